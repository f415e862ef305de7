"""The part of the steady state in which callers wait.

With Erlang's tuning this is the M/M/n+G queue of Baccelli and Hebuterne (1981), which includes
Erlang C and Erlang A. A delayed caller's offered wait v has a density proportional to

    exp(∫₀ᵛ (λḠ − nμ) / w) / w,   where w = 1 + (z − 1) Ḡ and Ḡ is the tail of patience.

Given v, the number ahead is negative binomial. Its variance is D = z / w times its mean, which is
(λ + (z − 1) nμ) H / w + D − 1, where H = ∫₀ᵛ Ḡ. For z = 1 it is Poisson. So with L
places to wait in, the density gains the factor P(fewer than L ahead), and those who would have L
ahead are blocked. It is summed outward from its peak, so nothing overflows in any size of centre.
"""

import math
from typing import NamedTuple

from busyhour.delay.burstiness import added_rate
from busyhour.delay.erlang_b import fewer_than
from busyhour.delay.patience import Patience, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import inlined, kernel
from busyhour.numerics.curve import NODES, ORDER, RUNNING_WEIGHTS, WEIGHTS, cell_among, value_in

_NEGLIGIBLE = -32.0  # the log of a density, relative to the peak
_MOST_FALL = 3.0  # of the log density across a panel
_FEELS_THE_LINES = 8  # standard deviations of the callers ahead, of which a panel then spans two


class Queue(NamedTuple):
    rate: float
    capacity: float
    z: float
    places: float
    """L, which is infinite if the lines are."""


class _Lines(NamedTuple):
    """What their limit does at one offered wait."""

    admitted: float
    """The log of the share of callers."""
    blocked: float
    """Per caller admitted."""
    slope: float
    """That of `admitted`."""


@kernel
def add_patient(tally: Floats, queue: Queue, threshold: float) -> float:
    """One delayed caller, whose wait is exponential. Returns w times its density at 0."""
    rate, capacity, z, _ = queue
    decay = (capacity - rate) / (1 + added_rate(z, rate, capacity) / capacity)
    tally[m.DELAYED] = 1.0
    tally[m.ANSWERED_IN_TIME] = tally[m.OFFERED_IN_TIME] = -math.expm1(-decay * threshold)
    tally[m.WAIT] = tally[m.ANSWERED_WAIT] = 1 / decay
    return capacity - rate


@kernel
def add_delayed(
    tally: Floats, patience: Patience, queue: Queue, limits: tuple[float, float], room: Floats
) -> float:
    """Delayed and blocked callers, by Gauss panels. Returns w times the density at 0."""
    breaks, peak, (threshold, short) = patience.tail.breaks, _peak(patience, queue), limits
    admitted_at_peak = _lines_at(patience, _cell_of(patience, peak), peak, queue).admitted
    gone_within = gone_by(patience, threshold), gone_by(patience, short) if short else 0.0
    per_blocked = 1 + added_rate(queue.z, queue.rate, queue.capacity) / queue.capacity
    staying, weights, slopes = room[0], room[1], room[2]
    height = unlimited = 0.0  # the log density, and what it would be with no limit on lines
    for side in (1.0, -1.0):
        wait, cell, height, unlimited = peak, _cell_of(patience, peak), 0.0, -admitted_at_peak
        while height > _NEGLIGIBLE and cell >= 0:
            stop = edge = breaks[cell] if side < 0 else _end_of(patience, cell)
            for mark in (threshold, short):
                if 0 < side * (mark - wait) < side * (stop - wait):
                    stop = mark
            width = _panel(patience, cell, wait, side, abs(stop - wait), queue)
            for i in range(ORDER):
                v = wait + side * width * NODES[i]
                staying[i], weights[i], slopes[i] = _slope(patience, cell, v, queue)
            rise = 0.0
            for i in range(ORDER):
                v, level = wait + side * width * NODES[i], unlimited
                for j in range(ORDER):
                    level += side * width * RUNNING_WEIGHTS[i, j] * slopes[j]
                rise += side * width * WEIGHTS[i] * slopes[i]
                lines = _lines_at(patience, cell, v, queue)
                callers = width * WEIGHTS[i] * math.exp(level + lines.admitted) / weights[i]
                _add(tally, callers, v, staying[i], patience, cell, threshold, gone_within)
                tally[m.BLOCKED] += callers * lines.blocked * per_blocked
            unlimited += rise
            wait = stop if width == abs(stop - wait) else wait + side * width
            height = unlimited + _lines_at(patience, cell, wait, queue).admitted
            cell += int(side) if wait == edge else 0
    return math.exp(unlimited) if height > _NEGLIGIBLE else 0.0


@inlined
def _add(
    tally: Floats,
    callers: float,
    wait: float,
    staying: float,
    patience: Patience,
    cell: int,
    threshold: float,
    gone_within: tuple[float, float],
) -> None:
    """Callers who are all offered this wait."""
    tally[m.DELAYED] += callers
    tally[m.ABANDONED] += callers * (1 - staying)
    tally[m.ANSWERED_IN_TIME] += callers * staying * (wait <= threshold)
    tally[m.OFFERED_IN_TIME] += callers * (wait <= threshold)
    tally[m.ABANDONED_IN_TIME] += callers * min(1 - staying, gone_within[0])
    tally[m.SHORT_ABANDONED] += callers * min(1 - staying, gone_within[1])
    tally[m.WAIT] += callers * _held(patience, cell, wait)
    tally[m.ANSWERED_WAIT] += callers * staying * wait


@inlined
def _held(patience: Patience, cell: int, wait: float) -> float:
    return value_in(patience.held, cell, wait) if patience.finite else wait


@kernel
def _cell_of(patience: Patience, wait: float) -> int:
    return cell_among(patience.tail.breaks, wait) if patience.finite else 0


@kernel
def _end_of(patience: Patience, cell: int) -> float:
    breaks = patience.tail.breaks
    return float(breaks[cell + 1]) if patience.finite and cell < len(breaks) - 2 else math.inf


@inlined
def _slope(patience: Patience, cell: int, wait: float, queue: Queue) -> tuple[float, float, float]:
    """Ḡ, w and the slope of the log density at this offered wait, were the lines unlimited."""
    rate, capacity, z, _ = queue
    staying = min(max(value_in(patience.tail, cell, wait), 0.0), 1.0) if patience.finite else 1.0
    w = 1 + staying * added_rate(z, rate * staying, capacity) / capacity
    return staying, w, (rate * staying - capacity) / w


@inlined
def _lines_at(patience: Patience, cell: int, wait: float, queue: Queue) -> _Lines:
    rate, capacity, z, places = queue
    if places == math.inf:
        return _Lines(0.0, 0.0, 0.0)
    staying, w, _ = _slope(patience, cell, wait, queue)
    held, dispersion = _held(patience, cell, wait), max(z / w, 1.0)
    joining = rate + added_rate(z, rate * staying, capacity)
    admitted, blocked = fewer_than(places, joining * held / w + dispersion - 1, dispersion)
    return _Lines(
        admitted, blocked, -places * blocked * dispersion * staying / max(held, 0.1 / joining)
    )


@kernel
def _true_slope(patience: Patience, cell: int, wait: float, queue: Queue) -> float:
    return _slope(patience, cell, wait, queue)[2] + _lines_at(patience, cell, wait, queue).slope


@kernel
def _panel(
    patience: Patience, cell: int, wait: float, side: float, furthest: float, queue: Queue
) -> float:
    """A width over which the density is smooth."""
    width = min(furthest, _MOST_FALL / abs(_true_slope(patience, cell, wait, queue)))
    if queue.places < math.inf:
        _, w, slope = _slope(patience, cell, wait, queue)
        joining = queue.rate + added_rate(queue.z, queue.rate, queue.capacity)
        free = queue.places - joining * _held(patience, cell, wait) / w
        spread = math.sqrt(queue.places + 1)
        stride = max(free / 2 - _FEELS_THE_LINES * spread, 2 * spread)
        width = min(width, stride / max(slope + queue.capacity, 1e-300))
    while abs(_true_slope(patience, cell, wait + side * width, queue)) * width > _MOST_FALL + 0.5:
        width *= 0.6
    return width


@kernel
def _peak(patience: Patience, queue: Queue) -> float:
    """The offered wait at which hanging up and busy signals thin the arrivals down to capacity."""
    low, high = 0.0, (queue.places + 1) / queue.capacity if queue.rate > queue.capacity else 0.0
    if patience.finite:
        high = min(high, _thinned_to(patience, queue.capacity / queue.rate))
    while queue.places < math.inf and (high - low) * queue.capacity > 0.1:
        middle = (low + high) / 2
        is_rising = _true_slope(patience, _cell_of(patience, middle), middle, queue) > 0
        low, high = (middle, high) if is_rising else (low, middle)
    return high if queue.places == math.inf else low


@kernel
def _thinned_to(patience: Patience, share_served: float) -> float:
    if 1 - gone_by(patience, 0.0) <= share_served:
        return 0.0
    if patience.hazard and share_served > 1e-9:
        return -math.log(share_served) / patience.hazard
    low, high = 0.0, patience.tail.breaks[-1]
    while high - low > 1e-14 * high and high > 1e-250:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if 1 - gone_by(patience, middle) > share_served else (low, middle)
        )
    return float(high)
