"""The rest of a forecast, conditioned on the calls that have come so far.

The multiplier in interval t is 1 + cvₜ (A + Bₜ), where A lasts and Bₜ is an AR(1) process. A count
observes it with the noise of chance. The Kalman (1960) filter gives the best linear estimate of A
and B, and so of every later multiplier. If the error is one factor, the result is exactly the gamma
posterior of a Poisson mixture.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, require
from busyhour.forecasting.rolling_backtest import prediction_interval
from busyhour.forecasting.today import part_of
from busyhour.model.forecast_error import MAX_FORECAST_CV
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, first_index, floats
from busyhour.result import Result, recorded

# However quiet the morning, the rest of the day keeps this share of its forecast.
_MIN_MULTIPLIER = 0.01
# The calls so far are too far from the forecast for its error at this many standard deviations.
_SURPRISE = 5.0
# No calls at all, where this many were expected, is an outage or a gap in the data.
_OUTAGE_CALLS = 20


@dataclass(frozen=True, repr=False)
class Reforecast(Result):
    """The arrivals in the remaining intervals, and the 80% prediction interval of their calls."""

    arrivals: Arrivals
    lower: Floats
    upper: Floats
    method: str
    warnings: tuple[Caveat, ...]


@checked
@recorded
def reforecast(arrivals: Arrivals, actual: Sequence[float | None]) -> Reforecast:
    """Update a forecast from the calls in its first intervals.

    The result's `arrivals` are for the remaining intervals, each with its own forecast error. They
    start empty, so add the calls in progress and the backlog before staffing them.

    Parameters
    ----------
    arrivals : Arrivals
        Any forecast by intervals, with its forecast error and that error's correlation.
    actual : sequence of float or None
        The calls that came in the first intervals, with None for one that is unknown.

    Examples
    --------
    >>> import busyhour as bh
    >>> fading = bh.ForecastCorrelation(half_life=7200, floor=0.3)
    >>> day = bh.Intervals(3600, [400] * 5)
    >>> arrivals = bh.Arrivals(day, forecast_cv=0.15, forecast_correlation=fading)
    >>> [round(calls) for calls in bh.reforecast(arrivals, [470, 480]).arrivals.profile.volumes]
    [459, 449, 441]
    """
    profile = arrivals.intervals
    count = len(profile.volumes)
    done = len(actual)
    reason = f"has {done:,} intervals, which leaves none of the forecast's {count:,}: give fewer"
    require(done < count, "actual", reason)
    calls = floats([math.nan if each is None else each for each in actual])
    is_valid = all(each is None or 0 <= each < math.inf for each in actual)
    require(is_valid, "actual", "must be numbers of calls, each 0 or more")
    means = floats(profile.volumes)
    cvs = arrivals.forecast_cvs
    if cvs is None:
        cvs = np.full(count, arrivals.forecast_cv)
    is_outage = (calls == 0) & (means[:done] >= _OUTAGE_CALLS)
    calls[is_outage] = math.nan

    persistence = arrivals.correlation.persistence(profile.length)
    state, covariance = _kalman_filter(arrivals, calls, means, cvs, persistence)
    floor = arrivals.correlation.floor
    remaining = persistence ** np.arange(count - done)
    loadings = np.column_stack((np.ones(count - done), remaining))
    multipliers = np.maximum(1 + cvs[done:] * (loadings @ state), _MIN_MULTIPLIER)
    variances = np.sum(loadings @ covariance * loadings, axis=1) + (1 - floor) * (1 - remaining**2)
    # As in the gamma posterior, the multiplier's variance grows in proportion to its mean.
    new_cvs = np.minimum(cvs[done:] * np.sqrt(variances.clip(0) / multipliers), MAX_FORECAST_CV)
    volumes = means[done:] * multipliers
    rest = replace(
        part_of(profile, np.arange(done, count)),
        volumes=volumes.round(3).tolist(),
        forecast_cvs=new_cvs.round(4).tolist(),
    )
    correlation = arrivals.forecast_correlation
    if correlation and floor < 1:
        lasting = max(float(covariance[0, 0]), 0.0)
        correlation = replace(correlation, floor=round(lasting / (lasting + 1 - floor), 3))
    lower, upper = prediction_interval(volumes, new_cvs)
    return Reforecast(
        replace(arrivals, profile=rest, forecast_correlation=correlation),
        lower.round(3),
        upper.round(3),
        "kalman_filter",
        tuple(_caveats(arrivals, calls, means[:done], cvs[:done], int(is_outage.sum()))),
    )


def _kalman_filter(
    arrivals: Arrivals, calls: Floats, means: Floats, cvs: Floats, persistence: float
) -> tuple[Floats, Floats]:
    """Return the mean and covariance of A and B, for the first interval that is still to come."""
    floor = arrivals.correlation.floor
    noise = max(arrivals.variability, 1e-6)
    lasting = fading = cross = 0.0
    lasting_variance = floor
    fading_variance = 1 - floor
    for count, mean, cv in zip(calls.tolist(), means.tolist(), cvs.tolist(), strict=False):
        if mean > 0 and not math.isnan(count):
            slope = mean * cv
            with_lasting = slope * (lasting_variance + cross)
            with_fading = slope * (fading_variance + cross)
            variance = slope * (with_lasting + with_fading) + noise * mean
            innovation = count - mean - slope * (lasting + fading)
            lasting += with_lasting / variance * innovation
            fading += with_fading / variance * innovation
            lasting_variance -= with_lasting**2 / variance
            fading_variance -= with_fading**2 / variance
            cross -= with_lasting * with_fading / variance
        fading *= persistence
        cross *= persistence
        fading_variance = persistence**2 * fading_variance + (1 - persistence**2) * (1 - floor)
    return floats([lasting, fading]), floats([[lasting_variance, cross], [cross, fading_variance]])


def _caveats(
    arrivals: Arrivals, calls: Floats, means: Floats, cvs: Floats, outages: int
) -> list[Caveat]:
    caveats = []
    if not arrivals.forecast_cv:
        reason = "The forecast has no error, so the calls so far cannot change it."
        remedy = Remedy("set", "arrivals.forecast_cv", "0.15")
        return [Caveat("no_forecast_error", reason, (remedy,))]
    if not arrivals.forecast_correlation:
        reason = "The error is taken to last all day, though real errors fade within hours."
        remedy = Remedy("set", "arrivals.forecast_correlation")
        caveats.append(Caveat("one_factor", reason, (remedy,)))
    if outages:
        reason = (
            f"{outages:,} of the intervals had no calls where many were expected, and were left "
            "out as an outage. Check that the calls so far begin where the forecast does."
        )
        caveats.append(Caveat("outage", reason))
    is_known = ~np.isnan(calls)
    came = calls[is_known].sum()
    expected = means[is_known].sum()
    deviation = math.sqrt(arrivals.variability * expected + (means * cvs)[is_known].sum() ** 2)
    outlier = first_index(np.abs(_normal_scores(arrivals, calls, means, cvs)) > _SURPRISE)
    if abs(came - expected) > _SURPRISE * max(deviation, 1):
        reason = (
            f"{came:,.0f} calls came where {expected:,.0f} were forecast, which its error cannot "
            "explain. Check that they are for the same queue and intervals."
        )
        caveats.append(Caveat("far_from_forecast", reason))
    elif outlier is not None:
        reason = (
            f"Interval {outlier + 1} of the day had {calls[outlier]:,.0f} calls where "
            f"{means[outlier]:,.0f} were forecast, which its error cannot explain. "
            "Check that count."
        )
        caveats.append(Caveat("far_from_forecast", reason))
    return caveats


def _normal_scores(arrivals: Arrivals, calls: Floats, means: Floats, cvs: Floats) -> Floats:
    """Return each count's normal score, by the Wilson–Hilferty transformation.

    On that scale a count can be far below its mean as well as far above. One call is added to both,
    so that an empty interval is no surprise on a quiet line.
    """
    deviations = np.sqrt(np.maximum(arrivals.variability * means + (means * cvs) ** 2, 1))
    return floats(3 * (np.cbrt((calls + 1) / (means + 1)) - 1) * (means + 1) / deviations)
