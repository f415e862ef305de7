"""The stretches of a day that must be simulated, when the formula is proven for the rest.

A queue forgets its past, and a caller is never delayed by later ones. So a quiet night is simulated
rightly with only the calls that lead up to it, at a small share of the cost of the whole day.
"""

import math
from dataclasses import replace

import numpy as np

from busyhour.model import measures as m
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats

_AFTERMATH = 3  # An error of the formula lasts for this many mean residual handle times.
_FORGOTTEN = 0.03  # The calls left out move the load by less than this many standard deviations.
_LONG_WAIT = 0.25  # A queue whose mean wait passes this many handle times is not forgotten.
_REDIAL_DELAYS = 6


def affected(scenario: Scenario, is_unproven: Booleans) -> Booleans:
    """Add the interval before each of these, whose callers wait into it, and those just after."""
    profile = scenario.arrivals.intervals
    residual = scenario.handle_times.max() * scenario.service.shape.mean_excess
    after = min(math.ceil(_AFTERMATH * residual / profile.length), len(is_unproven))
    places = np.add.outer(np.flatnonzero(is_unproven), np.arange(-1, after + 1))
    places = places % len(is_unproven) if profile.periodic else places
    return np.isin(np.arange(len(is_unproven)), places)


def leading_up_to(scenario: Scenario, is_wanted: Booleans, tallies: Floats) -> Scenario:
    """Return the scenario without the calls that the wanted intervals have forgotten."""
    profile = scenario.arrivals.intervals
    lead = math.ceil(_memory(scenario) / profile.length)
    is_queued = (
        tallies[:, m.WAIT] + tallies[:, m.CALLBACK_WAIT]
        > _LONG_WAIT * scenario.handle_times * tallies[:, m.OFFERED]
    )
    is_kept = is_wanted.copy()
    left = 0
    for index in [*reversed(range(len(is_wanted)))] * (1 + profile.periodic):
        is_kept[index] |= left > 0
        left = lead if is_wanted[index] or (left and is_queued[index]) else max(left - 1, 0)
    return scenario.with_profile(replace(profile, volumes=(is_kept * profile.volumes).tolist()))


def _memory(scenario: Scenario) -> float:
    """Return the time in which calls end, a short queue clears, and redials come back."""
    shape, redial = scenario.service.shape, scenario.redial
    times = np.arange(0.25, 500, 0.5)
    in_progress = 0.5 * shape.survival(times)[::-1].cumsum()[::-1]
    is_felt = in_progress * math.sqrt(max(scenario.peak_load, 1)) > _FORGOTTEN
    returning = _REDIAL_DELAYS * redial.delay.mean if redial and redial.delay else 0.0
    longest = max(scenario.handle_times.max(), (scenario.background or scenario).service.mean)
    return float(2 * times[is_felt].max(initial=1) * longest + returning)
