"""The planner's commands: staff, fit and backtest. They need no server."""

import datetime as dt
import json
import re
from pathlib import Path

import busyhour
from busyhour.errors import InputError
from busyhour.files.calls import parse_weekdays
from busyhour.files.tables.options import parse_columns
from busyhour.files.tables.table import MAX_FILE_BYTES
from schemas.base import encode
from schemas.files import FitQuery, fit_json
from schemas.staffing import as_csv
from service.cli import options as flag
from service.cli import printing
from service.cli.staffing_request import callers_of, chosen_queues, request_for

_FLAG_OF_FIELD = {
    "arrivals.forecast_cv": "forecast_cv",
    "patience.mean": "patience",
    "service.mean": "handle_time",
    "service.scv": "service_scv",
}
_OPTION_IN_MESSAGE = re.compile(rf"\b([Ss]et) ({'|'.join(FitQuery.model_fields)})\b")


def staff(
    file: flag.File,
    service_level: flag.Target = None,
    answer_within: flag.AnswerWithin = 20,
    max_average_speed_of_answer: flag.MaxSpeed = None,
    max_abandon_probability: flag.MaxAbandon = None,
    max_delay_probability: flag.MaxDelay = None,
    max_occupancy: flag.MaxOccupancy = None,
    service_level_rule: flag.LevelRule = "offered",
    short_abandon: flag.ShortAbandon = 0,
    handle_time: flag.HandleTime = None,
    service_scv: flag.ServiceScv = None,
    patience: flag.Patience = None,
    forecast_cv: flag.ForecastCv = None,
    scenario: flag.Fitted = None,
    method: flag.Method = "auto",
    shrinkage: flag.Shrinkage = 0,
    min_agents: flag.MinAgents = 0,
    queue: flag.Queues = None,
    style: flag.PlanFormat = None,
    output: flag.Output = None,
    interval: flag.Interval = None,
    column: flag.Columns = None,
    date_order: flag.Order = None,
    decimal: flag.Decimal = None,
    duration_unit: flag.Unit = None,
    encoding: flag.Encoding = None,
    sheet: flag.Sheet = None,
    timezone: flag.Timezone = None,
) -> None:
    """Staff a forecast file: the fewest agents per interval that meet the targets."""
    reading = busyhour.FileOptions(
        parse_columns(column or []), date_order, decimal, duration_unit, encoding, sheet, timezone
    )
    read = busyhour.read_forecasts(_contents(file), reading, interval)
    limits = {
        "max_average_speed_of_answer": max_average_speed_of_answer,
        "max_abandon_probability": max_abandon_probability,
        "max_delay_probability": max_delay_probability,
        "max_occupancy": max_occupancy,
    }
    if service_level is None and all(limit is None for limit in limits.values()):
        service_level = 0.8
    body = callers_of(scenario, handle_time, service_scv, patience, forecast_cv) | {
        "targets": {"service_level": service_level, **limits},
        "answer_within": answer_within,
        "service_level_rule": service_level_rule,
        "short_abandon": short_abandon,
        "method": method,
        "shrinkage": shrinkage,
        "min_agents": min_agents,
    }
    caveats = [vars(caveat) for caveat in read.warnings if caveat.code != "no_handle_times"]
    printing.warn(caveats)
    plans, sheets = [], []
    forecasts = chosen_queues(read.forecasts, queue or [])
    for forecast in forecasts:
        request = request_for(body, forecast, keep_handle_times=handle_time is None)
        if len(forecast.labels) > 5000:
            printing.progress(f"staffing {len(forecast.labels):,} intervals", 0)
        answer = json.loads(request.answer())
        printing.warn(answer["warnings"], forecast.queue)
        plans.append(
            {
                "queue": forecast.queue,
                "labels": forecast.labels,
                "volumes": forecast.profile.volumes,
                **answer,
            }
        )
        sheets.append(
            {"queue": [forecast.queue or ""] * len(forecast.labels)}
            | request.sheet(answer, forecast.labels)
        )
    style = style or (
        "table" if output is None else "json" if output.suffix.lower() == ".json" else "csv"
    )
    if style == "table":
        lengths = [forecast.profile.length for forecast in forecasts]
        _write("\n".join(map(printing.plan_table, plans, lengths)), output)
    else:
        _write(
            as_csv(sheets)
            if style == "csv"
            else json.dumps({"plans": plans, "warnings": caveats}) + "\n",
            output,
        )


def fit(
    file: flag.File,
    interval: flag.Interval = 1800,
    queue: flag.Queues = None,
    weekdays: flag.Weekdays = None,
    first_date: flag.FirstDate = None,
    last_date: flag.LastDate = None,
    output: flag.Output = None,
    column: flag.Columns = None,
    date_order: flag.Order = None,
    decimal: flag.Decimal = None,
    duration_unit: flag.Unit = None,
    encoding: flag.Encoding = None,
    sheet: flag.Sheet = None,
    timezone: flag.Timezone = None,
) -> None:
    """Fit a scenario to a call log, and print it as JSON with its diagnostics."""
    reading = busyhour.FileOptions(
        parse_columns(column or []), date_order, decimal, duration_unit, encoding, sheet, timezone
    )
    days = _days(weekdays, first_date, last_date)
    fitted = busyhour.fit(
        busyhour.read_calls(_contents(file), reading, queue or []), interval or 1800, days
    )
    answer = json.loads(encode(fit_json(fitted)))
    printing.warn(answer["warnings"])
    _write(json.dumps(answer, indent=2) + "\n", output)


def backtest(
    file: flag.File,
    service_level: flag.Target = 0.8,
    answer_within: flag.AnswerWithin = 20,
    service_level_rule: flag.LevelRule = "offered",
    short_abandon: flag.ShortAbandon = 0,
    hold_out: flag.HoldOut = 0,
    seed: flag.Seed = 1,
    interval: flag.Interval = 1800,
    queue: flag.Queues = None,
    weekdays: flag.Weekdays = None,
    first_date: flag.FirstDate = None,
    last_date: flag.LastDate = None,
    style: flag.ReportFormat = "table",
    column: flag.Columns = None,
    date_order: flag.Order = None,
    decimal: flag.Decimal = None,
    duration_unit: flag.Unit = None,
    encoding: flag.Encoding = None,
    sheet: flag.Sheet = None,
    timezone: flag.Timezone = None,
) -> None:
    """Fit a call log, staff it three ways, and replay its real calls through each plan."""
    reading = busyhour.FileOptions(
        parse_columns(column or []), date_order, decimal, duration_unit, encoding, sheet, timezone
    )
    targets, days = busyhour.Targets(service_level), _days(weekdays, first_date, last_date)
    level = busyhour.ServiceLevel(answer_within, service_level_rule, short_abandon)
    printing.progress("reading", 0)
    log = busyhour.read_calls(_contents(file), reading, queue or [])
    result = busyhour.backtest(
        log,
        targets,
        level,
        interval=interval or 1800,
        choice=days,
        hold_out=hold_out,
        seed=seed,
        progress=printing.progress,
    )
    printing.warn([vars(caveat) for caveat in result.warnings])
    print(
        encode(result).decode()
        if style == "json"
        else printing.backtest_table(result, targets, level)
    )


def in_flags(error: InputError) -> str:
    """The error, with the API's field names replaced by this command's flags."""
    name = _FLAG_OF_FIELD.get(error.field, error.field.removeprefix("targets."))
    message = _OPTION_IN_MESSAGE.sub(
        lambda found: f"{found[1]} --{found[2].replace('_', '-')}", error.message
    )
    if name == "file":
        return message if message.startswith(("row", "most", "a fit")) else f"the file {message}"
    is_flag = re.fullmatch("[a-z_]+", name) and name != "targets"
    return (
        f"--{name.replace('_', '-')}: {message}"
        if is_flag
        else f"{name}: {message}".removeprefix(": ")
    )


def _contents(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(MAX_FILE_BYTES + 1)


def _write(text: str, output: Path | None) -> None:
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError("output", f"cannot write to {output} ({error.strerror})") from None


def _days(
    weekdays: str | None, first: dt.datetime | None, last: dt.datetime | None
) -> busyhour.DayChoice:
    return busyhour.DayChoice(
        parse_weekdays(weekdays), first.date() if first else None, last.date() if last else None
    )
