"""Waiting through the day, under a given schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.caveats import mixed_handle_times, profile_caveats, transient_caveats
from busyhour.delay.ranges import classic_ignores
from busyhour.delay.steady import erlang_tallies
from busyhour.delay.transient.solver import EXACT, default_tolerance, solve_profile
from busyhour.errors import Caveat, Remedy, ignored, require, require_choice
from busyhour.load.convolution import offered_load, times_or_default
from busyhour.model import measures as m
from busyhour.model.hours import hours_of
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.numerics.curve import gauss_rule
from busyhour.progress import Progress
from busyhour.results.result import Result, recorded

ProfileMethod = Literal["auto", "exact", "mol", "psa"]


@dataclass(frozen=True, repr=False)
class DelayProfile(Result, MeasureColumns):
    """The measures through time. `times` are the instants, or the starts of the intervals."""

    times: Floats
    overall: Measures
    method: str
    warnings: tuple[Caveat, ...]


class ProfileTallies(NamedTuple):
    """A tally for each of `times`, and the `total` over the profile's span."""

    times: Floats
    tallies: Floats
    total: Floats
    method: str
    caveats: list[Caveat]


@recorded
@checked
def delay_profile(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel | None = None,
    times: Sequence[float] | None = None,
    method: ProfileMethod = "auto",
    *,
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> DelayProfile:
    """Predict the measures of waiting through the day, under a given schedule.

    Parameters
    ----------
    scenario : Scenario
        Its arrival rate must vary with time.
    servers : sequence of float
        These are the agents in each interval, or one number for all time. They may be fractional.
    level : ServiceLevel, optional
        This defines the service level.
    times : sequence of float, optional
        With these, the measures are for a caller at each instant, not for each interval's callers.
    method : {"auto", "exact", "mol", "psa"}
        "exact" solves the forward equations of a Markovian queue, and "auto" those of the chain
        that approximates any scenario. "mol" is the steady state at the modified offered load
        (Massey and Whitt 1997), and "psa" the steady state at each instant's rate.
    open : sequence of bool, optional
        Closed intervals have no agents or calls, and the last agents finish the queue at a closing.
    progress : callable, optional
        This is called with the share that is done, and may raise an exception to stop the work. It
        lifts the limit on work.

    Returns
    -------
    DelayProfile
        It has a column for each measure, and the measures over all callers.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Intervals(1800, [180, 310])), bh.Exponential(258))
    >>> bh.delay_profile(scenario, [30, 48], bh.ServiceLevel(20)).service_level.round(2).tolist()
    [0.89, 0.81]
    """
    level = level or ServiceLevel()
    at, tallies, total, used, caveats = profile_tallies(
        scenario.with_effective_service(), servers, level, times, method, open, progress
    )
    return DelayProfile(
        **vars(level.columns(tallies)),
        times=at,
        overall=level.measures(total),
        method=used,
        warnings=tuple(caveats),
    )


def apply_opening_hours(
    scenario: Scenario, servers: Sequence[float], open: Sequence[bool] | None
) -> tuple[Scenario, Schedule, list[Caveat]]:
    """Return the arrivals and agents that are left within opening hours, if any are given."""
    schedule = Schedule(scenario.arrivals.profile, servers)
    if open is None:
        return scenario, schedule, []
    hours = hours_of(scenario, open)
    return hours.scenario, hours.schedule(floats(servers)), hours.caveats


def profile_tallies(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    times: Sequence[float] | None,
    method: ProfileMethod,
    open: Sequence[bool] | None,
    progress: Progress | None,
) -> ProfileTallies:
    """Compute the tallies behind `delay_profile`, for a scenario with effective service times."""
    require_choice(method, ProfileMethod)
    message = "must be a profile; for a constant rate, ask for the delay probability"
    require(not isinstance(scenario.arrivals.profile, Constant), "arrivals.profile", message)
    scenario, schedule, closed = apply_opening_hours(scenario, servers, open)
    profile = scenario.arrivals.profile
    by_interval = times is None and isinstance(profile, Intervals)
    instants = (
        floats([])
        if by_interval
        else times_or_default(profile, times, scenario.service.mean_excess)
    )
    if method in ("mol", "psa"):
        used: str = method
        segments, points = _pointwise(scenario, schedule, level, instants, method)
        caveats = _pointwise_caveats(scenario, method)
    else:
        require(
            method == "auto" or scenario.is_markovian,
            "method",
            "exact needs Poisson arrivals and independent exponential times throughout",
            Remedy("set", "method", "auto"),
            code="unsupported",
        )
        tolerance = EXACT if method == "exact" else default_tolerance(scenario)
        is_exact = tolerance == EXACT and schedule.is_whole and scenario.is_basic_queue
        used = "exact" if is_exact else "birth_death"
        segments, points, converged = solve_profile(
            scenario, schedule, level, instants, tolerance, progress
        )
        caveats = transient_caveats(scenario, segments, converged=converged)
        if (
            method == "exact"
            and np.ptp(scenario.handle_times)
            and mixed_handle_times() not in caveats
        ):
            caveats.insert(0, mixed_handle_times())
    total = segments.sum(axis=0)
    caveats += profile_caveats(scenario, max(schedule.servers), segments)
    at = scenario.arrivals.intervals.edges[:-1] if by_interval else instants
    return ProfileTallies(at, segments if by_interval else points, total, used, closed + caveats)


def _pointwise(
    scenario: Scenario, schedule: Schedule, level: ServiceLevel, instants: Floats, method: str
) -> tuple[Floats, Floats]:
    """Return the tallies of the segments and the instants, each as its own steady state."""
    profile = scenario.arrivals.profile
    service = scenario.service

    def steady(times: Floats, customers: Floats) -> Floats:
        """Return the tallies per time unit, scaled to this many customers."""
        handle_times = profile.handle_time(times, service.mean)
        rates = np.maximum(profile.rate(times), 0)
        if method == "mol":
            rates = offered_load(profile, service.shape.tail, service.mean, times) / handle_times
        rates = np.maximum(rates, 1e-30 / handle_times)
        tallies = erlang_tallies(scenario, rates, handle_times, schedule.at(times), level)
        tallies[customers == 0, : m.DURATION] = 0
        tallies[:, : m.DURATION] *= ratio(customers, rates, 0)[:, None]
        return tallies

    grid = profile.time_grid(*profile.span(service.mean_excess), service.mean_excess)
    if method == "mol" and isinstance(profile, Intervals):
        nodes, weights = gauss_rule(grid)
    else:
        nodes = (grid[1:, None] + grid[:-1, None]) / 2
        weights = np.diff(grid)[:, None]
    tallies = steady(nodes.ravel(), np.maximum(profile.rate(nodes.ravel()), 0))
    segments = np.sum(tallies.reshape(*nodes.shape, -1) * weights[..., None], axis=1)
    return segments, steady(instants, np.ones(len(instants)))


def _pointwise_caveats(scenario: Scenario, method: str) -> list[Caveat]:
    return ignored(
        method, ["the queue carried over from earlier", *classic_ignores(scenario, method)]
    )
