"""The routes that read a planner's files, and the one that writes them."""

import inspect
import tempfile
from collections.abc import Callable
from typing import IO, Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from busyhour.errors import require
from schemas.files.assembly import AssembleAnswer, AssembleRequest
from schemas.files.calibration import CalibrateAnswer, CalibrateQuery
from schemas.files.schedule import ScheduleAnswer, ScheduleQuery
from schemas.files.uploads import FileQuery, FitAnswer, FitQuery, ForecastAnswer, ForecastQuery
from schemas.files.workbook import Answered, ReportAnswer, WorkbookRequest
from service import pool_tasks
from service.context import Context, cancel_on_disconnect
from service.problems import ProblemError, error_responses
from service.routes.json_route import LARGE_BODY, JsonRoute, json_response, prefers_csv

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "description": "The file's bytes: CSV, TSV, JSON or Excel.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


async def read_forecast(request: Request, query: Annotated[ForecastQuery, Query()]) -> Response:
    """Turn a forecast sheet into one profile per queue, in seconds."""
    return await _read(request, query)


async def fit(request: Request, query: Annotated[FitQuery, Query()]) -> Response:
    """Turn a call log into the scenario of its mean day, in seconds."""
    return await _read(request, query)


async def calibrate(request: Request, query: Annotated[CalibrateQuery, Query()]) -> Response:
    """Turn an interval report into the scenario that gives what the centre really achieved."""
    return await _read(request, query)


async def read_schedule(request: Request, query: Annotated[ScheduleQuery, Query()]) -> Response:
    """Turn a schedule of shifts and breaks into the agents in each interval."""
    return await _read(request, query)


async def write_workbook(body: bytes, request: Request) -> Response:
    """Write answers or tables as an Excel workbook, or with `Accept: text/csv` a table as CSV."""
    as_text = prefers_csv(request, WORKBOOK)
    content = await _in_child(request, len(body), pool_tasks.write_workbook, body, as_text)
    return Response(content, media_type="text/csv" if as_text else WORKBOOK)


async def assemble(body: bytes, request: Request) -> Response:
    return json_response(await _in_child(request, len(body), pool_tasks.assemble, body))


async def report(body: bytes, request: Request) -> Response:
    return json_response(await _in_child(request, len(body), pool_tasks.report, body))


async def _read(request: Request, query: FileQuery) -> Response:
    """Store an upload in a temporary file, and read it in a child process."""
    is_form = request.headers.get("content-type", "").startswith("multipart/")
    require(
        not is_form, "file", "send its bytes as the body, not in a form: curl --data-binary @FILE"
    )
    with tempfile.NamedTemporaryFile(prefix="busyhour-upload-", buffering=0) as upload:
        await _spool(request, upload)
        answer = await _in_child(request, upload.tell(), pool_tasks.read_file, query, upload.name)
        return json_response(answer)


async def _in_child(request: Request, size: int, task: Callable[..., bytes], *args: Any) -> bytes:
    work = Context.of(request).reading.run(task, *args, once=size > LARGE_BODY)
    return await cancel_on_disconnect(request, work)


async def _spool(request: Request, upload: IO[bytes]) -> None:
    try:
        async for piece in request.stream():
            upload.write(piece)
    except OSError as error:
        raise ProblemError(503, f"The upload cannot be stored: {error.strerror}.") from None


def add_routes(router: APIRouter) -> None:
    for path, endpoint, answer, summary in (
        ("/forecast", read_forecast, ForecastAnswer, "Read a forecast sheet"),
        ("/fit", fit, FitAnswer, "Learn how callers behave from a call log"),
        ("/calibrate", calibrate, CalibrateAnswer, "Match the model to what the centre achieved"),
        ("/schedule", read_schedule, ScheduleAnswer, "Count the agents on a schedule of shifts"),
    ):
        router.post(
            path,
            summary=summary,
            tags=["files"],
            response_model=answer,
            responses=error_responses(408, 413, 422),
            openapi_extra=_FILE_BODY,
        )(endpoint)
    for presenter, body, shown, summary in (
        (assemble, AssembleRequest, AssembleAnswer, "Turn a planner's inputs into a request"),
        (report, Answered, ReportAnswer, "Show an answer as a planner's tables"),
    ):
        presenter.__annotations__["body"] = body
        router.add_api_route(
            f"/{presenter.__name__}",
            presenter,
            methods=["POST"],
            tags=["files"],
            summary=summary,
            description=inspect.getdoc(body),
            response_model=shown,
            responses=error_responses(408, 413, 422),
            route_class_override=JsonRoute,
        )
    write_workbook.__annotations__["body"] = WorkbookRequest
    binary = {"type": "string", "format": "binary"}
    text = {"type": "string"}
    content = {WORKBOOK: {"schema": binary}, "text/csv": {"schema": text}}
    router.add_api_route(
        "/workbook",
        write_workbook,
        methods=["POST"],
        tags=["files"],
        summary="Write answers as an Excel workbook",
        response_class=Response,
        responses={
            200: {"description": "The file.", "content": content},
            **error_responses(408, 413, 422),
        },
        route_class_override=JsonRoute,
    )
