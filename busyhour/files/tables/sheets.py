"""Read a file's bytes into a table: choose the sheet, map its columns, and load its rows."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from itertools import chain, islice
from typing import NamedTuple

from busyhour.errors import InputError, require
from busyhour.files.tables.assignment import assign_roles, missing_roles
from busyhour.files.tables.cell_types import CALENDAR
from busyhour.files.tables.detection import (
    Headings,
    Row,
    possible_headings,
    sample_columns,
)
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.mapping import IGNORED, ColumnMapping, FileSchema
from busyhour.files.tables.options import FileOptions, listed, quoted
from busyhour.files.tables.presets import Preset, given_layout, named_preset, recognised_preset
from busyhour.files.tables.reading import FileError, Reading, proposal, question
from busyhour.files.tables.rows import NO_DATA, load_rows
from busyhour.files.tables.table import (
    MAX_PREVIEW_LENGTH,
    TIME_ROLES,
    MappedTable,
)
from busyhour.files.tables.text import TextFormat, read_text
from busyhour.files.tables.workbook import is_workbook, read_sheets
from busyhour.reports.table import SUMMARY

MAX_FILE_BYTES = 256 << 20
_ROWS_SAMPLED = 600  # from which the table is judged
_MAX_COLUMNS = 1500  # a year of days, with a start and an end for each, fits
EVERY_SHEET = "*"
_PREVIEW_ROWS = 5

Rows = Iterator[Row]


class _Standing(IntEnum):
    """How far a table has the required roles: not at all, by its values, or by its headings."""

    EMPTY = 0
    INCOMPLETE = 1
    IN_QUESTION = 2
    COMPLETE = 3
    HEADED = 4


class _Candidate(NamedTuple):
    """A table that a sheet may hold."""

    sheet: str
    headings: Headings
    mapping: ColumnMapping
    layout: Layout
    preset: Preset | None

    @property
    def standing(self) -> _Standing:
        mapping = self.mapping
        if not any(each.values for each in mapping.columns):
            return _Standing.EMPTY
        if missing_roles(mapping) or any(each.code == "unknown_column" for each in mapping.doubts):
            is_asked = any(isinstance(each, FileError) for each in mapping.doubts)
            return _Standing.IN_QUESTION if is_asked else _Standing.INCOMPLETE
        needed = {role for roles in mapping.schema.required.values() for role in roles}
        weak = (
            r for r in needed - {*TIME_ROLES} if mapping.basis(r) == "values" or mapping.is_weak(r)
        )
        return _Standing.COMPLETE if any(weak) else _Standing.HEADED


def read_table(data: bytes, schema: FileSchema, options: FileOptions) -> MappedTable:
    """Return the table of this kind in a file, or raise the first question about its columns."""
    table, rows, found = open_table(data, schema, options)
    with table.attach_reading():
        require(found.standing, "file", NO_DATA)
        for doubt in sorted(table.mapping.doubts, key=lambda each: each.code != "unknown_column"):
            raise doubt
        load_rows(table, rows, found.headings)
    return table


def open_table(
    data: bytes, schema: FileSchema, options: FileOptions
) -> tuple[MappedTable, Rows, _Candidate]:
    """Return a file's table with its columns mapped, and its rows still to be loaded."""
    _require_known_roles(schema, options)
    sheets, text = open_sheets(data, options, fills_merged=schema.kind == "schedule")
    heads = {
        name: [[cell.strip() for cell in row] for row in islice(rows, _ROWS_SAMPLED)]
        for name, rows in sheets.items()
    }
    ours = (n for n in schema.own_sheets if n in sheets and SUMMARY in sheets)
    wanted = options.sheet or next(ours, given_layout(options).sheet)
    names = [wanted] if wanted in sheets else list(sheets)
    tables = [each for name in names if (each := _table_in(name, heads[name], schema, options))]
    require(tables, "file", "holds no table: give a row for each interval, call or shift")
    found = max(tables, key=lambda each: each.standing)
    table = _empty_table(found, heads, text, options)
    alike = [each for each in tables if each.standing == found.standing > _Standing.INCOMPLETE]
    rows: Rows = chain(heads[found.sheet], sheets[found.sheet])
    if wanted == EVERY_SHEET:
        table.decide(sheet=wanted)
        for each in alike[1:]:
            _require_alike(found, each)
            rows = chain(rows, [[each.sheet]], heads[each.sheet], sheets[each.sheet])
    elif others := [name for name in sheets if name != found.sheet and any(map(any, heads[name]))]:
        table.note(f"Read the sheet {quoted(found.sheet)}, and not the {_sheets(others)}.")
        _ask_about_sheets(found, alike, tables)
    return table, rows, found


def _sheets(names: list[str]) -> str:
    return listed("sheet", list(map(quoted, names)), 20)


def _require_alike(first: _Candidate, other: _Candidate) -> None:
    """Sheets are read as one, with their rows numbered on, if they have the same columns in use."""
    roles, own = ([(r, c.index) for r, c in each.mapping.assignments()] for each in (first, other))
    message = f"{quoted(other.sheet)} has other columns than {quoted(first.sheet)}: name one"
    require(set(own) <= set(roles), "sheet", message)


def _ask_about_sheets(found: _Candidate, alike: list[_Candidate], tables: list[_Candidate]) -> None:
    """Ask which sheet is meant, or whether to leave out one with the same people or columns."""
    proposals = [proposal(f"only {quoted(each.sheet)}", "sheet", each.sheet) for each in alike]
    related = [each.sheet for each in tables if each not in alike and _continues(each, found)]
    if len(alike) > 1:
        text = f"Which of the {_sheets([each.sheet for each in alike])} is to be read?"
        proposals.insert(0, proposal("all of them, as one", "sheet", EVERY_SHEET))
    elif related:
        text = f"The {_sheets(related)} may belong with {quoted(found.sheet)}, but is unlike it. "
        text += "Put them in one table, or is it to be left out?"
    else:
        return
    found.mapping.doubts.insert(0, question("sheet", text, "ambiguous_sheet", proposals))


def _continues(other: _Candidate, found: _Candidate) -> bool:
    """Return whether a sheet has more of another's calls, or dates such as its people's leave."""
    theirs = other.mapping
    if found.mapping.schema.kind == "calls":
        return theirs.has("start", "time") and theirs.has("wait", "caller", "call_id")
    people = set(found.mapping.roles["name"].values) if "name" in found.mapping.roles else set()
    has_people = any(each.share(people.__contains__) > 0.5 for each in theirs.columns)
    return has_people and any(each.types & CALENDAR for each in theirs.columns)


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
        tables.append(_Candidate(sheet, headings, mapping, layout, preset))
        if tables[-1].standing >= _Standing.COMPLETE:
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


def open_sheets(
    data: bytes, options: FileOptions, *, fills_merged: bool = False
) -> tuple[dict[str, Rows], TextFormat]:
    message = f"is over the limit of {MAX_FILE_BYTES >> 20} MB: split it, or drop unused columns"
    require(len(data) <= MAX_FILE_BYTES, "file", message, code="size_limit")
    require(data and not data.isspace(), "file", "is empty: give a file that has rows")
    if not is_workbook(data):
        rows, text = read_text(data, options, given_layout(options))
        return {"": rows}, text
    sheets = read_sheets(data, fills_merged=fills_merged)
    is_there = options.sheet in (*sheets, EVERY_SHEET, None, "")
    require(is_there, "sheet", f"is not in the workbook, which has the {_sheets(list(sheets))}")
    return sheets, TextFormat()


def _empty_table(
    found: _Candidate, heads: dict[str, list[Row]], text: TextFormat, given: FileOptions
) -> MappedTable:
    sheet, headings, mapping, layout, preset = found
    head, surroundings = heads[sheet], list(chain(*heads.values()))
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
