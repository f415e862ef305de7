"""How often the five core routes are off, and whether they say so, on random requests."""

import hashlib
import json
import pickle
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.requests import ROUTES, request
from benchmarks.truth import CACHE, in_parallel, simulate
from busyhour.verification.simulate import value_in
from schemas.jobs import JOBS

FRESH_SEEDS = range(12_000, 13_000)
"""Lower seeds were looked at while the methods and their warnings were designed."""

SHARES = ("delay_probability", "service_level", "abandon_probability", "occupancy")
WAITS = ("mean_wait", "average_speed_of_answer", "total_wait", "downstream.mean_wait")
# These warnings state a fact about the centre, and say nothing of the answer's accuracy.
FACTS = {"unstable", "endless_redials", "many_blocked", "first_attempts"}
# Each simulation is repeated with the next of these efforts while a verdict is in doubt.
EFFORTS = ((0.03, 6e6), (0.012, 4e7), (0.005, 2.5e8))


class Miss(NamedTuple):
    """One value's error, and its simulation's 95% half-width, as multiples of the allowed error."""

    metric: str
    error: float
    half_width: float

    @property
    def is_off(self):
        return abs(self.error) > max(1, 2 * self.half_width)

    @property
    def is_in_doubt(self):
        """Tell whether a longer simulation is likely to change `is_off`."""
        size = abs(self.error)
        lowest, highest = max(1 - self.half_width, 1.3 * self.half_width), 1 + self.half_width
        return self.half_width > 0.15 and lowest < size < max(highest, 2 * self.half_width)


def allowed_error(metric, true_value):
    """Return how far a value may miss, or None if it is not judged.

    Near zero, an error is relative to half the least scale of the metric's simulation.
    """
    scale = max(abs(true_value), metric.min_scale / 2)
    if metric.name in (*SHARES, "lost_probability"):
        return 0.02
    if metric.name == "blocking_probability":
        return min(0.3 * max(true_value, 0.001), 0.02)
    if metric.name in WAITS:
        return 0.15 * scale
    if metric.name == "abandonment_rate":  # This is 2 points of the mean arrival rate.
        return max(0.05 * true_value, 0.04 * metric.min_scale)
    is_judged = metric.name in ("mean", "variance", "departure_rate", "cumulative_departures")
    return 0.05 * scale if is_judged else None


def simulated(order, experiment, effort):
    """Return `simulate`'s result for a request, from the disk if it has been run before."""
    path = CACHE / "core" / hashlib.sha256(json.dumps([order, effort]).encode()).hexdigest()
    if not path.exists():
        precision, customers = effort
        result = simulate(experiment, 1, precision, max(customers, 8 * experiment.size))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(result))
    return pickle.loads(path.read_bytes())


def judged(seed):
    """Return a request's warnings about accuracy, and its values' misses."""
    route, body = request(seed)
    order = {"kind": route, "request": body}
    question = JOBS.validate_python(order).request
    answer = json.loads(question.answer())
    experiment = question.experiment(answer)
    is_judged = [allowed_error(metric, 1.0) is not None for metric in experiment.metrics]
    experiment = experiment.subset(np.flatnonzero(is_judged))
    for effort in EFFORTS:
        estimates, half_widths = simulated(order, experiment, effort)
        misses = []
        for metric in experiment.metrics:
            key = metric.name, metric.position
            value = value_in(answer, metric)
            if value is not None and np.isfinite(estimates[key]):
                allowed = allowed_error(metric, estimates[key])
                error = (value - estimates[key]) / allowed
                misses.append(Miss(metric.name, error, half_widths[key] / allowed))
        # The half-width of a rate that rests on a few events is unreliable, so a miss is confirmed.
        is_unconfirmed = effort is EFFORTS[0] and any(miss.is_off for miss in misses)
        if not is_unconfirmed and not any(miss.is_in_doubt for miss in misses):
            break
    return {each["code"] for each in answer["warnings"]} - FACTS, misses


def verdict(seed):
    warnings, misses = judged(seed)
    is_off = any(miss.is_off for miss in misses)
    return f"{'off' if is_off else 'right'}, {'warned' if warnings else 'no warning'}"


def core_routes(seeds=FRESH_SEEDS):
    counts = {route: Counter() for route in (*ROUTES, "all")}
    for seed, found in zip(seeds, in_parallel(verdict, seeds), strict=True):
        counts[request(seed)[0]][found] += 1
        counts["all"][found] += 1
    return {route: dict(sorted(found.items())) for route, found in counts.items()}
