"""Dependence among service times (Pang and Whitt 2011, 2012). EARMA is in earma.py."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from busyhour.errors import InputError, require
from busyhour.model.batches import MAX_MEAN_SIZE, BatchSize, GeometricSize
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import ExponentialMixture
from busyhour.numerics.arrays import Complexes, Floats, Integers, floats

Sampler = Callable[[int, Integers], Floats]
"""Gives the next `count` times in a sequence, whose customers come in batches of these sizes."""


class Pairs(NamedTuple):
    """How much longer dependent customers overlap than independent ones.

    For the k-th kind of pair, P(both times exceed x) − P(S > x)² is `loadings[k] @ basis(x)`,
    and each customer has `counts[k]` such partners ahead of it.
    """

    counts: Floats
    loadings: Floats
    basis: Callable[[Floats], Floats]


class Spectra(NamedTuple):
    """For customers k apart, (E[e^(iω(S₀ − Sₖ))] less its independent value) / ω².

    It is `loadings[k − 1] @ basis`, with a column of `basis` per frequency.
    """

    loadings: Floats
    basis: Floats | Complexes


class Dependence(ABC):
    """How one customer's service time bears on the next customers'."""

    by_batch = False
    """Whether the dependence is confined to a batch, rather than running along the sequence."""

    @abstractmethod
    def correlation_sum(self, service: Distribution, batch: BatchSize) -> float:
        """Σρₖ over all lags."""

    @abstractmethod
    def pairs(self, service: Distribution, batch: BatchSize) -> Pairs: ...

    @abstractmethod
    def sampler(self, service: Distribution, random: Generator) -> Sampler: ...

    def spectra(self, service: Distribution, frequencies: Floats) -> Spectra:
        """The dependence between customers who arrive at different times."""
        return Spectra(np.zeros((0, 1)), np.zeros((1, len(frequencies))))

    def check(self, service: Distribution, batch: BatchSize) -> None:
        """Refuse a scenario that this dependence cannot describe."""
        require(
            not self.by_batch or batch.mean > 1,
            "type",
            "links customers in one batch, so it needs an arrivals.batch_size with mean above 1",
        )


def _extremal(service: Distribution) -> Callable[[Floats], Floats]:
    """The overlap of two identical times: Pang and Whitt (2012), eq. 14."""

    def basis(x: Floats) -> Floats:
        survival = service.survival(x)
        return (survival * (1 - survival))[None]

    return basis


class _ByLag(Dependence):
    """Times k apart are identical with probability ρₖ, and otherwise independent."""

    @property
    @abstractmethod
    def correlations(self) -> Floats: ...

    @property
    @abstractmethod
    def runs(self) -> BatchSize:
        """The lengths of the runs of identical times."""

    def correlation_sum(self, service: Distribution, batch: BatchSize) -> float:
        return float(self.correlations.sum())

    def pairs(self, service: Distribution, batch: BatchSize) -> Pairs:
        lags = self.correlations
        return Pairs(np.ones(len(lags)), lags[:, None], _extremal(service))

    def spectra(self, service: Distribution, frequencies: Floats) -> Spectra:
        tail = service.tail_transform(1j * frequencies)
        spread = -2 * tail.imag / frequencies - np.abs(tail) ** 2
        return Spectra(self.correlations[:, None], spread[None])

    def sampler(self, service: Distribution, random: Generator) -> Sampler:
        return repeating(service, self.runs, random, float(service.sample(random, 1)[0]))


def repeating(times: Distribution, runs: BatchSize, random: Generator, first: float) -> Sampler:
    """Runs of identical times, starting part of the way through a run of `first`."""
    ready = np.full(runs.sample_remainder(random), first)

    def sample(count: int, _sizes: Integers) -> Floats:
        nonlocal ready
        while len(ready) < count:
            lengths = runs.sample(random, int((count - len(ready)) / runs.mean) + 16)
            ready = np.append(ready, np.repeat(times.sample(random, len(lengths)), lengths))
        drawn, ready = ready[:count], ready[count:]
        return drawn

    return sample


@dataclass(frozen=True, init=False)
class RandomlyRepeated(_ByLag):
    """RRS: each time repeats the last with probability `p`, or times come in runs."""

    run_length: BatchSize

    def __init__(self, p: float | None = None, run_length: BatchSize | None = None) -> None:
        require((p is None) != (run_length is None), "p", "give either p or run_length")
        if p is not None:
            most = 1 - 1 / MAX_MEAN_SIZE
            require(0 <= p <= most, "p", f"must be from 0 to {most}")
            run_length = GeometricSize(min(1 / (1 - p), MAX_MEAN_SIZE))
        vars(self).update(run_length=run_length)

    @property
    def correlations(self) -> Floats:
        return self.run_length.together

    def correlation_sum(self, service: Distribution, batch: BatchSize) -> float:
        return self.run_length.mates_ahead  # Proposition 4

    @property
    def runs(self) -> BatchSize:
        return self.run_length


@dataclass(frozen=True, init=False)
class Correlations(_ByLag):
    """The correlations at lags 1, 2, ...; later lags are taken as 0."""

    values: tuple[float, ...]

    def __init__(self, values: Sequence[float]) -> None:
        lags = floats(values)
        spectrum = 1 + 2 * np.fft.rfft(np.append(0.0, lags), 64 * (len(lags) + 1)).real
        require(
            spectrum.min() >= -1e-9,
            "values",
            "no sequence has these correlations followed by zeros: lower them, list more lags "
            "so that they die away gradually, or use type rrs",
        )
        vars(self).update(values=tuple(lags.tolist()))

    @property
    def correlations(self) -> Floats:
        return floats(self.values)

    @property
    def runs(self) -> BatchSize:
        """Pang and Whitt (2012), Proposition 5."""
        drops = -np.diff((1.0, *self.values, 0.0, 0.0))
        shares = -np.diff(drops) / drops[0]
        if shares.min() < -1e-9:
            raise InputError(
                "dependence.values",
                "can be simulated only if they fall to 0 by ever smaller steps, starting from 1 "
                "at lag 0; smooth them, or use type rrs or earma",
            )
        return BatchSize(np.maximum(shares, 0).tolist())


@dataclass(frozen=True)
class WithinBatch(Dependence):
    """With probability `rho` a whole batch shares one time; otherwise its times are independent."""

    rho: float
    by_batch = True

    def __post_init__(self) -> None:
        require(0 <= self.rho <= 1, "rho", "must be from 0 to 1")

    def correlation_sum(self, service: Distribution, batch: BatchSize) -> float:
        return self.rho * batch.mates_ahead

    def pairs(self, service: Distribution, batch: BatchSize) -> Pairs:
        return Pairs(floats(batch.mates_ahead), np.array([[self.rho]]), _extremal(service))

    def sampler(self, service: Distribution, random: Generator) -> Sampler:
        def sample(count: int, sizes: Integers) -> Floats:
            own = service.sample(random, count)
            leaders = np.repeat(own[np.cumsum(sizes) - sizes], sizes)
            return np.where(np.repeat(random.random(len(sizes)) < self.rho, sizes), leaders, own)

        return sample


@dataclass(frozen=True, init=False)
class MarshallOlkin(Dependence):
    """A batch shares its phase i, and a shock that gives correlation `rho[i]` in that phase.

    Pang and Whitt (2011), Definition 5.1.
    """

    rho: tuple[float, ...]
    by_batch = True

    def __init__(self, rho: Sequence[float]) -> None:
        require(all(0 <= value <= 1 for value in rho), "rho", "must each be from 0 to 1")
        vars(self).update(rho=tuple(rho))

    def _phases(self, service: Distribution) -> ExponentialMixture:
        if not isinstance(service, ExponentialMixture):
            raise InputError(
                "type",
                "marshall_olkin needs exponential, hyperexponential or exponential_mixture "
                "service; within_batch works with any",
            )
        count = len(service.means)
        require(len(self.rho) == count, "rho", f"must have one entry per phase of service: {count}")
        return service

    def check(self, service: Distribution, batch: BatchSize) -> None:
        self._phases(service)
        super().check(service, batch)

    def correlation_sum(self, service: Distribution, batch: BatchSize) -> float:
        phases = self._phases(service.shape)
        apart = (1 - floats(self.rho)) * floats(phases.means) ** 2 @ phases.probabilities
        return batch.mates_ahead * (1 - float(apart) / service.scv)

    def pairs(self, service: Distribution, batch: BatchSize) -> Pairs:
        phases = self._phases(service)
        means = floats(phases.means) * (1 + floats(self.rho)) / 2
        minimum = ExponentialMixture(phases.probabilities, means.tolist())
        return Pairs(
            floats(batch.mates_ahead),
            np.ones((1, 1)),
            lambda x: (minimum.survival(x) - service.survival(x) ** 2)[None],
        )

    def sampler(self, service: Distribution, random: Generator) -> Sampler:
        phases = self._phases(service)
        shock_shares = 2 * floats(self.rho) / (1 + floats(self.rho))

        def sample(count: int, sizes: Integers) -> Floats:
            phase = np.repeat(phases.sample_phases(random, len(sizes)), sizes)
            shock = np.repeat(random.standard_exponential(len(sizes)), sizes)
            with np.errstate(divide="ignore"):
                own = random.standard_exponential(count) / (1 - shock_shares[phase])
                shared = shock / shock_shares[phase]
            return np.asarray(floats(phases.means)[phase] * np.minimum(own, shared))

        return sample
