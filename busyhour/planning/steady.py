"""Staffing for a constant rate."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from busyhour.delay.steady import DelayMethod, steady_state
from busyhour.errors import Caveat
from busyhour.load.peakedness import peakedness
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import floats
from busyhour.planning.targets import Plan, Targets, unreachable


def steady_plan(
    scenario: Scenario,
    level: ServiceLevel,
    targets: Targets,
    fewest: int,
    method: DelayMethod,
    quality: float | None = None,
) -> tuple[Plan, list[Caveat]]:
    """The fewest agents that meet the targets, or m + q√v if q is given as `quality`."""
    if method != "auto":
        scenario = replace(scenario, arrivals=replace(scenario.arrivals, forecast_cv=0.0))
    load = scenario.offered_load / scenario.slots
    spread = math.sqrt(peakedness(scenario).variance) / scenario.slots
    if quality is None:
        need = _need(scenario, level, targets, method, load, spread)
    else:
        need = load + quality * spread
    agents = max(math.ceil(need - 1e-9), fewest, 1)
    if agents > MAX_SERVERS:
        raise unreachable(0)
    tally, _, caveats = steady_state(scenario, agents, level, method)
    if quality is None:
        quality = (need - load) / max(spread, 1e-300)
    return Plan(np.array([agents]), floats(max(need, fewest, 0)), tally[None], quality), caveats


def _need(
    scenario: Scenario,
    level: ServiceLevel,
    targets: Targets,
    method: DelayMethod,
    load: float,
    spread: float,
) -> float:
    """Bisect to the fewest whole agents, then find where below them the slack is zero."""

    def slack(servers: float) -> float:
        tally = steady_state(scenario, servers, level, method)[0]
        is_overloaded = math.isinf(tally[m.WAIT]) and servers <= load
        return -1.0 if is_overloaded or not servers else targets.slack_of(level, tally)

    too_few, enough = 0, min(math.ceil(load + spread), MAX_SERVERS)
    while slack(enough) < 0:
        if enough == MAX_SERVERS:
            raise unreachable(0)
        too_few, enough = enough, min(2 * enough, MAX_SERVERS)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if slack(middle) >= 0 else (middle, enough)
    return max(float(optimize.brentq(slack, too_few, enough, xtol=1e-4)), too_few + 1e-6)
