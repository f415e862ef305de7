"""The arrivals' variability on three time scales: batches, bursts, and forecast error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from busyhour.fitting.days import LogDays
from busyhour.numerics.arrays import Booleans, Floats, floats

_SIGNIFICANT = 3.0
_CLIP, _KEPT = 2.5, 0.9776  # clipping there keeps this share of a normal variance


class Dispersion(NamedTuple):
    value: float
    error: float

    def differs_from(self, other: float) -> bool:
        """Beyond noise, and by enough to matter."""
        return abs(self.value - other) > max(_SIGNIFICANT * self.error, 0.1 * other)


def dispersion(days: LogDays, window: float) -> Dispersion:
    """The variance over the mean of counts in a window, from differences between neighbours.

    Neighbours share their rate, so neither the time of day nor a busy day counts as burstiness.
    """
    windows = (days.log.arrival // window).astype(np.int64)
    pairs = np.unique(windows // 2, return_inverse=True)[1]
    calls, differences = np.bincount(pairs), np.bincount(pairs, 2.0 * (windows % 2) - 1)
    value = float(np.sum(differences**2) / calls.sum())
    return Dispersion(
        value, float(np.sqrt(np.sum((differences**2 - value * calls) ** 2)) / calls.sum())
    )


def clock_tick(days: LogDays) -> float:
    """The resolution of the log's times: at least a second, and a minute if they are rounded so."""
    whole = np.round(days.log.arrival).astype(np.int64)
    return float(max(math.gcd(int(np.gcd.reduce(np.diff(whole))), 60), 1))


class Burstiness(NamedTuple):
    batch_mean: float
    gap_scv: float
    dispersion: Dispersion


def fit_burstiness(days: LogDays) -> Burstiness:
    """Geometric batches of mean b give dispersion 2b − 1 at once, and b − 1 + b · scv later."""
    tick = clock_tick(days)
    typical_rate = float(np.average(days.totals(), weights=days.totals())) / days.length
    # Long enough to hold several calls, and such that no pair of windows straddles two intervals.
    parts = [n for n in range(1, int(days.length) + 1) if days.length % (2 * n * tick) == 0]
    window = tick * min(
        parts or [1], key=lambda n: abs(math.log(n * tick / min(max(10 / typical_rate, 60), 150)))
    )
    instant, later = dispersion(days, tick), dispersion(days, window)
    clustered = min(
        instant.value, later.value + _SIGNIFICANT * later.error
    ) > 1 and instant.differs_from(1)
    batch = min((instant.value + 1) / 2, 100.0) if clustered and later.value > 1 else 1.0
    if not later.differs_from(2 * batch - 1):
        return Burstiness(batch, 1.0, later)
    # Dispersion nears its limit as 1 / window, so two windows give the limit.
    limit = 1.5 * dispersion(days, 3 * window).value - 0.5 * later.value
    return Burstiness(batch, max((limit - batch + 1) / batch, 0.05), later)


def forecast_cv(counts: Floats, variability: float) -> float:
    """Around the mean day. `counts` has a row per day."""
    if len(counts) < 2:
        return 0.0
    means = np.broadcast_to(counts.mean(axis=0), counts.shape)
    squares = (counts - means) ** 2 * len(counts) / (len(counts) - 1)
    return math.sqrt(excess_variance(squares, means, variability))


def excess_variance(squares: Floats, means: Floats, variability: float) -> float:
    """cv² in Var N = c_a² λ + cv² λ², from the squared deviations of counts from their means.

    Deviations are clipped at 2.5 standard deviations. However busy a day is, it can lose only its
    own calls, so it should not widen the spread of all days without limit.
    """
    variance = math.inf
    for _ in range(8):
        limit = _CLIP**2 * (variability * means + variance * np.maximum(means, 1e-9) ** 2)
        excess = np.minimum(squares, limit) / _KEPT - variability * means
        variance = max(float(excess.sum() / max(np.sum(means**2), 1e-300)), 0.0)
    return variance


def jackknife(estimate: Callable[[Booleans], float], days: int) -> float:
    """The standard error of an estimate from some days, leaving out each of up to twenty groups."""
    groups = min(days, 20)
    if groups < 3:
        return math.nan
    estimates = floats([estimate(np.arange(days) % groups != group) for group in range(groups)])
    return float(estimates.std() * math.sqrt(groups - 1))


def handle_time_variance(counts: Floats, answered: Floats, surplus: Floats, noise: Floats) -> float:
    """What slow and fast days add to the squared forecast error of the load; 0 if within noise.

    A day of long calls loads agents as a day of many calls does, and the two may go together.
    The arguments are by day and interval; see fitting.service.Service for the last two.
    """
    means, excess = counts.mean(axis=0), surplus**2 - noise
    pairs = max(float(np.sum(answered * (answered - 1))), 1.0)
    if len(counts) < 3 or excess.sum() <= 2 * math.sqrt(2 * np.sum(noise**2)):
        return 0.0
    covariance = np.sum((counts - means) * surplus) / np.sum(means * answered)
    return max(float(excess.sum() / pairs + 2 * covariance), 0.0)
