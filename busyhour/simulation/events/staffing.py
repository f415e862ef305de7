"""The change from one period's staffing to the next."""

import math

from busyhour.model import measures as m
from busyhour.numerics.compiling import kernel
from busyhour.simulation.events import agents, tasks
from busyhour.simulation.events.inputs import Periods, System
from busyhour.simulation.events.state import (
    LINE_RELEASE,
    TRANSFER,
    SimulationState,
    log_exit,
    request_dispatch,
    set_due,
    set_timer,
)
from busyhour.simulation.random_choices import draw_leavers, uniform


@kernel
def end_period(state: SimulationState, system: System, periods: Periods) -> None:
    """Record the groups' busy times for the present period. After closing, that is overtime."""
    clock = state.clock[0]
    for index in range(len(state.agents.groups)):
        group = state.agents.groups[index]
        agents.integrate_busy_time(group, clock.now)
        if clock.period >= 0:
            is_closed = periods.is_closed[clock.period]
            busy_time = group.agent_time if is_closed else group.slot_time
            busy_time -= group.task_time * (1 if is_closed else group.full_load)
            state.statistics.busy_time[clock.period, index] = max(busy_time, 0.0) / group.slowdown
            if group.task_time and not is_closed:
                queue = tasks.task_queue(system, index)
                done = group.task_time / group.slowdown / system.queues[queue].task_mean
                state.statistics.tallies[clock.period, queue, m.TASKS] += done
        group.slot_time = group.agent_time = group.task_time = 0.0


@kernel
def begin_next_period(state: SimulationState, system: System, periods: Periods) -> None:
    """End the present period, and staff the groups for the next.

    While the centre is closed its last agents stay on. When it opens again they are all replaced.
    """
    end_period(state, system, periods)
    clock = state.clock[0]
    was_closed = clock.period >= 0 and periods.is_closed[clock.period]
    clock.period += 1
    clock.period_end = periods.ends[clock.period]
    for queue in range(len(system.queues)):
        state.queues.lists[queue].is_held = periods.is_held[clock.period, queue]
    if periods.is_closed[clock.period]:
        return
    for index in range(len(state.agents.groups)):
        if was_closed:
            _restaff(state, index, 0.0, system)
        _restaff(state, index, periods.agents[clock.period, index], system)
        if len(system.tasks):
            request_dispatch(state, index)


@kernel
def _restaff(state: SimulationState, index: int, scheduled: float, system: System) -> None:
    """Change a group's number of agents. Those who leave are drawn by selection sampling."""
    clock = state.clock[0]
    group = state.agents.groups[index]
    if scheduled == group.scheduled:
        return
    unseen = group.on_duty
    leaving = draw_leavers(group.scheduled, scheduled, clock) if scheduled else unseen
    for agent in range(group.first_agent, group.end_agent):
        if leaving and state.agents.records[agent].is_on_duty:
            if uniform(clock) * unseen < leaving:
                _dismiss(state, agent, system)
                leaving -= 1
            unseen -= 1
    # A fraction has ended, and with it the next free turn.
    if group.on_duty > math.ceil(scheduled):
        _dismiss(state, _first_to_be_free(state, index), system)
    agents.set_staffing(state.agents, index, scheduled, clock)
    request_dispatch(state, index)


@kernel
def _first_to_be_free(state: SimulationState, index: int) -> int:
    """Return the group's least loaded agent, and among those the one who completes a call first."""
    group = state.agents.groups[index]
    best = group.first_agent
    best_key = math.inf, math.inf
    for agent in range(group.first_agent, group.end_agent):
        record = state.agents.records[agent]
        key = float(record.load), state.events.due[len(state.queues.lists) + agent]
        if record.is_on_duty and key < best_key:
            best = agent
            best_key = key
    return int(best)


@kernel
def _dismiss(state: SimulationState, agent: int, system: System) -> None:
    """Take an agent off duty. The calls in hand keep their lines, and end as they would have."""
    leaf = len(state.queues.lists) + agent
    if state.agents.records[agent].is_on_task:
        agents.end_task(state.agents, agent, state.clock[0].now)
    load = state.agents.records[agent].load
    time = state.events.due[leaf]
    for remaining in range(load - 1, -1, -1):
        log_exit(state, time, True)
        call = state.agents.calls[agent, remaining]
        if min(system.lines, system.queues[call.queue].lines) < math.inf:
            set_timer(state, time, LINE_RELEASE, call.queue)
        if call.destination != agents.NOWHERE:  # It comes just after its line is free.
            set_timer(state, time * (1 + 1e-15), TRANSFER, call.destination)
        if remaining:
            time += agents.time_between_completions(state.agents, agent, remaining)
    agents.dismiss(state.agents, agent, state.clock[0].now)
    set_due(state, leaf, math.inf)
