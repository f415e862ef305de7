"""The square-root rule m(t) + q √v(t) (Pang and Whitt 2012, section 1)."""

import numpy as np
from scipy import ndimage

from busyhour.delay.staffing.search import Planner
from busyhour.delay.staffing.targets import Plan, unreachable
from busyhour.load.variance_profile import variance_profile
from busyhour.model.scenario import MAX_SERVERS, Scenario

TRIALS = 11
_STEP = 0.02
_LOWEST, _HIGHEST = -256, 768  # in steps


def square_root_plan(
    planner: Planner, scenario: Scenario, quality: float | None, smoothing: int = 1
) -> Plan:
    """The plan at each interval's middle load, with q = `quality` or the least that is enough.

    m and v are first averaged over the last `smoothing` intervals.
    """
    load, ends = variance_profile(scenario), "wrap" if planner.periodic else "nearest"
    mean, variance = (
        np.maximum(
            ndimage.uniform_filter1d(column, smoothing, mode=ends, origin=(smoothing - 1) // 2), 0
        )
        for column in (load.mean, load.variance)
    )
    staffed = ndimage.maximum_filter1d(
        planner.open, smoothing, mode=ends, origin=(smoothing - 1) // 2
    )

    def attempt(q: float) -> tuple[Plan, int | None]:
        """The plan, and the interval that misses the targets by most, if any does."""
        need = np.maximum(np.where(staffed, mean + q * np.sqrt(variance), 0), planner.floors)
        if need.max() > MAX_SERVERS:
            raise unreachable(int(np.argmax(need)))
        planner.agents[:] = np.ceil(need - 1e-9)
        tallies, slack = planner.evaluate()
        return Plan(
            planner.agents.copy(), need, tallies, round(q, 9)
        ), None if slack.min() >= 0 else int(np.argmin(slack))

    if quality is not None:
        return attempt(quality)[0]
    too_low, enough, steps = _LOWEST, _HIGHEST, 64
    while enough - too_low > 1:
        too_low, enough = (too_low, steps) if attempt(steps * _STEP)[1] is None else (steps, enough)
        steps = min(max((too_low + enough) // 2, steps - 64), steps + 128)
    plan, missed = attempt(enough * _STEP)
    if missed is not None:
        raise unreachable(missed)
    return plan
