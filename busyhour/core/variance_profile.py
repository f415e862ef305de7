"""The mean and variance of the load through time, if every call were answered at once.

With the arrival rate λ, and F̄ the survival function of service (Pang and Whitt 2012, eq. 5),

    m(t) = ∫₀^∞ λ(t − s) F̄(s) ds,    v(t) = ∫₀^∞ λ(t − s) V(s) ds,    V = F̄ + (c_a² − 1) F̄² + Γ.

c_a² is the variability of the arrivals, and Γ the term for dependent service times.
`load/kernels.py` builds V, and `load_moments` convolves both kernels with the rate.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from busyhour.arguments import Times, checked
from busyhour.errors import require_choice
from busyhour.load.convolution import times_or_default
from busyhour.load.variance_profile import load_moments
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, ratio
from busyhour.prediction import domain
from busyhour.prediction.estimation import with_estimates
from busyhour.prediction.prediction import Prediction, choose, with_caveats
from busyhour.progress import Progress
from busyhour.result import recorded
from busyhour.simulation.experiments.infinite_server import BusyServers

VarianceMethod = Literal["auto", "formula", "exact", "recent", "taylor", "psa", "ssa"]


@dataclass(frozen=True, repr=False)
class VarianceProfile(Prediction):
    times: Floats
    arrival_rate: Floats
    mean: Floats
    variance: Floats
    peakedness: Floats


@checked
@recorded
def variance_profile(
    scenario: Scenario,
    times: Times = None,
    method: VarianceMethod = "auto",
    *,
    progress: Progress | None = None,
) -> VarianceProfile:
    """Compute the mean and variance of the number of busy servers through time.

    The servers are unlimited, and the equations are those of Pang and Whitt (2012).

    Parameters
    ----------
    times : sequence of float, optional
        The times to report. By default they cover the profile.
    method : {"auto", "formula", "exact", "recent", "taylor", "psa", "ssa"}
        "exact" is eq. 5, whose variance is the heavy-traffic limit. "formula" corrects that for the
        finite rate, and "auto" simulates where that is not proven. "taylor" is eqs. 46–47 and
        "recent" eqs. 48–49. "psa" (pointwise stationary) takes each instant's rate as a steady
        state, and "ssa" (simple stationary) the average rate.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Intervals(900, [90, 180])), bh.Exponential(300))
    >>> bh.variance_profile(scenario).mean.round(1).tolist()
    [23.3, 53.0]
    """
    require_choice(method, VarianceMethod)
    profile = scenario.arrivals.profile
    at = times_or_default(profile, times, scenario.service.mean_excess)
    mean, variance, used, caveats = load_moments(scenario, at, method)
    rates = np.maximum(profile.rate(at), 0)
    answer = VarianceProfile(
        at, rates, mean, variance, ratio(variance, mean), method=used, warnings=tuple(caveats)
    )
    if method not in GENERAL_METHODS:
        return answer
    simulates, doubts = choose(method, domain.of_variance_profile(scenario, mean), scenario)
    if not simulates:
        return with_caveats(answer, doubts)
    experiment = BusyServers(scenario, at).only("mean", "variance")
    simulated = with_estimates(answer, experiment, "variance", progress)
    # The mean is exact. At a low load the two estimates err together, so their ratio is kept.
    is_seen = simulated.mean > 0
    variance = np.where(is_seen, simulated.variance * ratio(mean, simulated.mean), variance)
    return replace(simulated, mean=mean, variance=variance, peakedness=ratio(variance, mean))
