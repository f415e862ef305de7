"""The availability and patience at which the formulas give what a centre achieved.

Two totals are matched: the service level, or failing that the speed of answer, and the callers who
hung up. Days are taken as independent, and standard errors follow by the delta method.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from busyhour.fitting.days import robust_spread
from busyhour.fitting.hindsight import Hindsight, Prediction
from busyhour.fitting.patience import FEWEST_ABANDONED
from busyhour.fitting.report_days import ReportDays
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.numerics.arrays import Booleans, Floats, floats, ratio

LOWEST, HIGHEST = 0.3, 2.0
_HALF_LIFE = 7  # days with calls; a centre drifts, and recent days predict the next month best
_PATIENCE_RANGE = math.log(30)  # either side of the first guess
_DIFFERENCE = 0.01  # in the logarithms: well above the solver's error, and below any bend
_OUTAGE = 0.25  # of the calls that the agents could have answered
_FEWEST_IN_AN_OUTAGE = 8  # calls; fewer may go unanswered by chance
_ODD_DEVIATIONS, _ODD_GAP = 3.5, 0.08  # a day is odd if it is beyond both
_SPEED_SCALE = 0.15  # points of service level come with about this much of a change in log speed


class Point(NamedTuple):
    availability: float
    patience: Distribution | None


class Evidence:
    """A report's figures, set against predictions."""

    def __init__(self, days: ReportDays, hindsight: Hindsight, handles: Floats) -> None:
        figures, self.days, self.hindsight = days.report.figures, days, hindsight
        possible = np.minimum(days.offered, figures.agents * days.report.length / handles)
        self.outages = (possible >= _FEWEST_IN_AN_OUTAGE) & (figures.answered < _OUTAGE * possible)
        self.calls = days.offered * hindsight.is_staffed
        self.on_service_level = self._is_mostly_given(figures.service_level)
        self.achieved = figures.service_level if self.on_service_level else figures.speed_of_answer
        self.has_waits = self._is_mostly_given(self.achieved)
        self.abandoned = ratio(figures.abandoned, days.offered)
        weights = self.calls if self.on_service_level else np.nan_to_num(figures.answered)
        self.weights = weights * hindsight.is_staffed * ~np.isnan(self.achieved) * ~self.outages
        self.predict = cache(hindsight.predict)

    def _is_mostly_given(self, column: Floats) -> bool:
        return bool(self.calls @ (column > 0) > self.calls.sum() / 4)

    def measure(self, prediction: Prediction) -> Floats:
        return prediction.service_level if self.on_service_level else prediction.speed_of_answer

    def gaps(self, point: Point) -> Floats:
        """Predicted less achieved, in each interval: the measure, and the share who hang up."""
        found = self.predict(*point)
        gaps = self.measure(found) - self.achieved, found.abandoned - self.abandoned
        return np.nan_to_num(np.array(gaps))

    def odd_days(self, point: Point) -> Booleans:
        """Those whose gap is unlike the others', as when the phones or the records failed."""
        by_day, weights = self.days.by_day, self.weights
        predicted, achieved = (
            ratio(by_day(weights * each), by_day(weights))
            for each in (self.measure(self.predict(*point)), self.achieved)
        )
        gaps = predicted - achieved
        if not self.on_service_level:
            gaps = _SPEED_SCALE * (np.log1p(predicted) - np.log1p(achieved))
        if len(known := gaps[~np.isnan(gaps)]) < 5:
            return np.zeros(len(gaps), bool)
        limit = max(_ODD_DEVIATIONS * robust_spread(known), _ODD_GAP)
        return np.asarray(np.abs(gaps - np.median(known)) > limit)


class Match:
    """The fit to some of the days, from a first guess."""

    def __init__(self, evidence: Evidence, days: Booleans, guess: Point) -> None:
        self.evidence, self.guess = evidence, guess
        age = days.sum() - np.cumsum(days)
        recency = evidence.days.on(days) * 0.5 ** (age / _HALF_LIFE)[evidence.days.day]
        counted = evidence.calls * ~evidence.outages * (evidence.abandoned >= 0)
        hung_up = counted @ np.nan_to_num(evidence.abandoned * evidence.days.on(days))
        fits_patience = guess.patience and hung_up >= FEWEST_ABANDONED
        self.free = np.array([True, bool(fits_patience)])
        self.unweighted = evidence.weights * evidence.days.on(days)
        weights = np.array([evidence.weights, counted]) * recency
        achieved = np.nan_to_num([evidence.achieved, evidence.abandoned])
        # Each gap is then a share of what was achieved.
        self.weights = weights / (np.sum(weights * achieved, axis=1, keepdims=True) + 1e-9)
        self.logs = self._solve()
        self.point = self._at(self.logs)

    def _at(self, logs: Floats) -> Point:
        """From the logarithms of the free values, as multiples of their guesses."""
        factors, patience = np.ones(2), self.guess.patience
        factors[self.free] = np.exp(logs)
        if patience and self.free[1]:
            patience = Exponential(patience.mean * float(factors[1]))
        return Point(self.guess.availability * float(factors[0]), patience)

    def _terms(self, logs: Floats) -> Floats:
        return np.asarray((self.weights * self.evidence.gaps(self._at(logs)))[self.free])

    def _slopes(self, logs: Floats) -> Floats:
        steps = _DIFFERENCE * np.eye(len(logs))
        changes = [np.sum(self._terms(logs + step) - self._terms(logs), axis=1) for step in steps]
        return floats(changes).T / _DIFFERENCE

    def _solve(self) -> Floats:
        """In a large centre nothing changes until near the answer, so that is bracketed first."""
        logs = np.zeros(self.free.sum())
        low, high = np.log(floats([LOWEST, HIGHEST]) / self.guess.availability)
        logs[0] = self._bracket(low, high)
        if not self.free[1]:
            return logs
        bounds = np.array([[low - 1e-9, -_PATIENCE_RANGE], [high + 1e-9, _PATIENCE_RANGE]])
        found = optimize.least_squares(
            lambda x: self._terms(x).sum(axis=1),
            logs,
            self._slopes,
            bounds[:, self.free],
            method="dogbox",
            gtol=1e-5,
            max_nfev=12,
        )
        return floats(found.x)

    def _bracket(self, low: float, high: float) -> float:
        """The log availability, with patience as guessed; or the nearest end of its range."""
        sign = 1 if self.evidence.on_service_level else -1

        def hope(log: float) -> float:
            return sign * float(self._terms(floats([log, 0][: self.free.sum()]))[0].sum())

        near, step = 0.0, -math.copysign(4 * _DIFFERENCE, hope(0.0))
        while (far := min(max(near + step, low), high)) != near:
            if hope(far) * hope(near) <= 0:
                return float(optimize.brentq(hope, near, far, xtol=_DIFFERENCE / 20))
            near, step = far, 2 * step
        return near

    def standard_errors(self) -> Floats:
        """Of the logarithms of availability and mean patience; NaN if not fitted or not known."""
        errors, by_day = np.full(2, np.nan), self.evidence.days.by_day
        count = np.count_nonzero(by_day(self.weights.sum(axis=0)))
        if count < 3 or not np.linalg.det(slopes := self._slopes(self.logs)):
            return errors
        effects = np.linalg.solve(slopes, np.array([by_day(row) for row in self._terms(self.logs)]))
        errors[self.free] = np.sqrt(np.sum(effects**2, axis=1) * count / (count - 1))
        return errors

    def within(self, intervals: Booleans) -> tuple[float, float]:
        """The availability that these intervals alone suggest, and its standard error."""
        evidence, (availability, patience) = self.evidence, self.point
        weights, gaps = self.unweighted * intervals, evidence.gaps(self.point)[0]
        higher = evidence.gaps(Point(availability * math.exp(_DIFFERENCE), patience))[0]
        slope = weights @ (higher - gaps) / _DIFFERENCE / availability
        sizes = evidence.days.by_day(weights)
        if not slope or (count := np.count_nonzero(sizes)) < 3:
            return math.nan, math.nan
        mean_gap = weights @ gaps / sizes.sum()
        scatter = (
            np.sum(evidence.days.by_day(weights * (gaps - mean_gap)) ** 2) * count / (count - 1)
        )
        return float(availability - weights @ gaps / slope), math.sqrt(scatter) / abs(float(slope))
