"""Let commands share groups of flags, each declared once as a dataclass."""

import inspect
import os
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from busyhour.errors import require

_UPDATES = {
    "output": "scenario",
    "save_layout": "layout",
    "save_schedule_layout": "schedule_layout",
}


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
    """Refuse an output that is an input, other than the saved settings that it updates."""
    files = {
        name: file
        for name, file in flags.items()
        if isinstance(file, Path | str) and os.path.isfile(file)
    }
    for name in files.keys() & _UPDATES:
        others = (file for own, file in files.items() if own not in (name, _UPDATES[name]))
        is_input = any(os.path.samefile(files[name], each) for each in others)
        require(not is_input, name, "is also an input, which would be lost: name another file")
