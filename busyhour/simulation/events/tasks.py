"""Background work. A group does that of its first queue that has any, and keeps every reserve."""

import math

from busyhour.numerics.compiling import kernel
from busyhour.simulation.events import agents
from busyhour.simulation.events.inputs import Periods, System
from busyhour.simulation.events.state import SimulationState, set_due
from busyhour.simulation.random_choices import uniform

NO_TASKS = -1


@kernel
def task_queue(system: System, group: int) -> int:
    for index in range(system.by_group.starts[group], system.by_group.starts[group + 1]):
        queue = system.by_group.skills[index].partner
        if system.queues[queue].reserve < math.inf:
            return int(queue)
    return NO_TASKS


@kernel
def start_tasks(state: SimulationState, group: int, system: System, periods: Periods) -> None:
    """Give a task to each of a group's idle agents whom no reserve needs."""
    clock = state.clock[0]
    queue = task_queue(system, group)
    is_open = not periods.is_closed[clock.period] and clock.period_end < math.inf
    if queue == NO_TASKS or not is_open or clock.period < periods.first_with_tasks:
        return
    own = state.agents.groups[group]
    while state.agents.free_since[group] < math.inf and _has_spare_agent(state, group, system):
        agent = own.next_agent
        length = system.tasks[queue, int(uniform(clock) * system.tasks.shape[1])]
        end = agents.start_task(state.agents, agent, length * system.queues[queue].task_mean, clock)
        set_due(state, len(system.queues) + agent, end)


@kernel
def _has_spare_agent(state: SimulationState, group: int, system: System) -> bool:
    by_group, by_queue, groups = system.by_group, system.by_queue, state.agents.groups
    for own in range(by_group.starts[group], by_group.starts[group + 1]):
        queue = by_group.skills[own].partner
        idle = 0
        for skill in range(by_queue.starts[queue], by_queue.starts[queue + 1]):
            idle += agents.idle_agents(groups[by_queue.skills[skill].partner])
        if idle <= system.queues[queue].reserve < math.inf:
            return False
    return agents.idle_agents(groups[group]) > 0
