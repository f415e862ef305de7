"""The queue length seen on arrival."""

import math

from busyhour.delay.chain import ChainRates, diffusion_at, joining_probability, wait_probability
from busyhour.delay.transient.pmf import TruncatedPmf
from busyhour.model.schedule import servers_present
from busyhour.numerics.arrays import Floats
from busyhour.numerics.buffers import checked_size
from busyhour.numerics.compiling import float_index, kernel

_SHARP_FALL = 2 / 3  # The fall is sharp while arrivals are under this share of the departures.
_TINY_RATE = 1e-150  # This keeps 0 / 0 out of states from which nobody departs.


@kernel
def fill_positions(
    arrivals: float,
    rates: ChainRates,
    pmf: TruncatedPmf,
    departure_rates: Floats,
    positions: Floats,
    seen: Floats,
) -> int:
    """Fill in how many of the admitted `arrivals` take each position. Return the count of those.

    Bursty arrivals do not see time averages. They are the chain's births, less those that its
    diffusion rate e takes straight back, so they find state k with probability proportional to

        p(k) (λ + e(k)) d(k + 1) / (d(k + 1) + J(k) e(k + 1)).

    For Poisson arrivals e is 0, which gives PASTA. The fitted correction then shifts the log odds
    of waiting. After a sharp fall in calls, e stands for bursts that no longer come, so here it
    falls with the arrivals. Those who balk are included. `seen` is a buffer for the weights.
    """
    first, probabilities = pmf
    width = len(probabilities)
    present = servers_present(rates.servers)
    whole = math.floor(present)
    count = checked_size(positions, max(first + width - whole, 0))
    if not count:
        return 0
    rates_above = departure_rates[1:]
    odds = math.exp(rates.correction.log_odds)
    total_weight = departures = 0.0
    for i in range(width):
        departures += probabilities[i] * departure_rates[i]
    bursts = min(rates.arrival / (_SHARP_FALL * departures + _TINY_RATE), 1.0)
    for i in range(width):
        in_system = float_index(first, i)
        diffusion = bursts * diffusion_at(rates, in_system, departure_rates[i])
        births = rates.arrival + diffusion + _TINY_RATE
        joining = joining_probability(rates, in_system) if rates.system.balking else 1.0
        diffusion_above = bursts * joining * diffusion_at(rates, in_system + 1, rates_above[i])
        deaths = rates_above[i] + diffusion_above + _TINY_RATE
        seen[i] = probabilities[i] * births * (rates_above[i] + _TINY_RATE) / deaths
        seen[i] *= in_system < rates.system.lines
        total_weight += seen[i] * (1 + (odds - 1) * wait_probability(present, in_system))

    for position in range(count):
        positions[position] = 0.0
    scale = arrivals * odds / total_weight if total_weight > 0 else 0.0
    all_busy_from = max(whole - first, 0)
    delayed = seen[all_busy_from:width]
    taken = positions[first + all_busy_from - whole :]
    for i in range(len(delayed)):
        taken[i] = scale * delayed[i]
    return serve_head(positions[:count], present - whole)


@kernel
def serve_head(positions: Floats, servers: float) -> int:
    """Shift the queue as new servers take its head, and return the count of positions left.

    A fraction of a server shifts it by one more position with that probability.
    """
    if servers <= 0:
        return len(positions)
    whole = int(min(servers, len(positions)))
    fraction = servers % 1
    count = len(positions) - whole
    for j in range(count):
        behind = positions[whole + j + 1] if j + 1 < count else 0.0
        positions[j] = (1 - fraction) * positions[whole + j] + fraction * behind
    return count
