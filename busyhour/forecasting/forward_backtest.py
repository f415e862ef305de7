"""The backtest that goes forward in time: forecast a week, staff it, and replay what came.

Nothing from a week is used until it has been replayed.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.errors import Caveat, require, within
from busyhour.files.calls import CallLog
from busyhour.files.tables.dates import WEEK
from busyhour.fitting.backtest import ImputedCalls
from busyhour.fitting.days import DayChoice, LogDays, date_of
from busyhour.fitting.fit import fit
from busyhour.forecasting.history import History, wall_time
from busyhour.forecasting.rolling_backtest import usual_forecast
from busyhour.forecasting.volume_forecast import volume_forecast
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.time_units import DAY, HOUR
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.planning.opening_hours import planned_hours
from busyhour.planning.risk import service_level_risk
from busyhour.planning.staffing import StaffingMethod, staffing
from busyhour.planning.targets import Targets
from busyhour.simulation.stream import CustomerBlock, sample_patience
from busyhour.simulation.timetable import UnrolledSchedule

DEFAULT_CONFIDENCE = 0.9
_MIN_HISTORY_DAYS = 14  # The first week that is replayed has at least this much before it.
_BAD_DAY = 0.05  # The worst day in twenty is this quantile.


@dataclass(frozen=True)
class ForwardOutcome:
    """What one way of planning promised, and what the real days gave. Hours are per day."""

    method: str
    forecast_error: float
    agent_hours: float
    promised_service_level: float
    replayed_service_level: float
    promised_days_on_target: float | None
    replayed_days_on_target: float
    worst_day_in_twenty: float


@dataclass(frozen=True)
class ForwardBacktest:
    outcomes: list[ForwardOutcome]
    days_replayed: int
    assumptions: list[str]
    warnings: tuple[Caveat, ...]


class _Days(NamedTuple):
    """The results of one way of planning, with an entry for each day."""

    calls: Floats
    forecast_errors: Floats
    agent_hours: Floats
    promised_in_time: Floats
    forecast_calls: Floats
    probabilities: Floats
    service_levels: Floats


def forward_backtest(
    history: Intervals,
    callers: Scenario | CallLog,
    targets: Targets,
    level: ServiceLevel,
    weeks: int,
    *,
    holidays: Sequence[dt.date] = (),
    seed: int = 1,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> ForwardBacktest:
    """Plan each of the history's last weeks from what came before, in three ways, and replay it.

    The ways are Erlang C on the mean of the last four like weekdays, `auto` on our forecast, and
    the same with a daily target at `targets.confidence`. If `callers` is the history's call log,
    its own calls are replayed, and the scenario is fitted to those before each week. Otherwise
    calls are drawn from that scenario, with each interval's real count and mean handle time.
    """
    with within("history"):
        past = History.of(history)
    available = (past.days - _MIN_HISTORY_DAYS) // 7
    reason = f"spans {past.days} days, and going forward needs {_MIN_HISTORY_DAYS + 7}: send more"
    require(available > 0, "file", reason, code="short_history")
    require(past.length < DAY, "file", "has only daily totals: send intervals")
    weeks = min(weeks, available)
    per_day = past.calls.shape[1]
    each_interval = replace(targets, window=1, confidence=None)
    daily = replace(targets, window=per_day, confidence=targets.confidence or DEFAULT_CONFIDENCE)
    random = np.random.default_rng(seed)
    results = dict[str, list[_Days]]()
    for week, origin in enumerate(range(past.days - 7 * weeks, past.days, 7)):
        progress(f"the week from {past.date(origin)}", week / weeks)
        real = _profile_of(past, origin, origin + 7)
        earlier = _profile_of(past, 0, origin)
        if not (real.rates.any() and earlier.rates.any()):
            continue
        scenario, calls = _week_of_calls(callers, real, random)
        ours = volume_forecast(earlier, holidays=holidays).arrivals
        ours = replace(
            scenario.arrivals,
            profile=ours.profile,
            forecast_cv=ours.forecast_cv,
            forecast_correlation=ours.forecast_correlation,
        )
        ways: dict[str, tuple[Arrivals, Targets, StaffingMethod]] = {
            "erlang_c": (Arrivals(_usual_week(past, origin)), each_interval, "erlang_c"),
            "auto": (ours, each_interval, "auto"),
            "confidence": (ours, daily, "auto"),
        }
        for name, (arrivals, goal, method) in ways.items():
            planned = replace(scenario, arrivals=arrivals)
            results.setdefault(name, []).append(_replay(planned, goal, level, method, real, calls))
    require(results, "file", "has no calls in its last weeks: choose other days")
    progress("done", 1.0)
    days = {
        name: _Days(*map(np.concatenate, zip(*own, strict=True))) for name, own in results.items()
    }
    outcomes = [_outcome(name, own, targets.service_level or 0.0) for name, own in days.items()]
    warnings = tuple(callers.warnings) if isinstance(callers, CallLog) else ()
    return ForwardBacktest(outcomes, len(days["auto"].calls), _assumptions(callers), warnings)


def _profile_of(past: History, first: int, end: int) -> Intervals:
    calls = past.calls[first:end].ravel()
    work = None if past.work is None else past.work[first:end].ravel()
    handle_times = None if work is None else ratio(work, calls, 0).tolist()
    start = f"{past.date(first)}T00:00:00"
    return Intervals(past.length, calls.tolist(), handle_times, start=start)


def _usual_week(past: History, origin: int) -> Intervals:
    def week_of(values: Floats) -> Floats:
        return floats([usual_forecast(values, origin, origin + day) for day in range(7)])

    work = None if past.work is None else week_of(past.work)
    usual = replace(past, first_date=past.date(origin), calls=week_of(past.calls), work=work)
    return _profile_of(usual, 0, 7)


def _week_of_calls(
    callers: Scenario | CallLog, real: Intervals, random: Generator
) -> tuple[Scenario, CustomerBlock]:
    """Return the scenario that is known before a week, and the week's calls from its time 0."""
    if isinstance(callers, Scenario):
        scenario = callers.with_profile(real).with_effective_service()
        intervals = np.repeat(np.arange(len(real.volumes)), np.round(real.volumes).astype(int))
        arrival = np.sort(intervals + random.random(len(intervals))) * real.length
        relative = scenario.service.shape.sample(random, len(arrival))
        patience = sample_patience(scenario, random, len(arrival))
        service = relative * scenario.handle_times[intervals]
        return callers, CustomerBlock(arrival, service, patience)
    start = wall_time(real)
    scenario = fit(callers, real.length, DayChoice(last=date_of(start // DAY - 1))).scenario
    scenario = replace(scenario, max_wait=None)  # The replay times nobody out.
    days = LogDays(callers, real.length, 0.0, round(DAY / real.length))
    in_week = (callers.arrival >= start) & (callers.arrival < start + WEEK)
    imputed = ImputedCalls(days, scenario.patience, random)
    return scenario, imputed.customers(callers.arrival - start, in_week)


def _replay(
    planned: Scenario,
    targets: Targets,
    level: ServiceLevel,
    method: StaffingMethod,
    real: Intervals,
    calls: CustomerBlock,
) -> _Days:
    """Staff a week, serve its real calls, and return the days that had any."""
    plan = staffing(planned, targets, level, method=method, progress=lambda _: None)
    hours = planned_hours(planned, targets, level, None, method)
    agents = floats(plan.agents)
    unrolled = UnrolledSchedule(hours.scenario, hours.schedule(agents), 0, WEEK)
    queue = unrolled.fcfs_queue(DAY * np.arange(8.0), level, np.random.default_rng(0))
    queue.serve(calls)
    tallies = queue.finish()
    probabilities = np.full(7, np.nan)
    if method == "auto":
        daily = Targets(targets.service_level, window=len(agents) // 7)
        is_open = hours.is_open.tolist()
        probabilities = service_level_risk(
            planned, agents.tolist(), daily, level, open=is_open, progress=lambda _: None
        ).probability

    def by_day(values: Floats) -> Floats:
        return floats(np.nan_to_num(values).reshape(7, -1).sum(axis=1))

    volumes = floats(planned.arrivals.intervals.volumes)
    days = _Days(
        tallies[:, m.OFFERED],
        by_day(np.abs(volumes - floats(real.volumes))),
        by_day(agents) * real.length / HOUR,
        by_day(volumes * plan.service_level),
        by_day(volumes),
        probabilities,
        np.nan_to_num(level.columns(tallies).service_level),
    )
    return _Days(*(column[days.calls > 0] for column in days))


def _outcome(method: str, days: _Days, target: float) -> ForwardOutcome:
    promised = None if method == "erlang_c" else float(np.nan_to_num(days.probabilities).mean())
    forecast_calls = max(days.forecast_calls.sum(), 1e-9)
    return ForwardOutcome(
        method,
        forecast_error=float(days.forecast_errors.sum() / days.calls.sum()),
        agent_hours=float(days.agent_hours.mean()),
        promised_service_level=float(days.promised_in_time.sum() / forecast_calls),
        replayed_service_level=float(np.average(days.service_levels, weights=days.calls)),
        promised_days_on_target=promised,
        replayed_days_on_target=float(np.mean(days.service_levels >= target)),
        worst_day_in_twenty=float(np.quantile(days.service_levels, _BAD_DAY)),
    )


def _assumptions(callers: Scenario | CallLog) -> list[str]:
    calls = (
        "The log's own calls are replayed. Patience, and the handle times of abandoned calls, are "
        "drawn where the log does not show them."
        if isinstance(callers, CallLog)
        else "Each interval has its real number of calls, at random times. Their handle times and "
        "patience are drawn, around the interval's real mean handle time if the file has it."
    )
    return [calls, "Agents keep to the plan, and finish the queue after closing."]
