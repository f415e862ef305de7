"""Staffing with the queue carried over: each interval is solved from where the last one ended."""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.day import forward
from busyhour.delay.day.days import Days, States, stretches
from busyhour.delay.day.fineness import affordable_fineness
from busyhour.delay.staffing.targets import Plan, Targets, unreachable
from busyhour.load.convolution import offered_load
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, floats

_TRIALS_PER_INTERVAL = 5
_REPAIRS = 30
_MOST_RETREATS = 6
_WIDEST_DIP = 6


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
        self.work = floats([stretch.rate * stretch.handle for stretch in self.path])
        if self.work.max() > MAX_SERVERS:
            raise unreachable(int(np.argmax(self.work)))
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
            # The second lap starts from the steady cycle of the first lap's plan.
            settled = self.days.cycling(self.path)
            _, fractional = self._sweep(settled if all(settled) else states, first_lap=False)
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
        """One pass over the intervals, going back wherever a choice proves to have been too low."""
        count, agents, floors = len(self.path), self.agents, self.floors.copy()
        expected = np.where(self.open, self.load + np.sqrt(self.load), 0)
        states, fractional, retreats = {0: start}, np.zeros(count), np.zeros(count, int)
        i, scale, assumed = 0, 1.0, 0
        while i < count:
            rise = None
            if first_lap:
                agents[i] = min(round(scale * expected[i]), MAX_SERVERS)
                rise = scale * (expected[i + 1] - expected[i]) if i + 1 < count else None
            fractional[i], trial = self._fewest(i, states[i], int(floors[i]), rise)
            back = self._false_dip(i) if retreats[i] < _MOST_RETREATS else i
            if back < i and back in states:
                floors[back:i] = (agents[back] + min(agents[back - 1], agents[i]) + 1) // 2
            elif agents[i] < assumed and self._try(i - 1, states[i - 1]).slack < 0:
                back, floors[i - 1] = i - 1, agents[i - 1] + 1  # it counted on more agents here
            else:
                scale = agents[i] / expected[i] if expected[i] > 2 else scale
                assumed, i = agents[(i + 1) % count], i + 1
                states[i] = trial.after
                states.pop(i - 3 * _WIDEST_DIP, None)
                continue
            retreats[i] += 1
            assumed, i = 0, back
        return states[count], fractional

    def _false_dip(self, interval: int) -> int:
        """The start of a dip in agents that ends here and that the forecast lacks; else `interval`.

        Surplus in one interval empties the queue and lets the next get by with too few, which
        leaves a backlog for the one after. Left alone, that would make the plan zigzag.
        """
        agents, start = self.agents, interval - 1
        if interval < 2 or agents[interval] <= agents[start]:
            return interval
        while start > max(interval - _WIDEST_DIP, 1) and agents[start - 1] == agents[start]:
            start -= 1
        around = slice(start - 1, interval + 1)
        for need in (self.load[around], self.work[around]):
            if need[1:-1].min() < min(need[0], need[-1]) * (1 - 1e-9):
                return interval
        return start if agents[start - 1] > agents[start] and self.open[around].all() else interval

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
        if too_few not in trials and too_few >= self.floors[interval]:
            staff(too_few)
            trials[too_few] = self._try(interval, before)
        staff(enough)
        if too_few not in trials:
            return float(enough), trials[enough]
        above, below = trials[enough].slack, trials[too_few].slack
        return enough - above / max(above - below, 1e-12), trials[enough]
