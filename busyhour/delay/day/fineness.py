"""How finely to solve. Staffing and the delay profile choose alike, so their answers agree."""

import math

import numpy as np

from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario

EXACT_FINENESS = 8


def is_markov(scenario: Scenario) -> bool:
    return scenario.is_erlang and (scenario.patience is None or scenario.patience.is_exponential)


def affordable_fineness(scenario: Scenario) -> int:
    """Finer steps where they cost well under a second, and finest where the model is exact."""
    if scenario.arrivals.forecast_cv:
        return 1
    profile = scenario.arrivals.profile
    count = len(profile.volumes) if isinstance(profile, Intervals) else 50
    size = count * math.sqrt(max(scenario.peak_load / 200, 1))
    if size <= 100 and is_markov(scenario) and not np.ptp(scenario.handle_times):
        return EXACT_FINENESS
    return 2 if size <= 350 else 1
