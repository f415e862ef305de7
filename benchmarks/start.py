"""How soon a service answers, from a copy of the code that has never been compiled."""

import sys
import tempfile
import time

from benchmarks.processes import Service
from benchmarks.released import FIRST_RELEASE, unpack
from benchmarks.speed import GENERAL, staffing_body


def _seconds_to_answers(folder):
    service = Service(folder, command=(sys.executable, "-m", "service", "serve"))
    service.environment |= {"PYTHONPATH": folder}
    service.workers, started = 0, time.perf_counter()
    with service:
        times = [time.perf_counter()]
        for path, body in (("/delay-probability", GENERAL), ("/staffing", staffing_body(9))):
            service.client.post(path, json=body).raise_for_status()
            times.append(time.perf_counter())
    return [round(each - started, 1) for each in times]


def start():
    found = {}
    for commit in (FIRST_RELEASE, "HEAD"):
        with tempfile.TemporaryDirectory() as folder:
            unpack(commit, folder)
            for occasion in ("the first start", "a restart"):
                name = f"{commit}, {occasion}: seconds to /healthz, a steady state and a plan"
                found[name] = _seconds_to_answers(folder)
    return found
