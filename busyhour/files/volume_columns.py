"""Find which of a table's columns count its calls, or that its rows are calls or shifts."""

from collections import Counter
from itertools import pairwise
from operator import eq

import numpy as np

from busyhour.errors import InputError
from busyhour.files import wide_format
from busyhour.files.dispositions import is_a_channel
from busyhour.files.grid_columns import has_ranges
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shared_columns import DATE_PART_RULES
from busyhour.files.tables.cell_types import CellType
from busyhour.files.tables.dates import UNIX_TIME, parse_time_of_day, split_timestamp
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.mapping import ColumnMapping, ColumnSample, names_of, single
from busyhour.files.tables.reading import Proposal, proposal
from busyhour.files.tables.table import TIME_ROLES

QUEUE_NAME_ROLES = ("queue", "channel", "skill_set", "language")
ROWS_ARE_CALLS = "wrong_kind_of_file"
"""The code of the refusal after which a file is read as a call log."""
MIN_REPEATED_SHARE = 0.25  # fewer repeated times are duplicates or a clock change, not queues
_KEY_ROLES = (*TIME_ROLES, *DATE_PART_RULES, *QUEUE_NAME_ROLES, "measure")
_MIN_CONSTANT_ROWS = 6  # fewer real volumes may well be equal
_MAX_SPREAD = 0.5  # the most by which the logarithm of a mean handle time varies
_MAX_CALLS_AT_ONCE = 100  # beside the times of events, larger numbers are ids


def has_repeats(mapping: ColumnMapping, *others: ColumnSample) -> bool:
    """Return whether many rows share a time and a queue, or any also share the `others`' cells."""
    keys = [column.cells for role, column in mapping.roles.items() if role in _KEY_ROLES]
    cells = zip(*keys, *(each.cells for each in others), strict=True)
    rows = Counter(row for row in cells if keys and all(row[: len(keys)]))
    return rows.total() - len(rows) >= max(0 if others else MIN_REPEATED_SHARE * rows.total(), 1)


def refuse_other_kinds(mapping: ColumnMapping) -> None:
    """Refuse a file whose rows are shifts or calls, unless a column clearly counts calls."""
    clock = mapping.roles.get("start") or mapping.roles.get("time")
    is_scattered = bool(clock and _are_scattered(clock.values))
    counts = {role: mapping.roles[role] for role in ("volume", "answered") if role in mapping.roles}
    for role, column in counts.items():
        are_ids = 2 * np.sum(column.integer_parts > _MAX_CALLS_AT_ONCE) > len(column.values)
        is_mark = are_ids or CellType.FLAG in column.types
        is_no_count = column.is_serial or (is_scattered and is_mark) or mapping.is_weak(role)
        if role in mapping.explicit or not is_no_count:
            return
    are_all_named = all(mapping.bases.get(each.index) == "option" for each in mapping.columns)
    is_a_grid = sum(map(has_ranges, mapping.columns)) > 2
    if is_a_grid or (clock and not is_scattered and _are_shifts(mapping, clock)):
        reason = "is a schedule, with shifts and no calls. Give it beside a forecast."
        mapping.doubts.insert(0, InputError("file", reason, "schedule_without_calls"))
    elif (
        is_scattered
        or "volume" in mapping.explicit
        or (not counts and are_all_named)
        or (
            has_repeats(mapping)
            and not _unexplained(mapping)
            and all(c.is_serial for c in counts.values())
        )
    ):
        mapping.doubts.insert(0, InputError("file", "has a row for each call", ROWS_ARE_CALLS))


def _are_scattered(cells: list[str]) -> bool:
    """Return whether times are those of events: off the five-minute marks, at uneven steps."""

    def seconds(cell: str) -> float:
        date, clock = split_timestamp(cell)
        is_unix = UNIX_TIME.fullmatch(cell)
        return float(cell[:10]) if is_unix else parse_time_of_day(clock or date).since_midnight

    times = [round(time) for time in map(seconds, cells) if time >= 0]
    steps = [after - before for before, after in pairwise(sorted(set(times)))]
    is_even = len(steps) > 1 and len(set(steps)) <= 2 and min(steps) % 60 == 0
    return 2 * sum(time % 300 > 0 for time in times) > len(times) and not is_even


def _are_shifts(mapping: ColumnMapping, start: ColumnSample) -> bool:
    """An interval ends where the next one starts, and shifts seldom do."""

    def is_about_shifts(column: ColumnSample) -> bool:
        concepts = SCHEDULE_LEXICON.parse(column.heading).concepts
        names_people = concepts & {"agent", "name"} and CellType.TEXT in column.types
        return bool(concepts & {"shift", "break", "shrinkage"} or names_people)

    end = mapping.roles.get("end")
    are_apart = end and 2 * sum(map(eq, end.cells, start.cells[1:])) < len(start.values)
    is_a_log = any(each.mentions("talk wait handle caller call") for each in mapping.columns)
    return bool(are_apart and not is_a_log and any(map(is_about_shifts, mapping.columns)))


def find_volumes(mapping: ColumnMapping) -> None:
    """Choose the column of volumes, or one for each queue, or ask."""
    if mapping.basis("volume") in ("option", "preset") or "answered" in mapping.explicit:
        return
    headed, found = mapping.roles.get("volume"), mapping.match("volume")
    if headed and found and found.is_named:
        _compare_volumes(mapping, headed)
        return
    mapping.unassign("volume")
    if mapping.has("answered") and not mapping.is_weak("answered"):
        return
    numbers = sorted(_unexplained(mapping), key=lambda c: (c is not headed, is_steady(c)))
    if headed and _group_if_its_sum(mapping, headed, [c for c in numbers if c is not headed]):
        return
    if (only := single(numbers)) and not has_repeats(mapping):
        mapping.infer("volume", only, "count total")
    elif numbers:
        are_queues = not headed and not any(map(is_steady, numbers))
        counting = [proposal("each row is one call", "column", "volume=")] * has_repeats(mapping)
        _ask(mapping, numbers, 0 if are_queues else 1, *counting)


def _compare_volumes(mapping: ColumnMapping, volume: ColumnSample) -> None:
    """Settle between a column that is headed as a volume and the others that are."""
    has_outcomes = mapping.has("answered", "abandoned")
    is_all_calls = not mapping.is_weak("volume") and volume.mentions("offered total")
    matches = [
        (c, mapping.schema.roles["volume"].match(c)) for c in mapping.unmapped(CellType.NUMBER)
    ]
    named = [c for c, found in matches if found and found.is_named and c.cells != volume.cells]
    if is_all_calls and not has_outcomes and _group_if_its_sum(mapping, volume, named):
        return

    def is_rival(other: ColumnSample) -> bool:
        if other.is_forecast != volume.is_forecast:
            return volume.is_forecast or not has_outcomes
        is_whole = not other.parsed_heading.unknown_words
        return not is_all_calls or (is_whole and other.mentions("offered inbound"))

    volumes = [volume, *filter(is_rival, named)]
    is_a_medium = is_a_channel(volume.heading) and not volume.mentions("call")
    others = (each for each in _unexplained(mapping) if each not in volumes)
    volumes += [each for each in others if is_a_medium or is_a_channel(each.heading)]
    if len(volumes) == 1:
        return
    concepts, names = map(set, zip(*(each.parsed_heading for each in volumes), strict=True))
    are_named = len(names) == len(volumes) and all("".join(each).isalpha() for each in names)
    if are_named and len(concepts) == 1 and not has_outcomes:
        wide_format.group_by_queue(mapping, sorted(volumes, key=lambda c: c.index), "heading")
    else:
        is_mixed = len({each.is_forecast for each in volumes}) > 1
        _ask(mapping, volumes, len(volumes) if is_mixed or has_outcomes or is_all_calls else 0)


def _ask(
    mapping: ColumnMapping, columns: list[ColumnSample], place_of_queues: int, *others: Proposal
) -> None:
    """Ask which column is the volume, and propose at this place that each of them is a queue."""
    proposals = [mapping.naming(volume=each) for each in columns]
    if len(columns) > 1 and all(each.heading for each in columns):
        pairs = (f"volume={mapping.reference(each)}" for each in columns)
        label = f"each of the {names_of(columns)} is a queue"
        proposals.insert(place_of_queues, proposal(label, "column", *pairs))
    text = f"Is the volume in the {names_of(columns)}?"
    mapping.ask(text, *proposals[:2], *others, *proposals[2:])


def _group_if_its_sum(
    mapping: ColumnMapping, total: ColumnSample, parts: list[ColumnSample]
) -> bool:
    summed = sum(each.integer_parts for each in parts)
    if is_sum := len(parts) >= 2 and np.allclose(summed, total.integer_parts, atol=len(parts)):
        wide_format.group_by_queue(mapping, parts, "values")
        mapping.set_aside("is the sum of the queues", total)
    return bool(is_sum)


def _unexplained(mapping: ColumnMapping) -> list[ColumnSample]:
    """Return the columns that could be volumes, under headings that say nothing else."""

    def could_count(column: ColumnSample) -> bool:
        is_silent = column.names_only("name count total") or is_a_channel(column.heading)
        is_a_setting = len(column.values) >= _MIN_CONSTANT_ROWS and len(set(column.values)) == 1
        varies = not is_a_setting or column.values[0] == "0"
        return is_silent and varies and not (column.is_serial or unit_in(column.heading))

    return list(filter(could_count, mapping.unmapped(CellType.NUMBER)))


def is_steady(column: ColumnSample) -> bool:
    """Return whether a column varies as little as mean handle times do, and is as large."""
    sizes = column.integer_parts[column.integer_parts > 0]
    return bool(len(sizes) and np.log(sizes).std() < _MAX_SPREAD and np.median(sizes) >= 60)
