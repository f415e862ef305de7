"""The experiment on departures, and on the station that they visit next."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from busyhour.model.distribution import Distribution
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, Records, floats
from busyhour.simulation import warm_up
from busyhour.simulation.estimate import Experiment, Metric, Observation, sample_rows
from busyhour.simulation.fcfs import FcfsQueue
from busyhour.simulation.single_queue import (
    QueueByEvents,
    Timetable,
    cost_per_customer,
    runs_per_day,
)
from busyhour.simulation.stream import CustomerBlock, CustomerSource, stratified_multipliers
from busyhour.simulation.timetable import UnrolledSchedule, windows_around


class DepartureFlows(Experiment):
    """Departures counted in narrow windows, or over one long steady run."""

    starts: Floats
    ends: Floats

    def __init__(
        self,
        scenario: Scenario,
        times: Floats,
        schedule: Schedule | None,
        downstream: Distribution | None,
        downstream_servers: int = 1,
    ) -> None:
        scenario = scenario.with_effective_service() if schedule else scenario
        self.scenario = scenario
        self.times = times
        self.downstream = downstream
        self.downstream_servers = downstream_servers
        profile = scenario.arrivals.profile
        self.steady = isinstance(profile, Constant)
        if self.steady:
            warm_up_time = self._warm_up_time(schedule)
            self.starts = np.zeros(len(times))
            self.ends = np.full(len(times), warm_up.steady_run_length(scenario, warm_up_time))
        else:
            warm_up_time = warm_up.filling_time(scenario)
            self.starts, self.ends = _departure_windows(scenario, times)
        instants = floats([]) if self.steady else times
        self.grid = np.unique(np.concatenate(([0.0], self.starts, self.ends, instants)))
        first = max(self.grid[0] - warm_up_time, min(profile.origin, self.grid[0]))
        last = self.grid[-1]
        unrolled = UnrolledSchedule(scenario, schedule, first, last) if schedule else None
        self.unrolled = unrolled
        self.source = unrolled.source if unrolled else CustomerSource(scenario, first, last)
        self._by_events = bool(schedule) and not scenario.is_basic_queue
        self._are_joint = self.source.is_short and not (self._by_events or downstream)
        self.days, self.size = self.source.replication(
            (1 + cost_per_customer(scenario) if schedule else 1) + 2 * bool(downstream),
            unrolled.tasks if unrolled else 0,
            are_joint=self._are_joint,
            runs=runs_per_day(scenario) if schedule else 1,
        )
        self.size += len(self.grid)
        rate_scale = max(self.source.expected / (self.source.end - self.source.start), 1e-300) / 2
        min_scales = {
            "departure_rate": rate_scale,
            "abandonment_rate": rate_scale,
            "cumulative_departures": 1,
        }
        self.metrics = [
            Metric(name, i, min_scales[name]) for name in min_scales for i in range(len(times))
        ]
        min_wait = (downstream or scenario.service).mean / 10
        self.metrics.append(Metric("downstream.mean_wait", None, min_wait))

    def _warm_up_time(self, schedule: Schedule | None) -> float:
        scenario = self.scenario
        rate = scenario.arrivals.rate
        warm_up_time = warm_up.filling_time(scenario)
        if schedule:
            capacity = max(schedule.servers[0] * scenario.slots, 1e-9)
            utilization = scenario.offered_load * scenario.joining_probability / capacity
            utilization = min(max(utilization, 1e-9), warm_up.MAX_UTILIZATION)
            warm_up_time = warm_up.warm_up_time(scenario, rate, utilization)
        else:
            warm_up_time += warm_up.relaxation_allowance(rate, 0, scenario.arrivals.variability)
        if self.downstream:
            utilization = rate * self.downstream.mean / self.downstream_servers
            variability = scenario.arrivals.variability + self.downstream.scv
            warm_up_time += warm_up.filling_time(Scenario(scenario.arrivals, self.downstream))
            if utilization < 1:
                warm_up_time += warm_up.relaxation_allowance(rate, utilization, variability)
        return warm_up_time

    def replicate(self, random: Generator) -> Observation:
        exits = _ExitCounter(self, random)
        multipliers = stratified_multipliers(self.scenario.arrivals.lasting_cv, random, self.days)
        if self._are_joint:
            customers = self._simulate_short_days(multipliers, exits, random)
        else:
            customers = sum(self._simulate_day(each, exits, random) for each in multipliers)
        exposure = exits.days * (self.ends - self.starts)
        served = self._between(exits.departed, self.starts, self.ends)
        lost = self._between(exits.abandoned, self.starts, self.ends)
        if self.steady:
            since_zero = sample_rows(exposure, served * self.times)
        else:
            departed = self._between(exits.departed, floats(0), self.times)
            since_zero = sample_rows(exits.days, departed)
        measured = (
            sample_rows(exposure, served),
            sample_rows(exposure, lost),
            since_zero,
            sample_rows(exits.passed_on, exits.waited),
        )
        return Observation(np.concatenate(measured), customers)

    def _simulate_short_days(
        self, multipliers: Floats, exits: "_ExitCounter", random: Generator
    ) -> int:
        days = self.source.short_days(multipliers, random)
        queue = self._fcfs_queue(random)
        exits.days += len(multipliers)
        exits.add(*_exits(days.customers, queue.serve_days(days)[0] if queue else None), math.inf)
        return len(days.customers.arrival)

    def _simulate_day(self, multiplier: float, exits: "_ExitCounter", random: Generator) -> int:
        """Count the exits at one rate multiplier, and return the number of customers simulated."""
        draw_customers = partial(self.source.day, multiplier, random)
        if self.unrolled and self._by_events:
            edges = np.append(self.grid, self.source.end + self.scenario.service.mean / 1000)
            timetable = Timetable(self.unrolled.changes, self.unrolled.servers, edges)
            by_events = QueueByEvents(self.scenario, timetable, ServiceLevel(), random)
            return by_events.simulate(draw_customers, on_exits=exits.add_day)[1]
        queue = self._fcfs_queue(random)
        exits.begin_day()
        customers = 0
        for block in draw_customers():
            exits.add(*_exits(block, queue.serve(block) if queue else None), block.arrival[-1])
            customers += len(block.arrival)
        return customers

    def _fcfs_queue(self, random: Generator) -> FcfsQueue | None:
        unrolled = self.unrolled
        return unrolled.fcfs_queue(self.grid, ServiceLevel(), random) if unrolled else None

    def _between(self, counts: Floats, starts: Floats, ends: Floats) -> Floats:
        return counts[np.searchsorted(self.grid, ends)] - counts[np.searchsorted(self.grid, starts)]


def _departure_windows(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """Return `windows_around`, kept clear of the jumps that a constant service time passes on."""
    starts, ends = windows_around(scenario, times)
    if scenario.service.scv:
        return starts, ends
    profile, usual = scenario.arrivals.profile, float(scenario.handle_times.mean())
    for earlier in (0.5, 1, 1.5):  # The calls that end now may be from different intervals.
        lag = profile.handle_time(times - earlier * usual, scenario.service.mean)
        earlier_starts, earlier_ends = windows_around(scenario, times - lag)
        starts = np.maximum(starts, earlier_starts + lag)
        ends = np.minimum(ends, earlier_ends + lag)
    return starts, ends


class _ExitCounter:
    """The numbers who have left by each time of a grid, and the station that the served visit."""

    def __init__(self, experiment: DepartureFlows, random: Generator) -> None:
        self.days = 0
        self.departed, self.abandoned = np.zeros((2, len(experiment.grid)))
        self.passed_on = 0
        self.waited = 0.0
        self._experiment = experiment
        self._grid = experiment.grid
        self._random = random
        self._on_their_way = floats([])
        self._station: FcfsQueue | None = None

    def begin_day(self) -> None:
        self.days += 1
        self._on_their_way = floats([])
        experiment = self._experiment
        if experiment.downstream:
            staffing = floats(experiment.source.start), floats(experiment.downstream_servers)
            self._station = FcfsQueue(*staffing, self._grid[[0, -1]], ServiceLevel(), self._random)

    def add(self, ends: Floats, abandonments: Floats, complete_until: float) -> None:
        """Count some exits. No later ones will come before the time `complete_until`."""
        self.departed += np.searchsorted(np.sort(ends), self._grid, side="right")
        self.abandoned += np.searchsorted(np.sort(abandonments), self._grid, side="right")
        if self._station and self._experiment.downstream:
            known = np.sort(np.append(self._on_their_way, ends[ends < self._grid[-1]]))
            arriving, self._on_their_way = np.split(known, [np.searchsorted(known, complete_until)])
            service = self._experiment.downstream.sample(self._random, len(arriving))
            waits = self._station.serve(CustomerBlock(arriving, service, floats([])))[arriving >= 0]
            self.passed_on += len(waits)
            self.waited += float(waits.sum())

    def add_day(self, log: Records) -> None:
        """Count a whole day, from the event simulator's log."""
        self.begin_day()
        self.add(log["time"][log["was_served"]], log["time"][~log["was_served"]], math.inf)


def _exits(block: CustomerBlock, waits: Floats | None) -> tuple[Floats, Floats]:
    """Return the times at which customers finish service, and those at which the others abandon.

    `waits` are those that they are offered, or None if servers are unlimited.
    """
    if waits is None:
        return block.arrival + block.service, floats([])
    patience = block.patience if len(block.patience) else np.full(len(waits), np.inf)
    served = waits <= patience
    return (block.arrival + waits + block.service)[served], (block.arrival + patience)[~served]
