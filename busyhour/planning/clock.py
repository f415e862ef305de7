"""Turn a planner's clock times and durations into the whole intervals of a forecast."""

import datetime as dt
import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from busyhour.errors import Caveat
from busyhour.model.profiles import Intervals
from busyhour.model.shift_types import Break, ShiftType

_DAY = 86_400


class StartRange(NamedTuple):
    """The fields of a `ShiftType` that say when it may start, from the profile's start."""

    first_start: float
    last_start: float | None
    repeat_every: float | None


def whole_intervals(duration: float, profile: Intervals) -> int:
    """Return the fewest intervals that last as long as `duration`."""
    return math.ceil(duration / profile.length - 1e-9)


def window_of(duration: float, profile: Intervals) -> int:
    """Return the target window, in intervals, that spans `duration` or else the whole profile."""
    return min(max(whole_intervals(duration, profile), 1), len(profile.volumes))


def day_window(profile: Intervals) -> int:
    """Return the window of a daily target, for a profile in seconds."""
    return window_of(_DAY, profile)


def later_start(start: str | None, seconds: float) -> str | None:
    """Return the ISO 8601 date and time, or time of day, that is so long after `start`."""
    with suppress(ValueError, OverflowError):
        return (dt.datetime.fromisoformat(start or "") + dt.timedelta(seconds=seconds)).isoformat()
    with suppress(ValueError):
        moment = dt.datetime.combine(dt.date.min, dt.time.fromisoformat(start or ""))
        return (moment + dt.timedelta(seconds=seconds % _DAY)).timetz().isoformat()
    return None


def daily_start_range(
    first: float | None, last: float | None, opening: float, profile: Intervals
) -> StartRange:
    """Return the starts of a shift that may begin between two times of day, on every day.

    All three times are in seconds after midnight, and `opening` is when the profile starts. The
    range may run across midnight. Without `first` it begins at midnight, and without `last` it
    ends there.
    """
    interval = profile.length
    repeats = (profile.edges[-1] > _DAY or profile.periodic) and _DAY % interval == 0
    repeat_every = _DAY if repeats else None
    if first is None and last is None:
        return StartRange(0, None, repeat_every)
    if first is None:
        first = opening % interval
    if last is None:
        last = _DAY - interval + first % interval
    last = first + (last - first) % _DAY
    # A range that is over before the profile starts is first offered on the next day.
    offset = _DAY * (last < opening) - opening
    first_start = first + offset if repeats else max(first + offset, 0)
    return StartRange(first_start, last + offset, repeat_every)


def rounded_up(kind: ShiftType, profile: Intervals) -> tuple[ShiftType, list[Caveat]]:
    """Return a shift type with its breaks and `start_every` rounded up to whole intervals.

    There is a warning if that lengthens a break, since agents are then lost for longer.
    """

    def whole(duration: float) -> float:
        return profile.length * whole_intervals(duration, profile)

    breaks = [
        Break(whole(each.length), whole(each.earliest), whole(each.latest)) for each in kind.breaks
    ]
    rounded = replace(kind, breaks=breaks, start_every=kind.start_every and whole(kind.start_every))
    if all(math.isclose(whole(each.length), each.length) for each in kind.breaks):
        return rounded, []
    reason = f"The breaks of {kind.name!r} are lengthened to whole intervals of the forecast."
    return rounded, [Caveat("breaks_lengthened", reason)]


def break_lengths(kind: ShiftType) -> list[float]:
    """Return the lengths of a shift type's breaks, in the order in which they are taken."""
    in_order = sorted(kind.breaks, key=lambda each: each.earliest + each.latest)
    return [each.length for each in in_order]
