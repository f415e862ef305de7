"""The check of a plan by simulation, and its repair, where the formula that found it is unproven.

A simulation is too slow to search with. So the formula still says how much an agent is worth, and
the simulation says only where the plan stands.
"""

import math
from functools import cache

import numpy as np

from busyhour.delay.steady import DelayMethod
from busyhour.delay.transient.solver import ProfileSolution
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Booleans, Floats, floats, ratio
from busyhour.planning.evaluator import Evaluation, ForwardEvaluator
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.repair import add_until_feasible, increment
from busyhour.planning.targets import Plan, Targets, unreachable
from busyhour.prediction.waiting import SolvedDay, Waiting, predict_day, predict_steady
from busyhour.progress import Progress

_STEPS_PER_REPAIR = 8  # The formula is trusted for this many increments beyond a simulation.
_RAISED_SHARE = 0.2  # A step raises this share of the intervals of a window that falls short.


def while_checking(progress: Progress | None) -> Progress | None:
    """Return the callback for checks, whose number is not known beforehand.

    Each check takes half of what is left. A share that falls marks the start of the next.
    """
    left, last = 1.0, 0.0

    def report(share: float) -> None:
        nonlocal left, last
        left, last = left / 2 if share < last else left, share
        if progress:
            progress(min(1 - left * (1 - share / 2), 0.99))

    return progress and report


class CheckingEvaluator:
    """The evaluator that predicts as `delay_profile` does. `last` is its latest prediction."""

    last: Waiting

    def __init__(self, formula: ForwardEvaluator, method: str, progress: Progress | None) -> None:
        self.formula = formula
        self.agents = formula.agents
        self.max_agents = formula.max_agents
        self.level = formula.level
        self.targets = formula.targets
        self._method = method
        self._progress = while_checking(progress)
        self._known: dict[bytes, Waiting] = {}

    def evaluate(self, *, all_measures: bool = True) -> Evaluation:
        return self.check(self.formula.evaluate())

    def check(self, by_formula: Evaluation) -> Evaluation:
        """Evaluate the plan, given the formula's evaluation of all its measures."""
        if (key := self.agents.tobytes()) not in self._known:
            hours = self.formula.hours
            solution = ProfileSolution(by_formula.tallies, floats([]), by_formula.converged)
            solved = SolvedDay(hours.scenario, hours.schedule(self.agents), self.level, solution)
            self._known[key] = predict_day(solved, self._method, self._progress)
        self.last = self._known[key]
        if not self.last.is_simulated:
            return by_formula
        slack = self.targets.slack_by_window(self.level, self.last.tallies)
        return Evaluation(self.last.tallies, slack)


def corrected_plan(
    plan: Plan, check: CheckingEvaluator, simulated: Evaluation, lower_bounds: Floats
) -> Plan:
    """Drop the agents that the simulation shows to be spare, and add those that are lacking."""
    agents = check.agents
    worth: Floats = np.zeros(len(agents))
    if check.targets.window == 1:
        worth = _worth_of_an_agent(check.formula)
        spare = np.minimum(ratio(simulated.slack, worth, 0) // 1, np.sqrt(agents) // 2 + 1)
        if (spare := spare.clip(0, agents - lower_bounds)).any():
            agents -= spare
            simulated = check.evaluate()

    def add_agents(evaluation: Evaluation, round_number: int) -> None:
        _add_by_formula(check.formula, evaluation, increment(round_number))

    evaluation = add_until_feasible(check, simulated, add_agents)
    fractional = agents - ratio(evaluation.slack, worth, 0).clip(0, 0.999)
    if check.targets.window > 1:
        fractional = plan.fractional + agents - plan.agents
    return Plan(agents.astype(np.int64), fractional, evaluation.tallies)


def _worth_of_an_agent(formula: ForwardEvaluator) -> Floats:
    """Return the slack that each interval loses if all have an agent fewer."""
    agents = formula.agents.copy()
    slack = formula.evaluate(all_measures=False).slack
    formula.agents[:] = np.maximum(agents - 1, 0)
    loss = slack - formula.evaluate(all_measures=False).slack
    formula.agents[:] = agents
    return floats(np.maximum(loss, 0))


def _add_by_formula(formula: ForwardEvaluator, simulated: Evaluation, step: int) -> None:
    """Add agents until the formula's slack has risen by what the simulation found lacking."""
    evaluation = formula.evaluate(all_measures=False)
    error = simulated.slack - evaluation.slack
    is_short = simulated.slack < 0
    for _ in range(_STEPS_PER_REPAIR):
        is_short &= formula.agents < formula.max_agents
        formula.agents += step * _to_raise(formula, is_short, simulated.tallies)
        is_short = formula.evaluate(all_measures=False).slack + error < 0
        if not is_short.any():
            return


def _to_raise(formula: ForwardEvaluator, is_short: Booleans, tallies: Floats) -> Booleans:
    """Choose, among the intervals that fall short together, those that do worst."""
    targets = formula.targets
    own = np.where(is_short, targets.own_slack(formula.level, tallies), math.inf)
    ranked = map(np.sort, np.split(own, targets.starts(len(own))[1:]))
    highest = floats([each[int(_RAISED_SHARE * len(each))] for each in ranked])
    may_help = is_short & ((own < 0) | np.isinf(formula.max_agents))
    return np.asarray(may_help & (own <= highest[targets.window_of(len(own))]))


def checked_steady_plan(
    plan: Plan,
    scenario: Scenario,
    level: ServiceLevel,
    targets: Targets,
    min_agents: int,
    method: DelayMethod,
    progress: Progress | None,
) -> tuple[Plan, Waiting]:
    """Predict a plan for a constant rate. If that takes simulation, search on for the targets."""
    checking = while_checking(progress)

    @cache
    def predicted(agents: int) -> Waiting:
        return predict_steady(scenario, agents, level, method, checking)

    [agents] = plan.agents.tolist()
    if not predicted(agents).is_simulated:
        return plan, predicted(agents)

    def slack(agents: int) -> float:
        return targets.slack_of(level, predicted(agents).total)

    slope = 1 / math.sqrt(2 * math.pi * agents)  # An agent is worth about this much.
    fewest = max(min_agents, 1)
    _, agents, below, above = least_feasible(slack, agents, fewest - 1, MAX_SERVERS + 1, slope)
    if agents > MAX_SERVERS:
        raise unreachable(0)
    unchanged = min(plan.fractional[0], agents)
    fractional = unchanged if math.isnan(below) else agents - min(above / (above - below), 0.999)
    found = predicted(agents)
    return Plan(np.array([agents]), floats(fractional), found.tallies), found
