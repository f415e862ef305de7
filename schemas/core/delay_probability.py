"""The request and the answer of /delay-probability."""

from functools import partial
from typing import Annotated

import busyhour
from busyhour.delay.steady import DelayMethod
from schemas.base import Servers, Share, list_length
from schemas.parts.examples import EXAMPLE_PATIENCE, EXAMPLE_SERVICE
from schemas.parts.measures import MeasuredQuestion, Measures
from schemas.parts.quick import has_short_sums, has_small_tables
from schemas.question import Call, Prediction, example


class DelayProbabilityAnswer(Prediction, Measures):
    """The steady-state measures of one queue."""

    offered_load: float
    """In Erlangs: the rate times the mean handle time."""
    peakedness: float
    """As /peakedness gives it."""
    stable: bool
    """False if the forecast load reaches the servers and no caller ever gives up."""
    wait_quantiles: list[float | None] | None
    """For each of `quantiles`, the time by which that share have been answered or have hung up."""


class DelayProbabilityRequest(MeasuredQuestion):
    """Service level, waits and abandonment for a number of agents at a constant rate."""

    model_config = example(
        {
            "arrivals": {"rate": 428, "per": 1800, "forecast_cv": 0.1},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "servers": 66,
            "answer_within": 20,
        }
    )
    kind = "delay-probability"
    summary = "Predict service level and waits at a steady rate"
    answer_schema = DelayProbabilityAnswer

    servers: Servers
    """Agents on duty. It may be fractional."""
    method: DelayMethod = "auto"
    """auto uses the whole scenario: by a formula where that is proven, and otherwise by
    simulation. formula never simulates. erlang_c and erlang_a are the classic formulas;
    halfin_whitt and hayward adjust them by peakedness. In erlang_b, servers are lines and nobody
    waits."""
    quantiles: Annotated[list[Share], list_length(20)] | None = None
    """Shares of callers whose longest wait is wanted, such as [0.9, 0.95]."""

    def call(self) -> Call:
        return partial(
            busyhour.delay_probability,
            self.scenario(),
            self.servers,
            self.level(),
            self.method,
            quantiles=self.quantiles,
        )

    def is_quick(self) -> bool:
        return not self.quantiles and has_small_tables(self) and has_short_sums(self, self.servers)
