"""Share a piece of compiled work with a second core, when one is idle."""

import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_cores())


@cache
def _container_cores(root: Path = Path("/sys/fs/cgroup")) -> int:
    """Return the cores that a control group's quota allows, under either cgroup version."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((root / name).read_text() for name in files).split())
            if quota > 0:
                return math.ceil(quota / period)
    return sys.maxsize


@cache
def _worker_thread(_process: int) -> tuple[ThreadPoolExecutor, threading.Lock]:
    """Return this process's second thread and its lock. A thread does not survive a fork."""
    return ThreadPoolExecutor(1, "busyhour-second-core"), threading.Lock()


def run_both(work: Callable[[int], _Result]) -> tuple[_Result, _Result]:
    """Return `work(0)` and `work(1)`, computed in parallel if a second core is free."""
    worker, in_use = _worker_thread(os.getpid())
    if usable_cores() < 2 or not in_use.acquire(blocking=False):
        return work(0), work(1)
    try:
        other = worker.submit(work, 1)
        try:
            own = work(0)
        finally:
            if not (was_cancelled := other.cancel()):
                wait([other])
        return own, work(1) if was_cancelled else other.result()
    finally:
        in_use.release()


def map_on_two_cores(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `work` of each item, in order, with the later half done by a second core."""
    if len(items) < 2:
        return list(map(work, items))
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    earlier, later = run_both(lambda half: list(map(work, halves[half])))
    return earlier + later
