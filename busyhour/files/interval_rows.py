"""Read the rows of a forecast or a report: the start, length, queue and values of each."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from busyhour.errors import require
from busyhour.files import handle_times, plausibility
from busyhour.files.forecast_columns import HANDLE_ROLES, are_measures, measure_of
from busyhour.files.handle_times import HANDLE_TIME_ROLES, mode
from busyhour.files.legs import Legs
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.headings import normalise
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import quoted
from busyhour.files.tables.rows import names_a_total
from busyhour.files.tables.table import TIME_ROLES, MappedColumn, MappedTable
from busyhour.files.tables.timestamps import (
    Timestamps,
    day_of_title,
    forward_filled,
    read_event_times,
    read_starts,
    require_readable_starts,
    warn_of_utc,
)
from busyhour.files.volume_columns import QUEUE_NAME_ROLES
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Floats, Integers, ratio

_COUNT_ROLES = ("volume", "answered", "abandoned")
_DURATION_ROLES = (*HANDLE_TIME_ROLES, *(f"total_{role}" for role in HANDLE_TIME_ROLES))
_CLOSED = re.compile("closed|holiday|cerrado|fechado|ferm[eé]|geschlossen|chiuso|gesloten|dicht")
_TOTAL_TOLERANCE = 0.005  # a total may differ this much from the sum of its rounded rows
_FIVE_MINUTES = 300
_QUARTER_HOUR = 900
DEFAULT_INTERVAL = 1800
_MAX_QUEUES = 2000


class IntervalRows(NamedTuple):
    """A table of intervals, with an element for each row in every array: NaN if it has none."""

    table: MappedTable
    numbers: NumberParser
    stamps: Timestamps
    queues: dict[str, Integers]
    """The indices of each queue's rows."""
    volumes: Floats
    handle_times: Floats | None
    agents: Floats | None
    lengths: Floats
    """The seconds that the file states for each row."""
    usual_step: float
    """The commonest time between a queue's rows, in the whole file, or else 0."""
    is_regular: bool
    """Whether there is such a step, and every other is a multiple of it."""
    are_calls: bool = False
    """Whether each row is a call, so that an interval without rows is no gap."""
    add_up: bool = False


def read_rows(
    table: MappedTable, interval: float | None, duration_roles: Sequence[str] = _DURATION_ROLES
) -> IntervalRows:
    """Read all but the rows of totals. The counts and `duration_roles` show the decimal mark."""
    _label_by_sections(table)
    if "measure" in table.columns:
        _pivot_measures(table)
    table.set_aside("a total", _total_rows(table, interval))
    stamps = _read_starts(table, interval)
    if table.options.repeated_rows == "last":
        _keep_last_rows(table, stamps)
        stamps = _read_starts(table, interval)
    numbers = NumberParser(table, (*_COUNT_ROLES, *duration_roles))
    queues = _rows_by_queue(table)
    volumes = _volumes(numbers)
    if total := _sum_of_queues(queues, stamps.wall, volumes):
        table.set_aside("the sum of the other queues", np.isin(range(len(volumes)), queues[total]))
        return read_rows(table, interval, duration_roles)
    times = _handle_times(numbers, volumes, list(queues.values()))
    agents = _agents(numbers)
    wall = np.round(stamps.wall)
    steps = np.concatenate([np.diff(np.unique(wall[rows])) for rows in queues.values()])
    if not len(steps):  # Each queue has only one row.
        steps = np.diff(np.unique(wall))
    step, times_seen = mode(steps)
    is_regular = bool(step) and not np.any(steps % step)
    if 0 < step < DAY:
        warn_of_utc(table, stamps)
    lengths = _stated_lengths(numbers, stamps)
    rows = IntervalRows(
        table, numbers, stamps, queues, volumes, times, agents, lengths, step, is_regular
    )
    is_scattered = 2 * times_seen < len(steps) and np.mean(wall % _FIVE_MINUTES > 0) > 0.5
    return _in_intervals(rows, interval) if is_scattered and not np.any(lengths >= 1) else rows


def _keep_last_rows(table: MappedTable, stamps: Timestamps) -> None:
    instants = (stamps.wall - np.nan_to_num(stamps.offset)).tolist()
    is_replaced = np.ones(len(instants), bool)
    names = [table.columns[role].cells for role in QUEUE_NAME_ROLES if role in table.columns]
    for row in range(1, len(instants)):  # The row that names a queue may be about to go.
        for cells in () if any(each[row] for each in names) else names:
            cells[row] = cells[row - 1]
    for rows in _rows_by_queue(table).values():
        is_replaced[list({instants[row]: row for row in rows}.values())] = False
    table.set_aside("a later row is for the same interval", is_replaced)


def _label_by_sections(table: MappedTable) -> None:
    """Take the titles of blocks or sheets that share their times as their queues or measures."""
    titles = table.section_titles()
    if len(set(titles)) < 2 or any(map(day_of_title, set(titles))):
        return
    role = "measure" if are_measures(titles) else "queue"
    keys = list(zip(*map(table.cells, (*TIME_ROLES, *QUEUE_NAME_ROLES)), strict=True))
    if role not in table.columns and len(set(keys)) < len(set(zip(keys, titles, strict=True))):
        table.columns[role] = MappedColumn("titles", titles)


def _pivot_measures(table: MappedTable) -> None:
    """Keep the rows of volumes, and give each the handle time and agents of its siblings."""
    labels, cells = table.columns.pop("measure").cells, table.cells("volume")
    roles = {name: measure_of(name) for name in dict.fromkeys(labels)}
    keyed = (forward_filled(table.cells(role)) for role in (*TIME_ROLES, *QUEUE_NAME_ROLES))
    keys = list(zip(*keyed, strict=True))
    for role in filter(None, dict.fromkeys(roles.values())):
        name, *others = (each for each in roles if roles[each] == role)
        message = f"has rows of {quoted(name)} and {quoted(''.join(others[:1]))}: keep only one"
        require(not others, "file", message)
        own = {
            key: cell for key, cell, each in zip(keys, cells, labels, strict=True) if each == name
        }
        table.columns[role] = MappedColumn(name, [own.get(key, "") for key in keys])
    table.record_aside(
        "a measure that is not needed",
        [n for n, each in zip(table.rows, labels, strict=True) if not roles[each]],
    )
    table.take([index for index, name in enumerate(labels) if roles[name] == "volume"])


def _sum_of_queues(queues: dict[str, Integers], wall: Floats, volumes: Floats) -> str | None:
    """Return a queue that has, at each of several times, as many calls as two or more others."""
    if len(queues) < 3:
        return None
    times, slots = np.unique(wall, return_inverse=True)
    calls = np.nan_to_num(volumes)
    name = max(queues, key=lambda each: calls[queues[each]].sum())
    own = np.bincount(slots[queues[name]], calls[queues[name]], len(times))
    is_sum = np.allclose(2 * own, np.bincount(slots, calls), rtol=_TOTAL_TOLERANCE)
    return name if is_sum and len(np.unique(own)) > 2 else None


def counted_calls(table: MappedTable, calls: Legs, interval: float | None) -> IntervalRows:
    """Return a log's calls, which are all its table's rows, as rows of one call each."""
    unknown = np.full(len(table.rows), np.nan)
    stamps = Timestamps(calls.arrival, unknown, unknown, calls.arrival % DAY > 0, "dates")
    times = np.where(calls.answered & (calls.handle > 0), calls.handle, np.nan)
    numbers, ones = NumberParser(table, ()), np.ones(len(table.rows))
    queues = _rows_by_queue(table, inherits=False)
    rows = IntervalRows(table, numbers, stamps, queues, ones, times, None, unknown, DAY, True, True)
    return _in_intervals(rows, interval)


def _in_intervals(rows: IntervalRows, interval: float | None) -> IntervalRows:
    """Move each row to the start of its interval, which is no finer than the times are."""
    wall = rows.stamps.wall
    wanted = round(interval or DEFAULT_INTERVAL)
    length = wanted if wanted <= HOUR and not DAY % wanted else math.gcd(wanted, DEFAULT_INTERVAL)
    length = next((int(unit) for unit in (DAY, HOUR) if not np.any(wall % unit)), length)
    rows.table.note(f"The rows are added up in intervals of {length // 60:,} minutes.")
    stamps = rows.stamps._replace(wall=wall // length * length)
    lengths = np.full(len(wall), length if length < DAY else np.nan)
    return rows._replace(stamps=stamps, lengths=lengths, usual_step=length, add_up=True)


def _rows_by_queue(table: MappedTable, *, inherits: bool = True) -> dict[str, Integers]:
    """Return the indices of each queue's rows. A row with no name `inherits` the one above.

    Channel, skill set and language become part of the name only if they vary.
    """
    parts = [
        table.columns[role].cells
        for role in QUEUE_NAME_ROLES
        if role in table.columns and (role == "queue" or len(set(table.columns[role].cells)) > 1)
    ]
    indices = defaultdict(list)
    spellings = dict[str, str]()
    name = ""
    key = cache(normalise)
    for index in range(len(table.rows)):
        name = " / ".join(filter(None, (cells[index] for cells in parts))) or name * inherits
        indices[spellings.setdefault(key(name), name)].append(index)
    message = f"has over the limit of {_MAX_QUEUES:,} queues: split it"
    require(len(indices) <= _MAX_QUEUES, "file", message, code="size_limit")
    return {name: np.array(found) for name, found in indices.items()}


def _total_rows(table: MappedTable, interval: float | None) -> list[bool]:
    """Return whether each row is a total.

    Those are the rows of a queue named Total, and rows with no time of day whose volume is the sum
    of the rows above.
    """
    queues = table.columns["queue"].cells if "queue" in table.columns else []
    totals = {index for index, queue in enumerate(queues) if names_a_total(queue)}
    has_times = table.first_role(*TIME_ROLES)
    if has_times and 0 < (timed := read_starts(table, interval).timed).mean() < 1:
        numbers = NumberParser(table, _COUNT_ROLES + _DURATION_ROLES)
        volumes = np.nan_to_num(numbers.column(_volume_role(table)))
        since_total = overall = 0.0
        for index, volume in enumerate(volumes.tolist()):
            adds_up = any(
                math.isclose(volume, above, rel_tol=_TOTAL_TOLERANCE)
                for above in (since_total, overall)
            )
            if not timed[index] and volume > 0 and adds_up and volumes[index - 1] != volume:
                totals.add(index)
                since_total = 0.0
            else:
                since_total += volume
                overall += volume
    return [len(totals) < len(table.rows) and index in totals for index in range(len(table.rows))]


def _read_starts(table: MappedTable, interval: float | None) -> Timestamps:
    if not table.first_role(*TIME_ROLES):
        table.note("The rows have no times: they follow one another from 00:00.")
        rows = np.unique(table.rows, return_inverse=True)[1]
        unknown = np.full(len(rows), np.nan)
        wall = (interval or 0.0) * rows
        return Timestamps(wall, unknown, unknown, np.ones(len(rows), bool), "none")
    stamps = read_starts(table, interval)
    # A date alone is midnight, as spreadsheets show it; an empty time is a mistake.
    is_untimed = ~stamps.timed & (table.time_role == "time")
    require_readable_starts(table, np.isnan(stamps.wall) | is_untimed)
    return _ends_to_starts(table, stamps)


def _ends_to_starts(table: MappedTable, stamps: Timestamps) -> Timestamps:
    """Convert the times to starts if their heading calls them ends, as Interval End does.

    For days or longer, as under Week Ending, the date is the period's last day.
    """
    heading = table.columns[table.time_role].heading
    concepts = LEXICON.parse(heading).concepts
    steps = np.diff(np.unique(stamps.wall))
    if "end" not in concepts or not concepts.isdisjoint({"start", "month"}) or not len(steps):
        return stamps
    if table.mapping.basis(table.time_role) == "option":
        are_ends = table.decisions.times_are_ends and table.time_role not in table.given.columns
    elif are_ends := steps.min() <= 7 * DAY:
        table.note(f"The times in {quoted(heading)} are read as the intervals' ends.")
    table.decide(times_are_ends=bool(are_ends))
    if not are_ends:
        return stamps
    back = steps.min() - DAY if steps.min() >= DAY else steps.min()
    return stamps._replace(wall=stamps.wall - back)


def _stated_lengths(numbers: NumberParser, stamps: Timestamps) -> Floats:
    """Bare numbers are minutes, unless all are whole quarter hours in seconds, such as 1800."""
    table = numbers.table
    if "length" in table.columns:
        bare = numbers.column("length")
        unit = "minutes" if np.any(bare[bare > 0] % _QUARTER_HOUR) else "seconds"
        return numbers.durations("length", unit, uses_option=False)
    if "end" in table.columns:
        return (read_event_times(table, "end", stamps.wall) - stamps.wall) % DAY
    return stamps.span


def read_counts(numbers: NumberParser, role: str) -> Floats:
    """Read a column of numbers of calls, in which a word such as "closed" means 0."""
    counts = numbers.column(
        role, lambda text: 0 if _CLOSED.fullmatch(text) else numbers.parse(text)
    )
    return numbers.table.require_readable(role, counts, "a number of calls, 0 or more")


def _volume_role(table: MappedTable) -> str:
    return "volume" if "volume" in table.columns else "answered"


def _volumes(numbers: NumberParser) -> Floats:
    """Return the calls offered or, without that column, those answered plus those abandoned."""
    table = numbers.table
    volumes = read_counts(numbers, _volume_role(table))
    if "volume" in table.columns:
        # A bad cell in these does not matter to a forecast, and so is left out of the check.
        parts = {role: numbers.column(role) for role in _COUNT_ROLES[1:] if role in table.columns}
        if parts:
            readable = {role: np.where(each < 0, np.nan, each) for role, each in parts.items()}
            plausibility.check_counts(table, volumes, readable)
        return volumes
    if "abandoned" in table.columns:
        abandoned = read_counts(numbers, "abandoned")
        return np.where(np.isnan(volumes), abandoned, volumes + np.nan_to_num(abandoned))
    message = "The volumes are calls handled. Add those who hung up, or the plan will be too low."
    table.warn("handled_only", message)
    return volumes


def _handle_times(numbers: NumberParser, volumes: Floats, queues: list[Integers]) -> Floats | None:
    """Return each row's mean handle time. A column of totals is divided by the calls handled.

    Totals are told from means within one queue, since a busier queue may have longer calls.
    """
    table = numbers.table
    means = []
    has_totals = False
    for role, seconds in handle_times.read_parts(numbers).items():
        table.require_readable(role, seconds, "a duration, such as 258, 4:18 or 0:04:18")
        one_queue = max(queues, key=lambda rows: np.count_nonzero(seconds[rows] > 0))
        score = plausibility.totals_score(seconds[one_queue], volumes[one_queue])
        is_total = plausibility.holds_totals(table, role, score, beside_totals=has_totals)
        has_totals |= is_total
        handled_role = "answered" if "answered" in table.columns else "volume"
        means.append(ratio(seconds, read_counts(numbers, handled_role)) if is_total else seconds)
    if not means:
        return None
    main = next(filter(table.columns.get, HANDLE_ROLES))
    handle_times.settle_unit(numbers, main, means[0])
    total = handle_times.sum_parts(*means)
    plausibility.require_plausible_mean(table, main, total, volumes)
    return total


def _agents(numbers: NumberParser) -> Floats | None:
    if "agents" not in numbers.table.columns:
        return None
    agents = numbers.column("agents", numbers.parse_either_mark)
    numbers.table.require_readable("agents", agents, "a number of agents, 0 or more")
    return None if np.isnan(agents).all() else agents
