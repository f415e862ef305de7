"""The square-root rule m(t) + q √v(t) (Pang and Whitt 2012, section 1)."""

import numpy as np

from busyhour.delay.staffing.search import Plan, Planner
from busyhour.delay.staffing.targets import Targets, unreachable
from busyhour.load.variance_profile import variance_profile
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario

_STEP = 0.02
_LOWEST, _HIGHEST = -256, 768  # in steps


def square_root_plan(
    scenario: Scenario, level: ServiceLevel, targets: Targets, fewest: int, quality: float | None
) -> tuple[Plan, float, Planner]:
    """The plan at each interval's middle load, with q = `quality` or the least that is enough."""
    planner = Planner(scenario, level, targets, fewest, passes=11 if quality is None else 1)
    load = variance_profile(scenario)

    def attempt(q: float) -> tuple[Plan, bool]:
        need = np.where(planner.open, load.mean + q * np.sqrt(load.variance), 0)
        need = np.maximum(need, np.where(planner.floors > fewest, 1e-6, fewest))
        if need.max() > MAX_SERVERS:
            raise unreachable(int(np.argmax(need)))
        planner.agents[:] = np.maximum(np.ceil(need - 1e-9), planner.floors)
        tallies, slack = planner.evaluate()
        return Plan(planner.agents.copy(), need, tallies), bool(slack.min() >= 0)

    if quality is not None:
        return attempt(quality)[0], quality, planner
    too_low, enough, steps = _LOWEST, _HIGHEST, 64
    while enough - too_low > 1:
        too_low, enough = (too_low, steps) if attempt(steps * _STEP)[1] else (steps, enough)
        steps = min(max((too_low + enough) // 2, steps - 64), steps + 128)
    plan, met = attempt(enough * _STEP)
    if not met:
        raise unreachable(int(np.argmin(planner.evaluate()[1])))
    return plan, round(enough * _STEP, 2), planner
