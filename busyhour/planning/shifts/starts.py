"""The starts that shift types offer on a profile. Times are in the steps of a `TimeGrid`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from busyhour.errors import Remedy, require, within
from busyhour.model.shift_types import MAX_TYPES, ShiftType
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Integers
from busyhour.planning.shifts.time_grid import TimeGrid

_MAX_STARTS = 50_000  # This bounds the time that listing them takes.


class BreakWindow(NamedTuple):
    """The earliest and latest start of a break, and its length."""

    earliest: int
    latest: int
    length: int


class ShiftStart(NamedTuple):
    """A shift that may be worked: a type, on a day, from the step `first`."""

    type: int
    day: int
    offset: int
    """Its start within the day, counted from the type's first start."""
    first: int
    length: int
    breaks: tuple[BreakWindow, ...]
    """In the order in which they are taken."""

    @property
    def breaks_may_overlap(self) -> bool:
        return any(a.latest + a.length > b.earliest for a, b in pairwise(self.breaks))

    def coverable_steps(self) -> Integers:
        """Return the steps that the shift can cover, with its breaks placed to suit."""
        times = np.arange(self.first, self.first + self.length)
        for each in self.breaks:
            times = times[(times < each.latest) | (times >= each.earliest + each.length)]
        return times


def offered_starts(types: Sequence[ShiftType], grid: TimeGrid) -> list[ShiftStart]:
    """List every shift that the types allow on the profile."""
    require(1 <= len(types) <= MAX_TYPES, "shift_types", f"must be 1 to {MAX_TYPES}")
    offered: list[ShiftStart] = []
    for index, shift_type in enumerate(types):
        with within(f"shift_types.{index}"):
            is_new = all(shift_type.name != other.name for other in types[:index])
            require(is_new, "name", f"{shift_type.name!r} is given twice: give it once")
            offered += islice(_starts(index, shift_type, grid), _MAX_STARTS + 1)
        message = f"offer over {_MAX_STARTS:,} starts, which is too many for so long a profile"
        remedy = Remedy("raise", f"shift_types.{index}.start_every")
        require(len(offered) <= _MAX_STARTS, "shift_types", message, remedy, code="size_limit")
    return offered


def useful_starts(
    offered: Sequence[ShiftStart], grid: TimeGrid, is_open: Booleans
) -> list[ShiftStart]:
    """Keep the shifts that cover some open step.

    One that begins or ends while the centre is closed is kept only if it covers a step that no
    other can.
    """
    inside = list[ShiftStart]()
    outside = list[ShiftStart]()
    for start in offered:
        ends = grid.on_profile(np.array([start.first, start.first + start.length - 1]))
        (inside if len(ends) == 2 and is_open[ends].all() else outside).append(start)
    starts = covering(inside, grid, is_open)
    return starts + covering(outside, grid, is_open & ~reached_by(starts, grid))


def covering(starts: Iterable[ShiftStart], grid: TimeGrid, steps: Booleans) -> list[ShiftStart]:
    """Return the shifts that can cover any of these steps."""
    return [each for each in starts if steps[grid.on_profile(each.coverable_steps())].any()]


def reached_by(starts: Iterable[ShiftStart], grid: TimeGrid) -> Booleans:
    """Tell which steps some shift can cover."""
    is_reached = np.zeros(grid.count, bool)
    for each in starts:
        is_reached[grid.on_profile(each.coverable_steps())] = True
    return is_reached


def _starts(index: int, shift_type: ShiftType, grid: TimeGrid) -> Iterator[ShiftStart]:
    count = grid.count
    periodic = grid.profile.periodic

    def steps(field: str, default: int) -> int:
        time = getattr(shift_type, field)
        count = default if time is None else grid.in_steps(time)
        require(
            count > 0 or field.endswith("start"),
            field,
            "is too short: give it in the profile's unit",
        )
        return count

    length = steps("length", 1)
    first = steps("first_start", 0)
    every = steps("start_every", grid.steps)
    repeat = steps("repeat_every", count)
    last = steps("last_start", first + repeat - 1)
    require(first < count, "first_start", "is after the profile's end: times count from its start")
    repeats = shift_type.repeat_every is not None
    require(first >= 0 or repeats, "first_start", "may be below 0 only with repeat_every")
    require(last >= first, "last_start", "must not be before first_start")
    is_apart = not repeats or last - first < repeat
    require(is_apart, "last_start", "must be less than repeat_every after first_start")
    require(length <= count or not periodic, "length", "is longer than the cycle")
    breaks = _breaks(shift_type, length, grid)
    # A day that begins after the profile's end can still have starts before it.
    end = count if periodic else count - min(first, 0)
    for day, day_start in enumerate(range(0, end, repeat) if repeats else [0]):
        for offset in range(0, min(last - first, count - 1) + 1, every):
            time = day_start + first + offset
            time = grid.on_the_clock(time) if shift_type.repeat_every == DAY else time
            if 0 <= time < count or periodic:
                at = time % count
                own = tuple(BreakWindow(at + a, at + b, size) for a, b, size in breaks)
                yield ShiftStart(index, day, offset, at, length, own)


def _breaks(shift_type: ShiftType, length: int, grid: TimeGrid) -> list[BreakWindow]:
    """Return a type's breaks in order, with each window narrowed to leave room for the others."""
    for index, each in enumerate(shift_type.breaks):
        with within(f"breaks.{index}"):
            require(each.length > 0, "length", "must be above 0")
            require(each.earliest >= 0, "earliest", "must be 0 or more")
            require(each.earliest <= each.latest, "latest", "must not be before earliest")
            ends_in_time = grid.in_steps(each.latest + each.length) <= length
            require(ends_in_time, "latest", "lets the break run past the shift's end")
    windows = [
        BreakWindow(*map(grid.in_steps, (each.earliest, each.latest, each.length)))
        for each in shift_type.breaks_in_order
    ]
    for i in range(1, len(windows)):
        free = windows[i - 1].earliest + windows[i - 1].length
        windows[i] = windows[i]._replace(earliest=max(windows[i].earliest, free))
    for i in range(len(windows) - 2, -1, -1):
        room = windows[i + 1].latest - windows[i].length
        windows[i] = windows[i]._replace(latest=min(windows[i].latest, room))
    fit = all(each.earliest <= each.latest for each in windows)
    require(fit, "breaks", "cannot all be taken without overlapping: widen their windows")
    return windows
