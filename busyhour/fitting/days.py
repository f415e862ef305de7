"""A log cut into days and intervals."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from busyhour.errors import require
from busyhour.files.calls import CallLog, DayChoice
from busyhour.files.tables.dates import DAY, EPOCH
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats

_FEWEST_CALLS = 50


@dataclass(frozen=True)
class LogDays:
    """Each day has `intervals` of `length` seconds, from `opening` seconds after midnight."""

    log: CallLog
    length: float
    opening: float
    intervals: int

    @staticmethod
    def of(log: CallLog, length: float, choice: DayChoice) -> "LogDays":
        """Days run from the first busy interval to the last, even across midnight."""
        divides = 60 <= length <= DAY and DAY % length == 0
        require(
            divides, "interval", "must be 60 seconds or more, and divide a day evenly, such as 1800"
        )
        per_day = round(DAY / length)
        counts = np.bincount((log.arrival % DAY // length).astype(int), minlength=per_day)
        busy = np.flatnonzero(counts > 0.002 * counts.max())
        require(len(busy), "file", "has no usable calls")
        gaps = np.diff(busy, prepend=busy[-1] - per_day)
        closes = (gaps.max() - 1) * length >= 3600
        first, count = (busy[np.argmax(gaps)], per_day - gaps.max() + 1) if closes else (0, per_day)
        days = LogDays(log, length, float(first * length), int(count))
        chosen = np.array([choice.includes(date) for date in days.dates])
        days = days.only(chosen)
        found = np.count_nonzero(days.log.answered)
        message = f"a fit needs {_FEWEST_CALLS} answered calls and these days have {found}"
        require(found >= _FEWEST_CALLS, "file", f"{message}: send more, or choose more days")
        cells = len(days.dates) * days.intervals
        require(
            cells <= 2e6,
            "interval",
            "the limit is 2,000,000 intervals in all: lengthen it, or choose fewer days",
        )
        return days

    def only(self, days: Booleans) -> "LogDays":
        """These days, within opening hours."""
        kept = days[self.day] & (self.interval < self.intervals)
        return LogDays(self.log.only(kept), self.length, self.opening, self.intervals)

    @cached_property
    def _numbers(self) -> tuple[Floats, Integers]:
        return np.unique((self.log.arrival - self.opening) // DAY, return_inverse=True)

    @property
    def day(self) -> Integers:
        """Each call's place in `dates`."""
        return self._numbers[1]

    @cached_property
    def dates(self) -> list[dt.date]:
        return [(EPOCH + dt.timedelta(days=number)).date() for number in self._numbers[0].tolist()]

    @cached_property
    def time(self) -> Floats:
        """Each call's arrival, in seconds since its day's opening."""
        return (self.log.arrival - self.opening) % DAY

    @cached_property
    def interval(self) -> Integers:
        return (self.time // self.length).astype(np.int64)

    def totals(self, values: Floats | None = None) -> Floats:
        """The sum of a value per call, or the number of calls, in a row per day."""
        cells = self.day * self.intervals + self.interval
        return floats(np.bincount(cells, values, len(self.dates) * self.intervals)).reshape(
            -1, self.intervals
        )

    def unusual(self) -> Booleans:
        """Days whose volume is far from the median: by a factor of 1.4, and well beyond the rest.

        Cube roots make gamma volumes nearly normal. Their spread is Rousseeuw and Croux's Qn,
        which a few such days do not move.
        """
        roots = np.cbrt(self.totals().sum(axis=1))
        if len(roots) < 5:
            return np.zeros(len(roots), bool)
        sample, middle = roots[:: len(roots) // 1000 + 1], np.median(roots)
        gaps = np.abs(np.subtract.outer(sample, sample))[np.triu_indices(len(sample), 1)]
        is_far = np.abs(roots - middle) > 3.3 * 2.22 * np.quantile(gaps, 0.25)
        return np.asarray(is_far & (3 * np.abs(np.log(roots / middle)) > np.log(1.4)))
