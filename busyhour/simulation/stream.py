"""Customers drawn from a scenario, a block at a time so that memory stays flat."""

import math
from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.model.dependence import Sampler, repeated_sampler
from busyhour.model.distribution import Distribution
from busyhour.model.forecast_error import multiplier_quantiles
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.numerics.compiling import brief, compiled
from busyhour.simulation.error_paths import ErrorPaths
from busyhour.simulation.warm_up import SETUP_COST

_BLOCK_SIZE = 16_384  # A block of this many customers stays in the processor's cache.
# Short days are drawn together, until they take about as long as this many customers.
_JOINT_SIZE = 60_000
_SHORT_DAY_COST = 10  # Each of them then takes as long as this many customers, besides its own.
_PATH_STEP_COST = 12  # Each step of a varying forecast error takes as long as this many customers.
_NO_SIZES = np.zeros(0, np.int64)
STRATA = 32
"""A replication with forecast error has one day from each of this many strata of the multiplier."""

BACKLOG_LEAD = 1e-9
"""A backlog arrives this many handle times before time 0, so that it belongs to no interval."""
IN_PROGRESS_LEAD = 5e-7
"""Calls in progress arrive this many handle times before time 0, ahead of any queue's backlog."""


class CustomerBlock(NamedTuple):
    """Customers in order of arrival. `patience` is empty if they wait for ever."""

    arrival: Floats
    service: Floats
    patience: Floats


class ShortDays(NamedTuple):
    """The customers of several days, one day after another. Day i's end before index `ends[i]`."""

    customers: CustomerBlock
    ends: Integers

    def apart(self) -> list[CustomerBlock]:
        days = starmap(slice, pairwise([0, *self.ends.tolist()]))
        arrival, service, patience = self.customers
        return [CustomerBlock(arrival[day], service[day], patience[day]) for day in days]


def stratified_multipliers(cv: float, random: Generator, days: int | None = None) -> Floats:
    """Draw a replication's rate multipliers, one from each of `days` equally likely strata."""
    if cv == 0:
        return np.ones(days or 1)
    days = days or STRATA
    return multiplier_quantiles(cv, (np.arange(days) + random.random(days)) / days)


class CustomerSource:
    """The customers who arrive between two times, on any number of days."""

    def __init__(self, scenario: Scenario, start: float, end: float) -> None:
        self.scenario = scenario
        self.start = start
        self.end = end
        _service_sampler(scenario, np.random.default_rng(0))  # This refuses what cannot be sampled.
        profile = scenario.arrivals.profile
        self.errors = ErrorPaths(
            scenario.arrivals, profile.time_grid(start, end, scenario.service.mean_excess)
        )
        grid = self.errors.grid
        handle_times = profile.handle_time((grid[1:] + grid[:-1]) / 2, 0.0)
        self._stretch = np.where(handle_times > 0, handle_times / scenario.service.mean, 1.0)
        self.expected = float(self.errors.volumes.sum())
        self._gap = scenario.arrivals.interarrival.with_mean(scenario.arrivals.batch_size.mean)
        self.is_short = self.expected + scenario.initial_calls < SETUP_COST

    def replication(
        self, per_customer: float, per_day: float, *, are_joint: bool = True, runs: int = 1
    ) -> tuple[int, float]:
        """Return how many days make a replication, and its size as in `Experiment`.

        Each customer and each day add so much to the size, in each of a day's `runs`. Short days
        `are_joint` if they will be drawn by `short_days`.
        """
        joint_setup = _SHORT_DAY_COST + len(self.errors.grid) / 4
        size = per_customer * (self.expected + self.scenario.initial_calls) + per_day
        size += _PATH_STEP_COST * len(self.errors.grid) * self.scenario.arrivals.has_varying_error
        size = runs * (size + (joint_setup if self.is_short and are_joint else SETUP_COST))
        days = max(int(_JOINT_SIZE / size), STRATA if self.scenario.arrivals.lasting_cv else 1)
        return days, days * size

    def short_days(
        self, multipliers: Floats, random: Generator, scales: Floats | None = None
    ) -> ShortDays:
        """Draw a day for each multiplier and any scale, by cutting one long stream into days."""
        scenario = self.scenario
        count = len(multipliers)
        is_varying = scenario.arrivals.has_varying_error
        paths = self.errors.given(multipliers, random) if is_varying else multipliers[:, None]
        paths = paths if scales is None else paths * scales[:, None]
        # A segment without customers leads from each day's end back to the next one's start.
        cumulative = np.cumsum(np.column_stack((np.zeros(count), self.errors.volumes * paths)))
        grid = np.tile(self.errors.grid, count)
        stretch = np.tile(np.append(self._stretch, 1.0), count)[:-1]
        service_times = _service_sampler(scenario, random)
        drawn = [(floats([]), floats([]))]
        for counts, sizes in _arrivals(scenario.arrivals, self._gap, float(cumulative[-1]), random):
            drawn.append((counts, service_times(len(counts), sizes)))
        arrival, service = map(np.concatenate, zip(*drawn, strict=True))
        ends = arrival.searchsorted(cumulative.reshape(count, -1)[:, -1])
        if len(arrival):
            service = _invert_cumulative_rate(arrival, service, cumulative, grid, stretch)
        customers = CustomerBlock(arrival, service, sample_patience(scenario, random, len(arrival)))
        if not scenario.initial_calls:
            return ShortDays(customers, ends)
        initial = _initial_calls(scenario, random, count)
        starts = np.append(0, ends[:-1])
        earlier = np.append(0, np.cumsum(arrival < initial.arrival[-1]))
        places = (starts + earlier[ends] - earlier[starts]).repeat(scenario.initial_calls)
        more = scenario.initial_calls * np.arange(1, count + 1)
        return ShortDays(_inserted(customers, places, initial), ends + more)

    def day(self, multiplier: float, random: Generator) -> Iterator[CustomerBlock]:
        """Draw `blocks`, with the calls that are present at time 0."""
        return with_initial_calls(self.blocks(multiplier, random), self.scenario, random)

    def blocks(
        self, multiplier: float, random: Generator, scale: float = 1.0
    ) -> Iterator[CustomerBlock]:
        """Draw a day on which the lasting part of the forecast error is `multiplier`.

        Any fading part is drawn here. The rate is also multiplied by `scale`.
        """
        if self.scenario.arrivals.has_varying_error:
            [path] = self.errors.given(floats(multiplier), random)
            return self.blocks_at(scale * path, random)
        return self.blocks_at(scale * multiplier, random)

    def blocks_at(self, multipliers: Floats | float, random: Generator) -> Iterator[CustomerBlock]:
        """Draw a day with this multiplier of the rate, or one for each segment of the grid."""
        scenario = self.scenario
        service_times = _service_sampler(scenario, random)
        cumulative = np.zeros(len(self.errors.grid))
        np.add.accumulate(self.errors.volumes * multipliers, out=cumulative[1:])
        is_steady = isinstance(scenario.arrivals.profile, Constant) and len(cumulative) == 2
        for counts, sizes in _arrivals(scenario.arrivals, self._gap, float(cumulative[-1]), random):
            service = service_times(len(counts), sizes)
            if is_steady:
                counts *= (self.end - self.start) / cumulative[-1]
                counts += self.start
            else:
                service = _invert_cumulative_rate(
                    counts, service, cumulative, self.errors.grid, self._stretch
                )
            yield CustomerBlock(counts, service, sample_patience(scenario, random, len(counts)))


def sample_patience(
    scenario: Scenario, random: Generator, count: int, *, may_balk: bool = True
) -> Floats:
    """Draw patience times, which are 0 for customers who balk. If nobody abandons, draw none."""
    if not scenario.has_abandonment:
        return floats([])
    times = scenario.patience.sample(random, count) if scenario.patience else np.full(count, np.inf)
    if may_balk and scenario.balking:
        times[random.random(count) < scenario.balking] = 0.0
    return times


def with_initial_calls(
    blocks: Iterator[CustomerBlock], scenario: Scenario, random: Generator
) -> Iterator[CustomerBlock]:
    """Insert the calls in progress and the backlog among the blocks, just before time 0."""
    if not scenario.initial_calls:
        yield from blocks
        return
    initial = _initial_calls(scenario, random)
    for block in blocks:
        earlier = int(np.searchsorted(block.arrival, initial.arrival[-1]))
        if earlier < len(block.arrival):
            yield _inserted(block, earlier, initial)
            yield from blocks
            return
        yield block
    yield initial


def _inserted(block: CustomerBlock, places: Integers | int, more: CustomerBlock) -> CustomerBlock:
    pairs = zip(block, more, strict=True)
    return CustomerBlock(*(np.insert(own, places, new) if len(new) else own for own, new in pairs))


def _initial_calls(scenario: Scenario, random: Generator, days: int = 1) -> CustomerBlock:
    """Draw each day's calls in progress, at random points of their lengths, and its backlog."""
    profile = scenario.arrivals.intervals
    service = scenario.service.with_mean(float(scenario.handle_times[0]))
    is_in_progress = np.tile(np.arange(profile.initial_calls) < profile.in_progress, days)
    count = days * profile.in_progress
    times = np.empty(len(is_in_progress))
    times[is_in_progress] = random.random(count) * service.sample_length_biased(random, count)
    times[~is_in_progress] = service.sample(random, days * profile.backlog)
    patience = sample_patience(scenario, random, len(times), may_balk=False)
    patience[is_in_progress[: len(patience)]] = np.inf
    leads = np.where(is_in_progress, IN_PROGRESS_LEAD, BACKLOG_LEAD)
    return CustomerBlock(-leads * service.mean, times, patience)


def _independent(times: Distribution, random: Generator) -> Sampler:
    return lambda count, _sizes: times.sample(random, count)


def _service_sampler(scenario: Scenario, random: Generator) -> Sampler:
    if scenario.dependence:
        return scenario.dependence.sampler(scenario.service, random)
    return _independent(scenario.service, random)


def _arrivals(
    arrivals: Arrivals, gap: Distribution, total: float, random: Generator
) -> Iterator[tuple[Floats, Integers]]:
    """Yield arrival times on a clock that counts expected customers, and the batches' sizes.

    `gap` is the time between batches on that clock. The stream starts at a random point of a gap
    in progress, so its rate is right from time 0.
    """
    batch = arrivals.batch_size
    [first_gap] = gap.sample_length_biased(random, 1).tolist()
    next_gaps = _independent(gap, random)
    if arrivals.dependence:
        next_gaps = repeated_sampler(gap, arrivals.interarrival_runs, random, first_gap)
        next_gaps(1, _NO_SIZES)
    clock = first_gap * random.random()
    while clock < total:
        expected = (total - clock) / batch.mean
        count = math.ceil(min(expected + 4 * math.sqrt(expected) + 8, _BLOCK_SIZE / batch.mean))
        times = next_gaps(count, _NO_SIZES)
        clock = _accumulate(times, clock)
        times = times[: times.searchsorted(total)]
        if batch.mean == 1:
            yield times, _NO_SIZES
        else:
            sizes = batch.sample(random, len(times))
            yield np.repeat(times, sizes), sizes


@brief
def _accumulate(gaps: Floats, clock: float) -> float:
    """Replace each gap by the time at which it starts, and return the end of the last."""
    for i in range(len(gaps)):
        gaps[i], clock = clock, clock + gaps[i]
    return clock


@compiled
def _invert_cumulative_rate(
    counts: Floats, service: Floats, cumulative: Floats, grid: Floats, stretch: Floats
) -> Floats:
    """Turn expected counts into times in place, and return the service times, scaled.

    `stretch` is each segment's mean service time, relative to the scenario's.
    """
    segment = int(np.searchsorted(cumulative, counts[0], side="right")) - 1
    scaled = np.empty(len(counts))
    for i in range(len(counts)):
        while segment < len(stretch) - 1 and counts[i] >= cumulative[segment + 1]:
            segment += 1
        share = (counts[i] - cumulative[segment]) / (cumulative[segment + 1] - cumulative[segment])
        counts[i] = grid[segment] + share * (grid[segment + 1] - grid[segment])
        scaled[i] = service[i] * stretch[segment]
    return scaled
