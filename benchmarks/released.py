"""Staffing speed beside the first release and pyworkforce, in one run, and how it scales."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import peers
from benchmarks.speed import staffing_body, week

FIRST_RELEASE = "f8603e0"
ROOT = Path(__file__).parent.parent
WEEKS = {
    "100 Erlangs": staffing_body(100),
    "100 Erlangs, forecast error 0.15": staffing_body(100, cv=0.15),
    "the same without patience": staffing_body(100, patience=None, cv=0.15),
    "2,000 Erlangs, forecast error 0.15": staffing_body(2000, cv=0.15),
}
# Run in a process of its own, on whichever version of the code is in its working directory.
_TIMER = """
import json, os, resource, sys, time
from schemas.staffing import StaffingRequest
bodies, cores = json.load(sys.stdin)
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
def seconds(body):
    started = time.perf_counter()
    StaffingRequest.model_validate_json(json.dumps(body)).answer()
    return time.perf_counter() - started
seconds(bodies[0])
times = [min(first, seconds(body)) if (first := seconds(body)) < 10 else first for body in bodies]
print(json.dumps([times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10]))
"""


def _timed(folder, bodies, cores=2):
    """The seconds for each request, and the process's peak memory in MB."""
    done = subprocess.run(
        [sys.executable, "-c", _TIMER],
        input=json.dumps([list(bodies), cores]),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def unpack(commit, folder):
    sources = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=sources, check=True)


def beside_release():
    with tempfile.TemporaryDirectory() as folder:
        unpack(FIRST_RELEASE, folder)
        before = _timed(folder, WEEKS.values())[0]
    one, two = (_timed(ROOT, WEEKS.values(), cores)[0] for cores in (1, 2))
    found = {
        name: f"{then:.2f} s; now {now:.2f} s ({then / now:.1f} times), {alone:.2f} s on one core"
        for name, then, alone, now in zip(WEEKS, before, one, two, strict=True)
    }
    found["pyworkforce Erlang A, 100 Erlangs, s"] = round(peers.pyworkforce_week(week(100), 180)[0])
    for weeks in (1, 10):
        (seconds,), memory = _timed(ROOT, [staffing_body(100, cv=0.15, intervals=672 * weeks)])
        found[f"{weeks} weeks with forecast error"] = f"{seconds:.2f} s, {memory} MB"
    return found
