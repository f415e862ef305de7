"""A staffing plan, beside what Erlang C would have staffed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from busyhour.delay.ranges import classic_ignores
from busyhour.delay.steady import DelayMethod, as_worked_by, patience_for
from busyhour.delay.transient.budget import Budget, Progress
from busyhour.delay.transient.solution import day_caveats, forward_caveats
from busyhour.delay.transient.tolerance import FINE, affordable_tolerance
from busyhour.errors import Caveat, InputError, ignored, require, require_choice
from busyhour.model import measures as m
from busyhour.model.hours import Hours, hours_of
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.classic import Calculator
from busyhour.planning.deferred import level_plan
from busyhour.planning.evaluator import ForwardEvaluator
from busyhour.planning.search import fewest_agents, solves_per_interval
from busyhour.planning.square_root import TRIALS, square_root_plan
from busyhour.planning.steady import steady_plan
from busyhour.planning.targets import Plan, Targets, UnreachableError, unreachable

StaffingMethod = Literal["auto", "erlang_c", "erlang_a", "square_root", "erlang_b"]

_FIRST_FEW = 2  # intervals in which any plan that opens empty is low
_NOTICEABLE = 0.3  # Erlangs; a load that much lower often saves an agent
_MUCH_OVERTIME = 0.05  # of the planned agent time


@dataclass(frozen=True)
class Staffing(MeasureColumns):
    """A column entry per interval. `quality` is q, for the square-root rule.

    The three totals are in agents times the time unit, and None for a constant rate.
    """

    times: Floats
    agents: Integers
    fractional_agents: Floats
    scheduled_agents: Integers
    erlang_c_agents: Integers
    overall: Measures
    quality: float | None
    method: str
    warnings: tuple[Caveat, ...]
    agent_time: float | None
    scheduled_time: float | None
    overtime: float | None


class _Brief(NamedTuple):
    level: ServiceLevel
    targets: Targets
    min_agents: int
    quality: float | None
    method: StaffingMethod


class _Outcome(NamedTuple):
    plan: Plan
    erlang_c: Floats | Integers
    method: str
    caveats: list[Caveat]


def staffing(
    scenario: Scenario,
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    shrinkage: float = 0.0,
    min_agents: int = 0,
    quality: float | None = None,
    method: StaffingMethod = "auto",
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> Staffing:
    """The fewest agents that meet every target in every interval, or window, that has calls.

    The Erlang methods report their own predictions, as a classic calculator would.
    `progress` is called with the share that is done, and may raise an exception to stop.
    """
    require_choice(method, StaffingMethod)
    scenario, unused = as_worked_by(method, scenario)
    level, patience = level or ServiceLevel(), patience_for(method, scenario)
    require(0 <= shrinkage <= 0.99, "shrinkage", "must be from 0 to 0.99: 30% is 0.3")
    require(0 <= min_agents <= MAX_SERVERS, "min_agents", f"must be from 0 to {MAX_SERVERS:,}")
    is_allowed = quality is None or method == "square_root"
    require(is_allowed, "quality", "is for the square_root method only")
    targets.require_measurable(level, patience, scenario)
    brief = _Brief(level, targets, min_agents, quality, method)
    with _blaming_the_lines(scenario, targets):
        if isinstance(scenario.arrivals.profile, Constant):
            require(open is None, "open", "is for a profile of intervals: leave it out")
            times, length = floats(0), None
            plan, erlang_c, used, caveats = _at_a_constant_rate(scenario, brief)
        else:
            times, length = (
                scenario.arrivals.intervals.edges[:-1],
                scenario.arrivals.intervals.length,
            )
            hours = planned_hours(scenario, targets, level, open, min_agents, method)
            plan, erlang_c, used, caveats = _through_the_day(hours, brief, progress)
    if not patience and targets.max_abandon_probability is not None:
        caveats += ignored(used, ["max_abandon_probability, since nobody hangs up"])
    if not scenario.blocks and targets.max_blocking_probability is not None:
        caveats += ignored(used, ["max_blocking_probability, since there is no limit on lines"])
    caveats += unused + _uneven_caveats(plan, level, targets)
    scheduled = scheduled_for(plan.agents, shrinkage)
    total = plan.tallies.sum(axis=0)
    return Staffing(
        **vars(level.columns(plan.tallies)),
        times=times,
        agents=plan.agents,
        fractional_agents=plan.fractional,
        scheduled_agents=scheduled,
        erlang_c_agents=erlang_c.astype(np.int64),
        overall=level.measures(total),
        quality=plan.quality if method == "square_root" else None,
        method=used,
        warnings=tuple(caveats),
        agent_time=length and length * float(plan.agents.sum()),
        scheduled_time=length and length * float(scheduled.sum()),
        overtime=float(total[m.OVERTIME]) if length and not method.startswith("erlang") else None,
    )


def scheduled_for(agents: Integers, shrinkage: float) -> Integers:
    # The allowance keeps 21 / 0.7, which is 30.000000000000004 in floating point, at 30.
    return np.ceil(agents / (1 - shrinkage) * (1 - 1e-12)).astype(np.int64)


def planned_hours(
    scenario: Scenario,
    targets: Targets,
    level: ServiceLevel,
    open: Sequence[bool] | None,
    min_agents: int,
    method: str,
) -> Hours:
    """Unless told, the centre is open when it has calls, and always if there is a minimum."""
    profile = scenario.arrivals.intervals
    is_deferred = _is_deferred(scenario, targets, level) and not method.startswith("erlang")
    if open is None:
        has_calls = (profile.rates > 0) | (min_agents > 0)
        has_calls[0] |= profile.backlog > 0 and not (is_deferred and has_calls.any())
        open = has_calls.tolist()
    return hours_of(scenario, open, deferred=is_deferred)


@contextmanager
def _blaming_the_lines(scenario: Scenario, targets: Targets) -> Iterator[None]:
    """With lines, enough agents can meet any target but the one on busy signals."""
    try:
        yield
    except UnreachableError:
        if scenario.lines and targets.max_blocking_probability is not None:
            message = "are too few for max_blocking_probability with any number of agents"
            raise InputError("lines", f"{message}: add some; erlang_b says how many") from None
        raise


def _is_deferred(scenario: Scenario, targets: Targets, level: ServiceLevel) -> bool:
    return targets.has_service_level and level.threshold > scenario.arrivals.intervals.length


def _at_a_constant_rate(scenario: Scenario, brief: _Brief) -> _Outcome:
    level, targets, min_agents, quality, method = brief
    targets.require_window_within(1)
    steady: DelayMethod = "auto" if method == "square_root" else method
    plan, caveats = steady_plan(scenario, level, targets, min_agents, steady, quality)
    if steady != "auto":
        caveats += ignored(method, ["forecast error"] * (scenario.arrivals.forecast_cv > 0))
    erlang_c = steady_plan(scenario.as_erlang_c_sees_it(), level, targets, min_agents, "erlang_c")[
        0
    ].agents
    return _Outcome(plan, erlang_c, "birth_death" if method == "auto" else method, caveats)


def _through_the_day(hours: Hours, brief: _Brief, progress: Progress | None) -> _Outcome:
    (level, targets, min_agents, _, method), scenario = brief, hours.scenario
    targets.require_window_within(len(hours.is_open))
    if scenario.peak_load > MAX_SERVERS:
        raise unreachable(int(np.argmax(scenario.arrivals.intervals.rates * scenario.handle_times)))
    floors = hours.is_open * float(max(min_agents, 1))
    if method.startswith("erlang"):
        callers = replace(scenario, patience=patience_for(method, scenario))
        plan = Calculator(callers, level, targets).plan(floors)
        used, caveats = str(method), ignored(method, classic_ignores(scenario, method))
    else:
        plan, caveats = _carrying_over(hours, brief, floors, progress)
        used = "birth_death" if method == "auto" else method
    erlang_c: Floats | Integers = plan.agents
    if method != "erlang_c" or not scenario.is_plain_pool:
        erlang_c = np.maximum(
            Calculator(scenario.as_erlang_c_sees_it(), level, targets).fewest(),
            min_agents * hours.is_open,
        )
    caveats += day_caveats(scenario, plan.agents.max(), plan.tallies)
    return _Outcome(plan, erlang_c, used, hours.caveats + caveats)


def _carrying_over(
    hours: Hours, brief: _Brief, floors: Floats, progress: Progress | None
) -> tuple[Plan, list[Caveat]]:
    (level, targets, _, quality, method), scenario = brief, hours.scenario
    is_deferred, tolerance = _is_deferred(scenario, targets, level), affordable_tolerance(scenario)
    if is_deferred:  # its long queues are costly, and its verdicts seldom close
        tolerance = max(tolerance, FINE)
    solves = solves_per_interval(targets) if method == "auto" and not is_deferred else TRIALS
    budget = Budget(solves * len(floors), progress)
    evaluator = ForwardEvaluator(hours, level, targets, budget, tolerance)
    if method == "square_root":
        plan, verdict = square_root_plan(evaluator, floors, quality)
    else:
        plan, verdict = (level_plan if is_deferred else fewest_agents)(evaluator, floors)
    caveats = forward_caveats(scenario, tolerance, plan.tallies, settled=verdict.settled)
    return plan, caveats + (
        _overtime_caveats(plan, scenario.slots) if is_deferred else _empty_start_caveats(scenario)
    )


def _empty_start_caveats(scenario: Scenario) -> list[Caveat]:
    """By the calls from before the start that would still be in progress after the first few."""
    profile, handle = scenario.arrivals.intervals, float(scenario.handle_times[0])
    if profile.periodic or profile.warm_start or profile.backlog or not profile.rates[0]:
        return []
    held = scenario.service.shape.tail.integrated()
    missing = (
        profile.rates[0] * handle * (1 - held.at(floats(_FIRST_FEW * profile.length / handle))[0])
    )
    if len(profile.volumes) <= _FIRST_FEW:
        effect = "that may lower all of so short a plan"
    elif missing > _NOTICEABLE:
        effect = f"that lowers the plan beyond its first {_FIRST_FEW} intervals"
    else:
        return []
    remedy = "If calls are already in progress then, set warm_start, or give a constant rate."
    return [Caveat("opens_empty", f"The queue is taken to open empty, and {effect}. {remedy}")]


def _uneven_caveats(plan: Plan, level: ServiceLevel, targets: Targets) -> list[Caveat]:
    if targets.window == 1 or targets.min_interval_service_level or not targets.service_level:
        return []
    poor = np.flatnonzero(level.columns(plan.tallies).service_level < targets.service_level / 2)
    message = f"{len(poor)} of the intervals get under half the window's service level"
    remedy = "To prevent that, set min_interval_service_level."
    return [Caveat("uneven_service", f"{message}. {remedy}")] if len(poor) else []


def _overtime_caveats(plan: Plan, slots: int) -> list[Caveat]:
    total = plan.tallies.sum(axis=0)
    share = total[m.OVERTIME] * slots / max(total[m.AGENT_TIME], 1e-300)
    if share <= _MUCH_OVERTIME:
        return []
    message = f"On average, work of {share:.0%} of the planned time is left at the last closing"
    return [Caveat("overtime", f"{message}, and is counted as done in overtime.")]
