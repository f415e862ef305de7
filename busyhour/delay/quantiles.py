"""Quantiles of the waiting time, by inverting its cdf."""

import math
from collections.abc import Callable, Sequence

import scipy

from busyhour.errors import require
from busyhour.model import measures as m
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats

_MAX_WAIT = 1e12  # A wait beyond this many service times is taken as infinite.
_GROWTH = 4  # The bracket around a quantile grows by this factor.


def wait_quantiles(
    tally_at: Callable[[float], Floats], probabilities: Sequence[float], scenario: Scenario
) -> Floats:
    """Return the times by which these shares of customers are no longer on hold.

    `tally_at` gives the steady state's tally for any threshold. A share that is never reached gets
    NaN.
    """
    are_valid = all(0 <= probability < 1 for probability in probabilities)
    require(are_valid, "quantiles", "must be below 1: 95% is 0.95")
    mean_service, limits = scenario.service.mean, scenario.wait_limits

    def residual(wait: float, probability: float) -> float:
        tally = tally_at(wait)
        resolved = tally[m.ANSWERED_IN_TIME] + tally[m.ABANDONED_IN_TIME]
        if limits:
            resolved += tally[m.CALLED_BACK] * (wait >= limits.offer)
            resolved += tally[m.TIMED_OUT] * (wait >= limits.max_wait)
        return float(resolved / tally[m.OFFERED] - probability)

    def quantile(probability: float) -> float:
        low, high = 0.0, mean_service / _GROWTH
        if residual(low, probability) >= 0:
            return 0.0
        while residual(high, probability) < 0:
            if high > _MAX_WAIT * mean_service:
                return math.nan
            low, high = high, _GROWTH * high
        return float(scipy.optimize.brentq(residual, low, high, (probability,), xtol=1e-8 * high))

    return floats([quantile(probability) for probability in probabilities])
