"""The event loop.

Events at the same time happen in this order: the end of a period, a completion or an overflow, a
timer, an arrival. So a customer whose turn comes just as their patience ends is served.
"""

import math

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import inlined, kernel
from busyhour.simulation import calendar
from busyhour.simulation.events import agents, tasks
from busyhour.simulation.events.inputs import Calls, Periods, System
from busyhour.simulation.events.internal import BUFFER_SIZE, NEXT_IN_BUFFER, InternalArrivals
from busyhour.simulation.events.queues import NOBODY, dequeue, enqueue
from busyhour.simulation.events.routing import NO_SKILL, next_overflow, select_group, select_queue
from busyhour.simulation.events.staffing import begin_next_period, end_period
from busyhour.simulation.events.state import (
    ABANDONMENT,
    LINE_RELEASE,
    POISSON_RETRIAL,
    RETRIAL,
    TIMER_KINDS,
    TRANSFER,
    SimulationState,
    log_exit,
    request_dispatch,
    set_due,
    set_timer,
    use_lines,
)
from busyhour.simulation.events.statistics import tally_served_at_once, tally_waiting_customer
from busyhour.simulation.random_choices import uniform

_NO_CALL = -1.0  # The service time where there is no call to serve.


@kernel
def run(
    calls: Calls,
    first: int,
    state: SimulationState,
    system: System,
    periods: Periods,
    internal: InternalArrivals,
) -> int:
    """Simulate up to the last of the calls, from call `first`, and return the next call to take.

    It returns early if the state needs more room, or a queue's buffer of times is used up. A call
    at time ∞ runs the simulation to its end.
    """
    clock = state.clock[0]
    events = state.events
    queue_count = len(system.queues)
    max_exits = len(state.statistics.exits) // 2
    i = first
    while i < len(calls.arrival):
        lacks_timers = clock.timers + events.reserve > len(events.timer_times)
        if state.queues.free[0] == NOBODY or lacks_timers or clock.exits > max_exits:
            return i
        at = np.uint64(i)
        leaf = calendar.earliest(events.tree)
        due = events.due[np.uint64(leaf)]
        time = min(min(calls.arrival[at], events.timer_times[0]), min(due, clock.period_end))
        if time == math.inf:
            end_period(state, system, periods)
            _strand_the_waiting(state, system, periods)
            return i + 1
        clock.now = max(clock.now, time)  # The tree orders times only up to their last few bits.
        needs_refill = False
        if time == clock.period_end:
            begin_next_period(state, system, periods)
            for queue in range(len(internal.poisson_rates)):
                _draw_poisson_retrial(state, queue, internal)
        elif time == due:
            if leaf >= queue_count:
                _complete_service(state, leaf - queue_count, system, periods)
            else:
                _overflow(state, leaf, system, periods)
        elif time == events.timer_times[0]:
            needs_refill = _fire_timer(state, system, periods, internal)
        elif calls.service[at] == NEXT_IN_BUFFER:
            needs_refill = _arrive_from_buffer(state, calls.queue[at], system, periods, internal)
            i += 1
        else:
            patience = calls.patience[at] if len(calls.patience) else math.inf
            _arrive(state, calls.queue[at], calls.service[at], patience, system, periods, internal)
            i += 1
        if clock.dispatch_end:
            _dispatch(state, system, periods)
        if needs_refill:
            break
    return i


@inlined
def _arrive(
    state: SimulationState,
    queue: int,
    service: float,
    patience: float,
    system: System,
    periods: Periods,
    internal: InternalArrivals,
) -> None:
    """Block an attempt, serve it at once, or put it in its queue."""
    clock = state.clock[0]
    tally = state.statistics.tallies[np.uint64(clock.period), np.uint64(queue)]
    rules = system.queues[np.uint64(queue)]
    if rules.is_unlimited:
        tally[m.OFFERED] += 1
        tally_served_at_once(state.statistics, clock.period, queue, periods)
        destination = _begin_call(state, queue, service, system)
        if destination != agents.NOWHERE:
            set_timer(state, clock.now + service, TRANSFER, destination)
        return
    own = state.queues.lists[np.uint64(queue)]
    is_first = own.head == NOBODY
    skill = NO_SKILL
    if is_first and not own.is_held:
        skill = select_group(system.by_queue, queue, clock.now, clock.now, state.agents.free_since)
    is_full = clock.lines_in_use >= system.lines or own.lines_in_use >= rules.lines
    if is_full or (skill == NO_SKILL and not system.has_waiting_room):
        tally[m.BLOCKED] += 1
        _maybe_retry(state, tally, queue, rules.after_blocking, internal)
        return
    tally[m.OFFERED] += 1
    use_lines(state, queue, 1)
    if skill != NO_SKILL:
        tally_served_at_once(state.statistics, clock.period, queue, periods)
        chosen = system.by_queue.skills[np.uint64(skill)]
        _serve(state, queue, chosen.partner, service * chosen.factor, system)
        return
    customer = enqueue(state.queues, queue, service, patience, clock)
    clock.waiting += 1
    record = state.queues.customers[np.uint64(customer)]
    if patience > rules.offer and uniform(clock) < rules.uptake:
        record.patience = rules.offer
        record.exit = m.CALLED_BACK
    elif patience > rules.max_wait:
        record.patience = rules.max_wait
        record.exit = m.TIMED_OUT
    if system.schedules_abandonment and record.patience < math.inf:
        # Rounding must not put it before a tied turn.
        record.abandons_at = time = clock.now + record.patience * (1 + 1e-12)
        set_timer(state, time, ABANDONMENT, customer)
    if is_first:
        _schedule_overflow(state, queue, system)


@inlined
def _serve(state: SimulationState, queue: int, group: int, service: float, system: System) -> None:
    own = state.agents.groups[np.uint64(group)]
    agent = own.next_agent
    destination = _begin_call(state, queue, service, system)
    due = agents.start_service(state.agents, agent, service, queue, destination, state.clock[0])
    set_due(state, len(state.queues.lists) + agent, due)
    if own.absence:  # The absent agent may have come back.
        request_dispatch(state, group)


@inlined
def _begin_call(state: SimulationState, queue: int, service: float, system: System) -> int:
    """Tally the work of a call that starts now, and draw where its customer goes when it ends."""
    clock = state.clock[0]
    tally = state.statistics.tallies[np.uint64(clock.period), np.uint64(queue)]
    tally[m.SERVICE_STARTS] += 1
    tally[m.BUSY_TIME] += service
    if not system.queues[np.uint64(queue)].transfer:
        return agents.NOWHERE
    return _destination(system.routes, queue, uniform(clock))


@inlined
def _destination(routes: Floats, queue: int, draw: float) -> int:
    for destination in range(routes.shape[1]):
        if draw < routes[queue, destination]:
            return destination
    return agents.NOWHERE


@inlined
def _complete_service(state: SimulationState, agent: int, system: System, periods: Periods) -> None:
    clock = state.clock[0]
    record = state.agents.records[np.uint64(agent)]
    leaf = len(system.queues) + agent
    if len(system.tasks):
        request_dispatch(state, record.group)
        if record.is_on_task:
            agents.end_task(state.agents, agent, clock.now)
            set_due(state, leaf, math.inf)
            return
    call = state.agents.calls[np.uint64(agent), np.uint64(record.load - 1)]
    use_lines(state, call.queue, -1)
    log_exit(state, clock.now, True)
    if call.destination != agents.NOWHERE:
        set_timer(state, clock.now, TRANSFER, call.destination)
    own = state.agents.groups[np.uint64(record.group)]
    if own.full_load > 1 or own.absence:
        request_dispatch(state, record.group)
    else:  # The agent can go straight on to a waiting call, with no change of load.
        queue, service = _take_next_call(state, record.group, system, periods)
        if service != _NO_CALL:
            call.queue = queue
            call.destination = _begin_call(state, queue, service, system)
            set_due(state, leaf, clock.now + service * own.slowdown)
            return
    set_due(state, leaf, agents.end_service(state.agents, agent, clock.now))


@inlined
def _dispatch(state: SimulationState, system: System, periods: Periods) -> None:
    """Let the groups that asked start calls, one each in turn, so that none gets them all."""
    clock = state.clock[0]
    has_started = True
    while has_started and clock.waiting:
        has_started = False
        for group in range(clock.dispatch_first, clock.dispatch_end):
            if state.agents.free_since[np.uint64(group)] < math.inf:
                queue, service = _take_next_call(state, group, system, periods)
                if service != _NO_CALL:
                    _serve(state, queue, group, service, system)
                    has_started = True
    for group in range(clock.dispatch_first, clock.dispatch_end if len(system.tasks) else 0):
        tasks.start_tasks(state, group, system, periods)
    clock.dispatch_first = len(state.agents.groups)
    clock.dispatch_end = 0


@inlined
def _take_next_call(
    state: SimulationState, group: int, system: System, periods: Periods
) -> tuple[int, float]:
    """Take the call that a free agent of this group serves. Return its queue and service time."""
    clock = state.clock[0]
    while clock.waiting:
        skill = select_queue(system.by_group, group, clock.now, state.queues.lists)
        if skill == NO_SKILL:
            break
        chosen = system.by_group.skills[np.uint64(skill)]
        service = _take_head(state, chosen.partner, clock.now, system, periods)
        if service != _NO_CALL:
            return int(chosen.partner), float(service * chosen.factor)
    return 0, _NO_CALL


@inlined
def _take_head(
    state: SimulationState, queue: int, time: float, system: System, periods: Periods
) -> float:
    """Give a queue's head its turn at `time`. Return its service time, unless it has left."""
    customer = state.queues.customers[np.uint64(dequeue(state.queues, queue))]
    state.clock[0].waiting -= 1
    wait = time - customer.arrival
    if not system.schedules_abandonment:
        customer.has_left = wait > customer.patience
    rules = system.queues[np.uint64(queue)]
    tally_waiting_customer(state.statistics, customer, wait, rules, periods)
    _schedule_overflow(state, queue, system)
    if customer.has_left and customer.exit == m.CALLED_BACK:
        use_lines(state, queue, 1)
    elif customer.has_left:
        log_exit(state, customer.arrival + customer.patience, False)
        return _NO_CALL
    return float(customer.service)


@inlined
def _schedule_overflow(state: SimulationState, queue: int, system: System) -> None:
    if system.has_overflow:
        arrival = state.queues.lists[np.uint64(queue)].head_arrival
        set_due(state, queue, next_overflow(system.by_queue, queue, arrival, state.clock[0].now))


@kernel
def _overflow(state: SimulationState, queue: int, system: System, periods: Periods) -> None:
    """Offer a queue's calls to more groups, now that its head has waited long enough."""
    now = state.clock[0].now
    own = state.queues.lists[queue]
    while own.head != NOBODY and not own.is_held:
        skill = select_group(system.by_queue, queue, own.head_arrival, now, state.agents.free_since)
        if skill == NO_SKILL:
            break
        service = _take_head(state, queue, now, system, periods)
        if service != _NO_CALL:
            chosen = system.by_queue.skills[skill]
            _serve(state, queue, chosen.partner, service * chosen.factor, system)
    _schedule_overflow(state, queue, system)


@kernel
def _strand_the_waiting(state: SimulationState, system: System, periods: Periods) -> None:
    """Tally the customers whose turn never comes, when no event is left."""
    for queue in range(len(system.queues)):
        while state.queues.lists[queue].head != NOBODY:
            _take_head(state, queue, math.inf, system, periods)


@inlined
def _fire_timer(
    state: SimulationState, system: System, periods: Periods, internal: InternalArrivals
) -> bool:
    """Carry out the earliest timer, and tell whether it has used up a queue's buffer of times."""
    clock = state.clock[0]
    events = state.events
    tallies = state.statistics.tallies
    time = events.timer_times[0]
    subject, kind = divmod(events.timer_labels[0], TIMER_KINDS)
    calendar.heap_pop(events.timer_times, events.timer_labels, clock.timers)
    clock.timers -= 1
    if kind == ABANDONMENT:
        customer = state.queues.customers[subject]
        if customer.abandons_at == time:  # Otherwise the customer's turn came first.
            customer.abandons_at = math.inf
            customer.has_left = 1
            queue = customer.queue
            use_lines(state, queue, -1)
            if customer.exit == m.ABANDONED:
                tally = tallies[customer.period, queue]
                _maybe_retry(state, tally, queue, system.queues[queue].after_abandon, internal)
            elif customer.exit == m.TIMED_OUT and clock.period_end < math.inf:  # A loop must end.
                destination = _destination(system.timeout_routes, queue, uniform(clock))
                if destination != agents.NOWHERE:
                    set_timer(state, time, TRANSFER, destination)
    elif kind == LINE_RELEASE:
        use_lines(state, subject, -1)
    elif kind == RETRIAL and clock.period > periods.measured[1]:
        tallies[periods.measured[1], subject, m.REDIALS] -= internal.are_lost_at_end
    elif kind == RETRIAL and periods.is_closed[clock.period]:  # The customer is lost after all.
        tallies[clock.period, subject, m.REDIALS] -= 1
    else:
        if kind == POISSON_RETRIAL:
            _draw_poisson_retrial(state, subject, internal)
        return _arrive_from_buffer(state, subject, system, periods, internal)
    return False


@inlined
def _arrive_from_buffer(
    state: SimulationState, queue: int, system: System, periods: Periods, internal: InternalArrivals
) -> bool:
    """Make an attempt with a queue's next times, and tell whether they were its buffer's last."""
    used = internal.used[queue]
    internal.used[queue] += 1
    service = (
        internal.unit_service[queue, used] * internal.mean_service[queue, state.clock[0].period]
    )
    _arrive(state, queue, service, internal.patience[queue, used], system, periods, internal)
    return bool(used + 1 == BUFFER_SIZE)


@inlined
def _maybe_retry(
    state: SimulationState,
    tally: Floats,
    queue: int,
    probability: float,
    internal: InternalArrivals,
) -> None:
    """Draw whether a failed attempt is followed by a retrial, and schedule one that has a delay."""
    clock = state.clock[0]
    if probability and uniform(clock) < probability:
        tally[m.REDIALS] += 1
        delay = internal.delay[queue, int(uniform(clock) * BUFFER_SIZE)]
        if delay < math.inf:
            set_timer(state, clock.now + delay, RETRIAL, queue)


@inlined
def _draw_poisson_retrial(state: SimulationState, queue: int, internal: InternalArrivals) -> None:
    """Schedule the next retrial of a queue's Poisson stream, if it comes within this period."""
    clock = state.clock[0]
    rate = internal.poisson_rates[queue, clock.period]
    if rate > 0:
        time = clock.now - math.log1p(-uniform(clock)) / rate
        if time < clock.period_end:
            set_timer(state, time, POISSON_RETRIAL, queue)
