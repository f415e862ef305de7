"""Agents who answer in order of arrival, and the tally of what their callers meet."""

import math

import numpy as np
from numpy.random import Generator

from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.numerics.compiling import compiled, kernel
from busyhour.simulation.stream import Block
from busyhour.simulation.tallying import add_time, tally_callers

CLOSING = -1.0


class InOrder:
    """`servers[i]` agents are on duty from `changes[i]`; the first entry holds from the start.

    An entry of CLOSING is none, once the agents before it have finished the queue.
    `tallies` has a row for the callers, and the time, between each two `edges`.
    """

    def __init__(
        self,
        changes: Floats,
        servers: Floats,
        edges: Floats,
        level: ServiceLevel,
        random: Generator,
    ) -> None:
        leaves = 1 << max(math.ceil(servers.max()) - 1, 1).bit_length()
        self._origin = float(changes[0])  # clocks start at 0, where floats order as integers do
        self._free = np.full(leaves, np.inf)
        self._tree = np.zeros(2 * leaves, np.int64)
        self._changes = np.append(changes - self._origin, np.inf)
        self._servers = floats(servers)
        self._progress = np.array([0, 0, random.integers(1 << 62)])
        self._latest = np.zeros(1)  # the latest start, which no later caller may come before
        self._edges, self._level = edges - self._origin, level
        self._on_duty = floats(servers[np.searchsorted(changes, (edges[1:] + edges[:-1]) / 2) - 1])
        self._tallies = np.zeros((len(edges) - 1, m.TALLY_SIZE))
        self._tallies[:, m.DURATION] = np.diff(edges)
        self._tallies[:, m.AGENT_TIME] = np.diff(edges) * np.maximum(self._on_duty, 0)

    def serve(self, block: Block) -> Floats:
        """Take the next callers, and return the wait that each is offered."""
        arrival = block.arrival - self._origin
        agents = self._free, self._tree, self._changes, self._servers, self._progress
        waits = _serve(
            arrival,
            block.service,
            block.patience,
            *agents,
            self._latest,
            self._edges,
            self._tallies,
        )
        threshold, short = self._level.limits
        tally_callers(
            arrival,
            block.service,
            block.patience,
            waits,
            threshold,
            short,
            self._edges,
            self._tallies,
        )
        return waits

    def close(self) -> Floats:
        """The tallies, once a last caller who needs no time has set off any changes left."""
        self.serve(Block(floats(self._edges[-1] * 2 + self._origin), floats(0), floats([])))
        return self._tallies


@compiled
def _serve(
    arrival: Floats,
    service: Floats,
    patience: Floats,
    free: Floats,
    tree: Integers,
    changes: Floats,
    servers: Floats,
    progress: Integers,
    latest: Floats,
    edges: Floats,
    tallies: Floats,
) -> Floats:
    """Each caller in turn takes the agent who is free first, so no event list is needed.

    A tournament tree finds that agent. Its keys are the bits of the agents' free times with the
    agent's number in the lowest, so each level costs one minimum and no branch.

    With 12.4 agents there are 13, but some callers must wait until two of them are free: as many
    as make the agents' capacity 12.4.
    """
    waits, leaves = np.empty(len(arrival)), len(free)
    mask = leaves - 1
    winner, next_change = tree[1], changes[progress[0]]
    absence, slowness = _part_agent(servers[max(progress[0] - 1, 0)])
    for i in range(len(arrival)):
        while True:
            agent = np.uint64(winner & mask)
            start = max(arrival[i], free[agent])
            if absence:
                start = max(start, latest[0])
                if _uniform(progress) < absence:
                    start = max(start, free[_runner_up(tree, leaves + (winner & mask)) & mask])
            if start < next_change or next_change == np.inf:
                break
            if arrival[i] < next_change and servers[progress[0]] == CLOSING:
                break
            _change_staffing(free, tree, next_change, servers, progress, edges, tallies)
            latest[0] = next_change
            winner, next_change = tree[1], changes[progress[0]]
            absence, slowness = _part_agent(servers[progress[0] - 1])
        waits[i] = start - arrival[i]
        if len(patience) and waits[i] > patience[i]:
            continue
        if absence:
            latest[0] = start
        done = start + service[i] * slowness
        free[agent] = done
        node = np.uint64(leaves) + agent
        winner = np.float64(done).view(np.int64) & ~mask | winner & mask
        while node > 1:
            tree[node] = winner
            winner = min(winner, tree[node ^ np.uint64(1)])
            node >>= np.uint64(1)
    tree[1] = winner
    return waits


@kernel
def _part_agent(servers: float) -> tuple[float, float]:
    """The chance that a caller finds the part agent away. One who is alone is slower instead."""
    whole = math.floor(servers)
    if whole == servers or not whole:
        return 0.0, 1 / servers if servers and not whole else 1.0
    return 1 - (servers - whole) * (whole + 1) / servers, 1.0


@kernel
def _uniform(progress: Integers) -> float:
    progress[2] = progress[2] * 6364136223846793005 + 1442695040888963407
    return float((progress[2] >> 24 & 0xFFFFFFFFFF) / (1 << 40))


@kernel
def _runner_up(tree: Integers, node: int) -> int:
    """The best of those whom the winner, at this leaf, beat on its way up."""
    best = tree[node ^ 1]
    while node > 3:
        node >>= 1
        best = min(best, tree[node ^ 1])
    return int(best)


@compiled
def _change_staffing(
    free: Floats,
    tree: Integers,
    now: float,
    servers: Floats,
    progress: Integers,
    edges: Floats,
    tallies: Floats,
) -> None:
    """`progress` holds the next change, the agents on duty, and the state of a random generator."""
    change, on_duty, leaves = progress[0], progress[1], len(free)
    wanted, fall = math.ceil(max(servers[change], 0)), servers[max(change - 1, 0)] - servers[change]
    place = int(np.searchsorted(edges, now, side="right")) - 1
    closed = int(np.searchsorted(edges, now * (1 - 1e-12))) - 1
    for agent in range(on_duty if servers[change] == CLOSING and 0 <= closed < len(tallies) else 0):
        tallies[closed, m.OVERTIME] += max(free[agent] - now, 0.0)
    for _ in range(min(math.floor(fall + _uniform(progress)), on_duty)):
        leaver = int(_uniform(progress) * on_duty)
        add_time(tallies, m.BUSY_TIME, edges, place, now, free[leaver], -1.0)
        on_duty -= 1
        free[leaver], free[on_duty] = free[on_duty], np.inf
    if on_duty > wanted:  # the part agent is gone, and with it the next free turn
        on_duty, earliest = wanted, np.argmin(free)
        free[earliest], free[on_duty] = free[on_duty], np.inf
    for agent in range(wanted):
        free[agent] = max(free[agent], now) if agent < on_duty else now
    progress[0], progress[1] = change + 1, wanted
    bits = free.view(np.int64)
    for agent in range(leaves):
        tree[leaves + agent] = bits[agent] & ~(leaves - 1) | agent
    for node in range(leaves - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])
