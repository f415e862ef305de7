"""Tally a cohort, which is the customers who arrive in one time segment.

`add_arrivals` takes each step's customers. Those whose threshold falls before the next change of
staffing all meet the same rates, so their positions are summed and followed just once, in
`finish_cohort`. The others are followed from their own arrival times.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.patience import OUTCOMES, add_outcomes, patience_cdf
from busyhour.delay.transient.staffing_function import StaffingFunction, frozen_at, interval_at
from busyhour.delay.transient.state import Accuracy, Model, Segment, State
from busyhour.delay.transient.step import Step
from busyhour.delay.transient.waiting_time import fluid
from busyhour.delay.transient.waiting_time.cdf import (
    CdfBuffers,
    WaitingRules,
    share_served_in_time,
    tally_to_threshold,
)
from busyhour.delay.transient.waiting_time.exits import divide_outcomes
from busyhour.delay.transient.waiting_time.fluid import ServiceRates
from busyhour.delay.transient.waiting_time.positions import fill_positions
from busyhour.delay.transient.waiting_time.tagged import (
    TaggedCustomers,
    advance_tagged,
    follow_to_end,
)
from busyhour.model import measures as m
from busyhour.model.balking import apply_balking
from busyhour.model.schedule import servers_present
from busyhour.numerics.arrays import Floats, Records
from busyhour.numerics.buffers import total
from busyhour.numerics.compiling import inlined, kernel

# These are the levels of detail of a tally. Each costs more than the one before.
STATE_ONLY = 0  # Only time averages are tallied.
SERVICE_LEVEL = 1  # Customers are followed up to the threshold.
ALL_MEASURES = 2  # Customers are followed until they leave the queue.

# The wait from position j has a squared coefficient of variation of about 1 / j. It is treated as a
# fluid from this number divided by the tolerance.
_FLUID_FROM = 0.5
_MAX_SUBSTEPS = 48  # This bounds the work of following the customers of one long step.

_COHORT = np.dtype(
    [
        ("detail", np.int64),
        ("next_change", np.float64),  # The time at which the staffing next changes.
        ("summed_count", np.int64),  # The entries of `summed_positions` that are in use.
        ("summed_rate", np.float64),  # The sum of those customers' service rates.
    ]
)


class Cohort(NamedTuple):
    """One thread's record of the current cohort, with the buffers for following it."""

    scalars: Records
    summed_positions: Floats
    tagged: TaggedCustomers
    positions: Floats
    seen: Floats
    cdf: CdfBuffers
    expected: Floats  # A tally of the outcomes that the positions lead one to expect.

    @staticmethod
    def allocate(size: int) -> "Cohort":
        summed, positions, seen = np.zeros((3, size))
        tagged = TaggedCustomers.allocate(size)
        buffers = summed, tagged, positions, seen, CdfBuffers.allocate(size), np.zeros(m.TALLY_SIZE)
        return Cohort(np.zeros(1, _COHORT), *buffers)


@inlined
def begin_cohort(cohort: Cohort, next_change: float, detail: int) -> None:
    scalars = cohort.scalars[0]
    scalars.detail = detail
    scalars.next_change = next_change
    scalars.summed_count = 0
    scalars.summed_rate = 0.0
    cohort.tagged.length[0] = 0
    for column in OUTCOMES:
        cohort.expected[column] = 0.0


@inlined
def add_arrivals(
    tally: Floats,
    cohort: Cohort,
    attempts: float,
    time: float,
    step: Step,
    state: State,
    segment: Segment,
    model: Model,
) -> float:
    """Tally the attempts that arrive during a step from `time`, and return the work."""
    admitted = attempts * (1 - step.blocking)
    tally[m.BLOCKED] += attempts * step.blocking
    tally[m.OFFERED] += admitted
    positions = cohort.positions[:0]
    delayed = work = 0.0
    service_rate = _rate_to_threshold(step.rates.saturated, segment.mean_service, model)
    rules = _rules(model.staffing, service_rate, state.accuracy, model)
    if len(step.pmf.probabilities):
        count = fill_positions(
            admitted, step.rates, step.pmf, step.departure_rates, cohort.positions, cohort.seen
        )
        positions = cohort.positions[:count]
        delayed = total(positions)
        work += _follow_or_sum(tally, cohort, positions, time, step.length, rules)
    elif step.congestion.queue > 0 and not model.patience.finite:
        delayed = admitted
        last = state.scalars.mean - servers_present(step.rates.servers)
        queues, span = (2 * step.congestion.queue - last, last), (time, time + step.length)
        in_time = delayed * share_served_in_time(queues, state.scalars.variance, span, rules)
        tally[m.ANSWERED_IN_TIME] += in_time
        tally[m.OFFERED_IN_TIME] += in_time
    elif step.congestion.queue > 0:  # The Gaussian closure is then too far back to be in time.
        delayed = admitted
        threshold, short = model.limits
        tally[m.ABANDONED_IN_TIME] += delayed * patience_cdf(model.patience, threshold)
        tally[m.SHORT_ABANDONED] += delayed * patience_cdf(model.patience, short) if short else 0.0
    tally[m.DELAYED] += delayed
    tally[m.ANSWERED_IN_TIME] += admitted - delayed
    tally[m.OFFERED_IN_TIME] += admitted - delayed
    if _divides_outcomes(cohort, model):
        first, taken = 0.0, positions
        if not len(step.pmf.probabilities):
            first, taken = step.congestion.queue, cohort.positions[:1]
            taken[0] = delayed
        capacity = step.rates.servers * step.rates.saturated
        add_outcomes(cohort.expected, model.patience, capacity, first, taken)
    if cohort.scalars[0].detail == ALL_MEASURES:
        rates = ServiceRates(step.rates.saturated, 1 / segment.mean_service)
        work += _add_waits(
            tally, cohort.tagged, positions, delayed, time, step, state, rates, model
        )
    return work


@inlined
def finish_cohort(
    tally: Floats,
    cohort: Cohort,
    service_rate: float,
    accuracy: Accuracy,
    segment: Segment,
    model: Model,
) -> float:
    """Follow the summed and the tagged customers from the segment's end, and return the work."""
    scalars = cohort.scalars[0]
    patience = model.patience
    interval = interval_at(model.staffing, segment.start)
    summed = cohort.summed_positions[: scalars.summed_count]
    customers = total(summed)
    work = 0.0
    if customers > 0:
        staffing = frozen_at(model.staffing, interval)
        rules = _rules(staffing, scalars.summed_rate / customers, accuracy, model)
        work += tally_to_threshold(tally, summed, 1.0, 0.0, rules, cohort.cdf)
    if scalars.detail == ALL_MEASURES:
        min_step = _substep(accuracy, 2 * min(segment.mean_service, model.staffing.length))
        rates = ServiceRates(service_rate, 1 / segment.mean_service)
        work += follow_to_end(tally, cohort.tagged, segment.end, interval, rates, min_step, model)
        if patience.finite:  # Nobody is served after waiting beyond the longest patience.
            served = max(tally[m.OFFERED] - tally[m.ABANDONED], 0.0)
            longest = patience.survival.breaks[-2]
            tally[m.ANSWERED_WAIT] = min(tally[m.ANSWERED_WAIT], served * longest)
    if _divides_outcomes(cohort, model):
        divide_outcomes(tally, cohort.expected, patience.exits, model.limits)
    elif model.system.reserve < math.inf:  # The two ways of following callers weigh tasks apart.
        missed = max(tally[m.OFFERED] - tally[m.ANSWERED_IN_TIME], 0.0)
        tally[m.ABANDONED] = min(tally[m.ABANDONED], missed)
    apply_balking(tally, model.system.balking, model.limits[1])
    return work


@inlined
def _divides_outcomes(cohort: Cohort, model: Model) -> bool:
    """Tell whether there is a timeout or a callback that bears on the measures wanted."""
    exits = model.patience.exits
    horizon = math.inf if cohort.scalars[0].detail == ALL_MEASURES else max(model.limits)
    return min(exits.offer, exits.max_wait) < horizon


@inlined
def _rules(
    staffing: StaffingFunction, rate: float, accuracy: Accuracy, model: Model
) -> WaitingRules:
    return WaitingRules(staffing, rate, model.patience, model.limits, accuracy, model.dispersion)


@inlined
def _follow_or_sum(
    tally: Floats,
    cohort: Cohort,
    positions: Floats,
    time: float,
    length: float,
    rules: WaitingRules,
) -> float:
    """Follow the customers whose threshold falls after the change of staffing. Sum the others."""
    scalars = cohort.scalars[0]
    end = time + length
    start = max(time, scalars.next_change - max(rules.limits))
    affected = 0.0 if start > end else (end - start) / length if length else 1.0
    work = 0.0
    if affected > 0:
        substep = _substep(rules.accuracy, rules.staffing.length / 2)
        count = min(int((end - start) / substep) + 1, _MAX_SUBSTEPS)
        for i in range(count):
            midpoint = start + (end - start) * (i + 0.5) / count
            work += tally_to_threshold(
                tally, positions, affected / count, midpoint, rules, cohort.cdf
            )
    for j in range(scalars.summed_count, len(positions)):
        cohort.summed_positions[j] = 0.0
    for j in range(len(positions)):
        cohort.summed_positions[j] += (1 - affected) * positions[j]
    scalars.summed_count = max(scalars.summed_count, len(positions))
    scalars.summed_rate += (1 - affected) * total(positions) * rules.service_rate
    return work


@inlined
def _add_waits(
    tally: Floats,
    tagged: TaggedCustomers,
    positions: Floats,
    delayed: float,
    time: float,
    step: Step,
    state: State,
    rates: ServiceRates,
    model: Model,
) -> float:
    """Tally the waits of a step's customers who are far back, as a fluid, and tag the others."""
    span = time, time + step.length
    queue = step.congestion.queue
    fluid_from = int(_FLUID_FROM / state.accuracy.tolerance)
    fluid.tally_positions(tally, positions, fluid_from, span, rates, model)
    if delayed > 0 and not len(step.pmf.probabilities):
        # Under the closure, the normal queue length is replaced by its two Gauss–Hermite points.
        growth = 2 * (state.scalars.mean - servers_present(step.rates.servers) - queue)
        for side in (-1, 1):
            ahead = queue + 1 + side * math.sqrt(state.scalars.variance)
            fluid.tally_customers(tally, delayed / 2, ahead, growth, span, rates, model)

    # A long step misplaces only customers who wait about as long, so only they need substeps.
    capacity = step.rates.servers * step.rates.saturated
    count = 1
    if min(queue, fluid_from) > capacity * _substep(state.accuracy, step.length):
        substep = _substep(state.accuracy, 2 * model.staffing.length)
        count = min(int(step.length / substep) + 1, _MAX_SUBSTEPS)
    near, length = positions[:fluid_from], step.length / count
    work = 0.0
    for _ in range(count):
        work += advance_tagged(tally, tagged, near, 1 / count, capacity, model.patience, length)
    return work


@kernel
def _substep(accuracy: Accuracy, time_scale: float) -> float:
    """Return a step short enough for the midpoint or Euler rule, on what varies over this time."""
    return time_scale * math.sqrt(accuracy.tolerance)


@inlined
def _rate_to_threshold(service_rate: float, mean_service: float, model: Model) -> float:
    """Average the service rate up to the threshold. It reverts to 1 / E[S] after a service time."""
    current_share = min(mean_service / max(max(model.limits), 1e-300), 1.0)
    return 1 / mean_service + (service_rate - 1 / mean_service) * current_share
