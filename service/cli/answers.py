"""Solve a route's request within a command."""

import json
from dataclasses import replace
from typing import NamedTuple, TypeVar

from pydantic import BaseModel

from busyhour.errors import InputError
from busyhour.files.forecasts import Forecast
from busyhour.planning.assembly.request import Inputs, Task, assemble
from busyhour.reports.planner.answers import Answered
from schemas.faults import InvalidError, parse
from schemas.question import Json, Question
from schemas.staffing.delay_profile import DelayProfileRequest
from schemas.staffing.staffing import StaffingRequest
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


class Plan(NamedTuple):
    """An answer as a command writes it in JSON, and as its tables are made from."""

    json: Json
    answered: Answered


def plan_of(question: Question, answer: Json, forecast: Forecast, **more: object) -> Plan:
    """Return an answer for a forecast's queue, with `more` fields before its own."""
    request = question.model_dump(mode="json")
    notes = [each.reason for each in forecast.warnings]
    answered = Answered(question.kind, request, answer, forecast.queue, forecast.labels, notes)
    return Plan(more | answer, answered)


def solve_task(task: Task, inputs: Inputs) -> Plan:
    kind, body, labels, values = assembly = assemble(task, inputs)
    question = validated(_question_of(kind), body)
    forecast = inputs.demand[0]
    more: Json = {"queue": forecast.queue, "labels": labels, "volumes": forecast.profile.volumes}
    if inputs.groups or inputs.stations:
        forecast, more = replace(forecast, queue=None, labels=labels), {"labels": labels}
    elif task == "intraday":
        more = {"queue": forecast.queue}
    more["sources"] = {name: source for name, (_, source) in values.items()}
    more["assumed"] = assumed = assembly.assumed
    plan = plan_of(question, solve_request(question, forecast.queue), forecast, **more)
    return Plan(plan.json, plan.answered._replace(assumed=list(assumed.values())))


def _question_of(kind: str) -> type[Question]:
    if usual := {each.kind: each for each in (StaffingRequest, DelayProfileRequest)}.get(kind):
        return usual
    from schemas.catalogue import BY_KIND  # This takes longer than staffing one queue does.

    return BY_KIND[kind]
