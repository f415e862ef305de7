"""From a file's forecasts to the demand that is planned for. Times are in seconds.

These are the rules that lie between reading and staffing: the shape of a day's total, how a
forecast opens, its average handle time, and adding queues together.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from busyhour.errors import InputError, require
from busyhour.files.alignment import align_forecasts
from busyhour.files.forecasts import ALL_QUEUES, Forecast, Forecasts, read_forecasts
from busyhour.files.interval_rows import DEFAULT_INTERVAL
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.clock_changes import wall_times
from busyhour.files.tables.dates import WEEK, label, parse_labels
from busyhour.files.tables.layout import DayShape
from busyhour.files.tables.options import FileOptions
from busyhour.files.tables.presets import given_layout
from busyhour.files.tables.sheets import open_sheets
from busyhour.files.totals import SET_OPENING, parse_hours
from busyhour.model.clock import later_start
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, floats
from busyhour.reports.table import BY_INTERVAL, BY_QUEUE

_QUARTER_HOUR = 900
# Forecasts are often rounded too, but seldom for more than three working weeks at a time.
_WHOLE_NUMBER_DAYS = 19
_MOST_DAYS_AT_FIRST = 35
# Our own exports have the agents who are paid under one of these headings, beside those on calls.
_PAID_HEADINGS = ("Paid", "paid_agents", "To schedule", "scheduled_agents", "On duty", "on_duty")

# The two-peaked day is a made-up but typical one: a base rate, and a Gaussian bump in the morning
# and in the afternoon. Positions and widths are shares of the opening hours.
_BASE_RATE = 0.3
_PEAK_HEIGHT_AT = {0.25: 1.0, 0.68: 0.8}
_PEAK_WIDTH = 0.16


def read_demand(
    data: bytes,
    options: FileOptions | None = None,
    interval: float | None = None,
    *,
    opening: str | None = None,
    weekdays: str | None = None,
    shape: Intervals | None = None,
    day_shape: DayShape | None = None,
    first_date: dt.date | None = None,
    last_date: dt.date | None = None,
) -> Forecasts:
    """Read forecasts as `read_forecasts` does, and settle how each of them opens.

    A single row stands for a steady rate, so it has a warm start.

    `day_shape` spreads totals over `opening` as in a typical day, in place of `shape`. The
    intervals are then half hours, or quarter hours if half hours do not fill the opening hours.
    A typical day or week that never closes is periodic.
    """
    saved = given_layout(options or FileOptions())
    day_shape = day_shape or (None if shape else saved.day_shape)
    if day_shape:
        opening = opening or saved.opening
        require(opening, "opening", "is needed to shape a day", SET_OPENING, code="missing")
        open_for = parse_hours(opening or "")[1]
        usual = _QUARTER_HOUR if open_for % DEFAULT_INTERVAL else DEFAULT_INTERVAL
        interval = interval or saved.interval
        weights = _two_peaks(math.ceil(open_for / (interval or usual))).tolist()
        shape = shape_over(opening, weights) if day_shape == "two_peaks" else None
        interval = interval or (usual if usual != DEFAULT_INTERVAL else None)
    read_with = partial(
        read_forecasts,
        data,
        interval=interval,
        opening=opening,
        weekdays=weekdays,
        shape=shape,
        first_date=first_date,
        last_date=last_date,
    )
    read = read_with(options)
    if paid := _reading_paid_agents(read, options or FileOptions()):
        with suppress(InputError):  # Another tool's column of that name may hold anything.
            pairs = zip(read.forecasts, read_with(paid).forecasts, strict=True)
            read = replace(read, forecasts=[_net_of(net, gross.servers) for net, gross in pairs])
    has_outcomes = any(each.role in ("answered", "abandoned") for each in read.reading.columns)
    # The reader ignores the opening hours of a file that has times of day.
    is_typical = bool(day_shape) and all(each.code != "ignored" for each in read.warnings)
    teams = tuple(_team_rosters(data, read_with)) if read.reading.sheet == BY_QUEUE else ()
    forecasts = [
        replace(
            each,
            profile=_with_opening_state(each.profile, is_typical),
            has_outcomes=has_outcomes,
            teams=teams,
        )
        for each in read.forecasts
    ]
    layout = read.reading.layout and replace(read.reading.layout, day_shape=day_shape)
    return replace(read, forecasts=forecasts, reading=replace(read.reading, layout=layout))


def _reading_paid_agents(read: Forecasts, options: FileOptions) -> FileOptions | None:
    """Return the options that read a plan's paid agents, if the file is a plan from here."""
    roles = {each.heading: each.role for each in read.reading.columns}
    paid = [each for each in _PAID_HEADINGS if each in roles and not roles[each]]
    if not paid or "agents" not in (roles.get("Agents"), roles.get("agents")):
        return None
    return replace(options, columns={**options.columns, "agents": paid[0]})


def _team_rosters(data: bytes, read_with: Callable[[FileOptions], Forecasts]) -> Iterator[Forecast]:
    """Yield each team's agents, if the workbook is a plan for teams from here."""

    def roster_in(heading: str) -> Forecast:
        columns = {"volume": "Calls", "handle_time": "", "agents": heading}
        return read_with(FileOptions(sheet=BY_INTERVAL, columns=columns)).forecasts[0]

    headings = next(open_sheets(data, FileOptions())[0].get(BY_INTERVAL, iter(())), [])
    for heading in headings:
        team, _, measure = heading.rpartition(": ")
        if team and measure == "Agents":
            paid = (own for each in _PAID_HEADINGS if (own := f"{team}: {each}") in headings)
            roster = replace(roster_in(heading), queue=team)
            yield _net_of(roster, next((roster_in(each).servers for each in paid), None))


def _net_of(forecast: Forecast, paid: Sequence[float] | None) -> Forecast:
    on_calls, whole = sum(forecast.servers or ()), sum(paid or ())
    return replace(forecast, shrinkage_taken=1 - on_calls / whole if 0 < on_calls < whole else None)


def shape_over(opening: str | None, weights: Sequence[float]) -> Intervals:
    """Return the day whose calls have these weights in equal parts of the opening hours."""
    require(opening, "opening", "is needed to shape a day", SET_OPENING, code="missing")
    require(any(weights), "shape", "must have a value above 0")
    return Intervals(parse_hours(opening or "")[1] / len(weights), weights)


def _two_peaks(count: int) -> Floats:
    """Return the relative rate at the middle of each of `count` equal parts of the day."""
    middles = (np.arange(count) + 0.5) / count
    bumps = [
        height * np.exp(-(((middles - at) / _PEAK_WIDTH) ** 2) / 2)
        for at, height in _PEAK_HEIGHT_AT.items()
    ]
    return floats(_BASE_RATE + np.sum(bumps, axis=0))


def _with_opening_state(profile: Intervals, is_typical: bool) -> Intervals:
    if len(profile.volumes) == 1:
        return replace(profile, warm_start=True)
    never_closes = profile.rates.all() and profile.edges[-1] in (DAY, WEEK)
    return replace(profile, periodic=True) if is_typical and never_closes else profile


def span_of(read: Forecasts) -> dict[str, dt.date | bool | None]:
    """Return the end of a file's first week if it has one, and whether it has over five."""
    ends = [each.labels[place] for each in read.forecasts for place in (0, -1)]
    starts, calendar = parse_labels(ends)
    days = np.ptp(starts // DAY) + 1 if calendar == "dates" else 0
    if days < 7:
        return {"first_week_ends": None, "is_long": False}
    last = dt.date.fromisoformat(label(starts.min() + 6 * DAY)[:10])
    return {"first_week_ends": last, "is_long": bool(days > _MOST_DAYS_AT_FIRST)}


def looks_like_history(read: Forecasts) -> bool:
    """Tell whether a file seems to hold the calls that came, and not those that are expected.

    It does if it spans a week of dates and has outcomes or single calls, or three weeks in whole
    numbers that are not headed as a forecast.
    """
    labels = max((each.labels for each in read.forecasts), key=len)
    starts, calendar = parse_labels([labels[0], labels[-1]])
    days = np.ptp(starts // DAY) + 1 if calendar == "dates" else 0
    volumes = [each.heading for each in read.reading.columns if each.role == "volume"]
    has_outcomes = read.forecasts[0].has_outcomes or not volumes
    is_whole = not any(np.any(floats(each.profile.volumes) % 1) for each in read.forecasts)
    is_whole &= not any(LEXICON.mentions(each, "forecast expected") for each in volumes)
    return bool((days >= 7 and has_outcomes) or (days >= _WHOLE_NUMBER_DAYS and is_whole))


def calls_since_opening(
    forecast: Forecast, actual: Forecast
) -> tuple[list[float | None], str | None]:
    """Return the calls on the last day of `actual`, from the forecast's opening, and that date.

    An interval that has no row is None. Rows after the last call are for times still to come.
    """
    (starts, calendar), (seen, own_calendar) = map(parse_labels, (forecast.labels, actual.labels))
    require(actual.profile.rates.any(), "actual", "has no calls yet")
    last = seen[np.flatnonzero(actual.profile.rates)[-1]]
    has_calls = forecast.profile.rates > 0
    is_dated = calendar == own_calendar == "dates"
    if is_dated:
        has_calls &= starts // DAY == last // DAY
    reason = f"ends at {label(last, own_calendar)}, when the forecast has not opened: check both"
    require(has_calls.any() and starts[has_calls][0] % DAY <= last % DAY, "actual", reason)
    times = np.arange(starts[has_calls][0] % DAY, last % DAY + 1, forecast.profile.length)
    calls = dict(zip(seen.tolist(), actual.profile.volumes, strict=True))
    midnight = last // DAY * DAY
    return [calls.get(midnight + time) for time in times], label(last)[:10] if is_dated else None


def checked_labels(profile: Intervals, labels: Sequence[str] | None) -> list[str]:
    """Return a caller's labels for a profile's intervals, or else those that run from its start."""
    with suppress(ValueError, OverflowError, AttributeError):
        starts, calendar = parse_labels(labels or [later_start(profile.start, 0) or "00:00:00"])
        if labels is None and profile.timezone:
            starts = wall_times(profile.start, profile.timezone, profile.edges[:-1])
        elif labels is None:
            starts = starts + profile.edges[:-1]
        if len(starts) == len(profile.volumes):
            return [label(each, calendar) for each in starts]
    raise InputError("labels", "must be as /forecast gives them, with one for each interval")


def are_steady_rates(forecasts: Sequence[Forecast]) -> bool:
    """Return whether every queue is a single row with calls, which stands for a constant rate."""
    return all(len(each.labels) == 1 and each.profile.rates[0] for each in forecasts)


def mean_handle_time(profile: Intervals) -> float | None:
    """Return the average handle time (AHT) over all the calls, or None if the profile has none."""
    if profile.handle_times is None:
        return None
    weights = profile.rates if profile.rates.any() else None
    return float(np.average(profile.handle_times, weights=weights))


def aligned(forecasts: Sequence[Forecast]) -> list[Forecast]:
    """Return the queues on the same intervals, with no calls outside the rows of each."""
    calendars = {parse_labels(each.labels[:1])[1] for each in forecasts}
    require(len(calendars) == 1, "demand", "must have dates in every queue, or in none")
    queues = align_forecasts(forecasts)
    is_steady = len(queues[0].labels) == 1
    return [replace(each, profile=replace(each.profile, warm_start=is_steady)) for each in queues]


def total_of(forecasts: Sequence[Forecast]) -> Forecast:
    """Return the forecast of several queues added together, as one pool would serve them.

    Calls and agents add up, and handle times are weighted by calls. The total has handle times,
    or agents, only if every queue with calls has them.
    """
    queues = aligned(forecasts)
    busy = [each for each in queues if each.profile.rates.any()] or queues
    volumes = np.sum([each.profile.volumes for each in queues], axis=0)
    profile = replace(
        queues[0].profile,
        volumes=volumes.tolist(),
        handle_times=_pooled_handle_times([each.profile for each in busy]),
        periodic=all(each.profile.periodic for each in queues),
    )
    rosters = [each.servers for each in queues if each.servers]
    servers = np.sum(rosters, axis=0).tolist() if all(each.servers for each in busy) else None
    cv = max((each.forecast_cv for each in forecasts if each.forecast_cv is not None), default=None)
    has_outcomes = all(each.has_outcomes for each in queues)
    total = Forecast(ALL_QUEUES, profile, queues[0].labels, servers, cv, has_outcomes=has_outcomes)
    if not any(each.shrinkage_taken for each in queues):
        return total
    return _net_of(total, [sum(q.servers or ()) / (1 - (q.shrinkage_taken or 0)) for q in queues])


def _pooled_handle_times(profiles: Sequence[Intervals]) -> list[float] | None:
    """Return each interval's work over its calls. One without calls gets the overall average."""
    if any(each.handle_times is None for each in profiles):
        return None
    volumes = np.array([each.volumes for each in profiles])
    handle_times = np.array([each.handle_times for each in profiles])
    calls = volumes.sum(axis=0)
    work = (volumes * handle_times).sum(axis=0)
    average = work.sum() / calls.sum() if calls.any() else handle_times.mean()
    return list(map(float, np.divide(work, calls, np.full(len(calls), average), where=calls > 0)))
