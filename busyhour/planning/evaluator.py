"""What every search asks: does this plan meet the targets, and by how much?"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from busyhour.delay.transient.budget import Budget
from busyhour.delay.transient.callers import EVERYTHING, SERVICE_LEVEL
from busyhour.delay.transient.opening import steady_cycle, warm_start, with_backlog
from busyhour.delay.transient.solver import Solver, stretches_between
from busyhour.delay.transient.state import States
from busyhour.delay.transient.tolerance import affordable_tolerance
from busyhour.model.hours import Hours
from busyhour.model.measures import ServiceLevel
from busyhour.numerics.arrays import Floats
from busyhour.planning.targets import Targets

State = TypeVar("State")

MOST_REPAID = 0.5
"""A saving is false if more than this share of it comes back as overtime."""


class Verdict(NamedTuple):
    tallies: Floats
    slack: Floats
    """Each interval's margin on its tightest target, or its window's: negative if missed."""
    settled: bool = True

    @property
    def holds(self) -> bool:
        return bool(self.slack.min() >= 0)


class Evaluator(Protocol):
    """Judges `agents`, which a search changes in place."""

    agents: Floats
    level: ServiceLevel
    targets: Targets

    def judge(self, *, in_full: bool = True) -> Verdict:
        """Unless `in_full`, the tallies need hold only what the targets ask about."""


class StepwiseEvaluator(Evaluator, Protocol[State]):
    """One that can also judge a plan an interval at a time."""

    def opening(self) -> State: ...

    def judge_interval(self, interval: int, before: State) -> tuple[float, State]:
        """One interval's own slack, given the state at its start, and the state at its end."""


class ForwardEvaluator:
    """For one pool, by the forward equations."""

    def __init__(
        self,
        hours: Hours,
        level: ServiceLevel,
        targets: Targets,
        budget: Budget,
        tolerance: float | None = None,
    ) -> None:
        scenario = hours.scenario
        self.hours, self.profile, self.budget = hours, scenario.arrivals.intervals, budget
        self.level, self.targets = level, targets
        self.agents: Floats = np.zeros(len(hours.is_open))
        self.tolerance = tolerance or affordable_tolerance(scenario)
        self._solver = Solver(scenario, level, self.agents, hours.closes, self.tolerance, budget)
        self._path = stretches_between(scenario, self.profile.edges)
        self._detail = EVERYTHING if targets.need_waits(level) else SERVICE_LEVEL

    def judge(self, *, in_full: bool = True) -> Verdict:
        (states, settled), budget = self._opening(), self.budget
        budget.expected = max(budget.expected, budget.solved + len(self._path))
        detail = EVERYTHING if in_full else self._detail
        _, tallies = self._solver.advance(states, self._path, detail)
        return Verdict(tallies, self.targets.slack_by_window(self.level, tallies), settled)

    def opening(self) -> States:
        return self._opening()[0]

    def _opening(self) -> tuple[States, bool]:
        if self.profile.periodic:
            return steady_cycle(self._solver, self._path)
        states, settled = self._solver.empty(), True
        if self.profile.warm_start:
            states, settled = warm_start(self._solver, self.profile, self._path[0, 3])
        return with_backlog(states, self.profile.backlog), settled

    def judge_interval(self, interval: int, before: States) -> tuple[float, States]:
        if interval == 0 and self.profile.warm_start:  # then the opening depends on its agents
            before = self.opening()
        stretch = self._path[interval : interval + 1]
        after, tallies = self._solver.advance(before, stretch, self._detail)
        has_calls = self.profile.rates[interval] > 0
        return self.targets.slack_of(self.level, tallies[0]) if has_calls else 1.0, after
