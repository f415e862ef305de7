"""How a profile opens: empty, in the steady state of its first interval, or as its cycle closed."""

import numpy as np

from busyhour.delay.transient.budget import MAX_WORK
from busyhour.delay.transient.callers import NOTHING
from busyhour.delay.transient.phases import NUMBER
from busyhour.delay.transient.solver import Solver
from busyhour.delay.transient.state import States
from busyhour.model.profiles import Intervals
from busyhour.numerics.arrays import Booleans, Floats, floats

_MOST_CYCLES = 2000
_MOST_WORK = MAX_WORK / 16
_SLOWEST = 0.01  # the least share of the remaining distance that a cycle is taken to cover
_FEW_DAYS = 0.01  # of the probability, which may be left unsettled without a word
_RUN_IN = 8  # handle times of the first interval, repeated until the queue settles


def steady_cycle(solver: Solver, cycle: Floats) -> tuple[States, bool]:
    """The opening states of a repeating profile, and whether they had settled."""
    roster = solver.model.roster
    intervals = np.floor(cycle[:, 0] / roster.length + 1e-9).astype(np.int64) % len(roster.agents)
    endless = _never_clears(solver, cycle, roster.agents[intervals]) & ~roster.closes.any()
    return _settle(solver, cycle, endless)


def warm_start(solver: Solver, profile: Intervals, handle: float) -> tuple[States, bool]:
    """The steady state of the first interval, and whether it was reached."""
    rate = float(profile.rates[0])
    before = floats([[-_RUN_IN * handle, 0, rate, handle, rate * handle]])
    return _settle(solver, before, _never_clears(solver, before, solver.model.roster.agents[:1]))


def with_backlog(states: States, backlog: int) -> States:
    summaries = states.summaries.copy()
    summaries["first"] += backlog
    summaries["mean"] += backlog
    return states._replace(summaries=summaries)


def _settle(solver: Solver, cycle: Floats, endless: Booleans) -> tuple[States, bool]:
    """Go round and round, until each cycle is like the last."""
    states, budget = solver.empty(), solver.budget
    states.summaries["endless"] = endless
    limit, last_moves = budget.spent + _MOST_WORK, np.full(len(solver.days), np.inf)
    for _ in range(_MOST_CYCLES):
        budget.expected += len(cycle)
        after = solver.advance(states, cycle, NOTHING)[0]
        moves = _distances(states, after)
        # The moves shrink geometrically, so their ratio tells how far there is still to go.
        remaining = moves / np.maximum(1 - moves / last_moves, _SLOWEST)
        states, last_moves = after, np.maximum(moves, 1e-300)
        if solver.chances @ np.minimum(remaining, 1) < solver.tolerance / 2:
            return states, True
        if budget.spent > limit:
            break
    return states, bool(solver.chances @ (remaining > solver.tolerance) < _FEW_DAYS)


def _never_clears(solver: Solver, cycle: Floats, servers: Floats) -> Booleans:
    """For each day, whether more work arrives than the agents can do, and nobody is lost."""
    starts, ends, rates, handles, _ = cycle.T
    work, capacity = (rates * handles) @ (ends - starts), servers @ (ends - starts)
    model = solver.model
    is_unbounded = not model.patience.finite and model.pool.lines == np.inf
    is_too_much = solver.multipliers * work >= capacity * model.roster.slots
    return np.asarray(is_too_much & (work > 0) & is_unbounded)


def _distances(old: States, new: States) -> Floats:
    """How far each day's distribution has moved, in standard deviations."""
    before, after = np.sqrt(old.summaries["variance"]), np.sqrt(new.summaries["variance"])
    moved = np.abs(new.summaries["mean"] - old.summaries["mean"]) + np.abs(after - before)
    earlier, later = (each.orbits[:, NUMBER].sum(axis=1) for each in (old, new))
    return np.asarray(moved / (after + 0.1) + np.abs(later - earlier) / (later + after + 0.1))
