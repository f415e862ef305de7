"""The rates of the birth–death chain on the number in the system.

With k in the system and n agents, callers arrive at rate λ, and leave at rate

    d(k) = min(k, n) μ + δ(k − n),   δ being the rate at which a queue of that length abandons.

Both rates then gain e(k) from burstiness.py. n may be fractional.
"""

import math
from typing import NamedTuple

from busyhour.delay.burstiness import Tuning, added_rate
from busyhour.delay.patience import Patience, abandonment_rates
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, plus


class Rates(NamedTuple):
    arrival: float
    servers: float
    service: float
    tuning: Tuning


@kernel
def must_wait(servers: float, state: float) -> float:
    """The chance that a caller who finds this many must wait: between 0 and 1 for a part agent."""
    return min(max(state + 1 - servers, 0.0), 1.0)


@kernel
def leaving_rates(rates: Rates, patience: Patience, first: int, leaving: Floats) -> None:
    """Fill in d(k) for k = first, first + 1, ..."""
    servers, service = rates.servers, rates.service
    unqueued = min(max(math.floor(servers) + 1 - first, 0), len(leaving))
    for i in range(unqueued):
        leaving[i] = plus(first, i) * service
    queued = leaving[unqueued:]
    abandonment_rates(patience, servers * service, first + unqueued - servers, queued)
    for i in range(len(queued)):
        queued[i] += servers * service


@kernel
def added_at(rates: Rates, state: float, leaving: float) -> float:
    """e(k), given d(k)."""
    free, busy = rates.tuning.free, rates.tuning.busy
    z = free + must_wait(rates.servers, state - 1) * (busy - free)
    return added_rate(z, rates.arrival, leaving)
