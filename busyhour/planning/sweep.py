"""Each interval in turn gets the fewest agents that meet its targets, given those before it.

Two things can show later that a choice was too low. Its last callers may have counted on more
agents in the next interval than came. Or it may be a false dip: a surplus empties the queue, which
lets the next interval get by with too few, which leaves a backlog for the one after. Either raises
that choice's floor, and the sweep resumes from there. Floors only rise, so it ends.
"""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import State, StepwiseEvaluator
from busyhour.planning.targets import unreachable

_WIDEST_DIP = 6  # intervals
_MEMORY = 3 * _WIDEST_DIP  # intervals whose states are kept, to resume from
_SMALL_LOAD = 2  # below this, rounding says more than the load does about the next interval's need
_GALLOP_AFTER = 3  # trials that follow the slope of the slack, before strides start to double


@dataclass(frozen=True)
class Demand:
    """What a sweep knows of each interval before it solves anything."""

    load: Floats
    """The offered load, which lags the arrivals."""
    work: Floats
    """The arrival rate times the handle time."""
    floors: Floats
    """0 where the centre is closed."""
    spillover: float
    """At most this share of an agent's worth to an interval can come from one in the next."""

    @property
    def expected(self) -> Floats:
        """Square-root staffing, whose changes predict those of the need."""
        return np.where(self.work > 0, self.load + np.sqrt(self.load), 0.0)


class Choice(NamedTuple):
    need: float
    """Where the slack would be zero."""
    slack: float
    slope: float
    """The slack that the last agent added."""
    counted_on: float
    """The next interval's agents, as they were assumed."""


class Sweep(Generic[State]):
    def __init__(self, evaluator: StepwiseEvaluator[State], demand: Demand) -> None:
        self.evaluator, self.demand, self.agents = evaluator, demand, evaluator.agents
        self.expected, self.floors = demand.expected.tolist(), demand.floors.copy()
        self.states, self.choices = dict[int, State](), dict[int, Choice]()

    def run(self) -> Floats:
        """Set the evaluator's agents, and return each interval's fractional need."""
        self.agents[:] = np.maximum(np.minimum(np.ceil(self.expected), MAX_SERVERS), self.floors)
        self.states[0], interval = self.evaluator.opening(), 0
        while interval < len(self.agents):
            self.choices[interval], self.states[interval + 1] = self._fewest(interval)
            self.states.pop(interval - _MEMORY, None)
            resume = self._fill_false_dip(interval)
            interval = self._mend_previous(interval) if resume is None else resume
        return np.array([self.choices[interval].need for interval in range(len(self.agents))])

    def _staff(self, interval: int, count: int, scale: float) -> None:
        """Set an interval's agents, and assume that the next follow the expected change."""
        self.agents[interval] = count
        if interval + 1 < len(self.agents):
            rise = scale * (self.expected[interval + 1] - self.expected[interval])
            following = min(count + math.floor(rise), MAX_SERVERS) * (
                self.expected[interval + 1] > 0
            )
            self.agents[interval + 1] = max(following, self.floors[interval + 1])

    def _fewest(self, interval: int) -> tuple[Choice, State]:
        """Bracket the need between two counts, going by the slope of the slack while that works."""
        previous, floor = self.choices.get(interval - 1), int(self.floors[interval])
        is_guide = previous is not None and self.expected[interval - 1] > _SMALL_LOAD
        scale = previous.need / self.expected[interval - 1] if previous and is_guide else 1.0
        slope = previous.slope if previous else 0.0
        count = math.ceil(scale * self.expected[interval])
        too_few, enough = floor - 1, MAX_SERVERS + 1
        trials = dict[int, tuple[float, State]]()
        while enough - too_few > 1:
            count = min(max(count, too_few + 1), enough - 1)
            self._staff(interval, count, scale)
            trials[count] = self.evaluator.judge_interval(interval, self.states[interval])
            too_few, enough = (too_few, count) if trials[count][0] >= 0 else (count, enough)
            count = _next_trial(
                {n: trial[0] for n, trial in trials.items()}, too_few, enough, slope
            )
        if enough > MAX_SERVERS:
            raise unreachable(interval)
        self._staff(interval, enough, scale)
        slack, after = trials[enough]
        slope = slack - trials[too_few][0] if too_few in trials else slope
        is_forced = too_few < self.demand.floors[interval] or slope <= 0
        need = enough if is_forced else enough - min(slack / slope, 1.0)
        following = self.agents[min(interval + 1, len(self.agents) - 1)]
        return Choice(need, slack, slope, following), after

    def _mend_previous(self, interval: int) -> int:
        """The interval to staff next: the previous one again, if it now misses its targets."""
        earlier = interval - 1
        if earlier in self.states:
            choice = self.choices[earlier]
            at_risk = (choice.counted_on - self.agents[interval]) * self.demand.spillover
            is_safe = at_risk <= 0 or choice.slack > at_risk * choice.slope > 0
            if not is_safe and self.evaluator.judge_interval(earlier, self.states[earlier])[0] < 0:
                self.floors[earlier] = self.agents[earlier] + 1
                return earlier
        return interval + 1

    def _fill_false_dip(self, interval: int) -> int | None:
        """If a dip that the forecast lacks ends here, raise its floor by half, and say where."""
        agents, start = self.agents, interval - 1
        if interval < 2 or agents[interval] <= agents[start]:
            return None
        while start > max(interval - _WIDEST_DIP, 1) and agents[start - 1] == agents[start]:
            start -= 1
        if agents[start - 1] <= agents[start] or start not in self.states:
            return None
        for need in (self.demand.load, self.demand.work):
            around = need[start - 1 : interval + 1]
            if around.min() <= 0 or around[1:-1].min() < min(around[0], around[-1]) * (1 - 1e-9):
                return None
        rim = min(agents[start - 1], agents[interval])
        self.floors[start:interval] = math.ceil((agents[start] + rim) / 2)
        return start


def _next_trial(slacks: dict[int, float], too_few: int, enough: int, slope: float) -> int:
    """Where the slack should cross zero. If that is slow to close in: bisect, or gallop."""
    last, stride = next(reversed(slacks)), 2 ** max(len(slacks) - _GALLOP_AFTER, 0)
    if too_few in slacks and enough in slacks:
        if len(slacks) > _GALLOP_AFTER and len(slacks) % 2:
            return (too_few + enough) // 2
        below, above = slacks[too_few], slacks[enough]
        return math.ceil(too_few + (enough - too_few) * below / (below - above))
    if len(slacks) > 1:
        other = list(slacks)[-2]
        slope = (slacks[last] - slacks[other]) / (last - other)
    distance = abs(slacks[last]) / slope if slope > 0 else math.sqrt(last)
    distance = max(min(distance, stride * (math.sqrt(last) + 1)), stride)
    return last - math.floor(distance) if slacks[last] >= 0 else last + math.ceil(distance)
