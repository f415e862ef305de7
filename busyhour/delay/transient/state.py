"""What the solver holds: each day's state, its work arrays, and what stays the same throughout.

A day is one value of the multiplier that forecast error puts on the arrival rate.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from busyhour.delay.burstiness import Burstiness, room_to_tune
from busyhour.delay.chain import Pool
from busyhour.delay.patience import Patience
from busyhour.delay.transient.phases import Phases
from busyhour.delay.transient.roster import Roster
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel

Record: TypeAlias = Any
"""One element of a structured array, which compiled code changes in place."""

SUMMARY = np.dtype(
    [
        # The state distribution covers `count` states from `first`. Under the Gaussian closure
        # `count` is 0, and its mean and variance are all there is.
        ("first", np.int64),
        ("count", np.int64),
        ("mean", np.float64),
        ("variance", np.float64),
        ("servers", np.float64),
        ("queued_handle", np.float64),  # the mean handle time of those who wait
        ("first_step", np.float64),  # a good length for the first step after a change
        ("closed", np.int64),  # 1 from a closing until there are agents again
        ("endless", np.int64),  # 1 if the day repeats and its queue never clears
    ]
)
COHORT = np.dtype(
    [
        ("pooled", np.int64),  # the places in use in Workspace.pooled
        ("pooled_service", np.float64),  # those callers' service rates, added up
        ("waiting", np.int64),  # the places in use in Workspace.waiting
        ("work", np.float64),  # states taken through a step, or the equivalent
    ]
)


class Delay(NamedTuple):
    """The time until a redial. It has no phases if nobody redials."""

    phases: Phases
    mean: float
    ending: float
    """Of a forecast that does not repeat, or ∞. Those who have yet to redial then are lost."""


class Model(NamedTuple):
    burstiness: Burstiness
    patience: Patience
    phases: Phases
    roster: Roster
    pool: Pool
    delay: Delay
    limits: tuple[float, float]
    """The service level's threshold, and the limit of a short abandon."""


class Accuracy(NamedTuple):
    tolerance: float
    """The most by which one step may move any probability P(N ≤ k) from its true value."""
    negligible: float
    """The probability that may lie beyond either end of the window."""
    deviations: float
    """How many standard deviations leave `negligible` in a normal tail."""


class Stretch(NamedTuple):
    """A time of constant arrival rate and staffing. One of no length is a single caller's."""

    start: float
    end: float
    rate: float
    handle: float
    load: float
    """The offered load, which lags the arrivals."""


class Day(NamedTuple):
    summary: Record
    chances: Floats
    """The state distribution, from `summary.first`."""
    calls: Floats
    """The calls in service, by phase: see phases.py."""
    orbit: Floats
    """In the same form, the callers who have yet to redial."""
    accuracy: Accuracy


class States(NamedTuple):
    """The fields of `Day`, with a row for each day."""

    summaries: NDArray[np.void]
    chances: Floats
    calls: Floats
    orbits: Floats

    def blank(self, room: int) -> "States":
        chances = np.empty((len(self.chances), room))
        calls, orbits = np.empty_like(self.calls), np.empty_like(self.orbits)
        return States(np.empty_like(self.summaries), chances, calls, orbits)


class Workspace(NamedTuple):
    """One thread's arrays. All but the last four are as long as the widest window."""

    leaving: Floats
    up: Floats
    down: Floats
    pivots: Floats
    start: Floats
    stage: Floats
    end: Floats
    average: Floats
    places: Floats
    pooled: Floats
    waiting: Floats
    waited: Floats
    cohort: NDArray[np.void]
    aged: Floats
    aged_orbit: Floats
    tuning: Floats

    @staticmethod
    def of(room: int, model: Model) -> "Workspace":
        rows = np.zeros((len(Workspace._fields) - 4, room))
        aged = (np.zeros((3, len(each.rates))) for each in (model.phases, model.delay.phases))
        return Workspace._make((*rows, np.zeros(1, COHORT), *aged, room_to_tune()))


class OutOfRoomError(Exception):
    """A window has outgrown the work arrays. The solver widens them, and starts that part again."""


@kernel
def fitting(array: Floats, count: int) -> int:
    """`count`, if the array has that many entries and a few for sweeps that look ahead."""
    if count + 2 > len(array):
        raise OutOfRoomError
    return count
