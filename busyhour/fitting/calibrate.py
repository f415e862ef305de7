"""Calibration: the scenario that reproduces what a centre achieved, from its interval report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError, Remedy, require
from busyhour.files.calls import CallLog
from busyhour.files.report_columns import DEFAULT_THRESHOLD
from busyhour.files.reports import Report, read_report
from busyhour.files.sources import Source
from busyhour.files.tables.reading import Reading, attach_reading
from busyhour.fitting.availability import AVAILABILITY_RANGE, MomentFit, Observations, Parameters
from busyhour.fitting.calibration_checks import calibration_caveats, is_plausible
from busyhour.fitting.days import DayChoice, UnusualDay, listed_days
from busyhour.fitting.ex_post import ExPostModel, handle_times_of
from busyhour.fitting.fit import MIN_DAYS, fit
from busyhour.fitting.log_report import report_of
from busyhour.fitting.patience import patience_in_report
from busyhour.fitting.report_days import ReportDays
from busyhour.fitting.statistics import Estimate
from busyhour.fitting.validation import HeldOut, validate
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.forecast_error import MAX_FORECAST_CV, ForecastCorrelation
from busyhour.model.measures import Rule, ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.redial import Redial
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats
from busyhour.planning.assembly.fits import ASSUMED_HANDLE_TIME
from busyhour.result import Result

_MAX_INTERVAL = 7200  # The mean over more seconds than this hides the peaks that make queues.
# By default this share of the days is held out for validation, up to four working weeks.
_HELD_OUT_SHARE = 0.25
_MAX_HELD_OUT = 20


@dataclass(frozen=True)
class CalibrationDiagnostics:
    rows: int
    calls: float
    days: int
    answer_within: float
    availability: Estimate | None
    mean_patience: Estimate | None
    forecast_cv: Estimate | None
    forecast_correlation: ForecastCorrelation | None
    unusual_days: tuple[UnusualDay, ...]
    held_out: HeldOut | None
    assumed: list[str]
    is_plausible: bool


@dataclass(frozen=True, repr=False)
class Calibration(Result):
    scenario: Scenario
    diagnostics: CalibrationDiagnostics
    warnings: tuple[Caveat, ...]
    reading: Reading


@dataclass(frozen=True)
class _Estimates:
    parameters: Parameters
    availability: Estimate | None = None
    patience: Estimate | None = None
    validation: HeldOut | None = None
    caveats: tuple[Caveat, ...] = ()
    first_attempts: Floats | float = 1.0
    """The first attempts per call that the report counts as offered."""


@checked
def calibrate(
    report: Report | CallLog | Source,
    answer_within: float | None = None,
    rule: Rule = "offered",
    *,
    choice: DayChoice | None = None,
    interval: float = 1800,
    known: Scenario | None = None,
    hold_out: int | None = None,
    lines: int | None = None,
    redial: Redial | None = None,
    concurrency: Sequence[float] | None = None,
) -> Calibration:
    """Estimate availability, patience and forecast error, as far as a report's columns allow.

    The result's scenario is for the mean day. All times are in seconds.

    Parameters
    ----------
    report : Report, CallLog, path, bytes, file or DataFrame
        A file or a table is first given to `read_report`. A call log is summarized by interval.
    answer_within : float, optional
        The threshold of the report's service level. By default its heading's, or else 20.
    rule : str
        How the report counts callers who hang up, as in `ServiceLevel`.
    choice : DayChoice, optional
        The days to use.
    interval : float
        The length of the intervals in which a call log is summarized.
    known : Scenario, optional
        The source of what a report cannot show, such as the distribution of handle times.
    hold_out : int, optional
        The number of last days that are held out for validation. By default a quarter of them.
    lines, redial, concurrency : optional
        As in `Scenario`. With `lines` or `redial`, the volumes in the result are first attempts,
        unlike the report's.

    Examples
    --------
    >>> import busyhour as bh
    >>> from pathlib import Path
    >>> report = bh.read_report(Path("samples/report.csv").read_bytes())
    >>> round(bh.calibrate(report, answer_within=20).scenario.availability, 2)
    0.93
    """
    if not isinstance(report, Report | CallLog):
        report = read_report(report, answer_within=answer_within)
    choice = choice or DayChoice()
    assumed = list[str]()
    with attach_reading(report.reading):
        if isinstance(report, CallLog):
            threshold = DEFAULT_THRESHOLD if answer_within is None else answer_within
            level = ServiceLevel(threshold, rule)
            require(rule != "virtual", "service_level_rule", "cannot be virtual for real calls")
            own = fit(report, interval, choice).scenario
            known = known or own
            report = report_of(report, own.arrivals.intervals.length, level)
        else:
            level, report = _level_of(report, answer_within, rule, assumed)
        days = ReportDays(report, choice)
        scenario = _template_scenario(known, lines, redial, concurrency, assumed)
        handle_times = handle_times_of(days, scenario.concurrency)
        scenario = _with_mean_handle_time(scenario, days, handle_times, assumed)
        estimates = _estimate(days, handle_times, scenario, level, hold_out, assumed)
    forecast_cv = days.forecast_cv(scenario.arrivals.variability)
    if not forecast_cv:
        assumed.append("One day shows no forecast error, so none is assumed.")
    if not estimates.parameters.patience:
        assumed.append("Too few callers are shown to hang up, so none is assumed to.")
    cv = forecast_cv.value if forecast_cv else 0.0
    arrivals = replace(
        scenario.arrivals,
        profile=days.mean_day(handle_times, estimates.first_attempts),
        forecast_cv=round(min(cv, MAX_FORECAST_CV), 4),
        forecast_correlation=days.forecast_correlation(cv, scenario.arrivals.variability),
    )
    availability = round(estimates.parameters.availability, 4)
    patience = estimates.parameters.patience
    calls = days.by_day(days.offered)
    diagnostics = CalibrationDiagnostics(
        rows=report.rows,
        calls=float(calls.sum()),
        days=len(days.dates),
        answer_within=level.threshold,
        availability=estimates.availability,
        mean_patience=estimates.patience,
        forecast_cv=forecast_cv,
        forecast_correlation=arrivals.forecast_correlation,
        unusual_days=tuple(
            UnusualDay(days.dates[day], round(calls[day]), float(days.factors[day]))
            for day in np.flatnonzero(days.unusual)
        ),
        held_out=estimates.validation,
        assumed=assumed,
        is_plausible=is_plausible(availability),
    )
    is_threshold_assumed = _lacks_threshold(report, answer_within)
    caveats = _caveats(diagnostics, is_threshold_assumed)
    cuts = [] if days.is_known.all() else days.coverage.caveats()
    return Calibration(
        replace(scenario, arrivals=arrivals, patience=patience, availability=availability),
        diagnostics,
        (*report.warnings, *estimates.caveats, *cuts, *caveats),
        report.reading,
    )


def _lacks_threshold(report: Report, answer_within: float | None) -> bool:
    """Tell whether the report has service levels whose threshold nobody has stated."""
    is_stated = answer_within is not None or report.stated_threshold
    return not is_stated and bool(np.any(report.figures.service_level > 0))


def _level_of(
    report: Report, answer_within: float | None, rule: Rule, assumed: list[str]
) -> tuple[ServiceLevel, Report]:
    """Return the definition of the report's service level, and the report with any warning."""
    stated = report.stated_threshold
    threshold = stated or DEFAULT_THRESHOLD if answer_within is None else answer_within
    if _lacks_threshold(report, answer_within):
        assumed.append(f"The service level is within {threshold:g} seconds.")
    if stated and stated != threshold:
        message = f"The service level's heading says {stated:g} seconds, not {threshold:g}."
        report = replace(report, warnings=(*report.warnings, Caveat("doubtful_threshold", message)))
    return ServiceLevel(threshold, "offered" if report.counts_in_time else rule), report


def _template_scenario(
    known: Scenario | None,
    lines: int | None,
    redial: Redial | None,
    concurrency: Sequence[float] | None,
    assumed: list[str],
) -> Scenario:
    """Return the scenario whose distributions and extensions the calibration keeps."""
    if known is None:
        assumed.append(
            "A report gives only averages, so calls are assumed to arrive at random, and handle "
            "times and patience to be exponential."
        )
    scenario = known or Scenario(Arrivals(Constant(1.0)), Exponential(ASSUMED_HANDLE_TIME))
    return replace(
        scenario,
        lines=scenario.lines if lines is None else lines,
        redial=redial or scenario.redial,
        concurrency=scenario.concurrency if concurrency is None else concurrency,
    )


def _with_mean_handle_time(
    scenario: Scenario, days: ReportDays, handle_times: Floats | None, assumed: list[str]
) -> Scenario:
    if handle_times is None:
        assumed.append(
            f"No handle times were read: replace the scenario's {scenario.service.mean:g} seconds."
        )
        return scenario
    mean = float(np.average(handle_times, weights=days.offered * (days.day >= 0)))
    return replace(scenario, service=scenario.service.with_mean(mean), availability=1.0)


def _estimate(
    days: ReportDays,
    handle_times: Floats | None,
    scenario: Scenario,
    level: ServiceLevel,
    hold_out: int | None,
    assumed: list[str],
) -> _Estimates:
    """Fit availability if the report has what that needs, and otherwise estimate patience alone."""
    mean_patience = patience_in_report(days.report.figures, days.day >= 0)
    patience = Exponential(mean_patience.value) if mean_patience else scenario.patience
    lacking = {
        "handle times": handle_times is None,
        "agents": not np.any((days.report.figures.agents * days.offered)[days.day >= 0] > 0),
        "intervals of two hours or less": days.report.length > _MAX_INTERVAL,
    }
    if handle_times is not None and not any(lacking.values()):
        model = ExPostModel(days, handle_times, scenario, level)
        observed = Observations(days, model, handle_times)
        if observed.has_waits and observed.weights.any():
            return _fit_and_validate(observed, patience, hold_out)
        lacking["a service level or a speed of answer"] = True
    needs = " or ".join(name for name, is_lacking in lacking.items() if is_lacking)
    assumed.append(f"Without {needs}, availability cannot be fitted.")
    if scenario.lines or scenario.redial:
        assumed.append("So the volumes are the report's own, and may not be first attempts.")
    if mean_patience and math.isnan(mean_patience.standard_error):
        if not scenario.patience:
            seconds = f"{mean_patience.value:.0f} seconds"
            assumed.append(f"With no waits, mean patience is taken as {seconds}.")
        mean_patience = None
    return _Estimates(Parameters(1.0, scenario.patience or patience), patience=mean_patience)


def _fit_and_validate(
    observed: Observations, first_patience: Distribution | None, hold_out: int | None
) -> _Estimates:
    """Fit all days, refit without outliers, and validate a fit without the last days."""
    usable = observed.days.by_day(observed.weights) > 0
    start = min(max(observed.model.utilization, 1.0), AVAILABILITY_RANGE[1])
    moment_fit = MomentFit(observed, usable, Parameters(start, first_patience))
    if (outliers := observed.outlier_days(moment_fit.parameters)).any():
        moment_fit = MomentFit(observed, usable & ~outliers, moment_fit.parameters)
    ordinary = np.flatnonzero(usable & ~outliers)
    if hold_out is None:
        hold_out = min(int(_HELD_OUT_SHARE * len(ordinary)), _MAX_HELD_OUT)
    if not 0 <= hold_out < len(ordinary):
        raise InputError("hold_out", f"must leave a day to fit: the report has {len(ordinary)}")
    validation = None
    if hold_out:
        is_late = np.arange(len(usable)) >= ordinary[-hold_out]
        earlier = MomentFit(observed, usable & ~outliers & ~is_late, moment_fit.parameters)
        validation = validate(observed, earlier.parameters, usable & is_late, outliers)
    has_extensions = observed.model.scenario.lines or observed.model.scenario.redial
    return _Estimates(
        moment_fit.parameters,
        moment_fit.availability,
        moment_fit.mean_patience,
        validation,
        tuple(calibration_caveats(moment_fit, outliers, validation)),
        observed.model.first_attempts(*moment_fit.parameters) if has_extensions else 1.0,
    )


def _caveats(diagnostics: CalibrationDiagnostics, is_threshold_assumed: bool) -> list[Caveat]:
    caveats = []
    if unusual := diagnostics.unusual_days:
        reason = f"The mean day and forecast error leave out the unusual {listed_days(unusual)}."
        caveats.append(Caveat("unusual_days", reason))
    if diagnostics.days < MIN_DAYS:
        reason = f"With {diagnostics.days} of the {MIN_DAYS} days that it needs, this is rough"
        caveats.append(Caveat("few_days", f"{reason}: send more."))
    if diagnostics.assumed:
        remedies = (Remedy("set", "answer_within"),) if is_threshold_assumed else ()
        caveats.append(Caveat("assumed", " ".join(diagnostics.assumed), remedies))
    return caveats
