"""How a general scenario is reduced to a birth–death chain.

The number in the system goes up at rate λ and down at rate d. Adding the same rate e = (z − 1) d
to both keeps the drift and multiplies the variance by z. With Poisson batches of geometric size
z and exponential service, that chain has exactly the right steady state, for any patience.

Otherwise z is the peakedness while some agents are free. Once all are busy, it moves toward
(c_a² + c_s²) / 2, the more so the longer queues last. A fitted network refines both values, and
tilts the odds of delay, because an arriving caller does not see the time average.
"""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.delay.patience import Patience, gone_by
from busyhour.load.finite_rate import PeakednessCurve, best_curve, peakedness_at
from busyhour.load.kernels import heavy_traffic_peakedness, minima
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import kernel
from busyhour.numerics.curve import value_at
from busyhour.numerics.network import WIDEST, Network, add_output

WEIGHTS = Path(__file__).with_name("correction.json")
CONTEXT = 6
"""The first features describe the load; the rest are zero where the chain is exact."""

_LEAST = 0.05
_SHORT_QUEUE = 1.0  # standard deviations of the load; queues shorter than this are soon over


class Tuning(NamedTuple):
    """z with agents free and with callers waiting, and the shift in the log odds of delay."""

    free: float
    busy: float
    tilt: float


class Burstiness(NamedTuple):
    """All that the chain needs to know of a scenario's shape."""

    exact: bool
    peakedness: PeakednessCurve
    limit: float
    arrivals: float
    """(c_a² + 1) / 2"""
    long_run: float
    """(c_a² + c_s²) / 2"""
    deviations: Floats
    network: Network


def chain_is_exact(scenario: Scenario) -> bool:
    arrivals = scenario.arrivals
    memoryless = scenario.service.is_exponential and scenario.has_independent_service
    return memoryless and arrivals.has_poisson_batches and arrivals.batch_size.is_geometric


@cache
def _network() -> Network:
    return Network.load(WEIGHTS)


@lru_cache(maxsize=256)
def burstiness(shape: Scenario) -> Burstiness:
    arrivals, batch = shape.arrivals, shape.arrivals.batch_size
    limit = max(heavy_traffic_peakedness(shape), _LEAST)
    short_run = (arrivals.variability + 1) / 2
    long_run = max((arrivals.variability + shape.service_variability) / 2, _LEAST)
    linked = minima(shape).i2 / limit
    deviations = [
        *arrivals.interarrival.shape_scores,
        *shape.service.shape_scores,
        math.log(arrivals.gap_runs.mean),
        math.log((1 + batch.mates_ahead) / batch.mean),
        linked,
        linked * bool(shape.dependence and shape.dependence.by_batch),
        math.log(long_run / short_run),
        math.log(limit / short_run),
    ]
    exact = chain_is_exact(shape)
    return Burstiness(
        exact, best_curve(shape), limit, short_run, long_run, floats(deviations), _network()
    )


def room_to_tune() -> Floats:
    """Work space for `tune`: the features, the network's two rows, and its output."""
    return np.empty((4, WIDEST))


@kernel
def describe(
    shape: Burstiness,
    patience: Patience,
    load: float,
    handle: float,
    servers: float,
    features: Floats,
) -> Tuning:
    """The tuning before correction. Fills in the features from which the network corrects it."""
    z = max(peakedness_at(shape.peakedness, load), _LEAST)
    spread = math.sqrt(load * max(z, 0.3))
    spare = (servers - load) / spread
    features[0] = math.sqrt(z / (load + z))
    features[1] = 1 / math.sqrt(1 + load)
    features[2] = math.tanh((spare if patience.finite else max(spare, 0.0)) / 2)
    features[3] = _impatience(patience, handle, 0.5 * handle * spread / load)
    features[4] = _impatience(patience, handle, 2.0 * handle * spread / load)
    features[5] = math.log(shape.arrivals)
    for i in range(len(shape.deviations)):
        features[CONTEXT + i] = shape.deviations[i]
    features[CONTEXT + len(shape.deviations)] = math.log(z / shape.limit)
    lasting = (1 - features[4]) ** 2 / (1 + 1.5 * max(spare, 0.0))
    return Tuning(z, z * (shape.long_run / z) ** lasting, 0.0)


@kernel
def _impatience(patience: Patience, handle: float, wait: float) -> float:
    """From 0 to 1, as the rate of hanging up within this wait grows beside that of service."""
    if not patience.finite:
        return 0.0
    hazard = gone_by(patience, wait) / max(value_at(patience.held, wait), 1e-300)
    return 1 - 1 / (1 + math.sqrt(handle * hazard))


@kernel
def tune(
    shape: Burstiness,
    patience: Patience,
    load: float,
    handle: float,
    servers: float,
    lines: float,
    room: Floats,
) -> Tuning:
    """The fewer lines there are to wait on, the nearer the tuning is to the peakedness alone."""
    if shape.exact:
        return Tuning(shape.arrivals, shape.arrivals, 0.0)
    features, layers, change = room[0], room[1:3], room[3]
    rough = describe(shape, patience, max(load, 1e-12), handle, servers, features)
    change[0] = change[1] = change[2] = 0.0
    add_output(shape.network, features, 1.0, layers, change)
    for i in range(CONTEXT, len(shape.network.low)):
        features[i] = 0.0  # the nearest exact case
    add_output(shape.network, features, -1.0, layers, change)
    spread = math.sqrt(max(servers, 1.0) * rough.free)
    felt = -math.expm1(-max(lines - servers, 0.0) / (_SHORT_QUEUE * spread))
    busy = rough.free * math.exp(felt * (math.log(rough.busy / rough.free) + change[1]))
    return Tuning(rough.free * math.exp(felt * change[0]), busy, felt * change[2])


@kernel
def added_rate(z: float, up: float, down: float) -> float:
    """e. Below z = 1 it is a share of the smaller rate, so that both rates stay positive."""
    return (z - 1) * (down if z >= 1 else min(up, down))
