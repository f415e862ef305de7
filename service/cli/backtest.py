"""The command that replays real calls through the plans of several methods."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import busyhour
from busyhour.errors import require
from busyhour.files.calls import CallLog
from busyhour.files.demand import total_of
from busyhour.files.interval_rows import DEFAULT_INTERVAL
from busyhour.fitting.backtest import Backtest
from busyhour.forecasting.forward_backtest import (
    DEFAULT_CONFIDENCE,
    ForwardBacktest,
    forward_backtest,
)
from busyhour.model.measures import Rule
from busyhour.planning.assembly.request import Inputs, scenario_from
from busyhour.reports.table import Column, Style
from busyhour.reports.text import table_text
from schemas.base import encode
from schemas.parts.scenario import Scenario
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import validated
from service.cli.scenario_flags import CallerFlags, settings_of

_WEEKS = 8
_PANEL = "Going forward"
_FORWARD_PLANS = {
    "erlang_c": "Erlang C, last four weeks",
    "auto": "Busyhour",
    "confidence": "Busyhour, with confidence",
}
_FIGURES: dict[str, tuple[str, Style]] = {
    "forecast_error": ("Forecast off", "percent"),
    "agent_hours": ("Agent hours a day", "decimal"),
    "promised_service_level": ("Promised", "percent"),
    "replayed_service_level": ("Replayed", "percent"),
    "replayed_abandon_probability": ("Hung up", "percent"),
    "promised_days_on_target": ("Days promised", "percent"),
    "replayed_days_on_target": ("Days reached", "percent"),
    "worst_day_in_twenty": ("Worst in 20", "percent"),
}


def backtest(
    file: flag.File,
    service_level: flag.Target = 0.8,
    answer_within: Annotated[float, flag.ANSWER_WITHIN] = 20,
    service_level_rule: Annotated[Rule, flag.LEVEL_RULE] = "offered",
    short_abandon: flag.ShortAbandon = 0,
    hold_out: flag.HoldOut = 0,
    seed: flag.Seed = 1,
    interval: flag.Interval = None,
    queue: flag.Queues = None,
    style: flag.ReportFormat = "table",
    forward: Annotated[
        bool,
        flag.option(
            _PANEL, "Forecast, staff and replay a week at a time. Any history will do.", "--forward"
        ),
    ] = False,
    weeks: Annotated[
        int, flag.option(_PANEL, "Replay at most this many last weeks.", min=1)
    ] = _WEEKS,
    confidence: Annotated[
        float, flag.option(_PANEL, "The third plan reaches the target on this share of days.")
    ] = DEFAULT_CONFIDENCE,
    holiday: flag.Holidays = None,
    handle_time: Annotated[
        float | None,
        flag.option(
            _PANEL,
            "For a history of intervals: as in `staff`.",
            "--handle-time",
            "--aht",
            **flag.DURATION,
        ),
    ] = None,
    patience: Annotated[float | None, flag.option(_PANEL, "Likewise.", **flag.DURATION)] = None,
    scenario: Annotated[
        Path | None, flag.option(_PANEL, "Likewise.", exists=True, dir_okay=False)
    ] = None,
    textbook: flag.Textbook = False,
    *,
    days: flag.DayFlags,
    reading: flag.ReadingFlags,
) -> None:
    """Staff a centre three ways, and replay its real calls through each plan.

    By default a call log's mean day is staffed. With --forward, each week is forecast first.
    """
    level = busyhour.ServiceLevel(answer_within, service_level_rule, short_abandon)
    callers = CallerFlags(handle_time=handle_time, patience=patience, scenario=scenario)
    printing.progress("reading", 0)
    if forward:
        require(not hold_out, "hold_out", "does not go with --forward: give --weeks")
        source = inputs.ForecastFlags(queue, interval, **vars(days))
        targets = busyhour.Targets(service_level, confidence=confidence)
        history, known = _history(file, reading, source, callers, textbook)
        holidays = [each.date() for each in holiday or ()]
        result: ForwardBacktest | Backtest = forward_backtest(
            history,
            known,
            targets,
            level,
            weeks,
            holidays=holidays,
            seed=seed,
            progress=printing.progress,
        )
    else:
        is_usual = (weeks, confidence) == (_WEEKS, DEFAULT_CONFIDENCE)
        is_unused = callers == CallerFlags() and is_usual and not (holiday or textbook)
        require(is_unused, "forward", "is needed by the flags for going forward: add it")
        targets = busyhour.Targets(service_level)
        result = busyhour.backtest(
            inputs.read_call_log(file, reading, queue or []),
            targets,
            level,
            interval=interval or DEFAULT_INTERVAL,
            choice=days.choice(),
            hold_out=hold_out,
            seed=seed,
            progress=printing.progress,
        )
    printing.show_caveats(result.warnings)
    if style == "json":
        print(encode(result).decode())
    else:
        print(
            _text(
                result,
                f"{100 * targets.required_service_level():g}% within {answer_within:g} s",
                confidence,
            )
        )


def _text(result: ForwardBacktest | Backtest, target: str, confidence: float) -> str:
    """Return what each way of planning promised and delivered."""
    methods = [each.method for each in result.outcomes]
    if isinstance(result, ForwardBacktest):
        first = Column(None, "Plan", [_FORWARD_PLANS[each] for each in methods])
        heading = (
            f"Each week was planned from the weeks before it, and {result.days_replayed} days were "
            f"replayed.\nThe target is {target} in every interval, or on {confidence:.0%} of days."
        )
    else:
        first = Column(None, "Method", methods)
        heading = (
            f"Staffed to {target} in every interval. "
            f"Fitted on {result.days_fitted} days, replayed on {result.days_replayed}."
        )
    figures = [
        Column(name, title, [getattr(each, name) for each in result.outcomes], style)
        for name, (title, style) in _FIGURES.items()
        if hasattr(result.outcomes[0], name)
    ]
    assumed = [f"- {text}" for text in result.assumptions]
    return "\n".join([heading, "", table_text([first, *figures]), "Assumed:", *assumed])


def _history(
    file: Path,
    reading: flag.ReadingFlags,
    source: inputs.ForecastFlags,
    callers: CallerFlags,
    textbook: bool,
) -> tuple[busyhour.Intervals, busyhour.Scenario | CallLog]:
    """Return a file's calls as one pool, and its call log or else the flags' scenario."""
    fits = inputs.saved_fits(callers.scenario)
    read, log = inputs.read_history(file, reading, fits, source)
    history = total_of(read.forecasts)
    if log:
        reason = "is a call log, which shows its own handle times and patience: leave those out"
        require(callers == CallerFlags(), "file", reason)
        return history.profile, log
    printing.show_caveats(read.warnings)
    # Each week's forecast has an error of its own.
    settings = settings_of(replace(callers, textbook=textbook, forecast_cv=0.0))
    fields, assumed = scenario_from(Inputs([history], settings, fits))
    printing.show_defaults(assumed.values())
    scenario = validated(Scenario, fields).scenario()
    return scenario.arrivals.intervals, scenario
