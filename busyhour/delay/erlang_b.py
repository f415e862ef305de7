"""Erlang's loss formula for any real number of servers, and the sums of the same form.

Each is summed downward from its highest term, and ends on the integral of Jagerman (1974) if the
number is fractional.
"""

import math

from busyhour.delay.burstiness import diffusion_rate
from busyhour.delay.chain import ServiceSystem, slots_of, total_speed
from busyhour.numerics.compiling import kernel

# A tail beyond this many standard deviations is below the rounding of a float.
_TAIL_DEVIATIONS = 9
_MAX_RATIO = 1e6  # Four larger ratios of servers to load could overflow together.
_STIRLING_FROM = 1000  # From here on, the series' next term is below 1e-11.


@kernel
def served_at_once(
    load: float, highest: float, z: float, system: ServiceSystem, servers: float
) -> tuple[float, float]:
    """Weigh the customers who find a server free, per customer who takes the `highest` server.

    For Poisson arrivals the weight is 1 / B(highest − 1, load), with B the Erlang loss function.
    The second result is the total of their service times in means, which for chat is smaller than
    the weight.
    """
    total = 0.0
    term = 1.0
    busy = highest
    if z == 1 and slots_of(system) == 1:
        total, term, busy = _leading_terms(load, highest)
    service_times = total
    speed = total_speed(system, servers, busy)
    while busy > 1:
        total += term
        service_times += term * busy / speed
        inflation = 1 + diffusion_rate(z, load, speed) / speed
        busy -= 1
        speed = total_speed(system, servers, busy)
        term *= speed * inflation / (load + diffusion_rate(z, load, speed))
        if term < 1e-17 * total or term > 1e280:
            return total + term, service_times + term * min(busy / speed, load / speed + 1)
    rest = term * _inverse_erlang_b(load * busy / speed / z, busy)
    return total + rest, service_times + rest * busy / speed


@kernel
def _leading_terms(load: float, busy: float) -> tuple[float, float, float]:
    """Sum most of 1 + (n − 1)/a + (n − 1)(n − 2)/a² + ..., and return the next term and its n.

    Four terms are taken at a time, by Horner's rule, so that few products wait for the one before.
    """
    total = 0.0
    term = 1.0
    step = 1 / load
    while 5 < busy < _MAX_RATIO * load and 1e-17 * total <= term < 1e200:
        a = (busy - 1) * step
        b = a - step
        c = b - step
        total += term * (1 + a * (1 + b * (1 + c)))
        term *= a * b * (c * (c - step))
        busy -= 4
    return total, term, busy


@kernel
def _inverse_erlang_b(load: float, x: float) -> float:
    """Return 1 / B(x − 1, a) = ∫ e^(−t) (1 + t/a)^(x − 1) dt for x ≤ 1, on a logarithmic grid."""
    if x == 1:
        return 1.0
    total = 0.0
    lowest = min(math.log(load), 0.0) - 30
    for step in range(math.ceil((4 - lowest) / 0.3)):
        u = lowest + 0.3 * step
        total += 0.3 * math.exp(u - math.exp(u) + (x - 1) * math.log1p(math.exp(u) / load))
    return total


@kernel
def truncated_count(count: float, mean: float, dispersion: float) -> tuple[float, float]:
    """Return log P(X < count), and P(X = count) as a multiple of that probability.

    X is Poisson, or negative binomial if its variance is `dispersion` times its mean.
    """
    q = 1 - 1 / dispersion
    first = mean * (1 - q)  # The ratio P(k + 1) / P(k) is (first + qk) / (k + 1).
    deviation = math.sqrt(max(mean, 0.0) / (1 - q)) + _TAIL_DEVIATIONS / (1 - q)
    if mean <= 0 or count - mean > _TAIL_DEVIATIONS * deviation:
        return 0.0, 0.0
    total = 0.0
    term = count / (first + q * max(count - 1, 0.0))
    k = count
    while k > 1 and term > 1e-17 * total:
        if term > 1e280:
            return 0.0, 0.0
        total += term
        k -= 1
        term *= k / (first + q * max(k - 1, 0.0))
    total += term * (_inverse_erlang_b(first, k) if k <= 1 else 1.0)
    log_pmf = count * math.log(first) - math.lgamma(count + 1)
    log_pmf += _log_rising_ratio(first / q, count) + first / q * math.log1p(-q) if q else -mean
    return min(log_pmf + math.log(total), 0.0), 1 / total


@kernel
def _log_rising_ratio(x: float, count: float) -> float:
    """Return log(Γ(x + count) / (Γ(x) x^count)). Stirling's series keeps the digits at large x."""
    if x < _STIRLING_FROM:
        return math.lgamma(x + count) - math.lgamma(x) - count * math.log(x)
    return (x + count - 0.5) * math.log1p(count / x) - count - count / (12 * x * (x + count))
