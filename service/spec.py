"""The OpenAPI spec, corrected where FastAPI's would mislead a client generator."""

import json
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.question import example_of
from service.problems import MEDIA_TYPE

EXAMPLE_ANSWERS = Path(__file__).with_name("example_answers.json")
"""The service's answers to the examples, by operation and status. `make spec` writes them."""

_TAGS = {
    "formulas": "The five core routes.",
    "staffing": "Staff one queue, or check its roster.",
    "forecasting": "Forecast, find a day's risk, and plan again at noon.",
    "shifts": "Make shifts, breaks and weekly patterns for one pool.",
    "teams": "Predict, staff and make shifts for several queues and teams.",
    "files": "Read a planner's files, and write tables and workbooks.",
}


def build_spec(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        servers=app.servers,
        tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
        separate_input_output_schemas=False,
    )
    spec["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    schemas = spec["components"]["schemas"]
    answers = json.loads(EXAMPLE_ANSWERS.read_text("utf-8"))
    for path in spec["paths"].values():
        for operation in path.values():
            if "401" in operation["responses"]:
                operation["security"] = [{"apiKey": []}, {}]
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    response["content"] = {MEDIA_TYPE: next(iter(response["content"].values()))}
                if example := answers.get(f"{operation['operationId']} {status}"):
                    next(iter(response["content"].values()))["example"] = example
            for parameter in operation.get("parameters", ()):
                _remove_null(parameter["schema"])
            if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                if "$ref" not in body["schema"]:  # FastAPI leaves a union unnamed
                    name = "JobOrBatch" if operation["tags"] == ["jobs"] else "SimulationRequest"
                    schemas[name] = body["schema"] | {"title": name}
                    body["schema"] = {"$ref": f"#/components/schemas/{name}"}
                examples = schemas[body["schema"]["$ref"].rpartition("/")[2]].get("examples")
                body["example"] = examples[0] if examples else _submission_example()
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            field.pop("title", None)
    return spec


def _remove_null(schema: dict[str, Any]) -> None:
    """Remove null from a query parameter's schema, since a parameter can only be left out."""
    schema.pop("title", None)
    if "anyOf" in schema:
        schema.update(schema.pop("anyOf")[0])


def _submission_example() -> dict[str, Any]:
    request = example_of(DelayProbabilityRequest)
    return {"kind": DelayProbabilityRequest.kind, "request": request}
