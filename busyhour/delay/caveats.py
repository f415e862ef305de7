"""The warnings that depend on a queue's computed performance."""

import math

import numpy as np

from busyhour.delay.ranges import range_caveats
from busyhour.errors import Caveat, Remedy
from busyhour.model import measures as m
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, ratio

STABILITY_REMEDIES = (Remedy("raise", "servers"), Remedy("set", "patience"))

_MANY_BLOCKED = 0.05  # With this share of attempts blocked, the service level flatters.
# Retrials return into the same busy period if their mean delay is below a service time. That moves
# the service level by over a point once they are this share of the calls.
_MANY_RETRIALS = 0.03
_FEW_SERVERS = 5  # With fewer, one long call keeps the pool busy through any usual delay.
# Through the day, blocking ignores that such arrivals do not see time averages. That matters below
# this many lines, once this share is blocked.
_FEW_LINES = 12
_FEW_BLOCKED = 1e-3
_LARGE_JUMP = 1.4  # Pooling handle times that jump by this ratio costs a few points of accuracy.
_MANY_AFTER_JUMPS = 0.1  # With fewer of the calls just after such jumps, the whole is hardly moved.
_EMPTYING_TIME = 10  # After this many handle times without arrivals, hardly a call is left.
_DEEP_OVERLOAD = 0.4  # Where this share abandon, the shape of patience makes waits inaccurate.
# Against the exact Markov chain, r(1 − r)θ / (nμ) of this size costs about 2 points of accuracy.
_MAX_FRACTIONAL_SERVER_EFFECT = 0.2
_SATURATED = 0.95  # At this occupancy, retrials can no longer be worked off.


def extension_caveats(scenario: Scenario, max_agents: float, total: Floats) -> list[Caveat]:
    """Return the warnings about lines, redials and chat. `total` is the whole answer's tally."""
    lines = scenario.lines
    redial = scenario.redial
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
    if redial:
        reason = (
            "With redials, volumes must be first attempts. Those from a call log or a report "
            "already include redials, which would then count twice."
        )
        caveats.append(Caveat("first_attempts", reason))
    delay = redial and redial.delay
    is_small = servers < _FEW_SERVERS and (delay or not scenario.arrivals.is_poisson)
    is_quick = is_small or (delay and delay.mean < scenario.service.mean)
    if is_quick and total[m.REDIALS] > _MANY_RETRIALS * total[m.OFFERED]:
        reason = (
            "Callers redial so soon that it is still busy when they come back, and service may "
            "be a point or two off. Check by simulation."
        )
        caveats.append(Caveat("quick_redials", reason))
    throughput = np.arange(1, scenario.slots + 1) / scenario.concurrency
    if np.any(np.diff(throughput) < -1e-9 * throughput[1:]):
        reason = (
            "As given, an agent finishes fewer chats an hour when holding more, so a queue "
            "feeds itself and the answer is rough. Allow fewer chats at once."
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


def transient_caveats(scenario: Scenario, tallies: Floats, *, converged: bool) -> list[Caveat]:
    """Return the warnings about the accuracy of the transient solver, given its tallies."""
    caveats = [] if scenario.is_markovian else range_caveats(scenario, scenario.peak_load)
    if _share_after_jumps(scenario) > _MANY_AFTER_JUMPS:
        caveats.append(mixed_handle_times())
    caveats += _blocking_caveats(scenario, tallies.sum(axis=0))
    caveats += _fractional_server_caveats(scenario, tallies)
    is_memoryless = scenario.patience is None or scenario.patience.is_exponential
    is_overloaded = tallies[:, m.ABANDONED] > _DEEP_OVERLOAD * tallies[:, m.OFFERED]
    if not is_memoryless and is_overloaded.any():
        reason = "Where over 40% hang up and patience is not exponential, waits are rough."
        caveats.append(Caveat("deep_overload", f"{reason} Check them by simulation."))
    if not converged:
        reason = (
            "The load is so near capacity that the queue had not settled: true waits are longer."
        )
        caveats.append(Caveat("not_settled", reason))
    return caveats


def _share_after_jumps(scenario: Scenario) -> float:
    """Return the share of the calls that meet many calls of a very different handle time."""
    profile = scenario.arrivals.profile
    if not isinstance(profile, Intervals) or not profile.rates.any():
        return 0.0
    busy = np.flatnonzero(profile.rates)
    rates, handle_times = profile.rates[busy], scenario.handle_times[busy]
    is_jump = np.abs(np.diff(np.log(handle_times))) > math.log(_LARGE_JUMP)
    is_jump &= (np.diff(busy) - 1) * profile.length < _EMPTYING_TIME * handle_times[:-1]
    return float(is_jump @ np.minimum(rates[1:], rates[:-1]) / rates.sum())


def _blocking_caveats(scenario: Scenario, total: Floats) -> list[Caveat]:
    is_exact = scenario.arrivals.has_poisson_batches and scenario.has_independent_service
    is_noticeable = total[m.BLOCKED] > _FEW_BLOCKED * total[m.OFFERED]
    if is_exact or not is_noticeable or (scenario.lines or 0) >= _FEW_LINES:
        return []
    reason = "With so few lines, and calls that do not come at random, blocking can be a third off."
    return [Caveat("outside_range", f"{reason} Check it by simulation.")]


def _fractional_server_caveats(scenario: Scenario, tallies: Floats) -> list[Caveat]:
    """Warn if a fraction r of a server matters, among n that are slow beside the patience.

    The error grows with the variance r(1 − r) of the number of servers, and with the abandonment
    rate θ over the capacity nμ. Below one server the solver is exact.
    """
    if scenario.patience is None:
        return []
    servers = np.maximum(ratio(tallies[:, m.AGENT_TIME], tallies[:, m.DURATION], 0).round(6), 1)
    variances = servers % 1 * (1 - servers % 1)
    effects = variances * (scenario.service.mean / scenario.patience.mean) / servers
    calls = tallies[:, m.OFFERED]
    if calls @ effects <= _MAX_FRACTIONAL_SERVER_EFFECT * calls.sum():
        return []
    reason = "With so few agents and such impatient callers, a fraction of an agent is rough."
    return [Caveat("outside_range", f"{reason} Check the answer by simulation.")]


def mixed_handle_times() -> Caveat:
    reason = (
        "Where handle times change sharply between intervals, the service level may be a few "
        "points off. Smooth any that are only chance, or check the answer by simulation."
    )
    return Caveat("mixed_handle_times", reason)


def profile_caveats(scenario: Scenario, max_agents: float, tallies: Floats) -> list[Caveat]:
    """Return the warnings that hold for any method through the day, given its tallies."""
    total = tallies.sum(axis=0)
    caveats = extension_caveats(scenario, max_agents, total) + _infinite_wait_caveats(total)
    caveats += _in_progress_caveats(scenario, tallies[0])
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


def _infinite_wait_caveats(total: Floats) -> list[Caveat]:
    if math.isinf(total[m.WAIT]):
        reason = "The load reaches the servers and nobody hangs up, so some waits have no limit."
        return [Caveat("unstable", reason, STABILITY_REMEDIES)]
    if total[m.STRANDED] > 1e-9 * total[m.OFFERED]:
        reason = (
            f"About {total[m.STRANDED]:.2g} callers still wait when the last agent leaves, and "
            "never hang up, so their mean wait does not exist."
        )
        return [Caveat("stranded", reason, STABILITY_REMEDIES[::-1])]
    return []
