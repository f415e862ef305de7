"""The random scenarios on which accuracy is measured. None is used in fitting."""

import math
from dataclasses import replace

import numpy as np

from busyhour.load.convolution import offered_load
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model.batches import SINGLE, GeometricSize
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
from busyhour.model.redial import Redial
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


def _with_spare(scenario, random, low, high):
    spread = math.sqrt(scenario.offered_load * max(heavy_traffic_peakedness(scenario.shape), 0.3))
    return scenario, max(math.ceil(scenario.offered_load + random.uniform(low, high) * spread), 1)


def small_centre(seed):
    """1–5 agents at utilizations 0.3–0.85, with service scv 0.3–6."""
    random = np.random.default_rng([5, seed])
    servers, gap = int(random.integers(1, 6)), _times(random, 1.0, random.uniform(0.5, 3))
    load, gap = servers * random.uniform(0.3, 0.85), [gap, Exponential()][random.integers(2)]
    given = _callers(random, lambda handle: Constant(load / handle), gap)
    plain = replace(given, arrivals=replace(given.arrivals, batch_size=SINGLE), dependence=None)
    service = _times(random, given.service.mean, _log_uniform(random, 0.3, 6))
    return replace([given, plain][random.integers(2)], service=service), servers


def overloaded_centre(seed):
    """8–300 Erlangs of callers who hang up, with 0.65–1 agents per Erlang."""
    random = np.random.default_rng([6, seed])
    given = centre(10_000 + seed)[0]
    mean = given.service.mean * _log_uniform(random, 0.3, 3)
    patience = [Exponential(mean), Lognormal(mean, random.uniform(0.5, 2))][random.integers(2)]
    return replace(given, patience=patience), round(given.offered_load * random.uniform(0.65, 1))


def regular_centre(seed):
    """8–2,000 Erlangs with service scv up to 0.3, a quarter of them at 0."""
    random = np.random.default_rng([7, seed])
    load = _log_uniform(random, 8, 2000)
    given = _callers(random, lambda handle: Constant(load / handle), Exponential())
    mean, scv = given.service.mean, _log_uniform(random, 0.01, 0.3)
    service = Deterministic(mean) if random.random() < 0.25 else Gamma(mean, scv)
    return _with_spare(replace(given, service=service), random, 0.3, 1.5)


def day_with_jumps(seed):
    """The same loads, but every hour and a half the handle time jumps by a factor of up to 2.5."""
    (given, servers), random = day(seed), np.random.default_rng([9, seed])
    factors = np.repeat(np.exp(random.uniform(-0.45, 0.45, 8)), 6)
    volumes, handles = given.arrivals.profile.volumes / factors, given.service.mean * factors
    profile = Intervals(900, volumes.tolist(), handles.tolist())
    return replace(given, arrivals=replace(given.arrivals, profile=profile)), servers


def plain(profile, **arrivals):
    """Erlang A's callers: five-minute calls, and three minutes of patience."""
    return Scenario(Arrivals(profile, **arrivals), Exponential(300), None, Exponential(180))


def _with_pool(scenario, agents, random):
    """Each of lines, redials and chat in over half, and always one. `agents` is an array.

    Redials come after 2 to 30 minutes, or without a delay. Lines leave 0 to 3 standard deviations
    of the load to wait in. Each of up to four chats slows the others by up to 40%.
    """
    while not any(has := random.random(3) < 0.5):
        pass
    lines, redial, factors = None, None, (1.0,)
    if has[0]:
        factors = tuple(1 + random.uniform(0, 0.4) * np.arange(random.integers(2, 5)))
        agents = np.ceil(agents * factors[-1] / len(factors))
    if has[1]:
        slots = agents.max() * len(factors)
        lines = int(slots + random.uniform(0, 3) * math.sqrt(slots))
    if has[2]:
        delay = _times(random, _log_uniform(random, 120, 1800), random.uniform(0.5, 2))
        redial = Redial(*random.uniform(0.1, 0.8, 2), delay if random.random() < 2 / 3 else None)
        scenario = replace(scenario, patience=scenario.patience or Exponential(240))
    scenario = replace(scenario, lines=lines, redial=redial, concurrency=factors)
    return scenario, agents.astype(int).tolist()


def pool(seed):
    """The centres above, half with Poisson arrivals, and with up to a tenth fewer agents."""
    (scenario, agents), random = centre(20_000 + seed), np.random.default_rng([10, seed])
    if random.random() < 0.5:
        scenario = Scenario(
            Arrivals(scenario.arrivals.profile), scenario.service, None, scenario.patience
        )
        agents = _with_spare(scenario, random, 0.5, 1.5)[1]
    if scenario.patience:
        agents = math.ceil(agents * random.uniform(0.9, 1))
    scenario, [agents] = _with_pool(scenario, np.array([agents]), random)
    return scenario, agents


def pool_day(seed):
    scenario, agents = day(20_000 + seed)
    return _with_pool(scenario, np.array(agents), np.random.default_rng([11, seed]))
