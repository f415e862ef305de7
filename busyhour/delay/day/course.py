"""The forward solution over a whole profile, and what must be said about it."""

import math

import numpy as np

from busyhour.delay.day import forward
from busyhour.delay.day.days import Days, stretches
from busyhour.delay.day.fineness import (
    EXACT_FINENESS,
    is_markov,
)
from busyhour.delay.ranges import chain_caveats
from busyhour.errors import Caveat
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats


def carry_through(
    scenario: Scenario, schedule: Schedule, level: ServiceLevel, instants: Floats, fineness: float
) -> tuple[Floats, Floats, list[Caveat]]:
    """Tallies for the stretches that make up the profile's span, and for callers at `instants`."""
    profile = scenario.arrivals.profile
    first, last = profile.span(scenario.service.mean_excess)
    repeats = profile.cycle is not None and profile.opening == -math.inf
    if repeats:
        instants = np.where(instants % last < last * (1 - 1e-12), instants % last, 0.0)
    path = stretches(scenario, _cuts(scenario, instants, first, last))
    calls = len(path) * (1 + repeats) + len(instants)
    days = Days(scenario, level, np.array(schedule.servers, np.int64), fineness, calls)
    states = days.cycling(path) if repeats else days.empty()
    marks, spans, points = set(instants.tolist()), [], {}
    for stretch in (*path, path[-1]._replace(start=path[-1].end)):
        if stretch.start in marks:
            instant = stretch._replace(end=stretch.start)
            points[stretch.start] = days.advance(states, instant, forward.EVERYTHING)[1]
        if stretch.end > stretch.start:
            is_in_span = first <= stretch.start < last
            detail = forward.EVERYTHING if is_in_span else forward.NOTHING
            states, tally = days.advance(states, stretch, detail)
            if is_in_span:
                spans.append(tally)
    at_instants = np.array([points[time] for time in instants.tolist()]).reshape(-1, m.TALLY_SIZE)
    return np.array(spans), at_instants, forward_caveats(scenario, days, np.array(spans))


def _cuts(scenario: Scenario, instants: Floats, first: float, last: float) -> Floats:
    """Times that include the span's ends and the instants, from when the solution must start."""
    profile, service = scenario.arrivals.profile, scenario.service
    start = float(instants.min(initial=first))
    if profile.opening > -math.inf:
        start = min(start, profile.opening)
    elif profile.cycle is None:
        start -= 2 * service.tail.reach(1e-4)
    cuts = profile.slices(start, float(instants.max(initial=last)), service.mean_excess)
    if not isinstance(profile, Intervals) and np.diff(cuts).max() > service.mean / 2:
        # Finer just before each instant, so that the rate there is the true one.
        lead_ups = np.subtract.outer(instants, service.mean * floats([0.25, 1, 3]))
        cuts = np.union1d(cuts, lead_ups[lead_ups > start])
    return np.union1d(cuts, np.append(instants, [first, last]))


def forward_caveats(scenario: Scenario, days: Days, tallies: Floats) -> list[Caveat]:
    caveats = [] if is_markov(scenario) else chain_caveats(scenario, scenario.peak_load)
    handles = scenario.handle_times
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
