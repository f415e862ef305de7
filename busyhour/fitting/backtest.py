"""The backtest: each method's prediction, beside a trace-driven simulation of the log."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from busyhour.arguments import checked
from busyhour.errors import Caveat, require
from busyhour.files.calls import CallLog
from busyhour.files.sources import Source
from busyhour.fitting.days import DayChoice, LogDays, as_call_log
from busyhour.fitting.fit import Fit, fit_days
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.measures import TALLY_SIZE, ServiceLevel
from busyhour.model.time_units import HOUR
from busyhour.numerics.arrays import Booleans, Floats, Integers, floats
from busyhour.planning.staffing import Staffing, StaffingMethod, staffing
from busyhour.planning.targets import Targets
from busyhour.prediction.delay_profile import delay_profile
from busyhour.result import Result
from busyhour.simulation.fcfs import FcfsQueue
from busyhour.simulation.stream import CustomerBlock

# A short log is replayed up to this many calls, to average over what is imputed.
_CALLS_REPLAYED = 400_000
_MAX_REPLAYS = 20  # More would only repeat the chance that is in the log's own calls.
# A handle time is imputed from so many answered calls on each side, in order of time of day.
_NEIGHBOURS = 25


@dataclass(frozen=True)
class MethodOutcome:
    method: str
    agent_hours: float
    """Per day."""
    promised_service_level: float | None
    replayed_service_level: float | None
    replayed_abandon_probability: float | None


@dataclass(frozen=True, repr=False)
class Backtest(Result):
    outcomes: list[MethodOutcome]
    days_fitted: int
    days_replayed: int
    assumptions: list[str]
    warnings: tuple[Caveat, ...]


@checked
def backtest(
    log: CallLog | Source,
    targets: Targets,
    level: ServiceLevel,
    *,
    interval: float = 1800,
    choice: DayChoice | None = None,
    hold_out: int = 0,
    seed: int = 1,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Backtest:
    """Fit a log, staff it by each method, and replay its real calls through each plan.

    Parameters
    ----------
    log, interval, choice
        As in `fit`.
    targets, level
        As in `staffing`.
    hold_out : int
        The number of last days that are replayed but not fitted. With 0, all days are both.
    seed : int
        The seed for the handle times and patience that the log does not show.
    progress : callable
        A callback for the name of each step, and the share that is done.

    Examples
    --------
    >>> import busyhour as bh
    >>> from pathlib import Path
    >>> log = bh.read_calls(Path("samples/calls.csv").read_bytes())
    >>> [each.method for each in bh.backtest(log, bh.Targets(0.8), bh.ServiceLevel(20)).outcomes]
    ['erlang_c', 'erlang_a', 'auto']
    """
    days = LogDays.of(as_call_log(log), interval, choice or DayChoice())
    count = len(days.dates)
    require(0 <= hold_out < count, "hold_out", f"must leave a day to fit: the log has {count}")
    is_fitted = np.arange(count) < count - hold_out
    replayed = days.subset(~is_fitted) if hold_out else days
    progress("fitting", 0.0)
    fitted = fit_days(days.subset(is_fitted))
    scenario = fitted.scenario
    outcomes = []
    methods: list[StaffingMethod] = (
        ["erlang_c", "erlang_a", "auto"] if scenario.patience else ["erlang_c", "auto"]
    )
    for done, method in enumerate(methods):
        progress(f"staffing and replaying {method}", (done + 1) / (len(methods) + 1))
        assumed = scenario
        if method == "erlang_a" and (mean_patience := fitted.diagnostics.mean_patience):
            assumed = replace(scenario, patience=Exponential(mean_patience.value))
        plan = staffing(assumed, targets, level, method=method)
        random = np.random.default_rng(seed)
        achieved = level.measures(_replay(replayed, plan.agents, scenario.patience, level, random))
        promised = plan.overall.service_level
        if method == "auto":
            promised = _predicted_service_level(fitted, plan, level)
        hours = float(plan.agents.sum()) * days.length / HOUR
        outcomes.append(
            MethodOutcome(
                method, hours, promised, achieved.service_level, achieved.abandon_probability
            )
        )
    progress("done", 1.0)
    return Backtest(
        outcomes, count - hold_out, len(replayed.dates), _assumptions(fitted), fitted.warnings
    )


def _predicted_service_level(fitted: Fit, plan: Staffing, level: ServiceLevel) -> float | None:
    """Return the plan's prediction, with unusual days as often and as large as they were."""
    scenario = fitted.scenario
    profile = scenario.arrivals.intervals
    predictions = [plan.overall.service_level]
    weights = [float(fitted.diagnostics.days)]
    for day in fitted.diagnostics.unusual_days:
        scaled = replace(profile.scaled(day.factor), periodic=False)
        arrivals = replace(scenario.arrivals, profile=scaled, forecast_cv=0.0)
        predicted = delay_profile(replace(scenario, arrivals=arrivals), plan.agents.tolist(), level)
        predictions.append(predicted.overall.service_level)
        weights.append(day.factor)
    return None if None in predictions else float(np.average(floats(predictions), weights=weights))


def _replay(
    days: LogDays,
    agents: Integers,
    patience: Distribution | None,
    level: ServiceLevel,
    random: Generator,
) -> Floats:
    """Return the tally of the log's own calls, with every day served under the same plan."""
    log = days.log
    total = np.zeros(TALLY_SIZE)
    changes = days.length * np.arange(days.intervals)
    whole_day = floats([0, days.length * days.intervals])
    day_starts = np.flatnonzero(np.diff(days.day)) + 1
    for _ in range(min(-(-_CALLS_REPLAYED // len(log.arrival)), _MAX_REPLAYS)):
        imputed = ImputedCalls(days, patience, random)
        for calls in np.split(np.arange(len(log.arrival)), day_starts):
            queue = FcfsQueue(changes, floats(agents), whole_day, level, random)
            queue.serve(imputed.customers(days.time, calls))
            total += queue.finish()[0]
    return total


class ImputedCalls:
    """A log's calls, with the handle times and patience that it does not show drawn at random."""

    def __init__(self, days: LogDays, patience: Distribution | None, random: Generator) -> None:
        self._patience = _imputed_patience(days.log, patience, random) if patience else None
        self._service = _imputed_handle_times(days, random)

    def customers(self, arrival: Floats, chosen: Integers | Booleans) -> CustomerBlock:
        """Return the chosen calls, given every call's arrival on the simulation's clock."""
        patience = floats([]) if self._patience is None else self._patience[chosen]
        return CustomerBlock(arrival[chosen], self._service[chosen], patience)


def _imputed_handle_times(days: LogDays, random: Generator) -> Floats:
    """Give each abandoned call the handle time of an answered one at a similar time of day."""
    log = days.log
    order = np.flatnonzero(log.answered)[np.argsort(days.time[log.answered], kind="stable")]
    steps = random.integers(-_NEIGHBOURS, _NEIGHBOURS, len(log.handle))
    near = np.searchsorted(days.time[order], days.time) + steps
    return np.where(log.answered, log.handle, log.handle[order[np.abs(near) % len(order)]])


def _imputed_patience(log: CallLog, patience: Distribution, random: Generator) -> Floats:
    """Return each caller's patience: as observed, or drawn given that it outlasted the wait."""
    waits = np.nan_to_num(log.wait)
    grid = np.append(0, patience.mean * np.geomspace(1e-5, 1e4, 4000))
    survivals = patience.survival(waits) * random.random(len(waits))
    drawn = np.maximum(np.interp(-survivals, -patience.survival(grid), grid), waits)
    return np.where(log.shows_patience, waits, drawn)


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
    if fitted.diagnostics.timed_out:
        assumptions.append("Nobody times out, in the plans or in the replay.")
    if fitted.diagnostics.unusual_days:
        assumptions.append(
            "The plans are for ordinary days. The promise of auto also allows for unusual days, as "
            "often as they came in the fitted days; the replay includes them."
        )
    return assumptions
