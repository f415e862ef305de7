"""Read a call log, which has a row for each call, in any order. Times are in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError
from busyhour.files import outcomes
from busyhour.files.call_times import CallTimes
from busyhour.files.dispositions import NOT_OFFERED, Disposition, DispositionClassifier
from busyhour.files.handle_times import described, median_index, mode
from busyhour.files.legs import Legs, join_legs
from busyhour.files.lexicon import LEXICON
from busyhour.files.log_columns import CALL_LOG_SCHEMA
from busyhour.files.queue_choice import chosen_queues
from busyhour.files.queue_events import collapse_events
from busyhour.files.sources import Source, contents_of
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.dates import label
from busyhour.files.tables.numbers import unit_question
from busyhour.files.tables.options import FileOptions, counted, listed
from busyhour.files.tables.questions import settled, word_question
from busyhour.files.tables.reading import Reading, SetAside
from busyhour.files.tables.sheets import read_table
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Booleans, Floats, Integers
from busyhour.reports.contents import MAIN, Contents, table_of
from busyhour.result import Result

_MAX_DURATION = 4 * HOUR  # a longer call or wait is a line that was never cleared
_MAX_MEDIAN_DURATION = 2 * HOUR  # a median beyond this is a clock time, or minutes taken as hours
_MAX_MEDIAN_MULTIPLE = 30  # where calls are long, a handle time must also be this many medians
_MIN_USABLE_SHARE = 0.25  # with fewer usable inbound calls, the log has probably been misread
_MAX_FAULTY_SHARE = 0.05
_FEW_ROWS = 3
_NEARLY_ALL = 0.9
_QUEUE = re.compile(r"(Queue|Q)\b")
_MIN_TIMEOUTS = 10  # fewer equal waits may be chance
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


@dataclass(frozen=True, repr=False)
class CallLog(Result):
    """The inbound calls of a log, in order of arrival.

    Attributes
    ----------
    arrival : ndarray
        Each call's arrival, in seconds since 1970 on the centre's wall clock.
    wait : ndarray
        The seconds until it was answered or abandoned, or NaN if the log does not say.
    handle : ndarray
        Its handle time in seconds, or NaN if it was not answered.
    rows : int
        The number of data rows in the file.
    turns : AgentActivity or None
        When each agent was on a call, if the log names agents.
    timeout : float or None
        The usual wait of the calls that timed out.
    timed_out : ndarray or None
        Whether a timer or an overflow, and not the caller, ended each call's wait.
    """

    arrival: Floats
    wait: Floats
    handle: Floats
    rows: int
    set_aside: tuple[SetAside, ...]
    warnings: tuple[Caveat, ...]
    reading: Reading = field(default_factory=Reading)
    turns: AgentActivity | None = None
    timeout: float | None = None
    timed_out: Booleans | None = None

    @property
    def answered(self) -> Booleans:
        return ~np.isnan(self.handle)

    @property
    def abandoned(self) -> Booleans:
        return ~self.answered if self.timed_out is None else ~self.answered & ~self.timed_out

    @property
    def shows_patience(self) -> Booleans:
        """Tell which callers hung up after a known wait. Other waits only bound the patience."""
        return np.asarray(self.abandoned & ~np.isnan(self.wait))

    def _contents(self) -> Contents:
        contents = Contents({"rows": self.rows})
        arrival = np.round(1000 * self.arrival).astype("M8[ms]")
        contents.tables[MAIN] = table_of(
            {"arrival": arrival, "wait": self.wait, "handle": self.handle}
        )
        return contents

    def only(self, kept: Booleans) -> "CallLog":
        arrival, wait, handle = self.arrival[kept], self.wait[kept], self.handle[kept]
        timed_out = None if self.timed_out is None else self.timed_out[kept]
        return replace(self, arrival=arrival, wait=wait, handle=handle, timed_out=timed_out)


class Exclusion(NamedTuple):
    """A reason to exclude rows, the rows that it applies to, and any role whose cell is at fault."""

    reason: str
    rows: Booleans
    role: str | None = None


@checked
def read_calls(
    data: Source, options: FileOptions | None = None, queues: Sequence[str] = ()
) -> CallLog:
    """Read a call log, for `fit`, `backtest` or `calibrate`.

    The legs of a transferred call are joined. Rows that are not inbound calls for an agent, or
    whose values are implausible, are set aside and counted.

    Parameters
    ----------
    data : path, bytes, file or DataFrame
        A CSV, TSV, JSON or Excel file with a row for each call, its table, or Asterisk's queue_log.
    options : FileOptions, optional
        What to assume where the file is ambiguous.
    queues : sequence of str
        The queues whose calls to keep. By default all are pooled.

    Examples
    --------
    >>> import busyhour as bh
    >>> data = b'''Arrival,Wait,Handle time,Outcome
    ... 2026-03-23 08:00:29,0,214,answered
    ... 2026-03-23 08:02:20,45,,abandoned
    ... 2026-03-23 08:03:05,12,5:10,answered'''
    >>> log = bh.read_calls(data)
    >>> log.wait.tolist(), log.handle.tolist()
    ([0.0, 45.0, 12.0], [214.0, nan, 310.0])
    """
    data, options = contents_of(data, options)
    return settled(lambda options: log_in(data, options, queues), options)


def log_in(data: bytes, options: FileOptions, queues: Sequence[str]) -> CallLog:
    """Read a call log once, and stop at the first question."""
    table = read_table(data, CALL_LOG_SCHEMA, options)
    with table.attach_reading():
        rows, before = len(table.rows), len(table.account.set_aside)
        calls, kept, turns = _offered_calls(table, queues, is_counting=False)
        order = np.flatnonzero(kept)[np.argsort(calls.arrival[kept], kind="stable")]
        arrival, wait, handle, answered, timed_out = (each[order] for each in calls)
        handle = np.where(answered, handle, np.nan)
        days = np.unique(arrival // DAY)
        reading = table.summarised(
            counted(len(order), "call"),
            f"{np.mean(~answered & ~timed_out):.0%} abandoned",
            f"{np.mean(timed_out):.0%} timed out" * bool(timed_out.any()),
            described(float(np.nanmean(handle)) if answered.any() else 0),
            f"mean wait {np.nanmean(wait):.0f} s" if np.any(wait > 0) else "no waits",
            f"{counted(len(days), 'day')} from {label(days[0] * DAY)[:10]}",
        )
    timeout = mode(np.round(wait[timed_out & (wait > 0)]))[0] or None
    set_aside = reading.set_aside[before:]
    caveats = tuple(table.caveats)
    return CallLog(
        arrival, wait, handle, rows, set_aside, caveats, reading, turns, timeout, timed_out
    )


def arrivals_in(table: MappedTable) -> Legs:
    """Return the calls or tickets that were offered, and leave only their rows in the table."""
    calls, kept, _ = _offered_calls(table, (), is_counting=True)
    table.take(np.flatnonzero(kept).tolist())
    return Legs(*(each[kept] for each in calls))


def _offered_calls(
    table: MappedTable, queues: Sequence[str], *, is_counting: bool
) -> tuple[Legs, Booleans, AgentActivity | None]:
    """Return every row's times with its legs joined, which rows are calls, and the agents' turns.

    If calls are only counted, then their outcomes and durations need not be known.
    """
    classifier = DispositionClassifier(table.options)
    if "event" in table.columns:
        collapse_events(table)
    times = CallTimes(table, needs_times=not is_counting)
    kept = np.ones(len(table.rows), bool) if is_counting else _in_queues(table, queues)
    directions = outcomes.read_directions(table, classifier)
    inbound = (directions == Disposition.ANSWERED) | (directions == Disposition.UNKNOWN)
    if not is_counting:
        outcomes.ask_about_channels(table, classifier, kept & inbound)
    dispositions = outcomes.stated_outcomes(table, classifier)
    if dispositions is None:
        dispositions = _implied_outcomes(table, times)
    is_unknown = dispositions == Disposition.UNKNOWN
    answered = (dispositions == Disposition.ANSWERED) | is_unknown
    wait = times.waits(answered)
    handle = times.handle_times(answered, wait)
    if not is_counting:
        outcomes.ask_about_outcomes(table, kept & inbound & is_unknown, handle > 0)
    # A caller who waited, and was then sent to voicemail or elsewhere, was offered to the agents.
    dispositions[(dispositions == Disposition.VOICEMAIL) & (wait >= _MIN_TIMEOUT_SECONDS)] = (
        Disposition.TIMED_OUT
    )
    calls = Legs(
        times.arrivals(wait), wait, handle, answered, dispositions == Disposition.TIMED_OUT
    )
    offered = kept & ~np.isin(dispositions, list(NOT_OFFERED))
    in_queue = _answered_by_the_queue(table, calls)
    _require_plausible_median(table, np.where(offered & inbound & answered, handle, np.nan))
    turns = _agent_activity(table, calls, offered & inbound & answered)
    later = join_legs(table, calls, offered & (directions != Disposition.IGNORED), inbound)
    outcomes.ask_about_directions(table, kept & ~later & (directions == Disposition.UNKNOWN))
    if in_queue.any() and not is_counting and not answered[in_queue & ~later].any():
        raise InputError("file", _NEEDS_QUEUE_LOG, "unusable_rows")
    np.copyto(dispositions, directions, where=~inbound)
    others = [Exclusion(reason, dispositions == each) for each, reason in NOT_OFFERED.items()]
    table.record_aside("another queue's", [table.rows[index] for index in np.flatnonzero(~kept)])
    _set_aside(table, kept, [Exclusion(_LATER_LEG, later), *others])
    _set_aside(table, kept, _invalid_rows(table, calls, times.untimed, is_counting=is_counting))
    if not is_counting:
        _mark_timer(table, calls, kept)
    outcomes.warn_of_unmatched_words(table)
    return calls, kept, turns


def _answered_by_the_queue(table: MappedTable, calls: Legs) -> Booleans:
    """Find the legs that the queue itself answers at once, and turn their talk into a wait."""
    if "application" not in table.columns:
        return np.zeros(len(table.rows), bool)
    in_queue = (
        outcomes.classified(table.cells("application"), lambda cell: bool(_QUEUE.match(cell))) > 0
    )
    waits = calls.wait[in_queue & calls.answered]
    in_queue &= len(waits) > 0 and np.mean(waits <= 1) > _NEARLY_ALL
    calls.wait[in_queue] = np.fmax(calls.wait, 0)[in_queue] + np.fmax(calls.handle, 0)[in_queue]
    calls.answered[in_queue] = False
    return np.asarray(in_queue)


def _mark_timer(table: MappedTable, calls: Legs, kept: Booleans) -> None:
    """Mark as timed out the unanswered calls that share one wait, if most of them do.

    Answered calls must seldom have that wait, or it is only the rounding of the log.
    """
    waited = kept & (calls.wait >= _MIN_TIMEOUT_SECONDS)
    lost = waited & ~calls.answered & ~calls.timed_out
    timeout, count = mode(np.round(calls.wait[lost]))
    is_at_timeout = np.round(calls.wait) == timeout
    is_rounding = 4 * np.sum(is_at_timeout & calls.answered & kept) > np.sum(
        waited & calls.answered
    )
    if count < max(_MIN_TIMEOUTS, lost.sum() / 2) or is_rounding:
        return
    word = table.cells("outcome")[int(np.argmax(lost & is_at_timeout))]
    if LEXICON.mentions(word, "agent ring") and not DispositionClassifier(
        table.options
    ).user_meaning(word):
        place = f"column {table.quoted_heading('outcome')}, after exactly {timeout:g} s"
        raise word_question(place, {word: "ignored|timed_out"}, ("timed_out", "ignored"))
    calls.timed_out[lost & is_at_timeout] = True
    table.note(f"{count:,} unanswered calls waited exactly {timeout:g} s, and so timed out.")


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
        cells = table.columns["agent"].cells
        nobody = set(filter(is_blank, set(cells)))
        taken = np.array([cell not in nobody for cell in cells])
        answered, evidence = (answered & taken, "no agent") if taken.any() else (answered, evidence)
    if not answered.all():
        table.note(f"No column gives the outcome, so calls with {evidence} count as abandoned.")
    return outcomes.from_answered(answered)


def _in_queues(table: MappedTable, queues: Sequence[str]) -> Booleans:
    cells = table.cells("queue")
    chosen = set(chosen_queues(table, sorted(set(cells)), queues, "log"))
    return np.fromiter(map(chosen.__contains__, cells), bool, len(cells))


def _duration_role(table: MappedTable) -> str:
    return table.first_role("handle_time", "talk", "ended") or ""


def _require_plausible_median(table: MappedTable, handle: Floats) -> None:
    """Ask about a log whose median call is so long that its column must have been misread."""
    median = median_index(handle)
    if median is None or handle[median] <= _MAX_MEDIAN_DURATION or table.options.duration_unit:
        return
    role = _duration_role(table)
    others = [*table.naming(role, "ended")[: role != "ended"], table.mapping.naming(**{role: None})]
    raise unit_question(table, role, median, ("minutes", "seconds"), *others)


def _invalid_rows(
    table: MappedTable, calls: Legs, untimed: Booleans, *, is_counting: bool
) -> list[Exclusion]:
    """List the reasons to exclude an inbound call. A row counts under the first that applies."""
    arrival, wait, handle, answered, timed_out = calls
    clock = table.time_role
    length = _duration_role(table)
    median = median_index(handle)
    overlong = max(_MAX_DURATION, 0 if median is None else _MAX_MEDIAN_MULTIPLE * handle[median])
    wait_role = table.first_role("wait", "dequeued", "connected", "duration", "ended", clock)
    untimed = untimed & np.isnan(arrival)
    is_enqueuing = LEXICON.mentions(table.columns[clock].heading, "queue")
    # A few callers hang up within a second. Many who did not wait at all were still in a menu.
    is_lost_at_once = (wait == 0) & ~answered & ~timed_out
    is_lost_at_once &= (
        _FEW_ROWS + _MAX_FAULTY_SHARE * np.sum(~answered)
        < is_lost_at_once.sum()
        < np.sum(~answered)
    )
    of_arrivals = [
        Exclusion(
            NOT_OFFERED[Disposition.IN_MENU],
            ~answered & ((untimed & is_enqueuing) | is_lost_at_once),
        ),
        Exclusion("no arrival time", untimed, clock),
        Exclusion("unreadable arrival time", np.isnan(arrival), clock),
    ]
    of_durations = [
        Exclusion("unreadable or negative wait", wait < 0, wait_role),
        Exclusion("unreadable or negative duration", answered & (handle < 0), length),
        Exclusion("answered with no handle time", answered & ~(handle > 0)),
        Exclusion(_OVERLONG, answered & (handle > overlong), length),
        Exclusion("wait over four hours", wait > _MAX_DURATION, wait_role),
    ]
    return of_arrivals if is_counting else of_arrivals + of_durations


def _set_aside(table: MappedTable, kept: Booleans, exclusions: list[Exclusion]) -> None:
    """Clear each exclusion's rows in `kept`, and refuse a log that loses many to faulty cells."""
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
    is_valid = exclusions[0].reason == _LATER_LEG or kept.sum() >= _MIN_USABLE_SHARE * before
    if not kept.any() or not is_valid or faulty > max(_FEW_ROWS, _MAX_FAULTY_SHARE * before):
        reasons = " ".join(message for _, message in sorted(found, reverse=True))
        raise InputError(
            "file", f"too many of its rows are not usable calls. {reasons}", "unusable_rows"
        )
