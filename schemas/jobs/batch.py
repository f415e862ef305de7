"""Batches, which ask many questions in one request."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic_core import to_json
from typing_extensions import TypeAliasType

from busyhour.errors import InputError
from schemas.base import Output, Schema, list_length
from schemas.catalogue import ANSWERS, BY_ITS_KIND, AnyAnswer
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.core.peakedness import PeakednessRequest
from schemas.faults import InvalidError, parse
from schemas.jobs.jobs import ROUTE_JOBS, JobRequest
from schemas.problems import Problem, problem_of
from schemas.question import ENGINE_VERSION, Versioned, digest, example, example_of

MAX_REQUESTS = 10_000
"""So many steady states take a few seconds, and their answers a few megabytes."""
_log = logging.getLogger(__name__)


class BatchRequest(Schema):
    """Many questions, answered in order. One that is refused does not stop the others.

    A batch has at most 10,000 requests. On /batch it has the time limit of one request, and those
    that it did not finish have the code work_limit. As a job it is shared among the workers.
    """

    model_config = example(
        {
            "requests": [
                {"kind": each.kind, "request": example_of(each)}
                for each in (DelayProbabilityRequest, PeakednessRequest)
            ]
        }
    )

    requests: Annotated[list[JobRequest], list_length(MAX_REQUESTS, 0)]
    """Each is a route's name, with the body that the route takes."""


class UncheckedBatch(Schema):
    """A batch whose requests are yet to be validated, each by itself."""

    requests: Annotated[list[Any], Field(max_length=MAX_REQUESTS)]

    def entries(self) -> list[bytes]:
        return [to_json(each, inf_nan_mode="constants") for each in self.requests]


class BatchJob(Schema):
    """Answer many questions on the workers. One that fails costs only its own answer."""

    kind: Literal["batch"]
    request: BatchRequest


class UncheckedBatchJob(Schema):
    kind: Literal["batch"]
    request: UncheckedBatch

    def job_id(self, tenant: str) -> str:
        def meaning(entry: bytes) -> str | bytes:
            with suppress(InputError, InvalidError):
                return str(parse(JobRequest, entry).job_id(tenant))
            return entry

        meanings = map(meaning, self.request.entries())
        return digest(UncheckedBatch(requests=[]), tenant, *meanings)


JobOrBatch: Any = TypeAliasType("JobOrBatch", Annotated[ROUTE_JOBS | BatchJob, BY_ITS_KIND])
UncheckedJob: Any = TypeAliasType(
    "UncheckedJob", Annotated[ROUTE_JOBS | UncheckedBatchJob, BY_ITS_KIND]
)


class BatchResult(Output):
    """The outcome of one request: its answer, or else its problem."""

    status: int
    """The HTTP status that its route would give."""
    answer: AnyAnswer | None
    """Its route's answer, if the status is 200."""
    problem: Problem | None
    """The paths of its `errors` start within this entry of `requests`."""


class BatchAnswer(Versioned):
    """The outcomes of a batch."""

    kind: Literal["batch"]
    results: list[BatchResult]
    """One for each request, in the same order."""


JobAnswer: Any = TypeAliasType("JobAnswer", Annotated[ANSWERS | BatchAnswer, BY_ITS_KIND])


def answered(answer: bytes) -> bytes:
    """Return a `BatchResult` as JSON, with the answer spliced in unparsed."""
    return b'{"status":200,"answer":%b,"problem":null}' % answer


def refused(cause: Problem | Exception) -> bytes:
    if isinstance(cause, InputError):
        cause = cause.under("request")
    elif not isinstance(cause, Problem | InvalidError):
        _log.error("an entry of a batch failed", exc_info=cause)
    problem = cause if isinstance(cause, Problem) else problem_of(cause)
    return to_json({"status": problem.status, "answer": None, "problem": problem})


def joined(results: Iterable[bytes], engine: int = ENGINE_VERSION) -> Iterator[bytes]:
    """Yield a `BatchAnswer` as JSON, in pieces."""
    yield b'{"kind":"batch","engine_version":%d,"results":[' % engine
    for place, result in enumerate(results):
        yield b"," + result if place else result
    yield b"]}"
