"""What each method would have promised, and what the log's own calls would then have met."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from busyhour.delay.profile import delay_profile
from busyhour.errors import Caveat, require
from busyhour.files.calls import CallLog
from busyhour.fitting.days import DayChoice, LogDays
from busyhour.fitting.fit import Fit, fit_days
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.measures import TALLY_SIZE, ServiceLevel
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.staffing import Staffing, StaffingMethod, staffing
from busyhour.planning.targets import Targets
from busyhour.simulation.in_order import InOrder
from busyhour.simulation.stream import Block

_CALLS_REPLAYED = 400_000  # a short log is replayed several times, to average out what is assumed


@dataclass(frozen=True)
class Outcome:
    method: str
    agent_hours: float
    """Per day."""
    promised_service_level: float | None
    replayed_service_level: float | None
    replayed_abandon_probability: float | None


@dataclass(frozen=True)
class Backtest:
    outcomes: list[Outcome]
    days_fitted: int
    days_replayed: int
    assumptions: list[str]
    warnings: tuple[Caveat, ...]


def backtest(
    log: CallLog,
    targets: Targets,
    level: ServiceLevel,
    *,
    interval: float = 1800,
    choice: DayChoice | None = None,
    hold_out: int = 0,
    seed: int = 1,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Backtest:
    """Fit, staff, and replay. With `hold_out`, that many last days are replayed but not fitted."""
    days = LogDays.of(log, interval, choice or DayChoice())
    count = len(days.dates)
    require(0 <= hold_out < count, "hold_out", f"must leave a day to fit: the log has {count}")
    is_fitted = np.arange(count) < count - hold_out
    replayed = days.only(~is_fitted) if hold_out else days
    progress("fitting", 0.0)
    fitted = fit_days(days.only(is_fitted))
    scenario, outcomes = fitted.scenario, []
    methods: list[StaffingMethod] = (
        ["erlang_c", "erlang_a", "auto"] if scenario.patience else ["erlang_c", "auto"]
    )
    for done, method in enumerate(methods):
        progress(f"staffing and replaying {method}", (done + 1) / (len(methods) + 1))
        classic = method == "erlang_a" and fitted.diagnostics.mean_patience
        assumed = replace(scenario, patience=Exponential(classic.value)) if classic else scenario
        plan = staffing(assumed, targets, level, method=method)
        tally = replay(replayed, plan.agents, scenario.patience, level, np.random.default_rng(seed))
        lived = level.measures(tally)
        promised = _promise(fitted, plan, level) if method == "auto" else plan.overall.service_level
        hours = float(plan.agents.sum()) * days.length / 3600
        outcomes.append(
            Outcome(method, hours, promised, lived.service_level, lived.abandon_probability)
        )
    progress("done", 1.0)
    return Backtest(
        outcomes, count - hold_out, len(replayed.dates), _assumptions(fitted), fitted.warnings
    )


def _promise(fitted: Fit, plan: Staffing, level: ServiceLevel) -> float | None:
    """The plan's own prediction, with unusual days as often and as large as they were fitted."""
    scenario, profile = fitted.scenario, fitted.scenario.arrivals.intervals
    promises, weights = [plan.overall.service_level], [float(fitted.diagnostics.days)]
    for day in fitted.diagnostics.unusual_days:
        scaled = replace(profile.scaled(day.factor), periodic=False)
        unusual = replace(
            scenario, arrivals=replace(scenario.arrivals, profile=scaled, forecast_cv=0.0)
        )
        promises.append(delay_profile(unusual, plan.agents.tolist(), level).overall.service_level)
        weights.append(day.factor)
    return None if None in promises else float(np.average(floats(promises), weights=weights))


def replay(
    days: LogDays,
    agents: Integers,
    patience: Distribution | None,
    level: ServiceLevel,
    random: Generator,
) -> Floats:
    """The tally of every day's real calls, each day under the same plan."""
    log, total = days.log, np.zeros(TALLY_SIZE)
    changes = days.length * np.arange(days.intervals)
    whole_day = floats([0, days.length * days.intervals])
    cuts = np.flatnonzero(np.diff(days.day)) + 1
    for _ in range(min(-(-_CALLS_REPLAYED // len(log.arrival)), 20)):
        limits = _patience_given_waits(log, patience, random) if patience else None
        service = _handle_times(days, random)
        for calls in np.split(np.arange(len(log.arrival)), cuts):
            centre = InOrder(changes, floats(agents), whole_day, level, random)
            centre.serve(
                Block(
                    days.time[calls],
                    service[calls],
                    floats([]) if limits is None else limits[calls],
                )
            )
            total += centre.close()[0]
    return total


def _handle_times(days: LogDays, random: Generator) -> Floats:
    """An abandoned call borrows from an answered one at about the same time of day."""
    log = days.log
    order = np.flatnonzero(log.answered)[np.argsort(days.time[log.answered], kind="stable")]
    near = np.searchsorted(days.time[order], days.time) + random.integers(-25, 25, len(log.handle))
    return np.where(log.answered, log.handle, log.handle[order[np.abs(near) % len(order)]])


def _patience_given_waits(log: CallLog, patience: Distribution, random: Generator) -> Floats:
    """Known for those who hung up; for the rest, drawn from what lies beyond their wait."""
    waits = np.nan_to_num(log.wait)
    grid = np.append(0, patience.mean * np.geomspace(1e-5, 1e4, 4000))
    shares = patience.survival(waits) * random.random(len(waits))
    drawn = np.maximum(np.interp(-shares, -patience.survival(grid), grid), waits)
    return np.where(log.answered | np.isnan(log.wait), drawn, waits)


def _assumptions(fitted: Fit) -> list[str]:
    patience = fitted.scenario.patience
    assumptions = [
        f"Answered callers' patience is drawn from the fitted distribution "
        f"(mean {patience.mean:.0f} s), beyond the time that they really waited. "
        "Those who hung up keep their real patience."
        if patience
        else "Nobody hangs up, since the log shows too little of patience; Erlang A is left out.",
        "An abandoned call, if now answered, takes the handle time of a call at that time of day.",
        "Agents keep to the plan, work at the same pace, and finish the queue after closing.",
        "Callers who hang up do not redial any more or less than they really did.",
    ]
    if fitted.diagnostics.unusual_days:
        assumptions.append(
            "The plans are for ordinary days. The promise of auto also allows for unusual days, as "
            "often as they came in the fitted days; the replay includes them."
        )
    return assumptions
