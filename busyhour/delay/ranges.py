"""What each method ignores, and the range in which the chain's accuracy has been shown."""

import math
from functools import lru_cache

from busyhour.errors import Caveat
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.load.peakedness import dependence_caveats
from busyhour.model import measures as m
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats

# This empty range of loads marks a shape that is outside the range at any load.
_AT_NO_LOAD = (math.inf, 0.0)
# Five in six steady states that are off have a larger estimated error than this, and one in six
# others. A large pool without lines is allowed twice as much, since its estimate includes much of
# the noise in the simulations that it was fitted to.
_MAX_ESTIMATED_ERROR = 0.4
_LARGE_POOL = 12


def erlang_ignores(scenario: Scenario, method: str) -> list[str]:
    """List the parts of a scenario that an Erlang formula ignores."""
    patience = scenario.patience
    parts = {
        "arrivals that are not Poisson": not scenario.arrivals.is_poisson,
        # Erlang B holds for handle times of any shape.
        "the shape of service": not scenario.service.is_exponential and method != "erlang_b",
        "dependence": not scenario.has_independent_service,
        "patience": patience and method == "erlang_c",
        "balking": scenario.balking and method == "erlang_c",
        "the shape of patience": patience and method == "erlang_a" and not patience.is_exponential,
        "the delay of redials": scenario.redial and scenario.redial.delay,
    }
    return [name for name, present in parts.items() if present]


def classic_ignores(scenario: Scenario, method: str) -> list[str]:
    """List what a method ignores if it treats each interval as a steady state."""
    forecast_error = ["forecast error"] * (scenario.arrivals.forecast_cv > 0)
    return erlang_ignores(scenario, method) + forecast_error + scenario.initial_call_fields


def range_caveats(scenario: Scenario, load: float) -> list[Caveat]:
    """Warn beyond the range in which the forward equations are within 2 points."""
    limits = _validated_loads(scenario.shape)
    passed = [name for name, (low, high) in limits.items() if not low <= load <= high]
    return _outside_range(scenario, passed) if load else []


def steady_range_caveats(scenario: Scenario, servers: float, tally: Floats) -> list[Caveat]:
    """Warn beyond the range of the refinement's training, or where it expects to be off."""
    limits = _trained_loads(scenario.shape)
    load = scenario.offered_load
    passed = [name for name, (low, high) in limits.items() if not low <= load <= high]
    attempts = tally[m.OFFERED] + tally[m.BLOCKED]
    allowed = _MAX_ESTIMATED_ERROR * (1 if scenario.blocks or servers < _LARGE_POOL else 2)
    if not passed and tally[m.ESTIMATED_ERROR] > allowed * attempts:
        passed = ["traffic of this kind at this number of servers"]
    return _outside_range(scenario, passed)


def _outside_range(scenario: Scenario, passed: list[str]) -> list[Caveat]:
    caveats = dependence_caveats(scenario)
    if passed:
        message = f"Accuracy is not established for {'; '.join(passed)}. Check by simulation."
        caveats.append(Caveat("outside_range", message))
    return caveats


@lru_cache(maxsize=256)
def _trained_loads(shape: Scenario) -> dict[str, tuple[float, float]]:
    """Return the limits of the refinement's training, as `_validated_loads` does."""
    arrivals = shape.arrivals
    scv = shape.service.scv
    largest = 200 if arrivals.batch_size.mean > 1 else 600
    limits = {
        "a load below 0.25 Erlangs": (0.25, math.inf),
        "service scv above 7": scv > 7 and _AT_NO_LOAD,
        f"service scv below 0.2 at over {largest} Erlangs": scv < 0.2 and (0, largest),
        "gap variability above 15": arrivals.interarrival_variability > 15 and _AT_NO_LOAD,
        "batches above 5 on average": arrivals.batch_size.mean > 5 and _AT_NO_LOAD,
        "correlations that sum to more than 5": shape.correlation_sum > 5 and _AT_NO_LOAD,
    }
    return {name: loads for name, loads in limits.items() if isinstance(loads, tuple)}


@lru_cache(maxsize=256)
def _validated_loads(shape: Scenario) -> dict[str, tuple[float, float]]:
    """Return the limits that bear on this shape, each with the loads that are within it."""
    arrivals = shape.arrivals
    z = heavy_traffic_peakedness(shape)
    scv = shape.service.scv
    largest = 200 if arrivals.batch_size.mean > 1 else 600
    limits = {
        "a load below 1 Erlang, or below the peakedness": (max(z, 1), math.inf),
        "peakedness above 15 or below 0.2": not 0.2 <= z <= 15 and _AT_NO_LOAD,
        "service scv above 6": scv > 6 and _AT_NO_LOAD,
        "a load below 5 Erlangs with service scv above 2": scv > 2 and (5, math.inf),
        f"service scv below 0.2 at over {largest} Erlangs": scv < 0.2 and (0, largest),
        "gap variability above 8": arrivals.interarrival_variability > 8 and _AT_NO_LOAD,
        "batches above 5 on average": arrivals.batch_size.mean > 5 and _AT_NO_LOAD,
        "correlations that sum to more than 4": shape.correlation_sum > 4 and _AT_NO_LOAD,
    }
    return {name: loads for name, loads in limits.items() if isinstance(loads, tuple)}
