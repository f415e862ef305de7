"""Read interval reports: the calls, the agents and the service achieved. Times are in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError, require
from busyhour.files.calls import CallLog, log_in
from busyhour.files.forecasts import MAX_INTERVALS, described_span
from busyhour.files.handle_times import described
from busyhour.files.interval_rows import read_rows
from busyhour.files.queue_choice import chosen_queues
from busyhour.files.report_columns import ROLES, report_schema, threshold_in
from busyhour.files.report_values import MetricReader
from busyhour.files.sources import Source, contents_of
from busyhour.files.tables.cell_types import QUANTITY
from busyhour.files.tables.dates import label
from busyhour.files.tables.options import FileOptions, counted
from busyhour.files.tables.questions import settled
from busyhour.files.tables.reading import Reading
from busyhour.files.tables.sheets import read_table
from busyhour.files.tables.table import MappedTable
from busyhour.files.timeline import (
    Timeline,
    build_timeline,
    pooled_agents,
    pooled_mean,
    pooled_total,
)
from busyhour.files.volume_columns import ROWS_ARE_CALLS
from busyhour.numerics.arrays import Floats, Integers
from busyhour.reports.contents import MAIN, Contents, table_of
from busyhour.result import Result

_MIN_INTERVAL_SECONDS = 60  # rows that are closer together are single calls
_DURATION_ROLES = tuple(name for name, role in ROLES.items() if role.types == QUANTITY)


class IntervalMetrics(NamedTuple):
    """A report's metrics, with a value for each interval and NaN where the report has none."""

    offered: Floats
    forecast: Floats
    answered: Floats
    abandoned: Floats
    service_level: Floats
    speed_of_answer: Floats
    abandon_time: Floats
    handle_time: Floats
    agents: Floats


@dataclass(frozen=True, repr=False)
class Report(Result):
    """An interval report on evenly spaced intervals, including those when the centre is closed.

    Attributes
    ----------
    length : float
        The length of an interval, in seconds.
    starts : ndarray
        Each interval's start, in seconds since 1970 on the centre's wall clock.
    figures : IntervalMetrics
        The calls, service level, times and agents of each interval.
    rows : int
        The number of data rows in the file.
    has_dates : bool
        Whether the file gives dates, and not only weekdays or times of day.
    stated_threshold : float or None
        The service level's threshold in seconds, if its heading states one.
    counts_in_time : bool
        Whether the file gave the service level as a count, which is now a share of calls offered.
    """

    length: float
    starts: Floats
    figures: IntervalMetrics
    rows: int
    warnings: tuple[Caveat, ...] = ()
    reading: Reading = field(default_factory=Reading)
    has_dates: bool = True
    stated_threshold: float | None = None
    counts_in_time: bool = False

    def _contents(self) -> Contents:
        contents = Contents({"rows": self.rows, "length": self.length})
        starts = self.starts.astype("M8[s]") if self.has_dates else self.starts
        given = {k: v for k, v in self.figures._asdict().items() if not np.isnan(v).all()}
        contents.tables[MAIN] = table_of({"start": starts} | given)
        return contents


@checked
def read_report(
    data: Source,
    options: FileOptions | None = None,
    queues: Sequence[str] = (),
    answer_within: float | None = None,
) -> Report | CallLog:
    """Read an interval report of what a centre achieved, for `calibrate`, or else a call log.

    Parameters
    ----------
    data : path, bytes, file or DataFrame
        A CSV, TSV or Excel file with a row for each interval, its table, or a call log.
    options : FileOptions, optional
        What to assume where the file is ambiguous.
    queues : sequence of str
        The queues to pool. By default all are.
    answer_within : float, optional
        The threshold in seconds by which to choose among several columns of service levels.
        By default the one for 20 seconds is preferred.

    Examples
    --------
    >>> import busyhour as bh
    >>> data = b'''Start,Offered,Abandoned,SL 80/20,AHT,Agents
    ... 2026-03-23 08:00,148,3,91%,242,25
    ... 2026-03-23 08:30,168,9,75%,245,26'''
    >>> report = bh.read_report(data)
    >>> report.figures.service_level.round(2).tolist(), report.stated_threshold
    ([0.91, 0.75], 20.0)
    """
    data, options = contents_of(data, options)

    def read(options: FileOptions) -> Report | CallLog:
        try:
            table = read_table(data, report_schema(answer_within), options)
        except InputError as error:
            if error.code not in (ROWS_ARE_CALLS, "unknown_role"):
                raise
            try:
                return log_in(data, options, queues)
            except InputError as as_log:
                raise (error if as_log.code == error.code else as_log) from None
        with table.attach_reading():
            return _build_report(table, queues)

    return settled(read, options)


def _build_report(table: MappedTable, queues: Sequence[str]) -> Report:
    intervals = read_rows(table, None, _DURATION_ROLES)
    names = chosen_queues(table, list(intervals.queues), queues, "report")
    chosen = [intervals.queues[name] for name in names]
    timelines = [build_timeline(intervals, rows, MAX_INTERVALS) for rows in chosen]
    longest = max(timelines, key=lambda timeline: len(timeline.wall))
    message = "its rows are under a minute apart: give a row for each interval, or a call log"
    require(longest.length >= _MIN_INTERVAL_SECONDS, "file", message)
    metrics = MetricReader(intervals)
    service_level, are_counts = metrics.service_level()
    by_row = IntervalMetrics(
        metrics.offered,
        metrics.counts("forecast"),
        metrics.answered,
        metrics.abandoned,
        service_level,
        metrics.mean_time("speed_of_answer", metrics.answered),
        metrics.mean_time("abandon_time", metrics.abandoned),
        metrics.handle_times,
        metrics.agents(longest.length),
    )
    starts, slots = _shared_timeline(timelines, longest)
    level = table.columns.get("service_level")
    figures = _pool_queues(table, by_row, np.concatenate(chosen), slots, len(starts))
    whole = _pool_queues(
        replace(table), figures, np.arange(len(starts)), np.zeros(len(starts), int), 1
    )
    [offered], [abandoned], [level_met] = whole.offered, whole.abandoned, whole.service_level
    reading = table.summarised(
        described_span(len(starts), longest.length, label(starts[0], intervals.stamps.calendar)),
        counted(np.nan_to_num(offered), "call"),
        f"{abandoned / offered:.0%} abandoned" if abandoned >= 0 and offered else "",
        described(whole.handle_time[0]),
        f"service level {level_met:.0%}" if level_met >= 0 else "",
        f"up to {counted(float(np.nanmax(figures.agents)), 'agent')}"
        if whole.agents[0] > 0
        else "",
    )
    return Report(
        longest.length,
        starts,
        figures,
        len(table.rows),
        tuple(table.caveats),
        reading,
        intervals.stamps.calendar == "dates",
        threshold_in(level.heading) if level else None,
        are_counts,
    )


def _shared_timeline(timelines: list[Timeline], longest: Timeline) -> tuple[Floats, Integers]:
    """Return the starts of intervals that cover every queue, and the interval of each row."""
    length = longest.length
    is_alike = all(
        timeline.length == length and not (timeline.wall[0] - longest.wall[0]) % length
        for timeline in timelines
    )
    require(is_alike, "queue", "these queues have different intervals: choose one")
    first = min(timeline.wall[0] for timeline in timelines)
    last = max(timeline.wall[-1] for timeline in timelines)
    require(last - first < length * MAX_INTERVALS, "queue", "these lie too far apart: choose one")
    before = np.arange(first, longest.wall[0], length)
    after = np.arange(longest.wall[-1], last, length) + length
    starts = np.concatenate((before, longest.wall, after))
    slots = [timeline.slots + np.argmax(starts >= timeline.wall[0]) for timeline in timelines]
    return starts, np.minimum(np.concatenate(slots), len(starts) - 1)


def _pool_queues(
    table: MappedTable, by_row: IntervalMetrics, rows: Integers, slots: Integers, count: int
) -> IntervalMetrics:
    """Combine the queues in each interval: counts are added, and means are weighted by calls."""
    given = IntervalMetrics(*(column[rows] for column in by_row))
    mean, total = partial(pooled_mean, slots, count), partial(pooled_total, slots, count)
    return IntervalMetrics(
        total(given.offered),
        total(given.forecast),
        total(given.answered),
        total(given.abandoned),
        mean(given.service_level, given.offered),
        mean(given.speed_of_answer, given.answered),
        mean(given.abandon_time, given.abandoned),
        mean(np.where(given.handle_time > 0, given.handle_time, np.nan), given.answered),
        pooled_agents(table, slots, count, given.agents),
    )
