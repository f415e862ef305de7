"""Read a call log, which has a row for each call, in any order. Times are in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat
from busyhour.files.handle_times import described, mode
from busyhour.files.log_columns import CALL_LOG_SCHEMA
from busyhour.files.offered_calls import AgentActivity, offered_calls
from busyhour.files.sources import Source, contents_of
from busyhour.files.tables.dates import label
from busyhour.files.tables.options import FileOptions, counted
from busyhour.files.tables.questions import settled
from busyhour.files.tables.reading import Reading, SetAside
from busyhour.files.tables.sheets import read_table
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.reports.contents import MAIN, Contents, table_of
from busyhour.result import Result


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
        calls, turns = offered_calls(table, queues, is_counting=False)
        arrival, wait, handle, answered, timed_out = calls.only(
            np.argsort(calls.arrival, kind="stable")
        )
        handle = np.where(answered, handle, np.nan)
        days = np.unique(arrival // DAY)
        reading = table.summarised(
            counted(len(arrival), "call"),
            f"{np.mean(~answered & ~timed_out):.0%} abandoned",
            f"{np.mean(timed_out):.0%} timed out" if timed_out.any() else "",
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
