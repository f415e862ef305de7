"""The layout of a run through time: its warm-up, its changes of staffing, and what it measures."""

import math

import numpy as np
from numpy.random import Generator

from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats
from busyhour.simulation import warm_up
from busyhour.simulation.fcfs import CLOSING, FcfsQueue
from busyhour.simulation.single_queue import most_tasks
from busyhour.simulation.stream import CustomerSource


class UnrolledSchedule:
    """A schedule laid out from the start of the warm-up until well after `end`.

    `servers[i]` are on duty from `changes[i]`, and `source` gives the customers until `end`. At
    rate multipliers from `critical_multiplier` on, the queue has no periodic steady state. A day
    has at most this many `tasks`.
    """

    def __init__(self, scenario: Scenario, schedule: Schedule, first: float, end: float) -> None:
        profile = scenario.arrivals.profile
        scale = scenario.service.mean_excess
        self.critical_multiplier = math.inf
        start = profile.origin
        if start == -math.inf:
            start = first - self._warm_up_time(scenario, schedule)
        self.source = CustomerSource(scenario, min(start, first), max(end, start + scale / 1000))
        last = max(self.source.end, profile.span(scale)[1]) + 2 * (profile.cycle_length or 0)
        times = profile.time_grid(self.source.start, last, scale)
        servers = schedule.at((times[1:] + times[:-1]) / 2)
        if any(schedule.closes):
            servers = _with_closings(times, servers, scenario.arrivals.intervals, schedule)
        changed = np.flatnonzero(np.diff(servers, prepend=-math.inf))
        self.changes = times[changed]
        self.servers = servers[changed]
        self.tasks = most_tasks(scenario, float(servers[: len(times) - 1].clip(0) @ np.diff(times)))

    def fcfs_queue(self, edges: Floats, level: ServiceLevel, random: Generator) -> FcfsQueue:
        return FcfsQueue(self.changes, self.servers, edges, level, random)

    def _warm_up_time(self, scenario: Scenario, schedule: Schedule) -> float:
        profile = scenario.arrivals.profile
        filling = warm_up.filling_time(scenario)
        is_warm = isinstance(profile, Intervals) and profile.warm_start
        if profile.cycle_length is None and not is_warm:
            return 2 * filling
        if profile.cycle_length and any(schedule.closes):
            return profile.cycle_length
        times = profile.default_times(0)[: 1 if is_warm else None]
        rates = profile.rate(times)
        load = float(np.mean(rates * profile.handle_time(times, scenario.service.mean)))
        capacity = max(schedule.at(times).mean() * scenario.slots, 1e-9)
        utilization = max(load * scenario.joining_probability, 1e-300) / capacity
        if not scenario.queue_is_bounded:
            self.critical_multiplier = 1 / utilization
        rate = max(float(rates[0]) if is_warm else profile.average_rate(0), 1e-300)
        utilization = min(utilization, warm_up.MAX_UTILIZATION)
        queueing = warm_up.warm_up_time(scenario, rate, utilization) if load else 0
        return (profile.cycle_length or filling) + queueing


def _with_closings(
    times: Floats, servers: Floats, profile: Intervals, schedule: Schedule
) -> Floats:
    """Return the servers from each of the times, with CLOSING at each closing."""
    ended = times[1:] - profile.length / 2
    is_edge = np.abs(times[1:] / profile.length - np.round(times[1:] / profile.length)) < 1e-9
    closes = np.array(schedule.closes)[profile.interval_index(ended)]
    closes &= is_edge & (profile.periodic | (ended > 0))
    return np.where(np.append(False, closes), CLOSING, np.append(servers, servers[-1]))


def windows_around(
    scenario: Scenario, times: Floats, width: float = 1.0, at_jumps: float = 1.0
) -> tuple[Floats, Floats]:
    """Return the starts and ends of narrow windows of time that stand for these instants.

    They are centred, and `width` times their usual length. At an interval's start the rate and the
    staffing jump, so there a window has only its usual later half, times `at_jumps`.
    """
    profile = scenario.arrivals.profile
    first, last = profile.span(scenario.service.mean_excess)
    usual = min(scenario.service.mean / 40, (last - first) / 200)
    half = np.full(len(times), width * usual)
    before = np.minimum(half, np.maximum(times - profile.origin, 0))
    if isinstance(profile, Intervals):
        since = np.maximum(times - profile.length * np.floor(times / profile.length + 1e-9), 0)
        before = np.minimum(half, np.minimum(since, profile.length - since))
    return times - before, times + np.maximum(before, usual * at_jumps)
