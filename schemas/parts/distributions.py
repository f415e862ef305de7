"""Distributions of times, of gaps (the same without a mean), and of batch sizes."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field
from typing_extensions import TypeAliasType

from busyhour.model import batches
from busyhour.model import distributions as model
from busyhour.model.distribution import Distribution as Times
from schemas.base import ACCEPT_WHOLE_FLOATS, NonNegative, Positive, Schema, Scv, Share, list_length

MAX_SAMPLES = 200_000
_cached_geometric_size = lru_cache(maxsize=256)(batches.GeometricSize)


class _Shape(Schema):
    """A family of distributions. Its model class takes these fields, and a mean, by name."""

    family: ClassVar[type[Times]]

    def build(self) -> Times:
        return _cached_distribution(self.family, **vars(self))


@lru_cache(maxsize=256)
def _cached_distribution(family: Callable[..., Times], type: str, **given: float) -> Times:
    """Return a member of a family. It is cached, since clients repeat a few distributions."""
    return family(**{"mean": 1.0, **given})


class _ShapeWithScv(_Shape):
    scv: Scv
    """Variance over squared mean: 1 is like an exponential, and handle times are often 0.5 to 2."""


class _Mean(Schema):
    mean: Positive
    """The average, in the request's time unit."""


class ExponentialShape(_Shape):
    """Memoryless. As gaps between arrivals, this is a Poisson stream."""

    family = model.Exponential
    type: Literal["exponential"]


class DeterministicShape(_Shape):
    """Always the same."""

    family = model.Deterministic
    type: Literal["deterministic"]


class GammaShape(_ShapeWithScv):
    """Erlang-k is gamma with scv 1/k."""

    family = model.Gamma
    type: Literal["gamma"]


class LognormalShape(_ShapeWithScv):
    """Skewed, with a long tail."""

    family = model.Lognormal
    type: Literal["lognormal"]


class WeibullShape(_ShapeWithScv):
    """With scv above 1, the longer it has lasted, the longer it is likely to go on."""

    family = model.Weibull
    type: Literal["weibull"]


class HyperexponentialShape(_ShapeWithScv):
    """Two exponential phases with balanced means, the shorter first. Needs scv of 1 or more."""

    family = model.Hyperexponential
    type: Literal["hyperexponential"]


class Exponential(_Mean, ExponentialShape):
    """A memoryless time, as Erlang's formulas assume."""


class Deterministic(_Mean, DeterministicShape):
    """A time that is always the same."""


class Gamma(_Mean, GammaShape):
    """A gamma time. Erlang-k has scv 1/k."""


class Lognormal(_Mean, LognormalShape):
    """A lognormal time, the usual shape of handle times."""


class Weibull(_Mean, WeibullShape):
    """A Weibull time, a common shape of patience."""


class Hyperexponential(_Mean, HyperexponentialShape):
    """Two exponential phases with balanced means, the shorter first. Needs scv of 1 or more."""


class ExponentialMixture(Schema):
    """Several kinds of exponential time. As gaps, only the ratios of the means matter."""

    type: Literal["exponential_mixture"]
    probabilities: Annotated[list[Share], list_length(20)]
    """The share of each kind. They must sum to 1."""
    means: Annotated[list[Positive], list_length(20)]
    """The mean of each kind."""

    def build(self) -> Times:
        return model.ExponentialMixture(self.probabilities, self.means)


class Empirical(Schema):
    """Observed times, each equally likely. As gaps, only their ratios matter."""

    type: Literal["empirical"]
    samples: Annotated[list[NonNegative], list_length(MAX_SAMPLES)]
    """The observed times."""

    def build(self) -> Times:
        return model.Empirical(self.samples)


class _Range(Schema):
    min: NonNegative
    """The shortest time."""
    max: Positive
    """The longest time."""


class Uniform(_Range):
    """Any time from min to max, all equally likely. As gaps, only their ratio matters."""

    type: Literal["uniform"]

    def build(self) -> Times:
        return _cached_range(model.Uniform, self.min, self.max)


class Triangular(_Range):
    """A time from min to max that is most often near mode. As gaps, only their ratios matter."""

    type: Literal["triangular"]
    mode: NonNegative
    """The likeliest time."""

    def build(self) -> Times:
        return _cached_range(model.Triangular, self.min, self.mode, self.max)


@lru_cache(maxsize=256)
def _cached_range(family: Callable[..., Times], *corners: float) -> Times:
    return family(*corners)


class GeometricSize(Schema):
    """1, 2, 3, ..., each size a fixed fraction as likely as the one before."""

    type: Literal["geometric"]
    mean: Annotated[float, Field(ge=1, le=batches.MAX_MEAN_SIZE)]
    """The average size."""

    def build(self) -> batches.BatchSize:
        return _cached_geometric_size(self.mean)


class FixedSize(Schema):
    """Always the same size."""

    type: Literal["fixed"]
    size: Annotated[int, Field(ge=1, le=batches.MAX_MEAN_SIZE), ACCEPT_WHOLE_FLOATS]
    """The size."""

    def build(self) -> batches.BatchSize:
        return batches.FixedSize(self.size)


class ListedSizes(Schema):
    """Any distribution of sizes."""

    type: Literal["pmf"]
    probabilities: Annotated[list[Share], list_length(2000)]
    """The chances of sizes 1, 2, 3, ... They must sum to 1."""

    def build(self) -> batches.BatchSize:
        return batches.BatchSize(self.probabilities)


def _in_simplest_form(given: Schema) -> Schema:
    """Return a gamma, Weibull or hyperexponential of scv 1 as the exponential that it is."""
    if not isinstance(given, GammaShape | WeibullShape | HyperexponentialShape) or given.scv != 1:
        return given
    if isinstance(given, _Mean):
        return Exponential(type="exponential", mean=given.mean)
    return ExponentialShape(type="exponential")


BY_TYPE = Field(discriminator="type")

Distribution = TypeAliasType(
    "Distribution",
    Annotated[
        Exponential
        | Deterministic
        | Gamma
        | Lognormal
        | Weibull
        | Hyperexponential
        | ExponentialMixture
        | Empirical
        | Uniform
        | Triangular,
        BY_TYPE,
        AfterValidator(_in_simplest_form),
    ],
)
Interarrival = TypeAliasType(
    "Interarrival",
    Annotated[
        ExponentialShape
        | DeterministicShape
        | GammaShape
        | LognormalShape
        | WeibullShape
        | HyperexponentialShape
        | ExponentialMixture
        | Empirical
        | Uniform
        | Triangular,
        BY_TYPE,
        AfterValidator(_in_simplest_form),
    ],
)
BatchSize = TypeAliasType("BatchSize", Annotated[GeometricSize | FixedSize | ListedSizes, BY_TYPE])
