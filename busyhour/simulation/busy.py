"""Experiments on the number in service when servers are unlimited."""

import math
from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
from numpy.random import Generator

from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.numerics.compiling import compiled
from busyhour.simulation import warm_up
from busyhour.simulation.estimate import Experiment, Metric, Statistic, rows
from busyhour.simulation.stream import STRATA, Block, Source, days
from busyhour.simulation.waiting import SHORTEST_RUN

_STATISTICS: tuple[Statistic, ...] = get_args(Statistic)


class Busy(Experiment):
    """Mean, variance and peakedness at each of `times`."""

    def __init__(
        self, scenario: Scenario, times: Floats, places: Sequence[int | None] = ()
    ) -> None:
        self.scenario = scenario
        self.metrics = [
            Metric(name, place, 0.5, name)
            for name in _STATISTICS
            for place in places or range(len(times))
        ]
        self.grid, self.places = np.unique(times, return_inverse=True)
        start = max(
            self.grid[0] - warm_up.filling_time(scenario), scenario.arrivals.profile.opening
        )
        self.source = Source(scenario, start, max(self.grid[-1], start + scenario.service.mean))
        per_day = self.source.expected + warm_up.SETUP_COST + len(times)
        self.size = per_day * (STRATA if scenario.arrivals.forecast_cv else 1)

    def _sample(self, random: Generator) -> tuple[Floats, int]:
        total, customers = np.zeros((len(self.grid), 3)), 0
        for day in days(self.scenario.arrivals.forecast_cv, random):
            busy, count = _count(self.source.blocks(day, random), self.grid)
            total, customers = total + rows(1, busy, busy**2), customers + count
        return total, customers

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        total, customers = self._sample(random)
        return np.tile(total[self.places], (len(_STATISTICS), 1)), customers


class SteadyBusy(Busy):
    """The same at a constant rate, from evenly spaced looks at one long run."""

    def __init__(self, scenario: Scenario) -> None:
        rate, filling = scenario.arrivals.rate, warm_up.filling_time(scenario)
        length = filling if scenario.arrivals.forecast_cv else max(8 * filling, SHORTEST_RUN / rate)
        looks = min(math.ceil(length / scenario.service.mean * 3), 400_000)
        # An irrational offset per look keeps them from locking onto regular arrivals.
        jitter = np.arange(looks) * 0.618034 % 1
        super().__init__(scenario, length / looks * (np.arange(looks) + jitter), places=[None])

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        total, customers = self._sample(random)
        return np.tile(total.sum(axis=0), (len(_STATISTICS), 1)), customers


def _count(blocks: Iterator[Block], grid: Floats) -> tuple[Floats, int]:
    steps, customers = np.zeros(len(grid) + 1, np.int64), 0
    for block in blocks:
        _add_calls(block.arrival, block.service, grid, steps)
        customers += len(block.arrival)
    return floats(np.cumsum(steps[:-1])), customers


@compiled
def _add_calls(arrival: Floats, service: Floats, grid: Floats, steps: Integers) -> None:
    """Add 1 at the first grid point in each call, and take it off at the first one after."""
    first = int(np.searchsorted(grid, arrival[0]))
    for i in range(len(arrival)):
        while first < len(grid) and grid[first] < arrival[i]:
            first += 1
        after = first
        while after < len(grid) and grid[after] < arrival[i] + service[i]:
            after += 1
        steps[first] += 1
        steps[after] -= 1
