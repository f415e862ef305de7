"""The schema of a forecast file: its roles, and the rules that map columns by their values."""

import re

from busyhour.files import wide_format
from busyhour.files.lexicon import LEXICON
from busyhour.files.shared_columns import (
    DATE_PART_RULES,
    DURATION_CONCEPTS,
    HANDLE_TIME_RULES,
    QUEUE_RULE,
    TIME_CONCEPTS,
    durations_left,
    resolve_handle_time,
    resolve_time_columns,
    shows_durations,
)
from busyhour.files.tables.assignment import EVERY_COLUMN
from busyhour.files.tables.cell_types import INSTANT, QUANTITY, TEMPORAL, CellType
from busyhour.files.tables.mapping import (
    ColumnMapping,
    ColumnSample,
    FileSchema,
    RoleRule,
    names_of,
    single,
)
from busyhour.files.tables.options import FileOptions
from busyhour.files.tables.reading import proposal
from busyhour.files.tables.table import TIME_ROLES
from busyhour.files.tables.timestamps import interval_question
from busyhour.files.volume_columns import (
    QUEUE_NAME_ROLES,
    find_volumes,
    has_repeats,
    is_steady,
    refuse_other_kinds,
)
from busyhour.reports.table import BY_INTERVAL, BY_QUEUE

MAX_ROWS = 1_000_000
HANDLE_ROLES = ("handle_time", "total_handle_time", "talk", "total_talk")
"""The roles that give a handle time, or its main part."""
_INTERVAL_CONCEPTS = f"{TIME_CONCEPTS} interval start from call forecast"
_COUNT_CONCEPTS = (
    "call contact volume count total average actual inbound interval hour day week month"
)
_QUEUE_CONCEPTS = "queue channel language direction ivr type name code id call contact"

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
    "measure": RoleRule(CellType.TEXT, ""),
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
    for column in mapping.unmapped(CellType.TEXT) if mapping.lacks("measure") else ():
        if are_measures(column.values):
            mapping.infer("measure", column)
    if EVERY_COLUMN in options.columns.get("volume", ()) and not mapping.groups:
        mapping.repeated["volume"] = list(filter(_may_be_volume, mapping.unmapped(CellType.NUMBER)))
    if "volume" in mapping.repeated:
        wide_format.group_by_queue(mapping, mapping.repeated["volume"], "option")
    elif not mapping.groups:
        refuse_other_kinds(mapping)
        find_volumes(mapping)
    resolve_handle_time(mapping)
    _find_handle_times(mapping)
    _find_key_column(mapping)
    needed = (each for each in mapping.unmapped() if each.mentions("required"))
    mapping.set_aside("counts what is needed, and not the agents on duty", *needed)


def _infer_plain_forecast(mapping: ColumnMapping, options: FileOptions) -> None:
    """Map a forecast, which unlike a report needs no outcomes, and may have no times."""
    infer_forecast(mapping, options)
    if mapping.has("volume") and not mapping.has("total_handle_time"):
        mapping.unassign(*filter(mapping.is_weak, ("answered", "abandoned")))
    has_times = mapping.has(*TIME_ROLES) or mapping.unmapped(TEMPORAL & ~CellType.CLOCK)
    if "start" in mapping.schema.required and mapping.has("volume") and not has_times:
        mapping.doubts.append(interval_question("The rows have no times, and may follow in turn."))


def measure_of(name: str) -> str | None:
    """Return the role of the rows that have this label, as for a column with it as its heading."""
    column = ColumnSample(0, (name,), ["100"], LEXICON.parse(name))
    roles = ("handle_time", "agents", "volume")
    return next((r for r in roles if (found := ROLES[r].match(column)) and found.is_clear), None)


def are_measures(labels: list[str]) -> bool:
    """Return whether labels such as Calls and AHT say what each row holds, and not its queue."""
    names = set(labels)
    others = "handle talk level speed abandoned answered agent required"
    has_others = len(names) < 30 and any(LEXICON.mentions(name, others) for name in names)
    return has_others and "volume" in map(measure_of, names)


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


def _find_handle_times(mapping: ColumnMapping) -> None:
    """Ask about unexplained durations, if the handle time or its wrap-up is lacking."""
    role = "handle_time" if mapping.lacks(*HANDLE_ROLES) else "wrap_up"
    if role == "wrap_up" and not (mapping.has("talk") and mapping.lacks(role, "total_wrap_up")):
        return
    left = [
        each
        for each in durations_left(mapping, role)
        if shows_durations(each)
        or (role == "handle_time" and (is_steady(each) or not each.heading))
    ]
    only = single(left)
    if only and not only.heading and role == "handle_time" and CellType.DURATION in only.types:
        mapping.infer(role, only)
    elif left and not mapping.groups:
        is_likely = shows_durations(left[0]) or len(mapping.unmapped(QUANTITY)) == 1
        mapping.ask_which(role, left, mapping.naming(**{role: None}), is_likely=is_likely)


def _find_key_column(mapping: ColumnMapping) -> None:
    """If many times repeat, take a column of names that tells the rows apart as the queue."""
    queue = mapping.roles.get("queue")
    if queue and CellType.NUMBER in queue.types and len(set(queue.values)) > 1:
        mapping.unassign("queue")  # It may be a count, such as of the calls in the queue.
    vacant = next((role for role in QUEUE_NAME_ROLES if mapping.lacks(role)), None)
    if not vacant or not has_repeats(mapping):
        return
    categories = [c for c in mapping.unmapped() if 2 * len(set(c.values)) <= len(c.values) + 2]
    keys = [each for each in categories if each is queue or not has_repeats(mapping, each)]
    names = [c for c in keys if CellType.TEXT in c.types or c.mentions("queue")]
    names = [each for each in names if each.names_only(_QUEUE_CONCEPTS)]
    if len({len(set(each.values)) for each in names}) == 1:
        mapping.infer(vacant, max(names, key=lambda each: CellType.TEXT in each.types), "queue")
    elif keys:
        adding = proposal("the rows for one interval add up", "repeated_rows", "add")
        adding = adding._replace(settings=adding.settings + mapping.ignoring(*keys).settings)
        named = (mapping.naming(**{vacant: each}) for each in keys)
        mapping.ask(f"Are there queues in the {names_of(keys)}, or do rows add up?", *named, adding)


def _may_be_volume(column: ColumnSample) -> bool:
    is_other = column.mentions("total share time duration handle talk hold wrap agent id")
    return not is_other and not column.is_serial


FORECAST_SCHEMA = FileSchema(
    "forecast",
    LEXICON,
    ROLES,
    required={"start": TIME_ROLES, "volume": ("volume", "answered")},
    infer=_infer_plain_forecast,
    max_rows=MAX_ROWS,
    own_sheets=(BY_QUEUE, BY_INTERVAL),
)
