"""The schema of a call log: its roles, and the rules that map columns by their values."""

import re
from itertools import combinations

import numpy as np

from busyhour.errors import InputError
from busyhour.files.dispositions import (
    Disposition,
    DispositionClassifier,
    application_outcome,
    is_a_channel,
)
from busyhour.files.lexicon import LEXICON
from busyhour.files.queue_events import event_of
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
from busyhour.files.tables.cell_types import INSTANT, QUANTITY, CellType
from busyhour.files.tables.mapping import (
    ColumnMapping,
    ColumnSample,
    FileSchema,
    RoleRule,
    names_of,
    single,
)
from busyhour.files.tables.options import FileOptions, quoted

_MAX_CALLS = 3_000_000
_CALL_CONCEPTS = f"{TIME_CONCEPTS} call contact"
_ARRIVAL_CONCEPTS = f"{_CALL_CONCEPTS} start arrival offered created"
_ARRIVAL_PATTERNS = (
    "queue start, arrival, offered time, offered hour, timestamp, date time, start, created, time"
)
_MAX_CATEGORIES = 12  # a column with more distinct values holds free text or names
_MAX_LEGS = 40  # an id that has more rows than this is not a call's
_OUTCOME_CONCEPTS = "outcome reason answered abandoned"
_CATEGORY_CONCEPTS = "call contact type name code flag queue channel"  # these say neither
_WORDS = CellType.TEXT | CellType.FLAG
_NAMES = CellType.TEXT | CellType.NUMBER

_COUNT_OF_CALLS = RoleRule(
    CellType.NUMBER,
    "volume, offered, call",
    "call contact total forecast expected inbound",
    excluded_types=CellType.FLAG,
    is_minor=True,
)
_DURATION_RULES = {
    **HANDLE_TIME_RULES,
    "wait": RoleRule(
        QUANTITY,
        "wait, queue time, queue duration, queue unit, queue total, speed, answered time, ring",
        f"{DURATION_CONCEPTS} queue start answered caller",
    ),
    "abandon_time": RoleRule(
        QUANTITY,
        "abandoned time, abandoned wait, abandoned duration",
        f"{DURATION_CONCEPTS} queue",
        excluded_types=CellType.FLAG,
        is_minor=True,
    ),
    "duration": RoleRule(QUANTITY, "", DURATION_CONCEPTS, vague_patterns="call duration, duration"),
}
ROLES = {
    "start": RoleRule(
        CellType.TIMESTAMP, f"{_ARRIVAL_PATTERNS}, offered, date", _ARRIVAL_CONCEPTS, "ivr start"
    ),
    "date": RoleRule(CellType.DATE, "date, day, start, timestamp, created", _ARRIVAL_CONCEPTS),
    "time": RoleRule(
        CellType.CLOCK, f"{_ARRIVAL_PATTERNS}, hour", f"{_ARRIVAL_CONCEPTS} interval", "ivr start"
    ),
    **DATE_PART_RULES,
    "dequeued": RoleRule(INSTANT, "queue end, wait end", _CALL_CONCEPTS, is_minor=True),
    "connected": RoleRule(
        INSTANT, "answered, handle start, talk start, agent start", f"{_CALL_CONCEPTS} agent start"
    ),
    "ended": RoleRule(INSTANT, "handle end, talk end, end", f"{_CALL_CONCEPTS} agent"),
    **_DURATION_RULES,
    "outcome": RoleRule(
        _WORDS, "outcome", "call contact reason", displaces=("abandoned", "answered")
    ),
    "abandoned": RoleRule(CellType.FLAG, "abandoned", "call contact flag queue count"),
    "answered": RoleRule(
        CellType.FLAG, "answered", "call contact flag agent count", displaces=("abandoned",)
    ),
    "direction": RoleRule(
        _WORDS, "direction, inbound outbound, outbound, inbound", "call type flag"
    ),
    "channel": RoleRule(CellType.TEXT, "channel", "type name contact", is_minor=True),
    "queue": QUEUE_RULE,
    "agent": RoleRule(_NAMES, "agent", "name id count answered", is_minor=True),
    "event": RoleRule(CellType.TEXT, ""),
    "application": RoleRule(CellType.TEXT, ""),
    "call_id": RoleRule(_NAMES, "linked id, call id, contact id, id", is_minor=True),
    "caller": RoleRule(_NAMES, "caller, from", "id count name", is_minor=True),
}


def _infer_call_log(mapping: ColumnMapping, options: FileOptions) -> None:
    resolve_time_columns(mapping)
    for column in mapping.unclaimed(CellType.TEXT, "reason type name"):
        if mapping.lacks("event") and column.share(lambda cell: event_of(cell) == "arrival") > 0.05:
            mapping.infer("event", column, "reason")
    if mapping.has("event"):
        given = ("outcome", "abandoned", "answered", "direction", "channel")
        mapping.unassign(*_DURATION_RULES, *given, reason="the events give this")
        return
    mapping.match_headings(*_DURATION_RULES)  # A column such as "Call time" may have lost its role.
    _refuse_intervals(mapping)
    # An empty flag of abandonment may mean that nobody hung up.
    worded = ("answered", "outcome", "direction", *["abandoned"] * mapping.has("connected"))
    mapping.unassign(
        *(role for role in worded if role in mapping.roles and not mapping.roles[role].values)
    )
    if (ids := mapping.roles.get("call_id")) and len(ids.values) > _MAX_LEGS * len(set(ids.values)):
        mapping.unassign("call_id", reason="is the same for many calls")
    if mapping.lacks("start", "time") and (answer := mapping.roles.get("connected")):
        role = "time" if CellType.CLOCK in answer.types else "start"
        text = f"No column is headed as the arrival. Does {answer.title} stand for it?"
        mapping.ask(text, mapping.naming(**{role: answer}))
    classifier = DispositionClassifier(options)
    if "outcome" not in mapping.explicit:
        _find_outcome(mapping, classifier)
    _find_direction(mapping, classifier)
    _find_channel_and_application(mapping)
    _resolve_total_duration(mapping)
    resolve_handle_time(mapping)
    if mapping.lacks("handle_time", "talk", "ended"):
        _find_handle_time(mapping)
    elif _is_fitted(mapping):
        _find_wait_and_wrap_up(mapping)


def _is_fitted(mapping: ColumnMapping) -> bool:
    """Return whether the log's outcomes and durations matter, as they do not in counting calls."""
    return "handle_time" in mapping.schema.required


def _refuse_intervals(mapping: ColumnMapping) -> None:
    if mapping.explicit or not mapping.lacks("outcome", "caller", "call_id"):
        return
    for column in filter(_COUNT_OF_CALLS.match, mapping.unmapped(CellType.NUMBER)):
        if not column.is_serial and column.integer_parts.max() < 1e5:
            reason = (
                f"has a row for each interval, not each call: column {quoted(column.name)} "
                f"counts calls ({quoted(column.values[0])}). Read it as a forecast"
            )
            mapping.doubts.insert(0, InputError("file", reason, "wrong_kind_of_file"))


def _categories(mapping: ColumnMapping) -> list[ColumnSample]:
    return [c for c in mapping.unmapped(_WORDS) if 0 < len(set(c.values)) <= _MAX_CATEGORIES]


def _find_outcome(mapping: ColumnMapping, classifier: DispositionClassifier) -> None:
    """Map the column whose words are outcomes, and ask about any other that says otherwise."""

    def known_share(column: ColumnSample) -> float:
        return column.share(lambda cell: classifier.outcome(cell) != Disposition.UNKNOWN)

    def is_explained(column: ColumnSample) -> bool:
        return classifier.explains(column.values, "answered", "abandoned", "timed_out")

    def shows_outcomes(column: ColumnSample) -> bool:
        dispositions = {classifier.outcome(cell, loosely=False) for cell in set(column.values)}
        is_headed = column.mentions(_OUTCOME_CONCEPTS) and dispositions != {Disposition.UNKNOWN}
        has_both = {Disposition.ANSWERED, Disposition.ABANDONED} <= dispositions
        return is_explained(column) or ((is_headed or has_both) and known_share(column) >= 0.5)

    headed = mapping.roles.get("outcome")
    mapping.unassign("outcome")
    shown = sorted(filter(shows_outcomes, _categories(mapping)), key=known_share, reverse=True)
    shown = [headed, *shown] if headed and known_share(headed) >= 0.5 else shown
    has_flags = mapping.has("abandoned", "answered")
    if shown:
        mapping.infer("outcome", shown[0], _OUTCOME_CONCEPTS)
        if is_explained(shown[0]):
            mapping.assign("outcome", shown[0], "option")
        lost = [[classifier.outcome(c) == Disposition.ABANDONED for c in s.cells] for s in shown]
        rivals = [s for s, own in zip(shown, lost, strict=True) if any(own) and own != lost[0]]
        if rivals and not has_flags:
            mapping.ask_which("outcome", [shown[0], *rivals])
    elif has_flags or not _is_fitted(mapping):
        return
    elif headed and not mapping.has("connected"):
        mapping.assign("outcome", headed, "heading")  # Its words are then asked about.
    for column in () if mapping.has("outcome") else _categories(mapping):
        if column.mentions("abandoned answered") and len(set(column.cells)) > 1:
            flag = "abandoned" if column.mentions("abandoned") else "answered"
            role = flag if CellType.FLAG in column.types else "outcome"
            mapping.ask_which(role, [column], mapping.ignoring(column))


def _find_direction(mapping: ColumnMapping, classifier: DispositionClassifier) -> None:
    """Map a column that is or may be the direction. Its unknown words are later asked about."""

    def likeness(column: ColumnSample) -> tuple[bool, bool, bool]:
        found = {classifier.direction(cell) for cell in set(column.values)}
        is_named = column.mentions("direction type inbound outbound")
        is_worded = is_named or column.names_only(_CATEGORY_CONCEPTS)
        known = column.share(lambda cell: classifier.direction(cell) != Disposition.UNKNOWN)
        is_known = is_worded and known > (0 if is_named else 0.3)
        is_type = column.mentions("type") and column.names_only("type call")
        is_type &= CellType.FLAG not in column.types and not any(map(is_a_channel, column.values))
        is_type &= not column.parsed_heading.unknown_words and max(map(len, column.values)) > 1
        is_explained = classifier.explains(column.values, "inbound", "outbound", "internal")
        return is_explained or (is_known and Disposition.OUTBOUND in found), is_known, is_type

    best = max(_categories(mapping), key=likeness, default=None)
    if mapping.lacks("direction") and best and any(likeness(best)):
        mapping.infer("direction", best, "direction type inbound outbound")


def _find_channel_and_application(mapping: ColumnMapping) -> None:
    headed = mapping.roles.get("channel")
    if headed and len(set(headed.values)) > _MAX_CATEGORIES:
        mapping.unassign("channel", reason="names a line")
    for column in _categories(mapping):
        is_free = mapping.lacks("channel") and column.names_only(_CATEGORY_CONCEPTS)
        if is_free and column.share(is_a_channel) > 0.5 and not column.mentions("queue"):
            mapping.infer("channel", column, "channel type")
    for column in mapping.unclaimed(CellType.TEXT, "destination name"):
        is_destination = column.mentions("destination") or column.heading.lower() == "to"
        has_menus = column.share(lambda cell: application_outcome(cell) != Disposition.UNKNOWN)
        if is_destination and has_menus and mapping.lacks("application"):
            mapping.infer("application", column, "destination")


def _resolve_total_duration(mapping: ColumnMapping) -> None:
    """Use a column headed only Duration for the talk time or the wait, if nothing better exists."""
    roles = mapping.roles
    if mapping.basis("duration") == "heading" and mapping.lacks("handle_time", "talk"):
        mapping.move("duration", "talk")
    if (found := mapping.match("talk")) and not found.is_named:
        if {"connected", "ended"} <= roles.keys():
            mapping.unassign("talk", reason="the times of answer and end give this")
        mapping.unassign("duration")
    if not mapping.lacks("wait", "dequeued", "connected") or mapping.has("handle_time"):
        mapping.unassign("duration", reason="other columns give the wait and the handle time")


def _find_handle_time(mapping: ColumnMapping) -> None:
    """Take the only unexplained duration as the talk, or ask among durations and clock times."""
    lengths = durations_left(mapping, "talk", least=1)
    lengths.sort(key=lambda each: (CellType.DURATION not in each.types, -_size(each)))
    stamps = [c for c in mapping.unclaimed(INSTANT, "name unit") if not c.types & QUANTITY]
    if not _is_fitted(mapping):
        if lengths := [each for each in lengths if CellType.DURATION in each.types]:
            mapping.ask_which("talk", lengths, mapping.naming(talk=None))
    elif (only := single(lengths)) and not stamps:
        mapping.infer("talk", only)
    elif lengths or stamps:
        pairs = combinations(stamps[:4], 2) if mapping.lacks("connected") else ()
        mapping.ask(
            f"Which of the {names_of([*lengths, *stamps])} shows how long a call took?",
            *(mapping.naming(talk=each) for each in lengths),
            *(mapping.naming(connected=first, ended=last) for first, last in pairs),
            *(mapping.naming(ended=each) for each in stamps),
        )


def _find_wait_and_wrap_up(mapping: ColumnMapping) -> None:
    """Ask about unexplained durations, if the log lacks either."""
    talk, hold = mapping.roles.get("talk"), mapping.roles.get("hold")
    is_foreign = talk and not talk.mentions("talk handle duration")

    def left_for(role: str) -> list[ColumnSample]:
        return [c for c in durations_left(mapping, role) if is_foreign or shows_durations(c)]

    if mapping.lacks("wait", "dequeued", "connected", "duration"):
        waits = left_for("wait")
        if talk and hold and mapping.basis("hold") == "heading":  # Only a wait comes without talk.
            has_time = re.compile("[1-9]").search
            pairs = zip(talk.cells, hold.cells, strict=True)
            waits += [hold] * any(has_time(held) and not has_time(spoken) for spoken, held in pairs)
        if waits:
            mapping.ask_which("wait", waits, mapping.naming(wait=None))
    # A whole duration is no wrap-up.
    shorter = [each for each in left_for("wrap_up") if not talk or _size(each) < _size(talk)]
    if shorter and mapping.lacks("wrap_up", "handle_time"):
        mapping.ask_which("wrap_up", shorter, mapping.naming(wrap_up=None))


def _size(column: ColumnSample) -> float:
    """Return a figure that orders columns of durations, if they are written alike."""
    digits = ("".join(filter(str.isdecimal, cell.partition(".")[0]))[:12] for cell in column.values)
    return float(np.mean([int(each or 0) for each in digits] or [0]))


CALL_LOG_SCHEMA = FileSchema(
    "calls",
    LEXICON,
    ROLES,
    required={
        "start": ("start", "time", "date"),
        "handle_time": ("handle_time", "talk", "ended", "event"),
    },
    infer=_infer_call_log,
    max_rows=_MAX_CALLS,
)
ARRIVALS_SCHEMA = CALL_LOG_SCHEMA._replace(required={"start": CALL_LOG_SCHEMA.required["start"]})
"""For a log whose calls or tickets are only to be counted."""
