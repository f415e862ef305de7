"""Peakedness: the variance over the mean of the number of busy servers, if none were lacking."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, require_choice
from busyhour.load.finite_rate import (
    finite_rate_curve,
    finite_rate_terms,
    lattice_terms,
    limit_is_exact,
    peakedness_at,
    terms_at,
)
from busyhour.load.kernels import heavy_traffic_peakedness, minima
from busyhour.load.spectra import REGULAR_SCV
from busyhour.model.dependence import Correlations
from busyhour.model.forecast_error import normal_score_rule
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.results.result import Result, recorded

PeakednessMethod = Literal["auto", "heavy_traffic", "correlation"]
# The answer lists Jₖ for this many lags.
_LAGS_SHOWN = 20
# Where gaps and service times are both nearly constant, the variance oscillates with the load by
# about this many squared batches.
_OSCILLATION = 0.1
# The oscillation dies away once the jitter over a service time has this variance, in squared gaps.
_DAMPING_JITTER = 0.1


@dataclass(frozen=True, repr=False)
class Peakedness(Result):
    peakedness: float
    mean: float
    variance: float
    arrival_variability: float
    i1: float
    i2: float
    j: Floats
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def peakedness(scenario: Scenario, method: PeakednessMethod = "auto") -> Peakedness:
    """Compute the variance over the mean of the number of busy servers, if none were lacking.

    The formulas are Propositions 1–5 of Pang and Whitt (2012), and 3.1, 3.2, 5.1 and 5.2 of Pang
    and Whitt (2011). Forecast error with coefficient of variation c adds (c · mean)² to the
    variance.

    Parameters
    ----------
    scenario : Scenario
        It must have a constant arrival rate.
    method : {"auto", "heavy_traffic", "correlation"}
        "auto" is exact at the given rate where possible. "heavy_traffic" is the papers' limit, and
        "correlation" is their approximation from correlations alone.

    Returns
    -------
    Peakedness
        It has the peakedness, the mean and variance of the load, and the terms of the formula.

    Examples
    --------
    >>> import busyhour as bh
    >>> arrivals = bh.Arrivals(bh.Constant(100))
    >>> scenario = bh.Scenario(arrivals, bh.Exponential(), bh.RandomlyRepeated(0.5))
    >>> round(bh.peakedness(scenario).peakedness, 3)
    1.98
    """
    require_choice(method, PeakednessMethod)
    load = scenario.offered_load
    shape = scenario.shape
    terms = minima(shape)
    limit = heavy_traffic_peakedness(shape)
    i1 = float(terms.independent[0])
    i2 = terms.i2
    caveats = dependence_caveats(scenario)
    used: str = method
    if method == "correlation":
        i2 = 2 * (1 - i1) * shape.correlation_sum
        z = max(limit - terms.i2 + i2, 0.0)
        if abs(z - limit) > 0.02 * limit:
            message = f"Correlations alone give {z:.4g}, the full dependence {limit:.4g}."
            caveats.append(Caveat("correlations_only", message, (Remedy("set", "method", "auto"),)))
    elif method == "auto" and finite_rate_curve(shape):
        z = conditional_peakedness(scenario)
        used = "exact"
        caveats += oscillation_caveats(scenario, floats(load), floats(z * load))
    else:
        z = limit
        used = "heavy_traffic"
    if used != "exact":
        caveats += low_load_caveats(shape, load)
    z += scenario.arrivals.forecast_cv**2 * load
    j = terms.dependent[:_LAGS_SHOWN, 0]
    if not (scenario.dependence and scenario.dependence.by_batch):
        j = np.concatenate((j, [i1] * (_LAGS_SHOWN - len(j))))
    return Peakedness(
        z, load, z * load, shape.arrivals.variability, i1, i2, j, used, tuple(caveats)
    )


def conditional_peakedness(scenario: Scenario) -> float:
    """Return the peakedness given the rate's multiplier, averaged over the customers.

    This leaves out the variance between days that forecast error adds.
    """
    shape = scenario.shape
    load = scenario.offered_load
    cv = scenario.arrivals.forecast_cv
    curve = finite_rate_curve(shape)
    if curve is None:
        return heavy_traffic_peakedness(shape)
    is_regular = cv == 0 and shape.arrivals.interarrival.scv == 0
    terms = finite_rate_terms(shape) if is_regular else None
    if terms and (lattice := lattice_terms(shape, floats(load))) is not None:
        change = lattice + terms_at(terms.dependence, floats(load))
        return max(heavy_traffic_peakedness(shape) + float(change[0]), 0.0)
    if cv == 0 or limit_is_exact(shape):
        return peakedness_at(curve, load)
    nodes = zip(*normal_score_rule(cv, spacing=0.25, max_nodes=15), strict=True)
    return float(
        sum(
            weight * multiplier * peakedness_at(curve, load * multiplier)
            for multiplier, weight in nodes
        )
    )


def oscillation_caveats(scenario: Scenario, loads: Floats, variances: Floats) -> list[Caveat]:
    """Warn where the variance oscillates with the load, and the formula has smoothed that."""
    shape = scenario.shape
    arrivals = shape.arrivals
    if arrivals.interarrival.scv >= REGULAR_SCV or shape.service.scv >= REGULAR_SCV:
        return []
    batches = loads / arrivals.batch_size.mean
    jitter = batches * arrivals.interarrival_variability + batches**2 * shape.service.scv
    matters = _OSCILLATION * arrivals.batch_size.mean**2 > 0.05 * variances
    is_exact = not scenario.arrivals.forecast_cv and lattice_terms(shape, loads) is not None
    if is_exact or not np.any(matters & (jitter < _DAMPING_JITTER) & (batches > 1)):
        return []
    reason = (
        "Gaps and service times are so nearly constant that the variance swings with small changes "
        "of load, and this is its average. Check by simulation."
    )
    return [Caveat("outside_range", reason)]


def low_load_caveats(shape: Scenario, load: float) -> list[Caveat]:
    """Warn if the heavy-traffic limit is more than about 3% off at this load."""
    limit = heavy_traffic_peakedness(shape)
    curve = finite_rate_curve(shape)
    if curve:
        exact = peakedness_at(curve, load)
        is_off = abs(exact - limit) > 0.03 * exact
        detail = f"it gives a peakedness of {limit:.4g}, where the exact value is {exact:.4g}"
    else:
        memory = shape.arrivals.batch_size.mean * shape.arrivals.interarrival_runs.mean / 3
        is_off = load < 30 * (memory + abs(shape.correlation_sum)) or limit * load < 8
        detail = "check the answer by simulation"
    message = f"A load of {load:.4g} Erlangs is too small for the heavy-traffic limit: {detail}."
    remedies = (Remedy("set", "method", "auto"),) if curve else ()
    return [Caveat("low_load", message, remedies)] if is_off else []


def dependence_caveats(scenario: Scenario) -> list[Caveat]:
    dependence = scenario.dependence
    if isinstance(dependence, Correlations) and min(dependence.values, default=0) < 0:
        message = "The formula is derived for positive correlations; negative ones extrapolate it."
        return [Caveat("negative_correlation", message)]
    return []
