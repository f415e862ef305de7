"""A report divided into days: its mean day, its unusual days, and its forecast error."""

import datetime as dt
import math
from functools import cached_property

import numpy as np

from busyhour.errors import require
from busyhour.files.reports import Report
from busyhour.fitting.arrivals import excess_variance
from busyhour.fitting.coverage import Coverage, completed, known_mean
from busyhour.fitting.days import DayChoice, beyond_chance, date_of, opening_hours, outlying_days
from busyhour.fitting.error_correlation import fit_correlation
from busyhour.fitting.statistics import Estimate, jackknife
from busyhour.model.forecast_error import ForecastCorrelation
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats, ratio


class ReportDays:
    """The chosen days of a report that had calls.

    For each of the report's intervals, `day` is its index in `dates`, or −1 if it was not chosen,
    and `slot` is its index within the day. A day opens `opening` seconds after midnight, for
    `intervals` slots. `is_known` tells, by day and slot, which of them the report covers.
    """

    def __init__(self, report: Report, choice: DayChoice) -> None:
        self.report = report
        self.offered = np.nan_to_num(report.figures.offered)
        require(self.offered.any(), "file", "has no calls")
        self.per_day = max(round(DAY / report.length), 1)
        reason = "has intervals that do not divide a day evenly: use such as 1800 s"
        require(self.per_day * report.length == max(DAY, report.length), "file", reason)
        clock = (report.starts % DAY // report.length).astype(np.int64)
        calls = floats(np.bincount(clock, self.offered, self.per_day))
        first, self.intervals = opening_hours(report.starts[self.offered > 0], calls, report.length)
        self.opening = first * report.length + report.starts[0] % min(report.length, DAY)
        self.slot = (clock - first) % self.per_day
        numbers = (report.starts - self.opening) // DAY
        with_calls = np.unique(numbers[self.offered > 0]).tolist()
        chosen = [number for number in with_calls if choice.includes(date_of(number))]
        require(chosen, "file", "has no calls on the chosen days: choose others")
        self.dates = [date_of(number) for number in chosen]
        self.day = np.where(np.isin(numbers, chosen), np.searchsorted(chosen, numbers), -1)
        has_row = ~np.isnan(report.figures.offered)
        self.coverage = Coverage.of(report.starts[has_row], self.offered[has_row], self.opening)
        times = self.opening + report.length * np.arange(self.intervals)
        starts = np.add.outer(DAY * floats(chosen), times)
        self.is_known = self.coverage.includes(starts, report.length)

    def by_day(self, values: Floats) -> Floats:
        """Sum a value per interval over each day, with missing values as 0."""
        return floats(np.bincount(self.day + 1, np.nan_to_num(values), len(self.dates) + 1))[1:]

    def intervals_of(self, days: Booleans) -> Booleans:
        """Tell which intervals belong to these days."""
        return np.asarray(days[self.day] & (self.day >= 0))

    def grid(self, values: Floats) -> Floats:
        """Arrange a value per interval by day and by slot within opening hours."""
        cells = np.zeros((len(self.dates), self.per_day))
        kept = self.day >= 0
        np.add.at(cells, (self.day[kept], self.slot[kept]), np.nan_to_num(values[kept]))
        return cells[:, : self.intervals]

    @cached_property
    def has_forecast(self) -> bool:
        """Whether the report gives the forecast volume for most of its calls."""
        calls = self.by_day(self.offered * (self.report.figures.forecast > 0))
        return bool(calls.sum() > self.by_day(self.offered).sum() / 2)

    @cached_property
    def _weekdays(self) -> Integers:
        """Each day's weekday. All count as the same until some weekday has come twice."""
        weekdays = np.array([date.weekday() for date in self.dates])
        return weekdays if np.bincount(weekdays).max() > 1 else np.zeros_like(weekdays)

    @cached_property
    def _calls_and_expected(self) -> tuple[Floats, Floats]:
        """Each day's calls, beside their forecast or else the median calls of its weekday."""
        if self.has_forecast:
            is_known = self.coverage.includes(self.report.starts, self.report.length)
            forecast = self.report.figures.forecast
            return self.by_day(self.offered * is_known), self.by_day(forecast * is_known)
        counts = self.grid(self.offered)
        lacking = np.sum(completed(counts, self.is_known) - counts, axis=1)
        calls = self.by_day(self.offered) + lacking
        return calls, floats([np.median(calls[self._weekdays == day]) for day in self._weekdays])

    @cached_property
    def factors(self) -> Floats:
        """Each day's calls divided by those expected."""
        return ratio(*self._calls_and_expected, 1)

    @cached_property
    def unusual(self) -> Booleans:
        usual = float(np.median(self.factors))
        calls, expected = self._calls_and_expected
        is_beyond_chance = beyond_chance(calls, usual * expected)
        return np.asarray(outlying_days(self.factors, usual) & is_beyond_chance)

    def mean_day(self, handle_times: Floats | None, scale: Floats | float) -> Intervals:
        """Return the profile of the mean ordinary day, with its calls multiplied by `scale`."""
        calls = self.grid(self.offered)[~self.unusual]
        mean_handle_times = None
        if handle_times is not None:
            work = self.grid(self.offered * handle_times)[~self.unusual]
            means = ratio(work.sum(axis=0), calls.sum(axis=0), work.sum() / calls.sum())
            mean_handle_times = means.round(3).clip(1e-3).tolist()
        opening = dt.datetime.combine(self.dates[0], dt.time()) + dt.timedelta(seconds=self.opening)
        start = (opening if self.report.has_dates else opening.time()).isoformat()
        scaled = self.grid(self.offered * scale)[~self.unusual]
        volumes = known_mean(scaled, self.is_known[~self.unusual]).round(3).tolist()
        is_periodic = self.intervals == self.per_day
        return Intervals(self.report.length, volumes, mean_handle_times, is_periodic, start)

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        """The expected calls on whole ordinary days, and the real calls' deviations from them.

        They are around the report's own forecast if it has one, and otherwise around each weekday's
        mean, with Bessel's correction.
        """
        kept = ~self.unusual & self.is_known.all(axis=1)
        counts = self.grid(self.offered)[kept]
        if self.has_forecast:
            forecast = self.grid(self.report.figures.forecast)[kept]
            return forecast, (counts - forecast) * (forecast > 0)
        weekdays = self._weekdays[kept]
        same_weekday = np.bincount(weekdays)[weekdays, None]
        sums = np.array([counts[weekdays == day].sum(axis=0) for day in range(7)])
        means = sums[weekdays] / same_weekday * (same_weekday > 1)
        return means, (counts - means) * np.sqrt(ratio(1.0 * same_weekday, same_weekday - 1.0, 0))

    def forecast_cv(self, variability: float) -> Estimate | None:
        """Estimate the forecast error, given the arrivals' variability. One day shows none."""
        means, errors = self._errors
        if not means.any():
            return None

        def estimate(days: Booleans) -> float:
            return math.sqrt(excess_variance(errors[days] ** 2, means[days], variability))

        return jackknife(estimate, len(means))

    def forecast_correlation(self, cv: float, variability: float) -> ForecastCorrelation | None:
        means, errors = self._errors
        return fit_correlation(means + errors, means, self.report.length, cv, variability)
