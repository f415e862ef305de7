"""A process that compiles functions into the cache, at the lowest priority.

It reads requests until the process that started it ends, and exits when it has met them. So a short
command leaves the compiled code for the next one. Ctrl-C ends it together with that process.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from busyhour.numerics.kernel_cache import ROOT

LOWEST_PRIORITY = 19


def request(function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
    """Ask for a function to be compiled for these numba types. A failure only costs time."""
    with suppress(OSError):
        requests = _compiler(os.getpid()).stdin
        assert requests
        requests.write(pickle.dumps((function.__module__, function.__name__, signature)))


@cache
def _compiler(_process: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *filter(None, sys.path)])},
    )


def _compile_requests() -> None:
    """Compile each requested function, unless another such process is compiling its module."""
    import fcntl  # Windows lacks it, and compiles only in the foreground.

    os.nice(LOWEST_PRIORITY)
    with suppress(EOFError):
        while True:
            module, name, signature = pickle.load(sys.stdin.buffer)
            function = getattr(import_module(module), name)
            source = Path(function.py_func.__code__.co_filename)
            with source.open("rb") as lock, suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                function.from_python.compile(signature)


if __name__ == "__main__":
    _compile_requests()
