"""The patience distribution, tabulated for the compiled loops."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.numerics.arrays import Floats, compiled
from busyhour.numerics.curve import Curve, value_at


class Patience(NamedTuple):
    """With patience P: `tail` is P(P > v), and `held` is E[min(P, v)], the wait actually spent.

    `queue` and `losses` trace a curve by the offered wait v: held / tail is the queue per unit of
    service capacity at which callers are offered v, and (1 − tail) / tail their abandonment rate.
    """

    finite: bool
    tail: Curve
    held: Curve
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
    return Patience(patience is not None, tail, held, np.maximum.accumulate(queue), losses)


@compiled
def gone_by(patience: Patience, wait: float) -> float:
    """The chance that a caller's patience runs out within this wait."""
    return min(max(1 - value_at(patience.tail, wait), 0.0), 1.0) if patience.finite else 0.0


@compiled
def abandonment_rates(
    patience: Patience, capacity: float, first: float, stride: float, count: int
) -> Floats:
    """The total rate of abandonment at queue lengths first, first + stride, ...

    These are the rates of Brandt and Brandt (2002), with the offered wait taken at its typical
    value for the queue length. For exponential patience they are exact.
    """
    rates = np.zeros(count)
    if not patience.finite:
        return rates
    queue, losses, cell = patience.queue, patience.losses, 0
    pace = 1 / max(capacity, 1e10 / queue[-1])
    for i in range(count):
        waiting = first + i * stride
        x = (waiting + 1) * pace
        while cell < len(queue) - 2 and queue[cell + 1] <= x:
            cell += 1
        share = (x - queue[cell]) / (queue[cell + 1] - queue[cell])
        rates[i] = waiting * (losses[cell] + share * (losses[cell + 1] - losses[cell])) / x
    return rates
