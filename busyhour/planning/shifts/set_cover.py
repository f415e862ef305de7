"""The heuristic solution of the set-covering program.

A diving heuristic rounds up the LP solution: first tours, then shifts, then breaks.
Fix-and-optimize then solves each day as a MILP, with the other days fixed. That is quick, because
it frees only the shifts that the plan or the LP use, and leaves the breaks fractional for a last
dive to place. Tours join the days, so they are improved by `tour_search.py` instead.
"""

import math
from collections.abc import Callable

import numpy as np

from busyhour.numerics.arrays import Floats, Integers
from busyhour.numerics.linear_program import HighsSolver
from busyhour.planning.shifts.program import NO_SERVICE_ROWS, ServiceRows, build_program
from busyhour.planning.shifts.starts import reached_by
from busyhour.planning.shifts.tour_search import TourSearch
from busyhour.planning.shifts.variables import ShiftVariables

_INTEGRALITY = 1e-6  # A value this near an integer counts as that integer.
# A day's MILP stops within this share of its cost, divided by the root of the peak requirement.
_OPTIMALITY_GAP = 0.03
_MAX_NODES = 1  # The heuristics at the root node find nearly all that branching would.
# A program of up to this many variables is solved whole in the end, with this many nodes.
_SMALL_PROGRAM = 400
_SMALL_PROGRAM_NODES = 200
_TOUR_GAP = 0.05  # The same for a week of tours, which are larger units.


class SetCover:
    """The program for one requirement, with the solution of its LP relaxation as `relaxation`.

    A solution begins with the shift variables. `checkpoint` is called often, and may raise an
    exception to stop the work.
    """

    def __init__(
        self,
        variables: ShiftVariables,
        required: Floats,
        lower_bounds: Floats | float = 0.0,
        service: ServiceRows | None = None,
        checkpoint: Callable[[], None] = lambda: None,
        *,
        is_levelled: bool = True,
    ) -> None:
        self.required = required
        self._variables = variables
        self._checkpoint = checkpoint
        self._service = service or NO_SERVICE_ROWS
        self._program = build_program(
            variables, required, lower_bounds, self._service, is_levelled=is_levelled
        )
        self._solver = HighsSolver(self._program)
        self.relaxation = self._solve_relaxation()
        columns = np.arange(len(self.relaxation))
        self._is_shift = columns < len(variables.starts)
        self._is_tour = (columns >= variables.first_tour) & (columns < variables.count)
        self._is_break = (columns < variables.first_tour) & ~self._is_shift
        self._blocks = np.zeros(len(columns), np.int64)
        self._blocks[: variables.first_tour] = _blocks_of_time(variables)

    def solve(self, start: Floats | None = None, *, is_final: bool = False) -> Floats:
        """Return a good integer solution, found afresh or from that of a similar program.

        If it `is_final`, a small program is then solved by branch and bound.
        """
        x = self._dive(start)
        if self._variables.tours and all(each.tour for each in self._variables.types):
            x = self._improve_tours(x, start)
        else:
            x = self._dive(self._fix_and_optimize(x))
        if is_final and 0 < self._variables.count <= _SMALL_PROGRAM:
            best = HighsSolver(self._program).solve_milp(x, 0.0, _SMALL_PROGRAM_NODES)
            return x if best is None else best
        return x

    def _dive(self, start: Floats | None = None, *, keeps_breaks: bool = False) -> Floats:
        """Round up the largest fraction and solve again, until all variables are integers.

        Blocks of time hardly affect each other, so a variable is rounded in each of them at once.
        The solution has at least the tours and shifts of `start`.
        """
        indices = np.arange(self._variables.count)
        lower: Floats = np.zeros(len(indices))
        if start is not None:
            lower = np.round(start[indices]) * (keeps_breaks | ~self._is_break[indices])
        self._solver.set_bounds(indices, lower, self._program.upper[indices])
        while True:
            self._checkpoint()
            x = self._solve_relaxation()
            fractions = (x[indices] + _INTEGRALITY) % 1 - _INTEGRALITY
            fractional = np.flatnonzero(fractions > _INTEGRALITY)
            if not len(fractional):
                x[indices] = np.round(x[indices])
                return x
            if self._is_tour[fractional].any():
                fractional = fractional[self._is_tour[fractional]]
            ranked = fractional[
                np.argsort(self._is_break[fractional] - fractions[fractional], kind="stable")
            ]
            chosen = np.sort(ranked[np.unique(self._blocks[ranked], return_index=True)[1]])
            self._round_up(chosen, x)

    def _round_up(self, chosen: Integers, x: Floats) -> None:
        """Raise these variables' lower bounds, or only the first's if they cannot all be met."""
        upper = self._program.upper
        before = self._solver.lower[chosen]
        self._solver.set_bounds(chosen, np.ceil(x[chosen]), upper[chosen])
        if len(chosen) > 1 and self._solver.solve_relaxation() is None:
            self._solver.set_bounds(chosen[1:], before[1:], upper[chosen[1:]])

    def _improve_tours(self, x: Floats, start: Floats | None) -> Floats:
        """Search for fewer or cheaper people, who cover as much as the LP or else as `x` does."""
        variables = self._variables
        steps = variables.grid.steps
        gap = _TOUR_GAP / math.sqrt(self.required.max() + 1)
        enough = max(
            (1 + gap) * variables.cost(self.relaxation),
            0 if start is None else variables.cost(start),
        )
        if variables.cost(x) <= enough:
            return x
        required = np.ceil(self.required - _INTEGRALITY)
        if len(self._service.intervals):
            first = len(x) - len(self._service.minimums) - len(self._service.intervals)
            surplus = self.relaxation[first : first + len(self._service.intervals)]
            required += np.bincount(self._service.intervals, surplus, len(required)).round()
        is_reached = variables.grid.means(1.0 * reached_by(variables.starts, variables.grid)) == 1
        is_met = is_reached & (variables.on_duty(x) >= self.required - _INTEGRALITY)
        needed = np.where(
            np.repeat(is_met, steps), np.repeat(required, steps), variables.on_duty_by_step(x)
        )
        search = TourSearch(variables, needed.astype(np.int64))
        found = search.improve(x, self.relaxation, enough, self._checkpoint)
        return min(
            self._dive(found, keeps_breaks=True),
            x,
            key=lambda each: float(self._program.costs @ each),
        )

    def _fix_and_optimize(self, x: Floats) -> Floats:
        """Improve an integer solution a day at a time, until it is near the LP bound."""
        variables = self._variables
        program = self._program._replace(is_integer=self._is_shift)
        costs = program.costs
        is_used = np.maximum(x, self.relaxation) > _INTEGRALITY
        # Missing agents that neither solution has would be too dear to be of use.
        continuous = variables.count + np.flatnonzero((is_used | (costs < 1))[variables.count :])
        for block in np.unique(self._blocks[self._is_shift]):
            self._checkpoint()
            shifts = np.flatnonzero((self._blocks == block) & self._is_shift & is_used)
            gap = (
                _OPTIMALITY_GAP
                / math.sqrt(self.required.max() + 1)
                * float(costs[shifts] @ x[shifts])
            )
            is_fixed = all(
                variables.types[variables.starts[each].type].tour for each in shifts.tolist()
            )
            if not is_fixed and costs @ (x - self.relaxation) > gap:
                free = np.concatenate((shifts, variables.breaks_of(shifts), continuous))
                solver = HighsSolver(program.restricted_to(x, free))
                if (improved := solver.solve_milp(x[free], gap, _MAX_NODES)) is not None:
                    x[free] = improved
        return x

    def _solve_relaxation(self) -> Floats:
        x = self._solver.solve_relaxation()
        assert x is not None  # The program is always feasible, since agents may be missing.
        return x


def _blocks_of_time(variables: ShiftVariables) -> Integers:
    """Return the block of time of each shift and break. Blocks part where fewest shifts cover.

    A block is two to four times as long as the longest shift, so it is usually a day.
    """
    steps = variables.grid.count
    shifts = len(variables.starts)
    covering = variables.coverage[:, :shifts].sum(axis=1)
    span = 2 * max((start.length for start in variables.starts), default=steps)
    cuts = [0]
    while steps - cuts[-1] > 2 * span:
        cuts.append(cuts[-1] + span + int(np.argmin(covering[cuts[-1] + span :][:span])))
    return np.searchsorted(cuts, variables.times, side="right")
