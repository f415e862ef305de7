"""Linear programs (LP) and mixed-integer linear programs (MILP), solved by HiGHS.

HiGHS is described by Huangfu and Hall (2018). Every solve stops on an optimality gap or a count of
nodes, never on time, so that its answer can be repeated.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from busyhour.numerics.arrays import Booleans, Floats, Integers, floats

_TOLERANCE = 1e-6  # HiGHS takes a violation of this size as feasible.


class LinearProgram(NamedTuple):
    """Minimize costs · x, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    costs: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Booleans

    def restricted_to(self, x: Floats, free: Integers) -> "LinearProgram":
        """Return the program in the `free` variables, with the others fixed at x."""
        fixed = x.copy()
        fixed[free] = 0
        matrix = self.matrix[:, free]
        rest = self.matrix @ fixed
        rows = np.unique(matrix.indices)
        return LinearProgram(
            self.costs[free],
            sparse.csc_array(matrix[rows]),
            (self.row_lower - rest)[rows] - _TOLERANCE,
            (self.row_upper - rest)[rows] + _TOLERANCE,
            self.lower[free],
            self.upper[free],
            self.is_integer[free],
        )


class HighsSolver:
    """A program held in HiGHS, so that a solve after a change of bounds is warm-started."""

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self.lower = program.lower.copy()
        self.upper = program.upper.copy()
        self._highs = highspy.Highs()
        model: Any = highspy.HighsLp()
        model.num_row_, model.num_col_ = program.matrix.shape
        model.col_cost_ = program.costs
        model.row_lower_ = program.row_lower
        model.row_upper_ = program.row_upper
        model.col_lower_ = program.lower
        model.col_upper_ = program.upper
        model.a_matrix_.start_ = program.matrix.indptr
        model.a_matrix_.index_ = program.matrix.indices
        model.a_matrix_.value_ = program.matrix.data
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.passModel(model)

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self.lower[columns] = lower
        self.upper[columns] = upper
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def solve_relaxation(self) -> Floats | None:
        """Return the optimum of the LP relaxation, or None if it has none."""
        if not len(self.lower):
            return self.lower
        self._run()
        is_solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return floats(self._highs.getSolution().col_value) if is_solved else None

    def solve_milp(
        self, start: Floats | None = None, gap: float = 0.0, max_nodes: int = 200
    ) -> Floats | None:
        """Return the best integer solution that branch and bound finds, or None.

        The search stops after `max_nodes` nodes, or within the absolute `gap` of the optimal cost.
        """
        highs = self._highs
        is_integer = self.program.is_integer
        columns = np.flatnonzero(is_integer).astype(np.int32)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        options = {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": max(gap, _TOLERANCE),
            "mip_max_nodes": max_nodes,
            # These programs are too small to gain by a restart, and are easy to make feasible.
            "mip_allow_restart": False,
            "mip_heuristic_run_feasibility_jump": False,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        x = floats(highs.getSolution().col_value)
        return np.where(is_integer, np.round(x), x)

    def _run(self) -> None:
        """Solve in a new thread, so that this and the caller's own use of HiGHS do not conflict.

        HiGHS keeps a scheduler for each calling thread. The first solve fixes its number of
        threads, and any later solve that asks for another number fails.
        """
        with ThreadPoolExecutor(1, "busyhour-highs") as thread:
            thread.submit(self._highs.run).result()
