"""Spread daily, weekly or monthly totals over opening hours."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from busyhour.errors import InputError, Remedy, require
from busyhour.files.interval_rows import IntervalRows
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.dates import WEEK, parse_time_of_day, weekday_at
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import Proposal, question
from busyhour.files.timeline import settle_repeated_rows
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats

SET_OPENING = Remedy("set", "opening", "HH:MM-HH:MM")
TAKEN_AS_FLAT = (
    "The file gives totals for whole days or longer, which are taken as flat around the clock and "
    "so need far too few agents."
)
SPREAD_EVENLY = (
    "The totals are spread evenly over the opening hours. Real days have peaks, which need more "
    "agents: give the shape of a fitted day if you have a call log."
)


@dataclass(frozen=True)
class IntradayPattern:
    """The hours, days and shape over which totals are spread.

    The centre opens `opens` seconds after midnight, for `length` seconds, on `weekdays` (0 is
    Monday).
    """

    opens: float
    length: float
    weekdays: tuple[int, ...]
    shape: Intervals | None
    """A day whose volumes say when calls come. Without it they come evenly."""

    @staticmethod
    def of(
        hours: str | None, weekdays: tuple[int, ...], shape: Intervals | None
    ) -> "IntradayPattern":
        """Build the pattern from hours such as "08:00-20:00", or else from the hours of `shape`."""
        if hours is not None:
            return IntradayPattern(*parse_hours(hours), weekdays, shape)
        if shape is None:
            raise InputError("opening", "is needed with weekdays", "missing", [SET_OPENING])
        return IntradayPattern(_start_of(shape), min(float(shape.edges[-1]), DAY), weekdays, shape)

    def is_open(self, days: Floats) -> Booleans:
        return np.isin(weekday_at(days), self.weekdays or range(7))

    def shares(self, interval: float) -> Floats:
        """Return the share of a day's calls in each interval from opening until closing."""
        require(DAY % interval == 0, "interval", "must divide a day evenly, such as 1800")
        edges = np.minimum(np.arange(0, self.length + interval, interval), self.length)
        if self.shape is None:
            return floats(np.diff(edges) / self.length)
        starts = _start_of(self.shape, self.opens) + DAY * floats([-1, 0, 1])
        once = Intervals(self.shape.length, self.shape.volumes)
        calls = np.diff(sum(once.cumulative(self.opens + edges - start) for start in starts))
        require(calls.sum() > 0, "opening", "has no calls in the fitted day: widen it")
        return np.asarray(calls / calls.sum())


def opening_question() -> InputError:
    text = "The file gives totals for months, which differ in length. What are the opening hours?"
    usual = (("08:00-18:00", "mon-fri"), ("08:00-20:00", "mon-sun"), ("00:00-24:00", "mon-sun"))
    proposals = [
        Proposal(
            f"{hours}, {days}", (Remedy("set", "opening", hours), Remedy("set", "weekdays", days))
        )
        for hours, days in usual
    ]
    return question("opening", text, "missing", proposals)


def parse_hours(text: str) -> tuple[float, float]:
    """Return the time of opening and the seconds open. Closing may be after midnight."""
    texts = re.split(r" ?(?:-|–|to) ?", text.lower().strip())
    ends = [parse_time_of_day(end).since_midnight for end in texts if end]
    is_valid = len(ends) == 2 and all(0 <= end <= DAY for end in ends)
    require(is_valid, "opening", f"{quoted(text)} must be like 08:00-20:00, or 00:00-24:00")
    return ends[0] % DAY, (ends[1] - ends[0]) % DAY or DAY


def _start_of(shape: Intervals, otherwise: float = 0.0) -> float:
    if shape.start is None:
        return otherwise
    clock = dt.time.fromisoformat(re.split("[T ]", shape.start)[-1] if ":" in shape.start else "00")
    return 3600.0 * clock.hour + 60 * clock.minute + clock.second


def are_totals(intervals: IntervalRows) -> bool:
    """Return whether the rows are days or longer: all at midnight, and none stated as shorter."""
    stamps = intervals.stamps
    stated = intervals.lengths
    at_midnight = stamps.calendar != "none" and not np.any(stamps.wall % DAY)
    is_a_day = len(stamps.wall) > 1 or not stamps.timed.any()
    return at_midnight and is_a_day and not np.any((stated > 0) & (stated < DAY - 60))


def periods(intervals: IntervalRows, indices: Integers) -> tuple[Floats, Floats]:
    """Return the start and the end of the period that each total covers."""
    table = intervals.table
    wall = intervals.stamps.wall
    days = wall[indices]
    is_added = intervals.add_up or table.decisions.repeated_rows == "add"
    if len(np.unique(days)) < len(days) and not is_added:
        settle_repeated_rows(intervals, indices)
    concepts = LEXICON.parse(table.columns[table.time_role].heading).concepts
    is_a_month = "month" in concepts and "day" not in table.columns and len(days) == 1
    if months := months_in_a_period(wall) or is_a_month:
        return _calendar_months(days, int(months))
    steps = np.diff(np.unique(wall))
    is_weekly = not np.any(steps % WEEK) if len(steps) else "week" in concepts
    length = np.nanmax(intervals.lengths, initial=0) // DAY * DAY or (WEEK if is_weekly else DAY)
    return days, days + length


def months_in_a_period(days: Floats) -> int:
    """Return the months in each period if the dates are months, quarters or years, and else 0."""
    dates = np.unique(days).astype("datetime64[s]").astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    one_day_of_the_month = any(len(set(dates - edge)) == 1 for edge in (months, months + 1))
    steps = np.diff(months).astype(int)
    return int(np.gcd.reduce(steps)) if one_day_of_the_month and len(steps) else 0


def _calendar_months(days: Floats, months: int) -> tuple[Floats, Floats]:
    """Return the start and end of each period of `months`, given its first or its last day."""
    month = days.astype("datetime64[s]").astype("datetime64[M]")
    is_an_end = np.all((days + DAY).astype("datetime64[s]").astype("datetime64[M]") > month)
    first = month - (months - 1) * is_an_end
    return floats(first.astype("datetime64[s]")), floats((first + months).astype("datetime64[s]"))


def open_days(
    starts: Floats, ends: Floats, pattern: IntradayPattern, limit: int
) -> tuple[Floats, Integers]:
    """Return the midnight of each open day, and the index of the period that it is in.

    A period with no open day keeps all its days, so that its calls are not lost.
    """
    counts = np.maximum(np.round((ends - starts) / DAY), 1).astype(np.int64)
    message = f"spans over the limit of {limit:,} days: check the dates"
    require(counts.sum() <= limit, "file", message, code="size_limit")
    period = np.repeat(np.arange(len(starts)), counts)
    days = starts[period] + DAY * (np.arange(len(period)) - (np.cumsum(counts) - counts)[period])
    is_open = pattern.is_open(days)
    kept = is_open | (np.bincount(period, is_open)[period] == 0)
    return days[kept], period[kept]
