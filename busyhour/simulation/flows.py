"""The experiment on departures, and on the single server that they visit next."""

import math

import numpy as np
from numpy.random import Generator

from busyhour.model.distribution import Distribution
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats
from busyhour.simulation import warm_up
from busyhour.simulation.estimate import Experiment, Metric, rows
from busyhour.simulation.in_order import InOrder
from busyhour.simulation.series import new_station, pass_through
from busyhour.simulation.stream import STRATA, Block, Source, days
from busyhour.simulation.waiting import SHORTEST_RUN, Staffed, windows


class Flows(Experiment):
    """Rates are counted in narrow windows; at a constant rate, over one long run."""

    starts: Floats
    ends: Floats

    def __init__(
        self,
        scenario: Scenario,
        times: Floats,
        schedule: Schedule | None,
        downstream: Distribution | None,
    ) -> None:
        scenario = scenario.as_plain_pool().as_worked() if schedule else scenario
        self.scenario, self.times, self.downstream = scenario, times, downstream
        profile, service = scenario.arrivals.profile, scenario.service
        self.steady = isinstance(profile, Constant)
        settling = warm_up.filling_time(scenario)
        if self.steady:
            settling = self._settling(schedule)
            length = (
                settling
                if scenario.arrivals.forecast_cv
                else max(8 * settling, SHORTEST_RUN / scenario.arrivals.rate)
            )
            self.starts, self.ends = np.zeros(len(times)), np.full(len(times), length)
        else:
            self.starts, self.ends = windows(scenario, times)
        self.grid = np.unique(
            np.concatenate(([0.0], self.starts, self.ends, [] if self.steady else times))
        )
        first = max(self.grid[0] - settling, min(profile.opening, self.grid[0]))
        self.staffed = Staffed(scenario, schedule, first, self.grid[-1]) if schedule else None
        self.source = (
            self.staffed.source if self.staffed else Source(scenario, first, self.grid[-1])
        )
        per_day = 3 * self.source.expected + warm_up.SETUP_COST + len(self.grid)
        self.size = per_day * (STRATA if scenario.arrivals.forecast_cv else 1)
        rate_floor = max(self.source.expected / (self.source.end - self.source.start), 1e-300) / 2
        floors = {
            "departure_rate": rate_floor,
            "abandonment_rate": rate_floor,
            "cumulative_departures": 1,
        }
        self.metrics = [Metric(name, i, floors[name]) for name in floors for i in range(len(times))]
        self.metrics.append(Metric("downstream.mean_wait", None, (downstream or service).mean / 10))

    def _settling(self, schedule: Schedule | None) -> float:
        scenario, rate = self.scenario, self.scenario.arrivals.rate
        utilization = scenario.offered_load / max(schedule.servers[0], 1e-9) if schedule else 0
        settling = warm_up.settling_time(scenario, rate, min(utilization, 0.99))
        if self.downstream and rate * self.downstream.mean < 1:
            variability = scenario.arrivals.variability + self.downstream.scv
            settling += warm_up.queue_time(rate, rate * self.downstream.mean, variability)
        return settling

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        departed, abandoned = np.zeros((2, len(self.grid)))
        station, customers = new_station(), 0
        multipliers = days(self.scenario.arrivals.forecast_cv, random)
        for day in multipliers:
            centre = self.staffed.open(self.grid, ServiceLevel(), random) if self.staffed else None
            leaving, station[0] = floats([]), -math.inf
            for block in self.source.blocks(day, random):
                ends, hang_ups = _exits(block, centre)
                departed += np.searchsorted(np.sort(ends), self.grid, side="right")
                abandoned += np.searchsorted(np.sort(hang_ups), self.grid, side="right")
                customers += len(block.arrival)
                if self.downstream:
                    leaving = np.sort(np.append(leaving, ends[ends < self.source.end]))
                    gone, leaving = np.split(leaving, [np.searchsorted(leaving, block.arrival[-1])])
                    service = self.downstream.sample(random, len(gone))
                    pass_through(gone, service, int(np.searchsorted(gone, 0)), station)
        exposure = len(multipliers) * (self.ends - self.starts)
        served, lost = (
            self._between(counts, self.starts, self.ends) for counts in (departed, abandoned)
        )
        if self.steady:
            since_zero = rows(exposure, served * self.times)
        else:
            since_zero = rows(len(multipliers), self._between(departed, floats(0), self.times))
        measured = rows(exposure, served), rows(exposure, lost), since_zero, rows(*station[1:3])
        return np.concatenate(measured), customers

    def _between(self, counts: Floats, starts: Floats, ends: Floats) -> Floats:
        return counts[np.searchsorted(self.grid, ends)] - counts[np.searchsorted(self.grid, starts)]


def _exits(block: Block, centre: InOrder | None) -> tuple[Floats, Floats]:
    """When callers finish service, and when the others hang up."""
    if centre is None:
        return block.arrival + block.service, floats([])
    waits = centre.serve(block)
    patience = block.patience if len(block.patience) else np.full(len(waits), np.inf)
    served = waits <= patience
    return (block.arrival + waits + block.service)[served], (block.arrival + patience)[~served]
