"""Handle times: their drift, their shape, and the dependence between successive calls."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.fitting.days import LogDays
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential, Gamma, Hyperexponential, Lognormal, Weibull
from busyhour.numerics.arrays import Floats, floats

_PRIOR_CALLS = 10
_LAGS = 20


class Service(NamedTuple):
    handle_times: Floats
    """The mean in each interval of the day."""
    distribution: Distribution
    distance: float
    """Kolmogorov–Smirnov, between the fit and the handle times."""
    mean_error: float
    scv_error: float
    repeat: float | None
    """RRS p, if the dependence is beyond noise."""
    i2: float
    i2_error: float
    surplus: Floats
    """By day and interval: the work beyond the usual, in mean handle times."""
    noise: Floats
    """The square of `surplus` that chance alone would give."""


def fit_service(days: LogDays) -> Service:
    answered, mean = days.log.answered, float(np.nanmean(days.log.handle))
    counts, totals = days.totals(1.0 * answered), days.totals(np.nan_to_num(days.log.handle))
    # A quiet interval's mean is drawn toward the overall mean.
    handle_times = (totals.sum(axis=0) + _PRIOR_CALLS * mean) / (counts.sum(axis=0) + _PRIOR_CALLS)
    relative = days.log.handle[answered] / handle_times[days.interval[answered]]
    relative /= relative.mean()
    scv = float(np.clip(relative.var(), 1e-4, 1e3))
    scv_error = float(np.std((relative - 1) ** 2 - 2 * scv * relative)) / math.sqrt(len(relative))
    candidates: list[Distribution] = [Lognormal(1, scv), Gamma(1, scv), Weibull(1, scv)]
    if scv > 1:
        candidates.append(Hyperexponential(1, scv))
    points = np.quantile(relative, shares := np.linspace(0.005, 0.995, 199))

    def distance(shape: Distribution) -> float:
        return float(np.abs(1 - shape.survival(points) - shares).max())

    shape = min(candidates, key=distance)
    if abs(scv - 1) < 3 * scv_error and distance(Exponential()) < distance(shape) + 1 / math.sqrt(
        len(relative)
    ):
        shape = Exponential()
    i2, i2_error = _overlap(relative)
    correlations = i2 / (2 * max(1 - shape.mean_minimum, 1e-9))  # Proposition 3
    repeat = min(correlations / (1 + correlations), 0.95) if i2 > max(3 * i2_error, 0.02) else None
    mean_error = mean * math.sqrt(scv / len(relative))
    excess = np.zeros(len(answered))
    excess[answered] = relative - 1
    noise = days.totals(excess**2) * (1 + 2 * correlations * (repeat is not None))
    found = distance(shape), mean_error, scv_error, repeat, i2, i2_error
    return Service(handle_times, shape.with_mean(mean), *found, days.totals(excess), noise)


def _overlap(times: Floats) -> tuple[float, float]:
    """I₂ = 2 Σ (Jₖ − I₁) from mean minima (Pang and Whitt 2012, Proposition 2), and its error.

    I₁ is taken from lags just beyond those summed. Calls that far apart still share any slow
    drift that is left, so the drift cancels. The sum stops at the first lag within noise.
    """
    if len(times) < 20 * _LAGS:
        return 0.0, math.nan
    usable = len(times) - 2 * _LAGS
    gaps = floats(
        [
            np.abs(times[:usable] - times[lag : lag + usable]).mean()
            for lag in range(1, 2 * _LAGS + 1)
        ]
    )
    excess = (gaps[_LAGS:].mean() - gaps[:_LAGS]) / 2  # min(a, b) = (a + b − |a − b|) / 2
    noise = float(gaps[_LAGS:].std(ddof=1)) / 2
    lags = max(int(np.argmax(np.append(excess, -1) < 1.5 * noise)), 1)
    return 2 * float(excess[:lags].sum()), 2 * noise * math.sqrt(lags + lags**2 / _LAGS)
