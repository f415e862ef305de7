"""Shifts for several teams: each covers its own requirement, and all are then repaired together."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError
from busyhour.model.centre import Centre
from busyhour.model.methods import GeneralMethod
from busyhour.model.profiles import Intervals
from busyhour.model.shift_types import ShiftType
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Floats, floats
from busyhour.planning.apportionment import apportioned
from busyhour.planning.centre.queue_targets import in_open_hours
from busyhour.planning.centre.staffing import CentrePlanner, unrostered
from busyhour.planning.checking import while_checking
from busyhour.planning.days_on_target import DaysOnTarget, in_centre
from busyhour.planning.repair import increment, repair
from busyhour.planning.shifts.cover import ShiftCover, cover_on
from busyhour.planning.shifts.program import Bounds
from busyhour.planning.shifts.roster import with_limit_remedy
from busyhour.planning.shifts.variables import ShiftVariables
from busyhour.planning.shrinkage import (
    after_shrinkage,
    most_on_duty,
    require_shrinkage,
    scheduled_for,
    shrinkage_besides_breaks,
)
from busyhour.planning.targets import Targets
from busyhour.prediction.centre.answer import CentreDelay, RosterEstimate
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

_STAFFED = 0.6  # This share of the work is done when the teams have been staffed.
_UNIT_REPAIRS = 3
_MAX_REPAIRS = 6  # A cover holds the whole requirement, so it is seldom more than just short.
# These warnings about the requirement hold for the shifts too. The rest are judged afresh.
_LASTING_WARNINGS = ("keeps_pace", "opens_empty")


@dataclass(frozen=True)
class TeamShifts(ShiftCover):
    name: str
    agents_on_calls: Floats
    """The agents on duty, less shrinkage."""


@dataclass(frozen=True, repr=False)
class CentreShifts(DaysOnTarget, CentreDelay):
    """Each group's shifts, and the measures that they will deliver together."""

    teams: list[TeamShifts]
    other_shrinkage: float


@checked
@recorded
def multi_skill_shifts(
    centre: Centre,
    shift_types: Sequence[ShiftType],
    targets: Mapping[str, Targets],
    overall: Targets | None = None,
    *,
    shrinkage: float = 0.0,
    shrinkage_includes_breaks: bool = True,
    method: GeneralMethod = "auto",
    precision: float | None = None,
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> CentreShifts:
    """Staff each group, cover its requirement with shifts, and add more where they fall short.

    Parameters
    ----------
    centre, targets, overall, method, precision, open, daily_risk, progress
        As in `multi_skill_staffing`. The queues must have profiles of intervals.
    shift_types, shrinkage, shrinkage_includes_breaks
        As in `shifts`. A type's `max_count` holds for all the groups together.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Intervals(3600, [40, 80, 80, 40])), bh.Exponential(258))
    >>> centre = bh.Centre([bh.Queue("sales", calls, 20)], [bh.Group("team", [bh.Skill("sales")])])
    >>> types = [bh.ShiftType("short", length=7200)]
    >>> bh.multi_skill_shifts(centre, types, {"sales": bh.Targets(0.8)}).teams[0].on_duty.tolist()
    [5, 9, 9, 5]
    """
    planner = CentrePlanner(unrostered(centre), targets, overall, method, precision, open)
    lost = shrinkage, shrinkage_includes_breaks
    return centre_shifts(planner, shift_types, *lost, daily_risk, progress)


def profile_to_cover(profile: Intervals | None, field: str = "queues") -> Intervals:
    if profile is None:
        raise InputError(field, "must have profiles of type intervals, for shifts to cover")
    return profile


def centre_shifts(
    planner: CentrePlanner,
    shift_types: Sequence[ShiftType],
    shrinkage: float,
    includes_breaks: bool,
    daily_risk: bool,
    progress: Progress | None,
) -> CentreShifts:
    """Make shifts for the groups that the planner staffs."""
    require_shrinkage(shrinkage)
    covering = subtask_progress(progress, _STAFFED, 1 - _STAFFED)
    breaks = shift_types if includes_breaks else ()
    lost = [
        shrinkage_besides_breaks(floats(group.by_interval.column("shrinkage", shrinkage)), breaks)
        for group in planner.centre.groups
    ]
    covers = _Covers(planner, shift_types, lost, while_checking(covering))
    staffed, requirement = planner.staff(subtask_progress(progress, 0, _STAFFED))
    teams = covers.share_and_cover(
        {
            index: floats(scheduled_for(agents, lost[index]))
            for index, agents in enumerate(staffed.on_duty(planner.is_open).T)
            if planner.centre.groups[index].servers is None
        }
    )
    trial = repair(covers.evaluate(teams), covers.augment, _MAX_REPAIRS)
    found = planner.answer(trial.staffed, trial.estimate)
    lasting = [each for each in requirement.caveats if each.code in _LASTING_WARNINGS]
    warnings = tuple(dict.fromkeys((*lasting, *found.warnings, *_caveats(trial))))
    plan = CentreShifts(
        **vars(replace(found, warnings=warnings)),
        teams=[*trial.teams.values()],
        other_shrinkage=shrinkage_besides_breaks(shrinkage, breaks),
    )
    if daily_risk:
        return in_centre(plan, trial.staffed, planner.is_open, planner.targets, progress)
    return plan


@dataclass(frozen=True)
class _Trial:
    teams: dict[int, TeamShifts]
    staffed: Centre
    estimate: RosterEstimate
    is_short: dict[int, Booleans]
    """For each of the targets, the intervals that make it miss by more than the half-width."""

    @property
    def is_feasible(self) -> bool:
        return not any(each.any() for each in self.is_short.values())


class _Covers:
    """The teams' shifts, and their repair.

    Shifts that cover every requirement can still miss a target: a team's surplus sends more
    transfers to the next, or takes calls that keep it from its own.
    """

    def __init__(
        self,
        planner: CentrePlanner,
        types: Sequence[ShiftType],
        shrinkage: Sequence[Floats],
        progress: Progress | None,
    ) -> None:
        self._planner = planner
        self._profile = profile_to_cover(planner.centre.profile)
        self._types = types
        self._own_types = dict[int, Sequence[ShiftType]]()
        self._shrinkage = shrinkage
        self._progress = progress
        assert planner.is_open is not None
        self._is_open = planner.is_open
        # This refuses any shift type that cannot work, before the long search for agents.
        ShiftVariables.of(types, self._profile, self._is_open, by_type=True)

    def share_and_cover(self, required: Mapping[int, Floats]) -> dict[int, TeamShifts]:
        """Cover each team's requirement, with its share of the people of each limited type.

        The shares follow what the teams would use if each had all those people to itself.
        """
        teams = {index: self.cover(index, own) for index, own in required.items()}
        work = floats([own.sum() for own in required.values()])
        shares = {}
        is_over = False
        for kind in self._types:
            if kind.max_count is not None:
                used = floats([_people_on(kind, team) for team in teams.values()])
                spare = kind.max_count - used.sum()
                is_over |= spare < 0
                shares[kind.name] = (
                    apportioned(kind.max_count, used)
                    if spare < 0
                    else used + apportioned(spare, work)
                )
        for place, index in enumerate(teams):
            self._own_types[index] = [
                replace(kind, max_count=int(shares[kind.name][place]))
                if kind.name in shares
                else kind
                for kind in self._types
            ]
        return {index: self.cover(index, required[index]) for index in teams} if is_over else teams

    def cover(self, index: int, required: Floats) -> TeamShifts:
        group = self._planner.centre.groups[index]
        types = self._own_types.get(index, self._types)
        bounds = Bounds(upper=self._most_on_duty(index))
        cover = cover_on(
            self._profile, required, types, self._is_open.tolist(), self._progress, bounds
        )
        if np.any((cover.shortfall > 0) & (cover.on_duty > bounds.upper - 1)):
            field = f"groups.{index}.{group.by_interval.limit_field}"
            cover = replace(
                cover, warnings=tuple(with_limit_remedy(each, field) for each in cover.warnings)
            )
        on_calls = after_shrinkage(cover.on_duty, self._shrinkage[index])
        return TeamShifts(**vars(cover), name=group.name, agents_on_calls=on_calls)

    def _most_on_duty(self, index: int) -> Floats:
        group = self._planner.centre.groups[index]
        _, most = group.by_interval.limits(0, group.max_agents, len(self._is_open))
        return most_on_duty(most, self._shrinkage[index])

    def evaluate(self, teams: dict[int, TeamShifts]) -> _Trial:
        on_calls = {index: team.agents_on_calls for index, team in teams.items()}
        staffed = self._planner.centre.with_servers(on_calls)
        estimate = self._planner.predictor.predict(staffed, self._progress)
        tallies = in_open_hours(staffed, self._is_open, estimate)
        is_short = {}
        for index, targets in self._planner.targets.items():
            own = staffed.levels[index], tallies[:, index]
            misses = targets.slack_by_window(*own) < -estimate.half_width
            is_short[index] = misses & (targets.own_slack(*own) < 0)
        return _Trial(teams, staffed, estimate, is_short)

    def augment(self, trial: _Trial, round_number: int) -> _Trial | None:
        """Ask more of the cheapest team for each queue that is short, if it has people to spare."""
        centre = trial.staffed
        factors = np.vstack((centre.factors, np.ones(len(centre.groups))))
        costs = factors * [group.cost for group in centre.groups]
        more = increment(round_number, _UNIT_REPAIRS)
        required = {index: team.required_agents.copy() for index, team in trial.teams.items()}
        for queue, is_short in trial.is_short.items():
            for index in sorted(trial.teams, key=costs[queue].__getitem__):
                team = trial.teams[index]
                wanted = np.floor(team.on_duty) + more
                may_help = is_short & bool(factors[queue, index] and not team.shortfall.any())
                may_help &= (wanted <= self._most_on_duty(index)) & self._is_open
                required[index][may_help] = wanted[may_help]
                is_short = is_short & ~may_help
        raised = {
            index: self.cover(index, own)
            for index, own in required.items()
            if np.any(own != trial.teams[index].required_agents)
        }
        raised = {index: team for index, team in raised.items() if not team.shortfall.any()}
        return self.evaluate(trial.teams | raised) if raised else None


def _people_on(kind: ShiftType, team: TeamShifts) -> int:
    """Return a team's people of a type: on its tours, or else on its fullest day."""
    by_day = Counter[float]()
    for shift in team.shifts:
        if shift.type == kind.name:
            day = kind.repeat_every or (DAY if kind.tour else math.inf)
            by_day[(shift.start - kind.first_start) // day] += shift.count
    if not kind.tour:
        return max(by_day.values(), default=0)
    if team.tours is None:  # Other types have no tours, so the patterns are not listed.
        return min(by_day.total(), kind.max_count or 0)
    return sum(each.count for each in team.tours if each.type == kind.name)


def _caveats(trial: _Trial) -> list[Caveat]:
    """Return the teams' own warnings, and one for each target that is still missed."""
    caveats = [
        replace(each, reason=f"{team.name}: {each.reason}")
        for team in trial.teams.values()
        for each in team.warnings
    ]
    names = [*(queue.name for queue in trial.staffed.queues), "All calls"]
    for index, is_short in trial.is_short.items():
        if is_short.any():
            reason = f"these shifts miss the targets in {is_short.sum():,} of the intervals."
            advice = "More shift types or people would help."
            caveats.append(Caveat("shortfall", f"{names[index]}: {reason} {advice}"))
    return caveats
