"""The steady state of the chain in chain.py, for any real number of servers.

Callers who find a slot free are counted by erlang_b.py, and the others by offered_wait.py. The
flow between the two parts balances, which sets their shares. Redials are a fixed point around that.
"""

import math

import numpy as np

from busyhour.delay.burstiness import Burstiness, added_rate, tune
from busyhour.delay.chain import Pool, Rates, lines_for, pace_of, redials_after, slots_of
from busyhour.delay.erlang_b import fewer_than, served_at_once
from busyhour.delay.offered_wait import Queue, add_delayed, add_patient
from busyhour.delay.patience import Patience, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled, kernel
from busyhour.numerics.network import WIDEST

MOST_ATTEMPTS = 1000
"""Per caller. Redials that would pass this are taken to grow without end."""

_MOST_SECANTS, _SETTLED = 60, 1e-10


@compiled
def steady_tallies(
    shape: Burstiness, patience: Patience, pool: Pool, cases: Floats, limits: tuple[float, float]
) -> Floats:
    """A tally over one time unit for each row of (rate of first attempts, handle time, agents).

    Attempts, less the redials that they cause, must come to the first attempts. That difference is
    concave and rising in the attempts, so the secant method closes in from below.
    """
    tallies, room = np.zeros((len(cases), m.TALLY_SIZE)), np.empty((4, WIDEST))
    for i in range(len(cases)):
        tally, first, handle = tallies[i], cases[i, 0], cases[i, 1]
        servers = cases[i, 2] * slots_of(pool)
        lines = lines_for(pool, servers)
        attempts, earlier, earlier_gap = first, 0.0, first
        for _ in range(_MOST_SECANTS):
            tuning = tune(shape, patience, attempts * handle, handle, servers, lines, room)
            for column in range(m.TALLY_SIZE):
                tally[column] = 0.0
            rates = Rates(attempts, servers, 1 / handle, tuning, pool)
            steady_tally(tally, rates, patience, limits, room)
            tally[m.REDIALS] = attempts - first
            gap = first + redials_after(pool, tally[m.ABANDONED], tally[m.BLOCKED]) - attempts
            if abs(gap) <= _SETTLED * attempts or (gap > 0 and attempts == MOST_ATTEMPTS * first):
                break
            slope = max((earlier_gap - gap) / (attempts - earlier), 1e-12) if earlier else 1.0
            earlier, earlier_gap = attempts, gap
            attempts = min(max(attempts + gap / slope, first), MOST_ATTEMPTS * first)
    return tallies


@kernel
def steady_tally(
    tally: Floats, rates: Rates, patience: Patience, limits: tuple[float, float], room: Floats
) -> None:
    """Fill in an empty tally, for attempts that come at the given rate."""
    rate, servers, service, tuning, pool = rates
    lines = lines_for(pool, servers)
    tally[m.DURATION], tally[m.AGENT_TIME] = 1.0, servers
    if rate == 0:
        return
    highest = min(servers, lines)
    queue = Queue(rate, pace_of(pool, servers, highest) * service, tuning.busy, lines - highest)
    at_zero, at_once, holding = _add_unserved(tally, queue, patience, limits, room), 0.0, 0.0
    if at_zero > 0:
        count, held = served_at_once(rate / service, highest, tuning.free, pool, servers)
        entering = rate + added_rate(tuning.free, rate, queue.capacity)
        at_once = min(at_zero / entering * count * math.exp(-tuning.tilt), 1e300)
        holding = held / count if count < math.inf else 1.0
    tally[m.OFFERED] = tally[m.DELAYED] + at_once
    tally[m.ANSWERED_IN_TIME] += at_once
    tally[m.OFFERED_IN_TIME] += at_once
    total = tally[m.OFFERED] + tally[m.BLOCKED]
    for column in range(m.DURATION):
        tally[column] = tally[column] / total * rate
    tally[m.QUEUE_TIME] = math.inf if tally[m.STRANDED] else tally[m.WAIT]
    if not servers and not patience.finite:
        tally[m.QUEUE_TIME] = lines
    served = tally[m.DELAYED] - tally[m.ABANDONED] + at_once / total * rate * holding
    tally[m.BUSY_TIME] = min(served / service, servers)


@kernel
def _add_unserved(
    tally: Floats, queue: Queue, patience: Patience, limits: tuple[float, float], room: Floats
) -> float:
    """Those who find no slot free. Returns the flow into their part, times the capacity."""
    is_unbounded = not patience.finite and queue.places == math.inf
    if not queue.capacity or (is_unbounded and queue.rate >= queue.capacity):
        _add_hopeless(tally, queue, patience, limits)
        return 0.0
    if not queue.places:
        tally[m.BLOCKED] = 1.0
        return queue.capacity
    if is_unbounded:
        return add_patient(tally, queue, limits[0])
    return add_delayed(tally, patience, queue, limits, room)


@kernel
def _add_hopeless(
    tally: Floats, queue: Queue, patience: Patience, limits: tuple[float, float]
) -> None:
    """One caller, who is offered an endless wait or finds the lines full of others who are."""
    admitted = 1.0
    if queue.places < math.inf:
        load = queue.rate * patience.mean
        has_turnover = patience.finite and queue.places > 0
        admitted = 1 / (1 + fewer_than(queue.places, load, 1.0)[1]) if has_turnover else 0.0
    tally[m.DELAYED], tally[m.BLOCKED] = admitted, 1 - admitted
    if patience.finite:
        tally[m.ABANDONED] = admitted
        tally[m.ABANDONED_IN_TIME] = admitted * gone_by(patience, limits[0])
        tally[m.SHORT_ABANDONED] = admitted * gone_by(patience, limits[1]) if limits[1] else 0.0
        tally[m.WAIT] = admitted * patience.mean
    elif admitted:
        tally[m.WAIT] = tally[m.ANSWERED_WAIT] = math.inf
        tally[m.STRANDED] = not queue.capacity
