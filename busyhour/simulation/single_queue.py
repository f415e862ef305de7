"""One simulated day of a single queue, by the FCFS recursion or, with extensions, by events."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, Records, floats
from busyhour.simulation.events.inputs import Calls, Periods, System
from busyhour.simulation.events.internal import InternalSource
from busyhour.simulation.events.simulator import EventSimulator
from busyhour.simulation.fcfs import CLOSING, FcfsQueue
from busyhour.simulation.histogram import NO_HISTOGRAM, WaitHistogram
from busyhour.simulation.stream import IN_PROGRESS_LEAD, CustomerBlock, CustomerSource

# Retrials without a delay need a fixed point for their rate, found by repeating the day. Each run
# shrinks its error by the probability p of retrying, so the first phase has this many runs divided
# by 1 − p, up to a limit. The rate is then averaged over more runs, and the last are measured.
_CONVERGING_RUNS = 3
_MAX_CONVERGING_RUNS = 60
_AVERAGING_RUNS = 8
_MEASURED_RUNS = 16

EVENT_COST = 3
"""The event simulator takes about this many times as long as the FCFS recursion."""


class Timetable(NamedTuple):
    """`servers[i]` are on duty from `changes[i]`, and a tally lies between each two `edges`."""

    changes: Floats
    servers: Floats
    edges: Floats

    def servers_at(self, times: Floats) -> Floats:
        """Return the servers at these times, with CLOSING from a closing until there are some."""
        last_nonzero = np.maximum.accumulate(np.arange(len(self.servers)) * (self.servers != 0))
        servers = np.where(self.servers[last_nonzero] == CLOSING, CLOSING, self.servers)
        return servers[np.maximum(np.searchsorted(self.changes, times, side="right") - 1, 0)]


def runs_per_day(scenario: Scenario) -> int:
    redial = scenario.redial
    if not redial or redial.delay:
        return 1
    contraction = max(1 - redial.max_probability, _CONVERGING_RUNS / _MAX_CONVERGING_RUNS)
    return math.ceil(_CONVERGING_RUNS / contraction) + _AVERAGING_RUNS + _MEASURED_RUNS


def cost_per_customer(scenario: Scenario) -> int:
    """Return how many times as long a customer takes to simulate as in a basic queue."""
    return 1 if scenario.is_basic_queue else EVENT_COST


def most_tasks(scenario: Scenario, agent_time: float) -> float:
    """Bound the background tasks in so much agent time. Each costs about as much as a call."""
    return agent_time / scenario.background.service.mean if scenario.background else 0.0


def simulate_days(
    source: CustomerSource,
    timetable: Timetable,
    level: ServiceLevel,
    multipliers: Floats,
    random: Generator,
) -> tuple[Floats, int]:
    """Return the total tallies of a day at each multiplier, and the number of customers."""
    scenario = source.scenario
    if scenario.is_basic_queue and source.is_short and len(multipliers):
        days = source.short_days(multipliers, random)
        waits, tallies = FcfsQueue(*timetable, level, random).serve_days(days)
        return tallies, len(waits)
    total = np.zeros((len(timetable.edges) - 1, m.TALLY_SIZE))
    customers = 0
    for multiplier in multipliers:
        draw = partial(source.day, multiplier, random)
        tallies, count = simulate_day(scenario, timetable, level, draw, random)
        total += tallies
        customers += count
    return total, customers


def simulate_day(
    scenario: Scenario,
    timetable: Timetable,
    level: ServiceLevel,
    draw_customers: Callable[[], Iterator[CustomerBlock]],
    random: Generator,
    waits: WaitHistogram = NO_HISTOGRAM,
) -> tuple[Floats, int]:
    """Return the tallies and the number of customers simulated, and add to the histogram."""
    if not scenario.is_basic_queue:
        return QueueByEvents(scenario, timetable, level, random).simulate(draw_customers, waits)
    queue = FcfsQueue(*timetable, level, random)
    customers = 0
    for block in draw_customers():
        offered = queue.serve(block)
        customers += len(block.arrival)
        if waits is not NO_HISTOGRAM:
            waited = np.minimum(offered, block.patience) if len(block.patience) else offered
            waits.add(waited[block.arrival >= timetable.edges[0]])
    return queue.finish(), customers


class QueueByEvents:
    """A single queue as the event simulator's smallest case: one queue, and one group."""

    def __init__(
        self, scenario: Scenario, timetable: Timetable, level: ServiceLevel, random: Generator
    ) -> None:
        changes, _, edges = timetable
        profile = scenario.arrivals.profile
        self._scenario = scenario
        self._random = random
        self._system = System.of_queue(scenario, level)
        grid = profile.time_grid(changes[0], edges[-1], scenario.service.mean_excess)
        starts = np.unique(np.concatenate((changes, edges, grid)))
        # A short first period holds the calls present at time 0, which count in no interval.
        self._origin = starts[0] - 2 * IN_PROGRESS_LEAD * scenario.handle_times[0]
        starts = np.append(self._origin, starts)
        self._lengths = np.diff(starts, append=math.inf)
        self._edges = np.searchsorted(starts, edges)
        midpoints = starts + np.append(self._lengths[:-1], 0) / 2
        self._mean_service = profile.handle_time(midpoints, scenario.service.mean)

        agents = timetable.servers_at(starts)
        self._periods = Periods(
            ends=np.append(starts[1:] - self._origin, math.inf),
            agents=floats(agents.clip(0))[:, None].copy(),
            is_closed=agents == CLOSING,
            measured=(int(self._edges[0]), int(self._edges[-1]) - 1),
            thresholds=level.limits_at(midpoints)[0][:, None].copy(),
            is_held=np.zeros((len(starts), 1), bool),
            first_with_tasks=1,
        )

    def simulate(
        self,
        draw_customers: Callable[[], Iterator[CustomerBlock]],
        waits: WaitHistogram = NO_HISTOGRAM,
        on_exits: Callable[[Records], None] | None = None,
    ) -> tuple[Floats, int]:
        """Return the tallies and the number of customers simulated, and add to the histogram.

        Retrials without a delay are a Poisson stream, at the mean rate that earlier runs show.
        `on_exits` is called with the log of exits of each run that is measured.
        """
        runs = runs_per_day(self._scenario)
        measured = min(runs, _MEASURED_RUNS)
        rates = np.zeros(len(self._lengths))
        total = np.zeros((len(rates), m.TALLY_SIZE))
        customers = 0
        for left in range(runs, 0, -1):
            is_measured = left <= measured
            exits: list[Records] | None = [] if on_exits and is_measured else None
            histogram = waits if is_measured else NO_HISTOGRAM
            tallies = self._run(draw_customers(), rates, histogram, exits)
            if on_exits and exits:
                log = np.concatenate(exits)
                log["time"] += self._origin
                on_exits(log)
            customers += int(tallies[:, [m.OFFERED, m.BLOCKED]].sum())
            if is_measured:
                total += tallies / measured
            retrials = tallies[:, m.REDIALS].copy()
            retrials[:2] = 0, retrials[:2].sum()  # The backlog retries in the first real period.
            averaged_runs = min(max(measured + _AVERAGING_RUNS - left + 1, 1), _AVERAGING_RUNS)
            rates += (retrials / self._lengths - rates) / averaged_runs
        total[:-1, m.DURATION] = self._lengths[:-1]
        agents = self._periods.agents[:, 0]
        total[:, m.AGENT_TIME] = total[:, m.DURATION] * agents * self._scenario.slots
        return np.add.reduceat(total, self._edges)[:-1], customers

    def _run(
        self,
        blocks: Iterator[CustomerBlock],
        rates: Floats,
        waits: WaitHistogram,
        exits: list[Records] | None,
    ) -> Floats:
        """Return one run's tally for each period."""
        seed = int(self._random.integers(1 << 62))
        retrials = None
        if self._scenario.redial:
            retrials = InternalSource([self._scenario], self._mean_service[None], seed, rates[None])
        simulator = EventSimulator(self._system, self._periods, seed, waits, exits, retrials)
        for arrival, service, patience in blocks:
            queue = np.zeros(len(arrival), np.int64)
            simulator.serve(Calls(queue, arrival - self._origin, service, patience))
        statistics = simulator.finish()
        tallies = statistics.tallies[:, 0]
        busy_time = statistics.busy_time[:, 0]
        is_closed = self._periods.is_closed
        tallies[:, m.BUSY_TIME] = busy_time * ~is_closed
        last_open = np.maximum.accumulate(np.arange(len(is_closed)) * ~is_closed)
        np.add.at(tallies[:, m.OVERTIME], last_open, busy_time * is_closed)
        return tallies
