"""The planner's commands: staff, fit and backtest. They need no server."""

import json
from dataclasses import asdict
from pathlib import Path

import busyhour
from busyhour.errors import InputError
from schemas.base import encode
from schemas.files import fit_json
from schemas.staffing import as_csv
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.staffing_request import callers_of, request_for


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
    opening: flag.Opening = None,
    weekdays: flag.Weekdays = None,
    *,
    reading: flag.Reading,
) -> None:
    """Staff a forecast, or a call log's mean day: the fewest agents that meet the targets."""
    fitted = inputs.saved_scenario(scenario)
    read, fitted = inputs.demand_in(file, reading, fitted, interval, opening, weekdays, queue or [])
    limits = {
        "max_average_speed_of_answer": max_average_speed_of_answer,
        "max_abandon_probability": max_abandon_probability,
        "max_delay_probability": max_delay_probability,
        "max_occupancy": max_occupancy,
    }
    if service_level is None and all(limit is None for limit in limits.values()):
        service_level = 0.8
    body = callers_of(fitted, handle_time, service_scv, patience, forecast_cv) | {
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
    forecasts = read.forecasts
    for forecast in forecasts:
        request = request_for(body, forecast, keep_handle_times=handle_time is None)
        doing = f"staffing {forecast.queue or 'the forecast'}"
        answer = json.loads(request.answer(printing.Reporter(doing)))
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
            else json.dumps({"plans": plans, "warnings": caveats, "reading": asdict(read.reading)})
            + "\n",
            output,
        )


def fit(
    file: flag.File,
    interval: flag.Interval = 1800,
    queue: flag.Queues = None,
    output: flag.Output = None,
    *,
    days: flag.Days,
    reading: flag.Reading,
) -> None:
    """Fit a scenario to a call log, and print it as JSON with its diagnostics."""
    log = inputs.calls_in(file, reading, queue or [])
    fitted = busyhour.fit(log, interval or 1800, days.choice())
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
    style: flag.ReportFormat = "table",
    *,
    days: flag.Days,
    reading: flag.Reading,
) -> None:
    """Fit a call log, staff it three ways, and replay its real calls through each plan."""
    targets = busyhour.Targets(service_level)
    level = busyhour.ServiceLevel(answer_within, service_level_rule, short_abandon)
    printing.progress("reading", 0)
    log = inputs.calls_in(file, reading, queue or [])
    result = busyhour.backtest(
        log,
        targets,
        level,
        interval=interval or 1800,
        choice=days.choice(),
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


def _write(text: str, output: Path | None) -> None:
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError("output", f"cannot write to {output} ({error.strerror})") from None
