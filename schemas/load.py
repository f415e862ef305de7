"""The requests about the offered load, which is the load if every call is answered at once."""

from functools import partial
from typing import Annotated, Self

from pydantic import Field, model_validator

import busyhour
from busyhour.model.scenario import MAX_SERVERS
from busyhour.prediction.departure_rate import DepartureMethod
from busyhour.prediction.peakedness import PeakednessMethod
from busyhour.prediction.variance_profile import VarianceMethod
from schemas.base import NonNegative, Output, Roster, Times, build_field
from schemas.question import Call, Prediction, Question, example
from schemas.quick import has_small_tables
from schemas.scenario import Scenario
from schemas.tandem import Station

EXAMPLE_PROFILE = {"type": "intervals", "length": 1800, "volumes": [180, 310, 428, 390, 260, 150]}
EXAMPLE_SERVICE = {"type": "lognormal", "mean": 258, "scv": 1.5}


class PeakednessAnswer(Prediction):
    """The variance of the offered load over its mean, and its parts."""

    peakedness: float
    """The variance of the number of calls in progress, over its mean. Erlang assumes 1."""
    mean: float
    """The offered load, in Erlangs."""
    variance: float
    """Of the number of calls in progress, with forecast error included."""
    arrival_variability: float
    """c_a²: the variance over the mean of a long count of arrivals. 1 for Poisson."""
    i1: float
    """The mean of the shorter of two independent handle times, over the mean handle time."""
    i2: float
    """What dependence adds to the heavy-traffic peakedness."""
    j: list[float]
    """As i1, for calls 1 to 20 apart; or one value, for two calls in the same batch."""


class PeakednessRequest(Question, Scenario):
    """How bursty the load is at a constant rate, if every call were answered at once.

    The safety margin of agents grows as the square root of peakedness.
    """

    model_config = example(
        {
            "arrivals": {
                "rate": 428,
                "per": 1800,
                "batch_size": {"type": "geometric", "mean": 1.5},
            },
            "service": EXAMPLE_SERVICE,
            "dependence": {"type": "rrs", "p": 0.2},
        }
    )
    kind = "peakedness"
    summary = "Measure how bursty the load is"
    answer_schema = PeakednessAnswer

    servers: Annotated[float, Field(ge=0, le=MAX_SERVERS)] | None = None
    """Ignored, so that a body for /delay-probability can be posted here too."""
    answer_within: NonNegative | None = None
    """Ignored, as servers is."""
    method: PeakednessMethod = "auto"
    """auto is exact at the given rate where it can be, and otherwise simulates, which formula never
    does. heavy_traffic is the limit for large loads; correlation uses only the correlations of the
    dependence."""

    def call(self) -> Call:
        return partial(busyhour.peakedness, self.scenario(), self.method)

    def ignored_fields(self) -> list[str]:
        asked = [name for name in ("servers", "answer_within") if getattr(self, name)]
        return self.finite_server_fields() + asked

    def is_quick(self) -> bool:
        return has_small_tables(self)


class VarianceProfileAnswer(Prediction):
    """The mean and variance of the offered load at each time."""

    times: list[float]
    arrival_rate: list[float]
    """Customers per time unit."""
    mean: list[float]
    """The offered load: the mean number of calls in progress, were none made to wait."""
    variance: list[float]
    """Of that number, with forecast error included."""
    peakedness: list[float | None]
    """Variance over mean; null where the system is empty."""


class VarianceProfileRequest(Question, Scenario):
    """The mean and variance of the offered load through time. It lags behind the arrivals."""

    model_config = example(
        {"arrivals": {"profile": EXAMPLE_PROFILE, "forecast_cv": 0.1}, "service": EXAMPLE_SERVICE}
    )
    kind = "variance-profile"
    summary = "Follow the load and its variance through the day"
    answer_schema = VarianceProfileAnswer

    times: Times | None = None
    """When to look. By default the middle of each interval, or 49 points across the profile."""
    method: VarianceMethod = "auto"
    """exact convolves the rate with the handle time, and gives the variance that large loads have.
    formula corrects that for the size of this load, and auto simulates where that is not proven.
    The others approximate exact: recent by a recent average rate, taylor by a lag and a shift, psa
    by the current rate, ssa by the mean."""

    def call(self) -> Call:
        return partial(busyhour.variance_profile, self.scenario(), self.times, self.method)

    def ignored_fields(self) -> list[str]:
        return self.finite_server_fields()


class DownstreamWait(Output):
    """The mean wait at the downstream station; null if it is overloaded."""

    poisson_wait: float | None
    """If the departures were a Poisson stream, as they nearly are from many busy servers."""
    heavy_traffic_wait: float | None
    """If they were as bursty as the original arrivals, as they are over long times."""
    mean_wait: float | None
    """The best estimate, which also allows for how the first stage's queue spaces departures."""


class DepartureRateAnswer(Prediction):
    """The rate at which calls end, at each time."""

    times: list[float]
    departure_rate: list[float]
    """Calls finished per time unit."""
    cumulative_departures: list[float]
    """Calls finished since time 0."""
    abandonment_rate: list[float]
    """Callers who hang up per time unit."""
    downstream: DownstreamWait | None


class DepartureRateRequest(Question, Scenario):
    """The rate at which calls end, which is the arrival rate of whatever comes next."""

    model_config = example({"arrivals": {"profile": EXAMPLE_PROFILE}, "service": EXAMPLE_SERVICE})
    kind = "departure-rate"
    summary = "Find when calls end, and what the next stage sees"
    answer_schema = DepartureRateAnswer

    times: Times | None = None
    """When to look. By default the middle of each interval, or 49 points across the profile."""
    servers: Roster | None = None
    """Agents on duty: one entry per interval, or one for all. Unlimited if left out."""
    downstream: Station | None = None
    """A station that every served customer visits next. Needs a constant rate."""
    method: DepartureMethod | None = None
    """formula carries the random queue forward if servers are given, and is otherwise
    infinite_server. auto, the default, simulates where that is not proven. fluid is the limit for
    very many servers, which has no randomness."""

    @model_validator(mode="after")
    def _choose_method(self) -> Self:
        """Fill in the default method, so that spelling it out leaves the hash the same."""
        if self.method in (None, "auto"):
            self.method = "auto" if self.servers else "infinite_server"
        return self

    def call(self) -> Call:
        downstream = build_field("downstream", self.downstream) if self.downstream else None
        return partial(
            busyhour.departure_rate,
            self.scenario(),
            self.times,
            servers=self.servers,
            downstream=downstream,
            downstream_servers=self.downstream.servers if self.downstream else 1,
            method=self.method,
        )
