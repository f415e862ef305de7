"""Estimates and 95% intervals from independent replications."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from busyhour.numerics.arrays import Floats, Integers, floats

Statistic = Literal["mean", "variance", "peakedness"]


class Metric(NamedTuple):
    """One number in an answer: a field's `name`, and its `place` in a column.

    Below `floor`, precision is judged against the floor instead of the estimate.
    """

    name: str
    place: int | None
    floor: float
    statistic: Statistic = "mean"


class Experiment(ABC):
    """What to simulate, and what to measure."""

    metrics: list[Metric]
    size: float
    """About how many customers one replication takes, counting set-up as customers too."""

    @abstractmethod
    def replicate(self, random: Generator) -> tuple[Floats, int]:
        """A row per metric of (weight, Σx, Σx²), and the number of customers simulated."""

    def only(self, places: Integers) -> "Experiment":
        """The same experiment, measuring only some of its metrics."""
        return _Part(self, places)


class _Part(Experiment):
    def __init__(self, whole: Experiment, places: Integers) -> None:
        self.whole, self.places, self.size = whole, places, whole.size
        self.metrics = [whole.metrics[place] for place in places]

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        sample, customers = self.whole.replicate(random)
        return sample[self.places], customers


def rows(weight: Floats | float, total: Floats | float, squares: Floats | float = 0.0) -> Floats:
    return np.column_stack(np.broadcast_arrays(floats(weight), floats(total), floats(squares)))


@dataclass(frozen=True)
class Sums:
    """All that is kept of any number of replications: their rows' sums and cross products."""

    replications: int
    customers: int
    totals: Floats
    products: Floats

    @staticmethod
    def of(sample: Floats, customers: int) -> "Sums":
        sample = np.where(np.isfinite(sample), sample, np.nan)
        return Sums(1, customers, sample, sample[:, :, None] * sample[:, None, :])

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.replications + other.replications,
            self.customers + other.customers,
            self.totals + other.totals,
            self.products + other.products,
        )

    def estimates(self, metrics: list[Metric]) -> tuple[Floats, Floats]:
        """Estimates and half-widths, by the delta method. NaN where nothing was observed."""
        count = self.replications
        weight = np.where(self.totals[:, 0] > 0, self.totals[:, 0], np.nan)
        mean, square = self.totals[:, 1] / weight, self.totals[:, 2] / weight
        positive, variance = np.where(mean > 0, mean, np.nan), square - mean**2
        statistic = np.array([metric.statistic for metric in metrics])
        cases = [statistic == "variance", statistic == "peakedness"]
        value = np.select(cases, [variance, variance / positive], mean)
        by_mean = np.select(cases, [-2 * mean, -square / positive**2 - 1], 1.0)
        by_square = np.select(cases, [1.0, 1 / positive], 0.0)
        gradient = np.column_stack((-by_mean * mean - by_square * square, by_mean, by_square))
        spread = np.einsum("mi,mij,mj->m", gradient, self.products, gradient) / weight**2
        spread = np.maximum(spread, 0) * count / max(count - 1, 1)
        return value, special.stdtrit(max(count - 1, 1), 0.975) * np.sqrt(spread)
