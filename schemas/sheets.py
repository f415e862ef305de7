"""Answers as tables, and tables as files."""

import csv
import datetime as dt
import io
from collections.abc import Sequence

from busyhour.model.measures import MEASURES
from schemas.profiles import IntervalsProfile
from schemas.question import Json, Sheet
from schemas.scenario import Arrivals

_PLAN_COLUMNS = (
    "servers",
    "agents",
    "fractional_agents",
    "scheduled_agents",
    "erlang_c_agents",
    *MEASURES,
)


def sheet_of(answer: Json, starts: Sequence[object], volumes: Sequence[object]) -> Sheet:
    columns = {name: answer[name] for name in _PLAN_COLUMNS if name in answer}
    return {"start": starts, "volume": volumes} | columns


def starts_of(arrivals: Arrivals, times: Sequence[float]) -> list[str | float]:
    """As clock times, if the profile has a start. They take the time unit as seconds."""
    profile = arrivals.profile
    opening = profile.opening() if isinstance(profile, IntervalsProfile) else None
    return [clock_label(opening, time) for time in times]


def clock_label(opening: dt.datetime | dt.time | None, seconds: float) -> str | float:
    day = dt.datetime.combine(dt.date.min, opening) if isinstance(opening, dt.time) else opening
    try:
        moment = day and day + dt.timedelta(seconds=seconds)
    except OverflowError:
        return seconds
    return (
        seconds if moment is None else (moment if day is opening else moment.timetz()).isoformat()
    )


def as_csv(sheets: Sequence[Sheet]) -> str:
    """Sheets with the same columns, one below another."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, sheets[0]))
    for sheet in sheets:
        writer.writerows(zip(*(map(_inert, column) for column in sheet.values()), strict=True))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str):
        return (
            f"'{cell}"
            if cell.lstrip()[:1] in tuple("=+-@＝＋－＠") or cell[:1] in ("\t", "\r")
            else cell
        )
    return round(cell, 6) if isinstance(cell, float) else cell
