"""Derive each call's arrival time, wait and handle time from whichever columns a log has.

A log may have durations, timestamps, or both. As in tables/numbers.py, a blank value is NaN and one
that cannot be read is `UNREADABLE`.
"""

from functools import cached_property

import numpy as np

from busyhour.errors import InputError
from busyhour.files import handle_times
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.numbers import UNREADABLE, NumberParser
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import (
    on_local_clock,
    read_event_times,
    read_starts,
    warn_of_utc,
    zone_of,
)
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Booleans, Floats

_DURATION_ROLES = ("wait", "handle_time", "talk", "hold", "wrap_up", "duration")
_ROUNDING_SECONDS = 2.0  # seconds by which two ways of timing one call may differ
_NEARLY_ALL = 0.9  # the share of rows that must follow a pattern for it to be the log's convention
_MIN_SHORTER_TALKS = 4
_MIN_TIMED_SHARE = 0.25  # with fewer times of day than this, the column holds only dates
_MAX_MIDNIGHT_SHARE = 0.002  # chance puts far fewer calls than this on the stroke of midnight


class CallTimes:
    """The times in a log's rows, in seconds.

    `parts` holds the columns that add up to the handle time, and `main` is the role of the first.
    """

    def __init__(self, table: MappedTable, *, needs_times: bool) -> None:
        self.table = table
        self.numbers = NumberParser(table, _DURATION_ROLES)
        self.starts = read_starts(table)
        heading = table.quoted_heading(table.time_role)
        if self.starts.calendar != "dates":
            raise _missing_column("date", f"the calls have times in {heading}, but no dates")
        if needs_times and self.starts.timed.mean() <= _MIN_TIMED_SHARE:
            raise _missing_column("time", f"the calls have dates in {heading}, but no times of day")
        warn_of_utc(table, self.starts)
        self.parts = handle_times.read_parts(self.numbers)
        self.main = next(iter(self.parts), None)
        if self.main:
            unit = table.options.duration_unit
            handle_times.settle_unit(self.numbers, self.main, self.parts[self.main])
            if table.options.duration_unit != unit:
                self.parts = handle_times.read_parts(self.numbers)

    @cached_property
    def untimed(self) -> Booleans:
        """Whether each row's arrival time is blank or a placeholder."""
        blank = self.table.where(self.table.time_role, lambda c: len(c) < 8 and is_blank(c))
        return np.asarray(blank | _are_placeholders(self.starts.wall))

    @cached_property
    def wall(self) -> Floats:
        return np.where(self.untimed, np.nan, self.starts.wall)

    @cached_property
    def connected(self) -> Floats | None:
        return self._event_times("connected")

    @cached_property
    def ended(self) -> Floats | None:
        return self._event_times("ended")

    def _event_times(self, role: str) -> Floats | None:
        """Return the times of an event after arrival, or None if the log has no such column."""
        if role not in self.table.columns:
            return None
        # A row with no arrival time is anchored at noon, so that its other times keep its date.
        starts = np.where(self.untimed, self.starts.wall // DAY * DAY + DAY / 2, self.starts.wall)
        times = read_event_times(self.table, role, starts)
        return np.where(_are_placeholders(times), np.nan, times)

    @property
    def may_include_waits(self) -> bool:
        """Whether the talk time is headed only Duration, and so may include the wait."""
        is_decided = self.table.options.talk_includes_wait is not None
        if self.main != "talk" or is_decided or self.table.mapping.basis("talk") == "option":
            return self.main == "talk" and is_decided
        return not LEXICON.mentions(self.table.columns["talk"].heading, "talk answered agent")

    def arrivals(self, wait: Floats) -> Floats:
        """Return the arrival times on the centre's wall clock.

        A call that has none, because it skipped the queue, takes its time of answer less its wait.
        """
        arrival = self.wall
        if self.connected is not None:
            arrival = np.where(self.untimed, self.connected - np.nan_to_num(wait), arrival)
        return on_local_clock(zone_of(self.table), arrival, self.starts.offset)

    def waits(self, answered: Booleans) -> Floats:
        wait = self._stated_waits(answered)
        if "abandon_time" in self.table.columns:
            wait = np.where(answered | (wait > 0), wait, self.numbers.durations("abandon_time"))
        # Some systems record a wait only when it ends in an answer. For other calls, the wait
        # is then the call's whole duration.
        unrecorded = ~answered & ~(wait > 0)
        is_partial = unrecorded.sum() > _NEARLY_ALL * np.count_nonzero(~answered)
        if is_partial and not np.isnan(wait[answered]).all():
            return np.where(unrecorded, self._total_durations(), wait)
        return wait

    def _stated_waits(self, answered: Booleans) -> Floats:
        """Return the waits from their column, from timestamps, or as duration less talk."""
        columns = self.table.columns
        if "wait" in columns:
            if self.main:
                return self.numbers.durations_beside("wait", self.main)
            return self.numbers.durations("wait")
        wait = np.full(len(answered), np.nan)
        for left in (self._event_times("dequeued"), self.connected):
            if left is not None:
                wait = np.where(np.isnan(wait), left - self.wall, wait)
        if "duration" in columns and self.main == "talk":
            spoken = handle_times.sum_parts(self.parts["talk"], self.parts.get("hold", wait))
            wait = np.maximum(self._total_durations() - np.nan_to_num(spoken), 0)
            total = self.table.quoted_heading("duration")
            message = f"Waits are taken as {total} less the talk time."
            self.table.note(f"{message} That counts any time in a menu too.")
        return np.where(wait < -_ROUNDING_SECONDS, UNREADABLE, np.maximum(wait, 0))

    def _total_durations(self) -> Floats:
        """Return the time from each call's arrival to its end, or NaN if it is unknown."""
        if "duration" in self.table.columns:
            return self.numbers.durations("duration")
        if self.ended is not None:
            return self.ended - self.wall
        return self.parts["talk"] if self.may_include_waits else np.full(len(self.wall), np.nan)

    def handle_times(self, answered: Booleans, wait: Floats) -> Floats:
        if not self.parts:
            return self._handle_times_from_timestamps(wait)
        main, *others = self.parts.values()
        if self.may_include_waits and self._includes_waits(main, answered, wait):
            main = np.where(main > 0, np.maximum(main - np.nan_to_num(wait), 0), main)
        return handle_times.sum_parts(main, *others)

    def _includes_waits(self, durations: Floats, answered: Booleans, wait: Floats) -> bool:
        """Return what an option says of the durations, or what their values show, or else ask."""
        table = self.table
        if table.options.talk_includes_wait is not None or not np.any(wait > 0):
            return bool(table.options.talk_includes_wait)
        heading = table.quoted_heading("talk")
        if self._durations_include_waits(durations, answered, wait):
            table.infer(
                f"Column {heading} includes the wait, which is taken off.", talk_includes_wait=True
            )
            return True
        known = answered & (durations > 0) & (wait > 0)
        # If a talk and a wait were unrelated, this many talks would be the shorter of the two.
        by_chance = np.searchsorted(np.sort(durations[known]), wait[known]).sum() / (
            known.sum() or 1
        )
        if by_chance >= _MIN_SHORTER_TALKS and not np.any(durations[known] < wait[known]):
            text = f"Column {heading} is never shorter than the wait. Does it include the wait?"
            answers = {"it includes the wait": "true", "it is the talk alone": "false"}
            proposals = [proposal(k, "talk_includes_wait", v) for k, v in answers.items()]
            raise question("column", text, "ambiguous_column", proposals)
        table.decide(talk_includes_wait=False)
        return False

    def _handle_times_from_timestamps(self, wait: Floats) -> Floats:
        """Return the handle times as the time from answer to end, plus any wrap-up."""
        began = self.wall + np.nan_to_num(wait) if self.connected is None else self.connected
        talk = np.full(len(wait), np.nan) if self.ended is None else self.ended - began
        talk = np.where(talk < 0, UNREADABLE, talk)
        if "wrap_up" in self.table.columns:
            return handle_times.sum_parts(talk, self.numbers.durations("wrap_up"))
        if self.ended is not None:
            heading = self.table.quoted_heading("ended")
            handle_times.note_talk_only(self.table, f"the clock times up to {heading}")
        return talk

    def _durations_include_waits(self, durations: Floats, answered: Booleans, wait: Floats) -> bool:
        """Return whether the durations include the waits.

        They do if they run from arrival to the end, or if they equal the waits of abandoned calls
        and cover those of answered ones.
        """
        waited = wait > _ROUNDING_SECONDS
        if self.ended is not None:
            return _mostly_equal(durations[waited], (self.ended - self.wall)[waited])
        if np.any(answered & waited & (durations < wait - _ROUNDING_SECONDS)):
            return False
        return _mostly_equal(durations[waited & ~answered], wait[waited & ~answered])


def _missing_column(role: str, reason: str) -> InputError:
    return InputError("column", f"{reason}: add or name a column for the {role}", "missing_column")


def _mostly_equal(these: Floats, those: Floats) -> bool:
    are_equal = np.abs(these - those) <= _ROUNDING_SECONDS
    return len(these) > 0 and float(are_equal.mean()) > _NEARLY_ALL


def _are_placeholders(times: Floats) -> Booleans:
    """Find the midnights that stand for an event that did not happen, as some systems write."""
    clocks = times % DAY
    at_midnight = clocks == 0
    has_seconds = np.any(clocks % 60 > 0)
    is_common = at_midnight.sum() > max(_MAX_MIDNIGHT_SHARE * len(times), 1)
    return np.asarray(at_midnight & has_seconds & is_common)
