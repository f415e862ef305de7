"""What becomes of callers who join the queue, as shifts change while they wait.

A caller with j ahead moves up when an agent finishes or one of the j hangs up. Agents who join
take the head of the queue at once; agents who leave only slow it.
"""

import math

import numpy as np

from busyhour.delay.day.shifts import Shifts, end_of, look_ahead, servers_in, shift_at
from busyhour.delay.patience import Patience, abandonment_rates, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats, compiled

_GONE = 1e-9


@compiled
def add_service_level(
    tally: Floats,
    places: Floats,
    time: float,
    service: float,
    shifts: Shifts,
    patience: Patience,
    limits: tuple[float, float],
) -> float:
    """Follow callers who take these places at `time` up to the threshold and the short limit.

    Returns the work done. With F the distribution of the offered wait and G that of patience,
    those who hang up by the threshold are ∫ (1 − F) dG, and the rest of F + G − FG are answered.
    """
    (threshold, short), callers = limits, places.sum()
    horizon, shift = max(threshold, short), shift_at(shifts, time)
    if callers <= 0 or horizon == 0:
        return 0.0
    servers, joining = servers_in(shifts, shift), look_ahead(shifts, time, horizon)[1]
    lost = abandonment_rates(patience, servers * service, float(len(places)), 1.0, 1)[0]
    moves = ((servers + joining) * service + lost) * horizon
    near = places[: int(min(joining + moves + 7 * math.sqrt(moves) + 10, len(places)))].copy()
    beyond = callers - near.sum()  # too far back to be answered in time
    waited = gone = work = 0.0
    while waited < horizon and work < 1e9:
        moving = (
            abandonment_rates(patience, servers * service, 0.0, 1.0, len(near)) + servers * service
        )
        boundary = end_of(shifts, shift) - time
        until = min(boundary, horizon if waited >= min(limits) else min(limits))
        if len(near) and moving[-1] > 0:
            until = min(until, waited + 200 / moving[-1])
        if len(near) and patience.finite:
            scale = min(horizon / 4, patience.held.coefficients[-1, 0] / 16)
            until = min(until, waited + max(scale, waited / 4))
        average, terms = _move_up(near, moving, until - waited)
        work += terms * len(near) / 8 + 20
        hanging_up = (average + beyond) * (gone_by(patience, until) - gone)
        gone = gone_by(patience, until)
        if until <= threshold:
            tally[m.ABANDONED_IN_TIME] += hanging_up
            tally[m.ANSWERED_IN_TIME] -= hanging_up
        if until <= short:
            tally[m.SHORT_ABANDONED] += hanging_up
        if until == boundary:
            shift += 1
            near = near[max(servers_in(shifts, shift) - servers, 0) :].copy()
            servers = servers_in(shifts, shift)
        if until == threshold:
            tally[m.ANSWERED_IN_TIME] += callers - (1 - gone) * (near.sum() + beyond)
        if near.sum() < _GONE * callers:
            if until < threshold:
                tally[m.ANSWERED_IN_TIME] += callers - (1 - gone) * beyond
            break
        waited = until
    return work


@compiled
def _move_up(waiting: Floats, moving: Floats, elapsed: float) -> tuple[float, int]:
    """Uniformization, in place. Returns the average number still waiting, and the terms used."""
    events = moving[-1] * elapsed if len(waiting) else 0.0
    if events < 1e-12:
        return float(waiting.sum()), 0
    count, left = len(waiting), waiting.sum()
    term, following, chances = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for j in range(count):
        term[j], waiting[j], chances[j] = waiting[j], 0.0, moving[j] / moving[-1]
    weight, later, average, terms = math.exp(-events), 1.0, 0.0, 0
    while later > 1e-8 * min(events, 1.0) and terms < 400:
        later = -math.expm1(-events) if terms == 0 else later - weight
        average += left * later / events
        left -= term[0] * chances[0]
        for j in range(count):
            waiting[j] += weight * term[j]
            following[j] = term[j] * (1 - chances[j]) + term[j + 1] * chances[j + 1]
        term, following, terms = following, term, terms + 1
        weight *= events / terms
    return average, terms


@compiled
def wait_on(
    tally: Floats,
    queue: Floats,
    joining: Floats,
    stride: float,
    capacity: float,
    patience: Patience,
    elapsed: float,
) -> Floats:
    """One implicit step for callers in `queue`, with others `joining` evenly during it.

    `queue` has two rows, by place: the callers, and the time that they have waited. A place
    stands for `stride` callers ahead. While staffing stays the same the totals are exact,
    however long the step.
    """
    count = queue.shape[1]
    while count and queue[0, count - 1] < 1e-13 * tally[m.OFFERED]:
        count -= 1
    moved = np.zeros((2, max(count, len(joining))))
    lost = abandonment_rates(patience, capacity, 0.0, stride, moved.shape[1] + 1)
    callers = waited = waiting = hanging_up = 0.0
    for j in range(moved.shape[1] - 1, -1, -1):
        up = elapsed * (capacity + lost[j]) / stride
        out = elapsed * max(lost[j + 1] - lost[j], 0.0) / stride
        late = 0.0
        if j < len(joining):
            # Those who join near the end of the step are still there after it.
            turns = up / (j + 1) + out
            late = joining[j] / (2 + turns * (1 + turns))
            callers += joining[j] - late
        if j < count:
            callers, waited = callers + queue[0, j], waited + queue[1, j]
        staying = 1 / (1 + up + out)
        callers *= staying
        # Unless patience is exponential, those who will be answered move up at another pace.
        bend = lost[j] - j * (lost[j + 1] - lost[j])
        pace = min(max(1 + bend / capacity, 0.0), 3.0) if abs(bend) > 1e-6 * lost[j] else 1.0
        waited = (waited + elapsed * callers * pace) * staying
        moved[0, j], moved[1, j] = callers + late, waited
        waiting, hanging_up = waiting + callers, hanging_up + out * callers
        callers, waited = up * callers, up * waited
    tally[m.WAIT] += elapsed * waiting
    tally[m.ABANDONED] += hanging_up
    tally[m.ANSWERED_WAIT] += waited
    return moved


@compiled
def _answer_head(tally: Floats, queue: Floats, places: float) -> Floats:
    """New agents take the first `places`, which need not be whole, and the rest move up."""
    whole, part = int(min(places, queue.shape[1])), places % 1
    moved = np.zeros((2, queue.shape[1] - whole))
    for row in range(2):
        for j in range(moved.shape[1]):
            moved[row, j] += (1 - part) * queue[row, whole + j]
            if j:
                moved[row, j - 1] += part * queue[row, whole + j]
    tally[m.ANSWERED_WAIT] += queue[1].sum() - moved[1].sum()
    return moved


@compiled
def wait_out(
    tally: Floats,
    queue: Floats,
    stride: float,
    time: float,
    shift: int,
    service: tuple[float, float],
    shifts: Shifts,
    patience: Patience,
    fineness: float,
) -> float:
    """Follow callers who wait at `time`, in `shift`, until all have left. Returns the work done.

    `service` is an agent's rate of finishing now and in the long run.
    """
    nobody, waited, work = np.zeros(0), 0.0, 0.0
    while queue[0].sum() > _GONE * tally[m.OFFERED] and waited < 1e18 / service[1]:
        servers, remaining = servers_in(shifts, shift), end_of(shifts, shift) - time - waited
        rate = service[0] if waited * service[1] < 1 else service[1]
        capacity, joining = servers * rate, 0
        if remaining == math.inf and (servers or patience.finite):
            scale = 1 / capacity if servers else patience.held.coefficients[-1, 0]
            wait_on(tally, queue, nobody, stride, capacity, patience, 1e12 * stride * scale)
            return work + len(queue[0])
        if remaining == math.inf:
            break
        elapsed = max(min(1 / service[1], shifts.length) / 8, waited / 4) / fineness
        if elapsed > 0.8 * remaining:
            # To the end of this shift; after a very long wait, through many shifts at once.
            merged = int(min(waited / shifts.length / 32, 1e9))
            sampled = min(merged, len(shifts.servers))
            agent_time, previous = servers * max(remaining, 0.0), servers
            for later in range(shift + 1, shift + sampled + 2):
                share = merged / sampled if later <= shift + sampled else 0.0
                agent_time += servers_in(shifts, later) * shifts.length * share
                joining += int(max(servers_in(shifts, later) - previous, 0) * max(share, 1.0))
                previous = servers_in(shifts, later)
            elapsed = max(remaining, 0.0) + merged * shifts.length
            capacity = rate * agent_time / elapsed if elapsed > 0 else 0.0
            shift, work = shift + merged + 1, work + sampled
        queue = wait_on(tally, queue, nobody, stride, capacity, patience, elapsed)
        queue = _answer_head(tally, queue, joining / stride) if joining else queue
        waited, work = waited + elapsed, work + queue.shape[1] + 20
    left = queue[0].sum()
    tally[m.STRANDED] += left if left > _GONE * tally[m.OFFERED] else 0.0
    return work
