"""Group a roster's columns by the day, the shift or the person that heads each."""

import re
from collections import defaultdict

import numpy as np

from busyhour.files.day_headings import days_of
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shift_codes import is_away, usual_hours
from busyhour.files.tables.cell_types import CellType, infer_cell_type
from busyhour.files.tables.dates import label, parse_time_of_day, time_ranges
from busyhour.files.tables.mapping import ColumnGroup, ColumnMapping, ColumnSample
from busyhour.files.tables.options import FileOptions

BREAKS = tuple(f"break_{number}" for number in range(1, 7))
"""The role of each break's times. It may also have ones that end in _end and _length."""
_STARTS = re.compile(r"(?i)\W*((log ?|clock ?|time )?in|de|von|van|dalle|desde|entrada|kommt)\W*")
_ENDS = re.compile(r"(?i)\W*((log ?|clock ?|time )?out|to|bis|tot|alle|hasta|sal?[ií]da|geht)\W*")
_SIDES = CellType.CLOCK | CellType.TEXT | CellType.EMPTY
_LATE = re.compile(r"(?i)(?<![\d:])(0?[2-9]|[12]\d)[:h]\d\d|[ap]m\b")  # 12:30, and not 0:30 or 30


def side_of(words: str) -> str | None:
    """Return "time" if the words say that a shift starts, and "end" if they say that it ends."""
    if SCHEDULE_LEXICON.mentions(words, "end") or _ENDS.fullmatch(words):
        return "end"
    is_start = SCHEDULE_LEXICON.mentions(words, "start from") or _STARTS.fullmatch(words)
    return "time" if is_start else None


def has_ranges(column: ColumnSample) -> bool:
    return column.share(lambda cell: CellType.RANGE in infer_cell_type(cell)) > 0.1


def is_like(column: ColumnSample, others: list[ColumnSample]) -> bool:
    """Return whether a column holds ranges of times, or mostly the words that the others have."""
    words = {cell for each in others if each is not column for cell in each.values}
    return has_ranges(column) or column.share(lambda c: c in words and not c.isdigit()) > 0.5


def times_and_breaks(columns: list[tuple[ColumnSample, str]]) -> dict[str, ColumnSample]:
    """Give roles to the columns of one day, or of every day, by the words that head each.

    A break's end or length goes to the break that has the same name.
    """
    roles = dict[str, ColumnSample]()
    breaks = dict[object, str]()
    unused = iter(BREAKS)
    for column, words in columns:
        concepts, unknown_words = SCHEDULE_LEXICON.parse(words)
        side = side_of(words)
        if "break" in concepts:
            has_times = not column.values or has_ranges(column) or column.share(_LATE.search)
            is_length = concepts & {"duration", "unit", "minute"} or not has_times
            part = "_end" if side == "end" else "_length" if is_length else ""
            key = "meal" in concepts, unknown_words
            if key not in breaks or breaks[key] + part in roles:
                breaks[key] = next(unused, "")
            if breaks[key]:
                roles[breaks[key] + part] = column
        elif side and "date" not in concepts and column.types & _SIDES and not has_ranges(column):
            roles.setdefault(side, column)
    return roles


def group_by_day(mapping: ColumnMapping, options: FileOptions) -> None:
    """Make a column group of each day's shifts and breaks."""
    free = [each for each in mapping.columns if mapping.bases.get(each.index) != "option"]
    by_day = defaultdict(list)
    sums = []
    for index, (day, words) in days_of(mapping, free, options).items():
        column, *following = mapping.columns[index : index + 2]
        if SCHEDULE_LEXICON.mentions(words, "hour duration total"):
            sums.append(column)
        by_day[day].append((column, words))
        # A merged cell may head a start and an end.
        by_day[day] += [(each, "") for each in following if each.values and not each.heading]
    groups = [ColumnGroup(_roles_of_a_day(each), {"date": day}) for day, each in by_day.items()]
    if groups and all(each.columns.keys() & {"hours", "time"} for each in groups):
        mapping.group(groups, "heading")
        mapping.unassign("date", "length", reason="the headings give the days")
        mapping.set_aside("the start and the end give this", *sums)


def _roles_of_a_day(columns: list[tuple[ColumnSample, str]]) -> dict[str, ColumnSample]:
    roles = times_and_breaks(columns)
    plain = [c for c, words in columns if SCHEDULE_LEXICON.parse(words).concepts <= {"shift"}]
    if "time" in roles or not plain:
        return roles
    is_a_pair = len(plain) >= 2 and not any(map(has_ranges, plain))
    return roles | ({"time": plain[0], "end": plain[1]} if is_a_pair else {"hours": plain[0]})


def group_by_shift_or_person(mapping: ColumnMapping) -> None:
    """Group columns that are each a time of day or a shift or, beside dates, each a person."""
    left = mapping.unmapped()
    slots = [c for c in left if infer_cell_type(c.heading) == CellType.CLOCK | CellType.DURATION]
    starts = [parse_time_of_day(each.heading.lower()).since_midnight for each in slots]
    if len(slots) >= 2 and (step := np.diff(starts).min()) > 0:
        hours = [f"{label(start, 'none')}-{label(start + step, 'none')}" for start in starts]
        shifts = list(zip(slots, hours, strict=True))
    else:
        worded = (each for each in left if len(each.heading) > 2)
        shifts = [(c, c.heading) for c in worded if time_ranges(c.name) or usual_hours(c.name)]
    groups = [ColumnGroup({"count": column}, {"hours": hours}) for column, hours in shifts]
    if len(groups) < 2 and mapping.has("date") and mapping.lacks("name", "time", "start"):
        named = [c for c in left if c.heading and not c.mentions("break away")]
        named += filter(None, [mapping.roles.get("hours")])
        people = [c for c in named if is_like(c, named) or c.share(is_away) > 0.5]
        groups = [ColumnGroup({"hours": each}, {"name": each.heading}) for each in people]
    if len(groups) >= 2:
        mapping.unassign("count", "hours")
        mapping.group(groups, "heading")
