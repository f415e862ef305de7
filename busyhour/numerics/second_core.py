"""Share a piece of compiled work with a second core, when one is idle."""

import math
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_cores())


@cache
def _container_cores(root: Path = Path("/sys/fs/cgroup")) -> int:
    """A control group's quota of time over its period, under either version."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((root / name).read_text() for name in files).split())
            if quota > 0:
                return math.ceil(quota / period)
    return sys.maxsize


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
