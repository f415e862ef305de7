"""The exact rates of abandonment from a queue of a given length, for any patience.

Given j customers in a queue that is served at rate c, the wait offered to the last of them has a
density in proportion to H(v)^(j − 1) e^(−cv), with H as in `patience.py`. They abandon at the rate

    δ(j) = j E[1 − Ḡ(V)] / E[H(V)],

which is that of Brandt and Brandt (2002). Holding V at its typical value, as `patience.py` does, is
close enough unless Ḡ falls sharply, as it does at a timeout.

A customer who has waited for some time has only older ones ahead. These abandon by the same
formula, with the patience that is left at that age.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from busyhour.delay.patience import FAR_END, PatienceTable, patience_table, quick_abandonment
from busyhour.model.distribution import Distribution
from busyhour.numerics.arrays import Floats, floats

_SHARP_SCV = 0.5  # The typical wait will do for continuous patience of a higher scv.
_NEARLY_ALL = 0.995  # If fewer callers have any patience at all, the others must balk.
_YOUNG = 0.25  # The customers ahead hardly age within this share of the mean patience.
# An age ends once a customer has these shares of the mean patience still to wait.
_LEFT_AT_AGES = np.append([1, 0.85, 0.7, 0.55], 0.4 * 0.6 ** np.arange(14))
_QUEUE_RATIO = 1.04  # The rates are tabulated at queues in this ratio,
_LONGEST_QUEUE = 30  # up to this many times the customers who are served in a mean patience.
_CELLS = 128  # The density of V is taken as exponential within each of this many cells.
_MAX_BREAKS = 64  # The cells are also cut at up to this many of the patience's own breaks.


def transient_patience(
    patience: Distribution | None, capacities: tuple[float, float], horizon: float
) -> tuple[PatienceTable, float]:
    """Return the table for the forward equations, and the share who are taken to balk instead.

    `capacities` are those of one server and of the peak load. Waits are followed up to `horizon`.
    """
    if patience and not patience.is_exponential and patience.survival(floats(0))[0] > _NEARLY_ALL:
        ages = horizon > _YOUNG * patience.mean
        if ages or patience.is_discrete or patience.scv < _SHARP_SCV:
            lowest, highest = (math.floor(math.log2(each * patience.mean)) for each in capacities)
            return _exact_table(patience, lowest, highest + 2, horizon * ages), 0.0
    quick = quick_abandonment(patience, capacities[1])
    return patience_table(patience, quick), quick


@lru_cache(maxsize=32)
def _exact_table(
    patience: Distribution, lowest: int, highest: int, horizon: float
) -> PatienceTable:
    """Tabulate the rates at capacities of 2^lowest to 2^highest in a mean patience."""
    table = patience_table(patience)
    capacities = 2.0 ** np.arange(lowest, highest + 1) / patience.mean
    shortest = min(2 / capacities[-1], patience.mean)
    steps = math.ceil(math.log(_LONGEST_QUEUE * patience.mean / shortest, _QUEUE_RATIO))
    queues = shortest * _QUEUE_RATIO ** np.arange(steps + 1)
    waits = np.linspace(0, 1, 4096) ** 2 * patience.tail.effective_support(1e-5)
    waits = np.minimum(waits, patience.support[1])
    left = 1 - table.limited_mean.at(waits) / patience.mean
    starts = np.interp(-_LEFT_AT_AGES, -left, waits)
    count = min(int(np.searchsorted(starts, horizon)), len(starts) - 1)
    ages = np.append(0.0, (starts[:count] + starts[1 : count + 1]) / 2)
    odds = [
        [_odds(patience, table, age, capacity, queues, waits[-1]) for capacity in capacities]
        for age in ages
    ]
    return table._replace(
        queues=np.concatenate(([0.0], queues, [FAR_END * patience.mean])),
        odds=floats(odds),
        lowest_capacity=float(capacities[0]),
        ages=np.append(starts[:count], math.inf),
    )


def _odds(
    patience: Distribution,
    table: PatienceTable,
    age: float,
    capacity: float,
    queues: Floats,
    longest: float,
) -> Floats:
    """Return q δ(j) / j at each queue per capacity q = (j + 1) / c, at 0 and at the far end."""
    breaks = patience.breaks()
    breaks = breaks[(breaks > age) & (breaks < longest)]
    even = age + (longest - age) * np.linspace(0, 1, _CELLS + 1) ** 2
    edges = np.union1d(even, breaks[:: len(breaks) // _MAX_BREAKS + 1])
    limited_mean = table.limited_mean.at(edges)
    limited_mean = (limited_mean - limited_mean[0]) / patience.survival(floats(age))
    widths = np.diff(edges)
    # A last cell runs on for ever. Nobody has patience left in it.
    gone = np.append(1 - np.diff(limited_mean) / widths, 1.0).clip(0, 1)
    waited = np.append((limited_mean[1:] + limited_mean[:-1]) / 2, limited_mean[-1])
    ahead, order = np.unique(np.maximum(queues * capacity - 2, 0), return_inverse=True)
    logs = np.outer(ahead, np.log(np.maximum(limited_mean, 1e-300))) - capacity * edges
    logs -= logs.max(axis=1, keepdims=True)
    tops = np.exp(np.maximum(logs[:, 1:], logs[:, :-1]))
    inner = tops * scipy.special.exprel(-np.abs(np.diff(logs))) * widths
    weights = np.column_stack((inner, np.exp(logs[:, -1]) / capacity))
    hazards = (weights @ gone / (weights @ waited))[order]
    return np.concatenate(([0.0], hazards * queues, [FAR_END * patience.mean / limited_mean[-1]]))
