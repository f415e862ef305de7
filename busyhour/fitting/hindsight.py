"""What the formulas would have predicted, given each interval's real calls and agents."""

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
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, floats, ratio

_FAR_FROM_USUAL = 10  # times the median handle time; more is a call that was never closed


class Prediction(NamedTuple):
    """For each interval: the service level, the speed of answer, and the share who hang up."""

    service_level: Floats
    speed_of_answer: Floats
    abandoned: Floats


def handle_times_of(days: ReportDays) -> Floats | None:
    """With the average wherever the report has none, or a wild one."""
    given = days.report.figures.handle_time
    if not (known := (given > 0) & (days.offered > 0)).any():
        return None
    usual = np.median(given[known])
    known &= np.abs(np.log(np.where(known, given, usual) / usual)) < np.log(_FAR_FROM_USUAL)
    return np.where(known, given, np.average(given[known], weights=days.offered[known]))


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

    @property
    def utilization(self) -> float:
        return float(self._calls @ self._handles / self._agents.sum() / self.length)

    def predict(self, availability: float, patience: Distribution | None) -> Prediction:
        level, handles = self.level, self._handles / availability
        profile = Intervals(self.length, self._calls.tolist(), handles.tolist())
        arrivals = replace(self.callers.arrivals, profile=profile, forecast_cv=0.0)
        scenario = replace(self.callers, arrivals=arrivals, patience=patience)
        hours = hours_of(scenario, (self._agents > 0).tolist())
        solved = solve_profile(scenario, hours.schedule(self._agents), level, floats([]), ROUGH)
        return self._spread(solved.spans)

    def erlang_c(self, availability: float = 1.0) -> Prediction:
        rates, handles = self._calls / self.length, self._handles / availability
        return self._spread(erlang_tallies(None, rates, handles, self._agents, self.level))

    def _spread(self, tallies: Floats) -> Prediction:
        """Back onto the report's own intervals. An endless wait counts as the interval's length."""
        measured, columns = self.level.columns(tallies), np.zeros((3, len(self._kept)))
        speed = np.nan_to_num(measured.average_speed_of_answer, nan=self.length)
        abandoned = ratio(tallies[:, m.ABANDONED], tallies[:, m.OFFERED], 0)
        columns[:, self._kept] = np.nan_to_num(measured.service_level), speed, abandoned
        return Prediction(*columns)
