"""The fewest agents in each interval, with the queue carried over from one to the next."""

import math
from dataclasses import replace

import numpy as np

from busyhour.load.convolution import offered_load
from busyhour.model.hours import Hours
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import Evaluator, ForwardEvaluator, Verdict
from busyhour.planning.polish import polish
from busyhour.planning.sweep import Demand, Sweep
from busyhour.planning.targets import Plan, Targets, unreachable
from busyhour.planning.windows import WindowSearch

_SOLVES_IN_A_SWEEP = 3.4
"""Two trials to bracket its need, a few more where the first guess is off, and the verdict."""

_SOLVES_FOR_WINDOWS = 60
_MEMORY = 2  # handle times, for which a change of staffing is felt
_WIDEST_SPACING = 8
_SPILLOVER = 4  # times the share of callers whose threshold falls in the next interval
_RUN_IN = 30  # handle times in which a sweep forgets that it opened empty
_MOST_RUN_IN = 2000  # intervals
_REPAIRS_BY_ONE = 3


def solves_per_interval(targets: Targets) -> float:
    return _SOLVES_IN_A_SWEEP + _SOLVES_FOR_WINDOWS * (targets.window > 1)


def fewest_agents(evaluator: ForwardEvaluator, floors: Floats) -> tuple[Plan, Verdict]:
    """Sweep through the intervals, judge the whole plan, and mend what still falls short.

    That meets the targets in each interval. If windows are judged instead, it is then lowered.
    """
    scenario, agents = evaluator.hours.scenario, evaluator.agents
    if evaluator.profile.periodic:
        need = _sweep_round_the_cycle(evaluator, floors)
    else:
        need = Sweep(evaluator, _demand(evaluator, floors)).run()
    swept, verdict = agents.copy(), repair(evaluator)
    if evaluator.targets.window > 1:
        memory = _MEMORY * scenario.handle_times.max() / evaluator.profile.length
        WindowSearch(evaluator, floors, min(math.ceil(memory) + 2, _WIDEST_SPACING)).run()
        polish(evaluator, floors)
        need, verdict = agents.copy(), evaluator.judge()
    elif evaluator.profile.periodic or np.any(agents > swept):
        verdict = lower_throughout(evaluator, verdict, floors)
    need = np.clip(need, agents - 0.999, agents)
    return Plan(agents.astype(np.int64), need, verdict.tallies), verdict


def _demand(evaluator: ForwardEvaluator, floors: Floats) -> Demand:
    scenario, level, targets = evaluator.hours.scenario, evaluator.level, evaluator.targets
    profile, service = scenario.arrivals.intervals, scenario.service
    work = profile.rates * scenario.handle_times
    load = offered_load(profile, service.shape.tail, service.mean, profile.default_times(0))
    spillover = 1.0 if targets.need_waits(level) else _SPILLOVER * level.threshold / profile.length
    return Demand(np.maximum(load, 0) / scenario.slots, work / scenario.slots, floors, spillover)


def _sweep_round_the_cycle(evaluator: ForwardEvaluator, floors: Floats) -> Floats:
    """Lay the cycle out several times over, and keep a lap that the start no longer affects.

    The queue is never that of a plan that is too small, repeated for ever, which would take a great
    surplus to clear.
    """
    hours, profile, count = evaluator.hours, evaluator.profile, len(floors)
    scenario = hours.scenario
    run_in = min(_RUN_IN * scenario.handle_times.max() / profile.length, _MOST_RUN_IN)
    start = count * math.ceil(run_in / count)
    laps = np.arange(start + count + 2) % count
    volumes, handles = np.take(profile.volumes, laps), scenario.handle_times[laps]
    unrolled = replace(
        profile, volumes=volumes.tolist(), handle_times=handles.tolist(), periodic=False
    )
    repeated = Hours(scenario.with_profile(unrolled), hours.is_open[laps], hours.closes[laps], [])
    evaluator.budget.expected += _SOLVES_IN_A_SWEEP * start
    given = evaluator.level, evaluator.targets, evaluator.budget, evaluator.tolerance
    swept = ForwardEvaluator(repeated, *given)
    need = Sweep(swept, _demand(swept, floors[laps])).run()
    evaluator.agents[:] = swept.agents[start : start + count]
    return need[start : start + count]


def repair(evaluator: Evaluator) -> Verdict:
    """Add agents wherever targets are missed: one at a time at first, then ever more."""
    rounds = 0
    while not (verdict := evaluator.judge()).holds:
        evaluator.agents[verdict.slack < 0] += 2 ** max(rounds - _REPAIRS_BY_ONE, 0)
        if evaluator.agents.max() > MAX_SERVERS:
            raise unreachable(int(np.argmin(verdict.slack)))
        rounds += 1
    return verdict


def lower_throughout(evaluator: Evaluator, verdict: Verdict, floors: Floats) -> Verdict:
    """Take the most agents from every interval that leaves the targets met."""
    agents, cut = evaluator.agents, 1
    while cut and np.any(agents > floors):
        held = agents.copy()
        agents[:] = np.maximum(held - cut, floors)
        if (lowered := evaluator.judge()).holds:
            verdict, cut = lowered, 2 * cut
        else:
            agents[:], cut = held, cut // 2
    return verdict
