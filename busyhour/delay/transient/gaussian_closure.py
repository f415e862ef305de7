"""The Gaussian moment closure, which replaces the pmf by its mean m and variance v.

Far from the number of servers the chain's rates are nearly linear in the state, so the equations of
the first two moments close:

    m′ = λ − d(m),    v′ = λ + d(m) + 2 e(m) − 2 d′(m) v.

This is an Ornstein–Uhlenbeck process with drift λ − d(m) and mean-reversion rate d′(m). It is used
only while every arrival is either served at once, or too far back to be served within the
threshold, or behind a queue that advances almost as a fluid, as email does. Behind a queue, balking
thins both λ and e.
"""

import math
from typing import NamedTuple

from busyhour.delay.chain import ChainRates, departure_rate_at, diffusion_at, joining_probability
from busyhour.delay.patience import PatienceTable
from busyhour.delay.transient.pmf import TruncatedPmf, set_pmf
from busyhour.delay.transient.state import State
from busyhour.numerics.arrays import Floats
from busyhour.numerics.buffers import checked_size
from busyhour.numerics.compiling import kernel

# The closure begins this many standard deviations further out than it ends, so that the solver
# does not switch back and forth.
_HYSTERESIS = 0.7
_MIN_VARIANCE = 0.25  # No count whose mean lies halfway between two integers varies less.
_MAX_GROWTH = 0.3  # A long queue's abandonment is nearly linear while it changes by this share.
_TAIL_SHARE = 0.01  # A pmf is rebuilt out to this share of the truncation, and then truncated.
_MIN_DECAY = 1e-6  # This floor on d′(m) · h keeps (1 − e⁻ˣ) / x defined where d is flat.


class Linearization(NamedTuple):
    """The drift λ − d(m), the mean-reversion rate d′(m), and the departure rate d(m)."""

    drift: float
    reversion: float
    departure_rate: float


@kernel
def linearize(mean: float, rates: ChainRates, patience: PatienceTable) -> Linearization:
    """Interpolate d between the two states on either side of the mean."""
    below = int(min(mean, 1e17))
    departure_rate = departure_rate_at(rates, patience, below)
    reversion = max(departure_rate_at(rates, patience, below + 1) - departure_rate, 0.0)
    departure_rate += reversion * min(mean - below, 1.0)
    drift = joining_probability(rates, mean) * rates.arrival - departure_rate
    return Linearization(drift, reversion, departure_rate)


@kernel
def abandonment_rate_at(mean: float, rates: ChainRates, patience: PatienceTable) -> float:
    """Return the total rate of abandonment behind a queue, which is d(m) − nμ and the balking."""
    if mean <= rates.servers:
        return 0.0
    outflow = rates.arrival - linearize(mean, rates, patience).drift
    return max(outflow - rates.servers * rates.saturated, 0.0)


@kernel
def clearance(state: State, reachable: float, lines: float) -> float:
    """Return how far the mean may move before a tail touches the states that need the pmf.

    Those are the last line, and the states from the number of servers to `reachable` positions into
    the queue, from which a customer may or may not be served within the threshold.
    """
    scalars = state.scalars
    z_score = state.accuracy.z_score
    queue = scalars.mean - scalars.servers
    if queue > 0:
        tail = z_score * math.sqrt(scalars.variance) + 1
        return float(min(queue - reachable, lines - scalars.mean) - tail)
    # A number that is known at the start soon spreads, even while its mean moves away.
    tail = z_score * math.sqrt(max(scalars.variance, scalars.mean)) + 1
    # The Cornish–Fisher term lengthens the upper tail, by the negative binomial's skewness.
    skew = max(2 * scalars.variance / max(scalars.mean, 1e-300) - 1, 1.0)
    return float(min(-queue, lines - scalars.mean) - tail - skew * z_score**2 / 6)


@kernel
def switch_representation(state: State, reachable: float, lines: float, buffer: Floats) -> None:
    """Drop the pmf once the closure is valid, and rebuild it once the closure is not."""
    scalars = state.scalars
    distance = clearance(state, reachable, lines)
    if scalars.width and distance > _HYSTERESIS * math.sqrt(scalars.variance) + 1:
        scalars.width = 0
    elif not scalars.width and distance < 0:
        _rebuild_pmf(state, lines, buffer)


@kernel
def _rebuild_pmf(state: State, lines: float, buffer: Floats) -> None:
    """Set the pmf to the binomial, Poisson or negative binomial one with the state's moments."""
    mean = min(max(state.scalars.mean, 1e-300), lines)
    variance = max(state.scalars.variance, min(_MIN_VARIANCE, mean))
    negligible = state.accuracy.truncation * _TAIL_SHARE
    first = int(mean)
    probability = 1.0  # Relative to the probability at the mean.
    while first > 0 and probability > negligible:
        first -= 1
        probability /= _katz_ratio(mean, variance, first)
        checked_size(buffer, int(mean) - first)
    width = 0
    while first + width <= mean or (probability > negligible and first + width <= lines):
        buffer[checked_size(buffer, width)] = probability
        probability *= _katz_ratio(mean, variance, first + width)
        width += 1
    set_pmf(state, TruncatedPmf(first, buffer[:width]))


@kernel
def _katz_ratio(mean: float, variance: float, k: int) -> float:
    """Return P(k + 1) / P(k) in the Katz family, which holds all three of those distributions."""
    return (k + mean * (mean - k) / variance) / (k + 1)


@kernel
def max_step_length(state: State, reachable: float, lines: float, linear: Linearization) -> float:
    """Return the time until the closure may become invalid, or a long queue has changed much."""
    scalars = state.scalars
    drift, reversion, _ = linear
    queue = scalars.mean - scalars.servers
    max_shift = _MAX_GROWTH * scalars.mean if queue > 0 else math.inf
    if queue * drift < 0 or lines < math.inf:
        # While the system fills, its variance grows as well, which at most halves the clearance.
        half_clearance = clearance(state, reachable, lines) / 2
        max_shift = min(max_shift, max(half_clearance, math.sqrt(scalars.variance) / 2, 1.0))
    # The mean never moves further than drift / reversion, however long the step.
    return max_shift / abs(drift) if abs(drift) > max_shift * reversion else math.inf


@kernel
def average_mean(mean: float, linear: Linearization, length: float) -> float:
    """Return the average over a step of m(t) = m + f (1 − e^(−rt)) / r, for drift f."""
    decay = max(linear.reversion * length, _MIN_DECAY)
    return mean + linear.drift * length * (1 + math.expm1(-decay) / decay) / decay


@kernel
def advance_moments(state: State, rates: ChainRates, linear: Linearization, length: float) -> None:
    """Advance both moments. For linear rates the mean is exact, and the variance second order."""
    scalars = state.scalars
    decay = max(linear.reversion * length, _MIN_DECAY)
    average_drift = linear.drift * -math.expm1(-decay) / decay
    joining = joining_probability(rates, scalars.mean)
    departure_rate = joining * rates.arrival - average_drift
    diffusion = diffusion_at(rates, average_mean(scalars.mean, linear, length), departure_rate)
    noise = joining * (rates.arrival + 2 * diffusion) + departure_rate
    stationary_variance = noise * length / (2 * decay)
    scalars.variance += -math.expm1(-2 * decay) * (stationary_variance - scalars.variance)
    scalars.mean = max(scalars.mean + average_drift * length, 0.0)


@kernel
def remove_servers(state: State, remaining: float) -> None:
    """Apply to the moments the hypergeometric thinning of `pmf.remove_servers`."""
    scalars = state.scalars
    servers = scalars.servers
    mean = scalars.mean
    if mean > servers:  # Every server who leaves takes a customer.
        scalars.mean = mean - (servers - remaining)
        return
    kept = remaining / servers
    busy_idle_pairs = mean * (servers - mean) - scalars.variance  # This is E[N (n − N)].
    sampling_variance = kept * (1 - kept) * busy_idle_pairs / max(servers - 1, 1)
    scalars.mean = kept * mean
    scalars.variance = kept**2 * scalars.variance + max(sampling_variance, 0.0)
