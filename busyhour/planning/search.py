"""The fewest agents in each interval, with the queue carried over from one to the next."""

import math
from dataclasses import replace

import numpy as np

from busyhour.delay.transient.budget import Budget
from busyhour.load.convolution import offered_load
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import Evaluator, ForwardEvaluator, State, Verdict
from busyhour.planning.sweep import Demand, Sweep
from busyhour.planning.targets import Plan, Targets, unreachable

SOLVES_PER_INTERVAL = 3.4
"""Two trials to bracket its need, a few more where the first guess is off, and the verdict."""

_SPILLOVER = 4  # times the share of callers whose threshold falls in the next interval
_RUN_IN = 30  # handle times in which a sweep forgets that it opened empty
_MOST_RUN_IN = 2000  # intervals
_REPAIRS_BY_ONE = 3


def fewest_agents(
    scenario: Scenario, level: ServiceLevel, targets: Targets, floors: Floats, budget: Budget
) -> tuple[Plan, Verdict]:
    """Sweep through the intervals, then judge the whole plan and mend what still falls short."""
    evaluator = ForwardEvaluator(scenario, level, targets, budget)
    if scenario.arrivals.intervals.periodic:
        need = _sweep_round_the_cycle(evaluator, scenario, floors, budget)
    else:
        need = Sweep(evaluator, _demand(scenario, level, targets, floors)).run()
    swept, verdict = evaluator.agents.copy(), repair(evaluator, budget)
    if evaluator.periodic or np.any(evaluator.agents > swept):
        verdict = lower_throughout(evaluator, verdict, floors, budget)
    agents = evaluator.agents
    return Plan(
        agents.astype(np.int64), np.clip(need, agents - 0.999, agents), verdict.tallies
    ), verdict


def _demand(scenario: Scenario, level: ServiceLevel, targets: Targets, floors: Floats) -> Demand:
    profile, service = scenario.arrivals.intervals, scenario.service
    work = profile.rates * scenario.handle_times
    load = offered_load(profile, service.shape.tail, service.mean, profile.default_times(0))
    spillover = 1.0 if targets.need_waits(level) else _SPILLOVER * level.threshold / profile.length
    return Demand(np.maximum(load, 0), work, floors, spillover)


def _sweep_round_the_cycle(
    evaluator: ForwardEvaluator, scenario: Scenario, floors: Floats, budget: Budget
) -> Floats:
    """Lay the cycle out several times over, and keep a lap that the start no longer affects.

    The queue is never that of a plan that is too small, repeated for ever, which would take a great
    surplus to clear.
    """
    profile, count = scenario.arrivals.intervals, len(floors)
    run_in = min(_RUN_IN * scenario.handle_times.max() / profile.length, _MOST_RUN_IN)
    start = count * math.ceil(run_in / count)
    laps = np.arange(start + count + 2) % count
    volumes, handles = np.take(profile.volumes, laps), scenario.handle_times[laps]
    unrolled = replace(
        profile, volumes=volumes.tolist(), handle_times=handles.tolist(), periodic=False
    )
    repeated = replace(scenario, arrivals=replace(scenario.arrivals, profile=unrolled))
    level, targets = evaluator.level, evaluator.targets
    budget.expected += SOLVES_PER_INTERVAL * start
    swept = ForwardEvaluator(repeated, level, targets, budget, evaluator.tolerance)
    need = Sweep(swept, _demand(repeated, level, targets, floors[laps])).run()
    evaluator.agents[:] = swept.agents[start : start + count]
    return need[start : start + count]


def repair(evaluator: Evaluator[State], budget: Budget) -> Verdict:
    """Add agents wherever targets are missed: one at a time at first, then ever more."""
    rounds = 0
    while not (verdict := evaluator.judge()).holds:
        evaluator.agents[verdict.slack < 0] += 2 ** max(rounds - _REPAIRS_BY_ONE, 0)
        if evaluator.agents.max() > MAX_SERVERS:
            raise unreachable(int(np.argmin(verdict.slack)))
        rounds, budget.expected = rounds + 1, budget.expected + len(verdict.slack)
    return verdict


def lower_throughout(
    evaluator: Evaluator[State], verdict: Verdict, floors: Floats, budget: Budget
) -> Verdict:
    """Take the most agents from every interval that leaves the targets met."""
    agents, cut = evaluator.agents, 1
    while cut and np.any(agents > floors):
        held = agents.copy()
        agents[:] = np.maximum(held - cut, floors)
        budget.expected += len(agents)
        if (lowered := evaluator.judge()).holds:
            verdict, cut = lowered, 2 * cut
        else:
            agents[:], cut = held, cut // 2
    return verdict
