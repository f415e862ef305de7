"""Staffing for a constant rate."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from busyhour.delay.inflow import FROM_OUTSIDE, SteadyInflow
from busyhour.delay.steady import DelayMethod, as_modelled_by, steady_state
from busyhour.load.peakedness import conditional_peakedness
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import floats
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.targets import Plan, Targets, unreachable


def steady_plan(
    scenario: Scenario,
    level: ServiceLevel,
    targets: Targets,
    min_agents: int,
    method: DelayMethod,
    quality: float | None = None,
    inflow: SteadyInflow = FROM_OUTSIDE,
) -> Plan:
    """Find the fewest agents that meet the targets, or apply m + q√v if `quality` gives q."""
    calls = scenario.offered_load
    peakedness = conditional_peakedness(scenario) + scenario.arrivals.forecast_cv**2 * calls
    load = calls / scenario.slots
    deviation = math.sqrt(peakedness * calls) / scenario.slots
    critical = load * as_modelled_by(method, scenario).lasting_share

    @cache
    def slack(servers: float) -> float:
        tally = steady_state(scenario, servers, level, method, inflow)[0]
        is_overloaded = math.isinf(tally[m.QUEUE_TIME]) and servers <= critical
        return -1.0 if is_overloaded or not servers else targets.slack_of(level, tally)

    if quality is None:
        fractional = _fractional_agents(slack, guess=math.ceil(load + deviation))
        quality = (fractional - load) / max(deviation, 1e-300)
    else:
        fractional = load + quality * deviation
    agents = max(math.ceil(fractional - 1e-9), min_agents, 1)
    if agents > MAX_SERVERS:
        raise unreachable(0)
    tally = steady_state(scenario, agents, level, method, inflow)[0]
    return Plan(np.array([agents]), floats(max(fractional, min_agents, 0)), tally[None], quality)


def _fractional_agents(slack: Callable[[float], float], guess: int) -> float:
    """Find the fewest whole agents, and then the point below them at which the slack is 0."""
    too_few, enough, _, _ = least_feasible(slack, guess, 0, MAX_SERVERS + 1)
    if enough > MAX_SERVERS:
        raise unreachable(0)
    return max(float(scipy.optimize.brentq(slack, too_few, enough, xtol=1e-4)), too_few + 1e-6)
