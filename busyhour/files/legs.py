"""Join the legs of a call that was transferred, or rang several agents, into one call."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Booleans, Floats, Integers

_MIN_PHONE_DIGITS = 7  # fewer may be a switchboard, or a withheld number
_MAX_TRANSFER_SECONDS = 120  # a row with the same id that starts later than this is another call
_ROUNDING_SECONDS = 2


class Legs(NamedTuple):
    """The times and outcome of each row of a log. Joining legs changes these arrays in place."""

    arrival: Floats
    wait: Floats
    handle: Floats
    answered: Booleans
    timed_out: Booleans

    def only(self, rows: Integers) -> "Legs":
        times = self.arrival[rows], self.wait[rows], self.handle[rows]
        return Legs(*times, self.answered[rows], self.timed_out[rows])


def join_legs(table: MappedTable, legs: Legs, usable: Booleans, inbound: Booleans) -> Booleans:
    """Add each later leg to its call's first row, and return a mask of those later rows.

    A call starts with an inbound row. A row of any direction may continue it.
    """
    later = np.zeros(len(usable), bool)
    is_by_id = "call_id" in table.columns
    for rows in _continuations(table, legs, usable & inbound):
        _merge(legs, rows)
        later[rows[1:]] = True
    for rows in _by_call_id(table, legs, usable & ~later, inbound) if is_by_id else ():
        _merge(legs, rows)
        later[rows[1:]] = True
    for rows in () if is_by_id else _parts(table, legs, usable & inbound & ~later):
        # The first row is the whole call, so its parts add only an answer that it lacks.
        answers = [row for row in rows if legs.answered[row]]
        _merge(legs, list(dict.fromkeys([rows[0], *answers[:1]])))
        later[rows[1:]] = True
    return later


def _runs(is_continued: Booleans) -> Iterator[list[int]]:
    """Yield each row that is followed by rows which continue it, together with those rows."""
    edges = np.flatnonzero(np.diff(is_continued, prepend=False, append=False)).tolist()
    return (
        list(range(start - 1, end))
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if start
    )


def _continuations(table: MappedTable, legs: Legs, usable: Booleans) -> Iterator[list[int]]:
    """Join a row that has no time of its own to the one above, unless it names another caller."""
    names = [table.columns[role].cells for role in ("call_id", "caller") if role in table.columns]
    times = table.cells(table.time_role)
    for first, *others in _runs(np.isnan(legs.arrival)):
        rows = [first]
        for row in (row for row in others if not times[row]):
            if any(cells[row] in ("", cells[first]) for cells in names):
                legs.arrival[row] = _end(legs, rows[-1])
                rows.append(row)
        if len(rows := [row for row in rows if usable[row]]) > 1:
            yield rows


def _parts(table: MappedTable, legs: Legs, usable: Booleans) -> Iterator[list[int]]:
    """Join successive rows with the same caller and start, which list a call and then its parts."""
    callers = table.columns["caller"].cells if "caller" in table.columns else []
    is_repeat = np.append(False, (np.diff(legs.arrival) == 0) & usable[1:] & usable[:-1])
    for row in np.flatnonzero(is_repeat).tolist() if callers else ():
        is_a_number = sum(map(str.isdigit, callers[row])) >= _MIN_PHONE_DIGITS
        is_repeat[row] = is_a_number and callers[row] == callers[row - 1]
    return _runs(is_repeat & bool(callers))


def _by_call_id(
    table: MappedTable, legs: Legs, usable: Booleans, inbound: Booleans
) -> Iterator[list[int]]:
    """Join the rows that share a call id and follow one another closely."""
    ids = table.columns["call_id"].cells
    repeated = {call_id for call_id, count in Counter(ids).items() if call_id and count > 1}
    if not repeated:
        return
    rows = np.flatnonzero(usable & [each in repeated for each in ids] & (legs.arrival > 0))
    calls = dict[str, tuple[list[int], float]]()
    for row in rows[np.lexsort((~inbound[rows], legs.arrival[rows]))].tolist():
        call, end = calls.get(ids[row], ([], -math.inf))
        if legs.arrival[row] <= end + (
            _MAX_TRANSFER_SECONDS if inbound[row] else _ROUNDING_SECONDS
        ):
            calls[ids[row]] = [*call, row], max(end, _end(legs, row))
        elif inbound[row]:
            yield from [call] * (len(call) > 1)
            calls[ids[row]] = [row], _end(legs, row)
    yield from (call for call, _ in calls.values() if len(call) > 1)


def _end(legs: Legs, row: int) -> float:
    lengths = legs.wait[row], legs.handle[row] * legs.answered[row]
    return float(legs.arrival[row] + sum(length for length in lengths if length > 0))


def _merge(legs: Legs, rows: list[int]) -> None:
    """Merge legs into the first: the wait runs to the first answer, and separate talks add up.

    A queue's row and an extension's may cover the same talk, and the shorter is then the agent's.
    """
    first = rows[0]
    waits = {row: legs.arrival[row] - legs.arrival[first] + legs.wait[row] for row in rows}
    talks = list[tuple[float, float]]()
    for row in (row for row in rows if legs.answered[row]):
        start = float(np.fmax(waits[row], legs.arrival[row] - legs.arrival[first]))
        length = float(np.fmax(legs.handle[row], 0))
        for place, (began, lasted) in enumerate(talks):
            gaps = abs(lasted - length), abs(began + lasted - start - length)
            if (
                min(gaps) <= _ROUNDING_SECONDS
                and abs(began - start) < max(lasted, length) - _ROUNDING_SECONDS
            ):
                talks[place] = max(began, start), min(lasted, length)
                break
        else:
            talks.append((start, length))
    last = max(rows, key=lambda row: np.nan_to_num(waits[row]))
    is_timed = not math.isnan(waits[last])
    legs.wait[first] = min(talks)[0] if talks and is_timed else waits[last]
    legs.handle[first] = sum(length for _, length in talks) if talks else math.nan
    legs.answered[first] = bool(talks)
    legs.timed_out[first] = legs.timed_out[last] and not talks
