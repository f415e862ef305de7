"""The commands that plan agents: staff, shifts and predict. They need no server."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument

from busyhour.errors import Remedy, require
from busyhour.files.demand import total_of
from busyhour.files.forecasts import Forecast, Forecasts
from busyhour.files.groups import read_groups
from busyhour.files.shift_types import read_shift_types
from busyhour.files.stations import read_stations
from busyhour.files.tables.options import listed, quoted
from busyhour.files.tables.settings_sheets import seconds_into_day
from busyhour.model.time_units import HOUR
from busyhour.planning.assembly.request import Inputs, Task, steady_demand
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import Plan, solve_task
from service.cli.history import HorizonFlags
from service.cli.learning import learnt_from
from service.cli.output import OutputFlags
from service.cli.scenario_flags import (
    CallerFlags,
    QueueFlags,
    ServiceLevelFlags,
    StaffingFlags,
    TargetFlags,
    settings_of,
)


def staff(
    file: Annotated[
        Path | None,
        Argument(help="CSV, TSV, JSON or Excel.", exists=True, dir_okay=False, metavar="[FILE]"),
    ] = None,
    calls: Annotated[
        float | None,
        flag.option("Callers", "In place of a file: a steady rate of this many calls.", min=0),
    ] = None,
    per: Annotated[
        float | None,
        flag.option("Callers", "The seconds in which those calls come; 3600 by default.", min=1),
    ] = None,
    groups: flag.Groups = None,
    stations: flag.Stations = None,
    history: flag.History = False,
    between: flag.Between = None,
    *,
    horizon: HorizonFlags,
    planning: StaffingFlags,
    targets: TargetFlags,
    level: ServiceLevelFlags,
    callers: CallerFlags,
    pool: QueueFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    output_flags: OutputFlags,
) -> None:
    """The fewest agents that meet the targets: for a forecast, a call log's mean day or a rate."""
    require((file is None) != (calls is None), "calls", "give either this or a file")
    history = history or horizon != HorizonFlags()
    fits = inputs.saved_fits(callers.scenario)
    if file:
        is_shared = bool(groups or stations)
        read, given = inputs.read_calls_to_plan(
            file, reading, fits, source, horizon, is_history=history, is_shared=is_shared
        )
    else:
        is_alone = source == inputs.ForecastFlags() and not history
        require(is_alone, "calls", "is a steady rate: the flags for files do not apply")
        read, given = Forecasts([steady_demand(calls or 0, per or HOUR)], ()), Inputs(fits=fits)
    settings = settings_of(
        planning, targets, level, callers, pool, calls=calls, per=per, between=between
    )
    given = replace(given, settings=settings, is_for_workbook=output_flags.chosen_style == "xlsx")
    pools = _pools("staff", read, given, groups, stations)
    if file and history:
        pools = [learnt_from(file, each, reading, source) for each in pools]
    output_flags.write(read, [solve_task("staff", each) for each in pools])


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
        bool | None,
        flag.option(
            "Plan",
            "Take --shrinkage as the total, as `staff` does, and as by default.",
            "--shrinkage-includes-breaks/--no-shrinkage-includes-breaks",
        ),
    ] = None,
    history: flag.History = False,
    groups: flag.Groups = None,
    stations: flag.Stations = None,
    between: flag.Between = None,
    *,
    horizon: HorizonFlags,
    planning: StaffingFlags,
    targets: TargetFlags,
    level: ServiceLevelFlags,
    callers: CallerFlags,
    pool: QueueFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    output_flags: OutputFlags,
) -> None:
    """The cheapest shifts or weekly patterns, with their breaks, that meet the targets."""
    history = history or horizon != HorizonFlags()
    fits = inputs.saved_fits(callers.scenario)
    read, given = inputs.read_calls_to_plan(
        file, reading, fits, source, horizon, is_history=history, is_shared=bool(groups or stations)
    )
    flags = planning, targets, level, callers, pool
    settings = settings_of(
        *flags, shrinkage_includes_breaks=shrinkage_includes_breaks, between=between
    )
    given = replace(given, settings=settings, is_for_workbook=output_flags.chosen_style == "xlsx")
    pools = _pools("shifts", read, given, groups, stations)
    if shift_types:
        pools = [_with_shift_types(each, shift_types) for each in pools]
    if history:
        pools = [learnt_from(file, each, reading, source) for each in pools]
    output_flags.write(read, [solve_task("shifts", each) for each in pools])


def predict(
    file: flag.File,
    schedule: Annotated[
        Path | None,
        Argument(
            help="Shifts, with a row for each person or kind, in place of a column of agents.",
            exists=True,
            dir_okay=False,
            metavar="[SCHEDULE]",
        ),
    ] = None,
    groups: flag.Groups = None,
    shrinkage: Annotated[
        float | None,
        flag.option("Plan", "The share of the file's agents who are not on calls: 0.3."),
    ] = None,
    infer_open: flag.InferOpen = None,
    hours_per_week: flag.HoursPerWeek = None,
    stations: flag.Stations = None,
    service_level: Annotated[
        float | None,
        flag.option(
            "Targets", "Say on how many days in ten this is reached.", "--service-level", "--target"
        ),
    ] = None,
    between: flag.Between = None,
    *,
    level: ServiceLevelFlags,
    callers: CallerFlags,
    pool: QueueFlags,
    source: inputs.ForecastFlags,
    reading: flag.ReadingFlags,
    schedule_flags: flag.ScheduleFlags,
    output_flags: OutputFlags,
) -> None:
    """What a roster will deliver, from a forecast with a column of agents or with a schedule."""
    fits = inputs.saved_fits(callers.scenario)
    read = inputs.read_forecast_file(file, reading, fits, source)
    if schedule:
        read = inputs.with_schedule(read, schedule, schedule_flags, reading, source)
    for_one_pool = {"hours_per_week": hours_per_week, "service_level": service_level}
    if groups or stations:
        for name, value in for_one_pool.items():
            require(not value, name, f"cannot be given with --{'groups' if groups else 'stations'}")
    else:
        reason = "is needed for a plan for teams: give the sheet of groups or stations behind it"
        require(schedule or not read.forecasts[0].teams, "groups", reason)
        unused = [quoted(each.heading) for each in read.reading.columns if not each.role]
        reason = "no column was read as the agents. Give a schedule as a second file, or name one"
        reason += f" of the unused {listed('column', unused, len(unused))}" if unused else ""
        remedy = Remedy("set", "column", "agents=HEADING")
        has_agents = all(each.servers for each in read.forecasts)
        require(has_agents, "column", reason, remedy, code="missing_column")
    settings = settings_of(
        level,
        callers,
        pool,
        shrinkage=shrinkage,
        infer_open=infer_open,
        between=between,
        **for_one_pool,
    )
    plans = []
    for each in _pools("predict", read, Inputs(settings=settings, fits=fits), groups, stations):
        plan = solve_task("predict", each)
        if output_flags.chosen_style == "xlsx" and not (groups or stations):
            plan = _with_needed_agents(plan, each)
        plans.append(plan)
        if service_level is not None:
            share = solve_task("risk", each).json["overall_probability"]
            plan.json["days_on_target"] = plan.answered.answer["days_on_target"] = share
    output_flags.write(read, plans)


def _with_needed_agents(check: Plan, given: Inputs) -> Plan:
    """Return a roster's check with its target, and the agents who would meet it."""
    settings = replace(given.settings, daily_risk=False)
    staffed = solve_task("staff", replace(given, settings=settings)).answered
    needed, target = staffed.answer["agents"], staffed.request["targets"]["service_level"]
    return check._replace(answered=check.answered._replace(needed_agents=needed, target=target))


def _pools(
    task: Task, read: Forecasts, given: Inputs, groups: Path | None, stations: Path | None
) -> list[Inputs]:
    """Return the inputs for each queue by itself, or for all together if a sheet says how."""
    printing.show_caveats(read.warnings)
    if not (groups or stations):
        return [replace(given, demand=[each]) for each in read.forecasts]
    require(not (groups and stations), "stations", "cannot be given with --groups: give only one")
    given = replace(given, demand=read.forecasts)
    clocks = [seconds_into_day(label[-8:]) for label in _total(given).labels]
    if groups:
        names = [each.queue or "" for each in read.forecasts]
        require(all(names), "groups", "needs a forecast with a column of queues")
        reader = partial(read_groups, queues=names, clocks=clocks)
        teams, caveats = inputs.read_settings_sheet(groups, "groups", reader)
        given = replace(given, groups=teams)
    elif stations:
        rows, caveats = inputs.read_settings_sheet(
            stations, "stations", partial(read_stations, clocks=clocks)
        )
        kept = rows if task == "predict" else [replace(row, servers=None) for row in rows]
        given = replace(given, stations=kept)
    printing.show_caveats(caveats)
    return [given]


def _with_shift_types(given: Inputs, file: Path) -> Inputs:
    forecast = _total(given)
    opening = seconds_into_day(forecast.labels[0][-8:]) or 0.0
    reader = partial(read_shift_types, profile=forecast.profile, opening=opening)
    types = inputs.read_settings_sheet(file, "shift_types", reader)
    return replace(given, shift_types=list(map(asdict, types)))


def _total(given: Inputs) -> Forecast:
    return total_of(given.demand) if len(given.demand) > 1 else given.demand[0]
