"""Peakedness at a finite arrival rate.

Two customers are in service together for min((S₀ − T)⁺, Sₖ), where T is the time between their
arrivals. The heavy-traffic limit takes T as negligible. Keeping it, and summing over pairs by
Parseval's theorem, gives for service with mean 1

    z = z_limit + (2/π) ∫₀^∞ Re Σⱼ Aⱼ(ω / batch rate) Bⱼ(ω) dω.

The first term is the arrivals' spectrum, less its value at 0, against |∫ e^(−iωx) F̄(x) dx|².
Each later one is E[e^(−iωTⱼ)] − 1 against the dependence between customers j batches apart.
On a logarithmic grid of ω, that is one correlation for all rates at once.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model import gaps
from busyhour.model.batches import BatchSize
from busyhour.model.gaps import FREQUENCIES, LOG_STEP
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Complexes, Floats, floats
from busyhour.numerics.compiling import kernel

_SHIFTS = 300  # grid steps of load on either side of one batch in service
_MOST_LAGS = 2500
_SMOOTHEST_GAPS = 0.02  # below this scv the spectrum's peaks fall between grid points


class PeakednessCurve(NamedTuple):
    """Peakedness at loads of `unit` · e^(k · LOG_STEP), with k = 0 in the middle of `values`."""

    unit: float
    values: Floats


@kernel
def peakedness_at(curve: PeakednessCurve, load: float) -> float:
    last = len(curve.values) - 1
    place = math.log(max(load, 1e-300) / curve.unit) / LOG_STEP + last / 2
    place = min(max(place, 1.0), last - 1.0)
    k = min(int(place), last - 2)
    u = place - k
    a, b, c, d = curve.values[k - 1], curve.values[k], curve.values[k + 1], curve.values[k + 2]
    bend = (2 - u) * (a - 2 * b + c) + (1 + u) * (b - 2 * c + d)
    return max(float(b + u * (c - b) - u * (1 - u) * bend / 6), 0.0)


def limit_is_exact(shape: Scenario) -> bool:
    """Whether peakedness is the same at every rate."""
    along_sequence = shape.dependence is not None and not shape.dependence.by_batch
    unlinked = shape.has_independent_service or not along_sequence
    return shape.arrivals.has_poisson_batches and unlinked


@lru_cache(maxsize=256)
def finite_rate_curve(shape: Scenario) -> PeakednessCurve | None:
    """None where no exact answer is in reach: lattice-like gaps, or very long dependence."""
    arrivals, limit = shape.arrivals, heavy_traffic_peakedness(shape)
    gap, runs, batch = arrivals.interarrival, arrivals.gap_runs, arrivals.batch_size
    if limit_is_exact(shape):
        return PeakednessCurve(1.0, np.full(5, limit))
    too_long = len(gaps.significant(runs.at_least)) > gaps.LONGEST_RUN
    if gap.is_discrete or gap.scv < _SMOOTHEST_GAPS or too_long:
        return None
    s = 1j * FREQUENCIES
    change = np.zeros(2 * _SHIFTS + 1)
    if not arrivals.has_poisson_batches:
        spectrum = gaps.renewal_transform(gap, runs, s).real - (arrivals.gap_variability - 1) / 2
        spectrum[FREQUENCIES * (1 + arrivals.gap_variability) < 1e-4] = 0  # rounding noise
        overlap = batch.mean * np.abs(gaps.tail_spectrum(shape.service)) ** 2
        change += _correlate(spectrum[None], overlap[None])
    if shape.dependence:
        loadings, basis = shape.dependence.spectra(shape.service, FREQUENCIES)
        lags = len(gaps.significant(np.abs(loadings).sum(axis=1)))
        if lags > _MOST_LAGS:
            return None
        if lags:
            by_batch_lag = _regroup(loadings[:lags], batch)
            decay = gaps.lag_transforms(gap, runs, lags, s) - 1
            change += _correlate(by_batch_lag.T @ decay, basis)
    return PeakednessCurve(batch.mean, limit + change)


def best_curve(shape: Scenario) -> PeakednessCurve:
    """The finite-rate curve where there is one, else the limit at every load."""
    exact = finite_rate_curve(shape)
    return exact or PeakednessCurve(1.0, np.full(5, heavy_traffic_peakedness(shape)))


def _regroup(loadings: Floats, batch: BatchSize) -> Floats:
    """From rows for customers k apart to rows for customers j ≥ 1 batches apart."""
    if batch.mean == 1:
        return loadings
    lags = len(loadings)
    at_least = batch.at_least[:lags]
    starts = np.append(at_least / batch.mean, np.zeros(lags - len(at_least)))
    rows = []
    for _ in range(lags):
        rows.append(np.convolve(starts, at_least)[:lags])
        starts = np.append(0.0, np.convolve(starts, batch.pmf[:lags])[: lags - 1])
    return np.asarray(np.array(rows) @ loadings)


def _correlate(arrival_terms: Floats | Complexes, service_terms: Floats | Complexes) -> Floats:
    """(2/π) ∫ Re Σⱼ Aⱼ(ω / rate) Bⱼ(ω) dω at each rate on the grid, lowest first."""
    padded = np.pad(arrival_terms, ((0, 0), (_SHIFTS, _SHIFTS)), mode="edge")
    weighted = service_terms * (2 / math.pi * LOG_STEP * FREQUENCIES)
    size = fft.next_fast_len(padded.shape[1])
    product = fft.fft(padded[:, ::-1], size) * fft.fft(weighted, size)
    return floats(fft.ifft(product.sum(axis=0)).real[len(FREQUENCIES) - 1 : padded.shape[1]])
