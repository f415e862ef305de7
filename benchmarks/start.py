"""How soon the commands and the service answer, from fresh copies of the commit at HEAD."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks import shifts
from benchmarks.processes import Service, eventually
from benchmarks.speed import staffing_body
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.question import example_of

FORECAST = "staff samples/forecast.csv --patience 300"
SHIFTS = "shifts week.csv --patience 300 --forecast-cv 0.1 --window day"
FRESH = {
    "a steady rate, on a fresh install": "staff --calls 100 --per 1800 --handle-time 600",
    "then the sample forecast": FORECAST,
}
# Each of these is run so many times, and the best counts.
COMPILED = {
    "the same, once compiled": (FORECAST, 9),
    "the sample teams": ("staff samples/queues.csv --groups samples/groups.csv --patience 300", 3),
    "a week of shifts, with forecast error and a daily target": (SHIFTS, 2),
    "the same with three types and six breaks": (f"{SHIFTS} --shift-types types.csv", 1),
}


def _unpack(folder):
    sources = subprocess.check_output(["git", "archive", "HEAD"], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x", "-C", folder], input=sources, check=True)


def _write_week(folder):
    volumes = shifts.centre(shifts.PEAKS[100], shifts.WEEK).arrivals.profile.volumes
    first = datetime(2026, 3, 23, 7)
    rows = [(first + timedelta(minutes=15 * i), round(n), 300) for i, n in enumerate(volumes)]
    with Path(folder, "week.csv").open("w") as file:
        csv.writer(file).writerows([("start", "calls", "aht"), *rows])
    Path(folder, "types.csv").write_text(
        "Name,Hours,Breaks\n"
        "Full day,8,15 min 1:30-2:30; 30 min 3:30-5:00; 15 min 6:00-7:00\n"
        "Short day,6,15 min 1:30-2:30; 30 min 3:30-4:30\n"
        "Half day,4,15 min 1:30-2:30\n"
    )


def _seconds(folder, arguments):
    started = time.perf_counter()
    command = [sys.executable, "-m", "service", *arguments.split()]
    subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": folder},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - started


def commands():
    with tempfile.TemporaryDirectory() as folder:
        _unpack(folder)
        _write_week(folder)
        times = {name: _seconds(folder, arguments) for name, arguments in FRESH.items()}
        _seconds(folder, "compile")
        for name, (arguments, rounds) in COMPILED.items():
            times[name] = min(_seconds(folder, arguments) for _ in range(rounds))
    return {f"{name}, s": round(seconds, 1) for name, seconds in times.items()}


def _seconds_to_answers(folder):
    service = Service(folder, command=(sys.executable, "-m", "service", "serve"))
    service.environment |= {"PYTHONPATH": folder}
    service.workers = 0  # It starts them, but is not to wait for them.
    started = time.perf_counter()
    with service:
        times = [time.perf_counter()]
        steady = example_of(DelayProbabilityRequest)
        day = staffing_body(30, intervals=24)
        for path, body in (("/delay-probability", steady), ("/staffing", day)):
            service.client.post(path, json=body).raise_for_status()
            times.append(time.perf_counter())
        eventually(lambda: service.client.get("/readyz").is_success, 300, 0.5)
        times.append(time.perf_counter())
    return [round(each - started, 1) for each in times]


def start():
    with tempfile.TemporaryDirectory() as folder:
        _unpack(folder)
        return {
            f"{occasion}: s to /healthz, a steady state, a plan and a worker": _seconds_to_answers(
                folder
            )
            for occasion in ("the first start", "a restart")
        }
