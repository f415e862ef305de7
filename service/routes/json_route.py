"""Routes whose JSON body is validated straight from its bytes, and a short cut to them.

FastAPI's own path parses into dictionaries, resolves dependencies, and passes through several
layers. That costs more than a stationary formula does. FastAPI still writes these routes' spec.
"""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.types import Receive, Scope, Send

from schemas.faults import explain
from service.problems import EXPECTED, as_problem, invalid


class JsonRoute(APIRoute):
    """For an endpoint `(body, request) -> Response`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        schema = self.endpoint.__annotations__["body"]
        validate = TypeAdapter(schema).validate_json

        async def handle(request: Request) -> Response:
            try:
                body = validate(await request.body())
            except ValidationError as error:
                errors = error.errors(include_input=False, include_url=False)
                raise invalid(explain(schema, errors)) from None
            response: Response = await self.endpoint(body, request)
            return response

        return handle


class ShortCut:
    """Middleware that hands a POST for a JsonRoute straight to its handler."""

    def __init__(self, app: FastAPI) -> None:
        self.app = app
        self._routes = {
            ("POST", route.path): (route, route.get_route_handler())
            for route in app.routes
            if isinstance(route, JsonRoute)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = self._routes.get((scope.get("method", ""), scope.get("path", "")))
        if found is None:
            return await self.app(scope, receive, send)
        scope["app"], (scope["route"], handle) = self.app, found
        try:
            response = await handle(Request(scope, receive))
        except EXPECTED as error:
            response = as_problem(error).response()
        return await response(scope, receive, send)


def json_response(
    content: bytes, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(content, status, headers, "application/json")
