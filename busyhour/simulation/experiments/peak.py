"""The experiment on peak congestion: the heights at the times when the peaks are said to come."""

import numpy as np
from numpy.random import Generator

from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats
from busyhour.simulation.estimate import Experiment, Observation
from busyhour.simulation.experiments.infinite_server import BusyServers
from busyhour.simulation.experiments.waiting import DayWaiting


class PeakHeights(Experiment):
    """The experiment. `queue_times` are when the delay probability and the queue should peak."""

    def __init__(
        self, scenario: Scenario, load_time: float | None, servers: int | None, queue_times: Floats
    ) -> None:
        wanted: dict[Experiment, dict[tuple[str, int | None], str]] = {}
        if load_time is not None:
            wanted[BusyServers(scenario, floats(load_time))] = {("mean", 0): "peak_load"}
        if servers:
            profile = scenario.arrivals.profile
            schedule = Schedule(profile, [servers])
            if isinstance(profile, Intervals):  # A peak at an interval's end belongs to that one.
                is_at_end = np.isclose(queue_times[:, None], profile.edges[1:]).any(axis=1)
                queue_times = (
                    queue_times - is_at_end * min(scenario.service.mean, profile.length) / 40
                )
            wanted[DayWaiting(scenario, schedule, ServiceLevel(), queue_times)] = {
                ("delay_probability", 0): "finite.delay_probability",
                ("mean_queue_length", 1): "finite.mean_queue_length",
            }
        self.rows = {
            part: [i for i, metric in enumerate(part.metrics) if metric[:2] in names]
            for part, names in wanted.items()
        }
        self.metrics = [
            part.metrics[i]._replace(name=wanted[part][part.metrics[i][:2]], position=None)
            for part, rows in self.rows.items()
            for i in rows
        ]
        self.size = sum(part.size for part in wanted)

    def replicate(self, random: Generator) -> Observation:
        samples, customers, _ = zip(*(part.replicate(random) for part in self.rows), strict=True)
        chosen = [sample[rows] for sample, rows in zip(samples, self.rows.values(), strict=True)]
        return Observation(np.concatenate(chosen), sum(customers))
