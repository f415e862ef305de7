"""The request and the answer of /wait-estimate."""

from functools import partial
from typing import Annotated

from pydantic import Field

import busyhour
from schemas.base import Agents, NonNegative, Output, Servers, Share, build_field, list_length
from schemas.parts.distributions import Distribution
from schemas.parts.examples import EXAMPLE_PATIENCE, EXAMPLE_SERVICE
from schemas.parts.quick import is_small
from schemas.parts.scenario import Availability
from schemas.question import Answer, Call, Question, example

_MAX_QUICK_PLACES = 100


class WaitQuantile(Output):
    """The wait that a share of such callers will not pass."""

    quantile: float
    values: list[float]
    """One for each of `ahead`."""


class WaitEstimateAnswer(Answer):
    """The wait of a caller who holds on, by their place in the queue."""

    ahead: list[int]
    mean_wait: list[float]
    """One for each of `ahead`."""
    wait_quantiles: list[WaitQuantile]


class WaitEstimateRequest(Question):
    """The wait to announce to a caller who finds every agent busy."""

    model_config = example(
        {
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "servers": 20,
            "ahead": [0, 3, 6],
            "quantiles": [0.9],
        }
    )
    kind = "wait-estimate"
    summary = "Estimate a caller's wait from their place in the queue"
    answer_schema = WaitEstimateAnswer
    has_experiment = False

    service: Distribution
    """The handle time: talk, hold and after-call work."""
    patience: Distribution | None = None
    """How long those ahead will wait before they hang up. For ever if left out."""
    availability: Availability = 1.0
    """The share of these agents' time that is really there for calls."""
    servers: Servers
    """The agents who take these calls. All are busy now."""
    ahead: Annotated[list[Agents], list_length(1000)]
    """Numbers of callers waiting in front, such as [0, 1, 2]."""
    quantiles: Annotated[list[Share], list_length(20, 0)] = Field(default=[])
    """Shares of callers whose longest wait is wanted, such as [0.9]."""
    recent_waits: Annotated[list[NonNegative], list_length(1000, 0)] = Field(default=[])
    """The waits of the last answered callers, latest last, 0s included. A dozen will do. They
    correct for what the place in the queue does not show, such as priorities."""

    def call(self) -> Call:
        return partial(
            busyhour.wait_estimate,
            build_field("service", self.service),
            self.servers,
            self.ahead,
            patience=build_field("patience", self.patience) if self.patience else None,
            availability=self.availability,
            quantiles=self.quantiles,
            recent_waits=self.recent_waits,
        )

    def is_quick(self) -> bool:
        is_short = len(self.ahead) <= _MAX_QUICK_PLACES
        return is_short and is_small(self.service) and is_small(self.patience)
