"""The commands that plan agents: staff and predict. They need no server."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument

from busyhour.errors import require
from busyhour.files.forecasts import Forecast, Forecasts
from busyhour.files.tables.dates import DAY
from busyhour.model.profiles import Intervals
from schemas.delay import DelayProfileRequest
from schemas.question import Json
from schemas.staffing import StaffingRequest
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import for_forecast, with_queue
from service.cli.printout import Plan, Printout, caveats_of
from service.cli.requests import Callers, Counting, Goals, Planning, Pool
from service.cli.skills import Shared

_WORKING_DAYS = 5


def staff(
    file: Annotated[
        Path | None,
        Argument(help="CSV, TSV or Excel.", exists=True, dir_okay=False, metavar="[FILE]"),
    ] = None,
    calls: Annotated[
        float | None,
        flag.option("Callers", "In place of a file: a steady rate of this many calls.", min=0),
    ] = None,
    per: Annotated[
        float, flag.option("Callers", "The seconds in which those calls come.", min=1)
    ] = 3600,
    hours_per_week: Annotated[
        float | None,
        flag.option("Plan", "A full-timer's paid hours, to count people.", min=1, max=168),
    ] = None,
    groups: flag.Groups = None,
    *,
    planning: Planning,
    goals: Goals,
    counting: Counting,
    callers: Callers,
    pool: Pool,
    source: inputs.Source,
    reading: flag.Reading,
    printout: Printout,
) -> None:
    """The fewest agents that meet the targets: for a forecast, a call log's mean day or a rate."""
    require((file is None) != (calls is None), "calls", "give either this or a file")
    fitted = inputs.saved_scenario(callers.scenario)
    if file:
        read, fitted = inputs.demand_in(file, reading, fitted, source)
    else:
        require(
            source == inputs.Source(), "calls", "is a steady rate: the flags for files do not apply"
        )
        require(
            fitted or callers.handle_time, "handle_time", "is needed: give the mean, in seconds"
        )
        read = Forecasts([Forecast(None, Intervals(per, [calls or 0]), ["steady"])], ())
    printing.warn(caveats_of(read))
    if groups:
        require(not hours_per_week, "hours_per_week", "cannot be given with --groups")
        shared = Shared(groups, read, fitted, callers, pool, counting)
        return printout.write(read, [shared.staff(goals, planning)])
    plans = []
    for forecast in read.forecasts:
        is_deferred = file is not None and counting.answer_within > forecast.profile.length
        body = pool.over(callers.body(fitted, forecast, as_rate=not is_deferred))
        body |= vars(counting) | vars(planning) | {"targets": goals.body(forecast.profile)}
        plan = for_forecast(inputs.validated(StaffingRequest, body), forecast)
        plan["fte"] = hours_per_week and _fte(plan, forecast.profile, hours_per_week)
        plans.append(_shown(plan, forecast))
    return printout.write(read, plans)


def predict(
    file: flag.File,
    groups: flag.Groups = None,
    *,
    counting: Counting,
    callers: Callers,
    pool: Pool,
    source: inputs.Source,
    reading: flag.Reading,
    printout: Printout,
) -> None:
    """What a roster will deliver, from a forecast file with a column of agents."""
    fitted = inputs.saved_scenario(callers.scenario)
    read = inputs.forecasts_in(file, reading, fitted, source)
    printing.warn(caveats_of(read))
    if groups:
        return printout.write(
            read, [Shared(groups, read, fitted, callers, pool, counting).predict()]
        )
    plans = []
    for forecast in read.forecasts:
        servers, profile = forecast.servers or [], forecast.profile
        require(
            servers, "column", "the file has no column of agents: name it, as in agents=HEADING"
        )
        body = pool.over(callers.body(fitted, forecast)) | vars(counting) | {"servers": servers}
        if counting.answer_within <= profile.length:  # callers, who do not wait overnight
            body["open"] = [
                bool(n or calls) for n, calls in zip(servers, profile.volumes, strict=True)
            ]
        plan = for_forecast(inputs.validated(DelayProfileRequest, body), forecast)
        plans.append(_shown(plan | {"servers": servers}, forecast))
    return printout.write(read, plans)


def _shown(plan: Json, forecast: Forecast) -> Plan:
    return Plan(
        plan, printing.plan_table(plan, forecast.profile.length), {"Plan": with_queue(plan)}
    )


def _fte(plan: Json, profile: Intervals, hours_per_week: float) -> Json:
    """Full-time equivalents, and the week that they assume."""
    if plan["scheduled_time"] is None:
        return {
            "people": plan["scheduled_agents"][0],
            "basis": f"if open {hours_per_week:g} hours a week",
        }
    days = math.ceil(profile.edges[-1] / DAY - 1e-9)
    # Whole weeks lose their last weekend, which a file need not list.
    weeks = days / _WORKING_DAYS if days < _WORKING_DAYS else max(days / 7, (days + 2) // 7)
    basis = f"at {hours_per_week:g} hours a week"
    basis += f", if {_WORKING_DAYS} days a week are like this" * (days < _WORKING_DAYS)
    return {"people": plan["scheduled_time"] / 3600 / weeks / hours_per_week, "basis": basis}
