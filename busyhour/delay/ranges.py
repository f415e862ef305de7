"""What each method leaves out, and where the chain has not been shown to be accurate."""

from busyhour.errors import Caveat
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.load.peakedness import dependence_caveats
from busyhour.model.scenario import Scenario


def erlang_ignores(scenario: Scenario, method: str) -> list[str]:
    patience = scenario.patience
    parts = {
        "arrivals that are not Poisson": not scenario.arrivals.is_poisson,
        "the shape of service": not scenario.service.is_exponential,
        "dependence": not scenario.has_independent_service,
        "patience": patience and method == "erlang_c",
        "the shape of patience": patience and method == "erlang_a" and not patience.is_exponential,
    }
    return [name for name, present in parts.items() if present]


def classic_ignores(scenario: Scenario, method: str) -> list[str]:
    """Through the day, the classic methods also take the forecast as certain."""
    return erlang_ignores(scenario, method) + ["forecast error"] * (
        scenario.arrivals.forecast_cv > 0
    )


def chain_caveats(scenario: Scenario, load: float) -> list[Caveat]:
    """Beyond the scenarios that the correction was fitted to, or where it misses by 2 points."""
    arrivals, z = scenario.arrivals, heavy_traffic_peakedness(scenario.shape)
    limits = {
        "a load below 1 Erlang, or below the peakedness": load < max(z, 1),
        "peakedness above 15 or below 0.2": not 0.2 <= z <= 15,
        "service scv above 6": scenario.service.scv > 6,
        "a load below 5 Erlangs with service scv above 2": load < 5 and scenario.service.scv > 2,
        "service scv below 0.2 at over 600 Erlangs, or 200 in batches": scenario.service.scv < 0.2
        and load > (200 if arrivals.batch_size.mean > 1 else 600),
        "gap variability above 8": arrivals.gap_variability > 8,
        "batches above 5 on average": arrivals.batch_size.mean > 5,
        "correlations that sum to more than 4": scenario.correlation_sum > 4,
    }
    caveats = dependence_caveats(scenario)
    if passed := [name for name, is_passed in limits.items() if is_passed]:
        message = f"Accuracy is not established for {'; '.join(passed)}. Check by simulation."
        caveats.append(Caveat("outside_range", message))
    return caveats
