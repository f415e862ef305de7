"""A table's columns, the rules by which they get roles such as volume, and the roles so far."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError
from busyhour.files.tables.cell_types import (
    ANY_TYPE,
    CALENDAR,
    NO_TYPE,
    QUANTITY,
    TEMPORAL,
    CellType,
    infer_column_type,
)
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.headings import Lexicon, ParsedHeading, heading_key, normalise
from busyhour.files.tables.options import FileOptions, listed, quoted
from busyhour.files.tables.reading import Basis, Proposal, proposal, question
from busyhour.numerics.arrays import Floats, floats

IGNORED = "ignored"
"""The role, in the option `columns`, of a column that is not to be read."""
# These concepts say too little to rule a column out as a quantity of any kind.
_GENERIC_CONCEPTS = frozenset(("time", "duration", "unit", "average", "total", "actual", "name"))
_SERIAL_HEADING = re.compile(
    r"^(ind(ex|ice)|row ?\w*|unnamed.*|n[or]?\W*|call)$|\w\W*(#|\bn[or]\.?)$|^#$"
)
_THOUSANDS = re.compile(r"[., ](?=\d{3}\b)")
_MAX_RIVALS = 8


@dataclass
class ColumnSample:
    """A column's position from 0, its heading in each row of headings, and its first cells."""

    index: int
    parts: tuple[str, ...]
    cells: list[str]
    parsed_heading: ParsedHeading
    has_a_namesake: bool = False

    @cached_property
    def heading(self) -> str:
        return " ".join(" ".join(dict.fromkeys(self.parts)).split())

    @property
    def name(self) -> str:
        return self.heading or str(self.index + 1)

    @property
    def title(self) -> str:
        """What a message calls it."""
        if not self.heading:
            return f"column {self.index + 1}"
        return quoted(self.heading) + f" (column {self.index + 1})" * self.has_a_namesake

    @cached_property
    def types(self) -> CellType:
        return infer_column_type(self.cells)

    @cached_property
    def values(self) -> list[str]:
        """The cells that are not blank."""
        blanks = set(filter(is_blank, set(self.cells)))
        return [cell for cell in self.cells if cell not in blanks]

    @cached_property
    def integer_parts(self) -> Floats:
        """Each cell's integer part, or 0 if it has none. The decimal mark is not known yet."""
        whole = (re.match("[0-9]{1,12}", _THOUSANDS.sub("", cell)) for cell in self.cells)
        return floats([int(found[0]) if found else 0 for found in whole])

    @property
    def is_serial(self) -> bool:
        """Whether the column numbers the rows, or holds their ids."""
        numbers = self.integer_parts[list(map(bool, self.cells))]
        if len(numbers) < 3 or len(np.unique(numbers)) < len(numbers):
            return False
        if not self.heading:
            return bool(numbers[0] <= 1 and all(np.diff(numbers) == 1))
        return bool(_SERIAL_HEADING.search(normalise(self.heading)))

    @property
    def is_forecast(self) -> bool:
        return self.mentions("forecast expected")

    def share(self, holds: Callable[[str], object]) -> float:
        """Return the share of the values for which something holds."""
        holding = set(filter(holds, set(self.values)))
        return sum(cell in holding for cell in self.values) / max(len(self.values), 1)

    def names_only(self, concepts: str) -> bool:
        """Return whether the heading, if any, names no concept but these, separated by spaces."""
        return self.parsed_heading.concepts <= set(concepts.split())

    def mentions(self, concepts: str) -> bool:
        return not self.parsed_heading.concepts.isdisjoint(concepts.split())


class Match(NamedTuple):
    """How well a column suits a role. Of two matches, the greater is the better."""

    has_values: bool
    is_named: bool
    """Whether the heading names the role, and does not only suggest it."""
    is_whole: bool
    """Whether every word of the heading is known."""
    is_typed: bool
    """Whether the cells show their type, as bare numbers taken for times do not."""
    preference: int
    plainness: int

    @property
    def is_clear(self) -> bool:
        return self.is_named and self.is_whole


class RoleRule(NamedTuple):
    """How a column is recognised as having one role.

    A pattern is a list of concepts, separated by spaces, all of which a heading must name.
    """

    types: CellType
    """The types of which the column must have one."""
    patterns: str
    """The patterns of a heading that names the role, separated by commas, with the best first."""
    allowed_concepts: str = ""
    """What a heading may name besides. Any other concept rules it out, as "max" does for a wait."""
    vague_patterns: str = ""
    displaces: tuple[str, ...] = ()
    """The roles that are not looked for once the user has named a column for this one."""
    excluded_types: CellType = NO_TYPE
    is_minor: bool = False
    """Whether the role is not worth a question, and so is given only to a clear heading."""

    def match(self, column: ColumnSample) -> Match | None:
        concepts, unknown_words = column.parsed_heading
        for is_named, patterns in ((True, self.patterns), (False, self.vague_patterns)):
            for rank, pattern in enumerate(filter(None, patterns.split(","))):
                extra = concepts - set(pattern.split())
                if set(pattern.split()) <= concepts and extra <= set(self.allowed_concepts.split()):
                    is_coded = CellType.NUMBER in column.types & ~self.types
                    is_typed = not (is_coded and self.types & TEMPORAL)
                    has_values = column.types != CellType.EMPTY
                    found = Match(
                        has_values, is_named, not unknown_words, is_typed, -rank, -len(extra)
                    )
                    fits = column.types & self.types if has_values else found.is_clear
                    is_barred = column.types & self.excluded_types
                    is_enough = found.is_clear or not self.is_minor
                    return found if fits and is_enough and not is_barred else None
        return None

    def is_possible(self, column: ColumnSample) -> bool:
        """Return whether a column's values fit, and its heading names the role or says nothing."""
        concepts = column.parsed_heading.concepts - _GENERIC_CONCEPTS
        is_figure = not column.types & (CellType.FLAG | CALENDAR) or not self.types & QUANTITY
        is_unnamed = not concepts and is_figure and not column.is_serial
        return bool(
            column.values and column.types & self.types and (is_unnamed or self.match(column))
        )


class ColumnGroup(NamedTuple):
    """The columns of a wide table that belong to one day, time of day, queue or person."""

    columns: dict[str, ColumnSample]
    labels: dict[str, str]
    """The values that the group's heading supplies for other roles, such as the date."""


@dataclass
class ColumnMapping:
    """The column that has each role, why the others have none, and what is still in doubt."""

    columns: list[ColumnSample]
    schema: "FileSchema"
    titles: list[str]
    """The sheet's name, and the filled cells above the data."""
    explicit: frozenset[str] = frozenset()
    """The roles that an option or a saved layout gave to a column, or to none."""
    roles: dict[str, ColumnSample] = field(default_factory=dict)
    repeated: dict[str, list[ColumnSample]] = field(default_factory=dict)
    """The roles that were given to several columns at once."""
    groups: list[ColumnGroup] = field(default_factory=list)
    bases: dict[int, Basis] = field(default_factory=dict)
    """Why each column, by its index, has its role."""
    reasons: dict[int, str] = field(default_factory=dict)
    """Why each column, by its index, is set aside. It can then get no role."""
    doubts: list[InputError] = field(default_factory=list)

    def assign(self, role: str, column: ColumnSample, basis: Basis) -> None:
        self.roles[role] = column
        self.bases[column.index] = basis

    def infer(self, role: str, column: ColumnSample, supporting_concepts: str = "") -> None:
        """Assign a role by the column's values, which its heading may support."""
        self.assign(role, column, "heading" if column.mentions(supporting_concepts) else "values")

    def move(self, role: str, new_role: str) -> None:
        self.roles[new_role] = self.roles.pop(role)

    def group(self, groups: list[ColumnGroup], basis: Basis) -> None:
        self.groups = groups
        indices = {each.index for group in groups for each in group.columns.values()}
        self.bases |= dict.fromkeys(indices, basis)
        self.roles = {role: each for role, each in self.roles.items() if each.index not in indices}

    def unassign(self, *roles: str, reason: str = "") -> None:
        """Take back these roles, unless the user gave them. With a reason, that is final."""
        for role in set(roles) - self.explicit & self.roles.keys():
            self.set_aside(reason, self.roles.pop(role))

    def set_aside(self, reason: str, *columns: ColumnSample) -> None:
        self.reasons |= {column.index: reason for column in columns if reason}

    def basis(self, role: str) -> Basis | None:
        return self.bases[self.roles[role].index] if role in self.roles else None

    def match(self, role: str) -> Match | None:
        """Return how well the role's column suits it, if its heading is what gave it the role."""
        is_headed = self.basis(role) == "heading"
        return self.schema.roles[role].match(self.roles[role]) if is_headed else None

    def is_weak(self, role: str) -> bool:
        """Return whether a role rests on a vague heading, or on part of a longer one."""
        return bool((found := self.match(role)) and not found.is_clear)

    def has(self, *roles: str) -> bool:
        """Return whether the table will have any of these roles, once it is unpivoted."""
        grouped = (role for group in self.groups for role in (*group.columns, *group.labels))
        return not {*self.roles, *grouped}.isdisjoint(roles)

    def lacks(self, *roles: str) -> bool:
        """Return whether all these roles are free: neither mapped, nor ruled out by the user."""
        return not self.has(*roles) and self.explicit.isdisjoint(roles)

    def assignments(self) -> Iterator[tuple[str, ColumnSample]]:
        yield from self.roles.items()
        for group in self.groups:
            yield from group.columns.items()

    def unmapped(self, types: CellType = ANY_TYPE) -> list[ColumnSample]:
        taken = {column.index for _, column in self.assignments()} | self.reasons.keys()
        return [each for each in self.columns if each.index not in taken and each.types & types]

    def unclaimed(self, types: CellType, concepts: str) -> list[ColumnSample]:
        """Return the unmapped columns of these types whose headings name only these concepts.

        Only these may get a role by their values, which never override what a heading says.
        """
        return [each for each in self.unmapped(types) if each.names_only(concepts)]

    def match_headings(self, *roles: str) -> None:
        """Give the free roles, or these, to the unmapped columns, with the best match first."""
        rules = self.schema.roles
        displaced = {
            other for role in self.explicit & {*self.roles} for other in rules[role].displaces
        }
        free = [role for role in roles or rules if self.lacks(role) and role not in displaced]
        matches = [
            (found, role, column)
            for column in self.unmapped()
            for role in free
            if (found := rules[role].match(column))
        ]
        for _, role, column in sorted(matches, key=lambda each: each[0], reverse=True):
            if role not in self.roles and not any(column is each for each in self.roles.values()):
                self.assign(role, column, "heading")

    def reference(self, column: ColumnSample) -> str:
        """Return what names a column in an option: its heading if that will do, or its number."""
        key = heading_key(column.heading)
        is_unique = sum(heading_key(each.heading) == key for each in self.columns) == 1
        is_usable = is_unique and key not in ("", "*") and not key.isdigit()
        return column.heading if is_usable else str(column.index + 1)

    def naming(self, **roles: ColumnSample | None) -> Proposal:
        """Propose these columns for these roles, where None is no column."""
        labels = [
            f"{each.title if each else 'no column'} is the {title_of(role)}"
            for role, each in roles.items()
        ]
        pairs = [f"{role}={self.reference(each) if each else ''}" for role, each in roles.items()]
        return proposal(", and ".join(labels), "column", *pairs)

    def ignoring(self, *columns: ColumnSample) -> Proposal:
        pairs = (f"{IGNORED}={self.reference(each)}" for each in columns)
        return proposal(f"without the {names_of(columns)}", "column", *pairs)

    def ask(self, text: str, *proposals: Proposal) -> None:
        self.doubts.append(question("column", text, "ambiguous_column", proposals))

    def ask_which(
        self, role: str, columns: Sequence[ColumnSample], *others: Proposal, is_likely: bool = True
    ) -> None:
        """Ask which of these columns has a role. Unless one `is_likely` to, `others` come first."""
        shown = " or ".join(each.title for each in columns[:_MAX_RIVALS])
        named = [self.naming(**{role: each}) for each in columns[:_MAX_RIVALS]]
        proposals = [*named, *others] if is_likely else [*others, *named]
        self.ask(f"Is the {title_of(role)} in {shown}?", *proposals)


class FileSchema(NamedTuple):
    """The roles that the columns of one kind of file can have, and how to recognise them."""

    kind: str
    """The name by which presets refer to this kind of file."""
    lexicon: Lexicon
    roles: Mapping[str, RoleRule]
    required: Mapping[str, tuple[str, ...]]
    """For each required role, the roles of which any one satisfies it."""
    infer: Callable[[ColumnMapping, FileOptions], None]
    """The step that completes a mapping from the columns' values, and asks about look-alikes."""
    max_rows: int
    own_sheets: tuple[str, ...] = ()
    """The sheets that may hold this kind of table in a workbook of our own, the best first."""


def title_of(role: str) -> str:
    titles = {"agents": "count of agents on duty", "time": "time of day", "ended": "end"}
    titles |= {"connected": "time of answer", "talk": "talk time", "hours": "shift"}
    titles |= {each: f"count or mark of {each} calls" for each in ("answered", "abandoned")}
    return titles.get(role, role.replace("_", " "))


def names_of(columns: Sequence[ColumnSample]) -> str:
    return listed("column", [each.title.removeprefix("column ") for each in columns], 20)


def single(columns: list[ColumnSample]) -> ColumnSample | None:
    return columns[0] if len(columns) == 1 else None
