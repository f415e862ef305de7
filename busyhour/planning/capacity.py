"""Capacity: the most calls that a number of agents, or a roster, can take within the targets.

With background work, it is instead the least reserve, which gets the most of that work done.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal, cast, get_args

import numpy as np
import scipy

from busyhour.arguments import Times, checked
from busyhour.delay.steady import DelayMethod, as_modelled_by, effective_scenario
from busyhour.errors import InputError, Remedy, require, require_choice
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.planning.integer_search import least_feasible
from busyhour.planning.targets import Targets
from busyhour.prediction.delay_profile import ProfileMethod, predict_profile
from busyhour.prediction.prediction import Prediction
from busyhour.prediction.waiting import Waiting, predict_steady
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

CapacityMethod = Literal[
    "auto", "formula", "erlang_c", "erlang_a", "exact", "mol", "psa", "erlang_b"
]

_TOLERANCE = 1e-5  # The factor is found to this relative error.
_FIRST_STEP = 0.2  # The search for a bracket starts with this step in the factor's logarithm.
# A simulation starts from the formula's factor, and its own error is larger than this tolerance.
_SIMULATED_TOLERANCE = 2e-3
_SIMULATED_STEP = 0.02
# The search goes this far to either side of the factor at which the load equals the agents.
_MAX_LOG_RANGE = math.log(1e6)
# Fewer agents or Erlangs than this count as none, since the factor would underflow or overflow.
_NEGLIGIBLE = 1e-100
_ALL_BLOCKED = 0.999  # Targets that hold with this share blocked are limited only by rounding.
_ALWAYS_MET = "are met however many calls come: tighten them"
_USUAL_TRIALS = 12  # Progress is reported as if there will be this many trials.


@dataclass(frozen=True, repr=False)
class Capacity(Prediction, MeasureColumns):
    """The measures are those with the arrivals multiplied by `factor`, and with any `reserve`."""

    factor: float
    times: Floats
    overall: Measures
    reserve: int | None = None


@checked
@recorded
def capacity(
    scenario: Scenario,
    servers: Sequence[float],
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    times: Times = None,
    open: Sequence[bool] | None = None,
    by_interval: ByInterval = UNIFORM,
    method: CapacityMethod = "auto",
    progress: Progress | None = None,
) -> Capacity:
    """Find the largest factor on the arrivals with which the targets are still met.

    If the scenario has `background` work without a reserve, the arrivals stay as they are, and the
    least reserve that meets the targets is found.

    Parameters
    ----------
    scenario : Scenario
        The queue at a factor of 1.
    servers : sequence of float
        The agents in each interval, or one number for all time.
    targets : Targets
        What must hold in every interval, or window, that has calls.
    level, times, open, by_interval, progress
        As in `delay_profile`. The `service_level` of `by_interval` applies too.
    method : str
        A method of `delay_probability` for a constant rate, or else one of `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Constant(100 / 1800)), bh.Exponential(180))
    >>> round(bh.capacity(scenario, [14], bh.Targets(0.8), bh.ServiceLevel(20)).factor, 3)
    1.087
    """
    require_choice(method, CapacityMethod)
    scenario, unused = effective_scenario(method, scenario)
    level = by_interval.level(level or ServiceLevel(), scenario.arrivals.profile)
    servers = by_interval.on_calls(servers)
    if times is None:
        targets = targets.on(scenario.arrivals.profile, by_interval)
    else:
        require(by_interval.service_level is None, "times", "contradict targets by interval")
    is_steady = isinstance(scenario.arrivals.profile, Constant)
    targets.require_measurable(level, as_modelled_by(method, scenario))
    require(scenario.peak_load > _NEGLIGIBLE, "arrivals", "has no calls to multiply: give some")
    most_agents = max(servers, default=0)
    require(most_agents > _NEGLIGIBLE, "servers", "has no agents to take calls: give some")
    if is_steady:
        require(len(servers) == 1, "servers", "must have one entry for a constant rate")
        reason = "has no times or open intervals: leave those out"
        require(times is None and open is None, "arrivals.rate", reason)
    require(
        method in get_args(DelayMethod if is_steady else ProfileMethod),
        "method",
        f"{method} is for a {'profile' if is_steady else 'constant rate'}",
        Remedy("set", "method", "auto" if is_steady else "psa"),
        code="unsupported",
    )

    work = scenario.background

    @cache
    def trial(by: str, log_factor: float, reserve: int | None) -> tuple[Floats, Waiting]:
        tried = with_reserve(scenario, reserve).scaled(math.exp(log_factor))
        done = trial.cache_info().currsize
        own = subtask_progress(progress, done / _USUAL_TRIALS, 1 / _USUAL_TRIALS)
        if is_steady:
            found = predict_steady(tried, servers[0], level, cast(DelayMethod, by), own)
            return floats(0), found
        return predict_profile(tried, servers, level, times, cast(ProfileMethod, by), open, own)

    def slack(by: str, log_factor: float, reserve: int | None = None) -> Floats:
        return targets.slack_by_window(level, trial(by, log_factor, reserve)[1].tallies)

    first = "formula" if method == "auto" else method
    log_factor, reserve = 0.0, None
    if work and work.reserve is None:
        most = math.ceil(most_agents)
        guess = _least_reserve(partial(slack, first, 0.0), math.isqrt(most), most)
        reserve = _least_reserve(partial(slack, method, 0.0), guess, most)
        if reserve > most:
            raise _missed(slack(method, 0.0, most), "no background work")
    else:
        scenario.require_reserve_within(most_agents)
        critical = math.log(most_agents * scenario.slots / scenario.peak_load)
        ceiling = min(critical + _MAX_LOG_RANGE, math.log(MAX_SERVERS / scenario.peak_load))
        bounds = critical - _MAX_LOG_RANGE, ceiling
        start = min(critical, ceiling) - _FIRST_STEP
        search = partial(_largest_log_factor, bounds=bounds)
        log_factor = search(partial(slack, first), start, _FIRST_STEP, tolerance=_TOLERANCE)
        blocked = level.measures(trial(first, log_factor, None)[1].total).blocking_probability
        require((blocked or 0) < _ALL_BLOCKED, "targets", _ALWAYS_MET)
        if trial(method, log_factor, None)[1].is_simulated:
            log_factor = search(
                partial(slack, method), log_factor, _SIMULATED_STEP, tolerance=_SIMULATED_TOLERANCE
            )
    at, result = trial(method, log_factor, reserve)
    return Capacity(
        **vars(level.columns(result.tallies)),
        factor=math.exp(log_factor),
        reserve=reserve,
        times=at,
        overall=level.measures(result.total),
        method=result.method,
        warnings=(*unused, *result.caveats),
        half_width=result.half_width,
    )


def with_reserve(scenario: Scenario, reserve: int | None) -> Scenario:
    if reserve is None or not scenario.background:
        return scenario
    return replace(scenario, background=replace(scenario.background, reserve=reserve))


def _least_reserve(slack: Callable[[int], Floats], guess: int, most: int) -> int:
    """Return the least reserve that is feasible, or else `most` + 1."""
    return least_feasible(lambda each: slack(each).min(), guess, -1, most + 1).feasible


def _missed(slack: Floats, condition: str) -> InputError:
    reason = f"are missed in interval {np.argmin(slack)} even with {condition}"
    remedies = [Remedy("raise", "servers"), Remedy("lower", "targets")]
    return InputError("targets", reason, "unreachable_targets", remedies)


def _largest_log_factor(
    slack: Callable[[float], Floats],
    start: float,
    step: float,
    bounds: tuple[float, float],
    tolerance: float,
) -> float:
    """Bracket the root of the least slack, refine it by Brent's method, and end feasible."""
    floor, ceiling = bounds
    low = high = start
    while slack(low).min() < 0:
        if low < floor:
            raise _missed(slack(low), "almost no calls")
        low, high, step = low - step, low, 2 * step
    while slack(high).min() >= 0:
        require(high < ceiling, "targets", _ALWAYS_MET)
        low = high
        high = min(high + step, ceiling)
        step *= 2
    root = scipy.optimize.brentq(lambda x: slack(x).min(), low, high, xtol=tolerance)
    step = tolerance
    while slack(root).min() < 0:
        root = max(root - step, low)
        step *= 2
    return float(root)
