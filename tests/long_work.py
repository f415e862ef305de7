"""A request that takes minutes, and the processes that work on it."""

import psutil

from benchmarks.processes import eventually

SLOW = {
    "arrivals": {"profile": {"type": "intervals", "length": 300, "volumes": [90, 99] * 50_000}},
    "service": {"type": "exponential", "mean": 300},
    "patience": {"type": "empirical", "samples": [i**1.1 / 9 for i in range(1, 3000)]},
    "servers": [80],
    "method": "mol",
}


def at_work(service):
    """The child that has begun on a long request."""
    spent = {child: child.cpu_times().user for child in service.computing()}
    return eventually(
        lambda: next(
            (
                each
                for each in service.computing()
                if each.cpu_times().user > spent.get(each, 0) + 0.4
            ),
            None,
        )
    )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
