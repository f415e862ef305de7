"""The scenario that a call log implies, with diagnostics that say how far to trust it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, Remedy, require
from busyhour.files.calls import CallLog
from busyhour.files.sources import Source
from busyhour.files.tables.reading import Reading, SetAside, attach_reading
from busyhour.fitting import arrivals
from busyhour.fitting.coverage import known_mean
from busyhour.fitting.days import DayChoice, LogDays, UnusualDay, as_call_log, listed_days
from busyhour.fitting.error_correlation import fit_correlation
from busyhour.fitting.patience import MIN_ABANDONED, fit_patience, mean_patience
from busyhour.fitting.service import fit_service
from busyhour.fitting.statistics import Estimate, jackknife
from busyhour.load.variance_profile import load_moments
from busyhour.model.batches import GeometricSize
from busyhour.model.clock import later_start
from busyhour.model.distributions import Exponential, Gamma
from busyhour.model.forecast_error import MAX_FORECAST_CV, ForecastCorrelation
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, floats
from busyhour.result import Result

MIN_DAYS = 10  # With fewer days, forecast error's standard error is over a quarter of its value.
_MIN_DAYS_FOR_WEEKDAYS = 14  # With fewer, some weekday may have come only once.
# Weekdays differ if they explain this share of the variance of daily calls, and that is more than
# the variance of a forecast error so small that it would hardly change a plan.
_WEEKDAY_VARIANCE_SHARE = 0.6
_NEGLIGIBLE_CV = 0.04
# A timeout may come late by this share, or these seconds, while a message or a ring ends.
_TIMEOUT_SLACK = 0.1
_MIN_TIMEOUT_SLACK = 5


@dataclass(frozen=True)
class FitDiagnostics:
    rows: int
    calls: int
    answered: int
    abandoned: int
    timed_out: int
    days: int
    set_aside: tuple[SetAside, ...]
    unusual_days: tuple[UnusualDay, ...]
    forecast_cv: Estimate
    forecast_correlation: ForecastCorrelation | None
    volume_cv: float
    arrival_dispersion: Estimate
    mean_handle_time: Estimate
    service_scv: Estimate
    i2: Estimate
    mean_patience: Estimate | None
    service_ks_distance: float
    observed_peakedness: float
    fitted_peakedness: float


@dataclass(frozen=True, repr=False)
class Fit(Result):
    scenario: Scenario
    diagnostics: FitDiagnostics
    warnings: tuple[Caveat, ...]
    reading: Reading


@checked
def fit(log: CallLog | Source, interval: float = 1800, choice: DayChoice | None = None) -> Fit:
    """Estimate the scenario of the mean ordinary day from a call log, with times in seconds.

    Days of unusual volume are reported, and left out of the estimates.

    Parameters
    ----------
    log : CallLog, path, bytes, file or DataFrame
        The calls. Anything but a `CallLog` is first given to `read_calls`.
    interval : float
        The length of the profile's intervals.
    choice : DayChoice, optional
        The days to use.

    Examples
    --------
    >>> import busyhour as bh
    >>> from pathlib import Path
    >>> log = bh.read_calls(Path("samples/calls.csv").read_bytes())
    >>> round(bh.fit(log).scenario.service.mean)
    261
    """
    log = as_call_log(log)
    with attach_reading(log.reading):
        days = LogDays.of(log, interval, choice or DayChoice())
        fitted = fit_days(days)
    fitted = replace(fitted, scenario=replace(fitted.scenario, max_wait=_max_wait(log)))
    if left_out := len(log.arrival) - len(days.log.arrival):
        aside = SetAside("outside the chosen days, or the usual opening hours", left_out, [])
        diagnostics = replace(fitted.diagnostics, set_aside=(*log.set_aside, aside))
        return replace(fitted, diagnostics=diagnostics)
    return fitted


def _max_wait(log: CallLog) -> float | None:
    """Return the log's usual timeout if it is a limit, which hardly anyone waits beyond."""
    if not log.timeout or log.timed_out is None:
        return None
    slack = max(_TIMEOUT_SLACK * log.timeout, _MIN_TIMEOUT_SLACK)
    reached = np.count_nonzero(log.timed_out & (np.abs(log.wait - log.timeout) <= slack))
    passed = np.count_nonzero(log.wait > log.timeout + slack)
    return log.timeout if reached >= MIN_ABANDONED and reached >= 5 * passed else None


def fit_days(all_days: LogDays) -> Fit:
    """Estimate the profile, burstiness, forecast error, service and patience from these days."""
    unusual = all_days.unusual()
    days = all_days.subset(~unusual)
    log = all_days.log
    reason = "has too few answered calls on ordinary days: send more"
    require(np.count_nonzero(days.log.answered) > 1, "file", reason)
    # Days are compared with each other only if they are whole, and a lone day shows no error.
    whole = np.flatnonzero(days.is_whole) if days.is_whole.any() else np.zeros(1, int)
    counts = days.totals()[whole]
    burstiness = arrivals.fit_burstiness(days)
    service = fit_service(days)
    scv = burstiness.interarrival_scv
    stream = Arrivals(
        _mean_day(days, service.handle_times),
        Exponential() if scv == 1 else Gamma(1, scv),
        batch_size=GeometricSize(burstiness.batch_mean),
    )
    volume_cv = jackknife(
        lambda kept: arrivals.forecast_cv(counts[kept], stream.variability), len(counts)
    )
    answered = days.totals(1.0 * days.log.answered)[whole]
    handle_time_variance = arrivals.handle_time_variance(
        counts, answered, service.excess_work[whole], service.excess_work_variance[whole]
    )
    cv = min(math.sqrt(volume_cv.value**2 + handle_time_variance), MAX_FORECAST_CV)
    means = np.broadcast_to(counts.mean(axis=0), counts.shape)
    correlation = fit_correlation(counts, means, days.length, volume_cv.value, stream.variability)
    stream = replace(stream, forecast_cv=round(cv, 4), forecast_correlation=correlation)
    scenario = Scenario(stream, service.distribution, service.dependence, fit_patience(log))
    load = load_moments(scenario, stream.profile.default_times(0))
    totals = all_days.totals().sum(axis=1)
    factors = all_days.volumes / all_days.volumes[~unusual].mean()
    diagnostics = FitDiagnostics(
        rows=log.rows,
        calls=len(log.arrival),
        answered=int(log.answered.sum()),
        abandoned=int(log.abandoned.sum()),
        timed_out=int(np.sum(~log.answered & ~log.abandoned)),
        days=len(whole),
        set_aside=log.set_aside,
        unusual_days=tuple(
            UnusualDay(all_days.dates[day], int(totals[day]), float(factors[day]))
            for day in np.flatnonzero(unusual)
        ),
        forecast_cv=Estimate(cv, volume_cv.standard_error),
        forecast_correlation=correlation,
        volume_cv=volume_cv.value,
        arrival_dispersion=burstiness.dispersion,
        mean_handle_time=service.mean,
        service_scv=service.scv,
        i2=service.i2,
        mean_patience=mean_patience(log),
        service_ks_distance=service.ks_distance,
        observed_peakedness=_observed_peakedness(days.subset(days.is_whole)),
        fitted_peakedness=float(load.variance.sum() / max(load.mean.sum(), 1e-300)),
    )
    warnings = (*log.warnings, *_caveats(all_days, diagnostics))
    return Fit(scenario, diagnostics, warnings, log.reading)


def _mean_day(days: LogDays, handle_times: Floats) -> Intervals:
    return Intervals(
        days.length,
        known_mean(days.totals(), days.is_known).round(3).tolist(),
        handle_times.round(3).clip(1e-3).tolist(),
        periodic=days.intervals * days.length == DAY,
        start=later_start(days.dates[0].isoformat(), days.opening),
    )


def _observed_peakedness(days: LogDays) -> float:
    """Return the variance across days over the mean of the calls in progress, without queueing.

    The calls are counted every five minutes, as if each had been answered on arrival.
    """
    if len(days.dates) < 2:
        return math.nan
    log = days.log
    offsets = np.arange(150, days.intervals * days.length, 300)
    starts = np.unique(log.arrival - days.time)
    instants = np.add.outer(starts, offsets)
    # An abandoned call's handle time is imputed from a random answered one.
    imputed = np.random.default_rng(0).choice(log.handle[log.answered], len(log.handle))
    ends = np.sort(log.arrival + np.where(log.answered, log.handle, imputed))
    begun = np.searchsorted(log.arrival, instants, "right")
    busy = floats(begun - np.searchsorted(ends, instants, "right"))
    if not busy.any():
        return math.nan
    return float(busy.var(axis=0, ddof=1).sum() / busy.mean(axis=0).sum())


def _caveats(days: LogDays, diagnostics: FitDiagnostics) -> list[Caveat]:
    caveats = [] if days.is_whole.all() else days.coverage.caveats()
    if unusual := diagnostics.unusual_days:
        reason = f"Left out the unusual {listed_days(unusual)}; plan such days apart."
        caveats.append(Caveat("unusual_days", reason))
    if diagnostics.days < MIN_DAYS:
        reason = (
            f"With so few days ({diagnostics.days}), forecast error is poorly known; one gives 0"
        )
        caveats.append(Caveat("few_days", f"{reason}: send more."))
    if diagnostics.days >= _MIN_DAYS_FOR_WEEKDAYS and _weekdays_differ(days):
        reason = "Weekdays differ, which counts as forecast error unless each is fitted apart."
        caveats.append(Caveat("weekdays_differ", reason, (Remedy("set", "weekdays"),)))
    if diagnostics.mean_patience is None:
        reason = f"With under {MIN_ABANDONED} abandoned waits, callers are taken never to hang up."
        caveats.append(Caveat("no_patience", reason))
    # The distance must pass the test's 1% critical value by enough to matter.
    if diagnostics.service_ks_distance > 0.05 + 1.6 / math.sqrt(diagnostics.answered):
        reason = (
            "No standard shape fits the handle times closely, though their mean and scv are kept."
        )
        caveats.append(Caveat("poor_service_fit", reason))
    return caveats


def _weekdays_differ(days: LogDays) -> bool:
    """Tell whether the weekday explains enough of the variance of daily calls to matter."""
    totals = days.volumes
    weekdays = np.array([date.weekday() for date in days.dates])
    weekday_means = floats([totals[weekdays == day].mean() for day in weekdays])
    threshold = _WEEKDAY_VARIANCE_SHARE * totals.var()
    return bool(weekday_means.var() > threshold > (_NEGLIGIBLE_CV * totals.mean()) ** 2)
