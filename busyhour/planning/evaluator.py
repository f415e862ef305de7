"""What every search asks: does this plan meet the targets, and by how much?"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from busyhour.delay.transient.budget import Budget
from busyhour.delay.transient.callers import EVERYTHING, SERVICE_LEVEL
from busyhour.delay.transient.cycle import steady_cycle
from busyhour.delay.transient.solver import Solver, stretches_between
from busyhour.delay.transient.state import States
from busyhour.delay.transient.tolerance import affordable_tolerance
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats
from busyhour.planning.targets import Targets

State = TypeVar("State")


class Verdict(NamedTuple):
    tallies: Floats
    slack: Floats
    """Each interval's margin on its tightest target: negative if that is missed."""
    settled: bool = True

    @property
    def holds(self) -> bool:
        return bool(self.slack.min() >= 0)


class Evaluator(Protocol[State]):
    """Judges `agents`, which a search changes in place."""

    agents: Floats

    def judge(self) -> Verdict:
        """The whole plan."""

    def opening(self) -> State: ...

    def judge_interval(self, interval: int, before: State) -> tuple[float, State]:
        """One interval's slack, given the state at its start, and the state at its end."""


class ForwardEvaluator:
    """For one pool, by the forward equations."""

    def __init__(
        self,
        scenario: Scenario,
        level: ServiceLevel,
        targets: Targets,
        budget: Budget,
        tolerance: float | None = None,
    ) -> None:
        profile = scenario.arrivals.intervals
        self.level, self.targets, self.periodic = level, targets, profile.periodic
        self.agents: Floats = np.zeros(len(profile.volumes))
        self.tolerance = tolerance or affordable_tolerance(scenario)
        self._solver = Solver(scenario, level, self.agents, self.tolerance, budget)
        self._path, self._has_calls = stretches_between(scenario, profile.edges), profile.rates > 0
        self._detail = EVERYTHING if targets.need_waits(level) else SERVICE_LEVEL

    def judge(self) -> Verdict:
        states, settled = (
            steady_cycle(self._solver, self._path) if self.periodic else (self.opening(), True)
        )
        tallies = self._solver.advance(states, self._path, EVERYTHING)[1]
        slack = np.where(self._has_calls, self.targets.slack(self.level, tallies), 1.0)
        return Verdict(tallies, slack, settled)

    def opening(self) -> States:
        return self._solver.empty()

    def judge_interval(self, interval: int, before: States) -> tuple[float, States]:
        stretch = self._path[interval : interval + 1]
        after, tallies = self._solver.advance(before, stretch, self._detail)
        has_calls = self._has_calls[interval]
        return self.targets.slack_of(self.level, tallies[0]) if has_calls else 1.0, after
