"""Speed, in process and over HTTP on loopback, beside peers in the same run."""

import itertools
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import httpx
import numpy as np

import busyhour as bh
from benchmarks import peers
from benchmarks.processes import Service, eventually, free_port
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.core.peakedness import PeakednessRequest
from schemas.question import example_of
from schemas.staffing.staffing import StaffingRequest

NINE = [0.6] * 8 + [0.9]
ERLANG_A = {
    "arrivals": {"rate": 428, "per": 1800},
    "service": {"type": "exponential", "mean": 258},
    "patience": {"type": "exponential", "mean": 180},
    "servers": 66,
    "answer_within": 20,
}
GENERAL = ERLANG_A | example_of(PeakednessRequest)
QUICK = {
    "/peakedness": example_of(PeakednessRequest),
    "/delay-probability, Erlang A": ERLANG_A,
    "/delay-probability, batches, lognormal and RRS": GENERAL,
    "/delay-probability, forecast error": example_of(DelayProbabilityRequest),
}


def milliseconds(work, repeats=21):
    """The median, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - started))
    return float(f"{statistics.median(times[1:]):.3g}")


def week(load, intervals=672):
    """Quarter-hour volumes of 5-minute calls that average `load` Erlangs; no two are alike."""
    steps = np.arange(intervals)
    return (
        3 * load * (1 + 0.4 * np.sin(2 * np.pi * steps / 96) + 0.05 * np.sin(steps / 77))
    ).tolist()


def in_process():
    fresh = itertools.count(1)

    def centre(scv=1.5, cv=0.0):
        arrivals = bh.Arrivals(
            bh.Constant(428 / 1800), batch_size=bh.GeometricSize(1.5), forecast_cv=cv
        )
        return bh.Scenario(
            arrivals, bh.Lognormal(258, scv), bh.RandomlyRepeated(0.2), bh.Exponential(180)
        )

    def variance(count):
        profile = bh.Intervals(900, week(100, count), (280 + np.arange(count) % 40).tolist())
        return milliseconds(
            lambda: bh.variance_profile(bh.Scenario(bh.Arrivals(profile), bh.Lognormal(300, 1.5)))
        )

    bursty, level = bh.Arrivals(bh.Constant(1), bh.Hyperexponential(1, 8)), bh.ServiceLevel(20)

    def line(count):
        def stations():
            return [bh.Lognormal(0.7, 2 + next(fresh) / 1e4) for _ in range(count)]

        return milliseconds(lambda: bh.tandem_wait(bursty, stations(), "formula"), 5)

    ours = milliseconds(
        lambda: bh.tandem_wait(bursty, [bh.Exponential(rho) for rho in NINE], "rq_idc")
    )
    theirs = 1000 * min(peers.line_rqna(NINE, 8) for _ in range(2))
    return {
        "peakedness, ms": milliseconds(lambda: bh.peakedness(centre())),
        "delay probability, ms": milliseconds(lambda: bh.delay_probability(centre(), 66, level)),
        "delay probability with forecast error, ms": milliseconds(
            lambda: bh.delay_probability(centre(cv=0.1), 66, level)
        ),
        "delay probability, first use of a lognormal shape, ms": milliseconds(
            lambda: bh.delay_probability(centre(1 + next(fresh) / 1e3), 66, level)
        ),
        "variance profile, 672 intervals, ms": variance(672),
        "variance profile, 6,720 intervals, ms": variance(6720),
        "tandem auto, 9 stations of new lognormal shapes, ms": line(9),
        "tandem auto, 36 such stations, ms": line(36),
        "tandem rq_idc, 9 stations, ms": ours,
        "LINE rqna, the same line, ms": round(theirs),
        "rq_idc against LINE, times as fast": round(theirs / ours),
    }


def staffing_body(load, method="auto", patience=180, cv=0.0, intervals=672):
    profile = {"type": "intervals", "length": 900, "volumes": week(load, intervals)}
    shape = {"type": "lognormal", "scv": 1.5} if method == "auto" else {"type": "exponential"}
    return {
        "arrivals": {"profile": profile, "forecast_cv": cv},
        "service": {**shape, "mean": 300},
        "patience": patience and {"type": "exponential", "mean": patience},
        "answer_within": 20,
        "targets": {"service_level": 0.8},
        "method": method,
    }


def email_body(load, cv=0.0):
    """A week of email, of which 90% must be answered within four hours."""
    deferred = {"answer_within": 4 * 3600, "targets": {"service_level": 0.9}}
    return staffing_body(load, patience=None, cv=cv) | deferred


# Each week's arguments of `staffing_body`, and the pyworkforce method that it is set beside.
WEEKS = {
    "erlang_c, 2,000 Erlangs": ((2000, "erlang_c", None), "C"),
    "erlang_a, 100 Erlangs": ((100, "erlang_a"), "A"),
    "auto, 100 Erlangs": ((100,), "A"),
    "auto, 2,000 Erlangs": ((2000,), "A"),
    "auto, 100 Erlangs, forecast error 0.15": ((100, "auto", 180, 0.15), "A"),
    "auto, 2,000 Erlangs, forecast error 0.15": ((2000, "auto", 180, 0.15), "A"),
}


def staffing(rounds=8):
    """The weeks take turns, before and after the peer, so that a slow spell falls on all alike."""
    times = {name: [] for name in WEEKS}
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, cache_ttl=0) as service,
    ):
        eventually(lambda: "all routes are ready" in service.log(), 240)

        def take_turns():
            for name, (arguments, _) in [*WEEKS.items()] * rounds:
                bodies = [json.dumps(staffing_body(*arguments))]
                started = time.perf_counter()
                _post_each(service.client, "/staffing", bodies)
                times[name].append(time.perf_counter() - started)

        def differing(agents, *args):
            ours = service.client.post("/staffing", json=staffing_body(*args)).json()["agents"]
            # pyworkforce never tries fewer agents than the load, though abandonment can allow it.
            return int(
                np.count_nonzero(np.maximum(ours, np.ceil(np.array(week(args[0])) / 3)) - agents)
            )

        take_turns()
        c_seconds, c_agents = peers.pyworkforce_week(week(2000))
        a_seconds, a_agents = peers.pyworkforce_week(week(100), 180)
        take_turns()
        found = {
            "pyworkforce's Erlang C at 2,000 Erlangs, s": round(c_seconds, 2),
            "its Erlang A at 100, s": round(a_seconds),
            "intervals where erlang_c differs": differing(c_agents, 2000, "erlang_c", None),
            "intervals where erlang_a differs": differing(a_agents, 100, "erlang_a"),
        }
    for name, (_, peer) in WEEKS.items():
        ours = statistics.median(times[name])
        theirs = c_seconds if peer == "C" else a_seconds
        found[name] = f"{ours:.3g} s, {theirs / ours:,.0f} times as fast as Erlang {peer}"
    return found


def email():
    """A week of email with forecast error, over one of calls, in process."""

    def time_of(body):
        return milliseconds(StaffingRequest.model_validate_json(json.dumps(body)).answer, 3)

    return {
        f"{load} Erlangs": round(
            time_of(email_body(load, 0.15)) / time_of(staffing_body(load, cv=0.15)), 1
        )
        for load in (20, 100, 156)
    }


def batch():
    """A thousand steady questions in one batch, and one by one on a connection that stays open."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=0) as service:
        eventually(lambda: "all routes are ready" in service.log(), 240)
        for name, body in QUICK.items():
            path = name.partition(",")[0]
            texts = [json.dumps(body).replace("428", str(400 + i / 20)) for i in range(1000)]
            entries = [{"kind": path[1:], "request": json.loads(text)} for text in texts]
            apart, together = (
                milliseconds(partial(_post_each, service.client, *each), 5)
                for each in ((path, texts), ("/batch", [json.dumps({"requests": entries})]))
            )
            found[name] = f"{together:g} ms against {apart:g}: {together / apart:.2f}"
    return found


def _post_each(client, path, bodies):
    for body in bodies:
        client.post(path, content=body).raise_for_status().json()


def _requests_per_second(url, body, folder):
    """One run of wrk. Every request has a new rate, so no answer is reused."""
    before, after = json.dumps(body).split("428")
    script = Path(folder, "load.lua")
    script.write_text(
        'n = 0\nfunction request()\n  n = n + 1\n  return wrk.format("POST", nil, '
        f'{{["Content-Type"] = "application/json"}}, '
        f"[[{before}]] .. 428 + n / 1e5 .. [[{after}]])\nend\n"
    )
    command = ["wrk", "-t1", "-c16", "-d2s", "-s", str(script), url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report, report
    return round(max(map(float, re.findall(r"Requests/sec:\s*([\d.]+)", report))))


def throughput():
    with tempfile.TemporaryDirectory() as folder:
        port = free_port()
        command = [
            sys.executable,
            "-m",
            "uvicorn",
            "benchmarks.empty_app:app",
            "--port",
            str(port),
            "--log-level",
            "error",
        ]
        with subprocess.Popen(command) as bare, Service(folder, workers=0) as service:
            try:
                eventually(lambda: "all routes are ready" in service.log(), 240)
                eventually(lambda: httpx.post(f"http://127.0.0.1:{port}/empty", trust_env=False))
                loads = {"an empty FastAPI route": (f"http://127.0.0.1:{port}/empty", ERLANG_A)} | {
                    name: (service.url + name.partition(",")[0], body)
                    for name, body in QUICK.items()
                }
                # In turns, so that a slow spell of the machine falls on every route alike.
                rounds = [
                    [_requests_per_second(*load, folder) for load in loads.values()]
                    for _ in range(5)
                ]
            finally:
                bare.terminate()
        rates = np.median(rounds, axis=0)
        return {
            f"{name}, requests/s": f"{rate:,.0f} ({rate / rates[0]:.0%})"
            for name, rate in zip(loads, rates, strict=True)
        }


def simulation():
    request = {
        "arrivals": {"rate": 95},
        "service": {"type": "exponential", "mean": 1},
        "servers": 100,
        "answer_within": 0.1,
    }
    long_job = {
        "kind": "delay-probability",
        "request": request,
        "precision": 1e-4,
        "max_customers": 1_000_000_000,
    }
    typical = {"kind": "delay-probability", "request": GENERAL}
    rates, seeds = {}, itertools.count(1)
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder, Service(folder, workers) as service:
            started = time.perf_counter()
            rates[workers] = service.simulate(long_job)["result"]["customers"] / (
                time.perf_counter() - started
            )
            if workers == 2:
                fresh = milliseconds(lambda: service.simulate(typical | {"seed": next(seeds)}), 5)
                cached = milliseconds(lambda: service.client.post("/simulations", json=typical))
    simpy = peers.simpy_rate()
    return {
        "one worker, customers/s": round(rates[1], -5),
        "SimPy, customers/s": round(simpy, -2),
        "Ciw, customers/s": round(peers.ciw_rate(), -2),
        "one worker against SimPy, times as fast": round(rates[1] / simpy),
        "two workers against one, times as fast": round(rates[2] / rates[1], 2),
        "a typical job at the default precision, two workers, ms": fresh,
        "the same job from the cache, ms": cached,
    }
