"""Call logs: a row per call, in any order. Times are in seconds."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.errors import Caveat, require
from busyhour.files.tables import clock_changes, headings
from busyhour.files.tables.durations import (
    read_beside,
    read_handle_times,
)
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.numbers import BLANKS, UNREADABLE, Numbers
from busyhour.files.tables.options import FileOptions, listed, quoted, zone_named
from busyhour.files.tables.table import Table, read_table
from busyhour.files.tables.timestamps import read_timestamps
from busyhour.numerics.arrays import Booleans, Floats, floats

MAX_CALLS = 3_000_000
_LAYOUT = Layout(headings.CALL_LOG, ("handle_time", "talk"), MAX_CALLS)
_ANSWERED, _ABANDONED, _NEVER_QUEUED, _UNKNOWN = range(4)
_OUTCOMES = (  # the first that matches
    (_NEVER_QUEUED, re.compile("ivr|voicemail|phantom")),
    (_ANSWERED, re.compile("abandoned.on.hold|^answered|^agent")),
    (_ABANDONED, re.compile(r"aband|\bh[au]ng|missed|\blost")),
    (_ABANDONED, re.compile(r"\b(un|in|dis|not?.)(answer|handle|complete|connect|serve)")),
    (_ANSWERED, re.compile("answer|complete|handled|agent|served|connected|transfer|^ok$")),
)
_YES = ("1", "true", "yes", "y", "x", "ja", "oui", "si")
_NO = ("0", "false", "no", "n", "", "-", "nein", "non")


@dataclass(frozen=True)
class SetAside:
    reason: str
    count: int
    first_rows: list[int]


@dataclass(frozen=True)
class CallLog:
    """In order of arrival. `wait` is NaN if unknown, and `handle` is NaN for abandoned calls."""

    arrival: Floats
    wait: Floats
    handle: Floats
    rows: int
    set_aside: tuple[SetAside, ...]
    warnings: tuple[Caveat, ...]

    @property
    def answered(self) -> Booleans:
        return ~np.isnan(self.handle)

    def only(self, kept: Booleans) -> "CallLog":
        return replace(
            self, arrival=self.arrival[kept], wait=self.wait[kept], handle=self.handle[kept]
        )


def read_calls(
    data: bytes, options: FileOptions | None = None, queues: Sequence[str] = ()
) -> CallLog:
    """The calls to `queues`, or to all. Rows that are not ordinary calls are set aside."""
    table = read_table(data, _LAYOUT, options or FileOptions())
    stamps = read_timestamps(table)
    numbers = Numbers(table, ("wait", "handle_time", "talk", "hold", "wrap_up"))
    require(
        stamps.dated,
        "column",
        "the calls have times but no dates: name the column as date=HEADING",
    )
    timed = stamps.timed.mean() > 0.25
    require(timed, "column", "the calls have no times of day: name the column, as in time=HEADING")
    arrival, handle = stamps.wall, floats(read_handle_times(numbers))
    wait = _waits(table, numbers, arrival)
    if table.options.timezone and not np.isnan(stamps.offset).all():
        arrival = arrival - np.nan_to_num(stamps.offset)
        arrival += clock_changes.offsets_at(
            zone_named(table.options.timezone), np.nan_to_num(arrival)
        )
    outcome, kept = _outcomes(table, handle), _in_queues(table, queues)
    answered, chosen = outcome == _ANSWERED, int(kept.sum())
    usual = float(np.median(handle[handle > 0])) if np.any(handle > 0) else 0.0
    blank = np.array([not cell for cell in table.columns[table.clock_role].cells])
    directions = table.columns["direction"].cells if "direction" in table.columns else [""]
    faults = {
        "outbound": np.array(["outbound" in cell.lower() for cell in directions]),
        "hung up before reaching the queue": blank
        | (outcome == _NEVER_QUEUED)
        | ((outcome == _ABANDONED) & (wait == 0)),
        "unreadable arrival time": np.isnan(arrival),
        "unknown outcome": outcome == _UNKNOWN,
        "unreadable or negative duration": (wait < 0) | (answered & (handle < 0)),
        "answered with no handle time": answered & ~(handle > 0),
        "handle time over four hours and thirty times the median": answered
        & (handle > max(4 * 3600, 30 * usual)),
        "wait over four hours": wait > 4 * 3600,
    }
    set_aside = []
    for reason, faulty in faults.items():
        if rows := [table.rows[place] for place in np.flatnonzero(faulty & kept)]:
            set_aside.append(SetAside(reason, len(rows), rows[:10]))
            table.note("rows_set_aside", f"Set aside {listed('row', rows)}: {reason}.")
        kept &= ~faulty
    reasons = " ".join(
        caveat.message for caveat in table.caveats if caveat.code == "rows_set_aside"
    )
    require(kept.sum() >= chosen / 4, "file", f"most of its rows are not usable calls. {reasons}")
    order = np.flatnonzero(kept)[np.argsort(arrival[kept], kind="stable")]
    handle = np.where(answered, handle, np.nan)
    return CallLog(
        arrival[order],
        wait[order],
        handle[order],
        len(table.rows),
        tuple(set_aside),
        tuple(table.caveats),
    )


def _waits(table: Table, numbers: Numbers, arrival: Floats) -> Floats:
    if "wait" in table.columns:
        main = "handle_time" if "handle_time" in table.columns else "talk"
        return read_beside(numbers, "wait", main)
    wait = np.full(len(arrival), np.nan)
    for role in ("dequeued", "connected"):
        if role in table.columns and any(table.columns[role].cells):
            wait = np.where(np.isnan(wait), read_timestamps(table, role).wall - arrival, wait)
    return np.where(wait < 0, UNREADABLE, wait)


def _outcomes(table: Table, handle: Floats) -> Floats:
    def classify(role: str, text: str) -> int:
        if role == "outcome":
            return next((outcome for outcome, words in _OUTCOMES if words.search(text)), _UNKNOWN)
        if role == "connected":
            return _ANSWERED if text not in BLANKS else _ABANDONED
        if text not in _YES + _NO:
            return _UNKNOWN
        return _ANSWERED if (text in _YES) == (role == "answered") else _ABANDONED

    for role in ("abandoned", "answered", "outcome", "connected"):
        if role in table.columns:
            cells = table.columns[role].cells
            outcomes = {text: classify(role, text.lower()) for text in set(cells)}
            if unknown := sorted(
                quoted(text) for text, outcome in outcomes.items() if outcome == _UNKNOWN
            ):
                remedy = "change each to answered or abandoned to have its calls counted"
                table.note("rows_set_aside", f"Unknown {listed('outcome', unknown)}: {remedy}.")
            return floats([outcomes[text] for text in cells])
    table.note(
        "no_outcome", "The log has no outcome column: calls with no handle time count as abandoned."
    )
    return floats(np.where((handle > 0) | (handle < 0), _ANSWERED, _ABANDONED))


def _in_queues(table: Table, queues: Sequence[str]) -> Booleans:
    cells = table.columns["queue"].cells if "queue" in table.columns else [""] * len(table.rows)
    names = sorted(set(cells))
    present = listed("queue", list(map(quoted, names))) if any(names) else "no queue column"
    wanted = {queue.casefold() for queue in queues}
    require(
        wanted <= {name.casefold() for name in names},
        "queue",
        f"is not in the log, which has {present}",
    )
    if not queues and len(names) > 1:
        table.note("queues_pooled", f"The log's {present} are pooled; set queue to choose.")
    chosen = {name for name in names if not queues or name.casefold() in wanted}
    return np.array([cell in chosen for cell in cells])


@dataclass(frozen=True)
class DayChoice:
    """Which days of a log to use. `weekdays` count from 0 for Monday; empty means all."""

    weekdays: tuple[int, ...] = ()
    first: dt.date | None = None
    last: dt.date | None = None

    def includes(self, date: dt.date) -> bool:
        in_range = (self.first or date) <= date <= (self.last or date)
        return in_range and (not self.weekdays or date.weekday() in self.weekdays)


WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def parse_weekdays(text: str | None) -> tuple[int, ...]:
    """From a list such as "mon,wed" or "sun-thu"."""
    days: list[int] = []
    for part in text.lower().split(",") if text else ():
        ends = [name.strip()[:3] for name in part.split("-")]
        require(set(ends) <= set(WEEKDAYS), "weekdays", "must be like mon-fri or sat,sun")
        first, last = WEEKDAYS.index(ends[0]), WEEKDAYS.index(ends[-1])
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return tuple(days)
