"""Validation errors, in words that name the field and the remedy."""

import difflib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from busyhour.errors import InputError
from busyhour.files.tables.options import quoted
from schemas.base import Output, Remedy

# Describing each of very many errors would take seconds, and gigabytes.
_MAX_ERRORS_READ = 1000
_MAX_ERRORS_SHOWN = 20

_CODE_OF_PYDANTIC_TYPE = {
    "extra_forbidden": "unknown_field",
    "json_invalid": "invalid_json",
    "literal_error": "unknown_choice",
    "missing": "missing",
    "too_long": "size_limit",
    "union_tag_invalid": "unknown_choice",
    "union_tag_not_found": "missing",
}


# The words that people try for a field, where they are not near its name.
_SYNONYMS = {
    "agents": "servers",
    "staff": "servers",
    "fte": "servers",
    "aht": "service",
    "handle_time": "service",
    "calls": "arrivals",
    "volume": "arrivals",
    "rate": "arrivals",
    "forecast": "arrivals",
    "threshold": "answer_within",
    "target_time": "answer_within",
    "service_level": "targets",
    "trunks": "lines",
    "forecast_error": "forecast_cv",
}
_OF_ARRIVALS = ("per", "profile", "forecast_cv", "forecast_correlation", "batch_size")
# What to give for a field that takes an object.
_EXAMPLES = {
    "arrivals": '{"rate": 428, "per": 1800}',
    "batch_size": '{"type": "geometric", "mean": 1.5}',
    "delay": '{"type": "exponential", "mean": 600}',
    "dependence": '{"type": "rrs", "p": 0.2}',
    "downstream": '{"service": {"type": "exponential", "mean": 60}, "servers": 5}',
    "interarrival": '{"type": "gamma", "scv": 2}',
    "patience": '{"type": "exponential", "mean": 180}',
    "profile": '{"type": "intervals", "length": 1800, "volumes": [180, 310, 428]}',
    "redial": '{"after_abandon": 0.3}',
    "service": '{"type": "exponential", "mean": 258}',
    "targets": '{"service_level": 0.8}',
}


class Fault(Output):
    """One field that is at fault in a request."""

    loc: list[str]
    """The path to the field, with list places counted from 0."""
    message: str
    """What is wrong, and what to do."""
    code: str = "invalid_value"
    """A stable name for this kind of error, for programs."""
    reason: str | None = None
    """The message without its remedies."""
    remedies: list[Remedy] = Field(default=[])
    """Alternatives, any one of which may settle it."""


class InvalidError(Exception):
    """A body that does not fit its schema."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(faults)
        self.faults = faults


def parse(schema: Any, body: bytes) -> Any:
    """Return a JSON body as an instance of the schema, or raise `InvalidError`."""
    try:
        return _adapter(schema).validate_json(body)
    except ValidationError as error:
        # Windows's editors and shells save JSON with a byte order mark, or as UTF-16.
        if (encoding := json.detect_encoding(body)) != "utf-8":
            with suppress(UnicodeError):
                return parse(schema, body.decode(encoding).lstrip("\ufeff\0").encode())
        few = error.errors(include_input=False) if error.error_count() <= _MAX_ERRORS_READ else None
    if few is None:
        trimmed = to_json(_trimmed(from_json(body)), inf_nan_mode="constants")
        try:
            _adapter(schema).validate_json(trimmed)
        except ValidationError as error:
            few = error.errors(include_input=False)
    reason = f"has over {_MAX_ERRORS_READ:,} faults: send a request as in /docs"
    too_many = Fault(loc=[], message=reason, code="size_limit", reason=reason)
    raise InvalidError(faults_of(schema, few or []) or [too_many])


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def _trimmed(value: object) -> object:
    """Return a JSON value with only the first few entries of each list and object."""
    if isinstance(value, dict):
        return {name: _trimmed(part) for name, part in islice(value.items(), 2 * _MAX_ERRORS_SHOWN)}
    return list(map(_trimmed, value[:_MAX_ERRORS_SHOWN])) if isinstance(value, list) else value


def fault_of(error: InputError) -> Fault:
    return Fault(
        loc=error.field.split(".") if error.field else [],
        message=error.message,
        code=error.code,
        reason=error.reason,
        remedies=[Remedy(**vars(each)) for each in error.remedies],
    )


def faults_of(root: object, errors: Sequence[Mapping[str, Any]]) -> list[Fault]:
    """Return Pydantic's errors for a value of type `root` as faults, misspellings first."""
    ranked = sorted(errors[:_MAX_ERRORS_READ], key=lambda error: error["type"] != "extra_forbidden")
    return [_fault(root, error) for error in ranked[:_MAX_ERRORS_SHOWN]]


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the models inside an annotation's aliases, unions and lists."""
    annotation = getattr(annotation, "__value__", annotation)
    origin = get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation)[: 1 if origin is Annotated else None]:
        yield from _models(part)


def _fault(root: object, error: Mapping[str, Any]) -> Fault:
    """Return one of Pydantic's errors as a fault, at the path that the client wrote."""
    loc = []
    models = list(_models(root))
    siblings = list[str]()
    for step in error["loc"]:
        if isinstance(step, str) and len(models) > 1:  # a union's tag, which the user did not write
            models = [model for model in models if step in _tags(model)]
            continue
        loc.append(str(step)[:80])
        if isinstance(step, str) and models:
            siblings = list(models[0].model_fields)
            field = models[0].model_fields.get(step)
            models = list(_models(field.annotation)) if field else []
    if error["type"].startswith("union_tag"):
        loc.append(error["ctx"]["discriminator"].strip("'"))
        siblings = [tag for model in models for tag in _tags(model)]
    reason = _message(error, loc, siblings)
    code = _CODE_OF_PYDANTIC_TYPE.get(error["type"], "invalid_value")
    return Fault(loc=loc, message=reason, code=code, reason=reason)


def _tags(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the values of the discriminator that select a model within its union."""
    return get_args((model.model_fields.get("type") or model.model_fields["kind"]).annotation)


def _message(error: Mapping[str, Any], loc: list[str], valid: list[str]) -> str:
    """Return the text for one of Pydantic's errors. `valid` has the names to suggest."""

    def nearest(name: str) -> str:
        name = name[:80].lower()
        meant = _SYNONYMS.get(name, name)
        close = [meant] if meant in valid else difflib.get_close_matches(name, valid, 1, 0.6)
        return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(valid)}"

    limits = error.get("ctx", {})
    example = f", such as {_EXAMPLES[loc[-1]]}" if loc and loc[-1] in _EXAMPLES else ""
    match error["type"]:
        case "extra_forbidden" if loc[-1] in _OF_ARRIVALS and "arrivals" in valid:
            return f"unknown field {quoted(loc[-1])}: put it inside 'arrivals'"
        case "extra_forbidden":
            return f"unknown field {quoted(loc[-1])}: {nearest(loc[-1])}"
        case "union_tag_invalid" if loc[-1] == "kind":
            return f"this route takes no kind {quoted(limits['tag'])}: {nearest(limits['tag'])}"
        case "union_tag_invalid":
            return f"unknown {loc[-1]} {quoted(limits['tag'])}: {nearest(limits['tag'])}"
        case "union_tag_not_found":
            return f"is missing: give one of {', '.join(valid)}"
        case "missing":
            return f"is missing: add it{example}"
        case "dict_type" | "model_type" | "model_attributes_type":
            return f"must be an object{example or ': see the example in /docs'}"
        case "list_type" if loc[-1:] == ["servers"]:
            return "must be a list, with an entry for each interval or one for all, such as [66]"
        case "json_invalid" if "recursion" in limits["error"]:
            return "the body is nested beyond the limit of 200 levels: send a request as in /docs"
        case "json_invalid":
            return f"the body is not valid JSON ({limits['error']}): send a request as in /docs"
        case "too_short":
            return f"has too few entries: give {limits['min_length']} or more"
        case "too_long":
            return f"has more than the limit of {limits['max_length']:,} entries: send fewer"
        case "greater_than_equal" if 0 < limits["ge"] < 1e-8:
            return f"must be above 0, and at least {limits['ge']:g}"
        case "greater_than_equal":
            return f"must be {limits['ge']:g} or more"
        case "less_than_equal":
            hint = ": 80% is 0.8" if limits["le"] <= 2 else ""
            return f"must be at most the limit of {limits['le']:,.10g}{hint}"
    return str(error["msg"]).replace("Input should", "must")
