"""The patience distribution, tabulated for the compiled loops."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, plus
from busyhour.numerics.curve import Curve, cell_among, value_at


class Patience(NamedTuple):
    """With patience P: `tail` is P(P > v), and `held` is E[min(P, v)], the wait actually spent.

    `queue` and `losses` trace a curve by the offered wait v in `waits`: held / tail is the queue
    per unit of service capacity at which callers are offered v, and (1 − tail) / tail their rate of
    abandonment. Exponential patience needs only its `hazard`, which is 0 for any other.
    """

    finite: bool
    mean: float
    hazard: float
    tail: Curve
    held: Curve
    waits: Floats
    queue: Floats
    losses: Floats


@lru_cache(maxsize=256)
def tabulate(patience: Distribution | None) -> Patience:
    given = patience or Exponential()
    tail, breaks = given.tail, given.breaks()
    held = tail.integrated()
    waits = np.unique(
        [breaks[1:] * (1 - 1e-9), breaks[1:] * (1 + 1e-9), (breaks[1:] + breaks[:-1]) / 2]
    )
    staying = given.survival(waits)
    waits, staying = waits[staying > 1e-12], staying[staying > 1e-12]
    queue = np.concatenate(([0.0], held.at(waits) / staying, [1e30 * given.mean]))
    losses = np.concatenate(([0.0], (1 - staying) / staying, [1e30]))
    waits = np.concatenate(([0.0], waits, waits[-1:] * (1 + 1e-9)))
    hazard = 1 / given.mean if patience and patience.is_exponential else 0.0
    table = waits, np.maximum.accumulate(queue), losses
    return Patience(patience is not None, float(given.mean), hazard, tail, held, *table)


@kernel
def gone_by(patience: Patience, wait: float) -> float:
    """The chance that a caller's patience runs out within this wait."""
    return min(max(1 - value_at(patience.tail, wait), 0.0), 1.0) if patience.finite else 0.0


@kernel
def abandonment_rates(patience: Patience, capacity: float, first: float, rates: Floats) -> None:
    """Fill in the total rate of abandonment at queue lengths first, first + 1, ...

    These are the rates of Brandt and Brandt (2002), with the offered wait taken at its typical
    value for the queue length. For exponential patience they are exact.
    """
    if patience.hazard or not patience.finite:
        for i in range(len(rates)):
            rates[i] = patience.hazard * plus(first, i)
        return
    queue, losses = patience.queue, patience.losses
    pace = 1 / max(capacity, 1e10 / queue[-1])
    cell = cell_among(queue, (first + 1) * pace)
    for i in range(len(rates)):
        waiting = first + i
        x = (waiting + 1) * pace
        while cell < len(queue) - 2 and queue[cell + 1] <= x:
            cell += 1
        width = queue[cell + 1] - queue[cell]
        loss = losses[cell] * width + (x - queue[cell]) * (losses[cell + 1] - losses[cell])
        rates[i] = waiting * loss / (x * width)


@kernel
def fluid_wait(patience: Patience, queue: float) -> float:
    """The wait offered behind a long queue, which is given per unit of service capacity."""
    if patience.hazard:
        return math.log1p(patience.hazard * queue) / patience.hazard
    return _interpolated(patience.queue, patience.waits, queue) if patience.finite else queue


@kernel
def fluid_queue(patience: Patience, wait: float) -> float:
    """The inverse of `fluid_wait`."""
    if patience.hazard:
        return math.expm1(patience.hazard * wait) / patience.hazard
    return _interpolated(patience.waits[:-1], patience.queue, wait) if patience.finite else wait


@kernel
def _interpolated(xs: Floats, ys: Floats, x: float) -> float:
    cell = cell_among(xs, x)
    share = min((x - xs[cell]) / max(xs[cell + 1] - xs[cell], 1e-300), 1.0)
    return float(ys[cell] + share * (ys[cell + 1] - ys[cell]))
