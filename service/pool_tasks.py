"""The functions that the routes run in child processes.

Request bodies and answers cross as bytes, so that the API's own process neither parses nor encodes
a large one.
"""

import json
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from busyhour.errors import within
from schemas.faults import parse
from schemas.files.assembly import AssembleRequest
from schemas.files.uploads import FileQuery
from schemas.files.workbook import Answered, WorkbookRequest
from schemas.jobs.batch import UncheckedJob
from schemas.jobs.jobs import JobRequest
from schemas.jobs.simulations import SimulationRequest
from schemas.question import Question
from workers.answer_cache import MIN_SECONDS_TO_CACHE, AnswerCache
from workers.connection import fail_fast_client
from workers.store import Fields, JobStore, simulation_fields

_shared_cache = cache(AnswerCache)


class CachePolicy(NamedTuple):
    url: str | None
    ttl: int
    tenant: str
    may_read: bool
    may_store: bool


class Reply(NamedTuple):
    content: bytes
    cache_status: str
    """The parameters of the Cache-Status header (RFC 9211)."""
    warnings: str | None = None
    """The codes of the answer's warnings if the content is CSV, which has no place for them."""


def reply(kind: type[Question], body: bytes, caching: CachePolicy, as_sheet: bool) -> Reply:
    """Answer a request from the cache or by computing it, as JSON or, with `as_sheet`, as CSV."""
    question: Question = parse(kind, body)
    found = _cached_answer(question, caching)
    return _as_csv(question, found) if as_sheet else found


def job_answer_as_csv(submitted: bytes, answer: bytes) -> Reply:
    return _as_csv(parse(JobRequest, submitted).request, Reply(answer, "hit"))


def _as_csv(question: Question, found: Reply) -> Reply:
    answer = json.loads(found.content)
    codes = ", ".join(caveat["code"] for caveat in answer["warnings"])
    return Reply(question.sheet(answer).encode(), found.cache_status, codes)


def _cached_answer(question: Question, caching: CachePolicy) -> Reply:
    answer_cache = _shared_cache(caching.url, caching.ttl)
    key = question.cache_key(caching.tenant)
    if caching.may_read and (cached := answer_cache.get(key)):
        return Reply(cached, "hit")
    reason = "bypass" if not answer_cache.is_on else "miss" if caching.may_read else "request"
    started = time.perf_counter()
    answer = question.answer()
    should_store = caching.may_store and time.perf_counter() - started >= MIN_SECONDS_TO_CACHE
    is_stored = should_store and answer_cache.put(key, answer)
    return Reply(answer, f"fwd={reason}" + "; stored" * is_stored)


def read_file(query: FileQuery, path: str) -> bytes:
    return query.answer(Path(path).read_bytes())


def write_workbook(body: bytes, as_text: bool) -> bytes:
    request: WorkbookRequest = parse(WorkbookRequest, body)
    return request.first_sheet().encode() if as_text else request.workbook()


def assemble(body: bytes) -> bytes:
    request: AssembleRequest = parse(AssembleRequest, body)
    return request.answer()


def report(body: bytes) -> bytes:
    answered: Answered = parse(Answered, body)
    return answered.tables()


class Submitted(NamedTuple):
    job_id: str
    kind: str
    stored: list[bytes]
    """The submission as it is stored, or a batch's entries."""


def identify(is_simulation: bool, body: bytes, tenant: str) -> Submitted:
    order = parse(SimulationRequest if is_simulation else UncheckedJob, body)
    if order.kind == "batch":
        return Submitted(order.job_id(tenant), order.kind, order.request.entries())
    stored = order.model_dump_json(exclude_defaults=True).encode()
    return Submitted(order.job_id(tenant), order.kind, [stored])


def prepare_simulation(submitted: bytes, redis_url: str, tenant: str) -> Fields:
    """Return a simulation's initial record, which includes the analytic answer to be checked.

    If a job has already computed that answer, it is reused. That is how an answer that takes too
    long for a request can be simulated.
    """
    submission: Any = parse(SimulationRequest, submitted)
    answer = JobStore(fail_fast_client(redis_url)).field(submission.id_of_answer(tenant), "answer")
    with within("request"):
        answer = answer or submission.request.answer()
    return simulation_fields(submitted, answer, submission.run(json.loads(answer)))


class _JobStartedError(Exception):
    """The job has reported progress, so it has passed its checks."""


def check_job(submitted: bytes) -> None:
    """Validate a job by running it until its first report of progress."""

    def stop(share: float) -> None:
        raise _JobStartedError

    with suppress(_JobStartedError), within("request"):
        parse(JobRequest, submitted).request.solve(stop)
