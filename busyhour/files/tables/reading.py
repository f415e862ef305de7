"""The account of how a file was read, which accompanies every result and every refusal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from busyhour.errors import InputError, Remedy
from busyhour.files.tables.layout import Layout

Basis = Literal["option", "preset", "heading", "values"]
"""Why a column has its role. A saved layout counts as an option."""


@dataclass(frozen=True)
class ColumnReading:
    heading: str
    """The heading, or the column's number from 1 if it has none."""
    role: str | None
    sample: str | None
    """Its first value."""
    basis: Basis | None = None
    reason: str | None = None
    """Why it was set aside, if it has no role."""


@dataclass(frozen=True)
class SetAside:
    """The rows that were left out for one reason: how many, and the numbers of the first few."""

    reason: str
    count: int
    first_rows: list[int]


@dataclass(frozen=True)
class Reading:
    """What became of a file's columns and rows, with its first rows as a preview."""

    columns: tuple[ColumnReading, ...] = ()
    sheet: str | None = None
    heading_row: int | None = None
    first_rows: tuple[tuple[str, ...], ...] = ()
    layout: Layout | None = None
    preset: str | None = None
    has_guess: bool = False
    """Whether anything was inferred from the values, which the option `strict` asks about."""
    summary: str | None = None
    """What was read, in a line: "28 people, 7 days, 1,120 hours"."""
    set_aside: tuple[SetAside, ...] = ()
    notes: tuple[str, ...] = ()


class Proposal(NamedTuple):
    """A likely answer to a question, and the options that give it. It has not been tried."""

    label: str
    settings: tuple[Remedy, ...]


def proposal(label: str, option: str, *values: str) -> Proposal:
    return Proposal(label, tuple(Remedy("set", option, value) for value in values))


@dataclass(frozen=True)
class Choice:
    """An answer with which the whole file was read. Its `layout` or its `settings` give it."""

    label: str
    summary: str | None
    settings: tuple[Remedy, ...]
    layout: Layout | None


@dataclass(frozen=True)
class Question:
    """What a file leaves open, with the likeliest answer first."""

    text: str
    choices: tuple[Choice, ...] = ()
    words: tuple[str, ...] = ()
    """The words in cells that were not understood, which the option `values` explains."""
    meanings: tuple[str, ...] = ()
    """What such a word may mean."""


class FileError(InputError):
    """A refusal of a file in which a table was found.

    Attributes
    ----------
    reading : Reading
        How the table had been read so far.
    question : Question or None
        If the file can be read in more than one way: the question, and a layout for each answer.
    """

    reading = Reading()
    question: Question | None = None
    proposals: Sequence[Proposal] = ()


def question(
    field: str,
    text: str,
    code: str,
    proposals: Sequence[Proposal],
    words: Sequence[str] = (),
    meanings: Sequence[str] = (),
) -> FileError:
    """Return the error that stops a reading, so that `questions.settled` tries its proposals."""
    error = FileError(field, text, code)
    error.question = Question(text, (), tuple(words), tuple(meanings))
    error.proposals = proposals
    return error


def with_reading(error: InputError, reading: Reading) -> FileError:
    if not isinstance(error, FileError):
        error = FileError(error.field, error.reason, error.code, error.remedies)
    error.reading = reading
    return error


@contextmanager
def attach_reading(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise with_reading(error, reading) from None
