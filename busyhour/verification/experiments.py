"""The experiment that checks the answer of each of the library's functions.

Each function here takes the answer as JSON, and those arguments of the call that bear on it.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from busyhour.core.tandem_wait import line_experiment
from busyhour.delay.steady import effective_scenario
from busyhour.errors import require
from busyhour.model.by_interval import ByInterval
from busyhour.model.centre import Centre
from busyhour.model.distribution import Distribution
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import floats
from busyhour.planning.capacity import with_reserve
from busyhour.planning.opening_hours import planned_hours, planned_open
from busyhour.planning.risk import risk_experiment
from busyhour.planning.targets import Targets
from busyhour.prediction.delay_profile import apply_opening_hours
from busyhour.simulation.estimate import Experiment
from busyhour.simulation.experiments.achieved import SoFar
from busyhour.simulation.experiments.centre import CentreWaiting
from busyhour.simulation.experiments.departures import DepartureFlows
from busyhour.simulation.experiments.infinite_server import BusyServers, SteadyBusyServers
from busyhour.simulation.experiments.peak import PeakHeights
from busyhour.simulation.experiments.waiting import DayWaiting, SteadyWaiting
from busyhour.stations import Network

_Json = Mapping[str, Any]
_Open = Sequence[bool] | None


def experiment_for(call: "partial[Any]", answer: _Json) -> Experiment:
    """Return the simulation that checks the answer of a call to one of the library's functions."""
    name = call.func.__name__
    message = f"comes from {name}, which has nothing to simulate: give a plan or a prediction"
    require(name in _EXPERIMENTS, "answer", message, code="unsupported")
    bound = inspect.signature(call.func).bind(*call.args, **call.keywords)
    bound.apply_defaults()
    given = bound.arguments | {"answer": answer}
    given["level"] = given.get("level") or ServiceLevel()
    build = _EXPERIMENTS[name]
    return build(**{each: given[each] for each in inspect.signature(build).parameters})


def _variance_profile(answer: _Json, scenario: Scenario) -> Experiment:
    return BusyServers(scenario, floats(answer["times"]))


def _departure_rate(
    answer: _Json,
    scenario: Scenario,
    servers: Sequence[int] | None,
    downstream: Distribution | None,
    downstream_servers: int,
    method: str | None,
) -> Experiment:
    schedule = Schedule(scenario.arrivals.profile, servers) if servers else None
    if method == "fluid":
        scenario = scenario.without_extensions()
    times = floats(answer["times"])
    return DepartureFlows(scenario, times, schedule, downstream, downstream_servers)


def _tandem_wait(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Sequence[int] | None
) -> Experiment:
    return line_experiment(arrivals, stations, floats(servers or [1] * len(stations)))


def _peak_congestion(answer: _Json, scenario: Scenario, servers: int | None) -> Experiment:
    finite = answer["finite"] or {}
    lags = floats([finite.get(lag) or 0.0 for lag in ("delay_lag", "queue_lag")])
    times = answer["arrival_peak_time"] + lags
    return PeakHeights(scenario, answer["load_peak_time"], servers, times)


def _delay_probability(
    scenario: Scenario,
    servers: float,
    level: ServiceLevel,
    method: str,
    quantiles: Sequence[float] | None,
) -> Experiment:
    return SteadyWaiting(effective_scenario(method, scenario)[0], servers, level, quantiles or ())


def _delay_profile(
    answer: _Json,
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    times: Sequence[float] | None,
    open: _Open,
    by_interval: ByInterval,
) -> Experiment:
    profile = scenario.arrivals.profile
    given = by_interval.on_calls(servers), by_interval.level(level, profile), open, times
    scenario, schedule, level, _ = apply_opening_hours(scenario, *given)
    has_instants = times is not None or not isinstance(profile, Intervals)
    return DayWaiting(scenario, schedule, level, floats(answer["times"]) if has_instants else None)


def _capacity(
    answer: _Json,
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    times: Sequence[float] | None,
    open: _Open,
    by_interval: ByInterval,
    method: str,
) -> Experiment:
    scenario = effective_scenario(method, scenario)[0].scaled(answer["factor"])
    scenario = with_reserve(scenario, answer.get("reserve"))
    if isinstance(scenario.arrivals.profile, Constant):
        return SteadyWaiting(scenario, servers[0], level).as_columns()
    return _delay_profile(answer, scenario, servers, level, times, open, by_interval)


def _plan(
    answer: _Json,
    scenario: Scenario,
    targets: Targets,
    level: ServiceLevel,
    by_interval: ByInterval,
    method: str,
    open: _Open,
) -> Experiment:
    """Simulate a plan's agents or, for shifts, those on duty who are left after shrinkage."""
    is_shifts = "on_duty" in answer
    agents = floats(answer["agents_on_calls" if is_shifts else "agents"])
    scenario = effective_scenario(method, scenario)[0]
    profile = scenario.arrivals.profile
    if isinstance(profile, Constant):
        return SteadyWaiting(scenario, agents[0], level).as_columns()
    level = by_interval.level(level, profile)
    hours = planned_hours(
        scenario, targets.on(profile, by_interval), level, open, method, by_interval
    )
    day = hours.scenario, hours.schedule(agents), hours.level(level)
    return DayWaiting(*day, with_overtime=not is_shifts)


def _service_level_risk(
    scenario: Scenario,
    servers: Sequence[float],
    targets: Targets,
    level: ServiceLevel,
    so_far: SoFar,
    open: _Open,
    by_interval: ByInterval,
) -> Experiment:
    return risk_experiment(scenario, servers, targets, level, so_far, open, by_interval)[0]


def _centre_delay(centre: Centre, open: _Open) -> CentreWaiting:
    return CentreWaiting(*centre.within_hours(open)[:2])


def _centre_plan(answer: _Json, centre: Centre, open: _Open) -> CentreWaiting:
    """Simulate each team's agents on calls if there are shifts, or else the planned agents."""
    planned = answer.get("teams") or answer.get("groups") or answer["stations"]
    agents = {each["name"]: each.get("agents_on_calls") or each["agents"] for each in planned}
    groups = [
        replace(each, servers=agents.get(each.name) or each.servers) for each in centre.groups
    ]
    return _centre_delay(replace(centre, groups=groups), planned_open(centre, open))


def _network_delay(network: Network, open: _Open) -> Experiment:
    with network.paths().in_errors():
        return _centre_delay(network.centre, open).as_stations()


def _network_plan(
    answer: _Json, network: Network, targets: Mapping[str, Targets], open: _Open
) -> Experiment:
    with network.paths(targets).in_errors():
        return _centre_plan(answer, network.centre_to_staff(targets), open).as_stations()


_EXPERIMENTS: dict[str, Callable[..., Experiment]] = {
    "capacity": _capacity,
    "delay_probability": _delay_probability,
    "delay_profile": _delay_profile,
    "departure_rate": _departure_rate,
    "multi_skill_delay": _centre_delay,
    "multi_skill_shifts": _centre_plan,
    "multi_skill_staffing": _centre_plan,
    "network_delay": _network_delay,
    "network_shifts": _network_plan,
    "network_staffing": _network_plan,
    "peak_congestion": _peak_congestion,
    "peakedness": SteadyBusyServers,
    "service_level_risk": _service_level_risk,
    "shifts": _plan,
    "staffing": _plan,
    "tandem_wait": _tandem_wait,
    "variance_profile": _variance_profile,
}
