"""Carry one day's state through one step: the chain, and the ages of the calls beside it."""

import math
from typing import NamedTuple

from busyhour.delay.chain import Rates
from busyhour.delay.patience import Patience, abandonment_rates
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
    expected = _starting(rates, busy_before, queue_before, full, patience, space)
    while True:
        arriving = rates.arrival * elapsed
        renewed = arriving / (arriving + queue_before) if arriving > 0 else 0.0
        starting_handle = summary.queued_handle + renewed * (handle - summary.queued_handle)
        service = phases.finishing_rate(
            model.phases, day.calls, expected, starting_handle, elapsed, space.aged
        )
        rates = Rates(rates.arrival, servers, service, rates.tuning)
        drift, pull = closure.drift_and_pull(summary.mean, rates, patience, space)
        if not summary.count:
            first, count, following = 0, 0, math.inf
            average = closure.advance(day, rates, drift, pull, elapsed)
            busy, queue, _ = _closed_occupation(average, servers)
            break
        first, count, error = forward.try_step(day, rates, patience, drift, elapsed, space)
        space.cohort[0].work += count
        following = forward.next_length(elapsed, error)
        if not error > 1:
            window.store(day, first, space.end[:count])
            busy, queue, _ = window.occupation(first, space.average[:count], servers)
            break
        elapsed = following
    busy_after = occupation(day, servers)[0]
    entering = max((busy_after - busy_before) / elapsed + rates.service * busy, 0.0)
    phases.finish_step(day.calls, space.aged, entering, starting_handle)
    phases.rescale(day.calls, busy_after)
    summary.queued_handle = starting_handle
    return Step(elapsed, rates, first, count, busy, queue, following)


@kernel
def _starting(
    rates: Rates, busy: float, queue: float, full: float, patience: Patience, space: Workspace
) -> float:
    """A guess: calls start as others end, and any growth goes to the agents who are free."""
    finishing, lost = rates.service * busy, space.pivots[:1]
    abandonment_rates(patience, rates.servers * rates.service, queue / max(full, 1e-9), lost)
    return max(finishing + (1 - full) * (rates.arrival - finishing - full * lost[0]), 0.0)
