"""Two tenants' mixed traffic on loopback, with a worker, a child and Redis killed."""

import itertools
import json
import random
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPConnection

import numpy as np
import psutil

import busyhour as bh
from benchmarks.processes import Service
from benchmarks.speed import GENERAL, staffing_body
from samples.made_up import call_log, two_peaks

KEYS = ("first-tenant", "second-tenant")
# Connections of each kind, and the seconds that each rests between requests.
MIX = {
    "stationary": (51, 0.1),
    "health": (2, 0.1),
    "staffing": (4, 0),
    "job": (4, 1),
    "upload": (1, 5),
    "abandoned": (2, 5),
}


class Traffic:
    """A thread and a plain http.client per connection: httpx would itself be the bottleneck."""

    def __init__(self, service, seconds, mix):
        self.mix = mix
        self.service, self.seconds, self.deadline = service, seconds, time.monotonic() + seconds
        self.latencies, self.statuses, self.jobs = defaultdict(list), [], {}
        self.counter, self.memory = itertools.count(), []
        busy = bh.Scenario(bh.Arrivals(bh.Intervals(1800, two_peaks(3500))), bh.Exponential(240))
        self.log = call_log(busy)  # a million calls

    def _call(self, connection, path, body=None):
        content = json.dumps(body).encode() if isinstance(body, dict) else body
        connection.request("POST" if body else "GET", path, content, connection.key)
        answer = connection.getresponse()
        self.statuses.append(answer.status)
        return answer.read()

    def _send(self, connection, kind):
        number = next(self.counter)
        if kind == "health":
            self._call(connection, "/healthz")
        elif kind == "stationary":
            self._call(
                connection, "/delay-probability", GENERAL | {"servers": 66 + number % 999 / 100}
            )
        elif kind == "staffing":
            self._call(connection, "/staffing", staffing_body(100 + number / 1e6))
        elif kind == "upload":
            self._call(connection, "/fit", self.log)
        elif kind == "abandoned":
            body = staffing_body(2000 + number / 1e6, cv=0.15, intervals=2688)
            connection.request("POST", "/staffing", json.dumps(body).encode(), connection.key)
            time.sleep(1)
            connection.close()
        else:
            submission = {"kind": "delay-probability", "request": GENERAL, "seed": number}
            if job_id := json.loads(self._call(connection, "/simulations", submission)).get("id"):
                self.jobs[job_id] = connection.key
                self._call(connection, f"/simulations/{job_id}?wait=60")

    def _connection(self, kind, key):
        connection = HTTPConnection("127.0.0.1", self.service.client.base_url.port, timeout=180)
        connection.key = {"Authorization": f"Bearer {key}"}
        while (started := time.monotonic()) < self.deadline:
            try:
                self._send(connection, kind)
            except OSError as error:
                self.statuses.append(f"{kind}: {type(error).__name__}")
                connection.close()
            self.latencies[kind].append(1000 * (time.monotonic() - started))
            time.sleep(self.mix[kind][1] * random.uniform(0.5, 1.5))

    def run(self):
        kinds = [kind for kind, (count, _) in self.mix.items() for _ in range(count)]
        with ThreadPoolExecutor(len(kinds)) as pool:
            running = pool.map(self._connection, kinds, itertools.cycle(KEYS))
            for tenth in range(1, 11):
                time.sleep(self.seconds / 10)
                self.memory.append(self.service.process.memory_info().rss >> 20)
                if victim := {3: "worker", 6: "valkey"}.get(tenth):
                    self.service.children(victim)[0].kill()
                for child in self.service.computing()[-1:] if tenth in (2, 8) else ():
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
            list(running)


def load(seconds=300, mix=MIX):
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, api_keys=",".join(KEYS)) as service,
    ):
        traffic = Traffic(service, seconds, mix)
        traffic.run()
        ended = (
            service.client.get(f"/simulations/{job}?wait=110", headers=key)
            for job, key in traffic.jobs.items()
        )
        outcomes = Counter(each.json().get("status", "lost") for each in ended)
        others = {
            name: service.children(name)[0].memory_info().rss >> 20 for name in ("worker", "valkey")
        }
    return {
        **{
            f"{kind}: count, and median, 99th percentile and worst ms": [
                len(times),
                *np.percentile(times, [50, 99, 100]).round(1).tolist(),
            ]
            for kind, times in traffic.latencies.items()
        },
        "answers by status": dict(Counter(traffic.statuses)),
        "jobs by outcome": dict(outcomes),
        "API memory at each tenth of the run, MB": traffic.memory,
        "other memory at the end, MB": others,
    }
