"""Read a file's bytes into a table: choose the sheet, map its columns, and load its rows."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from busyhour.errors import InputError, require
from busyhour.files.tables.assignment import assign_roles, missing_roles
from busyhour.files.tables.cell_types import TEMPORAL, CellType, infer_cell_type
from busyhour.files.tables.cells import is_number
from busyhour.files.tables.detection import (
    ROWS_SEARCHED,
    Headings,
    Row,
    possible_headings,
    sample_columns,
)
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.mapping import IGNORED, ColumnMapping, ColumnSample, FileSchema
from busyhour.files.tables.options import FileOptions, listed, quoted
from busyhour.files.tables.presets import Preset, given_layout, named_preset, recognised_preset
from busyhour.files.tables.reading import Reading, proposal, question
from busyhour.files.tables.table import (
    MAX_PREVIEW_LENGTH,
    TIME_ROLES,
    MappedColumn,
    MappedTable,
)
from busyhour.files.tables.text import TextFormat, read_text
from busyhour.files.tables.workbook import is_workbook, read_sheets

MAX_FILE_BYTES = 256 << 20
_ROWS_SAMPLED = 600  # from which the table is judged
_MAX_COLUMNS = 1500  # a year of days, with a start and an end for each, fits
_NO_DATA = "has headings but no rows of data below them"
_SUMMARY_LABEL = re.compile(
    r"\W*(grand |sub-?|daily |day |week(ly)? )?(tota+l(e?s|e|en)?|sum(me|a)?|som+[ae]|som$|"
    r"gesamt\w*|average|avg|mean|moyenne|m[eé]dia|promedio|gemiddelde?)\b",
    re.I,
)
_PREVIEW_ROWS = 5
_MAX_INTERNED_SHARE = 0.9  # interning saves nothing in a column with more distinct cells than this

Rows = Iterator[Row]


class _Candidate(NamedTuple):
    """A table that a sheet may hold."""

    sheet: str
    head: list[Row]
    headings: Headings
    mapping: ColumnMapping
    layout: Layout
    preset: Preset | None

    @property
    def standing(self) -> tuple[bool, bool, int]:
        """A key that is greatest if there are data, and headings for all that is required."""
        mapping = self.mapping
        is_complete = not missing_roles(mapping)
        is_complete &= all(each.code != "unknown_column" for each in mapping.doubts)
        is_headed = is_complete and not any(
            mapping.basis(role) == "values" or mapping.is_weak(role)
            for roles in mapping.schema.required.values()
            for role in set(roles) - set(TIME_ROLES)
        )
        rank = is_headed + is_complete + any(hasattr(each, "question") for each in mapping.doubts)
        return any(each.values for each in mapping.columns), is_complete, 3 * is_headed or rank


def read_table(data: bytes, schema: FileSchema, options: FileOptions) -> MappedTable:
    """Return the table of this kind in a file, or raise the first question about its columns."""
    table, rows, found = open_table(data, schema, options)
    with table.attach_reading():
        require(found.standing[0], "file", _NO_DATA)
        for doubt in sorted(table.mapping.doubts, key=lambda each: each.code != "unknown_column"):
            raise doubt
        _load_rows(table, rows, found)
    return table


def open_table(
    data: bytes, schema: FileSchema, options: FileOptions
) -> tuple[MappedTable, Rows, _Candidate]:
    """Return a file's table with its columns mapped, and its rows still to be loaded."""
    _require_known_roles(schema, options)
    sheets, text = open_sheets(data, options)
    heads = {
        name: [[cell.strip() for cell in row] for row in islice(rows, _ROWS_SAMPLED)]
        for name, rows in sheets.items()
    }
    is_our_own = schema.own_sheet in sheets and next(iter(sheets)) == "Summary"
    wanted = options.sheet or (schema.own_sheet if is_our_own else given_layout(options).sheet)
    names = [wanted] if wanted in sheets else list(sheets)
    tables = [each for name in names if (each := _table_in(name, heads[name], schema, options))]
    require(tables, "file", "holds no table: give a row for each interval, call or shift")
    found = max(tables, key=lambda each: each.standing)
    table = _empty_table(found, text, options, [row for head in heads.values() for row in head])
    alike = [each.sheet for each in tables if each.standing == found.standing and each.standing[2]]
    if len(alike) > 1:
        text_ = f"Which of the {listed('sheet', list(map(quoted, alike)), 20)} is to be read?"
        each_sheet = [proposal(f"the sheet {quoted(name)}", "sheet", name) for name in alike]
        table.mapping.doubts.insert(0, question("sheet", text_, "ambiguous_sheet", each_sheet))
    elif others := [quoted(name) for name in sheets if name != found.sheet and any(heads[name])]:
        table.note(f"Read the sheet {quoted(found.sheet)}, and not the {listed('sheet', others)}.")
    return table, chain(found.head[found.headings.first_data_row :], sheets[found.sheet]), found


def _table_in(
    sheet: str, head: list[Row], schema: FileSchema, options: FileOptions
) -> _Candidate | None:
    """Return the first table in a sheet that has the required roles, or else the likeliest."""
    message = f"has over the limit of {_MAX_COLUMNS:,} columns: drop the unused ones"
    require(not any(any(row[_MAX_COLUMNS:]) for row in head), "file", message, code="size_limit")
    narrow = [row[:_MAX_COLUMNS] for row in head]
    tables = []
    for headings in possible_headings(narrow, schema):
        columns = sample_columns(narrow, headings, schema)
        titles = [sheet, *(cell for row in narrow[: headings.first_data_row] for cell in row)]
        mapping = ColumnMapping(columns, schema, list(filter(None, titles)))
        layout, preset = given_layout(options), named_preset(options)
        if not (preset or layout.columns):
            preset = recognised_preset([each.heading for each in columns], schema.kind)
            layout = replace(layout, **preset.decisions) if preset else layout
        assign_roles(mapping, options, layout, preset)
        tables.append(_Candidate(sheet, head, headings, mapping, layout, preset))
        if tables[-1].standing[1]:
            return tables[-1]
    return max(tables, key=lambda each: each.standing, default=None)


def _require_known_roles(schema: FileSchema, options: FileOptions) -> None:
    for role in options.columns.keys() - {IGNORED, *schema.roles}:
        reason = f"{quoted(role)} is not a role: use one of {', '.join(schema.roles)}, {IGNORED}"
        raise InputError("column", reason, "unknown_role")
    preset = named_preset(options)
    roles = {each.role for each in given_layout(options).columns if each.role}
    is_of_this_kind = schema.kind in preset.kinds if preset else roles <= schema.roles.keys()
    message = "is for another kind of file: leave it out, or save one from this kind"
    require(is_of_this_kind, "layout", message, code="wrong_kind_of_file")


def open_sheets(data: bytes, options: FileOptions) -> tuple[dict[str, Rows], TextFormat]:
    message = f"is over the limit of {MAX_FILE_BYTES >> 20} MB: split it, or drop unused columns"
    require(len(data) <= MAX_FILE_BYTES, "file", message, code="size_limit")
    require(data and not data.isspace(), "file", "is empty: give a file that has rows")
    if not is_workbook(data):
        rows, text = read_text(data, options, given_layout(options))
        return {"": rows}, text
    sheets = read_sheets(data)
    names = listed("sheet", list(map(quoted, sheets)), len(sheets))
    is_there = not options.sheet or options.sheet in sheets
    require(is_there, "sheet", f"is not in the workbook, which has the {names}")
    return sheets, TextFormat()


def _empty_table(
    found: _Candidate, text: TextFormat, given: FileOptions, surroundings: list[Row]
) -> MappedTable:
    sheet, head, headings, mapping, layout, preset = found
    options = given.completed_by(layout)
    decisions = replace(options.recorded_in(layout), sheet=sheet or None, **text._asdict())
    width = len(mapping.columns)
    first_rows = tuple(
        tuple(cell[:MAX_PREVIEW_LENGTH] for cell in (row + [""] * width)[:width])
        for row in islice(filter(any, head[headings.first_data_row :]), _PREVIEW_ROWS)
    )
    heading_row = headings.first_data_row if headings.are_in_file else None
    account = Reading((), sheet or None, heading_row, first_rows, preset=preset and preset.name)
    return MappedTable(given, options, decisions, mapping, account, surroundings)


def _load_rows(table: MappedTable, rows: Rows, found: _Candidate) -> None:
    mapping = table.mapping
    used = {column.index: column for _, column in mapping.assignments()}
    _account_for_titles(table, found.head[: found.headings.first_row], list(used.values()))
    cells = {index: list[str]() for index in used}
    loaders = [
        (_cell_extractor(each, mapping), cells[index].append) for index, each in used.items()
    ]
    limit = mapping.schema.max_rows // max(len(mapping.groups), 1)
    for number, row in _data_rows(table, rows, found.headings):
        if number > limit + ROWS_SEARCHED:
            raise InputError(
                "file", f"has over the limit of {limit:,} rows: split it", "size_limit"
            )
        for read, append in loaders:
            append(read(row))
        table.rows.append(number)
    require(table.rows, "file", _NO_DATA)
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
    table.record_aside("above the headings", [n for n, row in enumerate(rows, 1) if any(row)])


def _data_rows(table: MappedTable, rows: Rows, headings: Headings) -> Iterator[tuple[int, Row]]:
    """Yield each data row with its number, and account for the others."""
    mapping = table.mapping
    indices = sorted(column.index for _, column in mapping.assignments())
    clock = next((mapping.roles[role].index for role in TIME_ROLES if role in mapping.roles), None)
    key = indices[0] if clock is None else clock
    headed = max(map(len, headings.rows)) if headings.are_in_file else 0
    # A row is padded to one cell beyond the headings, and two beyond the last mapped column.
    width = max(headed + 1, indices[-1] + 3)
    repeats = [[(row + [""] * width)[index] for index in indices] for row in headings.rows]
    grid = [each for group in mapping.groups for each in group.columns.values()]
    codes = {cell for each in grid for cell in each.values if not cell[0].isdigit()}
    aside = defaultdict(list)
    labelled = list[tuple[int, Row]]()  # These follow a gap and lack a time, and may end the sheet.
    is_after_a_gap = False
    for number, row in enumerate(rows, headings.first_data_row + 1):
        if len(row) < width:
            row += [""] * (width - len(row))
        if codes or not row[key][:1].isdigit():
            cells = [row[index].strip() for index in indices]
            if not any(map(str.strip, row)):
                is_after_a_gap = True
                continue
            is_legend = codes and next(filter(None, row[: grid[0].index]), "").strip() in codes
            reason = "headings" if cells in repeats else "a legend" if is_legend else None
            if reason := reason or _annotation(row, cells, key):
                aside[reason].append(number)
                continue
            is_label = (
                row[key].strip() and not re.search(r"\d", row[key]) and not _is_time(row[key])
            )
            if (
                is_after_a_gap
                and is_label
                and (clock is not None or _is_foreign(cells, mapping, labelled))
            ):
                labelled.append((number, row))
                continue
        if headed and row[headed].strip():
            raise _extra_cells_error(number, table.decisions.separator)
        if is_after_a_gap:
            yield from labelled
            labelled, is_after_a_gap = [], False
        yield number, row
    aside["below the table"] = [number for number, _ in labelled]
    for reason, numbers in aside.items():
        table.record_aside(reason, numbers)


def _is_foreign(cells: Row, mapping: ColumnMapping, before: list[tuple[int, Row]]) -> bool:
    """Return whether a grid's row is of another table: its headings, or the figures below those."""
    filled = list(filter(None, cells))
    if before:
        return all(map(is_number, filled[1:]))
    rare = {cell for cell in filled if sum(c.cells.count(cell) for c in mapping.columns) == 1}
    are_words = all(
        infer_cell_type(cell) == CellType.TEXT and not re.search(r"\d", cell) for cell in filled
    )
    return are_words and len(rare) == len(filled)


def _is_time(cell: str) -> bool:
    return bool(infer_cell_type(cell.strip()) & TEMPORAL)


def _annotation(row: Row, used: Row, key: int) -> str | None:
    """Return why a row is not data, given its cells in the columns that are used."""
    texts = [text for cell in row if (text := cell.strip())]
    if not any(used):
        return "beside the table"
    labels = [text for text in (*texts[:2], row[key].strip()) if _SUMMARY_LABEL.match(text)]
    # A person may be called Sumit or Media, but has no row of numbers.
    is_sum = any(map(names_a_total, labels)) or any(map(is_number, used[1:]))
    is_sum &= not any(CellType.RANGE in infer_cell_type(cell) for cell in used)
    if labels and is_sum and not _is_time(row[key]):
        return "a total"
    is_note = len(texts) == 1 and not texts[0][0].isdigit() and not _is_time(texts[0])
    return "a label or a note alone" if is_note else None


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
