"""The part of the steady state in which callers wait.

With Erlang's tuning this is the M/M/n+G queue of Baccelli and Hebuterne (1981), which includes
Erlang C and Erlang A. A delayed caller's offered wait v has a density proportional to

    exp(∫₀ᵛ (λḠ − nμ) / w) / w,   where w = 1 + (z − 1) Ḡ and Ḡ is the tail of patience.

Given v, the callers ahead are Poisson with mean Λ(v), which is that integral plus nμv. So with L
places to wait in, the density gains the factor P(fewer than L ahead), and those who would have
exactly L ahead are blocked (Movaghar 1998). It is summed outward from its peak, so nothing
overflows however large the centre.
"""

import math
from typing import NamedTuple

from busyhour.delay.burstiness import added_rate
from busyhour.delay.erlang_b import poisson_below
from busyhour.delay.patience import Patience, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel
from busyhour.numerics.curve import NODES, ORDER, RUNNING_WEIGHTS, WEIGHTS, cell_among, value_in

_NEGLIGIBLE = -32.0  # the log of a density, relative to the peak
_MOST_FALL = 3.0  # of the log density across a panel
_FEELS_THE_LINES = 8  # standard deviations of the callers ahead, of which a panel then spans two
_HALVINGS = 48


class Queue(NamedTuple):
    rate: float
    capacity: float
    z: float
    places: float
    """L, which is infinite if the lines are."""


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
    breaks, (threshold, short) = patience.tail.breaks, limits
    peak, ahead_at_peak = _peak(patience, queue)
    admitted_at_peak = poisson_below(queue.places, ahead_at_peak)[0]
    gone_within = gone_by(patience, threshold), gone_by(patience, short) if short else 0.0
    per_blocked = 1 + added_rate(queue.z, queue.rate, queue.capacity) / queue.capacity
    staying, weights, slopes = room[0], room[1], room[2]
    height = 0.0
    for side in (1.0, -1.0):
        wait, ahead, height = peak, ahead_at_peak, 0.0
        cell, unlimited = cell_among(breaks, peak) if patience.finite else 0, -admitted_at_peak
        while height > _NEGLIGIBLE and cell >= 0:
            stop = edge = breaks[cell] if side < 0 else _end_of(patience, cell)
            for mark in (threshold, short):
                if 0 < side * (mark - wait) < side * (stop - wait):
                    stop = mark
            width = _panel(patience, cell, wait, ahead, stop - wait, queue)
            for i in range(ORDER):
                v = wait + side * width * NODES[i]
                staying[i], weights[i], slopes[i] = _slope(patience, cell, v, queue)
            whole_rise = 0.0
            for i in range(ORDER):
                step, rise = side * width * NODES[i], 0.0
                for j in range(ORDER):
                    rise += side * width * RUNNING_WEIGHTS[i, j] * slopes[j]
                whole_rise += side * width * WEIGHTS[i] * slopes[i]
                before = ahead + rise + queue.capacity * step
                admitted, last_place = poisson_below(queue.places, before)
                callers = width * WEIGHTS[i] * math.exp(unlimited + rise + admitted) / weights[i]
                _add(
                    tally, callers, wait + step, staying[i], patience, cell, threshold, gone_within
                )
                if last_place:
                    tally[m.BLOCKED] += callers * last_place * before / queue.places * per_blocked
            unlimited += whole_rise
            ahead += whole_rise + queue.capacity * side * width
            height = unlimited + poisson_below(queue.places, ahead)[0]
            wait = stop if width == abs(stop - wait) else wait + side * width
            cell += int(side) if wait == edge else 0
    return math.exp(unlimited) if height > _NEGLIGIBLE else 0.0


@kernel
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
    tally[m.WAIT] += callers * (value_in(patience.held, cell, wait) if patience.finite else wait)
    tally[m.ANSWERED_WAIT] += callers * staying * wait


@kernel
def _end_of(patience: Patience, cell: int) -> float:
    breaks = patience.tail.breaks
    return float(breaks[cell + 1]) if patience.finite and cell < len(breaks) - 2 else math.inf


@kernel
def _slope(patience: Patience, cell: int, wait: float, queue: Queue) -> tuple[float, float, float]:
    """Ḡ, w and the slope of the log density at this offered wait, were the lines unlimited."""
    rate, capacity, z, _ = queue
    staying = min(max(value_in(patience.tail, cell, wait), 0.0), 1.0) if patience.finite else 1.0
    w = 1 + staying * added_rate(z, rate * staying, capacity) / capacity
    return staying, w, (rate * staying - capacity) / w


@kernel
def _within_lines(slope: float, ahead: float, queue: Queue) -> float:
    """The true slope of the log density."""
    return slope - (slope + queue.capacity) * poisson_below(queue.places, ahead)[1]


@kernel
def _panel(
    patience: Patience, cell: int, wait: float, ahead: float, furthest: float, queue: Queue
) -> float:
    """A width over which the density is smooth, up to the signed distance `furthest`."""
    side, slope = math.copysign(1.0, furthest), _slope(patience, cell, wait, queue)[2]
    width = min(abs(furthest), _MOST_FALL / abs(_within_lines(slope, ahead, queue)))
    if queue.places < math.inf:
        spread = math.sqrt(queue.places + 1)
        clear = queue.places - ahead - _FEELS_THE_LINES * spread if side > 0 else 0.0
        stride = max(clear, 2 * spread, (queue.places - ahead) / 2 - _FEELS_THE_LINES * spread)
        width = min(width, stride / max(slope + queue.capacity, 1e-300))
    while True:
        far = _slope(patience, cell, wait + side * width, queue)[2]
        there = ahead + side * width * ((slope + far) / 2 + queue.capacity)
        if not abs(_within_lines(far, there, queue)) * width > 1.17 * _MOST_FALL:
            return width
        width *= 0.6


@kernel
def _peak(patience: Patience, queue: Queue) -> tuple[float, float]:
    """The offered wait at which hanging up and busy signals thin arrivals to capacity, and Λ."""
    if queue.places == math.inf:
        return _thinned_to(patience, queue.capacity / queue.rate), 0.0
    start, ahead, cell = 0.0, 0.0, 0
    end = min(_end_of(patience, 0), 2 * (queue.places + 2) / queue.capacity)
    while _rises_at(patience, cell, start, ahead, end, queue):
        start, ahead = end, ahead + _joining(patience, cell, start, end, queue)
        cell += end == _end_of(patience, cell)
        end = min(_end_of(patience, cell), end + 2 * (queue.places + 2) / queue.capacity)
    low = start
    for _ in range(_HALVINGS if _rises_at(patience, cell, start, ahead, start, queue) else 0):
        middle = (low + end) / 2
        if _rises_at(patience, cell, start, ahead, middle, queue):
            low = middle
        else:
            end = middle
        if (end - low) * queue.rate < 0.1:
            break
    return low, ahead + _joining(patience, cell, start, low, queue)


@kernel
def _rises_at(
    patience: Patience, cell: int, start: float, ahead: float, wait: float, queue: Queue
) -> bool:
    slope = _slope(patience, cell, wait, queue)[2]
    if slope <= 0:
        return False
    return _within_lines(slope, ahead + _joining(patience, cell, start, wait, queue), queue) > 0


@kernel
def _joining(patience: Patience, cell: int, start: float, end: float, queue: Queue) -> float:
    """Λ(end) − Λ(start), within a cell."""
    slope = 0.0
    for i in range(ORDER):
        slope += WEIGHTS[i] * _slope(patience, cell, start + (end - start) * NODES[i], queue)[2]
    return (slope + queue.capacity) * (end - start)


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
