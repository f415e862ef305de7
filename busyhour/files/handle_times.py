"""Read handle times from one column, or as the sum of talk, hold and wrap-up times."""

from dataclasses import replace

import numpy as np

from busyhour.files.tables.cells import PLAUSIBLE_SECONDS, SECONDS_PER_UNIT, clean_cell
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.numbers import (
    UNREADABLE,
    NumberParser,
    looks_like_minutes_as_hours,
    unit_question,
)
from busyhour.files.tables.options import quoted
from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Floats

HANDLE_TIME_ROLES = ("handle_time", "talk", "hold", "wrap_up")


def median_index(seconds: Floats) -> int | None:
    """Return the index of the median positive value, or None if no value is positive."""
    positive = np.flatnonzero(seconds > 0)
    order = np.argsort(seconds[positive], kind="stable")
    return int(positive[order[len(order) // 2]]) if len(order) else None


def mode(values: Floats) -> tuple[float, int]:
    """Return the most frequent value and its count, or zeros if there are no values."""
    distinct, counts = np.unique(values, return_counts=True)
    return (float(distinct[np.argmax(counts)]), int(counts.max())) if len(values) else (0.0, 0)


def settle_unit(numbers: NumberParser, role: str, seconds: Floats) -> None:
    """Ask for the unit of handle times that state none, if they are implausible as they stand."""
    table = numbers.table
    median = median_index(seconds)
    if median is None or table.options.duration_unit:
        return
    heading, cells = table.columns[role]
    stated = unit_in(heading)
    usual = seconds[median]
    least, most = PLAUSIBLE_SECONDS
    is_bare = numbers.parse(clean_cell(cells[median])) >= 0 and stated not in SECONDS_PER_UNIT
    may_be_hours_and_minutes = cells[median].count(":") == 1 and not stated and usual < least
    may_be_minutes = stated == "mm:ss" or (stated != "hh:mm:ss" and np.nanmax(seconds) >= 3600)
    if (
        (is_bare and not least <= usual <= most)
        or may_be_hours_and_minutes
        or (may_be_minutes and looks_like_minutes_as_hours(cells))
    ):
        scales = SECONDS_PER_UNIT if is_bare else {"minutes": 1, "hours": 1}
        units = [unit for unit in scales if not is_bare or least <= usual * scales[unit] <= most]
        if units == ["milliseconds"] and table.mapping.schema.kind == "calls":
            table.infer(
                f"The durations in {quoted(heading)} are so long that they are milliseconds.",
                duration_unit="milliseconds",
            )
            table.options = replace(table.options, duration_unit="milliseconds")
            return
        may_be_totals = "volume" in table.columns and usual > 3600 and not role.startswith("total")
        others = table.naming(role, f"total_{role}") if may_be_totals else []
        raise unit_question(table, role, median, [*units, "seconds"], *others)


def read_parts(numbers: NumberParser) -> dict[str, Floats]:
    """Return the handle time by its role or, without one, each of talk, hold and wrap-up."""
    table = numbers.table
    whole, talk, hold, wrap_up = (
        table.first_role(role, f"total_{role}") for role in HANDLE_TIME_ROLES
    )
    if whole:
        return {whole: numbers.durations(whole)}
    if not talk:
        return {}
    if not wrap_up:
        note_talk_only(table, table.quoted_heading(talk))
    return {talk: numbers.durations(talk)} | {
        role: numbers.durations_beside(role, talk) for role in (hold, wrap_up) if role
    }


def note_talk_only(table: MappedTable, source: str) -> None:
    table.note(f"Handle times come from {source}, and the file shows no after-call work.")


def described(mean: float) -> str:
    """Return a mean handle time for a summary, as in "AHT 4:44"."""
    minutes, seconds = divmod(round(mean), 60) if mean > 0 else (0, 0)
    return f"AHT {minutes}:{seconds:02}" if mean > 0 else "no handle times"


def sum_parts(main: Floats, *parts: Floats) -> Floats:
    """Add up durations. A blank part counts as 0, and an unreadable one spoils the sum."""
    for part in parts:
        main = np.where((main < 0) | (part < 0), UNREADABLE, main + np.nan_to_num(part))
    return main
