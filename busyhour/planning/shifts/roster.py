"""A solution of the program as people: their shifts, breaks and weekly patterns."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.numerics.arrays import Booleans, Floats, Integers
from busyhour.planning.shifts.starts import reached_by
from busyhour.planning.shifts.variables import ShiftVariables

# Cover is uneven where part of an interval lacks more than one agent, and more than this many
# standard deviations of the load.
_UNEVEN = 0.5
_MORE_SHIFTS = "More shift types or starts would help."

_Item = TypeVar("_Item")
_Worked = tuple[int, tuple[int, ...]]
"""One person's shift: the step at which it starts, and those of its breaks."""


@dataclass(frozen=True)
class Shift:
    """A shift that `count` people work. `breaks` are their starts, in order of time."""

    type: str
    start: float
    breaks: tuple[float, ...]
    count: int


@dataclass(frozen=True)
class WeeklyPattern:
    """The shifts that `count` people each work. They are numbered from `first_person` on."""

    type: str
    count: int
    starts: tuple[float, ...]
    breaks: tuple[tuple[float, ...], ...]
    """The breaks' starts in each of the shifts."""
    first_person: int


@dataclass(frozen=True)
class Roster:
    """The shifts of a plan. `tours` and `headcount` are None unless every type has a tour."""

    shifts: list[Shift]
    on_duty: Integers | Floats
    """Means over each interval, if shifts or breaks begin or end within intervals."""
    cost: float
    tours: list[WeeklyPattern] | None
    headcount: int | None


def roster_of(variables: ShiftVariables, x: Floats) -> Roster:
    """Convert a solution, by giving each person the earliest break left in each window."""
    counts = np.round(x[: variables.count]).astype(np.int64)
    left = {
        key: deque(zip(variables.times[own].tolist(), counts[own].tolist(), strict=True))
        for key, own in variables.break_variables.items()
    }
    worked = [
        [
            ((start.first, breaks), n)
            for breaks, n in _dealt([left[key] for key in keys], int(count))
        ]
        for start, keys, count in zip(variables.starts, variables.break_keys, counts, strict=False)
    ]
    people = Counter[tuple[int, int, tuple[int, ...]]]()
    for start, own in zip(variables.starts, worked, strict=True):
        for (first, breaks), count in own:
            people[first, start.type, breaks] += count
    time_of = variables.grid.time_of
    shifts = [
        Shift(variables.types[kind].name, time_of(first), tuple(map(time_of, breaks)), count)
        for (first, kind, breaks), count in sorted(people.items())
    ]
    has_tours = all(each.tour for each in variables.types)
    tours = _weekly_patterns(variables, counts, worked) if has_tours else None
    on_duty = variables.on_duty(x)
    return Roster(
        shifts,
        on_duty.astype(np.int64) if variables.grid.steps == 1 else on_duty,
        variables.cost(x),
        tours,
        None if tours is None else sum(each.count for each in tours),
    )


def _dealt(
    piles: list[deque[tuple[_Item, int]]], people: int
) -> list[tuple[tuple[_Item, ...], int]]:
    """Deal each person the top item of every pile. Both piles and hands are runs, with counts."""
    hands = []
    while people:
        for pile in piles:
            while not pile[0][1]:
                pile.popleft()
        alike = min([people, *(pile[0][1] for pile in piles)])
        hands.append((tuple(pile[0][0] for pile in piles), alike))
        for pile in piles:
            pile[0] = pile[0][0], pile[0][1] - alike
        people -= alike
    return hands


def _weekly_patterns(
    variables: ShiftVariables, counts: Integers, worked: list[list[tuple[_Worked, int]]]
) -> list[WeeklyPattern]:
    """Give each day's shifts, earliest first, to that day's people in the order of their bands."""
    days = defaultdict[int, list[deque[tuple[_Worked, int]]]](list)
    shifts_by_day = variables.shifts_by_day()
    for key, tours in variables.tours_by_day().items():
        shifts = deque(each for shift in shifts_by_day[key] for each in worked[shift])
        for tour in tours:
            days[tour].append(deque((own, n) for (own,), n in _dealt([shifts], int(counts[tour]))))
    alike = Counter[tuple[int, tuple[_Worked, ...]]]()
    for tour, own_days in sorted(days.items()):
        for week, count in _dealt(own_days, int(counts[tour])):
            alike[variables.tours[tour - variables.first_tour].type, tuple(sorted(week))] += count
    time_of = variables.grid.time_of
    patterns = []
    number = 1
    for (kind, shifts_of_week), count in alike.items():
        starts = tuple(time_of(first) for first, _ in shifts_of_week)
        breaks = tuple(tuple(map(time_of, own)) for _, own in shifts_of_week)
        patterns.append(WeeklyPattern(variables.types[kind].name, count, starts, breaks, number))
        number += count
    return patterns


def with_limit_remedy(caveat: Caveat, field: str) -> Caveat:
    """Return a warning of a shortfall with the limit on agents as its first remedy."""
    if caveat.code != "shortfall":
        return caveat
    reason = caveat.reason.replace(_MORE_SHIFTS, "The limit on agents holds them back.")
    return Caveat(caveat.code, reason, (Remedy("raise", field), *caveat.remedies))


def roster_caveats(
    variables: ShiftVariables, x: Floats, required: Floats, is_short: Booleans, is_open: Booleans
) -> list[Caveat]:
    """Return the warnings on a solution that falls short in the intervals `is_short`."""
    grid = variables.grid
    caveats = []
    is_required = np.repeat(required > 0, grid.steps)
    if (unreached := np.flatnonzero(is_required & ~reached_by(variables.starts, grid))).size:
        count = len(np.unique(unreached // grid.steps))
        reason = (
            f"No shift can reach {count:,} of the intervals, from {grid.describe(unreached[0])}, "
            "so nobody is on duty then."
        )
        remedies: tuple[Remedy, ...] = (
            Remedy("lower", "shift_types.first_start"),
            Remedy("raise", "shift_types.last_start"),
            Remedy("set", "shift_types.repeat_every"),
            Remedy("raise", "shift_types.breaks.latest"),
        )
        caveats.append(Caveat("uncovered_interval", reason, remedies))
    if is_short.any():
        is_limited = any(shift_type.max_count is not None for shift_type in variables.types)
        first = grid.describe(int(is_short.argmax()) * grid.steps)
        where = f"{is_short.sum():,} of the intervals, from {first}"
        reason = f"These shifts fall short in {where}. {_MORE_SHIFTS}"
        remedies = (Remedy("raise", "shift_types.max_count"),) if is_limited else ()
        caveats.append(Caveat("shortfall", reason, remedies))
    by_step = variables.on_duty_by_step(x)
    enough = np.minimum(required, grid.means(by_step))
    lack = enough - by_step.reshape(-1, grid.steps).min(axis=1)
    if (uneven := np.flatnonzero(lack > np.maximum(_UNEVEN * np.sqrt(enough), 1))).size:
        reason = (
            f"In {len(uneven):,} of the intervals, from {grid.describe(uneven[0] * grid.steps)}, "
            "there are enough agents on average but too few for part of the time."
        )
        remedies = (
            Remedy("lower", "shift_types.start_every"),
            Remedy("raise", "shift_types.breaks.latest"),
        )
        caveats.append(Caveat("uneven_cover", reason, remedies))
    ends = [each.first + each.length for each, n in zip(variables.starts, x, strict=False) if n]
    runs_over = max(ends, default=0) > grid.count and not grid.profile.periodic
    if runs_over or grid.means(by_step)[~is_open].any():
        message = "Some shifts run while the centre is closed, or past the profile's end."
        caveats.append(Caveat("outside_hours", f"{message} They are paid in full."))
    return caveats
