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
from busyhour.simulation.estimate import Experiment, Metric, Statistic, sample_rows
from busyhour.simulation.experiments.waiting import MIN_RUN_CUSTOMERS
from busyhour.simulation.stream import STRATA, CustomerBlock, CustomerSource, stratified_multipliers

_STATISTICS: tuple[Statistic, ...] = get_args(Statistic)


class BusyServers(Experiment):
    """The experiment on the mean, variance and peakedness at each of `times`."""

    def __init__(
        self, scenario: Scenario, times: Floats, positions: Sequence[int | None] = ()
    ) -> None:
        self.scenario = scenario
        self.metrics = [
            Metric(name, position, 0.5, name)
            for name in _STATISTICS
            for position in positions or range(len(times))
        ]
        self.grid, self.positions = np.unique(times, return_inverse=True)
        start = max(self.grid[0] - warm_up.filling_time(scenario), scenario.arrivals.profile.origin)
        self.source = CustomerSource(
            scenario, start, max(self.grid[-1], start + scenario.service.mean)
        )
        per_day = self.source.expected + warm_up.SETUP_COST + len(times)
        self.size = per_day * (STRATA if scenario.arrivals.lasting_cv else 1)

    def _sample(self, random: Generator) -> tuple[Floats, int]:
        total = np.zeros((len(self.grid), 3))
        customers = 0
        for multiplier in stratified_multipliers(self.scenario.arrivals.lasting_cv, random):
            busy, count = _count_in_service(self.source.blocks(multiplier, random), self.grid)
            total = total + sample_rows(1, busy, busy**2)
            customers = customers + count
        return total, customers

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        total, customers = self._sample(random)
        return np.tile(total[self.positions], (len(_STATISTICS), 1)), customers


class SteadyBusyServers(BusyServers):
    """The same experiment at a constant rate, from evenly spaced points of one long run."""

    def __init__(self, scenario: Scenario) -> None:
        rate = scenario.arrivals.rate
        filling = warm_up.filling_time(scenario)
        length = (
            filling if scenario.arrivals.lasting_cv else max(8 * filling, MIN_RUN_CUSTOMERS / rate)
        )
        observations = min(math.ceil(length / scenario.service.mean * 3), 400_000)
        # An irrational offset per observation keeps them from locking onto regular arrivals.
        jitter = np.arange(observations) * 0.618034 % 1
        super().__init__(
            scenario, length / observations * (np.arange(observations) + jitter), positions=[None]
        )

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        total, customers = self._sample(random)
        return np.tile(total.sum(axis=0), (len(_STATISTICS), 1)), customers


def _count_in_service(blocks: Iterator[CustomerBlock], grid: Floats) -> tuple[Floats, int]:
    steps = np.zeros(len(grid) + 1, np.int64)
    customers = 0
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
