"""The jobs in Redis. Every change of a job's state is one transaction on its record.

The record is the truth. RQ's queues only carry reminders to run a chunk, and `dispatch` can
rebuild those at any time, so losing one costs a few seconds and nothing else.
"""

import json
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from busyhour.simulation.estimate import Sums
from busyhour.simulation.run import CHUNK_SIZE, Chunk, Run
from schemas.question import ENGINE_VERSION
from schemas.simulations import Status
from workers.connection import PREFIX
from workers.records import FORMAT, JOB_FIELDS, Job

QUEUES = (f"{PREFIX}-short", f"{PREFIX}-long")
"""Workers empty the first before the second, so a small job never waits behind a large one."""

ACTIVE, OUTCOMES, WORKERS = (f"{PREFIX}:{name}" for name in ("active", "outcomes", "workers"))
_SHORT_JOB = 5 * CHUNK_SIZE
_SILENCE = 8  # seconds after which a worker counts as gone

Fields = Mapping[str, str | bytes | int | float]


class QueueFullError(Exception):
    """Too many jobs are waiting."""


def round_fields(run: Run, sums: Sums | None) -> Fields:
    """The fields that describe a job's next round. It has no chunks if the job is over."""
    planned = run.planned(sums)
    is_short = planned * run.experiment.size <= _SHORT_JOB
    return {
        "round": json.dumps(run.next_round(sums)),
        "queue": QUEUES[not is_short],
        "planned": planned,
    }


def first_fields(submission: bytes, answer: bytes, run: Run) -> Fields:
    versions = {"format": FORMAT, "engine": ENGINE_VERSION}
    return {
        **versions,
        "status": "queued",
        "submission": submission,
        "answer": answer,
        **round_fields(run, None),
    }


class JobStore:
    def __init__(self, redis: Redis) -> None:
        # redis-py types every reply as possibly awaitable.
        self.redis: Any = redis
        self.queues = {name: Queue(name, redis, serializer=JSONSerializer) for name in QUEUES}

    @staticmethod
    def key(job_id: str) -> str:
        return f"{PREFIX}:job:{job_id}"

    @staticmethod
    def lease_key(job_id: str, chunk: Chunk) -> str:
        return f"{PREFIX}:lease:{job_id}:{chunk.first}"

    def get(self, job_id: str) -> Job | None:
        return Job.read(job_id, self.redis.hmget(self.key(job_id), JOB_FIELDS))

    def submit(self, job_id: str, fields: Fields, most_active: int, result_ttl: int) -> Job:
        """Start the job, unless it is under way or has succeeded."""
        key = self.key(job_id)

        def start(pipe: Any) -> Job | None:
            job = Job.read(job_id, pipe.hmget(key, JOB_FIELDS))
            if job and job.status not in ("failed", "cancelled"):
                return job
            if pipe.scard(ACTIVE) >= most_active:
                raise QueueFullError
            pipe.multi()
            pipe.delete(key).hset(key, mapping={**fields, "ttl": result_ttl}).sadd(ACTIVE, job_id)
            return None

        existing: Job | None = self.redis.transaction(start, key, ACTIVE, value_from_callable=True)
        if existing:
            return existing
        self.dispatch(job_id)
        return Job(job_id, "queued", 0.0, None, None)

    def change(
        self, job_id: str, write: Callable[[Any], object], round_: bytes | None = None
    ) -> bool:
        """Apply `write` if the job is still active, and still in this round if one is given."""
        key = self.key(job_id)

        def attempt(pipe: Any) -> bool:
            status, current = pipe.hmget(key, "status", "round")
            if status not in (b"queued", b"running") or round_ not in (None, current):
                return False
            pipe.multi()
            write(pipe)
            return True

        return bool(self.redis.transaction(attempt, key, value_from_callable=True))

    def end(
        self, job_id: str, status: Status, fields: Fields | None = None, round_: bytes | None = None
    ) -> None:
        """Keep only what describes the outcome, for as long as was set when it was submitted."""
        key = self.key(job_id)
        names = ("format", "engine", "submission", "progress", "ttl")
        kept = {
            name: value
            for name, value in zip(names, self.redis.hmget(key, names), strict=True)
            if value
        }

        def write(pipe: Any) -> None:
            pipe.delete(key).hset(key, mapping={**kept, "status": status, **(fields or {})})
            pipe.expire(key, int(kept["ttl"])).srem(ACTIVE, job_id).hincrby(OUTCOMES, status)

        self.change(job_id, write, round_)

    def dispatch(self, job_id: str, waiting: set[str] | None = None) -> None:
        """Queue the round's chunks that are not done, not being run, and not among `waiting`."""
        chunks, queue = self.redis.hmget(self.key(job_id), "round", "queue")
        for chunk in (Chunk(*pair) for pair in json.loads(chunks or "[]")):
            name = f"{job_id}-{chunk.first}"
            if name in (waiting or ()) or self.redis.exists(self.lease_key(job_id, chunk)):
                continue
            if not self.redis.hexists(self.key(job_id), f"chunk:{chunk.first}"):
                self.queues[queue.decode()].enqueue(
                    "workers.tasks.run_chunk",
                    args=(job_id, *chunk),
                    job_id=f"{name}-{secrets.token_hex(4)}",
                    job_timeout=600,
                    result_ttl=0,
                    failure_ttl=60,
                )

    def waiting(self) -> set[str]:
        """The chunks that are in a queue now."""
        return {
            name.rpartition("-")[0]
            for queue in self.queues.values()
            for name in queue.get_job_ids()
        }

    def active(self) -> list[str]:
        return [job_id.decode() for job_id in self.redis.smembers(ACTIVE)]

    def report_alive(self, worker: str) -> None:
        now = self.redis.time()[0]
        self.redis.pipeline().zadd(WORKERS, {worker: now}).zremrangebyscore(
            WORKERS, 0, now - _SILENCE
        ).execute()

    def live_workers(self) -> list[str]:
        names = self.redis.zrangebyscore(WORKERS, self.redis.time()[0] - _SILENCE, "+inf")
        return [name.decode() for name in names]

    def outcomes(self) -> dict[str, int]:
        counts = self.redis.hgetall(OUTCOMES)
        return {
            status: int(counts.get(status.encode(), 0))
            for status in ("succeeded", "failed", "cancelled")
        }
