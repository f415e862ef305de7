"""Simulation jobs: what is submitted, and what comes back."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter, create_model
from typing_extensions import TypeAliasType

from busyhour.errors import within
from busyhour.simulation.estimate import Metric, Sums
from busyhour.simulation.run import MAX_CUSTOMERS, Run
from schemas.base import WHOLE, Output, Schema, encode
from schemas.catalogue import QUESTIONS
from schemas.question import Json, Question

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Submission(Schema):
    kind: str
    request: Question
    seed: Annotated[
        int, Field(ge=0, le=2**53 - 1, json_schema_extra={"format": "int64"}), WHOLE
    ] = 1
    """The same seed gives the same result, on any number of workers."""
    precision: Annotated[float, Field(ge=1e-6, le=1)] = 0.02
    """The wanted 95% half-width, as a share of the estimate, or of a floor for values near zero."""
    max_customers: Annotated[int, Field(ge=100_000, le=MAX_CUSTOMERS), WHOLE] = MAX_CUSTOMERS
    """The cap on work, at which the job ends even if the precision has not been reached.
    Setting up a simulated day counts as a few thousand customers, and each station counts."""

    def run(self, answer: Json) -> Run:
        """The simulation of those parts of the answer that exist."""
        with within("request"):
            experiment = self.request.experiment(answer)
            exists = [_value_in(answer, metric) is not None for metric in experiment.metrics]
            return Run(
                experiment.only(np.flatnonzero(exists)),
                self.seed,
                self.precision,
                self.max_customers,
            )


def _submission_of(question: type[Question]) -> type[Submission]:
    tag: Any = Literal[question.kind]
    return create_model(
        question.__name__.replace("Request", "Simulation"),
        __base__=Submission,
        __doc__=f"Check the answer of /{question.kind} by simulation.",
        kind=(tag, Field(description="The name of the route.")),
        request=(question, Field(description="The same body that the route takes.")),
    )


_ANY_KIND: Any = Annotated[reduce(or_, map(_submission_of, QUESTIONS)), Field(discriminator="kind")]
SimulationRequest: Any = TypeAliasType("SimulationRequest", _ANY_KIND)
SUBMISSIONS: TypeAdapter[Submission] = TypeAdapter(SimulationRequest)


class Comparison(Output):
    metric: str
    """The field's name in the route's answer, dotted if it is nested."""
    index: int | None
    """Its place in a column, or null."""
    analytic: float
    """The route's answer."""
    estimate: float | None
    """The simulation's; null if it saw nothing to measure."""
    half_width: float | None
    """Of the 95% confidence interval around the estimate."""


class SimulationResult(Output):
    customers: Annotated[int, Field(json_schema_extra={"format": "int64"})]
    """How many were simulated, warm-up included."""
    precision_reached: bool
    """False if the job ended at its cap on work."""
    comparisons: list[Comparison]


class Simulation(Output):
    id: str
    """The hash of the submission, so that a repeat is the same job."""
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    """Why the job failed."""
    result: SimulationResult | None


def _value_in(answer: Json, metric: Metric) -> Any:
    value: Any = answer
    for step in metric.name.split("."):
        value = value and value[step]
    return value if metric.place is None or value is None else value[metric.place]


def result_of(run: Run, sums: Sums, answer: Json) -> bytes:
    metrics = run.experiment.metrics
    comparisons = [
        {
            "metric": metric.name,
            "index": metric.place,
            "analytic": _value_in(answer, metric),
            "estimate": estimate,
            "half_width": half_width,
        }
        for metric, estimate, half_width in zip(metrics, *sums.estimates(metrics), strict=True)
    ]
    reached = run.shortfall(sums) <= 1
    return encode(
        {"customers": sums.customers, "precision_reached": reached, "comparisons": comparisons}
    )
