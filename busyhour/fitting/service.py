"""Estimates for handle times: their mean by time of day, distribution and dependence."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.fitting.days import LogDays
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential, Gamma, Hyperexponential, Lognormal, Weibull
from busyhour.numerics.arrays import Floats, floats

# An interval's mean is shrunk toward the overall mean, with the weight of this many calls.
_PRIOR_CALLS = 10
# Dependence is measured over this many lags. Longer memory counts as drift.
_LAGS = 20
_NOISE_DEVIATIONS = 1.5  # A lag's excess within so many standard deviations of 0 is noise.
_MIN_I2 = 0.02  # Less dependence would move the peakedness by under 2%.
_MAX_REPEAT_PROBABILITY = 1 - 1 / _LAGS  # Longer runs could not be measured over those lags.


class ServiceFit(NamedTuple):
    handle_times: Floats
    """These are the means in each interval of the day."""
    distribution: Distribution
    ks_distance: float
    """This is the Kolmogorov–Smirnov distance between the fit and the handle times."""
    mean_error: float
    scv_error: float
    repeat_probability: float | None
    """This is p for randomly repeated service, if dependence is significant."""
    i2: float
    i2_error: float
    excess_work: Floats
    """This is the work beyond the usual, in mean handle times, by day and interval."""
    excess_work_variance: Floats
    """Chance alone would give `excess_work` this variance."""


def fit_service(days: LogDays) -> ServiceFit:
    """Fit the handle times, after dividing each by the mean for its time of day.

    Each family is matched to the mean and scv, and the one nearest in Kolmogorov–Smirnov distance
    is chosen. The exponential is preferred unless it is significantly worse.
    """
    answered = days.log.answered
    mean = float(np.nanmean(days.log.handle))
    counts = days.totals(1.0 * answered)
    totals = days.totals(np.nan_to_num(days.log.handle))
    handle_times = (totals.sum(axis=0) + _PRIOR_CALLS * mean) / (counts.sum(axis=0) + _PRIOR_CALLS)
    relative = days.log.handle[answered] / handle_times[days.interval[answered]]
    relative /= relative.mean()
    scv = float(np.clip(relative.var(), 1e-4, 1e3))
    scv_error = float(np.std((relative - 1) ** 2 - 2 * scv * relative)) / math.sqrt(len(relative))
    candidates: list[Distribution] = [Lognormal(1, scv), Gamma(1, scv), Weibull(1, scv)]
    if scv > 1:
        candidates.append(Hyperexponential(1, scv))
    points = np.quantile(relative, probabilities := np.linspace(0.005, 0.995, 199))

    def ks_distance(shape: Distribution) -> float:
        return float(np.abs(1 - shape.survival(points) - probabilities).max())

    shape = min(candidates, key=ks_distance)
    if abs(scv - 1) < 3 * scv_error and ks_distance(Exponential()) < ks_distance(
        shape
    ) + 1 / math.sqrt(len(relative)):
        shape = Exponential()
    i2, i2_error = _estimate_i2(relative)
    # Pang and Whitt (2012), Proposition 3.
    correlation_sum = i2 / (2 * max(1 - shape.mean_minimum, 1e-9))
    repeat_probability = None
    if i2 > max(3 * i2_error, _MIN_I2):
        repeat_probability = min(correlation_sum / (1 + correlation_sum), _MAX_REPEAT_PROBABILITY)
    mean_error = mean * math.sqrt(scv / len(relative))
    excess = np.zeros(len(answered))
    excess[answered] = relative - 1
    noise = days.totals(excess**2) * (1 + 2 * correlation_sum * (repeat_probability is not None))
    found = ks_distance(shape), mean_error, scv_error, repeat_probability, i2, i2_error
    return ServiceFit(handle_times, shape.with_mean(mean), *found, days.totals(excess), noise)


def _estimate_i2(times: Floats) -> tuple[float, float]:
    """Estimate I₂ = 2 Σ (Jₖ − I₁), with its standard error (Pang and Whitt 2012, Proposition 2).

    I₁ is taken from lags just beyond those summed. Calls that far apart still share any slow
    drift that is left, so the drift cancels. The sum stops at the first lag within noise.
    """
    if len(times) < 20 * _LAGS:
        return 0.0, math.nan
    usable = len(times) - 2 * _LAGS
    mean_differences = floats(
        [
            np.abs(times[:usable] - times[lag : lag + usable]).mean()
            for lag in range(1, 2 * _LAGS + 1)
        ]
    )
    # This uses min(a, b) = (a + b − |a − b|) / 2
    excess = (mean_differences[_LAGS:].mean() - mean_differences[:_LAGS]) / 2
    noise = float(mean_differences[_LAGS:].std(ddof=1)) / 2
    lags = max(int(np.argmax(np.append(excess, -1) < _NOISE_DEVIATIONS * noise)), 1)
    return 2 * float(excess[:lags].sum()), 2 * noise * math.sqrt(lags + lags**2 / _LAGS)
