"""Place one queue's rows on a regular grid of intervals in elapsed time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, Remedy, require
from busyhour.files.tables import clock_changes
from busyhour.files.tables.dates import label
from busyhour.files.tables.options import listed, quoted, zone_named
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import Timestamps
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, Integers, first_index

# A queue's own commonest step is trusted if it occurs this often, by share of its rows and in all.
_MIN_STEP_SHARE = 0.6
_MIN_STEP_COUNT = 4
_MAX_CLOCK_CHANGE_WARNINGS = 20  # ten years of them


class Timeline(NamedTuple):
    """Consecutive intervals of `length` seconds, and where each row falls among them."""

    length: float
    slots: Integers
    """The index of each row's interval."""
    wall: Floats
    """Each interval's start, on the wall clock."""


def build_timeline(
    table: MappedTable,
    stamps: Timestamps,
    indices: Integers,
    stated: Floats,
    step: float,
    limit: int,
) -> Timeline:
    """Build the timeline of the rows at `indices`, which may span at most `limit` intervals.

    `stated` holds their lengths, or NaN where the file gives none. `step` is the `usual_step`.
    """
    wall = np.round(stamps.wall[indices])
    rows = [table.rows[index] for index in indices]
    length = _interval_length(wall, step, stated, rows)
    _require_24_hour_clock(wall, length, rows)
    elapsed, offsets = _elapsed(table, stamps, indices, length)
    exact = (elapsed - elapsed.min()) / length
    slots = np.round(exact).astype(np.int64)
    order = np.argsort(slots, kind="stable")
    if (off := first_index(np.abs(exact - slots) > 1e-6)) is not None:
        problem = f"row {rows[off]} does not start on the {length:g}-second grid of the others"
        cell = table.describe_cell(table.time_role, indices[off]).partition(", ")[2]
        reason = f"{problem} ({cell}). Its time may be wrong, or the file may be a call log."
        raise InputError("interval", reason, "uneven_intervals", [Remedy("set", "interval")])
    if (first := first_index(np.diff(slots[order]) == 0)) is not None:
        raise duplicate_interval_error(table, indices[order[first]], indices[order[first + 1]])
    count = int(slots.max()) + 1
    message = f"spans {count:,} intervals by row {rows[order[-1]]}, over the limit of {limit:,}"
    require(count <= limit, "file", f"{message}: check the dates, or split it", code="size_limit")
    offsets = offsets[order][np.searchsorted(slots[order], np.arange(count), side="right") - 1]
    walls = elapsed.min() + length * np.arange(count) + offsets
    for slot in np.flatnonzero(np.diff(offsets))[:_MAX_CLOCK_CHANGE_WARNINGS]:
        change = f"The clocks change between {label(walls[slot])} and {label(walls[slot + 1])}"
        table.warn("clock_change", f"{change}; intervals follow elapsed time.")
    return Timeline(length, slots, walls)


def duplicate_interval_error(table: MappedTable, first: int, second: int) -> InputError:
    if table.rows[first] == table.rows[second]:  # Only a wide table gives a row twice.
        reason = (
            f"row {table.rows[first]} gives the same interval in two columns. Remove one, or give "
            "each its own heading."
        )
        return InputError("file", reason, "duplicate_interval")
    time = quoted(table.columns[table.time_role].cells[first])
    unused = [
        quoted(each.heading) for each in table.reading.columns if each.sample and not each.role
    ]
    return InputError(
        "file",
        f"rows {table.rows[first]} and {table.rows[second]} are the same interval, {time}. Remove "
        "one, unless another column tells them apart or the clocks changed (then leave out the "
        "skipped hour)." + (f" The {listed('column', unused)} went unused." if unused else ""),
        "duplicate_interval",
        [
            Remedy("set", "column", "queue=HEADING"),
            Remedy("set", "column", "date=HEADING"),
            Remedy("set", "timezone"),
        ],
    )


def _mode(values: Floats) -> tuple[float, int]:
    """Return the most frequent value and its count, or zeros if there are no values."""
    distinct, counts = np.unique(values, return_counts=True)
    return (float(distinct[np.argmax(counts)]), int(counts.max())) if len(values) else (0.0, 0)


def steps_within(stamps: Timestamps, queues: Iterable[Integers]) -> Floats:
    """Return the times between each queue's rows or, if each has only one, between any rows."""
    wall = np.round(stamps.wall)
    steps = np.concatenate([np.diff(np.unique(wall[rows])) for rows in queues])
    return steps if len(steps) else np.diff(np.unique(wall))


def usual_step(stamps: Timestamps, queues: Iterable[Integers]) -> float:
    """Return the commonest time between a queue's rows, in the whole file, or else 0."""
    return _mode(steps_within(stamps, queues))[0]


def _interval_length(wall: Floats, usual: float, stated: Floats, rows: list[int]) -> float:
    """Return the length of an interval: the stated one, or else the commonest step between rows.

    The steps are the queue's own, unless it has too few rows, and then the whole file's.
    """
    step, times_seen = _mode(np.diff(np.unique(wall)))
    if times_seen < max(_MIN_STEP_SHARE * len(wall), _MIN_STEP_COUNT):
        step = usual
    given = _mode(np.round(stated[stated >= 1]))[0]
    # A change of the clocks adds or takes an hour between a start and its end.
    if (odd := first_index((stated >= 1) & (np.round(stated - given) % 3600 != 0))) is not None:
        raise InputError(
            "file", f"row {rows[odd]} is not {given:g} seconds long, as most are: even them out"
        )
    # A bare length may be in seconds or hours, not minutes, and an end may be written as 11:29.
    length = step if not given or step in (given / 60, given * 60, given + 1, given + 60) else given
    require(
        length,
        "interval",
        "one row does not show how long an interval is",
        Remedy("set", "interval", "SECONDS"),
        code="missing",
    )
    return length


def _require_24_hour_clock(wall: Floats, length: float, rows: list[int]) -> None:
    if (
        step := first_index((np.diff(wall) == length - DAY / 2) & (wall[1:] % DAY == 3600))
    ) is not None:
        raise InputError(
            "file", f"row {rows[step + 1]} goes from noon to 1:00: add AM and PM, or write 13:00"
        )


def _elapsed(
    table: MappedTable, stamps: Timestamps, indices: Integers, length: float
) -> tuple[Floats, Floats]:
    """Return the rows' starts in elapsed time, and the wall clock's offset from it at each."""
    wall = np.round(stamps.wall[indices])
    offsets = stamps.offset[indices]
    name = table.options.timezone
    if not name and "zone" in table.columns and "/" in table.columns["zone"].cells[indices[0]]:
        name = table.columns["zone"].cells[indices[0]]
    if stamps.calendar != "dates" or length >= DAY:
        offsets = np.zeros(len(wall))
    elif np.isnan(offsets).any():
        offsets = (
            clock_changes.offsets_at_wall_times(zone_named(name), wall)
            if name
            else clock_changes.inferred_offsets(wall, length)
        )
    elif name:
        return wall - offsets, clock_changes.offsets_at_utc(zone_named(name), wall - offsets)
    return wall - offsets, offsets
