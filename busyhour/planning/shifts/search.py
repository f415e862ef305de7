"""The cheapest shifts whose predicted service meets the targets.

1. Cover the requirement, judge the plan, and ask for more wherever it falls short.
2. Ask for less where the plan could do with less, since a surplus clears the queue for later
   intervals. With windows, let intervals trade instead. Repair as before.

A cheaper plan replaces a dearer one only if the evaluator finds that it holds, and that the saving
does not come back as overtime.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.planning.evaluator import MOST_REPAID, Evaluator, Verdict
from busyhour.planning.shifts.columns import Columns
from busyhour.planning.shifts.cover import Cover
from busyhour.planning.shifts.trading import Trading

_USUAL_ROUNDS = 8  # covers that a search solves
_MOST_REPAIRS, _REPAIRS_BY_ONE = 12, 4
_LOWERED_REPAIRS, _TRADES = 3, 5
_SPACING = 3  # intervals; changes this far apart hardly affect each other
_MOST_SPARED = 0.5  # standard deviations of the load


class Tried(NamedTuple):
    x: Floats
    on_duty: Floats
    need: Floats
    verdict: Verdict
    cost: float


class ShiftSearch:
    def __init__(
        self,
        columns: Columns,
        evaluator: Evaluator,
        present: Floats,
        floors: Floats,
        progress: Callable[[float], None],
    ) -> None:
        """`present` is the share of those on duty who take calls, in each interval."""
        self.columns, self.evaluator, self.present, self.floors = (
            columns,
            evaluator,
            present,
            floors,
        )
        self.progress, self.rounds = progress, 0

    def run(self, required: Floats) -> Tried:
        cover = self._cover(required)
        best = self._repaired(self._tried(cover, cover.polish(cover.dive())), _MOST_REPAIRS)
        if self.evaluator.targets.window > 1:
            return self._traded(best, required)
        return self._better(best, self._lowered(best)) if best.verdict.holds else best

    def judge(self, on_duty: Floats, *, in_full: bool = False) -> Verdict:
        self.evaluator.agents[:] = on_duty * self.present
        return self.evaluator.judge(in_full=in_full)

    def _cover(self, need: Floats, trading: Trading | None = None) -> Cover:
        self.rounds += 1
        share = min(self.rounds / (_USUAL_ROUNDS + 1), 1 - 1 / (self.rounds + 1))
        trade = trading.trade() if trading else None
        return Cover(self.columns, need, self.floors, trade, lambda: self.progress(share))

    def _tried(self, cover: Cover, x: Floats) -> Tried:
        on_duty, cost = cover.on_duty(x), self.columns.costs @ x[: self.columns.count]
        return Tried(x, on_duty, cover.need, self.judge(on_duty), float(cost))

    def _repaired(self, plan: Tried, most: int) -> Tried:
        """Where there are too few people to cover the need, asking for more is no use."""
        for turn in range(most):
            is_short = (plan.verdict.slack < 0) & (plan.on_duty >= plan.need) & (self.present > 0)
            if self.evaluator.targets.window > 1:
                is_short = self._tightest(plan, is_short)
            if not is_short.any():
                break
            more = 2 ** max(turn - _REPAIRS_BY_ONE, 0)
            cover = self._cover(np.where(is_short, plan.on_duty + more, plan.need))
            plan = self._tried(cover, cover.polish(plan.x))
        return plan

    def _tightest(self, plan: Tried, is_short: Booleans) -> Booleans:
        """In a window that falls short, the intervals that do so themselves."""
        targets, level, tallies = self.evaluator.targets, self.evaluator.level, plan.verdict.tallies
        own = np.minimum(targets.slack(level, tallies), targets.floor_slack(level, tallies))
        return is_short & (own < 0)

    def _lowered(self, plan: Tried) -> Tried:
        places, spare = np.arange(len(plan.need)), np.zeros(len(plan.need))
        is_tight = (plan.on_duty <= plan.need) & (plan.need > self.floors)
        for phase in range(_SPACING):
            is_moved = is_tight & (places % _SPACING == phase)
            loss = plan.verdict.slack - self.judge(plan.on_duty - is_moved).slack
            spare[is_moved] = (plan.verdict.slack // np.maximum(loss, 1e-9))[is_moved]
        spare = np.minimum(spare, np.ceil(_MOST_SPARED * np.sqrt(plan.need)))
        if not spare.any():
            return plan
        cover = self._cover(np.maximum(plan.need - spare, self.floors))
        x = cover.polish(cover.dive())
        if self.columns.costs @ x[: self.columns.count] >= plan.cost:
            return plan
        return self._repaired(self._tried(cover, x), _LOWERED_REPAIRS)

    def _traded(self, best: Tried, required: Floats) -> Tried:
        """Each round corrects what is asked of a window by how the last plan really did."""
        targets, level = self.evaluator.targets, self.evaluator.level
        trading, plan = Trading(self.judge, level, targets, required, self.floors), None
        for turn in range(_TRADES):
            cover = self._cover(trading.floors, trading)
            plan = self._tried(cover, cover.polish(plan.x if plan else cover.dive()))
            best, asked = self._better(best, plan), trading.asked_after(plan.on_duty, plan.verdict)
            if turn and plan.verdict.holds:
                break
            trading.wanted = np.maximum(asked, trading.wanted) if turn else asked
            is_low = (targets.floor_slack(level, plan.verdict.tallies) < 0) & (
                plan.verdict.slack < 0
            )
            trading.floors = np.where(
                is_low, np.maximum(plan.on_duty + 1, trading.floors), trading.floors
            )
        return best

    def _better(self, one: Tried, other: Tried) -> Tried:
        def rank(plan: Tried) -> tuple[float, float, float]:
            below_floors = float(np.maximum(self.floors - plan.on_duty, 0).sum())
            return below_floors, -float(np.minimum(plan.verdict.slack, 0).sum()), plan.cost

        saved = (one.on_duty - other.on_duty) @ other.verdict.tallies[:, m.DURATION]
        overtime = np.sum(other.verdict.tallies[:, m.OVERTIME] - one.verdict.tallies[:, m.OVERTIME])
        is_false = one.verdict.holds and overtime > MOST_REPAID * abs(saved) + 1e-9
        return one if is_false else min(one, other, key=rank)
