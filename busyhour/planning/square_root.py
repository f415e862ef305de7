"""The square-root rule m(t) + q √v(t) (Pang and Whitt 2012, section 1)."""

import numpy as np

from busyhour.load.variance_profile import variance_profile
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import ForwardEvaluator, Verdict
from busyhour.planning.targets import Plan, unreachable

TRIALS = 11
_STEP = 0.02
_LOWEST, _HIGHEST = -256, 768  # in steps


def square_root_plan(
    evaluator: ForwardEvaluator, floors: Floats, quality: float | None
) -> tuple[Plan, Verdict]:
    """The plan at each interval's middle load, with q = `quality` or the least that is enough."""
    load, staffed = variance_profile(evaluator.hours.scenario), evaluator.hours.is_open
    slots = evaluator.hours.scenario.slots
    mean, variance = np.maximum(load.mean, 0) / slots, np.maximum(load.variance, 0) / slots**2

    def attempt(q: float) -> tuple[Plan, Verdict]:
        need = np.maximum(np.where(staffed, mean + q * np.sqrt(variance), 0), floors)
        if need.max() > MAX_SERVERS:
            raise unreachable(int(np.argmax(need)))
        evaluator.agents[:] = np.ceil(need - 1e-9)
        verdict = evaluator.judge()
        return Plan(evaluator.agents.astype(np.int64), need, verdict.tallies, round(q, 9)), verdict

    if quality is not None:
        return attempt(quality)
    too_low, enough, steps = _LOWEST, _HIGHEST, 64
    while enough - too_low > 1:
        too_low, enough = (too_low, steps) if attempt(steps * _STEP)[1].holds else (steps, enough)
        steps = min(max((too_low + enough) // 2, steps - 64), steps + 128)
    plan, verdict = attempt(enough * _STEP)
    if not verdict.holds:
        raise unreachable(int(np.argmin(verdict.slack)))
    return plan, verdict
