"""The account of how a file was read, which every answer to a file and most refusals carry."""

from pydantic import Field

from busyhour.files.tables.layout import (
    DateOrder,
    DayShape,
    DecimalMark,
    DurationUnit,
    RepeatedRows,
)
from busyhour.files.tables.reading import Basis
from schemas.base import Output, Remedy
from schemas.question import Answer


class ColumnReading(Output):
    """How one column of a file was read."""

    heading: str
    """Its number from 1, if it has no heading."""
    role: str | None
    """What it was read as; null if it was not used. The option `column` changes this."""
    sample: str | None
    """Its first value."""
    basis: Basis | None = None
    """Why it has that role. A saved layout counts as an option."""
    reason: str | None = None
    """Why it was set aside, if it has no role."""


class SetAside(Output):
    """The rows of a file that were left out for one reason."""

    reason: str
    count: int
    first_rows: list[int]


class LayoutColumn(Output):
    """A column's heading and its role, which is null if the column is not to be used."""

    heading: str
    role: str | None


class Layout(Output):
    """Every decision that was made in reading a file. What is null did not have to be decided.

    Store it, and give it back as the option `layout`. Most fields are the options of those names.
    """

    format: int
    """The version of this format. Later releases read it too."""
    columns: list[LayoutColumn]
    values: list[str]
    date_order: DateOrder | None
    decimal: DecimalMark | None
    duration_unit: DurationUnit | None
    encoding: str | None
    separator: str | None
    sheet: str | None
    timezone: str | None
    year: int | None
    interval: int | None
    opening: str | None
    weekdays: str | None
    day_shape: DayShape | None
    times_are_ends: bool | None
    """Whether each row's time is the end of its interval."""
    talk_includes_wait: bool | None
    """Whether a log's bare duration includes the wait."""
    staffed_time_unit: DurationUnit | None
    """The unit of a report's staffed time."""
    repeated_rows: RepeatedRows | None = None
    first_day: str | None = None


class Reading(Output):
    """How a file was read."""

    columns: list[ColumnReading]
    """Every column, in order."""
    sheet: str | None
    """The workbook's sheet."""
    heading_row: int | None
    """Counted from 1; null if the file has no headings."""
    first_rows: list[list[str]]
    """The first few below the headings, with a cell for each column."""
    layout: Layout | None = None
    preset: str | None = None
    """The vendor's preset that was recognised or asked for."""
    has_guess: bool = False
    """Whether anything was inferred from the values, which `strict` would have asked about."""
    summary: str | None = None
    """What was read, in a line to check at a glance; null in a refusal."""
    set_aside: list[SetAside] = Field(default=[])
    """The rows that were not used, by reason."""
    notes: list[str] = Field(default=[])
    """How the file was understood, where that needs no action."""


class Choice(Output):
    """An answer to a question, with which the whole file has been read."""

    label: str
    summary: str | None
    """What the file then holds."""
    layout: Layout | None
    """Post the file again with this as the option `layout`."""
    settings: list[Remedy]
    """The options that, all together, give the same reading."""


class FileQuestion(Output):
    """What a file leaves open."""

    text: str
    choices: list[Choice]
    """The likely answers, with the likeliest first. There may be none."""
    words: list[str]
    """The words in cells that were not understood. The option `value` explains them."""
    meanings: list[str]
    """What such a word may mean."""


class FileAnswer(Answer):
    """An answer that also says how its file was read."""

    reading: Reading
