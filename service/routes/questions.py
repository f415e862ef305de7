"""A route for each question."""

import inspect
import json
from typing import Any

from fastapi import APIRouter, Request, Response

from schemas.catalogue import QUESTIONS
from schemas.question import Question
from schemas.staffing import StaffingRequest, as_csv
from service.context import Context
from service.problems import declared
from service.routes.json_route import JsonRoute, json_response

CACHE_STATUS = {
    "Cache-Status": {
        "description": "Whether the answer was cached (RFC 9211).",
        "schema": {"type": "string"},
    }
}


def _prefers_csv(accept: str) -> bool:
    def weight(media_type: str) -> str:
        offers = [part.replace(" ", "").partition(";q=") for part in accept.lower().split(",")]
        return max(
            (quality or "1" for name, _, quality in offers if name.startswith(media_type)),
            default="0",
        )

    return weight("text/csv") > weight("application/json")


def _add(router: APIRouter, question: type[Question]) -> None:
    async def ask(body: Question, request: Request) -> Response:
        use_cache = body.is_quick() or "no-cache" not in request.headers.get("cache-control", "")
        answer, status = await Context.of(request).answer(body, use_cache=use_cache)
        headers = {"Cache-Status": f"busyhour; {status}"}
        if isinstance(body, StaffingRequest):
            headers["Vary"] = "Accept"
            if _prefers_csv(request.headers.get("accept", "")):
                plan = json.loads(answer)
                headers["Busyhour-Warnings"] = ", ".join(
                    caveat["code"] for caveat in plan["warnings"]
                )
                return Response(as_csv([body.sheet(plan)]), 200, headers, "text/csv")
        return json_response(answer, 200, headers)

    ask.__annotations__["body"] = question
    success: dict[str, Any] = {"description": "The answer.", "headers": CACHE_STATUS}
    if question is StaffingRequest:
        success["content"] = {"application/json": {}, "text/csv": {"schema": {"type": "string"}}}
    router.add_api_route(
        f"/{question.kind}",
        ask,
        methods=["POST"],
        operation_id=question.kind.replace("-", "_"),
        summary=question.kind.replace("-", " ").capitalize(),
        description=inspect.getdoc(question),
        tags=["formulas"],
        response_model=question.answer_schema,
        responses={200: success, **declared(408, 413, 422)},
        route_class_override=JsonRoute,
    )


def add_routes(router: APIRouter) -> None:
    for question in QUESTIONS:
        _add(router, question)
