"""Capacity: the most calls that a number of agents, or a roster, can take within the targets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, cast, get_args

import numpy as np
import scipy

from busyhour.arguments import checked
from busyhour.delay.profile import ProfileMethod, ProfileTallies, profile_tallies
from busyhour.delay.steady import DelayMethod, as_modelled_by, effective_scenario, steady_state
from busyhour.errors import Caveat, InputError, Remedy, require, require_choice
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.planning.targets import Targets
from busyhour.progress import Progress, subtask_progress
from busyhour.results.result import Result, recorded

CapacityMethod = Literal["auto", "erlang_c", "erlang_a", "exact", "mol", "psa", "erlang_b"]

# The factor is found to this relative error.
_TOLERANCE = 1e-5
# The search for a bracket starts with this step in the factor's logarithm.
_FIRST_STEP = 0.2
# It goes this far to either side of the factor at which the load equals the agents.
_MAX_LOG_RANGE = math.log(1e6)
# Fewer agents or Erlangs than this count as none, since the factor would underflow or overflow.
_NEGLIGIBLE = 1e-100
# Progress is reported as if there will be this many trials.
_ALL_BLOCKED = 0.999  # Targets that hold with this share blocked are limited only by rounding.
_ALWAYS_MET = "are met however many calls come: tighten them"
_USUAL_TRIALS = 12


@dataclass(frozen=True, repr=False)
class Capacity(Result, MeasureColumns):
    """The measures are those with the arrivals multiplied by `factor`."""

    factor: float
    times: Floats
    overall: Measures
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def capacity(
    scenario: Scenario,
    servers: Sequence[float],
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    times: Sequence[float] | None = None,
    open: Sequence[bool] | None = None,
    method: CapacityMethod = "auto",
    progress: Progress | None = None,
) -> Capacity:
    """Find the largest factor on the arrivals with which the targets are still met.

    Parameters
    ----------
    scenario : Scenario
        This is the queue at a factor of 1.
    servers : sequence of float
        These are the agents in each interval, or one number for all time.
    targets : Targets
        They must hold in every interval, or window, that has calls.
    level : ServiceLevel, optional
        This defines the service level.
    times, open, progress
        These are as in `delay_profile`.
    method : str
        This is a method of `delay_probability` for a constant rate, or else one of `delay_profile`.

    Returns
    -------
    Capacity
        It has the factor, and the measures with the arrivals multiplied by it.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Constant(100 / 1800)), bh.Exponential(180))
    >>> round(bh.capacity(scenario, [14], bh.Targets(0.8), bh.ServiceLevel(20)).factor, 3)
    1.087
    """
    require_choice(method, CapacityMethod)
    (scenario, unused) = effective_scenario(method, scenario)
    definition = level or ServiceLevel()
    is_steady = isinstance(scenario.arrivals.profile, Constant)
    targets.require_measurable(definition, as_modelled_by(method, scenario))
    require(scenario.peak_load > _NEGLIGIBLE, "arrivals", "has no calls to multiply: give some")
    require(
        max(servers, default=0) > _NEGLIGIBLE, "servers", "has no agents to take calls: give some"
    )

    @cache
    def trial(log_factor: float) -> ProfileTallies:
        scaled = scenario.scaled(math.exp(log_factor))
        done = trial.cache_info().currsize
        if is_steady:
            return _steady(scaled, servers, definition, method, times is None and open is None)
        trial_progress = subtask_progress(progress, done / _USUAL_TRIALS, 1 / _USUAL_TRIALS)
        is_classic = method.startswith("erlang")
        require(
            not is_classic,
            "method",
            f"{method} is for a constant rate",
            Remedy("set", "method", "psa"),
            code="unsupported",
        )
        return profile_tallies(
            scaled, servers, definition, times, cast(ProfileMethod, method), open, trial_progress
        )

    def slack(log_factor: float) -> Floats:
        return targets.slack_by_window(definition, trial(log_factor).tallies)

    critical = math.log(max(servers) * scenario.slots / scenario.peak_load)
    log_factor = _largest_log_factor(slack, critical, scenario.peak_load)
    result = trial(log_factor)
    overall = definition.measures(result.total)
    require((overall.blocking_probability or 0) < _ALL_BLOCKED, "targets", _ALWAYS_MET)
    return Capacity(
        **vars(definition.columns(result.tallies)),
        factor=math.exp(log_factor),
        times=result.times,
        overall=overall,
        method=result.method,
        warnings=(*unused, *result.caveats),
    )


def _steady(
    scenario: Scenario,
    servers: Sequence[float],
    level: ServiceLevel,
    method: str,
    has_no_times: bool,
) -> ProfileTallies:
    require(len(servers) == 1, "servers", "must have one entry for a constant rate")
    require(has_no_times, "arrivals.rate", "has no times or open intervals: leave those out")
    require(
        method in get_args(DelayMethod),
        "method",
        f"{method} is for a profile",
        Remedy("set", "method", "auto"),
        code="unsupported",
    )
    tally, used, caveats = steady_state(scenario, servers[0], level, cast(DelayMethod, method))
    return ProfileTallies(floats(0), tally[None], tally, used, caveats)


def _largest_log_factor(
    slack: Callable[[float], Floats], critical: float, peak_load: float
) -> float:
    """Bracket the root of the least slack, refine it by Brent's method, and end feasible.

    At the log factor `critical`, the peak load equals the agents.
    """
    ceiling = min(critical + _MAX_LOG_RANGE, math.log(MAX_SERVERS / peak_load))
    low = high = min(critical, ceiling) - _FIRST_STEP
    step = _FIRST_STEP
    while slack(low).min() < 0:
        if low < critical - _MAX_LOG_RANGE:
            raise InputError(
                "targets",
                f"are missed in interval {np.argmin(slack(low))} even with almost no calls",
                "unreachable_targets",
                [Remedy("raise", "servers"), Remedy("lower", "targets")],
            )
        low, high, step = low - step, low, 2 * step
    while slack(high).min() >= 0:
        require(high < ceiling, "targets", _ALWAYS_MET)
        low = high
        high = min(high + step, ceiling)
        step = 2 * step
    root = scipy.optimize.brentq(lambda x: slack(x).min(), low, high, xtol=_TOLERANCE)
    step = _TOLERANCE
    while slack(root).min() < 0:
        root = max(root - step, low)
        step = 2 * step
    return float(root)
