"""The distribution of the number in the system, and how it moves.

It is held on a window of states that follows the probability. Far from the number of agents,
where a large crowd is normal and nobody's fate is in doubt, only its mean and variance are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Tuning, added_rate
from busyhour.delay.patience import Patience, abandonment_rates
from busyhour.numerics.arrays import Floats, compiled

_GAMMA = 1 - math.sqrt(0.5)


class Crowd(NamedTuple):
    """`chances[i]` is the probability of `first` + i in the system; empty if taken as normal."""

    first: int
    chances: Floats
    mean: float
    variance: float


class Rates(NamedTuple):
    arrival: float
    service: float
    """Per agent, while all are busy."""
    free_service: float
    """Per busy agent, while some are free."""
    servers: int
    tuning: Tuning


@compiled
def gather(first: int, chances: Floats, negligible: float) -> Crowd:
    """Trim the window, clear rounding below zero, and take the moments."""
    low, high = 0, len(chances)
    while high - low > 1 and chances[high - 1] < negligible:
        high -= 1
    while high - low > 1 and chances[low] < negligible:
        low += 1
    kept, total, mean, square = np.empty(high - low), 0.0, 0.0, 0.0
    for i in range(len(kept)):
        kept[i] = max(chances[low + i], 0.0)
        total, mean, square = total + kept[i], mean + i * kept[i], square + i * i * kept[i]
    for i in range(len(kept)):
        kept[i] *= 1 / total
    mean /= total
    return Crowd(first + low, kept, first + low + mean, max(square / total - mean**2, 0.0))


@compiled
def normal(mean: float, variance: float) -> Crowd:
    return Crowd(0, np.empty(0), mean, variance)


@compiled
def spelt_out(crowd: Crowd) -> Crowd:
    """A normal crowd, back on a window of states."""
    spread = math.sqrt(max(crowd.variance, 0.25))
    first = int(max(crowd.mean - 6 * spread, 0))
    chances = np.empty(int(crowd.mean + 6 * spread) + 1 - first)
    for i in range(len(chances)):
        chances[i] = math.exp(-(((first + i - crowd.mean) / spread) ** 2) / 2)
    return gather(first, chances, 0.0)


@compiled
def busy_agents(crowd: Crowd, servers: int) -> float:
    if not len(crowd.chances):
        return min(crowd.mean, servers)
    busy = 0.0
    for i in range(len(crowd.chances)):
        busy += crowd.chances[i] * min(crowd.first + i, servers)
    return busy


@compiled
def after_leaving(crowd: Crowd, before: int, after: int) -> Crowd:
    """Agents leave at random, and each busy one takes its caller out of the count."""
    if not len(crowd.chances):
        if crowd.mean > before:
            return normal(crowd.mean - (before - after), crowd.variance)
        kept, idle = after / before, before - crowd.mean
        chosen = kept * (1 - kept) * (crowd.mean * idle - crowd.variance) / max(before - 1, 1)
        return normal(kept * crowd.mean, kept**2 * crowd.variance + chosen)
    first = max(crowd.first - (before - after), 0)
    chances = np.zeros(crowd.first + len(crowd.chances) - first + 1)
    low, high = crowd.first - first, len(chances) - 1
    for i in range(low, high):
        chances[i] = crowd.chances[i - low]
    for servers in range(before, after, -1):
        low = max(low - 1, 0)
        for i in range(low, high):
            stays, falls = 1 - min((first + i) / servers, 1), min((first + i + 1) / servers, 1)
            chances[i] = chances[i] * stays + chances[i + 1] * falls
        while chances[low] < 1e-30:
            chances[low], low = 0.0, low + 1
        while chances[high - 1] < 1e-30:
            chances[high - 1], high = 0.0, high - 1
    return gather(first, chances, 1e-16)


@compiled
def leaving_rates(rates: Rates, patience: Patience, first: int, count: int) -> Floats:
    """The rate of departures and abandonments together, in each state from `first`."""
    free = min(max(rates.servers - first, 0), count)
    capacity, queue = rates.service * rates.servers, float(first + free - rates.servers)
    abandoning = abandonment_rates(patience, capacity, queue, 1.0, count - free)
    leaving = np.empty(count)
    for i in range(count):
        leaving[i] = (
            rates.free_service * (first + i) if i < free else capacity + abandoning[i - free]
        )
    return leaving


@compiled
def added_in(rates: Rates, state: int, leaving: float) -> float:
    z = rates.tuning.free if state <= rates.servers else rates.tuning.busy
    return added_rate(z, rates.arrival, leaving)


@compiled
def step(
    crowd: Crowd, rates: Rates, patience: Patience, elapsed: float, negligible: float
) -> Crowd:
    """The forward equations over `elapsed`, by a two-stage L-stable implicit scheme."""
    if not len(crowd.chances):
        return _step_normal(crowd, rates, patience, elapsed)
    margin = int(1.5 * math.sqrt(crowd.variance)) + 10
    first = max(crowd.first - margin, 0)
    count = crowd.first + len(crowd.chances) + margin - first
    down, up = leaving_rates(rates, patience, first, count), np.empty(count)
    for i in range(count):
        added = added_in(rates, first + i, down[i])
        up[i] = _GAMMA * elapsed * (rates.arrival + added)
        down[i] = _GAMMA * elapsed * (down[i] + added)
    up[-1] = down[0] = 0.0
    # Factor I − γhQ once. The recursion has no subtraction, so long steps lose no digits.
    pivots, kept = np.empty(count), 1.0
    for i in range(count):
        pivots[i] = 1 / (kept + up[i])
        kept = 1 + down[min(i + 1, count - 1)] * kept * pivots[i]
    start = np.zeros(count)
    for i in range(len(crowd.chances)):
        start[crowd.first - first + i] = crowd.chances[i]
    stage = _solve(up, down, pivots, start)
    for i in range(count):
        start[i] += (1 - _GAMMA) / _GAMMA * (stage[i] - start[i])
    return gather(first, _solve(up, down, pivots, start), negligible)


@compiled
def _solve(up: Floats, down: Floats, pivots: Floats, given: Floats) -> Floats:
    found, carried = np.empty(len(given)), 0.0
    for i in range(len(given)):
        found[i] = given[i] + carried
        carried = found[i] * (up[i] * pivots[i])
    carried = 0.0
    for i in range(len(given) - 1, -1, -1):
        found[i] = (found[i] + carried) * pivots[i]
        carried = found[i] * down[i]
    return found


@compiled
def drift_and_pull(crowd: Crowd, rates: Rates, patience: Patience) -> tuple[float, float]:
    """At the mean: its rate of change, and how fast that rate falls as the crowd grows."""
    state = int(min(crowd.mean, 1e17))
    leaving = leaving_rates(rates, patience, state, 2)
    pull = max(leaving[1] - leaving[0], 0.0)
    return rates.arrival - leaving[0] - pull * min(crowd.mean - state, 1.0), pull


@compiled
def _step_normal(crowd: Crowd, rates: Rates, patience: Patience, elapsed: float) -> Crowd:
    drift, pull = drift_and_pull(crowd, rates, patience)
    pull = max(pull, 1e-12 / elapsed)
    mean = crowd.mean - drift * math.expm1(-pull * elapsed) / pull
    leaving = rates.arrival - drift + pull * (mean - crowd.mean) / 2
    noise = rates.arrival + leaving + 2 * added_in(rates, int(min(mean, 1e17)), leaving)
    settled = -math.expm1(-2 * pull * elapsed)
    return normal(max(mean, 0.0), crowd.variance * (1 - settled) + noise * settled / (2 * pull))


@compiled
def places_in_queue(crowd: Crowd, rates: Rates, patience: Patience) -> Floats:
    """The chance that an arriving caller finds all agents busy and 0, 1, 2, ... waiting.

    Callers are the chain's upward moves, less those that the added rate takes straight back.
    """
    count = len(crowd.chances)
    places = np.zeros(max(crowd.first + count - rates.servers, 0))
    if not len(places):
        return places
    leaving, total = leaving_rates(rates, patience, crowd.first, count + 1), 0.0
    odds = math.exp(rates.tuning.tilt)
    for i in range(count):
        state, seen = crowd.first + i, crowd.chances[i]
        if rates.arrival > 0 and leaving[i + 1] > 0:
            back = leaving[i + 1] + added_in(rates, state + 1, leaving[i + 1])
            seen *= (rates.arrival + added_in(rates, state, leaving[i])) * leaving[i + 1] / back
        if state >= rates.servers:
            seen *= odds
            places[state - rates.servers] = seen
        total += seen
    for place in range(len(places)):
        places[place] *= 1 / total
    return places
