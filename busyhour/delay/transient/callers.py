"""Tally the callers of one stretch, step by step, and then follow those who are left."""

import math

from busyhour.delay.patience import gone_by
from busyhour.delay.transient import far_back, waits
from busyhour.delay.transient.arrivals import places_taken
from busyhour.delay.transient.in_time import follow_to_threshold
from busyhour.delay.transient.roster import Roster, interval_at
from busyhour.delay.transient.state import Day, Model, Stretch, Workspace
from busyhour.delay.transient.step import Step
from busyhour.delay.transient.window import total_of
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel

# How much to tally. Each costs more than the one before.
NOTHING, SERVICE_LEVEL, EVERYTHING = 0, 1, 2

_FLUID_FROM = 0.5  # over the tolerance: from that place on, a wait varies too little to matter
_MOST_PIECES = 48


@kernel
def _resolution(day: Day, scale: float) -> float:
    """A time short enough for a midpoint or an Euler step, in what changes over `scale`."""
    return scale * math.sqrt(day.accuracy.tolerance)


@kernel
def add_arrivals(
    tally: Floats,
    day: Day,
    step: Step,
    stretch: Stretch,
    time: float,
    callers: float,
    change: float,
    detail: int,
    model: Model,
    space: Workspace,
) -> None:
    """The callers who arrive during a step from `time`. Staffing next changes at `change`."""
    tally[m.BLOCKED] += callers * step.blocked
    callers *= 1 - step.blocked
    tally[m.OFFERED] += callers
    places = space.places[:0]
    if step.width:
        places = space.places[: places_taken(step.rates, step.first, step.width, callers, space)]
        service = _up_to_the_threshold(step.rates.service, stretch.handle, model)
        _follow_or_pool(tally, places, day, step, time, change, service, model, space)
    delayed = callers if step.queue > 0 and not step.width else total_of(places)
    tally[m.DELAYED] += delayed
    tally[m.ANSWERED_IN_TIME] += callers - delayed
    tally[m.OFFERED_IN_TIME] += callers - delayed
    if delayed > 0 and not step.width:  # under the closure, none of them is answered in time
        threshold, short = model.limits
        tally[m.ABANDONED_IN_TIME] += callers * gone_by(model.patience, threshold)
        tally[m.SHORT_ABANDONED] += callers * gone_by(model.patience, short) if short else 0.0
    if detail == EVERYTHING:
        _add_waits(tally, places, delayed, day, step, stretch, time, model, space)


@kernel
def _up_to_the_threshold(service: float, handle: float, model: Model) -> float:
    """The calls in hand set an agent's pace for about one handle time, and then the mean does."""
    return 1 / handle + (service - 1 / handle) * min(handle / max(max(model.limits), 1e-300), 1.0)


@kernel
def _add_waits(
    tally: Floats,
    places: Floats,
    delayed: float,
    day: Day,
    step: Step,
    stretch: Stretch,
    time: float,
    model: Model,
    space: Workspace,
) -> None:
    """Those far back are settled now, as a fluid. The rest join the tagged callers."""
    span, service = (time, time + step.elapsed), (step.rates.service, 1 / stretch.handle)
    near = int(_FLUID_FROM / day.accuracy.tolerance)
    far_back.add_places(tally, places, near, span, service, model)
    if delayed > 0 and not step.width:
        growth = 2 * (day.summary.mean - step.rates.servers - step.queue)
        for side in (-1, 1):
            ahead = step.queue + 1 + side * math.sqrt(day.summary.variance)
            far_back.add_callers(tally, delayed / 2, ahead, growth, span, service, model)
    capacity = step.rates.servers * step.rates.service
    # Long steps misplace only those whose waits are about as long.
    has_long_waits = min(step.queue, near) > capacity * _resolution(day, step.elapsed)
    pieces = step.elapsed / _resolution(day, 2 * model.roster.length) if has_long_waits else 0.0
    count = min(int(pieces) + 1, _MOST_PIECES)
    for _ in range(count):
        elapsed = step.elapsed / count
        waits.wait_on(tally, places[:near], 1 / count, capacity, model.patience, elapsed, space)


@kernel
def _follow_or_pool(
    tally: Floats,
    places: Floats,
    day: Day,
    step: Step,
    time: float,
    change: float,
    service: float,
    model: Model,
    space: Workspace,
) -> None:
    """Follow those whose threshold falls after the change. The rest are alike, and are pooled."""
    end, cohort = time + step.elapsed, space.cohort[0]
    start = max(time, change - max(model.limits))
    exposed = 0.0 if start > end else (end - start) / step.elapsed if step.elapsed else 1.0
    if exposed > 0:
        count = min(
            int((end - start) / _resolution(day, model.roster.length / 2)) + 1, _MOST_PIECES
        )
        for piece in range(count):
            middle = start + (end - start) * (piece + 0.5) / count
            follow_to_threshold(
                tally,
                places,
                exposed / count,
                middle,
                service,
                model.roster,
                model,
                day.accuracy,
                space,
            )
    for j in range(cohort.pooled, len(places)):
        space.pooled[j] = 0.0
    for j in range(len(places)):
        space.pooled[j] += (1 - exposed) * places[j]
    cohort.pooled = max(cohort.pooled, len(places))
    cohort.pooled_service += (1 - exposed) * total_of(places) * service


@kernel
def follow_the_rest(
    tally: Floats,
    day: Day,
    stretch: Stretch,
    service: float,
    detail: int,
    model: Model,
    space: Workspace,
) -> None:
    """At a stretch's end: the pooled callers up to the threshold, and those still waiting."""
    cohort, roster, patience = space.cohort[0], model.roster, model.patience
    pooled, interval = space.pooled[: cohort.pooled], interval_at(roster, stretch.start)
    if total_of(pooled) > 0:
        place = interval % len(roster.agents)
        unchanging = Roster(
            roster.length, roster.agents[place : place + 1], roster.slots, roster.closes[:1], False
        )
        usual = cohort.pooled_service / total_of(pooled)
        follow_to_threshold(tally, pooled, 1.0, 0.0, usual, unchanging, model, day.accuracy, space)
    if detail == EVERYTHING:
        shortest = _resolution(day, 2 * min(stretch.handle, roster.length))
        paces = service, 1 / stretch.handle
        waits.wait_out(tally, stretch.end, interval, paces, shortest, model, space)
        if patience.finite:  # nobody is answered after the longest patience
            answered = max(tally[m.OFFERED] - tally[m.ABANDONED], 0.0)
            longest = patience.tail.breaks[-2]
            tally[m.ANSWERED_WAIT] = min(tally[m.ANSWERED_WAIT], answered * longest)
