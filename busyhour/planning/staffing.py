"""A staffing plan, beside what Erlang C would have staffed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.assumptions import classic_ignores
from busyhour.delay.budget import WorkBudget
from busyhour.delay.caveats import profile_caveats
from busyhour.delay.steady import DelayMethod, as_modelled_by, effective_scenario
from busyhour.delay.transient.solver import FINE, default_tolerance
from busyhour.errors import Caveat, InputError, Remedy, ignored, require, require_choice
from busyhour.model import measures as m
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.hours import Hours
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.caveats import (
    deferred_caveats,
    empty_start_caveats,
    endless_overload_caveats,
    shortfall_caveats,
)
from busyhour.planning.checking import CheckingEvaluator, checked_steady_plan, corrected_plan
from busyhour.planning.confidence import ChanceConstraint, fractional_shares, raise_to_confidence
from busyhour.planning.days_on_target import DaysOnTarget, in_pool
from busyhour.planning.deferred import deferred_plan, paced_level, topped_up_plan
from busyhour.planning.evaluator import ForwardEvaluator
from busyhour.planning.opening_hours import planned_hours
from busyhour.planning.search import fewest_agents, solves_per_interval
from busyhour.planning.shrinkage import before_shrinkage, require_shrinkage, scheduled_for
from busyhour.planning.sipp import SippEvaluator
from busyhour.planning.square_root import TRIALS, square_root_plan
from busyhour.planning.steady import steady_plan
from busyhour.planning.targets import Plan, Targets, UnreachableError, unreachable
from busyhour.prediction.prediction import Prediction
from busyhour.prediction.waiting import SOLVING_SHARE, Waiting, predict_steady
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

StaffingMethod = Literal["auto", "formula", "erlang_c", "erlang_a", "square_root", "erlang_b"]

_SHARE_BEFORE_CONFIDENCE = 0.2  # Simulating the plans takes most of the time.


@dataclass(frozen=True, repr=False)
class Staffing(DaysOnTarget, Prediction, MeasureColumns):
    """A staffing plan, with a column entry per interval. `quality` is q, for the square-root rule.

    The three totals are in agents times the time unit, and are None for a constant rate.
    """

    times: Floats
    agents: Integers
    fractional_agents: Floats
    scheduled_agents: Integers
    paid_agents: Floats
    """`scheduled_agents` before they are rounded up, for summing."""
    shortfall: Integers
    """The agents who are lacking where `max_agents` puts the targets out of reach."""
    erlang_c_agents: Integers
    overall: Measures
    quality: float | None
    agent_time: float | None
    scheduled_time: float | None
    overtime: float | None
    probability: Floats | None = None
    """With `targets.confidence`, this is each window's probability of reaching the target."""


class _Requirements(NamedTuple):
    level: ServiceLevel
    targets: Targets
    min_agents: Floats
    max_agents: Floats
    quality: float | None
    method: StaffingMethod


class _MethodResult(NamedTuple):
    plan: Plan
    method: str
    caveats: list[Caveat]
    half_width: float | None


@checked
@recorded
def staffing(
    scenario: Scenario,
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    shrinkage: float = 0.0,
    min_agents: int = 0,
    max_agents: int | None = None,
    by_interval: ByInterval = UNIFORM,
    quality: float | None = None,
    method: StaffingMethod = "auto",
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> Staffing:
    """Find the fewest agents that meet every target in every interval, or window, that has calls.

    Parameters
    ----------
    scenario : Scenario
        Its arrivals have a constant rate, or a profile of intervals.
    shrinkage : float
        The share of scheduled agents who are away from the phones. It sets `scheduled_agents`.
    min_agents, max_agents : int
        The fewest and the most agents who take calls in any open interval. A target that is then
        out of reach gives a plan with a `shortfall`.
    by_interval : ByInterval, optional
        Targets, thresholds, shrinkage and limits that differ from interval to interval.
    quality : float, optional
        The q of the square-root rule. By default it is the least that meets the targets.
    method : {"auto", "formula", "erlang_c", "erlang_a", "square_root", "erlang_b"}
        "formula" carries the queue from each interval to the next. Where that is not proven, "auto"
        also checks and corrects the plan by simulation. The Erlang methods take each interval as a
        steady state, and report their own predictions, as a classic calculator would.
    open : sequence of bool, optional
        The opening hours. By default they follow from the calls.
    daily_risk : bool
        Whether to simulate whole days, for `days_on_target`. Times must then be in seconds.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> arrivals = bh.Arrivals(bh.Intervals(1800, [180, 310, 428]))
    >>> scenario = bh.Scenario(arrivals, bh.Exponential(258))
    >>> bh.staffing(scenario, bh.Targets(0.8), bh.ServiceLevel(20)).agents.tolist()
    [29, 48, 66]
    """
    require_choice(method, StaffingMethod)
    # A planner's own calculator knows nothing of availability.
    classic = effective_scenario(method, replace(scenario, availability=1.0))[0].as_erlang_c_model()
    is_classic = method == "erlang_c" and scenario.is_basic_queue and scenario.availability == 1
    scenario, unused = effective_scenario(method, scenario)
    profile = scenario.arrivals.profile
    level = by_interval.level(level or ServiceLevel(), profile)
    targets = targets.on(profile, by_interval)
    modelled = as_modelled_by(method, scenario)
    require_shrinkage(shrinkage)
    is_allowed = quality is None or method == "square_root"
    require(is_allowed, "quality", "is for the square_root method only")
    is_steady = isinstance(profile, Constant)
    takes_confidence = method in GENERAL_METHODS and not is_steady
    (targets.on_average if takes_confidence else targets).require_measurable(level, modelled)
    count = 1 if is_steady else len(scenario.arrivals.intervals.volumes)
    fewest, most = by_interval.limits(min_agents, max_agents, count)
    with _attributing_to_lines(scenario, targets):
        if is_steady:
            require(open is None, "open", "is for a profile of intervals: leave it out")
            times = floats(0)
            length = hours = None
            requirements = _Requirements(level, targets, fewest, most, quality, method)
            staff = partial(_steady_staffing, scenario)
            plan, used, caveats, half_width = staff(requirements, progress)
            erlang_c: Floats | Integers = steady_plan(
                _without_forecast_error(classic), level, targets, int(fewest[0]), "erlang_c"
            ).agents
        else:
            times = scenario.arrivals.intervals.edges[:-1]
            length = scenario.arrivals.intervals.length
            hours = planned_hours(scenario, targets, level, open, method, by_interval)
            fewest *= hours.is_open
            requirements = _Requirements(hours.level(level), targets, fewest, most, quality, method)
            staff = partial(_interval_staffing, hours)
            plan, used, caveats, half_width = staff(requirements, progress)
            erlang_c = plan.agents
            if not is_classic or targets.window > 1 or np.isfinite(most).any():
                served = replace(
                    classic.arrivals.intervals, volumes=hours.scenario.arrivals.intervals.volumes
                )
                calculator = SippEvaluator(classic.with_profile(served), level, targets)
                erlang_c = np.maximum(calculator.fewest_agents(), fewest)
        shortfall = _shortfall(
            plan,
            requirements,
            staff,
            subtask_progress(progress, 0.99, 0),
            is_deferred=bool(hours and hours.is_deferred),
        )
    if modelled.max_wait and not shortfall.any():
        targets.require_few_timeouts(level, plan.tallies)
    if not modelled.has_abandonment and targets.max_abandon_probability is not None:
        caveats += ignored(used, ["max_abandon_probability, since nobody hangs up"])
    if not scenario.blocks and targets.max_blocking_probability is not None:
        caveats += ignored(used, ["max_blocking_probability, since there is no limit on lines"])
    caveats += unused + shortfall_caveats(shortfall, by_interval.limit_field, profile)
    if not method.startswith("erlang"):
        caveats += endless_overload_caveats(scenario, targets)
    lost = by_interval.column("shrinkage", shrinkage)
    scheduled = scheduled_for(plan.agents, lost)
    total = plan.tallies.sum(axis=0)
    found = Staffing(
        **vars(level.columns(plan.tallies)),
        times=times,
        agents=plan.agents,
        fractional_agents=plan.fractional,
        scheduled_agents=scheduled,
        paid_agents=before_shrinkage(plan.agents, lost),
        shortfall=shortfall,
        erlang_c_agents=erlang_c.astype(np.int64),
        overall=level.measures(total),
        quality=plan.quality if method == "square_root" else None,
        method=used,
        warnings=tuple(caveats),
        agent_time=length and length * float(plan.agents.sum()),
        scheduled_time=length and length * float(scheduled.sum()),
        overtime=float(total[m.OVERTIME]) if length and not method.startswith("erlang") else None,
        probability=plan.probability,
        half_width=half_width,
    )
    if daily_risk:
        return in_pool(found, hours, floats(plan.agents), requirements.level, targets, progress)
    return found


def _shortfall(
    plan: Plan,
    requirements: _Requirements,
    staff: Callable[[_Requirements, Progress | None], _MethodResult],
    progress: Progress | None,
    *,
    is_deferred: bool,
) -> Integers:
    """Return what a plan without limits has more, where the limits make a target be missed."""
    level, targets, _, most, _, method = requirements
    is_short = plan.agents >= most
    if is_short.any():
        is_missed = targets.slack_by_window(level, plan.tallies) < 0
        if plan.probability is not None and targets.confidence:
            is_missed |= (plan.probability < targets.confidence)[targets.window_of(len(most))]
        # Work that can wait is late for the lack of agents in earlier intervals too.
        is_short &= is_missed.any() if is_deferred else is_missed
    if not is_short.any():
        return np.zeros(len(most), np.int64)
    method = "formula" if method == "auto" else method
    unlimited = staff(requirements._replace(max_agents=most + np.inf, method=method), progress)
    lacking = (unlimited.plan.agents - plan.agents).clip(0) * is_short
    at_least_one = is_short & ((targets.window == 1 and not is_deferred) or not lacking.any())
    return np.asarray(np.maximum(lacking, at_least_one))


@contextmanager
def _attributing_to_lines(scenario: Scenario, targets: Targets) -> Iterator[None]:
    """Report unreachable targets as too few lines, if there is a target on blocking.

    With a limit on lines, enough agents can meet any other target.
    """
    try:
        yield
    except UnreachableError:
        if scenario.lines and targets.max_blocking_probability is not None:
            message = "are too few for the target on busy signals with any number of agents"
            reason = f"{message} (Erlang B says how many are needed)"
            raise InputError(
                "lines", reason, "unreachable_targets", [Remedy("raise", "lines")]
            ) from None
        raise


def _without_forecast_error(scenario: Scenario) -> Scenario:
    return replace(scenario, arrivals=replace(scenario.arrivals, forecast_cv=0.0))


def _steady_staffing(
    scenario: Scenario, requirements: _Requirements, progress: Progress | None
) -> _MethodResult:
    level, targets, fewest, most, quality, method = requirements
    min_agents = int(fewest[0])
    targets.require_window_within(1)
    steady: DelayMethod = "formula" if method == "square_root" else method
    caveats = []
    if steady not in GENERAL_METHODS:
        caveats = ignored(method, ["forecast error"] * (scenario.arrivals.forecast_cv > 0))
        scenario = _without_forecast_error(scenario)
    plan = steady_plan(scenario, level, targets, min_agents, steady, quality)
    plan, found = checked_steady_plan(plan, scenario, level, targets, min_agents, steady, progress)
    if plan.agents[0] > most[0]:
        found = predict_steady(
            scenario, most[0], level, steady, subtask_progress(progress, 0.99, 0)
        )
        plan = Plan(most.astype(np.int64), most, found.tallies, plan.quality)
    return _MethodResult(
        plan, reported_method(method, found), found.caveats + caveats, found.half_width
    )


def reported_method(method: str, found: Waiting) -> str:
    """Name the method that a plan reports, given the one asked for and its last prediction."""
    if found.is_simulated:
        return found.method
    return "birth_death" if method in GENERAL_METHODS else method


def _interval_staffing(
    hours: Hours, requirements: _Requirements, progress: Progress | None
) -> _MethodResult:
    level, targets, min_agents, max_agents, _, method = requirements
    scenario = hours.scenario
    targets.require_window_within(len(hours.is_open))
    if scenario.peak_load > MAX_SERVERS:
        raise unreachable(int(np.argmax(scenario.arrivals.intervals.rates * scenario.handle_times)))
    lower_bounds = np.minimum(np.maximum(min_agents, hours.is_open), max_agents)
    classic = SippEvaluator(as_modelled_by(method, scenario), level, targets)
    if method.startswith("erlang"):
        classic.max_agents = max_agents
        plan, used, half_width = classic.plan(lower_bounds), str(method), None
        caveats = ignored(method, classic_ignores(scenario, method))
        caveats += profile_caveats(scenario, plan.agents.max(), plan.tallies)
    else:
        plan, found = _transient_staffing(hours, requirements, lower_bounds, progress)
        used, half_width = reported_method(method, found), found.half_width
        caveats = empty_start_caveats(scenario) + found.caveats
        if hours.is_deferred and targets.has_service_level:
            caveats = deferred_caveats(scenario, plan, found.caveats)
    need = np.maximum(plan.fractional, min_agents)
    # The search keeps one agent in every open interval, which may need only a part of one.
    if (is_one := (need == 1) & (min_agents == 0)).any():
        parts = classic.fractions_of_one(is_one, is_slow=not method.startswith("erlang"))
        need = np.where(is_one, parts, need)
    return _MethodResult(plan._replace(fractional=need), used, hours.caveats + caveats, half_width)


def _transient_staffing(
    hours: Hours, requirements: _Requirements, lower_bounds: Floats, progress: Progress | None
) -> tuple[Plan, Waiting]:
    """Search by the forward equations, check the plan, and then raise it to any confidence."""
    level, targets, _, max_agents, quality, method = requirements
    scenario = hours.scenario
    is_deferred = hours.is_deferred and targets.has_service_level
    tolerance = default_tolerance(scenario)
    if is_deferred:  # Long queues are costly to solve, and their slack is seldom near 0.
        tolerance = max(tolerance, FINE)
    is_swept = method in GENERAL_METHODS and not is_deferred
    paced = paced_level(hours, level) if is_deferred and method in GENERAL_METHODS else None
    share = _SHARE_BEFORE_CONFIDENCE if targets.confidence else 1.0
    searching = subtask_progress(progress, 0, share * SOLVING_SHARE)
    solves = solves_per_interval(targets) if is_swept or paced else TRIALS
    budget = WorkBudget(solves * len(lower_bounds), searching)
    evaluator = ForwardEvaluator(hours, level, targets, budget, tolerance)
    evaluator.max_agents = max_agents
    if method == "square_root":
        plan, evaluation = square_root_plan(evaluator, lower_bounds, quality)
    elif paced:
        pacing = ForwardEvaluator(hours, paced, targets, budget, tolerance)
        pacing.max_agents = max_agents
        plan = fewest_agents(pacing, lower_bounds)[0]
        evaluator.agents[:] = plan.agents
        evaluation = evaluator.evaluate()
        plan = plan._replace(tallies=evaluation.tallies)
    else:
        plan, evaluation = (fewest_agents if is_swept else deferred_plan)(evaluator, lower_bounds)
    evaluator.agents[:] = plan.agents
    budget.progress = progress and (lambda _: None)
    checking = subtask_progress(progress, share * SOLVING_SHARE, share * (1 - SOLVING_SHARE))
    check = CheckingEvaluator(evaluator, method, checking)
    evaluation = check.check(evaluation)
    if check.last.is_simulated and is_deferred:
        plan = topped_up_plan(plan, check, hours, evaluation)
    elif check.last.is_simulated:
        plan = corrected_plan(plan, check, evaluation, lower_bounds)
    if targets.confidence:
        constraint = ChanceConstraint(
            hours, level, targets, subtask_progress(progress, share, 1 - share)
        )
        agents = np.minimum(raise_to_confidence(constraint, floats(plan.agents)), max_agents)
        evaluator.agents[:] = agents
        fractional = plan.fractional + fractional_shares(constraint, agents - plan.agents)
        fractional = fractional.clip(agents - 0.999, agents + 0.999)
        probability = constraint.probability(agents)
        check = CheckingEvaluator(evaluator, method, subtask_progress(progress, 0.99, 0))
        plan = Plan(
            agents.astype(np.int64), fractional, check.evaluate().tallies, None, probability
        )
    return plan, check.last
