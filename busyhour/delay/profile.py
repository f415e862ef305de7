"""Waiting through the day, under a given schedule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from busyhour.delay.day import forward
from busyhour.delay.day.days import Days, Stretch, stretches
from busyhour.delay.day.fineness import (
    EXACT_FINENESS,
    affordable_fineness,
    is_markov,
)
from busyhour.delay.ranges import chain_caveats, classic_ignores
from busyhour.delay.steady import erlang_tallies
from busyhour.errors import Caveat, ignored, require, require_choice
from busyhour.load.convolution import offered_load, times_or_default
from busyhour.model import measures as m
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.numerics.curve import gauss_rule

ProfileMethod = Literal["auto", "exact", "mol", "psa"]


@dataclass(frozen=True)
class DelayProfile(MeasureColumns):
    """`times` are the instants measured, or the starts of the intervals averaged over."""

    times: Floats
    overall: Measures
    method: str
    warnings: tuple[Caveat, ...]


def delay_profile(
    scenario: Scenario,
    servers: Sequence[int],
    level: ServiceLevel | None = None,
    times: Sequence[float] | None = None,
    method: ProfileMethod = "auto",
) -> DelayProfile:
    """The measures for each interval's callers, or for a caller at each of `times`.

    `exact` solves the forward equations of the Markov queue, and `auto` those of the chain that
    stands for any scenario. `mol` is the steady state at the offered load m(t) (Massey and Whitt
    1997), and `psa` the steady state at each instant's rate.
    """
    require_choice(method, ProfileMethod)
    profile, level = scenario.arrivals.profile, level or ServiceLevel()
    message = "must be a profile; for a constant rate, ask for the delay probability"
    require(not isinstance(profile, Constant), "arrivals.profile", message)
    schedule = Schedule(profile, servers)
    by_interval = times is None and isinstance(profile, Intervals)
    instants = (
        floats([])
        if by_interval
        else times_or_default(profile, times, scenario.service.mean_excess)
    )
    if method in ("mol", "psa"):
        used: str = method
        spans, points = _pointwise(scenario, schedule, level, instants, method)
        caveats = _pointwise_caveats(scenario, method)
    else:
        require(
            method == "auto" or is_markov(scenario),
            "method",
            "exact needs Poisson arrivals and independent exponential times throughout: use auto",
        )
        fineness = EXACT_FINENESS if method == "exact" else affordable_fineness(scenario)
        used = "exact" if fineness == EXACT_FINENESS else "birth_death"
        spans, points, caveats = carry_through(scenario, schedule, level, instants, fineness)
    total = spans.sum(axis=0)
    return DelayProfile(
        **vars(level.columns(spans if by_interval else points)),
        times=scenario.arrivals.intervals.edges[:-1] if by_interval else instants,
        overall=level.measures(total),
        method=used,
        warnings=tuple(caveats + endless_wait_caveats(total)),
    )


def carry_through(
    scenario: Scenario, schedule: Schedule, level: ServiceLevel, instants: Floats, fineness: float
) -> tuple[Floats, Floats, list[Caveat]]:
    """Tallies for the stretches that make up the profile's span, and for callers at `instants`."""
    profile, service = scenario.arrivals.profile, scenario.service
    first, last = profile.span(service.mean_excess)
    repeats = profile.cycle is not None and profile.opening == -math.inf
    if repeats:
        instants = np.where(instants % last < last * (1 - 1e-12), instants % last, 0.0)
    start = first if repeats else float(instants.min(initial=first))
    if not repeats:
        start = (
            min(start, profile.opening)
            if profile.opening > -math.inf
            else start - 2 * service.tail.reach(1e-4)
        )
    cuts = profile.slices(start, float(instants.max(initial=last)), service.mean_excess)
    if not isinstance(
        profile, Intervals
    ):  # so that the rate just before an instant is the true one
        lead_ups = np.subtract.outer(instants, service.mean * floats([0.25, 1, 3]))
        cuts = np.union1d(
            cuts, lead_ups[(lead_ups > start) & (np.diff(cuts).max() > service.mean / 2)]
        )
    cuts = np.union1d(cuts, np.append(instants, [first, last]))
    path = stretches(scenario, cuts)
    days = Days(
        scenario,
        level,
        np.array(schedule.servers, np.int64),
        fineness,
        len(path) * (1 + repeats) + len(instants),
    )
    states = days.cycling(path) if repeats else days.empty()
    marks, spans, points = set(instants.tolist()), [], {}
    for stretch in (*path, Stretch(path[-1].end, *path[-1][1:])):
        if stretch.start in marks:
            instant = stretch._replace(end=stretch.start)
            points[stretch.start] = days.advance(states, instant, forward.EVERYTHING)[1]
        if stretch.end > stretch.start:
            counts = first <= stretch.start < last
            states, tally = days.advance(
                states, stretch, forward.EVERYTHING if counts else forward.NOTHING
            )
            spans += [tally] * counts
    at_instants = np.array([points[time] for time in instants.tolist()]).reshape(-1, m.TALLY_SIZE)
    return np.array(spans), at_instants, forward_caveats(scenario, days, np.array(spans))


def forward_caveats(scenario: Scenario, days: Days, tallies: Floats) -> list[Caveat]:
    caveats = [] if is_markov(scenario) else chain_caveats(scenario, scenario.peak_load)
    handles = scenario.arrivals.profile.handle_time(scenario.arrivals.profile.default_times(1), 1.0)
    jumps = np.abs(np.diff(np.log(handles))).max(initial=0)
    if jumps > (0 if days.model.fineness == EXACT_FINENESS else math.log(1.4)):
        message = (
            "Calls with different handle times are pooled, which is rough after a large change."
        )
        caveats.append(Caveat("mixed_handle_times", message))
    memoryless = scenario.patience is None or scenario.patience.is_exponential
    if not memoryless and np.any(tallies[:, m.ABANDONED] > 0.4 * tallies[:, m.OFFERED]):
        message = "Where over 40% hang up and patience is not exponential, waits are rough."
        caveats.append(Caveat("deep_overload", f"{message} Check them by simulation."))
    if not days.settled:
        message = "The cycle is so near capacity that it had not settled: true waits are longer."
        caveats.append(Caveat("not_settled", message))
    return caveats


def endless_wait_caveats(total: Floats) -> list[Caveat]:
    if math.isinf(total[m.WAIT]):
        message = "The load reaches the servers and nobody hangs up, so some waits have no limit."
        return [Caveat("unstable", f"{message} Add servers, or give patience.")]
    if total[m.STRANDED] > 1e-9 * total[m.OFFERED]:
        message = (
            f"About {total[m.STRANDED]:.2g} callers still wait when the last agent leaves, and "
            "never hang up, so their mean wait does not exist. Give patience, or keep an agent on."
        )
        return [Caveat("stranded", message)]
    return []


def _pointwise(
    scenario: Scenario, schedule: Schedule, level: ServiceLevel, instants: Floats, method: str
) -> tuple[Floats, Floats]:
    profile, service = scenario.arrivals.profile, scenario.service

    def steady(times: Floats, callers: Floats) -> Floats:
        """Tallies per time unit, scaled to this many callers."""
        handles = profile.handle_time(times, service.mean)
        rates = np.maximum(profile.rate(times), 0)
        if method == "mol":
            rates = offered_load(profile, service.shape.tail, service.mean, times) / handles
        rates = np.maximum(rates, 1e-30 / handles)
        tallies = erlang_tallies(
            scenario.patience, rates, handles, floats(schedule.at(times)), level
        )
        tallies[callers == 0, : m.DURATION] = 0
        tallies[:, : m.DURATION] *= ratio(callers, rates, 0)[:, None]
        return tallies

    cuts = profile.slices(*profile.span(service.mean_excess), service.mean_excess)
    if method == "mol" and isinstance(profile, Intervals):
        nodes, weights = gauss_rule(cuts)
    else:
        nodes, weights = (cuts[1:, None] + cuts[:-1, None]) / 2, np.diff(cuts)[:, None]
    tallies = steady(nodes.ravel(), np.maximum(profile.rate(nodes.ravel()), 0))
    spans = np.sum(tallies.reshape(*nodes.shape, -1) * weights[..., None], axis=1)
    return spans, steady(instants, np.ones(len(instants)))


def _pointwise_caveats(scenario: Scenario, method: str) -> list[Caveat]:
    return ignored(
        method, ["the queue carried over from earlier", *classic_ignores(scenario, method)]
    )
