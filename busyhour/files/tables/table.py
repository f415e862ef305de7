"""The table that a file is read into: the text of each mapped column, and the account so far."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from busyhour.errors import Caveat, InputError, Remedy
from busyhour.files.tables.assignment import reason_unused
from busyhour.files.tables.layout import Layout, LayoutColumn
from busyhour.files.tables.mapping import ColumnMapping, title_of
from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.reading import (
    ColumnReading,
    Proposal,
    Reading,
    SetAside,
    proposal,
    question,
    with_reading,
)
from busyhour.numerics.arrays import Booleans, Floats, first_index

TIME_ROLES = ("start", "time", "date", "month", "week")
"""The roles that can say when a row happens, with the most precise first."""
MAX_PREVIEW_LENGTH = 80
_MAX_REMARKS = 100
_EXAMPLE_ROWS = 10
_MAX_IGNORED_WORDS = 20


class MappedColumn(NamedTuple):
    heading: str
    cells: list[str]


@dataclass
class MappedTable:
    """A file's columns by role, with what is needed to report on any cell."""

    given: FileOptions
    """The options as the user gave them."""
    options: FileOptions
    """Those options, completed by a layout or a preset."""
    decisions: Layout
    """What has been decided so far, apart from the columns' roles."""
    mapping: ColumnMapping
    account: Reading
    """The reading so far, without its columns and its layout."""
    surroundings: list[list[str]]
    """The first rows of every sheet, in which a legend may stand."""
    caveats: list[Caveat] = field(default_factory=list)
    columns: dict[str, MappedColumn] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    """The number in the file, from 1, of each row that was read."""
    sections: dict[int, str] = field(default_factory=dict)
    """The labels that stand alone in a row, by its number."""
    source_headings: dict[str, list[str]] = field(default_factory=dict)
    """For each role that was unpivoted from several columns, each cell's original heading."""

    @property
    def time_role(self) -> str:
        return next(role for role in TIME_ROLES if role in self.columns)

    @property
    def reading(self) -> Reading:
        mapping = self.mapping
        roles = {column.index: role for role, column in mapping.assignments()}
        last = max(
            (each.index for each in mapping.columns if each.heading or each.values), default=-1
        )
        columns = [
            ColumnReading(
                each.name,
                role := roles.get(each.index),
                "".join(each.values[:1])[:MAX_PREVIEW_LENGTH] or None,
                mapping.bases[each.index] if role else None,
                None if role else reason_unused(mapping, each),
            )
            for each in mapping.columns[: last + 1]
        ]
        # In a wide table, only a queue's volume is saved. The other columns follow their headings.
        omitted = {
            column.index
            for group in mapping.groups
            for role, column in group.columns.items()
            if not (role == "volume" and "queue" in group.labels)
        }
        saved = (LayoutColumn(c.heading, c.role) for i, c in enumerate(columns) if i not in omitted)
        return replace(
            self.account,
            columns=tuple(columns),
            first_rows=tuple(row[: last + 1] for row in self.account.first_rows),
            layout=replace(self.decisions, columns=tuple(saved)),
        )

    def summarised(self, *figures: str) -> Reading:
        """Return the finished reading. Under `strict`, what the values alone gave is confirmed."""
        for role, column in self.mapping.roles.items():
            if self.mapping.bases[column.index] == "values":
                self.infer(f"By its values, {quoted(column.name)} is the {title_of(role)}.")
        if self.options.strict and self.account.has_guess:
            text = " ".join([*self.account.notes, "Is that right?"])
            raise question("file", text, "guess_refused", [proposal("yes", "strict", "false")])
        return replace(self.reading, summary=", ".join(filter(None, figures)))

    @contextmanager
    def attach_reading(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise with_reading(error, self.reading) from None

    def decide(self, **decisions: Any) -> None:
        """Record decisions, each under the name of its field in a `Layout`."""
        self.decisions = replace(self.decisions, **decisions)

    def note(self, text: str) -> None:
        """Say how something was read, where nothing needs to be done about it."""
        if text not in self.account.notes and len(self.account.notes) < _MAX_REMARKS:
            self.account = replace(self.account, notes=(*self.account.notes, text))

    def infer(self, text: str, **decisions: Any) -> None:
        """Note and record what the values show to be the only sensible reading."""
        self.account = replace(self.account, has_guess=True)
        self.note(text)
        self.decide(**decisions)

    def warn(self, code: str, message: str, *remedies: Remedy) -> None:
        caveat = Caveat(code, message, remedies)
        if caveat not in self.caveats[-_MAX_REMARKS:]:
            self.caveats.append(caveat)

    def record_aside(self, reason: str, numbers: Sequence[int]) -> None:
        """Account for the rows of the file that have these numbers, if there are any."""
        if distinct := sorted(set(numbers)):
            aside = SetAside(reason, len(distinct), distinct[:_EXAMPLE_ROWS])
            self.account = replace(self.account, set_aside=(*self.account.set_aside, aside))

    def set_aside(self, reason: str, chosen: ArrayLike) -> None:
        """Remove the chosen entries. A row is accounted for if none of its entries is left."""
        if np.any(chosen):
            before = set(self.rows)
            self.take(np.flatnonzero(np.logical_not(chosen)).tolist())
            self.record_aside(reason, list(before.difference(self.rows)))

    def take(self, indices: Sequence[int]) -> None:
        self.rows = [self.rows[index] for index in indices]
        for role, (heading, cells) in self.columns.items():
            self.columns[role] = MappedColumn(heading, [cells[index] for index in indices])
        for role, headings in self.source_headings.items():
            self.source_headings[role] = [headings[index] for index in indices]

    def cells(self, role: str) -> list[str]:
        """Return the role's cells, which are all empty if no column has it."""
        return self.columns[role].cells if role in self.columns else [""] * len(self.rows)

    def where(self, role: str, holds: Callable[[str], object]) -> Booleans:
        """Return whether something holds for each of the role's cells."""
        cells = self.cells(role)
        holding = set(filter(holds, set(cells)))
        return np.fromiter(map(holding.__contains__, cells), bool, len(cells))

    def section_titles(self) -> list[str]:
        """Return the last label that stands alone above each row, or else its sheet's name."""
        numbers, titles = zip(*sorted(self.sections.items()), strict=True)
        return [titles[place - 1] for place in np.searchsorted(numbers, self.rows).tolist()]

    def first_role(self, *roles: str) -> str | None:
        return next((role for role in roles if role in self.columns), None)

    def quoted_heading(self, role: str) -> str:
        return quoted(self.columns[role].heading)

    def naming(self, role: str, *new_roles: str) -> list[Proposal]:
        """Propose this role's column for each of these roles, unless it was unpivoted."""
        column = self.mapping.roles.get(role)
        return [self.mapping.naming(**{each: column}) for each in new_roles if column]

    def describe_cell(self, role: str, index: int) -> str:
        heading, cells = self.columns[role]
        heading = self.source_headings[role][index] if role in self.source_headings else heading
        return f"row {self.rows[index]}, column {quoted(heading)}: {quoted(cells[index])}"

    def cell_error(self, role: str, index: int, problem: str) -> InputError:
        return InputError("file", f"{self.describe_cell(role, index)} {problem}", "bad_cell")

    def refuse_cells(self, role: str, is_bad: ArrayLike, problem: str) -> None:
        if (index := first_index(is_bad)) is not None:
            raise self.cell_error(role, index, problem)

    def require_readable(self, role: str, values: Floats, wanted: str) -> Floats:
        """Return a column's values, or ask about the cells that could not be read."""
        if not len(bad := np.flatnonzero(values < 0)):
            return values
        text = f"{self.describe_cell(role, bad[0])} is not {wanted}. Correct it, or is it empty?"
        words = list(dict.fromkeys(self.columns[role].cells[index] for index in bad))
        label = f"{', '.join(map(quoted, words[:_MAX_IGNORED_WORDS]))} is no value"
        as_empty = proposal(label, "value", *(f"ignored={word}" for word in words))
        is_few = len(words) <= _MAX_IGNORED_WORDS and len(bad) < np.count_nonzero(values >= 0)
        raise question("file", text, "bad_cell", [as_empty] if is_few else [])
