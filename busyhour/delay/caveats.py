"""The warnings that state a fact about a queue, as its tallies show it."""

import math

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.model import measures as m
from busyhour.model.profiles import Intervals, Profile
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats

STABILITY_REMEDIES = (Remedy("raise", "servers"), Remedy("set", "patience"))
_CALLBACK_REMEDIES = (Remedy("raise", "servers"), Remedy("raise", "callback.after"))

_MANY_BLOCKED = 0.05  # With this share of attempts blocked, the service level flatters.
_MANY_REDIALS = 0.02  # Counted twice, this share of the calls would cost an agent in fifty.
_LATE_CALLBACKS = 0.25  # A mean wait of this share of an interval runs well past its end.
_SATURATED = 0.95  # At this occupancy, retrials can no longer be worked off.


def extension_caveats(scenario: Scenario, max_agents: float, total: Floats) -> list[Caveat]:
    """Return the warnings about lines, redials and chat. `total` is the whole answer's tally."""
    lines = scenario.lines
    servers = max_agents * scenario.slots
    blocked = total[m.BLOCKED] / max(total[m.BLOCKED] + total[m.OFFERED], 1e-300)
    caveats = []
    if lines and lines < servers:
        reason = (
            f"There are {lines:,} lines, and the agents could serve {servers:,g} at once, so some "
            "are always idle. Lines count callers in service as well as those who wait."
        )
        caveats.append(Caveat("few_lines", reason))
    if lines and blocked > _MANY_BLOCKED:
        reason = (
            f"{blocked:.0%} of attempts find all the lines busy. Service level leaves them out."
        )
        caveats.append(Caveat("many_blocked", reason))
    if scenario.redial and total[m.REDIALS] > _MANY_REDIALS * total[m.OFFERED]:
        reason = (
            "Redials are added to the volumes. If those come from a call log or a report, they "
            "already include them: calibrate with the redials, to get first attempts."
        )
        caveats.append(Caveat("first_attempts", reason))
    throughput = np.arange(1, scenario.slots + 1) / scenario.concurrency
    if np.any(np.diff(throughput) < -1e-9 * throughput[1:]):
        reason = (
            "As given, an agent finishes fewer chats an hour when holding more, so a queue "
            "feeds itself. Allow fewer chats at once."
        )
        caveats.append(Caveat("counterproductive_chats", reason))
    return caveats


def endless_redials(when: str) -> Caveat:
    reason = f"The load reaches the servers and callers always try again, so redials grow {when}."
    remedies = (
        Remedy("raise", "servers"),
        Remedy("lower", "redial.after_abandon"),
        Remedy("lower", "redial.after_blocking"),
    )
    return Caveat("endless_redials", reason, remedies)


def endless_callbacks(when: str) -> Caveat:
    reason = f"More callbacks are taken than the agents can make, so their queue grows {when}."
    return Caveat("unstable", reason, _CALLBACK_REMEDIES)


def profile_caveats(scenario: Scenario, max_agents: float, tallies: Floats) -> list[Caveat]:
    """Return the warnings that hold for any method through the day, given its tallies."""
    total = tallies.sum(axis=0)
    caveats = extension_caveats(scenario, max_agents, total) + _infinite_wait_caveats(total)
    caveats += _in_progress_caveats(scenario, tallies[0])
    if scenario.callback:
        caveats += _late_callback_caveats(scenario.arrivals.profile, tallies)
    is_saturated = tallies[:, m.BUSY_TIME] >= _SATURATED * tallies[:, m.AGENT_TIME]
    is_mostly_redials = tallies[:, m.REDIALS] > (tallies[:, m.OFFERED] + tallies[:, m.BLOCKED]) / 2
    always_redial = scenario.redial and scenario.redial.max_probability == 1
    if always_redial and any(is_saturated & is_mostly_redials):
        caveats.append(endless_redials("for as long as that lasts"))
    return caveats


def _in_progress_caveats(scenario: Scenario, first: Floats) -> list[Caveat]:
    """Warn if the first interval, whose tally is `first`, cannot hold the calls in progress."""
    in_progress = scenario.arrivals.intervals.in_progress if scenario.initial_calls else 0
    servers = first[m.AGENT_TIME] / first[m.DURATION] if in_progress else 0.0
    if in_progress <= math.ceil(servers - 1e-9):
        return []
    reason = (
        f"{in_progress:,} calls are in progress, but the first interval's agents can hold only "
        f"{servers:,.6g}. The rest wait for them, ahead of everyone else. Leave out any calls "
        "that agents who go off duty will finish."
    )
    return [Caveat("calls_without_agents", reason)]


def _late_callback_caveats(profile: Profile, tallies: Floats) -> list[Caveat]:
    """Warn if the callbacks that are taken just before a closing keep the agents long after it."""
    is_open = tallies[:, m.AGENT_TIME] > 0
    ends = isinstance(profile, Intervals) and not profile.periodic
    last = tallies[is_open & ~np.append(is_open[1:], is_open[0] and not ends)]
    allowed = _LATE_CALLBACKS * last[:, m.DURATION] * last[:, m.CALLED_BACK]
    if not np.any(last[:, m.CALLBACK_WAIT] > allowed):
        return []
    reason = "Many callbacks are owed at closing, and are counted as made in overtime."
    return [Caveat("overtime", reason, _CALLBACK_REMEDIES)]


def _infinite_wait_caveats(total: Floats) -> list[Caveat]:
    if math.isinf(total[m.WAIT]):
        reason = "The load reaches the servers and nobody hangs up, so some waits have no limit."
        return [Caveat("unstable", reason, STABILITY_REMEDIES)]
    if math.isinf(total[m.CALLBACK_WAIT]):
        return [endless_callbacks("on the busiest days")]
    if total[m.STRANDED] > 1e-9 * total[m.OFFERED]:
        reason = (
            f"About {total[m.STRANDED]:.2g} callers still wait when the last agent leaves, and "
            "never hang up, so their mean wait does not exist."
        )
        return [Caveat("stranded", reason, STABILITY_REMEDIES[::-1])]
    return []
