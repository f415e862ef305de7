"""A night's plans for voice, chat and email, as one job on two workers."""

import json
import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks.processes import Service
from benchmarks.speed import email_body, staffing_body

EXPONENTIAL = {"service": {"type": "exponential", "mean": 300}}


def _weeks(count, cv, service):
    """Loads run from 50 to 150 Erlangs, and volumes are whole numbers."""
    for number in range(count):
        load = 50 + 100 * number / count
        voice = staffing_body(load, cv=cv)
        body = [voice, voice | {"concurrency": [1, 1.2, 1.5]}, email_body(load, cv)][number % 3]
        profile = body["arrivals"]["profile"]
        profile["volumes"] = list(map(round, profile["volumes"]))
        yield {"kind": "staffing", "request": body | service}


def _megabytes(service):
    """Shared pages are split among the processes that share them."""
    total = 0
    for process in (service.process, *service.process.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total >> 20


def _run(service, weeks):
    body = json.dumps({"kind": "batch", "request": {"requests": list(weeks)}})
    started, peak = time.perf_counter(), 0
    place = service.client.post("/jobs", content=body).raise_for_status().headers["location"]
    while service.client.get(place, params={"wait": 2}).json()["ended_at"] is None:
        peak = max(peak, _megabytes(service))
    answer = service.client.get(f"{place}/answer").content
    seconds = time.perf_counter() - started
    answered = answer.count(b'{"status":200')
    return f"{answered} answered in {seconds:.1f} s, with {peak} MB in all"


def night():
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        return {
            "200 weeks, exponential": _run(service, _weeks(200, 0.0, EXPONENTIAL)),
            "2,000 such weeks": _run(service, _weeks(2000, 0.0, EXPONENTIAL)),
            "200 weeks, lognormal, forecast error 0.15": _run(service, _weeks(200, 0.15, {})),
        }
