"""The steady state of one pool by formula. `_METHODS`, at the end, says how the methods differ."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import scipy

from busyhour.delay.assumptions import erlang_ignores
from busyhour.delay.burstiness import MIN_SCALE_Z, NO_ADJUSTMENT, Correction, burstiness_of
from busyhour.delay.caveats import STABILITY_REMEDIES, endless_callbacks, endless_redials
from busyhour.delay.chain import system_of
from busyhour.delay.equilibrium import MAX_ATTEMPTS, steady_tallies
from busyhour.delay.inflow import FROM_OUTSIDE, SteadyInflow
from busyhour.delay.orbit import has_markov_orbit, orbit_tallies
from busyhour.delay.patience import patience_table
from busyhour.delay.refinement import detail_of
from busyhour.errors import Caveat, InputError, Remedy, ignored
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.load.peakedness import conditional_peakedness, low_load_caveats
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.forecast_error import transition_rule
from busyhour.model.measures import ServiceLevel
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Arrivals, Scenario
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.numerics.laplace import EULER_POINTS, EULER_WEIGHTS
from busyhour.numerics.second_core import run_both

DelayMethod = Literal[
    "auto", "formula", "erlang_c", "erlang_a", "halfin_whitt", "hayward", "erlang_b"
]
_POISSON = Scenario(Arrivals(Constant(1.0)), Exponential())
_MIN_PARALLEL_CASES = 64  # With patience, so many take longer than a second thread takes to start.


def effective_scenario(method: str, scenario: Scenario) -> tuple[Scenario, list[Caveat]]:
    """Return the scenario that a method and its simulation start from, and what it ignores."""
    rules = _METHODS.get(method, _GENERAL)
    if not rules.takes_extensions and scenario.extensions:
        reason = f"{method} cannot honour {' or '.join(scenario.extensions)}"
        raise InputError("method", reason, "unsupported", [Remedy("set", "method", "auto")])
    if rules.has_waiting_room:
        return scenario.with_effective_service(), []
    unused = ["patience"] * bool(scenario.patience)
    unused += [name for name in scenario.finite_server_fields if name != "redial"]
    return scenario.as_loss_system(), ignored(method, unused)


def as_modelled_by(method: str, scenario: Scenario) -> Scenario:
    """Return the scenario with the patience and the balking that a method works with."""
    abandonment = _METHODS.get(method, _GENERAL).abandonment
    return abandonment(scenario) if abandonment else scenario


def steady_state(
    scenario: Scenario,
    servers: float,
    level: ServiceLevel,
    method: DelayMethod = "formula",
    inflow: SteadyInflow = FROM_OUTSIDE,
) -> tuple[Floats, str, list[Caveat]]:
    """Return the tally over one time unit, the formula that was used, and its warnings.

    Forecast error is averaged over multipliers of the rate, which lie closest together around the
    `transition` into overload.
    """
    if not 0 <= servers <= MAX_SERVERS:
        raise InputError("servers", f"must be from 0 to {MAX_SERVERS:,}")
    is_general = method in GENERAL_METHODS
    if is_general and 0 < servers * scenario.slots < 1:
        return _one_slow_server(scenario, servers * scenario.slots, level, inflow)
    load = scenario.offered_load
    cv = scenario.arrivals.forecast_cv
    servers = float(servers)
    modelled = as_modelled_by(method, scenario)
    used = _general_method(scenario, inflow.adjustment) if is_general else method
    rules = _METHODS.get(used, _GENERAL)

    slots = min(servers * scenario.slots, scenario.lines or math.inf)
    width = cv and math.sqrt(max(conditional_peakedness(scenario), MIN_SCALE_Z) / max(slots, 1))
    # Where nobody leaves the queue, the measures have a corner at the load that makes it unstable.
    joining = modelled.joining_probability
    can_be_unstable = joining > 0 and not modelled.queue_is_bounded
    transition = slots / load / (joining if can_be_unstable else 1)
    is_transferred = len(inflow.factors) > 1
    corner = inflow.multiplier_at(transition) if is_transferred else transition
    multipliers, weights = transition_rule(cv, corner, width, width * _smoothness(modelled))
    multipliers = inflow.factors_at(multipliers) if is_transferred else multipliers

    rates = scenario.arrivals.rate * multipliers
    tallies = rules.formula(modelled, rates, servers, level, inflow.adjustment)
    has_orbit = is_general and has_markov_orbit(scenario)
    if has_orbit and (exact := orbit_tallies(scenario, rates, servers, level, tallies)) is not None:
        tallies = exact
        used = used if servers % 1 else "exact"
    tally = weights @ tallies
    caveats = rules.caveats(scenario, servers, used) if rules.caveats else []

    def when(is_affected: Booleans) -> str:
        share = float(weights @ (multipliers * is_affected))
        shown = f"{share:.2%}" if share >= 1e-4 else "under 0.01%"
        return f"on days that hold {shown} of the calls" if cv else "for ever"

    if can_be_unstable and (transition <= 1 or math.isinf(tally[m.WAIT])):
        message = "The load reaches the servers and nobody hangs up, so the queue grows"
        reason = f"{message} {when(multipliers >= transition)}."
        caveats.append(Caveat("unstable", reason, STABILITY_REMEDIES))
    elif modelled.callback and (is_endless := np.isinf(tallies[:, m.CALLBACK_WAIT])).any():
        caveats.append(endless_callbacks(when(is_endless)))
    if scenario.redial and (is_endless := tallies[:, m.REDIALS] > (MAX_ATTEMPTS - 2) * rates).any():
        caveats.append(endless_redials(when(is_endless)))
    return tally, used, caveats


def _one_slow_server(
    scenario: Scenario, speed: float, level: ServiceLevel, inflow: SteadyInflow
) -> tuple[Floats, str, list[Caveat]]:
    """Solve less than one server as one server who works at that speed."""
    one = 1 / scenario.slots
    tally, used, caveats = steady_state(slowed_to(scenario, speed), one, level, "formula", inflow)
    tally[[m.BUSY_TIME, m.AGENT_TIME]] *= speed
    return tally, "exact" if used.startswith("erlang") else used, caveats


def slowed_to(scenario: Scenario, speed: float) -> Scenario:
    service = scenario.service.with_mean(scenario.service.mean / speed)
    background = scenario.background and scenario.background.stretched(1 / speed)
    return replace(scenario, service=service, background=background)


def _smoothness(scenario: Scenario) -> float:
    """Return the smoothness of the transition into overload, as a share of its width.

    Patient callers sharpen that transition, and without abandonment it is a corner.
    """
    patience = scenario.patience
    if patience is None or patience.is_discrete or scenario.wait_limits:
        return 0.0
    return min(math.sqrt(min(patience.scv, 1) * scenario.service.mean / patience.mean), 1.0)


def erlang_tallies(
    scenario: Scenario, rates: Floats, mean_services: Floats, agents: Floats, level: ServiceLevel
) -> Floats:
    """Return a tally over one time unit for each rate, mean service time and number of agents.

    Arrivals are Poisson and service is exponential. Patience and any extensions are the scenario's.
    """
    return _chain_tallies(_POISSON, scenario, rates, mean_services, agents, level)


def tallies_at(
    scenario: Scenario, rates: Floats, servers: float, level: ServiceLevel, adjustment: Correction
) -> Floats:
    """Return the general formula's tally at each of these rates, in place of the scenario's."""
    is_m_g_1 = servers == 1 and scenario.arrivals.is_poisson and scenario.has_independent_service
    is_m_g_1 &= adjustment == NO_ADJUSTMENT
    if is_m_g_1 and not scenario.has_abandonment and scenario.is_basic_queue:
        return _pollaczek_khinchine(scenario.service, rates, level)
    mean_service = scenario.service.mean
    return _chain_tallies(scenario.shape, scenario, rates, mean_service, servers, level, adjustment)


def _chain_tallies(
    shape: Scenario,
    scenario: Scenario,
    rates: Floats,
    mean_services: Floats | float,
    agents: Floats | float,
    level: ServiceLevel,
    adjustment: Correction = NO_ADJUSTMENT,
) -> Floats:
    """Solve the chain that has the burstiness of `shape` and the extensions of `scenario`."""
    cases = np.empty((len(rates), 3))
    cases[:, 0], cases[:, 1], cases[:, 2] = rates, mean_services, agents
    burstiness = burstiness_of(shape)
    tables = (
        burstiness if adjustment is NO_ADJUSTMENT else burstiness._replace(adjustment=adjustment),
        detail_of(shape),
        patience_table(scenario.leaving),
        system_of(scenario),
    )
    if len(cases) < _MIN_PARALLEL_CASES or not scenario.leaving:
        return steady_tallies(*tables, cases, level.limits)
    halves = np.array_split(cases, 2)
    return np.vstack(run_both(lambda half: steady_tallies(*tables, halves[half], level.limits)))


def _general_method(scenario: Scenario, adjustment: Correction) -> str:
    """Name the method that the chain amounts to for this scenario."""
    if not burstiness_of(scenario.shape).is_exact or adjustment != NO_ADJUSTMENT:
        return "birth_death"
    if not scenario.is_basic_queue:
        has_delay = scenario.redial and scenario.redial.delay
        is_exact = scenario.is_erlang and not has_delay and len(set(scenario.concurrency)) == 1
        # The chain takes callbacks and tasks to hold lines.
        is_exact &= not (scenario.lines and (scenario.callback or scenario.background))
        if background := scenario.background:
            tasks = background.service
            is_alike = tasks.is_exponential and math.isclose(tasks.mean, scenario.service.mean)
            is_exact &= is_alike and scenario.slots == 1
        return "exact" if is_exact else "birth_death"
    if scenario.balking or not scenario.is_markovian:
        return "exact"
    return "erlang_a" if scenario.patience else "erlang_c"


def _erlang(
    scenario: Scenario, rates: Floats, servers: float, level: ServiceLevel, _: Correction
) -> Floats:
    """Solve Erlang B, C or A, which differ only in the scenario's waiting room and patience."""
    return _chain_tallies(_POISSON, scenario, rates, scenario.service.mean, servers, level)


def _hayward(
    scenario: Scenario, rates: Floats, servers: float, level: ServiceLevel, _: Correction
) -> Floats:
    """Divide the load and the servers by the peakedness z (Fredericks 1980)."""
    z = max(conditional_peakedness(scenario), 1e-3)
    tallies = z * _erlang(scenario, rates / z, servers / z, level, NO_ADJUSTMENT)
    tallies[:, m.DURATION] = 1
    return tallies


def _halfin_whitt(
    scenario: Scenario, rates: Floats, servers: float, level: ServiceLevel, _: Correction
) -> Floats:
    """Apply the Halfin–Whitt limit with peakedness (Pang and Whitt 2012, eqs. 34–35)."""
    mean_service = scenario.service.mean
    z = max(heavy_traffic_peakedness(scenario.shape), 1e-12)
    tallies = []
    for rate in rates.tolist():
        beta = max(servers - rate * mean_service, 0) / math.sqrt(max(servers, 1e-12) * z)
        cdf_over_pdf = math.sqrt(math.pi / 2) * float(scipy.special.erfcx(-beta / math.sqrt(2)))
        delayed = 1 / (1 + beta * cdf_over_pdf)
        tallies.append(exponential_wait_tally(rate, mean_service, servers, delayed, z, level))
    return np.array(tallies)


def _pollaczek_khinchine(service: Distribution, rates: Floats, level: ServiceLevel) -> Floats:
    """Solve M/G/1 by the Pollaczek–Khinchine formulas for the mean and the transform."""
    loads = rates * service.mean
    stretch = (1 + service.scv) / 2
    tallies = np.empty((len(rates), m.TALLY_SIZE))
    for i, rate in enumerate(rates.tolist()):
        tallies[i] = exponential_wait_tally(rate, service.mean, 1, loads[i], stretch, level)
    if level.threshold > 1e-9 * service.mean:
        t = level.threshold / service.mean
        s = np.asarray(EULER_POINTS / t, complex)
        weights = EULER_WEIGHTS / t
        rho = loads[loads < 1, None]
        in_time = ((1 - rho) / (s * (1 - rho * service.shape.tail.transform(s)))).real @ weights
        tallies[loads < 1, m.ANSWERED_IN_TIME] = rates[loads < 1] * np.clip(in_time, 0, 1)
        tallies[:, m.OFFERED_IN_TIME] = tallies[:, m.ANSWERED_IN_TIME]
    return tallies


def exponential_wait_tally(
    rate: float,
    mean_service: float,
    servers: float,
    delayed: float,
    stretch: float,
    level: ServiceLevel,
) -> Floats:
    """Return the tally if a share `delayed` wait `stretch` times as long as in Erlang C."""
    decay = (servers / mean_service - rate) / stretch
    if decay <= 0:
        tally = m.unstable_tally(rate, 1.0, servers)
        tally[m.SERVICE_STARTS] = servers / mean_service
        return tally
    tally = np.zeros(m.TALLY_SIZE)
    tally[[m.OFFERED, m.DELAYED, m.SERVICE_STARTS]] = rate, rate * delayed, rate
    in_time = 1 - delayed * math.exp(-decay * level.threshold)
    tally[[m.ANSWERED_IN_TIME, m.OFFERED_IN_TIME]] = rate * in_time
    tally[[m.WAIT, m.ANSWERED_WAIT, m.QUEUE_TIME]] = rate * delayed / decay
    tally[[m.DURATION, m.BUSY_TIME, m.AGENT_TIME]] = 1, rate * mean_service, servers
    return tally


def _without_abandonment(scenario: Scenario) -> Scenario:
    if not (scenario.has_abandonment or scenario.wait_limits):
        return scenario
    return replace(scenario, patience=None, balking=0.0, max_wait=None, callback=None)


def _with_exponential_patience(scenario: Scenario) -> Scenario:
    if not (patience := scenario.patience):
        remedies = Remedy("set", "patience"), Remedy("set", "method", "erlang_c")
        raise InputError("patience", "is needed by Erlang A", "missing", remedies)
    if patience.is_exponential:
        return scenario
    return replace(scenario, patience=Exponential(patience.mean))


def _erlang_caveats(scenario: Scenario, _servers: float, method: str) -> list[Caveat]:
    return ignored(method, erlang_ignores(scenario, method))


def _hayward_caveats(scenario: Scenario, servers: float, method: str) -> list[Caveat]:
    return [] if scenario.is_erlang else _small_pool_caveats(scenario, servers, method)


def _halfin_whitt_caveats(scenario: Scenario, servers: float, method: str) -> list[Caveat]:
    unused = ["patience"] * bool(scenario.patience) + ["balking"] * bool(scenario.balking)
    caveats = ignored(method, unused) + low_load_caveats(scenario.shape, scenario.offered_load)
    return caveats + _small_pool_caveats(scenario, servers, method)


def _small_pool_caveats(scenario: Scenario, servers: float, method: str) -> list[Caveat]:
    if servers >= 100 * max(scenario.arrivals.variability, 1):
        return []
    message = f"At this size the {method} method can be several points off."
    return [Caveat("rough_method", message, (Remedy("set", "method", "auto"),))]


class _Method(NamedTuple):
    formula: Callable[[Scenario, Floats, float, ServiceLevel, Correction], Floats]
    caveats: Callable[[Scenario, float, str], list[Caveat]] | None = None
    abandonment: Callable[[Scenario], Scenario] | None = None  # By default, as it is given.
    has_waiting_room: bool = True
    takes_extensions: bool = True


_GENERAL = _Method(tallies_at)  # Any method that is not listed allows for the whole scenario.
_METHODS = {
    "erlang_c": _Method(_erlang, _erlang_caveats, _without_abandonment),
    "erlang_a": _Method(_erlang, _erlang_caveats, _with_exponential_patience),
    "erlang_b": _Method(_erlang, _erlang_caveats, _without_abandonment, has_waiting_room=False),
    "hayward": _Method(_hayward, _hayward_caveats, takes_extensions=False),
    "halfin_whitt": _Method(
        _halfin_whitt, _halfin_whitt_caveats, _without_abandonment, takes_extensions=False
    ),
}
