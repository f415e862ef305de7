"""Run a kernel as plain Python, with the meaning that it has when compiled.

Compiled code reads a record's fields as attributes, so structured arrays are wrapped. It also gives
∞ or NaN where Python raises an error. A call that meets such an error, or that passes its deadline,
is undone, so that compiled code can repeat it.
"""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

GAVE_UP = object()
"""The result of a call that was undone."""
LOCK = threading.Lock()
"""Callers hold this, since undoing a call could undo another thread's writes to the same arrays."""

_thread: int | None = None
_deadline = 0.0


def is_running() -> bool:
    """Return whether this thread is interpreting. Each kernel asks, so it also keeps the time."""
    if _thread is None or _thread != threading.get_ident():
        return False
    if time.thread_time() > _deadline:
        raise TimeoutError
    return True


def run(function: Callable[..., Any], args: tuple[object, ...], deadline: float) -> object:
    """Return `function(*args)`, or else `GAVE_UP` with the arguments as they were."""
    global _thread, _deadline
    copies = [(array, array.copy()) for array in _writable_arrays(args)]
    _thread = threading.get_ident()
    _deadline = deadline
    try:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, args))
    except (ZeroDivisionError, OverflowError, ValueError, TypeError, TimeoutError):
        for array, copy in copies:
            array[...] = copy
        return GAVE_UP
    finally:
        _thread = None


def _writable_arrays(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for item in value:
            yield from _writable_arrays(item)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield value


def _with_attributes(value: Any) -> Any:
    """Wrap any structured array in a value, also within tuples."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _Records(value)
    if not isinstance(value, tuple):
        return value
    return getattr(value, "_make", tuple)(map(_with_attributes, value))


class _Record:
    """A view of one element of a structured array. numpy's own hides a field named `mean`."""

    _row: np.void

    def __init__(self, row: np.void) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, name: str) -> Any:
        return self._row[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._row[name] = value


class _Records:
    def __init__(self, array: np.ndarray) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, index: int) -> _Record:
        return _Record(self._array[index])

    def __setitem__(self, index: int, record: _Record) -> None:
        self._array[index] = record._row
