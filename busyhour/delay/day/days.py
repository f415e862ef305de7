"""The forward solution for all the days that forecast error allows, within a budget of work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import burstiness
from busyhour.delay.day import forward
from busyhour.delay.day.ages import phases_of
from busyhour.delay.day.shifts import Shifts
from busyhour.delay.day.stepping import Model, State, empty_state
from busyhour.delay.patience import tabulate
from busyhour.errors import InputError, require
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model import measures as m
from busyhour.model.forecast_error import even_days
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers

MAX_WORK = 4e9
"""For one question: under a minute. See forward.MOST_WORK for the unit."""

_WORK_BEFORE_JUDGING = 8e7
_MOST_PER_CALL = 3e7
_MOST_DAYS = 41
_MOST_CYCLES = 500


class Stretch(NamedTuple):
    start: float
    end: float
    rate: float
    handle: float


def stretches(scenario: Scenario, cuts: Floats) -> list[Stretch]:
    """The stretches between `cuts`, each at its average rate."""
    profile, middles = scenario.arrivals.profile, (cuts[1:] + cuts[:-1]) / 2
    rates = profile.rate(middles)
    if not isinstance(profile, Intervals):
        rates = (
            4 * rates
            + profile.rate(cuts[:-1] + np.diff(cuts) * 1e-9)
            + profile.rate(cuts[1:] - np.diff(cuts) * 1e-9)
        ) / 6
    columns = (
        cuts[:-1],
        cuts[1:],
        np.maximum(rates, 0),
        profile.handle_time(middles, scenario.service.mean),
    )
    return [Stretch(*row) for row in np.column_stack(columns).tolist()]


States = list[State | None]
"""One per day. None stands for a repeating day whose queue has no steady cycle."""


class Days:
    """`servers` may be changed in place between calls. `expected_calls` paces the budget."""

    def __init__(
        self,
        scenario: Scenario,
        level: ServiceLevel,
        servers: Integers,
        fineness: float,
        expected_calls: int,
    ) -> None:
        profile, shape = scenario.arrivals.profile, scenario.shape
        length = profile.length if isinstance(profile, Intervals) else scenario.service.mean
        shifts = Shifts(float(length), servers, len(servers) > 1 and profile.cycle is not None)
        handles = profile.handle_time(profile.default_times(1), scenario.service.mean)
        patience, phases = tabulate(scenario.patience), phases_of(shape.service, handles)
        self.model = Model(
            burstiness(shape), patience, phases, shifts, level.limits, float(fineness)
        )
        _require_solvable(scenario, handles)
        # Service level falls from good to bad as the rate rises by about this share.
        step = math.sqrt(max(heavy_traffic_peakedness(shape), 0.3) / max(scenario.peak_load, 1))
        resolution = step * (1.2 if scenario.patience else 0.9) / fineness
        multipliers, chances = even_days(scenario.arrivals.forecast_cv, resolution, _MOST_DAYS)
        self.days = list(zip(multipliers.tolist(), chances.tolist(), strict=True))
        self._handle, self._expected_calls = float(scenario.service.mean), expected_calls
        self._calls, self._work = 0, 0.0
        self.settled = True

    def empty(self) -> States:
        return [empty_state(self.model, self._handle)] * len(self.days)

    def advance(self, states: States, stretch: Stretch, detail: int) -> tuple[States, Floats]:
        """The states after the stretch, and its tally averaged over the days."""
        start, end, rate, handle = stretch
        after: States = []
        total = np.zeros(m.TALLY_SIZE)
        for state, (day, chance) in zip(states, self.days, strict=True):
            if state is None:
                span = end - start or 1.0
                tally = m.hopeless_tally(
                    day * rate * span if end > start else 1, span, self._servers(start)
                )
            else:
                state, tally, work = forward.advance(
                    self.model, state, start, end, day * rate, handle, detail
                )
                self._spend(work)
            if end == start:
                tally[: m.DURATION] *= day  # more callers meet the busier days
            after.append(state)
            total += chance * tally
        self._calls += 1
        return after, total

    def _servers(self, time: float) -> int:
        shifts = self.model.shifts
        return int(shifts.servers[math.floor(time / shifts.length + 1e-9) % len(shifts.servers)])

    def _spend(self, work: float) -> None:
        """Refuse as soon as the pace so far shows that the budget will not last."""
        self._work += work
        budget = min(MAX_WORK, _MOST_PER_CALL * self._expected_calls)
        share = min((self._calls + 1) / self._expected_calls, 1)
        if work >= forward.MOST_WORK or self._work > _WORK_BEFORE_JUDGING + share * budget:
            raise InputError(
                "arrivals.profile",
                "solving this would pass the work limit for one request: send a shorter profile, "
                "check its time units, or use a method that treats each interval alone",
            )

    def cycling(self, cycle: Sequence[Stretch]) -> States:
        """The states at the start of a cycle, once it repeats itself."""
        load = sum(s.rate * s.handle * (s.end - s.start) for s in cycle)
        capacity = sum(self._servers(s.start) * (s.end - s.start) for s in cycle)
        patient = not self.model.patience.finite
        states: States = [
            None if patient and day * load >= capacity and load > 0 else state
            for state, (day, _) in zip(self.empty(), self.days, strict=True)
        ]
        moving, last_moves = [state is not None for state in states], [math.inf] * len(states)
        for _ in range(_MOST_CYCLES):
            if not any(moving) or self._work > MAX_WORK / 8:
                break
            after = [
                state if is_moving else None
                for state, is_moving in zip(states, moving, strict=True)
            ]
            self._expected_calls += len(cycle) // 4
            for stretch in cycle:
                after, _tally = self.advance(after, stretch, forward.NOTHING)
            for i, (old, new) in enumerate(zip(states, after, strict=True)):
                if old and new:
                    move = _distance(old, new)
                    slowness = 1 / max(1 - move / last_moves[i], 0.01)
                    moving[i] = move * slowness > 2e-3 / self.model.fineness**2
                    states[i], last_moves[i] = new, max(move, 1e-300)
        self.settled = (
            sum(chance for (_, chance), flag in zip(self.days, moving, strict=True) if flag) < 0.01
        )
        return states


def _require_solvable(scenario: Scenario, handles: Floats) -> None:
    """Scales this far apart nearly always come from mixed time units."""
    profile = scenario.arrivals.profile
    first, last = profile.span(scenario.service.mean_excess)
    limits = {
        f"peaks above the limit of {2 * MAX_SERVERS:,} Erlangs": scenario.peak_load
        > 2 * MAX_SERVERS,
        "lasts beyond the limit of ten million handle times": last - first > 1e7 * handles.min(),
        "repeats faster than the limit of fifty times in one handle time": (
            profile.cycle or math.inf
        )
        < handles.mean() / 50,
    }
    for limit, is_passed in limits.items():
        require(not is_passed, "arrivals.profile", f"{limit}: check the time units")


def _distance(old: State, new: State) -> float:
    """How far the crowd has moved, in standard deviations."""
    before, after = math.sqrt(old.crowd.variance), math.sqrt(new.crowd.variance)
    return (abs(new.crowd.mean - old.crowd.mean) + abs(after - before)) / (after + 0.1)
