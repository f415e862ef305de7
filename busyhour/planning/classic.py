"""Staffing as the classic calculators do it: each interval is its own steady state."""

from dataclasses import replace

import numpy as np

from busyhour.delay.steady import erlang_tallies, patience_for
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Booleans, Floats, floats
from busyhour.planning.evaluator import Verdict
from busyhour.planning.polish import polish
from busyhour.planning.targets import Plan, Targets, unreachable
from busyhour.planning.windows import WindowSearch

_SPACING = 1  # no interval affects another


class Calculator:
    """Erlang's formulas with the scenario's patience and lines, for all the intervals at once."""

    def __init__(self, scenario: Scenario, level: ServiceLevel, targets: Targets) -> None:
        self.profile = scenario.arrivals.intervals
        self.scenario, self.is_unbounded = scenario, not scenario.queue_is_bounded
        self.level = level
        self.targets = targets
        self.handles = scenario.handle_times
        self.loads = self.profile.rates * self.handles / scenario.slots
        self.agents: Floats = np.zeros(len(self.loads))

    @staticmethod
    def of(method: str, scenario: Scenario, level: ServiceLevel, targets: Targets) -> "Calculator":
        return Calculator(
            replace(scenario, patience=patience_for(method, scenario)), level, targets
        )

    def plan(self, floors: Floats) -> Plan:
        need = self.fewest()
        self.agents, fractional = np.maximum([need, self._fractional(need)], floors)
        if self.targets.window > 1:
            # Without patience, an interval with fewer agents than its load has no steady state.
            stable = (np.floor(self.loads) + 1) * (self.loads > 0) * self.is_unbounded
            WindowSearch(self, np.maximum(floors, stable), _SPACING).run()
            polish(self, np.maximum(floors, stable))
            fractional = self.agents
        return Plan(self.agents.astype(np.int64), fractional, self.judge().tallies)

    def judge(self, *, in_full: bool = True) -> Verdict:
        unit = erlang_tallies(
            self.scenario, self.profile.rates, self.handles, self.agents, self.level
        )
        tallies = unit * self.profile.length
        return Verdict(tallies, self.targets.slack_by_window(self.level, tallies))

    def _slack(self, agents: Floats, chosen: Booleans) -> Floats:
        rates, handles = self.profile.rates[chosen], self.handles[chosen]
        tallies = erlang_tallies(self.scenario, rates, handles, agents[chosen], self.level)
        slack = np.zeros(len(agents))
        slack[chosen] = np.where(
            np.isinf(tallies[:, m.WAIT]),
            -1,
            np.minimum(
                self.targets.slack(self.level, tallies),
                self.targets.floor_slack(self.level, tallies),
            ),
        )
        return slack

    def fewest(self) -> Floats:
        """Gallop away from a guess until the answer is bracketed, then bisect."""
        too_few = np.floor(self.loads) * self.is_unbounded
        enough = np.where(self.loads > 0, MAX_SERVERS + 1.0, 0.0)
        stride = np.ceil(np.sqrt(self.loads) / 8)
        trial = np.ceil(self.loads + np.minimum(np.sqrt(self.loads) / 2, 12))
        while (undecided := enough - too_few > 1).any():
            trial = np.clip(trial, too_few + 1, enough - 1)
            met = self._slack(trial, undecided) >= 0
            enough = np.where(undecided & met, trial, enough)
            too_few = np.where(undecided & ~met, trial, too_few)
            middle = (too_few + enough) // 2
            trial = np.where(
                met, np.maximum(trial - stride, middle), np.minimum(trial + stride, middle)
            )
            stride *= 2
        for interval in np.flatnonzero(enough > MAX_SERVERS)[:1]:
            raise unreachable(int(interval))
        return floats(enough)

    def _fractional(self, agents: Floats) -> Floats:
        """Where the continuous formula just meets the targets, by false position."""
        chosen = self.loads > 0
        low = np.maximum(agents - 1, self.loads * (1 + 1e-9) * self.is_unbounded)
        low, high = np.minimum(low, agents), agents
        below, above = np.minimum(self._slack(low, chosen), -1e-12), self._slack(high, chosen)
        guess = low + (high - low) * below / (below - above)
        for _ in range(2):
            slack = self._slack(guess, chosen)
            missed = slack < 0
            low, below = np.where(missed, guess, low), np.where(missed, slack, below)
            high, above = np.where(missed, high, guess), np.where(missed, above, slack)
            guess = low + (high - low) * below / (below - above)
        return np.where(chosen, np.maximum(guess, agents - 1 + 1e-6), 0.0)
