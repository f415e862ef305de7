"""The forward solution for all the days that forecast error allows."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import burstiness
from busyhour.delay.day import forward
from busyhour.delay.day.ages import phases_of
from busyhour.delay.day.budget import MAX_WORK, Budget, require_solvable
from busyhour.delay.day.shifts import Shifts
from busyhour.delay.day.stepping import Model, State, empty_state
from busyhour.delay.patience import tabulate
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model import measures as m
from busyhour.model.forecast_error import even_days
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, Integers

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
    if not isinstance(profile, Intervals):  # Simpson's rule, from just inside the ends
        inset = np.diff(cuts) * 1e-9
        rates = (profile.rate(cuts[:-1] + inset) + 4 * rates + profile.rate(cuts[1:] - inset)) / 6
    handles = profile.handle_time(middles, scenario.service.mean)
    columns = cuts[:-1], cuts[1:], np.maximum(rates, 0), handles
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
        require_solvable(scenario)
        profile, shape = scenario.arrivals.profile, scenario.shape
        length = profile.length if isinstance(profile, Intervals) else scenario.service.mean
        shifts = Shifts(float(length), servers, len(servers) > 1 and profile.cycle is not None)
        patience = tabulate(scenario.patience)
        phases = phases_of(shape.service, scenario.handle_times)
        self.model = Model(
            burstiness(shape), patience, phases, shifts, level.limits, float(fineness)
        )
        # Service level falls from good to bad as the rate rises by about this share.
        step = math.sqrt(max(heavy_traffic_peakedness(shape), 0.3) / max(scenario.peak_load, 1))
        resolution = step * (1.2 if scenario.patience else 0.9) / fineness
        multipliers, chances = even_days(scenario.arrivals.forecast_cv, resolution, _MOST_DAYS)
        self.days = list(zip(multipliers.tolist(), chances.tolist(), strict=True))
        self._handle, self._budget = float(scenario.service.mean), Budget(expected_calls)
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
                self._budget.spend(work)
            if end == start:
                tally[: m.DURATION] *= day  # more callers meet the busier days
            after.append(state)
            total += chance * tally
        self._budget.calls += 1
        return after, total

    def _servers(self, time: float) -> int:
        shifts = self.model.shifts
        return int(shifts.servers[math.floor(time / shifts.length + 1e-9) % len(shifts.servers)])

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
            if not any(moving) or self._budget.spent > MAX_WORK / 8:
                break
            after = [
                state if is_moving else None
                for state, is_moving in zip(states, moving, strict=True)
            ]
            self._budget.expected_calls += len(cycle) // 4
            for stretch in cycle:
                after, _tally = self.advance(after, stretch, forward.NOTHING)
            for i, (old, new) in enumerate(zip(states, after, strict=True)):
                if old and new:
                    move = _distance(old, new)
                    slowness = 1 / max(1 - move / last_moves[i], 0.01)
                    moving[i] = move * slowness > 2e-3 / self.model.fineness**2
                    states[i], last_moves[i] = new, max(move, 1e-300)
        chances = [chance for _, chance in self.days]
        self.settled = sum(compress(chances, moving)) < 0.01
        return states


def _distance(old: State, new: State) -> float:
    """How far the crowd has moved, in standard deviations."""
    before, after = math.sqrt(old.crowd.variance), math.sqrt(new.crowd.variance)
    return (abs(new.crowd.mean - old.crowd.mean) + abs(after - before)) / (after + 0.1)
