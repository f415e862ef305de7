"""Mixed traffic from 64 connections on loopback, with a worker killed and Redis restarted."""

import asyncio
import itertools
import json
import tempfile
import time
from collections import Counter, defaultdict

import httpx
import numpy as np

from benchmarks.speed import GENERAL, staffing_body
from tests.processes import Service

# Connections of each kind, and the seconds that each rests between requests.
MIX = {"stationary": (54, 0.1), "health": (2, 0.1), "staffing": (4, 0), "job": (4, 1)}


class Traffic:
    def __init__(self, service, seconds):
        self.service, self.seconds, self.deadline = service, seconds, time.monotonic() + seconds
        self.latencies, self.statuses, self.jobs = defaultdict(list), Counter(), set()
        self.counter, self.memory = itertools.count(), []

    async def _send(self, client, kind):
        number = next(self.counter)
        if kind == "health":
            return await client.get("/healthz")
        if kind == "stationary":
            return await client.post(
                "/delay-probability", json=GENERAL | {"servers": 66 + number % 999 / 100}
            )
        if kind == "staffing":
            return await client.post(
                "/staffing", content=json.dumps(staffing_body(100 + number / 1e6))
            )
        answer = await client.post(
            "/simulations", json={"kind": "delay-probability", "request": GENERAL, "seed": number}
        )
        if answer.is_success:
            self.jobs.add(answer.json()["id"])
            return await client.get(answer.headers["location"], params={"wait": 60})
        return answer

    async def _connection(self, kind, rest):
        async with httpx.AsyncClient(
            base_url=self.service.url, timeout=120, trust_env=False, verify=False
        ) as client:
            while (started := time.monotonic()) < self.deadline:
                self.statuses[(await self._send(client, kind)).status_code] += 1
                self.latencies[kind].append(1000 * (time.monotonic() - started))
                await asyncio.sleep(rest)

    async def _faults(self):
        for tenth in range(1, 11):
            await asyncio.sleep(self.seconds / 10)
            self.memory.append(self.service.process.memory_info().rss >> 20)
            if victim := {3: "worker", 6: "valkey"}.get(tenth):
                self.service.children(victim)[0].kill()

    async def run(self):
        connections = [
            self._connection(kind, rest)
            for kind, (count, rest) in MIX.items()
            for _ in range(count)
        ]
        await asyncio.gather(self._faults(), *connections)


def load(seconds=600):
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        traffic = Traffic(service, seconds)
        asyncio.run(traffic.run())
        outcomes = Counter(service.finished(job).get("status", "lost") for job in traffic.jobs)
        others = {
            name: service.children(name)[0].memory_info().rss >> 20 for name in ("worker", "valkey")
        }
    return {
        **{
            f"{kind}: count, and median and 99th percentile ms": [
                len(times),
                *np.percentile(times, [50, 99]).round(1).tolist(),
            ]
            for kind, times in traffic.latencies.items()
        },
        "answers by status": dict(traffic.statuses),
        "jobs by outcome": dict(outcomes),
        "API memory each minute, MB": traffic.memory,
        "other memory at the end, MB": others,
    }
