"""Whether the default answer is right, how often a formula gives it, and how long it takes."""

import time
from collections import Counter
from contextlib import suppress

import numpy as np

import busyhour as bh
from benchmarks import scenarios
from benchmarks.judge import MOST_WORK, answer_to, judged
from benchmarks.scenarios import IN_20_SECONDS
from benchmarks.truth import in_parallel
from benchmarks.wide_requests import BODIES, ordinary_day, request

FRESH_SEEDS = range(6000, 6390)
"""Lower seeds, and those from 100,000, were looked at while the domain was drawn up."""


def outcome(seed):
    """Return how a request was answered or why it was refused, and what is off, if anything."""
    try:
        verdict = judged(request(seed))
        if verdict.is_off:  # Among so many values, some misses are the judge's own noise.
            verdict = judged(request(seed), most_work=8 * MOST_WORK)
    except bh.InputError as error:
        return "sent to a job" if error.code == "work_limit" else "invalid", None
    is_simulated = verdict.answer["method"] == "simulation"
    miss = f"seed {seed}: {verdict.metric} by {verdict.error:.2f} ± {verdict.half_width:.2f}"
    return "simulated" if is_simulated else "by formula", miss if verdict.is_off else None


def wide(seeds=FRESH_SEEDS):
    counts = {route: Counter() for route in (*BODIES, "all")}
    misses = []
    for seed, (how, miss) in zip(seeds, in_parallel(outcome, seeds), strict=True):
        for route in (request(seed)["kind"], "all"):
            counts[route].update([how, *["off"] * bool(miss)])
        misses += [miss] * bool(miss)
    return {route: dict(sorted(found.items())) for route, found in counts.items()} | {"off": misses}


def _ordinary_answers(seed):
    yield "steady", bh.delay_probability(*scenarios.centre(seed), IN_20_SECONDS, "formula")
    yield "tandem", bh.tandem_wait(*scenarios.line(seed), "formula")
    question = answer_to(ordinary_day(seed), method="formula")[0]
    given = question.scenario(), question.servers, bh.ServiceLevel(question.answer_within)
    yield "day", bh.delay_profile(*given, method="formula")


def by_formula(count=200):
    """The share of ordinary centres, in per cent, that lie inside the domain."""
    inside = Counter()
    for seed in range(count):
        for name, answer in _ordinary_answers(seed):
            inside[name] += all(each.code != "outside_range" for each in answer.warnings)
    return {name: round(100 * found / count, 1) for name, found in inside.items()}


def simulated_steady_speed(count=200):
    """The seconds that wide requests for a steady state take, if they are simulated."""
    seconds = []
    for seed in range(count):
        started = time.perf_counter()
        with suppress(bh.InputError):
            if answer_to(request(seed, "delay-probability"))[1]["method"] == "simulation":
                seconds.append(time.perf_counter() - started)
    found = np.percentile(seconds[1:], [50, 95, 100]).round(2).tolist()
    return dict(zip(("median", "95th percentile", "longest"), found, strict=True)) | {
        "answers": len(seconds)
    }
