"""Customers drawn from a scenario, a block at a time so that memory stays flat."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.model.dependence import Sampler, repeating
from busyhour.model.distribution import Distribution
from busyhour.model.forecast_error import multiplier_quantiles
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.numerics.compiling import compiled

_BLOCK = 16_384
_NO_SIZES = np.zeros(0, np.int64)
STRATA = 32


class Block(NamedTuple):
    """Customers in order of arrival. `patience` is empty if they wait for ever."""

    arrival: Floats
    service: Floats
    patience: Floats


def days(cv: float, random: Generator) -> Floats:
    """Multipliers of the rate for one replication: one from each of many equally likely strata."""
    if cv == 0:
        return floats(1)
    return multiplier_quantiles(cv, (np.arange(STRATA) + random.random(STRATA)) / STRATA)


class Source:
    """The customers who arrive between two times, on any number of days."""

    def __init__(self, scenario: Scenario, start: float, end: float) -> None:
        self.scenario, self.start, self.end = scenario, start, end
        _service_sampler(scenario, np.random.default_rng(0))  # refuses what cannot be sampled
        profile = scenario.arrivals.profile
        self._knots = profile.slices(start, end, scenario.service.mean_excess)
        volumes = np.maximum(np.diff(profile.cumulative(self._knots)), 0)
        self._totals = np.append(0.0, np.cumsum(volumes))
        self._handles = profile.handle_time((self._knots[1:] + self._knots[:-1]) / 2, 0.0)

    @property
    def expected(self) -> float:
        return float(self._totals[-1])

    def blocks(self, multiplier: float, random: Generator) -> Iterator[Block]:
        scenario, patience = self.scenario, self.scenario.patience
        service_times = _service_sampler(scenario, random)
        for counts, sizes in _arrivals(scenario.arrivals, self.expected * multiplier, random):
            service = service_times(len(counts), sizes)
            if isinstance(scenario.arrivals.profile, Constant):
                counts *= 1 / (scenario.arrivals.rate * multiplier)
                counts += self.start
            else:
                stretch = np.where(self._handles > 0, self._handles / scenario.service.mean, 1.0)
                service = _onto_clock(
                    counts, service, self._totals * multiplier, self._knots, stretch
                )
            yield Block(
                counts, service, patience.sample(random, len(counts)) if patience else floats([])
            )


def with_backlog(blocks: Iterator[Block], scenario: Scenario, random: Generator) -> Iterator[Block]:
    """The backlog comes just before time 0, so that it belongs to no interval."""
    count, handle = scenario.backlog, float(scenario.handle_times[0])
    waiting = Block(
        np.full(count, -1e-9 * handle),
        scenario.service.with_mean(handle).sample(random, count),
        scenario.patience.sample(random, count) if scenario.patience else floats([]),
    )
    for block in blocks:
        earlier = int(np.searchsorted(block.arrival, -1e-9 * handle))
        if earlier < len(block.arrival):
            yield Block(
                *(
                    np.insert(own, earlier * bool(len(own)), more)
                    for own, more in zip(block, waiting, strict=True)
                )
            )
            yield from blocks
            return
        yield block
    yield waiting


def _independent(times: Distribution, random: Generator) -> Sampler:
    return lambda count, _sizes: times.sample(random, count)


def _service_sampler(scenario: Scenario, random: Generator) -> Sampler:
    if scenario.dependence:
        return scenario.dependence.sampler(scenario.service, random)
    return _independent(scenario.service, random)


def _arrivals(
    arrivals: Arrivals, total: float, random: Generator
) -> Iterator[tuple[Floats, Integers]]:
    """Arrival times on a clock that counts expected customers, and the sizes of their batches.

    The stream starts at a random point of a gap in progress, so its rate is right from time 0.
    """
    batch, gap = arrivals.batch_size, arrivals.interarrival.with_mean(arrivals.batch_size.mean)
    in_progress = gap.sample_in_progress(random)
    next_gaps: Callable[[int, Integers], Floats] = _independent(gap, random)
    if arrivals.dependence:
        next_gaps = repeating(gap, arrivals.gap_runs, random, in_progress)
        next_gaps(1, _NO_SIZES)
    clock = in_progress * random.random()
    while clock < total:
        expected = (total - clock) / batch.mean
        count = math.ceil(min(expected + 4 * math.sqrt(expected) + 8, _BLOCK / batch.mean))
        times = next_gaps(count, _NO_SIZES)
        clock = _accumulate(times, clock)
        times = times[: np.searchsorted(times, total)]
        if batch.mean == 1:
            yield times, _NO_SIZES
        else:
            sizes = batch.sample(random, len(times))
            yield np.repeat(times, sizes), sizes


@compiled
def _accumulate(gaps: Floats, clock: float) -> float:
    """Replace each gap by the time at which it starts, and return the end of the last."""
    for i in range(len(gaps)):
        gaps[i], clock = clock, clock + gaps[i]
    return clock


@compiled
def _onto_clock(
    counts: Floats, service: Floats, totals: Floats, knots: Floats, stretch: Floats
) -> Floats:
    """Turn expected counts into times, in place, and give service its interval's handle time."""
    piece, stretched = int(np.searchsorted(totals, counts[0], side="right")) - 1, service.copy()
    for i in range(len(counts)):
        while piece < len(stretch) - 1 and counts[i] >= totals[piece + 1]:
            piece += 1
        share = (counts[i] - totals[piece]) / (totals[piece + 1] - totals[piece])
        counts[i] = knots[piece] + share * (knots[piece + 1] - knots[piece])
        stretched[i] *= stretch[piece]
    return stretched
