"""The cdf of the virtual waiting time up to the threshold, which gives the service level.

The virtual (or offered) wait is that of a customer who never abandons. With j customers ahead, such
a customer advances at rate nμ + δ(j), as a server finishes or one of the j abandons. Servers who
join take the head of the queue at once, and servers who leave only slow it. This pure-death chain
is solved by uniformization (Jensen 1953), piece by piece between changes of staffing. With
exponential patience, the last piece has a closed form. With any other, δ changes as those ahead
grow older: see `delay/hazards.py`.

With F the cdf of the virtual wait and G that of patience, a share ∫₀ᵗ (1 − F) dG has abandoned by
time t. A share 1 − (1 − F)(1 − G) has left the queue by then, and the difference has been served.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.patience import (
    PatienceTable,
    abandonment_rate,
    fill_abandonment_rates,
    patience_cdf,
)
from busyhour.delay.transient.staffing_function import (
    MAX_PERIODS,
    StaffingFunction,
    added_after,
    changes_between,
    end_of,
    interval_at,
    period_from,
    servers_in,
)
from busyhour.delay.transient.state import MAX_SEGMENT_WORK, Accuracy
from busyhour.delay.transient.waiting_time.positions import serve_head
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.buffers import total
from busyhour.numerics.compiling import kernel

# A piece of uniformization has at most this mean number of jumps, so that its first Poisson weight
# does not underflow.
_MAX_JUMPS = 400
_JUMP_WORK = 1 / 16  # One position through one jump takes this much work.
_POINTS_IN_SPAN = 8
_PIECE_WORK = 10  # Setting up a piece takes this much.


class CdfBuffers(NamedTuple):
    waiting: Floats
    advance_rates: Floats
    after_jumps: Floats
    jump_probabilities: Floats

    @staticmethod
    def allocate(size: int) -> "CdfBuffers":
        return CdfBuffers(*np.zeros((len(CdfBuffers._fields), size)))


class WaitingRules(NamedTuple):
    """What decides the fate of a waiting customer up to the threshold."""

    staffing: StaffingFunction
    service_rate: float
    patience: PatienceTable
    limits: tuple[float, float]
    accuracy: Accuracy
    dispersion: float  # Variance over mean of the calls that busy servers end in the threshold.


@kernel
def reachable_positions(departures: float, added_servers: float, accuracy: Accuracy) -> float:
    """Return the furthest position from which service is reached, but for negligible probability.

    The queue advances by the added servers and by a Poisson number with mean `departures`, whose
    upper quantile is bounded by Bernstein's inequality.
    """
    z_score = accuracy.z_score
    return added_servers + departures + z_score * (math.sqrt(departures) + z_score / 3)


@kernel
def tally_to_threshold(
    tally: Floats,
    positions: Floats,
    share: float,
    time: float,
    rules: WaitingRules,
    buffers: CdfBuffers,
) -> float:
    """Tally a `share` of the customers who take these positions at `time`, and return the work.

    This adds those who are served, are offered service, or abandon within the limits. The wait is
    followed in stretches of constant rates. One ends at a limit, at a change of staffing, with a
    `piece` of the patience table, or when it has as many jumps as uniformization can take.
    """
    staffing, service_rate, patience, (threshold, short), accuracy, _ = rules
    customers = share * total(positions)
    horizon = max(threshold, short)
    if customers <= 0 or horizon == 0:
        return 0.0
    if not patience.finite:
        served = share * _served_without_abandonment(positions, time, rules)
        tally[m.ANSWERED_IN_TIME] += served
        tally[m.OFFERED_IN_TIME] += served
        return 0.0

    waiting = buffers.waiting[: _positions_to_follow(len(positions), time, rules)]
    for j in range(len(waiting)):
        waiting[j] = share * positions[j]
    out_of_reach = customers - total(waiting)
    interval = interval_at(staffing, time)
    waited = cdf = work = 0.0
    piece = 0
    while waited < horizon and work < MAX_SEGMENT_WORK:
        advance_rates = buffers.advance_rates[: len(waiting)]
        while patience.ages[piece] <= waited:
            piece += 1
        capacity = servers_in(staffing, interval) * service_rate
        _fill_advance_rates(patience, capacity, advance_rates, piece)
        boundary = end_of(staffing, interval) - time
        until = horizon if waited >= min(threshold, short) else min(threshold, short)
        if len(waiting):
            until = min(until, boundary, waited + _MAX_JUMPS / max(advance_rates[-1], 1e-300))
            until = min(until, patience.ages[piece])
            until = _end_of_linear_piece(patience, waited, until, horizon, accuracy.tolerance)
        if patience.hazard and until == horizon and until != boundary and len(waiting):
            average, waiting[0] = solve_pure_death(
                waiting, advance_rates[0], patience.hazard, until - waited
            )
            work += _PIECE_WORK + len(waiting)
            waiting = waiting[:1]  # Only the total matters from here on.
        else:
            average, jumps = uniformize(
                waiting, advance_rates, until - waited, accuracy.truncation, buffers
            )
            work += _PIECE_WORK + jumps * len(waiting) * _JUMP_WORK

        next_cdf = patience_cdf(patience, until)
        abandoned = (average + out_of_reach) * (next_cdf - cdf)
        cdf = next_cdf
        if until <= short:
            tally[m.SHORT_ABANDONED] += abandoned
        if until <= threshold:
            tally[m.ABANDONED_IN_TIME] += abandoned
            tally[m.ANSWERED_IN_TIME] -= abandoned
        if until == boundary:
            waiting = waiting[: serve_head(waiting, added_after(staffing, interval))]
            interval += 1
        if until == threshold:
            not_yet_offered = total(waiting) + out_of_reach
            tally[m.OFFERED_IN_TIME] += customers - not_yet_offered
            tally[m.ANSWERED_IN_TIME] += customers - (1 - cdf) * not_yet_offered
        while len(waiting) and abs(waiting[-1]) < accuracy.truncation**2 * customers:
            waiting = waiting[:-1]
        waited = until
    return work


@kernel
def uniformize(
    waiting: Floats, advance_rates: Floats, length: float, negligible: float, buffers: CdfBuffers
) -> tuple[float, int]:
    """Advance the pure-death chain `waiting` in place, by a time `length`.

    The last of the `advance_rates` must be the highest. The result is the time average of the total
    that is still waiting, and the number of jumps that were computed.
    """
    count = len(waiting)
    remaining = total(waiting)
    mean_jumps = advance_rates[-1] * length if count else 0.0
    if mean_jumps < 1e-12:
        return remaining, 0
    after_jumps = buffers.after_jumps[: count + 1]
    jump_probabilities = buffers.jump_probabilities[: count + 1]
    per_rate = 1 / advance_rates[-1]
    for j in range(count):
        after_jumps[j] = waiting[j]
        jump_probabilities[j] = advance_rates[j] * per_rate
        waiting[j] = 0.0
    after_jumps[count] = jump_probabilities[count] = 0.0

    emptied = negligible**2 * remaining / count  # The back of the queue is dropped below this.
    jumps = 0
    poisson_pmf = math.exp(-mean_jumps)
    poisson_tail = -math.expm1(-mean_jumps)
    average = 0.0
    while True:
        is_last = poisson_tail < negligible * min(mean_jumps, 1.0) or jumps > 2 * _MAX_JUMPS
        if poisson_pmf > negligible**2 or is_last:
            weight = poisson_pmf + poisson_tail * is_last
            for j in range(count):
                waiting[j] += weight * after_jumps[j]
        # The share of the time that is spent after exactly this many jumps is P(more) / mean_jumps.
        average += remaining * poisson_tail / mean_jumps
        if is_last:
            return average, jumps
        remaining -= after_jumps[0] * jump_probabilities[0]
        for j in range(count):
            from_behind = after_jumps[j + 1] * jump_probabilities[j + 1]
            after_jumps[j] += from_behind - after_jumps[j] * jump_probabilities[j]
        while count and abs(after_jumps[count - 1]) < emptied:
            count -= 1
            after_jumps[count] = 0.0
        jumps += 1
        poisson_pmf *= mean_jumps / jumps
        poisson_tail -= poisson_pmf


@kernel
def solve_pure_death(
    waiting: Floats, capacity: float, hazard: float, length: float
) -> tuple[float, float]:
    """Solve the pure-death chain with the rates nμ + jθ, which exponential patience gives.

    The result is the total that is still waiting: first its average over a time t = `length`,
    weighted by the density of patience, and then its value at t. In reverse order these rates are
    those of a Yule process with immigration, so a customer with j ahead is still waiting with
    probability P(X ≤ j), where X is negative binomial:

        P(X = 0) = e^(−nμt),   P(X = k + 1) / P(X = k) = (nμ + kθ) (1 − e^(−θt)) / (θ (k + 1)).

    That customer passes j + 1 positions without abandoning with probability nμ / (nμ + (j + 1) θ),
    and in time if Y > j, where Y is as X with nμ + θ for nμ.
    """
    abandoning = -math.expm1(-hazard * length)
    x_pmf = math.exp(-capacity * length)
    y_pmf = x_pmf * (1 - abandoning)
    x_cdf = y_cdf = remaining = served = 0.0
    for j in range(len(waiting)):
        x_cdf += x_pmf
        y_cdf += y_pmf
        next_rate = capacity + (j + 1) * hazard
        remaining += waiting[j] * x_cdf
        served += waiting[j] * (1 - y_cdf) * capacity / next_rate
        per_rate = abandoning / (hazard * (j + 1))
        x_pmf *= (next_rate - hazard) * per_rate
        y_pmf *= next_rate * per_rate
    abandoned = total(waiting) - served - (1 - abandoning) * remaining
    return abandoned / abandoning, remaining


@kernel
def _served_without_abandonment(positions: Floats, time: float, rules: WaitingRules) -> float:
    """Return how many customers are served within the threshold, if nobody abandons.

    The queue then advances by the servers who join, and by a number of completions. That is Poisson
    for exponential service, and is otherwise taken as binomial or negative binomial.
    """
    accuracy, dispersion = rules.accuracy, rules.dispersion
    mean, added = _advance_within_threshold(float(len(positions)), time, rules)
    half_range = dispersion * reachable_positions(mean / dispersion, 0.0, accuracy) - mean
    fewest = int(min(max(mean - half_range, 0.0), len(positions)))
    whole = int(min(added, len(positions)))
    fraction = added % 1
    passed = total(positions[: fewest + whole])  # These are served after the fewest completions.
    if fewest + whole >= len(positions):
        return passed
    growth = 1 - 1 / dispersion
    weight = 1.0
    served = weights = 0.0
    for completions in range(fewest, int(mean + half_range) + 2):
        next_place = positions[completions + whole] if completions + whole < len(positions) else 0.0
        served += weight * (passed + fraction * next_place)
        passed += next_place
        weights += weight
        weight *= max(mean / dispersion + growth * completions, 0.0) / (completions + 1)
    return served / weights


@kernel
def share_served_in_time(
    queues: tuple[float, float], variance: float, span: tuple[float, float], rules: WaitingRules
) -> float:
    """Return the share served within the threshold, behind a long queue in which nobody abandons.

    They arrive evenly in a span of time, at whose ends the queue has these mean lengths. Its length
    and its advance are both nearly normal.
    """
    longest = max(queues) + rules.accuracy.z_score * math.sqrt(variance)
    first, first_added = _advance_within_threshold(2 * longest, span[0], rules)
    last, last_added = _advance_within_threshold(2 * longest, span[1], rules)
    first_lead, last_lead = first + first_added - queues[0], last + last_added - queues[1]
    scale = math.sqrt(2 * variance + rules.dispersion * (first + last)) + 1e-300
    share = 0.0
    for i in range(_POINTS_IN_SPAN):
        lead = first_lead + (last_lead - first_lead) * (i + 0.5) / _POINTS_IN_SPAN
        share += math.erfc((0.5 - lead) / scale) / 2
    return share / _POINTS_IN_SPAN


@kernel
def _advance_within_threshold(
    queue: float, time: float, rules: WaitingRules
) -> tuple[float, float]:
    """Return the mean completions and the servers who join, or as many as surely pass a queue."""
    staffing, service_rate, _, (threshold, _), accuracy, dispersion = rules
    deadline = time + threshold
    interval = interval_at(staffing, time)
    now = time
    mean = added = 0.0
    spread = max(dispersion, 1.0)
    ample = spread * reachable_positions(queue / spread, 0.0, accuracy)
    for _ in range(MAX_PERIODS):
        if now >= deadline or mean + added >= ample:
            break
        period = period_from(staffing, interval, now - time)
        mean += period.servers * service_rate * (min(period.end, deadline) - now)
        added += period.added_servers if period.end <= deadline else 0.0
        interval = period.next_interval
        now = period.end
    return mean, added


@kernel
def _positions_to_follow(count: int, time: float, rules: WaitingRules) -> int:
    """Return from how many of the `count` positions service can be reached within the limits."""
    staffing, service_rate, patience, limits, accuracy, _ = rules
    servers = servers_in(staffing, interval_at(staffing, time))
    _, added = changes_between(staffing, time, time + max(limits))
    abandonment = abandonment_rate(patience, servers * service_rate, float(count))
    departures = ((servers + added) * service_rate + abandonment) * max(limits)
    return int(min(reachable_positions(departures, added, accuracy), count))


@kernel
def _fill_advance_rates(patience: PatienceTable, capacity: float, rates: Floats, age: int) -> None:
    """Fill in nμ + δ(j) for j = 0, 1, 2, ..., made nondecreasing as `uniformize` needs."""
    fill_abandonment_rates(patience, capacity, 0.0, rates, age)
    highest = 0.0
    for j in range(len(rates)):
        highest = max(highest, rates[j])
        rates[j] = capacity + highest


@kernel
def _end_of_linear_piece(
    patience: PatienceTable, start: float, end: float, horizon: float, tolerance: float
) -> float:
    """Halve a range of waits until the cdf of patience is linear in it, within the tolerance."""
    while end - start > tolerance * min(horizon, patience.mean):
        chord = (patience_cdf(patience, start) + patience_cdf(patience, end)) / 2
        if abs(patience_cdf(patience, (start + end) / 2) - chord) < tolerance / 2:
            break
        end = (start + end) / 2
    return end
