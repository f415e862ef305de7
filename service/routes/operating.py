"""Health, readiness, metrics, and the planner's page."""

from functools import partial
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST

import busyhour
from schemas.base import Output
from service import metrics as prometheus
from service.context import Context
from service.problems import ProblemError, error_responses
from workers.connection import require_no_eviction, require_usable

PAGE = Path(__file__).parent.parent / "page"
_VERSIONED = f"page/{busyhour.__version__}"
_REVALIDATE = {"Cache-Control": "no-cache"}
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"


class Health(Output):
    """The process is alive."""

    status: str


class Readiness(Health):
    """Jobs will run, on this many workers."""

    workers: int


async def health() -> Health:
    """The process is alive."""
    return Health(status="ok")


def readiness(request: Request) -> Readiness:
    """Child processes can start, Redis allows all that jobs need, and a worker is alive."""
    context = Context.of(request)
    if failure := context.starter.failure:
        raise ProblemError(503, failure)
    store = context.jobs()
    require_usable(store.redis)
    require_no_eviction(store.redis)
    workers = len(store.live_workers())
    if not workers:
        raise ProblemError(
            503,
            "No worker is ready, so jobs would wait. On its first start a worker compiles for a "
            "minute or two, and logs its progress. If none is running, run busyhour worker.",
        )
    return Readiness(status="ok", workers=workers)


def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(prometheus.report(Context.of(request).store), media_type=CONTENT_TYPE_LATEST)


class _RevalidatedFiles(StaticFiles):
    def file_response(self, *args: Any, **options: Any) -> Response:
        response = super().file_response(*args, **options)
        response.headers.update(_REVALIDATE)
        return response


async def page() -> Response:
    """The page, whose scripts have its version in their address, so that none is another's."""
    html = (PAGE / "index.html").read_text("utf-8").replace('="page/', f'="{_VERSIONED}/')
    return HTMLResponse(html, headers={"Content-Security-Policy": _PAGE_POLICY} | _REVALIDATE)


def add_routes(router: APIRouter) -> None:
    get = partial(router.get, tags=["operating"])
    not_ready = error_responses()[503]
    get("/healthz", summary="Check that the service is alive")(health)
    get("/readyz", summary="Check that jobs will run", responses={503: not_ready})(readiness)
    get("/metrics", summary="Read Prometheus metrics", response_class=PlainTextResponse)(metrics)
    router.get("/", include_in_schema=False)(page)
    for path, endpoint in (("/", page), ("/healthz", health), ("/readyz", readiness)):
        router.head(path, include_in_schema=False)(endpoint)
    for folder in (_VERSIONED, "page"):
        router.mount(f"/{folder}", _RevalidatedFiles(directory=PAGE))
