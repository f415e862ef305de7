"""Every error as a response with its problem."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from busyhour.errors import InputError
from schemas.faults import InvalidError, faults_of
from schemas.files.calibration import CalibrateQuery
from schemas.files.schedule import ScheduleQuery
from schemas.files.uploads import FitQuery, ForecastQuery
from schemas.problems import Problem, problem, problem_of
from workers.connection import describe_redis_error
from workers.records import NewerFormatError
from workers.store import JobTooLargeError, StoreFullError

MEDIA_TYPE = "application/problem+json"
_QUERY_OF_PATH = {
    "/forecast": ForecastQuery,
    "/calibrate": CalibrateQuery,
    "/schedule": ScheduleQuery,
}
_STATUS_DESCRIPTIONS = {
    401: "An API key is needed, or the one sent is wrong.",
    403: "A browser sent this from an origin that is not allowed.",
    404: "This tenant has no such job, or it has expired.",
    408: "The body arrived too slowly.",
    409: "The job has not succeeded.",
    413: "The body is over the size limit, or needs more memory than a request may take.",
    422: "The request cannot be answered. `errors` names each field and its remedy.",
    429: "There is no room for another job. Try again after `Retry-After` seconds.",
    503: "The service is at a limit, or cannot reach Redis. Try again after `Retry-After` seconds.",
}


class ProblemError(Exception):
    """An exception that is answered with its `Problem`."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        self.problem = problem(status, detail)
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
    JobTooLargeError,
    RequestValidationError,
    HTTPException,
    RedisError,
    NewerFormatError,
)


def error_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return a route's errors, for the spec. Any guarded route can give 401, 403 and 503."""
    return {
        status: {"model": Problem, "description": _STATUS_DESCRIPTIONS[status]}
        for status in sorted({401, 403, 503, *statuses})
    }


def as_problem(error: Exception, path: str = "") -> ProblemError:
    """Return the problem for any exception. One that was not foreseen becomes a 500."""
    match error:
        case JobTooLargeError():
            return ProblemError(413, str(error))
        case StoreFullError():
            return ProblemError(429, str(error))
        case RequestValidationError():
            errors = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
            return as_problem(InvalidError(faults_of(_QUERY_OF_PATH.get(path, FitQuery), errors)))
        case HTTPException():
            detail = f"{error.detail}. The routes are listed at /docs."
            return ProblemError(error.status_code, detail, headers=error.headers)
        case RedisError():
            return ProblemError(503, describe_redis_error(error))
        case ProblemError():
            return error
        case NewerFormatError():
            return ProblemError(503, str(error))
    found = ProblemError(500, "")
    found.problem = problem_of(error)
    return found


def handle_errors(app: FastAPI) -> None:
    """Make the application answer each of `HANDLED_ERRORS` with a problem."""

    async def respond(request: Request, error: Exception) -> Response:
        response = as_problem(error, getattr(request.scope.get("route"), "path", "")).response()
        if response.status_code == 405:  # Starlette names only the first route's methods
            routes = [each for each in app.routes if each.matches(request.scope)[0] != Match.NONE]
            allowed = {method for each in routes for method in getattr(each, "methods", ())}
            response.headers["Allow"] = ", ".join(sorted(allowed or ("GET", "HEAD")))
        return response

    for kind in HANDLED_ERRORS:
        app.add_exception_handler(kind, respond)
