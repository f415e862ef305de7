"""Intraday management: whether today will still reach its target, and what to change if not."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, require
from busyhour.forecasting.morning import Morning, Outlook
from busyhour.forecasting.reforecast import reforecast
from busyhour.forecasting.today import part_of, today_in
from busyhour.model.hours import can_wait
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.confidence import ChanceConstraint, raise_to_confidence
from busyhour.planning.opening_hours import planned_hours
from busyhour.planning.risk import service_level_risk
from busyhour.planning.shrinkage import (
    after_shrinkage,
    before_shrinkage,
    require_shrinkage,
    scheduled_for,
)
from busyhour.planning.staffing import staffing
from busyhour.planning.targets import Targets
from busyhour.prediction.delay_profile import predict_profile
from busyhour.progress import Progress, subtask_progress
from busyhour.result import Result, recorded
from busyhour.simulation.experiments.achieved import SoFar

# A bad morning is made up only if the rest of the day needs no higher a service level than this.
# Beyond it, each point takes several times as many agents.
_MAX_CATCH_UP = 0.97
_MAX_STANDING_COST = 1.05


@dataclass(frozen=True)
class Adjustment:
    """A run of intervals in which agents should be added, or may be released if `agents` is < 0."""

    start: float
    end: float
    agents: int
    """The largest change in any of them."""


@dataclass(frozen=True, repr=False)
class Intraday(Result):
    """The rest of the day, with a column entry for each remaining interval.

    Times count from the first of those. Agents are as scheduled, before shrinkage.
    """

    arrivals: Arrivals
    times: Floats
    forecast: Floats
    lower: Floats
    upper: Floats
    servers: Floats
    needed_agents: Integers
    change: Integers
    adjustments: list[Adjustment]
    service_level_so_far: float | None
    service_level: float | None
    """The whole day's median, if the schedule stays as it is."""
    probability: float | None
    probability_if_adjusted: float | None
    method: str
    warnings: tuple[Caveat, ...]


@checked
@recorded
def intraday(
    scenario: Scenario,
    actual: Sequence[float | None],
    targets: Targets,
    level: ServiceLevel,
    *,
    servers: Sequence[float] | None = None,
    date: dt.date | None = None,
    service_level_so_far: float | None = None,
    in_progress: int | None = None,
    backlog: int = 0,
    shrinkage: float = 0.0,
    min_agents: int = 0,
    progress: Progress | None = None,
) -> Intraday:
    """Reforecast the day, find its risk, and staff the rest of it again.

    The rest of the day is staffed to the targets, and higher if that makes up for the morning.
    `targets.confidence` is the wanted probability that the day as a whole reaches its target.

    Parameters
    ----------
    scenario : Scenario
        The original forecast, by intervals and with its error.
    actual : sequence of float or None
        The calls so far, by interval from the day's first that has calls in the forecast. Zeros
        for all that day's intervals before it may be included.
    targets, level, shrinkage, min_agents, progress
        As in `staffing`.
    servers : sequence of float, optional
        The agents scheduled in each interval of the forecast. By default the plan for it.
    date : datetime.date, optional
        The day, in a forecast of several. By default the first with calls.
    service_level_so_far : float, optional
        By default an estimate from the calls and the schedule.
    in_progress, backlog : int, optional
        The calls in service and waiting now. Without `in_progress`, the queue is as the calls so
        far suggest, and `backlog` can only lengthen it.

    Examples
    --------
    >>> import busyhour as bh
    >>> day = bh.Arrivals(bh.Intervals(3600, [300] * 4), forecast_cv=0.1)
    >>> scenario = bh.Scenario(day, bh.Exponential(240), patience=bh.Exponential(300))
    >>> now = bh.intraday(scenario, [350], bh.Targets(0.8), bh.ServiceLevel(20), servers=[23])
    >>> bool(now.probability < 0.2 and now.change.min() > 0)
    True
    """
    require_shrinkage(shrinkage)
    target = targets.required_service_level()
    is_share = service_level_so_far is None or 0 <= service_level_so_far <= 1
    require(is_share, "service_level_so_far", "must be from 0 to 1: 80% is 0.8")
    profile = scenario.arrivals.intervals
    today = today_in(profile, date)
    day = scenario.with_profile(part_of(profile, today.intervals))
    actual = today.from_opening(actual, day.arrivals.intervals)
    updated = reforecast(day.arrivals, actual)
    now, left = int(today.intervals[len(actual)]), len(today.intervals) - len(actual)
    # Work such as email is carried from day to day, so the whole forecast bears on today.
    is_deferred = can_wait(level, profile)
    span = np.arange(len(profile.volumes)) if is_deferred else today.intervals
    caveats = [*today.caveats, *updated.warnings]
    scheduled: Floats = np.zeros(len(profile.volumes))
    if servers is None:
        scheduled[span] = staffing(
            scenario if is_deferred else day,
            _within(targets, len(span)),
            level,
            shrinkage=shrinkage,
            min_agents=min_agents,
            progress=subtask_progress(progress, 0, 0.3),
        ).scheduled_agents
        reason = "No schedule was given, so the plan for the forecast stands in for it."
        caveats.append(Caveat("assumed_schedule", reason, (Remedy("set", "servers"),)))
    else:
        scheduled = Schedule(profile, servers).at(profile.default_times(0))
    on_calls = after_shrinkage(scheduled, shrinkage)
    morning = Morning(scenario, on_calls, level, now, actual, in_progress, backlog)
    outlook = (morning.of_deferred_work if is_deferred else morning.of_calls)(updated.arrivals)
    if service_level_so_far is None and morning.offered:
        service_level_so_far = outlook.service_level_so_far()
        share = f"{service_level_so_far:.0%}"
        reason = f"The service level so far is taken as {share}, from the calls and the schedule."
        caveats.append(Caveat("assumed_so_far", reason, (Remedy("set", "service_level_so_far"),)))
    so_far = SoFar(morning.offered, morning.offered * (service_level_so_far or 0))

    restaffing = subtask_progress(progress, 0.3, 0.5)
    needed, lost = _needed(outlook, left, so_far, targets, level, min_agents, restaffing)
    standing = on_calls[now : now + len(needed)]
    if is_deferred and _will_do(
        standing, needed, outlook.rest, _within(targets, len(needed)), level
    ):
        needed = standing
    before, after = (
        service_level_risk(
            outlook.rest,
            agents.tolist(),
            Targets(target, window=left),
            level,
            quantiles=[0.5],
            so_far=so_far,
            progress=subtask_progress(progress, share, 0.1),
        )
        for agents, share in ((standing, 0.8), (needed, 0.9))
    )
    needed, scheduled = needed[:left], scheduled[now : now + left]
    change = np.ceil(before_shrinkage(needed, shrinkage) - scheduled - 1e-9).astype(np.int64)
    ahead = outlook.rest.arrivals.intervals
    start = {name: getattr(ahead, name) for name in ("warm_start", "in_progress", "backlog")}
    median, chance, adjusted = (
        None if np.isnan(each[0]) else float(each[0])
        for each in (
            before.service_level_quantiles[0].values,
            before.probability,
            after.probability,
        )
    )
    return Intraday(
        arrivals=replace(updated.arrivals, profile=replace(updated.arrivals.intervals, **start)),
        times=ahead.edges[:left],
        forecast=floats(profile.volumes[now : now + left]),
        lower=updated.lower,
        upper=updated.upper,
        servers=scheduled,
        needed_agents=scheduled_for(needed, shrinkage),
        change=change,
        adjustments=_adjustments(change, profile.length),
        service_level_so_far=service_level_so_far if so_far.offered else None,
        service_level=median,
        probability=chance,
        probability_if_adjusted=adjusted,
        method="simulation",
        warnings=(*caveats, *lost),
    )


def _within(targets: Targets, intervals: int) -> Targets:
    return replace(targets, window=min(targets.window, intervals))


def _needed(
    outlook: Outlook,
    left: int,
    so_far: SoFar,
    targets: Targets,
    level: ServiceLevel,
    min_agents: int,
    progress: Progress | None,
) -> tuple[Floats, list[Caveat]]:
    """Return the agents on calls that are needed from now on. Today has `left` intervals."""
    rest, open, _ = outlook
    target = targets.service_level or 0.0
    volumes = rest.arrivals.intervals.volumes
    catch_up = target + (target * so_far.offered - so_far.in_time) / max(sum(volumes[:left]), 1e-9)
    is_lost = catch_up > max(_MAX_CATCH_UP, target)
    goal = target if is_lost else max(catch_up, target)
    on_average = replace(_within(targets.on_average, len(volumes)), service_level=goal)
    planning = subtask_progress(progress, 0, 0.2)
    plan = staffing(rest, on_average, level, min_agents=min_agents, open=open, progress=planning)
    agents = floats(plan.agents)
    if is_lost:
        reason = (
            f"To make up for the calls so far, the rest of the day would need {catch_up:.0%} in "
            "time. It is staffed to the target instead."
        )
        return agents, [Caveat("day_out_of_reach", reason)]
    if targets.confidence:
        hours = planned_hours(rest, targets, level, open, "auto")
        whole = replace(targets, window=left)
        raising = subtask_progress(progress, 0.2, 0.8)
        constraint = ChanceConstraint(hours, hours.level(level), whole, raising, so_far)
        agents = raise_to_confidence(constraint, agents)
    return agents, []


def _will_do(
    standing: Floats, plan: Floats, rest: Scenario, targets: Targets, level: ServiceLevel
) -> bool:
    """Tell whether a schedule meets the targets at about a new plan's cost.

    Deferred work can be spread in many equally good ways, so a plan may differ for no gain.
    """
    if targets.confidence or standing.sum() > _MAX_STANDING_COST * plan.sum():
        return False
    given = rest.with_effective_service(), standing.tolist(), level
    tallies = predict_profile(*given, None, "formula", None, None)[1].tallies
    return bool(targets.slack_by_window(level, tallies).min() >= 0)


def _adjustments(change: Integers, length: float) -> list[Adjustment]:
    adjustments = []
    for sign, run in groupby(range(len(change)), lambda interval: np.sign(change[interval])):
        intervals = list(run)
        if sign:
            largest = int(sign * np.abs(change[intervals]).max())
            start, end = intervals[0] * length, (intervals[-1] + 1) * length
            adjustments.append(Adjustment(start, end, largest))
    return adjustments
