"""Waiting through the day, under a given schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from busyhour.arguments import Times, checked
from busyhour.delay.assumptions import classic_ignores
from busyhour.delay.caveats import profile_caveats
from busyhour.delay.pointwise import pointwise_tallies
from busyhour.delay.transient.solver import EXACT, default_tolerance, solve_profile
from busyhour.errors import Caveat, Remedy, ignored, require, require_choice
from busyhour.load.convolution import times_or_default
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.hours import can_wait, hours_of, open_for_roster
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats
from busyhour.prediction.prediction import Prediction
from busyhour.prediction.waiting import SOLVING_SHARE, SolvedDay, Waiting, predict_day
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

ProfileMethod = Literal["auto", "formula", "exact", "mol", "psa"]


@dataclass(frozen=True, repr=False)
class DelayProfile(Prediction, MeasureColumns):
    """The measures through time. `times` are the instants, or the starts of the intervals."""

    times: Floats
    overall: Measures


@checked
@recorded
def delay_profile(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel | None = None,
    times: Times = None,
    method: ProfileMethod = "auto",
    *,
    open: Sequence[bool] | None = None,
    by_interval: ByInterval = UNIFORM,
    progress: Progress | None = None,
) -> DelayProfile:
    """Predict the measures of waiting through the day, under a given schedule.

    Parameters
    ----------
    scenario : Scenario
        A queue whose arrival rate varies with time.
    servers : sequence of float
        The agents in each interval, or one number for all time. They may be fractional.
    times : sequence of float, optional
        Instants. The measures are then for a caller at each, not for each interval's callers.
    method : {"auto", "formula", "exact", "mol", "psa"}
        "exact" solves the forward equations of a Markovian queue, and "formula" those of the chain
        that approximates any scenario. "auto" is "formula" where that is proven, and otherwise
        simulates. "mol" is the steady state at the modified offered load (Massey and Whitt 1997),
        and "psa" the steady state at each instant's rate.
    open : sequence of bool, optional
        The opening hours. By default an interval is closed if it has neither agents nor calls. The
        last agents finish the queue at a closing, but email waits for the next opening.
    by_interval : ByInterval, optional
        Its `answer_within` and `shrinkage` apply. The latter is taken from `servers`.
    progress : callable, optional
        A function to call with the share that is done, which may raise an exception to stop the
        work. It lifts the limit on work.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Intervals(1800, [180, 310])), bh.Exponential(258))
    >>> bh.delay_profile(scenario, [30, 48], bh.ServiceLevel(20)).service_level.round(2).tolist()
    [0.89, 0.81]
    """
    level = by_interval.level(level or ServiceLevel(), scenario.arrivals.profile)
    servers = by_interval.on_calls(servers)
    scenario.require_reserve_within(max(servers, default=0))
    at, found = predict_profile(
        scenario.with_effective_service(), servers, level, times, method, open, progress
    )
    return DelayProfile(
        **vars(level.columns(found.tallies)),
        times=at,
        overall=level.measures(found.total),
        method=found.method,
        warnings=tuple(found.caveats),
        half_width=found.half_width,
    )


class Rostered(NamedTuple):
    """The arrivals, agents and thresholds that hold within a roster's opening hours."""

    scenario: Scenario
    schedule: Schedule
    level: ServiceLevel
    caveats: list[Caveat]


def apply_opening_hours(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    open: Sequence[bool] | None,
    times: Sequence[float] | None = None,
) -> Rostered:
    """Apply the hours that are given, or else those that the roster and the calls suggest."""
    profile = scenario.arrivals.profile
    schedule = Schedule(profile, servers)
    if open is None and isinstance(profile, Intervals):
        open = open_for_roster([(profile, level)], schedule.at(profile.edges[:-1]))
        # One number is for all time, and an instant may lie after the end. The agents then stay on.
        if all(open) and (len(servers) == 1 or times is not None):
            open = None
    if open is None:
        return Rostered(scenario, schedule, level, [])
    hours = hours_of(scenario, open, deferred=can_wait(level, scenario.arrivals.intervals))
    schedule = hours.schedule(floats(servers))
    return Rostered(hours.scenario, schedule, hours.level(level), hours.caveats)


def predict_profile(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    times: Sequence[float] | None,
    method: ProfileMethod,
    open: Sequence[bool] | None,
    progress: Progress | None,
) -> tuple[Floats, Waiting]:
    """Return the times and the tallies of `delay_profile`, given effective service times."""
    require_choice(method, ProfileMethod)
    message = "must be a profile; for a constant rate, ask for the delay probability"
    require(not isinstance(scenario.arrivals.profile, Constant), "arrivals.profile", message)
    scenario, schedule, due, closed = apply_opening_hours(scenario, servers, level, open, times)
    profile = scenario.arrivals.profile
    is_by_interval = times is None and isinstance(profile, Intervals)
    instants = floats([])
    if not is_by_interval:
        instants = times_or_default(profile, times, scenario.service.mean_excess)
    if method in ("mol", "psa"):
        segments, points = pointwise_tallies(scenario, schedule, level, instants, method)
        unused = ["the queue carried over from earlier", *classic_ignores(scenario, method)]
        caveats = ignored(method, unused)
        caveats += profile_caveats(scenario, max(schedule.servers), segments)
        found = Waiting(
            segments if is_by_interval else points, segments.sum(axis=0), method, caveats
        )
    else:
        require(
            method != "exact" or scenario.is_markovian,
            "method",
            "exact needs Poisson arrivals and independent exponential times throughout, and no "
            "timeout, callback or background work",
            Remedy("set", "method", "auto"),
            code="unsupported",
        )
        tolerance = EXACT if method == "exact" else default_tolerance(scenario)
        is_exact = tolerance == EXACT and schedule.is_whole and scenario.is_basic_queue
        solving = subtask_progress(progress, 0, SOLVING_SHARE)
        solution = solve_profile(scenario, schedule, due, instants, tolerance, solving)
        used = "exact" if is_exact else "birth_death"
        formula = SolvedDay(scenario, schedule, due, solution, used)
        simulating = subtask_progress(progress, SOLVING_SHARE, 1 - SOLVING_SHARE)
        found = predict_day(formula, method, simulating, None if is_by_interval else instants)
    at = scenario.arrivals.intervals.edges[:-1] if is_by_interval else instants
    return at, found._replace(caveats=closed + found.caveats)
