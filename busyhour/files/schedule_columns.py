"""The schema of a schedule: a list of shifts, or a grid of people or shifts against days."""

import re
from collections import defaultdict
from itertools import count, product

import numpy as np

from busyhour.files.day_headings import days_of
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shared_columns import QUEUE_RULE, TIME_CONCEPTS, resolve_time_columns
from busyhour.files.shift_codes import is_away, usual_hours
from busyhour.files.tables.cell_types import ANY_TYPE, INSTANT, QUANTITY, CellType, infer_cell_type
from busyhour.files.tables.dates import label, parse_time_of_day, time_ranges
from busyhour.files.tables.mapping import (
    ColumnGroup,
    ColumnMapping,
    ColumnSample,
    FileSchema,
    RoleRule,
    names_of,
    single,
)
from busyhour.files.tables.options import FileOptions

_MAX_CELLS = 400_000
BREAKS = tuple(f"break_{number}" for number in range(1, 7))
"""The role of each break's times. It may also have ones that end in _end and _length."""
_DAY = CellType.DATE | CellType.WEEKDAY
_WORDS = CellType.TEXT | CellType.NUMBER
_SHIFT_CONCEPTS = f"{TIME_CONCEPTS} shift staffed activity"
_STARTS = re.compile(r"(?i)\W*(in|de|von|van|dalle|desde|entrada|log ?in|clock ?in|time in)\W*")
_ENDS = re.compile(
    r"(?i)\W*(out|to|bis|tot|alle|hasta|salida|sa[ií]da|log ?out|clock ?out|time out)\W*"
)
_NOT_A_COUNT = re.compile(r"(?i)\b(no?|nr|fte)\b|#")

ROLES = {
    "start": RoleRule(CellType.TIMESTAMP, "start, from", f"{_SHIFT_CONCEPTS} start from"),
    "date": RoleRule(_DAY, "date, day, weekday", f"{_SHIFT_CONCEPTS} start from"),
    "time": RoleRule(CellType.CLOCK, "start, from", f"{_SHIFT_CONCEPTS} start from"),
    "end": RoleRule(INSTANT, "end", _SHIFT_CONCEPTS),
    "length": RoleRule(QUANTITY, "duration, hour", "shift unit hour", is_minor=True),
    "hours": RoleRule(ANY_TYPE, ""),
    "name": RoleRule(_WORDS, "agent id, agent name, name", "id", is_minor=True),
    "count": RoleRule(_WORDS, "people, count", "agent staffed"),
    "activity": RoleRule(CellType.TEXT, "activity, outcome", "name type code", is_minor=True),
    "queue": QUEUE_RULE,
    "shrinkage": RoleRule(_WORDS, "shrinkage", "share"),
} | {name + part: RoleRule(ANY_TYPE, "") for name, part in product(BREAKS, ("", "_end", "_length"))}


def _infer_schedule(mapping: ColumnMapping, options: FileOptions) -> None:
    _group_by_day(mapping, options)
    is_grid = bool(mapping.groups)
    own = _times_and_breaks([(each, each.heading) for each in mapping.unmapped()])
    for role, column in own.items():
        if mapping.lacks(role) and (
            role in BREAKS or not (role == "time" and mapping.has("start"))
        ):
            mapping.assign(role, column, "heading")
    _find_hours(mapping)
    if not is_grid:
        resolve_time_columns(mapping)
        _group_by_heading(mapping)
    if mapping.has("end", "hours"):
        mapping.unassign("length", reason="the start and the end give this")
    _find_people(mapping)
    _find_activity(mapping)
    _ask_about_the_rest(mapping)


def _group_by_day(mapping: ColumnMapping, options: FileOptions) -> None:
    """Make a column group of each day's shifts and breaks."""
    free = [each for each in mapping.columns if mapping.bases.get(each.index) != "option"]
    by_day = defaultdict(list)
    days = days_of(mapping, free, options)
    for index, (day, words) in days.items():
        by_day[day].append((mapping.columns[index], words))
        following = mapping.columns[
            index + 1 : index + 2
        ]  # A merged cell may head a start and an end.
        by_day[day] += [(each, "") for each in following if not each.heading and each.values]
    groups = []
    for day, columns in by_day.items():
        roles = _times_and_breaks(columns)
        plain = [
            each for each, words in columns if SCHEDULE_LEXICON.parse(words).concepts <= {"shift"}
        ]
        plain = [each for each in plain if each not in roles.values()]
        if len(plain) >= 2 and not any(map(_has_ranges, plain)) and "time" not in roles:
            roles |= {"time": plain[0], "end": plain[1]}
        elif plain and "time" not in roles:
            roles["hours"] = plain[0]
        groups.append(ColumnGroup(roles, {"date": day}))
    if groups and all(each.columns.keys() & {"hours", "time"} for each in groups):
        mapping.group(groups, "heading")
        mapping.unassign("date", "length", reason="the headings give the days")
        for index in (index for index, (_, words) in days.items() if words):
            if SCHEDULE_LEXICON.mentions(days[index][1], "hour duration total"):
                mapping.set_aside("the start and the end give this", mapping.columns[index])


def _times_and_breaks(columns: list[tuple[ColumnSample, str]]) -> dict[str, ColumnSample]:
    """Give roles to the columns of one day, or of every day, by the words that head each.

    A break's end or length goes to the break that has the same name.
    """
    roles = dict[str, ColumnSample]()
    breaks = dict[object, str]()
    for column, words in columns:
        concepts, unknown_words = SCHEDULE_LEXICON.parse(words)
        is_end = "end" in concepts or _ENDS.fullmatch(words)
        if "break" in concepts:
            is_length = concepts & {"duration", "unit", "minute"} or not _holds_times_of_day(column)
            part = "_end" if is_end else "_length" if is_length else ""
            key = "meal" in concepts, unknown_words
            if key not in breaks or breaks[key] + part in roles:
                breaks[key] = next(
                    f"break_{n}" for n in count(1) if not any(str(n) in r for r in roles)
                )
            if breaks[key] in BREAKS:
                roles[breaks[key] + part] = column
        elif column.types & (CellType.CLOCK | CellType.TEXT | CellType.EMPTY) and not _has_ranges(
            column
        ):
            is_start = concepts & {"start", "from"} or _STARTS.fullmatch(words)
            if (is_start or is_end) and "date" not in concepts:
                roles.setdefault("end" if is_end else "time", column)
    return roles


def _holds_times_of_day(column: ColumnSample) -> bool:
    """Tell 12:30 from a length such as 0:30 or 30. A shift that has run for hours is past 2:00."""
    is_late = re.compile(r"(?i)(?<![\d:])(0?[2-9]|[12]\d)[:h]\d\d|[ap]m\b").search
    return not column.values or any(map(is_late, column.values)) or _has_ranges(column)


def _has_ranges(column: ColumnSample) -> bool:
    return column.share(lambda cell: CellType.RANGE in infer_cell_type(cell)) > 0.1


def _find_hours(mapping: ColumnMapping) -> None:
    """Find a column of whole shifts, such as 08:00-16:30 or Early, and what a grid's cells then say."""
    grid = [group.columns["hours"] for group in mapping.groups if "hours" in group.columns]
    for role in ("time", "date"):  # A range passes for a time of day.
        mapping.unassign(*[role] * (role in mapping.roles and _has_ranges(mapping.roles[role])))
    if "hours" in mapping.explicit and not grid:
        return
    ranges = list(filter(_has_ranges, mapping.unmapped()))
    coded = [each for each in mapping.unmapped(CellType.TEXT) if each.mentions("shift interval")]
    if any(map(_has_ranges, grid)) or (mapping.has("end") and not grid):
        own = (each for each in ranges if each.mentions("shift time hour") or mapping.has("end"))
        mapping.set_aside("other columns give each day's hours", *own)
        return
    if (
        grid
        and not (ranges or coded or mapping.has("end"))
        and all(c.types & ~CellType.TEXT for c in grid)
    ):
        coded = mapping.unmapped(CellType.TEXT)[:1] * (not mapping.has("name"))
        coded *= all(c.types & (CellType.NUMBER | CellType.EMPTY) for c in grid)
    if "hours" not in mapping.explicit and (
        own_hours := single(ranges) or (not ranges and single(coded))
    ):
        mapping.infer("hours", own_hours, "shift hour time unit staffed")
    for group in mapping.groups if mapping.roles.keys() & {"hours", "end"} and grid else ():
        group.columns["count"] = group.columns.pop(
            "hours"
        )  # The cells say who works the row's shift.


def _group_by_heading(mapping: ColumnMapping) -> None:
    """Group the columns that are each a shift, a time of day, or a person with a row for each day."""
    if mapping.has("end", "length") or "hours" in mapping.explicit:
        return
    left = mapping.unmapped()
    slots = [
        each for each in left if infer_cell_type(each.heading) == CellType.CLOCK | CellType.DURATION
    ]
    shifts = [
        each
        for each in left
        if time_ranges(each.heading) or usual_hours(each.heading[:20] * (len(each.heading) > 2))
    ]
    starts = [parse_time_of_day(each.heading.lower()).since_midnight for each in slots]
    if len(slots) >= 2 and (steps := np.diff(starts)).min() > 0:
        texts = [f"{label(at, 'none')}-{label(at + steps.min(), 'none')}" for at in starts]
        groups = [
            ColumnGroup({"count": c}, {"hours": text}) for c, text in zip(slots, texts, strict=True)
        ]
    elif len(shifts) >= 2:
        groups = [ColumnGroup({"count": each}, {"hours": each.heading}) for each in shifts]
    elif mapping.has("date") and mapping.lacks("name", "time", "start"):
        left += [mapping.roles["hours"]] if "hours" in mapping.roles else []
        worded = [each for each in left if each.heading and not each.mentions("break away")]
        people = [each for each in worded if _is_like(each, [c for c in worded if c is not each])]
        groups = [ColumnGroup({"hours": each}, {"name": each.heading}) for each in people]
    else:
        groups = []
    if len(groups) >= 2:
        mapping.unassign("count", "hours")
        mapping.group(groups, "heading")


def _is_like(column: ColumnSample, shifts: list[ColumnSample]) -> bool:
    """Return whether a column holds ranges of times, or mostly the words that these columns have."""
    words = {cell for each in shifts for cell in each.values if not cell.isdigit()}
    return _has_ranges(column) or column.share(lambda cell: cell in words or is_away(cell)) > 0.5


def _find_people(mapping: ColumnMapping) -> None:
    """Find who works each row, or how many do: Agent heads names, and Agents a count."""
    for column in mapping.unclaimed(_WORDS, "agent staffed"):
        is_plural = column.mentions("staffed") or re.search(
            "(?i)s$|count|fte|hc|^staff$", column.heading
        )
        role = "count" if is_plural and column.share(_starts_with_a_digit) > 0.5 else "name"
        if column.mentions("agent staffed") and mapping.lacks(role):
            mapping.infer(role, column, "agent staffed")
    counts = mapping.roles.get("count")
    if counts and CellType.TEXT in counts.types and not counts.share(_starts_with_a_digit):
        mapping.unassign("count")  # Nombre is a name in Spanish, and a number in French.
    texts = [each for each in mapping.unmapped(CellType.TEXT) if not _has_ranges(each)]
    texts = [
        each
        for each in texts
        if 4 * len(each.values) >= 3 * max(len(c.values) for c in mapping.columns)
    ]
    by_day = (
        mapping.groups
        and "date" in mapping.groups[0].labels
        and "count" not in mapping.groups[0].columns
    )
    if mapping.lacks("name") and texts and (mapping.groups or mapping.lacks("count")):
        names = max(texts, key=lambda each: len(set(each.values)))
        if not names.parsed_heading.concepts - {
            "agent",
            "name",
            "id",
            "count",
            "people",
        } and not names.share(is_away):
            mapping.infer("name", names, "agent name people")
    is_personal = (
        mapping.has("name") and counts and CellType.TEXT in mapping.roles.get("name", counts).types
    )
    if counts and (counts.is_row_number or (is_personal and _NOT_A_COUNT.search(counts.heading))):
        mapping.unassign("count", reason="is no count of people")
    elif counts and mapping.groups and (mapping.is_weak("count") or not by_day):
        mapping.unassign("count", reason="is no count of people")


def _starts_with_a_digit(cell: str) -> bool:
    return cell[0].isdigit()


def _find_activity(mapping: ColumnMapping) -> None:
    """Map a column that says of some rows that their people are away."""
    for column in mapping.unmapped(CellType.TEXT):
        is_shifts = _has_ranges(column) or (mapping.groups and not column.parsed_heading.concepts)
        if mapping.lacks("activity") and column.share(is_away) and not is_shifts:
            mapping.infer("activity", column, "activity outcome reason")


def _ask_about_the_rest(mapping: ColumnMapping) -> None:
    """Stop at any unused column that holds shifts, absences or breaks, as those in use do."""
    used = [column for role, column in mapping.assignments() if role in ("hours", "count")]
    in_grid = [each for each in used if each not in mapping.roles.values()]
    left = [
        each
        for each in mapping.unmapped()
        if each.values
        and (
            _is_like(each, in_grid)
            or each.share(is_away) > 0
            or each.mentions("break")
            or (
                CellType.CLOCK in each.types
                and not each.types & CellType.NUMBER
                and not each.mentions("hour duration total")
            )
            or (
                each.types & _DAY
                and each.mentions("end")
                and each.cells != mapping.roles.get("date", each).cells
            )
        )
    ]
    clocks = [each for each in left if each.types & INSTANT and not _has_ranges(each)]
    if clocks and mapping.lacks("end", "hours", "length"):
        as_breaks = dict(zip(("end", "break_1", "break_1_end"), clocks, strict=False))
        mapping.ask_which("end", clocks[:1], *[mapping.naming(**as_breaks)] * (len(clocks) > 1))
    elif left and not mapping.doubts and mapping.has("end", "hours", "length"):
        text = f"The {names_of(left)} may hold shifts, breaks or absences, but was not understood. "
        proposals = [mapping.ignoring(*left)]
        if len(clocks) in (1, 2) and mapping.lacks("break_1"):
            proposals.append(
                mapping.naming(**dict(zip(("break_1", "break_1_end"), clocks, strict=False)))
            )
        mapping.ask(text + "Correct the heading, or is it to be left out?", *proposals)


SCHEDULE_SCHEMA = FileSchema(
    "schedule",
    SCHEDULE_LEXICON,
    ROLES,
    required={"start": ("start", "time", "hours"), "end": ("end", "hours", "length")},
    infer=_infer_schedule,
    max_rows=_MAX_CELLS,
    own_sheet="Shifts",
)
