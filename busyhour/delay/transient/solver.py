"""The forward equations for all the days that forecast error allows."""

import math

import numpy as np

from busyhour.delay.burstiness import burstiness
from busyhour.delay.chain import pool_of
from busyhour.delay.patience import tabulate
from busyhour.delay.transient.budget import Budget, beyond_the_solver, require_solvable
from busyhour.delay.transient.orbit import delay_of
from busyhour.delay.transient.phases import HANDLE, phases_of
from busyhour.delay.transient.roster import Roster
from busyhour.delay.transient.state import SUMMARY, Model, OutOfRoomError, States, Workspace
from busyhour.delay.transient.stretch import MULTIPLIER, solve_days
from busyhour.delay.transient.tolerance import days_for
from busyhour.load.convolution import offered_load
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.numerics.second_core import both

_FIRST_ROOM, _MOST_ROOM = 512, 1 << 21  # states in a work array
_WORK_PER_CALL = 3e6  # so that progress is reported, and a stop obeyed, many times a second
_MOST_PER_CALL = 256  # stretches
_WORTH_SHARING = 2.5e4  # work; handing less to another thread takes as long as doing it


def stretches_between(scenario: Scenario, cuts: Floats) -> Floats:
    """A row of `Stretch` for each time between `cuts`, at its average rate."""
    profile, middles = scenario.arrivals.profile, (cuts[1:] + cuts[:-1]) / 2
    rates = profile.rate(middles)
    if not isinstance(profile, Intervals):  # Simpson's rule, from just inside the ends
        inset = np.diff(cuts) * 1e-9
        rates = (profile.rate(cuts[:-1] + inset) + 4 * rates + profile.rate(cuts[1:] - inset)) / 6
    handles = profile.handle_time(middles, scenario.service.mean)
    loads = offered_load(profile, scenario.service.shape.tail, scenario.service.mean, middles)
    return np.column_stack(
        (cuts[:-1], cuts[1:], np.maximum(rates, 0), handles, np.maximum(loads, 0))
    )


class Solver:
    """`servers` may be changed in place between calls. States are never changed once returned."""

    def __init__(
        self,
        scenario: Scenario,
        level: ServiceLevel,
        servers: Floats,
        closes: Booleans,
        tolerance: float,
        budget: Budget,
    ) -> None:
        require_solvable(scenario)
        profile, shape = scenario.arrivals.profile, scenario.shape
        length = profile.length if isinstance(profile, Intervals) else scenario.service.mean
        repeats = len(servers) > 1 and profile.cycle is not None
        roster = Roster(float(length), servers, scenario.slots, closes, repeats)
        phases = phases_of(shape.service, scenario.handle_times)
        patience = tabulate(scenario.patience)
        pool, delay = pool_of(scenario), delay_of(scenario)
        self.model = Model(burstiness(shape), patience, phases, roster, pool, delay, level.limits)
        self.tolerance, self.budget = tolerance, budget
        self.days, self.chances = days_for(scenario, level.threshold, tolerance)
        self._handle, self._work_per_stretch = float(scenario.handle_times[0]), math.inf
        self._make_room(_FIRST_ROOM)

    @property
    def multipliers(self) -> Floats:
        return self.days[:, MULTIPLIER]

    def _make_room(self, room: int) -> None:
        if room > _MOST_ROOM:
            raise beyond_the_solver()
        self._room, self._spaces = room, [Workspace.of(room, self.model) for _ in range(2)]

    def empty(self) -> States:
        count = len(self.days)
        summaries = np.zeros(count, SUMMARY)
        summaries["count"] = 1
        summaries["queued_handle"] = summaries["first_step"] = self._handle
        calls = np.zeros((count, 2, len(self.model.phases.rates)))
        calls[:, HANDLE] = self._handle
        orbits = np.zeros((count, 2, len(self.model.delay.phases.rates)))
        orbits[:, HANDLE] = self.model.delay.mean
        return States(summaries, np.ones((count, 1)), calls, orbits)

    def advance(self, states: States, stretches: Floats, detail: int) -> tuple[States, Floats]:
        """The states after these stretches, and a tally for each, averaged over the days."""
        tallies, done = np.empty((len(stretches), m.TALLY_SIZE)), 0
        while done < len(stretches):
            count = int(min(_WORK_PER_CALL / self._work_per_stretch, _MOST_PER_CALL)) + 1
            some = slice(done, done + count)
            try:
                states, tallies[some] = self._solve(states, stretches[some], detail)
                done += count
            except OutOfRoomError:
                self._make_room(2 * self._room)
        return states, tallies

    def _solve(self, before: States, stretches: Floats, detail: int) -> tuple[States, Floats]:
        """Each day is solved alone and added in a fixed order, so threads change no digit."""
        count, days = len(stretches), self.days
        after, tallies = before.blank(self._room), np.zeros((len(days), count, m.TALLY_SIZE))
        parts = 2 if len(days) > 1 and count * self._work_per_stretch > _WORTH_SHARING else 1

        def solve(part: int) -> float:
            given = before, after, stretches, detail, self.model, self._spaces[part]
            return solve_days(tallies, days, (part, parts), *given)

        work = sum(both(solve)) if parts == 2 else solve(0)
        self._work_per_stretch = max(work / count, 1.0)
        self.budget.spend(work, count)
        return after, np.einsum("d,dst->st", self.chances, tallies)
