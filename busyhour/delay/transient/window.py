"""The state distribution, held on a window of states that follows the probability."""

import math

from busyhour.delay.chain import must_wait
from busyhour.delay.transient.state import Day, Workspace, fitting
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, plus


@kernel
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def trim(chances: Floats, negligible: float) -> tuple[int, int]:
    """The range that holds all but the negligible tails, which are folded into its ends."""
    low, high = 0, len(chances)
    while high - low > 1 and abs(chances[high - 1]) < negligible:
        high -= 1
        chances[high - 1] += chances[high]
    while high - low > 1 and abs(chances[low]) < negligible:
        low += 1
        chances[low] += chances[low - 1]
    return low, high


@kernel
def store(day: Day, first: int, chances: Floats) -> None:
    """Make this the day's distribution: trimmed, with nothing below zero, and with its moments."""
    low, high = trim(chances, day.accuracy.negligible)
    given, kept = chances[low:high], day.chances[: fitting(day.chances, high - low)]
    total = mean = square = 0.0
    for i in range(len(kept)):
        chance, place = max(given[i], 0.0), plus(0, i)
        total, mean, square = total + chance, mean + place * chance, square + place**2 * chance
    if not math.isfinite(total + square):  # these go on to size arrays
        raise FloatingPointError("the forward equations lost their precision")
    scale = 1 / total
    for i in range(len(kept)):
        kept[i] = max(given[i], 0.0) * scale
    summary = day.summary
    summary.first, summary.count = first + low, len(kept)
    summary.mean = first + low + mean * scale
    summary.variance = max(square * scale - (mean * scale) ** 2, 0.0)


@kernel
def occupation(first: int, chances: Floats, servers: float) -> tuple[float, float, float]:
    """The mean number of busy agents, the mean queue, and the chance that no agent is free."""
    busy = queue = full = 0.0
    for i in range(len(chances)):
        state = plus(first, i)
        busy += chances[i] * min(state, servers)
        queue += chances[i] * max(state - servers, 0.0)
        full += chances[i] * must_wait(servers, state)
    return busy, max(queue, 0.0), min(max(full, 0.0), 1.0)


@kernel
def let_agents_leave(day: Day, staying: float, space: Workspace) -> None:
    """One at a time, at random. Each who is busy finishes that call, and takes it off the count."""
    first, chances = day.summary.first, day.chances[: day.summary.count]
    servers, spare, other = day.summary.servers, space.start, space.stage
    while servers > staying:
        leaving = min(servers - staying, 1.0)  # the last may be a part of an agent
        after, per_caller = spare[: fitting(spare, len(chances) + 1)], leaving / servers
        above = after[1:]
        for i in range(len(chances)):
            after[i] = chances[i] * min(plus(first, i) * per_caller, leaving)
        after[len(chances)] = 0.0
        for i in range(len(chances)):
            above[i] += chances[i] * (1 - min(plus(first, i) * per_caller, leaving))
        low, high = trim(after, day.accuracy.negligible / 100)  # the losses of all leavers add up
        first, chances, servers = first - 1 + low, after[low:high], servers - leaving
        spare, other = other, spare
        space.cohort[0].work += len(chances) / 8
    store(day, first, chances)
