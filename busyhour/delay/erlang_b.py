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
def fewer_than(count: float, mean: float, dispersion: float) -> tuple[float, float]:
    """log P(X < count), and P(X = count) as a multiple of that probability.

    X is Poisson, or negative binomial if its variance is `dispersion` times its mean.
    """
    q = 1 - 1 / dispersion if dispersion > 1 + 1e-7 else 0.0
    first = mean * (1 - q)  # P(k + 1) / P(k) is (first + qk) / (k + 1)
    spread = math.sqrt(max(mean, 0.0) / (1 - q)) + _CERTAIN_BEYOND / (1 - q)
    if mean <= 0 or count - mean > _CERTAIN_BEYOND * spread:
        return 0.0, 0.0
    total, term, left = 0.0, count / (first + q * max(count - 1, 0.0)), count
    while left > 1 and term > 1e-17 * total:
        if term > 1e280:
            return 0.0, 0.0
        total, left = total + term, left - 1
        term *= left / (first + q * max(left - 1, 0.0))
    total += term * (_with_a_fraction(first, left) if left <= 1 else 1.0)
    at_count = count * math.log(mean) - mean
    if q:
        shape = first / q
        at_count = math.lgamma(shape + count) - math.lgamma(shape) + count * math.log(q)
        at_count += shape * math.log1p(-q)
    return min(at_count - math.lgamma(count + 1) + math.log(total), 0.0), 1 / total
