"""What leaves a queue, and the wait that it causes at the next station (Whitt 2016).

With unlimited servers, the arrival rate λ, and the density f and cdf F of service, the rate and the
number of departures are (eqs. 1 and 7)

    δ(t) = ∫₀^∞ f(s) λ(t − s) ds,    D(t) = ∫₀^∞ F(s) λ(t − s) ds.

That rate is computed as λ(t) − m′(t), for the offered load m.
With finitely many servers, the rate at which calls start takes the place of λ. Many busy servers
give out a nearly Poisson stream, so `delay/downstream.py` sets the next station's wait under
Poisson arrivals (eq. A.1) beside the one that allows for the stream's burstiness.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from busyhour.arguments import Times, checked
from busyhour.delay.caveats import extension_caveats, profile_caveats
from busyhour.delay.downstream import Downstream, downstream_wait, not_poisson_caveats
from busyhour.delay.service_starts import transient_flows
from busyhour.delay.steady import steady_state
from busyhour.errors import Caveat, Remedy, ignored, require, require_choice
from busyhour.load.convolution import offered_load, times_or_default
from busyhour.load.fluid import FlowRates, fluid_flows
from busyhour.load.infinite_server import infinite_server_flows
from busyhour.load.initial_calls import initial_load
from busyhour.load.variance_profile import negative_rate_caveats
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.forecast_error import normal_score_rule
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats
from busyhour.prediction import domain
from busyhour.prediction.estimation import with_estimates
from busyhour.prediction.prediction import Prediction, choose, with_caveats
from busyhour.prediction.waiting import SOLVING_SHARE
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded
from busyhour.simulation.experiments.departures import DepartureFlows

DepartureMethod = Literal["auto", "formula", "infinite_server", "fluid"]

# With this many servers, randomness moves the flows by about 3% at most, which is less than the
# forward equations lose in overload by approximating the shapes of service and patience.
_FLUID_SCALE = 1000
# Within so many standard deviations of the load, randomness decides whether there is a queue.
_NEAR_CAPACITY = 1.5


@dataclass(frozen=True, repr=False)
class Departures(Prediction):
    times: Floats
    departure_rate: Floats
    cumulative_departures: Floats
    abandonment_rate: Floats
    downstream: Downstream | None


@checked
@recorded
def departure_rate(
    scenario: Scenario,
    times: Times = None,
    *,
    servers: Sequence[int] | None = None,
    downstream: Distribution | None = None,
    downstream_servers: int = 1,
    method: DepartureMethod | None = None,
    progress: Progress | None = None,
) -> Departures:
    """Compute the rate at which customers leave, and the wait that they cause downstream.

    Parameters
    ----------
    times : sequence of float, optional
        The times to report. By default they cover the profile.
    servers : sequence of int, optional
        The servers in each interval, or one number for all time. By default they are unlimited.
    downstream : distribution, optional
        The service time at a station that every served customer visits next.
    downstream_servers : int
        That station's servers.
    method : {"auto", "formula", "infinite_server", "fluid"}, optional
        "formula" is eqs. 1 and 7 of Whitt (2016), applied to the starts of service. "auto" is the
        default, and simulates where that is not proven. "fluid" is the limit for very many servers.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Intervals(600, [60])), bh.Exponential(300))
    >>> bh.departure_rate(scenario, [300]).departure_rate.round(4).tolist()
    [0.0632]
    """
    method = method or "auto"
    require_choice(method, DepartureMethod)
    profile = scenario.arrivals.profile
    is_steady = isinstance(profile, Constant)
    require(is_steady or not downstream, "downstream", "needs a constant arrivals.rate")
    require(servers is not None or method != "fluid", "servers", "the fluid method needs them")
    in_range = 1 <= downstream_servers <= MAX_SERVERS
    require(in_range, "downstream.servers", f"must be from 1 to {MAX_SERVERS:,}")
    at = times_or_default(profile, times, scenario.service.mean_excess)

    schedule = None
    if servers is not None and method != "infinite_server":
        schedule = Schedule(profile, servers)
    if schedule is None:
        stage = _infinite_server(scenario, at, servers)
    elif method == "fluid":
        stage = _fluid(scenario, schedule, at)
    elif is_steady:
        stage = _steady(scenario.with_effective_service(), schedule, at)
    else:
        stage = _transient(scenario, schedule, at, subtask_progress(progress, 0, SOLVING_SHARE))
    caveats = negative_rate_caveats(scenario, at) + stage.caveats
    unproven = dict.fromkeys(FlowRates._fields, stage.unproven)

    waits = None
    if downstream:
        first_servers = schedule.servers[0] if schedule else None
        rate = float(stage.flows.departure_rate[0])
        waits, more = downstream_wait(scenario, first_servers, rate, downstream, downstream_servers)
        caveats += more
        if waits.mean_wait:
            outside = domain.of_downstream(scenario, first_servers, downstream, downstream_servers)
            unproven["downstream.mean_wait"] = stage.unproven + outside
    answer = Departures(at, *stage.flows, waits, method=stage.method, warnings=tuple(caveats))

    # Without servers, "infinite_server" is the name that the default goes by.
    chosen = "auto" if method == "infinite_server" else method
    simulates, caveats = choose(chosen, list(chain(*unproven.values())), scenario)
    if simulates:
        names = [name for name, reasons in unproven.items() if reasons]
        experiment = DepartureFlows(scenario, at, schedule, downstream, downstream_servers)
        simulating = subtask_progress(progress, SOLVING_SHARE, 1 - SOLVING_SHARE)
        answer = with_estimates(answer, experiment.only(*names), names[0], simulating)
    if answer.downstream and downstream:
        caveats += not_poisson_caveats(answer.downstream, downstream)
    return with_caveats(answer, caveats)


class _Stage(NamedTuple):
    """The flows out of the queue, with the formula that gave them and what it is unproven for."""

    flows: FlowRates
    method: str
    caveats: list[Caveat]
    unproven: list[str]


def _infinite_server(scenario: Scenario, times: Floats, servers: Sequence[int] | None) -> _Stage:
    """Apply eqs. 1 and 7, and add the ends of the calls that are present at time 0."""
    unused = ["servers"] * bool(servers) + ["patience"] * bool(scenario.patience)
    caveats = ignored("infinite_server", unused + scenario.finite_server_fields)
    rate, total, lost = infinite_server_flows(scenario.arrivals.profile, scenario.service, times)
    initial = initial_load(scenario, times)
    ended = scenario.initial_calls * (times >= 0) - initial.mean
    flows = FlowRates(rate + initial.departure_rate, total + ended, lost)
    return _Stage(flows, "infinite_server", caveats, [])


def _steady(scenario: Scenario, schedule: Schedule, times: Floats) -> _Stage:
    """Solve the steady state, in which calls end at the rate at which they start."""
    [servers] = schedule.servers
    tally, method, caveats = steady_state(scenario, servers, ServiceLevel())
    served, abandoned = tally[[m.SERVICE_STARTS, m.ABANDONMENTS], None] * np.ones(len(times))
    caveats += extension_caveats(scenario, servers, tally)
    unproven = domain.of_steady_flows(scenario, servers, method, tally)
    return _Stage(FlowRates(served, served * times, abandoned), method, caveats, unproven)


def _transient(
    scenario: Scenario, schedule: Schedule, times: Floats, progress: Progress | None
) -> _Stage:
    """Solve the forward equations, or the fluid model where that is the better of the two."""
    if min(schedule.servers) >= _FLUID_SCALE and not scenario.is_markovian:
        fluid = _fluid(scenario, schedule, times)
        if not fluid.caveats:
            return fluid._replace(unproven=domain.of_fluid(scenario))
    effective = scenario.with_effective_service()
    flows, tallies, converged = transient_flows(effective, schedule, times, progress)
    caveats = profile_caveats(effective, max(schedule.servers), tallies)
    unproven = domain.of_transient_flows(effective, schedule, tallies, converged=converged)
    return _Stage(flows, "birth_death", caveats, unproven)


def _fluid(scenario: Scenario, schedule: Schedule, times: Floats) -> _Stage:
    """Solve the fluid model (Remark 3.3), and average it over the forecast error."""
    unused = ["balking"] * bool(scenario.balking) + scenario.extensions
    caveats = ignored("fluid", unused + scenario.initial_call_fields)
    scenario = scenario.without_extensions().with_effective_service()
    cv = scenario.arrivals.forecast_cv
    multipliers, weights = normal_score_rule(cv, spacing=0.1, max_nodes=15)
    flows = np.tensordot(weights, fluid_flows(scenario, schedule, times, multipliers), 1)
    caveats += _fluid_caveats(scenario, schedule, times)
    return _Stage(FlowRates(*flows), "fluid", caveats, [])


def _fluid_caveats(scenario: Scenario, schedule: Schedule, times: Floats) -> list[Caveat]:
    service = scenario.service
    load = offered_load(schedule.profile, service.shape.tail, service.mean, times)
    if not np.any(np.abs(schedule.at(times) - load) < _NEAR_CAPACITY * np.sqrt(load)):
        return []
    message = (
        "Servers are within random variation of the load. The fluid model has no randomness, so "
        "there it understates queues and abandonment."
    )
    return [Caveat("near_capacity", message, (Remedy("set", "method", "auto"),))]
