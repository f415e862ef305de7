"""Read the breaks of each shift in a schedule, from ranges, starts, ends or lengths."""

import re

import numpy as np

from busyhour.files.grid_columns import BREAKS
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shift_codes import BREAK_MEANING, Ranges, is_away
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.dates import parse_time_of_day, split_timestamp, time_ranges
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import listed, quoted
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import read_event_times
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats

_SHORTEST_BREAK = 300
_LIKELY_MINUTES = {"meal": (30, 60, 45), "break": (15, 10, 20, 30)}


def read_breaks(table: MappedTable, starts: Floats, ends: Floats) -> tuple[list[Ranges], Floats]:
    """Return each row's breaks as starts and ends, and the seconds of those that have no times."""
    placed: list[Ranges] = [[] for _ in starts]
    unplaced = np.zeros(len(starts))
    for name in BREAKS:
        lengths = _break_lengths(table, name, starts)
        if name not in table.columns:
            unplaced += np.nan_to_num(lengths)
            continue
        for row in range(len(starts)):
            for clock, length in _break_times(table, name, row, float(lengths[row])):
                first = starts[row] + (clock - starts[row]) % DAY
                if length and not first < ends[row] and clock != 0:
                    raise table.cell_error(name, row, "is not a time within the shift")
                placed[row].append((first, min(first + length, ends[row])))
    if rows := [table.rows[row] for row in np.flatnonzero(unplaced)]:
        table.note(f"The breaks in {listed('row', rows)} have no times, and are spread evenly.")
    return placed, unplaced


def _break_lengths(table: MappedTable, name: str, starts: Floats) -> Floats:
    """Return the lengths that a break's other columns give, with NaN where they give none."""
    if {name, f"{name}_end"} <= table.columns.keys():
        first, last = (read_event_times(table, role, starts) for role in (name, f"{name}_end"))
        return (last - first) % DAY
    role = f"{name}_length"
    if role not in table.columns:
        return np.full(len(starts), np.nan)
    lengths = NumberParser(table, (role,)).durations(role, unit="minutes")
    table.require_readable(role, lengths, "a length, such as 30 for minutes, or 0:30")
    # Unless it is said to be minutes, so short a length was in hours, as 0:30 and 0.5 are.
    is_stated = unit_in(table.columns[role].heading)
    may_be_hours = table.where(role, lambda cell: ":" in cell or not is_stated)
    return np.where(may_be_hours & (lengths < _SHORTEST_BREAK), 60 * lengths, lengths)


def _break_times(
    table: MappedTable, name: str, row: int, length: float
) -> list[tuple[float, float]]:
    """Return the time of day and the length of each break in a cell."""
    heading, cells = table.columns[name]
    if is_blank(cells[row]) or (is_away(cells[row]) and not re.search(r"\d", cells[row])):
        return []
    if ranges := time_ranges(cells[row]):
        return [(first, (last - first) % DAY) for first, last in ranges]
    if np.isnan(length):
        length = 60 * _usual_minutes(table, name, heading)
    texts = [split_timestamp(each)[1] or each for each in re.split("[,;]", cells[row])]
    return [(parse_time_of_day(text.strip().lower()).since_midnight, length) for text in texts]


def _usual_minutes(table: MappedTable, role: str, heading: str) -> int:
    """Return the length of a break that has only a start, which the option `values` gives."""
    kind = "meal" if SCHEDULE_LEXICON.mentions(heading, "meal") else "break"
    for meaning, words in table.options.values.items():
        if (minutes := BREAK_MEANING.fullmatch(meaning)) and kind in words:
            return int(minutes[1])
    if table.mapping.basis(role) == "option" and role not in table.given.columns:
        return _LIKELY_MINUTES[kind][0]  # A layout that gives no length stands for the first.
    proposals = [
        proposal(f"a {kind} is {n} minutes", "value", f"{n} min={kind}")
        for n in _LIKELY_MINUTES[kind]
    ]
    raise question("value", f"How long is each break in {quoted(heading)}?", "missing", proposals)
