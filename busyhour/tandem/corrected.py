"""Robust queueing, corrected station by station by a fitted network.

Indices of dispersion carry variability down the line on every time scale, but the robust
formula reads them at one scale only and knows two moments. The network sees the whole index,
and the exact waits that this station would have behind simpler streams. Time is in mean gaps.
"""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.model.distribution import Distribution, spread_score
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.network import Network, correction
from busyhour.tandem import dispersion
from busyhour.tandem.renewal_queue import renewal_wait, rough_renewal_waits

WEIGHTS = Path(__file__).with_name("correction.json")
FLOOR = 0.1
"""Waits are compared by their logarithm after adding this share of a service time."""

_RELAXATIONS = np.log([1 / 64, 1 / 16, 1 / 4, 1, 4, 16])
_GAPS = np.log([0.3, 1, 3])


class Evidence(NamedTuple):
    """What is known of one station. `deviations` are all zero if its input is Poisson."""

    robust_wait: float
    context: Floats
    deviations: Floats

    @property
    def features(self) -> Floats:
        return np.concatenate((self.context, self.deviations))

    @property
    def exact_features(self) -> Floats:
        return np.concatenate((self.context, np.zeros(len(self.deviations))))


@cache
def _network() -> Network:
    return Network.load(WEIGHTS)


def corrected_waits(arrivals: Arrivals, services: Sequence[Distribution]) -> list[float]:
    waits = []
    for service, known in zip(services, evidence(arrivals, services), strict=True):
        factor = math.exp(correction(_network(), known.features, known.exact_features)[0])
        waits.append(max(known.robust_wait * factor + FLOOR * service.mean * (factor - 1), 0.0))
    if arrivals.gap_runs.mean == 1:
        waits[0] = renewal_wait(arrivals.interarrival.shape, arrivals.batch_size, services[0])
    spacing = arrivals.interarrival.shape.support[0] * (arrivals.batch_size.mean == 1)
    for place, (shortest, longest) in enumerate(service.support for service in services):
        if longest <= spacing:  # customers never come closer together than a service time
            waits[place] = 0.0
        spacing = max(shortest, spacing - (longest - shortest))
    return waits


def evidence(arrivals: Arrivals, services: Sequence[Distribution]) -> list[Evidence]:
    gap, index = arrivals.interarrival.shape, dispersion.arrival_index(arrivals)
    source = [
        *gap.shape_scores,
        math.log(arrivals.batch_size.mean),
        math.log(arrivals.gap_runs.mean),
        spread_score(arrivals.variability),
    ]
    found, upstream, local_scv = [], [0.0, 0.0], arrivals.variability
    for place, service in enumerate(services):
        rho, scv = service.mean, service.scv
        # The two stations just before this one, and the busiest before it.
        before = [services[k] if k >= 0 else None for k in (place - 1, place - 2)]
        before.append(max(services[:place], key=lambda other: other.mean, default=None))
        robust = dispersion.robust_wait(index, rho, scv)
        shapes = [gap, *(other.shape if other else gap for other in before[::2])]
        poisson = rho**2 * (1 + scv) / (2 * (1 - rho))
        waits = floats([robust, *rough_renewal_waits(shapes, service)])
        relative = np.log((waits + FLOOR * rho) / (poisson + FLOOR * rho))
        relaxation = math.log(rho**2 * (1 + scv) / (1 - rho) ** 2)
        spans = np.append(relaxation + _RELAXATIONS, _GAPS)
        indices = np.log((np.interp(spans, dispersion.LOG_SPANS, index) + 0.25) / 1.25)
        context = [_odds(rho), *service.shape_scores, 1 / (1 + place)]
        context += [_odds(other.mean if other else 0) for other in before]
        shapes_before = [value for other in before for value in (other or gap).shape_scores]
        deviations = [
            *source,
            *shapes_before,
            *relative,
            *indices,
            *upstream,
            spread_score(local_scv),
        ]
        found.append(Evidence(robust, floats(context), floats(deviations)))
        upstream = [relative[0], relative[1]]
        local_scv += rho**2 * (scv - local_scv)
        index = dispersion.departure_index(index, dispersion.renewal_index(service.shape), rho, scv)
    return found


def _odds(utilization: float) -> float:
    return math.log((utilization + 0.1) / (1 - utilization))
