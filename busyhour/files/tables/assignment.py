"""Give a table's columns their roles, and account for the others.

The evidence, strongest first, is the user's options, a saved layout or a preset, the headings, and
the values. Where it leaves two readings, the mapping gets a question.
"""

import difflib
import re
from collections import defaultdict

from busyhour.errors import InputError
from busyhour.files.tables.cell_types import QUANTITY, TEMPORAL
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.mapping import (
    IGNORED,
    ColumnMapping,
    ColumnSample,
    names_of,
    title_of,
)
from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.presets import Preset

EVERY_COLUMN = "*"
_COLUMN_NUMBER = re.compile("[1-9][0-9]{0,3}")


def assign_roles(
    mapping: ColumnMapping, options: FileOptions, layout: Layout, preset: Preset | None
) -> None:
    _apply_options(mapping, options)
    if preset:
        _apply_preset(mapping, preset)
    else:
        _apply_layout(mapping, layout)
    mapping.set_aside("is beside the table", *_side_notes(mapping))
    mapping.match_headings()
    mapping.schema.infer(mapping, options.completed_by(layout))
    for role in list(mapping.roles):
        _ask_if_unsure(mapping, role)
    for role in missing_roles(mapping):
        _ask_for(mapping, role)


def missing_roles(mapping: ColumnMapping) -> list[str]:
    return [wanted for wanted, roles in mapping.schema.required.items() if not mapping.has(*roles)]


def _apply_options(mapping: ColumnMapping, options: FileOptions) -> None:
    mapping.explicit = frozenset(options.columns)
    for role, given in options.columns.items():
        names = [given] if isinstance(given, str) else given
        names = [name for name in names if name.strip() not in ("", EVERY_COLUMN)]
        found = {name: _column_named(mapping.columns, name) for name in names}
        for name in (name for name in names if not found[name]):
            _report_absent(mapping, "column", role, name)
        _pin(mapping, role, list(filter(None, found.values())))


def _apply_layout(mapping: ColumnMapping, layout: Layout) -> None:
    """Give each of a saved layout's columns its role, or none. Others go by their headings."""
    by_heading = defaultdict(list)
    for column in mapping.columns:
        by_heading[heading_key(column.name)].append(column)
    by_role = defaultdict(list)
    for each in layout.columns:
        role = each.role if each.role and each.role not in mapping.explicit else IGNORED
        if alike := by_heading[heading_key(each.heading)]:
            if (column := alike.pop(0)).index not in mapping.bases:
                by_role[role].append(column)
        elif role != IGNORED:
            _report_absent(mapping, "layout", role, each.heading)
    for role, columns in by_role.items():
        _pin(mapping, role, columns)


def _pin(mapping: ColumnMapping, role: str, columns: list[ColumnSample]) -> None:
    mapping.explicit |= {role}
    mapping.bases |= {column.index: "option" for column in columns}
    if role == IGNORED:
        mapping.set_aside("an option or the layout leaves it out", *columns)
    elif len(columns) == 1:
        mapping.roles[role] = columns[0]
    elif columns and role == "volume":
        mapping.repeated[role] = columns
    elif columns:
        mapping.doubts.append(InputError("column", f"gives {role} to several columns: name one"))


def _apply_preset(mapping: ColumnMapping, preset: Preset) -> None:
    """Apply the roles of the preset's columns that are present, free, and of a fitting type."""
    rules = mapping.schema.roles
    for name in preset.signature:
        if not _column_named(mapping.columns, name):
            _report_absent(mapping, "layout", f"the preset {preset.name}", name)
    displaced = {role for named in mapping.roles for role in rules[named].displaces}
    for heading, role in preset.columns.items():
        column = _column_named(mapping.unmapped(), heading)
        if column and role not in rules:
            mapping.set_aside(role, column)
        elif (
            column and role not in mapping.explicit | displaced and column.types & rules[role].types
        ):
            mapping.assign(role, column, "preset")


def _column_named(columns: list[ColumnSample], name: str) -> ColumnSample | None:
    if _COLUMN_NUMBER.fullmatch(name):
        return columns[int(name) - 1] if int(name) <= len(columns) else None
    return next((each for each in columns if heading_key(each.name) == heading_key(name)), None)


def _report_absent(mapping: ColumnMapping, option: str, role: str, name: str) -> None:
    close = difflib.get_close_matches(name[:80], [each.name for each in mapping.columns], 1)
    fix = "give a heading or a number." if option == "column" else "read the file without it."
    hint = f"did you mean {quoted(close[0])}?" if close else fix
    reason = f"{quoted(name)}, given for {role}, matches no column: {hint} {_found(mapping)}"
    mapping.doubts.append(InputError(option, reason, "unknown_column"))


def _found(mapping: ColumnMapping) -> str:
    names = [quoted(each.name) for each in mapping.columns if each.heading or each.values]
    return f"The reader found {', '.join(names)}."


def _side_notes(mapping: ColumnMapping) -> list[ColumnSample]:
    """Return the columns beyond an empty one that are mostly empty, or alone have no heading."""
    table = list[ColumnSample]()
    notes = list[ColumnSample]()
    is_beyond = False
    for column in mapping.columns:
        if not column.heading and not column.values:
            is_beyond = len(table) >= 2
        elif is_beyond and column.index not in mapping.bases:
            pairs = zip(column.cells, table[0].cells, strict=True)
            beside = [bool(cell) for cell, first in pairs if first]
            is_unheaded = not column.heading and any(each.heading for each in table)
            is_sparse = 2 * sum(beside) < len(beside) and not any(map(str.isdigit, column.heading))
            (notes if is_unheaded or is_sparse else table).append(column)
        else:
            table.append(column)
    return notes


def _ask_if_unsure(mapping: ColumnMapping, role: str) -> None:
    """Ask if another column suits the role as well, or if it rests on part of a heading.

    A required role needs no question if no other column could have it. Nor does one that the cells
    bear out by being times or known words, unless there are others like them.
    """
    rule, column, found = mapping.schema.roles[role], mapping.roles[role], mapping.match(role)
    if not found or rule.is_minor:
        return
    others = [each for each in mapping.unmapped() if each.cells != column.cells]
    matches = [
        (each, theirs)
        for each in others
        if (theirs := rule.match(each)) and theirs[:2] >= found[:2]
    ]
    rivals = [
        each
        for each, theirs in matches
        if not found.is_whole
        or (
            # Columns of different types, such as 4:18 and 258, are one figure in two formats.
            each.types & QUANTITY == column.types & QUANTITY
            and (
                theirs == found
                or (theirs[:-1] == found[:-1] and each.is_forecast != column.is_forecast)
            )
        )
    ]
    needs = [roles for roles in mapping.schema.required.values() if role in roles]
    is_required = any(not mapping.has(*set(roles) - {role}) for roles in needs)
    is_a_time = found.is_typed and not rule.types & ~TEMPORAL
    if is_required and not (found.is_whole or is_a_time):
        rivals += [each for each in filter(rule.is_possible, others) if each not in rivals]
    is_evident = found.is_whole or is_required or is_a_time
    if rivals or not (is_evident or role in ("outcome", "direction", "channel", "activity")):
        without = [] if is_required or found.is_whole else [mapping.naming(**{role: None})]
        mapping.ask_which(role, [column, *rivals], *without)


def _ask_for(mapping: ColumnMapping, wanted: str) -> None:
    """Refuse a table that lacks a required role, unless its schema has asked about that."""
    if mapping.doubts:
        return
    reason = f"no column was recognised as {wanted}. {_found(mapping)} "
    for role in mapping.schema.required[wanted]:
        rule = mapping.schema.roles[role]
        for column in mapping.unmapped(~rule.types):
            if column.values and rule._replace(types=column.types).match(column):
                reason += f"{quoted(column.name)} has the heading for it, but holds "
                reason += f"{quoted(column.values[0])}. "
    reason += f"Add a column headed {quoted(title_of(wanted))}, or say which one holds that."
    mapping.doubts.append(InputError("column", reason, "missing_column"))


def reason_unused(mapping: ColumnMapping, column: ColumnSample) -> str:
    if column.index in mapping.reasons:
        return mapping.reasons[column.index]
    if not column.values:
        return "is empty"
    for role, used in mapping.roles.items():
        if mapping.schema.roles[role].match(column):
            return f"the {title_of(role)} is in {names_of([used])}"
    if column.is_serial:
        return "numbers the rows"
    if column.parsed_heading.concepts:
        return "its heading names something that is not needed"
    return "is unlike the columns that are needed"
