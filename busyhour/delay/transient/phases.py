"""The rate at which busy agents finish, given how old their calls are.

With a heavy tail, young calls end sooner than old ones; with regular service, later. So after a
rush, or when a new shift takes the whole queue at once, calls do not end at rate 1 / E[S].
Service is fitted by a mixture of Erlang distributions, and the mean number of calls in each
phase is tracked beside the chain, along with their mean handle time. Where handle times differ
between intervals, the phases are repeated for bands of similar ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from busyhour.model.distribution import Distribution
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import kernel
from busyhour.numerics.curve import gauss_rule

GAMMA = 1 - 0.5**0.5
"""Of the two-stage implicit scheme in forward.py, which steps the phases too."""

_BAND_RATIO, _MOST_BANDS = 1.3, 6  # handle times this alike behave as their mean does
_SLOWEST = 1e-4  # of the usual rate; calls of regular length that have just begun hardly end
# The (order, mean) of the Erlang distributions that the fit may mix, for a mean of 1.
_BRANCHES = (
    [(1, 2.0**k) for k in range(-4, 7)] + [(3, 2.0 ** (k / 2)) for k in range(-4, 5)] + [(8, 1.0)]
)


class Phases(NamedTuple):
    """The share of calls that start in each phase, its rate, and 1 if it leads on to the next."""

    starts: Floats
    rates: Floats
    onward: Floats
    bands: Floats
    """For each phase, the least handle time of the calls that it takes, and a bound above."""


def phases_of(shape: Distribution, handles: Floats) -> Phases:
    count = min(int(np.log(handles.max() / handles.min()) / np.log(_BAND_RATIO)) + 1, _MOST_BANDS)
    edges = np.concatenate(
        ([0], np.geomspace(handles.min(), handles.max(), count + 1)[1:-1], [np.inf])
    )
    starts, rates, onward = (np.tile(column, count) for column in _fitted_phases(shape))
    bands = np.repeat(np.column_stack((edges[:-1], edges[1:])), len(starts) // count, axis=0)
    return Phases(starts, rates, onward, bands)


@lru_cache(maxsize=256)
def _fitted_phases(shape: Distribution) -> list[Floats]:
    if shape.is_exponential:
        return [floats(1), floats(1), floats(0)]
    x, weights = (array.ravel() for array in gauss_rule(np.append(0, np.geomspace(0.05, 300, 24))))
    orders, means = np.array(_BRANCHES).T
    tails = special.gammaincc(orders, x[:, None] * orders / means)
    emphasis = np.sqrt(weights * (1 + x))
    system = np.vstack((tails * emphasis[:, None], 30 * means, np.full(len(means), 30)))
    wanted = np.append(shape.survival(x) * emphasis, [30, 30])
    shares = optimize.nnls(system, wanted, maxiter=100_000)[0]
    shares[shares < 1e-6] = 0
    shares /= shares.sum()
    table = [
        (share * (stage == 0), order / mean * (shares @ means), stage < order - 1)
        for share, (order, mean) in zip(shares, _BRANCHES, strict=True)
        for stage in range(order if share else 0)
    ]
    return [floats(column) for column in zip(*table, strict=True)]


# `calls` has a row for the number in each phase, and one for their mean handle time.
NUMBER, HANDLE = 0, 1
# The rows of `aged`, in which `finishing_rate` leaves what a step would do to each phase.
_OLD_END, _OLD_HANDLE, _NEW_END = range(3)
_NONE = 1e-100


@kernel
def _starting(phases: Phases, phase: int, handle: float) -> float:
    is_in_band = phases.bands[phase, 0] <= handle < phases.bands[phase, 1]
    return float(phases.starts[phase] * is_in_band)


@kernel
def _decay(
    number: float, inflow: tuple[float, float], rate: float, elapsed: float
) -> tuple[float, float]:
    """Both stages of a step of x′ = inflow − rate · x, given the inflow at each."""
    implicit = GAMMA * elapsed
    damping = 1 / (1 + implicit * rate)
    stage = (number + implicit * inflow[0]) * damping
    return stage, (number + (1 - GAMMA) / GAMMA * (stage - number) + implicit * inflow[1]) * damping


@kernel
def finishing_rate(
    phases: Phases, calls: Floats, entering: float, handle: float, elapsed: float, aged: Floats
) -> float:
    """Per busy agent over a step. See `age`."""
    busy, ending = age(phases, calls, entering, handle, elapsed, aged)
    return max(ending / busy, _SLOWEST / handle) if busy > _NONE else 1 / handle


@kernel
def age(
    phases: Phases, calls: Floats, entering: float, handle: float, elapsed: float, aged: Floats
) -> tuple[float, float]:
    """The mean number of calls and their rate of ending, if new ones start at `entering`.

    The calls in service and a unit stream of new ones are stepped apart. The phases are linear, so
    `finish_step` can add the two once the true rate of entering is known.
    """
    old_busy = old_ending = new_busy = new_ending = 0.0
    old_flow, new_flow, flow_handle = (0.0, 0.0), (0.0, 0.0), handle
    for i in range(len(phases.rates)):
        number, joining, onward = calls[NUMBER, i], elapsed * old_flow[0], phases.onward[i]
        own_handle = calls[HANDLE, i]
        if joining > _NONE and flow_handle != own_handle:
            own_handle += (flow_handle - own_handle) * joining / (number + joining)
        old_rate, new_rate = phases.rates[i] / own_handle, phases.rates[i] / handle
        starting = _starting(phases, i, handle)
        old = _decay(number, old_flow, old_rate, elapsed)
        new = _decay(0.0, (new_flow[0] + starting, new_flow[1] + starting), new_rate, elapsed)
        old_mean, new_mean = (
            (1 - GAMMA) * old[0] + GAMMA * old[1],
            (1 - GAMMA) * new[0] + GAMMA * new[1],
        )
        aged[_OLD_END, i], aged[_NEW_END, i], aged[_OLD_HANDLE, i] = old[1], new[1], own_handle
        old_busy, old_ending = old_busy + old_mean, old_ending + old_mean * old_rate * (1 - onward)
        new_busy, new_ending = new_busy + new_mean, new_ending + new_mean * new_rate * (1 - onward)
        old_flow = old[0] * old_rate * onward, old[1] * old_rate * onward
        new_flow = new[0] * new_rate * onward, new[1] * new_rate * onward
        flow_handle = own_handle
    return old_busy + entering * new_busy, old_ending + entering * new_ending


@kernel
def finish_step(calls: Floats, aged: Floats, entering: float, handle: float) -> None:
    for i in range(calls.shape[1]):
        # In a phase much shorter than the step, the old calls overshoot below zero and the new
        # above their level. Only their sum is right.
        old = max(aged[_OLD_END, i], 0.0)
        calls[NUMBER, i], calls[HANDLE, i] = old, aged[_OLD_HANDLE, i]
        new = aged[_OLD_END, i] - old + entering * aged[_NEW_END, i]
        _add_calls(calls, i, max(new, 0.0), handle)


@kernel
def start_calls(phases: Phases, calls: Floats, starting: float, handle: float) -> None:
    for i in range(calls.shape[1]):
        _add_calls(calls, i, starting * _starting(phases, i, handle), handle)


@kernel
def _add_calls(calls: Floats, phase: int, added: float, handle: float) -> None:
    number = calls[NUMBER, phase] + added
    calls[HANDLE, phase] += (handle - calls[HANDLE, phase]) * (added + _NONE) / (number + _NONE)
    calls[NUMBER, phase] = number if number > _NONE else 0.0


@kernel
def rescale(calls: Floats, busy: float) -> None:
    """Make the phases add up to the chain's own count of busy agents."""
    total = 0.0
    for i in range(calls.shape[1]):
        total += calls[NUMBER, i]
    for i in range(calls.shape[1] if total > _NONE else 0):
        calls[NUMBER, i] *= busy / total
