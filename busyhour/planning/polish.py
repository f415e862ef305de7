"""For a handful of intervals, try every move of one agent, since each is much of the cost."""

from itertools import permutations

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import MOST_REPAID, Evaluator

_FEW_INTERVALS = 6
_FEW_AGENTS = 300  # in all; beyond this, one is well under 1% of them


def polish(evaluator: Evaluator, floors: Floats) -> None:
    """Drop an agent, and move the others about until the plan holds again, while that works."""
    places, shortfalls = np.flatnonzero(evaluator.agents > 0).tolist(), dict[bytes, float]()
    best = evaluator.agents.copy()
    if len(places) > _FEW_INTERVALS or best.sum() > _FEW_AGENTS:
        return
    first, tallies = best.sum(), evaluator.judge(in_full=False).tallies
    length, overtime = tallies[:, m.DURATION].max(), tallies[:, m.OVERTIME].sum()

    def shortfall(plan: Floats) -> float:
        if np.any(plan < floors):
            return np.inf
        if plan.tobytes() not in shortfalls:
            evaluator.agents[:] = plan
            verdict = evaluator.judge(in_full=False)
            repaid = (verdict.tallies[:, m.OVERTIME].sum() - overtime) / length
            excess = max(repaid - MOST_REPAID * (first - plan.sum()), 0.0)
            shortfalls[plan.tobytes()] = float(excess - np.minimum(verdict.slack, 0).sum())
        return shortfalls[plan.tobytes()]

    def climb(plan: Floats) -> Floats:
        while shortfall(plan) > 0:
            moves = (plan - units[giver] + units[taker] for giver, taker in permutations(places, 2))
            if (moved := next((p for p in moves if shortfall(p) < shortfall(plan)), None)) is None:
                break
            plan = moved
        return plan

    units = {place: 1.0 * (np.arange(len(floors)) == place) for place in places}
    while True:
        starts = [best - units[place] for place in places]
        starts += [_given_up(best, place, places, floors) for place in places if len(places) > 1]
        cheaper = next((plan for plan in map(climb, starts) if shortfall(plan) == 0), None)
        if cheaper is None:
            evaluator.agents[:] = best
            return
        best = cheaper


def _given_up(plan: Floats, giver: int, places: list[int], floors: Floats) -> Floats:
    """One agent fewer in all, with one interval at its floor and its agents shared out."""
    plan, others = plan.copy(), [place for place in places if place != giver]
    spare, plan[giver] = int(plan[giver] - floors[giver]) - 1, floors[giver]
    plan[others] += spare // len(others) + (np.arange(len(others)) < spare % len(others))
    return plan
