"""Run a chunk of a batch. Each entry's result is stored as it comes, so that none is repeated."""

import time
import zlib
from collections.abc import Iterator

from busyhour.simulation.run import Chunk
from schemas.faults import parse
from schemas.jobs.batch import answered, refused
from schemas.jobs.jobs import JobRequest
from schemas.problems import Problem, problem
from workers.limits import OUT_OF_MEMORY
from workers.migrations import migrated
from workers.store import JobStore, RedisCommand, StoreFullError, TenantKeys

_TURN_SECONDS = 0.7  # A task then starts no further entry, and its chunk waits for another turn.


def answer_entries(store: JobStore, job_id: str, chunk: Chunk, engine: int) -> None:
    """Answer the chunk's entries for one turn, and end the job if none at all are left."""
    deadline = time.monotonic() + _TURN_SECONDS
    for place, entry in _unanswered(store, job_id, chunk):
        if time.monotonic() > deadline:
            return
        _store_result(store, job_id, chunk, place, _result(entry, engine))
    store.update_if_active(job_id, {f"chunk:{chunk.first}": 1})
    if store.redis.hlen(store.results_key(job_id)) == int(store.field(job_id, "planned") or -1):
        store.end(job_id, "succeeded", {"progress": 1})


def fail_entry(store: JobStore, job_id: str, chunk: Chunk, cause: Problem) -> None:
    """Give up the entry that the chunk has reached, so that the others can be answered."""
    if reached := next(_unanswered(store, job_id, chunk), None):
        _store_result(store, job_id, chunk, reached[0], refused(cause))


def _unanswered(store: JobStore, job_id: str, chunk: Chunk) -> Iterator[tuple[int, bytes]]:
    for place in range(chunk.first, chunk.first + chunk.replications):
        if entry := store.field(job_id, f"entry:{place}"):
            yield place, entry


def _result(entry: bytes, engine: int) -> bytes:
    try:
        question = parse(JobRequest, migrated(entry, engine)).request
        return answered(question.answer(lambda share: None))
    except MemoryError:
        return refused(problem(413, OUT_OF_MEMORY))
    except Exception as error:
        return refused(error)


def _store_result(store: JobStore, job_id: str, chunk: Chunk, place: int, result: bytes) -> None:
    key, results = store.key(job_id), store.results_key(job_id)
    tenant, planned, limit = store.redis.hmget(key, "tenant", "planned", "max_stored_bytes")
    if planned is None:
        return
    packed = zlib.compress(result, 1)
    freed = store.redis.hstrlen(key, f"entry:{place}")
    try:
        store.require_storage(tenant.decode(), len(packed) - freed, int(limit))
    except StoreFullError as full:
        packed = zlib.compress(refused(problem(429, str(full))))
    changes: list[RedisCommand] = [
        ("HDEL", key, f"entry:{place}", f"tries:{chunk.first}"),
        ("HSET", results, place, packed),
        ("HINCRBY", key, "bytes", len(packed)),
        ("HINCRBY", TenantKeys.of(tenant.decode()).bytes, job_id, len(packed) - freed),
    ]
    progress = round((store.redis.hlen(results) + 1) / int(planned), 4)
    store.update_if_active(job_id, {"progress": progress}, after=changes)
