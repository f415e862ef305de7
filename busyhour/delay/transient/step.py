"""Carry one day's state through one step: the chain, and the ages of the calls beside it."""

import math
from typing import NamedTuple

from busyhour.delay.chain import Rates
from busyhour.delay.transient import closure, forward, phases, window
from busyhour.delay.transient.in_time import reach
from busyhour.delay.transient.state import Day, Model, Workspace
from busyhour.numerics.compiling import kernel


class Step(NamedTuple):
    """A step that was taken. Its average distribution is in `Workspace.average`."""

    elapsed: float
    rates: Rates
    first: int
    width: int
    """The states that the average covers: none under the closure."""
    busy: float
    queue: float
    """The average numbers of busy agents and of waiting callers."""
    following: float
    """A good length for the next step."""


@kernel
def occupation(day: Day, servers: float) -> tuple[float, float, float]:
    """As in window.py, under either form."""
    summary = day.summary
    if summary.count:
        return window.occupation(summary.first, day.chances[: summary.count], servers)
    return _closed_occupation(summary.mean, servers)


@kernel
def _closed_occupation(mean: float, servers: float) -> tuple[float, float, float]:
    return min(mean, servers), max(mean - servers, 0.0), 1.0 if mean > servers else 0.0


@kernel
def restaff(day: Day, servers: float, model: Model, space: Workspace) -> None:
    """Agents who leave take their calls with them, and those who join answer the queue."""
    summary = day.summary
    if servers == summary.servers:
        return
    if servers > summary.servers:
        answered = occupation(day, servers)[0] - occupation(day, summary.servers)[0]
        phases.start_calls(model.phases, day.calls, answered, summary.queued_handle)
    elif summary.count:
        window.let_agents_leave(day, servers, space)
    else:
        closure.let_agents_leave(day, servers)
    summary.servers = servers
    phases.rescale(day.calls, occupation(day, servers)[0])


@kernel
def choose_form(day: Day, rates: Rates, joining: float, model: Model, space: Workspace) -> float:
    """Open or close the distribution. Returns how far into the queue a caller's fate is open."""
    drift = closure.drift_and_pull(day.summary.mean, rates, model.patience, space)[0]
    moves = (rates.arrival - drift + joining * rates.service) * max(model.limits)
    within_reach = reach(max(moves, 0.0), joining, day.accuracy)
    closure.choose_form(day, within_reach, space)
    return within_reach


@kernel
def take_step(
    day: Day,
    rates: Rates,
    handle: float,
    elapsed: float,
    within_reach: float,
    model: Model,
    space: Workspace,
) -> Step:
    """A step of `elapsed`, or a shorter one if that fails the error test."""
    summary, servers, patience = day.summary, rates.servers, model.patience
    busy_before, queue_before, full = occupation(day, servers)
    drift, pull = closure.drift_and_pull(summary.mean, rates, patience, space)
    if not summary.count:
        elapsed = min(elapsed, closure.longest_step(day, within_reach, drift, pull))
    expected = max(_starting_rate(rates, full) + summary.misjudged, 0.0)
    while True:
        arriving = rates.arrival * elapsed
        renewed = arriving / (arriving + queue_before) if arriving > 0 else 0.0
        starting_handle = summary.queued_handle + renewed * (handle - summary.queued_handle)
        rates = rates_over(day, rates, full, expected, starting_handle, elapsed, model, space)
        drift, pull = closure.drift_and_pull(summary.mean, rates, patience, space)
        if not summary.count:
            first, count, following = 0, 0, math.inf
            average = closure.advance(day, rates, drift, pull, elapsed)
            busy, queue, full = _closed_occupation(average, servers)
            break
        first, count, error = forward.try_step(day, rates, patience, drift, elapsed, space)
        space.cohort[0].work += count
        following = forward.next_length(elapsed, error)
        if not error > 1:
            window.store(day, first, space.end[:count])
            busy, queue, full = window.occupation(first, space.average[:count], servers)
            break
        elapsed = following
    busy_after = occupation(day, servers)[0]
    finishing = rates.free_service * busy + full * servers * (rates.service - rates.free_service)
    entering = max((busy_after - busy_before) / elapsed + finishing, 0.0)
    phases.finish_step(day.calls, space.aged, entering, starting_handle)
    phases.rescale(day.calls, busy_after)
    summary.queued_handle = starting_handle
    summary.misjudged = entering - _starting_rate(rates, full)
    return Step(elapsed, rates, first, count, busy, queue, following)


@kernel
def _starting_rate(rates: Rates, full: float) -> float:
    """Calls start as they arrive while an agent is free, and otherwise as others end."""
    return rates.arrival + full * (rates.service * rates.servers - rates.arrival)


@kernel
def rates_over(
    day: Day,
    rates: Rates,
    full: float,
    entering: float,
    handle: float,
    elapsed: float,
    model: Model,
    space: Workspace,
) -> Rates:
    """The service rates over a step, if calls start at the rate `entering`. `full` is P(all busy)."""
    response = phases.respond(model.phases, day.calls, handle, elapsed, space.aged)
    service = free = average = phases.average_rate(response, entering, handle)
    if len(model.phases.rates) > 1 and day.summary.count:
        # The more often all agents are busy, the more the average day is a saturated one, and the
        # nearer to saturation are the days with an agent free.
        saturated = phases.saturated_rate(model.phases, space.aged, entering, handle)
        service = saturated + full * (average - saturated)
        free = average + full * (service - average)
    return Rates(rates.arrival, rates.servers, service, free, rates.tuning)
