"""The schema of a schedule: a list of shifts, or a grid of people or shifts against days."""

import re
from itertools import product

from busyhour.files import grid_columns
from busyhour.files.grid_columns import BREAKS, has_ranges, is_like, side_of
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.shared_columns import QUEUE_RULE, TIME_CONCEPTS, resolve_time_columns
from busyhour.files.shift_codes import is_away
from busyhour.files.tables.cell_types import ANY_TYPE, CALENDAR, INSTANT, QUANTITY, CellType
from busyhour.files.tables.dates import weekdays_in
from busyhour.files.tables.headings import normalise, unit_in
from busyhour.files.tables.mapping import (
    ColumnMapping,
    ColumnSample,
    FileSchema,
    RoleRule,
    names_of,
    single,
)
from busyhour.files.tables.options import FileOptions

_MAX_CELLS = 400_000
_WORDS = CellType.TEXT | CellType.NUMBER
_SHIFT_CONCEPTS = f"{TIME_CONCEPTS} shift staffed activity"
_START_CONCEPTS = f"{_SHIFT_CONCEPTS} start from"
_PLURAL = re.compile(r"s$|count|fte|hc|^staff$")
_OF_A_PERSON = re.compile(r"\b(no?|nr|num|fte)\b|#")  # their number, or their contract
_BREAK_ROLES = ("break_1", "break_1_end")

ROLES = {
    "start": RoleRule(CellType.TIMESTAMP, "start, from", _START_CONCEPTS),
    "date": RoleRule(CellType.DATE | CellType.WEEKDAY, "date, day, weekday, from", _START_CONCEPTS),
    "time": RoleRule(CellType.CLOCK, "start, from", _START_CONCEPTS),
    "end": RoleRule(INSTANT, "end", _SHIFT_CONCEPTS),
    "length": RoleRule(QUANTITY, "duration, hour", "shift unit hour", is_minor=True),
    "name": RoleRule(_WORDS, "agent id, agent name, name", "id", is_minor=True),
    "count": RoleRule(_WORDS, "people, count", "agent staffed"),
    "activity": RoleRule(CellType.TEXT, "activity, outcome", "name type code", is_minor=True),
    "queue": QUEUE_RULE,
    "shrinkage": RoleRule(_WORDS, "shrinkage", "share"),
    **dict.fromkeys(
        ["hours", "weekdays", "days_off", "last_date", "side"]
        + [name + part for name, part in product(BREAKS, ("", "_end", "_length"))],
        RoleRule(ANY_TYPE, ""),
    ),
}


def _infer_schedule(mapping: ColumnMapping, options: FileOptions) -> None:
    grid_columns.group_by_day(mapping, options)
    is_by_day = bool(mapping.groups)
    if not is_by_day:
        _find_days(mapping)
    own = grid_columns.times_and_breaks([(each, each.heading) for each in mapping.unmapped()])
    for role, column in own.items():
        if mapping.lacks(role, *["start"] * (role == "time")):
            mapping.assign(role, column, "heading")
    _find_hours(mapping)
    if not is_by_day:
        resolve_time_columns(mapping)
        units = [each for each in mapping.unmapped(QUANTITY) if _is_just_a_unit(each.heading)]
        if units and mapping.has("start", "time") and mapping.lacks("end", "hours", "length"):
            mapping.assign("length", units[0], "heading")
        if not mapping.has("end", "length") and "hours" not in mapping.explicit:
            grid_columns.group_by_shift_or_person(mapping)
    if mapping.has("end", "hours"):
        mapping.unassign("length", reason="the start and the end give this")
    _find_activity(mapping)
    _find_people(mapping)
    _ask_about_the_rest(mapping)


def _is_just_a_unit(heading: str) -> bool:
    return unit_in(heading) in ("hours", "minutes") and len(heading.split()) == 1


def _grid(mapping: ColumnMapping, *roles: str) -> list[ColumnSample]:
    return [group.columns[r] for group in mapping.groups for r in roles if r in group.columns]


def _find_days(mapping: ColumnMapping) -> None:
    """Find the columns by which a row stands for several days: Mon-Fri, days off or a last date."""
    if (date := mapping.roles.get("date")) and date.share(lambda cell: weekdays_in(cell)[1:]):
        mapping.unassign("date")
    for column in mapping.unmapped(CellType.TEXT):
        role = "days_off" if column.mentions("away break") else "weekdays"
        is_a_list = role == "days_off" or column.share(lambda cell: weekdays_in(cell)[1:])
        if is_a_list and column.share(weekdays_in) > 0.5 and mapping.lacks(role):
            mapping.infer(role, column, "day away break")
    first, last, *_ = *mapping.unmapped(CellType.DATE), None, None
    if mapping.lacks("date") and first and last:
        mapping.infer("date", first, "start from")
    for column in mapping.unmapped(CellType.DATE) if mapping.has("date") else ():
        if side_of(column.heading.split()[-1] if column.heading else "") or column.mentions("end"):
            mapping.infer("last_date", column, "end")


def _find_hours(mapping: ColumnMapping) -> None:
    """Find a column of whole shifts, such as 08:00-16:30 or Early.

    If a grid's rows have their own hours, then its cells say who works them.
    """
    grid = _grid(mapping, "hours")
    for role in ("time", "date"):  # A range passes for a time of day.
        if role in mapping.roles and has_ranges(mapping.roles[role]):
            mapping.unassign(role)
    ranges = list(filter(has_ranges, mapping.unmapped()))
    if any(map(has_ranges, grid)) or (mapping.has("end") and not grid):
        own = (each for each in ranges if each.mentions("shift time hour") or not grid)
        mapping.set_aside("other columns give each day's hours", *own)
        return
    texts = mapping.unmapped(CellType.TEXT)
    coded = [each for each in texts if each.mentions("shift interval")]
    are_counts = grid and all(each.types & (CellType.NUMBER | CellType.EMPTY) for each in grid)
    coded = coded or (texts[:1] if are_counts and not mapping.has("name", "end") else [])
    if "hours" not in mapping.explicit and (hours := single(ranges or coded)):
        mapping.infer("hours", hours, "shift hour time unit staffed")
    for group in mapping.groups if grid and mapping.roles.keys() & {"hours", "end"} else ():
        group.columns["count"] = group.columns.pop("hours")


def _find_activity(mapping: ColumnMapping) -> None:
    """Map a column that marks some rows as time away, or all of them as starts and ends."""
    grid = _grid(mapping, "hours", "count")
    for column in mapping.unmapped(CellType.TEXT):
        if grid and column.share(side_of) == 1 and mapping.lacks("side"):
            mapping.infer("side", column)
        elif column.share(is_away) and not is_like(column, grid) and mapping.lacks("activity"):
            mapping.infer("activity", column, "activity outcome reason")


def _find_people(mapping: ColumnMapping) -> None:
    """Find who works each row, or how many do: Agent heads names, and Agents a count."""

    def has_figures(column: ColumnSample) -> bool:
        return column.share(lambda cell: cell[0].isdigit()) > 0.5

    for column in mapping.unclaimed(_WORDS, "agent staffed"):
        is_plural = column.mentions("staffed") or _PLURAL.search(normalise(column.heading))
        role = "count" if is_plural and has_figures(column) else "name"
        if column.mentions("agent staffed") and mapping.lacks(role):
            mapping.infer(role, column, "agent staffed")
    if (count := mapping.roles.get("count")) and not has_figures(count):
        mapping.unassign("count")  # Nombre is a number in French, and a name in Spanish.
    if mapping.lacks("name") and (mapping.groups or mapping.lacks("count")):
        # A name may be given once for a person's several rows.
        least = len(mapping.columns[0].cells) / (4 if mapping.has("activity", "side") else 2)
        texts = mapping.unclaimed(CellType.TEXT, "agent name id count people")
        texts = [each for each in texts if len(each.values) >= least and not has_ranges(each)]
        if texts:
            names = max(texts, key=lambda each: len(set(each.values)))
            mapping.infer("name", names, "agent name people")
    if count := mapping.roles.get("count"):
        is_own = mapping.has("name") and _OF_A_PERSON.search(normalise(count.heading))
        is_in_grid = mapping.groups and (
            _grid(mapping, "count") or not count.mentions("agent people")
        )
        if is_own or is_in_grid or count.is_serial:
            mapping.unassign("count", reason="is no count of people")


def _ask_about_the_rest(mapping: ColumnMapping) -> None:
    """Stop at any unused column that holds shifts, days, breaks or absences."""
    grid = _grid(mapping, "hours", "count")

    def is_a_time(column: ColumnSample) -> bool:
        is_a_sum = column.mentions("hour duration total") or unit_in(column.heading) == "hours"
        is_a_sum |= CellType.NUMBER in column.types
        return CellType.CLOCK in column.types and not (is_a_sum or has_ranges(column))

    def matters(column: ColumnSample) -> bool:
        has_days = column.types & CALENDAR or column.share(weekdays_in) > 0.5
        lacks_days = not mapping.has("date", "start") and CellType.NUMBER not in column.types
        is_away_ = column.share(is_away) or column.mentions("break")
        return bool(
            is_like(column, grid) or is_away_ or is_a_time(column) or (has_days and lacks_days)
        )

    left = [each for each in mapping.unmapped() if each.values and matters(each)]
    clocks = list(filter(is_a_time, left))
    if clocks and mapping.lacks("end", "hours", "length"):
        with_a_break = mapping.naming(**dict(zip(("end", *_BREAK_ROLES), clocks, strict=False)))
        mapping.ask_which("end", clocks[:1], with_a_break)
    elif left and mapping.has("end", "hours", "length"):
        proposals = [mapping.ignoring(*left)]
        if len(clocks) in (1, 2) and mapping.lacks("break_1"):
            proposals.append(mapping.naming(**dict(zip(_BREAK_ROLES, clocks, strict=False))))
        text = f"The {names_of(left)} may hold shifts, days or absences, but was not understood. "
        mapping.ask(text + "Correct the heading, or is it to be left out?", *proposals)


SCHEDULE_SCHEMA = FileSchema(
    "schedule",
    SCHEDULE_LEXICON,
    ROLES,
    required={"start": ("start", "time", "hours"), "end": ("end", "hours", "length")},
    infer=_infer_schedule,
    max_rows=_MAX_CELLS,
    own_sheets=("Shifts",),
)
