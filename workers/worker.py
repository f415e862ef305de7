"""The worker process."""

import json
import logging
import multiprocessing
import os
import secrets
import signal
import socket
import sys
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from redis import RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue, Worker
from rq.executions import Execution
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import DequeueStrategy

from workers import tasks
from workers.connection import (
    describe_redis_error,
    fail_fast_client,
    require_usable,
    retrying_client,
)
from workers.dispatch import queue_named, recover
from workers.limits import (
    COMPUTING_NICENESS,
    StartMethod,
    die_with_multiprocessing_parent,
    die_with_parent,
    limit_resources,
)
from workers.store import LONG_QUEUE, SHORT_QUEUE, WORKERS_KEY, JobStore
from workers.warm_up import EVERYDAY_STAGES, STAGES, warm_beside_requests

_HOST_PREFIX = f"{socket.gethostname()}."
_LONG_TASK_SECONDS = 3  # a simulation's chunk takes a second or two, so this is some other job
_SPAWN_SECONDS = 5  # a spawned work horse may take this long to import and load the kernels
_HORSE_VARIABLE = "BUSYHOUR_WORK_HORSE"  # not an argument, since it may hold Redis's password
_HORSE_PROGRAM = "from workers.worker import run_spawned_horse; run_spawned_horse()"
_SHORT_QUEUE_LIMIT = tasks.TimeLimit(5, short_queue_only=True)
_SHORT_QUEUE_POLL_SECONDS = 0.5
# RQ blocks on its queues for 15 s less than this, so an idle worker sends a heartbeat every 2 s.
_RQ_WORKER_TTL = 17
_log = logging.getLogger(__name__)


class WorkerOptions(NamedTuple):
    url: str
    memory: int
    start_method: StartMethod


class ChunkWorker(Worker):
    """An RQ worker that starts a work horse for each task, and recovers lost chunks between tasks.

    So that short jobs never wait behind a long one, each ordinary worker keeps a second worker for
    the short queue. It starts that during its first task of over a second, and again if it dies.
    """

    max_connection_wait_time = 2.0

    def __init__(
        self, options: WorkerOptions, time_limit: tasks.TimeLimit, name: str | None = None
    ) -> None:
        self.options = options
        self.time_limit = time_limit
        self.store = JobStore(retrying_client(options.url))
        self._short_queue_worker: BaseProcess | None = None
        queue_names = [SHORT_QUEUE] if time_limit.short_queue_only else [SHORT_QUEUE, LONG_QUEUE]
        super().__init__(
            [queue_named(self.store, name) for name in queue_names],
            name=name or f"{_HOST_PREFIX}{secrets.token_hex(6)}",
            connection=self.store.redis,
            serializer=JSONSerializer,
            worker_ttl=_RQ_WORKER_TTL,
            maintenance_interval=1,
            job_monitoring_interval=1,
        )

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        super().heartbeat(*args, **kwargs)
        if not self.time_limit.short_queue_only:
            self.store.record_heartbeat(self.name)

    def dequeue_job_and_maintain_ttl(self, *args: Any, **kwargs: Any) -> tuple[Job, Queue] | None:
        """Wait for a task. A short-queue worker only polls, so that an idle ordinary one is first.

        Otherwise it would begin long jobs, only to give them up at its time limit.
        """
        if not self.time_limit.short_queue_only:
            return super().dequeue_job_and_maintain_ttl(*args, **kwargs)
        while not (task := super().dequeue_job_and_maintain_ttl(timeout=None)):
            time.sleep(_SHORT_QUEUE_POLL_SECONDS)
        return task

    def maintain_heartbeats(self, job: Job) -> None:
        """Keep the short queue served or, when stopping, give up a long task. Runs each second."""
        super().maintain_heartbeats(job)
        if self.time_limit.short_queue_only:
            return
        start_seconds = _SPAWN_SECONDS if self.options.start_method == "spawn" else 0
        if not self._stop_requested:
            self._keep_short_queue_worker()
        elif self.current_job_working_time >= start_seconds + _LONG_TASK_SECONDS:
            # The next worker runs the job from its start, and this attempt is not held against it.
            self.kill_horse()
            job_id, first_replication, _ = job.args
            self.store.redis.hdel(self.store.key(job_id), f"tries:{first_replication}")

    def _keep_short_queue_worker(self) -> None:
        if not (self._short_queue_worker and self._short_queue_worker.is_alive()):
            context: Any = multiprocessing.get_context(self.options.start_method)
            process = context.Process(target=_serve_short_queue, args=(self.options,))
            process.start()
            self._short_queue_worker = process

    def fork_work_horse(self, job: Job, queue: Queue) -> None:
        """Start a task's process. RQ's own SpawnWorker would run it without this class's limits."""
        if self.options.start_method == "fork":
            super().fork_work_horse(job, queue)
            return
        assert self.execution  # RQ prepares it before it starts a work horse.
        order = [self.options, self.time_limit, self.name, job.id, self.execution.id]
        self._horse_pid = os.posix_spawn(
            sys.executable,
            [sys.executable, "-P", "-c", _HORSE_PROGRAM],
            os.environ | {_HORSE_VARIABLE: json.dumps(order)},
            setpgroup=0,  # RQ kills a work horse by its process group.
        )

    def run_maintenance_tasks(self) -> None:
        super().run_maintenance_tasks()  # type: ignore[no-untyped-call]
        recover(self.store)

    def main_work_horse(self, *args: Any, **kwargs: Any) -> None:
        die_with_parent()
        limit_resources(self.options.memory, COMPUTING_NICENESS)
        tasks.time_limit = self.time_limit
        super().main_work_horse(*args, **kwargs)

    def handle_warm_shutdown_request(self) -> None:
        """Stop retrying Redis, so that a worker can shut down while Redis is down."""
        self.store.redis.set_retry(Retry(NoBackoff(), 0))

    def subscribe(self) -> None:
        """Take no commands over pub/sub: the thread that listens would not survive a restart."""

    def teardown(self) -> None:
        if not self.is_horse:
            if self._short_queue_worker:
                self._short_queue_worker.kill()  # Its chunk is queued again when the lease lapses.
            self.store.redis.zrem(WORKERS_KEY, self.name)
        super().teardown()  # type: ignore[no-untyped-call]


def run_spawned_horse() -> None:
    """Run the task that a worker has described in the environment, and exit."""
    options, time_limit, name, task_id, execution_id = json.loads(os.environ[_HORSE_VARIABLE])
    worker = ChunkWorker(WorkerOptions(*options), tasks.TimeLimit(*time_limit), name)
    task = Job.fetch(task_id, worker.connection, JSONSerializer)
    worker.execution = Execution.fetch(execution_id, task_id, worker.connection)
    worker.main_work_horse(task, queue_named(worker.store, task.origin))


def _serve_short_queue(options: WorkerOptions) -> None:
    die_with_multiprocessing_parent()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(RedisError):
        ChunkWorker(options, _SHORT_QUEUE_LIMIT).work(logging_level="WARNING")


def is_working_here(redis_url: str) -> bool:
    """Return whether a worker on this host has sent a heartbeat lately."""
    with suppress(RedisError):
        workers = JobStore(fail_fast_client(redis_url)).live_workers()
        return any(name.startswith(_HOST_PREFIX) for name in workers)
    return False


def work(redis_url: str, seconds: float, memory: int, start_method: StartMethod) -> None:
    """Run tasks until told to stop. On SIGTERM, a simulation's current chunk is finished first."""
    # This comes before forking, so that every task inherits the kernels.
    warm_beside_requests(*reversed(EVERYDAY_STAGES), *STAGES)
    options = WorkerOptions(redis_url, memory, start_method)
    while True:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        worker = None
        cause = "Lost the connection to Redis."
        try:
            require_usable(fail_fast_client(redis_url))
            worker = ChunkWorker(options, tasks.TimeLimit(seconds))
            _log.info("worker ready", extra={"fields": {"worker": worker.name}})
            worker.work(logging_level="WARNING", dequeue_strategy=DequeueStrategy.ROUND_ROBIN)
        except RedisError as error:
            cause = describe_redis_error(error)
        if worker and worker._shutdown_requested_date:
            return
        _log.warning(cause)
        time.sleep(1)
