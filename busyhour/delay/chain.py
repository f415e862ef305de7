"""The rates of the birth–death chain on the number in the system.

With k customers in the system and n agents of c slots each, customers arrive at rate λ until the
lines are full, and depart at rate

    d(k) = n μ g(min(k / n, c)) + δ(k − nc).

g(j) is the speed of an agent with j chats, which are taken as spread evenly. For calls, g(1) = 1.
δ is the rate at which a queue of that length abandons. Retrials add to λ. Both rates then gain the
diffusion rate e(k) of `burstiness.py`. An arrival in state k joins with probability J(k), and
otherwise balks. So the birth and death rates are

    J(k) (λ + e(k))    and    d(k) + J(k − 1) e(k).

With background work the chain has a floor, at the servers less the reserve: see `background.py`.

Each slot is a server, so `servers` is nc. It may be fractional, with the meaning given in
`model/schedule.py`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Correction, diffusion_rate
from busyhour.delay.patience import PatienceTable, abandonment_rate, fill_abandonment_rates
from busyhour.model.redial import Redial
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import servers_present
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import float_index, kernel

# The retrials that a burst causes come back spread out by their delay, but still as a lesser burst.
_DELAYED_DILUTION = 0.5


class ServiceSystem(NamedTuple):
    """A scenario's lines, chats, retrials, balking and background work, for compiled code."""

    lines: float
    has_waiting_room: bool
    speeds: Floats  # g(0), ..., g(c). Service times are those at full load, so g(c) = c.
    after_abandon: float
    after_blocking: float
    balking: float
    retrial_dilution: float  # The dilution of burstiness by retrials, relative to Poisson ones.
    reserve: float  # In slots. It is ∞ without background work.
    task_mean: float
    task_excess: float  # The mean time that a task in progress has left.


def system_of(scenario: Scenario) -> ServiceSystem:
    factors = tuple(scenario.concurrency)
    system = _system(
        scenario.lines, scenario.has_waiting_room, factors, scenario.redial, scenario.balking
    )
    if not (background := scenario.background):
        return system
    return system._replace(
        reserve=float(background.required_reserve() * scenario.slots),
        task_mean=float(background.service.mean),
        task_excess=float(background.service.mean_excess),
    )


@lru_cache(maxsize=256)
def _system(
    lines: int | None,
    has_waiting_room: bool,
    factors: tuple[float, ...],
    redial: Redial | None,
    balking: float,
) -> ServiceSystem:
    speeds = np.append(0.0, np.arange(1, len(factors) + 1) * factors[-1] / floats(factors))
    redial = redial or Redial()
    probabilities = float(redial.after_abandon), float(redial.after_blocking), float(balking)
    dilution = _DELAYED_DILUTION if redial.delay else 1.0
    return ServiceSystem(
        float(lines or math.inf),
        has_waiting_room,
        speeds,
        *probabilities,
        dilution,
        math.inf,
        1.0,
        1.0,
    )


class ChainRates(NamedTuple):
    """The chain's parameters at one time: λ, the number of servers, μ, and the correction."""

    arrival: float
    servers: float
    service: float
    correction: Correction
    system: ServiceSystem
    saturated: float  # What takes the place of μ while customers wait.


@kernel
def slots_of(system: ServiceSystem) -> int:
    return len(system.speeds) - 1


@kernel
def highest_state(system: ServiceSystem, servers: float) -> float:
    return system.lines if system.has_waiting_room else servers


@kernel
def lowest_state(system: ServiceSystem, servers: float) -> float:
    return max(servers - system.reserve, 0.0)


@kernel
def total_speed(system: ServiceSystem, servers: float, busy: float) -> float:
    """Return n g(k / n), the number of fully loaded servers that would match k = `busy` ones."""
    slots = slots_of(system)
    if slots == 1 or servers <= 0:
        return busy
    agents = servers / slots
    each = min(int(busy / agents), slots - 1)
    with_one_more = busy - each * agents
    return float(
        (agents - with_one_more) * system.speeds[each] + with_one_more * system.speeds[each + 1]
    )


@kernel
def wait_probability(servers: float, state: float) -> float:
    """Return the probability that an arrival in this state waits, with this mean of servers."""
    return min(max(state + 1 - servers, 0.0), 1.0)


@kernel
def joining_probability(rates: ChainRates, state: float) -> float:
    """Return J(k), the probability that an arrival in this state does not balk."""
    return 1 - rates.system.balking * wait_probability(servers_present(rates.servers), state)


@kernel
def departure_rate_at(rates: ChainRates, patience: PatienceTable, state: int) -> float:
    """Return d(k) for one state."""
    if state <= rates.servers:
        return total_speed(rates.system, rates.servers, float(state)) * rates.service
    capacity = rates.servers * rates.saturated
    return capacity + abandonment_rate(patience, capacity, state - servers_present(rates.servers))


@kernel
def fill_departure_rates(
    rates: ChainRates, patience: PatienceTable, first: int, departure_rates: Floats
) -> None:
    """Fill in d(k) for k = first, first + 1, ..., in loops that vectorize."""
    servers = rates.servers
    unqueued = min(max(math.floor(servers) + 1 - first, 0), len(departure_rates))
    for i in range(unqueued):
        busy = float_index(first, i)
        departure_rates[i] = total_speed(rates.system, servers, busy) * rates.service
    queued = departure_rates[unqueued:]
    capacity = servers * rates.saturated
    shortest_queue = first + unqueued - servers_present(servers)
    fill_abandonment_rates(patience, capacity, shortest_queue, queued, 0)
    for i in range(len(queued)):
        queued[i] += capacity


@kernel
def diffusion_at(rates: ChainRates, state: float, departure_rate: float) -> float:
    """Return e(k), given d(k). z changes from its free to its busy value as a queue forms."""
    free, busy, _ = rates.correction
    z = free + wait_probability(rates.servers, state - 1) * (busy - free)
    return diffusion_rate(z, rates.arrival, departure_rate)


@kernel
def orbit_inflow(system: ServiceSystem, abandoned: float, blocked: float) -> float:
    """Return how many of these failed attempts are followed by a retrial."""
    return system.after_abandon * abandoned + system.after_blocking * blocked
