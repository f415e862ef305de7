"""Place one queue's rows on a regular grid of intervals in elapsed time."""

from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.handle_times import mode
from busyhour.files.interval_rows import IntervalRows
from busyhour.files.tables import clock_changes
from busyhour.files.tables.dates import label
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import Timestamps, interval_question, zone_of
from busyhour.files.volume_columns import MIN_REPEATED_SHARE
from busyhour.model.time_units import DAY
from busyhour.model.timezones import zone_named
from busyhour.numerics.arrays import Floats, Integers, first_index, floats, ratio

# A queue's own commonest step is trusted if it occurs this often, by share of its rows and in all.
_MIN_STEP_SHARE = 0.6
_MIN_STEP_COUNT = 4
_MIN_SHARED_SHARE = 0.9
_MAX_CLOCK_CHANGE_NOTES = 20  # ten years of them


class Timeline(NamedTuple):
    """Consecutive intervals of `length` seconds, and where each row falls among them."""

    length: float
    slots: Integers
    """The index of each row's interval."""
    wall: Floats
    """Each interval's start, on the wall clock."""


def build_timeline(intervals: IntervalRows, indices: Integers, limit: int) -> Timeline:
    """Build the timeline of the rows at `indices`, which may span at most `limit` intervals."""
    if not (intervals.add_up or intervals.table.decisions.repeated_rows == "add"):
        return _timeline(intervals, indices, limit)
    times = intervals.stamps.wall[indices] - np.nan_to_num(intervals.stamps.offset[indices])
    _, firsts, places = np.unique(np.round(times), return_index=True, return_inverse=True)
    timeline = _timeline(intervals, indices[firsts], limit)
    return timeline._replace(slots=timeline.slots[places])


def _timeline(intervals: IntervalRows, indices: Integers, limit: int) -> Timeline:
    table = intervals.table
    wall = np.round(intervals.stamps.wall[indices])
    rows = [table.rows[index] for index in indices]
    length = _interval_length(wall, intervals.usual_step, intervals.lengths[indices], rows)
    _require_24_hour_clock(wall, length, rows)
    elapsed, offsets = _elapsed(table, intervals.stamps, indices, length)
    exact = (elapsed - elapsed.min()) / length
    slots = np.round(exact).astype(np.int64)
    order = np.argsort(slots, kind="stable")
    if (off := first_index(np.abs(exact - slots) > 1e-6)) is not None:
        problem = f"row {rows[off]} does not start on the {length:g}-second grid of the others"
        cell = table.describe_cell(table.time_role, indices[off]).partition(", ")[2]
        raise InputError("file", f"{problem} ({cell}): correct its time", "uneven_intervals")
    if not np.diff(slots[order]).all():
        settle_repeated_rows(intervals, indices)
        return build_timeline(intervals, indices, limit)
    count = int(slots.max()) + 1
    message = f"spans {count:,} intervals by row {rows[order[-1]]}, over the limit of {limit:,}"
    require(count <= limit, "file", f"{message}: check the dates, or split it", code="size_limit")
    offsets = offsets[order][np.searchsorted(slots[order], np.arange(count), side="right") - 1]
    walls = elapsed.min() + length * np.arange(count) + offsets
    for slot in np.flatnonzero(np.diff(offsets))[:_MAX_CLOCK_CHANGE_NOTES]:
        change = f"The clocks change between {label(walls[slot])} and {label(walls[slot + 1])}"
        table.note(f"{change}; intervals follow elapsed time.")
    return Timeline(length, slots, walls)


def settle_repeated_rows(intervals: IntervalRows, indices: Integers) -> None:
    """Decide that the rows for one interval add up, if they are plainly parts of it, or else ask.

    They are parts if most dated intervals have several, with varying calls, and either in varying
    numbers or with their own minutes.
    """
    table = intervals.table
    wall = np.round(intervals.stamps.wall[indices])
    _, places, counts = np.unique(wall, return_inverse=True, return_counts=True)
    first, second = [*indices[places == np.argmax(counts > 1)], *indices[:2]][:2]
    if table.rows[first] == table.rows[second]:  # Only a wide table gives a row twice.
        reason = f"row {table.rows[first]} gives the same interval in two columns. Remove one, or "
        raise InputError("file", reason + "give each its own heading.", "duplicate_interval")
    are_copies = len(np.unique(wall + 1j * intervals.volumes[indices])) == len(counts)
    are_many = 1 - len(counts) / len(wall) >= MIN_REPEATED_SHARE and counts.max() > 2
    is_decided = table.decisions.repeated_rows
    has_minutes = any(
        unit_in(f"in {each.heading}") == "minutes" for each in table.mapping.unmapped()
    )
    if (
        are_many
        and (np.ptp(counts) or has_minutes)
        and intervals.stamps.calendar == "dates"
        and not (are_copies or is_decided)
    ):
        table.infer("The rows for one interval are added up.", repeated_rows="add")
        return
    time = quoted(table.columns[table.time_role].cells[first])
    text = f"Rows {table.rows[first]} and {table.rows[second]} are the same interval, {time}. "
    proposals = [
        proposal("rows for one interval add up", "repeated_rows", "add"),
        proposal("the last row for an interval counts", "repeated_rows", "last"),
    ]
    text += "Do such rows add up, or does the last count?"
    proposals = [] if is_decided else proposals[:: -1 if are_copies else 1]
    raise question("file", text, "duplicate_interval", proposals)


def pooled_mean(slots: Integers, count: int, values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of the known values in each of `count` intervals, or else NaN."""
    # The tiny weight keeps the mean defined in an interval with no calls.
    weights = (np.nan_to_num(weights) + 1e-9) * ~np.isnan(values)
    total = np.bincount(slots, np.nan_to_num(values) * weights, count)
    return ratio(floats(total), floats(np.bincount(slots, weights, count)))


def pooled_total(slots: Integers, count: int, values: Floats) -> Floats:
    is_known = np.bincount(slots, ~np.isnan(values), count) > 0
    return np.where(is_known, np.bincount(slots, np.nan_to_num(values), count), np.nan)


def pooled_agents(table: MappedTable, slots: Integers, count: int, agents: Floats) -> Floats:
    """Add up the agents of each interval's rows, unless nearly all of those show the same ones."""
    means = pooled_mean(slots, count, agents, np.ones(len(slots))).round(6)
    together = np.bincount(slots)[slots] > 1
    if together.any() and np.isclose(means[slots], agents)[together].mean() > _MIN_SHARED_SHARE:
        table.note("The rows of each interval show the same agents, who are counted once.")
        return floats(means)
    return pooled_total(slots, count, agents)


def _interval_length(wall: Floats, usual: float, stated: Floats, rows: list[int]) -> float:
    """Return the length of an interval: the stated one, or else the commonest step between rows.

    The steps are the queue's own, unless it has too few rows, and then the whole file's.
    """
    step, times_seen = mode(np.diff(np.unique(wall)))
    if times_seen < max(_MIN_STEP_SHARE * len(wall), _MIN_STEP_COUNT):
        step = usual
    given = mode(np.round(stated[stated >= 1]))[0]
    # A change of the clocks adds or takes an hour between a start and its end.
    if (odd := first_index((stated >= 1) & (np.round(stated - given) % 3600 != 0))) is not None:
        reason = f"row {rows[odd]} is not {given:g} seconds long, as most are: even them out"
        raise InputError("file", reason)
    # A bare length may be in seconds or hours, not minutes, and an end may be written as 11:29.
    length = step if not given or step in (given / 60, given * 60, given + 1, given + 60) else given
    if not length:
        raise interval_question("One row does not show how long an interval is.")
    return length


def _require_24_hour_clock(wall: Floats, length: float, rows: list[int]) -> None:
    goes_back = (np.diff(wall) == length - DAY / 2) & (wall[1:] % DAY == 3600)
    if (step := first_index(goes_back)) is not None:
        reason = f"row {rows[step + 1]} goes from noon to 1:00: add AM and PM, or write 13:00"
        raise InputError("file", reason)


def _elapsed(
    table: MappedTable, stamps: Timestamps, indices: Integers, length: float
) -> tuple[Floats, Floats]:
    """Return the rows' starts in elapsed time, and the wall clock's offset from it at each."""
    wall = np.round(stamps.wall[indices])
    offsets = stamps.offset[indices]
    name = zone_of(table, indices[0])
    if stamps.calendar != "dates" or length >= DAY:
        offsets = np.zeros(len(wall))
    elif np.isnan(offsets).any() and name:
        offsets = clock_changes.offsets_at_wall_times(zone_named(name), wall)
    elif np.isnan(offsets).any():
        offsets = clock_changes.inferred_offsets(wall, length)
    elif name:
        return wall - offsets, clock_changes.offsets_at_utc(zone_named(name), wall - offsets)
    return wall - offsets, offsets
