"""One adaptive time step of the whole state: the chain, the service phases and the orbit.

The three are coupled. The phases set the chain's service rate, and the chain sets the rate at which
calls enter the phases. The orbit adds to the arrival rate, and the chain's losses feed the orbit.
So a step is a predictor–corrector: it predicts both inflows from the state at its start, steps the
chain with the rates that follow, and then commits the phases and the orbit with the inflows that
the chain really had.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import correction_buffer
from busyhour.delay.chain import (
    ChainRates,
    fill_departure_rates,
    lowest_state,
    orbit_inflow,
    total_speed,
)
from busyhour.delay.patience import PatienceTable, abandonment_rate
from busyhour.delay.transient import (
    forward_equations,
    gaussian_closure,
    phase_type,
    retrials,
    tasks,
)
from busyhour.delay.transient.forward_equations import ForwardBuffers, LossRates, TrialStep
from busyhour.delay.transient.pmf import (
    Congestion,
    TruncatedPmf,
    congestion,
    congestion_now,
    pmf_of,
    set_pmf,
)
from busyhour.delay.transient.sdirk import next_step_length
from busyhour.delay.transient.state import Model, Segment, State
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import inlined, kernel

_MAX_REJECTIONS = 100  # A step that is still rejected after so many tries has no valid length.
_STEP_OVERHEAD = 100  # A step takes as much work as this many states, besides its own states.


class StepBuffers(NamedTuple):
    """One thread's buffers for advancing a state. Nothing in them outlasts a step."""

    forward: ForwardBuffers
    resampling: Floats  # Two rows, for rebuilding and for thinning the pmf.
    service_response: Floats  # The phases after a trial step, without inflow and per unit of it.
    orbit_response: Floats  # The same for the orbit.
    correction: Floats  # A `correction_buffer`.

    @staticmethod
    def allocate(size: int, model: Model) -> "StepBuffers":
        return StepBuffers(
            ForwardBuffers.allocate(size),
            np.zeros((2, size)),
            phase_type.response_buffer(model.service),
            phase_type.response_buffer(model.retrial_delay.phases),
            correction_buffer(),
        )


class Step(NamedTuple):
    """An accepted step, with averages over it. Its arrays are valid until the next step."""

    length: float
    rates: ChainRates
    pmf: TruncatedPmf
    departure_rates: Floats  # d(k) for the states of `pmf`, and for one more.
    congestion: Congestion
    blocking: float  # The probability that an attempt finds every line busy.
    lost_retrials: float  # The rate at which retrials find the centre closed.
    start_rate: float  # The rate at which calls enter service.
    abandonment_rate: float  # Known only with lines, an orbit, or `counts_abandonments`.
    on_tasks: float  # The busy servers that are on background work.
    next_length: float
    work: float


@inlined
def take_step(
    state: State,
    rates: ChainRates,
    segment: Segment,
    length: float,
    model: Model,
    buffers: StepBuffers,
) -> Step:
    """Advance the state by `length`, or by less if that fails the error test.

    `rates` has this step's servers and burstiness correction. Its arrival and service rates are
    those of the step before, from which the predictor starts.
    """
    scalars = state.scalars
    servers = rates.servers
    delay = model.retrial_delay
    has_orbit = retrials.has_orbit(delay)
    has_pmf = scalars.width > 0  # Otherwise the state is under the Gaussian closure.
    before = congestion_now(state, servers)
    speed = _relative_speed(rates, before.busy)
    predicted_starts = _predicted_start_rate(rates, before, speed, model.patience)
    predicted_inflow = retrial_rate = 0.0
    if has_orbit:
        predicted_inflow = _orbit_inflow(rates, observe(state, rates, model.patience, buffers)[1])

    work = float(_STEP_OVERHEAD)
    for rejections in range(_MAX_REJECTIONS + 1):
        if has_orbit:
            retrial_rate = retrials.retrial_rate(
                delay, state.orbit_phases, predicted_inflow, length, buffers.orbit_response
            )
        arrival_rate = segment.arrival_rate + retrial_rate * (1 - scalars.is_closed)
        mean_service = _mean_service(
            scalars.queued_mean_service, before.queue, segment.mean_service, arrival_rate * length
        )
        service_rate = phase_type.service_rate(
            model.service,
            state.service_phases,
            predicted_starts / speed,
            mean_service,
            speed * length,
            buffers.service_response,
        )
        saturated = phase_type.saturated_rate(
            model.service,
            state.service_phases,
            service_rate,
            arrival_rate * mean_service,
            servers,
            before.all_busy,
        )
        correction = rates.correction
        rates = ChainRates(arrival_rate, servers, service_rate, correction, model.system, saturated)
        rates = tasks.blended_rates(rates, state)
        linear = gaussian_closure.linearize(scalars.mean, rates, model.patience)
        average_mean = gaussian_closure.average_mean(scalars.mean, linear, length)
        trial, losses = _try_chain(state, rates, linear.drift, average_mean, length, model, buffers)
        work += len(trial.end.probabilities)
        inflow = _orbit_inflow(rates, losses)
        error = trial.error
        if has_orbit:
            corrected = retrials.retrial_rate(
                delay, state.orbit_phases, inflow, length, buffers.orbit_response
            )
            orbit_error = retrials.prediction_error(
                corrected - retrial_rate, length, linear.reversion, scalars.variance
            )
            error = max(error, orbit_error / state.accuracy.tolerance)
        next_length = next_step_length(length, error) if has_pmf or error else math.inf
        if error <= 1:
            break
        if rejections == _MAX_REJECTIONS or math.isnan(error):
            raise FloatingPointError("the forward equations found no step within their tolerance")
        length = next_length

    if has_pmf:
        set_pmf(state, trial.end)
    else:
        gaussian_closure.advance_moments(state, rates, linear, length)
    average = congestion(trial.average, max(average_mean, 0.0), servers)
    busy = congestion_now(state, servers).busy
    # Calls started at the rate at which they ended, plus the growth in the number of busy servers.
    # That rate is per unit of the phases' time, which runs `speed` times as fast.
    growth = (busy - before.busy) / length / speed
    scaled_start_rate = max(growth + service_rate * average.busy, 0.0)
    phase_type.commit_step(
        state.service_phases, buffers.service_response, scaled_start_rate, mean_service, busy
    )
    if has_orbit:
        retrials.commit_step(
            delay, state.orbit_phases, inflow, retrial_rate, length, buffers.orbit_response
        )
    scalars.queued_mean_service = mean_service
    lost_retrials = retrial_rate * scalars.is_closed
    start_rate = scaled_start_rate * speed
    on_tasks = 0.0
    if model.system.reserve < math.inf:
        start_rate += (rates.service - service_rate) * speed * average.busy
        queueing = congestion(trial.average, 0.0, servers + 1).all_busy
        start_rate += (rates.saturated - rates.service) * servers * queueing
        start_rate -= tasks.task_start_rate(rates, trial.average, trial.departure_rates)
        start_rate = max(start_rate, 0.0)
        ends = before.busy, busy
        calls = tasks.advance_calls(state, ends, start_rate, service_rate * speed, length)
        on_tasks = max(average.busy - calls, 0.0)
    return Step(
        length,
        rates,
        trial.average,
        trial.departure_rates,
        average,
        losses.blocking,
        lost_retrials,
        start_rate,
        losses.abandonment,
        on_tasks,
        next_length,
        work,
    )


@kernel
def observe(
    state: State, rates: ChainRates, patience: PatienceTable, buffers: StepBuffers
) -> tuple[Floats, LossRates]:
    """Return the departure rates in the pmf's states and the next, and the present losses."""
    pmf = pmf_of(state)
    departure_rates = buffers.forward.departure_rates[: len(pmf.probabilities) + 1]
    if not len(pmf.probabilities):
        abandonment = gaussian_closure.abandonment_rate_at(state.scalars.mean, rates, patience)
        return departure_rates, LossRates(abandonment, 0.0)
    fill_departure_rates(rates, patience, pmf.first, departure_rates)
    return departure_rates, forward_equations.loss_rates(rates, pmf, departure_rates)


@inlined
def _try_chain(
    state: State,
    rates: ChainRates,
    drift: float,
    average_mean: float,
    length: float,
    model: Model,
    buffers: StepBuffers,
) -> tuple[TrialStep, LossRates]:
    """Try a step of the chain, and return it with its average losses.

    Under the Gaussian closure a step has no pmf, no error and no blocking.
    """
    if not state.scalars.width:
        no_pmf = TruncatedPmf(0, state.pmf[:0])
        abandonment = gaussian_closure.abandonment_rate_at(average_mean, rates, model.patience)
        return TrialStep(no_pmf, no_pmf, state.pmf[:0], 0.0), LossRates(abandonment, 0.0)
    trial = forward_equations.try_step(state, rates, model.patience, drift, length, buffers.forward)
    has_losses = rates.system.lines < math.inf or retrials.has_orbit(model.retrial_delay)
    if not (has_losses or model.counts_abandonments):
        return trial, LossRates(0.0, 0.0)
    return trial, forward_equations.loss_rates(rates, trial.average, trial.departure_rates)


@kernel
def _orbit_inflow(rates: ChainRates, losses: LossRates) -> float:
    return orbit_inflow(rates.system, losses.abandonment, losses.blocking * rates.arrival)


@kernel
def _relative_speed(rates: ChainRates, busy: float) -> float:
    """Return how many times faster chats progress than those of a fully loaded agent."""
    busy = max(busy, 1e-9)
    return total_speed(rates.system, rates.servers, busy) / busy


@kernel
def _mean_service(
    queued_mean: float, queued: float, arriving_mean: float, arriving: float
) -> float:
    """Return the mean service time of the queue together with a step's arrivals."""
    arriving_share = arriving / (arriving + queued) if arriving > 0 else 0.0
    return queued_mean + arriving_share * (arriving_mean - queued_mean)


@kernel
def _predicted_start_rate(
    rates: ChainRates, now: Congestion, speed: float, patience: PatienceTable
) -> float:
    """Predict the rate at which calls start.

    They replace the calls that end. While a server is free, they also take up the net inflow.
    """
    completions = rates.service * speed * now.busy
    queue_if_any = now.queue / max(now.all_busy, 1e-9)
    reneging = abandonment_rate(patience, rates.servers * rates.service, queue_if_any)
    abandonment = now.all_busy * (reneging + rates.system.balking * rates.arrival)
    starts = completions + (1 - now.all_busy) * (rates.arrival - completions - abandonment)
    return max(starts, rates.service * lowest_state(rates.system, rates.servers))
