"""Simulation jobs: what is submitted, and what comes back."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter
from typing_extensions import TypeAliasType

from busyhour.errors import within
from busyhour.simulation.estimate import Sums
from busyhour.simulation.run import MAX_CUSTOMERS, MAX_SEED, Run
from busyhour.verification.simulate import compared, run_for
from schemas.base import ACCEPT_WHOLE_FLOATS, Output, encode
from schemas.catalogue import BY_ITS_KIND, QUESTIONS
from schemas.jobs.jobs import JOBS, Job, JobSubmission, union_over_routes
from schemas.question import Json


class SimulationSubmission(JobSubmission):
    """A request to check a route's answer by simulation."""

    seed: Annotated[
        int, Field(ge=0, le=MAX_SEED, json_schema_extra={"format": "int64"}), ACCEPT_WHOLE_FLOATS
    ] = 1
    """The same seed gives the same result, on any number of workers."""
    precision: Annotated[float, Field(ge=1e-6, le=1)] = 0.02
    """The wanted 95% half-width, as a share of the estimate, or of a floor for values near zero."""
    max_customers: Annotated[int, Field(ge=100_000, le=MAX_CUSTOMERS), ACCEPT_WHOLE_FLOATS] = (
        MAX_CUSTOMERS
    )
    """The cap on work, at which the job ends even if the precision has not been reached.
    Setting up a simulated day counts as a few thousand customers, and each station counts."""

    def id_of_answer(self, tenant: str) -> str:
        """Return the id of the job that computes the answer to the same request."""
        return JOBS.validate_python({"kind": self.kind, "request": self.request}).job_id(tenant)

    def run(self, answer: Json) -> Run:
        """Return the simulation of those measures of the answer that are not null."""
        with within("request"):
            experiment = self.request.experiment(answer)
            return run_for(experiment, answer, self.seed, self.precision, self.max_customers)


_ANY_KIND: Any = union_over_routes(
    [each for each in QUESTIONS if each.has_experiment],
    SimulationSubmission,
    "Simulation",
    "Check the answer of {} by simulation.",
)
SimulationRequest: Any = TypeAliasType("SimulationRequest", Annotated[_ANY_KIND, BY_ITS_KIND])
SUBMISSIONS: TypeAdapter[SimulationSubmission] = TypeAdapter(SimulationRequest)


class Comparison(Output):
    """One value of an answer, beside its estimate by simulation."""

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
    """The outcome of a simulation."""

    customers: Annotated[int, Field(json_schema_extra={"format": "int64"})]
    """How many were simulated, warm-up included."""
    precision_reached: bool
    """False if the job ended at its cap on work."""
    comparisons: list[Comparison]


class Simulation(Job):
    """The state of a simulation job, with its result once it has succeeded."""

    result: SimulationResult | None


def result_of(run: Run, sums: Sums, answer: Json) -> bytes:
    """Return the `SimulationResult` of a finished run, as JSON."""
    return encode(compared(run, sums, answer))
