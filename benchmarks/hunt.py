"""A search for the worst error inside the proven domain.

It starts from wide requests that a formula answers, and keeps changing the numbers of the worst. A
change that leaves the domain is dropped, so the search presses against its edges.
"""

import json
from functools import partial

import numpy as np
from pydantic import ValidationError

from benchmarks.judge import MIN_REPLICATIONS, answer_to, is_proven, judged
from benchmarks.requests import mutated
from benchmarks.truth import in_parallel
from benchmarks.wide_requests import ordinary_day, request
from busyhour.errors import InputError

ROUTES = (
    "delay-profile",
    "delay-probability",
    "ordinary days",
    "network-delay",
    "tandem-wait",
    "departure-rate",
    "variance-profile",
    "peakedness",
)
SURVIVORS = 6
STARTS = 0.3  # This share of the tries is spent on fresh requests.
MOST_WORK = 3e7


def _verdict(order):
    """Return the verdict on a request, or None if it is invalid, outside or too costly."""
    try:
        question, answer = answer_to(order, method="formula")
        if is_proven(answer) and question.experiment(answer).size * MIN_REPLICATIONS <= MOST_WORK:
            return judged(order, 2, MOST_WORK, method="formula")
    except (InputError, ValidationError):
        pass
    return None


def worst_inside(route, tries, seed):
    """Return the verdict on the worst of so many requests inside the domain, and that request."""
    random = np.random.default_rng(seed)
    worst = []
    tried = 0
    while tried < tries:
        if tried < STARTS * tries:
            fresh = int(random.integers(2**62))
            order = ordinary_day(fresh) if route == "ordinary days" else request(fresh, route)
        else:
            order = mutated(worst[random.integers(len(worst))][1], random, (0.1, 0.25))
        if verdict := _verdict(order):
            tried += 1
            worst = sorted([*worst, (verdict, order)], key=lambda each: -each[0].least_error)
            del worst[SURVIVORS:]
    return worst[0]


def hunt(tries=60, seed=3):
    found = in_parallel(partial(worst_inside, tries=tries, seed=seed), ROUTES)
    return {
        route: f"{verdict.metric} by {verdict.error:.2f} ± {verdict.half_width:.2f}"
        + f", which is off: {json.dumps(order)}" * verdict.is_off
        for route, (verdict, order) in zip(ROUTES, found, strict=True)
    }
