"""How long a stretch's callers wait, and how many hang up, followed until the last has left.

They are tagged, and held by place in the queue: their number, and the time that they have waited.
"""

import math

from busyhour.delay.patience import Patience, abandonment_rates
from busyhour.delay.transient.arrivals import answer_head
from busyhour.delay.transient.roster import period_from
from busyhour.delay.transient.state import Model, Workspace
from busyhour.delay.transient.window import total_of
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel

_GONE = 1e-9  # of the callers offered
_FOR_EVER = 1e12  # times the usual time to move up a place
_AMPLE = 6  # times the mean wait from the last place, by which all have been answered
_MOST_PACE = 3.0


@kernel
def wait_on(
    tally: Floats,
    joining: Floats,
    share: float,
    capacity: float,
    patience: Patience,
    elapsed: float,
    space: Workspace,
) -> None:
    """One implicit step for the tagged callers, with a `share` of `joining` added evenly in it.

    While staffing stays the same the totals are exact, however long the step.
    """
    cohort = space.cohort[0]
    held, count = cohort.waiting, max(cohort.waiting, len(joining))
    lost = space.up[: count + 1]
    abandonment_rates(patience, capacity, 0.0, lost)
    callers = waited = all_waiting = hanging_up = 0.0
    for j in range(count - 1, -1, -1):
        up, out = elapsed * (capacity + lost[j]), elapsed * max(lost[j + 1] - lost[j], 0.0)
        new = share * joining[j] if j < len(joining) else 0.0
        turns = up / (j + 1) + out
        late = new / (2 + turns * (1 + turns))  # joined near the step's end, and still there
        there, there_for = (space.waiting[j], space.waited[j]) if j < held else (0.0, 0.0)
        staying = 1 / (1 + up + out)
        callers = (callers + (new - late + there)) * staying
        waited = (waited + there_for + elapsed * callers * _pace(lost, j, capacity)) * staying
        space.waiting[j], space.waited[j] = callers + late, waited
        all_waiting, hanging_up = all_waiting + callers, hanging_up + out * callers
        callers, waited = up * callers, up * waited
    tally[m.WAIT] += elapsed * all_waiting
    tally[m.ABANDONED] += hanging_up
    tally[m.ANSWERED_WAIT] += waited
    while count and abs(space.waiting[count - 1]) < _GONE**1.5 * tally[m.OFFERED]:
        count -= 1
    cohort.waiting, cohort.work = count, cohort.work + len(lost)


@kernel
def _pace(lost: Floats, place: int, capacity: float) -> float:
    """Unless patience is exponential, those who will be answered move up at another pace."""
    bend = lost[place] - place * (lost[place + 1] - lost[place])
    if abs(bend) <= 1e-6 * lost[place]:
        return 1.0
    return float(min(max(1 + bend / capacity, 0.0), _MOST_PACE))


@kernel
def wait_out(
    tally: Floats,
    time: float,
    interval: int,
    service: tuple[float, float],
    shortest: float,
    model: Model,
    space: Workspace,
) -> None:
    """Follow the tagged callers from `time`, in `interval`, in steps of at least `shortest`.

    `service` is an agent's rate of finishing now, and once the calls in hand have ended.
    """
    cohort, patience, nobody, start = space.cohort[0], model.patience, space.places[:0], time
    while total_of(space.waiting[: cohort.waiting]) > _GONE * tally[m.OFFERED]:
        period = period_from(model.roster, interval, time - start)
        capacity = period.servers * (service[0] if (time - start) * service[1] < 1 else service[1])
        left = max(period.end - time, 0.0)
        if (
            left == math.inf and not (capacity or patience.finite)
        ) or time - start > 1e18 / service[1]:
            tally[m.STRANDED] += total_of(space.waiting[: cohort.waiting])
            return
        if left == math.inf or left * capacity > _AMPLE * (cohort.waiting + _AMPLE):
            scale = 1 / capacity if capacity else patience.mean
            wait_on(tally, nobody, 0.0, capacity, patience, _FOR_EVER * scale, space)
            return
        elapsed = shortest * max(1.0, (time - start) * service[1])
        is_last = elapsed > 0.8 * left or period.following > interval + 1
        wait_on(tally, nobody, 0.0, capacity, patience, left if is_last else elapsed, space)
        time += left if is_last else elapsed
        if is_last:
            interval = period.following
            _take_head(tally, period.joining, space)


@kernel
def _take_head(tally: Floats, agents: float, space: Workspace) -> None:
    cohort = space.cohort[0]
    waited = space.waited[: cohort.waiting]
    before = total_of(waited)
    tally[m.ANSWERED_WAIT] += before - total_of(waited[: answer_head(waited, agents)])
    cohort.waiting = answer_head(space.waiting[: cohort.waiting], agents)
