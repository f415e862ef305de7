"""Distributions of service times, patience and the gaps between arrivals."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import scipy
from numpy.random import Generator

from busyhour.arguments import Duration, checked
from busyhour.errors import require
from busyhour.model.distribution import Distribution, normalized, require_positive
from busyhour.numerics.arrays import Complexes, Floats, floats, ratio
from busyhour.numerics.curve import gauss_rule

# An empirical distribution is merged down to this many values, which bounds its cost.
_MAX_ATOMS = 1024
_CELLS_PER_PIECE = 24  # Tables interpolate linearly between breaks, even where a curve needs none.


@dataclass(frozen=True)
class _TwoMoments(Distribution):
    mean: Duration
    scv: float

    def __post_init__(self) -> None:
        require_positive(self.mean, "mean")
        require(0 < self.scv < math.inf, "scv", "must be above 0; for 0, use type deterministic")

    def with_mean(self, mean: float) -> Self:
        return replace(self, mean=mean)


@checked
class Gamma(_TwoMoments):
    """The gamma distribution, which is the Erlang-k distribution when its scv is 1 / k.

    `scv` is the squared coefficient of variation: the variance over the squared mean.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Gamma(mean=300, scv=0.5)
    Gamma(mean=300, scv=0.5)
    """

    @property
    def is_exponential(self) -> bool:
        return self.scv == 1

    def survival(self, x: Floats) -> Floats:
        return np.asarray(scipy.special.gammaincc(1 / self.scv, x / (self.mean * self.scv)))

    def moment(self, power: int) -> float:
        return math.prod(self.mean * (1 + k * self.scv) for k in range(power))

    def tail_transform(self, s: Complexes) -> Complexes:
        return np.asarray(
            -scipy.special.expm1(-scipy.special.log1p(s * self.mean * self.scv) / self.scv) / s
        )

    def sample(self, random: Generator, size: int) -> Floats:
        return random.gamma(1 / self.scv, self.mean * self.scv, size)

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        return random.gamma(1 / self.scv + 1, self.mean * self.scv, size)


@checked
class Lognormal(_TwoMoments):
    """The lognormal distribution, which is the usual shape of handle times (Brown et al. 2005).

    `mean` is that of the time, not of its logarithm. `scv` is the variance over the squared mean.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Lognormal(mean=258, scv=1.5)
    Lognormal(mean=258, scv=1.5)
    """

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p(self.scv))

    def survival(self, x: Floats) -> Floats:
        logs = np.log(np.maximum(x / self.mean, 1e-300))
        return np.asarray(scipy.special.ndtr(-logs / self._sigma - self._sigma / 2))

    def moment(self, power: int) -> float:
        return self.mean**power * math.pow(1 + self.scv, power * (power - 1) / 2)

    def sample(self, random: Generator, size: int) -> Floats:
        sigma = self._sigma
        return self.mean * np.exp(sigma * (random.standard_normal(size) - sigma / 2))

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        return self.sample(random, size) * (1 + self.scv)


@checked
class Weibull(_TwoMoments):
    """The Weibull distribution, whose `scv` is the variance over the squared mean.

    With an scv above 1 its hazard falls, as that of patience often does.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Weibull(mean=400, scv=2)
    Weibull(mean=400, scv=2)
    """

    @cached_property
    def _exponent(self) -> float:
        """1 / shape, the power to which an exponential variable is raised."""

        def gap(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        return float(scipy.optimize.brentq(gap, 1e-7, 100, xtol=1e-15))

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

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        return self._scale * random.standard_gamma(1 + self._exponent, size) ** self._exponent


class _Bounded(Distribution):
    """A distribution whose density is linear between its `_corners`, and 0 beyond them."""

    @property
    @abstractmethod
    def _corners(self) -> tuple[float, ...]: ...

    def __post_init__(self) -> None:
        low, high = self.support
        require(0 <= low < math.inf, "min", "must be 0 or more")
        reason = "must be above min; for a time that never varies, use type deterministic"
        require(low * (1 + 1e-4) < high < math.inf, "max", reason)
        require(sorted(self._corners) == list(self._corners), "mode", "must be from min to max")
        vars(self).update(mean=self.moment(1), scv=self.moment(2) / self.moment(1) ** 2 - 1)

    @property
    def support(self) -> tuple[float, float]:
        return self._corners[0], self._corners[-1]

    def moment(self, power: int) -> float:
        x, weights = gauss_rule(self.breaks())
        return float(np.sum(weights * power * x ** (power - 1) * self.survival(x)))

    def with_mean(self, mean: float) -> Self:
        scaled = type(self)(*(each / self.mean * mean for each in self._corners))
        vars(scaled).update(mean=mean, scv=self.scv)
        return scaled

    def breaks(self) -> Floats:
        pieces = [np.linspace(*ends, _CELLS_PER_PIECE + 1) for ends in pairwise(self._corners)]
        return np.union1d([0.0], np.concatenate(pieces))

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        kept = floats([])
        while len(kept) < size:  # At least a third are kept, each in proportion to its length.
            times = self.sample(random, 4 * size)
            kept = np.append(kept, times[random.random(4 * size) * self.support[1] < times])
        return kept[:size]


@checked
@dataclass(frozen=True)
class Uniform(_Bounded):
    """A time that is equally likely to be anything from `min` to `max`.

    Examples
    --------
    >>> import busyhour as bh
    >>> round(bh.Uniform(0, 360).mean)
    180
    """

    min: Duration
    max: Duration

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.min, self.max

    def survival(self, x: Floats) -> Floats:
        return floats(np.clip((self.max - x) / (self.max - self.min), 0, 1))

    def sample(self, random: Generator, size: int) -> Floats:
        return random.uniform(self.min, self.max, size)


@checked
@dataclass(frozen=True)
class Triangular(_Bounded):
    """A time from `min` to `max`, whose density peaks at `mode`.

    Examples
    --------
    >>> import busyhour as bh
    >>> round(bh.Triangular(60, 120, 360).mean)
    180
    """

    min: Duration
    mode: Duration
    max: Duration

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.min, self.mode, self.max

    def survival(self, x: Floats) -> Floats:
        width = self.max - self.min
        x = x.clip(self.min, self.max)
        rising = ratio((x - self.min) ** 2, width * (self.mode - self.min), 0)
        falling = ratio((self.max - x) ** 2, width * (self.max - self.mode), 0)
        return np.where(x < self.mode, 1 - rising, falling)

    def sample(self, random: Generator, size: int) -> Floats:
        return random.triangular(self.min, self.mode, self.max, size)


@checked
@dataclass(frozen=True, init=False)
class ExponentialMixture(Distribution):
    """A mixture of exponential distributions, or general hyperexponential distribution.

    Each phase has one of the `means`, and one of the `probabilities`, which must sum to 1.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.ExponentialMixture([0.75, 0.25], [100, 500]).mean
    200.0
    """

    probabilities: tuple[float, ...]
    means: tuple[float, ...]
    mean: float = field(compare=False)
    scv: float = field(compare=False)

    def __init__(self, probabilities: Sequence[float], means: Sequence[float]) -> None:
        require(len(means) == len(probabilities), "means", "must have one entry per probability")
        for mean in means:
            require_positive(mean, "means")
        shares = tuple(normalized(probabilities).tolist())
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
        times = random.standard_exponential(size)
        if len(self.means) > 1:
            times *= floats(self.means)[self.sample_phases(random, size)]
        else:
            times *= self.mean
        return times

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        if len(self.means) == 1:
            return random.gamma(2, self.mean, size)
        work = np.cumsum(np.multiply(self.probabilities, self.means))
        phases = work[:-1].searchsorted(random.random(size) * work[-1], "right")
        return floats(random.standard_gamma(2, size) * floats(self.means)[phases])


@checked
class Exponential(ExponentialMixture):
    """The exponential distribution, which Erlang's formulas assume.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Exponential(180).scv
    1.0
    """

    def __init__(self, mean: Duration = 1.0) -> None:
        require_positive(mean, "mean")
        vars(self).update(probabilities=(1.0,), means=(float(mean),), mean=float(mean), scv=1.0)


@checked
class Hyperexponential(ExponentialMixture):
    """The H₂ distribution with balanced means. The shorter of its two phases comes first.

    `scv` is the variance over the squared mean, and is 1 or more.

    Examples
    --------
    >>> import busyhour as bh
    >>> [round(mean) for mean in bh.Hyperexponential(300, scv=4).means]
    [169, 1331]
    """

    def __init__(self, mean: Duration, scv: float) -> None:
        require_positive(mean, "mean")
        require(1 <= scv < math.inf, "scv", "must be 1 or more; below 1, use type gamma")
        short = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        super().__init__((short, 1 - short), (mean / (2 * short), mean / (2 - 2 * short)))
        vars(self).update(mean=float(mean), scv=float(scv))


@checked
@dataclass(frozen=True, init=False)
class Empirical(Distribution):
    """The distribution in which each of the observed times in `samples` is equally likely.

    Beyond 1,024 distinct values, neighbours are merged into their mean. The groups are narrow in
    both probability and value, so the mean is kept exactly and the tail nearly so.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Empirical([60, 120, 120, 500]).mean
    200.0
    """

    values: tuple[float, ...] = field(repr=False)
    shares: tuple[float, ...] = field(repr=False)
    mean: float = field(compare=False)
    scv: float = field(compare=False)
    is_discrete = True

    def __init__(self, samples: Sequence[float]) -> None:
        values, counts = np.unique(floats(samples), return_counts=True)
        valid = len(values) and values[0] >= 0 and 0 < values[-1] < math.inf
        require(valid, "samples", "must be times of 0 or more, and not all 0")
        shares = counts / counts.sum()
        if len(values) > _MAX_ATOMS:
            rank = (np.cumsum(shares) + np.sqrt(values / values[-1])) / 2
            groups = np.unique((rank * (_MAX_ATOMS - 1)).astype(int), return_inverse=True)[1]
            totals = np.bincount(groups, shares * values)
            shares = floats(np.bincount(groups, shares))
            values = totals / shares
        mean = float(shares @ values)
        scv = float(shares @ (values / mean - 1) ** 2)
        atoms = {"values": tuple(values.tolist()), "shares": tuple(shares.tolist())}
        vars(self).update(atoms, mean=mean, scv=scv)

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
            return np.full(size, float(self.mean))
        return floats(random.choice(self.values, size, p=self.shares))

    def sample_length_biased(self, random: Generator, size: int) -> Floats:
        shares = np.multiply(self.shares, self.values) / self.mean
        return floats(random.choice(self.values, size, p=shares))


@checked
class Deterministic(Empirical):
    """A time that always equals `mean`.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Deterministic(45).scv
    0.0
    """

    def __init__(self, mean: Duration = 1.0) -> None:
        require_positive(mean, "mean")
        vars(self).update(values=(float(mean),), shares=(1.0,), mean=float(mean), scv=0.0)
