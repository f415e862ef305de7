"""Replications of a centre, in which any number of rosters meet the same calls."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.errors import require, within
from busyhour.model import measures as m
from busyhour.model.centre import MAX_AGENTS, Centre
from busyhour.model.centre_tallies import CentreTallies
from busyhour.model.distributions import Exponential
from busyhour.model.profiles import require_grid_size
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats, ratio
from busyhour.numerics.compiling import compiled
from busyhour.simulation import calendar, warm_up
from busyhour.simulation.events.inputs import Calls, Periods, System
from busyhour.simulation.events.internal import NEXT_IN_BUFFER, InternalSource
from busyhour.simulation.events.simulator import EventSimulator
from busyhour.simulation.single_queue import most_tasks
from busyhour.simulation.stream import (
    STRATA,
    CustomerBlock,
    CustomerSource,
    stratified_multipliers,
    with_initial_calls,
)

MAX_CALLS = 20_000_000
"""One simulated day, which is held in memory, has at most this many calls."""

# The warm-up must not depend on the roster, so it allows for this utilization, up to this many
# calls.
_WARM_UP_UTILIZATION = 0.95
_MAX_WARM_UP_CALLS = 100_000
# A steady run lasts this many warm-ups, and has at least this many calls, so that little is wasted.
_WARM_UPS_PER_RUN = 6
_MIN_RUN_CALLS = 40_000
_SETUP_PER_QUEUE = 400  # Setting up a queue takes as long as simulating this many calls.
# Redials without a delay stand for a Poisson stream within the same interval. So they come back
# after this many handle times, when the rush that caused them is over, or after this share of an
# interval if that is sooner.
_REDIAL_HANDLE_TIMES = 10
_REDIAL_INTERVALS = 0.25
_SMALL_DAY = 12_000  # Drawing a day of fewer calls by itself would take longer than serving it.
_SMALL_DAYS_TOGETHER = 8
_NO_CUSTOMERS = CustomerBlock(floats([]), floats([]), floats([]))


def add_by_roster(totals: list[CentreTallies], more: list[CentreTallies]) -> list[CentreTallies]:
    """Add each roster's tallies to its totals. An empty list stands for no totals yet."""
    return list(map(CentreTallies.plus, totals, more)) if totals else more


class PreparedDay(NamedTuple):
    """A day's calls from outside, and one at time ∞, with an unused simulator for each roster."""

    calls: Calls
    simulators: list[EventSimulator]


class CentreSimulator:
    """A centre's simulated days. Where `is_open` is false, the last agents finish the queue.

    If the `roster` is known, the warm-up allows for any queue that it leaves very busy.
    `edges` bound the rows that are measured, and `size` is the cost of a replication in calls.
    """

    def __init__(
        self, centre: Centre, is_open: Booleans | None = None, roster: Floats | None = None
    ) -> None:
        self.centre = centre
        scenarios = centre.effective_scenarios
        self.has_forecast_error = bool(
            centre.forecast_cv or any(each.arrivals.lasting_cv for each in scenarios)
        )
        self.strata = STRATA if self.has_forecast_error else 1
        self._system = System.of_centre(centre)
        self._scenarios = [with_redial_delay(each) for each in scenarios]
        self._has_internal_arrivals = bool(
            centre.transfers.any() or any(each.redial for each in self._scenarios)
        )
        self._dependent = [
            index
            for index, each in enumerate(scenarios)
            if each.dependence and not each.dependence.by_batch and centre.transfers[:, index].any()
        ]
        self._empty_tree = calendar.tournament_tree(len(scenarios))
        warm_up_time = self._warm_up_time(roster)
        self.edges, starts, self._intervals = self._periods(warm_up_time)
        self._durations = np.diff(self.edges)[:, None]
        self._origin = starts[0]
        first = int(np.searchsorted(starts, 0, side="right")) - 1
        self._measured = first, first + len(self.edges) - 2
        is_held = centre.is_held(is_open)[self._intervals]
        is_held[-1] = False
        self._unstaffed = Periods(
            np.append(starts[1:] - self._origin, np.inf),
            floats([]),
            np.zeros(len(starts), bool) if is_open is None else ~is_open[self._intervals],
            self._measured,
            np.column_stack([level.limits_at(starts)[0] for level in centre.levels[:-1]]),
            is_held,
            first_with_tasks=int(centre.profile is not None),
        )

        # Later calls can be served first, so they keep coming after the last that is measured.
        goes_on = centre.profile is None or centre.profile.periodic
        end = self.edges[-1] + warm_up_time / 2 * goes_on
        self._sources = []
        for index, scenario in enumerate(scenarios):
            with within(f"queues.{index}"):
                self._sources.append(CustomerSource(scenario, self._origin, end))
        self._mean_service = np.array([each.handle_times[self._intervals] for each in scenarios])
        calls = sum(source.expected + source.scenario.initial_calls for source in self._sources)
        calls *= self._visits
        message = f"have {calls:,.0f} calls, and the limit is {MAX_CALLS:,}: split the profile"
        require(calls <= MAX_CALLS, "queues", message, code="size_limit")
        self._are_joint = bool(centre.profile and calls < _SMALL_DAY and not self._dependent)
        if self._are_joint and not self.has_forecast_error:
            self.strata = _SMALL_DAYS_TOGETHER
        for index, scenario in enumerate(scenarios):
            calls += most_tasks(scenario, centre.most_agents(index, 0) * (end - self._origin))
        self.size = self.strata * (calls + _SETUP_PER_QUEUE * (len(scenarios) + 2))

    def replicate(
        self, rosters: Sequence[Floats], random: Generator
    ) -> tuple[list[CentreTallies], int]:
        """Return each roster's totals over a day from each stratum, and the number of calls."""
        return self.totals(self.days(self.simulator_templates(rosters), random))

    def totals(self, prepared: Iterable[PreparedDay]) -> tuple[list[CentreTallies], int]:
        """Return each roster's totals over these days, and the number of calls."""
        totals: list[CentreTallies] = []
        count = 0
        for day in prepared:
            totals = add_by_roster(totals, self.serve(day))
            count += len(day.calls.arrival) - 1
        return totals, round(count * self._visits)

    def simulator_templates(self, rosters: Sequence[Floats]) -> list[EventSimulator]:
        """Return a simulator for each roster, of which every day takes a copy."""
        message = f"have over the limit of {MAX_AGENTS:,} servers at once for a simulation"
        most = max(roster.sum(axis=1).max() for roster in rosters)
        require(most <= MAX_AGENTS, "groups", message, code="size_limit")
        by_period = (np.ascontiguousarray(roster[self._intervals], float) for roster in rosters)
        return [
            EventSimulator(self._system, self._unstaffed._replace(agents=each), 0)
            for each in by_period
        ]

    def days(self, templates: Sequence[EventSimulator], random: Generator) -> Iterator[PreparedDay]:
        """Draw a day from each stratum, with a copy of each roster's simulator."""
        for calls in map(self._calls, self._customers(random)):
            seed = int(random.integers(1 << 62))
            yield PreparedDay(
                calls, [each.with_seed(seed, self._internal(seed)) for each in templates]
            )

    def serve(self, day: PreparedDay) -> list[CentreTallies]:
        """Simulate a day, and return each roster's totals."""
        return [self._serve(day.calls, simulator) for simulator in day.simulators]

    def _serve(self, calls: Calls, simulator: EventSimulator) -> CentreTallies:
        statistics = simulator.finish(calls)
        rows = slice(self._measured[0], self._measured[1] + 1)
        tallies = statistics.tallies[rows]
        tallies[..., m.DURATION] = self._durations
        return CentreTallies(tallies, statistics.busy_time[rows])

    def _internal(self, seed: int) -> InternalSource | None:
        if self._has_internal_arrivals:
            return InternalSource(
                self._scenarios, self._mean_service, seed, dependent=self._dependent
            )
        return None

    @cached_property
    def _visits(self) -> float:
        """Return the mean number of queues that a caller visits, if nobody is lost."""
        entering = self.centre.external_rates.sum()
        return float(self.centre.rates.sum() / entering) if entering else 1.0

    @property
    def _total_rate(self) -> float:
        return max(float(self.centre.rates.mean(axis=0).sum()), 1e-12)

    def _warm_up_time(self, roster: Floats | None) -> float:
        """Return the longest warm-up of a queue, and the time that transfers take to build up."""
        centre = self.centre
        agents = centre.has_skill @ (0 * centre.slots if roster is None else roster.sum(axis=0))
        utilizations = ratio(centre.agent_loads.sum(axis=0), agents, 0)
        times = []
        for scenario, rate, has_team, utilization in zip(
            self._scenarios, centre.rates.mean(axis=0), centre.has_team, utilizations, strict=True
        ):
            longest = warm_up.filling_time(scenario)
            longest += _MAX_WARM_UP_CALLS / self._total_rate * has_team
            own = warm_up.warm_up_time(
                scenario, max(rate, 1e-12), max(utilization, _WARM_UP_UTILIZATION)
            )
            times.append(min(own, longest) if rate else warm_up.filling_time(scenario))
        journey = centre.loads.mean(axis=0).sum() * self._visits / self._total_rate
        building_up = warm_up.RELAXATIONS * journey * centre.transfers.any()
        return float(max(times) + building_up) * float(centre.factors.max(initial=1))

    def _periods(self, warm_up_time: float) -> tuple[Floats, Floats, Integers]:
        """Return the edges of the measured rows, and each period's start and row of the roster."""
        profile = self.centre.profile
        if profile is None:
            length = warm_up_time * (2 if self.has_forecast_error else _WARM_UPS_PER_RUN)
            edges = floats([0, 0.5, 1]) * max(
                length, _MIN_RUN_CALLS / self._total_rate / self.strata
            )
            return edges, np.append(-warm_up_time, edges), np.zeros(4, np.int64)
        count = len(profile.volumes)
        before = math.ceil(warm_up_time / profile.length) if profile.origin < 0 else 0
        with within("queues"):
            require_grid_size(before)
        after = count if profile.periodic else 1
        starts = profile.length * np.arange(-before, count + after, dtype=float)
        intervals = profile.interval_index(starts + profile.length / 2)
        # A short first period holds the calls present at time 0, which count in no interval.
        lead = starts[0] - 1e-6 * warm_up_time
        return profile.edges, np.append(lead, starts), np.append(intervals[0], intervals)

    def _multipliers(self, random: Generator) -> tuple[Floats, Floats]:
        """Draw a Latin hypercube of each day's multipliers: the queues' own, and the shared one."""
        if not self.has_forecast_error:
            return np.ones((self.strata, len(self._sources))), np.ones(self.strata)
        own = [
            random.permutation(stratified_multipliers(each.arrivals.lasting_cv, random))
            for each in self.centre.effective_scenarios
        ]
        shared = stratified_multipliers(self.centre.forecast_cv, random)
        by_day = np.column_stack([np.broadcast_to(each, self.strata) for each in (*own, shared)])
        return by_day[:, :-1], by_day[:, -1]

    def _customers(self, random: Generator) -> Iterator[list[Iterable[CustomerBlock]]]:
        """Yield each day's customers by queue. Small days are drawn at once, for speed."""
        own, shared = self._multipliers(random)
        sources = list(enumerate(self._sources))
        if self._are_joint:
            by_queue = [each.short_days(own[:, i], random, shared).apart() for i, each in sources]
            return ([[block] for block in day] for day in zip(*by_queue, strict=True))

        def of_queue(day: int, index: int, source: CustomerSource) -> Iterator[CustomerBlock]:
            arriving = source.blocks(float(own[day, index]), random, float(shared[day]))
            if index in self._dependent:
                arriving = map(_with_buffered_times, arriving)
            return with_initial_calls(arriving, source.scenario, random)

        return ([of_queue(day, *each) for each in sources] for day in range(self.strata))

    def _calls(self, customers: list[Iterable[CustomerBlock]]) -> Calls:
        blocks = [_NO_CUSTOMERS]
        starts = [0]
        for drawn in customers:
            own = [
                each if len(each.patience) else each._replace(patience=each.service + np.inf)
                for each in drawn
            ]
            blocks += own
            starts.append(starts[-1] + sum(len(each.arrival) for each in own))
        # The allocator recycles one large array, where it would map several smaller ones afresh.
        memory = np.empty((7, starts[-1] + 1))
        for parts, column in zip(zip(*blocks, strict=True), memory, strict=False):
            np.concatenate(parts, out=column[:-1])
        calls = Calls(memory[3].view(np.int64), *memory[4:])
        by_queue = CustomerBlock(*(each[:-1] for each in memory[:3]))
        _merge(by_queue, np.array(starts), float(self._origin), self._empty_tree.copy(), calls)
        return calls


def _with_buffered_times(block: CustomerBlock) -> CustomerBlock:
    return block._replace(service=np.full(len(block.service), NEXT_IN_BUFFER))


def with_redial_delay(scenario: Scenario) -> Scenario:
    """Give redials that have no delay the one with which they are simulated in a centre."""
    redial = scenario.redial
    if not redial or redial.delay:
        return scenario
    length = getattr(scenario.arrivals.profile, "length", math.inf)
    mean = min(_REDIAL_HANDLE_TIMES * scenario.service.mean, _REDIAL_INTERVALS * length)
    return replace(scenario, redial=replace(redial, delay=Exponential(mean)))


@compiled
def _merge(
    by_queue: CustomerBlock, starts: Integers, origin: float, tree: Integers, calls: Calls
) -> None:
    """Merge the queues' customers, of which queue i's begin at `starts[i]`, in order of arrival.

    Their times are made to count from `origin`.
    """
    for i in range(len(by_queue.arrival)):
        by_queue.arrival[i] = max(by_queue.arrival[i] - origin, 0.0)
    heads = starts[:-1].copy()
    for queue in range(len(heads)):
        time = by_queue.arrival[heads[queue]] if heads[queue] < starts[queue + 1] else math.inf
        calendar.reschedule(tree, queue, time)
    queue = calendar.earliest(tree)
    calls.arrival[-1] = math.inf
    for i in range(len(by_queue.arrival)):
        head = np.uint64(heads[queue])
        calls.queue[i] = queue
        calls.arrival[i] = by_queue.arrival[head]
        calls.service[i] = by_queue.service[head]
        calls.patience[i] = by_queue.patience[head]
        heads[queue] += 1
        time = (
            by_queue.arrival[head + np.uint64(1)] if heads[queue] < starts[queue + 1] else math.inf
        )
        queue = calendar.reschedule(tree, queue, time)
