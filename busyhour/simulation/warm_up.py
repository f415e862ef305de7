"""How long a system that starts empty must run before it has forgotten that."""

import math

from busyhour.model.scenario import Scenario

SETUP_COST = 4000
"""Setting up one simulated day takes about as long as this many customers."""

_RELAXATIONS = 8
_MOST_ATTEMPTS = 20  # per caller, that a warm-up allows for


def filling_time(scenario: Scenario) -> float:
    """Until all but a ten-thousandth of the load has built up."""
    return float(scenario.handle_times.max()) * scenario.service.shape.tail.reach(1e-4)


def queue_time(rate: float, utilization: float, variability: float) -> float:
    """Several relaxation times of the queue's Brownian limit: σ² / drift² each."""
    if utilization >= 1:
        return math.inf
    return _RELAXATIONS * max(variability, 1) / (rate * (1 - utilization) ** 2)


def settling_time(scenario: Scenario, rate: float, utilization: float) -> float:
    """For many servers. Abandonment and lines limit how long a queue can remember."""
    variability = scenario.arrivals.variability + scenario.service_variability
    queue = queue_time(rate, utilization, variability)
    if scenario.patience:
        queue = min(queue, _RELAXATIONS * (scenario.patience.mean_excess + variability / rate))
    if scenario.blocks:
        places = max((scenario.lines or 0) - rate * scenario.service.mean / utilization, 0) + 1
        draining = places * utilization / rate  # the time to serve a full queue
        crossing = min(places, 1 / max(abs(utilization - 1), 1e-9))
        queue = min(queue, _RELAXATIONS * (scenario.service.mean + draining * crossing))
    if scenario.redial and scenario.redial.delay:
        attempts = 1 / max(1 - scenario.redial.likeliest, 1 / _MOST_ATTEMPTS)
        queue += _RELAXATIONS * scenario.redial.delay.mean_excess * attempts
    return filling_time(scenario) + queue
