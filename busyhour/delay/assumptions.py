"""The parts of a scenario that the classic methods ignore."""

from busyhour.model.scenario import Scenario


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
        "max_wait": scenario.max_wait and method == "erlang_c",
        "callback": scenario.callback and method == "erlang_c",
        "the shape of patience": patience and method == "erlang_a" and not patience.is_exponential,
        "the delay of redials": scenario.redial and scenario.redial.delay,
    }
    return [name for name, present in parts.items() if present]


def classic_ignores(scenario: Scenario, method: str) -> list[str]:
    """List what a method ignores if it treats each interval as a steady state."""
    forecast_error = ["forecast error"] * (scenario.arrivals.forecast_cv > 0)
    return erlang_ignores(scenario, method) + forecast_error + scenario.initial_call_fields
