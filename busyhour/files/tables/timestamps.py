"""When each row of a table happens, from one column or from a date and a time."""

import re
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.tables import headings
from busyhour.files.tables.dates import DAY, Clock, parse_clock, parse_date, split_moment
from busyhour.files.tables.options import quoted
from busyhour.files.tables.table import Table
from busyhour.numerics.arrays import Booleans, Floats, floats

_FRACTION = re.compile(r"0(?:[.,]\d+)?|")


class Timestamps(NamedTuple):
    """Wall-clock seconds since 1970, or since midnight if not `dated`. NaN where unreadable."""

    wall: Floats
    offset: Floats
    """Seconds ahead of UTC; NaN where the file does not say."""
    span: Floats
    timed: Booleans
    """Whether the row gives a time of day. One that does not is at midnight."""
    dated: bool


def read_timestamps(table: Table, role: str | None = None) -> Timestamps:
    """The column in `role`, or by default the start."""
    role = role or table.clock_role
    dates, clocks, implied = _texts(table, role)
    dated = any(dates)
    days: Floats = np.zeros(len(dates))
    if dated:
        days = floats(
            list(map(cache(partial(parse_date, order=_date_order(table, set(dates)))), dates))
        )
    # Excel shows a time that has lost its format as a fraction of a day.
    as_fractions = all(map(_FRACTION.fullmatch, clocks))
    read = cache(_fraction_of_day if as_fractions else parse_clock)
    times, offset, span = floats(list(map(read, clocks))).T
    timed = np.array(list(map(bool, clocks))) | (days % DAY > 0)
    # Where a row does not restate its date, a jump back of over twelve hours is the next day.
    wraps = np.cumsum((np.diff(times, prepend=times[0]) < -DAY / 2) & implied & timed)
    days += DAY * (wraps - np.maximum.accumulate(np.where(implied, 0, wraps)))
    return Timestamps(days + times, offset, span, timed, dated)


def _fraction_of_day(text: str) -> Clock:
    return Clock(round(float(text.replace(",", ".") or 0) * DAY))


def _texts(table: Table, role: str) -> tuple[list[str], list[str], Booleans]:
    """Each row's date and time of day, and whether its date is only implied by earlier rows."""
    columns = table.columns
    dates, clocks = _split(columns[role].cells)
    implied = np.zeros(len(dates), bool)
    if role != "time" and "time" in columns and not any(clocks):
        clocks = [clock or date for date, clock in zip(*_split(columns["time"].cells), strict=True)]
    elif (
        role != "date"
        and not (any(dates) and any(clocks))
        and ("date" in columns or role == "time" or any(clocks))
    ):
        clocks = [clock or date for date, clock in zip(dates, clocks, strict=True)]
        dates, implied = _dates_beside(table)
    if all(map(str.isdigit, clocks)) and max(map(len, clocks)) in (3, 4):  # 0, 30, 100, 130
        clocks = [clock.zfill(4) for clock in clocks]
    if "half_day" in columns:
        clocks = [
            f"{clock} {half.lower()}"
            for clock, half in zip(clocks, columns["half_day"].cells, strict=True)
        ]
    is_numbered = all(len(clock) <= 2 for clock in clocks) and any(clocks) and "time" in columns
    require(
        not is_numbered or headings.key(columns["time"].heading) in ("hour", "heure", "hora"),
        "file",
        "numbers its intervals: give their times of day, such as 08:30, or head the column Hour",
    )
    return dates, clocks, implied


def _split(cells: list[str]) -> tuple[list[str], list[str]]:
    dates, clocks, shared = [], [], dict[str, str]().setdefault  # a long log repeats its texts
    for date, clock in map(split_moment, cells):
        dates.append(shared(date, date))
        clocks.append(shared(clock, clock))
    return dates, clocks


def _dates_beside(table: Table) -> tuple[list[str], Booleans]:
    """The dates for times of day: a column, filled down over blanks, or a title."""
    given = _split(table.columns["date"].cells)[0] if "date" in table.columns else []
    if any(re.search(r"\d", date) for date in given):
        last = ""
        return [last := date or last for date in given], np.array([not date for date in given])
    titled = [title for before, title in pairwise(table.titles) if before.lower() == "date:"]
    count = len(table.rows)
    return [split_moment(titled[0])[0] if titled else ""] * count, np.ones(count, bool)


def _date_order(table: Table, dates: set[str]) -> str:
    """The order that reads the most dates; a refusal if two read as many, but differently."""
    if table.options.date_order:
        return table.options.date_order
    if any(title.lower().startswith("#fields") for title in table.titles):
        return "mdy"  # NICE IEX
    texts = sorted(dates)[:: max(len(dates) // 5000, 1)]
    could_be_iso = any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in texts)
    orders = ["dmy", "mdy", "ymd"][: 2 + could_be_iso]
    readings = np.array([[parse_date(text, order) for text in texts] for order in orders])
    failures = np.isnan(readings).sum(axis=1)
    best = np.flatnonzero(failures == failures.min())
    for place in np.flatnonzero(np.ptp(readings[best], axis=0) > 0)[:1]:
        message = f"the date {quoted(texts[place])} could have the day or the month first"
        raise InputError(
            "date_order", f"{message}: set date_order to {' or '.join(orders[i] for i in best)}"
        )
    return orders[int(best[0])]
