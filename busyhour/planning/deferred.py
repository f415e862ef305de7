"""Staffing for deferred work, such as email, which may wait longer than an interval.

This is production smoothing. As a fluid, the work done by any time must lie between the work that
is due by then and the work that has arrived, and by the end all of it must be done. The shortest
path between those two cumulative curves minimizes every convex cost of the rate of work, so it is
the most level plan. Agents are then added until the forward equations find it feasible.
"""

import math

import numpy as np

from busyhour.errors import InputError, Remedy
from busyhour.model import measures as m
from busyhour.model.by_interval import thresholds_of, with_thresholds
from busyhour.model.forecast_error import multiplier_quantiles
from busyhour.model.hours import Hours
from busyhour.model.measures import ServiceLevel
from busyhour.numerics.arrays import Floats, first_index, floats
from busyhour.planning.evaluator import Evaluation, Evaluator, ForwardEvaluator
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.repair import add_until_feasible
from busyhour.planning.targets import Plan

# A constant number of agents is preferred unless it costs more than this multiple.
_MAX_CONSTANT_COST = 1.05
# A repair first adds this share of the agents, and doubles it every few rounds.
_FIRST_INCREMENT = 0.02
_ROUNDS_PER_DOUBLING = 3
# A periodic profile is laid out this many times, so that the middle cycle feels neither end.
_CYCLES = 3


def deferred_plan(evaluator: ForwardEvaluator, lower_bounds: Floats) -> tuple[Plan, Evaluation]:
    _require_reachable(evaluator)
    rates = _fluid_rates(evaluator)
    rates = np.maximum(rates, np.floor(rates * _busy_day(evaluator)))
    evaluator.agents[:] = np.ceil(rates * (1 - 1e-9)).clip(lower_bounds, evaluator.max_agents)
    level_plans = _LevelPlanEvaluator(evaluator, lower_bounds, math.ceil(rates.max() * (1 - 1e-9)))
    _add_where_late(level_plans, evaluator.hours, level_plans.evaluate(all_measures=False))
    evaluation = level_plans.adopted or evaluator.evaluate()
    agents = evaluator.agents
    need = rates.clip(np.maximum(agents - 0.999, 0), agents)
    return Plan(agents.astype(np.int64), need, evaluation.tallies), evaluation


def paced_level(hours: Hours, level: ServiceLevel) -> ServiceLevel | None:
    """Return the thresholds to staff for, if some intervals' callers cannot wait and others' can.

    All are served in turn, so none is then left beyond an interval. None means that work may be.
    """
    profile = hours.scenario.arrivals.intervals
    thresholds = thresholds_of(level, profile)
    has_calls = profile.rates > 0
    if (has_calls & ~hours.is_open).any() or not (has_calls & (thresholds < profile.length)).any():
        return None
    return with_thresholds(level, np.minimum(thresholds, profile.length), profile)


def topped_up_plan(plan: Plan, check: Evaluator, hours: Hours, evaluation: Evaluation) -> Plan:
    """Add the agents that another evaluator finds lacking, given its evaluation of the plan."""
    tallies = _add_where_late(check, hours, evaluation).tallies
    agents = check.agents
    need = plan.fractional + agents - plan.agents
    return Plan(agents.astype(np.int64), need, tallies)


def _require_reachable(evaluator: ForwardEvaluator) -> None:
    """Refuse targets that are missed by work that arrives and falls due while closed."""
    profile = evaluator.profile
    is_open = evaluator.hours.is_open
    level = evaluator.level
    count = len(is_open)
    opens = np.flatnonzero(np.tile(is_open, 2))
    if not len(opens):
        return
    wait = (opens[np.searchsorted(opens, np.arange(count))] - np.arange(count)) * profile.length
    best = np.zeros((count, m.TALLY_SIZE))
    best[:, [m.OFFERED, m.DURATION, m.AGENT_TIME]] = floats(profile.volumes)[:, None]
    late_by = wait - thresholds_of(level, profile)
    in_time = best[:, m.OFFERED] * np.clip(1 - late_by / profile.length, 0, 1)
    best[:, m.ANSWERED_IN_TIME] = best[:, m.OFFERED_IN_TIME] = in_time
    is_missed = evaluator.targets.slack_by_window(level, best) < 0
    if (interval := first_index(is_missed & (in_time < best[:, m.OFFERED]))) is not None:
        raise InputError(
            "targets",
            f"cannot be met in interval {interval}, whose work falls due before the next opening",
            "unreachable_targets",
            [
                Remedy("raise", "answer_within"),
                Remedy("set", "open"),
                Remedy("raise", "targets.window")
                if evaluator.targets.window == 1
                else Remedy("set", "targets.min_interval_service_level", "0"),
            ],
        )


def _busy_day(evaluator: ForwardEvaluator) -> float:
    """Return a multiplier of the rate that any feasible plan must keep up with.

    On a busier day the backlog grows until all new work is late, so such days may hold no more of
    the calls than the target leaves. Over a window only about half of their work is late.
    """
    targets, scenario = evaluator.targets, evaluator.hours.scenario
    late = (1 - float(np.min(targets.service_levels))) * (1 if targets.window == 1 else 2)
    share = floats(np.clip(1 - late, 0.5, 0.999))
    [multiplier] = multiplier_quantiles(scenario.arrivals.lasting_cv, share)
    is_lasting = not scenario.has_abandonment and scenario.arrivals.forecast_cvs is None
    return max(float(multiplier), 1.0) if is_lasting else 1.0


def _fluid_rates(evaluator: ForwardEvaluator) -> Floats:
    """Return the agents that each interval needs in the fluid model."""
    profile = evaluator.profile
    handle_times = evaluator.hours.scenario.handle_times
    cycles = _CYCLES if profile.periodic else 1
    count = len(handle_times)
    is_open = np.tile(evaluator.hours.is_open, cycles)
    work = np.tile(profile.rates * handle_times, cycles)
    initial_work = profile.initial_calls * handle_times[0] / profile.length
    arrived = initial_work + np.append(0.0, np.cumsum(work))
    edges = np.arange(len(arrived), dtype=float)
    allowed = np.tile(thresholds_of(evaluator.level, profile), cycles) / profile.length
    # Work is done in order, so none can wait beyond the deadline of any that came later.
    deadlines = np.minimum.accumulate((edges + np.append(allowed, allowed[-1]))[::-1])[::-1]
    due = np.interp(edges, deadlines, arrived, left=0)
    open_intervals = np.flatnonzero(is_open)
    rates = np.zeros(len(is_open))
    if len(open_intervals):
        # By the end of an open interval, all that falls due before the next must be done.
        upper = arrived[open_intervals + 1]
        lower = np.minimum(np.append(due[open_intervals[1:]], np.inf), upper)
        rates[open_intervals] = _shortest_path(lower, upper)
    return rates[cycles // 2 * count :][:count] / evaluator.hours.scenario.slots


def _shortest_path(lower: Floats, upper: Floats) -> Floats:
    """Return the steps of the shortest path from 0 between these bounds: the taut string."""
    steps = np.zeros(len(lower))
    done = 0
    height = 0.0
    while done < len(lower):
        spans = np.arange(1, len(lower) - done + 1)
        min_slope = np.maximum.accumulate((lower[done:] - height) / spans)
        max_slope = np.minimum.accumulate((upper[done:] - height) / spans)
        # It runs straight until no slope clears both bounds, and bends where the earlier one held.
        blocked = np.flatnonzero(min_slope > max_slope + 1e-12 * upper[-1])
        if not len(blocked):
            steps[done:] = min_slope[-1]
            break
        end = blocked[0]
        bound = max_slope if min_slope[end] > max_slope[end - 1] else min_slope
        length = int(np.argmax(bound[:end] == bound[end - 1])) + 1
        steps[done : done + length] = bound[end - 1]
        done += length
        height += length * bound[end - 1]
    return np.maximum(steps, 0)


def _add_where_late(evaluator: Evaluator, hours: Hours, evaluation: Evaluation) -> Evaluation:
    """Repair the plan, by adding agents from the arrival of late work until its deadline.

    Work that the last closing makes late is helped by all the intervals whose work is due then.
    """
    agents = evaluator.agents
    count = len(agents)
    profile = hours.scenario.arrivals.intervals
    until_due = min(math.ceil(evaluator.level.threshold / profile.length), count)
    until_closing = hours.closes.argmax() - np.arange(count)
    is_due_at_closing = (until_closing >= 0) & (until_closing < until_due) & hours.closes.any()

    def add_agents(evaluation: Evaluation, round_number: int) -> None:
        # The first half is the cycle before, whose late work can be helped from this one.
        is_late = np.tile(evaluation.slack < 0, 2)
        is_late[:count] &= profile.periodic
        late_so_far = np.cumsum(is_late)
        can_help = late_so_far[count:] > np.append(0, late_so_far)[count - until_due :][:count]
        can_help |= is_due_at_closing & (is_due_at_closing & is_late[count:]).any()
        share = _FIRST_INCREMENT * 2 ** (round_number // _ROUNDS_PER_DOUBLING)
        agents[:] += np.ceil(share * agents) * (can_help & hours.is_open)

    return add_until_feasible(evaluator, evaluation, add_agents, all_measures=False)


class _LevelPlanEvaluator:
    """The evaluator that first swaps its plan for the lowest feasible constant, if that is cheap.

    A repair only makes a plan dearer, so a constant that is cheap in one round stays so, and the
    repair can end there. Constants below `fewest` are infeasible.
    """

    def __init__(self, evaluator: ForwardEvaluator, lower_bounds: Floats, fewest: int) -> None:
        self.agents = evaluator.agents
        self.max_agents = evaluator.max_agents
        self.level = evaluator.level
        self.targets = evaluator.targets
        self.adopted: Evaluation | None = None
        self._evaluator = evaluator
        self._lower_bounds = lower_bounds
        self._fewest = fewest

    def evaluate(self, *, all_measures: bool = True) -> Evaluation:
        is_open, varying = self._evaluator.hours.is_open, self.agents.copy()
        too_costly = math.floor(_MAX_CONSTANT_COST * varying.sum() / max(is_open.sum(), 1)) + 1
        evaluations = dict[int, Evaluation]()

        def constant(count: int) -> Floats:
            return floats(count * is_open).clip(self._lower_bounds, self.max_agents)

        def slack(count: int) -> float:
            self.agents[:] = constant(count)
            evaluations[count] = self._evaluator.evaluate()
            return float(evaluations[count].slack.min())

        count = least_feasible(slack, self._fewest, self._fewest - 1, too_costly).feasible
        self._fewest = max(self._fewest, count)
        self.agents[:] = constant(count) if count < too_costly else varying
        self.adopted = evaluations.get(count)
        return self.adopted or self._evaluator.evaluate(all_measures=all_measures)
