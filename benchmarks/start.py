"""How soon a service answers, from a copy of the code that has never been compiled."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.processes import Service
from benchmarks.speed import GENERAL, staffing_body

ROOT = Path(__file__).parent.parent


def start():
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for package in ("busyhour", "schemas", "workers", "service"):
            without = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, Path(folder, package), ignore=without)
        for occasion in ("the first start", "a restart"):
            service = Service(folder, command=(sys.executable, "-m", "service", "serve"))
            service.environment |= {"PYTHONPATH": os.fspath(folder)}
            service.workers, started = 0, time.perf_counter()
            with service:
                times = [time.perf_counter()]
                for path, body in (
                    ("/delay-probability", GENERAL),
                    ("/staffing", staffing_body(9)),
                ):
                    service.client.post(path, json=body).raise_for_status()
                    times.append(time.perf_counter())
            name = f"{occasion}: seconds to /healthz, a steady state and a plan"
            found[name] = [round(each - started, 1) for each in times]
    return found
