"""Read a schedule: a list of shifts, or a roster's grid. Times are in seconds."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.day_headings import day_in
from busyhour.files.forecasts import ALL_QUEUES
from busyhour.files.schedule_breaks import read_breaks
from busyhour.files.schedule_columns import SCHEDULE_SCHEMA
from busyhour.files.shift_codes import QUEUE_MEANING, Ranges, ShiftCodes
from busyhour.files.shift_schedule import ShiftSchedule, Spell
from busyhour.files.tables.cell_types import TRUE_WORDS, CellType, infer_cell_type
from busyhour.files.tables.cells import is_blank, is_number
from busyhour.files.tables.dates import Calendar, label
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import FileOptions, counted, listed, quoted
from busyhour.files.tables.questions import settled, word_question
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.sheets import read_table
from busyhour.files.tables.table import MappedColumn, MappedTable
from busyhour.files.tables.timestamps import (
    forward_filled,
    on_local_clock,
    read_event_times,
    read_starts,
    require_readable_starts,
    warn_of_utc,
)
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Booleans, Floats, floats

_MAX_SHIFT = 16 * HOUR  # a longer one that ends before noon was written on a twelve-hour clock
_EARLIEST_START = 6 * HOUR  # on such a clock, an earlier start may be in the afternoon
_PEOPLE = re.compile(r"(?i)([\d.,]+) ?(?:x|ftes?|hc|agents?|people|persons?|staff|heads)?")
_MAX_WORDS_SAVED = 20


class _Shifts(NamedTuple):
    """For each of a table's entries: when it starts and ends, and any time off within it."""

    starts: Floats
    ends: Floats
    gaps: list[Ranges]
    calendar: Calendar


def read_schedule(
    data: bytes, options: FileOptions | None = None, queues: Sequence[str] = ()
) -> ShiftSchedule:
    """Read a schedule. If it names queues, then it must have shifts for each of `queues`."""

    def read(options: FileOptions) -> ShiftSchedule:
        table = read_table(data, SCHEDULE_SCHEMA, options)
        with table.attach_reading():
            return _schedule(table, [each for each in queues if each != ALL_QUEUES])

    return settled(read, options or FileOptions())


def _schedule(table: MappedTable, queues: Sequence[str]) -> ShiftSchedule:
    codes = ShiftCodes(table)
    _follow_headings(table)
    _fill_down(table)
    everyone = set(table.cells("name")) - {""}
    _count_people(table, codes)
    shifts = _from_hours(table, codes) if "hours" in table.columns else _from_times(table, codes)
    away = _are_away(table, codes)
    people = NumberParser(table, ("count",)).column("count") if "count" in table.columns else 1
    people = np.broadcast_to(people, len(table.rows))
    _match_queues(table, queues, ~away)
    _ask_about_namesakes(table, shifts, ~away)
    spells = list(_spells(table, shifts, people * (1 - _shrinkage(table)), away))
    require(spells, "file", "has no shift in which anyone takes calls")
    on_calls = sum((end - start) * agents for start, end, agents, _ in spells)
    paid = float(people @ (shifts.ends - shifts.starts))
    taken = 1 - on_calls / paid if "shrinkage" in table.columns and 0 < on_calls < paid else None
    days = np.unique(shifts.starts[~away] // DAY)
    reading = table.summarised(
        counted(len(everyone), "person", "people")
        if everyone and "count" not in table.mapping.roles
        else counted(float(people[~away].sum()), "shift"),
        counted(len(days), "day"),
        counted(round(on_calls / HOUR, 1), "hour"),
        f"from {label(days[0] * DAY)[:10]}" * (shifts.calendar == "dates"),
    )
    return ShiftSchedule(spells, shifts.calendar, tuple(table.caveats), reading, taken)


def _follow_headings(table: MappedTable) -> None:
    """In a grid, take later rows of dates as the headings of the rows below, and drop totals."""
    groups = table.mapping.groups
    if not groups or "date" not in groups[0].labels:
        return
    role = next(role for role in ("hours", "time", "count") if role in groups[0].columns)
    cells, dates = table.cells(role), table.cells("date")
    height = len(cells) // len(groups)
    days = {
        cell: day_in(cell) for cell in set(cells) if CellType.RANGE not in infer_cell_type(cell)
    }
    kinds = []
    for row in range(height):
        filled = [cell for cell in cells[row::height] if cell]
        named = {
            cell
            for cell in filled
            if cell in days and (days[cell].date or days[cell].weekday is not None)
        }
        is_heading = (
            len(named) >= 2
            and 4 * len(named) > len(filled)
            and not any(days[c].rest for c in named)
        )
        is_heading &= all(cell in named or cell.isdigit() for cell in filled)
        is_total = (
            role == "hours" and filled and all(map(is_number, filled)) and set(filled) != {"0"}
        )
        kinds.append("headings" if is_heading else "figures" if is_total else "")
        for place in (
            range(row, len(cells), height)
            if is_heading and any(days[c].date for c in named)
            else ()
        ):
            below = height - row
            dates[place : place + below] = [days[cells[place]].date] * below
    table.set_aside("headings", [kind == "headings" for kind in kinds] * len(groups))
    kinds = [kind for kind in kinds if kind != "headings"]
    if 2 * kinds.count("figures") < len(kinds) and not any(
        map(is_number, ShiftCodes(table).meanings)
    ):
        table.set_aside(
            "figures, and not shifts", [kind == "figures" for kind in kinds] * len(groups)
        )


def _fill_down(table: MappedTable) -> None:
    """Repeat a list's date or name, or a queue, that is given once for the rows below it."""
    for role in table.mapping.roles.keys() & {"date", "name", "queue"}:
        heading, cells = table.columns[role]
        stated = [cell for cell in table.mapping.roles[role].cells if cell]
        is_once = len(set(stated)) == len(stated) and not (
            role == "name" and "activity" not in table.columns
        )
        if role == "date" or is_once:
            table.columns[role] = MappedColumn(heading, forward_filled(cells))


def _count_people(table: MappedTable, codes: ShiftCodes) -> None:
    """Rewrite as numbers a count's cells, which may be "12 FTE", a grid's marks, or lists of names."""
    if "count" not in table.columns:
        return
    heading, cells = table.columns["count"]
    is_grid = "count" not in table.mapping.roles
    words = {cell for cell in set(cells) if not (codes.is_off(cell) or _PEOPLE.fullmatch(cell))}
    marks = {cell for cell in words if codes.given(cell) or cell.lower() in TRUE_WORDS | {"✓", "✔"}}
    are_names = is_grid and "name" not in table.columns and not marks
    if is_grid and not are_names and words - marks:
        unknown = dict.fromkeys(sorted(words - marks), "working|off")
        raise word_question("the grid", unknown, ("working", "off"))
    # Where a grid marks only the days off, the others are worked.
    only_days_off = is_grid and "name" in table.columns and all(map(codes.is_off, set(cells)))

    def number(cell: str) -> str:
        if codes.is_off(cell):
            return str(int(only_days_off and not cell))
        if people := _PEOPLE.fullmatch(cell):
            return people[1]
        return (
            str(len(re.split(r"\s*(?:[,;/&+\n]| and )\s*", cell)))
            if are_names or cell in marks
            else cell
        )

    numbers = {cell: number(cell) for cell in set(cells)}
    table.columns["count"] = MappedColumn(heading, [numbers[cell] for cell in cells])
    counts = NumberParser(table, ("count",)).column("count")
    table.set_aside("nobody works it", table.require_readable("count", counts, "a count") == 0)
    require(table.rows, "file", "has no shift that anyone works")


def _from_hours(table: MappedTable, codes: ShiftCodes) -> _Shifts:
    """Read cells that each hold a day's shift. A split shift has a gap, and so has one with a break."""
    place = "the grid" if table.mapping.groups else f"column {table.quoted_heading('hours')}"
    ranges = codes.hours(table.cells("hours"), place)
    table.set_aside("time off", [not ranges[cell] for cell in table.cells("hours")])
    require(table.rows, "file", "has only days off: give the start and end of each shift")
    cells = table.cells("hours")
    spans = {cell: _span(ranges[cell]) for cell in set(cells)}
    starts, ends = floats([spans[cell][:2] for cell in cells]).T
    ends = _on_a_full_clock(table, "hours", starts, ends)
    days, calendar = np.zeros(len(cells)), "none"
    if "date" in table.columns:
        stamps = read_starts(table, has_times=True)
        require_readable_starts(table, np.isnan(stamps.wall))
        days, calendar = stamps.wall, stamps.calendar
    gaps = [
        [(day + a, day + b) for a, b in spans[cell][2]]
        for day, cell in zip(days.tolist(), cells, strict=True)
    ]
    return _Shifts(days + starts, days + ends, gaps, calendar)


def _span(ranges: Ranges) -> tuple[float, float, Ranges]:
    """Return the start and end of some ranges, and the gaps between them or the breaks within."""
    start, end = ranges[0][0], ranges[0][0] + _length(*ranges[0])
    gaps = []
    for first, last in ranges[1:]:
        began = start + (first - start) % DAY
        gaps.append((began, began + _length(first, last)) if began < end else (end, began))
        end = max(end, began + _length(first, last))
    return start, end, gaps


def _length(start: float, end: float) -> float:
    return DAY if end - start == DAY else (end - start) % DAY


def _from_times(table: MappedTable, codes: ShiftCodes) -> _Shifts:
    """Read shifts from their starts, and their ends or lengths. Leave without times lasts all day."""
    role = table.time_role
    heading, cells = table.columns[role]
    is_whole_day = _are_away(table, codes) & [is_blank(cell) for cell in cells] & (role == "time")
    words = [
        cell
        for cell in cells
        if not infer_cell_type(cell) & ~CellType.TEXT & ~CellType.WEEKDAY & ~CellType.FLAG
    ]
    coded = codes.hours(words, f"column {quoted(heading)}", beside_shifts=True)
    if "end" in table.columns:
        ends = table.cells("end")
        for row, cell in enumerate(cells):
            if hours := [(0, DAY)] if is_whole_day[row] else coded.get(cell):
                cells[row], ends[row] = (
                    f"{int(t // HOUR):02}:{int(t % HOUR // 60):02}" for t in hours[0]
                )
    table.set_aside("time off", [cell in coded or is_blank(cell) for cell in cells])
    require(table.rows, "file", "has only days off: give the start and end of each shift")
    stamps = read_starts(table)
    require_readable_starts(table, np.isnan(stamps.wall))
    warn_of_utc(table, stamps)
    starts = stamps.wall % DAY if stamps.calendar == "none" else stamps.wall
    if "end" in table.columns:
        lengths = read_event_times(table, "end", starts) - starts
        table.refuse_cells("end", np.isnan(lengths), "is not the shift's end, such as 16:30")
        is_all_day = [cell.startswith("24") for cell in table.cells("end")] | _are_away(
            table, codes
        )
        lengths = np.where(
            lengths > 0, lengths, np.where(is_all_day & (lengths == 0), DAY, lengths % DAY)
        )
    else:
        lengths = NumberParser(table, ("length",)).durations("length", "hours")
        lengths = np.where(
            lengths < HOUR / 2, 60 * lengths, np.where(lengths > DAY, lengths / 60, lengths)
        )
        table.refuse_cells(
            "length", ~(lengths >= 0), "is not the shift's length, such as 8 or 7:30"
        )
    last = table.first_role("end", "length") or role
    table.refuse_cells(
        last, (lengths > DAY) & ~_are_away(table, codes), "makes a shift of over a day"
    )
    lengths = _on_a_full_clock(table, last, starts, starts + lengths) - starts
    starts = on_local_clock(table.options.timezone, starts, stamps.offset)
    return _Shifts(starts, starts + lengths, [[] for _ in starts], stamps.calendar)


def _on_a_full_clock(table: MappedTable, role: str, starts: Floats, ends: Floats) -> Floats:
    """Return the ends, with those of shifts such as 9-5 in the afternoon."""
    clocks = starts % DAY
    is_long = (ends - starts > _MAX_SHIFT) & (ends - starts < DAY)
    lacks_pm = is_long & (ends % DAY < clocks) & (clocks < DAY / 2 + HOUR)
    if lacks_pm.any():
        is_unclear = (clocks < _EARLIEST_START) | (clocks > DAY / 2 + HOUR)
        table.refuse_cells(
            role, lacks_pm & is_unclear.any(), "ends before it starts: add PM, or write 17:00"
        )
        table.note(
            f"Ends such as that in {table.describe_cell(role, int(np.argmax(lacks_pm)))} are PM."
        )
    return ends - lacks_pm * DAY / 2


def _are_away(table: MappedTable, codes: ShiftCodes) -> Booleans:
    """Return whether each entry's activity or status takes its people off calls."""
    cells = table.cells("activity")
    words = [word for word in dict.fromkeys(cells) if not is_blank(word)]
    away = set(filter(codes.is_off, words))
    # A layout that calls no word working leaves all others as work.
    is_open = table.mapping.basis("activity") != "option" or "working" in table.options.values
    if words and (is_open or "activity" in table.given.columns):
        if table.mapping.basis("activity") != "values" and len(words) > 1:
            codes.ask_about_activities(words, f"column {table.quoted_heading('activity')}")
        working = [
            f"working={word}" for word in words if word not in away and not codes.given(word)
        ]
        if len(working) <= _MAX_WORDS_SAVED:
            table.decide(values=tuple(sorted({*table.decisions.values, *working})))
    return np.array([cell in away for cell in cells], bool)


def _match_queues(table: MappedTable, queues: Sequence[str], is_work: Booleans) -> None:
    """Give the schedule's queues the forecast's names, and ask about one that has no shifts."""
    if "queue" not in table.columns:
        return
    heading, cells = table.columns["queue"]
    renamed = {
        heading_key(word): meaning.removeprefix(QUEUE_MEANING)
        for meaning, words in table.options.values.items()
        for word in words
        if meaning.startswith(QUEUE_MEANING)
    }
    names = {cell: renamed.get(heading_key(cell), cell) for cell in dict.fromkeys(cells) if cell}
    table.columns["queue"] = MappedColumn(heading, [names.get(cell, "") for cell in cells])
    wanted = set(map(heading_key, queues))
    spare = [name for name in names.values() if heading_key(name) not in wanted]
    for_all = [table.mapping.naming(queue=None)._replace(label="every shift counts")] * (
        len(queues) == 1
    )
    for queue in queues if names else ():
        if heading_key(queue) not in set(map(heading_key, names.values())):
            shown = listed("queue", list(map(quoted, names.values())))
            text = f"The schedule has no shifts for {quoted(queue)}, but has the {shown}. Which serve it?"
            proposals = [
                proposal(
                    f"{quoted(name)} is {quoted(queue)}", "value", f"{QUEUE_MEANING}{queue}={name}"
                )
                for name in difflib.get_close_matches(queue, spare, 3, 0)
            ]
            raise question("queue", text, "unknown_queue", [*proposals, *for_all])
    if queues and names and len(rows := np.flatnonzero(is_work & [not cell for cell in cells])):
        text = f"Row {table.rows[rows[0]]} names no queue. Give it one, or does every shift count?"
        raise question("queue", text, "unknown_queue", for_all)


def _ask_about_namesakes(table: MappedTable, shifts: _Shifts, is_work: Booleans) -> None:
    """Ask if rows with one name overlap, or share a grid's day, since they may be two people."""
    if table.mapping.basis("name") in ("option", None) or table.columns.keys() & {
        "count",
        "activity",
    }:
        return
    names = table.cells("name")
    ends = np.maximum(shifts.ends, (shifts.starts // DAY + 1) * DAY * bool(table.mapping.groups))
    order = sorted(np.flatnonzero(is_work).tolist(), key=lambda i: (names[i], shifts.starts[i]))
    for one, other in pairwise(order):
        if (
            names[one]
            and names[one] == names[other]
            and shifts.starts[other] < ends[one]
            and table.rows[one] != table.rows[other]
        ):
            rows = f"Rows {table.rows[one]} and {table.rows[other]} give {quoted(names[one])}"
            if shifts.calendar == "weekdays" and any(
                a.reason == "headings" for a in table.account.set_aside
            ):
                raise InputError("file", f"{rows} the same weekday: head each week with its dates")
            proposals = [
                table.mapping.naming(name=None)._replace(label="each row is another person"),
                table.naming("name", "name")[0]._replace(label="one name is one person"),
            ]
            raise question(
                "column", f"{rows} two shifts at once. Is that two people?", "same_name", proposals
            )


def _spells(table: MappedTable, shifts: _Shifts, agents: Floats, away: Booleans) -> Iterator[Spell]:
    """Yield the times for which each person, or each row of people, is on shift and not away."""
    starts, ends = shifts.starts, shifts.ends
    names, queues = table.cells("name"), table.cells("queue")
    breaks, unplaced = read_breaks(table, starts, ends)
    agents = agents * np.maximum(1 - unplaced / np.maximum(ends - starts, 1), 0)
    changes = defaultdict[str | int, list[tuple[float, int, int | None]]](list)
    for row, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        person = names[row] if names[row] and "count" not in table.columns else row
        absences = [(first, last, None) for first, last in (*breaks[row], *shifts.gaps[row])]
        for first, last, shift in [(start, end, None if away[row] else row), *absences]:
            changes[person] += [(first, 1, shift), (last, -1, shift)] if last > first else []
    for own in changes.values():
        # A row that is in progress is a key here, and None counts the absences in progress.
        in_progress = Counter[int | None]()
        for (time, change, shift), (following, _, _) in pairwise(sorted(own, key=itemgetter(0))):
            in_progress += Counter({shift: change})
            if in_progress and None not in in_progress and following > time:
                row = max(filter(None, in_progress), default=0)
                yield Spell(time, following, float(agents[row]), queues[row])


def _shrinkage(table: MappedTable) -> Floats:
    if "shrinkage" not in table.columns:
        return np.zeros(len(table.rows))
    lost = np.nan_to_num(NumberParser(table, ()).percentages("shrinkage", "a share, such as 10%"))
    is_percentage = lost.max() >= 1 or "%" in "".join(table.columns["shrinkage"].cells)
    return np.minimum(lost / (100 if is_percentage else 1), 1)
