"""What leaves a queue, and the wait that it causes at the next station (Whitt 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.caveats import profile_caveats, transient_caveats
from busyhour.delay.downstream import Downstream, downstream_wait
from busyhour.delay.service_starts import transient_flows
from busyhour.delay.steady import steady_state
from busyhour.errors import Caveat, InputError, Remedy, ignored, require, require_choice
from busyhour.load.convolution import offered_load, times_or_default
from busyhour.load.fluid import FlowRates, fluid_flows
from busyhour.load.infinite_server import infinite_server_flows
from busyhour.load.variance_profile import negative_rate_caveats
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Empirical
from busyhour.model.forecast_error import normal_score_rule
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats
from busyhour.progress import Progress
from busyhour.results.result import Result, recorded

DepartureMethod = Literal["auto", "infinite_server", "fluid"]

# If a smaller share of the calls are lost or waiting, no error in that share moves the flows much.
_SMALL_SHARE = 0.05
# A rise in staffing starts many calls at once. They end in a sharp peak if this share of the
# service times have one value, or if their scv is below the next constant.
_LARGE_ATOM = 0.01
_NEARLY_CONSTANT = 0.05
# With this many servers, randomness moves the flows by about 3% at most, which is less than the
# forward equations lose in overload by approximating the shapes of service and patience.
_FLUID_SCALE = 1000
# Within so many standard deviations of the load, randomness decides whether there is a queue.
_NEAR_CAPACITY = 1.5
_FEW_CHAT_AGENTS = 5  # With fewer, the number of chats is often far from its mean.


@dataclass(frozen=True, repr=False)
class Departures(Result):
    times: Floats
    departure_rate: Floats
    cumulative_departures: Floats
    abandonment_rate: Floats
    downstream: Downstream | None
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def departure_rate(
    scenario: Scenario,
    times: Sequence[float] | None = None,
    *,
    servers: Sequence[int] | None = None,
    downstream: Distribution | None = None,
    downstream_servers: int = 1,
    method: DepartureMethod | None = None,
    progress: Progress | None = None,
) -> Departures:
    """Compute the rate at which customers leave, and the wait that they cause downstream.

    Without `servers` this is eqs. 1 and 7 of Whitt (2016). With them, the same equations apply
    to the starts of service that the forward equations give.

    Parameters
    ----------
    scenario : Scenario
        This is the queue.
    times : sequence of float, optional
        These are the times to report. By default they cover the profile.
    servers : sequence of int, optional
        These are the servers in each interval, or one number for all time.
    downstream : distribution, optional
        This is the service time at a station that every served customer visits next.
    downstream_servers : int
        That station has this many servers.
    method : {"auto", "infinite_server", "fluid"}, optional
        "auto" is the default, described above. "fluid" is the limit for very many servers.
    progress : callable, optional
        This is as in `delay_profile`.

    Returns
    -------
    Departures
        It has the rates of departure and abandonment at each time, and the downstream waits.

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
    require(
        1 <= downstream_servers <= MAX_SERVERS,
        "downstream.servers",
        f"must be from 1 to {MAX_SERVERS:,}",
    )
    at = times_or_default(profile, times, scenario.service.mean_excess)
    if servers is None or method == "infinite_server":
        stage = _infinite_server(scenario, at, servers)
    elif method == "fluid":
        stage = _fluid(scenario, Schedule(profile, servers), at)
    elif is_steady:
        stage = _steady(scenario.with_effective_service(), Schedule(profile, servers), at)
    else:
        stage = _transient(scenario, Schedule(profile, servers), at, progress)
    caveats = negative_rate_caveats(scenario, at) + stage.caveats
    waits = None
    if downstream:
        rate = float(stage.flows.departure_rate[0])
        limited = None if servers is None or method == "infinite_server" else servers[0]
        waits, notes = downstream_wait(scenario, limited, rate, downstream, downstream_servers)
        caveats += notes
    return Departures(at, *stage.flows, waits, stage.method, tuple(caveats))


class _Stage(NamedTuple):
    """The flows out of the queue, with the method that gave them and its warnings."""

    flows: FlowRates
    method: str
    caveats: list[Caveat]


def _infinite_server(scenario: Scenario, times: Floats, servers: Sequence[int] | None) -> _Stage:
    unused = ["servers"] * bool(servers) + ["patience"] * bool(scenario.patience)
    unused += scenario.finite_server_fields + scenario.initial_call_fields
    flows = infinite_server_flows(scenario.arrivals.profile, scenario.service, times)
    return _Stage(flows, "infinite_server", ignored("infinite_server", unused))


def _steady(scenario: Scenario, schedule: Schedule, times: Floats) -> _Stage:
    tally, method, caveats = steady_state(scenario, schedule.servers[0], ServiceLevel(), "auto")
    served, abandoned = tally[[m.SERVICE_STARTS, m.ABANDONMENTS], None] * np.ones(len(times))
    if tally[m.ABANDONED] + tally[m.BLOCKED] < _SMALL_SHARE * tally[m.OFFERED]:
        caveats = [each for each in caveats if each.code != "outside_range"]
    return _Stage(FlowRates(served, served * times, abandoned), method, _about_flows(caveats))


def _transient(
    scenario: Scenario, schedule: Schedule, times: Floats, progress: Progress | None
) -> _Stage:
    """Solve the forward equations, or the fluid model where a queue is large enough for that."""
    if min(schedule.servers) >= _FLUID_SCALE and not scenario.is_markovian:
        fluid = _fluid(scenario, schedule, times)
        if not fluid.caveats:
            return fluid
    effective = scenario.with_effective_service()
    try:
        flows, tallies, converged = transient_flows(effective, schedule, times, progress)
    except InputError:
        fluid = _fluid(scenario, schedule, times)
        return fluid._replace(caveats=list(map(_without_another_method, fluid.caveats)))
    caveats = transient_caveats(effective, tallies, converged=converged)
    caveats += profile_caveats(effective, max(schedule.servers), tallies)
    caveats += _transient_flow_caveats(effective, schedule, tallies.sum(axis=0))
    return _Stage(flows, "birth_death", _about_flows(caveats))


def _without_another_method(caveat: Caveat) -> Caveat:
    """Reword the fluid model's warning for a queue that is too large for the forward equations."""
    if caveat.code != "near_capacity":
        return caveat
    return Caveat(caveat.code, f"{caveat.reason} Check by simulation.")


def _about_flows(caveats: list[Caveat]) -> list[Caveat]:
    """Drop the warnings that concern only waits and service level."""
    return [each for each in caveats if each.code not in ("quick_redials", "deep_overload")]


def _transient_flow_caveats(scenario: Scenario, schedule: Schedule, total: Floats) -> list[Caveat]:
    """Warn where the grid of starts cannot follow the departures. `total` is the whole tally."""
    service = scenario.service
    is_lumpy = isinstance(service, Empirical) and max(service.shares) > _LARGE_ATOM
    is_congested = scenario.lines or total[m.QUEUE_TIME] > _SMALL_SHARE * total[m.BUSY_TIME]
    fewest_agents = min(filter(None, schedule.servers), default=0)
    if is_congested and (is_lumpy or service.scv < _NEARLY_CONSTANT):
        reason = "Calls that start together end together, and this rate smooths over such peaks."
    elif len(set(scenario.concurrency)) > 1 and fewest_agents < _FEW_CHAT_AGENTS:
        reason = "With so few agents, chats do not progress at the pace of their mean number."
    else:
        return []
    return [Caveat("outside_range", f"{reason} Check by simulation.")]


def _fluid(scenario: Scenario, schedule: Schedule, times: Floats) -> _Stage:
    unused = ["balking"] * bool(scenario.balking) + scenario.extensions
    caveats = ignored("fluid", unused + scenario.initial_call_fields)
    scenario = scenario.without_extensions().with_effective_service()
    multipliers, weights = normal_score_rule(
        scenario.arrivals.forecast_cv, spacing=0.1, max_nodes=15
    )
    flows = np.tensordot(weights, fluid_flows(scenario, schedule, times, multipliers), 1)
    return _Stage(FlowRates(*flows), "fluid", caveats + _fluid_caveats(scenario, schedule, times))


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
