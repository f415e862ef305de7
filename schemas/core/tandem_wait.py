"""The request and the answer of /tandem-wait."""

from functools import partial
from typing import Annotated

from pydantic import Field

import busyhour
from busyhour.model.distribution import Distribution as Times
from busyhour.model.scenario import MAX_SERVERS
from busyhour.tandem.line import TandemMethod
from schemas.base import ACCEPT_WHOLE_FLOATS, Schema, build_field, list_length
from schemas.parts.distributions import Distribution
from schemas.parts.scenario import Arrivals
from schemas.question import Call, Prediction, Question, example

MAX_STATIONS = 100


class Station(Schema):
    """Servers who take customers in order of arrival."""

    service: Distribution
    """The service time."""
    servers: Annotated[int, Field(ge=1, le=MAX_SERVERS), ACCEPT_WHOLE_FLOATS] = 1
    """How many there are."""

    def build(self) -> Times:
        return build_field("service", self.service)


class TandemWaitAnswer(Prediction):
    """The mean wait at each station."""

    mean_wait: list[float]
    """At each station, before service starts."""
    mean_workload: list[float]
    """The work waiting and in hand, averaged over time."""
    mean_queue_length: list[float]
    """The customers waiting, averaged over time."""
    utilization: list[float]
    total_wait: float
    bottleneck: int
    """The station with the highest utilization, counted from 0."""


class TandemWaitRequest(Question):
    """The mean wait at each of a line of stations, such as the steps of back-office work."""

    model_config = example(
        {
            "arrivals": {"rate": 1, "interarrival": {"type": "hyperexponential", "scv": 4}},
            "stations": [
                {"service": {"type": "exponential", "mean": 0.6}},
                {"service": {"type": "gamma", "mean": 0.7, "scv": 0.5}},
                {"service": {"type": "lognormal", "mean": 0.85, "scv": 2}},
            ],
        }
    )
    kind = "tandem-wait"
    summary = "Predict the waits at stations in series"
    answer_schema = TandemWaitAnswer

    arrivals: Arrivals
    stations: Annotated[list[Station], list_length(MAX_STATIONS)]
    """In the order that customers visit them."""
    method: TandemMethod = "auto"
    """auto uses a formula where that is proven, and otherwise simulates. formula never simulates.
    The others are the methods compared by Whitt and You (2018), of which only qna allows a station
    several servers."""

    def call(self) -> Call:
        arrivals = build_field("arrivals", self.arrivals)
        services = [
            build_field(f"stations.{place}", station) for place, station in enumerate(self.stations)
        ]
        servers = [station.servers for station in self.stations]
        return partial(busyhour.tandem_wait, arrivals, services, self.method, servers=servers)
