"""Background work in the chain, whose state then counts tasks as well as calls.

Below a floor of n − r, for a reserve r, each departure starts a task, so the state never falls
further. If tasks last as calls do, that is exact (Bhulai and Koole 2003).

Otherwise the servers finish at the average rate of the calls and the tasks in hand. No task starts
above the floor, so fewer are in hand while customers wait. The two kinds of state then have two
rates, whose average is still that of the mix.
"""

from busyhour.delay.burstiness import diffusion_rate
from busyhour.delay.chain import ChainRates
from busyhour.numerics.compiling import kernel

_RESCALING = 1e100


@kernel
def with_tasks(rates: ChainRates, share: float, queueing: float, height: float) -> ChainRates:
    """Change the rates of calls alone, for a `share` of the busy servers who are on tasks.

    Of the busy time, the share `queueing` has a queue. The state is on average at this `height`
    above the floor. As in an M/M/1 queue, it has then been above it for a time of h (1 + h) / λ,
    which only some of the tasks outlast.
    """
    arrival, servers, service, correction, system, saturated = rates
    height = min(max(height, 0.0), _RESCALING)
    age = height * (1 + height) / max(arrival, 1 / _RESCALING)
    lasting = system.task_excess / (system.task_excess + age)
    if_free = min(share / (1 - queueing + queueing * lasting + 1 / _RESCALING), 1.0)
    if_queue = max(lasting * if_free, (share - 1 + queueing) / max(queueing, 1 / _RESCALING))
    service += if_free * (1 / system.task_mean - service)
    saturated += min(if_queue, 1.0) * (1 / system.task_mean - saturated)
    return ChainRates(arrival, servers, service, correction, system, saturated)


@kernel
def served_from_reserve(
    load: float, servers: float, reserve: float, z: float
) -> tuple[float, float]:
    """Return the weight that `served_at_once` would, and the mean idle servers while any are."""
    load = max(load, 1 / _RESCALING)
    total = idle = 0.0
    term = scale = 1.0
    for count in range(1, int(reserve) + 1):
        total += term
        idle += term * count
        busy = servers - count
        inflation = 1 + diffusion_rate(z, load, busy + 1) / (busy + 1)
        term *= busy * inflation / (load + diffusion_rate(z, load, busy))
        if term > _RESCALING:
            total, idle, term, scale = total / term, idle / term, 1.0, scale * term
    return total * scale, idle / total if total else 0.0
