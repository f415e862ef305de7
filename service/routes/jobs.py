"""Submit, list, read and delete jobs: simulations, and answers that take too long for a request."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from schemas.base import encode
from schemas.jobs import jobs
from schemas.jobs.batch import JobAnswer, JobOrBatch, joined
from schemas.jobs.simulations import Simulation, SimulationRequest
from service import pool_tasks
from service.context import Context, cancel_on_disconnect
from service.problems import ProblemError, error_responses
from service.process_pool import TimeLimitError
from service.protocol import STOPPING
from service.routes.json_route import (
    AS_CSV,
    LARGE_BODY,
    SMALL_BODY,
    JsonRoute,
    csv_response,
    json_response,
    prefers_csv,
)
from service.tenants import TENANT
from workers.dispatch import dispatch
from workers.migrations import with_kind
from workers.records import JobRecord
from workers.store import answer_fields, batch_fields

_MAX_WAIT_SECONDS = 300
_CHECK_SECONDS = 1  # A job that has not been refused by then is left to the worker.
_Endpoint = Callable[..., Awaitable[Response]]
JobId = Annotated[str, Path(alias="id", description="As given when the job was submitted.")]
Wait = Annotated[
    float,
    Query(
        ge=0,
        le=_MAX_WAIT_SECONDS,
        description="Hold the call until the job ends, for at most this many seconds.",
    ),
]
PageSize = Annotated[int, Query(ge=1, le=1000, description="The most jobs in a page.")]
Page = Annotated[
    str | None, Query(pattern=r"^[0-9]{1,12}(\.[0-9]{1,9})?$", description="As in `next_page`.")
]


async def list_simulations(request: Request, limit: PageSize = 100, page: Page = None) -> Response:
    """The tenant's simulations, newest first, without their results."""
    return await _list(request, limit, page, is_simulation=True)


async def list_jobs(request: Request, limit: PageSize = 100, page: Page = None) -> Response:
    """The tenant's jobs, newest first."""
    return await _list(request, limit, page, is_simulation=False)


async def submit_simulation(body: SimulationRequest, request: Request) -> Response:
    """Check a prediction or a plan by simulation. A repeat of a submission is the same job."""
    return await cancel_on_disconnect(request, _submit(request, body, is_simulation=True))


async def get_simulation(request: Request, job_id: JobId, wait: Wait = 0) -> Response:
    """The job's progress, and its result once it has succeeded."""
    return json_response((await _long_poll(request, job_id, wait)).as_json())


async def cancel_simulation(request: Request, job_id: JobId) -> Response:
    """Stop a simulation, or erase one that has ended."""
    return await cancel_job(request, job_id)


async def submit_job(body: JobOrBatch, request: Request) -> Response:
    """Answer a question or a batch on the workers. A repeat of a submission is the same job."""
    return await cancel_on_disconnect(request, _submit(request, body, is_simulation=False))


async def get_job(request: Request, job_id: JobId, wait: Wait = 0) -> Response:
    """The job's status and progress."""
    return json_response((await _long_poll(request, job_id, wait)).as_json())


async def get_job_answer(request: Request, job_id: JobId, wait: Wait = 0) -> Response:
    """The route's own answer, once the job has succeeded."""
    job = await _long_poll(request, job_id, wait)
    context = Context.of(request)
    store, engine = context.jobs(), int(job.text("engine"))
    if job.status == "succeeded" and job.text("kind") == "batch":
        pieces = _in_blocks(joined(store.batch_results(job_id), engine))
        return StreamingResponse(pieces, media_type="application/json")
    if not (answer := await run_in_threadpool(store.field, job_id, "answer")):
        remedy = "Wait for it." if job.is_active else job.text("error") or "Submit it again."
        raise ProblemError(409, f"The job has no answer: its status is {job.status}. {remedy}")
    answer = await run_in_threadpool(with_kind, answer, engine)
    headers = {"Vary": "Accept"}
    submitted = await run_in_threadpool(store.field, job_id, "submission")
    if not (submitted and prefers_csv(request)):
        return json_response(answer, 200, headers)
    work = context.computing.run(
        pool_tasks.job_answer_as_csv, submitted, answer, once=len(answer) > LARGE_BODY
    )
    table = await cancel_on_disconnect(request, work)
    return csv_response(table.content, table.warnings or "", headers)


def _in_blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces, since each costs a turn of the event loop."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) > LARGE_BODY:
            yield bytes(block)
            block.clear()
    yield bytes(block)


async def cancel_job(request: Request, job_id: JobId) -> Response:
    """Stop a job, which frees its workers, or erase one that has ended."""
    store = Context.of(request).jobs()
    if (job := await _find(request, job_id)).is_active:
        await run_in_threadpool(store.end, job_id, "cancelled")
        job = await _find(request, job_id)
    else:
        await run_in_threadpool(store.erase, job)
    return json_response(job.as_json())


async def _list(request: Request, limit: int, page: str | None, *, is_simulation: bool) -> Response:
    asked = TENANT.get(), is_simulation, limit, float(page or "inf")
    found, before = await run_in_threadpool(Context.of(request).jobs().page, *asked)
    listed = [job.summary() for job in found]
    return json_response(encode({"jobs": listed, "next_page": before and repr(before)}))


async def _submit(request: Request, body: bytes, *, is_simulation: bool) -> Response:
    """Store a job, unless the same one is already stored, and answer with its state."""
    context, tenant = Context.of(request), TENANT.get()
    store = context.jobs()
    run = partial(context.computing.run, once=len(body) > LARGE_BODY)
    if len(body) <= SMALL_BODY:
        job_id, kind, stored = pool_tasks.identify(is_simulation, body, tenant)
    else:
        job_id, kind, stored = await run(pool_tasks.identify, is_simulation, body, tenant)
    job = await run_in_threadpool(store.get, job_id)
    if job is None or not job.is_reusable:
        await run_in_threadpool(store.require_room, tenant, sum(map(len, stored)), context.limits)
        if is_simulation:
            work = await run(pool_tasks.prepare_simulation, *stored, context.redis_url, tenant)
        elif kind == "batch":
            work = batch_fields(stored)
        else:
            with suppress(TimeLimitError):
                await run(pool_tasks.check_job, *stored, seconds=_CHECK_SECONDS)
            work = answer_fields(*stored)
        job = await run_in_threadpool(store.submit, tenant, job_id, kind, work, context.limits)
        await run_in_threadpool(dispatch, store, tenant)
    route = "simulations" if is_simulation else "jobs"
    headers = {
        "Location": f"{context.settings.root_path}/{route}/{job_id}",
        "Cache-Status": f"busyhour; {'hit' if job.status == 'succeeded' else 'fwd=miss'}",
    }
    return json_response(job.as_json(), 202 if job.is_active else 200, headers)


async def _long_poll(request: Request, job_id: str, seconds: float) -> JobRecord:
    """Return a job once it has ended, or after this many seconds."""
    started = time.monotonic()
    while (job := await _find(request, job_id)).is_active:
        waited = time.monotonic() - started
        if waited >= seconds or STOPPING.is_set() or await request.is_disconnected():
            break
        await asyncio.sleep(min(0.005 + waited / 50, 0.25, seconds - waited))
    return job


async def _find(request: Request, job_id: str) -> JobRecord:
    """Return the job with this id, if it is of the kind that the route serves."""
    job = await run_in_threadpool(Context.of(request).jobs().get, job_id)
    if job is None or not job.is_open_to(TENANT.get()):
        raise ProblemError(404, "There is no such job, or its result has expired. Submit it again.")
    path = "/simulations" if job.is_simulation else "/jobs"
    if not request.scope["route"].path.startswith(path):
        raise ProblemError(404, f"This id belongs under {path}. Ask for it there.")
    return job


_SIMULATION_SUMMARIES: dict[_Endpoint, str] = {
    submit_simulation: "Check an answer by simulation",
    get_simulation: "Read a simulation's progress or result",
    cancel_simulation: "Cancel or erase a simulation",
    list_simulations: "List the tenant's simulations",
}
_JOB_SUMMARIES: dict[_Endpoint, str] = {
    submit_job: "Compute a long answer on a worker",
    get_job: "Read a job's progress",
    cancel_job: "Cancel or erase a job",
    list_jobs: "List the tenant's jobs",
}


def _add(
    router: APIRouter, name: str, response_model: type[jobs.Job], summaries: dict[_Endpoint, str]
) -> None:
    """Add the routes that submit, read, delete and list one kind of job, given in that order."""
    submit, get, cancel, listing = summaries
    location = {"Location": {"description": "Where to read the job.", "schema": {"type": "string"}}}
    router.add_api_route(
        f"/{name}",
        submit,
        methods=["POST"],
        summary=summaries[submit],
        status_code=202,
        response_model=response_model,
        response_description="The job is queued or running.",
        responses={
            200: {"model": response_model, "description": "The result is already there."},
            202: {"headers": location},
            **error_responses(408, 413, 422, 429),
        },
        tags=[name],
        route_class_override=JsonRoute,
    )
    router.get(
        f"/{name}",
        summary=summaries[listing],
        response_model=jobs.JobPage,
        responses=error_responses(422),
        tags=[name],
    )(listing)
    for add, endpoint in ((router.get, get), (router.delete, cancel)):
        add(
            f"/{name}/{{id}}",
            summary=summaries[endpoint],
            response_model=response_model,
            responses=error_responses(404, 422),
            tags=[name],
        )(endpoint)


def add_routes(router: APIRouter) -> None:
    _add(router, "simulations", Simulation, _SIMULATION_SUMMARIES)
    _add(router, "jobs", jobs.Job, _JOB_SUMMARIES)
    router.get(
        "/jobs/{id}/answer",
        summary="Read a job's answer",
        response_model=JobAnswer,
        response_description=f"The answer, which its `kind` tells from others.{AS_CSV}",
        responses=error_responses(404, 409, 413, 422),
        tags=["jobs"],
    )(get_job_answer)
