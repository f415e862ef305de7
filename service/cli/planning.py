"""The commands that plan: staff and predict. They need no server."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from busyhour.errors import require
from busyhour.files.forecasts import Forecast, Forecasts
from busyhour.files.tables.dates import DAY
from busyhour.model.profiles import Intervals
from schemas.delay import DelayProfileRequest
from schemas.question import Json, Question
from schemas.sheets import as_csv, sheet_of
from schemas.staffing import StaffingRequest
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.requests import Callers, Counting, Goals, Pool

_WORKING_DAYS = 5


@dataclass(frozen=True)
class Printout:
    style: flag.PlanFormat = None
    output: flag.Output = None

    def write(self, read: Forecasts, plans: list[Json]) -> None:
        by_name = "json" if self.output and self.output.suffix.lower() == ".json" else "csv"
        style = self.style or (by_name if self.output else "table")
        if style == "table":
            lengths = [forecast.profile.length for forecast in read.forecasts]
            text = "\n".join(map(printing.plan_table, plans, lengths))
        elif style == "csv":
            queues = [{"queue": [plan["queue"] or ""] * len(plan["labels"])} for plan in plans]
            sheets = (sheet_of(plan, plan["labels"], plan["volumes"]) for plan in plans)
            text = as_csv([queue | sheet for queue, sheet in zip(queues, sheets, strict=True)])
        else:
            whole = {"plans": plans, "warnings": _caveats(read), "reading": asdict(read.reading)}
            text = json.dumps(whole) + "\n"
        printing.write(text, self.output)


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
    method: flag.Method = "auto",
    shrinkage: flag.Shrinkage = 0,
    min_agents: flag.MinAgents = 0,
    hours_per_week: Annotated[
        float | None,
        flag.option("Plan", "A full-timer's paid hours, to count people.", min=1, max=168),
    ] = None,
    *,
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
    printing.warn(_caveats(read))
    plans = []
    for forecast in read.forecasts:
        is_deferred = file is not None and counting.answer_within > forecast.profile.length
        body = pool.over(callers.body(fitted, forecast, as_rate=not is_deferred)) | vars(counting)
        body |= {"method": method, "shrinkage": shrinkage, "min_agents": min_agents}
        plan = _answer(StaffingRequest, body | {"targets": goals.body(forecast.profile)}, forecast)
        plans.append(
            plan | {"fte": hours_per_week and _fte(plan, forecast.profile, hours_per_week)}
        )
    printout.write(read, plans)


def predict(
    file: flag.File,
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
    printing.warn(_caveats(read))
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
        plans.append(_answer(DelayProfileRequest, body, forecast) | {"servers": servers})
    printout.write(read, plans)


def _caveats(read: Forecasts) -> list[Json]:
    return [vars(caveat) for caveat in read.warnings if caveat.code != "no_handle_times"]


def _answer(question: type[Question], body: Json, forecast: Forecast) -> Json:
    progress = printing.Reporter(forecast.queue or "solving")
    answer: Json = json.loads(inputs.validated(question, body).answer(progress))
    printing.warn(answer["warnings"], forecast.queue)
    given = {
        "queue": forecast.queue,
        "labels": forecast.labels,
        "volumes": forecast.profile.volumes,
    }
    return given | answer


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
