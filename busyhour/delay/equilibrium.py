"""The steady state of the chain in burstiness.py, for any real number of servers.

With Erlang's tuning this is the M/M/n+G queue of Baccelli and Hebuterne (1981), which includes
Erlang C and Erlang A. A delayed caller's offered wait v has a density proportional to

    exp(∫₀ᵛ (λḠ − nμ) / w) / w,   where w = 1 + (z − 1) Ḡ and Ḡ is the tail of patience.

It is summed outward from its peak, so nothing overflows however large the centre.
"""

import math

import numpy as np

from busyhour.delay.burstiness import Burstiness, Tuning, added_rate, tune
from busyhour.delay.patience import Patience, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled, kernel
from busyhour.numerics.curve import NODES, ORDER, RUNNING_WEIGHTS, WEIGHTS, cell_among, value_in
from busyhour.numerics.network import WIDEST

_NEGLIGIBLE = -32.0  # the log of a density, relative to the peak


@compiled
def steady_tallies(
    shape: Burstiness, patience: Patience, cases: Floats, limits: tuple[float, float]
) -> Floats:
    """A tally over one time unit for each row of (rate, handle time, servers)."""
    tallies, room = np.zeros((len(cases), m.TALLY_SIZE)), np.empty((4, WIDEST))
    for i in range(len(cases)):
        rate, handle, servers = cases[i, 0], cases[i, 1], cases[i, 2]
        tuning = tune(shape, patience, rate * handle, handle, servers, room)
        steady_tally(tallies[i], tuning, patience, rate, handle, servers, limits, room)
    return tallies


@kernel
def steady_tally(
    tally: Floats,
    tuning: Tuning,
    patience: Patience,
    rate: float,
    handle: float,
    servers: float,
    limits: tuple[float, float],
    room: Floats,
) -> None:
    """Fill in an empty tally."""
    capacity, (threshold, short) = servers / handle, limits
    tally[m.DURATION], tally[m.AGENT_TIME] = 1.0, servers
    if rate == 0:
        return
    if servers == 0 or (rate >= capacity and not patience.finite):
        _add_hopeless(tally, patience, servers, threshold, short)
        at_once = 0.0
    else:
        if patience.finite:
            at_zero = _add_impatient(tally, patience, rate, capacity, tuning.busy, limits, room)
        else:
            at_zero = _add_patient(tally, rate, capacity, tuning.busy, threshold)
        entering = rate + added_rate(tuning.free, rate, capacity)
        at_once = at_zero / entering * _with_agents_free(rate * handle, servers, tuning.free)
        at_once = min(at_once * math.exp(-tuning.tilt), 1e300) if at_zero > 0 else 0.0
    tally[m.OFFERED] = tally[m.DELAYED] + at_once
    tally[m.ANSWERED_IN_TIME] += at_once
    tally[m.OFFERED_IN_TIME] += at_once
    total = tally[m.OFFERED]
    for column in range(m.DURATION):
        tally[column] = tally[column] / total * rate
    tally[m.QUEUE_TIME] = math.inf if tally[m.STRANDED] else tally[m.WAIT]
    tally[m.BUSY_TIME] = min((rate - tally[m.ABANDONED]) * handle, servers)


@kernel
def _with_agents_free(load: float, servers: float, z: float) -> float:
    """Callers who find an agent free, per caller who takes the last: 1 / Erlang B(n − 1)."""
    total, term, busy = 0.0, 1.0, servers
    while busy > 1:
        total += term
        stretch = 1 + added_rate(z, load, busy) / busy
        busy -= 1
        term *= busy * stretch / (load + added_rate(z, load, busy))
        if term < 1e-17 * total or term > 1e280:
            return total + term
    if busy == 1:
        return total + term
    # The fraction of a server that is left: ∫ e^(−t) (1 + t/a)^(x − 1) dt, on a log grid.
    rest = 0.0
    lowest = min(math.log(load / z), 0.0) - 30
    for step in range(math.ceil((4 - lowest) / 0.3)):
        u = lowest + 0.3 * step
        rest += 0.3 * math.exp(u - math.exp(u) + (busy - 1) * math.log1p(math.exp(u) * z / load))
    return total + term * rest


@kernel
def _add_hopeless(
    tally: Floats, patience: Patience, servers: float, threshold: float, short: float
) -> None:
    """One caller who is offered an endless wait."""
    tally[m.DELAYED] = 1.0
    if patience.finite:
        tally[m.ABANDONED] = 1.0
        tally[m.ABANDONED_IN_TIME] = gone_by(patience, threshold)
        tally[m.SHORT_ABANDONED] = gone_by(patience, short) if short else 0.0
        tally[m.WAIT] = patience.mean
    else:
        tally[m.WAIT] = tally[m.ANSWERED_WAIT] = math.inf
        tally[m.STRANDED] = servers == 0


@kernel
def _add_patient(tally: Floats, rate: float, capacity: float, z: float, threshold: float) -> float:
    """One delayed caller, whose wait is exponential. Returns w times its density at 0."""
    decay = (capacity - rate) / (1 + added_rate(z, rate, capacity) / capacity)
    tally[m.DELAYED] = 1.0
    tally[m.ANSWERED_IN_TIME] = tally[m.OFFERED_IN_TIME] = -math.expm1(-decay * threshold)
    tally[m.WAIT] = tally[m.ANSWERED_WAIT] = 1 / decay
    return capacity - rate


@kernel
def _slope(
    patience: Patience, cell: int, wait: float, rate: float, capacity: float, z: float
) -> tuple[float, float, float]:
    """Ḡ, w and the slope of the log density at this offered wait."""
    staying = min(max(value_in(patience.tail, cell, wait), 0.0), 1.0)
    w = 1 + staying * added_rate(z, rate * staying, capacity) / capacity
    return staying, w, abs(rate * staying - capacity) / w


@kernel
def _peak(patience: Patience, share_served: float) -> float:
    """The offered wait at which abandonment thins the arrivals down to capacity."""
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


@kernel
def _add_impatient(
    tally: Floats,
    patience: Patience,
    rate: float,
    capacity: float,
    z: float,
    limits: tuple[float, float],
    room: Floats,
) -> float:
    """Delayed callers, by Gauss panels each side of the peak. Returns w times the density at 0."""
    breaks, peak = patience.tail.breaks, _peak(patience, capacity / rate)
    threshold, short = limits
    by_threshold = gone_by(patience, threshold)
    by_short = gone_by(patience, short) if short else 0.0
    staying, weights, slopes = room[0], room[1], room[2]
    height = 0.0
    for side in (1.0, -1.0):
        wait, cell, height = peak, cell_among(breaks, peak), 0.0
        while height > _NEGLIGIBLE and cell >= 0:
            edge = (
                breaks[cell]
                if side < 0
                else breaks[cell + 1]
                if cell < len(breaks) - 2
                else math.inf
            )
            stop = edge
            for mark in (threshold, short):
                if 0 < side * (mark - wait) < side * (stop - wait):
                    stop = mark
            width = min(abs(stop - wait), 3 / _slope(patience, cell, wait, rate, capacity, z)[2])
            while _slope(patience, cell, wait + side * width, rate, capacity, z)[2] * width > 3.5:
                width *= 0.6
            for i in range(ORDER):
                v = wait + side * width * NODES[i]
                staying[i], weights[i], slopes[i] = _slope(patience, cell, v, rate, capacity, z)
            fall = 0.0
            for i in range(ORDER):
                v, level = wait + side * width * NODES[i], height
                for j in range(ORDER):
                    level -= width * RUNNING_WEIGHTS[i, j] * slopes[j]
                fall += width * WEIGHTS[i] * slopes[i]
                callers, gone = width * WEIGHTS[i] * math.exp(level) / weights[i], 1 - staying[i]
                tally[m.DELAYED] += callers
                tally[m.ABANDONED] += callers * gone
                tally[m.ANSWERED_IN_TIME] += callers * staying[i] * (v <= threshold)
                tally[m.OFFERED_IN_TIME] += callers * (v <= threshold)
                tally[m.ABANDONED_IN_TIME] += callers * min(gone, by_threshold)
                tally[m.SHORT_ABANDONED] += callers * min(gone, by_short)
                tally[m.WAIT] += callers * value_in(patience.held, cell, v)
                tally[m.ANSWERED_WAIT] += callers * staying[i] * v
            height -= fall
            wait = stop if width == abs(stop - wait) else wait + side * width
            cell += int(side) if wait == edge else 0
    return math.exp(height) if height > _NEGLIGIBLE else 0.0
