"""Read when each row of a forecast or report starts, and how long the file says it lasts."""

import math

import numpy as np

from busyhour.files.interval_values import number_parser, volume_role
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.durations import read_durations
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import quoted
from busyhour.files.tables.sheets import names_a_total
from busyhour.files.tables.table import TIME_ROLES, MappedTable
from busyhour.files.tables.timestamps import Timestamps, read_event_times, read_starts
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, first_index

_TOTAL_TOLERANCE = 0.005  # a total may differ this much from the sum of its rounded rows
_QUARTER_HOUR = 900


def _has_times(table: MappedTable) -> bool:
    return not table.columns.keys().isdisjoint(TIME_ROLES)


def total_rows(table: MappedTable, interval: float | None) -> set[int]:
    """Return the indices of the rows that are totals.

    Those are the rows of a queue named Total, and rows with no time of day whose volume is the sum
    of the rows above.
    """
    queues = table.columns["queue"].cells if "queue" in table.columns else []
    totals = {index for index, queue in enumerate(queues) if names_a_total(queue)}
    if _has_times(table) and 0 < (timed := read_starts(table, interval).timed).mean() < 1:
        volumes = np.nan_to_num(number_parser(table).column(volume_role(table)))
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
                since_total = since_total + volume
                overall = overall + volume
    return totals if len(totals) < len(table.rows) else set()


def read_interval_starts(table: MappedTable, interval: float | None) -> Timestamps:
    if not _has_times(table):
        table.warn("times_assumed", "The rows have no times: they follow one another from 00:00.")
        rows = np.unique(table.rows, return_inverse=True)[1]
        return Timestamps.at((interval or 0.0) * rows, "none")
    stamps = read_starts(table, interval)
    role = table.time_role
    # A date alone is midnight, as spreadsheets show it; an empty time is a mistake.
    if (
        index := first_index(np.isnan(stamps.wall) | (~stamps.timed & (role == "time")))
    ) is not None:
        has_date = role == "time" and "date" in table.columns
        date = f" on the date {quoted(table.columns['date'].cells[index])}" if has_date else ""
        problem = f"cannot be read as a time{date}: write it in full, as in 2026-03-23 11:00"
        raise table.cell_error(role, index, problem)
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
        reason = f"The times in {quoted(heading)} are read as the intervals' ends."
        table.warn("times_assumed", reason)
    table.decide(times_are_ends=bool(are_ends))
    if not are_ends:
        return stamps
    back = steps.min() - DAY if steps.min() >= DAY else steps.min()
    return stamps._replace(wall=stamps.wall - back)


def stated_lengths(numbers: NumberParser, stamps: Timestamps) -> Floats:
    """Return each row's length in seconds, or NaN where the file does not state it.

    Bare numbers are minutes, unless all are whole quarter hours in seconds, such as 1800.
    """
    table = numbers.table
    if "length" in table.columns:
        bare = numbers.column("length")
        unit = "minutes" if np.any(bare[bare > 0] % _QUARTER_HOUR) else "seconds"
        return read_durations(numbers, "length", unit, uses_option=False)
    if "end" in table.columns:
        return (read_event_times(table, "end", stamps.wall) - stamps.wall) % DAY
    return stamps.span
