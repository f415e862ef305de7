"""The routes that read a planner's files."""

import hashlib
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from busyhour.errors import require
from schemas.base import encode
from schemas.files import (
    FileQuery,
    FitAnswer,
    FitQuery,
    ForecastAnswer,
    ForecastQuery,
    fit_json,
    forecasts_json,
)
from schemas.question import ENGINE_VERSION, Json
from service.context import Context
from service.problems import declared
from service.routes.json_route import json_response

_FILE_BODY = {
    "requestBody": {
        "required": True,
        "description": "The file's bytes: CSV, TSV or Excel.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


async def read_forecast(request: Request, query: Annotated[ForecastQuery, Query()]) -> Response:
    """Turn a forecast sheet into one profile per queue, in seconds."""
    return await _read(request, query, lambda data: forecasts_json(query.read(data)))


async def fit(request: Request, query: Annotated[FitQuery, Query()]) -> Response:
    """Turn a call log into the scenario of its mean day, in seconds."""
    return await _read(request, query, lambda data: fit_json(query.read(data)))


async def _read(request: Request, query: FileQuery, read: Callable[[bytes], Json]) -> Response:
    is_form = request.headers.get("content-type", "").startswith("multipart/")
    require(
        not is_form, "file", "send its bytes as the body, not in a form: curl --data-binary @FILE"
    )
    data = await request.body()

    def answer() -> bytes:
        digest = hashlib.sha256(f"{ENGINE_VERSION} {query.model_dump_json()} ".encode())
        digest.update(data)
        return encode(read(data) | {"scenario_hash": digest.hexdigest()[:32]})

    return json_response(await Context.of(request).reading.run(answer))


def add_routes(router: APIRouter) -> None:
    for path, endpoint, answer in (
        ("/forecast", read_forecast, ForecastAnswer),
        ("/fit", fit, FitAnswer),
    ):
        router.post(
            path,
            tags=["files"],
            response_model=answer,
            responses=declared(408, 413, 422),
            openapi_extra=_FILE_BODY,
        )(endpoint)
