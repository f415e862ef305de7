"""Staffing as the classic calculators do it, with each interval as its own steady state.

This is the stationary independent period-by-period method (SIPP; Green, Kolesar and Soares 2001).
"""

import numpy as np

from busyhour.delay.pointwise import erlang_tallies_at
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Booleans, Floats, Records, floats
from busyhour.planning.evaluator import Evaluation
from busyhour.planning.integer_search import least_feasible_each
from busyhour.planning.marginal_allocation import allocate
from busyhour.planning.targets import Plan, Targets, unreachable

# The first guess has half a standard deviation of spare agents, but at most this many. In a large
# centre a threshold of seconds is met with a nearly constant surplus.
_MAX_GUESSED_SURPLUS = 12
_SLACK_PER_SURPLUS = 0.3  # Doubling that surplus adds roughly this much to a service level.
_FALSE_POSITION_STEPS = 2  # These give the fractional agents to about three decimals.
_LEAST_FRACTION = 1e-6
_BISECTIONS = 14  # These give a fraction of one agent to a thousandth of itself.


class SippEvaluator:
    """The evaluator by Erlang's formulas, with the scenario's patience and lines."""

    def __init__(self, scenario: Scenario, level: ServiceLevel, targets: Targets) -> None:
        self.level = level
        self.targets = targets
        self._scenario = scenario
        self._profile = scenario.arrivals.intervals
        self._loads = self._profile.rates * scenario.handle_times / scenario.slots
        # If nobody is lost, an interval needs more agents than this to have a steady state.
        self._critical = self._loads * scenario.lasting_share
        self.agents: Floats = np.zeros(len(self._loads))
        self.max_agents: Floats = self.agents + np.inf

    def plan(self, lower_bounds: Floats) -> Plan:
        """Return the cheapest plan that meets the targets in each interval, or in each window."""
        brackets = self._brackets()
        self.agents = floats(brackets["feasible"]).clip(lower_bounds, self.max_agents)
        fractional = self._fractional_agents(brackets).clip(lower_bounds, self.max_agents)
        if self.targets.window > 1:
            stable = np.maximum(lower_bounds, (np.floor(self._critical) + 1) * (self._critical > 0))
            stable = np.minimum(stable, self.max_agents)
            fractional = allocate(self, np.maximum(fractional, stable), stable)
        return Plan(self.agents.astype(np.int64), fractional, self.evaluate().tallies)

    def fractions_of_one(self, chosen: Booleans, *, is_slow: bool) -> Floats:
        """Return the share of one agent that each chosen interval needs, or else 1.

        It is one agent who `is_slow`, as in `Schedule`, or else Erlang's continuous formula.
        """
        low, high = np.full((2, len(chosen)), [[_LEAST_FRACTION], [1.0]])
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            agents, speeds = (np.ones(len(chosen)), middle) if is_slow else (middle, 1.0)
            is_enough = self._slack(agents, chosen & (self._loads > 0), speeds) >= 0
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.where(chosen, high * (self._loads > 0), 1.0)

    def evaluate(self, *, all_measures: bool = True) -> Evaluation:
        tallies = self._tallies(self.agents, slice(None)) * self._profile.length
        return Evaluation(tallies, self.targets.slack_by_window(self.level, tallies))

    def fewest_agents(self) -> Floats:
        """Return the fewest agents with which each interval meets the targets by itself."""
        return floats(self._brackets()["feasible"])

    def _brackets(self) -> Records:
        surplus = np.minimum(np.sqrt(self._loads) / 2, _MAX_GUESSED_SURPLUS)
        brackets = least_feasible_each(
            self._slack,
            guess=np.ceil(self._loads + surplus),
            infeasible=np.floor(self._critical),
            feasible=np.where(self._loads > 0, MAX_SERVERS + 1.0, 0.0),
            slope=_SLACK_PER_SURPLUS / np.maximum(surplus, 1),
        )
        if (is_unreachable := brackets["feasible"] > MAX_SERVERS).any():
            raise unreachable(int(np.argmax(is_unreachable)))
        return brackets

    def _tallies(
        self, agents: Floats, chosen: Booleans | slice, speeds: Floats | float = 1.0
    ) -> Floats:
        rates = self._profile.rates[chosen]
        handle_times = (self._scenario.handle_times / speeds)[chosen]
        given = rates, handle_times, agents[chosen]
        return erlang_tallies_at(
            self._profile.edges[:-1][chosen], self._scenario, given, self.level
        )

    def _slack(self, agents: Floats, chosen: Booleans, speeds: Floats | float = 1.0) -> Floats:
        """Return the slack of each chosen interval by itself, which is −1 if it is unstable."""
        tallies = np.zeros((len(agents), m.TALLY_SIZE))
        tallies[chosen] = self._tallies(agents, chosen, speeds)
        is_unstable = np.isinf(tallies[:, m.WAIT])
        return np.where(is_unstable, -1, self.targets.own_slack(self.level, tallies)) * chosen

    def _fractional_agents(self, brackets: Records) -> Floats:
        """Find by false position where, in each bracket, the continuous formula has no slack."""
        agents = floats(brackets["feasible"])
        chosen = self._loads > 0
        low = np.minimum(np.maximum(agents - 1, self._critical * (1 + 1e-9)), agents)
        high = agents
        is_known = (low == brackets["infeasible"]) & ~np.isnan(brackets["infeasible_slack"])
        below = self._slack(low, chosen & ~is_known)
        below = np.minimum(np.where(is_known, brackets["infeasible_slack"], below), -1e-12)
        above = np.nan_to_num(brackets["feasible_slack"])
        guess = low + (high - low) * below / (below - above)
        for _ in range(_FALSE_POSITION_STEPS):
            slack = self._slack(guess, chosen)
            missed = slack < 0
            low = np.where(missed, guess, low)
            below = np.where(missed, slack, below)
            high = np.where(missed, high, guess)
            above = np.where(missed, above, slack)
            guess = low + (high - low) * below / (below - above)
        return np.where(chosen, np.maximum(guess, agents - 1 + 1e-6), 0.0)
