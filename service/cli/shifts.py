"""The command that makes shifts. It needs no server."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from busyhour.files.forecasts import Forecast
from busyhour.files.shift_types import read_shift_types, usual_shift_types
from busyhour.files.tables.dates import label, parse_labels
from busyhour.files.tables.settings_sheets import seconds_into_day
from busyhour.model.shift_types import ShiftType
from schemas.question import Json
from schemas.shifts import ShiftsRequest
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import interval_sheet, sheet_with_queue, solve_for_forecast, validated
from service.cli.history import HorizonFlags
from service.cli.output import OutputFlags, RenderedPlan, file_warnings
from service.cli.scenario_flags import (
    CallerFlags,
    PoolFlags,
    ServiceLevelFlags,
    StaffingFlags,
    TargetFlags,
)

_ONLY_IN_FILES = ("_end", "shrinkage")  # These columns let `predict` read the shifts back.


def shifts(
    file: flag.File,
    shift_types: Annotated[
        Path | None,
        flag.option(
            "Plan",
            "A sheet of them. By default 8 hours with a lunch, and 4 hours.",
            exists=True,
            dir_okay=False,
        ),
    ] = None,
    shrinkage_includes_breaks: Annotated[
        bool,
        flag.option(
            "Plan", "Take --shrinkage as the total, as `staff` does.", "--shrinkage-includes-breaks"
        ),
    ] = False,
    history: flag.History = False,
    *,
    horizon: HorizonFlags,
    planning: StaffingFlags,
    targets: TargetFlags,
    level: ServiceLevelFlags,
    callers: CallerFlags,
    pool: PoolFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    output_flags: OutputFlags,
) -> None:
    """The cheapest shifts, with their breaks, that meet the targets on a forecast."""
    fitted = inputs.saved_scenario(callers.scenario)
    read, fitted = inputs.read_calls_to_plan(
        file, reading, fitted, source, horizon, is_history=history
    )
    planning = planning.for_plan(read, targets)
    read = inputs.noting_assumed_handle_time(read, callers)
    printing.warn(file_warnings(read))
    plans = []
    for forecast in read.forecasts:
        body = pool.applied_to(callers.body(fitted, forecast)) | vars(level) | vars(planning)
        body["targets"] = targets.body()
        body["shrinkage_includes_breaks"] = shrinkage_includes_breaks
        body["shift_types"] = list(map(asdict, _types(shift_types, forecast)))
        plans.append(_plan(body, forecast))
    output_flags.write(read, plans)


def _types(file: Path | None, forecast: Forecast) -> list[ShiftType]:
    """Return the shift types in a sheet, or the usual ones if there is no sheet."""
    if file is None:
        return usual_shift_types(forecast.profile)
    opening = seconds_into_day(forecast.labels[0][-8:]) or 0.0
    return inputs.read_settings_sheet(
        file, "shift_types", lambda data: read_shift_types(data, forecast.profile, opening)
    )


def _plan(body: Json, forecast: Forecast) -> RenderedPlan:
    """Solve a request for shifts, and render it in the forecast's own clock times."""
    request = validated(ShiftsRequest, body)
    plan = solve_for_forecast(request, forecast)
    starts, calendar = parse_labels(forecast.labels)
    length = forecast.profile.length

    def on_the_clock(time: float) -> str:
        """Return a time on the file's own clock, which jumps when the clocks change."""
        place = min(round(time / length), len(starts) - 1)
        return label(starts[place] + time - place * length, calendar)

    sheet = request.labelled(plan, lambda times: list(map(on_the_clock, times)))
    sheets = {"Shifts": sheet_with_queue(plan, sheet), "Intervals": interval_sheet(plan, body)}
    shown = {name: cells for name, cells in sheet.items() if not name.endswith(_ONLY_IN_FILES)}
    return RenderedPlan(plan, printing.shifts_table(plan, shown, length), sheets)
