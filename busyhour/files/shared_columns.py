"""The roles and mapping rules that every kind of file shares: times and handle times."""

import numpy as np

from busyhour.files.tables.cell_types import ANY_TYPE, CALENDAR, QUANTITY, CellType
from busyhour.files.tables.dates import split_timestamp, time_ranges
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.mapping import ColumnMapping, ColumnSample, RoleRule, names_of
from busyhour.model.time_units import HOUR

TIME_CONCEPTS = "date time timestamp hour day unit zone utc"
DURATION_CONCEPTS = "time duration unit hour minute average total call contact"
_HANDLE_TIME_CONCEPTS = (
    f"{DURATION_CONCEPTS} agent caller answered forecast expected actual inbound"
)
# A heading that names one of the first supports a column's role as a time, and one that names
# anything but these or the second says that it is some other time.
_TIME_WORDS = "date time timestamp hour day weekday week month year interval start arrival created"
_BESIDE_TIME_WORDS = (
    "unit zone utc minute from name call contact offered inbound queue ivr forecast expected actual"
)
_DATE_PARTS = ("year", "month", "week", "day")
_MIN_DATE_DIGITS = 8  # without a heading, a shorter number is more likely a count than a date

DATE_PART_RULES = {
    "year": RoleRule(CellType.NUMBER, "year", "call", is_minor=True),
    "month": RoleRule(CellType.NUMBER | CellType.MONTH, "month", "name count call"),
    "week": RoleRule(CellType.NUMBER, "week", "count year"),
    "day": RoleRule(CellType.NUMBER, "day, date", "count month", excluded_types=CALENDAR),
    "minute": RoleRule(CellType.NUMBER, "minute", is_minor=True),
    "half_day": RoleRule(CellType.TEXT, "half_day", is_minor=True),
}
QUEUE_RULE = RoleRule(ANY_TYPE, "queue, queue id", "name call", is_minor=True)
HANDLE_TIME_RULES = {
    "handle_time": RoleRule(QUANTITY, "handle average, handle", _HANDLE_TIME_CONCEPTS),
    "talk": RoleRule(
        QUANTITY,
        "talk, answered time average, agent duration, answered duration",
        _HANDLE_TIME_CONCEPTS,
        vague_patterns="duration, call time, contact time, call unit, average time, unit, time",
        displaces=("handle_time",),
    ),
    "hold": RoleRule(QUANTITY, "hold", _HANDLE_TIME_CONCEPTS),
    "wrap_up": RoleRule(QUANTITY, "wrap", _HANDLE_TIME_CONCEPTS),
}


def resolve_time_columns(mapping: ColumnMapping) -> None:
    """Keep one source of each row's time: a timestamp, or a date and a time of day."""
    _find_time_by_values(mapping)
    _prefer_local_time(mapping)
    roles = mapping.roles
    reason = "another column gives the time"
    if "start" in roles and "time" in roles:
        is_better = mapping.is_weak("start") and not mapping.is_weak("time")
        if "time" in mapping.explicit or (is_better and "start" not in mapping.explicit):
            mapping.unassign("start", reason=reason)
        elif CellType.DATE not in roles["start"].types:
            mapping.unassign("time", reason=reason)
    if "start" in roles and not _lacks_dates(roles["start"], roles.get("date")):
        mapping.unassign("date", reason=reason)
    if "time" not in roles or not roles["time"].types & CellType.NUMBER:
        mapping.unassign("minute")
    if not mapping.lacks("start", "date") or mapping.lacks("month", "week"):
        mapping.unassign(*_DATE_PARTS)
    else:
        mapping.unassign("week" if "month" in roles else "day", reason=reason)


def _prefer_local_time(mapping: ColumnMapping) -> None:
    """Replace a start in UTC by one in local time, which defines days and opening hours."""
    start = mapping.roles.get("start")
    if start and start.mentions("utc") and "start" not in mapping.explicit:
        concepts = "timestamp start arrival created"
        stamps = mapping.unclaimed(CellType.TIMESTAMP, f"{concepts} date time zone call")
        for local in [each for each in stamps if each.mentions(concepts)][:1]:
            mapping.unassign("start", reason="another column gives the local time")
            mapping.assign("start", local, "heading")


def _lacks_dates(start: ColumnSample, date: ColumnSample | None) -> bool:
    """Return whether the starts have no dates, or a constant one while the date column varies."""
    dates = {split_timestamp(value)[0] for value in start.values}
    is_placeholder = len(dates) == 1 and date is not None and len(set(date.values)) > 1
    return is_placeholder or not start.types & CALENDAR


def _find_time_by_values(mapping: ColumnMapping) -> None:
    """Map the time and the date by cell type, where no heading has given them."""

    def find(role: str, cell_type: CellType) -> bool:
        columns = mapping.unclaimed(cell_type, f"{_TIME_WORDS} {_BESIDE_TIME_WORDS}")
        columns = [each for each in columns if not _is_plain_number(each, cell_type)]
        if "hours" in mapping.schema.roles:  # In a schedule, a range is a shift.
            columns = [each for each in columns if not each.share(time_ranges)]
        columns.sort(key=lambda each: (CellType.NUMBER in each.types, -len(each.values)))
        if columns:
            mapping.infer(role, columns[0], _TIME_WORDS)
        if len(columns) > 1 and not _is_earliest(columns):
            mapping.ask_which(role, columns)
        return bool(columns)

    if mapping.lacks("start", "time") and not find("start", CellType.TIMESTAMP):
        find("time", CellType.CLOCK)
    if mapping.lacks("start", "date", "month", "week") and not find("date", CellType.DATE):
        find("date", CellType.WEEKDAY)


def _is_earliest(columns: list[ColumnSample]) -> bool:
    """Return whether the first column starts what the others continue, on the same dates."""
    first = list(map(split_timestamp, columns[0].cells))
    pairs = [
        (own, split_timestamp(cell))
        for column in columns[1:]
        for own, cell in zip(first, column.cells, strict=True)
        if cell and any(own)
    ]
    later = [a[0] == b[0] and a[1].zfill(len(b[1])) <= b[1].zfill(len(a[1])) for a, b in pairs]
    return 5 * sum(later) >= 4 * len(later)


def _is_plain_number(column: ColumnSample, cell_type: CellType) -> bool:
    """Return whether a column of numbers gives no reason to be read as this type of time.

    Any share or small measurement could pass for a time of day, so its heading must be empty.
    """
    if CellType.NUMBER not in column.types:
        return False
    is_short = len(column.values[0]) < _MIN_DATE_DIGITS
    return is_short or (cell_type == CellType.CLOCK and bool(column.heading))


def resolve_handle_time(mapping: ColumnMapping) -> None:
    """Set aside the parts of a handle time that another column already holds."""
    if whole := mapping.roles.get("handle_time") or mapping.roles.get("total_handle_time"):
        mapping.unassign("talk", "hold", "wrap_up", reason=f"is part of {names_of([whole])}")
    elif any({"talk", "less", "hold"} <= each.parsed_heading.concepts for each in mapping.columns):
        mapping.unassign("hold", reason="is already in the talk time")


def shows_durations(column: ColumnSample) -> bool:
    return CellType.DURATION in column.types or column.mentions("time duration unit")


def durations_left(mapping: ColumnMapping, role: str, least: float = 20) -> list[ColumnSample]:
    """Return the unused columns that could be this duration, and that no heading explains.

    Bare numbers must have a median from `least` to an hour.
    """

    def is_a_length(column: ColumnSample) -> bool:
        sizes = column.integer_parts[column.integer_parts > 0]
        if CellType.DURATION in column.types or unit_in(column.heading):
            return True
        lowest = 1 if column.mentions("time duration") else least
        is_counter = (
            len(sizes) > 2 and (np.diff(sizes) > 0).all() and np.ptp(sizes) < 2 * len(sizes)
        )
        return bool(len(sizes) and lowest <= np.median(sizes) <= HOUR and not is_counter)

    def is_unexplained(column: ColumnSample) -> bool:
        if role == "wrap_up" and column.mentions("wrap"):
            return not column.mentions("count share extreme id code start end flag")
        if role == "wait" and column.mentions("answered queue") and unit_in(column.heading):
            return True
        is_foreign = column.parsed_heading.unknown_words or not column.heading
        return bool(is_foreign and mapping.schema.roles[role].is_possible(column))

    left = filter(is_a_length, filter(is_unexplained, mapping.unmapped(QUANTITY)))
    return sorted(left, key=lambda each: CellType.DURATION not in each.types)
