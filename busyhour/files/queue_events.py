"""Turn a log with a row for each event, such as Asterisk's queue_log, into one of calls."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from busyhour.errors import require
from busyhour.files.tables.table import TIME_ROLES, MappedColumn, MappedTable
from busyhour.files.tables.timestamps import read_starts

_EVENTS = {
    "arrival": "enter ?queue|(en)?queued?|(call )?(arriv|offer)[a-z]*",
    "answered": "connect(ed)?|answer(ed)?",
    "abandoned": "abandon(ed)?",
    "timeout": "exit(empty|withkey|withtimeout)|withdraw|timed? ?out",
    "end": "complete(agent|caller|d)?|(blind|attended)?transfer|end(ed)?|hang ?up|disconnect(ed)?",
}


@lru_cache(maxsize=256)
def event_of(cell: str) -> str | None:
    text = cell.lower().replace("_", " ")
    return next((event for event, words in _EVENTS.items() if re.fullmatch(words, text)), None)


@dataclass(slots=True)
class _Call:
    """What a call's events have shown so far. `time` is that of the latest one."""

    time: float
    wait: str = ""
    talk: str = ""
    outcome: str = ""
    agent: str = ""


def collapse_events(table: MappedTable) -> None:
    """Keep the row of each call's arrival, and add its wait, talk time and outcome as columns."""
    message = "a log of events needs the column that says which call each belongs to"
    require("call_id" in table.columns, "column", f"{message}: name it as call_id")
    times = read_starts(table).wall
    events, ids, queues, agents = map(table.cells, ("event", "call_id", "queue", "agent"))
    by_row = dict[int, _Call]()
    current = dict[tuple[str, str], _Call]()
    for row in np.argsort(times, kind="stable").tolist():
        event = event_of(events[row])
        time = float(times[row])
        call = current.get((ids[row], queues[row]))
        if event == "arrival":
            by_row[row] = current[ids[row], queues[row]] = _Call(time)
        elif call and not call.outcome and event:
            call.wait = f"{time - call.time:.2f}"
            call.outcome = "abandoned" if event == "end" else event
            call.agent = agents[row] if call.outcome == "answered" else ""
            call.time = time
        elif call and call.outcome == "answered" and not call.talk and event == "end":
            call.talk = f"{time - call.time:.2f}"
    waiting = [table.rows[row] for row, call in by_row.items() if not call.outcome]
    table.record_aside("a call that is still waiting when the log ends", waiting)
    others = [number for row, number in enumerate(table.rows) if row not in by_row]
    table.record_aside("a later event of a call, or an event of no call", others)
    calls = {row: by_row[row] for row in sorted(by_row) if by_row[row].outcome}
    require(calls, "file", "has no call that goes from its arrival to an answer or a hang-up")
    table.take(list(calls))
    kept = (*TIME_ROLES, "call_id", "queue")
    table.columns = {role: column for role, column in table.columns.items() if role in kept}
    for role in ("wait", "talk", "outcome", *["agent"] * any(agents)):
        heading = f"{role} (seconds)" if role in ("wait", "talk") else role
        cells = [getattr(each, role) for each in calls.values()]
        table.columns[role] = MappedColumn(heading, cells)
