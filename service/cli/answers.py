"""Solve a route's request within a command."""

import json
from typing import TypeVar

from pydantic import BaseModel

from busyhour.errors import InputError
from busyhour.files.forecasts import Forecast
from schemas.faults import InvalidError, parse
from schemas.question import Json, Question, Sheet
from schemas.sheets import sheet_of
from service.cli import printing

_Schema = TypeVar("_Schema", bound=BaseModel)


def validated(schema: type[_Schema], body: Json) -> _Schema:
    """Return a body as a request, or raise its first fault as an `InputError`."""
    try:
        parsed: _Schema = parse(schema, json.dumps(body).encode())
    except InvalidError as error:
        fault = error.faults[0]
        raise InputError(
            ".".join(fault.loc), fault.message, fault.code or "invalid_value"
        ) from None
    return parsed


def solve_request(question: Question, queue: str | None = None) -> Json:
    """Return the route's answer, having printed its warnings and any long wait's progress."""
    answer: Json = json.loads(question.answer(printing.ProgressPrinter(queue or "solving")))
    printing.warn(answer["warnings"], queue)
    return answer


def solve_for_forecast(question: Question, forecast: Forecast) -> Json:
    """Return the route's answer, together with the forecast's queue, labels and volumes."""
    given = {
        "queue": forecast.queue,
        "labels": forecast.labels,
        "volumes": forecast.profile.volumes,
    }
    return given | solve_request(question, forecast.queue)


def sheet_with_queue(plan: Json, sheet: Sheet) -> Sheet:
    """Return a table with the plan's queue as its first column."""
    return {"queue": [plan["queue"] or ""] * len(next(iter(sheet.values())))} | sheet


def interval_sheet(plan: Json, body: Json) -> Sheet:
    """Return a plan's table of intervals, with all that `predict` needs to read it back."""
    sheet = sheet_of(plan, plan["labels"], plan["volumes"])
    if agents := plan.get("agents_on_calls"):
        sheet["agents"] = agents
    by_interval = body["arrivals"].get("profile", {}).get("handle_times")
    sheet["handle_time"] = by_interval or [body["service"].get("mean")] * len(plan["labels"])
    return sheet_with_queue(plan, sheet)
