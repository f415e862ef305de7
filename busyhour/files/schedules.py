"""Read a schedule: a list of shifts, or a roster's grid. Times are in seconds."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.forecasts import ALL_QUEUES
from busyhour.files.schedule_breaks import read_breaks
from busyhour.files.schedule_columns import SCHEDULE_SCHEMA
from busyhour.files.schedule_rows import as_a_list
from busyhour.files.shift_codes import QUEUE_MEANING, ShiftCodes
from busyhour.files.shift_schedule import ShiftSchedule, Spell
from busyhour.files.shift_times import ShiftTimes, read_shift_times
from busyhour.files.tables.dates import label
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import FileOptions, counted, listed, quoted
from busyhour.files.tables.questions import settled
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.sheets import read_table
from busyhour.files.tables.table import MappedColumn, MappedTable
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Booleans, Floats, first_index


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
    as_a_list(table, codes)
    names = set() if "count" in table.mapping.roles else set(table.cells("name")) - {""}
    times = read_shift_times(table, codes)
    away = codes.away()
    people = np.ones(len(away))
    if "count" in table.columns:
        people *= NumberParser(table, ("count",)).column("count")
    if "queue" in table.columns:
        _match_queues(table, queues, ~away)
    _ask_about_namesakes(table, times)
    spells = list(_spells(table, times, people * (1 - _shrinkage(table)), away))
    require(spells, "file", "has no shift in which anyone takes calls")
    on_calls = sum((end - start) * agents for start, end, agents, _ in spells)
    paid = float(people @ (times.ends - times.starts))
    taken = 1 - on_calls / paid if "shrinkage" in table.columns and 0 < on_calls < paid else None
    days = np.unique(times.starts[~away] // DAY)
    reading = table.summarised(
        counted(len(names), "person", "people") if names else counted(sum(people[~away]), "shift"),
        counted(len(days), "day"),
        counted(on_calls / HOUR, "hour"),
        f"from {label(days[0] * DAY)[:10]}" if times.calendar == "dates" else "",
    )
    return ShiftSchedule(spells, times.calendar, tuple(table.caveats), reading, taken)


def _match_queues(table: MappedTable, queues: Sequence[str], is_work: Booleans) -> None:
    """Give the schedule's queues the forecast's names, and ask about one that has no shifts."""
    heading, cells = table.columns["queue"]
    renamed = {
        heading_key(word): meaning.removeprefix(QUEUE_MEANING)
        for meaning, words in table.options.values.items()
        for word in words
        if meaning.startswith(QUEUE_MEANING)
    }
    names = {cell: renamed.get(heading_key(cell), cell) for cell in dict.fromkeys(cells) if cell}
    table.columns["queue"] = MappedColumn(heading, [names.get(cell, "") for cell in cells])
    if not (names and queues):
        return
    for_all = [] if queues[1:] else [proposal("every shift counts", "column", "queue=")]
    present, wanted = (set(map(heading_key, each)) for each in (names.values(), queues))
    spare = [name for name in names.values() if heading_key(name) not in wanted]
    for queue in (each for each in queues if heading_key(each) not in present):
        shown = listed("queue", list(map(quoted, names.values())))
        text = f"The schedule has no shifts for {quoted(queue)}, but has the {shown}. Which is it?"
        likely = difflib.get_close_matches(queue, spare, 3, 0)
        proposals = [proposal(quoted(n), "value", f"{QUEUE_MEANING}{queue}={n}") for n in likely]
        raise question("queue", text, "unknown_queue", [*proposals, *for_all])
    if (row := first_index(is_work & ~table.where("queue", bool))) is not None:
        text = f"Row {table.rows[row]} names no queue. Give it one, or does every shift count?"
        raise question("queue", text, "unknown_queue", for_all)


def _ask_about_namesakes(table: MappedTable, times: ShiftTimes) -> None:
    """Ask if rows with one name overlap, or share a grid's day, since they may be two people."""
    if table.mapping.basis("name") in ("option", None) or table.first_role("count", "activity"):
        return
    names, rows = table.cells("name"), table.rows
    ends = (times.starts // DAY + 1) * DAY if table.mapping.groups else times.ends
    for one, other in pairwise(sorted(range(len(rows)), key=lambda i: (names[i], times.starts[i]))):
        if names[one] and names[one] == names[other] and times.starts[other] < ends[one]:
            both = f"Rows {rows[one]} and {rows[other]} give {quoted(names[one])}"
            has_blocks = any(each.reason == "headings" for each in table.account.set_aside)
            if has_blocks and times.calendar != "dates":
                raise InputError("file", f"{both} the same day: head each block with its dates")
            apart = proposal("each row is another person", "column", "name=")
            [merged] = table.naming("name", "name")
            proposals = [apart, merged._replace(label="one name is one person")]
            text = f"{both} two shifts at once. Is that two people?"
            raise question("column", text, "same_name", proposals)


def _spells(
    table: MappedTable, times: ShiftTimes, agents: Floats, away: Booleans
) -> Iterator[Spell]:
    """Yield the times for which each person, or each row of people, is on shift and not away."""
    starts, ends = times.starts, times.ends
    names, queues = table.cells("name"), table.cells("queue")
    breaks, unplaced = read_breaks(table, starts, ends)
    agents = agents * np.maximum(1 - unplaced / np.maximum(ends - starts, 1), 0)
    changes = defaultdict[str | int, list[tuple[float, int, int | None]]](list)
    for row, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        person = names[row] if names[row] and "count" not in table.columns else row
        gaps = [(start + first, start + last) for first, last in times.gaps[row]]
        absences = [(first, last, None) for first, last in (*breaks[row], *gaps)]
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
