"""Read small sheets of settings, such as shift types, which people type by hand.

They have a row of headings and a few rows below it, and need none of the inference of `sheets`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

from busyhour.errors import InputError, require
from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.rows import names_a_total
from busyhour.files.tables.sheets import open_sheets

_Result = TypeVar("_Result")
_MAX_ROWS = 2000  # a longer sheet is a forecast or a log, given by mistake
_NUMBER = re.compile(
    r"[$€£]?\s*(\d{1,9}(?:[.,]\d{1,2}|\.\d+)?|\d(?:[.,]\d+)?[eE][-+]?0?\d)\s*[$€£]?"
)
_DURATION = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d)")
_CLOCK = re.compile(r"(?:\S+[ T])?(\d{1,2})(?::(\d\d)(?::00)?\s*([ap]m)?|\s*([ap]m))", re.I)


class Cell(NamedTuple):
    """A cell's text, with its row's number and its heading for use in errors."""

    row: int
    heading: str
    text: str

    def error(self, problem: str) -> InputError:
        where = f"row {self.row}, column {quoted(self.heading)}"
        return InputError("file", f"{where}: {quoted(self.text)} {problem}")

    def number(self) -> float:
        if not (found := _NUMBER.fullmatch(self.text)):
            raise self.error("is not a number, such as 12 or 1.5")
        return float(found[1].replace(",", "."))

    def integer(self) -> int:
        if self.number() % 1:
            raise self.error("is not a whole number")
        return int(self.number())

    def duration(self) -> float:
        """Return seconds, from a number of them, or from a time such as 4:20 or 1:30:00."""
        if found := _DURATION.fullmatch(self.text):
            return 3600.0 * int(found[1] or 0) + 60 * int(found[2]) + int(found[3])
        if not (found := _NUMBER.fullmatch(self.text.removesuffix("s").strip())):
            raise self.error("is not a time, such as 260 for seconds, or 4:20")
        return float(found[1].replace(",", "."))

    def time_of_day(self) -> float:
        if (seconds := seconds_into_day(self.text)) is None:
            raise self.error("is not a time of day, such as 08:30")
        return seconds


def seconds_into_day(text: str) -> float | None:
    """Parse a time of day, such as 08:30 or 2pm, or return None if the text is not one."""
    if not (found := _CLOCK.fullmatch(text)) or int(found[1]) > 24 or int(found[2] or 0) > 59:
        return None
    hours = int(found[1])
    half = (found[3] or found[4] or "").lower()
    if hours > 12 and half == "am":
        return None
    return 3600.0 * (hours % 12 + 12 * (half == "pm") if half else hours) + 60 * int(found[2] or 0)


def plain_words(text: str) -> str:
    """Reduce a heading to its words in lower case, so that spellings can be compared."""
    return " ".join(re.findall(r"\w+", text.casefold().replace("_", " ")))


def role_of(heading: str, roles: Mapping[str, str]) -> str | None:
    """Return the first role whose regular expression in `roles` matches the heading."""
    words = plain_words(heading)
    return next((role for role, pattern in roles.items() if re.fullmatch(pattern, words)), None)


def numbered_rows(data: bytes) -> list[list[tuple[int, list[str]]]]:
    """Return each sheet's rows that are not empty, with their numbers from 1."""
    sheets = []
    for rows in open_sheets(data, FileOptions())[0].values():
        cells = ([cell.strip() for cell in row] for row in rows)
        filled = list(islice((each for each in enumerate(cells, 1) if any(each[1])), _MAX_ROWS + 1))
        message = f"has over the limit of {_MAX_ROWS:,} rows"
        require(len(filled) <= _MAX_ROWS, "file", message, code="size_limit")
        sheets.append(filled)
    return sheets


def cells_below(
    rows: list[tuple[int, list[str]]], are_headings: Callable[[list[str]], bool]
) -> list[list[Cell]] | None:
    """Return the filled cells of each row below the headings, or None if there are no headings.

    The headings are the first row that satisfies `are_headings`. Totals and rules are left out.
    """
    index = next((i for i, (_, row) in enumerate(rows) if are_headings(row)), None)
    if index is None:
        return None
    headings = rows[index][1]
    return [
        [Cell(number, (headings + [""] * len(row))[i], text) for i, text in enumerate(row) if text]
        for number, row in rows[index + 1 :]
        if row != headings
        and plain_words("".join(row))
        and not names_a_total(next(filter(None, row)))
    ]


def roster_by_interval(roster: dict[float, float], clocks: Sequence[float | None]) -> list[float]:
    """Return the agents in each interval, from a roster of the times at which they change.

    Each entry holds until the next, and the day's last holds past midnight until the first.
    """
    require(None not in clocks, "file", "gives agents by time of day, which the forecast lacks")
    return [
        roster[max((at for at in roster if at <= (clock or 0)), default=max(roster))]
        for clock in clocks
    ]


def with_row_errors(cells: list[Cell], read: Callable[[], _Result]) -> _Result:
    """Call `read`, and report any error that the model raises as an error in this row."""
    try:
        return read()
    except InputError as error:
        if error.field == "file":
            raise
        raise InputError("file", f"row {cells[0].row}: {error}", error.code) from None
