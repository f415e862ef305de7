"""The spectra of the arrivals, on the grid of frequencies. Time is in mean gaps between batches.

The spectrum of nearly periodic arrivals has peaks that would fall between the grid's points. It is
then taken at iω + εω, which widens each peak, and extrapolated to ε = 0 (Richardson extrapolation).
"""

from functools import lru_cache

import numpy as np

from busyhour.model import interarrival
from busyhour.model.batches import BatchSize
from busyhour.model.distribution import Distribution
from busyhour.model.interarrival import FREQUENCIES, LOG_STEP
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Complexes, Floats, floats

REGULAR_SCV = 0.02
"""Below this scv of the gaps, the spectrum's peaks fall between the grid's points."""

# These are the values of ε, and their weights. The grid resolves a peak that is one step wide.
_DAMPINGS = {LOG_STEP: 3.0, 2 * LOG_STEP: -3.0, 3 * LOG_STEP: 1.0}
_MAX_LAGS = 2500  # The cost grows as the square of the number of dependent lags.


def has_spectrum(arrivals: Arrivals) -> bool:
    """Tell whether the runs of equal gaps are short enough for their transforms."""
    survival = interarrival.without_negligible_tail(arrivals.interarrival_runs.survival)
    return len(survival) <= interarrival.MAX_RUN_LENGTH


@lru_cache(maxsize=256)
def spectrum_change(gap: Distribution, runs: BatchSize) -> Floats:
    """Return the spectral density of the batches' arrivals, per batch, less its value at 0."""
    at_zero = gap.scv * (1 + 2 * runs.mean_position)
    renewals = sum(
        weight * (interarrival.renewal_transform(gap, runs, s) - 1 / s).real
        for s, weight in _damped_points(gap)
    )
    is_rounding_noise = FREQUENCIES * (1 + at_zero) < 1e-4
    return floats(np.where(is_rounding_noise, 0.0, 1 + 2 * renewals - at_zero))


def pair_decay(arrivals: Arrivals, weights: Floats) -> Complexes | None:
    """Return Σₖ weights[k − 1] (E[e^(−iωTₖ)] − 1), where Tₖ parts customers who are k apart.

    The result has a row for each column of `weights`. It is None if there are too many lags.
    """
    lags = len(interarrival.without_negligible_tail(np.abs(weights).sum(axis=1)))
    if lags > _MAX_LAGS:
        return None
    gap = arrivals.interarrival
    decay = np.zeros((weights.shape[1], len(FREQUENCIES)), complex)
    if lags:
        by_batch_lag = _regroup(weights[:lags], arrivals.batch_size).T
        for s, factor in _damped_points(gap):
            transforms = interarrival.lag_transforms(gap, arrivals.interarrival_runs, lags, s)
            decay += factor * by_batch_lag @ (transforms - 1)
    return decay


def _damped_points(gap: Distribution) -> list[tuple[Complexes, float]]:
    dampings = _DAMPINGS if gap.is_discrete or gap.scv < REGULAR_SCV else {0.0: 1.0}
    return [((damping + 1j) * FREQUENCIES, weight) for damping, weight in dampings.items()]


def _regroup(weights: Floats, batch: BatchSize) -> Floats:
    """Convert rows for customers k apart into rows for customers j ≥ 1 batches apart."""
    if batch.mean == 1:
        return weights
    lags = len(weights)
    survival = batch.survival[:lags]
    starts = np.append(survival / batch.mean, np.zeros(lags - len(survival)))
    rows = []
    for _ in range(lags):
        rows.append(np.convolve(starts, survival)[:lags])
        starts = np.append(0.0, np.convolve(starts, batch.pmf[:lags])[: lags - 1])
    return np.asarray(np.array(rows) @ weights)
