"""Distributions of service times, patience and the gaps between arrivals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from busyhour.errors import require
from busyhour.numerics.arrays import Complexes, Floats, floats
from busyhour.numerics.curve import Curve, gauss_rule
from busyhour.numerics.ziggurat import exponentials

_MAX_ATOMS = 1024


class Distribution(ABC):
    """The distribution of a time S ≥ 0, with its `mean` and `scv` (variance over squared mean).

    A subclass gives its survival function, moments and samples. Every formula works from those.
    """

    mean: float
    scv: float

    @abstractmethod
    def survival(self, x: Floats) -> Floats:
        """P(S > x), for x ≥ 0."""

    @abstractmethod
    def moment(self, power: int) -> float:
        """E[S^power]."""

    @abstractmethod
    def with_mean(self, mean: float) -> Self:
        """The same shape on another scale."""

    @abstractmethod
    def sample(self, random: Generator, size: int) -> Floats: ...

    @abstractmethod
    def sample_in_progress(self, random: Generator) -> float:
        """The whole length of the time that covers a random instant: long ones are likelier."""

    @property
    def is_exponential(self) -> bool:
        return False

    @property
    def is_discrete(self) -> bool:
        return False

    @property
    def support(self) -> tuple[float, float]:
        """The shortest and the longest that the time can be."""
        return 0.0, math.inf

    @cached_property
    def shape(self) -> Self:
        """This distribution with mean 1. Tables are cached by shape, whatever the time unit."""
        return self.with_mean(1.0)

    @property
    def tail(self) -> Curve:
        """The survival function as a curve."""
        return _unit_tail(self.shape).stretched(self.mean)

    @property
    def mean_minimum(self) -> float:
        """I₁ = E[min(S₁, S₂)] / E[S] for independent times (Pang and Whitt 2012, eq. 11)."""
        return _mean_minimum(self.shape)

    @property
    def mean_excess(self) -> float:
        """E[Sₑ], the mean time that remains at a random instant."""
        return self.mean * (1 + self.scv) / 2

    @property
    def shape_scores(self) -> tuple[float, float]:
        """How unlike an exponential time this is: in scv, and in I₁ beside a gamma of that scv."""
        if self.is_exponential:
            return 0.0, 0.0
        k = 1 / max(self.scv, 1e-6)
        if_gamma = 1 - math.exp(math.lgamma(k + 0.5) - math.lgamma(k + 1)) / math.sqrt(math.pi)
        return spread_score(self.scv), self.mean_minimum - if_gamma

    def tail_transform(self, s: Complexes) -> Complexes:
        """∫ e^(−sx) P(S > x) dx = (1 − E[e^(−sS)]) / s, which keeps its digits near s = 0."""
        return self.tail.transform(s)

    def breaks(self) -> Floats:
        """Points from 0 to the end of the tail, between which `survival` is smooth."""
        geometric = self.mean * 1.4 ** np.arange(-60.0, 250.0)
        matters = self.survival(geometric) * np.maximum(geometric / self.mean, 1) ** 7 > 1e-13
        geometric = geometric[: np.flatnonzero(matters)[-1] + 2]
        central = self.mean * (1 + math.sqrt(self.scv) * np.arange(-16, 16.1, 0.5))
        central = central[(central > self.mean / 8) & (central < geometric[-1])]
        return np.union1d(np.append(geometric, 0.0), central)


@lru_cache(maxsize=256)
def _unit_tail(shape: Distribution) -> Curve:
    return Curve.of(shape.survival, shape.breaks())


@lru_cache(maxsize=256)
def _mean_minimum(shape: Distribution) -> float:
    x, weights = gauss_rule(shape.breaks())
    return float(np.sum(weights * shape.survival(x) ** 2))


def spread_score(scv: float) -> float:
    """A logarithmic scale for variability, which is 0 at 1 and finite at 0."""
    return math.log((scv + 0.25) / 1.25)


def require_positive(value: float, name: str) -> None:
    require(0 < value < math.inf, name, f"must be a number above 0, not {value}")


def normalized(probabilities: Sequence[float]) -> Floats:
    """Probabilities that sum to exactly 1, from ones that do so up to rounding."""
    values = floats(probabilities)
    require(np.all(values >= 0), "probabilities", "must each be 0 or more")
    total = float(values.sum())
    require(abs(total - 1) <= 1e-6, "probabilities", f"must sum to 1, but they sum to {total:.7g}")
    return values / total


@dataclass(frozen=True)
class _TwoMoments(Distribution):
    mean: float
    scv: float

    def __post_init__(self) -> None:
        require_positive(self.mean, "mean")
        require(0 < self.scv < math.inf, "scv", "must be above 0; for 0, use type deterministic")

    def with_mean(self, mean: float) -> Self:
        return replace(self, mean=mean)


class Gamma(_TwoMoments):
    """Erlang-k is the gamma distribution with scv 1/k."""

    @property
    def is_exponential(self) -> bool:
        return self.scv == 1

    def survival(self, x: Floats) -> Floats:
        return np.asarray(special.gammaincc(1 / self.scv, x / (self.mean * self.scv)))

    def moment(self, power: int) -> float:
        return math.prod(self.mean * (1 + k * self.scv) for k in range(power))

    def tail_transform(self, s: Complexes) -> Complexes:
        return np.asarray(-special.expm1(-special.log1p(s * self.mean * self.scv) / self.scv) / s)

    def sample(self, random: Generator, size: int) -> Floats:
        return random.gamma(1 / self.scv, self.mean * self.scv, size)

    def sample_in_progress(self, random: Generator) -> float:
        return random.gamma(1 / self.scv + 1, self.mean * self.scv)


class Lognormal(_TwoMoments):
    """The usual shape of handle times."""

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p(self.scv))

    def survival(self, x: Floats) -> Floats:
        logs = np.log(np.maximum(x / self.mean, 1e-300))
        return np.asarray(special.ndtr(-logs / self._sigma - self._sigma / 2))

    def moment(self, power: int) -> float:
        return self.mean**power * math.pow(1 + self.scv, power * (power - 1) / 2)

    def sample(self, random: Generator, size: int) -> Floats:
        sigma = self._sigma
        return self.mean * np.exp(sigma * (random.standard_normal(size) - sigma / 2))

    def sample_in_progress(self, random: Generator) -> float:
        return float(self.sample(random, 1)[0]) * (1 + self.scv)


class Weibull(_TwoMoments):
    """A hazard that falls with time when scv > 1, as patience often does."""

    @cached_property
    def _exponent(self) -> float:
        """S is a scaled exponential variable raised to this power."""

        def gap(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        return float(optimize.brentq(gap, 1e-7, 100, xtol=1e-15))

    @property
    def _scale(self) -> float:
        return self.mean / math.gamma(1 + self._exponent)

    @property
    def is_exponential(self) -> bool:
        return self.scv == 1

    def survival(self, x: Floats) -> Floats:
        logs = np.log(np.maximum(x / self._scale, 1e-300)) / self._exponent
        return np.asarray(np.exp(-np.exp(np.minimum(logs, 700))))

    def moment(self, power: int) -> float:
        return self._scale**power * math.gamma(1 + power * self._exponent)

    def sample(self, random: Generator, size: int) -> Floats:
        return self._scale * random.standard_exponential(size) ** self._exponent

    def sample_in_progress(self, random: Generator) -> float:
        return self._scale * math.pow(random.gamma(1 + self._exponent), self._exponent)


@dataclass(frozen=True, init=False)
class ExponentialMixture(Distribution):
    """With probability `probabilities[i]`, an exponential time with mean `means[i]`."""

    probabilities: tuple[float, ...]
    means: tuple[float, ...]
    mean: float = field(compare=False)
    scv: float = field(compare=False)

    def __init__(self, probabilities: Sequence[float], means: Sequence[float]) -> None:
        require(len(means) == len(probabilities), "means", "must have one entry per probability")
        for mean in means:
            require_positive(mean, "means")
        shares = (1.0,) if probabilities == (1.0,) else tuple(normalized(probabilities).tolist())
        vars(self).update(probabilities=shares, means=tuple(map(float, means)))
        vars(self).update(mean=self.moment(1), scv=self.moment(2) / self.moment(1) ** 2 - 1)

    @property
    def is_exponential(self) -> bool:
        return min(self.means) == max(self.means)

    def survival(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-x[..., None] / self.means) @ self.probabilities)

    def moment(self, power: int) -> float:
        phases = zip(self.probabilities, self.means, strict=True)
        return math.factorial(power) * sum(share * mean**power for share, mean in phases)

    def with_mean(self, mean: float) -> Self:
        scaled = object.__new__(type(self))
        means = tuple(phase / self.mean * mean for phase in self.means)
        vars(scaled).update(probabilities=self.probabilities, means=means, mean=mean, scv=self.scv)
        return scaled

    def tail_transform(self, s: Complexes) -> Complexes:
        return np.asarray(self.means / (1 + s[..., None] * self.means) @ self.probabilities)

    def breaks(self) -> Floats:
        first, last = min(self.means) / 8, 60 * max(self.means)
        return np.append(0.0, np.geomspace(first, last, round(4 * math.log(last / first))))

    def sample_phases(self, random: Generator, size: int) -> np.ndarray:
        return np.searchsorted(np.cumsum(self.probabilities[:-1]), random.random(size), "right")

    def sample(self, random: Generator, size: int) -> Floats:
        times = exponentials(random, size, self.mean if len(self.means) == 1 else 1.0)
        if len(self.means) > 1:
            times *= floats(self.means)[self.sample_phases(random, size)]
        return times

    def sample_in_progress(self, random: Generator) -> float:
        shares = np.multiply(self.probabilities, self.means) / self.mean
        return random.gamma(2, self.means[random.choice(len(shares), p=shares)])


class Exponential(ExponentialMixture):
    """The memoryless time that Erlang's formulas assume."""

    def __init__(self, mean: float = 1.0) -> None:
        require_positive(mean, "mean")
        vars(self).update(probabilities=(1.0,), means=(float(mean),), mean=float(mean), scv=1.0)


class Hyperexponential(ExponentialMixture):
    """Two exponential phases with balanced means. The shorter phase comes first."""

    def __init__(self, mean: float, scv: float) -> None:
        require_positive(mean, "mean")
        require(1 <= scv < math.inf, "scv", "must be 1 or more; below 1, use type gamma")
        short = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        super().__init__((short, 1 - short), (mean / (2 * short), mean / (2 - 2 * short)))
        vars(self).update(mean=float(mean), scv=float(scv))


@dataclass(frozen=True, init=False)
class Empirical(Distribution):
    """Each of `samples` is equally likely.

    Beyond 1,024 distinct values, neighbours are merged into their mean. Groups are narrow in
    both probability and value, so the mean is kept exactly and the tail nearly so.
    """

    values: tuple[float, ...] = field(repr=False)
    shares: tuple[float, ...] = field(repr=False)
    mean: float = field(compare=False)
    scv: float = field(compare=False)

    def __init__(self, samples: Sequence[float]) -> None:
        values, counts = np.unique(floats(samples), return_counts=True)
        valid = len(values) and values[0] >= 0 and 0 < values[-1] < math.inf
        require(valid, "samples", "must be times of 0 or more, and not all 0")
        shares = counts / counts.sum()
        if len(values) > _MAX_ATOMS:
            place = (np.cumsum(shares) + np.sqrt(values / values[-1])) / 2
            groups = np.unique((place * (_MAX_ATOMS - 1)).astype(int), return_inverse=True)[1]
            totals, shares = (
                np.bincount(groups, shares * values),
                floats(np.bincount(groups, shares)),
            )
            values = totals / shares
        mean = float(shares @ values)
        scv = float(shares @ (values / mean - 1) ** 2)
        atoms = {"values": tuple(values.tolist()), "shares": tuple(shares.tolist())}
        vars(self).update(atoms, mean=mean, scv=scv)

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def survival(self, x: Floats) -> Floats:
        above = np.append(np.cumsum(self.shares[::-1])[::-1], 0.0)
        return floats(np.minimum(above, 1))[np.searchsorted(self.values, x, side="right")]

    def moment(self, power: int) -> float:
        return float(floats(self.values) ** power @ self.shares)

    def with_mean(self, mean: float) -> Self:
        scaled = object.__new__(type(self))
        values = tuple((floats(self.values) / self.mean * mean).tolist())
        vars(scaled).update(values=values, shares=self.shares, mean=mean, scv=self.scv)
        return scaled

    def breaks(self) -> Floats:
        return np.union1d([0.0], floats(self.values))

    def sample(self, random: Generator, size: int) -> Floats:
        if len(self.values) == 1:
            return np.full(size, self.mean)
        return floats(random.choice(self.values, size, p=self.shares))

    def sample_in_progress(self, random: Generator) -> float:
        shares = np.multiply(self.shares, self.values) / self.mean
        return float(random.choice(self.values, p=shares))


class Deterministic(Empirical):
    """Always exactly `mean`."""

    def __init__(self, mean: float = 1.0) -> None:
        require_positive(mean, "mean")
        vars(self).update(values=(float(mean),), shares=(1.0,), mean=float(mean), scv=0.0)
