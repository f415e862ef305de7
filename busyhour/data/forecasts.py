"""Interval forecasts from the files that vendors and planners save. Times are in seconds."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from busyhour.data import clock_changes, headings
from busyhour.data.amounts import Amounts
from busyhour.data.moments import DAY, Moments, label, read_moments
from busyhour.data.options import FileOptions, quoted, zone_named
from busyhour.data.table import Layout, Table, listed, read_table
from busyhour.errors import Caveat, InputError, require
from busyhour.model.profiles import Intervals
from busyhour.numerics.arrays import Floats, Integers, floats, ratio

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
    moments, amounts = read_moments(table), Amounts(table, _NUMERIC)
    clock = next(role for role in ("start", "time", "date") if role in table.columns)
    for place in np.flatnonzero(np.isnan(moments.wall))[:1]:
        date = (
            f" with the date {quoted(table.columns['date'].cells[place])}"
            if clock == "time" and "date" in table.columns
            else ""
        )
        raise table.bad_cell(
            clock, int(place), f"cannot be read as a time{date}: write it as 2026-03-23 11:00"
        )
    volumes, handles = _volumes(table, amounts), _handle_times(table, amounts)
    lengths = (
        np.full(len(volumes), interval) if interval else _stated_lengths(table, amounts, moments)
    )
    forecasts, room = [], _MOST_IN_ALL
    for queue, places in _queues(table).items():
        slots, length, labels = _lay_out(
            table, moments, places, lengths[places], min(room, MAX_INTERVALS)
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


def _checked(table: Table, role: str, values: Floats, wanted: str) -> Floats:
    for place in np.flatnonzero(values < 0)[:1]:
        raise table.bad_cell(role, int(place), f"is not {wanted}")
    return values


def _counts(table: Table, amounts: Amounts, role: str) -> Floats:
    return _checked(table, role, amounts.numbers(role), "a number of calls, 0 or more")


def _volumes(table: Table, amounts: Amounts) -> Floats:
    volumes = _counts(table, amounts, "volume" if "volume" in table.columns else "answered")
    if missing := [table.rows[place] for place in np.flatnonzero(np.isnan(volumes))]:
        table.note("no_data", f"No volume in {listed('row', missing)}: taken as no calls.")
    if "volume" not in table.columns and "abandoned" in table.columns:
        volumes = np.nan_to_num(volumes) + np.nan_to_num(_counts(table, amounts, "abandoned"))
    elif "volume" not in table.columns:
        table.note(
            "handled_only", "The volumes are calls handled, which leaves out callers who hung up."
        )
    return np.nan_to_num(volumes)


def _handle_times(table: Table, amounts: Amounts) -> Floats | None:
    wanted = "a duration, such as 258, 4:18 or 0:04:18"
    for role in ("handle_time", "total_handle_time", "talk", "hold", "wrap_up"):
        if role in table.columns and (role == "handle_time" or "handle_time" not in table.columns):
            _checked(table, role, amounts.durations(role), wanted)
    if "total_handle_time" in table.columns and "handle_time" not in table.columns:
        handled = _counts(table, amounts, "answered" if "answered" in table.columns else "volume")
        means = ratio(amounts.durations("total_handle_time"), handled)
        amounts.check_unit("total_handle_time", means)
        return means
    return amounts.handle_times()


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
    return [max(time, 1e-6) for time in times.tolist()]


def _stated_lengths(table: Table, amounts: Amounts, moments: Moments) -> Floats:
    if "length" in table.columns:
        return amounts.durations("length", unit="minutes")
    if "end" in table.columns:
        return (read_moments(table, "end").wall - moments.wall) % DAY
    return moments.span


def _queues(table: Table) -> dict[str | None, Integers]:
    """Each queue's rows. Channel, skill set and language join the name only where they vary."""
    parts = [
        table.columns[role].cells
        for role in ("queue", "channel", "skill_set", "language")
        if role in table.columns and (role == "queue" or len(set(table.columns[role].cells)) > 1)
    ]
    places, name = defaultdict(list), None
    for place in range(len(table.rows)):
        name = " / ".join(filter(None, (cells[place] for cells in parts))) or name
        places[name].append(place)
    require(len(places) <= 2000, "file", "has over the limit of 2,000 queues: split it")
    return {name: np.array(found) for name, found in places.items()}


def _lay_out(
    table: Table, moments: Moments, places: Integers, stated: Floats, most: int
) -> tuple[Integers, float, list[str]]:
    """Each row's interval, the intervals' length, and every interval's label."""
    wall = np.round(moments.wall[places])
    if not moments.dated:  # a jump back of over twelve hours is the next day
        wall += DAY * np.cumsum(np.diff(wall, prepend=wall[0]) < -DAY / 2)
    length = _length(wall, stated)
    offsets = _offsets(table, moments, places, wall, length)
    elapsed = wall - offsets
    slots = (elapsed - elapsed.min()) / length
    order = np.argsort(slots, kind="stable")
    for place in places[np.abs(slots - np.round(slots)) > 1e-6][:1]:
        message = (
            f"row {table.rows[place]} does not start on the {length:g}-second rhythm of the others"
        )
        raise InputError("interval", f"{message}: correct its time, or set interval")
    for step in np.flatnonzero(np.diff(slots[order]) < 0.5)[:1]:
        first, second = (table.rows[place] for place in places[order[step : step + 2]])
        raise InputError(
            "file",
            f"rows {first} and {second} are the same interval: remove one, name the column that "
            "tells them apart as queue or date, or set timezone if the clocks changed",
        )
    count = round(slots.max()) + 1
    message = f"spans {count:,} intervals, to row {table.rows[places[order[-1]]]}, over the limit of {most:,}"
    require(count <= most, "file", f"{message}: check the dates, or split it")
    whole = np.round(slots).astype(np.int64)
    ahead = offsets[order][np.searchsorted(whole[order], np.arange(count), side="right") - 1]
    walls = elapsed.min() + length * np.arange(count) + ahead
    labels = [label(time, dated=moments.dated) for time in walls.tolist()]
    if gaps := [labels[slot + 1] for slot in whole[order][:-1][np.diff(whole[order]) > 1]]:
        missing = f"{count - len(places):,} missing intervals are taken as having no calls"
        table.note("gaps", f"{missing}, in the {listed('gap', gaps)}.")
    for slot in np.flatnonzero(np.diff(ahead)):
        change = f"The clocks change between {labels[slot]} and {labels[slot + 1]}"
        table.note("clock_change", f"{change}; intervals follow elapsed time.")
    return whole, length, labels


def _length(wall: Floats, stated: Floats) -> float:
    """What the file states, or the commonest step between its times."""
    steps = np.diff(np.unique(wall))
    given = np.round(stated[stated >= 1])
    if (
        len(given)
        and len(steps)
        and np.median(steps) in (np.median(given) / 60, np.median(given) + 1, np.median(given) + 60)
    ):
        given = floats([])  # stated in seconds, or with ends such as 11:29
    lengths, counts = np.unique(given if len(given) else steps, return_counts=True)
    require(
        len(lengths),
        "interval",
        "one row does not show how long an interval is: set interval, in seconds",
    )
    return float(lengths[np.argmax(counts)])


def _offsets(
    table: Table, moments: Moments, places: Integers, wall: Floats, length: float
) -> Floats:
    if not np.isnan(moments.offset[places]).any():
        return moments.offset[places]
    if not moments.dated:
        return np.zeros(len(wall))
    if table.options.timezone:
        return clock_changes.offsets_in(zone_named(table.options.timezone), wall)
    if "zone" in table.columns and "/" in (name := table.columns["zone"].cells[places[0]]):
        return clock_changes.offsets_in(zone_named(name), wall)
    return clock_changes.inferred_offsets(wall, length)
