"""The schema of a forecast file: its roles, and the rules that map columns by their values."""

import re
from collections import Counter
from itertools import pairwise
from operator import eq

import numpy as np

from busyhour.errors import InputError
from busyhour.files import wide_format
from busyhour.files.dispositions import is_a_channel
from busyhour.files.lexicon import LEXICON, SCHEDULE_LEXICON
from busyhour.files.shared_columns import (
    DATE_PART_RULES,
    DURATION_CONCEPTS,
    HANDLE_TIME_RULES,
    QUEUE_RULE,
    TIME_CONCEPTS,
    durations_left,
    resolve_handle_time,
    resolve_time_columns,
)
from busyhour.files.tables.assignment import EVERY_COLUMN
from busyhour.files.tables.cell_types import ANY_TYPE, INSTANT, QUANTITY, TEMPORAL, CellType
from busyhour.files.tables.dates import parse_time_of_day, split_timestamp
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.mapping import (
    ColumnMapping,
    ColumnSample,
    FileSchema,
    RoleRule,
    names_of,
    single,
)
from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.reading import Proposal, proposal
from busyhour.files.tables.table import TIME_ROLES
from busyhour.files.tables.timestamps import interval_question

MAX_ROWS = 1_000_000
QUEUE_NAME_ROLES = ("queue", "channel", "skill_set", "language")
HANDLE_ROLES = ("handle_time", "total_handle_time", "talk", "total_talk")
"""The roles that give a handle time, or its main part."""
ROWS_ARE_CALLS = "wrong_kind_of_file"
"""The code of the refusal after which a file is read as a call log."""
_INTERVAL_CONCEPTS = f"{TIME_CONCEPTS} interval start from call forecast"
_COUNT_CONCEPTS = (
    "call contact volume count total average actual inbound interval hour day week month"
)
_QUEUE_CONCEPTS = "queue channel language direction ivr type name code id call contact"
_MIN_CONSTANT_ROWS = 6  # fewer real volumes may well be equal
MIN_REPEATED_SHARE = 0.25  # fewer repeated times are duplicates or a clock change, not queues
_MAX_SPREAD = 0.5  # the most by which the logarithm of a mean handle time varies

ROLES = {
    "start": RoleRule(
        CellType.TIMESTAMP,
        "interval start, timestamp, date time, start, from, interval, time, date",
        _INTERVAL_CONCEPTS,
    ),
    "date": RoleRule(
        CellType.DATE,
        "date, day, start, from, interval, timestamp, week, month, time",
        f"{_INTERVAL_CONCEPTS} week month year",
    ),
    "time": RoleRule(
        CellType.CLOCK,
        "start, time, from, interval, timestamp, hour",
        f"{_INTERVAL_CONCEPTS} minute",
    ),
    **DATE_PART_RULES,
    "end": RoleRule(INSTANT, "end", f"{TIME_CONCEPTS} interval", is_minor=True),
    "length": RoleRule(QUANTITY, "interval duration", "unit", is_minor=True),
    "zone": RoleRule(CellType.TEXT, "zone", is_minor=True),
    "queue": QUEUE_RULE,
    "channel": RoleRule(CellType.TEXT, "channel", "type name", is_minor=True),
    "skill_set": RoleRule(CellType.TEXT, "skill_set", is_minor=True),
    "language": RoleRule(CellType.TEXT, "language", is_minor=True),
    "volume": RoleRule(
        CellType.NUMBER,
        "forecast contact offered, offered, forecast volume, forecast call, volume, call, contact,"
        "forecast, inbound, actual, expected",
        f"{_COUNT_CONCEPTS} offered forecast expected from",
        vague_patterns="count, total",
    ),
    "answered": RoleRule(CellType.NUMBER, "answered", _COUNT_CONCEPTS),
    "abandoned": RoleRule(CellType.NUMBER, "abandoned", _COUNT_CONCEPTS),
    "total_handle_time": RoleRule(
        QUANTITY, "total handle", DURATION_CONCEPTS, displaces=("handle_time",)
    ),
    **HANDLE_TIME_RULES,
    "total_talk": RoleRule(QUANTITY, "", displaces=("handle_time", "total_handle_time", "talk")),
    "total_hold": RoleRule(QUANTITY, "", displaces=("hold",)),
    "total_wrap_up": RoleRule(QUANTITY, "", displaces=("wrap_up",)),
    "agents": RoleRule(
        CellType.NUMBER, "agent, staffed", "staffed count average total actual forecast expected"
    ),
    "forecast_cv": RoleRule(CellType.NUMBER, "forecast cv", is_minor=True),
}


def infer_forecast(mapping: ColumnMapping, options: FileOptions) -> None:
    """Complete a forecast's mapping from the columns' values, after headings have been matched."""
    wide_format.group_by_time(mapping, options)
    _resolve_end(mapping)
    resolve_time_columns(mapping)
    _resolve_total_or_mean(mapping)
    if EVERY_COLUMN in options.columns.get("volume", ()) and not mapping.groups:
        mapping.repeated["volume"] = list(filter(_may_be_volume, mapping.unmapped(CellType.NUMBER)))
    if "volume" in mapping.repeated:
        wide_format.group_by_queue(mapping, mapping.repeated["volume"], "option")
    elif not mapping.groups:
        _refuse_other_kinds(mapping)
        _find_volumes(mapping)
    resolve_handle_time(mapping)
    _find_handle_times(mapping)
    _find_key_column(mapping)
    if (
        not mapping.has(*TIME_ROLES)
        and "start" in mapping.schema.required
        and mapping.has("volume")
    ):
        if mapping.schema.kind == "forecast" and not mapping.unmapped(TEMPORAL & ~CellType.CLOCK):
            mapping.doubts.append(
                interval_question("The rows have no times, and may be intervals in succession.")
            )
    if (
        mapping.schema.kind == "forecast"
        and mapping.has("volume")
        and not mapping.has("total_handle_time")
    ):
        mapping.unassign(*filter(mapping.is_weak, ("answered", "abandoned")))
    needed = (each for each in mapping.unmapped() if each.mentions("required"))
    mapping.set_aside("counts what is needed, and not the agents on duty", *needed)


def _resolve_end(mapping: ColumnMapping) -> None:
    """Let the ends stand for the starts if there are none. They are later moved back."""
    for column in mapping.unclaimed(CellType.DATE, "end date day week month interval"):
        if column.mentions("end") and mapping.lacks("start", "date", "month", "week"):
            mapping.infer("date", column, "end")  # such as "Week ending"
    end = mapping.roles.get("end")
    if not end or "end" in mapping.explicit:
        return
    start = mapping.roles.get("start") or mapping.roles.get("time")
    if start and CellType.NUMBER in end.types & ~start.types:
        mapping.unassign("end")  # such as the share who "Hang up", beside real clock times
    elif mapping.lacks("start", "time"):
        mapping.move("end", "start" if CellType.TIMESTAMP in end.types else "time")


def _resolve_total_or_mean(mapping: ColumnMapping) -> None:
    """Tell "Sum of AHT", a total for the interval, from "Total AHT", a mean of every part."""
    for role in ("handle_time", "total_handle_time"):
        column = None if role in mapping.explicit else mapping.roles.get(role)
        if column and column.mentions("average") and column.mentions("total"):
            is_sum = re.search("(?i)s[uo]m", column.heading)
            meant = "total_handle_time" if is_sum else "handle_time"
            if mapping.lacks(meant):
                mapping.move(role, meant)


def _refuse_other_kinds(mapping: ColumnMapping) -> None:
    """Refuse a file whose rows are shifts or calls, unless a column clearly counts calls."""
    counts = [role for role in ("volume", "answered") if role in mapping.roles]
    clock = mapping.roles.get("start") or mapping.roles.get("time")
    is_scattered = bool(clock and _are_scattered(clock.values))
    if any(
        role in mapping.explicit
        or not (mapping.is_weak(role) or (is_scattered and _is_no_count(mapping.roles[role])))
        for role in counts
    ):
        return
    is_a_log = any(each.mentions("talk wait outcome caller") for each in mapping.columns)
    end = mapping.roles.get("end")
    # An interval ends where the next one starts, and shifts seldom do.
    are_apart = clock and end and 2 * sum(map(eq, end.cells, clock.cells[1:])) < len(clock.values)
    is_timed = mapping.has(*HANDLE_ROLES) or is_scattered
    if are_apart and not (is_a_log or is_timed) and any(map(_is_about_shifts, mapping.columns)):
        reason = "is a schedule, with a row for each shift and no calls. Give it beside a forecast."
        mapping.doubts.insert(0, InputError("file", reason, "schedule_without_calls"))
    elif (
        is_scattered
        or "volume" in mapping.explicit
        or (_repeats(mapping) and not counts and not _unexplained_numbers(mapping))
        or (not counts and all(mapping.bases.get(c.index) == "option" for c in mapping.columns))
    ):
        mapping.doubts.insert(0, InputError("file", "has a row for each call", ROWS_ARE_CALLS))


def _is_no_count(column: ColumnSample) -> bool:
    return CellType.FLAG in column.types or column.is_row_number or column.integer_parts.min() > 1e5


def _are_scattered(cells: list[str]) -> bool:
    """Return whether times are those of events: off the five-minute marks, at uneven steps."""
    parts = map(split_timestamp, cells)
    times = [parse_time_of_day(clock or date).since_midnight for date, clock in parts]
    times = [
        int(cell) if cell.isdigit() and len(cell) > 8 else t
        for cell, t in zip(cells, times, strict=True)
    ]
    steps = Counter(
        round(after - before) for before, after in pairwise(sorted({t for t in times if t >= 0}))
    )
    is_even = steps.total() > 1 and steps.most_common(1)[0][0] % 60 == 0 and len(steps) <= 2
    return (
        2 * sum(round(time) % 300 > 0 for time in times if time >= 0) > len(times) and not is_even
    )


def _is_about_shifts(column: ColumnSample) -> bool:
    concepts = SCHEDULE_LEXICON.parse(column.heading).concepts
    names_people = concepts & {"agent", "name"} and "queue" not in concepts
    names_a_shift = concepts & {"shift", "break", "shrinkage"}
    return bool(names_a_shift or (names_people and CellType.TEXT in column.types))


def _find_volumes(mapping: ColumnMapping) -> None:
    """Choose the column of volumes, or one for each queue, or ask."""
    volume = mapping.roles.get("volume")
    if mapping.basis("volume") in ("option", "preset") or "answered" in mapping.explicit:
        return
    found = mapping.match("volume")
    if volume and found and found.is_named:
        _compare_volumes(mapping, volume, is_clear=found.is_clear)
        return
    mapping.unassign("volume")
    if mapping.has("answered") and not mapping.is_weak("answered"):
        return
    numbers = _unexplained_numbers(mapping)
    parts = [each for each in numbers if each is not volume]
    if volume and len(parts) >= 2 and _is_sum_of(volume, parts):
        wide_format.group_by_queue(mapping, parts, "values")
        mapping.set_aside("is the sum of the queues", volume)
    elif (only := single(numbers)) and not _repeats(mapping):
        mapping.infer("volume", only, "count total")
    elif numbers:
        numbers.sort(key=lambda each: (each is not volume, _is_steady(each)))
        named = [mapping.naming(volume=each) for each in numbers]
        if len(numbers) > 1 and all(each.heading for each in numbers):
            named.insert(
                bool(volume) or any(map(_is_steady, numbers)), _as_queues(mapping, numbers)
            )
        counting = [proposal("each row is one call", "column", "volume=")] * _repeats(mapping)
        mapping.ask(
            f"Which of the {names_of(numbers)} is the volume?", *named[:2], *counting, *named[2:]
        )


def _compare_volumes(mapping: ColumnMapping, volume: ColumnSample, *, is_clear: bool) -> None:
    """Settle between a column that is headed as a volume and the others that are."""
    has_outcomes = mapping.has("answered", "abandoned")
    is_whole = is_clear and volume.mentions("offered total")

    def is_rival(other: ColumnSample) -> bool:
        found = mapping.schema.roles["volume"].match(other)
        if not (found and found.is_named and found.has_values) or other.cells == volume.cells:
            return False
        if other.is_forecast != volume.is_forecast:
            return volume.is_forecast or not has_outcomes
        return not is_whole or (found.is_clear and other.mentions("offered inbound"))

    volumes = [volume, *filter(is_rival, mapping.unmapped(CellType.NUMBER))]
    is_a_medium = is_a_channel(volume.heading) and not volume.mentions("call")
    others = (each for each in _unexplained_numbers(mapping) if each not in volumes)
    volumes += [each for each in others if is_a_medium or is_a_channel(each.heading)]
    volumes.sort(key=lambda each: each.index if not is_clear else 0)
    names = {each.parsed_heading.unknown_words for each in volumes}
    are_named = len(names) == len(volumes) > 1 and all(n and "".join(n).isalpha() for n in names)
    if are_named and not has_outcomes and len({c.parsed_heading.concepts for c in volumes}) == 1:
        wide_format.group_by_queue(mapping, volumes, "heading")
    elif len(volumes) > 1:
        named = [mapping.naming(volume=each) for each in volumes]
        are_alike = len({each.is_forecast for each in volumes}) == 1 and not (
            has_outcomes or is_whole
        )
        named.insert(0 if are_alike else len(named), _as_queues(mapping, volumes))
        mapping.ask(f"Which of the {names_of(volumes)} is the volume?", *named)


def _as_queues(mapping: ColumnMapping, columns: list[ColumnSample]) -> Proposal:
    pairs = (f"volume={mapping.reference(each)}" for each in columns)
    return proposal(f"each of the {names_of(columns)} is a queue", "column", *pairs)


def _unexplained_numbers(mapping: ColumnMapping) -> list[ColumnSample]:
    """Return the columns that could be volumes, under headings that say nothing else."""

    def varies(column: ColumnSample) -> bool:
        is_constant = len(set(column.values)) == 1 and len(column.values) >= _MIN_CONSTANT_ROWS
        return not column.is_row_number and (not is_constant or column.values[0] == "0")

    numbers = mapping.unmapped(CellType.NUMBER)
    numbers = [c for c in numbers if c.names_only("name count total") or is_a_channel(c.heading)]
    return [each for each in numbers if varies(each) and not unit_in(each.heading)]


def _is_sum_of(total: ColumnSample, parts: list[ColumnSample]) -> bool:
    summed = sum(each.integer_parts for each in parts)
    return bool(np.allclose(summed, total.integer_parts, atol=len(parts)))


def _is_steady(column: ColumnSample) -> bool:
    """Return whether a column varies as little as mean handle times do, and is as large."""
    sizes = column.integer_parts[column.integer_parts > 0]
    return bool(len(sizes) and np.log(sizes).std() < _MAX_SPREAD and np.median(sizes) >= 60)


def _find_handle_times(mapping: ColumnMapping) -> None:
    """Ask about unexplained durations, if the handle time or its wrap-up is lacking."""
    role = "handle_time" if mapping.lacks(*HANDLE_ROLES) else "wrap_up"
    if role == "wrap_up" and not (mapping.has("talk") and mapping.lacks(role, "total_wrap_up")):
        return
    left = [
        each
        for each in durations_left(mapping, role)
        if CellType.DURATION in each.types
        or each.mentions("time duration unit")
        or (role == "handle_time" and (_is_steady(each) or not each.heading))
    ]
    only = single(left)
    if only and not only.heading and role == "handle_time" and CellType.DURATION in only.types:
        mapping.infer(role, only)
    elif left and not mapping.groups:
        is_timed = CellType.DURATION in left[0].types or left[0].mentions("time duration unit")
        is_likely = is_timed or len(mapping.unmapped(QUANTITY)) == 1
        mapping.ask_which(role, left, mapping.naming(**{role: None}), is_likely=is_likely)


def _repeats(mapping: ColumnMapping, *others: ColumnSample) -> bool:
    """Return whether many rows have the same time and queue, and the same cells in `others`."""
    roles = (*TIME_ROLES, *DATE_PART_RULES, *QUEUE_NAME_ROLES)
    keys = [column.cells for role, column in mapping.roles.items() if role in roles]
    cells = zip(*keys, *(each.cells for each in others), strict=True)
    rows = Counter(row for row in cells if keys and all(row[: len(keys)]))
    repeats = rows.total() - len(rows)
    return repeats > 0 and (bool(others) or repeats >= MIN_REPEATED_SHARE * rows.total())


def _find_key_column(mapping: ColumnMapping) -> None:
    """If many times repeat, take a column of names that tells the rows apart as the queue, or ask."""
    queue = mapping.roles.get("queue")
    if queue and CellType.NUMBER in queue.types and len(set(queue.values)) > 1:
        mapping.unassign("queue")  # It may be a count, such as of calls in the queue.
    vacant = next((role for role in QUEUE_NAME_ROLES if mapping.lacks(role)), None)
    if not vacant or not _repeats(mapping):
        return
    categories = [c for c in mapping.unmapped() if 2 * len(set(c.values)) <= len(c.values) + 2]
    keys = [each for each in categories if not _repeats(mapping, each)]
    labels = [
        each
        for each in mapping.unclaimed(ANY_TYPE, _QUEUE_CONCEPTS)
        if each is queue
        or (each in keys and (CellType.TEXT in each.types or each.mentions("queue")))
    ]
    if labels and len({len(set(each.values)) for each in labels}) == 1:
        key = max(labels, key=lambda each: CellType.TEXT in each.types)
        mapping.infer(vacant, key, "queue")
        for name in set(key.values):
            if LEXICON.mentions(name, "handle talk level speed abandoned forecast actual"):
                reason = f"has rows of {quoted(name)} among others: give each measure a column"
                mapping.doubts.append(InputError("file", reason))
    elif keys:
        adding = proposal("rows for one interval add up", "repeated_rows", "add")
        adding = adding._replace(settings=adding.settings + mapping.ignoring(*keys).settings)
        named = (mapping.naming(**{vacant: each}) for each in keys)
        mapping.ask(f"Do the {names_of(keys)} name queues, or do the rows add up?", *named, adding)


def _may_be_volume(column: ColumnSample) -> bool:
    is_other = column.mentions("total share time duration handle talk hold wrap agent id")
    return not is_other and not column.is_row_number


FORECAST_SCHEMA = FileSchema(
    "forecast",
    LEXICON,
    ROLES,
    required={"start": TIME_ROLES, "volume": ("volume", "answered")},
    infer=infer_forecast,
    max_rows=MAX_ROWS,
    own_sheet="By interval",
)
