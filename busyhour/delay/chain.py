"""The rates of the birth–death chain on the number in the system.

With k in the system and n agents of c slots each, callers arrive at rate λ until the lines are
full, and leave at rate

    d(k) = n μ g(min(k / n, c)) + δ(k − nc).

g(j) is the pace of an agent with j chats, which are taken as spread evenly; for calls, g(1) = 1.
δ is the rate at which a queue of that length abandons. Redials add to λ. Both rates then gain e(k)
from burstiness.py. n may be fractional. From here on, `servers` counts slots: it is nc.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Tuning, added_rate
from busyhour.delay.patience import Patience, abandonment_rates
from busyhour.model.redial import Redial
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import kernel, plus


class Pool(NamedTuple):
    """A scenario's lines, chats and redials, for the compiled loops."""

    lines: float
    may_wait: bool
    paces: Floats
    """g(0), g(1), ..., g(c), where g(c) = c: a handle time is that of a fully loaded agent."""
    after_abandon: float
    after_blocking: float


def pool_of(scenario: Scenario) -> Pool:
    return _pool(scenario.lines, scenario.may_wait, tuple(scenario.concurrency), scenario.redial)


@lru_cache(maxsize=256)
def _pool(
    lines: int | None, may_wait: bool, factors: tuple[float, ...], redial: Redial | None
) -> Pool:
    paces = np.append(0.0, np.arange(1, len(factors) + 1) * factors[-1] / floats(factors))
    again = redial or Redial()
    chances = float(again.after_abandon), float(again.after_blocking)
    return Pool(float(lines or math.inf), may_wait, paces, *chances)


class Rates(NamedTuple):
    arrival: float
    servers: float
    service: float
    tuning: Tuning
    pool: Pool


@kernel
def slots_of(pool: Pool) -> int:
    return len(pool.paces) - 1


@kernel
def lines_for(pool: Pool, servers: float) -> float:
    """The highest state."""
    return pool.lines if pool.may_wait else servers


@kernel
def pace_of(pool: Pool, servers: float, busy: float) -> float:
    """n g(k / n): how many fully loaded slots would finish as fast as these k busy ones."""
    slots = slots_of(pool)
    if slots == 1 or servers <= 0:
        return busy
    agents = servers / slots
    each = min(int(busy / agents), slots - 1)
    with_one_more = busy - each * agents
    return float((agents - with_one_more) * pool.paces[each] + with_one_more * pool.paces[each + 1])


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
        leaving[i] = pace_of(rates.pool, servers, plus(first, i)) * service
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


@kernel
def redials_after(pool: Pool, abandoned: float, blocked: float) -> float:
    return pool.after_abandon * abandoned + pool.after_blocking * blocked
