"""Linear and integer programmes, solved by HiGHS.

Every solve stops on a gap or a count of nodes, never on time, so that its answer repeats.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from busyhour.numerics.arrays import Booleans, Floats, Integers, floats

_ROUNDING = 1e-6


class Programme(NamedTuple):
    """Minimise costs · x, with least ≤ matrix x ≤ most and lowest ≤ x ≤ highest."""

    costs: Floats
    matrix: sparse.csc_array
    least: Floats
    most: Floats
    lowest: Floats
    highest: Floats
    is_whole: Booleans

    def around(self, x: Floats, free: Integers) -> "Programme":
        """In the `free` variables alone, with the others held at x."""
        held = x.copy()
        held[free] = 0
        matrix, rest = self.matrix[:, free], self.matrix @ held
        rows = np.unique(matrix.indices)
        return Programme(
            self.costs[free],
            sparse.csc_array(matrix[rows]),
            (self.least - rest)[rows] - _ROUNDING,
            (self.most - rest)[rows] + _ROUNDING,
            self.lowest[free],
            self.highest[free],
            self.is_whole[free],
        )


class Solver:
    """Holds a programme, so that a solve after a change starts from the last."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self._highs = programme, highspy.Highs()
        model: Any = highspy.HighsLp()
        model.num_row_, model.num_col_ = programme.matrix.shape
        model.col_cost_, model.row_lower_, model.row_upper_ = (
            programme.costs,
            programme.least,
            programme.most,
        )
        model.col_lower_, model.col_upper_ = programme.lowest, programme.highest
        model.a_matrix_.start_, model.a_matrix_.index_ = (
            programme.matrix.indptr,
            programme.matrix.indices,
        )
        model.a_matrix_.value_ = programme.matrix.data
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.passModel(model)

    def bound(self, columns: Integers, lowest: Floats, highest: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lowest, highest)

    def relaxed(self) -> Floats | None:
        """The best fractional solution, if there is one."""
        self._highs.run()
        is_solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return floats(self._highs.getSolution().col_value) if is_solved else None

    def whole(
        self, start: Floats | None = None, gap: float = 0.0, nodes: int = 200
    ) -> Floats | None:
        """The best found within so many nodes, or within `gap` of the cost of the best there is."""
        highs, is_whole = self._highs, self.programme.is_whole
        columns = np.flatnonzero(is_whole).astype(np.int32)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        options = {"mip_rel_gap": 0.0, "mip_abs_gap": max(gap, _ROUNDING), "mip_max_nodes": nodes}
        highs.setOptionValue("mip_allow_restart", False)  # these programmes are too small to gain
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        if not math.isfinite(highs.getInfo().objective_function_value):
            return None
        x = floats(highs.getSolution().col_value)
        return np.where(is_whole, np.round(x), x)
