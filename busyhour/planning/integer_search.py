"""The least integer at which an increasing slack is not negative, by a safeguarded secant method.

Each trial is a costly solve, and the slack is nearly linear close to its root. So the search
follows the secant until the root is bracketed, and then uses false position. Two safeguards bound
the number of trials by a logarithm: the steps toward a bracket double (exponential search), and
every other step within one is a bisection.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from busyhour.numerics.arrays import Booleans, Floats, Record, Records
from busyhour.numerics.compiling import interpretable, kernel

_UNGUARDED_TRIALS = 3  # Most searches end within this many trials, before the safeguards begin.


class Bracket(NamedTuple):
    """The two successive integers on either side of the root. A slack that was not tried is NaN."""

    infeasible: int
    feasible: int
    infeasible_slack: float
    feasible_slack: float


_SEARCH = np.dtype(
    [
        (name, np.float64)
        for name in (*Bracket._fields, "trial", "slope", "trials", "previous", "previous_slack")
    ]
)


def least_feasible(
    slack: Callable[[int], float],
    guess: int,
    infeasible: int,
    feasible: int,
    slope: float = 0.0,
    sure_slope: float = 0.0,
) -> Bracket:
    """Search between two bounds, which are assumed to be as named and are never tried.

    `slope` estimates how much one more adds to the slack, if that is known. One fewer is not tried
    if the slack is below `sure_slope`.
    """
    trial = min(max(guess, infeasible + 1), feasible - 1)
    search = np.array([(infeasible, feasible, math.nan, math.nan, trial, slope, 0, 0, 0)], _SEARCH)
    slacks = np.empty(1)
    low_slack = high_slack = math.nan
    while feasible - infeasible > 1:
        slacks[0] = slack(int(trial))
        _record_trials(search, slacks)
        infeasible, feasible, low_slack, high_slack, trial, *_ = search.item()
        if high_slack < sure_slope and feasible - infeasible > 1:
            infeasible, low_slack = feasible - 1, math.nan
    return Bracket(int(infeasible), int(feasible), low_slack, high_slack)


def least_feasible_each(
    slack: Callable[[Floats, Booleans], Floats],
    guess: Floats,
    infeasible: Floats,
    feasible: Floats,
    slope: Floats,
) -> Records:
    """Run many independent searches in step, and return their records with `Bracket`'s fields.

    `slack` takes all the trials, and a mask of those that are still needed.
    """
    searches = np.zeros(len(guess), _SEARCH)
    searches["infeasible"] = infeasible
    searches["feasible"] = feasible
    searches["infeasible_slack"] = searches["feasible_slack"] = math.nan
    searches["trial"] = np.clip(guess, infeasible + 1, feasible - 1)
    searches["slope"] = slope
    while (is_open := searches["feasible"] - searches["infeasible"] > 1).any():
        _record_trials(searches, slack(searches["trial"], is_open))
    return searches


@interpretable
@kernel
def _record_trials(searches: Records, slacks: Floats) -> None:
    """Narrow each open search by the slack at its trial, and choose its next trial."""
    for i in range(len(searches)):
        search = searches[i]
        slack = slacks[i]
        if search.feasible - search.infeasible <= 1:
            continue
        if math.isnan(slack):
            raise FloatingPointError("a search met a slack that is not a number")
        if slack >= 0:
            search.feasible = search.trial
            search.feasible_slack = slack
        else:
            search.infeasible = search.trial
            search.infeasible_slack = slack
        if search.trials:
            search.slope = (slack - search.previous_slack) / (search.trial - search.previous)
        search.trials += 1
        search.previous = search.trial
        search.previous_slack = slack
        search.trial = min(max(_next_trial(search), search.infeasible + 1), search.feasible - 1)


@kernel
def _next_trial(search: Record) -> float:
    low, high = search.infeasible, search.feasible
    below = search.infeasible_slack
    above = search.feasible_slack
    if not (math.isnan(below) or math.isnan(above)):
        if search.trials > _UNGUARDED_TRIALS and search.trials % 2:
            return float(np.floor((low + high) / 2))
        return float(np.ceil(low + (high - low) * below / (below - above)))
    # By the square-root staffing rule, service changes over about √n servers. That bounds a step.
    scale = math.sqrt(abs(search.previous))
    min_step = 2 ** max(search.trials - _UNGUARDED_TRIALS, 0.0)
    step = abs(search.previous_slack) / search.slope if search.slope > 0 else scale
    step = max(min(step, min_step * (scale + 1)), min_step)
    if search.previous_slack >= 0:
        return float(search.previous - np.floor(step))
    return float(search.previous + np.ceil(step))
