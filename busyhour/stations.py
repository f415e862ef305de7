"""A network of stations: the view of a centre in which each queue has at most a team of its own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from busyhour.arguments import Name, checked
from busyhour.errors import require
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.centre import Centre, Group, Skill
from busyhour.model.journey import EndToEnd
from busyhour.model.measures import Rule
from busyhour.model.methods import GeneralMethod
from busyhour.model.paths import Paths
from busyhour.model.routing import Queue, Route
from busyhour.model.scenario import Scenario
from busyhour.model.shift_types import ShiftType
from busyhour.numerics.arrays import Floats, Integers
from busyhour.planning.centre.shifts import TeamShifts, centre_shifts
from busyhour.planning.centre.staffing import CentrePlanner, with_shrinkage
from busyhour.planning.days_on_target import DaysOnTarget, in_centre
from busyhour.planning.shrinkage import require_shrinkage
from busyhour.planning.targets import Targets
from busyhour.prediction.centre.answer import CentreDelay, QueueMeasures
from busyhour.prediction.centre.delay import CentreMethod, centre_delay
from busyhour.prediction.prediction import Prediction
from busyhour.progress import Progress
from busyhour.result import recorded


@checked
@dataclass(frozen=True)
class Station:
    """A `Queue` together with its team.

    `servers` are its agents in each interval, or one number for all. Without them nobody waits.
    `by_interval` has the columns of both the queue and the team.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(300))
    >>> bh.Station("front", calls, [34], 20, [bh.Route("expert", 0.25)]).name
    'front'
    """

    name: Name
    scenario: Scenario
    servers: Sequence[float] | None = None
    answer_within: float | None = None
    routes: Sequence[Route] = ()
    by_interval: ByInterval = UNIFORM

    def queue(self) -> Queue:
        columns = ByInterval(self.by_interval.service_level, self.by_interval.answer_within)
        return Queue(self.name, self.scenario, self.answer_within, self.routes, columns)

    def team(self) -> Group:
        columns = replace(self.by_interval, service_level=None, answer_within=None)
        return Group(self.name, [Skill(self.name)], self.servers, by_interval=columns)


@checked
@dataclass(frozen=True)
class Network:
    """Stations between which callers move by routes that may split, merge and loop.

    The other fields are as in `Centre`.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(300))
    >>> bh.Network([bh.Station("front", calls, [40], routes=[bh.Route("front", 0.2)])]).forecast_cv
    0.0
    """

    stations: Sequence[Station]
    forecast_cv: float = 0.0
    service_level_rule: Rule = "offered"
    short_abandon: float = 0.0
    availability: float = 1.0
    lines: int | None = None

    def __post_init__(self) -> None:
        with self.paths().in_errors():
            self.centre.roster  # noqa: B018 (Building it checks the stations and their servers.)

    @cached_property
    def centre(self) -> Centre:
        return self.centre_to_staff(())

    def centre_to_staff(self, names: Collection[str]) -> Centre:
        """Return the centre, with a team also for each of these stations."""
        queues = [each.queue() for each in self.stations]
        teams = [self.stations[index].team() for index in self.paths(names).groups]
        rules = self.service_level_rule, self.short_abandon
        return Centre(queues, teams, self.forecast_cv, *rules, self.availability, self.lines)

    def paths(self, names: Collection[str] = ()) -> Paths:
        has_team = [each.servers is not None or each.name in names for each in self.stations]
        return Paths(np.arange(len(has_team)), np.flatnonzero(has_team), "stations")


@dataclass(frozen=True, repr=False)
class NetworkDelay(Prediction):
    """The measures of each station, and of a caller who enters."""

    times: Floats
    stations: Sequence[QueueMeasures]
    end_to_end: EndToEnd
    bottleneck: int | None
    """The station whose load is the largest share of its agents."""


@dataclass(frozen=True)
class StationStaffing(QueueMeasures):
    """A station's measures, and its agents if it has targets."""

    agents: Integers | None
    scheduled_agents: Integers | None
    paid_agents: Floats | None


@dataclass(frozen=True, repr=False)
class NetworkStaffing(DaysOnTarget, NetworkDelay):
    stations: Sequence[StationStaffing]


@dataclass(frozen=True, repr=False)
class NetworkShifts(DaysOnTarget, NetworkDelay):
    teams: list[TeamShifts]
    other_shrinkage: float


@checked
@recorded
def network_delay(
    network: Network,
    method: CentreMethod = "auto",
    *,
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> NetworkDelay:
    """Predict the waits at each station of a network, and over a caller's whole journey.

    Parameters
    ----------
    method : {"auto", "formula", "qna"}
        "formula" carries rates and burstiness from station to station. "auto" is the same where
        that is proven, and otherwise simulates. "qna" is the Queueing Network Analyzer of Whitt
        (1983), for constant rates.
    open, progress
        As in `multi_skill_delay`.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(300))
    >>> front = bh.Station("front", calls, [35], 20, [bh.Route("expert", 0.25)])
    >>> transfers = bh.Scenario(bh.no_arrivals(), bh.Exponential(720))
    >>> answer = bh.network_delay(bh.Network([front, bh.Station("expert", transfers, [22], 60)]))
    >>> [round(station.overall.service_level, 2) for station in answer.stations]
    [0.8, 0.8]
    """
    paths = network.paths()
    with paths.in_errors():
        found = centre_delay(network.centre, method, None, open, progress)
    return NetworkDelay(**_as_network(found, paths))


@checked
@recorded
def network_staffing(
    network: Network,
    targets: Mapping[str, Targets],
    *,
    shrinkage: float = 0.0,
    method: GeneralMethod = "auto",
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> NetworkStaffing:
    """Find the fewest agents for the stations that have `targets`, by name, and no `servers`.

    The plan allows for transfers that arrive later, and for callers who are lost on the way. The
    keywords are as in `staffing`.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(300))
    >>> front = bh.Station("front", calls, None, 20, [bh.Route("expert", 0.25)])
    >>> expert = bh.Station("expert", bh.Scenario(bh.no_arrivals(), bh.Exponential(720)), None, 60)
    >>> targets = dict.fromkeys(["front", "expert"], bh.Targets(0.8))
    >>> plan = bh.network_staffing(bh.Network([front, expert]), targets)
    >>> [station.agents.tolist() for station in plan.stations]
    [[36], [22]]
    """
    require_shrinkage(shrinkage)
    paths = network.paths(targets)
    with paths.in_errors():
        planner = _planner(network, targets, method, open)
        staffed, estimate = planner.staff(progress)
        found = planner.answer(staffed, estimate)
        on_duty = staffed.on_duty(planner.is_open).astype(np.int64)
        stations = []
        for index, queue in enumerate(found.queues):
            agents: dict[str, Any] = dict.fromkeys(("agents", "scheduled_agents", "paid_agents"))
            if queue.name in targets:
                team = staffed.team_of(index)
                agents = with_shrinkage(staffed.groups[team], on_duty[:, team], shrinkage)
            stations.append(StationStaffing(**vars(queue), **agents))
        plan = NetworkStaffing(**_as_network(replace(found, queues=stations), paths))
        if daily_risk:
            return in_centre(plan, staffed, planner.is_open, planner.targets, progress)
    return plan


@checked
@recorded
def network_shifts(
    network: Network,
    shift_types: Sequence[ShiftType],
    targets: Mapping[str, Targets],
    *,
    shrinkage: float = 0.0,
    shrinkage_includes_breaks: bool = True,
    method: GeneralMethod = "auto",
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> NetworkShifts:
    """Make shifts, as `multi_skill_shifts` does, for the stations that `network_staffing` staffs.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Intervals(3600, [40, 80, 80, 40])), bh.Exponential(258))
    >>> network = bh.Network([bh.Station("front", calls, None, 20)])
    >>> types = [bh.ShiftType("short", length=7200)]
    >>> bh.network_shifts(network, types, {"front": bh.Targets(0.8)}).teams[0].on_duty.tolist()
    [5, 9, 9, 5]
    """
    paths = network.paths(targets)
    with paths.in_errors():
        planner = _planner(network, targets, method, open)
        lost = shrinkage, shrinkage_includes_breaks
        found = centre_shifts(planner, shift_types, *lost, daily_risk, progress)
    return NetworkShifts(
        **_as_network(found, paths),
        teams=found.teams,
        other_shrinkage=found.other_shrinkage,
        days_on_target=found.days_on_target,
    )


def _planner(
    network: Network,
    targets: Mapping[str, Targets],
    method: GeneralMethod,
    open: Sequence[bool] | None,
) -> CentrePlanner:
    require(targets, "stations", "need targets: give them to each station that is to be staffed")
    for index, station in enumerate(network.stations):
        message = f"of {station.name!r} are what its targets ask for: leave out one or the other"
        is_both = station.name in targets and station.servers is not None
        require(not is_both, f"stations.{index}.servers", message)
    return CentrePlanner(network.centre_to_staff(targets), targets, None, method, None, open)


def _as_network(found: CentreDelay, paths: Paths) -> dict[str, Any]:
    return {
        "times": found.times,
        "stations": found.queues,
        "end_to_end": found.end_to_end,
        "bottleneck": found.bottleneck,
        "method": found.method,
        "warnings": tuple(paths.in_caveats(found.warnings)),
        "half_width": found.half_width or None,
    }
