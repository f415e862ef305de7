"""Estimates of the arrivals' variability on three time scales: batches, bursts and whole days."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from busyhour.fitting.days import LogDays
from busyhour.numerics.arrays import Booleans, Floats, floats

# A difference counts if it is this many standard errors.
_SIGNIFICANCE = 3.0
# Deviations are winsorized at this many standard deviations, which keeps this share of a normal
# variance.
_WINSOR_LIMIT = 2.5
_WINSOR_CONSISTENCY = 0.9776
# Smaller counts are so skewed that winsorizing them removes the forecast error with the chance.
_MIN_MEAN_COUNT = 8
_MAX_JACKKNIFE_GROUPS = 20  # More groups would cost more, and hardly improve a standard error.
# These bound the estimates, which a log's rounding could otherwise take to infinity or below 0.
_MAX_BATCH_MEAN = 100.0
_MIN_GAP_SCV = 0.05


class Dispersion(NamedTuple):
    """An estimate of the index of dispersion for counts, with its standard error."""

    value: float
    error: float

    def differs_from(self, other: float) -> bool:
        """Tell whether the index differs from a value significantly, and by over a tenth."""
        return abs(self.value - other) > max(_SIGNIFICANCE * self.error, 0.1 * other)


def dispersion(days: LogDays, window: float) -> Dispersion:
    """Estimate the variance over the mean of the calls in a window of this length.

    The estimate uses the differences between pairs of adjacent windows. Those share their rate, so
    neither the time of day nor a busy day counts as burstiness.
    """
    windows = (days.log.arrival // window).astype(np.int64)
    pairs = np.unique(windows // 2, return_inverse=True)[1]
    calls = np.bincount(pairs)
    differences = np.bincount(pairs, 2.0 * (windows % 2) - 1)
    value = float(np.sum(differences**2) / calls.sum())
    return Dispersion(
        value, float(np.sqrt(np.sum((differences**2 - value * calls) ** 2)) / calls.sum())
    )


def time_resolution(days: LogDays) -> float:
    """Return the resolution of the log's times, from a second up to a minute."""
    whole = np.round(days.log.arrival).astype(np.int64)
    return float(max(math.gcd(int(np.gcd.reduce(np.diff(whole))), 60), 1))


class BurstinessFit(NamedTuple):
    batch_mean: float
    interarrival_scv: float
    dispersion: Dispersion


def fit_burstiness(days: LogDays) -> BurstinessFit:
    """Estimate the mean batch size and the scv of interarrival times, by matching dispersions.

    With geometric batches of mean b, the index of dispersion is 2b − 1 over an instant, and b − 1 +
    b · scv over a long time. The arrivals stay Poisson unless the difference is significant.
    """
    resolution = time_resolution(days)
    typical_rate = float(np.average(days.totals(), weights=days.totals())) / days.length
    # A window holds about ten calls in 60 to 150 seconds, and no pair straddles two intervals.
    multiples = [
        n for n in range(1, int(days.length) + 1) if days.length % (2 * n * resolution) == 0
    ]
    window = resolution * min(
        multiples or [1],
        key=lambda n: abs(math.log(n * resolution / min(max(10 / typical_rate, 60), 150))),
    )
    short_run = dispersion(days, resolution)
    long_run = dispersion(days, window)
    has_batches = min(
        short_run.value, long_run.value + _SIGNIFICANCE * long_run.error
    ) > 1 and short_run.differs_from(1)
    batch = (short_run.value + 1) / 2 if has_batches and long_run.value > 1 else 1.0
    batch = min(batch, _MAX_BATCH_MEAN)
    if not long_run.differs_from(2 * batch - 1):
        return BurstinessFit(batch, 1.0, long_run)
    # Dispersion nears its limit as 1 / window, so two windows give the limit.
    limit = 1.5 * dispersion(days, 3 * window).value - 0.5 * long_run.value
    return BurstinessFit(batch, max((limit - batch + 1) / batch, _MIN_GAP_SCV), long_run)


def forecast_cv(counts: Floats, variability: float) -> float:
    """Estimate the forecast error around the mean day, from counts with a row per day."""
    if len(counts) < 2:
        return 0.0
    counts = _merged_until_usable(counts)
    means = np.broadcast_to(counts.mean(axis=0), counts.shape)
    squares = (counts - means) ** 2 * len(counts) / (len(counts) - 1)
    return math.sqrt(excess_variance(squares, means, variability))


def _merged_until_usable(counts: Floats) -> Floats:
    """Add neighbouring intervals together, until the one that a call is in has enough calls."""
    means = counts.mean(axis=0)
    typical = float(means @ means / max(means.sum(), 1e-300))
    width = math.ceil(_MIN_MEAN_COUNT / max(typical, 1e-9))
    return floats(np.add.reduceat(counts, np.arange(0, counts.shape[1], width), axis=1))


def excess_variance(squares: Floats, means: Floats, variability: float) -> float:
    """Estimate cv² in Var N = c_a² λ + cv² λ², from the squared deviations of counts from λ.

    `variability` is c_a². The deviations are winsorized, by a fixed-point iteration. However busy a
    day is, it can lose only its own calls, so it should not widen the spread of all days without
    limit.
    """
    variance = math.inf
    for _ in range(8):
        limit = _WINSOR_LIMIT**2 * (variability * means + variance * np.maximum(means, 1e-9) ** 2)
        excess = np.minimum(squares, limit) / _WINSOR_CONSISTENCY - variability * means
        variance = max(float(excess.sum() / max(np.sum(means**2), 1e-300)), 0.0)
    return variance


def jackknife(estimate: Callable[[Booleans], float], days: int) -> float:
    """Return the grouped jackknife standard error of an estimate (Efron and Tibshirani 1993).

    `estimate` takes a mask of the days to use. With under three days the result is NaN.
    """
    groups = min(days, _MAX_JACKKNIFE_GROUPS)
    if groups < 3:
        return math.nan
    estimates = floats([estimate(np.arange(days) % groups != group) for group in range(groups)])
    return float(estimates.std() * math.sqrt(groups - 1))


def handle_time_variance(
    counts: Floats, answered: Floats, excess_work: Floats, excess_work_variance: Floats
) -> float:
    """Estimate what day-to-day changes in handle time add to the load's squared forecast error.

    A day of long calls loads agents as a day of many calls does, so the result is the variance of
    the relative handle time, plus twice its covariance with the relative volume. It is 0 unless
    significant. The arguments are by day and interval, and the last two are those of `ServiceFit`.
    """
    means = counts.mean(axis=0)
    excess = excess_work**2 - excess_work_variance
    pairs = max(float(np.sum(answered * (answered - 1))), 1.0)
    if len(counts) < 3 or excess.sum() <= 2 * math.sqrt(2 * np.sum(excess_work_variance**2)):
        return 0.0
    covariance = np.sum((counts - means) * excess_work) / np.sum(means * answered)
    return max(float(excess.sum() / pairs + 2 * covariance), 0.0)
