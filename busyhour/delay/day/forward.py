"""Carry the system through one stretch of constant rate and staffing, tallying its callers."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Burstiness, tune
from busyhour.delay.day import ages, callers, crowd
from busyhour.delay.day.ages import Phases
from busyhour.delay.day.crowd import Crowd, Rates
from busyhour.delay.day.shifts import Shifts, look_ahead, servers_in, shift_at
from busyhour.delay.patience import Patience, gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats, compiled

# How much to tally: each level costs more than the one before.
NOTHING, SERVICE_LEVEL, EVERYTHING = 0, 1, 2

MOST_WORK = 1.5e8
"""In one stretch. A unit of work is one state through one step, about 10 ns."""

_DEEP_PLACES = 32


class Model(NamedTuple):
    burstiness: Burstiness
    patience: Patience
    phases: Phases
    shifts: Shifts
    limits: tuple[float, float]
    """The service level's threshold, and the limit of a short abandon."""
    fineness: float
    """1 for about a third of a point of numerical error; the error falls as its square."""


class State(NamedTuple):
    crowd: Crowd
    servers: int
    calls: Floats
    """The calls in service, by phase: see ages.py."""
    queued_handle: float
    """The mean handle time of those who wait."""


def empty_state(model: Model, handle: float) -> State:
    calls = np.zeros((2, len(model.phases.rates)))
    calls[1] = handle
    return State(Crowd(0, np.ones(1), 0.0, 0.0), 0, calls, handle)


@compiled
def advance(
    model: Model, state: State, start: float, end: float, rate: float, handle: float, detail: int
) -> tuple[State, Floats, float]:
    """The state at `end`, the tally of the stretch, and the work done.

    A stretch of no length tallies one caller who arrives at that instant.
    """
    patience, horizon, shift = model.patience, max(model.limits), shift_at(model.shifts, start)
    servers, calls = servers_in(model.shifts, shift), state.calls.copy()
    now, queued_handle = _restaffed(model, state, servers, calls), state.queued_handle
    change, joining = look_ahead(
        model.shifts, start, end - start + horizon + 1e-9 * model.shifts.length
    )
    tuning = tune(
        model.burstiness, patience, max(rate * handle, servers / 20), handle, float(servers)
    )
    service = ages.finishing_rate(model.phases, calls, handle)
    rates = Rates(rate, service, service, servers, tuning)
    now = _best_form(model, now, rates, joining)
    tally, work, time = np.zeros(m.TALLY_SIZE), 1500.0, start
    places, busy = crowd.places_in_queue(now, rates, patience), crowd.busy_agents(now, servers)
    queue: Floats = np.zeros((2, 0))  # this stretch's callers who still wait
    cohort: Floats = np.zeros(0)  # those whose threshold passes before any change of shift
    cohort_service = 0.0
    while work < MOST_WORK:
        before, places_before, busy_before = now, places, busy
        elapsed = _step_length(model, now, rates, handle, time - start, end - time, change - time)
        if elapsed > 0:
            waiting = max(now.mean - busy, 0.0)
            if rate > 0:
                queued_handle += (
                    (handle - queued_handle) * rate * elapsed / (rate * elapsed + waiting)
                )
            queueing = places.sum() + _is_deep(now, servers)
            rates = _rates_midway(model, rates, calls, queued_handle, queueing, elapsed)
            now = crowd.step(now, rates, patience, elapsed, 3e-7 / model.fineness**6)
            if not math.isfinite(now.mean + now.variance):  # these go on to size arrays
                return state, tally, math.inf
            now = _best_form(model, now, rates, joining)
            busy = crowd.busy_agents(now, servers)
            finishing = rates.free_service * (busy + busy_before) / 2
            finishing += queueing * servers * (rates.service - rates.free_service)
            entered = max(busy - busy_before + finishing * elapsed, 0.0)
            for _ in range(2):
                ages.age(model.phases, calls, entered / 2, queued_handle, elapsed / 2)
            ages.rescale(calls, busy)
            places = crowd.places_in_queue(now, rates, patience)
            work += len(now.chances) + len(places) / 2 + 500
        span, offered = (elapsed, rate * elapsed) if end > start else (1.0, 1.0)
        tally[m.DURATION] += span
        tally[m.AGENT_TIME] += span * servers
        tally[m.BUSY_TIME] += span * (busy + busy_before) / 2
        tally[m.QUEUE_TIME] += span * max(now.mean + before.mean - busy - busy_before, 0.0) / 2
        tally[m.OFFERED] += offered
        middle = time + elapsed / 2
        if detail > NOTHING and offered > 0:
            delayed = _sum(places_before, offered / 2, places, offered / 2)
            deep = offered * (_is_deep(before, servers) + _is_deep(now, servers)) / 2
            tally[m.DELAYED] += delayed.sum() + deep
            tally[m.ANSWERED_IN_TIME] += offered - delayed.sum() - deep
            if middle + horizon < change:
                cohort = _sum(cohort, 1.0, delayed, 1.0)
                cohort_service += rates.service * delayed.sum()
            else:
                work += callers.add_service_level(
                    tally, delayed, middle, rates.service, model.shifts, patience, model.limits
                )
            if deep > 0:
                ahead = max((now.mean + before.mean) / 2 - servers, 0.0)
                work += _add_deep(
                    model, tally, deep, ahead, middle, (rates.service, 1 / handle), detail
                )
            if detail == EVERYTHING:
                queue = callers.wait_on(
                    tally, queue, delayed, 1.0, rates.service * servers, patience, elapsed
                )
        if elapsed >= end - time:
            break
        time += elapsed
    if cohort.sum() > 0:
        service = cohort_service / cohort.sum()
        steady = Shifts(model.shifts.length, np.full(1, servers), False)
        work += callers.add_service_level(
            tally, cohort, start, service, steady, patience, model.limits
        )
    work += callers.wait_out(
        tally,
        queue,
        1.0,
        end,
        shift,
        (rates.service, 1 / handle),
        model.shifts,
        patience,
        model.fineness,
    )
    answered = max(tally[m.OFFERED] - tally[m.ABANDONED], 0.0)
    if patience.finite:  # nobody is answered after the longest patience
        tally[m.ANSWERED_WAIT] = min(tally[m.ANSWERED_WAIT], answered * patience.tail.breaks[-2])
    return State(now, servers, calls, queued_handle), tally, work


@compiled
def _rates_midway(
    model: Model, rates: Rates, calls: Floats, handle: float, queueing: float, elapsed: float
) -> Rates:
    """The service rates at the middle of a step, from a guess at who enters during it.

    The phases describe the average day. On the days when every agent is busy, calls start only
    as others end, so a rising arrival rate does not make them younger there.
    """
    midway, entering = calls.copy(), rates.arrival
    entering += queueing * (rates.service * rates.servers - rates.arrival)
    ages.age(model.phases, midway, entering * elapsed / 2, handle, elapsed / 2)
    average = ages.finishing_rate(model.phases, midway, handle)
    saturated = ages.saturated_rate(model.phases, midway, handle, handle / 2)
    service = saturated + queueing * (average - saturated)
    return Rates(rates.arrival, service, average, rates.servers, rates.tuning)


@compiled
def _restaffed(model: Model, state: State, servers: int, calls: Floats) -> Crowd:
    """The crowd once the shift has changed. `calls` is brought up to date in place."""
    now = state.crowd
    if servers < state.servers:
        now = crowd.after_leaving(now, state.servers, servers)
    busy = crowd.busy_agents(now, servers)
    if servers > state.servers:
        answered = busy - crowd.busy_agents(now, state.servers)
        ages.age(model.phases, calls, answered, state.queued_handle, 0.0)
    ages.rescale(calls, busy)
    return now


@compiled
def _best_form(model: Model, now: Crowd, rates: Rates, joining: int) -> Crowd:
    """Keep only mean and variance while the crowd is large, and far from the number of agents."""
    spread, gap = math.sqrt(now.variance), now.mean - rates.servers
    if gap > 0:  # even the luckiest caller must be too far back to be answered in time
        leaving = rates.arrival - crowd.drift_and_pull(now, rates, model.patience)[0]
        gap -= joining + 1.5 * (leaving + joining * rates.service) * max(model.limits) + 10
        gap = max(gap, 0.0)
    is_large = spread > 12 * model.fineness and now.mean > 6 * spread
    if len(now.chances):
        return crowd.normal(now.mean, now.variance) if is_large and abs(gap) > 4.7 * spread else now
    return now if abs(gap) > 4 * spread and now.mean > 5 * spread else crowd.spelt_out(now)


@compiled
def _is_deep(now: Crowd, servers: int) -> float:
    return 1.0 if not len(now.chances) and now.mean > servers else 0.0


@compiled
def _step_length(
    model: Model,
    now: Crowd,
    rates: Rates,
    handle: float,
    since: float,
    left: float,
    until_change: float,
) -> float:
    """Short after a change and before one, and short enough that the crowd moves only a little."""
    if left <= 0:
        return 0.0
    drift, pull = crowd.drift_and_pull(now, rates, model.patience)
    spread = math.sqrt(now.variance) + 1
    shortest = min(handle, model.shifts.length) / 25
    if len(now.chances):
        leaving = crowd.leaving_rates(rates, model.patience, now.first, len(now.chances))
        drift = rates.arrival
        for i in range(len(leaving)):
            drift -= leaving[i] * now.chances[i]
        length = min(0.75 * since, max(handle, since / 3))
        length = max(length, shortest if since == 0 else 3 * shortest)
        length = min(length, 0.5 * spread / max(abs(drift), 1e-300))
        length = min(
            length, max(since, (spread + 5) ** 2 / (rates.arrival * rates.tuning.free + 1e-300))
        )
        horizon = max(model.limits)
        if until_change < left + horizon + shortest:
            length = min(length, max((until_change - horizon) / 1.5, horizon / 3, shortest))
    else:
        length, gap = max(since, 8 * shortest), now.mean - rates.servers
        room = max(abs(gap) - 3.6 * spread, spread / 2) if gap * drift < 0 else 0.3 * now.mean
        if abs(drift) > room * pull:
            length = min(length, room / abs(drift))
    length /= model.fineness
    return left if left < 1.25 * length else length


@compiled
def _sum(first: Floats, first_weight: float, second: Floats, second_weight: float) -> Floats:
    total = np.zeros(max(len(first), len(second)))
    for i in range(len(first)):
        total[i] = first_weight * first[i]
    for i in range(len(second)):
        total[i] += second_weight * second[i]
    return total


@compiled
def _add_deep(
    model: Model,
    tally: Floats,
    count: float,
    ahead: float,
    time: float,
    service: tuple[float, float],
    detail: int,
) -> float:
    """Callers at the back of a long queue, followed on a coarse ladder of places."""
    threshold, short = model.limits
    tally[m.ABANDONED_IN_TIME] += count * gone_by(model.patience, threshold)
    tally[m.SHORT_ABANDONED] += count * gone_by(model.patience, short) if short else 0.0
    if detail < EVERYTHING:
        return 0.0
    queue = np.zeros((2, _DEEP_PLACES))
    queue[0, -1] = count
    stride, shift = (ahead + 1) / _DEEP_PLACES, shift_at(model.shifts, time)
    return callers.wait_out(
        tally, queue, stride, time, shift, service, model.shifts, model.patience, model.fineness
    )
