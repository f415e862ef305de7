"""Errors as RFC 9457 problem details."""

from collections.abc import Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from busyhour.errors import InputError
from busyhour.files.tables.reading import FileError
from schemas.base import Output
from schemas.faults import Fault, InvalidError, fault_of
from schemas.files.reading import FileQuestion, Reading

CODE_OF_STATUS = {
    401: "unauthorized",
    403: "forbidden_origin",
    404: "not_found",
    405: "method_not_allowed",
    408: "request_timeout",
    409: "no_answer",
    413: "too_large",
    422: "work_limit",  # The only 422 that lays no fault on a field is for running out of time.
    429: "no_room",
    431: "headers_too_large",
    500: "internal_error",
    503: "unavailable",
}


class Problem(Output):
    """The body of every error response (RFC 9457)."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault]
    """The fields at fault; empty unless the status is 422."""
    code: str
    """A stable name, for programs. If there are `errors`, it is that of the first."""
    reading: Reading | None = None
    """How a refused file was read, if a table was found in it."""
    question: FileQuestion | None = None
    """If the file can be read in more than one way: the question, and a layout for each answer."""


def problem(status: int, detail: str, faults: Sequence[Fault] = (), **about_file: Any) -> Problem:
    return Problem(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        errors=list(faults),
        code=faults[0].code if faults else CODE_OF_STATUS.get(status, "bad_request"),
        **about_file,
    )


def problem_of(error: BaseException) -> Problem:
    """Return the 422 for bad input. Any other error was not foreseen, and becomes a 500."""
    about_file = {}
    if isinstance(error, FileError):
        asked = error.question and asdict(error.question)
        about_file = {"reading": asdict(error.reading), "question": asked}
    if not isinstance(error, InputError | InvalidError):
        return problem(500, "Something went wrong here. The service's log has the cause.")
    faults = error.faults if isinstance(error, InvalidError) else [fault_of(error)]
    detail = ": ".join(filter(None, (".".join(faults[0].loc), faults[0].message)))
    return problem(422, detail, faults, **about_file)
