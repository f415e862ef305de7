"""Assemble each row's timestamp from one column, or from separate date and time columns."""

import math
import re
from functools import cache
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, Remedy
from busyhour.files.tables.cell_types import CellType, infer_cell_type
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.clock_changes import offsets_at_utc
from busyhour.files.tables.date_order import given_year, read_dates
from busyhour.files.tables.dates import (
    FIRST_MONDAY,
    MONTH_NAMES,
    UNIX_TIME,
    Calendar,
    TimeOfDay,
    parse_month,
    parse_time_of_day,
    parse_weekday,
    split_timestamp,
)
from busyhour.files.tables.headings import tokenise
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import DAY
from busyhour.model.timezones import zone_named
from busyhour.numerics.arrays import Booleans, Floats, first_index, floats

_CELLS_SAMPLED = 100  # enough to tell the format of a column's dates
_FRACTION = re.compile(r"0(?:[.,]\d+)?|")
_UTC = re.compile(r"(?:utc|UTC|Utc|gmt|GMT|Gmt)(?![a-z]| ?[-+−] ?0*[1-9])")
_HOUR_WORDS = re.compile(r"hours?|hr|heures?|hora(s|rio)?|ora|uur|stunde|uhr(zeit)?|time|hourofday")


class Timestamps(NamedTuple):
    """When each row starts, with an element for each row in every array."""

    wall: Floats
    """Wall-clock seconds since 1970, or since midnight without a calendar; NaN if unreadable."""
    offset: Floats
    """The offset from UTC in seconds, or NaN where the file gives none."""
    span: Floats
    """The length of a time written as a range, such as 11:00-11:30, or else NaN."""
    timed: Booleans
    """Whether the row gives a time of day. One that does not is at midnight."""
    calendar: Calendar


def read_starts(
    table: MappedTable, interval: float | None = None, *, has_times: bool = False
) -> Timestamps:
    """Return when each row starts.

    `interval` is the length of intervals that are numbered, and `has_times` says that rows which
    have only dates here have their times of day elsewhere.
    """
    dates, clocks, implied = _date_and_time_texts(table)
    days, calendar = _read_days(table, dates, timed=has_times or not _are_midnight(clocks))
    times, offset, span = _times_of_day(table, clocks, interval).T
    if UNIX_TIME.fullmatch(dates[0]):
        offset = np.zeros(len(dates))
    elif _is_said_to_be_utc(table):
        offset = np.nan_to_num(offset)
    timed = np.fromiter(map(bool, clocks), bool) | (days % DAY > 0)
    # Where a row does not restate its date, a jump back of over twelve hours is the next day.
    wraps = np.cumsum((np.diff(times, prepend=times[0]) < -DAY / 2) & implied & timed)
    days += DAY * (wraps - np.maximum.accumulate(np.where(implied, 0, wraps)))
    return Timestamps(days + times, offset, span, timed, calendar)


def require_readable_starts(table: MappedTable, is_bad: Booleans) -> None:
    """Refuse the first row whose start is bad, and name the date's cell if the time is sound."""
    if (index := first_index(is_bad)) is not None:
        role = table.time_role
        is_sound = infer_cell_type(table.columns[role].cells[index]) & CellType.CLOCK
        role = "date" if is_sound and table.cells("date")[index] else role
        noun = "date" if role == "date" else "time"
        raise table.cell_error(role, index, f"is not a {noun}: write it as in 2026-03-23 11:00")


def _is_said_to_be_utc(table: MappedTable) -> bool:
    """Return whether the times' heading, or a column of zones, says UTC and not such as UTC+2."""
    roles = [role for role in (table.time_role, "time") if role in table.columns]
    if any(_UTC.search(table.columns[role].heading) for role in roles):
        return True
    return "zone" in table.columns and all(map(_UTC.match, set(table.columns["zone"].cells)))


def zone_of(table: MappedTable, row: int = 0) -> str | None:
    """Return the name of the centre's time zone, from the options or else from a row's cell."""
    cell = table.columns["zone"].cells[row] if "zone" in table.columns else ""
    return table.options.timezone or (cell if "/" in cell and not is_blank(cell) else None)


def on_local_clock(zone: str | None, wall: Floats, offset: Floats) -> Floats:
    """Convert the times that have an offset from UTC to a zone's wall clock, if one is given."""
    if not zone or np.isnan(offset).all():
        return wall
    utc = wall - np.nan_to_num(offset)
    return utc + offsets_at_utc(zone_named(zone), np.nan_to_num(utc))


def warn_of_utc(table: MappedTable, stamps: Timestamps) -> None:
    """Warn if dated times are all in UTC, and nothing says what the centre's own clock is."""
    offsets = stamps.offset[~np.isnan(stamps.offset)]
    if stamps.calendar == "dates" and len(offsets) and not offsets.any() and not zone_of(table):
        reason = "The times are in UTC, so days and hours follow UTC, and not the centre's clock."
        table.warn("utc_times", reason, Remedy("set", "timezone", "ZONE"))


def read_event_times(table: MappedTable, role: str, starts: Floats) -> Floats:
    """Return the wall-clock times in another column, such as a call's end, with NaN for blanks.

    A time of day without a date is placed within twelve hours of the row's start.
    """
    dates, clocks = _split_timestamps(table.columns[role].cells)
    if not any(clocks) and all(len(date) <= len("235959") for date in set(dates)):
        # The cells are numeric times, such as 830, which were split off as dates.
        dates, clocks = clocks, _zero_padded(dates)
    times = floats([_parse_time(clock).since_midnight for clock in clocks])
    if any(dates):
        days = _read_days(table, dates, timed=True)[0]
        if np.nanmax(days, initial=0) > 0:
            return np.where(days > 0, days + times, np.nan)
    nearest = starts + (times - starts + DAY / 2) % DAY - DAY / 2
    return np.where(list(map(bool, clocks)), nearest, np.nan)


def _parse_time(text: str) -> TimeOfDay:
    """Parse a time of day, with a fast path for the HH:MM:SS of nearly every large log."""
    if len(text) == 8 and text[2] == text[5] == ":" and text[3] < "6" and text[6] < "6":
        digits = text[:2] + text[3:5] + text[6:]
        if digits.isascii() and digits.isdigit() and digits < "24":
            return TimeOfDay(3600 * int(text[:2]) + 60 * int(text[3:5]) + int(text[6:]))
    return parse_time_of_day(text)


def _read_days(table: MappedTable, dates: list[str], *, timed: bool) -> tuple[Floats, Calendar]:
    """Return each row's midnight, and whether the file gives dates, weekdays or neither."""
    distinct = set(dates) - {""}
    if not distinct:
        return np.zeros(len(dates)), "none"
    sample = list(distinct)[:_CELLS_SAMPLED]
    weekdays = {text: day for text in sample if (day := parse_weekday(text)) is not None}
    if 2 * len(weekdays) <= len(distinct):
        return read_dates(table, dates, timed=timed), "dates"
    first = next(weekdays[text] for text in dates if text in weekdays)
    days = {text: first + (day - first) % 7 for text, day in weekdays.items()}
    return FIRST_MONDAY + DAY * floats([days.get(text, math.nan) for text in dates]), "weekdays"


def _times_of_day(table: MappedTable, clocks: list[str], interval: float | None) -> Floats:
    """Return an array with a row for each time, whose columns are the fields of `TimeOfDay`."""
    distinct = list(set(clocks))
    if all(map(_FRACTION.fullmatch, distinct)):  # Excel stores a time as a fraction of a day
        parsed = [TimeOfDay(round(float(text.replace(",", ".") or 0) * DAY)) for text in distinct]
    elif _are_numbered(table, distinct):
        if not interval:
            heading = f"{table.columns['time'].heading!r:.40}"
            raise interval_question(f"Column {heading} numbers its intervals.")
        first = 0 if "0" in distinct else 1
        parsed = [TimeOfDay((int(text or first) - first) * interval) for text in distinct]
        table.note(f"Interval {first} is taken to start at midnight.")
    else:
        parsed = list(map(_parse_time, _zero_padded(distinct)))
    indices = {text: index for index, text in enumerate(distinct)}
    return floats(parsed).take(np.fromiter(map(indices.__getitem__, clocks), np.int64), axis=0)


def interval_question(reason: str) -> InputError:
    lengths = {"half an hour": 1800, "a quarter of an hour": 900, "an hour": 3600, "a day": DAY}
    proposals = [proposal(f"a row is {k}", "interval", f"{v:.0f}") for k, v in lengths.items()]
    return question("interval", f"{reason} How long is each?", "missing", proposals)


def _are_numbered(table: MappedTable, clocks: list[str]) -> bool:
    """Return whether the times are interval numbers, as 17 and 18 are unless headed as hours."""
    if "time" not in table.columns or not all(re.fullmatch("[0-9]{0,3}", each) for each in clocks):
        return False
    numbers = [int(clock or 0) for clock in clocks]
    if max(numbers) >= 100:
        return any(number % 100 >= 60 for number in numbers)
    is_headed_as_hours = any(map(_HOUR_WORDS.fullmatch, tokenise(table.columns["time"].heading)))
    return max(numbers) > 24 or not (is_headed_as_hours or table.mapping.schema.kind == "schedule")


def _zero_padded(clocks: list[str]) -> list[str]:
    """Restore the leading zeros of numeric times: 30 and 130 become 0030 and 0130."""
    longest = max(map(len, clocks))
    if longest > 2 and all(clock.isdigit() or not clock for clock in clocks):
        return [clock and clock.zfill(longest + longest % 2) for clock in clocks]
    return [clock.removesuffix(".0") if len(clock) <= 4 else clock for clock in clocks]


def _date_and_time_texts(table: MappedTable) -> tuple[list[str], list[str], Booleans]:
    """Return each row's date and time as text, and whether its date comes from a row above."""
    columns = table.columns
    role = table.time_role
    dates, clocks = _split_timestamps(columns[role].cells)
    implied = np.zeros(len(dates), bool)
    if role in ("month", "week") or "day" in columns:
        clocks = clocks if role != "time" or any(clocks) else dates
        dates = _dates_from_parts(table)
    elif role == "start" and "time" in columns and _are_midnight(clocks):
        days, times = _split_timestamps(columns["time"].cells)
        clocks = [time or day for day, time in zip(days, times, strict=True)]
    elif role != "date" and _needs_a_date(table, dates, clocks):
        clocks = [clock or date for date, clock in zip(dates, clocks, strict=True)]
        dates, implied = _separate_dates(table)
    for part, form in (("minute", "{}:{:0>2}"), ("half_day", "{} {}")):
        if part in columns:
            cells = map(str.lower, columns[part].cells)
            clocks = list(map(form.format, clocks, cells))
    return dates, clocks, implied


def _are_midnight(clocks: list[str]) -> bool:
    return all(_parse_time(clock).since_midnight == 0 for clock in clocks)


def _needs_a_date(table: MappedTable, dates: list[str], clocks: list[str]) -> bool:
    """Return whether the times have no dates, or only the placeholder date that Excel adds."""
    if any(dates) and any(clocks):
        return "date" in table.columns and len(set(dates) - {""}) == 1
    is_numeric_timestamp = all(
        len(date) > len("235959") for date in dates[:_CELLS_SAMPLED] if date[-1:].isdigit()
    )
    is_coded = any(dates) and is_numeric_timestamp and table.time_role == "start"
    return not is_coded and ("date" in table.columns or table.time_role == "time" or any(clocks))


def _split_timestamps(cells: list[str]) -> tuple[list[str], list[str]]:
    dates = []
    clocks = []
    intern = dict[str, str]().setdefault  # interning saves memory in a long log
    for date, clock in map(split_timestamp, cells):
        dates.append(intern(date, date))
        clocks.append(intern(clock, clock))
    return dates, clocks


def _separate_dates(table: MappedTable) -> tuple[list[str], Booleans]:
    """Return the dates from the date column or a title, and which rows do not state their own."""
    given = table.columns["date"].cells if "date" in table.columns else []
    given = list(map(cache(lambda cell: split_timestamp(cell)[0]), given))
    if any(re.search(r"\d", date) or parse_weekday(date) is not None for date in set(given)):
        return forward_filled(given), np.array([not date for date in given])
    dates = section_dates(table)
    return dates, np.array([date == above for above, date in pairwise([dates[0], *dates])])


def section_dates(table: MappedTable) -> list[str]:
    """Return the day in the title above each row, as in "Monday 1 June 2026", or else nothing."""
    pairs = pairwise(table.mapping.titles)
    captioned = next((title for before, title in pairs if before.lower() == "date:"), "")
    titles = table.section_titles()
    days = {title: day_of_title(title) or day_of_title(captioned) for title in set(titles)}
    dates = [days[title] for title in titles]
    is_one_weekday = len(set(dates)) == 1 and parse_weekday(dates[0]) is not None
    return dates if all(dates) and not is_one_weekday else [""] * len(dates)


def day_of_title(title: str) -> str:
    text = re.sub(r"^\w+: *", "", title)
    is_a_day = infer_cell_type(text) & (CellType.DATE | CellType.WEEKDAY)
    is_whole = len(re.findall(r"\w+", text)) >= 3 or parse_weekday(text) is not None
    return split_timestamp(text)[0] if is_a_day and is_whole else ""


def _dates_from_parts(table: MappedTable) -> list[str]:
    """Build dates from columns for the week, or the month and day, and any for the year."""

    def part(role: str) -> list[str]:
        cells = table.columns[role].cells if role in table.columns else ["1"] * len(table.rows)
        return [cell.removesuffix(".0") for cell in forward_filled(cells)]

    if "month" not in table.columns:
        years = part("year") if "year" in table.columns else repeat(given_year(table))
        return list(map("{}-w{}".format, years, part("week")))
    months = [str(parse_month(month) or month) for month in part("month")]
    if "year" not in table.columns:
        names = [MONTH_NAMES.get(month.lstrip("0"), month) for month in months]
        return list(map("{} {}".format, part("day"), names))
    return list(map("{}-{}-{}".format, part("year"), months, part("day")))


def forward_filled(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]
