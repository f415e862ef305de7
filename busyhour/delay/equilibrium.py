"""The steady state of the chain in `chain.py`, for any real number of servers.

`erlang_b.py` weighs the customers who find a server free, and `offered_wait.py` weighs the others.
The flow between those two sets of states balances, which fixes their shares. Retrials raise the
arrival rate, which is found as a fixed point.
"""

import math

import numpy as np

from busyhour.corrections.neural_network import MAX_LAYER_WIDTH
from busyhour.delay.background import served_from_reserve, with_tasks
from busyhour.delay.burstiness import (
    Burstiness,
    Correction,
    adjusted,
    correction_at,
    diffusion_rate,
)
from busyhour.delay.chain import (
    ChainRates,
    ServiceSystem,
    highest_state,
    lowest_state,
    orbit_inflow,
    slots_of,
    total_speed,
)
from busyhour.delay.erlang_b import served_at_once, truncated_count
from busyhour.delay.offered_wait import WaitingRoom, tally_delayed, tally_without_abandonment
from busyhour.delay.patience import PatienceTable, tally_endless_wait, time_off_the_line
from busyhour.delay.refinement import Refinement, ShapeDetail, diluted, refinement_at, unstretched
from busyhour.load.finite_rate import peakedness_at
from busyhour.model import measures as m
from busyhour.model.balking import apply_balking
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled, interpretable, kernel

MAX_ATTEMPTS = 1000
"""Retrials that would pass this many attempts per customer are taken to grow without bound."""

# The secant method usually needs fewer than ten iterations. After this many, every other one is a
# bisection, of which fifty narrow any bracket to the tolerance.
_UNGUARDED_ITERATIONS = 12
_MAX_ITERATIONS = _UNGUARDED_ITERATIONS + 100
_TOLERANCE = 1e-10  # The fixed point is found to this relative error,
_RATE_TOLERANCE = 1e-5  # and that of the service rates to this.
_DAMPING = 0.1


@interpretable
@compiled
def steady_tallies(
    shape: Burstiness,
    detail: ShapeDetail,
    patience: PatienceTable,
    system: ServiceSystem,
    cases: Floats,
    limits: tuple[float, float],
) -> Floats:
    """Return a tally over one time unit for each row of (first attempts, mean service, agents).

    The rate of attempts, less the retrials that they cause, must equal the rate of first attempts.
    That difference is nearly concave and increasing in the attempts, so the secant method converges
    from below. A bracket safeguards it.
    """
    tallies = np.zeros((len(cases), m.TALLY_SIZE))
    buffer = np.empty((4, MAX_LAYER_WIDTH))
    for i in range(len(cases)):
        tally = tallies[i]
        first_attempts = cases[i, 0]
        mean_service = cases[i, 1]
        servers = cases[i, 2] * slots_of(system)
        lines = highest_state(system, servers)
        attempts = low = previous_residual = first_attempts
        high = MAX_ATTEMPTS * first_attempts
        previous = 0.0
        is_bracketed = False
        for iteration in range(_MAX_ITERATIONS + 1):
            load = attempts * mean_service
            correction = correction_at(
                shape, patience, load, mean_service, servers, lines, system.balking, buffer
            )
            service = 1 / mean_service
            rates = ChainRates(attempts, servers, service, correction, system, service)
            refinement = refinement_at(shape, detail, patience, rates, buffer)
            if attempts > first_attempts:
                share = system.retrial_dilution * (1 - first_attempts / attempts)
                refinement = diluted(refinement, peakedness_at(shape.peakedness, load), share)
            _with_tasks(tally, rates, refinement, shape.adjustment, patience, limits, buffer)
            tally[m.REDIALS] = attempts - first_attempts
            retrials = orbit_inflow(system, tally[m.ABANDONED], tally[m.BLOCKED])
            residual = first_attempts + retrials - attempts
            if iteration == _MAX_ITERATIONS or math.isnan(residual):
                raise FloatingPointError("the rate of attempts did not converge")
            low, high = (attempts, high) if residual > 0 else (low, attempts)
            is_bracketed |= residual < 0
            if min(abs(residual), high - low) <= _TOLERANCE * attempts:
                break
            slope = (previous_residual - residual) / (attempts - previous) if previous else 1.0
            previous = attempts
            previous_residual = residual
            attempts = min(attempts + residual / max(slope, 1e-12), high)
            is_outside = attempts <= low or (is_bracketed and attempts == high)
            if is_outside or (iteration >= _UNGUARDED_ITERATIONS and iteration % 2):
                attempts = math.sqrt(low * high)
    return tallies


@kernel
def _with_tasks(
    tally: Floats,
    rates: ChainRates,
    refinement: Refinement,
    adjustment: Correction,
    patience: PatienceTable,
    limits: tuple[float, float],
    buffer: Floats,
) -> None:
    """Fill in a tally, at the service rates that any tasks give. Those are a damped fixed point."""
    _, servers, service_rate, correction, system, _ = rates
    trial = rates
    floor = lowest_state(system, servers)
    for iteration in range(_MAX_ITERATIONS):
        idle = steady_tally(tally, trial, refinement, adjustment, patience, limits, buffer)
        if not floor:
            return
        busy = servers - idle
        tally[m.BUSY_TIME] = min(tally[m.SERVICE_STARTS] / service_rate, busy)
        tally[m.TASKS] = (busy - tally[m.BUSY_TIME]) / slots_of(system) / system.task_mean
        queueing = min(tally[m.DELAYED] / max(tally[m.OFFERED], 1e-300) * servers / busy, 1.0)
        height = busy - floor + tally[m.QUEUE_TIME]
        found = with_tasks(rates, 1 - tally[m.BUSY_TIME] / busy, queueing, height)
        free, saturated = found.service - trial.service, found.saturated - trial.saturated
        if abs(free) + abs(saturated) <= _RATE_TOLERANCE * service_rate:
            return
        step = 1 / (1 + _DAMPING * iteration)
        free, saturated = trial.service + step * free, trial.saturated + step * saturated
        trial = ChainRates(rates.arrival, servers, free, correction, system, saturated)


@kernel
def steady_tally(
    tally: Floats,
    rates: ChainRates,
    refinement: Refinement,
    adjustment: Correction,
    patience: PatienceTable,
    limits: tuple[float, float],
    buffer: Floats,
) -> float:
    """Fill in a tally over one time unit. If there is background work, return the idle servers."""
    for column in range(m.TALLY_SIZE):
        tally[column] = 0.0
    arrival_rate, servers, service_rate, _, system, saturated = rates
    _, pace, selection, _ = refinement
    correction = adjusted(refinement.correction, adjustment)
    threshold = unstretched(limits[0], refinement, rates)
    lines = highest_state(system, servers)
    tally[m.DURATION] = 1.0
    tally[m.AGENT_TIME] = servers
    if arrival_rate == 0:
        return min(servers, system.reserve)
    usable = min(servers, lines)
    capacity = total_speed(system, servers, usable) * saturated
    joining = 1 - system.balking  # Balking thins the batches, and so their z.
    z = 1 + joining * (correction.busy - 1)
    room = WaitingRoom(pace * joining * arrival_rate, pace * capacity, z, lines - usable)
    boundary_flow = _tally_all_busy(tally, room, patience, threshold, limits, buffer) / pace
    at_once = relative_service = idle = 0.0
    if boundary_flow > 0:
        load = arrival_rate / service_rate
        if lowest_state(system, usable):
            weight, idle = served_from_reserve(load, usable, system.reserve, correction.free)
            service_times = weight
        else:
            weight, service_times = served_at_once(load, usable, correction.free, system, servers)
        birth_rate = arrival_rate + diffusion_rate(correction.free, arrival_rate, capacity)
        at_once = min(boundary_flow / birth_rate * weight * math.exp(-correction.log_odds), 1e300)
        relative_service = service_times / weight if 0 < weight < math.inf else 1.0
    tally[m.OFFERED] = tally[m.DELAYED] + at_once
    tally[m.ANSWERED_IN_TIME] += at_once
    tally[m.OFFERED_IN_TIME] += at_once
    apply_balking(tally, system.balking, limits[1])

    total = tally[m.OFFERED] + tally[m.BLOCKED]
    for column in range(m.DURATION):
        tally[column] = tally[column] / total * arrival_rate
    left = tally[m.ABANDONED] + tally[m.TIMED_OUT]
    served = tally[m.DELAYED] - left
    served += at_once / total * arrival_rate * relative_service
    served *= math.exp(selection * (tally[m.BLOCKED] + left) / arrival_rate)
    if 0 < room.size < math.inf and served > servers * saturated > 0:
        _block_the_excess(tally, servers * saturated / served)
    if room.size < tally[m.WAIT] < math.inf:  # For the same reason, the queue could pass its limit.
        tally[m.ANSWERED_WAIT] *= room.size / tally[m.WAIT]
        tally[m.WAIT] = room.size
    queued = tally[m.WAIT] + time_off_the_line(tally, patience.exits)  # This is Little's law.
    tally[m.QUEUE_TIME] = math.inf if tally[m.STRANDED] else queued
    if not servers and not patience.finite and joining:
        tally[m.QUEUE_TIME] = lines
    tally[m.BUSY_TIME] = min(served / service_rate, servers)
    tally[m.ABANDONMENTS] = tally[m.ABANDONED] + tally[m.TIMED_OUT]
    is_unstable = queued == math.inf or not capacity
    tally[m.SERVICE_STARTS] = capacity if is_unstable else tally[m.OFFERED] - tally[m.ABANDONMENTS]
    return float(idle * (at_once / total))


@kernel
def _block_the_excess(tally: Floats, admitted: float) -> None:
    """Keep this share of the customers who got a line, and count the others as blocked.

    Unless z = 1, the number ahead of a customer is approximate. In deep overload it can then let in
    a few per cent more than the servers can serve.
    """
    tally[m.BLOCKED] += (1 - admitted) * tally[m.OFFERED]
    for column in range(m.BLOCKED):
        tally[column] *= admitted


@kernel
def _tally_all_busy(
    tally: Floats,
    room: WaitingRoom,
    patience: PatienceTable,
    threshold: float,
    limits: tuple[float, float],
    buffer: Floats,
) -> float:
    """Tally, on any scale, the customers who find no server free.

    The result is the flow out of those states on that scale, which the free states must balance.
    """
    lasting = room.arrival_rate * patience.exits.staying_share * (room.size == math.inf)
    if lasting >= room.capacity:
        _tally_never_served(tally, room, patience, limits)
        return 0.0
    if not room.size:
        tally[m.BLOCKED] = 1.0
        return room.capacity
    if not patience.finite and room.size == math.inf:
        return tally_without_abandonment(tally, room, threshold)
    return tally_delayed(tally, patience, room, threshold, limits, buffer)


@kernel
def _tally_never_served(
    tally: Floats, room: WaitingRoom, patience: PatienceTable, limits: tuple[float, float]
) -> None:
    """Tally one customer whose offered wait is infinite.

    A finite waiting room is then an Erlang loss system, with patience as its service time.
    """
    admitted = 1.0
    if room.size < math.inf:
        load = room.arrival_rate * patience.exits.mean_hold
        has_turnover = load < math.inf and room.size > 0
        admitted = 1 / (1 + truncated_count(room.size, load, 1.0)[1]) if has_turnover else 0.0
    tally_endless_wait(tally, admitted, patience, limits)
    tally[m.BLOCKED] = 1 - admitted
    if not room.capacity:
        tally[m.STRANDED] = admitted * patience.exits.staying_share
        tally[m.CALLED_BACK] = tally[m.CALLBACK_WAIT] = 0.0
