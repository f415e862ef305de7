"""Parse durations, such as 258, 4:18 or 4m 18s, into seconds.

As in numbers.py, a blank cell gives NaN and one that cannot be read gives `UNREADABLE`.
"""

import re

import numpy as np

from busyhour.errors import Remedy
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.numbers import UNREADABLE, NumberParser, clean_cell
from busyhour.numerics.arrays import Floats, first_index

SECONDS_PER_UNIT = {
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
}
PLAUSIBLE_SECONDS = (20, 20_000)  # beyond these, minutes or milliseconds are likelier
_CLOCK = re.compile(r"(?:0 days )?(?:(\d{0,6}):)?(\d{0,6}):([0-5]\d(?:[.,]\d+)?)")
_WHOLE_MINUTES = re.compile(r"\d+:\d\d:00(\.0+)?")
_PART = r"(?:(\d{1,9}(?:[.,]\d+)?) ?%s\.? ?)?"
_UNIT_WORDS = ("h(?:ours?|rs?)?", "m(?:in(?:ute)?s?)?", "s(?:ec(?:ond)?s?)?")
_IN_WORDS = re.compile("(?:pt)?" + "".join(_PART % unit for unit in _UNIT_WORDS))


def is_duration(text: str) -> bool:
    """Return whether the text has a duration's form, as 4:18 has and a bare number has not."""
    return bool(_CLOCK.fullmatch(clean_cell(text)) or _in_words(clean_cell(text)))


def _in_words(text: str) -> re.Match[str] | None:
    words = None if text[-1:].isdigit() else _IN_WORDS.fullmatch(text)
    return words if words and any(words.groups()) else None


def read_durations(
    numbers: NumberParser, role: str, unit: str = "seconds", *, uses_option: bool = True
) -> Floats:
    """Return a column in seconds.

    Bare numbers are in the unit that the heading states, or else the option `duration_unit`, or
    else `unit`. A column whose unit is found in some other way does not use the option.
    """
    heading, cells = numbers.table.columns[role]
    stated = unit_in(heading)
    option = numbers.table.options.duration_unit if uses_option else None
    scale = SECONDS_PER_UNIT.get(stated or "") or SECONDS_PER_UNIT[option or unit]
    has_minutes_as_hours = option == "minutes" and _looks_like_minutes_as_hours(cells)

    def parse(text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            if clock[1] is not None:
                return _total_seconds(clock) / (60 if has_minutes_as_hours else 1)
            return _total_seconds(clock) * (60 if stated == "hh:mm" or option == "hours" else 1)
        if words := _in_words(text):
            return _total_seconds(words)
        return value * scale if (value := numbers.parse(text)) >= 0 else UNREADABLE

    return numbers.column(role, parse)


def _total_seconds(parts: re.Match[str]) -> float:
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts.groups(""))
    return 3600 * hours + 60 * minutes + seconds


def _looks_like_minutes_as_hours(cells: list[str]) -> bool:
    """Return whether no cell has any seconds, as when Excel stores a typed 4:18 as 4:18:00."""
    clocks = {clean_cell(cell) for cell in set(cells) if ":" in cell}
    return bool(clocks) and all(map(_WHOLE_MINUTES.fullmatch, clocks))


def is_unit_ambiguous(numbers: NumberParser, role: str, seconds: Floats, median_index: int) -> bool:
    """Return whether the column's unit is in doubt, judged by its median row.

    It is if Excel may have stored minutes as hours, if a bare number is implausible as seconds, or
    if a time such as 0:04 is too short to be minutes and seconds.
    """
    heading, cells = numbers.table.columns[role]
    stated = unit_in(heading)
    is_bare = numbers.parse(clean_cell(cells[median_index])) >= 0 and stated not in SECONDS_PER_UNIT
    may_have_minutes_as_hours = stated == "mm:ss" or (
        stated != "hh:mm:ss" and np.nanmax(seconds) >= 3600
    )
    least, limit = PLAUSIBLE_SECONDS
    return bool(
        (may_have_minutes_as_hours and _looks_like_minutes_as_hours(cells))
        or (is_bare and not least <= seconds[median_index] <= limit)
        or (
            cells[median_index].count(":") == 1 and not stated and seconds[median_index] < least
        )  # h:mm
    )


def read_secondary_durations(numbers: NumberParser, role: str, main: str) -> Floats:
    """Read a column of durations that accompanies the column `main`, such as hold beside talk.

    If only the heading of `main` states a unit, and that is not seconds, bare numbers here are
    ambiguous and raise an error.
    """
    table = numbers.table
    own, other = (unit_in(table.columns[name].heading) for name in (role, main))
    is_stated = own or table.options.duration_unit
    is_ambiguous = other in SECONDS_PER_UNIT and other != "seconds" and not is_stated
    if is_ambiguous and (index := first_index(numbers.column(role) > 0)) is not None:
        problem = f"could be in seconds or in {other}"
        remedy = Remedy("set", "duration_unit")
        raise table.cell_error(role, index, problem, "duration_unit", remedy, code="ambiguous_unit")
    return read_durations(numbers, role)
