"""The cheapest whole shifts that cover a need.

A dive rounds the linear programme's solution up, one variable at a time. A polish then solves each
day as an integer programme, with the other days held. It is quick because it uses only the starts
that the plan or the linear programme use, and leaves breaks fractional, for a last dive to place.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.numerics.programme import Programme, Solver
from busyhour.planning.shifts.columns import Columns

_WHOLE = 1e-6
# Agents missing come in steps, each dearer than the last.
_SHORT_BY = floats([0, 0.25, 0.5, 1, 1.5, 2, 3])  # standard deviations
_SHORT_OF = np.arange(1, 11) / 10  # shares of the need
_STEPS = len(_SHORT_BY) + len(_SHORT_OF) + 1
_GRAVE = 50  # times the first step's price, for going below the floor, and for the last agent
_SHORT = 10  # times the dearest shift, for the first agent missing in an interval
_GAP = 0.03  # of a day's cost, over the root of its peak need: a polish stops this near its bound
_NODES = 1  # the heuristics at the root find nearly all that a search would


class Trade(NamedTuple):
    """Agents beyond the need, in steps of `widths`, are each worth `worth` towards `wanted`."""

    intervals: Integers
    widths: Floats
    worth: sparse.csr_array
    wanted: Floats


class Cover:
    """Its solutions begin with the variables of `columns`. Agents may be missing, at a price."""

    def __init__(
        self,
        columns: Columns,
        need: Floats,
        floors: Floats | float = 0.0,
        trade: Trade | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.columns, self.tick, self.need = columns, tick, need
        self.programme = _programme(columns, need, floors, trade)
        self._solver = Solver(self.programme)
        self.relaxed = _solved(self._solver)

    def on_duty(self, x: Floats) -> Floats:
        return floats(np.round(self.columns.cover @ x[: self.columns.count]))

    def dive(self, shifts: Floats | None = None) -> Floats:
        """Round up the largest fraction, of shifts before breaks, from at least these shifts."""
        solver, whole = self._solver, np.arange(self.columns.count)
        is_break, lowest = whole >= len(self.columns.starts), np.zeros(len(whole))
        if shifts is not None:
            lowest[~is_break] = np.round(shifts[: len(self.columns.starts)])
        solver.bound(whole, lowest, self.programme.highest[whole])
        while True:
            self.tick()
            x = _solved(solver)
            fractions = (x[whole] + _WHOLE) % 1 - _WHOLE
            if fractions.max() <= _WHOLE:
                x[whole] = np.round(x[whole])
                return x
            chosen = whole[[np.argmax(np.where(fractions > _WHOLE, fractions - is_break, -2))]]
            solver.bound(chosen, np.ceil(x[chosen]), self.programme.highest[chosen])

    def polish(self, plan: Floats) -> Floats:
        """From a plan, to which shifts are first added if it does not cover the need."""
        x, columns = self.dive(plan), self.columns
        programme = self.programme._replace(is_whole=np.arange(len(x)) < len(columns.starts))
        is_used = np.maximum(x, self.relaxed) > _WHOLE
        is_used[columns.count + self._missing :] = True
        others = columns.count + np.flatnonzero(is_used[columns.count :])
        for day in _days(columns):
            self.tick()
            own = day[is_used[day]]
            gap = _GAP / math.sqrt(self.need.max() + 1) * float(programme.costs[own] @ x[own])
            if len(own) and programme.costs @ (x - self.relaxed) > gap:
                free = np.concatenate((own, columns.breaks_of(own), others))
                found = Solver(programme.around(x, free)).whole(x[free], gap, _NODES)
                x[free] = x[free] if found is None else found
        return self.dive(x)

    @property
    def _missing(self) -> int:
        return _STEPS * int(np.count_nonzero(self.need > 0))


def _solved(solver: Solver) -> Floats:
    x = solver.relaxed()
    assert x is not None  # agents may always be missing
    return x


def _days(columns: Columns) -> list[Integers]:
    """The starts, in blocks of two to four of the longest shifts, parted where fewest can work."""
    count, starts = len(columns.profile.volumes), len(columns.starts)
    working, cuts = columns.cover[:, :starts].sum(axis=1), [0]
    span = 2 * max(start.length for start in columns.starts)
    while count - cuts[-1] > 2 * span:
        cuts.append(cuts[-1] + span + int(np.argmin(working[cuts[-1] + span :][:span])))
    block = np.searchsorted(cuts, columns.times[:starts], side="right")
    return [np.flatnonzero(block == each) for each in np.unique(block)]


def _shortfalls(need: Floats, floors: Floats | float) -> tuple[Floats, Floats]:
    """The width and price of each step, in each interval that has a need."""
    above, need = np.maximum(need - floors, 0)[need > 0, None], need[need > 0, None]
    levels = np.hstack((_SHORT_BY * np.sqrt(need), _SHORT_OF * need, above, need - 1))
    levels = np.sort(np.minimum(np.ceil(levels), need))
    depths = (levels[:, 1:] + levels[:, :-1]) / 2
    grave = 1.0 * (depths > above) + (depths > need - 1)
    return np.diff(levels), 1 + 4 * depths / np.sqrt(need) + _GRAVE * grave


def _programme(
    columns: Columns, need: Floats, floors: Floats | float, trade: Trade | None
) -> Programme:
    """After the shifts and breaks come agents missing, agents traded, and trades missed."""
    count, dearest = len(need), columns.costs.max()
    trade = trade or Trade(np.zeros(0, np.int64), floats([]), sparse.csr_array((0, 0)), floats([]))
    short, (widths, prices) = np.repeat(np.flatnonzero(need > 0), _STEPS), _shortfalls(need, floors)
    missing, traded = (
        sparse.csr_array(
            (np.ones(len(each)), (each, np.arange(len(each)))), shape=(count, len(each))
        )
        for each in (short, trade.intervals)
    )
    goals = len(trade.wanted)
    matrix = sparse.block_array(
        [
            [columns.cover, missing, -traded, None],
            [columns.rules, None, None, None],
            [None, None, trade.worth, sparse.csr_array(np.eye(goals))],
        ]
    )
    costs = (
        columns.costs / dearest,
        _SHORT * prices.ravel(),
        np.zeros(len(trade.widths)),
        np.full(goals, _SHORT / 2),
    )
    highest = (
        np.full(columns.count, np.inf),
        widths.ravel(),
        trade.widths,
        np.full(goals, np.inf),
    )
    return Programme(
        np.concatenate(costs),
        sparse.csc_array(matrix),
        np.concatenate((need, columns.least, trade.wanted)),
        np.concatenate((np.full(count, np.inf), columns.most, np.full(goals, np.inf))),
        np.zeros(matrix.shape[1]),
        np.concatenate(highest),
        np.arange(matrix.shape[1]) < columns.count,
    )
