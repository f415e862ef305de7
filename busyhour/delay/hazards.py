"""The exact rates of abandonment from a queue of a given length, for any patience.

Given j customers in a queue that is served at rate c, the wait offered to the last of them has a
density in proportion to H(v)^(j − 1) e^(−cv), with H as in `patience.py`. They abandon at the rate

    δ(j) = j E[1 − Ḡ(V)] / E[H(V)],

which is that of Brandt and Brandt (2002). Holding V at its typical value, as `patience.py` does, is
close enough unless Ḡ falls sharply, as it does at a timeout.

A customer who has waited for some time has only older ones ahead. These abandon by the same
formula, with the patience that is left at that age.

With timeouts or callbacks, the same density gives the `outcomes` of one who arrives behind a queue.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from busyhour.delay.patience import (
    FAR_END,
    OUTCOMES,
    PatienceTable,
    patience_table,
    quick_abandonment,
    tally_offered_wait,
)
from busyhour.model import measures as m
from busyhour.model.wait_limits import Leaving, WaitLimits
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import compiled, interpretable

_SHARP_SCV = 0.5  # The typical wait will do for continuous patience of a higher scv.
_NEARLY_ALL = 0.995  # If fewer callers have any patience at all, the others must balk.
_YOUNG = 0.25  # The customers ahead hardly age within this share of the mean patience.
# An age ends once a customer has these shares of the mean patience still to wait.
_LEFT_AT_AGES = np.append([1, 0.85, 0.7, 0.55], 0.4 * 0.6 ** np.arange(14))
_QUEUE_RATIO = 1.04  # The rates are tabulated at queues in this ratio,
_LONGEST_QUEUE = 30  # up to this many times the customers who are served in a mean patience.
_CELLS = 128  # The density of V is taken as exponential within each of this many cells.
_MAX_BREAKS = 64  # The cells are also cut at up to this many of the patience's own breaks,
_AROUND_A_LIMIT = 1.1 ** np.arange(-20, 21)  # and at these multiples of an offer or a timeout.


def transient_patience(
    patience: Leaving | None, capacities: tuple[float, float], horizon: float
) -> tuple[PatienceTable, float]:
    """Return the table for the forward equations, and the share who are taken to balk instead.

    `capacities` are those of one server and of the peak load. Waits are followed up to `horizon`.
    """
    if not patience or patience.is_exponential:
        return patience_table(patience), 0.0
    ages = horizon > _YOUNG * patience.mean
    if not isinstance(patience, WaitLimits):
        is_sharp = ages or patience.is_discrete or patience.scv < _SHARP_SCV
        if not (is_sharp and patience.survival(floats(0))[0] > _NEARLY_ALL):
            quick = quick_abandonment(patience, capacities[1])
            return patience_table(patience, quick), quick
    lowest, highest = (math.floor(math.log2(each * patience.mean)) for each in capacities)
    return _exact_table(patience, lowest, highest + 2, horizon * ages), 0.0


@lru_cache(maxsize=32)
def _exact_table(patience: Leaving, lowest: int, highest: int, horizon: float) -> PatienceTable:
    """Tabulate the rates at capacities of 2^lowest to 2^highest in a mean patience."""
    table = patience_table(patience)
    capacities = 2.0 ** np.arange(lowest, highest + 1) / patience.mean
    longest = patience.tail.effective_support(1e-5)
    longest_queue = _LONGEST_QUEUE * patience.mean
    if not isinstance(patience, WaitLimits):
        longest = min(longest, patience.support[1])
    elif patience.staying_share:
        longest = longest_queue = _LONGEST_QUEUE * max(patience.mean, patience.handle_time)
    shortest = min(2 / capacities[-1], patience.mean)
    steps = math.ceil(math.log(longest_queue / shortest, _QUEUE_RATIO))
    queues = shortest * _QUEUE_RATIO ** np.arange(steps + 1)
    waits = np.linspace(0, 1, 4096) ** 2 * longest
    left = 1 - table.limited_mean.at(waits) / patience.mean
    starts = np.interp(-_LEFT_AT_AGES, -left, waits)
    count = min(int(np.searchsorted(starts, horizon)), len(starts) - 1)
    ages = np.append(0.0, (starts[:count] + starts[1 : count + 1]) / 2)
    densities = [_Density(patience, table, age, longest) for age in ages]
    if isinstance(patience, WaitLimits):
        outcomes = [densities[0].outcomes(capacity, queues) for capacity in capacities]
        table = table._replace(outcomes=floats(outcomes))
    return table._replace(
        queues=np.concatenate(([0.0], queues, [FAR_END * patience.mean])),
        odds=floats(
            [[each.odds(capacity, queues) for capacity in capacities] for each in densities]
        ),
        lowest_capacity=float(capacities[0]),
        ages=np.append(starts[:count], math.inf),
    )


class _Density:
    """The density of V, from an age on, in cells of which the last runs on for ever."""

    def __init__(self, patience: Leaving, table: PatienceTable, age: float, longest: float) -> None:
        breaks = patience.breaks()
        breaks = breaks[(breaks > age) & (breaks < longest)]
        even = age + (longest - age) * np.linspace(0, 1, _CELLS + 1) ** 2
        edges = np.union1d(even, breaks[:: len(breaks) // _MAX_BREAKS + 1])
        for limit in table.exits.offer, table.exits.max_wait:
            near = limit * _AROUND_A_LIMIT
            edges = np.union1d(edges, near[(near > age) & (near < longest)])
        edges = edges[np.append(True, np.diff(edges) > 1e-9 * edges[1:])]
        limited_mean = table.limited_mean.at(edges)
        self._limited_mean = (limited_mean - limited_mean[0]) / patience.survival(floats(age))
        self._table, self._edges, self._widths = table, edges, np.diff(edges)
        staying = np.diff(self._limited_mean) / self._widths
        self._staying = np.append(staying, table.exits.staying_share).clip(0, 1)
        self._waited = _in_cells(self._limited_mean)
        self._mean = patience.mean

    def odds(self, capacity: float, queues: Floats) -> Floats:
        """Return q δ(j) / j at each queue per capacity q = (j + 1) / c, at 0 and at the far end."""
        features = np.column_stack((1 - self._staying, self._waited))
        gone, waited = self._means(capacity, queues * capacity - 2, features).T
        far = FAR_END * self._mean * features[-1, 0] / self._limited_mean[-1]
        return np.concatenate(([0.0], gone / waited * queues, [far]))

    def outcomes(self, capacity: float, queues: Floats) -> Floats:
        """Return the `OUTCOMES` of a customer with q c − 1 ahead, at the same values of q."""
        waits = _in_cells(self._edges)
        waits[-1] += 1 / capacity
        tallies = _tallies_at(waits, self._staying, self._waited, self._table)
        means = self._means(capacity, queues * capacity - 1, tallies[:, OUTCOMES])
        return np.vstack((means[0], means, means[-1]))

    def _means(self, capacity: float, ahead: Floats, features: Floats) -> Floats:
        """Average the features of the cells, for each number of customers ahead."""
        ahead, order = np.unique(np.maximum(ahead, 0), return_inverse=True)
        logs = np.outer(ahead, np.log(np.maximum(self._limited_mean, 1e-300)))
        logs -= capacity * self._edges
        logs -= logs.max(axis=1, keepdims=True)
        tops = np.exp(np.maximum(logs[:, 1:], logs[:, :-1]))
        inner = tops * scipy.special.exprel(-np.abs(np.diff(logs))) * self._widths
        weights = np.column_stack((inner, np.exp(logs[:, -1]) / capacity))
        return floats(weights @ features / weights.sum(axis=1, keepdims=True))[order]


def _in_cells(at_edges: Floats) -> Floats:
    return np.append((at_edges[1:] + at_edges[:-1]) / 2, at_edges[-1])


@interpretable
@compiled
def _tallies_at(waits: Floats, staying: Floats, waited: Floats, table: PatienceTable) -> Floats:
    tallies = np.zeros((len(waits), m.TALLY_SIZE))
    for i in range(len(waits)):
        tally = tallies[i]
        tally_offered_wait(
            tally, 1.0, waits[i], staying[i], waited[i], table.exits, 0.0, (0.0, 0.0)
        )
    return tallies
