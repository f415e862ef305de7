"""The forecast of calls and handle times for the coming days, with its own error."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError, Remedy, require, within
from busyhour.files.forecasts import MAX_INTERVALS
from busyhour.files.tables.clock_changes import passing_intervals, zone_for
from busyhour.files.tables.dates import EPOCH, parse_labels
from busyhour.files.tables.options import listed
from busyhour.fitting.days import UnusualDay
from busyhour.forecasting.daily_totals import FULL_MODEL_DAYS, past_holidays
from busyhour.forecasting.history import MIN_DAYS, MIN_OBSERVED_SHARE, SPARSE_CALLS, History
from busyhour.forecasting.model import ForecastModel
from busyhour.forecasting.rolling_backtest import ForecastBacktest, prediction_interval
from busyhour.model.forecast_error import MAX_FORECAST_CV
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, Integers
from busyhour.result import Result, recorded

MAX_LEAD = 732  # A forecast ends at most this many days after its history, which is two years.
_MIN_TESTED_WEEKS = 2  # A lead that the history cannot test so often is shortened until it can.
_RECENT_DAYS = 28  # An older unusual day or gap hardly moves the forecast, and gets no warning.


@dataclass(frozen=True)
class ForecastDiagnostics:
    days: int
    """The history's days with calls."""
    missing_days: tuple[dt.date, ...]
    unusual_days: tuple[UnusualDay, ...]
    effects: list[str]
    volume_cv: float
    backtest: ForecastBacktest | None


@dataclass(frozen=True, repr=False)
class VolumeForecast(Result):
    """A forecast. `lower` and `upper` bound the 80% prediction interval of the calls."""

    arrivals: Arrivals
    lower: Floats
    upper: Floats
    diagnostics: ForecastDiagnostics
    method: str
    warnings: tuple[Caveat, ...]


@checked
@recorded
def volume_forecast(
    history: Intervals,
    days: int = 7,
    first_date: dt.date | None = None,
    holidays: Sequence[dt.date] = (),
    *,
    labels: Sequence[str] | None = None,
) -> VolumeForecast:
    """Forecast calls and handle times from their history, and measure the forecast's error.

    The result's `arrivals` are ready to staff, with the error and its correlation at this lead.

    Parameters
    ----------
    history : Intervals
        The past calls, by interval or by day, in seconds and with a dated `start`. Nights and
        missing days hold zeros. The first and the last day may be partial.
    days : int
        The number of whole days to forecast.
    first_date : datetime.date, optional
        The forecast's first day. By default the day after the history.
    holidays : sequence of datetime.date
        Past and coming holidays. Those to come are forecast from those in the history.
    labels : sequence of str, optional
        The intervals' starts, as `read_forecasts` gives them. They keep the history on the clock
        if it spans a change of the clocks and has no `timezone`.

    Examples
    --------
    >>> import busyhour as bh
    >>> weeks = [900, 700, 650, 640, 600, 0, 0] * 4
    >>> history = bh.Intervals(86400, weeks, start="2026-03-02T00:00:00")
    >>> [round(n, -1) for n in bh.volume_forecast(history).arrivals.profile.volumes]
    [900.0, 700.0, 650.0, 640.0, 600.0, 0.0, 0.0]
    """
    raw = _history_of(history, labels)
    wanted = _wanted_days(raw, days, first_date)
    model = ForecastModel(raw, holidays, lead_weeks=int(wanted[-1] - raw.days) // 7 + 1)
    tested = _tested_leads(raw.days, wanted - raw.days)
    trials = model.trials(tested)
    # The model's own variance says how much more a lead errs than the shorter one that was tested.
    untested = model.variance_at(wanted) - model.variance_at(raw.days + tested)
    ordinary = trials.on_ordinary_days()
    measured = ordinary.volume_cv()
    volume_cv, band_cv, cv = (
        min(math.sqrt(trials.inflation * variance + max(untested, 0)), MAX_FORECAST_CV)
        for variance in (
            measured**2,
            ordinary.band_cv(measured) ** 2,
            measured**2 + ordinary.handle_time_variance(),
        )
    )
    latest = np.full(len(wanted), -1)
    start = dt.datetime.combine(raw.date(int(wanted[0])), dt.time())
    zone = zone_for(history.timezone, raw.length)
    calls = model.calls(latest, wanted).ravel()
    _, slots = passing_intervals((start - EPOCH).total_seconds(), raw.length, len(calls), zone)
    volumes = calls[slots].round(3)
    handle_times = model.handle_times(latest, wanted)
    profile = Intervals(
        raw.length,
        volumes.tolist(),
        None if handle_times is None else handle_times.take(slots).round(3).clip(1e-3).tolist(),
        start=start.isoformat(),
        timezone=zone,
    )
    lower, upper = prediction_interval(volumes, band_cv)
    diagnostics = _diagnostics(model, volume_cv, trials.summary())
    correlation = ordinary.correlation(measured)
    return VolumeForecast(
        Arrivals(profile, forecast_cv=round(cv, 4), forecast_correlation=correlation),
        lower.round(3),
        upper.round(3),
        diagnostics,
        "structural" if raw.days >= FULL_MODEL_DAYS else "plain",
        tuple(_caveats(model, diagnostics, wanted, tested)),
    )


def _history_of(profile: Intervals, labels: Sequence[str] | None) -> History:
    starts = None
    if labels is not None:
        require(len(labels) == len(profile.volumes), "labels", "must have one entry per volume")
        try:
            starts, calendar = parse_labels(labels)
        except (ValueError, AttributeError):
            calendar = "none"
        if calendar != "dates" or starts is None or not np.all(np.abs(starts) < 1e11):
            raise InputError("labels", "must be dates and times, such as 2026-03-02T07:00:00")
    with within("history"):
        history = History.of(profile, starts)
        require(history.calls.any(), "volumes", "has no calls to forecast from")
    days = history.days
    if days >= MIN_DAYS:  # A day that was cut to a few hours does not show its weekday.
        days = int(np.sum(history.observed_share >= MIN_OBSERVED_SHARE))
    reason = f"spans {days} of the {MIN_DAYS} days that a forecast needs: send more"
    require(days >= MIN_DAYS, "history", reason, code="short_history")
    return history


def _wanted_days(history: History, days: int, first_date: dt.date | None) -> Integers:
    """Return the days to forecast, counted from the history's first."""
    last = history.date(history.days - 1)
    require((dt.date.max - last).days > MAX_LEAD, "history.start", "must be before the year 9997")
    lead = 0 if first_date is None else (first_date - last).days - 1
    require(lead >= 0, "first_date", f"must be after the history, which ends on {last}")
    most = min(MAX_LEAD, MAX_INTERVALS // history.calls.shape[1])
    require(1 <= days <= most and days == int(days), "days", f"must be from 1 to {most}")
    reason = f"must let the forecast end within {MAX_LEAD} days of the history, which ends on"
    require(lead + days <= MAX_LEAD, "first_date", f"{reason} {last}")
    return np.arange(history.days + lead, history.days + lead + int(days))


def _tested_leads(history_days: int, leads: Integers) -> Integers:
    """Return the leads, in days after an origin, at which the backtest measures the error.

    They are whole weeks, so that every weekday is tested, and no longer than the history allows.
    """
    longest = max(history_days // 7 - 1 - _MIN_TESTED_WEEKS, 0)
    weeks = np.unique(np.minimum(leads // 7, longest))
    return np.array([7 * week + day for week in weeks for day in range(7)])


def _diagnostics(
    model: ForecastModel, volume_cv: float, backtest: ForecastBacktest | None
) -> ForecastDiagnostics:
    history = model.history
    is_missing = np.isnan(history.totals) & ~model.is_holiday[: history.days]
    is_missing &= model.raw.usual_calls.sum(axis=1) >= SPARSE_CALLS
    is_missing &= model.raw.observed_share >= MIN_OBSERVED_SHARE
    factors = model.daily.factors
    return ForecastDiagnostics(
        days=int(model.raw.calls.any(axis=1).sum()),
        missing_days=tuple(map(history.date, np.flatnonzero(is_missing).tolist())),
        unusual_days=tuple(
            UnusualDay(history.date(day), round(model.raw.calls[day].sum()), float(factors[day]))
            for day in np.flatnonzero(factors != 1).tolist()
        ),
        effects=model.daily.effects,
        volume_cv=volume_cv,
        backtest=backtest,
    )


def _caveats(
    model: ForecastModel, diagnostics: ForecastDiagnostics, wanted: Integers, tested: Integers
) -> list[Caveat]:
    history = model.history
    caveats = history.coverage.caveats()
    if history.days < FULL_MODEL_DAYS:
        reason = (
            f"With only {history.days} days of history, this is a plain forecast and its error "
            "is partly assumed. Send three weeks or more."
        )
        caveats.append(Caveat("short_history", reason))
    elif wanted[-1] - history.days > max(tested[-1], history.days // 2):
        reason = (
            f"The forecast ends {wanted[-1] + 1 - history.days} days after the history, which "
            "is too short to test it so far ahead. Send more history, or forecast nearer days."
        )
        caveats.append(Caveat("long_lead", reason))
    holidays = wanted[model.is_holiday[wanted] & (model.daily.totals[-1, wanted] > 0)]
    if len(holidays) and not past_holidays(history, model.is_holiday).any():
        dates = listed("holiday", [str(history.date(day)) for day in holidays.tolist()])
        reason = f"The history has no holiday, so the {dates} got an ordinary day's calls."
        caveats.append(Caveat("unknown_holiday", f"{reason} List past holidays too."))
    since = history.date(max(history.days - _RECENT_DAYS, 0))
    odd = [*diagnostics.missing_days, *(day.date for day in diagnostics.unusual_days)]
    if recent := [str(date) for date in sorted(odd) if date >= since]:
        reason = (
            f"Gave little or no weight to the missing or unusual {listed('day', recent)}. "
            "Any holiday among them should be listed."
        )
        caveats.append(Caveat("unusual_days", reason, (Remedy("set", "holidays"),)))
    return caveats
