"""The traffic equations λ = external + served(λ) P, in which stations lose some customers."""

from collections.abc import Sequence

import numpy as np

from busyhour.delay.burstiness import Correction
from busyhour.delay.network.node import Node, Nodes
from busyhour.delay.steady import tallies_at
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.routing import lossless_rates
from busyhour.numerics.arrays import Floats, floats

RATE_STEP = 1e-4
"""Derivatives are taken over this relative change of the arrival rate."""

# A station that next to nobody reaches is solved at this share of the whole network's rate.
_LEAST_SHARE = 1e-12
_TOLERANCE = 1e-7  # The rates are found to this relative error.
# Newton's method needs a few iterations, and at most one more for each overloaded station.
_SPARE_ITERATIONS = 30


def arrival_rates(nodes: Nodes, multipliers: Floats, adjustments: Sequence[Correction]) -> Floats:
    """Return the rate of arrivals by multiplier and station.

    The rate of service is increasing and concave in the rate of arrivals. So Newton's method
    converges from above, from the rates at which nobody is lost.
    """
    routing = nodes.routing
    external = np.outer(multipliers, nodes.external_rates)
    least = np.maximum(external, _LEAST_SHARE * external.sum(axis=1, keepdims=True))
    rates = np.maximum(lossless_rates(routing, external), least)
    served, slopes = np.zeros((2, *rates.shape))
    for _ in range(len(routing) + _SPARE_ITERATIONS):
        for index in np.flatnonzero(routing.any(axis=1)).tolist():
            found = _served(nodes.stations[index], rates[:, index], adjustments[index])
            served[:, index], slopes[:, index] = found
        residuals = np.maximum(external + served @ routing, least) - rates
        if np.all(np.abs(residuals) <= _TOLERANCE * rates):
            return floats(rates)
        jacobians = np.eye(len(routing)) - routing.T * slopes[:, None, :]
        rates = np.maximum(rates + np.linalg.solve(jacobians, residuals[..., None])[..., 0], least)
    raise FloatingPointError("the traffic equations did not converge")


def _served(node: Node, rates: Floats, adjustment: Correction) -> tuple[Floats, Floats]:
    """Return the rates of service at these rates of arrival, and their derivatives."""
    scenario = node.scenario
    if node.servers is None:
        return rates, np.ones(len(rates))
    if not scenario.loses_callers:
        capacity = node.servers * scenario.slots / scenario.service.mean
        return np.minimum(rates, capacity), 1.0 * (rates < capacity)
    both = np.append(rates, rates * (1 - RATE_STEP))
    tallies = tallies_at(scenario, both, node.servers, ServiceLevel(), adjustment)
    served, fewer = tallies[:, m.SERVICE_STARTS].reshape(2, -1)
    return served, np.clip((served - fewer) / (RATE_STEP * rates), 0, 1)
