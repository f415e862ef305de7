"""The Prometheus metrics that /metrics reports."""

import os
from collections.abc import Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Summary,
    generate_latest,
    multiprocess,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from workers.dispatch import queue_depth
from workers.store import JobStore

MULTIPROCESS_DIR_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_PROCESS_REGISTRY = CollectorRegistry()
if _folder := os.environ.get(MULTIPROCESS_DIR_VARIABLE):
    # A temp cleaner may have removed it, and a restarted API process could then answer nothing.
    os.makedirs(_folder, 0o700, exist_ok=True)

LATENCY = Histogram(
    "busyhour_request_seconds",
    "Time to answer, by route and status.",
    ("route", "status"),
    buckets=(0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30),
    registry=_PROCESS_REGISTRY,
)
TENANT_SECONDS = Summary(
    "busyhour_tenant_request_seconds",
    "Requests and the time to answer them, by tenant.",
    ("tenant",),
    registry=_PROCESS_REGISTRY,
)
CACHE = Counter(
    "busyhour_cache",
    "Answers by whether the cache had them.",
    ("outcome",),
    registry=_PROCESS_REGISTRY,
)


class _JobCollector(Collector):
    """Reads the job queue's metrics from Redis, so that every API process reports the same."""

    def __init__(self, store: JobStore | None) -> None:
        self.store = store

    def collect(self) -> Iterator[Metric]:
        try:
            found = list(self._read(self.store)) if self.store else []
        except RedisError:
            found = []
        yield GaugeMetricFamily("busyhour_redis_up", "Whether Redis answered.", bool(found))
        yield from found

    @staticmethod
    def _read(store: JobStore) -> Iterator[Metric]:
        workers = len(store.live_workers())
        yield GaugeMetricFamily("busyhour_workers", "Workers heard from lately.", workers)
        active = GaugeMetricFamily("busyhour_active_jobs", "Jobs queued or running.")
        stored = GaugeMetricFamily("busyhour_stored_bytes", "What jobs store.")
        depth = GaugeMetricFamily("busyhour_queue_depth", "Chunks waiting for a worker.")
        ended = CounterMetricFamily("busyhour_jobs", "Jobs that have ended.")
        for tenant in store.tenants():
            label = {"tenant": tenant} if tenant else {}
            active.add_sample(active.name, label, len(store.active_ids(tenant)))
            stored.add_sample(stored.name, label, store.stored_bytes(tenant))
            depth.add_sample(depth.name, label, queue_depth(store, tenant))
            for outcome, count in store.outcomes(tenant).items():
                ended.add_sample("busyhour_jobs_total", label | {"outcome": outcome}, count)
        yield from (active, stored, depth, ended)


def report(store: JobStore | None) -> bytes:
    registry = CollectorRegistry()
    if MULTIPROCESS_DIR_VARIABLE in os.environ:
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(_PROCESS_REGISTRY)
    registry.register(_JobCollector(store))
    return generate_latest(registry)
