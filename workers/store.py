"""The jobs in Redis. Every change of a job's state is one transaction on its record.

The record is the truth. RQ's queues only carry reminders to run a chunk, and `dispatch` can
rebuild those at any time, so losing one costs a few seconds and nothing else.
"""

import json
import secrets
import time
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from busyhour.simulation.estimate import Sums
from busyhour.simulation.run import CHUNK_SIZE, Chunk, Run
from schemas.jobs import Status
from schemas.question import ENGINE_VERSION
from workers.connection import PREFIX, is_nearly_full
from workers.records import ANSWER, FORMAT, JOB_FIELDS, Job

QUEUES = (f"{PREFIX}-short", f"{PREFIX}-long")
"""Workers empty the first before the second, so a small job never waits behind a large one."""

ACTIVE, OUTCOMES, WORKERS = (f"{PREFIX}:{name}" for name in ("active", "outcomes", "workers"))
_BYTES = f"{PREFIX}:bytes"
"""What each active job stores, by its id; and what ended jobs store, by when they expire."""

_SHORT_JOB = 5 * CHUNK_SIZE
_SILENCE = 8  # seconds after which a worker counts as gone
_OVERHEAD = 500  # bytes that Redis spends on a record, beyond its fields
_EXPIRY_STEPS = 200

# Redis refuses a transaction once it is full, but not a script whose first write is a deletion.
_IF_ACTIVE = """
local now = redis.call('HMGET', KEYS[1], 'status', 'round')
if now[1] ~= 'queued' and now[1] ~= 'running' or ARGV[1] ~= '' and ARGV[1] ~= now[2] then
  return 0
end
redis.call('HDEL', KEYS[1], '')
local at = 2
while at <= #ARGV do
  redis.call(unpack(ARGV, at + 1, at + ARGV[at]))
  at = at + ARGV[at] + 1
end
return 1
"""

Fields = Mapping[str, str | bytes | int | float]
Command = Sequence[str | bytes | int | float]


class Limits(NamedTuple):
    jobs: int
    stored_bytes: int
    result_ttl: int


class FullError(Exception):
    """There is no room for another job. The message says why."""


def round_fields(run: Run, sums: Sums | None) -> Fields:
    """The fields that describe a job's next round. It has no chunks if the job is over."""
    planned = run.planned(sums)
    is_short = planned * run.experiment.size <= _SHORT_JOB
    return {
        "round": json.dumps(run.next_round(sums)),
        "queue": QUEUES[not is_short],
        "planned": planned,
    }


def simulation_fields(submission: bytes, answer: bytes, run: Run) -> Fields:
    return {**_new(submission), "answer": answer, **round_fields(run, None)}


def answer_fields(submission: bytes) -> Fields:
    only_chunk = json.dumps([Chunk(0, 1)])
    return {**_new(submission), "purpose": ANSWER, "round": only_chunk, "queue": QUEUES[0]}


def _new(submission: bytes) -> Fields:
    return {
        "format": FORMAT,
        "engine": ENGINE_VERSION,
        "status": "queued",
        "submission": submission,
    }


def _size(fields: Fields) -> int:
    return _OVERHEAD + sum(len(each) for each in fields.values() if isinstance(each, str | bytes))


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

    def answer(self, job_id: str) -> bytes | None:
        found: bytes | None = self.redis.hget(self.key(job_id), "answer")
        return found

    def require_room(self, size: int, limits: Limits) -> None:
        if self.redis.scard(ACTIVE) >= limits.jobs:
            raise FullError(
                f"The limit of {limits.jobs} jobs waiting is reached. Wait, or cancel one."
            )
        remedy = "Cancel a job, or wait for results to expire."
        if self.stored_bytes() + size > limits.stored_bytes:
            raise FullError(
                f"The limit of {limits.stored_bytes:,} stored bytes is reached. {remedy}"
            )
        if is_nearly_full(self.redis, size):
            raise FullError(f"Redis is near its limit, maxmemory. {remedy}")

    def stored_bytes(self) -> int:
        sizes, now = self.redis.hgetall(_BYTES), time.time()
        if expired := [name for name in sizes if name[:1] == b"@" and int(name[1:]) < now]:
            self.redis.hdel(_BYTES, *expired)
        return sum(int(sizes[name]) for name in sizes.keys() - expired)

    def submit(self, job_id: str, fields: Fields, limits: Limits) -> Job:
        """Start the job, unless it is under way or has succeeded."""
        key = self.key(job_id)

        def start(pipe: Any) -> Job | None:
            job = Job.read(job_id, pipe.hmget(key, JOB_FIELDS))
            if job and job.stands:
                return job
            self.require_room(_size(fields), limits)
            pipe.multi()
            pipe.delete(key).hset(key, mapping={**fields, "ttl": limits.result_ttl})
            pipe.sadd(ACTIVE, job_id).hset(_BYTES, job_id, _size(fields))
            return None

        existing: Job | None = self.redis.transaction(start, key, ACTIVE, value_from_callable=True)
        if existing:
            return existing
        self.dispatch(job_id)
        return Job(job_id, "queued", 0.0, None, None, is_simulation="purpose" not in fields)

    def change(
        self,
        job_id: str,
        fields: Fields,
        round_: bytes | None = None,
        *,
        before: Sequence[Command] = (),
        after: Sequence[Command] = (),
    ) -> bool:
        """Set fields, if the job is still active, and still in this round if one is given."""
        key = self.key(job_id)
        commands = *before, ("HSET", key, *chain(*fields.items())), *after
        words = chain.from_iterable((len(command), *command) for command in commands)
        return bool(self.redis.eval(_IF_ACTIVE, 1, key, round_ or "", *words))

    def end(
        self, job_id: str, status: Status, fields: Fields | None = None, round_: bytes | None = None
    ) -> None:
        """Keep only what describes the outcome, for as long as was set when it was submitted."""
        key, names = self.key(job_id), ("format", "engine", "purpose", "progress", "ttl")
        values = self.redis.hmget(key, names)
        kept = {name: value for name, value in zip(names, values, strict=True) if value}
        outcome, ttl = {**kept, "status": status, **(fields or {})}, int(kept.get("ttl", 0))
        step = ttl // _EXPIRY_STEPS + 1
        expiry = (int(time.time() + ttl) // step + 1) * step
        bookkeeping: list[Command] = [
            ("EXPIRE", key, ttl),
            ("SREM", ACTIVE, job_id),
            ("HINCRBY", OUTCOMES, status, 1),
            ("HDEL", _BYTES, job_id),
            ("HINCRBY", _BYTES, f"@{expiry}", _size(outcome)),
        ]
        self.change(job_id, outcome, round_, before=[("DEL", key)], after=bookkeeping)

    def forget(self, job_id: str) -> None:
        """For an active job whose record has been deleted."""
        self.redis.pipeline().srem(ACTIVE, job_id).hdel(_BYTES, job_id).execute()

    def dispatch(self, job_id: str, waiting: set[str] | None = None) -> None:
        """Queue the round's chunks that are not done, not being run, and not among `waiting`.

        If all are done and none is in anyone's hands, one is queued again to close the round.
        """
        key = self.key(job_id)
        round_, queue = self.redis.hmget(key, "round", "queue")
        chunks = [Chunk(*pair) for pair in json.loads(round_ or "[]")]
        idle = [
            chunk
            for chunk in chunks
            if f"{job_id}-{chunk.first}" not in (waiting or ())
            and not self.redis.exists(self.lease_key(job_id, chunk))
        ]
        undone = [chunk for chunk in idle if not self.redis.hexists(key, f"chunk:{chunk.first}")]
        to_close_the_round = idle[:1] if idle == chunks else []
        for chunk in undone or to_close_the_round:
            self.queues[queue.decode()].enqueue(
                "workers.tasks.run_chunk",
                args=(job_id, *chunk),
                job_id=f"{job_id}-{chunk.first}-{secrets.token_hex(4)}",
                job_timeout=-1,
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
