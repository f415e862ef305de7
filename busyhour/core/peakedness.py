"""Peakedness z: the variance over the mean of the number of busy servers, if none were lacking.

In heavy traffic, with c_a² the variability of the arrivals (Pang and Whitt 2012, eqs. 8 and 12),

    z = 1 + (c_a² − 1) I₁ + I₂,    I₂ = 2 Σₖ (Jₖ − I₁).

I₁ is the mean of the shorter of two independent service times, and Jₖ that of two whose customers
are k apart, both in mean service times. `load/kernels.py` integrates them, and
`load/finite_rate.py` adds what the limit misses at a finite rate.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, require_choice
from busyhour.load.finite_rate import finite_rate_curve
from busyhour.load.kernels import heavy_traffic_peakedness, minima
from busyhour.load.peakedness import conditional_peakedness, low_load_caveats
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats
from busyhour.prediction import domain
from busyhour.prediction.estimation import with_estimates
from busyhour.prediction.prediction import Prediction, choose, with_caveats
from busyhour.progress import Progress
from busyhour.result import recorded
from busyhour.simulation.experiments.infinite_server import SteadyBusyServers

PeakednessMethod = Literal["auto", "formula", "heavy_traffic", "correlation"]
_LAGS_SHOWN = 20  # The answer lists Jₖ for this many lags.


@dataclass(frozen=True, repr=False)
class Peakedness(Prediction):
    peakedness: float
    mean: float
    variance: float
    arrival_variability: float
    i1: float
    i2: float
    j: Floats


@checked
@recorded
def peakedness(
    scenario: Scenario, method: PeakednessMethod = "auto", *, progress: Progress | None = None
) -> Peakedness:
    """Compute the variance over the mean of the number of busy servers, if none were lacking.

    The formulas are Propositions 1–5 of Pang and Whitt (2012), and 3.1, 3.2, 5.1 and 5.2 of Pang
    and Whitt (2011). Forecast error with coefficient of variation c adds (c · mean)² to the
    variance.

    Parameters
    ----------
    scenario : Scenario
        A queue with a constant arrival rate.
    method : {"auto", "formula", "heavy_traffic", "correlation"}
        "auto" is exact at the given rate where it can be, and otherwise simulates, which "formula"
        never does. "heavy_traffic" is the papers' limit, and "correlation" is their approximation
        from correlations alone.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> arrivals = bh.Arrivals(bh.Constant(100))
    >>> scenario = bh.Scenario(arrivals, bh.Exponential(), bh.RandomlyRepeated(0.5))
    >>> round(bh.peakedness(scenario).peakedness, 3)
    1.98
    """
    require_choice(method, PeakednessMethod)
    answer = _by_formula(scenario, method)
    if method not in GENERAL_METHODS:
        return answer
    simulates, caveats = choose(method, domain.of_peakedness(scenario), scenario)
    if not simulates:
        return with_caveats(answer, caveats)
    simulated = with_estimates(answer, SteadyBusyServers(scenario), "peakedness", progress)
    return replace(simulated, mean=answer.mean, variance=simulated.peakedness * answer.mean)


def _by_formula(scenario: Scenario, method: str) -> Peakedness:
    load, shape = scenario.offered_load, scenario.shape
    terms = minima(shape)
    i1, i2 = terms.mean_minimum, terms.dependence_term
    limit = heavy_traffic_peakedness(shape)
    if method == "heavy_traffic":
        z = limit
        caveats = low_load_caveats(shape, load)
    elif method == "correlation":
        i2 = 2 * (1 - i1) * shape.correlation_sum  # Pang and Whitt (2012), eq. 17.
        z = max(limit - terms.dependence_term + i2, 0.0)
        caveats = _correlation_caveats(z, limit) + low_load_caveats(shape, load)
    else:
        z = conditional_peakedness(scenario)
        method = "exact" if finite_rate_curve(shape) else "heavy_traffic"
        caveats = []
    z += scenario.arrivals.forecast_cv**2 * load
    j = terms.dependent[:_LAGS_SHOWN, 0]
    if not (scenario.dependence and scenario.dependence.by_batch):
        j = np.concatenate((j, [i1] * (_LAGS_SHOWN - len(j))))  # Later lags are independent.
    variability = shape.arrivals.variability
    return Peakedness(
        z, load, z * load, variability, i1, i2, j, method=method, warnings=tuple(caveats)
    )


def _correlation_caveats(z: float, limit: float) -> list[Caveat]:
    if abs(z - limit) <= 0.02 * limit:
        return []
    message = f"Correlations alone give {z:.4g}, the full dependence {limit:.4g}."
    return [Caveat("correlations_only", message, (Remedy("set", "method", "auto"),))]
