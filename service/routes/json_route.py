"""Routes whose JSON body is validated straight from its bytes, and direct dispatch to them.

FastAPI's own path parses into dictionaries, resolves dependencies, and passes through several
layers. That costs more than a stationary formula does. FastAPI still writes these routes' spec.
"""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from service.problems import HANDLED_ERRORS, as_problem

SMALL_BODY = 32 << 10
"""Up to this size, a body is validated on the event loop. That takes under a few milliseconds."""

AS_CSV = " With `Accept: text/csv` it is CSV instead."
"""The spec says this in words, since a second media type would make a client's type a union."""

LARGE_BODY = 1 << 20
"""After a body beyond this size, the child process is replaced, to give back its memory."""


class JsonRoute(APIRoute):
    """A route whose endpoint takes the body as bytes, while the spec shows its schema."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            response: Response = await self.endpoint(await _body_of(request), request)
            return response

        return handle


async def _body_of(request: Request) -> bytes:
    """Return what `request.body` would, without the cost of its generator."""
    pieces = []
    while (message := await request.receive())["type"] == "http.request":
        pieces.append(message.get("body", b""))
        if not message.get("more_body"):
            return b"".join(pieces)
    raise ClientDisconnect


class DirectDispatch:
    """Middleware that hands a POST for a JsonRoute straight to its handler."""

    def __init__(self, app: FastAPI) -> None:
        self.app = app
        self._routes = {
            ("POST", route.path): (route, route.get_route_handler())
            for route in app.routes
            if isinstance(route, JsonRoute)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = self._routes.get((scope.get("method", ""), route_path(scope)))
        if found is None:
            return await self.app(scope, receive, send)
        scope["app"] = self.app
        scope["route"], handle = found
        try:
            response = await handle(Request(scope, receive))
        except HANDLED_ERRORS as error:
            response = as_problem(error).response()
        return await response(scope, receive, send)


def route_path(scope: Scope) -> str:
    """Return a request's path without the prefix of any proxy."""
    return str(scope.get("path", "")).removeprefix(scope.get("root_path", ""))


def json_response(
    content: bytes, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(content, status, headers, "application/json")


def csv_response(content: bytes, warnings: str, headers: dict[str, str]) -> Response:
    return Response(content, 200, headers | {"Busyhour-Warnings": warnings}, "text/csv")


def prefers_csv(request: Request, usual: str = "application/json") -> bool:
    """Return whether the Accept header weighs text/csv above the route's usual media type."""
    weights = dict[str, float]()
    for offer in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        name, *parameters = offer.split(";")
        with suppress(ValueError):
            weights[name] = next((float(each[2:]) for each in parameters if each[:2] == "q="), 1.0)
    wider = weights.get("application/*", weights.get("*/*", 0))
    for_csv = weights.get("text/csv", 0)
    return for_csv > weights[usual] if usual in weights else 0 < for_csv >= wider
