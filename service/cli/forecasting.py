"""The commands that forecast: from a history, and again from the morning's calls."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from busyhour.errors import InputError, require
from busyhour.files.demand import calls_since_opening, total_of
from busyhour.files.forecasts import Forecast
from busyhour.planning.assembly.request import Inputs
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import plan_of, solve_task
from service.cli.history import HorizonFlags
from service.cli.output import OutputFlags
from service.cli.scenario_flags import (
    CallerFlags,
    QueueFlags,
    ServiceLevelFlags,
    TargetFlags,
    settings_of,
)

_PANEL = "So far"


def forecast(
    file: flag.File,
    *,
    horizon: HorizonFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    output_flags: OutputFlags,
) -> None:
    """Calls and handle times for the coming days, from a history by interval, by day or by call.

    To staff the forecast with its own error, give the history to `staff --history`.
    """
    read, _ = inputs.read_history(file, reading, [], source)
    printing.show_caveats(read.warnings)
    plans = [plan_of(*horizon.answer(each), each, queue=each.queue) for each in read.forecasts]
    output_flags.write(read, plans)


def reforecast(
    file: flag.File,
    actual: Annotated[
        str,
        flag.option(
            _PANEL,
            "The calls in each interval since opening, as in 143,196,251. Or a file of today's.",
        ),
    ],
    date: Annotated[
        dt.datetime | None,
        flag.option(_PANEL, "The day, in a forecast of several.", formats=["%Y-%m-%d"]),
    ] = None,
    service_level_so_far: Annotated[
        float | None,
        flag.option(_PANEL, "The share answered in time: 0.74. By default, estimated."),
    ] = None,
    shrinkage: Annotated[
        float | None,
        flag.option("Plan", "The share of the scheduled agents who are not on calls: 0.3."),
    ] = None,
    min_agents: flag.MinAgents = 0,
    *,
    targets: TargetFlags,
    level: ServiceLevelFlags,
    callers: CallerFlags,
    pool: QueueFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    output_flags: OutputFlags,
) -> None:
    """Whether today will still reach its target, and how many agents to add or release, and when.

    The file is the forecast. Its column of agents is the schedule, or else the plan for it is.
    Here --in-progress and --backlog are the calls that are there now.
    """
    fits = inputs.saved_fits(callers.scenario)
    read = inputs.read_forecast_file(file, reading, fits, source)
    reason = "is needed, since the calls so far are for one: name it, or give --add-queues"
    require(len(read.forecasts) == 1, "queue", reason)
    printing.show_caveats(read.warnings)
    [day] = read.forecasts
    calls, seen_on = _calls_so_far(actual, day, reading, source)
    settings = replace(
        settings_of(targets, level, callers, pool),
        actual=calls,
        date=date.date().isoformat() if date else seen_on,
        service_level_so_far=service_level_so_far,
        shrinkage=shrinkage,
        min_agents=min_agents or None,
    )
    output_flags.write(read, [solve_task("intraday", Inputs([day], settings, fits))])


def _calls_so_far(
    actual: str, day: Forecast, reading: flag.ReadingFlags, source: inputs.ForecastFlags
) -> tuple[list[float | None], str | None]:
    """Return the calls by interval since opening, and their date if they come from a file."""
    if not os.path.isfile(actual):
        try:
            cells = actual.split(",") if actual.strip() else []
            return [float(each) if each.strip(" -") else None for each in cells], None
        except ValueError:
            raise InputError(
                "actual", "must be numbers with commas, or a file that exists"
            ) from None
    same_days = inputs.ForecastFlags(source.queue, round(day.profile.length))
    dates = flag.ReadingFlags(
        date_order=reading.date_order, timezone=reading.timezone, year=reading.year
    )
    queues = inputs.read_forecast_file(Path(actual), dates, [], same_days).forecasts
    if queues[1:] and not source.add_queues:
        reason = "is needed, since the calls so far are of several: name it, or give --add-queues"
        require(day.queue, "queue", reason)
        queues = inputs.chosen_queues(queues, [day.queue or ""])
    return calls_since_opening(day, total_of(queues))
