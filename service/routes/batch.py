"""The route that answers many requests in one."""

import asyncio
import inspect
import time
from functools import partial
from itertools import chain

from fastapi import APIRouter, Request, Response

from busyhour.numerics.second_core import usable_cores
from schemas.catalogue import BY_KIND
from schemas.jobs.batch import BatchAnswer, BatchRequest, answered, joined, refused
from schemas.problems import problem
from service import pool_tasks
from service.batches import Pending, answer_the_quick
from service.context import Context, cancel_on_disconnect
from service.pool_tasks import CachePolicy
from service.problems import ProblemError, error_responses
from service.process_pool import TimeLimitError
from service.routes.json_route import LARGE_BODY, SMALL_BODY, JsonRoute, json_response

_MAX_ANSWER_BYTES = 64 << 20  # The API's process holds the answers until the last is ready.
# The quick requests take at most this share of the time limit, so that their answers are not lost.
_QUICK_SHARE = 0.8


async def _result(
    context: Context, pending: Pending, caching: CachePolicy, seconds: float
) -> bytes:
    """Answer one request as its own route would, within these seconds."""
    try:
        if seconds > 0:
            asked = BY_KIND[pending[0]], pending[1], caching, False
            work = context.computing.run(pool_tasks.reply, *asked, seconds=seconds)
            return answered((await work).content)
    except TimeLimitError:
        pass
    except Exception as error:
        return refused(error.problem if isinstance(error, ProblemError) else error)
    limit = f"its limit of {context.settings.request_seconds:g} seconds"
    remedy = "send it again in a smaller batch, or post the batch to /jobs"
    return refused(problem(422, f"The batch reached {limit} before this was done: {remedy}."))


async def _results(context: Context, body: bytes, caching: CachePolicy) -> list[bytes]:
    """Answer the quick requests together in one or two children, and then the others likewise."""
    seconds = context.settings.request_seconds
    deadline = time.monotonic() + seconds
    lanes = min(2, usable_cores(), context.settings.max_computations)
    parts = 1 if len(body) <= SMALL_BODY else lanes
    run = partial(context.computing.run, once=len(body) > LARGE_BODY)
    by_part = await asyncio.gather(
        *(run(answer_the_quick, body, _QUICK_SHARE * seconds, each, parts) for each in range(parts))
    )
    limit = f"The batch's answers reached their limit of {_MAX_ANSWER_BYTES:,} bytes before this."
    entries = list(chain.from_iterable(by_part))
    results = {place: each for place, each in enumerate(entries) if isinstance(each, bytes)}
    waiting = ((place, each) for place, each in enumerate(entries) if isinstance(each, tuple))
    size = sum(map(len, results.values()))

    async def answer_in_turn() -> None:
        nonlocal size
        for place, pending in waiting:
            if size > _MAX_ANSWER_BYTES:
                results[place] = refused(problem(413, f"{limit} Post the batch to /jobs."))
            else:
                seconds_left = deadline - time.monotonic()
                results[place] = await _result(context, pending, caching, seconds_left)
            size += len(results[place])

    await asyncio.gather(*(answer_in_turn() for _ in range(lanes)))
    return [results[place] for place in range(len(entries))]


def add_routes(router: APIRouter) -> None:
    async def batch(body: bytes, request: Request) -> Response:
        context = Context.of(request)
        work = _results(context, body, context.cache_policy(request))
        return json_response(b"".join(joined(await cancel_on_disconnect(request, work))))

    batch.__annotations__["body"] = BatchRequest
    router.add_api_route(
        "/batch",
        batch,
        methods=["POST"],
        summary="Ask many questions in one request",
        description=inspect.getdoc(BatchRequest),
        tags=["batches"],
        response_model=BatchAnswer,
        responses={200: {"description": "The results."}, **error_responses(408, 413, 422)},
        route_class_override=JsonRoute,
    )
