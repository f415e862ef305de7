"""Let commands share groups of flags, each declared once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from busyhour.errors import require


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command in which Typer sees each field of a dataclass parameter as a flag."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**flags: Any) -> None:
        _refuse_to_overwrite(flags)
        for name, group in groups.items():
            flags[name] = group(**{field: flags.pop(field) for field in fields[name]})
        command(**flags)

    flat = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for each in (fields[name].values() if name in groups else [parameter])
    ]
    run.__dict__["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def _refuse_to_overwrite(flags: dict[str, Any]) -> None:
    """Refuse an output that is one of the inputs. A saved scenario alone may be updated."""
    output = flags.get("output")
    inputs = [each for name, each in flags.items() if name not in ("output", "scenario")]
    if output and output.is_file():
        is_input = any(
            isinstance(each, Path) and each.exists() and each.samefile(output) for each in inputs
        )
        require(not is_input, "output", "is also an input, which would be lost: name another file")
