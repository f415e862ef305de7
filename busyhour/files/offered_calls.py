"""Find which of a log's rows are calls that were offered to agents, and set the others aside."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from busyhour.errors import require
from busyhour.files import outcomes
from busyhour.files.call_times import CallTimes
from busyhour.files.dispositions import NOT_OFFERED, Disposition, DispositionClassifier
from busyhour.files.handle_times import median_index, mode
from busyhour.files.legs import Legs, join_legs
from busyhour.files.lexicon import LEXICON
from busyhour.files.queue_choice import chosen_queues
from busyhour.files.queue_events import collapse_events
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.numbers import unit_question
from busyhour.files.tables.options import listed
from busyhour.files.tables.questions import word_question
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import HOUR
from busyhour.numerics.arrays import Booleans, Floats, Integers

_MAX_DURATION = 4 * HOUR  # a longer call or wait is a line that was never cleared
_MAX_MEDIAN_DURATION = 2 * HOUR  # a median beyond this is a clock time, or minutes taken as hours
_MAX_MEDIAN_MULTIPLE = 30  # where calls are long, a handle time must also be this many medians
_MIN_USABLE_SHARE = 0.25  # with fewer usable inbound calls, the log has probably been misread
_MAX_FAULTY_SHARE = 0.05
_FEW_ROWS = 3
_NEARLY_ALL = 0.9
_QUEUE = re.compile(r"(Queue|Q)\b")
_MIN_TIMEOUTS = 10  # fewer equal waits may be chance
_TIMER_JITTER = 3  # seconds by which a timer's calls may differ
_MIN_TIMEOUT_SECONDS = 5  # shorter waits are often equal, by rounding alone
_OVERLONG = "handle time over four hours and thirty times the median"
_NEEDS_QUEUE_LOG = (
    "comes from a PBX that answers before it queues, so every call reads as answered and its wait "
    "as talk. Send Asterisk's queue_log, or records with the extensions' rows and linkedid."
)
_LATER_LEG = "a later leg of a call, joined to its first"


class AgentActivity(NamedTuple):
    """The spells that agents spent on calls: the agent's number, and the start and end of each."""

    agent: Integers
    start: Floats
    end: Floats


class Exclusion(NamedTuple):
    """A reason to exclude rows, the rows it applies to, and any role whose cell is at fault."""

    reason: str
    rows: Booleans
    role: str | None = None


def offered_calls(
    table: MappedTable, queues: Sequence[str] = (), *, is_counting: bool
) -> tuple[Legs, AgentActivity | None]:
    """Return the calls, with their legs joined, and the agents' turns.

    If calls are only counted, their outcomes and durations need not be known, and only their rows
    are left in the table.
    """
    classifier = DispositionClassifier(table.options)
    if "event" in table.columns:
        collapse_events(table)
    times = CallTimes(table, needs_times=not is_counting)
    kept = np.ones(len(table.rows), bool) if is_counting else _in_queues(table, queues)
    directions = outcomes.read_directions(table, classifier)
    inbound = np.isin(directions, (Disposition.ANSWERED, Disposition.UNKNOWN))
    calls, dispositions = _legs(table, times, classifier)
    offered = kept & ~np.isin(dispositions, list(NOT_OFFERED))
    in_queue = _answered_by_the_queue(table, calls)
    spoken = offered & inbound & calls.answered
    if not is_counting:
        outcomes.ask_about_channels(table, classifier, kept & inbound)
        is_unknown = spoken & (dispositions == Disposition.UNKNOWN) & ~np.isnan(calls.arrival)
        outcomes.ask_about_outcomes(table, is_unknown, calls.handle > 0)
    _settle_long_calls(table, calls, spoken, is_counting=is_counting)
    turns = _agent_activity(table, calls, spoken)
    later = join_legs(table, calls, offered & (directions != Disposition.IGNORED), inbound)
    outcomes.ask_about_directions(table, kept & ~later & (directions == Disposition.UNKNOWN))
    np.copyto(dispositions, directions, where=~inbound)
    others = [Exclusion(reason, dispositions == each) for each, reason in NOT_OFFERED.items()]
    _set_aside(table, kept, [Exclusion(_LATER_LEG, later), *others], least_share=0)
    faults = _faults_of_arrivals(table, calls, times.untimed)
    if not is_counting:
        faults += _faults_of_durations(table, calls)
        is_unheard = in_queue.any() and not calls.answered[in_queue & ~later].any()
        require(not is_unheard, "file", _NEEDS_QUEUE_LOG, code="unusable_rows")
        _mark_timer(table, calls, kept, classifier)
    _set_aside(table, kept, faults, _MIN_USABLE_SHARE)
    outcomes.warn_of_unmatched_words(table)
    if is_counting:
        table.take(np.flatnonzero(kept).tolist())
    return calls.only(np.flatnonzero(kept)), turns


def _legs(
    table: MappedTable, times: CallTimes, classifier: DispositionClassifier
) -> tuple[Legs, Integers]:
    """Return each row's times and its outcome. One whose outcome is unknown stands as answered."""
    dispositions = outcomes.stated_outcomes(table, classifier)
    if dispositions is None:
        dispositions = _implied_outcomes(table, times)
    answered = np.isin(dispositions, (Disposition.ANSWERED, Disposition.UNKNOWN))
    wait = times.waits(answered)
    # A caller who waited, and only then went to voicemail, was offered to the agents.
    gave_way = (dispositions == Disposition.VOICEMAIL) & (wait >= _MIN_TIMEOUT_SECONDS)
    dispositions[gave_way] = Disposition.TIMED_OUT
    handle, timed_out = times.handle_times(answered, wait), dispositions == Disposition.TIMED_OUT
    return Legs(times.arrivals(wait), wait, handle, answered, timed_out), dispositions


def _answered_by_the_queue(table: MappedTable, calls: Legs) -> Booleans:
    """Find the legs that the queue itself answers at once, and turn their talk into a wait."""
    in_queue = table.where("application", _QUEUE.match)
    waits = calls.wait[in_queue & calls.answered]
    in_queue &= len(waits) > 0 and np.mean(waits <= 1) > _NEARLY_ALL
    calls.wait[in_queue] = np.fmax(calls.wait[in_queue], 0) + np.fmax(calls.handle[in_queue], 0)
    calls.answered[in_queue] = False
    return in_queue


def _mark_timer(
    table: MappedTable, calls: Legs, kept: Booleans, classifier: DispositionClassifier
) -> None:
    """Mark as timed out the unanswered calls that mostly share one wait, or pile up at the longest.

    Answered calls must seldom have that wait, or it is only the rounding of the log.
    """
    waited = kept & (calls.wait >= _MIN_TIMEOUT_SECONDS)
    lost, answered = waited & ~calls.answered & ~calls.timed_out, waited & calls.answered
    timeout, count = mode(np.round(calls.wait[lost]))
    at_timeout = np.round(calls.wait) == timeout
    if count < _MIN_TIMEOUTS:
        return
    if count < lost.sum() / 2:
        from_longest = (np.quantile(calls.wait[waited], 0.999) - calls.wait) / _TIMER_JITTER
        at_timeout = np.abs(from_longest) < 1
        timeout, count = mode(np.round(calls.wait[lost & at_timeout]))[0], at_timeout[lost].sum()
        before = np.count_nonzero(lost & (from_longest >= 1) & (from_longest < 2))
        if count < max(_MIN_TIMEOUTS, 5 * before, 4 * at_timeout[answered].sum()):
            return
    if 4 * at_timeout[answered].sum() > answered.sum():
        return
    word = table.cells("outcome")[int(np.argmax(lost & at_timeout))]
    if LEXICON.mentions(word, "agent ring") and not classifier.user_meaning(word):
        place = f"column {table.quoted_heading('outcome')}, after exactly {timeout:g} s"
        raise word_question(place, {word: "ignored|timed_out"}, ("timed_out", "ignored"))
    calls.timed_out[lost & at_timeout] = True
    table.note(f"{count:,} unanswered calls ended together at {timeout:g} s, and so timed out.")


def _agent_activity(table: MappedTable, legs: Legs, answered: Booleans) -> AgentActivity | None:
    """Return the spells of the answered legs that name an agent, or None if there are none."""
    if "agent" not in table.columns:
        return None
    cells = table.columns["agent"].cells
    numbers = {name: -1 if is_blank(name) else i for i, name in enumerate(dict.fromkeys(cells))}
    agent = np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))
    start = legs.arrival + np.fmax(legs.wait, 0)
    is_plausible = (legs.handle > 0) & (legs.handle < _MAX_DURATION) & ~np.isnan(start)
    kept = answered & (agent >= 0) & is_plausible
    if not kept.any():
        return None
    return AgentActivity(agent[kept], start[kept], (start + legs.handle)[kept])


def _implied_outcomes(table: MappedTable, times: CallTimes) -> Integers:
    """Infer the outcomes of a log that states none.

    A call was answered if it has a time of answer or, without that column, a handle time. Where the
    handle time may be only a wait, the call must also name an agent.
    """
    if times.connected is not None:
        return outcomes.from_answered(~np.isnan(times.connected))
    if not _duration_role(table):
        return outcomes.from_answered(np.ones(len(table.rows), bool))
    handle = times.handle_times(np.ones(len(table.rows), bool), np.full(len(table.rows), np.nan))
    answered = (handle > 0) | (handle < 0)
    evidence = "no handle time"
    if "agent" in table.columns and (times.may_include_waits or not times.parts):
        taken = ~table.where("agent", is_blank)
        answered, evidence = (answered & taken, "no agent") if taken.any() else (answered, evidence)
    if not answered.all():
        table.note(f"No column gives the outcome, so calls with {evidence} count as abandoned.")
    return outcomes.from_answered(answered)


def _in_queues(table: MappedTable, queues: Sequence[str]) -> Booleans:
    chosen = chosen_queues(table, sorted(set(table.cells("queue"))), queues, "log")
    kept = table.where("queue", set(chosen).__contains__)
    table.record_aside("in another queue", list(compress(table.rows, ~kept)))
    return kept


def _duration_role(table: MappedTable) -> str:
    return table.first_role("handle_time", "talk", "ended") or ""


def _settle_long_calls(
    table: MappedTable, calls: Legs, spoken: Booleans, *, is_counting: bool
) -> None:
    """Ask about calls that mostly take hours, or else take that as the time to close a ticket."""
    median = median_index(np.where(spoken, calls.handle, np.nan))
    if median is None or calls.handle[median] <= _MAX_MEDIAN_DURATION:
        return
    role = _duration_role(table)
    if is_counting and role == "ended":
        calls.handle[:] = np.nan
        table.note(f"The times to {table.quoted_heading(role)} are too long to be handle times.")
    elif not table.options.duration_unit:
        as_ends = table.naming(role, "ended") if role != "ended" else []
        raise unit_question(table, role, median, ("minutes", "seconds"), *as_ends)


def _faults_of_arrivals(table: MappedTable, calls: Legs, untimed: Booleans) -> list[Exclusion]:
    clock = table.time_role
    untimed = untimed & np.isnan(calls.arrival)
    lost = ~calls.answered & ~calls.timed_out
    # A few callers hang up within a second. Many who did not wait at all were still in a menu.
    in_menu = lost & (calls.wait == 0)
    in_menu &= _FEW_ROWS + _MAX_FAULTY_SHARE * lost.sum() < in_menu.sum() < lost.sum()
    in_menu |= lost & untimed & LEXICON.mentions(table.columns[clock].heading, "queue")
    return [
        Exclusion(NOT_OFFERED[Disposition.IN_MENU], in_menu),
        Exclusion("no arrival time", untimed, clock),
        Exclusion("unreadable arrival time", np.isnan(calls.arrival), clock),
    ]


def _faults_of_durations(table: MappedTable, calls: Legs) -> list[Exclusion]:
    _, wait, handle, answered, _ = calls
    length = _duration_role(table)
    median = median_index(handle)
    overlong = max(_MAX_DURATION, 0 if median is None else _MAX_MEDIAN_MULTIPLE * handle[median])
    waiting = table.first_role("wait", "dequeued", "connected", "duration", length)
    return [
        Exclusion("unreadable or negative wait", wait < 0, waiting),
        Exclusion("unreadable or negative duration", answered & (handle < 0), length),
        Exclusion("answered with no handle time", answered & ~(handle > 0)),
        Exclusion(_OVERLONG, answered & (handle > overlong), length),
        Exclusion("wait over four hours", wait > _MAX_DURATION, waiting),
    ]


def _set_aside(
    table: MappedTable, kept: Booleans, exclusions: list[Exclusion], least_share: float
) -> None:
    """Clear each exclusion's rows in `kept`. A row counts under the first that applies.

    The log is refused if under `least_share` of its rows are left, or if many have bad cells.
    """
    before, faulty = kept.sum(), 0
    found = []
    for reason, applies, role in exclusions:
        if len(indices := np.flatnonzero(applies & kept)):
            kept &= ~applies
            rows = [table.rows[index] for index in indices]
            table.record_aside(reason, rows)
            example = f", as in {table.describe_cell(role, indices[0])}" if role else ""
            found.append((len(rows), f"Set aside {listed('row', rows)}: {reason}{example}."))
            if role:
                faulty += len(rows)
                table.warn("rows_set_aside", f"{found[-1][1]} Correct them if they are calls.")
    is_sound = faulty <= max(_FEW_ROWS, _MAX_FAULTY_SHARE * before)
    reasons = " ".join(message for _, message in sorted(found, reverse=True))
    message = f"too many of its rows are not usable calls. {reasons}"
    require(
        is_sound and kept.sum() >= max(least_share * before, 1),
        "file",
        message,
        code="unusable_rows",
    )
