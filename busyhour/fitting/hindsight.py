"""What the formulas would have predicted, given each interval's real calls and agents."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from busyhour.delay.steady import erlang_tallies
from busyhour.delay.transient.solution import solve_profile
from busyhour.delay.transient.tolerance import ROUGH
from busyhour.fitting.report_days import ReportDays
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.hours import hours_of
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.redial import Redial
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, floats, ratio

_FAR_FROM_USUAL = 10  # times the median handle time; more is a call that was never closed
_ROUNDS_FOR_BLOCKING = 4
_LEAST_ADMITTED = 0.5  # of attempts; a report of full lines cannot show how many more there were


class Prediction(NamedTuple):
    """For each interval: the service level, the speed of answer, and the share who hang up."""

    service_level: Floats
    speed_of_answer: Floats
    abandoned: Floats


def handle_times_of(days: ReportDays, concurrency: Sequence[float]) -> Floats | None:
    """With the average wherever the report has none, or a wild one.

    A report gives chats' times as they were, slowed by the chats beside them. That is taken out.
    """
    given = days.report.figures.handle_time
    if not (known := (given > 0) & (days.offered > 0)).any():
        return None
    usual = np.median(given[known])
    known &= np.abs(np.log(np.where(known, given, usual) / usual)) < np.log(_FAR_FROM_USUAL)
    handles = np.where(known, given, np.average(given[known], weights=days.offered[known]))
    if len(concurrency) == 1:
        return handles / concurrency[0]
    figures, counts = days.report.figures, np.arange(1.0, len(concurrency) + 1)
    answered = np.where(figures.answered >= 0, figures.answered, days.offered)
    held = ratio(answered * handles / days.report.length, figures.agents, 1).clip(1, counts[-1])
    return floats(handles * np.interp(held, counts, counts / concurrency) / held)


class Hindsight:
    """`callers` gives the shapes of times. The intervals that are not staffed are closed."""

    def __init__(
        self, days: ReportDays, handles: Floats, callers: Scenario, level: ServiceLevel
    ) -> None:
        self.level, self.length, self.callers = level, days.report.length, callers
        agents = np.minimum(np.nan_to_num(days.report.figures.agents), MAX_SERVERS)
        self.is_staffed = (agents > 0) & (days.day >= 0)
        # One closed interval empties the queue as well as a night of them.
        self._kept = self.is_staffed | np.append(False, self.is_staffed[:-1])
        self._agents = (agents * self.is_staffed)[self._kept]
        self._calls = (days.offered * self.is_staffed)[self._kept]
        self._handles = handles[self._kept]
        self._per_slot = callers.concurrency[-1] / callers.slots

    @property
    def utilization(self) -> float:
        return (
            float(self._calls @ self._handles / self._agents.sum() / self.length) * self._per_slot
        )

    def predict(self, availability: float, patience: Distribution | None) -> Prediction:
        return self._spread(self._tallies(availability, patience))

    def first_attempts(self, availability: float, patience: Distribution | None) -> Floats:
        """Per call that the report offers, in each interval: with the blocked, without redials."""
        tallies, shares = self._tallies(availability, patience), np.ones(len(self._kept))
        redial, blocked = self.callers.redial or Redial(), tallies[:, m.BLOCKED]
        again = redial.after_abandon * tallies[:, m.ABANDONED] + redial.after_blocking * blocked
        shares[self._kept] = 1 + ratio(blocked - again, tallies[:, m.OFFERED], 0)
        return shares

    def _tallies(self, availability: float, patience: Distribution | None) -> Floats:
        """The report's calls include redials, and leave out attempts that got a busy signal."""
        callers = replace(self.callers, patience=patience, availability=availability, redial=None)
        attempts = self._calls
        for _ in range(_ROUNDS_FOR_BLOCKING if callers.lines else 1):
            profile = Intervals(self.length, attempts.tolist(), self._handles.tolist())
            arrivals = replace(callers.arrivals, profile=profile, forecast_cv=0.0)
            scenario = replace(callers, arrivals=arrivals).as_worked()
            schedule = hours_of(scenario, (self._agents > 0).tolist()).schedule(self._agents)
            tallies = solve_profile(scenario, schedule, self.level, floats([]), ROUGH).spans
            admitted = 1 - ratio(tallies[:, m.BLOCKED], attempts, 0)
            attempts = self._calls / np.maximum(admitted, _LEAST_ADMITTED)
        return tallies

    def erlang_c(self, availability: float = 1.0) -> Prediction:
        handles = self._handles * self.callers.concurrency[-1] / availability
        given = self._calls / self.length, handles, self._agents, self.level
        return self._spread(erlang_tallies(self.callers.as_erlang_c_sees_it(), *given))

    def _spread(self, tallies: Floats) -> Prediction:
        """Back onto the report's own intervals. An endless wait counts as the interval's length."""
        measured, columns = self.level.columns(tallies), np.zeros((3, len(self._kept)))
        speed = np.nan_to_num(measured.average_speed_of_answer, nan=self.length)
        abandoned = ratio(tallies[:, m.ABANDONED], tallies[:, m.OFFERED], 0)
        columns[:, self._kept] = np.nan_to_num(measured.service_level), speed, abandoned
        return Prediction(*columns)
