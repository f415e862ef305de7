"""The waits behind stations whose service times are nearly constant.

Indices of dispersion cannot show that such a station spaces its customers out. So the fitted waits
of `corrected.py` are moved within exact bounds, and then refined by a second network, which was
fitted to lines of nearly constant times. Time is in mean gaps between customers.
"""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.model.batches import SINGLE
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Empirical
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.neural_network import LEAST_ERROR, NeuralNetwork, correction
from busyhour.tandem.corrected import StationFeatures, corrected_waits, station_features
from busyhour.tandem.renewal_queue import renewal_wait, stationary_interval_wait

WEIGHTS = Path(__file__).with_name("refinement.json")
WAIT_OFFSET = 0.04
"""Waits are compared by their logarithm after adding this share of a service time."""

_NEARLY_CONSTANT = 0.1  # Behind a station of higher scv, the bounds are too loose to matter.
_REGULAR = 0.3  # Behind a station of higher scv, no wait is short enough to need refining.
# A wait below this share of a service time depends on the last gap alone, and not on the gaps'
# correlations.
_SHORT_WAIT = 0.12
_LEAST_FITTED_SCV = 0.25  # The first network was fitted to service times of this scv and above.
_LEAST_WEIGHT = 0.2  # Even there, the second knows more families and lower utilizations.
_JITTER_FLOOR = 0.01  # This keeps the logarithm of a variance finite for constant times.


class BoundedWait(NamedTuple):
    """A station's wait before the network refines it, with the network's inputs."""

    wait: float
    is_exact: bool
    station: StationFeatures


@cache
def _neural_network() -> NeuralNetwork:
    return NeuralNetwork.load(WEIGHTS)


def refined_waits(arrivals: Arrivals, services: Sequence[Distribution]) -> tuple[Floats, Floats]:
    """Return each station's mean wait, and its estimated error in the units of `LEAST_ERROR`."""
    waits = []
    errors = []
    weight = _refinement_weight(arrivals, services)
    for service, (wait, is_exact, station) in zip(
        services, bounded_waits(arrivals, services), strict=True
    ):
        change, log_error = correction(_neural_network(), station.features, station.exact_features)
        offset = WAIT_OFFSET * service.mean
        refined = max(wait + (wait + offset) * math.expm1(weight * change), 0.0)
        waits.append(wait if is_exact else refined)
        errors.append(0.0 if is_exact else LEAST_ERROR * math.exp(log_error))
    return floats(waits), floats(errors)


def _refinement_weight(arrivals: Arrivals, services: Sequence[Distribution]) -> float:
    """Return how far to trust the second network, which adds noise where the first was fitted."""
    is_renewal = arrivals.batch_size.mean == 1 and arrivals.interarrival_runs.mean == 1
    if not is_renewal or any(isinstance(each, Empirical) for each in services):
        return 1.0
    least_scv = min(each.scv for each in services)
    return float(np.interp(least_scv, (_NEARLY_CONSTANT, _LEAST_FITTED_SCV), (1, _LEAST_WEIGHT)))


def bounded_waits(arrivals: Arrivals, services: Sequence[Distribution]) -> list[BoundedWait]:
    """Move the corrected wait at each station within its bounds.

    A station and those just before it delay customers at least as much as that station would
    alone. If the others have constant times that are never longer than its own, they delay
    customers by exactly as much (Friedman 1965).
    """
    stations = station_features(arrivals, services)
    fitted = corrected_waits(arrivals, services, stations)
    found: list[BoundedWait] = []
    spacing = arrivals.interarrival.shape.support[0] * (arrivals.batch_size.mean == 1)
    first_regular = 0  # The stations from this one on, up to the present one, are nearly constant.
    for position, service in enumerate(services):
        shortest, longest = service.support
        wait = fitted[position]
        is_exact = position == 0 and arrivals.interarrival_runs.mean == 1
        if position:
            wait = _behind(services[position - 1], found[-1].wait, service, wait)
        lowest = 0.0
        if regular := services[first_regular:position]:
            reduced = [*services[:first_regular], service]
            alone = corrected_waits(arrivals, reduced, station_features(arrivals, reduced))[-1]
            lowest = max(alone - math.fsum(each.wait for each in found[first_regular:]), 0.0)
            if all(not each.scv and each.mean <= shortest for each in regular):
                wait = lowest
                is_exact = first_regular == 0 and all(each.is_exact for each in found)
            elif service.mean >= max(each.mean for each in regular):
                wait = max(wait, lowest)
        if longest <= spacing:  # Customers never come closer together than a service time.
            wait = 0.0
            is_exact = True
        others = floats([fitted[position], lowest, stations[position].robust_wait])
        station = _with_regularity(
            stations[position], arrivals, services[: position + 1], wait, others
        )
        found.append(BoundedWait(wait, is_exact, station))
        spacing = max(shortest, spacing - (longest - shortest))
        if service.scv >= _NEARLY_CONSTANT:
            first_regular = position + 1
    return found


def _behind(before: Distribution, its_wait: float, service: Distribution, estimate: float) -> float:
    """Refine the estimate of a wait, if the station before is both regular and slower.

    The wait is at most what it would be if that station were always busy. A short wait is moved to
    that of the stationary-interval approximation. In an M/G/1 queue with mean wait W, a departure
    leaves the server idle with probability E[Sₑ] / (W + E[Sₑ]), which is taken to hold in general.
    """
    if before.scv >= _REGULAR or before.mean <= service.mean:
        return estimate
    idling = before.mean_excess / (its_wait + before.mean_excess)
    short = stationary_interval_wait(before, idling, service)
    weight = 1 / (1 + (short / (_SHORT_WAIT * service.mean)) ** 4)
    saturated = renewal_wait(before.shape, SINGLE, service.with_mean(service.mean / before.mean))
    return min(estimate + weight * (short - estimate), before.mean * saturated)


def _with_regularity(
    station: StationFeatures,
    arrivals: Arrivals,
    services: Sequence[Distribution],
    wait: float,
    other_estimates: Floats,
) -> StationFeatures:
    """Add features of regularity to those of the last of these stations.

    They say how regular the times are, and how far the spacing by the slowest earlier station has
    been jittered since.
    """
    *earlier, service = services
    offset = WAIT_OFFSET * service.mean
    slowest = max(range(len(earlier)), key=lambda each: earlier[each].mean, default=0)
    gap = arrivals.interarrival.shape
    before = earlier[-1] if earlier else gap
    pacing = earlier[slowest] if earlier else gap
    jitter = math.fsum(each.scv * each.mean**2 for each in earlier[slowest + 1 :])
    fitted, lowest, robust = other_estimates
    context = [
        math.log(wait / service.mean + WAIT_OFFSET),
        math.log(service.scv + _JITTER_FLOOR),
        math.tanh(3 * math.log(service.mean / before.mean)),
        math.tanh(3 * math.log(service.mean / pacing.mean)),
        math.log(jitter / service.mean**2 + _JITTER_FLOOR),
    ]
    scvs = floats([gap.scv, before.scv, pacing.scv])
    regularity = np.log((scvs + _JITTER_FLOOR) / (1 + _JITTER_FLOOR))
    deviations = [
        math.log((fitted + offset) / (wait + offset)),
        math.log((robust + offset) / (wait + offset)),
        lowest / (wait + offset),
    ]
    return station._replace(
        context=np.append(station.context, context),
        deviations=np.concatenate((station.deviations, regularity, deviations)),
    )
