"""Jobs, which compute the answer to any question on a worker."""

import datetime as dt
from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, create_model
from typing_extensions import TypeAliasType

from schemas.base import Output, Schema
from schemas.catalogue import BY_ITS_KIND, QUESTIONS
from schemas.faults import Fault
from schemas.parts.arrival_warnings import arrival_caveats
from schemas.question import Question, digest

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobSubmission(Schema):
    """A request for a route's answer, to be computed on a worker."""

    kind: str
    request: Question

    def job_id(self, tenant: str) -> str:
        """Return an id that is the same for a tenant's submissions that mean the same."""
        return digest(self, type(self).__name__, tenant, arrival_caveats(self.request))


def union_over_routes(
    questions: Iterable[type[Question]], base: type[JobSubmission], name: str, description: str
) -> Any:
    """Return the union of one subclass of `base` for each route, told apart by `kind`."""

    def of_kind(question: type[Question]) -> type[JobSubmission]:
        tag: Any = Literal[question.kind]
        return create_model(
            question.__name__.replace("Request", name),
            __base__=base,
            __cls_kwargs__={"use_attribute_docstrings": False},  # it has no source to search
            __doc__=description.format(f"/{question.kind}"),
            kind=(tag, Field(description="The name of the route.")),
            request=(question, Field(description="The same body that the route takes.")),
        )

    return reduce(or_, map(of_kind, questions))


ROUTE_JOBS: Any = union_over_routes(
    QUESTIONS, JobSubmission, "Job", "Compute the answer of {} on a worker."
)
JobRequest: Any = TypeAliasType("JobRequest", Annotated[ROUTE_JOBS, BY_ITS_KIND])
JOBS: TypeAdapter[JobSubmission] = TypeAdapter(JobRequest)


class Job(Output):
    """The state of a job."""

    id: str
    """The hash of the submission and its tenant, so that a repeat is the same job."""
    kind: str | None
    """As submitted. It and the times are null for a job that was stored before release 2.0."""
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    """Why the job failed."""
    errors: list[Fault] = Field(default=[])
    """The fields at fault, if it failed on its input."""
    submitted_at: dt.datetime | None
    started_at: dt.datetime | None
    ended_at: dt.datetime | None


class JobPage(Output):
    """Some of the tenant's jobs, newest first."""

    jobs: list[Job]
    next_page: str | None
    """The `page` that has the older ones, or null if there are none."""
