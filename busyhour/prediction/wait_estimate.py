"""The wait to announce to a caller, from their place in the queue and the latest waits.

With j callers ahead, servers that finish at the rate c, and H the limited mean of patience, the
wait v of a caller who holds on has a density in proportion to H(v)^j e^(−cv). That is exact for
exponential handle times, and gives the estimator QLm of Ibrahim and Whitt (2009) if patience is
exponential too. For other handle times, completions are as dispersed as a renewal process is over
such a wait, so the density is raised to the inverse of that index, and its mean is shifted.

Priorities and skills make the place in the queue misleading, and recent waits show by how much.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy

from busyhour.arguments import Hint, checked
from busyhour.delay.patience import PatienceTable, fluid_wait, patience_cdf, patience_table
from busyhour.errors import Caveat, require
from busyhour.model.distribution import Distribution
from busyhour.model.measures import Quantile
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Arrivals, Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import compiled, interpretable, kernel
from busyhour.numerics.curve import value_at
from busyhour.result import Result, recorded
from busyhour.tandem.dispersion import LOG_SPANS, renewal_index

_POINTS = 32, 160
_LOG_RANGE = 12.0  # The density is followed until it is this far below its peak.
_MIN_DISPERSION = 0.02
_LATEST_WEIGHT = 0.25  # This is the weight of the last wait in the moving average.
_TRUST = 0.4  # The average weighs this much beside the formula,
_LEAST_RATIO = 1 / 16  # and counts as at least this share of it, since all its waits may be 0.
_ANY_ARRIVALS = Arrivals(Constant(1.0))  # Those who come later never delay a caller.


@dataclass(frozen=True, repr=False)
class WaitEstimate(Result):
    """The columns have an entry for each of `ahead`."""

    ahead: list[int]
    mean_wait: Floats
    wait_quantiles: list[Quantile]
    method: str
    warnings: tuple[Caveat, ...] = ()


@checked
@recorded
def wait_estimate(
    service: Distribution,
    servers: Annotated[float, Hint("20")],
    ahead: Annotated[Sequence[int], Hint("[0, 1, 2]")],
    *,
    patience: Distribution | None = None,
    availability: float = 1.0,
    quantiles: Annotated[Sequence[float], Hint("[0.9]")] = (),
    recent_waits: Annotated[Sequence[float], Hint("[40, 75, 60]")] = (),
) -> WaitEstimate:
    """Estimate the wait of a caller who holds on, for each number of callers `ahead`.

    Parameters
    ----------
    service, patience, availability
        As in `Scenario`.
    servers : float
        The agents who take these calls. All are busy now.
    quantiles : sequence of float
        Shares of such callers. The answer gives the times by which they will have been answered.
    recent_waits : sequence of float
        The waits of the last callers to be answered, latest last. They correct for what the place
        in the queue does not show, such as priorities. Include waits of 0.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.wait_estimate(bh.Exponential(300), 20, [0, 6]).mean_wait.round().tolist()
    [15.0, 105.0]
    """
    scenario = Scenario(_ANY_ARRIVALS, service, None, patience, availability)
    require(1 <= servers <= MAX_SERVERS, "servers", f"must be from 1 to {MAX_SERVERS:,}")
    are_counts = all(0 <= each <= MAX_SERVERS and each % 1 == 0 for each in ahead)
    require(len(ahead) and are_counts, "ahead", "must list numbers of callers, such as [0, 1, 2]")
    require(all(0 <= each < 1 for each in quantiles), "quantiles", "must be below 1: 90% is 0.9")
    require(all(0 <= each < math.inf for each in recent_waits), "recent_waits", "must be 0 or more")
    shares, mean_service = floats(quantiles), service.mean / scenario.availability
    found = _waits(
        floats(ahead),
        shares,
        patience_table(patience),
        (float(servers), mean_service, float(service.scv)),
        (LOG_SPANS, renewal_index(service.shape)),
    )
    mean, values = found[0], found[2:]
    method = "exact" if service.is_exponential else "renewal"
    if len(recent_waits):
        gap = mean_service / servers
        mean, values = _blended(mean, found[1], shares, floats(recent_waits), gap)
        method = "blended"
    columns = [Quantile(share, own) for share, own in zip(quantiles, values, strict=True)]
    return WaitEstimate(list(map(int, ahead)), mean, columns, method)


def _blended(
    mean: Floats, variance: Floats, shares: Floats, recent: Floats, gap: float
) -> tuple[Floats, Floats]:
    """Blend the square roots of the formula and the moving average. Return that, and the quantiles.

    Those are of a gamma distribution with that mean. Its variance also has the disagreement of the
    two, and the scatter of successive waits beyond the `gap` by which they differ in any queue.
    """
    weights = (1 - _LATEST_WEIGHT) ** np.arange(len(recent))[::-1]
    average = np.maximum(weights @ recent / weights.sum(), _LEAST_RATIO * mean)
    scatter = weights[1:] @ np.diff(recent) ** 2 / max(weights[1:].sum(), 1) / 2
    blend = ((1 - _TRUST) * np.sqrt(mean) + _TRUST * np.sqrt(average)) ** 2
    disagreement = (1 - _TRUST) * (mean - blend) ** 2 + _TRUST * (average - blend) ** 2
    scale = (variance + 2 * disagreement + max(scatter - gap**2, 0)) / blend
    return blend, scipy.special.gammaincinv(blend / scale, shares[:, None]) * scale


@interpretable
@compiled
def _waits(
    ahead: Floats,
    shares: Floats,
    patience: PatienceTable,
    service: tuple[float, float, float],
    dispersion: tuple[Floats, Floats],
) -> Floats:
    """Return rows of the means, the variances and each quantile. `service` is n, mean and scv."""
    servers, mean_service, scv = service
    capacity = servers / mean_service
    found = np.empty((2 + len(shares), len(ahead)))
    for i in range(len(ahead)):
        mode = fluid_wait(patience, ahead[i] / capacity)
        span = math.log((mode + 1 / capacity) / mean_service)
        index = float(np.interp(span, dispersion[0], dispersion[1]))
        index += (scv - index) / servers  # One server's residual time is known exactly.
        # A completion moves the queue up by a place, but one who hung up leaves none to take.
        staying = 1 - patience_cdf(patience, mode)
        spread = max(1 + (index - 1) * (1 + staying) / 2, _MIN_DISPERSION)
        waits, logs = _log_density(ahead[i], capacity, max(spread, 1.0), patience)
        mean = _mean_of(waits, _cdf(logs)) + (index - 1) / 2 / capacity * staying
        cdf = _cdf(logs / spread)
        waits *= mean / _mean_of(waits, cdf)
        found[0, i] = mean
        found[1, i] = _mean_of((waits - mean) ** 2, cdf)
        for k in range(len(shares)):
            found[2 + k, i] = np.interp(shares[k], cdf, waits)
    return found


@kernel
def _mean_of(waits: Floats, cdf: Floats) -> float:
    mean = 0.0
    for i in range(1, len(waits)):
        mean += (cdf[i] - cdf[i - 1]) * (waits[i] + waits[i - 1]) / 2
    return mean


@compiled
def _cdf(logs: Floats) -> Floats:
    cdf = np.zeros(len(logs) + 1)
    for i in range(len(logs)):
        cdf[i + 1] = cdf[i] + math.exp(logs[i])
    cdf /= cdf[-1]
    return cdf


@compiled
def _log_density(
    ahead: float, capacity: float, spread: float, patience: PatienceTable
) -> tuple[Floats, Floats]:
    """Return even waits, and the log of the density between them.

    A rough first grid, as wide as if nobody hung up, shows where the density is not negligible.
    """
    mode = fluid_wait(patience, ahead / capacity)
    depth = _LOG_RANGE * spread
    reach = math.sqrt(2 * depth * ahead) / capacity
    low, high = max(mode - reach, 0.0), mode + reach + depth / capacity
    for count in _POINTS:
        waits, logs = np.linspace(low, high, count + 1), np.empty(count)
        for i in range(count):
            wait = (waits[i] + waits[i + 1]) / 2
            waited = value_at(patience.limited_mean, wait) if patience.finite else wait
            logs[i] = ahead * math.log(max(waited, 1e-300)) - capacity * wait
        logs -= logs.max()
        kept = np.flatnonzero(logs > -depth)
        low, high = waits[max(kept[0] - 1, 0)], waits[min(kept[-1] + 2, count)]
    return waits, logs
