"""A table as a list of typed columns, and a report as tables with a summary."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

SUMMARY = "Summary"
BY_DAY = "By day"
BY_INTERVAL = "By interval"
BY_QUEUE = "By queue"
SHIFTS = "Shifts"
PATTERNS = "Weekly patterns"

Style = Literal["general", "whole", "decimal", "percent", "duration", "date", "time"]
Cell = str | float | dt.date | None
"""A duration is in seconds. A time is a label, such as 2026-03-23T08:00:00, 08:00:00 or Mon
08:00:00, or else a number."""


@dataclass(frozen=True)
class Column:
    """A column. Programs do not see one without a `name`, nor people one without a `heading`."""

    name: str | None
    heading: str | None
    cells: Sequence[Any]
    style: Style = "general"
    is_detail: bool = False
    """A terminal, which is narrow, leaves it out."""
    chart: Literal["column", "line"] | None = None
    total: Literal["sum", "hours"] | None = None
    """A day has the sum of its intervals, or their agent hours."""
    weights: Sequence[float] | None = None
    """A day has the mean of its intervals with these weights."""

    @property
    def heading_with_unit(self) -> str:
        """Return the heading for a format in which a duration is a bare number."""
        return f"{self.heading}{' (s)' * (self.style == 'duration')}"


Table = list[Column]


class Figure(NamedTuple):
    """One line of a summary."""

    name: str
    value: Cell
    style: Style = "general"
    note: str = ""


class Report(NamedTuple):
    """One answer for people. The first column of each of its `tables` labels the rows."""

    title: str
    queue: str | None
    totals: list[Figure]
    inputs: list[Figure]
    assumptions: list[str]
    warnings: list[str]
    tables: dict[str, Table]


def for_people(table: Table) -> Table:
    return [column for column in table if column.heading is not None]


def for_programs(table: Table) -> dict[str, Any]:
    return {column.name: column.cells for column in table if column.name is not None}


def height(table: Table) -> int:
    return len(table[0].cells)


def queue_column(table: Table, queue: str | None) -> Column:
    return Column("queue", "Queue", [queue or ""] * height(table))


def stacked(tables: Sequence[Table]) -> Table:
    """Return the tables one below another, with blanks where one lacks a column."""
    keyed = [{column.name or column.heading: column for column in table} for table in tables]
    return [
        replace(
            column,
            cells=[
                cell
                for own, table in zip(keyed, tables, strict=True)
                for cell in (own[key].cells if key in own else [None] * height(table))
            ],
        )
        for key, column in {key: each for own in keyed for key, each in own.items()}.items()
    ]
