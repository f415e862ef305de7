"""Share a piece of compiled work with a second core, when one is idle."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _helper(_process: int) -> tuple[ThreadPoolExecutor, threading.Lock]:
    """One for each process, since a thread does not survive a fork."""
    return ThreadPoolExecutor(1, "busyhour-second-core"), threading.Lock()


def both(work: Callable[[int], _Result]) -> tuple[_Result, _Result]:
    """`work(0)` and `work(1)`: at once if the helper is free and gets a core, else in turn."""
    helper, in_use = _helper(os.getpid())
    if usable_cores() < 2 or not in_use.acquire(blocking=False):
        return work(0), work(1)
    try:
        other = helper.submit(work, 1)
        try:
            own = work(0)
        finally:
            if not (is_taken_back := other.cancel()):
                wait([other])
        return own, work(1) if is_taken_back else other.result()
    finally:
        in_use.release()
