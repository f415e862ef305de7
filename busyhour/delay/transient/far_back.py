"""Callers so far back in the queue that it moves as a fluid, and their wait is not in doubt."""

import math

from busyhour.delay.patience import fluid_queue, fluid_wait, gone_by
from busyhour.delay.transient.roster import end_of, interval_at, period_from, servers_in
from busyhour.delay.transient.state import Model
from busyhour.delay.transient.window import total_of
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, plus
from busyhour.numerics.curve import value_at

_GROUP_RATIO = 1.4  # of the last place in a group to its first; the wait is nearly linear in that
_TRICKLE = 1e-9  # of the queue in a handle time, which stands for no capacity at all


@kernel
def add_places(
    tally: Floats,
    places: Floats,
    first: int,
    span: tuple[float, float],
    service: tuple[float, float],
    model: Model,
) -> None:
    """The callers who take the places from `first` on, in groups of similar places."""
    while first < len(places):
        group, callers, ahead = places[first : int(_GROUP_RATIO * first) + 1], 0.0, 0.0
        for j in range(len(group)):
            callers, ahead = callers + abs(group[j]), ahead + abs(group[j]) * plus(first + 1, j)
        if callers > 0:
            add_callers(tally, total_of(group), ahead / callers, 0.0, span, service, model)
        first += len(group)


@kernel
def add_callers(
    tally: Floats,
    callers: float,
    ahead: float,
    growth: float,
    span: tuple[float, float],
    service: tuple[float, float],
    model: Model,
) -> None:
    """Those who arrive evenly in a `span` of time, whose mean place changes by `growth` in it.

    Some are answered by this interval's agents and the rest are not, so each part is taken apart.
    `service` is an agent's rate of finishing now, and once the calls in hand have ended.
    """
    (start, end), roster = span, model.roster
    interval = interval_at(roster, start)
    capacity = max(servers_in(roster, interval) * service[0], _TRICKLE * ahead * service[1])
    first = start + fluid_wait(model.patience, max(ahead - growth / 2, 0.0) / capacity)
    last = end + fluid_wait(model.patience, max(ahead + growth / 2, 0.0) / capacity)
    cut = (
        min(max((end_of(roster, interval) - first) / (last - first), 0.0), 1.0)
        if last > first
        else 1.0
    )
    for low, high in ((0.0, cut), (cut, 1.0)):
        if high > low:
            middle = (low + high) / 2
            time, place = start + middle * (end - start), ahead + (middle - 0.5) * growth
            _add(tally, callers * (high - low), _offered_wait(place, time, service, model), model)


@kernel
def _add(tally: Floats, callers: float, wait: float, model: Model) -> None:
    patience = model.patience
    if patience.finite:
        wait = min(wait, patience.tail.breaks[-1])
        tally[m.ABANDONED] += callers * gone_by(patience, wait)
        tally[m.WAIT] += callers * value_at(patience.held, wait)
        tally[m.ANSWERED_WAIT] += callers * (1 - gone_by(patience, wait)) * wait
    elif wait < math.inf:
        tally[m.WAIT] += callers * wait
        tally[m.ANSWERED_WAIT] += callers * wait
    else:
        tally[m.STRANDED] += callers


@kernel
def _offered_wait(ahead: float, time: float, service: tuple[float, float], model: Model) -> float:
    interval, waited = interval_at(model.roster, time), 0.0
    while ahead > 0 and waited * service[1] < 1e18:
        period = period_from(model.roster, interval, waited)
        left = max(period.end - time - waited, 0.0)
        if left == math.inf and not period.servers:
            break
        # The calls in hand set the pace for about one handle time.
        early = min(max(1 / service[1] - waited, 0.0) * period.servers * service[0] / ahead, 1.0)
        capacity = period.servers * (service[1] + early * (service[0] - service[1]))
        capacity = max(capacity, _TRICKLE * ahead * service[1])
        needed = fluid_wait(model.patience, ahead / capacity)
        if needed <= left and period.servers:
            return waited + needed
        ahead = capacity * fluid_queue(model.patience, max(needed - left, 0.0))
        ahead = max(ahead, _TRICKLE) - period.joining
        interval, waited = period.following, waited + left
    return waited if ahead <= 0 else math.inf
