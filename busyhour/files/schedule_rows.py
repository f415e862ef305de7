"""Turn the rows of any shape of schedule into a list, with an entry for each shift on each day.

A grid has been unpivoted, so its entries are those of its first day, then its second, and so on.
"""

import re
from functools import cache

import numpy as np

from busyhour.errors import require
from busyhour.files.day_headings import day_in
from busyhour.files.grid_columns import side_of
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shift_codes import ShiftCodes
from busyhour.files.tables.cell_types import TRUE_WORDS
from busyhour.files.tables.cells import is_number
from busyhour.files.tables.date_order import read_dates
from busyhour.files.tables.dates import WEEKDAYS, label, split_timestamp, weekday_at, weekdays_in
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.table import MappedColumn, MappedTable
from busyhour.files.tables.timestamps import forward_filled, section_dates
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import floats

_DITTO = ('"', "''", "〃", "″", "”", "„", "ditto", "idem")
_MARKS = TRUE_WORDS | {"✓", "✔"}
_PEOPLE = re.compile(r"(?i)([\d.,]+) ?(?:x|ftes?|hc|agents?|people|persons?|staff|heads)?")
_BETWEEN_NAMES = re.compile(r"\s*(?:[,;/&+\n]| and )\s*")
_MAX_DAYS = 400  # that one row may stand for


def as_a_list(table: MappedTable, codes: ShiftCodes) -> None:
    groups = table.mapping.groups
    if groups and "date" in groups[0].labels:
        _follow_grid(table, codes)
    elif "date" not in table.columns and any(dates := section_dates(table)):
        table.columns["date"] = MappedColumn("titles", dates)
    _fill_down(table)
    if "side" in table.columns:
        _pair_rows(table)
    if table.first_role("weekdays", "days_off", "last_date"):
        _repeat_by_day(table)
    if "count" in table.columns:
        _count_people(table, codes)


def _follow_grid(table: MappedTable, codes: ShiftCodes) -> None:
    """Take later rows of dates as the headings of those below, and drop rows that are no one's."""
    role = table.first_role("hours", "time", "count") or ""
    role = "count" if "hours" in table.mapping.roles else role
    cells, dates, names = table.cells(role), table.cells("date"), table.cells("name")
    days = len(table.mapping.groups)
    height = len(cells) // days
    for index in range(height, len(cells)):
        cells[index] = cells[index - height] if cells[index].lower() in _DITTO else cells[index]
    day_of = cache(day_in)
    has_numbered_codes = any(map(is_number, codes.meanings))
    reasons = []
    for row in range(height):
        filled = list(filter(None, cells[row::height]))
        named = {c for c in filled if day_of(c)[:2] != ("", None) and not day_of(c).rest}
        is_heading = len(named) >= 2 and all(cell in named or cell.isdigit() for cell in filled)
        if is_heading and any(day_of(cell).date for cell in named):
            for index in range(row, len(cells), height):
                dates[index : index + height - row] = [day_of(cells[index]).date] * (height - row)
        is_sum = role == "hours" and any(c != "0" for c in filled) and all(map(is_number, filled))
        concepts, others = SCHEDULE_LEXICON.parse(names[row])
        is_label = (concepts & {"hour", "required", "total"} and not others) or "hours" in others
        is_figures = is_label or (is_sum and not has_numbered_codes)
        reasons.append("headings" if is_heading else "not a person's shifts" * bool(is_figures))
    for reason in ("headings", "not a person's shifts"):
        if 2 * reasons.count(reason) <= len(reasons):
            table.set_aside(reason, [each == reason for each in reasons] * days)
            reasons = [each for each in reasons if each != reason]


def _fill_down(table: MappedTable) -> None:
    """Repeat what is given once for the rows below it, as a merged cell is in a text file."""
    is_headed_by = {
        "date": True,
        "queue": True,
        "name": table.first_role("activity", "side"),
        "hours": table.mapping.groups,
    }
    for role, column in table.mapping.roles.items():
        is_once = role == "date" or len(set(column.values)) == len(column.values)
        if is_headed_by.get(role) and is_once:
            table.columns[role] = MappedColumn(column.name, forward_filled(table.cells(role)))


def _pair_rows(table: MappedTable) -> None:
    """Join each row of a grid's starts with the row of ends below it."""
    is_end = table.where("side", lambda cell: side_of(cell) == "end")
    table.refuse_cells("side", is_end != np.arange(len(is_end)) % 2, "breaks the pairs of rows")
    heading, cells = table.columns.pop("hours")
    table.columns["time"] = MappedColumn(heading, cells)
    table.columns["end"] = MappedColumn(heading, [*cells[1:], ""])
    table.take(np.flatnonzero(~is_end).tolist())


def _repeat_by_day(table: MappedTable) -> None:
    """Repeat each row on its weekdays, less its days off, from its date to its last."""
    for role in table.columns.keys() & {"weekdays", "days_off"}:
        is_bad = table.where(role, lambda cell: len(cell) > 1 and not weekdays_in(cell))
        table.refuse_cells(role, is_bad, "is not a list of weekdays, such as Mon-Fri or Sat/Sun")
    first = last = floats([0] * len(table.rows))
    if is_dated := "date" in table.columns:
        texts = table.cells("date") + table.cells("last_date")
        both = read_dates(table, [split_timestamp(text)[0] for text in texts], timed=True)
        first, last = both.reshape(2, -1)
        table.refuse_cells("date", np.isnan(first), "is not a date")
        last = np.where(np.isnan(last), first, last)
        is_bad = (last < first) | (last > first + _MAX_DAYS * DAY)
        table.refuse_cells("date", is_bad, "is not within a year before its row's last date")
        # Dates that differ only for a night shift are its start and its end.
        last = first if np.all(last - first <= DAY) else last
    rows, dates = list[int](), list[str]()
    for row, own in enumerate(zip(table.cells("weekdays"), table.cells("days_off"), strict=True)):
        worked = sorted(set(weekdays_in(own[0]) or range(7)) - set(weekdays_in(own[1])))
        days = np.arange(first[row], last[row] + 1, DAY)
        on = [label(day)[:10] for day in days[np.isin(weekday_at(days), worked)]]
        dates += on if is_dated else [WEEKDAYS[day] for day in worked]
        rows += [row] * (len(dates) - len(rows))
        require(len(rows) <= table.mapping.schema.max_rows, "file", "has too many shifts: split it")
    require(rows, "file", "has only days off")
    table.take(rows)
    table.columns["date"] = MappedColumn("days", dates)


def _count_people(table: MappedTable, codes: ShiftCodes) -> None:
    """Rewrite as numbers a count's cells: "12 FTE", a grid's marks, or its lists of names."""
    heading, cells = table.columns["count"]
    is_grid = "count" not in table.mapping.roles
    words = {cell for cell in set(cells) if not (codes.is_off(cell) or _PEOPLE.fullmatch(cell))}
    marks = {cell for cell in words if codes.is_work(cell) or cell.lower() in _MARKS}
    are_names = is_grid and "name" not in table.columns
    if is_grid and not are_names:
        codes.ask_about_activities(sorted(words - marks), "the grid")
    # Where a grid marks only the days off, the others are worked.
    works_unless_off = is_grid and not are_names and all(map(codes.is_off, set(cells)))

    @cache
    def number(cell: str) -> str:
        if codes.is_off(cell):
            return str(int(works_unless_off and not cell))
        if people := _PEOPLE.fullmatch(cell):
            return people[1]
        return str(len(_BETWEEN_NAMES.split(cell)) if are_names else 1) if is_grid else cell

    table.columns["count"] = MappedColumn(heading, list(map(number, cells)))
    counts = NumberParser(table, ("count",)).column("count")
    table.set_aside("nobody works it", table.require_readable("count", counts, "a count") == 0)
    require(table.rows, "file", "has no shift that anyone works")
