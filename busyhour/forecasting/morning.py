"""What the day so far leaves for the rest of it: a queue, and a service level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import MAX_BACKLOG, Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.prediction.delay_profile import DelayProfile, delay_profile


class Outlook(NamedTuple):
    rest: Scenario
    """From now on, with the queue as it stands."""
    open: Sequence[bool] | None
    service_level_so_far: Callable[[], float]
    """An estimate, which is made only if it is needed."""


@dataclass(frozen=True)
class Morning:
    """The `actual` calls of the intervals before `now`, in a whole forecast with its `agents`."""

    scenario: Scenario
    agents: Floats
    level: ServiceLevel
    now: int
    actual: Sequence[float | None]
    in_progress: int | None
    backlog: int

    @property
    def offered(self) -> float:
        return float(self._calls[self._so_far].sum())

    def of_calls(self, updated: Arrivals) -> Outlook:
        """Return the rest of today, given its updated forecast.

        Unless the calls in progress are known, any backlog is added to a steady state.
        """
        follows_calls = len(self.actual) > 0 or bool(self._calls[: self.now][-1:].any())
        profile = replace(
            updated.intervals,
            warm_start=self.in_progress is None and follows_calls,
            in_progress=self.in_progress or 0,
            backlog=self.backlog,
        )

        def estimate() -> float:
            taken = self.scenario.arrivals.intervals.taken(np.arange(self.now)[self._so_far])
            morning = replace(taken, volumes=self._calls[self._so_far].tolist())
            return self._predicted(morning, self.agents[self._so_far]).overall.service_level or 0.0

        return Outlook(
            replace(self.scenario, arrivals=replace(updated, profile=profile)), None, estimate
        )

    def of_deferred_work(self, updated: Arrivals) -> Outlook:
        """Return the rest of the whole forecast, with the backlog that the roster has left."""
        arrivals = self.scenario.arrivals
        profile, today = arrivals.intervals, updated.intervals
        until_tomorrow = slice(self.now, self.now + len(today.volumes))
        calls = self._calls.copy()
        calls[until_tomorrow] = today.volumes
        cvs = np.full(
            len(calls),
            arrivals.forecast_cv if profile.forecast_cvs is None else profile.forecast_cvs,
            float,
        )
        cvs[until_tomorrow] = today.forecast_cvs
        whole = self._predicted(replace(profile, volumes=calls.tolist()), self.agents)
        in_progress, backlog = self.in_progress, self.backlog
        if in_progress is None:
            in_progress, waiting = self._work_in_hand(whole)
            backlog = max(backlog, waiting)
        ahead = replace(
            profile.taken(np.arange(self.now, len(calls))),
            volumes=calls[self.now :].tolist(),
            forecast_cvs=cvs[self.now :].tolist(),
            in_progress=in_progress,
            backlog=backlog,
        )
        is_staffed = self.agents[self.now :] > 0
        in_time = np.nan_to_num(whole.service_level[self._so_far]) @ calls[self._so_far]
        return Outlook(
            replace(self.scenario, arrivals=replace(updated, profile=ahead)),
            is_staffed.tolist() if is_staffed.any() else None,
            lambda: float(in_time) / self.offered,
        )

    def _work_in_hand(self, whole: DelayProfile) -> tuple[int, int]:
        """Return the work in progress and waiting now, between the intervals on either side."""
        profile = self.scenario.arrivals.intervals
        if not self.now:
            return profile.in_progress, profile.backlog
        busy = whole.occupancy[self.now - 1] * self.agents[self.now - 1] * self.scenario.slots
        waiting = whole.mean_queue_length[self.now - 1 : self.now + 1].mean()
        in_hand = np.nan_to_num([busy, waiting]).clip(0, MAX_BACKLOG).round()
        return int(in_hand[0]), int(in_hand[1])

    @property
    def _so_far(self) -> slice:
        return slice(self.now - len(self.actual), self.now)

    @cached_property
    def _calls(self) -> Floats:
        """Return the forecast with the actual calls in it. An unknown interval is as forecast."""
        calls = floats(self.scenario.arrivals.intervals.volumes)
        actual = floats([np.nan if each is None else each for each in self.actual])
        calls[self._so_far] = np.where(np.isnan(actual), calls[self._so_far], actual)
        return calls

    def _predicted(self, known: Intervals, agents: Floats) -> DelayProfile:
        arrivals = replace(self.scenario.arrivals, profile=known).with_forecast_cv(0)
        return delay_profile(replace(self.scenario, arrivals=arrivals), agents.tolist(), self.level)
