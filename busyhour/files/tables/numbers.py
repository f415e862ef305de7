"""Read a table's columns of numbers, with either decimal mark, and of durations, in seconds.

A column is returned as floats, with NaN for a blank cell and `UNREADABLE` for one that is not a
number of 0 or more.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from busyhour.errors import InputError
from busyhour.files.tables.cells import (
    BLANKS,
    CLOCK_DURATION,
    NUMBER_BY_MARK,
    SECONDS_PER_UNIT,
    clean_cell,
    duration_in_words,
)
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.reading import Proposal, proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Floats, first_index

UNREADABLE = -1.0  # no valid count or duration is negative
_MAX_VALUE = 1e12  # the largest number that a request may hold
_MARKS = ("point", "comma")
_WHOLE_MINUTES = re.compile(r"\d+:\d\d:00(\.0+)?")


class NumberParser:
    """Parses a table's numbers, with the decimal mark inferred from the columns in `roles`."""

    def __init__(self, table: MappedTable, roles: tuple[str, ...]) -> None:
        self.table = table
        self.mark = _decimal_mark(table, [role for role in roles if role in table.columns])

    def parse(self, text: str) -> float:
        if not NUMBER_BY_MARK[self.mark].fullmatch(text):
            return UNREADABLE
        value = float(text.replace("," if self.mark == "." else ".", "").replace(",", "."))
        return value if value <= _MAX_VALUE else UNREADABLE

    def parse_either_mark(self, text: str) -> float:
        """Parse with the table's decimal mark or, failing that, with the other.

        This suits a column that may hold the file's only fractions, so that no other showed the
        mark.
        """
        value = self.parse(text)
        return value if value >= 0 else self.parse(text.translate(str.maketrans(",.", ".,")))

    def column(self, role: str, parse: Callable[[str], float] | None = None) -> Floats:
        """Parse a column, with `parse` if it is given. Each distinct text is parsed once."""
        cells = self.table.columns[role].cells
        parse = parse or self.parse
        ignored = self.table.options.values.get("ignored", ())
        blanks = BLANKS.union(map(clean_cell, ignored))
        values = {
            cell: math.nan if clean_cell(cell) in blanks else parse(clean_cell(cell))
            for cell in set(cells)
        }
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

    def percentages(self, role: str, wanted: str) -> Floats:
        """Parse a column whose numbers may end in %, and leave them unscaled."""
        figures = self.column(role, lambda text: self.parse_either_mark(text.rstrip(" %")))
        return self.table.require_readable(role, figures, wanted)

    def durations(self, role: str, unit: str = "seconds", *, uses_option: bool = True) -> Floats:
        """Return a column in seconds.

        Bare numbers are in the unit that the heading states, or else the option `duration_unit`, or
        else `unit`. A column whose unit is found in some other way does not use the option.
        """
        heading, cells = self.table.columns[role]
        stated = unit_in(heading)
        option = self.table.options.duration_unit if uses_option else None
        scale = SECONDS_PER_UNIT.get(stated or "") or SECONDS_PER_UNIT[option or unit]
        has_minutes_as_hours = option == "minutes" and looks_like_minutes_as_hours(cells)

        def parse(text: str) -> float:
            if clock := CLOCK_DURATION.fullmatch(text):
                if clock[1] is not None:
                    return _total_seconds(clock) / (60 if has_minutes_as_hours else 1)
                return _total_seconds(clock) * (60 if stated == "hh:mm" or option == "hours" else 1)
            if words := duration_in_words(text):
                return _total_seconds(words)
            return value * scale if (value := self.parse(text)) >= 0 else UNREADABLE

        return self.column(role, parse)

    def durations_beside(self, role: str, main: str) -> Floats:
        """Read a column of durations that accompanies the column `main`, such as hold beside talk.

        If only the heading of `main` states a unit, and that is not seconds, bare numbers here are
        ambiguous.
        """
        table = self.table
        own, other = (unit_in(table.columns[name].heading) for name in (role, main))
        is_stated = own or table.options.duration_unit
        is_ambiguous = other in SECONDS_PER_UNIT and other != "seconds" and not is_stated
        if is_ambiguous and (index := first_index(self.column(role) > 0)) is not None:
            raise unit_question(table, role, index, ("seconds", str(other)))
        return self.durations(role)


def unit_question(
    table: MappedTable, role: str, index: int, units: Sequence[str], *others: Proposal
) -> InputError:
    proposals = [proposal(f"durations are in {unit}", "duration_unit", unit) for unit in units]
    text = f"How long is {table.describe_cell(role, index)}?"
    return question("duration_unit", text, "ambiguous_unit", [*proposals, *others])


def _total_seconds(parts: re.Match[str]) -> float:
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts.groups(""))
    return 3600 * hours + 60 * minutes + seconds


def looks_like_minutes_as_hours(cells: list[str]) -> bool:
    """Return whether no cell has any seconds, as when Excel stores a typed 4:18 as 4:18:00."""
    clocks = {clean_cell(cell) for cell in set(cells) if ":" in cell}
    return bool(clocks) and all(map(_WHOLE_MINUTES.fullmatch, clocks))


def _decimal_mark(table: MappedTable, roles: list[str]) -> str:
    """Infer the decimal mark by a vote of the cells that can be read only one way, as 154,5 can.

    If none can, and some cell such as 1.180 depends on the mark, the file is ambiguous.
    """
    if table.options.decimal:
        return "." if table.options.decimal == "point" else ","
    votes = Counter[str]()
    ambiguous_columns = []
    for role in roles:
        texts = set(table.columns[role].cells)
        ambiguous = []
        for text in texts:
            cleaned = clean_cell(text)
            fits = [mark for mark, number in NUMBER_BY_MARK.items() if number.fullmatch(cleaned)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and ("." in text or "," in text):
                ambiguous.append(text)
        if ambiguous:
            ambiguous_columns.append((role, min(ambiguous), len(ambiguous) == len(texts)))
    if votes:
        table.decide(decimal="comma" if votes[","] > votes["."] else "point")
    if votes or not ambiguous_columns:
        return "," if votes[","] > votes["."] else "."
    role, text, is_every_cell = ambiguous_columns[0]
    # In a comma-separated file, the comma is hardly ever the decimal mark.
    if table.decisions.separator in (",", None) and ("," in text or is_every_cell):
        table.infer(f"In numbers such as {text}, the decimal mark is the point.", decimal="point")
        return "."
    cell = table.describe_cell(role, table.columns[role].cells.index(text))
    marks = [proposal(f"the decimal mark is the {mark}", "decimal", mark) for mark in _MARKS]
    text = f"In {cell}, is that a decimal mark or a thousands separator?"
    raise question("decimal", text, "ambiguous_decimal", marks)
