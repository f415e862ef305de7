"""Carry the days through stretches of constant rate and staffing, tallying their callers."""

import math

from busyhour.delay.burstiness import tune
from busyhour.delay.chain import Rates, redials_after
from busyhour.delay.transient import callers, orbit, window
from busyhour.delay.transient.closing import close, fate_of_queue
from busyhour.delay.transient.failures import failures_now
from busyhour.delay.transient.phases import finishing_rate
from busyhour.delay.transient.roster import closes_after, interval_at, look_ahead, servers_in
from busyhour.delay.transient.state import Accuracy, Day, Model, States, Stretch, Workspace
from busyhour.delay.transient.step import (
    Step,
    choose_form,
    occupation,
    restaff,
    take_step,
)
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel

MOST_WORK = 1e8
"""For one day in one stretch. A unit of work is one state through one step, about 10 ns."""

# The columns of the table of days.
MULTIPLIER, TOLERANCE, NEGLIGIBLE, DEVIATIONS = range(4)

_OVERHEAD = 100  # the work of a step, besides its states
_LIGHTEST_LOAD = 1 / 20  # per agent; the tuning of an idler centre makes no difference
_AGEING = 16  # the chain's error test cannot see calls age, so steps are at most this · √tolerance
_STRETCH_TO_FIT = 1.15  # times a step's length, rather than leave a sliver


@kernel
def solve_stretch(
    tally: Floats, day: Day, stretch: Stretch, detail: int, model: Model, space: Workspace
) -> None:
    """Change the staffing; then step the state and tally its callers; then follow those left."""
    start, end, _, handle, _ = stretch
    summary, time = day.summary, start
    rates, change, joining = _begin(day, stretch, model, space)
    length = summary.first_step
    while time < end and space.cohort[0].work < MOST_WORK:
        within_reach = choose_form(day, rates, joining, model, space)
        longest = max(_AGEING * math.sqrt(day.accuracy.tolerance) * handle, (time - start) / 2)
        length = _evenly(min(length, longest), end - time)
        step = take_step(day, rates, stretch, length, within_reach, model, space)
        _add_time(tally, step, step.elapsed)
        arriving = step.rates.arrival * step.elapsed
        if detail > callers.NOTHING and arriving > 0:
            callers.add_arrivals(
                tally, day, step, stretch, time, arriving, change, detail, model, space
            )
        if time == start:
            summary.first_step = step.following
        time = end if step.elapsed >= end - time else time + step.elapsed
        rates, length = step.rates, step.following
        space.cohort[0].work += _OVERHEAD
    callers.follow_the_rest(tally, day, stretch, rates.service, detail, model, space)
    tally[m.REDIALS] += redials_after(model.pool, tally[m.ABANDONED], tally[m.BLOCKED])
    interval = interval_at(model.roster, start)
    is_last = abs(end / model.roster.length - (interval + 1)) < 1e-9 * (interval + 1)
    if is_last and closes_after(model.roster, interval):
        tally[m.OVERTIME] = close(day, model)
    if abs(end / model.delay.ending - 1) < 1e-9:
        tally[m.REDIALS] -= orbit.size_of(day) + fate_of_queue(day, model)[1]


@kernel
def solve_instant(
    tally: Floats, day: Day, stretch: Stretch, weight: float, model: Model, space: Workspace
) -> None:
    """Tally `weight` callers who arrive at this instant, and a unit of time in this state."""
    rates, change, joining = _begin(day, stretch, model, space)
    choose_form(day, rates, joining, model, space)
    first, count, detail = day.summary.first, day.summary.count, callers.EVERYTHING
    window.copy(day.chances[:count], space.average)
    blocked = failures_now(day, rates, model.patience, space).blocked
    busy, queue, _ = occupation(day, rates.servers)
    step = Step(0.0, rates, first, count, busy, queue, blocked, 0.0, 0.0)
    _add_time(tally, step, 1.0)
    callers.add_arrivals(
        tally, day, step, stretch, stretch.start, weight, change, detail, model, space
    )
    callers.follow_the_rest(tally, day, stretch, rates.service, detail, model, space)
    tally[m.REDIALS] = redials_after(model.pool, tally[m.ABANDONED], tally[m.BLOCKED])


@kernel
def _begin(
    day: Day, stretch: Stretch, model: Model, space: Workspace
) -> tuple[Rates, float, float]:
    """The opening rates, the next change of staffing that callers meet, and who joins by then."""
    start, end, rate, handle, _ = stretch
    servers = servers_in(model.roster, interval_at(model.roster, start))
    restaff(day, servers, model, space)
    cohort = space.cohort[0]
    cohort.pooled, cohort.pooled_service, cohort.waiting = 0, 0.0, 0
    returning = orbit.returning(day, 0.0, 0.0, model, space) * (1 - day.summary.closed)
    load, lines = max(stretch.load + returning * handle, _LIGHTEST_LOAD * servers), model.pool.lines
    tuning = tune(model.burstiness, model.patience, load, handle, servers, lines, space.tuning)
    service = finishing_rate(model.phases, day.calls, 0.0, handle, 0.0, space.aged)
    rates = Rates(rate + returning, servers, service, tuning, model.pool)
    change, joining = look_ahead(model.roster, start, end + max(model.limits))
    return rates, change, joining


@kernel
def _evenly(length: float, left: float) -> float:
    """This length, or one near it that does not leave a short step at the end."""
    if left < _STRETCH_TO_FIT * length:
        return left
    return min(length, left / 2)


@kernel
def _add_time(tally: Floats, step: Step, elapsed: float) -> None:
    tally[m.DURATION] += elapsed
    tally[m.AGENT_TIME] += elapsed * step.rates.servers
    tally[m.BUSY_TIME] += elapsed * step.busy
    tally[m.QUEUE_TIME] += elapsed * step.queue
    tally[m.REDIALS] -= elapsed * step.turned_away


@kernel
def _add_endless(tally: Floats, stretch: Stretch, weight: float, model: Model) -> None:
    """The long run of a queue that grows without end."""
    elapsed = stretch.end - stretch.start
    tally[m.OFFERED] = tally[m.DELAYED] = stretch.rate * elapsed if elapsed else weight
    tally[m.WAIT] = tally[m.ANSWERED_WAIT] = tally[m.QUEUE_TIME] = math.inf
    tally[m.DURATION] = elapsed or 1.0
    servers = servers_in(model.roster, interval_at(model.roster, stretch.start))
    tally[m.BUSY_TIME] = tally[m.AGENT_TIME] = servers * tally[m.DURATION]


@kernel
def solve_days(
    tallies: Floats,
    days: Floats,
    part: tuple[int, int],
    before: States,
    after: States,
    stretches: Floats,
    detail: int,
    model: Model,
    space: Workspace,
) -> float:
    """Take every `part[1]`th day, from day `part[0]`, through the stretches. Returns the work."""
    total = 0.0
    for k in range(part[0], len(days), part[1]):
        after.summaries[k] = before.summaries[k]
        accuracy = Accuracy(days[k, TOLERANCE], days[k, NEGLIGIBLE], days[k, DEVIATIONS])
        day = Day(after.summaries[k], after.chances[k], after.calls[k], after.orbits[k], accuracy)
        window.copy(before.chances[k][: day.summary.count], day.chances)
        for kept in range(2):
            window.copy(before.calls[k, kept], day.calls[kept])
            window.copy(before.orbits[k, kept], day.orbit[kept])
        for i in range(len(stretches)):
            row, multiplier = stretches[i], days[k, MULTIPLIER]
            stretch = Stretch(row[0], row[1], multiplier * row[2], row[3], multiplier * row[4])
            space.cohort[0].work = 0.0
            if day.summary.endless:
                _add_endless(tallies[k, i], stretch, multiplier, model)
            elif stretch.end > stretch.start:
                solve_stretch(tallies[k, i], day, stretch, detail, model, space)
            else:  # more callers meet the busier days
                solve_instant(tallies[k, i], day, stretch, multiplier, model, space)
            if space.cohort[0].work >= MOST_WORK:
                return math.inf
            total += space.cohort[0].work
    return total
