"""The worker process."""

import logging
import multiprocessing
import secrets
import signal
import socket
import sys
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any

from redis import RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from schemas.warm_up import EVERYDAY_STAGES, STAGES, warm
from workers import tasks
from workers.connection import impatient, patient, require_usable, trouble
from workers.limits import COMPUTING_NICENESS, confine, die_with_parent
from workers.store import WORKERS, JobStore

_HOST = f"{socket.gethostname()}."
_LONGEST_CHUNK = 3  # seconds; a task that lasts longer is a long job
_STAND_IN = tasks.Terms(5, is_stand_in=True)
_log = logging.getLogger(__name__)


class ChunkWorker(Worker):
    """Forks for each task, and between tasks looks for work that other workers dropped.

    While it is on a long job, a stand-in serves the queue of short ones.
    """

    max_connection_wait_time = 2.0

    def __init__(self, url: str, terms: tasks.Terms, memory: int) -> None:
        self.url, self.terms, self.memory = url, terms, memory
        self.store, self._stand_in = JobStore(patient(url)), list[BaseProcess]()
        super().__init__(
            list(self.store.queues.values())[: 1 if terms.is_stand_in else None],
            name=f"{_HOST}{secrets.token_hex(6)}",
            connection=self.store.redis,
            serializer=JSONSerializer,
            worker_ttl=17,  # RQ waits on its queues for 15 s less than this
            maintenance_interval=1,
            job_monitoring_interval=1,
        )

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        super().heartbeat(*args, **kwargs)
        if not self.terms.is_stand_in:
            self.store.report_alive(self.name)

    def maintain_heartbeats(self, job: Job) -> None:
        """Called each second while a task runs."""
        super().maintain_heartbeats(job)
        if self.current_job_working_time < _LONGEST_CHUNK or self.terms.is_stand_in:
            return
        if self._stop_requested:  # it starts again when a worker does, and this is no failed try
            self.kill_horse()
            self.store.redis.hdel(self.store.key(job.args[0]), f"tries:{job.args[1]}")
        elif not self._stand_in:
            forking = multiprocessing.get_context("fork")
            self._stand_in = [forking.Process(target=_stand_in, args=(self.url, self.memory))]
            self._stand_in[0].start()

    def monitor_work_horse(self, *args: Any, **kwargs: Any) -> None:
        try:
            super().monitor_work_horse(*args, **kwargs)
        finally:
            while self._stand_in:
                self._stand_in.pop().terminate()  # it finishes the task in hand

    def run_maintenance_tasks(self) -> None:
        super().run_maintenance_tasks()  # type: ignore[no-untyped-call]
        multiprocessing.active_children()  # reaps stand-ins that have ended
        tasks.recover(self.store)

    def main_work_horse(self, *args: Any, **kwargs: Any) -> None:
        die_with_parent()
        confine(self.memory, COMPUTING_NICENESS)
        tasks.terms = self.terms
        super().main_work_horse(*args, **kwargs)

    def handle_warm_shutdown_request(self) -> None:
        """From here on, a Redis that is down is not waited for."""
        self.store.redis.set_retry(Retry(NoBackoff(), 0))

    def subscribe(self) -> None:
        """Take no commands over pub/sub: the thread that listens would not survive a restart."""

    def teardown(self) -> None:
        if not self.is_horse:
            self.store.redis.zrem(WORKERS, self.name)
        super().teardown()  # type: ignore[no-untyped-call]


def _stand_in(url: str, memory: int) -> None:
    die_with_parent()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(RedisError):
        ChunkWorker(url, _STAND_IN, memory).work(logging_level="WARNING")


def is_working_here(redis_url: str) -> bool:
    with suppress(RedisError):
        return any(name.startswith(_HOST) for name in JobStore(impatient(redis_url)).live_workers())
    return False


def work(redis_url: str, seconds: float, memory: int) -> None:
    """Run tasks until told to stop. SIGTERM lets a simulation's chunk in hand finish."""
    warm(*reversed(EVERYDAY_STAGES))  # before forking, so that every task inherits the kernels
    warm(*STAGES)
    while True:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        worker, cause = None, "Lost the connection to Redis."
        try:
            require_usable(impatient(redis_url))
            worker = ChunkWorker(redis_url, tasks.Terms(seconds), memory)
            _log.info("worker ready", extra={"fields": {"worker": worker.name}})
            worker.work(logging_level="WARNING")
        except RedisError as error:
            cause = trouble(error)
        if worker and worker._shutdown_requested_date:
            return
        _log.warning(cause)
        time.sleep(1)
