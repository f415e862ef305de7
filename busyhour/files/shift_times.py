"""Read when each of a schedule's shifts starts and ends, in seconds on the wall clock."""

from typing import NamedTuple

import numpy as np

from busyhour.errors import require
from busyhour.files.shift_codes import Ranges, ShiftCodes
from busyhour.files.tables.cell_types import INSTANT, QUANTITY, CellType, infer_cell_type
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.dates import Calendar
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import (
    on_local_clock,
    read_event_times,
    read_starts,
    require_readable_starts,
    warn_of_utc,
)
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Floats, floats

_MAX_SHIFT = 16 * HOUR  # a longer one that ends before noon was written on a twelve-hour clock
_EARLIEST_START = 6 * HOUR  # on such a clock, an earlier start is in the afternoon
_MOST_HOURS = 60  # A longer length is in minutes. A shorter one may be a week's hours.
_NOON = DAY / 2
_ONLY_DAYS_OFF = "has only days off: give the start and end of each shift"


class ShiftTimes(NamedTuple):
    starts: Floats
    ends: Floats
    gaps: list[Ranges]
    """Each shift's times off, from its own start."""
    calendar: Calendar


def read_shift_times(table: MappedTable, codes: ShiftCodes) -> ShiftTimes:
    """Return the times of the table's entries, having set aside those that are days off."""
    read = _from_ranges if "hours" in table.columns else _from_starts
    starts, ends, gaps, calendar = read(table, codes)
    starts, ends = _on_a_full_clock(table, starts, ends)
    later = DAY * _are_after_midnight(table, starts, ends)
    return ShiftTimes(starts + later, ends + later, gaps, calendar)


def _from_ranges(table: MappedTable, codes: ShiftCodes) -> ShiftTimes:
    place = "the grid" if table.mapping.groups else f"column {table.quoted_heading('hours')}"
    ranges = codes.hours(table.cells("hours"), place)
    table.set_aside("time off", table.where("hours", lambda cell: not ranges[cell]))
    require(table.rows, "file", _ONLY_DAYS_OFF)
    spans = {cell: _span(each) for cell, each in ranges.items() if each}
    starts, lengths, gaps = zip(*map(spans.__getitem__, table.cells("hours")), strict=True)
    if "date" not in table.columns:
        return ShiftTimes(floats(starts), floats(starts) + lengths, list(gaps), "none")
    days = read_starts(table, has_times=True)
    require_readable_starts(table, np.isnan(days.wall))
    return ShiftTimes(days.wall + starts, days.wall + starts + lengths, list(gaps), days.calendar)


def _span(ranges: Ranges) -> tuple[float, float, Ranges]:
    """Return the start and length of some ranges, with the gaps between or the breaks within."""
    start = ranges[0][0]
    length, gaps = 0.0, []
    for first, last in ranges:
        began = (first - start) % DAY
        ended = began + (DAY if last - first == DAY else (last - first) % DAY)
        gaps.append((began, ended) if began < length else (length, began))
        length = max(length, ended)
    return start, length, gaps


def _from_starts(table: MappedTable, codes: ShiftCodes) -> ShiftTimes:
    """Read starts with ends or lengths. A start may be a code, and leave without one is all day."""
    role = table.time_role
    cells, ends = table.cells(role), table.cells("end")
    words = [c for c in cells if not infer_cell_type(c) & (INSTANT | QUANTITY | CellType.DATE)]
    coded = codes.hours(words, f"column {table.quoted_heading(role)}", beside_shifts=True)
    is_all_day = codes.away() & table.where(role, is_blank)
    for row in range(len(cells)) if role == "time" and "end" in table.columns else ():
        for hours in [(0, DAY)] if is_all_day[row] else coded.get(cells[row], [])[:1]:
            cells[row], ends[row] = (f"{t // HOUR:02.0f}:{t % HOUR // 60:02.0f}" for t in hours)
    table.set_aside("time off", table.where(role, coded.__contains__))
    require(table.rows, "file", _ONLY_DAYS_OFF)
    stamps = read_starts(table)
    require_readable_starts(table, np.isnan(stamps.wall))
    warn_of_utc(table, stamps)
    starts = stamps.wall % DAY if stamps.calendar == "none" else stamps.wall
    lengths = _lengths(table, codes, starts)
    starts = on_local_clock(table.options.timezone, starts, stamps.offset)
    return ShiftTimes(starts, starts + lengths, [[] for _ in starts], stamps.calendar)


def _lengths(table: MappedTable, codes: ShiftCodes, starts: Floats) -> Floats:
    """Return each shift's length. One that ends before it starts runs past midnight."""
    role = table.first_role("end") or "length"
    if role == "end":
        lengths = floats(read_event_times(table, role, starts) - starts)
        is_all_day = codes.away() | table.where(role, lambda cell: cell.startswith("24"))
        lengths[is_all_day & (lengths == 0)] = DAY
        lengths[lengths < 0] %= DAY
    else:
        numbers, is_clock = NumberParser(table, (role,)), table.where(role, lambda c: ":" in c)
        lengths = numbers.durations(role, "hours")
        if np.any(lengths[~codes.away()] > _MOST_HOURS * HOUR):
            lengths = numbers.durations(role, "minutes")
        lengths[is_clock & (lengths < HOUR / 2)] *= 60  # 7:30 was read as minutes and seconds.
    table.refuse_cells(role, ~(lengths >= 0), f"is not the shift's {role}, such as 7:30")
    table.refuse_cells(role, (lengths > DAY) & ~codes.away(), "makes a shift of over a day")
    return lengths


def _on_a_full_clock(table: MappedTable, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """If some shifts are written as 9-5, then read those, and any such as 1-9, as running in PM."""
    clocks = starts % DAY
    is_long = (ends - starts > _MAX_SHIFT) & (ends - starts < DAY)
    lacks_pm = is_long & (ends % DAY < clocks) & (clocks < _NOON + HOUR)
    if not lacks_pm.any():
        return starts, ends
    role = table.first_role("hours", "end", "length") or ""
    is_early = clocks < _EARLIEST_START
    is_mixed = np.any(clocks >= _NOON + HOUR) or np.any(ends % DAY >= _NOON + HOUR)
    table.refuse_cells(role, is_early & is_mixed, "may be AM or PM: write all times alike")
    table.note(f"Times such as in {table.describe_cell(role, int(np.argmax(lacks_pm)))} lack PM.")
    return starts + _NOON * is_early, ends + _NOON * is_early - _NOON * lacks_pm


def _are_after_midnight(table: MappedTable, starts: Floats, ends: Floats) -> Floats:
    """Mark with 1 the segments of a night shift that have its date, but follow its midnight."""
    later = np.zeros(len(starts))
    reached = dict[tuple[str, float], float]()
    for row, name in enumerate(table.cells("name") if "activity" in table.columns else ()):
        key = name, starts[row] // DAY
        later[row] = bool(name) and starts[row] + DAY <= reached.get(key, 0)
        reached[key] = max(reached.get(key, 0), ends[row] + DAY * later[row])
    return later
