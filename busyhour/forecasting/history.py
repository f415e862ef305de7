"""A history arranged by day and time of day, with its gaps, outages and spikes left out."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.tables.clock_changes import wall_times
from busyhour.files.tables.dates import EPOCH
from busyhour.fitting.coverage import Coverage
from busyhour.fitting.days import date_of
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY
from busyhour.model.timezones import local_time
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats, ratio

MIN_DAYS = 7  # A shorter history has not seen every weekday.
# Two years and six weeks show each time of year twice. Older days add time, and little else.
_MAX_DAYS = 770
# With fewer calls on a usual day, a day without any may be chance, and is no gap in the data.
SPARSE_CALLS = 10
_NEIGHBOURS = 5  # A day is compared with the median of this many like weekdays around it.
# An outage or a spike differs from what was expected by this factor, and by this much in square
# roots, which is five standard deviations of a Poisson count.
_OUTAGE_FACTOR = 0.15
_SPIKE_FACTOR = 3.0
_ROOT_DISTANCE = 2.5
# A day's total is estimated only from this share of the day, or more.
MIN_OBSERVED_SHARE = 0.3
_WHOLE_SHARE = 0.99


@dataclass(frozen=True)
class History:
    """The calls by day and by slot, which is an interval's place in the day from midnight.

    Day 0 is `first_date`. Where `is_observed` is false, the calls and the work are 0.
    """

    first_date: dt.date
    length: float
    calls: Floats
    work: Floats | None
    """The calls times their handle time, if the history has handle times."""
    is_observed: Booleans
    coverage: Coverage

    @staticmethod
    def of(profile: Intervals, starts: Floats | None = None) -> "History":
        """Arrange a profile by the clock of its time zone, or else by the wall-clock `starts`."""
        length = profile.length
        divides = 60 <= length <= DAY and DAY % length == 0
        require(divides, "length", "must be 60 seconds or more, and divide a day, such as 1800")
        if profile.timezone and length < DAY:
            starts = wall_times(profile.start, profile.timezone, profile.edges[:-1])
        elif starts is None:
            starts = wall_time(profile) + profile.edges[:-1]
        reason = "must be a whole number of intervals after midnight"
        require(length == DAY or not np.any(starts % length), "start", reason)
        first_day = max(starts.min() // DAY, starts.max() // DAY - _MAX_DAYS + 1)
        cells = ((starts - first_day * DAY) // length).astype(np.int64)
        slots = round(DAY / length)
        size = (cells.max() // slots + 1) * slots
        volumes = floats(profile.volumes)
        coverage = Coverage.of(starts, volumes)
        is_kept = (cells >= 0) & coverage.includes(starts, length)

        def by_cell(values: Floats) -> Floats:
            return floats(np.bincount(cells[is_kept], values[is_kept], size)).reshape(-1, slots)

        repeats = by_cell(np.ones(len(volumes)))  # An hour comes twice when the clocks go back.
        work = None
        if profile.handle_times is not None:
            work = ratio(by_cell(volumes * floats(profile.handle_times)), repeats, 0)
        calls = ratio(by_cell(volumes), repeats, 0)
        return History(date_of(first_day), length, calls, work, repeats > 0, coverage)

    @property
    def days(self) -> int:
        return len(self.calls)

    def date(self, day: int) -> dt.date:
        is_a_date = 0 < self.first_date.toordinal() + day <= dt.date.max.toordinal()
        require(is_a_date, "history.start", "leads outside the years 1 to 9999: correct the year")
        return self.first_date + dt.timedelta(days=day)

    def weekdays(self, days: Integers) -> Integers:
        return (self.first_date.weekday() + days) % 7

    def are_among(self, dates: Sequence[dt.date], days: int) -> Booleans:
        """Tell which of the first so many days, which may run past the history, are these dates."""
        return np.isin(np.arange(days), [(date - self.first_date).days for date in dates])

    @cached_property
    def usual_calls(self) -> Floats:
        """For each cell, the median of the nearest like weekdays on which it was observed.

        Weeks without calls do not count. Where no like weekday shows a time, the other days do.
        """
        has_calls = self.calls.any(axis=1)
        days = np.arange(self.days)
        # A gap of a week or more says nothing about the weekdays on which the centre is closed.
        empty_weeks = np.convolve(~has_calls, np.ones(7), "valid") == 7
        in_gap = np.convolve(empty_weeks, np.ones(7)) > 0
        calls = np.where(self.is_observed, self.calls, np.nan)
        usual = np.zeros_like(calls)
        for weekday in range(7):
            like = days[weekday::7]
            known = like[~in_gap[like]]
            if width := min(_NEIGHBOURS, len(known)):
                first = np.clip(np.searchsorted(known, like) - width // 2, 0, len(known) - width)
                usual[like] = _known_median(calls[known[first[:, None] + np.arange(width)]])
        is_shown = ~np.isnan(usual)
        any_day = ratio(self.calls.sum(axis=0), floats(self.is_observed.sum(axis=0)), 0)
        scales = ratio(np.nansum(usual, axis=1), is_shown @ any_day, 0)
        return floats(np.where(is_shown, usual, np.outer(scales, any_day)))

    def without_anomalies(self) -> "History":
        """Leave out the intervals and days that are far out of line: outages, gaps and spikes."""
        usual = self.usual_calls
        usual_totals = usual.sum(axis=1, keepdims=True)
        kept = self.is_observed

        def expected() -> Floats:
            came, due = (np.sum(each * kept, axis=1, keepdims=True) for each in (self.calls, usual))
            return usual * ratio(came, due, 1)

        def is_far_below(low: Floats, high: Floats, factor: float) -> Booleans:
            return (low < factor * high) & (np.sqrt(high) - np.sqrt(low) > _ROOT_DISTANCE)

        for _ in range(2):  # An outage lowers what is expected, so the first pass misses its edges.
            kept = kept & ~is_far_below(self.calls, expected(), _OUTAGE_FACTOR)
        kept = kept & ~(is_far_below(expected(), self.calls, 1 / _SPIKE_FACTOR) & (usual > 0))
        observed = np.sum(usual * kept, axis=1, keepdims=True)
        is_gap = (usual_totals >= SPARSE_CALLS) & ~self.calls.any(axis=1, keepdims=True)
        kept = kept & (observed >= MIN_OBSERVED_SHARE * usual_totals) & ~is_gap
        work = None if self.work is None else self.work * kept
        return replace(self, calls=self.calls * kept, work=work, is_observed=kept)

    @cached_property
    def observed_share(self) -> Floats:
        """The share of each day's usual calls that falls in its observed intervals."""
        usual = self.usual_calls
        return ratio(np.sum(usual * self.is_observed, axis=1), usual.sum(axis=1), 1)

    @cached_property
    def totals(self) -> Floats:
        """Each day's calls, scaled up for the part that was not observed, or else NaN."""
        return ratio(self.calls.sum(axis=1), self.observed_share * self.is_observed.any(axis=1))

    @cached_property
    def scaling_variances(self) -> Floats:
        """The variance that scaling up adds to the logarithm of each day's total.

        A quiet morning is often followed by an ordinary afternoon. So the error is measured, by
        scaling up the same part of each whole day.
        """
        is_whole = (self.observed_share > _WHOLE_SHARE) & (self.totals >= SPARSE_CALLS)
        is_part = (self.observed_share <= _WHOLE_SHARE) & (self.totals > 0)
        parts = 1.0 * self.is_observed[is_part].T
        came, due = (
            np.log((each @ parts + 1) / (each.sum(axis=1, keepdims=True) + 1))
            for each in (self.calls[is_whole], self.usual_calls[is_whole])
        )
        variances = np.zeros(self.days)
        variances[is_part] = np.sum((came - due) ** 2, axis=0) / max(is_whole.sum(), 1)
        return variances


def _known_median(values: Floats) -> Floats:
    """Return the median along axis 1 without the NaNs, or NaN where there is nothing else."""
    count = np.sum(~np.isnan(values), axis=1, keepdims=True)
    middle = np.concatenate(((count - 1) // 2, count // 2), axis=1)
    return floats(np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1))


def wall_time(profile: Intervals) -> float:
    """Return when a profile starts, in seconds on its own clock, and refuse one without a date."""
    try:
        start = dt.datetime.fromisoformat(profile.start or "")
    except ValueError:
        raise InputError("start", "must be a date and time, such as 2026-03-02T07:00:00") from None
    if profile.timezone:
        start = local_time(profile.start, profile.timezone)
    return (start.replace(tzinfo=None) - EPOCH).total_seconds()


def recency_weights(origins: Integers, days: int, half_life: float) -> Floats:
    """Return each day's weight in exponential smoothing, for forecasts made before each origin."""
    ages = origins[:, None] - np.arange(days)
    return floats(np.where(ages > 0, 2 ** (-np.maximum(ages, 0) / half_life), 0))
