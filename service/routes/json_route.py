"""A route whose JSON body is validated straight from its bytes."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from schemas.faults import explain
from service.problems import invalid


class JsonRoute(APIRoute):
    """For an endpoint `(body, request) -> Response`. FastAPI still writes its spec.

    FastAPI's own handler parses into dictionaries first and then resolves dependencies, which
    costs several times what a stationary formula does.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        schema = self.endpoint.__annotations__["body"]
        validate = TypeAdapter(schema).validate_json

        async def handle(request: Request) -> Response:
            try:
                body = validate(await request.body())
            except ValidationError as error:
                raise invalid(
                    explain(schema, error.errors(include_input=False, include_url=False))
                ) from None
            response: Response = await self.endpoint(body, request)
            return response

        return handle


def json_response(
    content: bytes, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(content, status, headers, "application/json")
