"""What a worker does: run a chunk, close a round, and pick up whatever was dropped."""

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from redis import RedisError
from rq import get_current_job

from busyhour.simulation.run import Chunk, Run, merge
from schemas.question import ENGINE_VERSION, Json
from schemas.simulations import SUBMISSIONS, result_of
from workers.connection import PREFIX
from workers.records import pack, unpack
from workers.store import ACTIVE, JobStore, first_fields, round_fields

_LEASE_SECONDS = 5
_MOST_TRIES = 8
_log = logging.getLogger(__name__)


def run_chunk(job_id: str, first: int, replications: int) -> None:
    """Safe to call twice, late, or for a job that has ended: a chunk's sums never differ."""
    task = get_current_job()
    assert task is not None
    store, chunk = JobStore(task.connection), Chunk(first, replications)
    with _failing_job_on_error(store, job_id), _lease(store, job_id, chunk) as is_mine:
        if is_mine:
            _simulate(store, job_id, chunk)


def recover(store: JobStore) -> None:
    """Queue again every chunk whose worker died, and close rounds that were left open."""
    if not store.redis.set(f"{PREFIX}:recovering", 1, nx=True, ex=1):
        return
    waiting = store.waiting()
    queued_jobs = {name.partition("-")[0] for name in waiting}
    for job_id in store.active():
        if not store.redis.exists(store.key(job_id)):
            store.redis.srem(ACTIVE, job_id)
            continue
        store.dispatch(job_id, waiting)
        if job_id not in queued_jobs:
            with _failing_job_on_error(store, job_id):
                _close_round(store, job_id)


@contextmanager
def _failing_job_on_error(store: JobStore, job_id: str) -> Iterator[None]:
    """An error in the simulation would only recur. One in Redis is left for `recover`."""
    try:
        yield
    except RedisError:
        raise
    except Exception as error:
        _log.exception("job failed", extra={"fields": {"job": job_id}})
        store.end(
            job_id, "failed", {"error": f"The simulation failed: {type(error).__name__}: {error}"}
        )


@contextmanager
def _lease(store: JobStore, job_id: str, chunk: Chunk) -> Iterator[bool]:
    """Claim a chunk for as long as this process lives."""
    key, finished = store.lease_key(job_id, chunk), threading.Event()
    if not store.redis.set(key, 1, nx=True, ex=_LEASE_SECONDS):
        yield False
        return

    def renew() -> None:
        while not finished.wait(1):
            with suppress(RedisError):
                store.redis.set(key, 1, ex=_LEASE_SECONDS)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield True
    finally:
        finished.set()
        store.redis.delete(key)


def _load(store: JobStore, job_id: str) -> tuple[Run, Json] | None:
    """The job's simulation and the formulas' answer, if it is for this worker to run."""
    key = store.key(job_id)
    engine, submitted, answered = store.redis.hmget(key, "engine", "submission", "answer")
    if answered is None or int(engine) > ENGINE_VERSION:
        return None
    submission = SUBMISSIONS.validate_json(submitted)
    if int(engine) == ENGINE_VERSION:
        answer = json.loads(answered)
        return submission.run(answer), answer
    # Begun before an upgrade: start again under the same id, so that no result mixes engines.
    answered = submission.request.answer()
    fields = {
        **first_fields(submitted, answered, submission.run(json.loads(answered))),
        "ttl": store.redis.hget(key, "ttl"),
    }
    store.change(job_id, lambda pipe: (pipe.delete(key), pipe.hset(key, mapping=fields)))
    return None


def _simulate(store: JobStore, job_id: str, chunk: Chunk) -> None:
    key, field = store.key(job_id), f"chunk:{chunk.first}"
    round_, tries, finished = store.redis.hmget(key, "round", f"tries:{chunk.first}", field)
    if (
        finished
        or list(chunk) not in json.loads(round_ or "[]")
        or not (loaded := _load(store, job_id))
    ):
        return
    tries = int(tries or 0) + 1
    if tries > _MOST_TRIES:
        store.end(
            job_id,
            "failed",
            {"error": "Its workers kept dying: check their memory, and submit it again."},
        )
        return
    started = {"status": "running", f"tries:{chunk.first}": tries}
    if store.change(job_id, lambda pipe: pipe.hset(key, mapping=started), round_):
        sums = pack(loaded[0].simulate(chunk))
        store.change(job_id, lambda pipe: pipe.hset(key, field, sums), round_)
        _close_round(store, job_id, loaded)


def _close_round(store: JobStore, job_id: str, loaded: tuple[Run, Json] | None = None) -> None:
    """Note the progress; and if every chunk is in, merge them in order and plan what follows."""
    key = store.key(job_id)
    round_, planned, progress, before = store.redis.hmget(
        key, "round", "planned", "progress", "sums"
    )
    if round_ is None:
        return
    chunks = [Chunk(*pair) for pair in json.loads(round_)]
    parts = store.redis.hmget(key, [f"chunk:{chunk.first}" for chunk in chunks])
    if not all(parts):
        # The first round only measures how much is needed, so it counts for no progress.
        done = chunks[0].first + sum(
            chunk.replications for chunk, part in zip(chunks, parts, strict=True) if part
        )
        if before and (share := min(done / int(planned), 0.99)) > float(progress or 0):
            store.change(job_id, lambda pipe: pipe.hset(key, "progress", f"{share:.4f}"), round_)
        return
    if not (loaded := loaded or _load(store, job_id)):
        return
    run, answer = loaded
    sums = merge(before and unpack(before), [unpack(part) for part in parts])
    if not run.next_round(sums):
        store.end(
            job_id, "succeeded", {"progress": 1, "result": result_of(run, sums, answer)}, round_
        )
        return

    def write(pipe: Any) -> None:
        pipe.hdel(
            key, *(f"{name}:{chunk.first}" for chunk in chunks for name in ("chunk", "tries"))
        )
        pipe.hset(key, mapping={"sums": pack(sums), **round_fields(run, sums)})

    if store.change(job_id, write, round_):
        store.dispatch(job_id)
