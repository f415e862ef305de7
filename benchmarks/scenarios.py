"""The random scenarios on which accuracy is measured. None is used in fitting."""

import math

import numpy as np

from busyhour.load.convolution import offered_load
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model.batches import GeometricSize
from busyhour.model.dependence import RandomlyRepeated
from busyhour.model.distributions import (
    Deterministic,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
)
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Arrivals, Scenario

IN_20_SECONDS = ServiceLevel(20)


def _log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _times(random, mean, scv):
    families = [Gamma, Lognormal] + [Hyperexponential] * (scv > 1)
    return families[random.integers(len(families))](mean, scv)


def _callers(random, profile, gap, forecast_cv=0.0):
    """Handle times of 3–15 minutes, and each complication in about two scenarios of three."""
    service = _times(random, random.uniform(180, 900), random.uniform(0.5, 3))
    batch = GeometricSize(random.uniform(1, 3) if random.random() < 2 / 3 else 1)
    dependence = RandomlyRepeated(random.uniform(0, 0.5)) if random.random() < 2 / 3 else None
    mean = service.mean * _log_uniform(random, 0.4, 3)
    patience = [None, Exponential(mean), Lognormal(mean, random.uniform(0.5, 2))][
        random.integers(3)
    ]
    arrivals = Arrivals(profile(service.mean), gap, None, batch, forecast_cv)
    return Scenario(arrivals, service, dependence, patience)


def centre(seed):
    """8–300 Erlangs, with 0.5–1.5 standard deviations of spare agents."""
    random = np.random.default_rng([1, seed])
    load, gap = _log_uniform(random, 8, 300), _times(random, 1.0, random.uniform(0.5, 3))
    scenario = _callers(random, lambda handle: Constant(load / handle), gap)
    spread = math.sqrt(load * heavy_traffic_peakedness(scenario.shape))
    return scenario, math.ceil(load + random.uniform(0.5, 1.5) * spread)


def line(seed):
    """2–7 stations at utilizations 0.5–0.9, with scv 0.25–8; a fifth have regular arrivals."""
    random = np.random.default_rng([2, seed])

    def times(mean):
        return _times(random, mean, _log_uniform(random, 0.25, 8))

    gap = Deterministic(1.0) if random.random() < 0.2 else times(1.0)
    stations = [times(rho) for rho in random.uniform(0.5, 0.9, random.integers(2, 8))]
    return Arrivals(Constant(1.0), gap), stations


def day(seed):
    """48 quarter hours with two peaks of 15–120 Erlangs, and an hourly schedule, at times short."""
    random = np.random.default_rng([3, seed])
    hours = (np.arange(48) + 0.5) / 4
    peaks = zip(
        random.uniform([2.5, 7], [4.5, 9.5]),
        random.uniform(1.2, 2.2, 2),
        [1, random.uniform(0.6, 1)],
        strict=True,
    )
    shape = 0.15 + sum(
        height * np.exp(-(((hours - at) / width) ** 2) / 2) for at, width, height in peaks
    )
    loads = random.uniform(15, 120) * shape / shape.max()
    cv = random.uniform(0, 0.2) if random.random() < 2 / 3 else 0.0
    scenario = _callers(
        random, lambda handle: Intervals(900, (loads * 900 / handle).tolist()), Exponential(), cv
    )
    profile, service = scenario.arrivals.profile, scenario.service
    hourly = (
        offered_load(profile, service.shape.tail, service.mean, hours * 3600)
        .reshape(12, 4)
        .mean(axis=1)
    )
    spare = np.where(
        random.random(12) < 0.25, random.uniform(-0.7, 0.2, 12), random.uniform(0.5, 1.6, 12)
    )
    spread = np.sqrt(hourly * heavy_traffic_peakedness(scenario.shape))
    return scenario, np.repeat(np.maximum(np.ceil(hourly + spare * spread), 1), 4).astype(
        int
    ).tolist()


def plain(profile, **arrivals):
    """Erlang A's callers: five-minute calls, and three minutes of patience."""
    return Scenario(Arrivals(profile, **arrivals), Exponential(300), None, Exponential(180))
