"""Submit, read and cancel simulation jobs."""

import asyncio
import json
import time
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from busyhour.errors import within
from schemas.question import digest
from schemas.simulations import Simulation, SimulationRequest, Submission
from service.context import Context
from service.problems import ProblemError, declared
from service.routes.json_route import JsonRoute, json_response
from workers.records import Job
from workers.store import QueueFullError, first_fields

JobId = Annotated[str, Path(alias="id", description="As given when the job was submitted.")]
_LONGEST_WAIT = 300


async def submit_simulation(body: SimulationRequest, request: Request) -> Response:
    """Check any answer by simulation. A repeat of a submission is the same job."""
    context, job_id = Context.of(request), digest(body)
    job = await run_in_threadpool(context.jobs().get, job_id)
    is_known = job is not None and job.status not in ("failed", "cancelled")
    if job is None or not is_known:
        job = await _start(context, job_id, body)
    headers = {
        "Location": f"/simulations/{job_id}",
        "Cache-Status": f"busyhour; {'hit' if job.result else 'fwd=miss'}",
    }
    return json_response(job.as_json(), 202 if job.is_active else 200, headers)


async def _start(context: Context, job_id: str, submission: Submission) -> Job:
    settings = context.settings
    with within("request"):
        answer = await context.computing.run(submission.request.answer)
    submitted = submission.model_dump_json(exclude_defaults=True).encode()
    fields = await run_in_threadpool(
        lambda: first_fields(submitted, answer, submission.run(json.loads(answer)))
    )
    try:
        return await run_in_threadpool(
            context.jobs().submit, job_id, fields, settings.max_jobs, settings.result_ttl
        )
    except QueueFullError:
        detail = f"The limit of {settings.max_jobs} jobs waiting is reached. Wait, or cancel one."
        raise ProblemError(429, detail) from None


async def get_simulation(
    request: Request,
    job_id: JobId,
    wait: Annotated[
        float,
        Query(
            ge=0,
            le=_LONGEST_WAIT,
            description="Hold the call until the job ends, for at most this many seconds.",
        ),
    ] = 0,
) -> Response:
    """The job's progress, and its result once it has succeeded."""
    started = time.monotonic()
    while (job := await _find(request, job_id)).is_active and (
        waited := time.monotonic() - started
    ) < wait:
        await asyncio.sleep(min(0.005 + waited / 50, 0.25, wait - waited))
    return json_response(job.as_json())


async def cancel_simulation(request: Request, job_id: JobId) -> Response:
    """Stop a job. One that has already ended is left as it is."""
    if (await _find(request, job_id)).is_active:
        await run_in_threadpool(Context.of(request).jobs().end, job_id, "cancelled")
    return json_response((await _find(request, job_id)).as_json())


async def _find(request: Request, job_id: str) -> Job:
    job = await run_in_threadpool(Context.of(request).jobs().get, job_id)
    if job is None:
        raise ProblemError(404, "There is no such job, or its result has expired. Submit it again.")
    return job


def add_routes(router: APIRouter) -> None:
    location = {"Location": {"description": "Where to read the job.", "schema": {"type": "string"}}}
    router.add_api_route(
        "/simulations",
        submit_simulation,
        methods=["POST"],
        status_code=202,
        response_model=Simulation,
        response_description="The job is queued or running.",
        responses={
            200: {"model": Simulation, "description": "The result is already there."},
            202: {"headers": location},
            **declared(408, 413, 422, 429),
        },
        tags=["simulations"],
        route_class_override=JsonRoute,
    )
    for method, endpoint in (("GET", get_simulation), ("DELETE", cancel_simulation)):
        router.add_api_route(
            "/simulations/{id}",
            endpoint,
            methods=[method],
            response_model=Simulation,
            responses=declared(404, 422),
            tags=["simulations"],
        )
