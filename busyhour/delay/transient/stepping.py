"""Carry the state at each rate multiplier through the time segments, and tally its customers.

Work is counted in units of one state through one step, which takes about 10 ns. The
functions that take the whole model are inlined, since a call would copy some hundreds of words.
"""

import math
from typing import Any, NamedTuple

from busyhour.delay.burstiness import adjusted, correction_at
from busyhour.delay.chain import ChainRates, orbit_inflow, slots_of
from busyhour.delay.equilibrium import MAX_ATTEMPTS
from busyhour.delay.patience import tally_endless_wait
from busyhour.delay.refinement import refined_near_lines
from busyhour.delay.transient import gaussian_closure, phase_type, pmf, retrials, tasks
from busyhour.delay.transient.closing import close, queue_outcome
from busyhour.delay.transient.pmf import congestion_now, pmf_of
from busyhour.delay.transient.staffing_function import (
    changes_between,
    closes_after,
    interval_at,
    servers_in,
)
from busyhour.delay.transient.state import (
    MAX_SEGMENT_WORK,
    Accuracy,
    Model,
    Segment,
    State,
    StateEnsemble,
)
from busyhour.delay.transient.step import Step, StepBuffers, observe, take_step
from busyhour.delay.transient.waiting_time.cdf import reachable_positions
from busyhour.delay.transient.waiting_time.cohort import (
    ALL_MEASURES,
    STATE_ONLY,
    Cohort,
    add_arrivals,
    begin_cohort,
    finish_cohort,
)
from busyhour.model import measures as m
from busyhour.model.balking import apply_balking
from busyhour.numerics.arrays import Floats, Records
from busyhour.numerics.buffers import copy_into
from busyhour.numerics.compiling import inlined, interpretable, kernel
from busyhour.numerics.plain_tuples import with_names

# The correction is evaluated at no less than this load per server. Nobody waits in an idler centre.
_MIN_UTILIZATION = 1 / 20
# The chain's error test cannot see the calls age. So a step early in a segment is at most this many
# service times, multiplied by the square root of the tolerance.
_MAX_EARLY_STEP = 16
# A queue's advance within the threshold is taken as normal from this many departures on, if the
# second number over them, which is about the error of that, is within the tolerance.
_MIN_NORMAL_ADVANCE = 100
_NORMAL_ERROR = 0.1
_MAX_STRETCH = 1.15  # A step is lengthened by up to this factor to reach the segment's end.


class Workspace(NamedTuple):
    """What one thread solves with. `advance_ensemble` takes it `without_names`."""

    model: Model
    buffers: StepBuffers
    cohort: Cohort


@interpretable
@kernel
def advance_ensemble(
    tallies: Floats,
    before: StateEnsemble,
    after: StateEnsemble,
    nodes: Records,
    share: tuple[int, int],
    segments: Records,
    detail: int,
    workspace: tuple[Any, ...],
) -> float:
    """Fill in `after`, and `tallies` by node and segment, for one thread's share of the nodes.

    `share` is the thread's number and the number of threads. The result is the work that was done,
    or ∞ if a segment needed too much.
    """
    model, buffers, cohort = with_names(Workspace, workspace)
    total_work = 0.0
    thread, threads = share
    count = len(range(thread, len(nodes), threads))
    for turn in range(count):
        # The threads start at opposite ends, so that they seldom write to the same cache line.
        k = thread + threads * (count - 1 - turn if thread else turn)
        node = nodes[k]
        accuracy = Accuracy(node.tolerance, node.truncation, node.z_score)
        _copy_row(before, after, k)
        state = State(
            after.scalars[k],
            after.pmfs[k],
            after.service_phases[k],
            after.orbit_phases[k],
            accuracy,
        )
        for i in range(len(segments)):
            tally = tallies[k, i]
            row = segments[i]
            interval = int(max(row.start, 0.0) / model.multiplier_step + 1e-9)
            multiplier = model.multipliers[k, min(interval, model.multipliers.shape[1] - 1)]
            rate = multiplier * row.arrival_rate
            if len(model.inflow_rates):
                rate = model.inflow_rates[k, int(max(row.start, 0.0) / model.inflow_step + 0.5)]
            load = multiplier * row.offered_load
            segment = Segment(row.start, row.end, rate, row.mean_service, load)
            # An instant stands for `multiplier` customers, since more of them meet a busier day.
            if state.scalars.is_unstable:
                _tally_unstable(tally, segment, multiplier, model)
                continue
            if segment.end > segment.start:
                work = _advance_segment(tally, state, segment, detail, model, buffers, cohort)
            else:
                work = _tally_instant(tally, state, segment, multiplier, model, buffers, cohort)
            if work >= MAX_SEGMENT_WORK:
                return math.inf
            total_work += work
    return total_work


@inlined
def _advance_segment(
    tally: Floats,
    state: State,
    segment: Segment,
    detail: int,
    model: Model,
    buffers: StepBuffers,
    cohort: Cohort,
) -> float:
    """Change the staffing, step through the segment, follow its customers, and return the work."""
    start, end = segment.start, segment.end
    work = _change_servers(tally, state, segment, model, buffers)
    rates = _initial_rates(state, segment, model, buffers)
    next_change, added_servers = changes_between(model.staffing, start, end + max(model.limits))
    early_step = _MAX_EARLY_STEP * math.sqrt(state.accuracy.tolerance) * segment.mean_service
    begin_cohort(cohort, next_change, detail)
    time = start
    length = state.scalars.first_step
    while time < end and work < MAX_SEGMENT_WORK:
        max_length = _choose_representation(state, rates, added_servers, model, buffers)
        length = _fit_to_end(min(length, max(early_step, (time - start) / 2)), end - time)
        step = take_step(state, rates, segment, min(length, max_length), model, buffers)
        work += step.work
        _tally_time(tally, step, step.length)
        arrivals = step.rates.arrival * step.length
        if detail != STATE_ONLY and arrivals > 0:
            work += add_arrivals(tally, cohort, arrivals, time, step, state, segment, model)
        if time == start:
            state.scalars.first_step = step.next_length
        time = end if step.length >= end - time else time + step.length
        rates = step.rates
        length = step.next_length
    work += finish_cohort(tally, cohort, rates.saturated, state.accuracy, segment, model)
    tally[m.REDIALS] += orbit_inflow(model.system, tally[m.ABANDONED], tally[m.BLOCKED])

    interval = interval_at(model.staffing, start)
    ends_interval = abs(end / model.staffing.length - (interval + 1)) < 1e-9 * (interval + 1)
    if ends_interval and closes_after(model.staffing, interval):
        tally[m.OVERTIME] = close(state, model)
    if abs(end / model.retrial_delay.horizon - 1) < 1e-9:  # Those yet to retry are lost.
        _, yet_to_join = queue_outcome(state, model)
        tally[m.REDIALS] -= retrials.orbit_size(state.orbit_phases) + yet_to_join
    return float(work)


@kernel
def _tally_instant(
    tally: Floats,
    state: State,
    segment: Segment,
    arrivals: float,
    model: Model,
    buffers: StepBuffers,
    cohort: Cohort,
) -> float:
    """Tally customers who arrive at an instant, and one time unit of its state. Return the work."""
    time = segment.start
    work = _change_servers(tally, state, segment, model, buffers)
    rates = _initial_rates(state, segment, model, buffers)
    next_change, added_servers = changes_between(model.staffing, time, time + max(model.limits))
    _choose_representation(state, rates, added_servers, model, buffers)
    departure_rates, losses = observe(state, rates, model.patience, buffers)
    now = congestion_now(state, rates.servers)
    on_tasks = state.scalars.task_share * now.busy
    flows = losses.blocking, 0.0, 0.0, 0.0, on_tasks, 0.0, 0.0
    step = Step(0.0, rates, pmf_of(state), departure_rates, now, *flows)
    _tally_time(tally, step, 1.0)
    begin_cohort(cohort, next_change, ALL_MEASURES)
    work += add_arrivals(tally, cohort, arrivals, time, step, state, segment, model)
    work += finish_cohort(tally, cohort, rates.saturated, state.accuracy, segment, model)
    tally[m.REDIALS] = orbit_inflow(model.system, tally[m.ABANDONED], tally[m.BLOCKED])
    return work


@inlined
def _change_servers(
    tally: Floats, state: State, segment: Segment, model: Model, buffers: StepBuffers
) -> float:
    """Give the state the segment's number of servers, and return the work.

    Servers who join take customers from the queue, or else tasks. Those who leave take their calls.
    """
    scalars = state.scalars
    servers = servers_in(model.staffing, interval_at(model.staffing, segment.start))
    scalars.is_closed &= servers == 0
    work = started = 0.0
    if servers == scalars.servers and model.system.reserve == math.inf:
        return work
    if servers > scalars.servers:
        busy = congestion_now(state, servers).busy
        started = busy - congestion_now(state, scalars.servers).busy
        tally[m.SERVICE_STARTS] += started
        scalars.task_share *= 1 - started / max(busy, 1e-100)
    elif scalars.width:
        work = pmf.remove_servers(state, servers, buffers.resampling)
    else:
        gaussian_closure.remove_servers(state, servers)
    scalars.servers = servers
    started += tasks.start_tasks(state, model.system, buffers.resampling[0]) if scalars.width else 0
    if started:
        phase_type.start_calls(
            model.service, state.service_phases, started, scalars.queued_mean_service
        )
    phase_type.rescale(state.service_phases, congestion_now(state, servers).busy)
    return work


@inlined
def _initial_rates(
    state: State, segment: Segment, model: Model, buffers: StepBuffers
) -> ChainRates:
    """Return the chain's rates at the segment's start. Their correction holds throughout it."""
    servers = state.scalars.servers
    mean_service = segment.mean_service
    retrial_rate = retrials.retrial_rate(
        model.retrial_delay, state.orbit_phases, 0.0, 0.0, buffers.orbit_response
    )
    retrial_rate *= 1 - state.scalars.is_closed
    load = max(segment.offered_load + retrial_rate * mean_service, _MIN_UTILIZATION * servers)
    correction = correction_at(
        model.burstiness,
        model.patience,
        load,
        mean_service,
        servers,
        model.system.lines,
        model.system.balking,
        buffers.correction,
    )
    usual = 1 / mean_service
    steady = ChainRates(load * usual, servers, usual, correction, model.system, usual)
    correction = refined_near_lines(
        model.burstiness, model.detail, model.patience, steady, buffers.correction
    )
    correction = adjusted(correction, model.burstiness.adjustment)
    service_rate = phase_type.service_rate(
        model.service, state.service_phases, 0.0, mean_service, 0.0, buffers.service_response
    )
    arrival_rate = segment.arrival_rate + retrial_rate
    saturated = service_rate
    if model.service.ageing:
        all_busy = congestion_now(state, servers).all_busy
        arriving_load = arrival_rate * mean_service
        saturated = phase_type.saturated_rate(
            model.service, state.service_phases, service_rate, arriving_load, servers, all_busy
        )
    rates = ChainRates(arrival_rate, servers, service_rate, correction, model.system, saturated)
    return tasks.blended_rates(rates, state)


@inlined
def _choose_representation(
    state: State, rates: ChainRates, added_servers: float, model: Model, buffers: StepBuffers
) -> float:
    """Switch between the pmf and the Gaussian closure, and return the longest valid step."""
    if rates.system.reserve < math.inf:  # The closure has no floor.
        return math.inf
    lines = rates.system.lines
    linear = gaussian_closure.linearize(state.scalars.mean, rates, model.patience)
    departure_rate = linear.departure_rate + added_servers * rates.service
    departures = max(departure_rate * max(model.limits), 0.0)
    reachable = reachable_positions(departures, added_servers, state.accuracy)
    is_long = departures > max(_MIN_NORMAL_ADVANCE, _NORMAL_ERROR / state.accuracy.tolerance)
    if is_long and not model.patience.finite:
        reachable = 0.0
    gaussian_closure.switch_representation(state, reachable, lines, buffers.resampling[0])
    if state.scalars.width:
        return math.inf
    return gaussian_closure.max_step_length(state, reachable, lines, linear)


@kernel
def _fit_to_end(length: float, remaining: float) -> float:
    """Adjust a step's length so that it leaves no very short step at the segment's end."""
    if remaining < _MAX_STRETCH * length:
        return remaining
    return min(length, remaining / 2)


@kernel
def _tally_time(tally: Floats, step: Step, duration: float) -> None:
    tally[m.DURATION] += duration
    tally[m.AGENT_TIME] += duration * step.rates.servers
    tally[m.BUSY_TIME] += duration * (step.congestion.busy - step.on_tasks)
    system = step.rates.system
    tally[m.TASKS] += duration * step.on_tasks / slots_of(system) / system.task_mean
    # The correction shifts the odds that callers wait, and by Little's law the queue with them.
    odds = math.exp(step.rates.correction.log_odds)
    shift = odds / (1 + (odds - 1) * step.congestion.all_busy)
    tally[m.QUEUE_TIME] += duration * step.congestion.queue * shift
    tally[m.REDIALS] -= duration * step.lost_retrials
    tally[m.SERVICE_STARTS] += duration * step.start_rate
    tally[m.ABANDONMENTS] += duration * step.abandonment_rate


@kernel
def _tally_unstable(tally: Floats, segment: Segment, arrivals: float, model: Model) -> None:
    """Tally a segment of a queue that grows without bound, or `arrivals` at an instant of it."""
    length = segment.end - segment.start
    servers = servers_in(model.staffing, interval_at(model.staffing, segment.start))
    system = model.system
    first_attempts = segment.arrival_rate * length if length else arrivals
    attempts = first_attempts / max(1 - system.balking * system.after_abandon, 1 / MAX_ATTEMPTS)
    tally[m.OFFERED] = attempts
    tally_endless_wait(tally, attempts, model.patience, model.limits)
    tally[m.REDIALS] = attempts - first_attempts
    tally[m.QUEUE_TIME] = math.inf
    tally[m.DURATION] = length or 1.0
    tally[m.BUSY_TIME] = tally[m.AGENT_TIME] = servers * tally[m.DURATION]
    tally[m.SERVICE_STARTS] = tally[m.BUSY_TIME] / segment.mean_service
    apply_balking(tally, system.balking, model.limits[1])
    tally[m.ABANDONMENTS] = tally[m.ABANDONED] + tally[m.TIMED_OUT]


@kernel
def _copy_row(source: StateEnsemble, target: StateEnsemble, k: int) -> None:
    target.scalars[k] = source.scalars[k]
    copy_into(source.pmfs[k][: source.scalars[k].width], target.pmfs[k])
    for row in range(2):
        copy_into(source.service_phases[k, row], target.service_phases[k, row])
        copy_into(source.orbit_phases[k, row], target.orbit_phases[k, row])
