"""Sequential staffing: each interval in turn gets the fewest agents for the queue it inherits.

This greedy rule can later prove too low in two ways, and the sweep then backtracks:

- An interval's last callers are served by the next one's agents, who may be fewer than assumed.
- The plan may oscillate. A surplus empties the queue, which lets the next interval do with too few
  agents, which leaves a backlog for the one after. That makes a dip that the forecast lacks.

Either raises the lower bounds of the intervals concerned, and the sweep resumes from there. Lower
bounds only rise, so it terminates.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from busyhour.delay.transient.solver import StateEnsemble
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import ForwardEvaluator
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.targets import unreachable

_MAX_DIP_WIDTH = 6  # A dip of more intervals than this is not an oscillation.
_KEPT_STATES = 3 * _MAX_DIP_WIDTH  # The states of this many intervals are kept, for backtracking.
_MIN_AGENTS_TO_RESCALE = 2  # With fewer, rounding says more than the load about the next interval.
# Between loads that differ by under the first share, a slope keeps at least the second of itself.
_LIKE = 0.12
_SURE_SHARE = 0.8


@dataclass(frozen=True)
class Demand:
    """What a sweep knows of each interval before it solves anything. Loads are in agents."""

    offered_load: Floats
    """The infinite-server mean, which lags the arrivals."""
    pointwise_load: Floats
    """The arrival rate times the handle time."""
    lower_bounds: Floats
    """The fewest agents allowed, which is 0 where the centre is closed."""
    spillover: float
    """A bound on ∂slackᵢ/∂nᵢ₊₁ as a share of ∂slackᵢ/∂nᵢ, where nᵢ is interval i's agents."""
    changes: frozenset[int]
    """The intervals that may need other agents than the one before for the same load."""


class _Decision(NamedTuple):
    """What was learnt in staffing one interval."""

    fractional_agents: float
    """The number at which the slack would be zero, by linear interpolation."""
    slack: float
    slope: float
    """The slack that the last agent added."""
    slope_load: float
    """The square-root rule in the interval where the slope was last measured."""
    assumed_next: float
    """The agents that the next interval was assumed to have."""


class Sweep:
    """A forward sweep with backtracking, which sets the evaluator's agents."""

    def __init__(self, evaluator: ForwardEvaluator, demand: Demand) -> None:
        self._evaluator = evaluator
        self._agents = evaluator.agents
        self._demand = demand
        # The changes in the square-root rule, a + √a, predict those of the answer.
        rule = demand.offered_load + np.sqrt(demand.offered_load)
        self._square_root = np.where(demand.pointwise_load > 0, rule, 0.0).tolist()
        # The rule errs where the load's lag changes. By how much is fitted by least squares.
        self._bends = np.diff(demand.pointwise_load - demand.offered_load, prepend=0).tolist()
        self._bend_products = self._bend_squares = 0.0
        self._lower_bounds = demand.lower_bounds.copy()
        self._max_agents = evaluator.max_agents.tolist()
        self._states = dict[int, StateEnsemble]()  # The states at the intervals' starts.
        self._decisions = dict[int, _Decision]()

    def run(self) -> Floats:
        """Set the evaluator's agents, and return each interval's fractional requirement."""
        count = len(self._agents)
        guess = np.minimum(np.ceil(self._square_root), MAX_SERVERS)
        self._agents[:] = guess.clip(self._lower_bounds, self._evaluator.max_agents)
        self._states[0] = self._evaluator.initial_state()
        interval = 0
        while interval < count:
            self._decisions[interval], self._states[interval + 1] = self._staff_interval(interval)
            self._states.pop(interval - _KEPT_STATES, None)
            dip_start = self._damp_oscillation(interval)
            interval = self._recheck_previous(interval) if dip_start is None else dip_start
        return np.array([self._decisions[interval].fractional_agents for interval in range(count)])

    def _staff_interval(self, interval: int) -> tuple[_Decision, StateEnsemble]:
        """Give an interval its fewest agents, and return the state at its end.

        The interval before supplies the first guess and the slope, so two trials usually suffice.
        """
        previous = self._decisions.get(interval - 1)
        scale = 1.0
        if previous and self._square_root[interval - 1] > _MIN_AGENTS_TO_RESCALE:
            scale = previous.fractional_agents / self._square_root[interval - 1]
        slope = previous.slope if previous else 0.0
        final_states = dict[int, StateEnsemble]()

        def slack_with(agents: int) -> float:
            self._set_agents(interval, agents, scale)
            before = self._states[interval]
            slack, final_states[agents] = self._evaluator.evaluate_interval(interval, before)
            return slack

        by_rule, bend = scale * self._square_root[interval], self._bends[interval]
        guess = math.ceil(by_rule + bend * self._bend_products / (self._bend_squares + 1))
        below_bound = int(self._lower_bounds[interval]) - 1
        most = int(min(self._max_agents[interval], MAX_SERVERS))
        slope_load = self._square_root[interval]
        sure_slope = self._sure_slope(interval, previous)
        too_few, agents, slack_below, slack = least_feasible(
            slack_with, guess, below_bound, most + 1, slope, sure_slope
        )
        if agents > self._max_agents[interval]:
            agents, slack, slack_below, slope = most, slack_below, math.nan, 0.0
        elif agents > MAX_SERVERS:
            raise unreachable(interval)
        self._set_agents(interval, agents, scale)
        if not math.isnan(slack_below):
            slope = slack - slack_below
        elif previous:
            slope_load = previous.slope_load
        is_at_bound = too_few < self._demand.lower_bounds[interval]
        fractional = agents if is_at_bound or slope <= 0 else agents - min(slack / slope, 1.0)
        if previous and fractional < agents:
            self._bend_products += bend * (fractional - by_rule)
            self._bend_squares += bend * bend
        assumed_next = self._agents[min(interval + 1, len(self._agents) - 1)]
        return _Decision(fractional, slack, slope, slope_load, assumed_next), final_states[agents]

    def _sure_slope(self, interval: int, previous: _Decision | None) -> float:
        """Return a slack that one agent fewer would surely lose, or 0 if that must be tried.

        It is a share of the slope at a like load. That is trusted only if the error which this
        could make is within the solver's own, and if one target always sets the slack.
        """
        evaluator, demand = self._evaluator, self._demand
        if not previous or interval in demand.changes or len(evaluator.targets.given) > 1:
            return 0.0
        is_alike = (
            abs(self._square_root[interval] - previous.slope_load) < _LIKE * previous.slope_load
        )
        is_slight = (1 - _SURE_SHARE) * previous.slope < evaluator.tolerance
        return _SURE_SHARE * previous.slope * (is_alike and is_slight)

    def _set_agents(self, interval: int, agents: int, scale: float) -> None:
        """Set an interval's agents, and assume that the next follows the square-root rule."""
        self._agents[interval] = agents
        if interval + 1 < len(self._agents):
            now, then = self._square_root[interval : interval + 2]
            assumed = min(agents + math.floor(scale * (then - now)), MAX_SERVERS) if then > 0 else 0
            assumed = max(assumed, self._lower_bounds[interval + 1])
            self._agents[interval + 1] = min(assumed, self._max_agents[interval + 1])

    def _recheck_previous(self, interval: int) -> int:
        """Return the interval to staff next, which is the one before if that is now infeasible.

        An interval whose state is no longer kept is left to the repair loop.
        """
        earlier = interval - 1
        if earlier not in self._states or self._agents[earlier] >= self._max_agents[earlier]:
            return interval + 1
        decision = self._decisions[earlier]
        # The agents fewer than assumed, as their equivalent in the earlier interval's own.
        shortfall = (decision.assumed_next - self._agents[interval]) * self._demand.spillover
        is_safe = shortfall <= 0 or decision.slack > shortfall * decision.slope > 0
        if not is_safe and self._evaluator.evaluate_interval(earlier, self._states[earlier])[0] < 0:
            self._lower_bounds[earlier] = self._agents[earlier] + 1
            return earlier
        return interval + 1

    def _damp_oscillation(self, interval: int) -> int | None:
        """If a dip that the load lacks ends here, fill half its depth and return its start."""
        agents = self._agents
        start = interval - 1
        if interval < 2 or agents[interval] <= agents[start]:
            return None
        while start > max(interval - _MAX_DIP_WIDTH, 1) and agents[start - 1] == agents[start]:
            start -= 1
        if agents[start - 1] <= agents[start] or start not in self._states:
            return None
        if not self._demand.changes.isdisjoint(range(start, interval + 1)):
            return None
        for load in (self._demand.offered_load, self._demand.pointwise_load):
            around = load[start - 1 : interval + 1]
            if around.min() <= 0 or around[1:-1].min() < min(around[0], around[-1]) * (1 - 1e-9):
                return None
        lower_neighbour = min(agents[start - 1], agents[interval])
        filled = math.ceil((agents[start] + lower_neighbour) / 2)
        if filled > min(self._max_agents[start:interval]):
            return None
        self._lower_bounds[start:interval] = filled
        return start
