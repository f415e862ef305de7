"""The check of a public function's or class's arguments against their type annotations.

Python ignores annotations, so a wrong type would otherwise fail later, deep inside a formula. The
check is as lenient as the formulas are: any real number will do for a number, and an array, a
pandas Series or any other collection for a sequence. What can be read in only one way, such as a
database's Decimal, is converted.
"""

import inspect
import math
import numbers
import reprlib
from collections import abc
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache, wraps
from types import NoneType, UnionType
from typing import (
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from busyhour.errors import InputError

_Target = TypeVar("_Target", bound=Callable[..., Any])

# An example of each type. Any other class of this library is shown as a call of its constructor.
_EXAMPLES = {
    "Arrivals": "bh.Arrivals(bh.Constant(0.2))",
    "BatchSize": "bh.GeometricSize(1.5)",
    "Break": "bh.Break(900, earliest=3600, latest=7200)",
    "Dependence": "bh.RandomlyRepeated(0.2)",
    "Distribution": "bh.Exponential(180) or bh.Lognormal(258, scv=1.5)",
    "Intervals": "bh.Intervals(1800, [180, 310, 428])",
    "Profile": "bh.Constant(0.2) or bh.Intervals(1800, [180, 310, 428])",
    "Redial": "bh.Redial(after_abandon=0.3)",
    "Result": "bh.delay_probability(scenario, 66)",
    "Scenario": "bh.Scenario(bh.Arrivals(bh.Constant(0.2)), bh.Exponential(258))",
    "ServiceLevel": "bh.ServiceLevel(answer_within=20)",
    "ShiftType": "bh.ShiftType('full day', length=8 * 3600)",
    "Targets": "bh.Targets(service_level=0.8)",
    "bool": "True",
    "date": "datetime.date(2026, 3, 23)",
    "float": "0.8",
    "int": "14",
    "str": "'text'",
}
# These parameters are better shown by an example of their own.
_OWN_EXAMPLES = {
    "answer_within": "20",
    "balking": "0.1",
    "concurrency": "[1, 1.2, 1.5]",
    "forecast_cv": "0.1",
    "length": "1800",
    "mean": "258",
    "quantiles": "[0.5, 0.9]",
    "servers": "66",
    "shrinkage": "0.3",
    "start": "'2026-03-23T08:00'",
}
_NOUNS = {"float": "number", "int": "whole number", "str": "string"}
_NAMES = ("name", "queue", "to")  # A WFM system may know its queues and teams by number.


class _Parameter(NamedTuple):
    name: str
    annotation: Any
    default: Any
    accepted: set[type]
    """These types of value have passed, and need no further look."""


def checked(target: _Target) -> _Target:
    """Make a function or a class raise `InputError` for an argument of the wrong type."""
    if isinstance(target, type):
        constructor: Any = target
        constructor.__init__ = _checking(constructor.__init__, keeps_arrays=True)
        return target
    return _checking(target, keeps_arrays=False)


def _checking(function: _Target, *, keeps_arrays: bool) -> _Target:
    @cache
    def parameters() -> tuple[list[_Parameter], dict[str, _Parameter]]:
        hints = get_type_hints(function)
        listed = [
            _Parameter(name, hints.get(name, Any), each.default, set())
            for name, each in inspect.signature(function).parameters.items()
        ]
        return listed, {each.name: each for each in listed}

    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        listed, by_name = parameters()
        for place, (value, parameter) in enumerate(zip(args, listed, strict=False)):
            if type(value) not in parameter.accepted and value is not parameter.default:
                args = (*args[:place], _admit(value, parameter, keeps_arrays), *args[place + 1 :])
        for name, value in named.items():
            if name in by_name and type(value) not in by_name[name].accepted:
                named[name] = _admit(value, by_name[name], keeps_arrays)
        return function(*args, **named)

    return cast(_Target, call)


def _admit(value: Any, parameter: _Parameter, keeps_arrays: bool) -> Any:
    """Return an argument that fits its annotation, with any unusual sequence as a list."""
    fitting = next((each for each in _options(parameter.annotation) if _fits(value, each)), None)
    if fitting is None:
        return _converted(value, parameter)
    if get_origin(fitting) in (abc.Sequence, tuple):
        if NoneType in _options(get_args(fitting)[0]):  # pandas marks a missing entry with NaN.
            return [None if each is None or math.isnan(each) else each for each in value]
        if isinstance(value, tuple) or (keeps_arrays and isinstance(value, list | np.ndarray)):
            return value
        return value.tolist() if hasattr(value, "tolist") else list(value)
    if get_origin(fitting) is not abc.Mapping and not isinstance(value, np.ndarray):
        parameter.accepted.add(type(value))
    return value


def _converted(value: Any, parameter: _Parameter) -> Any:
    """Return an argument that does not fit its annotation in a form that does, or refuse it."""
    kinds = _options(parameter.annotation)
    if value is None and not parameter.default:  # None will do for a default such as () or 0.
        return parameter.default
    if parameter.name in _NAMES and isinstance(value, numbers.Integral):
        return value
    if parameter.name == "start" and str in kinds and isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal) and float in kinds:
        return float(value)
    if parameter.name == "times" and _fits(value, float):
        return [value]
    is_ordered = _fits(value, abc.Sequence[Any]) and not isinstance(value, abc.Set)
    if is_ordered and any(_fits([0.0], kind) for kind in kinds):
        with suppress(TypeError, ValueError):
            return [float(each) for each in value]
    raise _refusal(value, parameter)


def _refusal(value: Any, parameter: _Parameter) -> InputError:
    wanted = _options(parameter.annotation)[0]
    own = _OWN_EXAMPLES.get(parameter.name, "")
    is_list = get_origin(wanted) in (abc.Sequence, tuple)
    is_apt = own.startswith("[") if is_list else wanted in (float, int, str)
    example = own if own and is_apt else _example(wanted)
    if getattr(value, "ndim", None) == 1:
        value = list(value)
    is_plain = isinstance(value, numbers.Number | str | list | tuple | set | type | None)
    shown = reprlib.repr(value) if is_plain else f"a value of type {type(value).__name__}"
    reason = f"must be {_noun(wanted)}, such as {example}, and not {shown}"
    return InputError(parameter.name, reason, "wrong_type")


@cache
def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _is_collection(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, abc.Collection) and not is_scalar


def _fits(value: Any, kind: Any) -> bool:
    origin = get_origin(kind)
    if kind in (Any, object, bool):
        return True
    if kind in (float, int):
        if isinstance(value, np.ndarray | np.generic):  # A timedelta64 would pass for an integer.
            return value.shape == () and value.dtype.kind in "biuf"
        return isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    if origin is Literal:
        return isinstance(value, str)
    if origin is abc.Mapping:
        return isinstance(value, abc.Mapping) and _all_fit(value.values(), get_args(kind)[1])
    if origin in (abc.Sequence, tuple):
        entry = get_args(kind)[0]
        is_flat = _is_collection(value) and getattr(value, "ndim", 1) == 1
        unordered = abc.Mapping | abc.Set if entry in (float, int) else abc.Mapping
        return is_flat and not isinstance(value, unordered) and _all_fit(value, entry)
    return isinstance(value, origin or kind)


def _all_fit(values: Any, annotation: Any) -> bool:
    """Check one value of each type, which for a long list of numbers is all but free."""
    is_uniform = isinstance(values, np.ndarray) and values.dtype != object
    samples = (
        values[:1] if is_uniform else dict(zip(map(type, values), values, strict=True)).values()
    )
    return all(any(_fits(each, kind) for kind in _options(annotation)) for each in samples)


def _name(kind: Any) -> str:
    return "str" if get_origin(kind) is Literal else str((get_origin(kind) or kind).__name__)


def _noun(kind: Any) -> str:
    if get_origin(kind) in (abc.Sequence, tuple):
        entry = _name(_options(get_args(kind)[0])[0])
        return f"a list of {_NOUNS.get(entry, entry)}s"
    noun = "dict" if get_origin(kind) is abc.Mapping else _NOUNS.get(_name(kind), _name(kind))
    return f"{'an' if noun[0] in 'AEIOU' else 'a'} {noun}"


def _example(kind: Any) -> str:
    origin = get_origin(kind)
    if origin is Literal:
        return repr(get_args(kind)[0])
    if origin is abc.Callable:
        return "print"
    if origin is abc.Mapping:
        return f"{{'name': {_example(get_args(kind)[1])}}}"
    if origin in (abc.Sequence, tuple):
        entry = _options(get_args(kind)[0])[0]
        return "[28, 48, 66]" if entry is float else f"[{_example(entry).split(' or ')[0]}]"
    return _EXAMPLES.get(_name(kind), f"bh.{_name(kind)}(...)")
