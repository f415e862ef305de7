"""Closing time: the last agents finish the calls in service and the queue, in overtime."""

from busyhour.delay.chain import ServiceSystem, slots_of
from busyhour.delay.patience import fluid_wait
from busyhour.delay.transient import phase_type
from busyhour.delay.transient.pmf import congestion_now
from busyhour.delay.transient.state import Model, State
from busyhour.numerics.compiling import kernel


@kernel
def queue_outcome(state: State, model: Model) -> tuple[float, float]:
    """Return how many of the waiting customers will be served, and how many will join the orbit.

    With no more arrivals, the servers start calls at their full rate for as long as the last
    customer's fluid waiting time. The rest of the queue abandons.
    """
    _, queue, all_busy = congestion_now(state, state.scalars.servers)
    capacity = max(state.scalars.servers, 1e-9) / state.scalars.queued_mean_service
    queue_if_any = queue / max(all_busy, 1e-9)
    served = all_busy * capacity * fluid_wait(model.patience, queue_if_any / capacity)
    return served, model.system.after_abandon * max(queue - served, 0.0)


@kernel
def close(state: State, model: Model) -> float:
    """Empty the system, and return the agent time that finishing its work takes."""
    scalars = state.scalars
    delay = model.retrial_delay
    served, retrying = queue_outcome(state, model)
    phase_type.start_calls(delay.phases, state.orbit_phases, retrying, delay.mean)
    utilization = congestion_now(state, scalars.servers).busy / max(scalars.servers, 1e-9)
    overtime = phase_type.remaining_work(model.service, state.service_phases)
    overtime *= _agent_time_per_work(model.system, utilization) * (1 - scalars.task_share)
    overtime += served * scalars.queued_mean_service / slots_of(model.system)

    phase_type.rescale(state.service_phases, 0.0)
    state.pmf[0] = 1.0
    scalars.first = 0
    scalars.width = 1
    scalars.mean = scalars.variance = scalars.task_share = 0.0
    scalars.is_closed = 1
    return float(overtime)


@kernel
def _agent_time_per_work(system: ServiceSystem, utilization: float) -> float:
    """Return the agent time per unit of work in service, which is 1 for calls.

    An agent's j chats end one by one, and take Σ 1 / g(i) service times over i = 1, ..., j.
    """
    chats = max(utilization * slots_of(system), 1.0)
    time = 0.0
    for held in range(1, slots_of(system) + 1):
        time += min(max(chats + 1 - held, 0.0), 1.0) / system.speeds[held]
    return time / chats
