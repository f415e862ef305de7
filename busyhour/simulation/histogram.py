"""Quantiles of simulated waits, in constant memory."""

import numpy as np

from busyhour.numerics.arrays import Floats

_EDGES = np.append(0, np.geomspace(1e-6, 1e6, 4000))  # handle times, 0.7% apart


class WaitHistogram:
    """The waits of callers who arrive from time 0 on, until they are answered or hang up."""

    def __init__(self, handle: float) -> None:
        self.edges, self.counts = handle * _EDGES, np.zeros(len(_EDGES) + 1)

    def add(self, waits: Floats) -> None:
        self.counts += np.bincount(np.searchsorted(self.edges, waits), minlength=len(self.counts))

    def add_endless(self, callers: float) -> None:
        self.counts[-1] += callers

    def quantiles(self, shares: Floats) -> Floats:
        within = np.cumsum(self.counts[:-1]) / max(self.counts.sum(), 1)
        return np.asarray(np.interp(shares, within, self.edges, right=np.inf))
