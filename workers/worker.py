"""The worker process."""

import ctypes
import logging
import os
import secrets
import signal
import socket
import sys
import time
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import Worker
from rq.serializers import JSONSerializer

from schemas.warm_up import warm_simulator
from workers import tasks
from workers.connection import impatient, patient
from workers.store import WORKERS, JobStore

_HOST = f"{socket.gethostname()}."
_NICENESS = 10  # on a shared machine, callers who wait for an answer come first
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_log = logging.getLogger(__name__)


def die_with_parent(by: signal.Signals = signal.SIGKILL) -> None:
    """On Linux, have the kernel end this process when its parent ends, however that happens."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(by))


class ChunkWorker(Worker):
    """Forks for each chunk, and between chunks looks for work that other workers dropped."""

    max_connection_wait_time = 2.0

    def __init__(self, store: JobStore) -> None:
        self.store = store
        super().__init__(
            list(store.queues.values()),
            name=f"{_HOST}{secrets.token_hex(6)}",
            connection=store.redis,
            serializer=JSONSerializer,
            worker_ttl=17,  # RQ waits on its queues for 15 s less than this
            maintenance_interval=1,
            job_monitoring_interval=2,
        )

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        super().heartbeat(*args, **kwargs)
        self.store.report_alive(self.name)

    def run_maintenance_tasks(self) -> None:
        super().run_maintenance_tasks()  # type: ignore[no-untyped-call]
        tasks.recover(self.store)

    def main_work_horse(self, *args: Any, **kwargs: Any) -> None:
        die_with_parent()
        os.nice(_NICENESS)
        super().main_work_horse(*args, **kwargs)

    def subscribe(self) -> None:
        """Take no commands over pub/sub: the thread that listens would not survive a restart."""

    def teardown(self) -> None:
        if not self.is_horse:
            self.store.redis.zrem(WORKERS, self.name)
        super().teardown()  # type: ignore[no-untyped-call]


def is_working_here(redis_url: str) -> bool:
    with suppress(RedisError):
        return any(name.startswith(_HOST) for name in JobStore(impatient(redis_url)).live_workers())
    return False


def work(redis_url: str) -> None:
    """Run chunks until told to stop. SIGTERM lets the chunk in hand finish."""
    warm_simulator()  # before forking, so that every chunk inherits the compiled kernels
    store = JobStore(patient(redis_url))
    while True:
        worker = None
        with suppress(RedisError):
            worker = ChunkWorker(store)
            _log.info("worker ready", extra={"fields": {"worker": worker.name}})
            worker.work(logging_level="WARNING")
        if worker and worker._shutdown_requested_date:
            return
        _log.warning("cannot reach Redis; trying again")
        time.sleep(1)
