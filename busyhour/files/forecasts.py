"""Read interval forecasts from the files that vendors and planners save. Times are in seconds."""

import datetime as dt
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import Caveat, InputError, Remedy, require
from busyhour.files import totals
from busyhour.files.closing_hours import usually_open
from busyhour.files.forecast_columns import FORECAST_SCHEMA, MAX_ROWS
from busyhour.files.handle_times import described
from busyhour.files.interval_rows import DEFAULT_INTERVAL, IntervalRows, counted_calls, read_rows
from busyhour.files.log_columns import ARRIVALS_SCHEMA, CALL_LOG_SCHEMA
from busyhour.files.offered_calls import offered_calls
from busyhour.files.regrouping import (
    Series,
    lead_time,
    regrouped,
    require_within_limit,
    within_dates,
)
from busyhour.files.sources import Source, contents_of
from busyhour.files.tables.clock_changes import zone_for
from busyhour.files.tables.dates import Calendar, label, parse_weekdays
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.options import FileOptions, counted, listed
from busyhour.files.tables.presets import given_layout
from busyhour.files.tables.questions import settled
from busyhour.files.tables.reading import Reading
from busyhour.files.tables.sheets import open_table, read_table
from busyhour.files.tables.table import MappedTable
from busyhour.files.tables.timestamps import on_local_clock, zone_of
from busyhour.files.timeline import (
    Timeline,
    build_timeline,
    pooled_agents,
    pooled_mean,
    pooled_total,
)
from busyhour.files.totals import IntradayPattern
from busyhour.files.volume_columns import ROWS_ARE_CALLS
from busyhour.model.forecast_error import MAX_FORECAST_CV, ForecastCorrelation
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.reports.contents import MAIN, Contents, clock_times, table_of
from busyhour.result import Result

MAX_INTERVALS = 110_000  # a little over a year of five-minute intervals
ALL_QUEUES = "all queues"
"""The name of several queues that are added together."""
_NO_VOLUME = "No volume in {}: taken as no calls."
_OUTLIER_FACTOR = 20  # a handle time this many times above or below the median is suspect


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    """One queue's forecast.

    Attributes
    ----------
    queue : str or None
        The queue's name, if the file gives one.
    profile : Intervals
        The volumes, and the handle times if the file gives them.
    labels : list of str
        The start of each interval, on the file's own clock.
    servers : list of float or None
        The agents in each interval, if the file gives them.
    forecast_cv : float or None
        The forecast's own error, if the file gives it.
    forecast_correlation, warnings : optional
        Those of a forecast that a command has made from a history.
    shrinkage_taken : float or None
        The share of paid time that is already off `servers`, if the file is a plan from here.
    has_outcomes : bool
        Whether the file counts answered or abandoned calls, and so reports calls that came.
    teams : tuple of Forecast
        The roster of each team, with its name as `queue`, if the file is a plan for teams.
    """

    queue: str | None
    profile: Intervals
    labels: list[str]
    servers: list[float] | None = None
    forecast_cv: float | None = None
    forecast_correlation: ForecastCorrelation | None = None
    warnings: tuple[Caveat, ...] = ()
    shrinkage_taken: float | None = None
    has_outcomes: bool = False
    teams: tuple["Forecast", ...] = ()

    def _contents(self) -> Contents:
        return Forecasts([self], self.warnings)._contents()


@dataclass(frozen=True, repr=False)
class Forecasts(Result):
    """A forecast for each queue in a file, with what was assumed and how the file was read."""

    forecasts: list[Forecast]
    warnings: tuple[Caveat, ...]
    reading: Reading = field(default_factory=Reading)

    def _contents(self) -> Contents:
        """Return the queues' forecasts as one table, each below the last."""
        rows: dict[str, list[object]] = defaultdict(list)
        for each in self.forecasts:
            count = len(each.labels)
            rows["queue"] += [each.queue] * count
            rows["start"] += each.labels
            rows["volumes"] += list(each.profile.volumes)
            for name, column in (
                ("handle_times", each.profile.handle_times),
                ("servers", each.servers),
            ):
                rows[name] += [None] * count if column is None else list(column)
        table = {name: cells for name, cells in rows.items() if set(cells) != {None}}
        contents = Contents({})
        contents.tables[MAIN] = table_of(table | {"start": clock_times(rows["start"])})
        return contents


@checked
def read_forecasts(
    data: Source,
    options: FileOptions | None = None,
    interval: float | None = None,
    *,
    opening: str | None = None,
    weekdays: str | None = None,
    shape: Intervals | None = None,
    first_date: dt.date | None = None,
    last_date: dt.date | None = None,
) -> Forecasts:
    """Read a forecast of volumes and handle times for each queue in a file.

    The rows may be intervals, totals for days, weeks or months, or single calls or tickets. Totals
    are spread over the opening hours, and calls are counted.

    Parameters
    ----------
    data : path, bytes, file or DataFrame
        A CSV, TSV, JSON or Excel file, or its table.
    options : FileOptions, optional
        What to assume where the file is ambiguous.
    interval : float, optional
        The length of an interval in seconds. Rows of another length are regrouped, with their
        calls and work conserved. Totals are spread into intervals of 1800 seconds by default.
    opening : str, optional
        The hours over which to spread totals, such as "08:00-20:00".
    weekdays : str, optional
        The days that share a weekly or monthly total, such as "mon-fri". By default all do.
    shape : Intervals, optional
        A day whose volumes give the intraday pattern of totals, and their hours if `opening` is
        left out. Without it, totals are spread evenly.
    first_date, last_date : datetime.date, optional
        The range of days to read, both ends included.

    Examples
    --------
    >>> import busyhour as bh
    >>> data = b'''Start,Calls,AHT
    ... 2026-03-23 08:00,143,4:10
    ... 2026-03-23 08:30,196,4:12'''
    >>> profile = bh.read_forecasts(data).forecasts[0].profile
    >>> profile.length, list(profile.volumes), list(profile.handle_times)
    (1800.0, [143.0, 196.0], [250.0, 252.0])
    """
    data, options = contents_of(data, options)

    def read(options: FileOptions) -> Forecasts:
        saved = given_layout(options)
        length = interval or saved.interval
        hours = saved.opening if opening is None else opening
        days = weekdays or saved.weekdays
        is_spread = hours is not None or bool(days) or shape is not None
        pattern = IntradayPattern.of(hours, parse_weekdays(days), shape) if is_spread else None
        table = _table_of(data, options, needs_times=not length or hours is not None)
        table.decide(interval=round(length) if length else None, opening=hours, weekdays=days)
        with table.attach_reading():
            if table.mapping.schema is ARRIVALS_SCHEMA:
                intervals = counted_calls(table, offered_calls(table, is_counting=True)[0], length)
            else:
                intervals = read_rows(table, length)
            forecasts = _read_queues(intervals, length, pattern, (first_date, last_date))
            return Forecasts(
                forecasts, tuple(table.caveats), table.summarised(*_summary(forecasts))
            )

    return settled(read, options)


def _table_of(data: bytes, options: FileOptions, *, needs_times: bool) -> MappedTable:
    """Return a file's table of intervals or, if its rows are calls, of those."""
    required = {k: v for k, v in FORECAST_SCHEMA.required.items() if needs_times or k != "start"}
    try:
        return read_table(data, FORECAST_SCHEMA._replace(required=required), options)
    except InputError as error:
        if error.code not in (ROWS_ARE_CALLS, "unknown_role"):
            raise
        try:
            columns = {k: v for k, v in options.columns.items() if k != "volume" or "".join(v)}
            return read_table(data, ARRIVALS_SCHEMA, replace(options, columns=columns))
        except InputError as as_log:
            raise (error if as_log.code == "unknown_role" else as_log) from None


def is_a_call_log(data: bytes, options: FileOptions) -> bool:
    """Return whether a file has a row for each call, with a handle time that could be fitted."""
    with suppress(InputError):
        doubts = open_table(data, FORECAST_SCHEMA, options)[0].mapping.doubts
        if not doubts or doubts[0].code != ROWS_ARE_CALLS:
            return False
    with suppress(InputError):
        mapping = open_table(data, CALL_LOG_SCHEMA, options)[0].mapping
        return mapping.has("start", "time") and mapping.has(
            *CALL_LOG_SCHEMA.required["handle_time"]
        )
    return False


def _summary(forecasts: list[Forecast]) -> list[str]:
    profiles = [each.profile for each in forecasts]
    calls = sum(sum(each.volumes) for each in profiles)
    timed = [each for each in profiles if each.handle_times]
    work = sum(float(np.dot(each.volumes, each.handle_times or ())) for each in timed)
    longest = max(forecasts, key=lambda each: len(each.labels))
    agents = max((max(each.servers) for each in forecasts if each.servers), default=0)
    return [
        counted(len(forecasts), "queue") * (len(forecasts) > 1),
        described_span(len(longest.labels), longest.profile.length, longest.labels[0]),
        counted(calls, "call"),
        described(work / (sum(sum(each.volumes) for each in timed) or math.inf)),
        f"up to {counted(agents, 'agent')}" * (agents > 0),
    ]


def described_span(count: int, length: float, first: str) -> str:
    """Describe intervals, as in "24 intervals of 30 minutes from 2026-03-23 08:00"."""
    each = counted(length / DAY, "day") if length >= DAY else counted(length / 60, "minute")
    return f"{counted(count, 'interval')} of {each} from {first.replace('T', ' ')[:-3]}"


def _read_queues(
    intervals: IntervalRows,
    interval: float | None,
    pattern: IntradayPattern | None,
    dates: tuple[dt.date | None, dt.date | None],
) -> list[Forecast]:
    """Build the forecast of each queue that has rows from the first to the last of `dates`."""
    table, stamps = intervals.table, intervals.stamps
    date_option = "first_date" if dates[0] else "last_date"
    message = "needs a file that has dates: leave it out"
    require(stamps.calendar == "dates" or not any(dates), date_option, message)
    spreading = _pattern_for_totals(table, pattern, totals.are_totals(intervals))
    is_shown = np.any(intervals.lengths >= 1) or intervals.is_regular
    if interval and not (is_shown or spreading):
        intervals = intervals._replace(lengths=np.full(len(table.rows), interval))
    cvs = _forecast_cvs(table, intervals.numbers)
    forecasts = []
    intervals_left = MAX_ROWS
    for queue, indices in intervals.queues.items():
        zone = zone_of(table, indices[0]) if stamps.calendar == "dates" else None
        wall = stamps.wall[indices]
        if intervals.usual_step < DAY:
            wall = on_local_clock(zone, wall, stamps.offset[indices])
        is_chosen = within_dates(wall, *dates)
        if spreading:  # A week or a month may reach into the dates, and is cut once it is spread.
            starts, ends = totals.periods(intervals, indices)
            is_chosen = within_dates(ends - DAY, dates[0], None) & within_dates(
                starts, None, dates[1]
            )
        chosen = indices[is_chosen]
        if not len(chosen):
            continue
        rows = _QueueRows(intervals, chosen, min(intervals_left, MAX_INTERVALS))
        if spreading:
            series = _from_totals(rows, spreading, interval or DEFAULT_INTERVAL)
            series = series.only(within_dates(series.wall - spreading.opens, *dates))
        else:
            series = _at_interval(rows, _from_intervals(rows), interval)
        if len(series.calls):
            zone = zone_for(zone, series.length)
            series = series.in_elapsed_time(zone) if spreading and zone else series
            forecast = as_forecast(queue, series, stamps.calendar, zone)
            forecasts.append(replace(forecast, forecast_cv=_overall_cv(cvs[chosen])))
            intervals_left -= len(series.calls)
    first, last = (label(each)[:10] for each in (stamps.wall.min(), stamps.wall.max()))
    message = f"leaves no days: choose from the file's, which are {first} to {last}"
    require(forecasts, date_option, message)
    return forecasts


def _forecast_cvs(table: MappedTable, numbers: NumberParser) -> Floats:
    """Return each row's forecast error, which our own exports give, or else NaN."""
    if "forecast_cv" not in table.columns:
        return np.full(len(table.rows), np.nan)
    cvs = table.require_readable("forecast_cv", numbers.column("forecast_cv"), "a share: 0.15")
    table.refuse_cells("forecast_cv", cvs > MAX_FORECAST_CV, "is not a share: write 15% as 0.15")
    return cvs


def _pattern_for_totals(
    table: MappedTable, pattern: IntradayPattern | None, are_totals: bool
) -> IntradayPattern | None:
    """Return the pattern if the rows are totals to spread, and warn if either lacks the other."""
    if are_totals and not pattern:
        table.warn("daily_totals", totals.TAKEN_AS_FLAT, totals.SET_OPENING)
    if not are_totals and (table.decisions.opening is not None or table.decisions.weekdays):
        table.warn("ignored", "The file has times of day, so opening and weekdays are ignored.")
    return pattern if are_totals else None


class _QueueRows:
    """One queue's rows of a table, and their values. They may become at most `limit` intervals."""

    def __init__(self, intervals: IntervalRows, indices: Integers, limit: int) -> None:
        self.intervals = intervals
        self.indices = indices
        self.limit = limit
        self.table = intervals.table
        times, agents = intervals.handle_times, intervals.agents
        self.volumes = intervals.volumes[indices]
        self.handle_times = None if times is None else times[indices]
        self.agents = None if agents is None else agents[indices]

    def warn(self, code: str, chosen: np.ndarray, message: str) -> None:
        """Warn of the chosen rows, if there are any. Their numbers fill the {} in `message`."""
        if numbers := sorted({self.table.rows[index] for index in self.indices[chosen]}):
            self.table.warn(code, message.format(listed("row", numbers)))


def _from_intervals(rows: _QueueRows) -> Series:
    """Build a series in which each row is one interval."""
    intervals = rows.intervals
    days = intervals.stamps.wall[rows.indices]
    if totals.are_totals(intervals) and totals.months_in_a_period(days):
        raise totals.opening_question()
    timeline = build_timeline(intervals, rows.indices, rows.limit)

    slots, count = timeline.slots, len(timeline.wall)
    calls = pooled_total(slots, count, rows.volumes)
    if not intervals.add_up:
        _warn_of_gaps(rows, timeline, calls)
    series = _series(timeline, np.nan_to_num(calls), _handle_times(rows), rows.volumes)
    if rows.agents is None:
        return series
    is_lacking = np.isnan(rows.agents) & (rows.volumes > 0)
    rows.warn("no_data", is_lacking, "No agents in {}: taken as none.")
    agents = pooled_agents(rows.table, slots, count, rows.agents)
    return series._replace(agents=np.nan_to_num(agents))


def _at_interval(rows: _QueueRows, series: Series, interval: float | None) -> Series:
    """Regroup a series if another interval is wanted, and warn if that dilutes its ends."""
    if not interval or interval == series.length:
        return series
    lead = lead_time(series, interval)
    if interval < DAY and (lead or (series.length * len(series.calls)) % interval):
        reason = (
            "The rows do not fill the first or the last of the new intervals, so its calls are "
            "spread over closed time too."
        )
        rows.table.warn("partial_interval", reason, Remedy("lower", "interval"))
    return regrouped(series, interval, rows.limit)


def _from_totals(rows: _QueueRows, pattern: IntradayPattern, interval: float) -> Series:
    """Build a series by spreading each row's total over its open days and hours."""
    volumes = rows.volumes
    starts, ends = totals.periods(rows.intervals, rows.indices)
    days, period = totals.open_days(starts, ends, pattern, rows.limit)
    shares = pattern.shares(interval)
    first = days.min()
    per_day = round(DAY / interval)
    slots = np.add.outer(np.round((days - first) / DAY).astype(int) * per_day, range(len(shares)))
    count = int(slots.max()) + 1
    require_within_limit(count, rows.limit)
    spread = np.outer((np.nan_to_num(volumes) / np.bincount(period))[period], shares).ravel()
    calls = floats(np.bincount(slots.ravel(), spread, count))
    is_open = pattern.is_open(days)
    closed = period[~is_open & (volumes[period] > 0)]
    rows.warn("outside_weekdays", closed, "Kept the calls of {}, outside weekdays.")
    rows.warn("no_data", period[is_open & np.isnan(volumes[period])], _NO_VOLUME)
    if pattern.shape is None:
        rows.table.warn("spread_evenly", totals.SPREAD_EVENLY)
    if rows.agents is not None:
        rows.table.note("Agents for a whole day do not say when they work, and are not used.")
    times = _handle_times(rows)
    by_slot = None if times is None else np.repeat(times[period], len(shares))
    wall = first + pattern.opens + interval * np.arange(count)
    return _series(Timeline(interval, slots.ravel(), wall), calls, by_slot, spread)


def _series(timeline: Timeline, calls: Floats, times: Floats | None, weights: Floats) -> Series:
    """Build a series from the handle times of the timeline's `slots`, which have these weights.

    Any other interval gets the queue's average.
    """
    if times is None:
        return Series(timeline.length, timeline.wall, calls, None)
    known = np.where(times > 0, times, np.nan)
    means = pooled_mean(timeline.slots, len(calls), known, weights).round(6)
    [average] = pooled_mean(np.zeros_like(timeline.slots), 1, known, weights).round(3)
    filled = np.maximum(np.where(np.isnan(means), average, means), 1e-6)
    return Series(timeline.length, timeline.wall, calls, filled)


def as_forecast(queue: str, series: Series, calendar: Calendar, timezone: str | None) -> Forecast:
    labels = [label(wall, calendar) for wall in series.wall.tolist()]
    start = labels[0].rpartition(" ")[2]
    times = None if series.handle_times is None else series.handle_times.tolist()
    profile = Intervals(series.length, series.calls.tolist(), times, start=start, timezone=timezone)
    servers = None if series.agents is None else series.agents.tolist()
    return Forecast(queue or None, profile, labels, servers)


def _overall_cv(cvs: Floats) -> float | None:
    known = cvs[~np.isnan(cvs)]
    return round(math.sqrt(np.mean(known**2)), 6) if len(known) else None


def _warn_of_gaps(rows: _QueueRows, timeline: Timeline, calls: Floats) -> None:
    """Warn of intervals without a volume, unless the centre is normally closed then."""
    has_data = ~np.isnan(calls)
    calendar = rows.intervals.stamps.calendar
    if has_data.all():
        return
    is_gap = ~has_data
    if (calls > 0).any():
        is_gap &= usually_open(timeline.wall, calls > 0, timeline.length, dated=calendar != "none")
    rows.warn("no_data", is_gap[timeline.slots], _NO_VOLUME)
    is_gap[timeline.slots] = False
    starts = timeline.wall[is_gap & ~np.append(False, is_gap[:-1])]
    if gaps := [label(wall, calendar) for wall in starts.tolist()]:
        missing = f"{is_gap.sum():,} missing intervals are taken as having no calls"
        rows.table.warn("gaps", f"{missing}, in the {listed('gap', gaps)}.")


def _handle_times(rows: _QueueRows) -> Floats | None:
    """Return the handle times of the queue's rows, or None, and warn of implausible ones."""
    times = rows.handle_times
    if times is None or not (known := times > 0).any():
        return None
    if rows.intervals.are_calls:
        return times
    rows.warn("no_data", ~known & (rows.volumes > 0), "No handle time in {}: the average is used.")
    median = float(np.median(times[known]))
    is_far = np.abs(np.log(np.where(known, times, median) / median)) > math.log(_OUTLIER_FACTOR)
    rows.warn("odd_handle_times", is_far, "Check the handle time in {}: it is far from the rest.")
    return times
