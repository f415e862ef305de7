"""The experiments on waiting at finitely many servers, in steady state and through the day."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from busyhour.errors import Remedy, require
from busyhour.model import measures as m
from busyhour.model.balking import apply_balking
from busyhour.model.forecast_error import multiplier_quantiles
from busyhour.model.measures import MEASURES, WAITING_MEASURES, ServiceLevel, unstable_tally
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.model.wait_limits import Callback
from busyhour.numerics.arrays import Floats, floats
from busyhour.simulation import warm_up
from busyhour.simulation.estimate import Experiment, Metric, Observation, sample_rows
from busyhour.simulation.fcfs import CLOSING
from busyhour.simulation.histogram import NO_HISTOGRAM, WaitHistogram
from busyhour.simulation.single_queue import (
    Timetable,
    cost_per_customer,
    most_tasks,
    runs_per_day,
    simulate_day,
    simulate_days,
)
from busyhour.simulation.stream import STRATA, CustomerSource, stratified_multipliers
from busyhour.simulation.timetable import UnrolledSchedule, windows_around

# This bounds the warm-up on the rare day that forecast error brings near capacity.
_MAX_WARM_UP_CUSTOMERS = 200_000
_NO_CALLBACK = Callback(0, 0)


def min_scale_of(measure: str, scenario: Scenario) -> float:
    """Return the size below which a measure's precision is absolute, not relative."""
    if measure in m.MEAN_WAITS:
        return scenario.service.mean / 50
    if measure == "background_rate":  # This is the work of a few agents.
        return 6 / (scenario.background or scenario).service.mean
    return 0.5 if measure == "mean_queue_length" else 0.05


def measures_of(*scenarios: Scenario, has_lines: bool = False) -> Sequence[str]:
    """List the measures to compare, without those that these scenarios make trivial."""
    given = {name for each in scenarios for name in each.extensions}
    is_basic = not has_lines and all(each.is_basic_queue for each in scenarios)
    more = (own for name, own in m.MEASURES_OF_FIELD.items() if name in given)
    return sum(more, WAITING_MEASURES if is_basic else MEASURES)


def _hold_for_ever(tally: Floats, scenario: Scenario, level: ServiceLevel) -> None:
    """Let the customers of an unstable queue's tally take their callbacks, or balk."""
    tally[m.CALLED_BACK] = tally[m.DELAYED] * (scenario.callback or _NO_CALLBACK).probability
    apply_balking(tally, float(scenario.balking), level.limits[1])


def measure_rows(level: ServiceLevel, tallies: Floats, names: Sequence[str]) -> Floats:
    """Return a sample row per measure and tally, with each measure's rows together."""
    totals: list[Floats] = list(tallies.T)
    fractions = level.fractions(totals)
    # One stranded caller in any replication is enough for the mean wait not to exist.
    waits = np.where(totals[m.STRANDED] > 0, np.inf, totals[m.WAIT])
    fractions["mean_wait"] = waits, totals[m.OFFERED]
    return np.concatenate([sample_rows(fractions[name][1], fractions[name][0]) for name in names])


class SteadyWaiting(Experiment):
    """The experiment on the measures at a constant rate."""

    def __init__(
        self,
        scenario: Scenario,
        servers: float,
        level: ServiceLevel,
        quantiles: Sequence[float] = (),
    ) -> None:
        scenario = scenario.with_effective_service()
        self.scenario = scenario
        self.servers = float(servers)
        self.level = level
        self.slots = self.servers * scenario.slots
        self.names = measures_of(scenario)
        self.metrics = [Metric(name, None, min_scale_of(name, scenario)) for name in self.names]
        min_scale = min_scale_of("mean_wait", scenario)
        self.quantiles = floats(quantiles)
        self.metrics += [Metric("wait_quantiles", i, min_scale) for i in range(len(quantiles))]
        rate = scenario.arrivals.rate
        events_per_call = max(most_tasks(scenario, self.servers) / rate, 1)
        warm_up_time = self._warm_up_time(1.0)
        if cv := scenario.arrivals.lasting_cv:
            near_capacity = 0.9 * (self.slots or 1) / scenario.offered_load
            self.length = 2 * min(warm_up_time, self._warm_up_time(near_capacity))
            middles = multiplier_quantiles(cv, (np.arange(STRATA) + 0.5) / STRATA)
            times = floats([self.length + self._limited_warm_up(each) for each in middles])
            customers = rate * middles @ np.where(np.isfinite(times), times, 0)
            self.size = float(customers) + STRATA * warm_up.SETUP_COST
        else:
            require(
                warm_up_time < math.inf,
                "servers",
                "an overloaded queue has no steady state to simulate",
                Remedy("raise", "servers"),
                Remedy("set", "patience"),
                code="unstable",
            )
            shortest = warm_up.MIN_RUN_CUSTOMERS / rate / events_per_call / runs_per_day(scenario)
            self.length = max(min(8 * warm_up_time, 4e7 / rate), warm_up_time, shortest)
            self.size = (warm_up_time + self.length) * rate
        self.size *= events_per_call * cost_per_customer(scenario) * runs_per_day(scenario)
        CustomerSource(scenario, 0, self.length)  # This refuses what cannot be sampled.

    def _warm_up_time(self, multiplier: float) -> float:
        load = multiplier * self.scenario.offered_load
        rate = multiplier * self.scenario.arrivals.rate
        utilization = load * self.scenario.joining_probability / max(self.slots, 1e-9)
        return warm_up.warm_up_time(self.scenario, rate, utilization)

    def _limited_warm_up(self, multiplier: float) -> float:
        """Return the warm-up of a day, which under forecast error is bounded unless it is ∞."""
        time = self._warm_up_time(multiplier)
        arrivals = self.scenario.arrivals
        if time == math.inf or not arrivals.lasting_cv:
            return time
        return min(time, self.length + _MAX_WARM_UP_CUSTOMERS / (multiplier * arrivals.rate))

    def replicate(self, random: Generator) -> Observation:
        scenario = self.scenario
        total = np.zeros((1, m.TALLY_SIZE))
        customers = 0
        waits = WaitHistogram.empty(scenario.service.mean)
        for multiplier in stratified_multipliers(scenario.arrivals.lasting_cv, random):
            rate = multiplier * scenario.arrivals.rate
            warm_up_time = self._limited_warm_up(multiplier)
            if warm_up_time == math.inf:
                unstable = unstable_tally(rate * self.length, self.length, self.slots)
                _hold_for_ever(unstable, scenario, self.level)
                total += unstable
                waits.add_unstable(rate * self.length, scenario.balking)
                continue
            edges = floats([0, self.length])
            timetable = Timetable(floats(-warm_up_time), floats(self.servers), edges)
            source = CustomerSource(scenario, -warm_up_time, self.length)
            blocks = partial(source.blocks, multiplier, random)
            wanted = waits if len(self.quantiles) else NO_HISTOGRAM
            tallies, count = simulate_day(scenario, timetable, self.level, blocks, random, wanted)
            total += tallies
            customers += count
        quantiles = sample_rows(1.0, waits.quantiles(self.quantiles))
        sample = np.concatenate((measure_rows(self.level, total, self.names), quantiles))
        return Observation(sample, customers, total / total[0, m.DURATION])

    def as_columns(self) -> "SteadyWaiting":
        """Name the metrics for an answer that gives each measure as a column of one entry."""
        self.metrics = [metric._replace(position=0) for metric in self.metrics]
        return self


class DayWaiting(Experiment):
    """The experiment on each interval's customers, or those near `times`, and on them all."""

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        level: ServiceLevel,
        times: Floats | None = None,
        *,
        with_overtime: bool = False,
    ) -> None:
        scenario = scenario.with_effective_service()
        profile = scenario.arrivals.profile
        if times is None:
            starts = scenario.arrivals.intervals.edges[:-1]
            ends = scenario.arrivals.intervals.edges[1:]
        else:
            # The smaller a pool, the fewer its callers, and the more slowly its waits change.
            slowness = 3 / math.sqrt(min(max(scenario.peak_load, 1), 900))
            starts, ends = windows_around(scenario, times, max(slowness, 1), min(slowness, 1))
        first, last = profile.span(scenario.service.mean_excess)
        starts, ends = np.append(starts, first), np.append(ends, last)
        self.scenario = scenario
        self.level = level
        self.edges = np.union1d(starts, np.append(ends, level.changes))
        self.bounds = np.searchsorted(self.edges, starts), np.searchsorted(self.edges, ends)
        self.unrolled = UnrolledSchedule(scenario, schedule, self.edges[0], self.edges[-1])
        self._timetable = Timetable(self.unrolled.changes, self.unrolled.servers, self.edges)
        self._is_closed = self._timetable.servers_at(self.edges[:-1]) == CLOSING
        self.metrics = [
            Metric(*label, min_scale_of(name, scenario))
            for name in measures_of(scenario)
            for label in (*((name, i) for i in range(len(starts) - 1)), (f"overall.{name}", None))
        ]
        self.metrics += [Metric("overtime", None, scenario.service.mean)] * with_overtime
        self.days, self.size = self.unrolled.source.replication(
            0.5 + cost_per_customer(scenario),
            3 * len(self._timetable.changes) + self.unrolled.tasks,
            are_joint=scenario.is_basic_queue,
            runs=runs_per_day(scenario),
        )
        self.size += 20 * len(self.edges)

    def replicate(self, random: Generator) -> Observation:
        multipliers = stratified_multipliers(self.scenario.arrivals.lasting_cv, random, self.days)
        is_stable = multipliers < self.unrolled.critical_multiplier
        total, customers = simulate_days(
            self.unrolled.source, self._timetable, self.level, multipliers[is_stable], random
        )
        total[self._is_closed, m.QUEUE_TIME] = 0  # The queue is measured while open.
        unbounded: Floats = np.zeros(m.TALLY_SIZE)
        if not is_stable.all():
            total += self._unstable_days(multipliers[~is_stable], random)
            unbounded = unstable_tally(0, 0, 0)
        running = np.cumsum(np.vstack((np.zeros(m.TALLY_SIZE), total)), axis=0)
        chosen = running[self.bounds[1]] - running[self.bounds[0]] + unbounded
        overtime = sample_rows(self.days, chosen[-1, m.OVERTIME])
        measured = measure_rows(self.level, chosen, measures_of(self.scenario))
        sample = np.concatenate((measured, overtime))[: len(self.metrics)]
        return Observation(sample, customers, chosen / self.days)

    def _unstable_days(self, multipliers: Floats, random: Generator) -> Floats:
        """Return the total tallies of days on which every server is always busy."""
        tallies = self.unrolled.fcfs_queue(self.edges, self.level, random).finish()
        tallies *= len(multipliers)
        offered = multipliers.sum() * np.diff(self.scenario.arrivals.profile.cumulative(self.edges))
        tallies[:, m.OFFERED] = tallies[:, m.DELAYED] = offered
        tallies[:, m.BUSY_TIME] = tallies[:, m.AGENT_TIME]
        for tally in tallies:
            _hold_for_ever(tally, self.scenario, self.level)
        return tallies
