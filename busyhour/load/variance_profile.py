"""The mean and variance of the load through time: Pang and Whitt (2012), section 7."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, ignored, require, require_choice
from busyhour.load.convolution import convolve, offered_load, times_or_default
from busyhour.load.finite_rate import (
    FiniteRateTerms,
    finite_rate_terms,
    lattice_terms,
    limit_is_exact,
    terms_at,
)
from busyhour.load.kernels import heavy_traffic_peakedness, minima, variance_kernels
from busyhour.load.peakedness import dependence_caveats, low_load_caveats, oscillation_caveats
from busyhour.model.distributions import Exponential
from busyhour.model.forecast_error import normal_score_rule
from busyhour.model.profiles import Constant, Intervals, Profile
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.results.result import Result, recorded

VarianceMethod = Literal["auto", "exact", "recent", "taylor", "psa", "ssa"]
# The work of `taylor` is its lags times its times, and setting up a lag counts as so many times.
_TIMES_PER_LAG_SETUP = 1000
_MAX_TAYLOR_WORK = 2e7
# An approximate mean that is off by more than this share of the peak gets a warning.
_TOLERATED_ERROR = 0.05
# Soon after an opening, the share of callers still in service falls from 1 to 0 in one step. That
# is two jumps where a steady state has one, which bounds the square of α.
_MAX_SQUARED_AMPLITUDE = 2.0
# With gaps of a lower scv, the variance swings between these numbers of arrivals from the opening.
_REGULAR_GAPS = 0.1
_FIRST_GAPS = (0.3, 5)
# With gaps of a lower scv and fewer batches in service, the rate changes within a gap or two.
_EVEN_GAPS = 0.2
_FEW_IN_SERVICE = 2.5


@dataclass(frozen=True, repr=False)
class VarianceProfile(Result):
    times: Floats
    arrival_rate: Floats
    mean: Floats
    variance: Floats
    peakedness: Floats
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def variance_profile(
    scenario: Scenario, times: Sequence[float] | None = None, method: VarianceMethod = "auto"
) -> VarianceProfile:
    """Compute the mean and variance of the number of busy servers through time.

    The servers are unlimited, and the equations are those of Pang and Whitt (2012).

    Parameters
    ----------
    scenario : Scenario
        This is the queue.
    times : sequence of float, optional
        These are the times to report. By default they cover the profile.
    method : {"auto", "exact", "recent", "taylor", "psa", "ssa"}
        "exact" is eq. 5, whose variance is the heavy-traffic limit. "auto" corrects that for the
        finite rate. "taylor" is eqs. 46–47 and "recent" eqs. 48–49. "psa" (pointwise stationary)
        takes each instant's rate as a steady state, and "ssa" (simple stationary) the average rate.

    Returns
    -------
    VarianceProfile
        It has the arrival rate, mean, variance and peakedness at each time.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Intervals(900, [90, 180])), bh.Exponential(300))
    >>> bh.variance_profile(scenario).mean.round(1).tolist()
    [23.3, 53.0]
    """
    require_choice(method, VarianceMethod)
    profile = scenario.arrivals.profile
    service = scenario.service
    shape = scenario.shape
    at = times_or_default(profile, times, service.mean_excess)
    exact_mean = offered_load(profile, shape.service.tail, service.mean, at)
    terms = finite_rate_terms(shape) if method == "auto" and not limit_is_exact(shape) else None
    used = "finite_rate" if terms else "exact" if method == "auto" else method
    if method in ("auto", "exact"):
        mean = exact_mean
        variance = convolve(profile, variance_kernels(shape).total, service.mean, at)
    elif method == "taylor":
        mean, variance = _taylor(scenario, at)
    else:
        mean = _steady_load(scenario, at, method)
        variance = heavy_traffic_peakedness(shape) * mean
    caveats = dependence_caveats(scenario) + negative_rate_caveats(scenario, at)
    caveats += ignored(used, scenario.initial_call_fields)
    if terms:
        variance = variance + _finite_rate_change(scenario, terms, at, mean)
        caveats += oscillation_caveats(scenario, mean, variance) or _regular_gap_caveats(
            scenario, at, mean
        )
    elif (peak := float(exact_mean.max())) > 0:
        caveats += low_load_caveats(shape, peak)
        if (error := float(np.abs(mean - exact_mean).max()) / peak) > _TOLERATED_ERROR:
            message = f"The rate changes too fast for {method}: its mean is off by {error:.0%} of "
            caveats.append(
                Caveat("fast_rate", message + "the peak load.", (Remedy("set", "method", "auto"),))
            )
    mean = np.maximum(mean, 0)
    variance = np.maximum(variance, 0) + (_load_cv(scenario, at, exact_mean) * mean) ** 2
    rates = np.maximum(profile.rate(at), 0)
    return VarianceProfile(at, rates, mean, variance, ratio(variance, mean), used, tuple(caveats))


def _load_cv(scenario: Scenario, times: Floats, mean: Floats) -> Floats | float:
    """Return the forecast error of the offered load, which averages that of the calls in service.

    The error is taken not to fade within a service time.
    """
    if (cvs := scenario.arrivals.forecast_cvs) is None:
        return scenario.arrivals.forecast_cv
    profile = scenario.arrivals.intervals
    deviations = replace(profile, volumes=(cvs * floats(profile.volumes)).tolist())
    service = scenario.service
    return ratio(offered_load(deviations, service.shape.tail, service.mean, times), mean, 0)


def _finite_rate_change(
    scenario: Scenario, terms: FiniteRateTerms, times: Floats, mean: Floats
) -> Floats:
    """Return what the finite rate adds to the variance, from the nearest steady state.

    Counted in arrivals, the process is stationary, and the chance that a customer is still in
    service is a function g of the arrivals since. g is matched by α times the g of a steady load a,
    in its integral m = αa and in ∫ g² = α²aI₁. Each part of the kernel V then changes by the same
    share as it does in that steady state.
    """
    shape = scenario.shape
    limits = minima(shape)
    i1 = float(limits.independent[0])
    _, squared, gamma = (
        convolve(scenario.arrivals.profile, kernel, scenario.service.mean, times)
        for kernel in variance_kernels(shape)
    )
    scale = np.maximum(squared / i1, 1e-100)  # This is α²a.
    loads = np.maximum(np.maximum(mean, 0) ** 2 / scale, scale / _MAX_SQUARED_AMPLITUDE)
    cv = scenario.arrivals.forecast_cv
    change = np.zeros(len(times))
    for multiplier, weight in zip(*normal_score_rule(cv, spacing=0.25, max_nodes=15), strict=True):
        by_arrivals = None if cv else lattice_terms(shape, loads)
        if by_arrivals is None:
            by_arrivals = terms_at(terms.arrivals, multiplier * loads)
        by_dependence = terms_at(terms.dependence, multiplier * loads) / (limits.i2 or math.inf)
        change += weight * multiplier * (by_arrivals * scale + by_dependence * gamma)
    return change


def _regular_gap_caveats(scenario: Scenario, times: Floats, mean: Floats) -> list[Caveat]:
    """Warn where gaps are regular and no steady state is near.

    That is so while few customers have come, or are in service, and where gaps repeat in runs.
    """
    arrivals = scenario.arrivals
    profile = arrivals.profile
    if arrivals.interarrival.scv >= _EVEN_GAPS or isinstance(profile, Constant):
        return []
    is_opening = False
    if profile.origin > -math.inf and arrivals.interarrival.scv < _REGULAR_GAPS:
        customers = profile.cumulative(times) - profile.cumulative(floats(profile.origin))
        batches = customers / arrivals.batch_size.mean
        is_opening = bool(np.any((batches > _FIRST_GAPS[0]) & (batches < _FIRST_GAPS[1])))
    earlier = np.maximum(times - 2 * scenario.service.mean, profile.origin)
    is_changing = np.any(profile.rate(times) != profile.rate(earlier))
    is_sparse = is_changing and mean.max() < _FEW_IN_SERVICE * arrivals.batch_size.mean
    if not (is_opening or is_sparse or arrivals.interarrival_runs.mean > 1):
        return []
    reason = "With regular gaps, and few or repeated ones, the variance can be 10% off."
    return [Caveat("outside_range", f"{reason} Check by simulation.")]


def negative_rate_caveats(scenario: Scenario, times: Floats) -> list[Caveat]:
    """Warn if a polynomial rate is negative in the past that still bears on the answer."""
    reach = scenario.service.tail.effective_support(0.01)
    if scenario.arrivals.profile.rate(times.min() - np.linspace(0, reach, 32)).min() >= 0:
        return []
    message = "The rate is negative shortly before these times, which lowers the load unduly."
    return [
        Caveat(
            "negative_rate",
            message,
            (
                Remedy("set", "arrivals.profile.start_empty"),
                Remedy("set", "arrivals.profile.type", "linear"),
            ),
        )
    ]


def _work_profile(profile: Profile, default: float) -> tuple[Profile, float]:
    """Return a profile and a factor whose product is the rate at which work arrives."""
    if not isinstance(profile, Intervals):
        return profile, default
    work = floats(profile.volumes) * profile.handle_time(profile.default_times(0), default)
    return replace(profile, volumes=work.tolist(), handle_times=None), 1.0


def _steady_load(scenario: Scenario, times: Floats, method: str) -> Floats:
    profile = scenario.arrivals.profile
    service = scenario.service
    if method == "recent":
        lag = service.shape.mean_excess
        return convolve(profile, Exponential().tail.stretched(lag), service.mean, times) / lag
    work, factor = _work_profile(profile, service.mean)
    if method == "psa":
        return factor * work.rate(times)
    return np.full(len(times), factor * work.average_rate(service.mean_excess))


def _taylor(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """Sum E[X] (λ(t − E[Xₑ]) + λ″(t) Var[Xₑ] / 2) over the times X in the mean and the variance."""
    profile = scenario.arrivals.profile
    shape = scenario.shape
    work, factor = _work_profile(profile, scenario.service.mean)
    handle = profile.handle_time(times, scenario.service.mean)
    half_curvature = work.curvature(times) * handle**2 / 2

    def term(moments: Floats) -> Floats:
        lag = moments[1] / moments[0]
        shifted = work.smooth_rate(times - lag * handle) + half_curvature * (
            moments[2] / moments[0] - lag**2
        )
        return np.asarray(factor * moments[0] * shifted)

    terms = minima(shape)
    is_within_limit = len(terms.counts) * (len(times) + _TIMES_PER_LAG_SETUP) <= _MAX_TAYLOR_WORK
    require(
        is_within_limit,
        "method",
        "the dependence has too many lags for taylor",
        Remedy("set", "method", "exact"),
        code="unsupported",
    )
    mean = term(floats([shape.service.moment(p) / p for p in (1, 2, 3)]))
    variance = mean + (shape.arrivals.variability - 1 - 2 * math.fsum(terms.counts)) * term(
        terms.independent
    )
    for count, moments in zip(terms.counts, terms.dependent, strict=True):
        variance += 2 * count * term(moments)
    return mean, variance
