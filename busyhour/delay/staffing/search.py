"""Staffing with the queue carried over: each interval is solved from where the last one ended."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.day import forward
from busyhour.delay.day.days import Days, States, stretches
from busyhour.delay.day.fineness import affordable_fineness
from busyhour.delay.staffing.targets import Targets, unreachable
from busyhour.load.convolution import offered_load
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers, floats

_TRIALS_PER_INTERVAL = 5
_REPAIRS = 30
_LONGEST_RETREAT = 3


class Plan(NamedTuple):
    agents: Integers
    fractional: Floats
    tallies: Floats


class Trial(NamedTuple):
    slack: float
    after: States


class Planner:
    """Tries plans against the targets. `agents` is the plan that the forward solution sees."""

    def __init__(
        self,
        scenario: Scenario,
        level: ServiceLevel,
        targets: Targets,
        fewest: int,
        passes: int = _TRIALS_PER_INTERVAL,
    ) -> None:
        profile, service = scenario.arrivals.intervals, scenario.service
        self.level, self.targets, self.periodic = level, targets, profile.periodic
        self.path, self.open = stretches(scenario, profile.edges), profile.rates > 0
        self.floors = np.maximum(self.open.astype(np.int64), fewest)
        self.agents = self.floors.copy()
        self.days = Days(
            scenario,
            level,
            self.agents,
            affordable_fineness(scenario),
            passes * len(self.path) * (1 + self.periodic),
        )
        self.load = offered_load(
            profile, service.shape.tail, service.mean, profile.default_times(0)
        )
        waits_matter = targets.max_average_speed_of_answer or targets.max_abandon_probability
        self.detail = (
            forward.EVERYTHING
            if waits_matter or level.rule == "answered"
            else forward.SERVICE_LEVEL
        )

    def evaluate(self) -> tuple[Floats, Floats]:
        """The tallies of the plan as it stands, and each interval's slack."""
        states = self.days.cycling(self.path) if self.periodic else self.days.empty()
        rows = []
        for stretch in self.path:
            states, tally = self.days.advance(states, stretch, forward.EVERYTHING)
            rows.append(tally)
        tallies = np.array(rows)
        return tallies, np.where(self.open, self.targets.slack(self.level, tallies), 1.0)

    def search(self) -> Plan:
        """Sweep forward, then add agents wherever the finished plan still falls short."""
        states, fractional = self._sweep(self.days.empty(), first_lap=True)
        if self.periodic:
            _, fractional = self._sweep(states, first_lap=False)
        for repair in range(_REPAIRS):
            tallies, slack = self.evaluate()
            if slack.min() >= 0:
                whole = floats(self.agents)
                return Plan(
                    self.agents,
                    np.where(self.open, np.clip(fractional, whole - 0.999, whole), whole),
                    tallies,
                )
            self.agents[slack < 0] += math.ceil(1.5 ** max(repair - 3, 0))
            if self.agents.max() > MAX_SERVERS:
                break
        raise unreachable(int(np.argmin(slack)))

    def _try(self, interval: int, before: States) -> Trial:
        after, tally = self.days.advance(before, self.path[interval], self.detail)
        slack = self.targets.slack(self.level, tally[None])[0] if self.open[interval] else 1.0
        return Trial(float(slack), after)

    def _sweep(self, start: States, *, first_lap: bool) -> tuple[States, Floats]:
        """One pass over the intervals.

        Surplus in one interval empties the queue and lets the next get by with too few, which
        would make the plan zigzag. So agents may fall only where the load falls; and where the
        load falls but the need rises, the interval before is given one more.
        """
        count, agents, floors = len(self.path), self.agents, self.floors.copy()
        expected = np.where(self.open, self.load + np.sqrt(self.load), 0)
        falling = np.append(False, np.diff(self.load) < -1e-6 * self.load[1:])
        linked = np.append(False, self.open[1:] & self.open[:-1])
        states, fractional, retreats = {0: start}, np.zeros(count), np.zeros(count, int)
        i, scale, assumed = 0, 1.0, 0
        while i < count:
            if first_lap:
                agents[i] = min(round(scale * expected[i]), MAX_SERVERS)
            floor = max(floors[i], agents[i - 1] if linked[i] and not falling[i] else 0)
            rise = expected[i + 1] - expected[i] if first_lap and i + 1 < count else None
            fractional[i], trial = self._fewest(
                i, states[i], int(floor), None if rise is None else scale * rise
            )
            zigzags = (
                linked[i]
                and falling[i]
                and agents[i] > agents[i - 1]
                and retreats[i] < _LONGEST_RETREAT
            )
            if i - 1 in states and (
                zigzags or (agents[i] < assumed and self._try(i - 1, states[i - 1]).slack < 0)
            ):
                retreats[i] += 1
                floors[i - 1], i = agents[i - 1] + 1, i - 1
                assumed = 0
                continue
            scale = agents[i] / expected[i] if expected[i] > 2 else scale
            assumed = agents[(i + 1) % count]
            i += 1
            states[i] = trial.after
            states.pop(i - 2 * _LONGEST_RETREAT, None)
        return states[count], fractional

    def _fewest(
        self, interval: int, before: States, floor: int, rise: float | None
    ) -> tuple[float, Trial]:
        """Set the fewest agents that meet the targets, and return the fractional need.

        The next interval is assumed to have `rise` more, unless it has been planned already.
        """
        trials: dict[int, Trial] = {}

        def staff(count: int) -> None:
            self.agents[interval] = count
            if rise is not None:
                following = min(count + math.floor(rise), MAX_SERVERS) * self.open[interval + 1]
                self.agents[interval + 1] = max(following, self.floors[interval + 1])

        too_few, enough, stride = floor - 1, MAX_SERVERS + 1, 1
        count = int(self.agents[interval]) if self.open[interval] else floor
        while enough - too_few > 1:
            count = min(max(count, too_few + 1), enough - 1)
            staff(count)
            trials[count] = self._try(interval, before)
            if trials[count].slack >= 0:
                enough, count = count, max(count - stride, (too_few + count) // 2)
            else:
                too_few, count = count, min(count + stride, (count + enough) // 2)
            stride *= 2
        if enough > MAX_SERVERS:
            raise unreachable(interval)
        staff(enough)
        if too_few not in trials:
            return float(enough), trials[enough]
        above, below = trials[enough].slack, trials[too_few].slack
        return enough - above / (above - below), trials[enough]
