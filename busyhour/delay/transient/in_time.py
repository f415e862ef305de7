"""Who is answered within the threshold, and who hangs up within it, as staffing changes.

A caller with j ahead moves up when an agent finishes or one of the j hangs up. Agents who join
take the head of the queue at once; agents who leave only slow it. With F the distribution of the
wait so offered and G that of patience, those who hang up by a time are ∫ (1 − F) dG, and the rest
of F + G − FG are answered.
"""

import math

from busyhour.delay.patience import Patience, abandonment_rates, gone_by
from busyhour.delay.transient.arrivals import answer_head
from busyhour.delay.transient.roster import (
    Roster,
    end_of,
    interval_at,
    look_ahead,
    period_from,
    servers_in,
)
from busyhour.delay.transient.state import Accuracy, Model, Workspace
from busyhour.delay.transient.window import total_of
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel

_MOST_EVENTS = 400  # in one piece of uniformization, whose first weight is e to minus this


@kernel
def reach(moves: float, joining: float, accuracy: Accuracy) -> float:
    """The furthest place from which a caller may be answered, given the mean number of moves."""
    return joining + moves + accuracy.deviations * (math.sqrt(moves) + accuracy.deviations / 3)


@kernel
def follow_to_threshold(
    tally: Floats,
    places: Floats,
    share: float,
    time: float,
    service: float,
    roster: Roster,
    model: Model,
    accuracy: Accuracy,
    space: Workspace,
) -> None:
    """Tally a `share` of the callers who take these places at `time`."""
    (threshold, short), patience = model.limits, model.patience
    callers, horizon, interval = (
        share * total_of(places),
        max(threshold, short),
        interval_at(roster, time),
    )
    if callers <= 0 or horizon == 0:
        return
    if not patience.finite:
        answered = share * _answered_if_patient(places, time, threshold, service, roster, accuracy)
        tally[m.ANSWERED_IN_TIME] += answered
        tally[m.OFFERED_IN_TIME] += answered
        return
    near = space.start[: _within_reach(len(places), time, service, roster, model, accuracy, space)]
    for j in range(len(near)):
        near[j] = share * places[j]
    beyond, waited, gone = callers - total_of(near), 0.0, 0.0
    while waited < horizon:
        servers, boundary = servers_in(roster, interval), end_of(roster, interval) - time
        moving = space.up[: len(near)]
        _moving_rates(patience, servers * service, moving)
        until = horizon if waited >= min(threshold, short) else min(threshold, short)
        if len(near):
            until = min(until, boundary, waited + _MOST_EVENTS / max(moving[-1], 1e-300))
            until = _while_nearly_linear(patience, waited, until, horizon, accuracy.tolerance)
        average = _move_up(near, moving, until - waited, accuracy.negligible, space)
        hanging_up, gone = (
            (average + beyond) * (gone_by(patience, until) - gone),
            gone_by(patience, until),
        )
        if until <= short:
            tally[m.SHORT_ABANDONED] += hanging_up
        if until <= threshold:
            tally[m.ABANDONED_IN_TIME] += hanging_up
            tally[m.ANSWERED_IN_TIME] -= hanging_up
        if until == boundary:
            interval += 1
            near = near[: answer_head(near, servers_in(roster, interval) - servers)]
        if until == threshold:
            tally[m.OFFERED_IN_TIME] += callers - total_of(near) - beyond
            tally[m.ANSWERED_IN_TIME] += callers - (1 - gone) * (total_of(near) + beyond)
        while len(near) and abs(near[-1]) < accuracy.negligible**2 * callers:
            near = near[:-1]
        waited = until


@kernel
def _answered_if_patient(
    places: Floats,
    time: float,
    threshold: float,
    service: float,
    roster: Roster,
    accuracy: Accuracy,
) -> float:
    """If nobody hangs up, the queue moves by a Poisson number, and by the agents who join."""
    interval, now, moves, joining = interval_at(roster, time), time, 0.0, 0.0
    while now < time + threshold and moves + joining < reach(len(places), 0.0, accuracy):
        period = period_from(roster, interval, now - time)
        moves += period.servers * service * (min(period.end, time + threshold) - now)
        joining += period.joining if period.end <= time + threshold else 0.0
        interval, now = period.following, period.end
    tail = reach(moves, 0.0, accuracy) - moves
    fewest = int(min(max(moves - tail, 0.0), len(places)))
    whole, part = int(min(joining, len(places))), joining % 1
    passed = total_of(places[: fewest + whole])  # by as few moves as are at all likely
    if fewest + whole >= len(places):
        return passed
    chance = math.exp(fewest * math.log(max(moves, 1e-300)) - moves - math.lgamma(fewest + 1))
    answered = so_far = 0.0
    for count in range(fewest, int(min(moves + tail + 1, len(places) - whole))):
        answered, so_far = (
            answered + chance * (passed + part * places[count + whole]),
            so_far + chance,
        )
        passed, chance = passed + places[count + whole], chance * moves / (count + 1)
    return answered + (1 - so_far) * passed


@kernel
def _within_reach(
    places: int,
    time: float,
    service: float,
    roster: Roster,
    model: Model,
    accuracy: Accuracy,
    space: Workspace,
) -> int:
    """From how many of the places the head of the queue can be reached in time."""
    horizon, lost = max(model.limits), space.up[:1]
    servers, joining = (
        servers_in(roster, interval_at(roster, time)),
        look_ahead(roster, time, time + horizon)[1],
    )
    abandonment_rates(model.patience, servers * service, float(places), lost)
    moves = ((servers + joining) * service + lost[0]) * horizon
    return int(min(reach(moves, joining, accuracy), places))


@kernel
def _moving_rates(patience: Patience, capacity: float, rates: Floats) -> None:
    abandonment_rates(patience, capacity, 0.0, rates)
    for j in range(len(rates)):
        rates[j] += capacity


@kernel
def _while_nearly_linear(
    patience: Patience, start: float, end: float, horizon: float, tolerance: float
) -> float:
    """Halve a stretch of waiting until callers hang up at an even pace within it."""
    while patience.finite and end - start > tolerance * min(horizon, patience.mean):
        before, after = gone_by(patience, start), gone_by(patience, end)
        if abs(gone_by(patience, (start + end) / 2) - (before + after) / 2) < tolerance / 2:
            break
        end = (start + end) / 2
    return end


@kernel
def _move_up(
    waiting: Floats, moving: Floats, elapsed: float, negligible: float, space: Workspace
) -> float:
    """Uniformization, in place. Returns the average number still waiting over this time."""
    count, left = len(waiting), total_of(waiting)
    events = moving[-1] * elapsed if count else 0.0
    if events < 1e-12:
        return left
    term, chances = space.stage[: count + 1], space.down[: count + 1]
    per_rate = 1 / moving[-1]
    for j in range(count):
        term[j], waiting[j], chances[j] = waiting[j], 0.0, moving[j] * per_rate
    term[count] = chances[count] = 0.0
    weight, later, average, terms = math.exp(-events), -math.expm1(-events), 0.0, 0
    while True:
        is_last = later < negligible * min(events, 1.0) or terms > 2 * _MOST_EVENTS
        if weight > negligible**2 or is_last:
            kept = weight + later * is_last
            for j in range(count):
                waiting[j] += kept * term[j]
        average += left * later / events
        if is_last:
            space.cohort[0].work += terms * count / 16
            return average
        left -= term[0] * chances[0]
        for j in range(count):
            term[j] += term[j + 1] * chances[j + 1] - term[j] * chances[j]
        terms += 1
        weight *= events / terms
        later -= weight
