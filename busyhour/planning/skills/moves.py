"""The cheapest roster near a given one, if the goals' scores are linear in the agents."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.programme import Programme, Solver
from busyhour.planning.skills.goals import Goal, Reading

_RESTLESSNESS = 0.25  # agents' cost, for each agent by which a group differs between intervals
_MISSING = 300  # agents' cost per interval, for a score that is one short
_NODES, _GAP = 30, 0.01  # for one interval; the gap is in agents' cost


class Linearised(NamedTuple):
    """A row for each goal and window with calls, and a column for each interval and group."""

    margins: Floats
    slopes: sparse.csr_array
    windows: Floats
    """Their lengths."""


def linearised(goals: Sequence[Goal], readings: Sequence[Reading], slopes: Floats) -> Linearised:
    """`slopes` are of each interval's own score, by goal, interval and group."""
    _, intervals, groups = slopes.shape
    blocks, windows = [], []
    for goal, reading, own in zip(goals, readings, slopes, strict=True):
        window = np.arange(intervals) // goal.window
        weights = (
            reading.weights
            * goal.per_score(reading.values)
            / goal.per_score(reading.totals)[window]
        )
        places = np.repeat(window, groups), np.arange(intervals * groups)
        blocks.append(sparse.csr_array(((own * weights[:, None]).ravel(), places)))
        windows.append(np.full(len(reading.margins), goal.window))
    margins = np.concatenate([reading.margins for reading in readings])
    counts = np.isfinite(margins)
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr")[counts])
    matrix.eliminate_zeros()
    return Linearised(margins[counts], matrix, floats(np.concatenate(windows)[counts]))


def best_move(
    roster: Floats, costs: Floats, model: Linearised, fewest: Floats, most: Floats, inertia: float
) -> Floats:
    """Solve the linear programme, and then make its agents whole, an interval at a time.

    Each agent moved costs `inertia`, in agents' cost. Missing a goal is allowed, at a high price.
    """
    (intervals, groups), size = roster.shape, roster.size
    programme = _programme(roster, costs / costs.mean(), model, fewest, most, inertia)
    x = Solver(programme).relaxed()
    assert x is not None  # staying put is a solution
    for interval in range(intervals):
        own = interval * groups + np.arange(groups)
        moves = np.concatenate((own, size + own))
        if np.abs(x[moves] - np.round(x[moves])).max() > 1e-6:
            rows = np.unique(programme.matrix[:, moves].indices)
            touched = np.flatnonzero(abs(programme.matrix[rows][:, 2 * size :]).sum(axis=0))
            free = np.concatenate((moves, 2 * size + touched))
            found = Solver(programme.around(x, free)).whole(gap=_GAP, nodes=_NODES)
            x[free] = np.round(x[free]) if found is None else found
    return floats(roster + np.round(x[:size] - x[size : 2 * size]).reshape(roster.shape))


def _programme(
    roster: Floats, costs: Floats, model: Linearised, fewest: Floats, most: Floats, inertia: float
) -> Programme:
    """The variables are agents added and dropped, scores missed, and steps between intervals."""
    (intervals, groups), size, goals = roster.shape, roster.size, len(model.margins)
    pairs = size - groups
    steps = sparse.eye_array(size, format="csr")
    steps = steps[groups:] - steps[:pairs]
    now, own = steps @ roster.ravel(), sparse.eye_array(size, format="csr")[:pairs, :pairs]
    matrix = sparse.block_array(
        [
            [model.slopes, -model.slopes, sparse.eye_array(goals), None],
            [-steps, steps, None, own],
            [steps, -steps, None, own],
        ]
    )
    each, missing = (
        np.tile(costs, intervals),
        _MISSING * model.windows * np.sqrt(1 + roster.sum() / intervals / 100),
    )
    least = np.concatenate((-model.margins, now, -now))
    room = (most - roster).ravel(), (roster - fewest).ravel(), np.full(goals + pairs, np.inf)
    return Programme(
        np.concatenate((each + inertia, inertia - each, missing, np.full(pairs, _RESTLESSNESS))),
        sparse.csc_array(matrix),
        least,
        np.full(len(least), np.inf),
        np.zeros(matrix.shape[1]),
        np.maximum(np.concatenate(room), 0),
        np.arange(matrix.shape[1]) < 2 * size,
    )
