"""The warnings about a staffing plan."""

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.model import measures as m
from busyhour.model.profiles import Intervals, Profile
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Integers, floats
from busyhour.planning.shifts.time_grid import TimeGrid
from busyhour.planning.targets import Plan, Targets

_RAMP_INTERVALS = 2  # Any plan that starts from an empty system is low in this many intervals.
_NOTICEABLE_LOAD = 0.3  # A load that is lower by this many Erlangs often saves an agent.
_OVERTIME_WARNING_SHARE = 0.05  # Overtime beyond this share of the agent time gets a warning.
_MAX_THRESHOLD = 10  # A steady run is long beside a threshold of this many handle times.


def empty_start_caveats(scenario: Scenario) -> list[Caveat]:
    """Warn if calls from before the start would add load late in the plan, or in all of it."""
    profile = scenario.arrivals.intervals
    handle_time = float(scenario.handle_times[0])
    if profile.periodic or profile.warm_start or profile.initial_calls or not profile.rates[0]:
        return []
    limited_mean = scenario.service.shape.tail.integrated()
    ramp = floats(_RAMP_INTERVALS * profile.length / handle_time)
    missing_load = profile.rates[0] * handle_time * (1 - limited_mean.at(ramp)[0])
    if len(profile.volumes) <= _RAMP_INTERVALS:
        effect = "that may lower all of so short a plan"
    elif missing_load > _NOTICEABLE_LOAD:
        effect = f"that lowers the plan beyond its first {_RAMP_INTERVALS} intervals"
    else:
        return []
    reason = f"The queue is taken to open empty, and {effect}. That suits only a real opening."
    remedies = (Remedy("set", "arrivals.profile.warm_start"), Remedy("set", "arrivals.rate"))
    return [Caveat("opens_empty", reason, remedies)]


def endless_overload_caveats(scenario: Scenario, targets: Targets) -> list[Caveat]:
    """Warn if a target on the mean wait is set by the rarest, busiest days.

    Unless someone leaves, a rate that goes on for ever above capacity has an infinite mean wait.
    """
    profile = scenario.arrivals.profile
    is_endless = not isinstance(profile, Intervals) or profile.warm_start or profile.periodic
    is_unbounded = not scenario.loses_callers
    is_exposed = scenario.arrivals.forecast_cv and targets.max_average_speed_of_answer is not None
    if not (is_endless and is_unbounded and is_exposed):
        return []
    reason = (
        "Nobody hangs up, so one overloaded day would make the mean wait infinite. The plan "
        "therefore covers the busiest day that forecast error allows."
    )
    remedies = Remedy("set", "patience"), Remedy("remove", "targets.max_average_speed_of_answer")
    return [Caveat("busiest_day", reason, remedies)]


def shortfall_caveats(shortfall: Integers, field: str, profile: Profile) -> list[Caveat]:
    if not shortfall.any():
        return []
    where = ""
    if isinstance(profile, Intervals):
        first = TimeGrid(profile, 1).describe(int(np.flatnonzero(shortfall)[0]))
        where = f" in {np.count_nonzero(shortfall):,} of the intervals, from {first}"
    lacking = f"Up to {shortfall.max():,} more agents are needed."
    reason = f"The limit on agents puts the targets out of reach{where}. {lacking}"
    return [Caveat("shortfall", reason, (Remedy("raise", field), Remedy("lower", "targets")))]


def deferred_caveats(scenario: Scenario, plan: Plan, predicted: list[Caveat]) -> list[Caveat]:
    """Return the warnings of a plan for work that can wait, given those of its prediction.

    A plan that keeps up with its forecast is not unstable, though it falls behind if the volume
    stays far enough above that. Its service level allows for that chance.
    """
    work = scenario.arrivals.intervals.rates @ scenario.handle_times
    spare = plan.agents.sum() * scenario.slots / max(work, 1e-300) - 1
    caveats = _overtime_caveats(plan, scenario.slots) + predicted
    if spare <= 0 or not scenario.arrivals.intervals.periodic:
        return caveats
    reason = (
        f"If the volume stays over {spare:.0%} above the forecast, the backlog grows from cycle "
        "to cycle. The service level allows for that, and the mean wait does not exist."
    )
    behind = Caveat("lasting_error", reason, (Remedy("lower", "arrivals.forecast_cv"),))
    return [behind if each.code == "unstable" else each for each in caveats]


def _overtime_caveats(plan: Plan, slots: int) -> list[Caveat]:
    total = plan.tallies.sum(axis=0)
    share = total[m.OVERTIME] * slots / max(total[m.AGENT_TIME], 1e-300)
    if share <= _OVERTIME_WARNING_SHARE:
        return []
    message = f"Work left at the last closing averages {share:.0%} of the planned agent time"
    return [Caveat("overtime", f"{message}, and is counted as done in overtime.")]


def paced_threshold(
    name: str, answer_within: float | None, scenario: Scenario
) -> tuple[float | None, list[Caveat]]:
    """Shorten a threshold so long that a plan could leave the work until after its end."""
    profile = scenario.arrivals.profile
    longest = _MAX_THRESHOLD * scenario.service.mean
    if isinstance(profile, Intervals):
        longest = profile.length
    if (answer_within or 0) <= longest:
        return answer_within, []
    message = f"So that no work is left over, {name!r} is staffed as if due within"
    return longest / 2, [Caveat("keeps_pace", f"{message} {longest / 2:g}.")]
