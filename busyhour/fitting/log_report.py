"""The interval report that a call log implies."""

from dataclasses import replace

import numpy as np

from busyhour.errors import Remedy, require
from busyhour.files.calls import CallLog
from busyhour.files.forecasts import MAX_INTERVALS, Forecast, as_forecast
from busyhour.files.offered_calls import AgentActivity
from busyhour.files.regrouping import Series
from busyhour.files.reports import IntervalMetrics, Report
from busyhour.files.tables.clock_changes import zone_for
from busyhour.fitting.coverage import Coverage
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, floats, ratio

# An agent with a longer gap between calls, in seconds, is taken to have gone off duty.
_MAX_IDLE = 600
_INFERRED = (
    "Agents count as staffed during their calls, and in gaps of up to ten minutes between them. "
    "The availability is a share of that time, and would be lower against a roster."
)


def report_of(log: CallLog, length: float, level: ServiceLevel) -> Report:
    """Summarize a log in intervals of `length`, with agents inferred from their calls."""
    first = log.arrival[0] // length * length
    slots = ((log.arrival - first) // length).astype(np.int64)
    count = int(slots[-1]) + 1
    answered = log.answered
    message = f"makes {count:,} intervals, over the limit of {MAX_INTERVALS:,}"
    remedy = Remedy("raise", "interval")
    require(count <= MAX_INTERVALS, "interval", message, remedy, code="size_limit")

    def total(values: np.ndarray) -> Floats:
        return floats(np.bincount(slots, np.nan_to_num(values), count))

    tallies = np.zeros((count, m.TALLY_SIZE))
    is_timed = ~np.isnan(log.wait)
    in_time = log.wait <= level.threshold
    tallies[:, m.OFFERED], tallies[:, m.ABANDONED] = total(is_timed), total(is_timed & ~answered)
    tallies[:, m.ANSWERED_IN_TIME] = total(in_time & answered)
    tallies[:, m.ABANDONED_IN_TIME] = total(in_time & ~answered)
    tallies[:, m.ANSWERED_WAIT] = total(log.wait * answered)
    achieved = level.columns(tallies)
    edges = first + length * np.arange(count + 1)
    unknown = np.full(count, np.nan)
    figures = IntervalMetrics(
        total(np.ones(len(slots))),
        unknown,
        total(answered),
        total(~answered),
        achieved.service_level,
        achieved.average_speed_of_answer,
        ratio(total(log.wait * ~answered), tallies[:, m.ABANDONED]),
        ratio(total(log.handle), total(answered)),
        np.diff(_time_on_duty(log.turns, edges)) / length if log.turns else unknown,
    )
    reading = replace(log.reading, notes=log.reading.notes + (_INFERRED,) * bool(log.turns))
    return Report(length, edges[:-1], figures, log.rows, tuple(log.warnings), reading)


def history_of(log: CallLog, length: float) -> Forecast:
    """Return a log's calls and mean handle times in intervals of `length`, to forecast from."""
    report = report_of(replace(log, turns=None), length, ServiceLevel())
    mean = float(np.mean(log.handle[log.answered])) if log.answered.any() else 0.0
    # An interval in which every call was abandoned shows no handle time.
    handle_times = np.where(report.figures.handle_time > 0, report.figures.handle_time, mean)
    series = Series(length, report.starts, report.figures.offered, handle_times if mean else None)
    if length >= DAY:  # A day's total no longer shows that the log covers only a part of it.
        is_whole = Coverage.of(log.arrival, np.ones(len(log.arrival))).includes(series.wall, length)
        series = series.only(is_whole) if is_whole.any() else series
    zone = zone_for(log.reading.layout.timezone if log.reading.layout else None, length)
    return as_forecast("", series.in_elapsed_time(zone), "dates", zone)


def _time_on_duty(activity: AgentActivity, times: Floats) -> Floats:
    """Return the agents' cumulative time on duty at each of `times`.

    An agent's calls are merged into one spell of duty wherever the gaps between them are short.
    """
    order = np.lexsort((activity.start, activity.agent))
    starts, ends = activity.start[order] - times[0], activity.end[order] - times[0]
    # Offset each agent's calls in time so that agents do not overlap, and one pass finds all gaps.
    offsets = activity.agent[order] * (np.ptp(np.append(starts, ends)) + 2 * _MAX_IDLE)
    latest_end = np.maximum.accumulate(ends + offsets)
    is_first = np.append(True, (starts + offsets)[1:] > latest_end[:-1] + _MAX_IDLE)

    def time_since(moments: Floats) -> Floats:
        passed = np.searchsorted(moments := np.sort(moments), times - times[0])
        return floats(passed * (times - times[0]) - np.append(0, np.cumsum(moments))[passed])

    spell_ends = (latest_end - offsets)[np.roll(is_first, -1)]
    return (time_since(starts[is_first]) - time_since(spell_ends)).round(3)
