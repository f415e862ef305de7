"""A plan of shifts, and what it will deliver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.budget import WorkBudget
from busyhour.delay.caveats import profile_caveats
from busyhour.delay.steady import as_modelled_by, effective_scenario
from busyhour.errors import Remedy, require
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.hours import Hours
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.shift_types import ShiftType
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.checking import CheckingEvaluator
from busyhour.planning.confidence import ChanceConstraint
from busyhour.planning.days_on_target import DaysOnTarget, in_pool
from busyhour.planning.evaluator import Evaluator, ForwardEvaluator
from busyhour.planning.opening_hours import planned_hours
from busyhour.planning.shifts.cover import lower_bound, require_few_variables
from busyhour.planning.shifts.roster import Roster, roster_caveats, roster_of, with_limit_remedy
from busyhour.planning.shifts.safety_margins import WithSafetyMargins
from busyhour.planning.shifts.search import ShiftSearch
from busyhour.planning.shifts.variables import ShiftVariables
from busyhour.planning.shrinkage import (
    after_shrinkage,
    most_on_duty,
    require_shrinkage,
    scheduled_for,
    shrinkage_besides_breaks,
)
from busyhour.planning.sipp import SippEvaluator
from busyhour.planning.staffing import StaffingMethod, reported_method, staffing
from busyhour.planning.targets import Targets
from busyhour.prediction.prediction import Prediction
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

# Finding the requirement is about this share of the work.
_REQUIREMENT_SHARE = 0.1
# These warnings about the requirement are judged afresh for the shifts.
_SUPERSEDED_WARNINGS = (
    "stranded",
    "unstable",
    "shortfall",
    "many_blocked",
    "few_lines",
    "endless_redials",
    "outside_range",
    "imprecise",
)


@dataclass(frozen=True, repr=False)
class Shifts(DaysOnTarget, Prediction, Roster, MeasureColumns):
    """A plan of shifts, with the measures that it will deliver.

    `lower_bound` is the least that these shift types could cost, even in fractions of people, and
    still cover `required_agents` as far as this plan does.
    """

    times: Floats
    required_agents: Integers
    shortfall: Integers
    overall: Measures
    lower_bound: float
    other_shrinkage: float
    """The share of the time on duty that is lost too, beyond the scheduled breaks."""
    agents_on_calls: Floats
    probability: Floats | None = None
    """With `targets.confidence`, this is each window's probability of reaching the target."""


@checked
@recorded
def shifts(
    scenario: Scenario,
    shift_types: Sequence[ShiftType],
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    shrinkage: float = 0.0,
    shrinkage_includes_breaks: bool = True,
    min_agents: int = 0,
    max_agents: int | None = None,
    by_interval: ByInterval = UNIFORM,
    quality: float | None = None,
    method: StaffingMethod = "auto",
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> Shifts:
    """Find the cheapest shifts, with their breaks, that meet the targets.

    Parameters
    ----------
    scenario : Scenario
        Its arrivals must be a profile of intervals.
    shrinkage : float
        The share of paid time that is lost, as in `staffing`. The shifts' own breaks are a part of
        it, unless `shrinkage_includes_breaks` is false.
    targets, level, min_agents, max_agents, by_interval, quality, method, open, daily_risk, progress
        As in `staffing`.

    Examples
    --------
    >>> import busyhour as bh
    >>> arrivals = bh.Arrivals(bh.Intervals(3600, [40, 80, 80, 40]))
    >>> scenario = bh.Scenario(arrivals, bh.Exponential(258))
    >>> types = [bh.ShiftType("short", length=7200)]
    >>> plan = bh.shifts(scenario, types, bh.Targets(0.8), bh.ServiceLevel(20))
    >>> plan.on_duty.tolist()
    [5, 9, 9, 5]
    """
    is_forecast = isinstance(scenario.arrivals.profile, Intervals)
    require(
        is_forecast, "arrivals.profile", "must be a profile of type intervals, for shifts to cover"
    )
    require(
        method != "erlang_b",
        "method",
        "erlang_b counts lines, which work no shifts",
        Remedy("set", "method", "auto"),
        code="unsupported",
    )
    require_shrinkage(shrinkage)
    profile = scenario.arrivals.intervals
    level = by_interval.level(level or ServiceLevel(), profile)
    targets = targets.on(profile, by_interval)
    effective = effective_scenario(method, scenario)[0]
    hours = planned_hours(effective, targets, level, open, method, by_interval)
    fewest, most = by_interval.limits(min_agents, max_agents, len(profile.volumes))
    require(hours.is_open.any(), "arrivals.profile.volumes", "has no calls to cover: give some")
    variables = ShiftVariables.of(shift_types, profile, hours.is_open)
    require_few_variables(variables, progress)
    requirement = staffing(
        scenario,
        targets,
        level,
        min_agents=min_agents,
        max_agents=max_agents,
        by_interval=by_interval,
        quality=quality,
        method=method,
        open=open,
        progress=subtask_progress(progress, 0, _REQUIREMENT_SHARE),
    )
    breaks = shift_types if shrinkage_includes_breaks else ()
    lost = shrinkage_besides_breaks(
        np.full(len(most), by_interval.column("shrinkage", shrinkage)), breaks
    )
    upper_bounds = most_on_duty(most, lost)
    lower_bounds = np.minimum(
        scheduled_for(np.maximum(fewest, 1) * hours.is_open, lost), upper_bounds
    )
    level = hours.level(level)
    evaluator = _evaluator(hours, level, targets, method)
    taking_calls = after_shrinkage(hours.is_open, lost)
    search = ShiftSearch(
        variables,
        WithSafetyMargins(evaluator, floats(requirement.agents))
        if targets.confidence
        else evaluator,
        taking_calls,
        lower_bounds,
        upper_bounds,
        subtask_progress(progress, _REQUIREMENT_SHARE, 1 - _REQUIREMENT_SHARE) or (lambda _: None),
    )
    required = floats(scheduled_for(requirement.agents + requirement.shortfall, lost))
    need = np.minimum(requirement.fractional_agents, requirement.agents)
    needed = floats(scheduled_for(need, lost)).clip(lower_bounds, upper_bounds)
    plan = search.run(needed)
    check = None
    if isinstance(evaluator, ForwardEvaluator):
        check = CheckingEvaluator(evaluator, method, subtask_progress(progress, 0.99, 0))
        evaluator.agents[:] = plan.on_duty * taking_calls
        plan = plan._replace(evaluation=check.evaluate())
        if check.last.is_simulated:
            plan = search.corrected(plan, check, needed)
    is_risky = np.zeros(len(required), bool)
    probability = None
    if targets.confidence:
        constraint = ChanceConstraint(hours, level, targets, subtask_progress(progress, 0.99, 0))
        plan = search.topped_up(plan, constraint, required)
        probability = constraint.probability(plan.on_duty * taking_calls)
        is_risky = (probability < targets.confidence)[constraint.window_of]
    evaluator.agents[:] = plan.on_duty * taking_calls
    evaluation = (check or evaluator).evaluate()
    is_short = (evaluation.slack < 0) | (plan.on_duty < lower_bounds) | is_risky
    shortfall = np.ceil(required - plan.on_duty).clip(0) * is_short
    caveats = [each for each in requirement.warnings if each.code not in _SUPERSEDED_WARNINGS]
    if check:
        caveats += check.last.caveats
    else:
        caveats += profile_caveats(hours.scenario, plan.on_duty.max(), evaluation.tallies)
    caveats += roster_caveats(variables, plan.x, required, is_short, hours.is_open)
    if np.any(is_short & (plan.on_duty > upper_bounds - 1)):
        caveats = [with_limit_remedy(each, by_interval.limit_field) for each in caveats]
    found = Shifts(
        **vars(roster_of(variables, plan.x)),
        **vars(level.columns(evaluation.tallies)),
        times=requirement.times,
        required_agents=required.astype(np.int64),
        other_shrinkage=shrinkage_besides_breaks(shrinkage, breaks),
        agents_on_calls=after_shrinkage(plan.on_duty, lost),
        shortfall=shortfall.astype(np.int64),
        overall=level.measures(evaluation.tallies.sum(axis=0)),
        lower_bound=lower_bound(variables, plan.x, required),
        method=reported_method(method, check.last) if check else method,
        half_width=check.last.half_width if check else None,
        warnings=tuple(dict.fromkeys(caveats)),
        probability=probability,
    )
    if daily_risk:
        return in_pool(found, hours, plan.on_duty * taking_calls, level, targets, progress)
    return found


def _evaluator(hours: Hours, level: ServiceLevel, targets: Targets, method: str) -> Evaluator:
    if method.startswith("erlang"):
        return SippEvaluator(as_modelled_by(method, hours.scenario), level, targets)
    return ForwardEvaluator(hours, level, targets, WorkBudget(1, lambda _: None))
