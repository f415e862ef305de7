"""Peak congestion, with unlimited servers and with finitely many (Massey and Whitt 1997)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from busyhour.arguments import checked
from busyhour.delay.caveats import extension_caveats
from busyhour.delay.steady import erlang_tallies
from busyhour.delay.transient.solver import default_tolerance, solve_profile
from busyhour.errors import Caveat, ignored, require, require_choice
from busyhour.load.peak import Peak, exact_peak, expanded_peak, lag_behind, maximum
from busyhour.load.variance_profile import negative_rate_caveats
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Floats, floats
from busyhour.prediction import domain
from busyhour.prediction.estimation import with_estimates
from busyhour.prediction.prediction import Prediction, choose
from busyhour.progress import Progress
from busyhour.result import recorded
from busyhour.simulation.experiments.peak import PeakHeights

PeakMethod = Literal["exact", "expansion", "auto", "formula"]


@dataclass(frozen=True)
class FinitePeak:
    """The modified-offered-load (MOL) estimates, and the true peaks with their lags."""

    mol_delay_probability: float | None
    mol_mean_wait: float | None
    delay_probability: float | None
    delay_lag: float | None
    mean_queue_length: float | None
    queue_lag: float | None


@dataclass(frozen=True, repr=False)
class PeakCongestion(Prediction, Peak):
    finite: FinitePeak | None


@checked
@recorded
def peak_congestion(
    scenario: Scenario,
    servers: int | None = None,
    method: PeakMethod = "exact",
    *,
    progress: Progress | None = None,
) -> PeakCongestion:
    """Compute when the load peaks, and how high (Massey and Whitt 1997).

    Parameters
    ----------
    scenario : Scenario
        A queue whose arrival rate rises and then falls.
    servers : int, optional
        With this, the answer also has the peaks of the delay probability and of the queue.
    method : {"exact", "expansion", "auto", "formula"}
        "expansion" uses the derivatives of the rate at its peak, as in Theorem 1. The others find
        the true peak. With servers, all but "formula" simulate where the formula is not proven.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Sinusoid(20, 10, period=24)), bh.Exponential())
    >>> round(bh.peak_congestion(scenario).peak_load, 2)
    29.67
    """
    require_choice(method, PeakMethod)
    peak, caveats = expanded_peak(scenario) if method == "expansion" else (exact_peak(scenario), [])
    caveats += negative_rate_caveats(scenario, floats(peak.load_peak_time))
    caveats += ignored(method, scenario.initial_call_fields * (method == "expansion"))
    used = "expansion" if method == "expansion" else "exact"
    if servers is None:
        unused = ["patience"] * bool(scenario.patience) + scenario.finite_server_fields
        caveats += ignored(used, [f"{name} without servers" for name in unused])
        return PeakCongestion(**vars(peak), finite=None, method=used, warnings=tuple(caveats))
    require(1 <= servers <= MAX_SERVERS, "servers", f"must be from 1 to {MAX_SERVERS:,}")
    finite, more, unproven = _finite(scenario, peak, servers)
    simulates, doubts = choose("formula" if method == "formula" else "auto", unproven, scenario)
    warnings = (*caveats, *more, *doubts)
    answer = PeakCongestion(**vars(peak), finite=finite, method=used, warnings=warnings)
    if not simulates:
        return answer
    times = peak.arrival_peak_time + floats([finite.delay_lag or 0, finite.queue_lag or 0])
    experiment = PeakHeights(scenario, None, servers, times)  # The peak load is exact.
    return with_estimates(answer, experiment, "delay_probability", progress)


def _finite(
    scenario: Scenario, peak: Peak, servers: int
) -> tuple[FinitePeak, list[Caveat], list[str]]:
    """Find the peaks with finitely many servers (Massey and Whitt 1997, Tables 2 and 3).

    The last result is what the forward equations are unproven for.
    """
    load = peak.peak_load * scenario.concurrency[-1] / scenario.availability
    scenario = scenario.with_effective_service()
    profile = scenario.arrivals.profile
    service = scenario.service
    level = ServiceLevel()
    handle = profile.handle_time(floats(peak.arrival_peak_time), service.mean)
    steady = erlang_tallies(scenario, load / handle, handle, floats(servers), level)
    mol = level.measures(steady[0])
    first, last = profile.span(service.mean_excess)
    times = profile.time_grid(first, last, service.mean_excess)
    if isinstance(profile, Intervals):  # Peaks come at the ends of intervals, or soon after.
        times = np.union1d(times, times[:-1] + profile.length / 2)
    elif profile.cycle_length:
        start = max(peak.arrival_peak_time - profile.cycle_length / 4, profile.origin)
        times = times - first + start
    tolerance = default_tolerance(scenario)
    schedule = Schedule(profile, [servers])
    solution = solve_profile(scenario, schedule, level, times, tolerance)
    caveats = extension_caveats(scenario, servers, solution.segments.sum(axis=0))
    columns = level.columns(solution.instants)
    if np.isnan(columns.mean_queue_length).any():
        message = "The average load reaches the servers and nobody hangs up: the queue has no peak."
        caveats.append(Caveat("unstable", message))
    if mol.delay_probability and mol.delay_probability > 0.25:
        message = "The modified offered load overstates delays once their probability passes 0.25."
        caveats.append(Caveat("mol_overloaded", message))

    def peak_and_lag(column: Floats) -> tuple[float | None, float | None]:
        if np.isnan(column).any():
            return None, None
        if np.ptp(column) < 1e-12:
            return float(column.max()), None
        time = float(times[np.argmax(column)])
        height = float(column.max())
        if not isinstance(profile, Intervals):
            time = maximum(scipy.interpolate.CubicSpline(times, column), times)[0]
        return height, lag_behind(profile, peak.arrival_peak_time, time)

    unproven = domain.of_day(scenario, schedule, solution.segments, converged=solution.converged)
    peaks = *peak_and_lag(columns.delay_probability), *peak_and_lag(columns.mean_queue_length)
    return FinitePeak(mol.delay_probability, mol.mean_wait, *peaks), caveats, unproven
