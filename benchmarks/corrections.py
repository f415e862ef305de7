"""What each fitted correction buys: the formulas' errors with it, and with its output set to 0."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context

import numpy as np

from benchmarks.judge import is_proven, judged
from benchmarks.wide_requests import request
from busyhour.corrections import chain, line, small_pool, station
from busyhour.errors import InputError

# The second refines the first, so the first cannot be left out alone.
LEFT_OUT = {
    "chain and small_pool": ("delay-probability", [chain.WEIGHTS, small_pool.WEIGHTS]),
    "small_pool": ("delay-probability", [small_pool.WEIGHTS]),
    "line": ("tandem-wait", [line.WEIGHTS]),
    "station": ("network-delay", [station.WEIGHTS]),
}
EXACT = {"exact", "erlang_a", "erlang_c"}


def _errors(route, left_out, count):
    """Return the 90th percentile of inexact answers' worst errors, in and out of the domain."""
    for weights in left_out:
        weights.load().last[:] = 0
    errors = {"inside": [], "outside": []}
    for seed in range(count):
        order = request(seed, route)
        is_steady = "profile" not in str(order)
        with suppress(InputError):
            verdict = is_steady and judged(order, 3, 2e7, method="formula")
            if verdict and verdict.answer["method"] not in EXACT:
                side = "inside" if is_proven(verdict.answer) else "outside"
                errors[side].append(abs(verdict.error))
    return {
        f"{len(found)} {side}": round(float(np.percentile(found, 90)), 2)
        for side, found in errors.items()
    }


def corrections(count=120):
    found = {}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for name, (route, left_out) in LEFT_OUT.items():
            found[name] = {
                label: fresh.submit(_errors, route, without, count).result()
                for label, without in (("with", []), ("without", left_out))
            }
    return found
