"""Warnings about a column mapping: which roles were guessed, and which columns went unused."""

from collections.abc import Iterator, Mapping

from busyhour.errors import Caveat, Remedy
from busyhour.files.tables.cell_types import ANY_TYPE
from busyhour.files.tables.column_mapping import ColumnMapping, ColumnSample, RoleRule
from busyhour.files.tables.options import listed, quoted

_MAX_REMEDIES = 4  # more alternatives than this are no help
_MAX_COLUMNS_QUOTED = 20


def guessed_column_caveats(mapping: ColumnMapping) -> Iterator[Caveat]:
    """Yield a warning for each role that rests on values alone."""
    guessed = dict[str, list[ColumnSample]]()
    for role, column in mapping.assignments():
        if mapping.bases[column.index] == "values":
            guessed.setdefault(role, []).append(column)
    for role, columns in guessed.items():
        reason = f"Read {_described(columns)} as {role}, by values alone. To confirm that"
        which = columns[0].index + 1 if len(columns) == 1 else "*"
        yield Caveat("guessed_column", reason, (Remedy("set", "column", f"{role}={which}"),))


def leave_candidates_over(
    mapping: ColumnMapping, rules: Mapping[str, RoleRule], expected: Mapping[str, tuple[str, ...]]
) -> None:
    """Record the unused columns that tie for a role, or could fill an empty `expected` one."""
    for role, ties in mapping.ties.items():
        for column in ties:
            mapping.leave_over(role, column)
    mapped = mapping.mapped_roles()
    for role, alternatives in expected.items():
        needed = rules[role].adds_to
        is_useful = not needed or not mapped.isdisjoint(needed)
        if is_useful and mapping.lacks(role) and mapped.isdisjoint(alternatives):
            for column in filter(rules[role].is_possible, mapping.unmapped(ANY_TYPE)):
                mapping.leave_over(role, column)


def unused_column_caveats(mapping: ColumnMapping) -> Iterator[Caveat]:
    """Yield a warning for each set of unused columns, with the roles that they could have."""
    unused = {column.index: column for column in mapping.unmapped(ANY_TYPE) if column.values}
    roles_by_columns = dict[tuple[int, ...], list[str]]()
    for role, columns in mapping.left_over.items():
        if indices := tuple(sorted({column.index for column in columns} & unused.keys())):
            roles_by_columns.setdefault(indices, []).append(role)
    for indices, roles in roles_by_columns.items():
        columns = [unused[index] for index in indices]
        reason = f"Did not use {_described(columns)}, which could be {' or '.join(roles)}."
        if taken := [quoted(mapping.roles[role].name) for role in roles if role in mapping.roles]:
            reason += f" Used {listed('column', taken)}: change that only if it is wrong."
        choices = [f"{role}={index + 1}" for index in indices for role in roles]
        remedies = (Remedy("set", "column", each) for each in choices[:_MAX_REMEDIES])
        yield Caveat("unused_columns", reason, tuple(remedies))


def _described(columns: list[ColumnSample]) -> str:
    """List columns by their headings, each with its first value."""
    shown = [f"{quoted(each.name)} ({quoted(''.join(each.values[:1]))})" for each in columns]
    return listed("column", shown, _MAX_COLUMNS_QUOTED)
