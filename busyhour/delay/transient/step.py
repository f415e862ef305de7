"""Carry one day's state through one step: the chain, and the ages of the calls beside it."""

import math
from typing import NamedTuple

from busyhour.delay.chain import Rates, pace_of, redials_after
from busyhour.delay.patience import Patience, abandonment_rates
from busyhour.delay.transient import closure, forward, orbit, phases, window
from busyhour.delay.transient.failures import Failures, failures_at, failures_now, failures_under
from busyhour.delay.transient.in_time import reach
from busyhour.delay.transient.state import Day, Model, Stretch, Workspace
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
    blocked: float
    """The share of attempts."""
    turned_away: float
    """The rate of redials that find the centre closed."""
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
    summary.closed &= servers == 0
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
    closure.choose_form(day, within_reach, rates.pool.lines, space)
    return within_reach


@kernel
def take_step(
    day: Day,
    rates: Rates,
    stretch: Stretch,
    elapsed: float,
    within_reach: float,
    model: Model,
    space: Workspace,
) -> Step:
    """A step of `elapsed`, or a shorter one if that fails the error test."""
    summary, servers, patience, pool = day.summary, rates.servers, model.patience, model.pool
    busy_before, queue_before, full = occupation(day, servers)
    drift, pull = closure.drift_and_pull(summary.mean, rates, patience, space)
    if not summary.count:
        elapsed = min(elapsed, closure.longest_step(day, within_reach, pool.lines, drift, pull))
    speed = _speed(rates, busy_before)
    expected = _starting(rates, speed * busy_before, queue_before, full, patience, space)
    joining = returning = 0.0
    if orbit.has_orbit(day):
        joining = _joining_orbit(rates, failures_now(day, rates, patience, space))
    while True:
        if orbit.has_orbit(day):
            returning = orbit.returning(day, joining, elapsed, model, space)
        arrival = stretch.rate + returning * (1 - summary.closed)
        renewed = arrival * elapsed / (arrival * elapsed + queue_before) if arrival > 0 else 0.0
        handle = summary.queued_handle + renewed * (stretch.handle - summary.queued_handle)
        service = phases.finishing_rate(
            model.phases, day.calls, expected / speed, handle, speed * elapsed, space.aged
        )
        rates = Rates(arrival, servers, service, rates.tuning, pool)
        drift, pull = closure.drift_and_pull(summary.mean, rates, patience, space)
        first, count, error, failures = _try(day, rates, drift, pull, elapsed, patience, space)
        joined = _joining_orbit(rates, failures)
        if orbit.has_orbit(day):
            missed = orbit.returning(day, joined, elapsed, model, space) - returning
            error = max(error, orbit.step_error(day, missed, elapsed, pull))
        following = forward.next_length(elapsed, error) if count or error else math.inf
        if not error > 1:
            break
        elapsed = following
    if count:
        window.store(day, first, space.end[:count])
        busy, queue, _ = window.occupation(first, space.average[:count], servers)
    else:
        busy, queue, _ = _closed_occupation(
            closure.advance(day, rates, drift, pull, elapsed), servers
        )
    busy_after = occupation(day, servers)[0]
    entering = max((busy_after - busy_before) / elapsed / speed + service * busy, 0.0)
    phases.finish_step(day.calls, space.aged, entering, handle)
    phases.rescale(day.calls, busy_after)
    if orbit.has_orbit(day):
        orbit.finish_step(day, joined, returning, elapsed, model, space)
    summary.queued_handle, turned_away = handle, returning * summary.closed
    return Step(elapsed, rates, first, count, busy, queue, failures.blocked, turned_away, following)


@kernel
def _try(
    day: Day,
    rates: Rates,
    drift: float,
    pull: float,
    elapsed: float,
    patience: Patience,
    space: Workspace,
) -> tuple[int, int, float, Failures]:
    """As `forward.try_step`, under either form, with the failures that the step would have."""
    if not day.summary.count:
        average = closure.average_over(day, drift, pull, elapsed)
        return 0, 0, 0.0, failures_at(average, rates, patience, space)
    first, count, error = forward.try_step(day, rates, patience, drift, elapsed, space)
    space.cohort[0].work += count
    if rates.pool.lines == math.inf and not orbit.has_orbit(day):
        return first, count, error, Failures(0.0, 0.0)  # nothing depends on them
    return first, count, error, failures_under(rates, first, space.average[:count], space.leaving)


@kernel
def _joining_orbit(rates: Rates, failures: Failures) -> float:
    return redials_after(rates.pool, failures.hanging_up, failures.blocked * rates.arrival)


@kernel
def _speed(rates: Rates, busy: float) -> float:
    """How many times faster chats age than those of a fully loaded agent."""
    some = max(busy, 1e-9)
    return pace_of(rates.pool, rates.servers, some) / some


@kernel
def _starting(
    rates: Rates, busy: float, queue: float, full: float, patience: Patience, space: Workspace
) -> float:
    """A guess: calls start as others end, and any growth goes to the agents who are free."""
    finishing, lost = rates.service * busy, space.pivots[:1]
    abandonment_rates(patience, rates.servers * rates.service, queue / max(full, 1e-9), lost)
    return max(finishing + (1 - full) * (rates.arrival - finishing - full * lost[0]), 0.0)
