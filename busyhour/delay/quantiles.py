"""How long the unluckiest callers wait."""

import math
from collections.abc import Callable, Sequence

from scipy import optimize

from busyhour.errors import require
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats, floats

_LONGEST = 1e12  # handle times; a wait beyond this has no end
_GROWTH = 4


def wait_quantiles(
    tally_at: Callable[[float], Floats], shares: Sequence[float], handle: float
) -> Floats:
    """The times by which these shares of callers have been answered or have hung up; NaN if never.

    `tally_at` gives the steady state's tally for any threshold.
    """
    require(all(0 <= share < 1 for share in shares), "quantiles", "must be below 1: 95% is 0.95")

    def surplus(wait: float, share: float) -> float:
        tally = tally_at(wait)
        done = tally[m.ANSWERED_IN_TIME] + tally[m.ABANDONED_IN_TIME]
        return float(done / tally[m.OFFERED] - share)

    def quantile(share: float) -> float:
        low, high = 0.0, handle / _GROWTH
        if surplus(low, share) >= 0:
            return 0.0
        while surplus(high, share) < 0:
            if high > _LONGEST * handle:
                return math.nan
            low, high = high, _GROWTH * high
        return float(optimize.brentq(surplus, low, high, (share,), xtol=1e-8 * high))

    return floats([quantile(share) for share in shares])
