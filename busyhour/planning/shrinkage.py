"""Shrinkage: the share of paid time that is lost to breaks, training and absence."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from busyhour.errors import require
from busyhour.model.shift_types import ShiftType
from busyhour.numerics.arrays import Floats, Integers, floats


def require_shrinkage(shrinkage: float) -> None:
    require(0 <= shrinkage <= 0.99, "shrinkage", "must be from 0 to 0.99: 30% is 0.3")


def scheduled_for(agents: Integers | Floats, shrinkage: float) -> Integers:
    """Return the agents to schedule, so that `agents` are left after shrinkage."""
    # The allowance keeps 21 / 0.7, which is 30.000000000000004 in floating point, at 30.
    return floats(np.ceil(before_shrinkage(agents, shrinkage) * (1 - 1e-12))).astype(np.int64)


def before_shrinkage(on_calls: ArrayLike, shrinkage: float) -> Floats:
    """Return the agents, or the hours, that are paid for when these are left to take calls."""
    return np.divide(on_calls, 1 - shrinkage)


def after_shrinkage(scheduled: ArrayLike, shrinkage: float) -> Floats:
    """Return the mean number of agents who take calls in each interval of a schedule."""
    return floats(scheduled) * (1 - shrinkage)


def shrinkage_besides_breaks(total: float, shift_types: Sequence[ShiftType]) -> float:
    """Return the shrinkage that remains of `total` once the shifts' own breaks are scheduled.

    It solves (1 − total) = (1 − breaks)(1 − remainder). The mix of shifts is not known before they
    are chosen, so the share of breaks is that of one shift of each type.
    """
    paid = sum(kind.length for kind in shift_types)
    worked = paid - sum(each.length for kind in shift_types for each in kind.breaks)
    return max(1 - (1 - total) * paid / worked, 0.0) if worked > 0 else total
