"""The warm-up period: how long a system must run before it has forgotten its empty start."""

import math

import numpy as np

from busyhour.model.scenario import Scenario
from busyhour.model.wait_limits import Leaving

SETUP_COST = 4000
"""Setting up one simulated day takes about as long as this many customers."""

MIN_RUN_CUSTOMERS = 100_000
"""A steady-state replication has at least this many customers."""

RELAXATIONS = 8
"""After this many relaxation times, the bias from the start is about e⁻⁸ of what it was."""

MAX_UTILIZATION = 0.99  # An overloaded queue warms up as at this utilization, or never would.
_MAX_CALLBACK_UTILIZATION = 0.95
_MAX_ATTEMPTS = 20  # A warm-up allows for at most this many attempts per customer.
_WAITS = np.geomspace(1e-3, 20, 200)  # In mean excesses of patience.


def filling_time(scenario: Scenario) -> float:
    """Return the time in which all but a ten-thousandth of the offered load builds up."""
    calls = float(scenario.handle_times.max()) * scenario.service.shape.tail.effective_support(1e-4)
    tasks = scenario.background and scenario.background.service.tail.effective_support(1e-4)
    return max(calls, tasks or 0.0)


def relaxation_allowance(rate: float, utilization: float, variability: float) -> float:
    """Return several relaxation times σ² / drift² of the Brownian limit (Whitt 1989)."""
    if utilization >= 1:
        return math.inf
    return RELAXATIONS * max(variability, 1) / (rate * (1 - utilization) ** 2)


def warm_up_time(scenario: Scenario, rate: float, utilization: float) -> float:
    """Return the warm-up for a many-server queue. Abandonment and lines shorten its memory."""
    variability = scenario.arrivals.variability + scenario.service_variability
    queue = relaxation_allowance(rate, utilization, variability)
    if (leaving := scenario.leaving) and (scenario.patience or scenario.max_wait):
        holding = scenario.patience.mean_excess if scenario.patience else math.inf
        holding = min(holding, scenario.max_wait or math.inf)
        queue = min(queue, RELAXATIONS * (holding + variability / rate))
        if not leaving.is_exponential:
            queue = max(queue, _climbing_time(leaving, holding, rate, utilization, variability))
        if share := scenario.wait_limits and scenario.wait_limits.staying_share:
            lasting = min(share * utilization, _MAX_CALLBACK_UTILIZATION)
            queue = max(queue, lasting * relaxation_allowance(rate, lasting, variability))
    if scenario.blocks:
        room = max((scenario.lines or 0) - rate * scenario.service.mean / utilization, 0) + 1
        draining = room * utilization / rate  # A full queue is served in this time.
        crossing = min(room, 1 / max(abs(utilization - 1), 1e-9))
        queue = min(queue, RELAXATIONS * (scenario.service.mean + draining * crossing))
    if scenario.redial and scenario.redial.delay:
        attempts = 1 / max(1 - scenario.redial.max_probability, 1 / _MAX_ATTEMPTS)
        queue += RELAXATIONS * scenario.redial.delay.mean_excess * attempts
    return filling_time(scenario) + queue


def steady_run_length(scenario: Scenario, warm_up: float) -> float:
    """Return how long to measure a steady day. Under forecast error there are many short ones."""
    if scenario.arrivals.lasting_cv:
        return warm_up
    return max(8 * warm_up, MIN_RUN_CUSTOMERS / scenario.arrivals.rate)


def _climbing_time(
    patience: Leaving, scale: float, rate: float, utilization: float, variability: float
) -> float:
    """Return the time in which the offered wait climbs to its usual level, and forgets its start.

    That is slow if callers hold on for long before any hang up. The wait is taken as a diffusion
    with the drift ρ Ḡ(w) − 1, whose stationary density gives both times.
    """
    diffusion = max(variability, 1) * utilization / rate / 2
    waits = scale * _WAITS
    drifts = utilization * patience.survival(waits) - 1
    widths = np.diff(waits, prepend=0)
    logs = np.cumsum(drifts * widths) / diffusion
    shares = np.exp(logs - logs.max()) * widths
    usual = shares @ waits / shares.sum()
    spread = shares @ (waits - usual) ** 2 / shares.sum()
    climbing = widths @ ((waits < usual) / np.maximum(drifts, diffusion / max(usual, 1e-300)))
    return float(2 * climbing + RELAXATIONS * spread / diffusion)
