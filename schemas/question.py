"""What every computing route has in common: a request, its answer, its hash and its simulation."""

import hashlib
import inspect
import json
import re
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any, ClassVar, Literal, TypeAlias

from pydantic import Field, create_model

from busyhour.errors import ignored
from busyhour.progress import Progress
from busyhour.reports.csv import as_csv
from busyhour.reports.planner.answers import Answered
from busyhour.reports.planner.routes import report_on
from busyhour.simulation.estimate import Experiment
from schemas.base import Output, Remedy, Schema
from schemas.failures import checked_answer
from schemas.parts.arrival_warnings import arrival_caveats

ENGINE_VERSION = 9
"""Raise this with any change to a result, so that nothing stale is served from a cache."""

Call: TypeAlias = "partial[Any]"
Json = dict[str, Any]
_RATE = re.compile(rb'"rate":([-+.e\d]+)(?:,"per":([-+.e\d]+))?')


class Caveat(Output):
    """A reason to trust the answer less."""

    code: str
    """A stable name, for programs."""
    message: str
    """The reason followed by the remedies, which name fields as the API does."""
    reason: str | None = None
    """The message without its remedies. An answer that was stored before release 1.2 lacks it."""
    remedies: list[Remedy] = Field(default=[])
    """Alternatives, any one of which may settle it."""


class Versioned(Output):
    """The fields that every answer has."""

    kind: str
    """The name of the route, which tells the answers of jobs and batches apart."""
    engine_version: int
    """The version of the formulas. It rises with any change to a result."""


class Answer(Versioned):
    """The fields that the answer of every computing route has."""

    method: str
    """The method actually used; never auto."""
    warnings: list[Caveat]
    """Where the request lies outside the method's range, and what the method ignored."""
    scenario_hash: str
    """The same for any two requests that mean the same, within one version of the formulas."""


class Prediction(Answer):
    """An answer by a formula where that is proven, and otherwise by simulation."""

    half_width: float | None = None
    """If the method is simulation: the widest 95% half-width of its service level, or else of its
    main measure. Otherwise null."""


class _NotQuickError(Exception):
    """A request that seemed quick has begun work that reports its progress."""


def _refuse_to_go_on(share: float) -> None:
    raise _NotQuickError


@cache
def _reports_progress(function: Callable[..., Any]) -> bool:
    return "progress" in inspect.signature(function).parameters


class Question(Schema):
    """A request. Its docstring describes the route, and its first example must run as it stands."""

    kind: ClassVar[str]
    summary: ClassVar[str]
    """What the route is for, in a few words."""
    answer_schema: ClassVar[type[Answer]]
    has_sheet: ClassVar[bool] = False
    has_experiment: ClassVar[bool] = True

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """Fix the `kind` of a route's answer, so that a typed client can tell it from others."""
        if "kind" in vars(cls):
            tag: Any = Literal[cls.kind]
            cls.answer_schema = create_model(
                cls.answer_schema.__name__,
                __base__=cls.answer_schema,
                __cls_kwargs__={"use_attribute_docstrings": False},  # it has no source to search
                __doc__=cls.answer_schema.__doc__,
                kind=(tag, Versioned.model_fields["kind"]),
            )

    @abstractmethod
    def call(self) -> Call:
        """Return the call to the library that answers this request."""

    def solve(self, progress: Progress | None) -> Any:
        """Return the library's result, a dataclass with the fields of `answer_schema`."""
        call = self.call()
        return call(progress=progress) if progress and _reports_progress(call.func) else call()

    def experiment(self, answer: Json) -> Experiment:
        """Return the simulation that checks this answer. Only one with `has_experiment` can."""
        # This imports every formula and simulator, which a command that answers has no need of.
        from busyhour.verification.experiments import experiment_for

        return experiment_for(self.call(), answer)

    def sheet(self, answer: Json) -> str:
        """Return the answer as CSV. Only a request with `has_sheet` can."""
        return as_csv(report_on(Answered(self.kind, self.model_dump(mode="json"), answer)).sheet())

    def ignored_fields(self) -> list[str]:
        """Return the fields that were given and have no bearing on this request."""
        return []

    def derived_fields(self, result: Any) -> Json:
        """Return the fields of the answer that follow from `solve`'s result, such as FTE."""
        return {}

    def is_quick(self) -> bool:
        """Return whether its formula's work is so bounded that the event loop may do it.

        The bound must follow from the request's fields, whatever the numbers in them.
        """
        return False

    def quick_answer(self) -> bytes | None:
        """Answer a request that `is_quick`, unless it turns out to need a simulation."""
        try:
            return self.answer(_refuse_to_go_on)
        except _NotQuickError:
            return None

    def answer(self, progress: Progress | None = None) -> bytes:
        return checked_answer(self.answer_schema, lambda: self._answer_fields(progress))

    def _answer_fields(self, progress: Progress | None) -> Json:
        result = self.solve(progress)
        fields: Json = vars(result) | self.derived_fields(result) | {"scenario_hash": digest(self)}
        fields = versioned(self.kind) | fields
        unused = ignored(fields["method"], self.ignored_fields())
        return fields | {"warnings": (*arrival_caveats(self), *fields["warnings"], *unused)}

    def cache_key(self, tenant: str) -> str:
        return digest(self, tenant, arrival_caveats(self))


def versioned(kind: str) -> Json:
    return {"kind": kind, "engine_version": ENGINE_VERSION}


def digest(schema: Schema, *scope: object) -> str:
    """Return a hash that is the same for requests that mean the same, within a scope.

    Validation has settled the order of keys, 1 against 1.0, defaults and other ways to spell them.
    That leaves a rate, which counts as its quotient by `per`.
    """
    canonical = schema.__pydantic_serializer__.to_json(schema, exclude_defaults=True)
    canonical = _RATE.sub(lambda m: b'"rate":%.13g' % (float(m[1]) / float(m[2] or 1)), canonical)
    if b"-0.0" in canonical:
        canonical = re.sub(rb"-(0\.0[,\]}])", rb"\1", canonical)
    label = f"{ENGINE_VERSION} {getattr(schema, 'kind', '')} {scope}".encode()
    return hashlib.sha256(label + canonical).hexdigest()[:32]


def example(body: Json) -> Any:
    """Return a model's configuration, with a worked example for the spec."""
    return {"json_schema_extra": {"examples": [body]}}


def example_of(question: type[Schema]) -> Json:
    """Return a copy of the example body that the spec shows for a request."""
    extra: Any = question.model_config["json_schema_extra"]
    body: Json = json.loads(json.dumps(extra["examples"][0]))
    return body
