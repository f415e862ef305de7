"""Errors as RFC 9457 problem details."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from busyhour.errors import InputError
from busyhour.files.tables.reading import FileError
from schemas.base import Output
from schemas.faults import Fault, InvalidError, fault_of, faults_of
from schemas.files.calibration import CalibrateQuery
from schemas.files.reading import FileQuestion, Reading
from schemas.files.schedule import ScheduleQuery
from schemas.files.uploads import FitQuery, ForecastQuery
from workers.connection import describe_redis_error
from workers.records import NewerFormatError
from workers.store import StoreFullError

MEDIA_TYPE = "application/problem+json"
_QUERY_OF_PATH = {
    "/forecast": ForecastQuery,
    "/calibrate": CalibrateQuery,
    "/schedule": ScheduleQuery,
}
_STATUS_DESCRIPTIONS = {
    401: "An API key is needed, or the one sent is wrong.",
    403: "A browser sent this from an origin that is not allowed.",
    404: "There is no such job, or it has expired.",
    408: "The body arrived too slowly.",
    409: "The job has not succeeded.",
    413: "The body is over the size limit, or needs more memory than a request may take.",
    422: "The request cannot be answered. `errors` names each field and its remedy.",
    429: "There is no room for another job. Try again after `Retry-After` seconds.",
    503: "The service is at a limit, or cannot reach Redis. Try again after `Retry-After` seconds.",
}


class Problem(Output):
    """The body of every error response (RFC 9457)."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault]
    """The fields at fault; empty unless the status is 422."""
    code: str | None = None
    """For a 422, the code of the first of `errors`; or work_limit, if it ran out of time."""
    reading: Reading | None = None
    """How a refused file was read, if a table was found in it."""
    question: FileQuestion | None = None
    """If the file can be read in more than one way: the question, and a layout for each answer."""


class ProblemError(Exception):
    """An exception that is answered with its `Problem`."""

    def __init__(
        self,
        status: int,
        detail: str,
        faults: Sequence[Fault] = (),
        headers: Mapping[str, str] | None = None,
        **about_file: Any,
    ) -> None:
        # The only 422 that lays no fault on a field is that of work which ran out of time.
        code = faults[0].code if faults else "work_limit" if status == 422 else None
        self.problem = Problem(
            type="about:blank",
            title=HTTPStatus(status).phrase,
            status=status,
            detail=detail,
            errors=list(faults),
            code=code,
            **about_file,
        )
        self.headers = {"Retry-After": "2"} if status in (429, 503) else headers

    def response(self) -> Response:
        return Response(
            self.problem.model_dump_json(), self.problem.status, self.headers, MEDIA_TYPE
        )


HANDLED_ERRORS = (
    ProblemError,
    InputError,
    InvalidError,
    StoreFullError,
    RequestValidationError,
    HTTPException,
    RedisError,
    NewerFormatError,
)


def _unprocessable(faults: Sequence[Fault], **about_file: Any) -> ProblemError:
    """Return the 422 for these faults, whose detail is the first of them."""
    detail = ": ".join(filter(None, (".".join(faults[0].loc), faults[0].message)))
    return ProblemError(422, detail, faults, **about_file)


def error_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return a route's errors, for the spec. Any guarded route can give 401, 403 and 503."""
    return {
        status: {"model": Problem, "description": _STATUS_DESCRIPTIONS[status]}
        for status in sorted({401, 403, 503, *statuses})
    }


def as_problem(error: Exception, path: str = "") -> ProblemError:
    """Return the problem for any exception. One that was not foreseen becomes a 500."""
    match error:
        case FileError():
            asked = error.question and asdict(error.question)
            return _unprocessable([fault_of(error)], reading=asdict(error.reading), question=asked)
        case InputError():
            return _unprocessable([fault_of(error)])
        case InvalidError():
            return _unprocessable(error.faults)
        case StoreFullError():
            return ProblemError(429, str(error))
        case RequestValidationError():
            errors = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
            return _unprocessable(faults_of(_QUERY_OF_PATH.get(path, FitQuery), errors))
        case HTTPException():
            detail = f"{error.detail}. The routes are listed at /docs."
            return ProblemError(error.status_code, detail, headers=error.headers)
        case RedisError():
            return ProblemError(503, describe_redis_error(error))
        case ProblemError():
            return error
        case NewerFormatError():
            return ProblemError(503, str(error))
    return ProblemError(
        500, "Something went wrong here. The log has the cause, under this X-Request-Id."
    )


def handle_errors(app: FastAPI) -> None:
    """Make the application answer each of `HANDLED_ERRORS` with a problem."""

    async def respond(request: Request, error: Exception) -> Response:
        response = as_problem(error, request.url.path).response()
        if response.status_code == 405:  # Starlette names only the first route's methods
            routes = [each for each in app.routes if each.matches(request.scope)[0] != Match.NONE]
            allowed = {method for each in routes for method in getattr(each, "methods", ())}
            response.headers["Allow"] = ", ".join(sorted(allowed or ("GET", "HEAD")))
        return response

    for kind in HANDLED_ERRORS:
        app.add_exception_handler(kind, respond)
