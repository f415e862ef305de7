"""Estimates and 95% intervals from independent replications."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

from busyhour.numerics.arrays import Floats, Integers, floats

Statistic = Literal["mean", "variance", "peakedness"]


class Metric(NamedTuple):
    """One number in an answer: a field's `name`, and its `position` if the field is a column.

    Precision is relative to the estimate, or to `min_scale` if that is larger.
    """

    name: str
    position: int | None
    min_scale: float
    statistic: Statistic = "mean"


class Observation(NamedTuple):
    """The outcome of one replication."""

    sample: Floats
    """A row of (weight, Σx, Σx²) per metric."""
    customers: int
    tallies: Floats | float = 0.0
    """The mean tallies of an experiment on waiting, for a day or for a time unit."""


class Experiment(ABC):
    """A model to simulate, with the metrics to measure on it."""

    metrics: list[Metric]
    size: float
    """The time that one replication takes, set-up included, counted in customers."""

    @abstractmethod
    def replicate(self, random: Generator) -> Observation: ...

    def subset(self, indices: Integers) -> "Experiment":
        """Return the same experiment, measuring only some of its metrics."""
        return _MetricSubset(self, indices)

    def only(self, *names: str) -> "Experiment":
        return self.subset(np.flatnonzero([each.name in names for each in self.metrics]))


class _MetricSubset(Experiment):
    def __init__(self, whole: Experiment, indices: Integers) -> None:
        self.whole = whole
        self.indices = indices
        self.size = whole.size
        self.metrics = [whole.metrics[position] for position in indices]

    def replicate(self, random: Generator) -> Observation:
        observed = self.whole.replicate(random)
        return observed._replace(sample=observed.sample[self.indices])


def sample_rows(
    weight: Floats | float, total: Floats | float, squares: Floats | float = 0.0
) -> Floats:
    """Stack weights, sums and sums of squares into the rows of a sample."""
    return np.column_stack(np.broadcast_arrays(floats(weight), floats(total), floats(squares)))


@dataclass(frozen=True)
class Sums:
    """The sufficient statistics of some replications: their rows' sums and cross products."""

    replications: int
    customers: int
    totals: Floats
    products: Floats

    @staticmethod
    def of(observed: Observation) -> "Sums":
        sample = np.where(np.isfinite(observed.sample), observed.sample, np.nan)
        return Sums(1, observed.customers, sample, sample[:, :, None] * sample[:, None, :])

    @staticmethod
    def of_many(samples: Floats) -> "Sums":
        """Return the sums of several replications' finite samples, with no count of customers."""
        products = np.einsum("rmi,rmj->mij", samples, samples)
        return Sums(len(samples), 0, samples.sum(axis=0), products)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.replications + other.replications,
            self.customers + other.customers,
            self.totals + other.totals,
            self.products + other.products,
        )

    def estimates(self, metrics: list[Metric]) -> tuple[Floats, Floats]:
        """Return ratio estimates and their half-widths, by the delta method.

        This follows Asmussen and Glynn (2007). A metric that was never observed gets NaN.
        """
        count = self.replications
        weight = np.where(self.totals[:, 0] > 0, self.totals[:, 0], np.nan)
        mean = self.totals[:, 1] / weight
        square = self.totals[:, 2] / weight
        positive = np.where(mean > 0, mean, np.nan)
        variance = square - mean**2
        statistic = np.array([metric.statistic for metric in metrics])
        cases = [statistic == "variance", statistic == "peakedness"]
        value = np.select(cases, [variance, variance / positive], mean)
        # Calls that outlast their agents' shifts could take a small team's occupancy above 1.
        value[(value > 1) & [metric.name.endswith("occupancy") for metric in metrics]] = 1
        by_mean = np.select(cases, [-2 * mean, -square / positive**2 - 1], 1.0)
        by_square = np.select(cases, [1.0, 1 / positive], 0.0)
        gradient = np.column_stack((-by_mean * mean - by_square * square, by_mean, by_square))
        squared_errors = np.einsum("mi,mij,mj->m", gradient, self.products, gradient) / weight**2
        degrees = max(count - 1, 1)
        standard_errors = np.sqrt(np.maximum(squared_errors, 0) * count / degrees)
        return value, scipy.special.stdtrit(degrees, 0.975) * standard_errors
