"""How a stationary station passes on fluctuations, by linear response.

Take fluctuations about the mean, at a frequency ω. Calls that start at rate U depart at rate
D = φU + ε, where φ is the characteristic function of service, and the noise ε has the spectral
density 1 − |φ|² per call. With unlimited servers U is the arrival rate A. Otherwise, a share β of a
change in the number N in the system goes to the queue, and ℓN more customers are lost. So

    iωN = A − D − ℓN    and    U = D + iω (1 − β) N,

which give

    D = (φGA + ε) / (1 − φ (1 − G)),    where G = iω (1 − β) / (iω + ℓ).

This is exact for unlimited servers, for servers who are always busy, and for M/M/n, whose
departures are Poisson (Burke 1956).
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import NO_ADJUSTMENT
from busyhour.delay.network.node import Node
from busyhour.delay.network.traffic import RATE_STEP
from busyhour.delay.steady import tallies_at
from busyhour.load.spectra import has_spectrum, pair_decay, spectrum_change
from busyhour.model import measures as m
from busyhour.model.interarrival import FREQUENCIES, LOG_STEP
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Complexes, Floats, floats

# Service times that are nearly constant, or discrete, make the response resonate at every multiple
# of 2π / mean. Damping φ from this frequency on spreads those peaks out, and keeps their weight.
_RESONANCE_CUTOFF = 3.8
_RESONANT_SCV = 0.3
# Losses that are this many times quicker than anything else are instant, as in a swamped station.
_MAX_LOSS_RATE = 1e9
_SMOOTHING = 5  # A spectrum of arrivals is averaged over this many points, to hide its peaks.


class LinearResponse(NamedTuple):
    """A station's steady state, and how it responds to more arrivals."""

    rate: float  # The rate of arrivals.
    served: float  # The share of them who are served.
    service_time: float  # The mean time in service, which for chat depends on the load.
    queued_share: float  # β
    loss_rate: float  # ℓ
    loss_noise: float  # What losses add to the arrivals' spectral density: negative if they thin.
    delay_probability: float


class Transfer(NamedTuple):
    """A station's response at each frequency. Spectral densities are per arrival."""

    service: Complexes  # φ
    gain: Complexes  # The change in D for a change in A.
    noise: Floats  # The spectral density of D if A is constant.
    excess: Floats  # The spectral density of D if A is Poisson, less that of a Poisson stream.


def linear_response(node: Node, rate: float) -> LinearResponse:
    """Differentiate the steady state by the arrival rate.

    In a birth–death chain such a derivative is a covariance with N, so β and ℓ are the slopes of
    the regressions on N of the queue and of the losses.
    """
    scenario = node.scenario
    if node.servers is None:
        return LinearResponse(rate, 1.0, scenario.service.mean, 0.0, 0.0, 0.0, 0.0)
    rates = floats([rate, rate * (1 - RATE_STEP)])
    tally, lower = tallies_at(scenario, rates, node.servers, ServiceLevel(), NO_ADJUSTMENT)
    served = tally[m.SERVICE_STARTS] / rate
    service_time = tally[m.BUSY_TIME] / (served * rate) if served else scenario.service.mean
    delayed = tally[m.DELAYED] / max(tally[m.OFFERED], 1e-300)
    if math.isinf(tally[m.QUEUE_TIME]) or not served:
        return LinearResponse(rate, served, service_time, 1.0, 0.0, 0.0, delayed)
    changes = np.maximum(tally - lower, 0)
    busy, queued, more_served = changes[[m.BUSY_TIME, m.QUEUE_TIME, m.SERVICE_STARTS]]
    in_system = max(busy + queued, 1e-300)
    if not scenario.loses_callers:
        return LinearResponse(rate, 1.0, service_time, queued / in_system, 0.0, 0.0, delayed)
    more_lost = max(RATE_STEP * rate - more_served, 0.0)
    loss_rate = min(more_lost / in_system, _MAX_LOSS_RATE * (rate + 1 / service_time))
    turned_away = tally[m.BLOCKED] + scenario.balking * tally[m.DELAYED]
    thinning_share = turned_away / max(tally[m.BLOCKED] + tally[m.ABANDONMENTS], 1e-300)
    noise = (1 - served) * (1 - 2 * thinning_share)
    return LinearResponse(rate, served, service_time, queued / in_system, loss_rate, noise, delayed)


def transfer_at(node: Node, response: LinearResponse, frequencies: Floats) -> Transfer:
    """Evaluate the module's formula for D at each frequency."""
    shape = node.scenario.shape
    service = shape.service
    scaled = frequencies * response.service_time
    s = np.asarray(1j * scaled, complex)
    complement = s * service.tail_transform(s)  # This is 1 − φ, without rounding near ω = 0.
    resonance = 1.0 if service.is_discrete else max(1 - service.scv / _RESONANT_SCV, 0.0)
    complement -= (1 - complement) * np.expm1(-resonance * (scaled / _RESONANCE_CUTOFF) ** 4)
    phi = 1 - complement
    control = s * (1 - response.queued_share) / (s + response.loss_rate * response.service_time)
    feedback = 1 / (complement + phi * control)
    gain = phi * control * feedback
    own = np.maximum(2 * complement.real - np.abs(complement) ** 2, 0)
    own += _dependent_noise(shape, response, frequencies, own)
    noise = response.served * own * np.abs(feedback) ** 2 + response.loss_noise * np.abs(gain) ** 2
    excess = np.abs(gain) ** 2 + noise - response.served
    stays_poisson = node.servers is None or (service.is_exponential and response.served == 1)
    return Transfer(phi, gain, noise, excess * (not stays_poisson or bool(shape.dependence)))


def arrival_excess(arrivals: Arrivals, rate: float, frequencies: Floats) -> Floats:
    """Return the spectral density of arrivals at this rate, per customer, less the Poisson 1."""
    excess = np.full(len(frequencies), arrivals.variability - 1)
    if arrivals.has_poisson_batches or not has_spectrum(arrivals) or not rate:
        return excess
    batch = arrivals.batch_size.mean
    change = spectrum_change(arrivals.interarrival.shape, arrivals.interarrival_runs)
    smooth = np.convolve(np.pad(change, _SMOOTHING // 2, "edge"), np.ones(_SMOOTHING), "valid")
    return floats(excess + batch * _resampled(smooth / _SMOOTHING, frequencies * batch / rate))


def _resampled(values: Floats, frequencies: Floats) -> Floats:
    """Interpolate values that are tabulated at `FREQUENCIES`."""
    positions = np.log(frequencies / FREQUENCIES[0]) / LOG_STEP
    return floats(np.interp(positions, np.arange(len(values)), values))


def _dependent_noise(
    shape: Scenario, response: LinearResponse, frequencies: Floats, independent: Floats
) -> Floats:
    """Return what dependent service times add to the spectral density of ε."""
    if shape.dependence and not shape.dependence.by_batch and has_spectrum(shape.arrivals):
        gap = shape.arrivals.batch_size.mean / response.rate
        if (pairs := _pair_noise(shape, response.service_time / gap)) is not None:
            return _resampled(pairs, frequencies * gap)
    return 2 * shape.correlation_sum * independent


def _pair_noise(shape: Scenario, service_time: float) -> Floats | None:
    """Sum over the pairs of customers, at `FREQUENCIES` per mean gap between batches."""
    assert shape.dependence
    frequencies = FREQUENCIES * service_time
    weights, excess_spectra = shape.dependence.spectra(shape.service, frequencies)
    if (decay := pair_decay(shape.arrivals, weights)) is None:
        return None
    delayed_weights = weights.sum(axis=0)[:, None] + decay
    return floats(2 * frequencies**2 * np.sum(delayed_weights * excess_spectra, axis=0).real)
