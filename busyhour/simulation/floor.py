"""What the event simulator of one pool holds, and what its agents do.

Each agent has chats of their own, whose pace changes whenever one starts or ends. A call is a chat
that is taken alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busyhour.numerics.arrays import Floats, Integers
from busyhour.numerics.compiling import inlined, kernel
from busyhour.simulation import calendar
from busyhour.simulation.chance import uniform

# An event's label is its kind, plus KINDS times the number of its caller.
HANGS_UP, REDIALS, LINE_FREES = range(3)
KINDS = 4

COUNTS = np.dtype(
    [
        ("origin", np.float64),
        ("now", np.float64),
        ("piece", np.int64),
        ("random", np.int64),
        ("events", np.int64),
        ("agents", np.int64),
        ("stretch", np.float64),  # of handle times, so that 13 agents do the work of 12.4
        ("active", np.int64),  # agents with a chat
        ("busy", np.int64),  # slots in use
        ("in_use", np.int64),  # lines
        ("waiting", np.int64),
        ("head", np.int64),  # the queue holds callers from this number ...
        ("tail", np.int64),  # ... up to this one, some of whom have hung up
        ("closing", np.int64),  # the last open piece, or −1 while open
        ("next_redial", np.float64),  # of the Poisson stream
        ("waits", np.int64),  # recorded
    ]
)
AGENT = np.dtype(
    [("held", np.int64), ("place", np.int64), ("since", np.float64), ("due", np.float64)]
)
CALLER = np.dtype(
    [("arrival", np.float64), ("service", np.float64), ("piece", np.int64), ("gone", np.int64)]
)


class Floor(NamedTuple):
    counts: NDArray[np.void]
    times: Floats
    labels: Integers
    """The calendar."""
    queue: NDArray[np.void]
    """A ring, whose length is a power of two."""
    agents: NDArray[np.void]
    next_ends: Integers
    """A tournament of the times at which the agents are `due` to end a chat."""
    work: Floats
    """What was left of each agent's chats at the time `since`."""
    holding: Integers
    holders: Integers
    """The agents who hold 0, 1, 2, ... chats, and how many they are."""
    factors: Floats

    @staticmethod
    def of(agents: int, factors: Floats, room: int) -> "Floor":
        slots, next_ends = len(factors), calendar.tournament(agents)
        return Floor(
            np.zeros(1, COUNTS),
            np.empty(room),
            np.empty(room, np.int64),
            np.empty(room, CALLER),
            np.full(len(next_ends) // 2, np.array((0, 0, 0, math.inf), AGENT)),
            next_ends,
            np.empty((agents, slots)),
            np.empty((slots + 1, agents), np.int64),
            np.zeros(slots + 1, np.int64),
            factors,
        )

    def widened(self) -> "Floor":
        times, labels = np.tile(self.times, 2), np.tile(self.labels, 2)
        return self._replace(times=times, labels=labels, queue=np.tile(self.queue, 2))


@inlined
def schedule(floor: Floor, time: float, kind: int, subject: int) -> None:
    counts = floor.counts[0]
    calendar.schedule(floor.times, floor.labels, counts.events, time, kind + KINDS * subject)
    counts.events += 1


@inlined
def least_loaded(floor: Floor) -> int:
    """An agent with the fewest chats, or −1 if all are full."""
    for held in range(len(floor.factors)):
        if floor.holders[held]:
            return int(floor.holding[held, floor.holders[held] - 1])
    return -1


@inlined
def start_chat(floor: Floor, agent: int, service: float) -> None:
    held = _catch_up(floor, agent)
    work, place = floor.work[agent], held
    service *= floor.counts[0].stretch
    while place and work[place - 1] < service:  # the longest come first
        work[place], place = work[place - 1], place - 1
    work[place] = service
    _now_holds(floor, agent, held + 1)


@inlined
def end_chat(floor: Floor, agent: int) -> None:
    _now_holds(floor, agent, _catch_up(floor, agent) - 1)


@inlined
def _catch_up(floor: Floor, agent: int) -> int:
    own, now = floor.agents[agent], floor.counts[0].now
    for chat in range(own.held):
        floor.work[agent, chat] -= (now - own.since) / floor.factors[own.held - 1]
    own.since = now
    return int(own.held)


@inlined
def _now_holds(floor: Floor, agent: int, held: int) -> None:
    own, counts = floor.agents[agent], floor.counts[0]
    _unlist(floor, agent)
    counts.busy += held - own.held
    counts.active += (held > 0) - (own.held > 0)
    own.held, own.due = held, math.inf
    _enlist(floor, agent)
    if held:
        own.due = counts.now + max(floor.work[agent, held - 1], 0.0) * floor.factors[held - 1]
    calendar.move(floor.next_ends, agent, own.due - counts.origin)


@inlined
def _enlist(floor: Floor, agent: int) -> None:
    own = floor.agents[agent]
    own.place = floor.holders[own.held]
    floor.holding[own.held, own.place] = agent
    floor.holders[own.held] += 1


@inlined
def _unlist(floor: Floor, agent: int) -> None:
    own = floor.agents[agent]
    floor.holders[own.held] -= 1
    last = floor.holding[own.held, floor.holders[own.held]]
    floor.holding[own.held, own.place], floor.agents[last].place = last, own.place


@kernel
def restaff(floor: Floor, agents: float) -> None:
    """Those who leave are a random choice, and keep their lines until their chats end."""
    counts, wanted = floor.counts[0], math.ceil(agents)
    while counts.agents > wanted:
        _leave(floor, int(uniform(counts) * counts.agents))
    for agent in range(counts.agents, wanted):
        floor.agents[agent].held, floor.agents[agent].due = 0, math.inf
        _enlist(floor, agent)
    counts.agents, counts.stretch = wanted, wanted / agents if agents else 1.0


@kernel
def _leave(floor: Floor, agent: int) -> None:
    """The last agent then takes this one's number."""
    counts, time, done = floor.counts[0], floor.counts[0].now, 0.0
    for held in range(_catch_up(floor, agent), 0, -1):
        time += max(floor.work[agent, held - 1] - done, 0.0) * floor.factors[held - 1]
        done = floor.work[agent, held - 1]
        schedule(floor, time, LINE_FREES, 0)
    _now_holds(floor, agent, 0)
    counts.agents -= 1
    last = counts.agents
    if agent != last:
        held, floor.agents[agent].since = _catch_up(floor, last), counts.now
        for chat in range(held):
            floor.work[agent, chat] = floor.work[last, chat]
        _now_holds(floor, agent, held)
        _now_holds(floor, last, 0)
    _unlist(floor, last)
