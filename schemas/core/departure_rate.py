"""The request and the answer of /departure-rate."""

from functools import partial
from typing import Self

from pydantic import model_validator

import busyhour
from busyhour.core.departure_rate import DepartureMethod
from schemas.base import Output, Roster, Times, build_field
from schemas.core.tandem_wait import Station
from schemas.parts.examples import EXAMPLE_PROFILE, EXAMPLE_SERVICE
from schemas.parts.scenario import Scenario
from schemas.question import Call, Prediction, Question, example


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
    """Callers who hang up or time out, per time unit."""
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
