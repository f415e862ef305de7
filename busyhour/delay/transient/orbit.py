"""The orbit: callers who will redial, held as a mean number in each phase of their delay.

They come back as a Poisson stream. Within a step, that stream is worked out from the failures at
the step's start; the orbit is then settled with the failures that the step really had.
"""

import math

from busyhour.delay.transient import phases
from busyhour.delay.transient.phases import NUMBER, Phases, phases_of
from busyhour.delay.transient.state import Day, Delay, Model, Workspace
from busyhour.delay.transient.window import total_of
from busyhour.model.distributions import Exponential
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import floats
from busyhour.numerics.compiling import kernel

_SOON = 1 / 20  # of a handle time or an interval: the shortest delay, which stands for none
_PER_DEVIATION = 0.1  # what moving the mean by a standard deviation counts as, in probability


def delay_of(scenario: Scenario) -> Delay:
    redial, profile = scenario.redial, scenario.arrivals.profile
    soon = _SOON * min(float(scenario.handle_times.min()), getattr(profile, "length", math.inf))
    delay = (redial and redial.delay) or Exponential(soon)
    mean = max(float(delay.mean), soon)
    fitted = phases_of(delay.shape, floats(mean))
    count = len(fitted.rates) if redial and redial.likeliest else 0
    has_end = isinstance(profile, Intervals) and not profile.periodic
    ending = profile.span(0)[1] if has_end else math.inf
    return Delay(Phases._make(column[:count] for column in fitted), mean, ending)


@kernel
def has_orbit(day: Day) -> bool:
    return bool(day.orbit.shape[1] > 0)


@kernel
def size_of(day: Day) -> float:
    return total_of(day.orbit[NUMBER])


@kernel
def returning(day: Day, joining: float, elapsed: float, model: Model, space: Workspace) -> float:
    """The mean rate of redials over a step in which callers join the orbit at this rate."""
    delay = model.delay
    rate = phases.age(delay.phases, day.orbit, joining, delay.mean, elapsed, space.aged_orbit)[1]
    return max(rate, 0.0)


@kernel
def step_error(day: Day, missed: float, elapsed: float, pull: float) -> float:
    """As a share of the tolerance, from a rate of redials that was `missed` by this much."""
    moved = abs(missed) * min(elapsed, 1 / max(pull, 1e-300))
    return _PER_DEVIATION * moved / math.sqrt(day.summary.variance + 1) / day.accuracy.tolerance


@kernel
def finish_step(
    day: Day, joined: float, returned: float, elapsed: float, model: Model, space: Workspace
) -> None:
    """With these mean rates. Any redials that the step missed stay in the orbit, to come next."""
    size = max(size_of(day) + (joined - returned) * elapsed, 0.0)
    phases.finish_step(day.orbit, space.aged_orbit, joined, model.delay.mean)
    phases.rescale(day.orbit, size)
