"""The proven domain: the scenarios for which each formula is exact, or has been shown to be close.

Each `of_` function returns the features that lie outside, so an empty list means proven.
The rules say what is allowed, and not what goes wrong: a field or a family of distributions that
they do not know is outside. benchmarks/hunt.py searches within these limits for an answer that is
off, so run it before widening one. docs/background/accuracy.md lists them for users.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from busyhour.delay.equilibrium import MAX_ATTEMPTS
from busyhour.delay.network.solution import Solution
from busyhour.load.finite_rate import finite_rate_curve, lattice_terms, limit_is_exact
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.load.peakedness import is_near_limit
from busyhour.load.spectra import REGULAR_SCV
from busyhour.model import distributions as families
from busyhour.model import measures as m
from busyhour.model.batches import GeometricSize
from busyhour.model.centre import Centre
from busyhour.model.distribution import Distribution
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Booleans, Floats, floats

_KNOWN_FIELDS = {
    *("arrivals", "service", "dependence", "patience", "balking", "availability"),
    *("lines", "redial", "after_abandon", "after_blocking", "delay", "concurrency"),
    *("profile", "interarrival", "batch_size", "forecast_cv", "forecast_correlation"),
    *("length", "volumes", "handle_times", "forecast_cvs", "start", "periodic", "warm_start"),
    *("timezone", "max_wait", "callback", "background"),
    *("backlog", "in_progress", "start_empty", "value", "times", "rates", "coefficients"),
    *("mean", "amplitude", "period", "phase"),
    *("queues", "groups", "name", "scenario", "servers", "routes"),
    *("answer_within", "service_level_rule", "short_abandon"),
}
_KNOWN_FAMILIES = {
    families.Deterministic,
    families.Empirical,
    families.Exponential,
    families.ExponentialMixture,
    families.Gamma,
    families.Hyperexponential,
    families.Lognormal,
    families.Triangular,
    families.Uniform,
    families.Weibull,
}


class _Scvs(NamedTuple):
    lowest: float
    highest: float


_STEADY_SERVICE = _Scvs(0.25, 4)
_STEADY_GAPS = _Scvs(0.4, 3.5)
_DAY_SERVICE = _Scvs(0.45, 2.3)
_TEAM_SERVICE = _Scvs(0.45, 3)
_ORDINARY_SERVICE = _Scvs(0.5, 2)
_LINE_TIMES = _Scvs(0.25, 8)
_SMOOTH_PATIENCE = _Scvs(0.25, math.inf)
_DAY_PATIENCE = _Scvs(0.25, 3.5)
_MAX_FORECAST_CV = 0.35
_STEADY_TASKS = 0.7, 1.8
_DAY_TASKS = 0.85, 1.15


def _outside(allowed: dict[str, Any]) -> list[str]:
    """Return the features whose condition fails, anywhere if it is an array."""
    return [name for name, holds in allowed.items() if holds is not True and not np.all(holds)]


@cache
def _new_fields(kind: Any) -> dict[str, Any]:
    return {each.name: each.default for each in fields(kind) if each.name not in _KNOWN_FIELDS}


def _unknown(*parts: Any) -> list[str]:
    """Name the fields that were given to these parts, and that no rule here knows."""
    return [
        f"the field {name}"
        for part in parts
        if part
        for name, default in _new_fields(part.__class__).items()
        if getattr(part, name) != default
    ]


def _unknown_in(scenario: Scenario) -> list[str]:
    return _unknown(scenario, scenario.arrivals, scenario.arrivals.profile, scenario.redial)


def _is_smooth(times: Distribution, scvs: _Scvs) -> bool:
    """Tell whether times are of a known family, within these scvs, and seldom of any one value."""
    in_range = scvs.lowest - 1e-9 <= times.scv <= scvs.highest + 1e-9
    is_lumpy = isinstance(times, families.Empirical) and max(times.shares) > 0.03
    return type(times) in _KNOWN_FAMILIES and in_range and not is_lumpy


def _is_usual(times: Distribution, scvs: _Scvs) -> bool:
    return times.is_exponential or (_is_smooth(times, scvs) and _has_usual_form(times.shape))


@lru_cache(maxsize=256)
def _has_usual_form(shape: Distribution) -> bool:
    """Tell whether the tail and I₁ lie between those of a gamma and a lognormal distribution."""
    lognormal = families.Lognormal(1.0, shape.scv)
    is_central = (
        shape.shape_features[1] > -0.02 and shape.mean_minimum < lognormal.mean_minimum + 0.04
    )
    return is_central and shape.moment(3) <= 1.1 * lognormal.moment(3)


def _has_smooth_patience(scenario: Scenario) -> bool:
    return not scenario.patience or _is_smooth(scenario.patience, _SMOOTH_PATIENCE)


@lru_cache(maxsize=256)
def _of_stream(shape: Scenario) -> list[str]:
    """Hold the gaps, batches and dependence to those that the chain's correction was fitted to."""
    arrivals, dependence = shape.arrivals, shape.dependence
    batch = arrivals.batch_size
    is_geometric = batch.mean == 1 or (isinstance(batch, GeometricSize) and batch.mean <= 3.2)
    is_mild = not dependence or (not dependence.by_batch and 0 <= shape.correlation_sum <= 1.1)
    allowed = {
        "gaps of this shape": _is_usual(arrivals.interarrival, _STEADY_GAPS),
        "dependent gaps": arrivals.interarrival_runs.mean == 1,
        "batches of these sizes": is_geometric,
        "this dependence": is_mild,
    }
    return _outside(allowed)


def of_peakedness(scenario: Scenario) -> list[str]:
    shape = scenario.shape
    is_jittered = max(shape.arrivals.interarrival.scv, shape.service.scv) >= REGULAR_SCV
    is_regular = not (is_jittered or scenario.arrivals.forecast_cv)
    is_lattice = is_regular and lattice_terms(shape, floats(scenario.offered_load)) is not None
    is_known = bool(finite_rate_curve(shape)) or is_near_limit(shape, scenario.offered_load)
    allowed = {
        "gaps and handle times that are both nearly constant": is_jittered or is_lattice,
        "these arrivals at so low a load": is_known,
    }
    return _unknown_in(scenario) + _outside(allowed)


def of_variance_profile(scenario: Scenario, mean: Floats) -> list[str]:
    """Judge the variance at times when this is the mean number of busy servers."""
    shape, arrivals = scenario.shape, scenario.arrivals
    fades_slowly = arrivals.correlation.half_life >= 2 * scenario.handle_times.max()
    allowed = {"forecast error that fades this fast": fades_slowly or not arrivals.forecast_cv}
    if not limit_is_exact(shape):
        memory = 1 + 2 * shape.correlation_sum + arrivals.batch_size.mean
        allowed |= {
            "gaps of this shape": _is_usual(arrivals.interarrival, _Scvs(0.3, 6)),
            "dependent gaps": arrivals.interarrival_runs.mean == 1,
            "these arrivals or this dependence at so low a load": mean[mean > 0] >= 2 * memory,
            "handle times of this shape": _is_smooth(scenario.service, _Scvs(0.1, 10)),
        }
    return _unknown_in(scenario) + _outside(allowed)


def of_steady_state(
    scenario: Scenario, servers: float, used: str, tally: Floats, longest_wait: float = 0.0
) -> list[str]:
    """Judge a tally that the method `used` gave, with the distribution of waits up to the longest.

    Only the rule for fractions turns on the servers. So whole numbers of them are either all
    simulated or all answered by formula, and no step from one to the next crosses the edge.
    """
    unknown = _unknown_in(scenario)
    is_whole = not servers % 1
    if (is_whole and used != "birth_death") or _has_no_steady_state(scenario, servers, tally):
        return unknown
    has_team = is_whole or servers >= _fewest_with_a_fraction(scenario)
    allowed = {"a fraction of an agent in so small a pool": has_team}
    unusual, least_load = _of_steady_shape(scenario.shape)
    is_basic, load, patience = scenario.is_basic_queue, scenario.offered_load, scenario.patience
    if is_basic and not is_whole and scenario.is_markovian:
        return unknown + _outside(allowed)
    allowed["so low a load"] = load >= least_load or scenario.is_erlang
    allowed["so large a forecast error"] = scenario.arrivals.forecast_cv <= _MAX_FORECAST_CV
    if patience:
        pace = load * patience.mean / scenario.service.mean
        allowed["patience of this shape"] = _has_smooth_patience(scenario)
        allowed["patience this short at so low a load"] = pace >= 0.5
    elif scenario.balking:
        allowed["so much balking, if nobody else hangs up"] = scenario.balking <= 0.05
    allowed |= _background_limits(scenario, _STEADY_TASKS)
    allowed["callbacks with lines"] = not (scenario.callback and scenario.lines)
    if not is_basic or longest_wait > 2 * scenario.service.mean:
        least = 8 if scenario.wait_limits and not (scenario.lines or scenario.redial) else 20
        is_large_and_ordinary = load >= least and _has_ordinary_calls(scenario)
        is_covered = longest_wait < math.inf and (is_basic or is_whole)
        name = " and ".join(scenario.extensions) or "long thresholds or quantiles"
        allowed[f"{name} with these callers"] = is_large_and_ordinary and is_covered
    return unknown + unusual + _outside(allowed)


def _background_limits(scenario: Scenario, ratios: tuple[float, float]) -> dict[str, Any]:
    """Hold tasks to the case of the birth–death chain, with means within these ratios to calls'."""
    if not scenario.background:
        return {}
    tasks = scenario.background.service
    ratio = tasks.mean / scenario.handle_times
    return {
        "background work with times that are not exponential": scenario.is_erlang
        and tasks.is_exponential,
        "tasks this long or short beside the calls": (ratios[0] <= ratio) & (ratio <= ratios[1]),
        "background work with lines, redials or chat": not (
            scenario.lines or scenario.redial or scenario.slots > 1
        ),
    }


@lru_cache(maxsize=256)
def _of_steady_shape(shape: Scenario) -> tuple[list[str], float]:
    """Return what is outside at any load, and the least load that is inside."""
    allowed = {"handle times of this shape": _is_usual(shape.service, _STEADY_SERVICE)}
    least_load = max(8 if shape.dependence else 1, 1.2 * heavy_traffic_peakedness(shape))
    return _of_stream(shape) + _outside(allowed), least_load


def _is_poisson_and_independent(scenario: Scenario) -> bool:
    return scenario.arrivals.is_poisson and scenario.has_independent_service


def _has_ordinary_calls(scenario: Scenario) -> bool:
    """Tell whether calls of a usual shape, and any redials, come as a Poisson stream."""
    is_poisson = _is_poisson_and_independent(scenario)
    is_delayed = scenario.redial and scenario.redial.delay
    is_usual = _is_usual(scenario.service, _ORDINARY_SERVICE) and scenario.slots == 1
    return is_poisson and is_usual and not is_delayed


def _fewest_with_a_fraction(scenario: Scenario) -> int:
    """Return the servers from which on a steady state is as well known between whole numbers."""
    patience = scenario.patience
    return max(5, math.ceil(2.5 * scenario.service.mean / patience.mean) if patience else 0)


def _has_no_steady_state(scenario: Scenario, servers: float, tally: Floats) -> bool:
    """Tell whether there are no agents, or a queue or its redials grow for ever on a usual day."""
    if not servers:
        return True
    if scenario.redial and tally[m.REDIALS] > MAX_ATTEMPTS / 100 * scenario.arrivals.rate:
        return True
    lasting = scenario.offered_load * scenario.lasting_share
    return not scenario.arrivals.forecast_cv and lasting >= servers * scenario.slots


def of_steady_flows(scenario: Scenario, servers: float, used: str, tally: Floats) -> list[str]:
    """Judge the rates of service and abandonment. If nobody is lost, they follow from the input."""
    if not scenario.loses_callers:
        return _unknown_in(scenario)
    return of_steady_state(scenario, servers, used, tally)


def of_day(
    scenario: Scenario, schedule: Schedule, tallies: Floats, *, converged: bool
) -> list[str]:
    """Judge the forward equations' tallies."""
    return _outside(_day_limits(scenario, schedule, tallies, converged))


def unproven_intervals(
    scenario: Scenario, schedule: Schedule, tallies: Floats, *, converged: bool
) -> Booleans:
    """Tell which intervals have any of the features that `of_day` lists."""
    is_unproven = np.zeros(len(tallies), bool)
    for holds in _day_limits(scenario, schedule, tallies, converged).values():
        is_unproven |= np.logical_not(holds)
    return is_unproven


def _day_limits(
    scenario: Scenario, schedule: Schedule, tallies: Floats, converged: bool
) -> dict[str, Any]:
    """Return each feature's condition, which is one value or has one for each interval."""
    profile = scenario.arrivals.profile
    rates = profile.rate(profile.default_times(scenario.service.mean_excess))
    is_by_interval = isinstance(profile, Intervals) and len(tallies) == len(rates)
    tallies = tallies if is_by_interval else tallies.sum(axis=0, keepdims=True)
    day = _Day(scenario, floats(schedule.servers), rates * scenario.handle_times, tallies)
    allowed = dict.fromkeys(_unknown_in(scenario), False)
    if day.servers.any():
        allowed |= _roster_limits(day) | {"a cycle that settles this slowly": converged}
    elif scenario.wait_limits:
        allowed["timeouts or callbacks with no agents"] = False
    return allowed


@dataclass
class _Day:
    """A roster, with the `loads` of its intervals in Erlangs, or at points of another profile."""

    scenario: Scenario
    servers: Floats
    loads: Floats
    tallies: Floats

    @cached_property
    def is_open(self) -> Booleans:
        return (self.servers > 0) & (self.loads > 0)

    @cached_property
    def agents(self) -> Floats:
        """The servers, or ∞ while nobody calls, since any number will do then."""
        return np.where(self.is_open, self.servers, math.inf)

    @property
    def utilization(self) -> Floats:
        return self.loads / self.agents / self.scenario.slots

    @property
    def is_impatient(self) -> bool:
        patience = self.scenario.patience
        return bool(patience and patience.mean < 2 * self.scenario.handle_times.mean())


def _roster_limits(day: _Day) -> dict[str, Any]:
    scenario, servers, tallies = day.scenario, day.servers, day.tallies
    arrivals, handle_times = scenario.arrivals, scenario.handle_times
    intervals = arrivals.profile if isinstance(arrivals.profile, Intervals) else None
    is_whole = servers % 1 == 0
    is_waiting_short = tallies[:, m.WAIT] <= 2 * handle_times.max() * tallies[:, m.OFFERED]
    allowed: dict[str, Any] = {
        "so large a forecast error": arrivals.forecast_cv <= _MAX_FORECAST_CV,
        "a fraction of an agent in so small a pool": is_whole | (servers >= 6),
    }
    if arrivals.forecast_cv and arrivals.correlation.floor < 1:
        shortest = (6 if scenario.patience else 15) * handle_times.mean()
        allowed["forecast error that fades this fast"] = arrivals.correlation.half_life >= shortest
        allowed["fading forecast error with waits this long"] = is_waiting_short
        allowed["fading forecast error with callers this patient"] = _is_backlog_brief(day)
    is_later = intervals.edges[:-1] > 0 if intervals else True
    if scenario.dependence and scenario.initial_calls:  # Their times do not depend on each other.
        allowed["calls at the start with dependence"] = is_later
    if intervals and scenario.patience:
        is_held = intervals.in_progress <= servers[0] * scenario.slots
        is_ageless = scenario.patience.is_exponential or not intervals.backlog
        allowed["more calls in progress than agents"] = is_later | is_held
        allowed["a backlog with patience of this shape"] = is_later | is_ageless
    elif intervals and intervals.warm_start and arrivals.forecast_cv:
        allowed["a warm start that some days overload"] = is_waiting_short[0]
    is_exact = scenario.is_markovian and is_whole.all() and np.ptp(handle_times) == 0
    if not is_exact or scenario.redial or scenario.slots > 1:
        # The chain on the number of callers is then only an approximation.
        for limits in (_agent_limits, _handle_time_limits, _traffic_limits, _patience_limits):
            allowed |= limits(day)
        allowed |= _exit_limits(day) | _background_limits(scenario, _DAY_TASKS)
    # Agents who leave keep their lines until their calls end, which the chain does not know.
    if scenario.lines and not (is_exact and np.ptp(servers) == arrivals.forecast_cv == 0):
        is_large_and_ordinary = _has_ordinary_calls(scenario) and is_whole & (servers >= 20)
        most = np.where(is_large_and_ordinary & (servers < scenario.lines), 0.02, 0.001)
        allowed["lines that fill"] = tallies[:, m.BLOCKED] <= most * tallies[:, m.OFFERED]
    return allowed


def _is_backlog_brief(day: _Day) -> bool:
    """Tell whether a busy day's backlog clears before its error fades, as the formula assumes."""
    arrivals, patience = day.scenario.arrivals, day.scenario.patience
    half_life, floor = arrivals.correlation.half_life, arrivals.correlation.floor
    start, end = arrivals.profile.span(day.scenario.service.mean_excess)
    has_always_run = math.isinf(arrivals.profile.origin)
    hardly_fades = not has_always_run and (1 - floor) * (end - start) <= half_life / 2
    is_cleared = patience is not None and patience.mean <= half_life / 5
    is_never_overloaded = day.utilization.max() * (1 + 3 * arrivals.forecast_cv) < 1
    return bool(hardly_fades or is_cleared or is_never_overloaded)


def _agent_limits(day: _Day) -> dict[str, Any]:
    agents, loads = day.agents, day.loads
    servers = np.broadcast_to(day.servers, loads.shape)
    with_few = loads[agents <= 3].sum()
    return {
        "one agent alone": agents >= 2,
        "few agents for much of the day": (agents > 3) | (with_few <= 0.2 * loads.sum()),
        "few agents under overload": (agents > 3) | (day.utilization < 1.25),
        "so sharp a fall in agents": (servers == 0) | (servers >= 0.4 * _previous(servers) - 1),
        "so sharp a fall in calls with few agents": (agents > 5) | (loads >= _previous(loads) / 3),
    }


def _handle_time_limits(day: _Day) -> dict[str, Any]:
    scenario, agents = day.scenario, day.agents
    profile, service, means = scenario.arrivals.profile, scenario.service, scenario.handle_times
    length = profile.length / means.mean() if isinstance(profile, Intervals) else math.inf
    is_even = np.abs(np.log(means / _previous(means))) <= 0.4
    return {
        "intervals this short": length >= (1.2 if _is_poisson_and_independent(scenario) else 2.5),
        "handle times of this shape": _is_usual(service, _DAY_SERVICE)
        or (day.is_impatient and _is_usual(service, _TEAM_SERVICE) and agents > 20),
        "these handle times with few agents": _is_usual(service, _ORDINARY_SERVICE) or agents > 5,
        "so sharp a change in handle times": is_even | ~(day.is_open & _previous(day.is_open)),
    }


def _traffic_limits(day: _Day) -> dict[str, Any]:
    """Limit the losses, the redials, the bursts and the queue."""
    scenario, agents, loads = day.scenario, day.agents, day.loads
    offered, delayed = day.tallies[:, m.OFFERED], day.tallies[:, m.DELAYED]
    limits: dict[str, Any] = {
        "so many callers who hang up": day.tallies[:, m.ABANDONED] <= 0.3 * offered
    }
    if scenario.redial or scenario.slots > 1:
        limits["redials or chat with few agents"] = agents >= 10
        # The formula spreads chats evenly over the agents, which matters if each slows them much.
        slowing = np.diff(scenario.concurrency) / scenario.concurrency[:-1]
        limits["chats that slow each other so much"] = bool(np.all(slowing < 1 / 3))
        limits["so many redials"] = day.tallies[:, m.REDIALS] <= 0.08 * offered
    if not _is_poisson_and_independent(scenario):
        is_heavy = loads >= 10 * max(heavy_traffic_peakedness(scenario.shape), 1)
        limits |= dict.fromkeys(_of_stream(scenario.shape), False)
        limits["these arrivals or this dependence at so low a load"] = ~day.is_open | is_heavy
    if abs(scenario.service.scv - 1) > 0.2 and not day.is_impatient:
        # Large forecast error spreads the error of a lasting queue over many different days.
        is_spread = scenario.arrivals.forecast_cv**2 * loads >= 1
        # A few agents can delay most callers, and still often clear the queue.
        is_lasting = (delayed > 0.7 * offered) & ((agents > 5) | (day.utilization > 0.9))
        limits["a lasting queue with these handle times"] = is_spread | ~is_lasting
    return limits


def _patience_limits(day: _Day) -> dict[str, Any]:
    scenario, agents, patience = day.scenario, day.agents, day.scenario.patience
    if not patience or (patience.is_exponential and scenario.service.is_exponential):
        return {}
    # The agents finish this many calls within a caller's patience.
    pace = agents * scenario.slots * patience.mean / scenario.handle_times
    limits: dict[str, Any] = {"so few agents for this patience": pace >= 0.6}
    if not _is_smooth(patience, _DAY_PATIENCE):
        is_poisson = _is_poisson_and_independent(scenario)
        limits["patience of this shape with few agents"] = (agents >= 20) & (pace >= 6)
        limits["patience of this shape with bursts or dependence"] = is_poisson
    if patience.scv < 0.5:
        is_short = patience.mean <= 0.9 * scenario.handle_times
        limits["regular patience with few agents"] = agents > 3
        limits["long and regular patience under overload"] = is_short | (day.utilization <= 1.05)
    return limits


def _exit_limits(day: _Day) -> dict[str, Any]:
    """Limit timeouts and callbacks to queues that are short beside an interval."""
    scenario, tallies = day.scenario, day.tallies
    if not (limits := scenario.wait_limits):
        return {}
    profile, handle_time = scenario.arrivals.profile, scenario.handle_times.mean()
    length = profile.length if isinstance(profile, Intervals) else 4 * handle_time
    first = min(limits.offer, limits.max_wait)
    offered, called_back = tallies[:, m.OFFERED], tallies[:, m.CALLED_BACK]
    is_plain = _has_ordinary_calls(scenario) and _has_smooth_patience(scenario)
    has_backlog = isinstance(profile, Intervals) and profile.backlog
    return {
        "timeouts or callbacks with few agents": (day.servers >= 12) | (day.loads == 0),
        "timeouts or callbacks with these callers": is_plain and not has_backlog,
        "timeouts or callbacks with redials": not scenario.redial,
        "callbacks with lines": not (scenario.callback and scenario.lines),
        "so many callers who leave": tallies[:, m.ABANDONED] + tallies[:, m.TIMED_OUT] + called_back
        <= 0.3 * offered,
        "a callback offered so late in an interval": not limits.uptake or first <= length / 8,
        "so long a queue of callbacks": tallies[:, m.CALLBACK_WAIT]
        <= called_back * (first + handle_time / 2),
    }


def _previous(column: Any) -> Any:
    return np.append(column[0], column[:-1])


def of_transient_flows(
    scenario: Scenario, schedule: Schedule, tallies: Floats, *, converged: bool
) -> list[str]:
    """Judge rates at instants, which follow the shape of patience more closely than waits do."""
    allowed = {
        "patience of this shape": _has_smooth_patience(scenario) and not scenario.wait_limits,
        "background work": not scenario.background,
    }
    return _outside(allowed) + of_day(scenario, schedule, tallies, converged=converged)


def of_fluid(scenario: Scenario) -> list[str]:
    """Judge a large pool that is far from capacity, where only the mean rates matter."""
    allowed = {"forecast error that varies": not scenario.arrivals.has_varying_error}
    return _unknown_in(scenario) + _outside(allowed)


def of_downstream(
    scenario: Scenario, servers: float | None, service: Distribution, next_servers: int
) -> list[str]:
    """Judge the wait at the next station."""
    is_poisson = scenario.is_erlang and not (scenario.has_abandonment or scenario.extensions)
    is_poisson |= servers is None and _is_poisson_and_independent(scenario)
    if is_poisson and (service.is_exponential or next_servers == 1):
        return []
    allowed = {
        "handle times of this shape": all(
            _is_usual(each, _STEADY_SERVICE) for each in (scenario.service, service)
        ),
        "a station after so low a load": scenario.offered_load >= 5,
        "a station after dependent handle times": scenario.has_independent_service,
        "a station after lines, redials or chat": scenario.is_basic_queue,
        "a station after forecast error": not scenario.arrivals.forecast_cv,
    }
    return _of_stream(scenario.shape) + _outside(allowed)


def of_line(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats, used: str
) -> list[str]:
    unknown = _unknown(arrivals)
    is_jackson = arrivals.is_poisson and all(each.is_exponential for each in stations)
    if used == "exact" or is_jackson:
        return unknown
    gaps = arrivals.interarrival
    allowed = {
        "stations with several servers": servers == 1,
        "forecast error in a line": not arrivals.forecast_cv,
        "more than 9 stations": len(stations) <= 9,
        "service times of this shape": all(_is_usual(each, _LINE_TIMES) for each in stations),
        "gaps of this shape": gaps.scv == 0 or _is_usual(gaps, _LINE_TIMES),
        "batches": arrivals.batch_size.mean == 1,
        "dependent gaps": arrivals.interarrival_runs.mean == 1,
        "so idle a station": all(each.mean * arrivals.rate >= 0.2 for each in stations[1:]),
    }
    return unknown + _outside(allowed)


def of_network(centre: Centre, solution: Solution) -> list[str]:
    """Judge each station as a pool of its own, with the calls that the solution sends it."""
    outside = _unknown(centre, *centre.queues)
    outside += _outside({"traffic that settles this slowly": solution.converged})
    for each in centre.effective_scenarios:
        extras = each.extensions + ["dependence"] * bool(each.dependence)
        outside += [f"a network with {name}" for name in extras]
    if solution.method == "exact":
        return outside
    for index, scenario in enumerate(centre.effective_scenarios):
        roster, tallies = centre.servers[:, index], solution.tallies[:, index]
        loads = tallies[:, m.OFFERED] / tallies[:, m.DURATION] * scenario.handle_times.mean()
        outside += _unknown_in(scenario) + _of_stream(scenario.shape)
        if not centre.has_team[index]:
            continue
        allowed = {
            "a network with so small a team": roster[(loads > 0) & (roster > 0)] >= 5,
            "handle times of this shape": _is_usual(scenario.service, _DAY_SERVICE),
            "patience of this shape": _has_smooth_patience(scenario),
            "so large a forecast error": centre.forecast_cv <= _MAX_FORECAST_CV,
        }
        if centre.routing[index].any():
            delayed, offered = tallies[:, [m.DELAYED, m.OFFERED]].sum(axis=0)
            allowed["transfers from so busy a team"] = delayed <= 0.6 * offered
        if centre.profile and centre.routing[:, index].any():
            # Such transfers come in the first minutes, while the solver spreads them over a step.
            were_delayed = _previous(tallies[:, m.DELAYED] > 0.03 * tallies[:, m.OFFERED])
            is_fall = were_delayed & (loads > 0) & (loads < _previous(loads) / 2)
            allowed["transfers after so sharp a fall in calls"] = ~is_fall
        if centre.profile:
            allowed |= _roster_limits(_Day(scenario, roster, loads, tallies))
        outside += _outside(allowed)
    return outside
