"""At closing, the last agents finish the calls in hand and the queue. The next day opens empty."""

from busyhour.delay.chain import Pool, slots_of
from busyhour.delay.patience import fluid_wait
from busyhour.delay.transient.phases import HANDLE, NUMBER, start_calls
from busyhour.delay.transient.state import Day, Model
from busyhour.delay.transient.step import occupation
from busyhour.numerics.compiling import kernel


@kernel
def fate_of_queue(day: Day, model: Model) -> tuple[float, float]:
    """How many of those who wait will be answered, and how many will hang up and redial."""
    _, queue, full = occupation(day, day.summary.servers)
    capacity = max(day.summary.servers, 1e-9) / day.summary.queued_handle
    # As many are answered as the agents can start before the last caller's turn.
    answered = full * capacity * fluid_wait(model.patience, queue / max(full, 1e-9) / capacity)
    return answered, model.pool.after_abandon * max(queue - answered, 0.0)


@kernel
def close(day: Day, model: Model) -> float:
    """Empty the system, and return the overtime that this takes."""
    summary, calls, phases = day.summary, day.calls, model.phases
    busy, (answered, redialling) = occupation(day, summary.servers)[0], fate_of_queue(day, model)
    start_calls(model.delay.phases, day.orbit, redialling, model.delay.mean)
    in_hand = stages_left = 0.0
    for i in range(calls.shape[1] - 1, -1, -1):
        stages_left = 1 / phases.rates[i] + phases.onward[i] * stages_left
        in_hand += calls[NUMBER, i] * calls[HANDLE, i] * stages_left
        calls[NUMBER, i] = 0.0
    summary.first, summary.count, summary.mean, summary.variance = 0, 1, 0.0, 0.0
    day.chances[0], summary.closed = 1.0, 1
    per_slot = _winding_down(model.pool, busy / max(summary.servers, 1e-9))
    return float(answered * summary.queued_handle / slots_of(model.pool) + in_hand * per_slot)


@kernel
def _winding_down(pool: Pool, share_in_use: float) -> float:
    """Agent time per unit of work in hand, as each agent's chats end one by one and speed up."""
    chats, time = max(share_in_use * slots_of(pool), 1.0), 0.0
    for held in range(1, slots_of(pool) + 1):
        time += min(max(chats + 1 - held, 0.0), 1.0) / pool.paces[held]
    return time / chats
