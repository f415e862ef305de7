"""The state in which a repeating profile opens, once each cycle is like the last."""

import numpy as np

from busyhour.delay.transient.budget import MAX_WORK
from busyhour.delay.transient.callers import NOTHING
from busyhour.delay.transient.solver import Solver
from busyhour.delay.transient.state import States
from busyhour.numerics.arrays import Floats

_MOST_CYCLES = 2000
_MOST_WORK = MAX_WORK / 16
_SLOWEST = 0.01  # the least share of the remaining distance that a cycle is taken to cover
_FEW_DAYS = 0.01  # of the probability, which may be left unsettled without a word


def steady_cycle(solver: Solver, cycle: Floats) -> tuple[States, bool]:
    """The opening states, found by going round and round, and whether they had settled."""
    states, budget = solver.empty(), solver.budget
    states.summaries["endless"] = _never_clears(solver, cycle)
    limit, last_moves = budget.spent + _MOST_WORK, np.full(len(solver.days), np.inf)
    for _ in range(_MOST_CYCLES):
        budget.expected += len(cycle)
        after = solver.advance(states, cycle, NOTHING)[0]
        moves = _distances(states, after)
        # The moves shrink geometrically, so their ratio tells how far there is still to go.
        remaining = moves / np.maximum(1 - moves / last_moves, _SLOWEST)
        states, last_moves = after, np.maximum(moves, 1e-300)
        unsettled = float(solver.chances @ (remaining > solver.tolerance))
        if solver.chances @ np.minimum(remaining, 1) < solver.tolerance / 2 or budget.spent > limit:
            return states, budget.spent <= limit or unsettled < _FEW_DAYS
    return states, unsettled < _FEW_DAYS


def _never_clears(solver: Solver, cycle: Floats) -> Floats:
    """For each day, whether more work arrives than the agents can do, and nobody hangs up."""
    starts, ends, rates, handles, _ = cycle.T
    roster = solver.model.roster
    intervals = np.floor(starts / roster.length + 1e-9).astype(np.int64) % len(roster.servers)
    work, capacity = (
        (rates * handles) @ (ends - starts),
        roster.servers[intervals] @ (ends - starts),
    )
    is_patient = not solver.model.patience.finite
    return np.asarray((solver.multipliers * work >= capacity) & (work > 0) & is_patient)


def _distances(old: States, new: States) -> Floats:
    """How far each day's distribution has moved, in standard deviations."""
    before, after = np.sqrt(old.summaries["variance"]), np.sqrt(new.summaries["variance"])
    moved = np.abs(new.summaries["mean"] - old.summaries["mean"]) + np.abs(after - before)
    return np.asarray(moved / (after + 0.1))
