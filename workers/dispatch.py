"""Queue jobs' chunks as RQ tasks, so that workers take the tenants, and a tenant's jobs, in turn.

A tenant has only one task waiting in each queue. Its next joins the back when a worker takes that
one, which makes a queue a round robin. A task only names a chunk, and can be made again from the
job's record at any time, so losing one costs a few seconds and nothing else.
"""

import json
import secrets
from collections.abc import Iterator

from rq import Queue
from rq.serializers import JSONSerializer

from busyhour.simulation.run import Chunk
from schemas.question import ENGINE_VERSION
from workers.connection import PREFIX
from workers.store import LONG_QUEUE, SHORT_QUEUE, JobStore

_FAILED_TASK_TTL = 60  # RQ's copy of a failed task is not needed, since the record has the error


def queue_named(store: JobStore, name: str) -> Queue:
    return Queue(name, store.redis, serializer=JSONSerializer)


def lease_key(job_id: str, chunk: Chunk) -> str:
    return f"{PREFIX}:lease:{job_id}:{chunk.first}"


def dispatch(store: JobStore, tenant: str) -> None:
    """Give a tenant a task in each queue where it has work that is due, and no task waiting."""
    active = store.active_ids(tenant)
    free = {q for q in (SHORT_QUEUE, LONG_QUEUE) if _waiting_jobs(store, q).isdisjoint(active)}
    for job_id, queue, round_ in _in_turn(store, tenant, active) if free else ():
        if queue in free and (due := _due_chunks(store, job_id, round_)):
            free.remove(queue)
            queue_named(store, queue).enqueue(
                "workers.tasks.run_chunk",  # stored in queued tasks, so it must not be renamed
                args=(job_id, *due[0]),
                job_id=f"{job_id}-{due[0].first}-{secrets.token_hex(4)}",
                job_timeout=-1,
                result_ttl=0,
                failure_ttl=_FAILED_TASK_TTL,
            )


def recover(store: JobStore) -> None:
    """Queue again the work that a worker or Redis lost in dying.

    A lock that expires after a second keeps all the workers from doing this at once.
    """
    if store.redis.set(f"{PREFIX}:recovering", 1, nx=True, ex=1):
        for tenant in store.tenants():
            dispatch(store, tenant)


def queue_depth(store: JobStore, tenant: str) -> int:
    """Return how many of a tenant's chunks are waiting for a worker."""
    jobs = _in_turn(store, tenant, store.active_ids(tenant))
    return sum(len(_due_chunks(store, job_id, round_)) for job_id, _, round_ in jobs)


def is_holding_up_others(store: JobStore, tenant: str) -> bool:
    """Return whether the short queue has a task of a tenant that has fewer jobs than this one."""
    others = {store.tenant_of(job_id) for job_id in _waiting_jobs(store, SHORT_QUEUE)} - {tenant}
    own = len(store.active_ids(tenant)) if others else 0
    return any(0 < len(store.active_ids(other)) < own for other in others)


def _waiting_jobs(store: JobStore, queue: str) -> set[str]:
    return {task.rsplit("-", 2)[0] for task in queue_named(store, queue).get_job_ids()}


def _in_turn(store: JobStore, tenant: str, active: list[str]) -> Iterator[tuple[str, str, bytes]]:
    """Yield each job's id, queue and round, starting with those longest without a worker."""
    reading = store.redis.pipeline(transaction=False)
    for job_id in active:
        reading.hmget(store.key(job_id), "turn", "submitted_at", "engine", "queue", "round")
    records = zip(active, reading.execute(), strict=True)
    for job_id, record in sorted(records, key=lambda each: float(each[1][0] or each[1][1] or 0)):
        *_, engine, queue, round_ = record
        if engine is None:
            store.remove_orphan(tenant, job_id)
        elif round_ and int(engine) <= ENGINE_VERSION:
            yield job_id, queue.decode(), round_


def _due_chunks(store: JobStore, job_id: str, round_: bytes) -> list[Chunk]:
    """Return the round's chunks that are neither finished nor leased.

    If all are finished and none is leased, a worker died before it could advance the round. One
    chunk is then due again, so that another worker does.
    """
    chunks = [Chunk(*pair) for pair in json.loads(round_)]
    leases = store.redis.mget([lease_key(job_id, chunk) for chunk in chunks])
    asking = store.redis.pipeline(transaction=False)
    for chunk in chunks:
        asking.hexists(store.key(job_id), f"chunk:{chunk.first}")
    is_finished = dict(zip(chunks, asking.execute(), strict=True))
    free = [chunk for chunk, lease in zip(chunks, leases, strict=True) if not lease]
    unfinished = [chunk for chunk in free if not is_finished[chunk]]
    return unfinished or (free[:1] if free == chunks else [])
