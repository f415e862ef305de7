"""The state of the system, and one step of it through time."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Burstiness
from busyhour.delay.day import ages, crowd
from busyhour.delay.day.ages import Phases
from busyhour.delay.day.crowd import Crowd, Rates
from busyhour.delay.day.shifts import Shifts
from busyhour.delay.patience import Patience
from busyhour.numerics.arrays import Floats, compiled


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
def step_length(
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
def evolve(
    model: Model,
    state: State,
    rates: Rates,
    handle: float,
    queueing: float,
    joining: int,
    elapsed: float,
) -> tuple[State, Rates]:
    """One step, from a state in which callers must wait with probability `queueing`.

    `joining` agents will come on duty soon. The state's `calls` are updated in place.
    """
    servers, calls, queued_handle = state.servers, state.calls, state.queued_handle
    busy_before, arriving = crowd.busy_agents(state.crowd, servers), rates.arrival * elapsed
    if arriving > 0:
        waiting = max(state.crowd.mean - busy_before, 0.0)
        queued_handle += (handle - queued_handle) * arriving / (arriving + waiting)
    rates = _rates_midway(model, rates, calls, queued_handle, queueing, elapsed)
    now = crowd.step(state.crowd, rates, model.patience, elapsed, 3e-7 / model.fineness**6)
    if not math.isfinite(now.mean + now.variance):  # these go on to size arrays
        raise FloatingPointError("the forward equations lost their precision")
    now = best_form(model, now, rates, joining)
    busy = crowd.busy_agents(now, servers)
    finishing = rates.free_service * (busy + busy_before) / 2
    finishing += queueing * servers * (rates.service - rates.free_service)
    entered = max(busy - busy_before + finishing * elapsed, 0.0)
    for _ in range(2):
        ages.age(model.phases, calls, entered / 2, queued_handle, elapsed / 2)
    ages.rescale(calls, busy)
    return State(now, servers, calls, queued_handle), rates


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
def restaffed(model: Model, state: State, servers: int, calls: Floats) -> Crowd:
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
def best_form(model: Model, now: Crowd, rates: Rates, joining: int) -> Crowd:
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
def is_deep(now: Crowd, servers: int) -> float:
    return 1.0 if not len(now.chances) and now.mean > servers else 0.0
