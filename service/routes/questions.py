"""A route for each computing request in the catalogue."""

import inspect

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from schemas.catalogue import GROUPS
from schemas.faults import parse
from schemas.question import Question
from service import metrics, pool_tasks
from service.context import Context, cancel_on_disconnect
from service.pool_tasks import Reply
from service.problems import error_responses
from service.process_pool import run_in_daemon_thread
from service.routes.json_route import (
    AS_CSV,
    LARGE_BODY,
    SMALL_BODY,
    JsonRoute,
    csv_response,
    json_response,
    prefers_csv,
)

_CACHE_STATUS = {
    "Cache-Status": {
        "description": "Whether the answer was cached (RFC 9211).",
        "schema": {"type": "string"},
    }
}


async def _reply(
    kind: type[Question], body: bytes, question: Question | None, request: Request
) -> Reply:
    """Return the answer from the cache if the body is already parsed, or else from a child."""
    context = Context.of(request)
    caching = context.cache_policy(request)
    as_sheet = kind.has_sheet and prefers_csv(request)
    is_worth_asking = caching.may_read and not as_sheet and context.cache.is_on
    if (
        question
        and is_worth_asking
        and (kept := await run_in_threadpool(context.cache.get, question.cache_key(caching.tenant)))
    ):
        return Reply(kept, "hit")
    work = context.computing.run(
        pool_tasks.reply, kind, body, caching, as_sheet, once=len(body) > LARGE_BODY
    )
    return await cancel_on_disconnect(request, work)


def _add(router: APIRouter, kind: type[Question], tag: str) -> None:

    async def ask(body: bytes, request: Request) -> Response:
        question: Question | None = parse(kind, body) if len(body) <= SMALL_BODY else None
        if question and question.is_quick():
            if Context.of(request).steady_is_warm:
                answer = question.quick_answer()
            else:  # An interpreted formula is too slow for the event loop.
                working = run_in_daemon_thread(question.quick_answer)
                answer = await cancel_on_disconnect(request, working)
            if answer:
                return json_response(answer, 200, {"Cache-Status": "busyhour; fwd=bypass"})
        content, status, warnings = await _reply(kind, body, question, request)
        metrics.CACHE.labels(status.removeprefix("fwd=").partition(";")[0]).inc()
        headers = {"Cache-Status": f"busyhour; {status}"} | (
            {"Vary": "Accept"} if kind.has_sheet else {}
        )
        if warnings is None:
            return json_response(content, 200, headers)
        return csv_response(content, warnings, headers)

    ask.__annotations__["body"] = kind
    success = {"description": "The answer." + AS_CSV * kind.has_sheet, "headers": _CACHE_STATUS}
    router.add_api_route(
        f"/{kind.kind}",
        ask,
        methods=["POST"],
        operation_id=kind.kind.replace("-", "_"),
        summary=kind.summary,
        description=inspect.getdoc(kind),
        tags=[tag],
        response_model=kind.answer_schema,
        responses={200: success, **error_responses(408, 413, 422)},
        route_class_override=JsonRoute,
    )


def add_routes(router: APIRouter) -> None:
    for tag, questions in GROUPS.items():
        for question in questions:
            _add(router, question, tag)
