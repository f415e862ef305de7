"""The mean and variance of the load through time: Pang and Whitt (2012), section 7."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from busyhour.errors import Caveat, Remedy, require
from busyhour.load.convolution import convolve, offered_load
from busyhour.load.finite_rate import (
    FiniteRateTerms,
    finite_rate_terms,
    lattice_terms,
    limit_is_exact,
    terms_at,
)
from busyhour.load.initial_calls import initial_load
from busyhour.load.kernels import heavy_traffic_peakedness, minima, variance_kernels
from busyhour.load.peakedness import low_load_caveats
from busyhour.model.distributions import Exponential
from busyhour.model.forecast_error import normal_score_rule
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.profiles import Intervals, Profile
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats, ratio

# The work of `taylor` is its lags times its times, and setting up a lag counts as so many times.
_TIMES_PER_LAG_SETUP = 1000
_MAX_TAYLOR_WORK = 2e7
# An approximate mean that is off by more than this share of the peak gets a warning.
_TOLERATED_ERROR = 0.05
# Soon after an opening, the share of callers still in service falls from 1 to 0 in one step. That
# is two jumps where a steady state has one, which bounds the square of α.
_MAX_SQUARED_AMPLITUDE = 2.0


class Moments(NamedTuple):
    mean: Floats
    variance: Floats
    method: str
    caveats: list[Caveat]


def load_moments(scenario: Scenario, times: Floats, method: str = "formula") -> Moments:
    """Apply a method of `variance_profile`, and add forecast error and the calls at time 0."""
    profile, service, shape = scenario.arrivals.profile, scenario.service, scenario.shape
    exact_mean = offered_load(profile, shape.service.tail, service.mean, times)
    if method == "taylor":
        mean, variance = _taylor(scenario, times)
    elif method in ("recent", "psa", "ssa"):
        mean = _steady_load(scenario, times, method)
        variance = heavy_traffic_peakedness(shape) * mean
    else:  # eq. 5
        mean = exact_mean
        variance = convolve(profile, variance_kernels(shape).total, service.mean, times)

    caveats = negative_rate_caveats(scenario, times)
    if method not in GENERAL_METHODS:
        caveats += _approximation_caveats(shape, method, mean, exact_mean)
    elif not limit_is_exact(shape) and (terms := finite_rate_terms(shape)):
        variance = variance + _finite_rate_change(scenario, terms, times, mean)
        method = "finite_rate"
    else:
        method = "exact"
    mean = np.maximum(mean, 0)
    variance = np.maximum(variance, 0) + (_load_cv(scenario, times, exact_mean) * mean) ** 2
    initial = initial_load(scenario, times)
    return Moments(mean + initial.mean, variance + initial.variance, method, caveats)


def _approximation_caveats(
    shape: Scenario, method: str, mean: Floats, exact_mean: Floats
) -> list[Caveat]:
    if (peak := float(exact_mean.max())) <= 0:
        return []
    caveats = low_load_caveats(shape, peak)
    if (error := float(np.abs(mean - exact_mean).max()) / peak) > _TOLERATED_ERROR:
        message = (
            f"The rate changes too fast for {method}: its mean is off by {error:.0%} of the peak "
            "load."
        )
        caveats.append(Caveat("fast_rate", message, (Remedy("set", "method", "auto"),)))
    return caveats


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
    kernels = variance_kernels(shape)
    squared, gamma = (
        convolve(scenario.arrivals.profile, kernel, scenario.service.mean, times)
        for kernel in (kernels.squared_tail, kernels.dependence)
    )
    scale = np.maximum(squared / limits.mean_minimum, 1e-100)  # This is α²a.
    loads = np.maximum(np.maximum(mean, 0) ** 2 / scale, scale / _MAX_SQUARED_AMPLITUDE)
    cv = scenario.arrivals.forecast_cv
    dependence_term = limits.dependence_term or math.inf
    change = np.zeros(len(times))
    for multiplier, weight in zip(*normal_score_rule(cv, spacing=0.25, max_nodes=15), strict=True):
        by_arrivals = None if cv else lattice_terms(shape, loads)
        if by_arrivals is None:
            by_arrivals = terms_at(terms.arrivals, multiplier * loads)
        by_dependence = terms_at(terms.dependence, multiplier * loads) / dependence_term
        change += weight * multiplier * (by_arrivals * scale + by_dependence * gamma)
    return change


def negative_rate_caveats(scenario: Scenario, times: Floats) -> list[Caveat]:
    """Warn if a polynomial rate is negative in the past that still bears on the answer."""
    reach = scenario.service.tail.effective_support(0.01)
    if scenario.arrivals.profile.rate(times.min() - np.linspace(0, reach, 32)).min() >= 0:
        return []
    message = "The rate is negative shortly before these times, which lowers the load unduly."
    remedies = (
        Remedy("set", "arrivals.profile.start_empty"),
        Remedy("set", "arrivals.profile.type", "linear"),
    )
    return [Caveat("negative_rate", message, remedies)]


def _work_profile(profile: Profile, default: float) -> tuple[Profile, float]:
    """Return a profile and a factor whose product is the rate at which work arrives."""
    if not isinstance(profile, Intervals):
        return profile, default
    work = floats(profile.volumes) * profile.handle_time(profile.default_times(0), default)
    return replace(profile, volumes=work.tolist(), handle_times=None), 1.0


def _steady_load(scenario: Scenario, times: Floats, method: str) -> Floats:
    """Return the load at the recent average rate (eq. 49), the present rate or the mean rate."""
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
    """Sum E[X] (λ(t − E[Xₑ]) + λ″(t) Var[Xₑ] / 2) over the times X in eqs. 46 and 47."""
    profile = scenario.arrivals.profile
    shape = scenario.shape
    work, factor = _work_profile(profile, scenario.service.mean)
    handle = profile.handle_time(times, scenario.service.mean)
    half_curvature = work.curvature(times) * handle**2 / 2

    def term(moments: Floats) -> Floats:
        lag = moments[1] / moments[0]
        spread = moments[2] / moments[0] - lag**2
        shifted = work.smooth_rate(times - lag * handle) + half_curvature * spread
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
    independent_weight = shape.arrivals.variability - 1 - 2 * math.fsum(terms.counts)
    variance = mean + independent_weight * term(terms.independent)
    for count, moments in zip(terms.counts, terms.dependent, strict=True):
        variance += 2 * count * term(moments)
    return mean, variance
