"""How finely to solve. Staffing and the delay profile choose alike, so their answers agree."""

import math

import numpy as np
from scipy import special

from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model.forecast_error import even_days
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats

# See state.Accuracy. The service level's numerical error is well under the tolerance.
ROUGH, FINE, EXACT = 4e-3, 1e-3, 4e-5

_SMALL, _MODERATE = 100, 350  # intervals at up to 200 Erlangs, which then take milliseconds
_NEGLIGIBLE_SHARE = 2.5e-3  # of the tolerance; it is lost at every step, and always one way
_MOST_DAYS = 41
_MOST_SLACKENING = 8


def is_markov(scenario: Scenario) -> bool:
    return scenario.is_erlang and (scenario.patience is None or scenario.patience.is_exponential)


def affordable_tolerance(scenario: Scenario) -> float:
    """Finer where that costs little, and finest where the model itself is exact."""
    if scenario.arrivals.forecast_cv:
        return ROUGH
    profile = scenario.arrivals.profile
    count = len(profile.volumes) if isinstance(profile, Intervals) else _SMALL / 2
    size = count * math.sqrt(max(scenario.peak_load / 200, 1))
    if size <= _SMALL and is_markov(scenario) and not np.ptp(scenario.handle_times):
        return EXACT
    return FINE if size <= _MODERATE else ROUGH


def days_for(scenario: Scenario, threshold: float, tolerance: float) -> tuple[Floats, Floats]:
    """A row of multiplier and `Accuracy` for each day, and the days' probabilities.

    A rare day adds little to the average, so it is solved less finely.
    """
    # Service level falls from good to bad as the rate rises by about this share. A long threshold
    # averages out more calls, which makes the fall steeper.
    calls = max(scenario.peak_load, 1) * max(threshold / scenario.handle_times.mean(), 1)
    z = max(heavy_traffic_peakedness(scenario.shape), 0.3)
    fall = math.sqrt(z / calls) * (1.2 if scenario.patience else 0.9)
    if (
        scenario.arrivals.profile.cycle
        and not scenario.patience
        and threshold > scenario.service.mean
    ):
        fall = min(fall, z / calls)  # a day just over capacity never clears, one just under it does
    spacing = fall * math.sqrt(tolerance / ROUGH)
    multipliers, chances = even_days(scenario.arrivals.forecast_cv, spacing, _MOST_DAYS)
    tolerances = tolerance * np.minimum(np.sqrt(chances.max() / chances), _MOST_SLACKENING)
    negligible = _NEGLIGIBLE_SHARE * tolerances
    columns = multipliers, tolerances, negligible, -special.ndtri(negligible)
    return np.column_stack(columns), chances
