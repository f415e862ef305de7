"""Carry the system through one stretch of constant rate and staffing, tallying its callers."""

import numpy as np

from busyhour.delay.burstiness import tune
from busyhour.delay.day import ages, crowd, stepping
from busyhour.delay.day.callers import add_service_level, wait_on, wait_out
from busyhour.delay.day.crowd import Crowd, Rates
from busyhour.delay.day.shifts import Shifts, look_ahead, servers_in, shift_at
from busyhour.delay.day.stepping import Model, State
from busyhour.delay.patience import gone_by
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats, compiled

# How much to tally: each level costs more than the one before.
NOTHING, SERVICE_LEVEL, EVERYTHING = 0, 1, 2

MOST_WORK = 1.5e8
"""In one stretch. A unit of work is one state through one step, about 10 ns."""

_SETTING_UP, _STEPPING = 1500, 500  # fixed costs, in the same unit
_DEEP_PLACES = 32


@compiled
def advance(
    model: Model, state: State, start: float, end: float, rate: float, handle: float, detail: int
) -> tuple[State, Floats, float]:
    """The state at `end`, the tally of the stretch, and the work done.

    A stretch of no length tallies one caller who arrives at that instant.
    """
    shifts, patience, limits = model.shifts, model.patience, model.limits
    shift, horizon = shift_at(shifts, start), max(limits)
    servers, calls = servers_in(shifts, shift), state.calls.copy()
    change, joining = look_ahead(shifts, start, end - start + horizon + 1e-9 * shifts.length)
    work = _SETTING_UP + max(state.servers - servers, 0) * len(state.crowd.chances) / 4
    if work >= MOST_WORK:
        return state, np.zeros(m.TALLY_SIZE), work
    now = stepping.restaffed(model, state, servers, calls)
    load = max(rate * handle, servers / 20)
    tuning = tune(model.burstiness, patience, load, handle, float(servers))
    service = ages.finishing_rate(model.phases, calls, handle)
    rates = Rates(rate, service, service, servers, tuning)
    now = stepping.best_form(model, now, rates, joining)
    state = State(now, servers, calls, state.queued_handle)
    places = crowd.places_in_queue(now, rates, patience)
    queue: Floats = np.zeros((2, 0))  # this stretch's callers who still wait
    cohort: Floats = np.zeros(0)  # those whose threshold passes before any change of shift
    tally, time, cohort_service = np.zeros(m.TALLY_SIZE), start, 0.0
    while work < MOST_WORK:
        before, places_before = state.crowd, places
        left = end - time
        elapsed = stepping.step_length(
            model, before, rates, handle, time - start, left, change - time
        )
        if elapsed > 0:
            queueing = places.sum() + stepping.is_deep(before, servers)
            state, rates = stepping.evolve(model, state, rates, handle, queueing, joining, elapsed)
            places = crowd.places_in_queue(state.crowd, rates, patience)
            work += len(state.crowd.chances) + len(places) / 2 + _STEPPING
        span, offered = (elapsed, rate * elapsed) if end > start else (1.0, 1.0)
        ahead = _add_time(tally, before, state.crowd, servers, span)
        tally[m.OFFERED] += offered
        if detail > NOTHING and offered > 0:
            middle = time + elapsed / 2
            delayed = _sum(places_before, offered / 2, places, offered / 2)
            deep = (
                offered
                * (stepping.is_deep(before, servers) + stepping.is_deep(state.crowd, servers))
                / 2
            )
            tally[m.DELAYED] += delayed.sum() + deep
            tally[m.ANSWERED_IN_TIME] += offered - delayed.sum() - deep
            if middle + horizon < change:
                cohort = _sum(cohort, 1.0, delayed, 1.0)
                cohort_service += rates.service * delayed.sum()
            else:
                work += add_service_level(
                    tally, delayed, middle, rates.service, shifts, patience, limits
                )
            if deep > 0:
                work += _add_deep(
                    model, tally, deep, ahead, middle, (rates.service, 1 / handle), detail
                )
            if detail == EVERYTHING:
                capacity = rates.service * servers
                queue = wait_on(tally, queue, delayed, 1.0, capacity, patience, elapsed)
        if elapsed >= left:
            break
        time += elapsed
    if cohort.sum() > 0:
        service = cohort_service / cohort.sum()
        steady = Shifts(shifts.length, np.full(1, servers), False)
        work += add_service_level(tally, cohort, start, service, steady, patience, limits)
    paces = rates.service, 1 / handle
    work += wait_out(tally, queue, 1.0, end, shift, paces, shifts, patience, model.fineness)
    if patience.finite:  # nobody is answered after the longest patience
        answered = max(tally[m.OFFERED] - tally[m.ABANDONED], 0.0)
        tally[m.ANSWERED_WAIT] = min(tally[m.ANSWERED_WAIT], answered * patience.tail.breaks[-2])
    return state, tally, work


@compiled
def _add_time(tally: Floats, before: Crowd, after: Crowd, servers: int, span: float) -> float:
    """Tally a step's time averages, and return its mean queue."""
    busy = (crowd.busy_agents(before, servers) + crowd.busy_agents(after, servers)) / 2
    waiting = max((before.mean + after.mean) / 2 - busy, 0.0)
    tally[m.DURATION] += span
    tally[m.AGENT_TIME] += span * servers
    tally[m.BUSY_TIME] += span * busy
    tally[m.QUEUE_TIME] += span * waiting
    return waiting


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
    return wait_out(
        tally, queue, stride, time, shift, service, model.shifts, model.patience, model.fineness
    )
