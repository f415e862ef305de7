"""Calls and agents find each other by their skills, event by event.

Within a queue, calls are taken in order, so only its head is ever looked at. A caller who has hung
up stays until then, and takes no agent's time: so hanging up needs no event, and every caller's
offered wait is known. Agents of a group are alike, so an idle one is only a time.
"""

import math

import numpy as np

from busyhour.numerics.arrays import Floats, Integers
from busyhour.numerics.compiling import inlined, kernel
from busyhour.simulation import calendar
from busyhour.simulation.chance import uniform
from busyhour.simulation.skills.state import Calls, Routing, State

_NO_CALL = -1


@kernel
def merge_arrivals(calls: Calls, tree: Integers, nexts: Integers, order: Integers) -> None:
    """Fill in the queue of each arrival in turn. `nexts` starts as each queue's first call."""
    for turn in range(-len(nexts), len(order)):
        queue = turn + len(nexts)
        if turn >= 0:
            queue = order[turn] = calendar.earliest(tree)
            nexts[queue] += 1
        has_more = nexts[queue] < calls.starts[queue + 1]
        calendar.move(tree, queue, calls.arrival[nexts[queue]] if has_more else math.inf)


@kernel
def play(
    calls: Calls,
    order: Integers,
    ends: Floats,
    roster: Floats,
    routing: Routing,
    state: State,
    idle_times: Floats,
) -> None:
    """Fill in `state.waits` and each group's idle time. Row i of `roster` holds until `ends[i]`."""
    counts, turn = state.counts[0], 0
    for piece in range(len(ends)):
        _restaff(roster[piece], calls, routing, state)
        while True:
            queue = order[turn] if turn < len(order) else 0
            arrival = calls.arrival[state.queues[queue].tail] if turn < len(order) else math.inf
            entry = calendar.earliest(state.events)
            time = min(arrival, state.due[entry])
            if time >= ends[piece]:
                break
            counts.now = max(counts.now, time)
            if arrival < state.due[entry]:
                _arrive(queue, calls, routing, state)
                turn += 1
            elif entry < len(state.queues):
                _overflow(entry, calls, routing, state)
            else:
                _finish(entry, calls, routing, state)
        counts.now = ends[piece]
        _count_idle_time(state, idle_times[piece])


@inlined
def _arrive(queue: int, calls: Calls, routing: Routing, state: State) -> None:
    counts, own = state.counts[0], state.queues[queue]
    call, is_alone = own.tail, own.head == own.tail
    own.tail += 1
    if routing.lines < math.inf and not _gets_a_line(call, calls, routing, state):
        state.waits[call] = math.nan
        own.head += is_alone
        return
    skill = _best_agent(queue, counts.now, routing, state) if is_alone and counts.idle else -1
    if skill >= 0:
        own.head += 1
        state.waits[call] = 0.0
        _take_idle_agent(skill, call, calls, routing, state)
        return
    counts.waiting += 1
    if routing.lines < math.inf:
        _release_at(counts.now + calls.patience[call], call, state)
    if is_alone:
        _new_head(queue, calls, routing, state)


@inlined
def _finish(entry: int, calls: Calls, routing: Routing, state: State) -> None:
    state.counts[0].in_use -= 1
    _seek_call(state.taken_by[entry], entry, calls, routing, state)


@inlined
def _seek_call(group: int, entry: int, calls: Calls, routing: Routing, state: State) -> None:
    """An agent who has come free takes a call, or falls idle."""
    counts, own = state.counts[0], state.groups[group]
    while counts.waiting:
        skill = _best_call(group, routing, state)
        if skill < 0:
            break
        chosen = routing.of_agents.skills[skill]
        call = _leave_queue(chosen.other, calls, routing, state)
        if call != _NO_CALL:
            _set(entry, counts.now + calls.service[call] * chosen.factor * own.stretch, state)
            return
    _vacate(entry, state)
    state.idle_since[group, own.last & (state.idle_since.shape[1] - 1)] = counts.now
    own.last, own.since = own.last + 1, min(own.since, counts.now)
    counts.idle += 1


@kernel
def _overflow(queue: int, calls: Calls, routing: Routing, state: State) -> None:
    """The head has waited long enough for more groups."""
    while state.queues[queue].since < math.inf:
        skill = _best_agent(queue, state.queues[queue].since, routing, state)
        if skill < 0:
            break
        call = _leave_queue(queue, calls, routing, state)
        if call != _NO_CALL:
            _take_idle_agent(skill, call, calls, routing, state)
    _new_head(queue, calls, routing, state)


@inlined
def _best_agent(queue: int, arrival: float, routing: Routing, state: State) -> int:
    choices, now = routing.of_calls, state.counts[0].now
    best, rank, earliest = -1, 0, math.inf
    for skill in range(choices.starts[queue], choices.starts[queue + 1]):
        each = choices.skills[np.uint64(skill)]
        if best >= 0 and each.rank != rank:
            break
        since = state.groups[np.uint64(each.other)].since
        if (since < earliest) & (arrival + each.after <= now):
            best, rank, earliest = skill, each.rank, since
    return best


@inlined
def _best_call(group: int, routing: Routing, state: State) -> int:
    choices, now = routing.of_agents, state.counts[0].now
    best, rank, earliest = -1, 0, math.inf
    for skill in range(choices.starts[group], choices.starts[group + 1]):
        each = choices.skills[np.uint64(skill)]
        if best >= 0 and each.rank != rank:
            break
        since = state.queues[np.uint64(each.other)].since
        if (since < earliest) & (since + each.after <= now):
            best, rank, earliest = skill, each.rank, since
    return best


@inlined
def _leave_queue(queue: int, calls: Calls, routing: Routing, state: State) -> int:
    """The head's turn has come. Returns that call, unless its caller has hung up."""
    own, counts = state.queues[queue], state.counts[0]
    call, wait = own.head, counts.now - own.since
    state.waits[call] = wait
    own.head += 1
    counts.waiting -= 1
    while routing.lines < math.inf and own.head < own.tail and math.isnan(state.waits[own.head]):
        own.head += 1
    _new_head(queue, calls, routing, state)
    return int(call) if wait <= calls.patience[call] else _NO_CALL


@inlined
def _new_head(queue: int, calls: Calls, routing: Routing, state: State) -> None:
    own, choices, due = state.queues[queue], routing.of_calls, math.inf
    own.since = calls.arrival[own.head] if own.head < own.tail else math.inf
    if routing.overflows:
        for skill in range(choices.starts[queue], choices.starts[queue + 1]):
            time = own.since + choices.skills[skill].after
            due = min(due, time) if time > state.counts[0].now else due
        _set(queue, due, state)


@inlined
def _take_idle_agent(skill: int, call: int, calls: Calls, routing: Routing, state: State) -> None:
    chosen = routing.of_calls.skills[skill]
    _stop_idling(chosen.other, state)
    handle = calls.service[call] * chosen.factor * state.groups[chosen.other].stretch
    _set(_occupy(chosen.other, state), state.counts[0].now + handle, state)


@inlined
def _stop_idling(group: int, state: State) -> None:
    own, counts = state.groups[group], state.counts[0]
    own.idle_time += counts.now - max(own.since, counts.began)
    own.first += 1
    following = state.idle_since[group, own.first & (state.idle_since.shape[1] - 1)]
    own.since = following if own.first < own.last else math.inf
    counts.idle -= 1


@inlined
def _set(entry: int, time: float, state: State) -> None:
    state.due[entry] = time
    calendar.move(state.events, entry, time)


@inlined
def _occupy(group: int, state: State) -> int:
    state.counts[0].spare -= 1
    entry = state.spare[state.counts[0].spare]
    state.taken_by[entry] = group
    return int(entry)


@inlined
def _vacate(entry: int, state: State) -> None:
    _set(entry, math.inf, state)
    state.taken_by[entry], state.spare[state.counts[0].spare] = -1, entry
    state.counts[0].spare += 1


@kernel
def _gets_a_line(call: int, calls: Calls, routing: Routing, state: State) -> bool:
    counts = state.counts[0]
    while counts.releases and state.release_times[0] < counts.now:
        earlier = state.release_calls[0]
        counts.in_use -= earlier == _NO_CALL or state.waits[earlier] > calls.patience[earlier]
        calendar.drop_first(state.release_times, state.release_calls, counts.releases)
        counts.releases -= 1
    if counts.in_use >= routing.lines:
        return False
    counts.in_use += 1
    return True


@kernel
def _release_at(time: float, call: int, state: State) -> None:
    if time < math.inf:
        counts = state.counts[0]
        calendar.schedule(state.release_times, state.release_calls, counts.releases, time, call)
        counts.releases += 1


@kernel
def _restaff(agents: Floats, calls: Calls, routing: Routing, state: State) -> None:
    """Those who join come one from each group in turn, so that no group gets all of the queue."""
    most_joining = 0
    for group in range(len(agents)):
        own, wanted = state.groups[group], math.ceil(agents[group])
        own.stretch = wanted / agents[group] if wanted else 1.0
        most_joining = max(most_joining, wanted - own.agents)
        if own.agents > wanted:
            _let_leave(group, own.agents - wanted, routing, state)
    for _ in range(most_joining):
        for group in range(len(agents)):
            if state.groups[group].agents < agents[group]:
                state.groups[group].agents += 1
                _seek_call(group, _occupy(group, state), calls, routing, state)


@kernel
def _let_leave(group: int, leaving: int, routing: Routing, state: State) -> None:
    """A random choice of the group's agents. Each who is busy finishes that call."""
    own = state.groups[group]
    unseen, own.agents = own.agents, own.agents - leaving
    for entry in range(len(state.taken_by)):
        if leaving and state.taken_by[entry] == group:
            if uniform(state.counts[0]) * unseen < leaving:
                if routing.lines < math.inf:
                    _release_at(state.due[entry], _NO_CALL, state)
                _vacate(entry, state)
                leaving -= 1
            unseen -= 1
    for _ in range(leaving):
        _stop_idling(group, state)


@kernel
def _count_idle_time(state: State, idle_times: Floats) -> None:
    counts = state.counts[0]
    for group in range(len(state.groups)):
        own = state.groups[group]
        for turn in range(own.first, own.last):
            since = state.idle_since[group, turn & (state.idle_since.shape[1] - 1)]
            own.idle_time += counts.now - max(since, counts.began)
        idle_times[group], own.idle_time = own.idle_time, 0.0
    counts.began = counts.now
