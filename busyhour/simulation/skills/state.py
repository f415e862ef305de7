"""What the simulator of skills holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busyhour.model.skills import Centre
from busyhour.numerics.arrays import Floats, Integers
from busyhour.simulation import calendar

SKILL = np.dtype(
    [("other", np.int64), ("rank", np.int64), ("after", np.float64), ("factor", np.float64)]
)
QUEUE = np.dtype(
    [
        ("head", np.int64),  # calls wait from this number ...
        ("tail", np.int64),  # ... up to this one, counting those who have hung up
        ("since", np.float64),  # when the head arrived, or ∞
    ]
)
GROUP = np.dtype(
    [
        ("agents", np.int64),
        ("stretch", np.float64),  # of handle times, so that 13 agents do the work of 12.4
        ("first", np.int64),  # the idle agents' turns run from this number ...
        ("last", np.int64),  # ... up to this one
        ("since", np.float64),  # when the first fell idle, or ∞
        ("idle_time", np.float64),  # in this piece
    ]
)
COUNTS = np.dtype(
    [
        ("now", np.float64),
        ("began", np.float64),  # this piece
        ("random", np.int64),
        ("idle", np.int64),
        ("waiting", np.int64),
        ("spare", np.int64),
        ("in_use", np.int64),  # lines
        ("releases", np.int64),
    ]
)


class Choices(NamedTuple):
    """Each queue's groups or each group's queues, best first, from `starts[i]`."""

    starts: Integers
    skills: NDArray[np.void]


class Routing(NamedTuple):
    of_calls: Choices
    of_agents: Choices
    overflows: bool
    """Whether any skill is for calls that have waited."""
    lines: float

    @staticmethod
    def of(centre: Centre) -> "Routing":
        by_queue: list[list[tuple[int, int, float, float]]] = [[] for _ in centre.queues]
        by_group: list[list[tuple[int, int, float, float]]] = [[] for _ in centre.groups]
        for group, each in enumerate(centre.groups):
            for skill in each.skills:
                queue, terms = centre.places[skill.queue], (skill.after, skill.handle_time_factor)
                by_queue[queue].append((group, skill.preference, *terms))
                by_group[group].append((queue, skill.priority, *terms))
        of_calls, of_agents = (
            Choices(
                np.cumsum([0, *map(len, lists)]),
                np.array(
                    [row for rows in lists for row in sorted(rows, key=lambda row: row[1])], SKILL
                ),
            )
            for lists in (by_queue, by_group)
        )
        overflows = bool(of_calls.skills["after"].any())
        return Routing(of_calls, of_agents, overflows, float(centre.lines or np.inf))


class Calls(NamedTuple):
    """One day's, queue after queue from `starts[i]`, with times from 0."""

    starts: Integers
    arrival: Floats
    service: Floats
    patience: Floats


class State(NamedTuple):
    counts: NDArray[np.void]
    queues: NDArray[np.void]
    groups: NDArray[np.void]
    idle_since: Floats
    """A ring for each group, whose length is a power of two."""
    events: Integers
    due: Floats
    """A tournament of times: first each queue's next overflow, and then the ends of calls."""
    taken_by: Integers
    """The group of the call that each entry is for, or −1."""
    spare: Integers
    """The entries that are for no call."""
    release_times: Floats
    release_calls: Integers
    """A heap of the times at which a line may come free with no agent to notice."""
    waits: Floats
    """The wait offered to each call; NaN for a busy signal."""

    @staticmethod
    def of(routing: Routing, calls: Calls, roster: Floats, seed: int) -> "State":
        queues, agents = len(calls.starts) - 1, np.ceil(roster)
        events = calendar.tournament(queues + int(agents.max(axis=0).sum()))
        entries, releases = len(events) // 2, 2 * len(calls.arrival) * (routing.lines < np.inf)
        state = State(
            np.zeros(1, COUNTS),
            np.zeros(queues, QUEUE),
            np.zeros(roster.shape[1], GROUP),
            np.empty((roster.shape[1], 1 << int(agents.max()).bit_length())),
            events,
            np.full(entries, np.inf),
            np.full(entries, -1),
            np.arange(entries - 1, queues - 1, -1),
            np.empty(releases + 1),
            np.empty(releases + 1, np.int64),
            np.full(len(calls.arrival), np.inf),
        )
        state.counts["random"], state.counts["spare"] = seed, len(state.spare)
        state.queues["head"] = state.queues["tail"] = calls.starts[:-1]
        state.queues["since"] = state.groups["since"] = np.inf
        return state
