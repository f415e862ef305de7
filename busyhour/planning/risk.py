"""The risk of missing a target: the distribution of the service level that a day really achieves.

A plan's service level is an average over many days. On any one day it differs, by chance and by
forecast error (compare Roubos, Koole and Stolletz 2012). Whole days are simulated, from a fixed
seed, so the same request always gets the same answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import scipy

from busyhour.arguments import Hint, checked
from busyhour.errors import Caveat, Remedy, ignored, require
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.measures import Quantile, ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats, floats
from busyhour.numerics.second_core import run_both
from busyhour.planning.targets import Targets
from busyhour.prediction.delay_profile import apply_opening_hours
from busyhour.progress import Progress
from busyhour.result import Result, recorded
from busyhour.simulation.experiments.achieved import NOTHING_SO_FAR, Achieved, PoolAchieved, SoFar
from busyhour.simulation.run import ANSWER_SEED, random_numbers
from busyhour.simulation.stream import STRATA

DEFAULT_QUANTILES = (0.1, 0.5, 0.9)
MAX_REPLICATIONS = 100_000

# By default this many calls are simulated, which takes about a second, in so many batches of days.
_DEFAULT_WORK = 2.4e7
_MIN_BATCHES = 8
_MAX_BATCHES = 128
_MAX_WORK = 1e9  # About a minute. A caller who follows the progress has no limit.
_MAX_SAMPLE_SIZE = 10_000_000  # This many margins, by day and window, take 80 MB.


@dataclass(frozen=True, repr=False)
class ServiceLevelRisk(Result):
    """The distribution of each window's achieved service level. One without calls has NaN."""

    times: Floats
    probability: Floats
    half_width: Floats
    """The precision of each probability, as half of its 95% confidence interval."""
    service_level_quantiles: list[Quantile]
    overall_probability: float | None
    """The expected share of the windows with calls that reach the target."""
    replications: int
    method: str
    warnings: tuple[Caveat, ...]


@checked
@recorded
def service_level_risk(
    scenario: Scenario,
    servers: Sequence[float],
    targets: Targets,
    level: ServiceLevel,
    *,
    quantiles: Annotated[Sequence[float], Hint("[0.5, 0.9]")] = DEFAULT_QUANTILES,
    so_far: SoFar = NOTHING_SO_FAR,
    open: Sequence[bool] | None = None,
    by_interval: ByInterval = UNIFORM,
    replications: int | None = None,
    progress: Progress | None = None,
) -> ServiceLevelRisk:
    """Find the probability that a schedule reaches the target service level in each window.

    Parameters
    ----------
    scenario : Scenario
        Its arrivals must be a profile of intervals.
    servers, open, by_interval, progress
        As in `delay_profile`. The `service_level` of `by_interval` applies too.
    targets : Targets
        Its `service_level` is the target, over each `window` of intervals.
    so_far : SoFar
        The calls that are already counted in the first window.
    replications : int, optional
        How often the profile is simulated. By default, as often as takes about a second.

    Examples
    --------
    >>> import busyhour as bh
    >>> day = bh.Arrivals(bh.Intervals(1800, [180, 310, 428]), forecast_cv=0.1)
    >>> scenario = bh.Scenario(day, bh.Exponential(258), patience=bh.Exponential(300))
    >>> targets = bh.Targets(0.8, window=3)
    >>> risk = bh.service_level_risk(scenario, [29, 48, 66], targets, bh.ServiceLevel(20))
    >>> risk.probability.round(1).tolist()
    [0.7]
    """
    require(all(0 <= each <= 1 for each in quantiles), "quantiles", "must be from 0 to 1")
    profile = scenario.arrivals.intervals
    targets = targets.on(profile, by_interval)
    experiment, has_calls, caveats = risk_experiment(
        scenario, servers, targets, level, so_far, open, by_interval
    )
    margins = simulate_margins(experiment, batches_for(experiment, replications), progress)
    is_reached = margins >= 0
    probability = is_reached.mean(axis=(0, 1))
    levels = np.quantile(margins, quantiles, axis=(0, 1))
    calls = profile.rates + 1e-300
    levels += targets.totals_by_window(calls * targets.service_levels) / targets.totals_by_window(
        calls
    )

    def where_calls(values: Floats) -> Floats:
        return floats(np.where(has_calls, values, np.nan))

    unused = [name for name in targets.given if name != "service_level"]
    unused += [
        name for name in ("min_interval_service_level", "confidence") if getattr(targets, name)
    ]
    return ServiceLevelRisk(
        times=profile.edges[targets.starts(len(calls))],
        probability=where_calls(probability),
        half_width=where_calls(_half_widths(is_reached)),
        service_level_quantiles=[
            Quantile(each, where_calls(values.round(6).clip(0, 1)))
            for each, values in zip(quantiles, levels, strict=True)
        ],
        overall_probability=float(probability[has_calls].mean()) if has_calls.any() else None,
        replications=len(margins) * STRATA,
        method="simulation",
        warnings=tuple(caveats + ignored("simulation", [f"targets.{name}" for name in unused])),
    )


def risk_experiment(
    scenario: Scenario,
    servers: Sequence[float],
    targets: Targets,
    level: ServiceLevel,
    so_far: SoFar = NOTHING_SO_FAR,
    open: Sequence[bool] | None = None,
    by_interval: ByInterval = UNIFORM,
) -> tuple[PoolAchieved, Booleans, list[Caveat]]:
    """Return the experiment, which of its windows have calls, and any warnings."""
    profile = scenario.arrivals.intervals
    level = by_interval.level(level, profile)
    targets = targets.on(profile, by_interval)
    Targets(targets.required_service_level()).require_measurable(level, scenario)
    targets.require_window_within(len(profile.volumes))
    is_valid = 0 <= so_far.in_time <= so_far.offered < math.inf
    require(is_valid, "so_far.in_time", "must be from 0 up to so_far.offered")
    on_calls = by_interval.on_calls(servers)
    scenario, schedule, level, caveats = apply_opening_hours(scenario, on_calls, level, open)
    has_calls = targets.totals_by_window(scenario.arrivals.intervals.rates) > 0
    has_calls[0] |= so_far.offered > 0
    arrivals = scenario.arrivals
    if arrivals.forecast_cv and not arrivals.forecast_correlation and len(profile.volumes) > 1:
        reason = (
            "The forecast error is taken as one factor for all the intervals. Real errors partly "
            "cancel, so this overstates the spread of a day, and more so that of a week."
        )
        remedy = Remedy("set", "arrivals.forecast_correlation")
        caveats += [Caveat("one_factor", reason, (remedy,))] * (targets.window > 1)
    goal = targets.service_levels, targets.starts(len(profile.volumes)), so_far
    return PoolAchieved(scenario, schedule, level, *goal), has_calls, caveats


def batches_for(experiment: Achieved, replications: int | None = None) -> int:
    """Return the even number of batches of days to simulate."""
    if replications is None:
        batches = min(max(_DEFAULT_WORK / experiment.size, _MIN_BATCHES), _MAX_BATCHES)
        # Small changes of the schedule, which alter a warm-up, then seldom change the sample.
        return int(2 ** round(math.log2(batches)))
    reason = f"must be from 1 to {MAX_REPLICATIONS:,}"
    require(1 <= replications <= MAX_REPLICATIONS, "replications", reason)
    return 2 * math.ceil(replications / STRATA / 2)


def simulate_margins(
    experiment: Achieved, batches: int, progress: Progress | None, *, repeats: int = 1
) -> Floats:
    """Return the margins by batch, day and window. Batch i always has the same seed.

    The work limit allows for a caller who `repeats` this.
    """
    require(
        batches * STRATA * experiment.windows <= _MAX_SAMPLE_SIZE,
        "targets.window",
        f"leaves {experiment.windows:,} windows, which is too many to simulate: lengthen it, or "
        "shorten the profile",
        code="size_limit",
    )
    reason = (
        "simulating this would pass the work limit for one request: post it to /jobs, or in "
        "Python pass progress"
    )
    is_allowed = progress or repeats * batches * experiment.size <= _MAX_WORK
    require(is_allowed, "arrivals.profile", reason, code="work_limit")

    def simulate(first: int, thread: int) -> Floats:
        return experiment.margins(random_numbers(ANSWER_SEED, first + thread))

    margins = list[Floats]()
    for first in range(0, batches, 2):
        if progress:
            progress(first / batches)
        margins += run_both(partial(simulate, first))
    return np.array(margins)


def _half_widths(is_reached: Booleans) -> Floats:
    """Return the 95% half-widths, from the spread of the batches' means.

    Where every day has the same outcome, the rule of three (3 / n) stands in.
    """
    batches = len(is_reached)
    errors = is_reached.mean(axis=1).std(axis=0, ddof=1) / math.sqrt(batches)
    return floats(
        np.maximum(scipy.special.stdtrit(batches - 1, 0.975) * errors, 3 / (batches * STRATA))
    )
