"""The fewest agents in each interval, with the queue carried over from one to the next."""

import math
from dataclasses import replace

import numpy as np

from busyhour.load.convolution import offered_load
from busyhour.model.hours import Hours
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats
from busyhour.planning.evaluator import Evaluation, Evaluator, ForwardEvaluator
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.marginal_allocation import EVALUATIONS, allocate
from busyhour.planning.repair import add_until_feasible, increment
from busyhour.planning.sweep import Demand, Sweep
from busyhour.planning.targets import Plan, Targets

# These estimate the solves per interval, for the work budget. A sweep takes two trials to bracket
# each interval, a few more where its first guess is off, and a last evaluation.
_SWEEP_SOLVES = 3.4
# An agent in the next interval is worth at most this many times the share of the callers whose
# threshold falls there, relative to an agent in their own.
_SPILLOVER = 4
# A sweep round a cycle starts this many handle times early, up to this many intervals, by which
# time it has forgotten its empty start.
_WARM_UP = 30
_MAX_WARM_UP_INTERVALS = 2000


def solves_per_interval(targets: Targets) -> float:
    return _SWEEP_SOLVES + EVALUATIONS * (targets.window > 1)


def fewest_agents(evaluator: ForwardEvaluator, lower_bounds: Floats) -> tuple[Plan, Evaluation]:
    """Staff the intervals in turn, evaluate the whole plan, and repair what still falls short.

    That meets the targets in each interval. If they apply to windows, the plan is then lowered.
    """
    agents = evaluator.agents
    if evaluator.profile.periodic:
        fractional = _sweep_round_the_cycle(evaluator, lower_bounds)
    else:
        fractional = Sweep(evaluator, _demand(evaluator, lower_bounds)).run()
    swept = agents.copy()

    def add_where_short(evaluation: Evaluation, round_number: int) -> None:
        agents[evaluation.slack < 0] += increment(round_number)

    evaluation = add_until_feasible(evaluator, evaluator.evaluate(), add_where_short)
    if evaluator.profile.periodic or np.any(agents > swept):
        evaluation = _lower_uniformly(evaluator, evaluation, lower_bounds)
    fractional = np.clip(fractional, agents - 0.999, agents)
    if evaluator.targets.window > 1:
        cv = evaluator.hours.scenario.arrivals.forecast_cv
        fractional = allocate(evaluator, fractional, lower_bounds, cv)
        evaluation = evaluator.evaluate()
    return Plan(agents.astype(np.int64), fractional, evaluation.tallies), evaluation


def _demand(evaluator: ForwardEvaluator, lower_bounds: Floats) -> Demand:
    scenario = evaluator.hours.scenario
    level = evaluator.level
    profile = evaluator.profile
    service = scenario.service
    pointwise_load = profile.rates * scenario.handle_times
    load = offered_load(profile, service.shape.tail, service.mean, profile.default_times(0))
    need_waits = evaluator.targets.need_waits(level)
    spillover = 1.0 if need_waits else _SPILLOVER * level.threshold / profile.length
    # A backlog, another target or another limit explains a dip that the load does not.
    times = profile.edges[:-1]
    rules = (
        np.resize(evaluator.targets.service_levels, len(times)),
        level.thresholds_at(times),
        lower_bounds,
        evaluator.max_agents.clip(max=MAX_SERVERS),
        (times == 0) * profile.initial_calls,
    )
    changes = frozenset((np.flatnonzero(np.diff(rules).any(axis=0)) + 1).tolist())
    loads = load / scenario.slots, pointwise_load / scenario.slots
    return Demand(*loads, lower_bounds, spillover, changes)


def _sweep_round_the_cycle(evaluator: ForwardEvaluator, lower_bounds: Floats) -> Floats:
    """Lay the cycle out several times, sweep them all, and keep one that the start does not affect.

    Starting from the limit cycle of a first guess would not do. If the guess were too low, its
    queue would take a great surplus to clear.
    """
    hours = evaluator.hours
    profile = evaluator.profile
    scenario = hours.scenario
    count = len(lower_bounds)
    warm_up = min(_WARM_UP * scenario.handle_times.max() / profile.length, _MAX_WARM_UP_INTERVALS)
    start = count * math.ceil(warm_up / count)
    intervals = np.arange(start + count + 2) % count
    handle_times = scenario.handle_times[intervals].tolist()
    unrolled = scenario.with_profile(replace(profile.taken(intervals), handle_times=handle_times))
    unrolled_hours = Hours(unrolled, hours.is_open[intervals], hours.closes[intervals], [])
    evaluator.budget.expected += _SWEEP_SOLVES * start
    if inflow := evaluator.inflow:
        by_interval = inflow.rates.reshape(len(inflow.nodes), count, -1)
        inflow = inflow._replace(rates=by_interval[:, intervals].reshape(len(inflow.nodes), -1))
    given = evaluator.level, evaluator.targets, evaluator.budget, evaluator.tolerance
    swept = ForwardEvaluator(unrolled_hours, *given, inflow)
    swept.max_agents = evaluator.max_agents[intervals]
    fractional = Sweep(swept, _demand(swept, lower_bounds[intervals])).run()
    evaluator.agents[:] = swept.agents[start : start + count]
    return fractional[start : start + count]


def _lower_uniformly(
    evaluator: Evaluator, evaluation: Evaluation, lower_bounds: Floats
) -> Evaluation:
    """Take from every interval the largest number of agents that leaves the plan feasible."""
    agents = evaluator.agents.copy()
    evaluations = {0: evaluation}

    def slack(change: int) -> float:
        evaluator.agents[:] = np.maximum(agents + change, lower_bounds)
        evaluations[change] = evaluator.evaluate()
        return float(evaluations[change].slack.min())

    largest_cut = int((agents - lower_bounds).max())
    change = least_feasible(slack, guess=-1, infeasible=-largest_cut - 1, feasible=0).feasible
    evaluator.agents[:] = np.maximum(agents + change, lower_bounds)
    return evaluations[change]
