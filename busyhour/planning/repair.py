"""The repair loop, which adds agents to a plan until it is feasible.

Each kind of plan has its own rule for where to add them. They all start with small increments,
since a plan is usually only just short, and then double them, so that the rounds are few however
short it is.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from busyhour.model.scenario import MAX_SERVERS
from busyhour.planning.evaluator import Evaluation, Evaluator

_UNIT_ROUNDS = 4  # This many rounds add one agent, which is nearly always enough.
_MAX_ROUNDS = 60  # By this round, every rule's increments have passed the limit on agents.


class _MaybeFeasible(Protocol):
    @property
    def is_feasible(self) -> bool: ...


_Plan = TypeVar("_Plan", bound=_MaybeFeasible)


def repair(plan: _Plan, augment: Callable[[_Plan, int], _Plan | None], max_rounds: int) -> _Plan:
    """Return the first feasible plan, or else the last that was tried.

    `augment` takes an evaluated plan and the number of the round, from 0. It returns a larger plan,
    evaluated, or None if it can add nothing that would help.
    """
    for round_number in range(max_rounds):
        if plan.is_feasible or (larger := augment(plan, round_number)) is None:
            break
        plan = larger
    return plan


def add_until_feasible(
    evaluator: Evaluator,
    evaluation: Evaluation,
    add_agents: Callable[[Evaluation, int], None],
    *,
    all_measures: bool = True,
) -> Evaluation:
    """Repair the evaluator's plan in place, as far as its `max_agents` allow.

    The targets are refused if no number of agents would meet them.
    """
    agents = evaluator.agents

    def augment(evaluation: Evaluation, round_number: int) -> Evaluation | None:
        before = agents.copy()
        add_agents(evaluation, round_number)
        np.minimum(agents, evaluator.max_agents, out=agents)
        if agents.max() > MAX_SERVERS or np.array_equal(agents, before):
            return None
        return evaluator.evaluate(all_measures=all_measures)

    evaluation = repair(evaluation, augment, _MAX_ROUNDS)
    if np.isinf(evaluator.max_agents).all():
        evaluation.require_feasible()
    return evaluation


def increment(round_number: int, unit_rounds: int = _UNIT_ROUNDS) -> int:
    """Return the agents to add in a round: 1 in the first `unit_rounds`, and then 2, 4, ..."""
    return 1 << max(round_number + 1 - unit_rounds, 0)
