"""The rates at which attempts fail, under a state distribution."""

from typing import NamedTuple

from busyhour.delay.chain import Rates, added_at, leaving_rates
from busyhour.delay.patience import Patience
from busyhour.delay.transient.state import Day, Workspace
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel


class Failures(NamedTuple):
    hanging_up: float
    blocked: float
    """A share of the attempts."""


@kernel
def failures_under(rates: Rates, first: int, chances: Floats, leaving: Floats) -> Failures:
    """Given d(k). The blocked are all the upward moves that the highest state is denied."""
    capacity, hanging_up, last = rates.servers * rates.service, 0.0, len(chances) - 1
    for i in range(max(int(rates.servers) + 1 - first, 0), len(chances)):
        hanging_up += chances[i] * (leaving[i] - capacity)
    blocked = 0.0
    if first + last >= rates.pool.lines:
        added = added_at(rates, first + last, leaving[last]) / rates.arrival if rates.arrival else 0
        blocked = min(max(chances[last] * (1 + added), 0.0), 1.0)
    return Failures(max(hanging_up, 0.0), blocked)


@kernel
def failures_at(mean: float, rates: Rates, patience: Patience, space: Workspace) -> Failures:
    """Under the closure, which is far from the lines."""
    state, pair = int(min(mean, 1e17)), space.pivots[:2]
    leaving_rates(rates, patience, state, pair)
    leaving = pair[0] + (pair[1] - pair[0]) * min(mean - state, 1.0)
    return Failures(max(leaving - rates.servers * rates.service, 0.0) * (mean > rates.servers), 0.0)


@kernel
def failures_now(day: Day, rates: Rates, patience: Patience, space: Workspace) -> Failures:
    """Leaves d(k) in `space.leaving`."""
    first, count = day.summary.first, day.summary.count
    if not count:
        return failures_at(day.summary.mean, rates, patience, space)
    leaving_rates(rates, patience, first, space.leaving[: count + 1])
    return failures_under(rates, first, day.chances[:count], space.leaving)
