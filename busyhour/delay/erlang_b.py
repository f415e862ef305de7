"""The part of the steady state in which nobody waits: Erlang's loss formula, and its kin."""

import math

from busyhour.delay.burstiness import added_rate
from busyhour.delay.chain import Pool, pace_of
from busyhour.numerics.compiling import kernel

_CERTAIN_BEYOND = 9  # standard deviations


@kernel
def served_at_once(
    load: float, highest: float, z: float, pool: Pool, servers: float
) -> tuple[float, float]:
    """Callers who take a free slot, per caller who takes the `highest`: 1 / Erlang B(highest − 1).

    Also the handle times for which they hold their slots, which for chat are fewer.
    """
    total, holding, term, busy = 0.0, 0.0, 1.0, highest
    pace = pace_of(pool, servers, busy)
    while busy > 1:
        total, holding = total + term, holding + term * busy / pace
        stretch = 1 + added_rate(z, load, pace) / pace
        busy -= 1
        pace = pace_of(pool, servers, busy)
        term *= pace * stretch / (load + added_rate(z, load, pace))
        if term < 1e-17 * total or term > 1e280:
            return total + term, holding + term * min(busy / pace, load / pace + 1)
    rest = term * _with_a_fraction(load * busy / pace / z, busy)
    return total + rest, holding + rest * busy / pace


@kernel
def _with_a_fraction(load: float, part: float) -> float:
    """1 / Erlang B(x − 1) for x up to 1: ∫ e^(−t) (1 + t/a)^(x − 1) dt, on a log grid."""
    if part == 1:
        return 1.0
    total, lowest = 0.0, min(math.log(load), 0.0) - 30
    for step in range(math.ceil((4 - lowest) / 0.3)):
        u = lowest + 0.3 * step
        total += 0.3 * math.exp(u - math.exp(u) + (part - 1) * math.log1p(math.exp(u) / load))
    return total


@kernel
def poisson_below(count: float, mean: float) -> tuple[float, float]:
    """log P(X < count) for a Poisson X, and P(X = count − 1) as a share of that."""
    if count - mean > _CERTAIN_BEYOND * (math.sqrt(max(mean, 0.0)) + _CERTAIN_BEYOND) or mean <= 0:
        return 0.0, 0.0
    total, term, left = 0.0, 1.0, count
    while left > 1 and term > 1e-17 * total:
        if term > 1e280:
            return 0.0, 0.0
        total, left = total + term, left - 1
        term *= left / mean
    total += term * (_with_a_fraction(mean, left) if left <= 1 else 1.0)
    return (count - 1) * math.log(mean) - mean - math.lgamma(count) + math.log(total), 1 / total
