"""The experiment on single-server stations in series."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from busyhour.errors import require
from busyhour.model.distribution import Distribution
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import compiled
from busyhour.simulation import warm_up
from busyhour.simulation.estimate import Experiment, Metric, rows
from busyhour.simulation.stream import Source
from busyhour.simulation.waiting import SHORTEST_RUN


def new_station() -> Floats:
    """When the server is next free; then customers counted, and their waits and workloads."""
    return floats([-np.inf, 0, 0, 0])


@compiled
def pass_through(times: Floats, service: Floats, counted: int, station: Floats) -> None:
    """Lindley's recursion. Arrival times become departure times; those from `counted` on count."""
    free, waited, workload = station[0], 0.0, 0.0
    for i in range(len(times)):
        start = max(times[i], free)
        if i >= counted:
            waited += start - times[i]
            workload += service[i] * (start - times[i] + service[i] / 2)
        free = times[i] = start + service[i]
    station[0] = free
    station[1] += len(times) - counted
    station[2] += waited
    station[3] += workload


class Series(Experiment):
    def __init__(self, arrivals: Arrivals, stations: Sequence[Distribution]) -> None:
        require(
            arrivals.forecast_cv == 0,
            "arrivals.forecast_cv",
            "would overload the line on some days, so it has no mean wait: leave it out",
        )
        rate, self.stations = arrivals.rate, stations
        variability = arrivals.variability + 2 * max(service.scv for service in stations)
        settling = sum(warm_up.queue_time(rate, rate * s.mean, variability) for s in stations)
        self.length = max(
            min(8 * settling, 4e7 / rate / len(stations)), settling, SHORTEST_RUN / rate
        )
        self.source = Source(Scenario(arrivals, stations[0]), -settling, self.length)
        self.size = self.source.expected * len(stations)
        floors = [service.mean / 10 for service in stations]
        self.metrics = [
            *(Metric("mean_wait", i, floor) for i, floor in enumerate(floors)),
            *(Metric("mean_workload", i, floor) for i, floor in enumerate(floors)),
            *(Metric("mean_queue_length", i, rate * floor) for i, floor in enumerate(floors)),
            Metric("total_wait", None, sum(floors)),
        ]

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        states, customers = np.array([new_station() for _ in self.stations]), 0
        for times, first_service, _ in self.source.blocks(1.0, random):
            counted = int(np.searchsorted(times, 0))
            for place, service in enumerate(self.stations):
                drawn = service.sample(random, len(times)) if place else first_service
                pass_through(times, drawn, counted, states[place])
            customers += len(times)
        _, count, waits, workloads = states.T
        by_time = rows(self.length, np.append(workloads, waits))
        return np.concatenate((rows(count, waits), by_time, rows(count[0], waits.sum()))), customers
