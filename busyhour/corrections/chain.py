"""The correction of one pool's chain, in steady state and through the day.

The load is a Erlangs, with peakedness z. `delay/burstiness.py` applies it.
"""

from typing import NamedTuple

from busyhour.corrections.neural_network import Weights

LIGHTEST_LOAD = 0.25
"""No lighter load was simulated for this or `small_pool`, so below it they fade out."""


class Load(NamedTuple):
    """The context."""

    relative_deviation: float  # √(z / (a + z))
    smallness: float  # 1 / √(1 + a)
    spare_servers: float  # tanh(β / 2), for β standard deviations of the load
    early_impatience: float  # within half a typical wait
    late_impatience: float  # within two
    log_markov_z: float  # log((c_a² + 1) / 2)


class Shape(NamedTuple):
    """The deviations that are the same at any load. See `Distribution.shape_features`."""

    gap_scv: float
    gap_minimum: float
    service_scv: float
    service_minimum: float
    gap_runs: float  # the log of the mean run of equal gaps
    batch_spread: float  # the log of the batch that a customer sees, over a geometric one's
    dependence: float  # I₂ / z
    batch_dependence: float  # the same, if the dependence is within batches
    heavy_traffic: float  # log((c_a² + c_s²) / (c_a² + 1))
    peakedness_limit: float  # the log of z's heavy-traffic limit, over (c_a² + 1) / 2


class FiniteRate(NamedTuple):
    """The deviation that depends on the load."""

    finite_rate: float  # the log of z over its heavy-traffic limit


WEIGHTS = Weights(
    "chain",
    features=(*Load._fields, *Shape._fields, *FiniteRate._fields),
    outputs=("log_free_z", "log_busy_z", "log_odds"),
)
