"""The agents: who is free, what each is working on, and how long each group has been busy.

An agent's load is the number of chats in hand, and a call is a chat that is taken alone. Each group
keeps a circular doubly linked list of its agents at each load below full, in the order in which
they reached it. So the least loaded agent who has been idle longest is at the head of a list.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.numerics.arrays import Floats, Integers, Record, Records
from busyhour.numerics.compiling import inlined, kernel
from busyhour.simulation.random_choices import absence_probability, uniform

_AGENT = np.dtype(
    [
        ("since", np.float64),  # When the load last changed.
        ("group", np.int32),
        ("load", np.int16),
        ("is_on_duty", np.int8),
        ("is_on_task", np.int8),  # A task takes all of an agent's slots.
        ("previous", np.int32),
        ("next", np.int32),
    ]
)
_CALL = np.dtype(
    [
        ("work", np.float64),  # What was left of it at its agent's `since`.
        ("queue", np.int32),
        ("destination", np.int32),  # The queue that its customer goes to next, or `NOWHERE`.
    ]
)
NOWHERE = -1
_GROUP = np.dtype(
    [
        ("first_agent", np.int64),  # The group's agents are numbered from here ...
        ("end_agent", np.int64),  # ... up to, but not including, here.
        ("lists", np.int64),  # The sentinel of the list for load j is this agent record plus j.
        ("full_load", np.int64),  # The most chats that one of its agents holds.
        ("scheduled", np.float64),  # The number of agents, which may be fractional.
        ("on_duty", np.int64),
        ("slots", np.int64),  # The scheduled agents' number of slots, rounded up.
        ("absence", np.float64),  # The probability that the last slot is absent for a start.
        ("usable_slots", np.int64),
        ("slowdown", np.float64),  # The factor on service times.
        ("busy_slots", np.int64),
        ("busy_agents", np.int64),
        ("next_agent", np.int64),  # The agent who takes the group's next call.
        ("slot_time", np.float64),  # The integral of `busy_slots` over the period so far.
        ("agent_time", np.float64),  # That of `busy_agents`.
        ("tasks", np.int64),  # Those of the busy agents who are on background work.
        ("task_time", np.float64),
        ("integrated_to", np.float64),
    ]
)


class Agents(NamedTuple):
    groups: Records
    free_since: Floats
    """The `since` of each group's next agent, or ∞ if the group can start no call."""
    records: Records
    """One for each agent who may ever be on duty, and then the lists' sentinels."""
    calls: Records
    """A row per agent, of the calls in hand, longest first."""
    concurrency: Floats
    """A row per group, padded with zeros."""

    @staticmethod
    def allocate(group_sizes: Integers, concurrency: Floats) -> "Agents":
        count = int(group_sizes.sum())
        slots = concurrency.shape[1]
        groups = np.zeros(len(group_sizes), _GROUP)
        groups["full_load"] = np.count_nonzero(concurrency, axis=1)
        groups["end_agent"] = np.cumsum(group_sizes)
        groups["first_agent"] = groups["end_agent"] - group_sizes
        groups["lists"] = count + slots * np.arange(len(groups))
        groups["slowdown"] = 1
        records = np.zeros(count + slots * len(groups), _AGENT)
        records["group"][:count] = np.repeat(np.arange(len(groups)), group_sizes)
        records["previous"] = records["next"] = np.arange(len(records))
        calls = np.empty((count, slots), _CALL)
        return Agents(groups, np.full(len(groups), np.inf), records, calls, concurrency)


@inlined
def start_service(
    agents: Agents, agent: int, service: float, queue: int, destination: int, clock: Record
) -> float:
    """Give an agent a call, and return the time of that agent's next completion."""
    record = agents.records[agent]
    group = agents.groups[record.group]
    if group.absence:
        group.usable_slots = group.slots - (uniform(clock) < group.absence)
    work = service * group.slowdown
    _deduct_progress(agents, agent, clock.now)
    position = record.load
    while position and agents.calls[agent, position - 1].work < work:
        agents.calls[agent, position] = agents.calls[agent, position - 1]
        position -= 1
    call = agents.calls[agent, position]
    call.work = work
    call.queue = queue
    call.destination = destination
    _set_load(agents, agent, record.load + 1, clock.now)
    return _next_completion(agents, agent)


@inlined
def end_service(agents: Agents, agent: int, now: float) -> float:
    """End an agent's shortest chat, and return the time of the next completion, or ∞."""
    load = agents.records[agent].load - 1
    if load:
        _deduct_progress(agents, agent, now)
    _set_load(agents, agent, load, now)
    return _next_completion(agents, agent) if load else math.inf


@kernel
def start_task(agents: Agents, agent: int, length: float, clock: Record) -> float:
    """Give an idle agent a task, and return the time at which it ends."""
    record = agents.records[agent]
    group = agents.groups[record.group]
    if group.absence:
        group.usable_slots = group.slots - (uniform(clock) < group.absence)
    _set_load(agents, agent, group.full_load, clock.now)
    record.is_on_task = 1
    group.tasks += 1
    return float(clock.now + length * group.slowdown)


@kernel
def end_task(agents: Agents, agent: int, now: float) -> None:
    record = agents.records[agent]
    _set_load(agents, agent, 0, now)
    record.is_on_task = 0
    agents.groups[record.group].tasks -= 1


@inlined
def idle_agents(group: Record) -> int:
    """Count the agents with nothing in hand, less any who is absent for the next start."""
    absent = (group.slots - group.usable_slots) * (group.full_load == 1)
    return int(max(group.on_duty - group.busy_agents - absent, 0))


@inlined
def time_between_completions(agents: Agents, agent: int, load: int) -> float:
    """Return how long an agent who takes no new chats stays at this load, below the present one."""
    work = agents.calls[agent, load - 1].work - agents.calls[agent, load].work
    return float(work * agents.concurrency[agents.records[agent].group, load - 1])


@kernel
def set_staffing(agents: Agents, index: int, scheduled: float, clock: Record) -> None:
    """Schedule a number of agents for a group, and bring on duty any who are missing.

    Those who leave must have been dismissed. A fractional number has the meaning given in
    `model/schedule.py`, which for chat applies to the slots.
    """
    group = agents.groups[index]
    wanted = math.ceil(scheduled)
    for agent in range(group.first_agent, group.end_agent):
        record = agents.records[agent]
        if group.on_duty < wanted and not record.is_on_duty:
            record.is_on_duty = 1
            record.since = clock.now
            _append(agents.records, agent, group.lists)
            group.on_duty += 1
    slots = scheduled * group.full_load
    group.scheduled = scheduled
    group.slots = math.ceil(slots)
    group.absence = absence_probability(slots)
    group.usable_slots = group.slots - (group.absence > 0 and uniform(clock) < group.absence)
    group.slowdown = _slowdown(scheduled, agents.concurrency[index, : group.full_load])
    _update_next_agent(agents, index)


@kernel
def dismiss(agents: Agents, agent: int, now: float) -> None:
    """Take an agent off duty, with any calls in hand."""
    record = agents.records[agent]
    group = agents.groups[record.group]
    _set_load(agents, agent, 0, now)
    _unlink(agents.records, agent)
    record.is_on_duty = 0
    group.on_duty -= 1
    _update_next_agent(agents, record.group)


@inlined
def integrate_busy_time(group: Record, now: float) -> None:
    group.slot_time += (now - group.integrated_to) * group.busy_slots
    group.agent_time += (now - group.integrated_to) * group.busy_agents
    group.task_time += (now - group.integrated_to) * group.tasks
    group.integrated_to = now


@kernel
def _slowdown(scheduled: float, concurrency: Floats) -> float:
    """Return the factor on service times that makes the saturated throughput that of the schedule.

    It is 1 for a whole number of agents, and for one agent or more who take calls. Below one slot,
    it is the inverse of that fraction. For chat, the whole agents on duty share the scheduled
    slots, so each holds fewer chats and would otherwise work faster.
    """
    on_duty = math.ceil(scheduled)
    if scheduled == on_duty:
        return 1.0
    slots = scheduled * len(concurrency)
    absence = absence_probability(slots)
    time_between_starts = (1 - absence) / _throughput(math.ceil(slots), on_duty, concurrency)
    if absence:
        time_between_starts += absence / _throughput(math.floor(slots), on_duty, concurrency)
    return float(concurrency[-1] / slots / time_between_starts)


@kernel
def _throughput(chats: int, on_duty: int, concurrency: Floats) -> float:
    """Return the rate at which this many chats of unit length end, if they are spread evenly."""
    each = (chats - 1) // on_duty
    with_one_more = chats - each * on_duty
    rate = with_one_more * (each + 1) / concurrency[each]
    return float(rate + (on_duty - with_one_more) * each / concurrency[max(each - 1, 0)])


@inlined
def _deduct_progress(agents: Agents, agent: int, now: float) -> None:
    """Bring the work left in an agent's chats up to date. The load must change next."""
    record = agents.records[agent]
    for chat in range(record.load):
        factor = agents.concurrency[record.group, record.load - 1]
        agents.calls[agent, chat].work -= (now - record.since) / factor


@inlined
def _next_completion(agents: Agents, agent: int) -> float:
    record = agents.records[agent]
    shortest = max(agents.calls[agent, record.load - 1].work, 0.0)
    return float(record.since + shortest * agents.concurrency[record.group, record.load - 1])


@inlined
def _set_load(agents: Agents, agent: int, load: int, now: float) -> None:
    record = agents.records[agent]
    group = agents.groups[np.uint64(record.group)]
    integrate_busy_time(group, now)
    group.busy_slots += load - record.load
    group.busy_agents += (load > 0) - (record.load > 0)
    if record.load < group.full_load:
        _unlink(agents.records, agent)
    if load < group.full_load:
        _append(agents.records, agent, group.lists + load)
    record.load = load
    record.since = now
    _update_next_agent(agents, record.group)


@inlined
def _update_next_agent(agents: Agents, index: int) -> None:
    group = agents.groups[np.uint64(index)]
    agents.free_since[np.uint64(index)] = math.inf
    if group.busy_slots < group.usable_slots:
        for sentinel in range(group.lists, group.lists + group.full_load):
            head = agents.records[np.uint64(sentinel)].next
            if head != sentinel:
                group.next_agent = head
                agents.free_since[np.uint64(index)] = agents.records[np.uint64(head)].since
                return


@inlined
def _append(records: Records, agent: int, sentinel: int) -> None:
    tail = records[np.uint64(sentinel)].previous
    records[np.uint64(agent)].previous = tail
    records[np.uint64(agent)].next = sentinel
    records[np.uint64(tail)].next = agent
    records[np.uint64(sentinel)].previous = agent


@inlined
def _unlink(records: Records, agent: int) -> None:
    record = records[np.uint64(agent)]
    records[np.uint64(record.previous)].next = record.next
    records[np.uint64(record.next)].previous = record.previous
