"""The steady-state distribution of the offered (virtual) wait, for customers who are delayed.

For z = 1 this is the M/M/n+G queue of Baccelli and Hebuterne (1981), which includes Erlang C and
Erlang A. With Ḡ the survival function of patience, a delayed customer's offered wait v has a
density proportional to

    exp(∫₀ᵛ (λḠ − nμ) / w) / w,   where w = 1 + (z − 1) Ḡ.

The extension to z > 1 is exact for geometric batches of mean z. docs/background/steady-state.md
derives it by level crossing.

Write that exponent as Λ(v) − nμv. A customer with nobody ahead waits an exponential time of rate
nμ. So given v, nobody is ahead with probability e^(−Λ) / D, where D = z / w. The number ahead is
taken as the negative binomial one that has this probability of 0, and whose variance is D times its
mean. That is exact for z = 1, where it is Poisson, and for exponential patience.

With a waiting room of size L, the density gains the factor P(fewer than L ahead), and those who
would have L ahead are blocked. The density is integrated outward from its mode, so nothing
overflows.
"""

import math
from typing import NamedTuple

from busyhour.delay.burstiness import diffusion_rate
from busyhour.delay.erlang_b import truncated_count
from busyhour.delay.patience import PatienceTable, hang_up_cdfs, patience_cdf, tally_offered_wait
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import inlined, kernel
from busyhour.numerics.curve import NODES, ORDER, RUNNING_WEIGHTS, WEIGHTS, find_cell, value_in_cell

_MIN_LOG_DENSITY = -32.0  # Relative to the mode, a lower density is lost in rounding.
_MAX_LOG_CHANGE = 3.0  # A Gauss panel integrates an exponential of this range to ten digits.
# Within this many standard deviations of a full waiting room, a panel spans two of them.
_NEAR_FULL = 8
# A side of the density takes a few dozen panels, besides one for each cell of the patience curve.
# One that takes this many more has lost its precision.
_MAX_PANELS = 500
_MAX_HALVINGS = 1100  # This many halvings take any float to zero.
_DIFFERENCE_STEP = 1e-5  # A slope is taken over this share of the wait.
_MIN_EXCESS = 1e-14  # A smaller D − 1 is lost in rounding.


class WaitingRoom(NamedTuple):
    """The system while all servers are busy: λ, nμ, z, and the size L, which may be infinite."""

    arrival_rate: float
    capacity: float
    z: float
    size: float


class _Admission(NamedTuple):
    """The effect of a finite waiting room on the customers who are offered one wait."""

    log_probability: float  # The log of the probability that such a customer finds room.
    blocking_odds: float  # The number blocked for each who finds room.


class _Point(NamedTuple):
    """An offered wait v, the cell of the patience curve that holds it, and Λ(v) − nμv.

    Only a finite waiting room depends on the level of the exponent. Otherwise it is 0 at the mode.
    """

    wait: float
    cell: int
    exponent: float


@kernel
def tally_without_abandonment(tally: Floats, room: WaitingRoom, threshold: float) -> float:
    """Tally one delayed customer, whose wait is exponential. Return w times its density at 0."""
    rate, capacity, z, _ = room
    decay = (capacity - rate) / (1 + diffusion_rate(z, rate, capacity) / capacity)
    tally[m.DELAYED] = 1.0
    tally[m.ANSWERED_IN_TIME] = tally[m.OFFERED_IN_TIME] = -math.expm1(-decay * threshold)
    tally[m.WAIT] = tally[m.ANSWERED_WAIT] = 1 / decay
    return capacity - rate


@kernel
def tally_delayed(
    tally: Floats,
    patience: PatienceTable,
    room: WaitingRoom,
    threshold: float,
    limits: tuple[float, float],
    buffer: Floats,
) -> float:
    """Tally the delayed and blocked customers by Gauss panels. Return w times the density at 0.

    An offered wait is held against the chain's `threshold`, and patience against the true `limits`.
    A panel never spans any of them, or a break of the patience curve.
    """
    mode = _mode(patience, room)
    peak = _log_density(patience, mode, room)
    limit_cdfs = hang_up_cdfs(patience, limits)
    blocked_per_event = 1 + diffusion_rate(room.z, room.arrival_rate, room.capacity) / room.capacity
    survivals = buffer[0]
    ws = buffer[1]
    slopes = buffer[2]
    log_density = 0.0
    for side in (1.0, -1.0):
        wait, cell, exponent = mode
        log_density = 0.0
        panels_left = _MAX_PANELS + len(patience.survival.breaks)
        while log_density > _MIN_LOG_DENSITY and cell >= 0:
            stop = edge = patience.survival.breaks[cell] if side < 0 else _end_of(patience, cell)
            for limit in (threshold, limits[0], limits[1]):
                if 0 < side * (limit - wait) < side * (stop - wait):
                    stop = limit
            start = _Point(wait, cell, exponent)
            width = _panel_width(patience, start, side, abs(stop - wait), room)
            for i in range(ORDER):
                v = wait + side * width * NODES[i]
                survivals[i], ws[i], slopes[i] = _integrand(patience, cell, v, room)
            change = 0.0
            for i in range(ORDER):
                v = wait + side * width * NODES[i]
                at_node = exponent
                for j in range(ORDER):
                    at_node += side * width * RUNNING_WEIGHTS[i, j] * slopes[j]
                change += side * width * WEIGHTS[i] * slopes[i]
                admission = _admission(v, at_node, ws[i], room)
                density = math.exp(at_node + admission.log_probability - peak) / ws[i]
                customers = width * WEIGHTS[i] * density
                waited = _limited_mean(patience, cell, v)
                tally_offered_wait(
                    tally, customers, v, survivals[i], waited, patience.exits, threshold, limit_cdfs
                )
                tally[m.BLOCKED] += customers * admission.blocking_odds * blocked_per_event
            exponent += change
            wait = stop if width == abs(stop - wait) else wait + side * width
            log_density = _log_density(patience, _Point(wait, cell, exponent), room) - peak
            cell += int(side) if wait == edge else 0
            panels_left -= 1
            if not panels_left:
                raise FloatingPointError("the density of the offered wait did not decay")
    return math.exp(log_density) if log_density > _MIN_LOG_DENSITY else 0.0


@inlined
def _limited_mean(patience: PatienceTable, cell: int, wait: float) -> float:
    return value_in_cell(patience.limited_mean, cell, wait) if patience.finite else wait


@kernel
def _cell_of(patience: PatienceTable, wait: float) -> int:
    return find_cell(patience.survival.breaks, wait) if patience.finite else 0


@kernel
def _end_of(patience: PatienceTable, cell: int) -> float:
    breaks = patience.survival.breaks
    return float(breaks[cell + 1]) if patience.finite and cell < len(breaks) - 2 else math.inf


@inlined
def _integrand(
    patience: PatienceTable, cell: int, wait: float, room: WaitingRoom
) -> tuple[float, float, float]:
    """Return Ḡ, w and (λḠ − nμ) / w at this offered wait."""
    rate, capacity, z, _ = room
    survival = 1.0
    if patience.finite:
        survival = min(max(value_in_cell(patience.survival, cell, wait), 0.0), 1.0)
    w = 1 + survival * diffusion_rate(z, rate * survival, capacity) / capacity
    return survival, w, (rate * survival - capacity) / w


@inlined
def _admission(wait: float, exponent: float, w: float, room: WaitingRoom) -> _Admission:
    """Apply the waiting room's limit to the negative binomial number ahead."""
    if room.size == math.inf:
        return _Admission(0.0, 0.0)
    mean = exponent + room.capacity * wait
    excess = room.z / w - 1
    if excess < _MIN_EXCESS:
        return _Admission(*truncated_count(room.size, mean, 1.0))
    mean = mean * excess / math.log1p(excess) + excess
    return _Admission(*truncated_count(room.size, mean, 1 + excess))


@inlined
def _log_density(patience: PatienceTable, point: _Point, room: WaitingRoom) -> float:
    """Return the logarithm of w times the density, up to a constant."""
    wait, cell, exponent = point
    if room.size == math.inf:
        return exponent
    _, w, _ = _integrand(patience, cell, wait, room)
    return exponent + _admission(wait, exponent, w, room).log_probability


@inlined
def _moved(patience: PatienceTable, point: _Point, wait: float, room: WaitingRoom) -> _Point:
    """Return the point at another wait in its cell. Only a finite room needs the new exponent."""
    width = wait - point.wait
    exponent = point.exponent
    for i in range(ORDER if room.size < math.inf else 0):
        _, _, slope = _integrand(patience, point.cell, point.wait + width * NODES[i], room)
        exponent += width * WEIGHTS[i] * slope
    return _Point(wait, point.cell, exponent)


@inlined
def _log_density_slope(patience: PatienceTable, point: _Point, room: WaitingRoom) -> float:
    """Differentiate `_log_density`. For a finite waiting room, take a forward difference."""
    wait, cell, exponent = point
    _, _, slope = _integrand(patience, cell, wait, room)
    if room.size == math.inf:
        return slope
    step = _DIFFERENCE_STEP * (wait + 1 / (room.arrival_rate + room.capacity))
    later = _log_density(patience, _Point(wait + step, cell, exponent + step * slope), room)
    return (later - _log_density(patience, point, room)) / step


@inlined
def _panel_width(
    patience: PatienceTable, start: _Point, side: float, max_width: float, room: WaitingRoom
) -> float:
    """Return a width, from `start` toward `side`, over which the density is smooth."""
    width = min(max_width, _MAX_LOG_CHANGE / abs(_log_density_slope(patience, start, room)))
    if room.size < math.inf:
        _, _, slope = _integrand(patience, start.cell, start.wait, room)
        deviation = math.sqrt(room.size + 1)
        from_full = abs(room.size - start.exponent - room.capacity * start.wait)
        positions = max(from_full / 2 - _NEAR_FULL * deviation, 2 * deviation)
        width = min(width, positions / max(slope + room.capacity, 1e-300))
    for _ in range(_MAX_HALVINGS):
        end = _moved(patience, start, start.wait + side * width, room)
        if not abs(_log_density_slope(patience, end, room)) * width > _MAX_LOG_CHANGE + 0.5:
            break
        width *= 0.6
    return width


@kernel
def _mode(patience: PatienceTable, room: WaitingRoom) -> _Point:
    """Find the offered wait at which abandonment and blocking thin the arrivals to capacity."""
    wait = math.inf if room.arrival_rate > room.capacity else 0.0
    if patience.finite:
        wait = min(wait, _inverse_survival(patience, room.capacity / room.arrival_rate))
    if room.size == math.inf:
        return _Point(wait, _cell_of(patience, wait), 0.0)
    # Blocking only lowers the mode. The exponent is summed up to its cell, which is then bisected.
    wait = min(wait, (room.size + 1) / room.capacity)
    low = _Point(0.0, 0, 0.0)
    for cell in range(_cell_of(patience, wait)):
        end = _moved(patience, low, _end_of(patience, cell), room)
        if _log_density_slope(patience, end, room) <= 0:
            break
        low = _Point(end.wait, cell + 1, end.exponent)
    high = min(wait, _end_of(patience, low.cell))
    for _ in range(_MAX_HALVINGS):
        if (high - low.wait) * room.capacity <= 0.1:
            break
        middle = _moved(patience, low, (low.wait + high) / 2, room)
        if _log_density_slope(patience, middle, room) > 0:
            low = middle
        else:
            high = middle.wait
    return low


@kernel
def _inverse_survival(patience: PatienceTable, share: float) -> float:
    """Find the wait for which this share of the customers stay."""
    if 1 - patience_cdf(patience, 0.0) <= share:
        return 0.0
    if patience.hazard and share > 1e-9:
        return -math.log(share) / patience.hazard
    low, high = 0.0, patience.survival.breaks[-1]
    for _ in range(_MAX_HALVINGS):
        if high - low <= 1e-14 * high or high < 1e-250:
            break
        middle = (low + high) / 2
        low, high = (middle, high) if 1 - patience_cdf(patience, middle) > share else (low, middle)
    return float(high)
