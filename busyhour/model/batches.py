"""Distributions on 1, 2, 3, ...: the size of a batch, or the length of a run of equal times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from busyhour.errors import require
from busyhour.model.distribution import normalized
from busyhour.numerics.arrays import Floats, Integers, floats

MAX_MEAN_SIZE = 1000


@dataclass(frozen=True, init=False)
class BatchSize:
    """`probabilities` are P(1), P(2), ..."""

    probabilities: tuple[float, ...]

    def __init__(self, probabilities: Sequence[float]) -> None:
        shares = np.trim_zeros(normalized(probabilities), "b")
        vars(self).update(probabilities=tuple(shares.tolist()))

    @cached_property
    def pmf(self) -> Floats:
        return floats(self.probabilities)

    @cached_property
    def at_least(self) -> Floats:
        """P(B ≥ k) for k = 1, 2, ..."""
        return np.cumsum(self.pmf[::-1])[::-1]

    @cached_property
    def mean(self) -> float:
        return float(self.at_least.sum())

    @cached_property
    def mates_ahead(self) -> float:
        """E[B*] − 1: how many of its own batch a random customer has ahead of it."""
        return float(self.at_least @ np.arange(len(self.pmf))) / self.mean

    @property
    def scv(self) -> float:
        return max((2 * self.mates_ahead + 1) / self.mean - 1, 0.0)

    @property
    def is_geometric(self) -> bool:
        return len(self.pmf) == 1

    @cached_property
    def together(self) -> Floats:
        """P(B* > k), k = 1, 2, ...: the chance that customers k apart share a batch."""
        return np.cumsum(self.at_least[:0:-1])[::-1] / self.mean

    def sample(self, random: Generator, size: int) -> Integers:
        return 1 + np.searchsorted(np.cumsum(self.pmf[:-1]), random.random(size), side="right")

    def sample_remainder(self, random: Generator) -> int:
        """B*: a random customer and those behind it in its batch."""
        return 1 + int(random.choice(len(self.pmf), p=self.at_least / self.mean))


class FixedSize(BatchSize):
    """Always `size`."""

    def __init__(self, size: int) -> None:
        require(1 <= size <= MAX_MEAN_SIZE, "size", f"must be from 1 to {MAX_MEAN_SIZE}")
        vars(self).update(probabilities=(0.0,) * (size - 1) + (1.0,))


@dataclass(frozen=True)
class GeometricSize(BatchSize):
    """Geometric on 1, 2, 3, ..."""

    mean: float = 1.0

    def __init__(self, mean: float) -> None:
        require(1 <= mean <= MAX_MEAN_SIZE, "mean", f"must be from 1 to {MAX_MEAN_SIZE}")
        vars(self).update(probabilities=(), mean=float(mean), mates_ahead=mean - 1.0)

    @cached_property
    def pmf(self) -> Floats:
        more = 1 - 1 / self.mean
        sizes = math.ceil(-30 / math.log(more)) if more > 0 else 1
        shares = more ** np.arange(sizes, dtype=np.float64)
        return floats(shares / shares.sum())

    @property
    def is_geometric(self) -> bool:
        return True

    def sample(self, random: Generator, size: int) -> Integers:
        return random.geometric(1 / self.mean, size)

    def sample_remainder(self, random: Generator) -> int:
        return random.geometric(1 / self.mean)


SINGLE = GeometricSize(1)
