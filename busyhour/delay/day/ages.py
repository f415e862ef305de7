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
from busyhour.numerics.arrays import Floats, compiled, floats
from busyhour.numerics.curve import gauss_rule

_BAND_RATIO, _MOST_BANDS = 1.3, 6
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


@compiled
def age(phases: Phases, calls: Floats, entering: float, handle: float, elapsed: float) -> None:
    """One implicit step. `calls` has two rows: the number in each phase, and their handle times."""
    moving, moving_handle = 0.0, handle
    for i in range(len(phases.rates)):
        joining = entering * phases.starts[i] * (phases.bands[i, 0] <= handle < phases.bands[i, 1])
        total = calls[0, i] + joining + moving
        if total < 1e-100:
            calls[0, i] = moving = 0.0
            continue
        work = calls[0, i] * calls[1, i] + joining * handle + moving * moving_handle
        calls[1, i] = work / total
        calls[0, i] = total / (1 + elapsed * phases.rates[i] / calls[1, i])
        moving, moving_handle = (total - calls[0, i]) * phases.onward[i], calls[1, i]


@compiled
def finishing_rate(phases: Phases, calls: Floats, handle: float) -> float:
    """Per busy agent."""
    busy = ending = 0.0
    for i in range(len(phases.rates)):
        busy += calls[0, i]
        ending += calls[0, i] * (1 - phases.onward[i]) * phases.rates[i] / calls[1, i]
    return max(ending / busy, 1e-4 / handle) if busy > 1e-100 else 1 / handle


@compiled
def saturated_rate(phases: Phases, calls: Floats, handle: float, lasting: float) -> float:
    """Per agent, if for a time `lasting` calls could start only as fast as others end."""
    old, new, both = calls.copy(), calls.copy(), calls.copy()
    for i in range(new.shape[1]):
        new[0, i] = 0.0
    age(phases, old, 0.0, handle, lasting)
    age(phases, new, 1.0, handle, lasting)
    busy = calls[0].sum()
    if busy < 1e-100:
        return 1 / handle
    age(phases, both, (busy - old[0].sum()) / new[0].sum(), handle, lasting)
    return finishing_rate(phases, both, handle)


@compiled
def rescale(calls: Floats, busy: float) -> None:
    """Make the phases add up to the chain's own count of busy agents."""
    total = calls[0].sum()
    for i in range(calls.shape[1] if total > 1e-200 else 0):
        calls[0, i] *= busy / total
