"""The cheapest steady plan whose targets apply to windows of several intervals, such as a day.

At the optimum, the last agent adds as much to the window's slack in one interval as in any other
that is above its floor (Everett 1963; Fox 1966). That condition is solved in fractional agents,
which then follow the forecast smoothly, and they are rounded only at the end.

An agent's value is measured with all the intervals raised and lowered together. Moving single
intervals would find oscillating plans, which look cheap only because agents who leave finish their
calls in time that the cost omits.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Booleans, Floats, floats, ratio
from busyhour.planning.evaluator import Evaluation, Evaluator
from busyhour.planning.integer_search import least_feasible_each
from busyhour.planning.repair import add_until_feasible, increment
from busyhour.planning.targets import Targets

EVALUATIONS = 24
"""The work budget allows for this many evaluations of the whole plan."""

# The slack is measured at these numbers of standard deviations of the load from the last plan.
_OFFSETS = floats([-0.6, -0.3, 0, 0.3, 0.6])
_CENTRE = 2
_PASSES = 3
# Each offset is taken to lower an agent's value by at least this share, which makes the optimum
# unique where the slack is linear.
_MIN_CURVATURE = 0.02
_LOG_RANGE = 14.0  # An agent who is worth e to the minus this times the best is worth nothing.
_BISECTIONS = 30
_ROUNDED = np.arange(-1, 3)  # Whole plans have from 2 under to 2 over the nearest whole number.
# In rounding, a window's last interval counts as needing this much more than its first. Equal needs
# are then rounded up in one run, and not here and there by numerical noise.
_TILT = 0.1
_FLOOR_DOUBT = 0.25  # With its neighbours rounded up, an interval may do with this much less.
_FLOOR_REPAIRS = 6
_FEW_INTERVALS = 6  # In so short a plan one agent is much of the cost, and the roundings are few.


def allocate(evaluator: Evaluator, start: Floats, lower_bounds: Floats, cv: float = 0.0) -> Floats:
    """Set the evaluator's agents, and return the fractional need.

    `start` meets the targets in each interval, and `cv` is the forecast's error.
    """
    deviations = np.sqrt(start + (cv * start) ** 2)
    need, floors = start, lower_bounds
    for _ in range(_PASSES):
        grid = (need + _OFFSETS[:, None] * deviations).clip(lower_bounds, evaluator.max_agents)
        need, floors = _MarginalValues(evaluator, grid).optimum()
    _round(evaluator, need, np.ceil(np.maximum(floors - _FLOOR_DOUBT, lower_bounds)), deviations)
    if len(need) <= _FEW_INTERVALS:
        _try_every_rounding(evaluator, need)
    return need.clip(evaluator.agents - 0.999, evaluator.agents + 0.999)


def _evaluated(evaluator: Evaluator, agents: Floats) -> Floats:
    """Return the tallies, with infinite waits as very large ones, so that differences exist."""
    evaluator.agents[:] = agents
    return np.minimum(evaluator.evaluate(all_measures=False).tallies, 1e100)


class _MarginalValues:
    """What each interval adds to its window's slack, with agents by offset and interval."""

    def __init__(self, evaluator: Evaluator, grid: Floats) -> None:
        targets, level = evaluator.targets, evaluator.level
        tallies = [_evaluated(evaluator, agents) for agents in grid]
        base = tallies[_CENTRE]
        self._grid = grid
        self._window_of = targets.window_of(len(base))
        self._slack = targets.window_slack(level, base)
        others = targets.totals_by_window(base)[self._window_of] - base
        goals = targets.window_levels(level, base)[self._window_of]
        has_calls = base[:, m.OFFERED] + base[:, m.BLOCKED] > 0

        def gains_in(own: Targets) -> Floats:
            slacks = [own.slack(level, others + each, goals) for each in tallies]
            return floats(np.diff(slacks, axis=0) * has_calls)

        self._gains = self._worth = gains_in(targets)
        # Any agent lowers occupancy as much as any other, so that cannot say where they belong.
        if targets.max_occupancy and len(targets.given) > 1:
            self._worth = gains_in(replace(targets, max_occupancy=None))
        elif targets.max_occupancy:
            self._worth = np.diff(grid, axis=0)
        own = np.where(has_calls, [targets.interval_slack(level, each) for each in tallies], 1)
        own = np.minimum.accumulate(own[::-1])[::-1]
        self._floors = _ramp(grid, own, 0.0)

    def optimum(self) -> tuple[Floats, Floats]:
        """Return the agents at the price that leaves each window no slack, and their floors."""
        grid = self._grid
        values = ratio(self._worth, np.diff(grid, axis=0), 0)
        values = np.maximum.accumulate(values[::-1])[::-1]  # The slack is taken as concave.
        best = max(float(values.max()), 1e-300)
        # The price of a point of slack, on a log scale, at which each step's middle is bought.
        prices = -np.log(np.maximum(values / best, np.exp(-_LOG_RANGE)))
        prices += _MIN_CURVATURE * np.arange(len(prices))[:, None]
        first, last = 1.5 * prices[[0, -1]] - 0.5 * prices[[1, -2]]
        prices = np.vstack((first, prices, last))
        knots = np.vstack((grid[0], (grid[1:] + grid[:-1]) / 2, grid[-1]))

        def agents_at(price: Floats) -> Floats:
            return np.maximum(_ramp(knots, prices, price[self._window_of]), self._floors)

        low, high = np.full((2, len(self._slack)), [[-_LOG_RANGE], [_LOG_RANGE / 2]])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_enough = self._modelled_slack(agents_at(middle)) >= 0
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return agents_at(high), self._floors

    def _modelled_slack(self, agents: Floats) -> Floats:
        filled = ratio(agents - self._grid[:-1], np.diff(self._grid, axis=0), 0)
        filled[:_CENTRE][np.diff(self._grid, axis=0)[:_CENTRE] == 0] = 1
        gained = (self._gains * filled.clip(0, 1)).sum(axis=0) - self._gains[:_CENTRE].sum(axis=0)
        return floats(self._slack + np.bincount(self._window_of, gained))


def _ramp(values: Floats, knots: Floats, at: Floats | float) -> Floats:
    """Interpolate each column of `values` over its own rising `knots`, and hold it beyond them."""
    shares = ratio(at - knots[:-1], np.diff(knots, axis=0), np.nan)
    shares = np.where(np.isnan(shares), knots[1:] < at, shares.clip(0, 1))
    return floats(values[0] + np.sum(np.diff(values, axis=0) * shares, axis=0))


def _round(evaluator: Evaluator, need: Floats, floors: Floats, deviations: Floats) -> None:
    """Round to the fewest whole agents that meet the targets, with the nearest taken first."""
    targets, level, agents = evaluator.targets, evaluator.level, evaluator.agents
    window_of = targets.window_of(len(need))
    starts = targets.starts(len(need))
    tilt = _TILT * (np.arange(len(need)) - starts[window_of]) / targets.window
    candidates = np.round(need) + _ROUNDED[:, None]
    distances = ratio(candidates - 0.5 - need - tilt, deviations[None], np.inf)
    windows = np.broadcast_to(window_of, candidates.shape)
    worth = ratio(np.ones(len(starts)), 3 * targets.totals_by_window(deviations), 0)

    def fewest(floors: Floats) -> Floats:
        base = (candidates[0] - 1).clip(floors, evaluator.max_agents)
        is_offered = (candidates > base) & (candidates <= evaluator.max_agents) & (deviations > 0)
        keys = np.where(is_offered, distances, np.inf)
        ranks = np.lexsort((keys.ravel(), windows.ravel())).argsort().reshape(keys.shape)
        ranks -= len(_ROUNDED) * starts[window_of]

        def plan(counts: Floats) -> Floats:
            return floats(base + np.sum(is_offered & (ranks < counts[window_of]), axis=0))

        def slack(counts: Floats, _: Booleans) -> Floats:
            return targets.window_slack(level, _evaluated(evaluator, plan(counts)))

        nearest, most = (
            targets.totals_by_window((keys < at).sum(axis=0, dtype=float)) for at in (0, np.inf)
        )
        found = least_feasible_each(slack, nearest, 0 * most - 1, most, worth)
        return plan(floats(found["feasible"]))

    for _ in range(_FLOOR_REPAIRS):
        tallies = _evaluated(evaluator, fewest(floors))
        is_low = (targets.interval_slack(level, tallies) < 0) & (tallies[:, m.OFFERED] > 0)
        if not (is_low := is_low & (agents < evaluator.max_agents)).any():
            break
        floors = np.where(is_low, agents + 1, floors)

    def add_agents(evaluation: Evaluation, round_number: int) -> None:
        is_short = (evaluation.slack < 0) & (targets.own_slack(level, evaluation.tallies) < 0)
        agents[is_short] += increment(round_number)

    evaluation = evaluator.evaluate(all_measures=False)
    add_until_feasible(evaluator, evaluation, add_agents, all_measures=False)


def _try_every_rounding(evaluator: Evaluator, need: Floats) -> None:
    """Replace the evaluator's plan by the cheapest feasible rounding, if that is cheaper."""
    agents = evaluator.agents
    plan = agents.copy()
    for rounded in sorted(set(product(*zip(np.floor(need), np.ceil(need), strict=True))), key=sum):
        agents[:] = rounded
        if agents.sum() < plan.sum() and evaluator.evaluate(all_measures=False).is_feasible:
            return
    agents[:] = plan
