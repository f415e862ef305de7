"""Interval forecasts from the files that vendors and planners save. Times are in seconds."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from busyhour.errors import Caveat, require
from busyhour.files.tables import headings
from busyhour.files.tables.dates import DAY
from busyhour.files.tables.durations import (
    read_durations,
    read_handle_times,
    require_plausible,
)
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.numbers import Numbers
from busyhour.files.tables.options import FileOptions, listed, quoted
from busyhour.files.tables.table import SUMMARY, Table, read_table
from busyhour.files.tables.timestamps import Timestamps, read_timestamps
from busyhour.files.timeline import lay_out
from busyhour.model.profiles import Intervals
from busyhour.numerics.arrays import Floats, Integers, ratio

MAX_INTERVALS = 110_000
_MOST_IN_ALL = 1_000_000
_LAYOUT = Layout(headings.FORECAST, ("volume", "answered"), _MOST_IN_ALL)
_NUMERIC = (
    "volume",
    "answered",
    "abandoned",
    "handle_time",
    "total_handle_time",
    "talk",
    "hold",
    "wrap_up",
)


@dataclass(frozen=True)
class Forecast:
    """`labels` are the intervals' starts on the file's own clock."""

    queue: str | None
    profile: Intervals
    labels: list[str]


@dataclass(frozen=True)
class Forecasts:
    forecasts: list[Forecast]
    warnings: tuple[Caveat, ...]


def read_forecasts(
    data: bytes, options: FileOptions | None = None, interval: float | None = None
) -> Forecasts:
    """One forecast per queue. `interval` is needed only where the file does not show its length."""
    table = read_table(data, _LAYOUT, options or FileOptions())
    table.skip_totals(_total_rows(table))
    stamps, numbers = _starts(table), Numbers(table, _NUMERIC)
    volumes, handles = _volumes(table, numbers), _handle_times(table, numbers)
    lengths = (
        np.full(len(volumes), interval) if interval else _stated_lengths(table, numbers, stamps)
    )
    forecasts, room = [], _MOST_IN_ALL
    for queue, places in _queues(table).items():
        length, slots, labels = lay_out(
            table, stamps, places, lengths[places], min(room, MAX_INTERVALS)
        )
        room -= len(labels)
        calls = np.zeros(len(labels))
        calls[slots] = volumes[places]
        times = None if handles is None else _filled(table, calls, slots, handles[places], places)
        forecasts.append(
            Forecast(queue, Intervals(length, calls.tolist(), times, start=labels[0]), labels)
        )
    if any(forecast.profile.handle_times is None for forecast in forecasts):
        table.note(
            "no_handle_times", "The file gives no handle times, so staffing needs one to be given."
        )
    return Forecasts(forecasts, tuple(table.caveats))


def _total_rows(table: Table) -> set[int]:
    """Rows for a queue named Total, and rows with no time of day that add up those above them."""
    queues = table.columns["queue"].cells if "queue" in table.columns else []
    totals = {
        place for place, queue in enumerate(queues) if SUMMARY.fullmatch(queue.removesuffix("s"))
    }
    timed = read_timestamps(table).timed
    if timed.any() and not timed.all():
        volumes = np.nan_to_num(Numbers(table, _NUMERIC).column(_volume_role(table)))
        since_total = overall = 0.0
        for place, volume in enumerate(volumes.tolist()):
            adds_up = any(
                math.isclose(volume, above, rel_tol=0.005) for above in (since_total, overall)
            )
            if not timed[place] and volume > 0 and adds_up and volumes[place - 1] != volume:
                totals.add(place)
                since_total = 0.0
            else:
                since_total, overall = since_total + volume, overall + volume
    return totals if len(totals) < len(table.rows) else set()


def _starts(table: Table) -> Timestamps:
    stamps, role = read_timestamps(table), table.clock_role
    # A date alone is midnight, as spreadsheets show it; an empty time is a mistake.
    for place in np.flatnonzero(np.isnan(stamps.wall) | (~stamps.timed & (role == "time")))[:1]:
        has_date = role == "time" and "date" in table.columns
        date = f" on the date {quoted(table.columns['date'].cells[place])}" if has_date else ""
        problem = f"cannot be read as a time{date}: write it in full, as in 2026-03-23 11:00"
        raise table.bad_cell(role, int(place), problem)
    return stamps


def _volume_role(table: Table) -> str:
    return "volume" if "volume" in table.columns else "answered"


def _checked(table: Table, role: str, values: Floats, wanted: str) -> Floats:
    for place in np.flatnonzero(values < 0)[:1]:
        raise table.bad_cell(role, int(place), f"is not {wanted}")
    return values


def _counts(table: Table, numbers: Numbers, role: str) -> Floats:
    return _checked(table, role, numbers.column(role), "a number of calls, 0 or more")


def _volumes(table: Table, numbers: Numbers) -> Floats:
    volumes = _counts(table, numbers, _volume_role(table))
    if missing := [table.rows[place] for place in np.flatnonzero(np.isnan(volumes))]:
        table.note("no_data", f"No volume in {listed('row', missing)}: taken as no calls.")
    if "volume" not in table.columns and "abandoned" in table.columns:
        volumes = np.nan_to_num(volumes) + np.nan_to_num(_counts(table, numbers, "abandoned"))
    elif "volume" not in table.columns:
        table.note(
            "handled_only", "The volumes are calls handled, which leaves out callers who hung up."
        )
    return np.nan_to_num(volumes)


def _handle_times(table: Table, numbers: Numbers) -> Floats | None:
    wanted = "a duration, such as 258, 4:18 or 0:04:18"
    for role in ("handle_time", "total_handle_time", "talk", "hold", "wrap_up"):
        if role in table.columns and (role == "handle_time" or "handle_time" not in table.columns):
            _checked(table, role, read_durations(numbers, role), wanted)
    if "total_handle_time" in table.columns and "handle_time" not in table.columns:
        handled = _counts(table, numbers, "answered" if "answered" in table.columns else "volume")
        means = ratio(read_durations(numbers, "total_handle_time"), handled)
        require_plausible(numbers, "total_handle_time", means)
        return means
    return read_handle_times(numbers)


def _filled(
    table: Table, calls: Floats, slots: Integers, given: Floats, places: Integers
) -> list[float] | None:
    """Handle times for every interval, with the queue's average where the file has none."""
    known = given > 0
    if not known.any():
        return None
    times = np.full(
        len(calls), np.average(given[known], weights=calls[slots][known] + 1e-12).round(3)
    )
    times[slots[known]] = given[known].round(6)
    if missing := [table.rows[place] for place in places[~known & (calls[slots] > 0)]]:
        table.note("no_data", f"No handle time in {listed('row', missing)}: the average is used.")
    usual = float(np.median(given[known]))
    if odd := [
        table.rows[place] for place in places[known & ((given > 20 * usual) | (given < usual / 20))]
    ]:
        table.note(
            "odd_handle_times",
            f"Check the handle time in {listed('row', odd)}: it is far from the rest.",
        )
    if usual > 1800:
        remedy = "If they are totals for an interval, name their column as total_handle_time."
        table.note("odd_handle_times", f"Handle times are about {usual:,.0f} seconds. {remedy}")
    return [max(time, 1e-6) for time in times.tolist()]


def _stated_lengths(table: Table, numbers: Numbers, stamps: Timestamps) -> Floats:
    if "length" in table.columns:
        return read_durations(numbers, "length", unit="minutes")
    if "end" in table.columns:
        return (read_timestamps(table, "end").wall - stamps.wall) % DAY
    return stamps.span


def _queues(table: Table) -> dict[str | None, Integers]:
    """Each queue's rows. Channel, skill set and language join the name only where they vary."""
    parts = [
        table.columns[role].cells
        for role in ("queue", "channel", "skill_set", "language")
        if role in table.columns and (role == "queue" or len(set(table.columns[role].cells)) > 1)
    ]
    places, spellings, name = defaultdict(list), dict[str, str](), ""
    plain = cache(headings.plain)
    for place in range(len(table.rows)):
        name = " / ".join(filter(None, (cells[place] for cells in parts))) or name
        places[spellings.setdefault(plain(name), name)].append(place)
    require(len(places) <= 2000, "file", "has over the limit of 2,000 queues: split it")
    return {name or None: np.array(found) for name, found in places.items()}
