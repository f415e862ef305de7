"""Background work through time. Besides the chain, only the tasks' share of the busy is kept."""

import math

from busyhour.delay.background import with_tasks
from busyhour.delay.chain import ChainRates, ServiceSystem, diffusion_at, lowest_state
from busyhour.delay.transient.pmf import TruncatedPmf, congestion_now, pmf_of, set_pmf
from busyhour.delay.transient.state import State
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import float_index, kernel


@kernel
def blended_rates(rates: ChainRates, state: State) -> ChainRates:
    """Return the rates of calls alone, changed to those of the calls and tasks in hand."""
    if not state.scalars.task_share:
        return rates
    servers = rates.servers
    queueing = servers * congestion_now(state, servers + 1).all_busy
    queueing /= max(congestion_now(state, servers).busy, queueing, 1e-100)
    height = state.scalars.mean - lowest_state(rates.system, servers)
    return with_tasks(rates, state.scalars.task_share, queueing, height)


@kernel
def start_tasks(state: State, system: ServiceSystem, buffer: Floats) -> float:
    """Raise the states below the floor to it, and return the mean number of tasks so started."""
    servers = state.scalars.servers
    floor = lowest_state(system, servers)
    first, probabilities = pmf_of(state)
    below = int(floor) - first
    if below <= 0:
        return 0.0
    before = congestion_now(state, servers).busy
    raised = buffer[: max(len(probabilities) - below, 2)]
    for i in range(len(raised)):
        raised[i] = probabilities[below + i] if below + i < len(probabilities) else 0.0
    for i in range(min(below, len(probabilities))):
        raised[0] += probabilities[i] * (1 - floor % 1)
        raised[1] += probabilities[i] * (floor % 1)
    set_pmf(state, TruncatedPmf(int(floor), raised))
    busy = congestion_now(state, servers).busy
    state.scalars.task_share = 1 - (1 - state.scalars.task_share) * before / busy
    return busy - before


@kernel
def task_start_rate(rates: ChainRates, pmf: TruncatedPmf, departure_rates: Floats) -> float:
    """Return the rate of the departures that the floor replaces by tasks."""
    floor = lowest_state(rates.system, rates.servers)
    rate = 0.0
    for i in range(min(math.ceil(floor) + 1 - pmf.first, len(pmf.probabilities))):
        state = float_index(pmf.first, i)
        deaths = departure_rates[i] + diffusion_at(rates, state, departure_rates[i])
        rate += pmf.probabilities[i] * deaths * min(floor + 1 - state, 1.0)
    return rate


@kernel
def advance_calls(
    state: State, busy: tuple[float, float], call_starts: float, service_rate: float, length: float
) -> float:
    """Follow the calls in service through a step, and return their average number.

    `busy` are the busy servers before and after it. Those who are not on a call are on a task.
    """
    calls = (1 - state.scalars.task_share) * busy[0]
    level, decay = call_starts / service_rate, service_rate * length
    at_end = level + (calls - level) * math.exp(-decay)
    average = level - (calls - level) * math.expm1(-decay) / decay
    state.scalars.task_share = max(1 - at_end / max(busy[1], 1e-100), 0.0)
    return float(average)
