"""The flags of the planner's commands."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from busyhour.files.tables.dates import parse_weekdays
from busyhour.files.tables.options import (
    DateOrder,
    DecimalMark,
    DurationUnit,
    FileOptions,
    parse_columns,
    parse_values,
)
from busyhour.fitting.days import DayChoice
from busyhour.model.measures import Rule
from busyhour.planning.staffing import StaffingMethod


def _flag(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, **settings)


File = Annotated[
    Path, Argument(help="CSV, TSV or Excel.", exists=True, dir_okay=False, metavar="FILE")
]

Target = Annotated[
    float | None,
    _flag(
        "Targets",
        "The share to answer in time; 0.8 unless another target is given.",
        "--service-level",
        "--target",
    ),
]
AnswerWithin = Annotated[float, _flag("Targets", "The service level's threshold, in seconds.")]
MaxSpeed = Annotated[
    float | None, _flag("Targets", "The longest mean wait of answered callers, in seconds.")
]
MaxAbandon = Annotated[float | None, _flag("Targets", "The largest share who hang up.")]
MaxDelay = Annotated[float | None, _flag("Targets", "The largest share who wait at all.")]
MaxOccupancy = Annotated[
    float | None, _flag("Targets", "The largest share of agents' time on calls.")
]
LevelRule = Annotated[Rule, _flag("Targets", "How callers who hang up count.")]
ShortAbandon = Annotated[
    float, _flag("Targets", "Ignore callers who hang up within this many seconds.")
]

HandleTime = Annotated[
    float | None,
    _flag(
        "Callers",
        "The mean handle time in seconds, in place of the file's.",
        "--handle-time",
        "--aht",
    ),
]
ServiceScv = Annotated[
    float | None, _flag("Callers", "Take handle times as lognormal with this scv, not exponential.")
]
Patience = Annotated[
    float | None, _flag("Callers", "Mean seconds before a caller hangs up; for ever if left out.")
]
ForecastCv = Annotated[float | None, _flag("Callers", "Forecast error: 0.1 for 10%.")]
Fitted = Annotated[
    Path | None,
    _flag(
        "Callers",
        "The JSON that `busyhour fit` printed. It gives all but the volumes.",
        exists=True,
        dir_okay=False,
    ),
]

Method = Annotated[
    StaffingMethod, _flag("Plan", "The Erlang methods match the classic calculators.")
]
Shrinkage = Annotated[float, _flag("Plan", "The share of scheduled time lost: 0.3 for 30%.")]
MinAgents = Annotated[int, _flag("Plan", "The fewest agents in any interval.")]
PlanFormat = Annotated[
    Literal["table", "csv", "json"] | None,
    _flag("Output", "By default a table, or as --output ends.", "--format"),
]
ReportFormat = Annotated[
    Literal["table", "json"], _flag("Output", "How to print the comparison.", "--format")
]
Output = Annotated[
    Path | None, _flag("Output", "Write to this file.", "--output", "-o", dir_okay=False)
]

Queues = Annotated[list[str] | None, _flag("Choosing", "Use only this queue. May be repeated.")]
Weekdays = Annotated[str | None, _flag("Choosing", "Such as mon-fri, or sat,sun.")]
HoldOut = Annotated[
    int, _flag("Choosing", "Keep this many last days out of the fit, and replay only those.")
]
Seed = Annotated[int, _flag("Choosing", "For what the replay has to assume.", min=0)]

Interval = Annotated[int | None, _flag("Reading", "An interval's length, in seconds.", min=1)]
Opening = Annotated[
    str | None,
    _flag("Reading", "Spread daily, weekly or monthly totals over these hours: 08:00-20:00."),
]


@dataclass(frozen=True)
class Reading:
    column: Annotated[
        list[str] | None,
        _flag("Reading", "Name a column, as role=heading or role=number. May be repeated."),
    ] = None
    value: Annotated[
        list[str] | None,
        _flag("Reading", "Explain a word in a cell, as in abandoned=Lost. May be repeated."),
    ] = None
    date_order: Annotated[DateOrder | None, _flag("Reading", "For dates such as 03/04/2026.")] = (
        None
    )
    decimal: Annotated[DecimalMark | None, _flag("Reading", "For numbers such as 1.180.")] = None
    duration_unit: Annotated[
        DurationUnit | None, _flag("Reading", "For durations that are bare numbers.")
    ] = None
    encoding: Annotated[str | None, _flag("Reading", "Such as cp1252.")] = None
    sheet: Annotated[str | None, _flag("Reading", "A workbook's sheet.")] = None
    timezone: Annotated[
        str | None, _flag("Reading", "The centre's zone, such as Europe/Paris.")
    ] = None

    def options(self) -> FileOptions:
        columns, values = parse_columns(self.column or []), parse_values(self.value or [])
        shared = {
            name: flag for name, flag in vars(self).items() if name not in ("column", "value")
        }
        return FileOptions(columns, values=values, **shared)


@dataclass(frozen=True)
class Days:
    weekdays: Weekdays = None
    first_date: Annotated[
        dt.datetime | None, _flag("Choosing", "Leave out earlier days.", formats=["%Y-%m-%d"])
    ] = None
    last_date: Annotated[
        dt.datetime | None, _flag("Choosing", "Leave out later days.", formats=["%Y-%m-%d"])
    ] = None

    def choice(self) -> DayChoice:
        first, last = (each.date() if each else None for each in (self.first_date, self.last_date))
        return DayChoice(parse_weekdays(self.weekdays), first, last)
