"""The service level that is really achieved in each window of single simulated days.

The other experiments average over days. These keep each day apart, for its distribution.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, Integers, floats, ratio
from busyhour.simulation import warm_up
from busyhour.simulation.centre import CentreSimulator, with_redial_delay
from busyhour.simulation.estimate import Experiment, Metric, Observation, sample_rows
from busyhour.simulation.single_queue import EVENT_COST, Timetable, cost_per_customer, simulate_day
from busyhour.simulation.stream import STRATA, CustomerBlock, with_initial_calls
from busyhour.simulation.timetable import UnrolledSchedule

_ROUNDING = 1e-9  # A level this far below its target, as 4 / 5 may be below 0.8, has reached it.


class SoFar(NamedTuple):
    """The calls that are already counted in the first window's service level.

    Parameters
    ----------
    offered : float
        This many count toward the service level.
    in_time : float
        This many of them were answered within the threshold.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.SoFar(offered=1200, in_time=900)
    SoFar(offered=1200, in_time=900)
    """

    offered: float = 0.0
    in_time: float = 0.0


NOTHING_SO_FAR = SoFar()


class Achieved(Experiment):
    """The experiment on the probability that each window reaches its target."""

    def __init__(self, windows: int, size: float) -> None:
        self.windows = windows
        self.size = size
        self.metrics = [Metric("probability", window, 1.0) for window in range(windows)]

    @abstractmethod
    def margins(self, random: Generator) -> Floats:
        """Return the service level less its target, by day and window, for a stratified sample.

        A window without calls has a service level of 1.
        """

    def replicate(self, random: Generator) -> Observation:
        margins = self.margins(random)
        return Observation(
            sample_rows(len(margins), np.sum(margins >= 0, axis=0)), round(self.size)
        )


class PoolAchieved(Achieved):
    """The experiment on one queue. A seed gives the same customers under any schedule.

    `starts` are the windows' first intervals, and `target` may have an entry for each interval.
    """

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        level: ServiceLevel,
        target: Floats | float,
        starts: Integers,
        so_far: SoFar = NOTHING_SO_FAR,
    ) -> None:
        # A single day cannot have redials that are spread at their mean rate over all days.
        self._scenario = with_redial_delay(scenario.with_effective_service())
        self._level = level
        self._so_far = so_far
        edges = self._scenario.arrivals.intervals.edges
        is_uniform = not (np.ptp(target) or len(level.changes))
        rows = starts if is_uniform else np.arange(len(edges) - 1)
        self._target = np.full(len(edges) - 1, target)[rows]
        self._starts = np.searchsorted(rows, starts)
        edges = np.append(edges[rows], edges[-1])
        unrolled = UnrolledSchedule(self._scenario, schedule, edges[0], edges[-1])
        self._source = unrolled.source
        self._timetable = Timetable(unrolled.changes, unrolled.servers, edges)
        per_day = self._source.expected + scenario.initial_calls + warm_up.SETUP_COST
        per_day += unrolled.tasks
        super().__init__(len(starts), STRATA * per_day * cost_per_customer(self._scenario))

    def margins(self, random: Generator) -> Floats:
        paths = self._source.errors.stratified(STRATA, random)
        days = zip(paths, random.spawn(STRATA), strict=True)
        tallies = np.array([self._day(multipliers, own) for multipliers, own in days])
        return _margins(self._level, self._target, tallies, self._starts, self._so_far)

    def _day(self, multipliers: Floats, random: Generator) -> Floats:
        def customers() -> Iterator[CustomerBlock]:
            blocks = self._source.blocks_at(multipliers, random)
            return with_initial_calls(blocks, self._scenario, random)

        return simulate_day(self._scenario, self._timetable, self._level, customers, random)[0]


class CentreAchieved(Achieved):
    """The experiment on several queues, in which a window's margin is that of its worst queue.

    `targets` has an entry for each queue, and may have one more for them all together.
    """

    def __init__(
        self,
        simulator: CentreSimulator,
        roster: Floats,
        targets: Sequence[Floats | float],
        starts: Integers,
    ) -> None:
        self._simulator = simulator
        self._roster = roster
        self._templates = simulator.simulator_templates([roster])
        self._targets = targets
        self._starts = starts
        self._repeats = STRATA // simulator.strata
        super().__init__(len(self._starts), EVENT_COST * self._repeats * simulator.size)

    def margins(self, random: Generator) -> Floats:
        days = [
            totals.by_interval(len(self._roster)).tallies
            for _ in range(self._repeats)
            for [totals] in map(
                self._simulator.serve, self._simulator.days(self._templates, random)
            )
        ]
        by_queue = np.moveaxis(np.array(days), 2, 0)
        overall = by_queue[self._simulator.centre.has_team].sum(axis=0, keepdims=True)
        by_queue = np.concatenate((by_queue, overall))
        queues = zip(self._simulator.centre.levels, self._targets, by_queue, strict=False)
        margins = [_margins(level, target, own, self._starts) for level, target, own in queues]
        return floats(np.min(margins, 0))


def _margins(
    level: ServiceLevel,
    target: Floats | float,
    tallies: Floats,
    starts: Integers,
    so_far: SoFar = NOTHING_SO_FAR,
) -> Floats:
    """Return the margins by day and window, of tallies by day and row, and a target by row."""
    totals: list[Floats] = list(np.moveaxis(tallies, -1, 0))
    in_time, offered = (each.copy() for each in level.fractions(totals)["service_level"])
    in_time[:, 0] += so_far.in_time
    offered[:, 0] += so_far.offered
    surplus, counted = np.add.reduceat([in_time - target * offered, offered], starts, axis=-1)
    return ratio(surplus, counted, 1 - float(np.max(target))) + _ROUNDING
