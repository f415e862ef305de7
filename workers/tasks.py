"""The RQ task that runs one chunk of a job under a lease."""

import json
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from redis import RedisError
from rq import get_current_job
from rq.exceptions import StopRequested
from rq.job import Job

from busyhour.errors import InputError, within
from busyhour.simulation.run import Chunk
from schemas.base import encode
from schemas.faults import fault_of, parse
from schemas.jobs.jobs import JobRequest
from schemas.problems import problem
from schemas.question import ENGINE_VERSION
from workers.batches import answer_entries, fail_entry
from workers.dispatch import dispatch, is_holding_up_others, lease_key
from workers.limits import OUT_OF_MEMORY
from workers.migrations import migrated
from workers.rounds import simulate_chunk
from workers.store import LONG_QUEUE, Fields, JobStore

_LEASE_SECONDS = 5  # the chunk of a worker that died is queued again after this long
_POLL_SECONDS = 0.2  # how often a task renews its lease, and looks whether it has been cancelled
_MAX_ATTEMPTS = 8  # a chunk that has lost this many workers is probably what kills them
_SECONDS_BEFORE_YIELDING = 0.5
_MIN_PROGRESS_STEP = 1e-3  # a smaller advance is not worth a write to Redis
_log = logging.getLogger(__name__)


class TimeLimit(NamedTuple):
    """How long a task may run, and what happens when it runs longer.

    On an ordinary worker the limit is on elapsed time, and the job fails. On a worker that serves
    only the short queue, the job moves to the long queue. There the limit is on CPU time, so that a
    busy machine does not make a short task look long, and is shorter if a lighter tenant waits.
    """

    seconds: float
    short_queue_only: bool = False


time_limit = TimeLimit(3600)
"""The worker sets this in each work horse, since RQ passes a task only its stored arguments."""


def run_chunk(job_id: str, first: int, replications: int) -> None:
    """Take the chunk's lease and run it, unless another worker holds the lease.

    The task is idempotent: it is safe to run twice, late, or for a job that has ended.
    """
    task = get_current_job()
    assert task is not None
    store = JobStore(task.connection)
    chunk = Chunk(first, replications)
    watchdog = _Watchdog(store, job_id, chunk, task)
    if store.redis.set(watchdog.lease_key, 1, nx=True, ex=_LEASE_SECONDS):
        with watchdog.running(), _fail_job_on_error(store, job_id):
            _attempt(store, job_id, chunk, watchdog)
    dispatch(store, watchdog.tenant)


def _give_up(store: JobStore, job_id: str, chunk: Chunk, status: int, reason: str) -> None:
    """Fail a job or, in a batch, only the entry that it has reached."""
    if store.field(job_id, "kind") == b"batch":
        fail_entry(store, job_id, chunk, problem(status, reason))
    else:
        store.end(job_id, "failed", {"error": reason})


def _attempt(store: JobStore, job_id: str, chunk: Chunk, watchdog: "_Watchdog") -> None:
    """Run the chunk if it is still due. The attempt is counted before anything that could crash."""
    key, counter, now = store.key(job_id), f"tries:{chunk.first}", time.time()
    engine, round_, tries, purpose, kind = store.redis.hmget(
        key, "engine", "round", counter, "purpose", "kind"
    )
    if list(chunk) not in json.loads(round_ or "[]") or int(engine) > ENGINE_VERSION:
        return
    running: Fields = {"status": "running", "turn": now, counter: int(tries or 0) + 1}
    if int(tries or 0) >= _MAX_ATTEMPTS:
        reason = "Its workers kept dying: check their memory, and submit it again."
        _give_up(store, job_id, chunk, 503, reason)
    elif store.update_if_active(
        job_id, running, round_, after=[("HSETNX", key, "started_at", now)]
    ):
        dispatch(store, watchdog.tenant)
        if kind == b"batch":
            answer_entries(store, job_id, chunk, int(engine))
        elif not purpose:
            simulate_chunk(store, job_id, chunk, round_)
        elif submitted := store.redis.hget(key, "submission"):
            submitted = migrated(submitted, int(engine))
            with within("request"):
                question = parse(JobRequest, submitted).request
                answer = question.answer(watchdog.set_progress)
            for_csv = {"submission": submitted} if question.has_sheet else {}
            outcome = {"progress": 1, "engine": ENGINE_VERSION, "answer": answer, **for_csv}
            store.end(job_id, "succeeded", outcome)


@contextmanager
def _fail_job_on_error(store: JobStore, job_id: str) -> Iterator[None]:
    """Fail the job if its work raises an error, since a retry would raise it again.

    A Redis error or a request to stop is raised instead, and `recover` later queues the chunk
    again.
    """
    try:
        yield
        return
    except (RedisError, StopRequested):
        raise
    except InputError as error:
        faults = encode([fault_of(error)])
        return store.end(job_id, "failed", {"error": str(error), "errors": faults})
    except MemoryError:
        reason = OUT_OF_MEMORY
    except Exception as error:
        about = {"job": job_id, "tenant": store.tenant_of(job_id)}
        _log.exception("job failed", extra={"fields": about})
        reason = f"The job failed: {type(error).__name__}: {error}"
    store.end(job_id, "failed", {"error": reason})


class _Watchdog:
    """A thread that renews a chunk's lease, stores its progress, and exits if it must stop."""

    def __init__(self, store: JobStore, job_id: str, chunk: Chunk, task: Job) -> None:
        self.store = store
        self.job_id = job_id
        self.tenant = store.tenant_of(job_id)
        self.lease_key = lease_key(job_id, chunk)
        self._chunk = chunk
        self._task = task
        self._progress = 0.0
        self._finished = threading.Event()

    def set_progress(self, share: float) -> None:
        self._progress = share

    @contextmanager
    def running(self) -> Iterator[None]:
        threading.Thread(target=self._poll, daemon=True).start()
        try:
            yield
        finally:
            self._finished.set()
            self.store.redis.delete(self.lease_key)

    def _poll(self) -> None:
        clock = time.process_time if time_limit.short_queue_only else time.monotonic
        started = clock()
        while not self._finished.wait(_POLL_SECONDS):
            with suppress(RedisError):
                if not self._may_continue(clock() - started):
                    self.store.redis.delete(self.lease_key)
                    self._task.delete()  # or RQ would later report it as abandoned
                    os._exit(0)
                if not self._finished.is_set():
                    self.store.redis.set(self.lease_key, 1, ex=_LEASE_SECONDS)

    def _may_continue(self, elapsed: float) -> bool:
        """Store the progress, enforce the time limit, and return whether the task may go on."""
        store = self.store
        job_id = self.job_id
        may_yield = time_limit.short_queue_only and elapsed > _SECONDS_BEFORE_YIELDING
        must_yield = may_yield and is_holding_up_others(store, self.tenant)
        if elapsed <= time_limit.seconds and not must_yield:
            status, stored_progress = store.redis.hmget(store.key(job_id), "status", "progress")
            if self._progress > float(stored_progress or 0) + _MIN_PROGRESS_STEP:
                store.update_if_active(job_id, {"progress": f"{self._progress:.4f}"})
            return status in (b"running", b"queued", b"succeeded")
        if time_limit.short_queue_only:
            store.update_if_active(job_id, {"status": "queued", "queue": LONG_QUEUE})
        else:
            reason = (
                f"It passed the limit of {time_limit.seconds:g} seconds: "
                "split it, or raise BUSYHOUR_JOB_SECONDS."
            )
            _give_up(store, job_id, self._chunk, 422, reason)
        return False
