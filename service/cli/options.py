"""The flags of the planner's commands."""

import datetime as dt
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from busyhour.files.tables.dates import parse_weekdays
from busyhour.files.tables.layout import (
    DateOrder,
    DecimalMark,
    DurationUnit,
    Layout,
    RepeatedRows,
    parse_layout,
)
from busyhour.files.tables.options import FileOptions, parse_columns, parse_values
from busyhour.fitting.days import DayChoice


def option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, **settings)


def _seconds(text: str) -> float:
    """Return a duration that is given as seconds, m:ss or h:mm:ss."""
    if re.fullmatch(r"\d+(:[0-5]\d){1,2}(\.\d+)?", text):
        return sum(float(part) * 60**place for place, part in enumerate(text.split(":")[::-1]))
    try:
        return float(text)
    except ValueError:
        raise BadParameter("must be seconds, or minutes and seconds such as 4:18") from None


DURATION: dict[str, Any] = {"parser": _seconds, "metavar": "SECONDS"}
"""The settings of a flag that takes a duration."""

File = Annotated[
    Path, Argument(help="CSV, TSV, JSON or Excel.", exists=True, dir_okay=False, metavar="FILE")
]

Target = Annotated[
    float | None,
    option(
        "Targets",
        "The share to answer in time; 0.8 unless another target is given.",
        "--service-level",
        "--target",
    ),
]
ANSWER_WITHIN = option("Targets", "The service level's threshold, in seconds; 20 by default.")
LEVEL_RULE = option("Targets", "How callers who hang up count; by default as offered.")
ShortAbandon = Annotated[
    float, option("Targets", "Ignore callers who hang up within this many seconds.")
]

HoursPerWeek = Annotated[
    float | None,
    option("Plan", "A full-timer's paid hours, to count FTE; 40 by default.", min=1, max=168),
]

InferOpen = Annotated[
    bool | None,
    option(
        "Plan",
        "Stay closed when there are no calls, as by default.",
        "--infer-open/--no-infer-open",
    ),
]
Textbook = Annotated[
    bool,
    option(
        "Callers",
        "Assume no abandonment, lost time, forecast error or shrinkage, unless it is given.",
        "--textbook",
    ),
]

ReportFormat = Annotated[
    Literal["table", "json"], option("Output", "How to print the comparison.", "--format")
]
MinAgents = Annotated[int, option("Plan", "The fewest agents in any open interval.")]
Output = Annotated[
    Path | None, option("Output", "Write to this file.", "--output", "-o", dir_okay=False)
]

Between = Annotated[
    list[str] | None,
    option("Targets", "Another target for some hours: 20:00-08:00=70/60. May be repeated."),
]
Groups = Annotated[
    Path | None,
    option(
        "Skills",
        "A sheet of groups against queues, which then share their agents.",
        exists=True,
        dir_okay=False,
    ),
]
Stations = Annotated[
    Path | None,
    option(
        "Networks",
        "A sheet of the menus and teams that calls pass through, with their transfers.",
        exists=True,
        dir_okay=False,
    ),
]
Queues = Annotated[list[str] | None, option("Choosing", "Use only this queue. May be repeated.")]
Weekdays = Annotated[str | None, option("Choosing", "Such as mon-fri, or sat,sun.")]
HoldOut = Annotated[
    int, option("Choosing", "Keep this many last days out of the fit, and replay only those.")
]
Seed = Annotated[
    int, option("Choosing", "The random seed for what the replay has to assume.", min=0)
]

FirstDate = Annotated[
    dt.datetime | None, option("Choosing", "Leave out earlier days.", formats=["%Y-%m-%d"])
]
LastDate = Annotated[
    dt.datetime | None, option("Choosing", "Leave out later days.", formats=["%Y-%m-%d"])
]
History = Annotated[
    bool,
    option("Forecasting", "The file is a history: forecast from it, and plan that.", "--history"),
]
Holidays = Annotated[
    list[dt.datetime] | None,
    option("Forecasting", "A holiday, past or to come. May be repeated.", formats=["%Y-%m-%d"]),
]
Interval = Annotated[
    int | None,
    option("Reading", "An interval's length in seconds. Rows are regrouped to it.", min=1),
]
Opening = Annotated[
    str | None,
    option("Reading", "Spread daily, weekly or monthly totals over these hours: 08:00-20:00."),
]


@dataclass(frozen=True)
class ReadingFlags:
    """The flags that say how to read a table."""

    column: Annotated[
        list[str] | None,
        option("Reading", "Name a column, as role=heading or role=number. May be repeated."),
    ] = None
    value: Annotated[
        list[str] | None,
        option("Reading", "Explain a word in a cell, as in abandoned=Lost. May be repeated."),
    ] = None
    date_order: Annotated[DateOrder | None, option("Reading", "For dates such as 03/04/2026.")] = (
        None
    )
    decimal: Annotated[DecimalMark | None, option("Reading", "For numbers such as 1.180.")] = None
    duration_unit: Annotated[
        DurationUnit | None, option("Reading", "For durations that are bare numbers.")
    ] = None
    encoding: Annotated[str | None, option("Reading", "Such as cp1252.")] = None
    sheet: Annotated[str | None, option("Reading", "A workbook's sheet.")] = None
    timezone: Annotated[
        str | None, option("Reading", "The centre's zone, such as Europe/Paris.")
    ] = None
    separator: Annotated[str | None, option("Reading", "Between cells, or the word tab.")] = None
    year: Annotated[int | None, option("Reading", "For dates that have none.")] = None
    repeated_rows: Annotated[
        RepeatedRows | None, option("Reading", "Add up an interval's rows, or take the last.")
    ] = None
    first_day: Annotated[
        str | None, option("Reading", "The date of a grid's first column, if it has no month.")
    ] = None
    talk_includes_wait: Annotated[
        bool | None, option("Reading", "Whether a log's talk time runs from the arrival.")
    ] = None
    strict: Annotated[bool, option("Reading", "Ask even about what the values show.")] = False
    layout: Annotated[
        str | None, option("Reading", "A file that --save-layout wrote, or a preset's name.")
    ] = None
    save_layout: Annotated[
        Path | None, option("Reading", "Save how the file was read, for --layout.", dir_okay=False)
    ] = None

    def options(self) -> FileOptions:
        columns = parse_columns(self.column or [])
        values = parse_values(self.value or [])
        own = ("column", "value", "layout", "save_layout")
        shared = {name: flag for name, flag in vars(self).items() if name not in own}
        layout: Layout | str | None = self.layout
        if self.layout and os.path.isfile(self.layout):
            layout = parse_layout(Path(self.layout).read_text("utf-8-sig", "replace"))
        return FileOptions(columns, values=values, layout=layout, **shared)


@dataclass(frozen=True)
class ScheduleFlags:
    """The flags that say how to read a schedule, where it differs from the forecast beside it."""

    schedule_column: Annotated[list[str] | None, option("Schedule", "As --column.")] = None
    schedule_value: Annotated[
        list[str] | None, option("Schedule", "Explain a code, as in 08:00-16:00=E or off=X.")
    ] = None
    schedule_sheet: Annotated[str | None, option("Schedule", "As --sheet.")] = None
    schedule_layout: Annotated[str | None, option("Schedule", "As --layout.")] = None
    save_schedule_layout: Annotated[
        Path | None, option("Schedule", "As --save-layout.", dir_okay=False)
    ] = None

    def options(self, both: ReadingFlags) -> FileOptions:
        shared = ("date_order", "timezone", "year", "first_day", "strict")
        return ReadingFlags(
            self.schedule_column,
            self.schedule_value,
            sheet=self.schedule_sheet,
            layout=self.schedule_layout,
            **{name: getattr(both, name) for name in shared},
        ).options()


@dataclass(frozen=True)
class DayFlags:
    """The flags that choose the days of a log or a report."""

    weekdays: Weekdays = None
    first_date: FirstDate = None
    last_date: LastDate = None

    def choice(self) -> DayChoice:
        first, last = (each.date() if each else None for each in (self.first_date, self.last_date))
        return DayChoice(parse_weekdays(self.weekdays), first, last)
