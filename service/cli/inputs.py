"""What the commands read: forecasts, call logs and saved scenarios."""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import busyhour
from busyhour.errors import Caveat, InputError, require, within
from busyhour.files.calls import CallLog
from busyhour.files.demand import (
    aligned,
    looks_like_history,
    read_demand,
    total_of,
)
from busyhour.files.forecasts import Forecast, Forecasts, is_a_call_log
from busyhour.files.interval_rows import DEFAULT_INTERVAL
from busyhour.files.schedules import read_schedule
from busyhour.files.tables.layout import DayShape
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import Reading
from busyhour.fitting.log_report import history_of
from busyhour.planning.assembly.fits import Fit, at, unmeasured_in
from busyhour.planning.assembly.request import Inputs
from schemas.base import encode
from schemas.files.uploads import fit_json
from schemas.parts.scenario import Scenario
from service.cli import options as flag
from service.cli import printing
from service.cli.answers import validated
from service.cli.history import HorizonFlags
from service.cli.output import write
from service.cli.questions import read_asking
from service.cli.subprocess_reader import read_in_subprocess

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class ForecastFlags:
    """The flags that choose a forecast's queues, and say how to spread its totals."""

    queue: flag.Queues = None
    interval: flag.Interval = None
    opening: flag.Opening = None
    weekdays: flag.Weekdays = None
    day_shape: Annotated[
        DayShape | None, flag.option("Reading", "Spread totals over --opening as in a typical day.")
    ] = None
    add_queues: Annotated[
        bool, flag.option("Choosing", "Add the queues together, as one pool.", "--add-queues")
    ] = False
    first_date: flag.FirstDate = None
    last_date: flag.LastDate = None

    def days(self) -> busyhour.DayChoice:
        return flag.DayFlags(self.weekdays, self.first_date, self.last_date).choice()


def saved_fits(file: Path | None) -> list[Fit]:
    """Return the fit in a file that `fit` or `calibrate` wrote, if a file is given."""
    if file is None:
        return []
    try:
        saved = json.loads(file.read_bytes())
        given = saved["scenario"]
        scenario = {**given, "arrivals": {**given["arrivals"]}, "service": {**given["service"]}}
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            "scenario", "must be the JSON that busyhour fit or calibrate prints"
        ) from None
    with within("scenario"):
        validated(Scenario, scenario)
    return [Fit(scenario, unmeasured_in(saved))]


def read_settings_sheet(file: Path, field: str, reader: Callable[[bytes], _Result]) -> _Result:
    """Read a sheet of groups or shift types, with any error placed under its flag, `field`."""
    try:
        return read_in_subprocess(file, reader)
    except InputError as error:
        raise InputError(field, error.reason, error.code, error.remedies) from None


def report_reading(reading: Reading, save_layout: Path | None) -> None:
    printing.show_reading(reading)
    if save_layout and reading.layout:
        write(json.dumps(asdict(reading.layout), indent=2) + "\n", save_layout)


def with_schedule(
    read: Forecasts,
    file: Path,
    own: flag.ScheduleFlags,
    reading: flag.ReadingFlags,
    source: ForecastFlags,
) -> Forecasts:
    """Return the forecasts with a schedule's agents. The flags for dates apply to both files."""
    queues = source.queue or [each.queue for each in read.forecasts if each.queue]
    try:
        reader = partial(read_schedule, queues=queues)
        schedule = read_asking(file, reader, own.options(reading), "schedule-")
    except InputError as error:
        raise InputError("the schedule", error.reason, error.code, error.remedies) from None
    report_reading(schedule.reading, own.save_schedule_layout)
    forecasts = (schedule.only(source.queue) if source.queue else schedule).staffing(read.forecasts)
    return replace(read, forecasts=forecasts, warnings=(*read.warnings, *schedule.warnings))


def read_call_log(file: Path, reading: flag.ReadingFlags, queues: list[str]) -> CallLog:
    """Read a call log, and print how it was read."""
    log = read_asking(file, partial(busyhour.read_calls, queues=queues), reading.options())
    report_reading(log.reading, reading.save_layout)
    return log


def read_forecast_file(
    file: Path, reading: flag.ReadingFlags, fits: Sequence[Fit], source: ForecastFlags
) -> Forecasts:
    """Read the chosen queues of a forecast, and print how it was read."""
    reader = partial(
        read_demand,
        interval=source.interval,
        opening=source.opening,
        weekdays=source.weekdays,
        shape=_fitted_day(fits),
        day_shape=source.day_shape,
        first_date=source.days().first,
        last_date=source.days().last,
    )
    read = read_asking(file, reader, reading.options())
    report_reading(read.reading, reading.save_layout)
    chosen = chosen_queues(read.forecasts, source.queue or [])
    return replace(read, forecasts=[total_of(chosen)] if source.add_queues else chosen)


def read_calls_to_plan(
    file: Path,
    reading: flag.ReadingFlags,
    fits: Sequence[Fit],
    source: ForecastFlags,
    horizon: HorizonFlags,
    *,
    is_history: bool,
    is_shared: bool,
) -> tuple[Forecasts, Inputs]:
    """Return the forecasts to plan for, and the other inputs that their file gives.

    A call log gives its own fit unless there is one, and its mean day unless it is a history.
    """
    if is_history:
        read, log = read_history(file, reading, fits, source)
        if log and not fits:
            _, own = _mean_day(log, source.interval, source.days())
            fits = [own]
        histories = aligned(read.forecasts) if is_shared else read.forecasts
        forecasts = list(map(horizon.forecast, histories))
        total = horizon.forecast(total_of(histories)) if is_shared and forecasts[1:] else None
        return replace(read, forecasts=forecasts), Inputs(fits=fits, total=total)
    either = _read_forecast_or_log(file, reading, fits, source)
    if isinstance(either, CallLog):
        read, own = _mean_day(either, source.interval, source.days())
        return read, Inputs(fits=fits or [own])
    if looks_like_history(either):
        reason = (
            "The file looks like a history, and all of it is being planned as it stands. To plan "
            "the week after it, add --history."
        )
        either = replace(either, warnings=(*either.warnings, Caveat("looks_like_history", reason)))
    return either, Inputs(fits=fits)


def read_history(
    file: Path, reading: flag.ReadingFlags, fits: Sequence[Fit], source: ForecastFlags
) -> tuple[Forecasts, CallLog | None]:
    """Return a file's past calls by interval, and the file itself if it is a call log."""
    either = _read_forecast_or_log(file, reading, fits, source)
    if not isinstance(either, CallLog):
        return either, None
    log = source.days().of_log(either)
    history = history_of(log, source.interval or DEFAULT_INTERVAL)
    return Forecasts([history], tuple(log.warnings), log.reading), log


def _read_forecast_or_log(
    file: Path, reading: flag.ReadingFlags, fits: Sequence[Fit], source: ForecastFlags
) -> Forecasts | CallLog:
    if read_in_subprocess(file, partial(is_a_call_log, options=reading.options())):
        return read_call_log(file, reading, source.queue or [])
    return read_forecast_file(file, reading, fits, source)


def _fitted_day(fits: Sequence[Fit]) -> busyhour.Intervals | None:
    """Return the mean day of a saved scenario, which is the shape for spreading totals."""
    profile = at(fits[0].scenario, "arrivals.profile") if fits else None
    if not profile or profile["type"] != "intervals":
        return None
    with within("scenario"):
        return busyhour.Intervals(profile["length"], profile["volumes"], start=profile.get("start"))


def _mean_day(
    log: CallLog, interval: int | None, days: busyhour.DayChoice
) -> tuple[Forecasts, Fit]:
    """Fit a call log, and return its mean day as a forecast, and its scenario."""
    fitted = busyhour.fit(log, interval or DEFAULT_INTERVAL, days)
    day = fitted.scenario.arrivals.intervals
    opens = dt.datetime.fromisoformat(day.start or "")
    labels = [(opens + dt.timedelta(seconds=edge)).time().isoformat() for edge in day.edges[:-1]]
    note = Caveat("mean_day", "The file is a call log, so this is the plan for its mean day.")
    read = Forecasts([Forecast(None, day, labels)], (note, *fitted.warnings), log.reading)
    answer = json.loads(encode(fit_json(fitted)))
    return read, Fit(answer["scenario"], answer["unmeasured"])


def chosen_queues(forecasts: list[Forecast], queues: list[str]) -> list[Forecast]:
    """Return the forecasts of the named queues, or all of them if none is named."""
    names = [(forecast.queue or "").casefold() for forecast in forecasts]
    present = ", ".join(quoted(forecast.queue or "") for forecast in forecasts[:20])
    for queue in queues:
        message = f"{quoted(queue)} is not in the file, which has {present}"
        require(queue.casefold() in names, "queue", message)
    wanted = {queue.casefold() for queue in queues} or set(names)
    return [each for each, name in zip(forecasts, names, strict=True) if name in wanted]
