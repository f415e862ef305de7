"""A trial step of the Kolmogorov forward equations, on a window of states widened for it.

With the birth rates b(k) and the death rates c(k) of `delay/chain.py`,

    p′(k) = b(k − 1) p(k − 1) + c(k + 1) p(k + 1) − (b(k) + c(k)) p(k).
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.chain import (
    ChainRates,
    diffusion_at,
    fill_departure_rates,
    joining_probability,
    lowest_state,
)
from busyhour.delay.patience import PatienceTable
from busyhour.delay.transient import sdirk
from busyhour.delay.transient.pmf import TruncatedPmf
from busyhour.delay.transient.sdirk import SdirkBuffers
from busyhour.delay.transient.state import State
from busyhour.numerics.arrays import Floats
from busyhour.numerics.buffers import checked_size, copy_into
from busyhour.numerics.compiling import float_index, kernel

# The window gains this many states, plus this many standard deviations, on each side. That is about
# as far as the tails spread in a step that passes the error test.
_MARGIN_STATES = 6
_MARGIN_DEVIATIONS = 0.6
_MAX_DRIFT = 2.0  # A step that moves the mean by more standard deviations fails the test anyway.
# Probability that piles up at the window's edge should have gone far beyond it, so it counts this
# many times over in the error.
_EDGE_WEIGHT = 30


class ForwardBuffers(NamedTuple):
    start: Floats
    departure_rates: Floats
    birth_rates: Floats
    death_rates: Floats
    sdirk: SdirkBuffers

    @staticmethod
    def allocate(size: int) -> "ForwardBuffers":
        start, departures, births, deaths = np.zeros((4, size))
        return ForwardBuffers(start, departures, births, deaths, SdirkBuffers.allocate(size))


class TrialStep(NamedTuple):
    """A step that has yet to pass the error test. Its arrays are views of the buffers."""

    end: TruncatedPmf
    average: TruncatedPmf
    departure_rates: Floats  # d(k) for the states of `average`, and for one more.
    error: float  # In tolerances, so a step with an error above 1 is rejected.


class LossRates(NamedTuple):
    """The rate at which customers abandon or balk, and an attempt's probability of blocking."""

    abandonment: float
    blocking: float


@kernel
def try_step(
    state: State,
    rates: ChainRates,
    patience: PatienceTable,
    drift: float,
    length: float,
    buffers: ForwardBuffers,
) -> TrialStep:
    """Compute a step without changing the state. `drift` is the mean's rate of change."""
    first, start = _widened(state, drift * length, rates.system.lines, buffers.start)
    width = len(start)
    departure_rates = buffers.departure_rates[: width + 1]
    fill_departure_rates(rates, patience, first, departure_rates)
    birth = buffers.birth_rates[:width]
    death = buffers.death_rates[:width]
    for i in range(width):
        diffusion = diffusion_at(rates, float_index(first, i), departure_rates[i])
        birth[i] = rates.arrival + diffusion
        death[i] = departure_rates[i] + diffusion
    for i in range(width if rates.system.balking else 0):
        in_system = float_index(first, i)
        birth[i] *= joining_probability(rates, in_system)
        balking_below = 1 - joining_probability(rates, in_system - 1)
        death[i] -= balking_below * (death[i] - departure_rates[i])
    floor = lowest_state(rates.system, rates.servers)
    for i in range(min(math.ceil(floor) + 1 - first, width)):
        death[i] *= max(float_index(first, i) - floor, 0.0)
    end, average, error = sdirk.take_step(start, birth, death, length, buffers.sdirk)
    # State 0 and the last line are true boundaries, at which probability may gather.
    at_edges = abs(end[0]) * (first > 0)
    at_edges += abs(end[width - 1]) * (first + width <= rates.system.lines)
    error = max(error, _EDGE_WEIGHT * at_edges) / state.accuracy.tolerance
    return TrialStep(TruncatedPmf(first, end), TruncatedPmf(first, average), departure_rates, error)


@kernel
def loss_rates(rates: ChainRates, pmf: TruncatedPmf, departure_rates: Floats) -> LossRates:
    """Compute the losses under a pmf, given d(k) for its states.

    Customers abandon at rate Σ p(k) (d(k) − nμ), over k > n. They balk at the rate by which J
    lowers the chain's drift. With K lines, the blocked attempts are all the births that state K is
    denied, at rate (λ + e(K)) p(K).
    """
    first, probabilities = pmf
    capacity = rates.servers * rates.saturated
    abandonment = blocking = 0.0
    for i in range(max(int(rates.servers) + 1 - first, 0), len(probabilities)):
        abandonment += probabilities[i] * (departure_rates[i] - capacity)
    for i in range(len(probabilities) if rates.system.balking else 0):
        in_system = float_index(first, i)
        diffusion = diffusion_at(rates, in_system, departure_rates[i])
        balking = (1 - joining_probability(rates, in_system)) * (in_system < rates.system.lines)
        balking_below = 1 - joining_probability(rates, in_system - 1)
        lost = balking * (rates.arrival + diffusion) - balking_below * diffusion
        abandonment += probabilities[i] * lost
    last = len(probabilities) - 1
    if first + last >= rates.system.lines:
        diffusion = diffusion_at(rates, first + last, departure_rates[last])
        births_per_arrival = 1 + diffusion / rates.arrival if rates.arrival else 1.0
        blocking = min(max(probabilities[last] * births_per_arrival, 0.0), 1.0)
    return LossRates(max(abandonment, 0.0), blocking)


@kernel
def _widened(state: State, shift: float, lines: float, buffer: Floats) -> TruncatedPmf:
    """Copy the pmf, with zeros on both sides into which it can spread, and move by `shift`."""
    scalars = state.scalars
    deviation = math.sqrt(scalars.variance)
    margin = _MARGIN_STATES + _MARGIN_DEVIATIONS * deviation
    max_shift = _MARGIN_STATES + _MAX_DRIFT * deviation
    below = min(int(margin + min(max(-shift, 0.0), max_shift)), scalars.first)
    above = int(margin + min(max(shift, 0.0), max_shift))
    first = scalars.first - below
    width = int(min(below + scalars.width + above, lines + 1 - first))
    widened = buffer[: checked_size(buffer, width)]
    for i in range(width):
        widened[i] = 0.0
    copy_into(state.pmf[: scalars.width], widened[below:])
    return TruncatedPmf(first, widened)
