"""The refinement of the corrected chain's steady state, for small pools and few spare lines.

The load is a Erlangs on n servers, with peakedness z. A transform is E[e^(−sX)] less that of the
exponential distribution, for X with mean 1. `delay/refinement.py` applies it.
"""

from typing import NamedTuple

from busyhour.corrections.neural_network import Weights


class Pool(NamedTuple):
    """The context."""

    log_load: float
    inverse_servers: float
    relative_deviation: float  # √(z / (a + z))
    spare_servers: float  # asinh(β), for β standard deviations of the load
    utilization: float  # tanh(log(a / n))
    log_markov_z: float  # log((c_a² + 1) / 2)
    log_batch: float
    log_first_chat_speed: float
    balking: float
    first_impatience: float  # These four are within 0.15, 0.5, 1.5 and 4.5 typical waits.
    second_impatience: float
    third_impatience: float
    fourth_impatience: float
    lack_of_room: float  # These three are 1 without a waiting room, and 0 with a large one.
    small_room: float
    moderate_room: float


class ServiceTransforms(NamedTuple):
    """The transform of service, at s = 0.3, 3 and n."""

    slow_service: float
    fast_service: float
    service_per_departure: float


class Shape(NamedTuple):
    """The deviations that are the same at any load. The first ten are those of `chain`."""

    service_scv: float
    service_minimum: float
    heavy_traffic: float
    gap_scv: float
    gap_minimum: float
    gap_runs: float
    batch_spread: float
    dependence: float
    batch_dependence: float
    peakedness_limit: float
    correlation_sum: float  # its asinh
    first_lag: float  # J₁ − I₁
    single_batches: float  # the share of batches of one, less that of geometric ones


class AtLoad(NamedTuple):
    """The deviations that depend on the load."""

    slow_gaps: float  # These four are the gaps' transform at s = 0.5 and 4, and at the rates of
    fast_gaps: float  # one server and of all.
    gaps_per_service: float
    gaps_per_departure: float
    peakedness: float  # the log of z over (c_a² + 1) / 2
    peakedness_per_server: float  # These three are the logs of z at a / 2n, a / 4 and 4a, over z.
    lighter_peakedness: float
    heavier_peakedness: float
    free_z: float  # These three are what the chain's own correction has made of z and the odds.
    busy_z: float
    log_odds: float
    fraction: float  # r (1 − r) / n, for a fraction r of a server


SERVICE_FEATURES = len(ServiceTransforms._fields) + 3
"""So many deviations come first, and describe the shape of service."""

WEIGHTS = Weights(
    "small_pool",
    features=(*Pool._fields, *ServiceTransforms._fields, *Shape._fields, *AtLoad._fields),
    outputs=(
        *("log_free_z", "log_busy_z", "log_odds", "log_pace", "selection"),
        *("log_stretch", "log_stretch_of_long_waits"),
    ),
)
