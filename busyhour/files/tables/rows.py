"""Load a table's rows of data, and account for the others: titles, totals, notes and legends."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

from busyhour.errors import InputError, require
from busyhour.files.tables.cell_types import TEMPORAL, CellType, infer_cell_type
from busyhour.files.tables.cells import is_number
from busyhour.files.tables.detection import ROWS_SEARCHED, Headings, Row
from busyhour.files.tables.mapping import ColumnMapping, ColumnSample
from busyhour.files.tables.options import listed
from busyhour.files.tables.table import TIME_ROLES, MappedColumn, MappedTable

NO_DATA = "has headings but no rows of data below them"
_SUMMARY_LABEL = re.compile(
    r"\W*(all (queue|skill|line|team)s|overall)\b|"
    r"\W*(grand |sub-?|daily |day |week(ly)? )?(tota+l(e?s|e|en)?|sum(me|a)?|som+[ae]|som$|"
    r"gesamt\w*|average|avg|mean|moyenne|m[eé]dia|promedio|gemiddelde?)\b",
    re.I,
)
_MAX_INTERNED_SHARE = 0.9  # interning saves nothing in a column with more distinct cells than this


def load_rows(table: MappedTable, rows: Iterator[Row], headings: Headings) -> None:
    mapping = table.mapping
    used = {column.index: column for _, column in mapping.assignments()}
    above = list(islice(rows, headings.first_data_row))[: headings.first_row]
    _account_for_titles(table, above, list(used.values()))
    cells = {index: list[str]() for index in used}
    loaders = [
        (_cell_extractor(each, mapping), cells[index].append) for index, each in used.items()
    ]
    limit = mapping.schema.max_rows // max(len(mapping.groups), 1)
    for number, row in _data_rows(table, rows, headings):
        if number > limit + ROWS_SEARCHED:
            raise InputError(
                "file", f"has over the limit of {limit:,} rows: split it", "size_limit"
            )
        for read, append in loaders:
            append(read(row))
        table.rows.append(number)
    require(table.rows, "file", NO_DATA)
    table.columns = {
        role: MappedColumn(each.name, cells[each.index]) for role, each in mapping.roles.items()
    }
    if mapping.groups:
        _unpivot(table, cells)


def _account_for_titles(table: MappedTable, rows: list[Row], used: list[ColumnSample]) -> None:
    """Set aside the rows above the headings, unless several of them are like those below."""

    def is_alike(row: Row) -> bool:
        figures = [each for each in used if each.types & ~CellType.TEXT and each.values]
        cells = ("".join(row[each.index : each.index + 1]) for each in figures)
        fits = [infer_cell_type(cell) & c.types for cell, c in zip(cells, figures, strict=True)]
        return len(figures) >= 2 and all(fits)

    if len(alike := [number for number, row in enumerate(rows, 1) if is_alike(row)]) >= 2:
        reason = (
            f"has data above its headings, in {listed('row', alike)}: keep one table in a sheet"
        )
        raise InputError("file", reason, "several_tables")
    table.sections[0] = table.account.sheet or ""
    table.sections |= {n: label for n, row in enumerate(rows, 1) if (label := _lone_label(row))}
    table.record_aside("above the headings", [n for n, row in enumerate(rows, 1) if any(row)])


def _data_rows(
    table: MappedTable, rows: Iterator[Row], headings: Headings
) -> Iterator[tuple[int, Row]]:
    """Yield each data row with its number, and account for the others."""
    sorter = _RowSorter(table.mapping, headings)
    key, headed, width = sorter.key, sorter.headed, sorter.width
    is_mixed = sorter.codes or sorter.is_a_pivot
    aside = defaultdict(list)
    trailing = list[tuple[int, Row]]()  # These follow a gap and are unlike data, so may end it.
    is_after_a_gap = False
    for number, row in enumerate(rows, headings.first_data_row + 1):
        if len(row) < width:
            row += [""] * (width - len(row))
        if is_mixed or not (row[key][:1].isdigit() and (row[key + 1] or row[key - 1])):
            if not any(map(str.strip, row)):
                is_after_a_gap = True
                continue
            if reason := sorter.why_not_data(row):
                aside[reason].append(number)
                if label := _lone_label(row) or row[key] * sorter.heads_times(row[key]):
                    table.sections[number] = label
                continue
            if is_after_a_gap and sorter.may_end_the_table(row, is_first=not trailing):
                trailing.append((number, row))
                continue
        if headed and row[headed].strip():
            raise _extra_cells_error(number, table.decisions.separator)
        if is_after_a_gap:
            yield from trailing
            trailing, is_after_a_gap = [], False
        yield number, row
    aside["below the table"] = [number for number, _ in trailing]
    for reason, numbers in aside.items():
        table.record_aside(reason, numbers)


class _RowSorter:
    """Tells data from other rows. `key` is the column of times, or else the first that is used."""

    def __init__(self, mapping: ColumnMapping, headings: Headings) -> None:
        self.columns = mapping.columns
        self.used = sorted(column.index for _, column in mapping.assignments())
        self.clock = next(filter(None, map(mapping.roles.get, TIME_ROLES)), None)
        self.key = self.clock.index if self.clock else self.used[0]
        types = (
            {infer_cell_type(cell) & TEMPORAL for cell in self.clock.values} if self.clock else ()
        )
        self.is_a_pivot = CellType.DATE in types and CellType.CLOCK in types
        self.headed = max(map(len, headings.rows)) if headings.are_in_file else 0
        # A row is padded to one cell beyond the headings, and two beyond the last used column.
        self.width = max(self.headed + 1, self.used[-1] + 3)
        self.headings = [self._used(row + [""] * self.width) for row in headings.rows]
        grid = [each for group in mapping.groups for each in group.columns.values()]
        self.left_of_grid = grid[0].index if grid else 0
        self.codes = {cell for each in grid for cell in each.values if not cell[0].isdigit()}

    def _used(self, row: Row) -> Row:
        return [row[index].strip() for index in self.used]

    def why_not_data(self, row: Row) -> str | None:
        cells, key = self._used(row), row[self.key].strip()
        if cells in self.headings:
            return "headings"
        if next(filter(None, row[: self.left_of_grid]), "").strip() in self.codes:
            return "a legend"
        if _lone_label(row) and (len(self.used) > 1 or not _is_time(key)):
            is_own_time = self.clock and infer_cell_type(key) & self.clock.types & TEMPORAL
            return None if is_own_time else "a label or a note alone"
        if not any(cells):
            return "beside the table"
        if self.heads_times(key):
            return "a day's total"
        labels = list(filter(_SUMMARY_LABEL.match, [*islice(filter(None, row), 2), key]))
        # A person may be called Sumit or Media, but has no row of numbers.
        is_sum = any(map(names_a_total, labels)) or any(map(is_number, cells[1:]))
        has_shifts = any(CellType.RANGE in infer_cell_type(cell) for cell in cells)
        return "a total" if labels and is_sum and not (has_shifts or _is_time(key)) else None

    def heads_times(self, key: str) -> bool:
        """Return whether a cell is a day among times of day, as in a pivot table's row labels."""
        return self.is_a_pivot and bool(infer_cell_type(key) & CellType.DATE)

    def may_end_the_table(self, row: Row, *, is_first: bool) -> bool:
        """Return whether a row has a word for its time or, below a grid, is of another table."""
        key, cells = row[self.key].strip(), list(filter(None, self._used(row)))
        if not key or re.search(r"\d", key) or _is_time(key):
            return False
        if self.clock:
            return True
        if not is_first:
            return all(map(is_number, cells[1:]))
        are_new = all(sum(each.cells.count(cell) for each in self.columns) <= 1 for cell in cells)
        return are_new and not any(re.search(r"\d", cell) or _is_time(cell) for cell in cells)


def _lone_label(row: Row) -> str:
    """Return a row's only text, such as a title, or nothing if it has more or a number."""
    texts = set(map(str.strip, row)) - {""}
    text = texts.pop() if len(texts) == 1 else ""
    return "" if is_number(text) else text


def _is_time(cell: str) -> bool:
    return bool(infer_cell_type(cell) & TEMPORAL)


def _extra_cells_error(number: int, separator: str | None) -> InputError:
    reason = f"row {number} has more cells than there are headings. Give every column a heading"
    return InputError("file", reason + f", and quote any cell with {separator!r}" * bool(separator))


def names_a_total(name: str) -> bool:
    """Return whether the name of a queue or team, such as "Totals:", marks a row of totals.

    Media means average in Italian and Spanish, but is more often the name of a queue.
    """
    return bool(_SUMMARY_LABEL.fullmatch(name.rstrip(":"))) and name.casefold() != "media"


def _cell_extractor(column: ColumnSample, mapping: ColumnMapping) -> Callable[[Row], str]:
    index = column.index
    shared = dict[str, str]().setdefault

    def join_time_range(row: Row) -> str:
        """Join a time such as "11:00 - 11:30AM", which Avaya spreads over three columns."""
        is_spread = row[index + 1].strip() == "-"
        return " ".join(row[index : index + 3] if is_spread else [row[index]]).strip()

    def interned(row: Row) -> str:
        """Intern the cell, which saves memory since a long log has few distinct values."""
        return shared(cell := row[index].strip(), cell)

    beside = [each.heading for each in mapping.columns[index + 1 : index + 3]]
    if column is mapping.roles.get("time") and beside == ["", ""] and column.heading:
        return join_time_range
    is_unique = len(set(column.cells)) > _MAX_INTERNED_SHARE * len(column.cells)
    return (lambda row: row[index].strip()) if is_unique else interned


def _unpivot(table: MappedTable, cells: dict[int, list[str]]) -> None:
    """Unpivot a wide table: stack its column groups, so that each has its own copy of the rows."""
    count = len(table.rows)
    groups = table.mapping.groups
    table.rows *= len(groups)
    for role, (heading, shared) in table.columns.items():
        table.columns[role] = MappedColumn(heading, shared * len(groups))
    for role in groups[0].labels:
        labels = [group.labels[role] for group in groups for _ in range(count)]
        table.columns[role] = MappedColumn("headings", labels)
    for role in {role for group in groups for role in group.columns}:
        parts = [group.columns.get(role) for group in groups]
        stacked = [cell for part in parts for cell in (cells[part.index] if part else [""] * count)]
        table.columns[role] = MappedColumn(next(filter(None, parts)).name, stacked)
        table.source_headings[role] = [
            part.name if part else "" for part in parts for _ in range(count)
        ]
