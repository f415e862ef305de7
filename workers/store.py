"""The job store in Redis. Every change of a job's state is one atomic update of its record.

The record is the single source of truth. Each tenant has its own counts and lists of jobs. Without
keys there is one tenant, whose name is empty.
"""

import json
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from redis import Redis

from busyhour.simulation.estimate import Sums
from busyhour.simulation.run import CHUNK_SIZE, Chunk, Run
from schemas.jobs.jobs import Status
from schemas.question import ENGINE_VERSION
from workers.connection import PREFIX, is_nearly_full
from workers.records import ANSWER_PURPOSE, FORMAT, JOB_FIELDS, SUMMARY_FIELDS, JobRecord

# Some workers serve only the short queue, so that a small job never waits behind a large one.
SHORT_QUEUE = f"{PREFIX}-short"
LONG_QUEUE = f"{PREFIX}-long"

WORKERS_KEY = f"{PREFIX}:workers"
"""A sorted set of the workers' names, scored by the time of their last heartbeat."""
_TENANTS_KEY = f"{PREFIX}:tenants"

_MAX_SHORT_JOB_SIZE = 5 * CHUNK_SIZE  # a simulation of this size takes a few seconds
_MAX_SHORT_BATCH = 20
_CHUNKS_OF_A_BATCH = 64  # Fewer would leave workers idle at its end, and each costs a fork.
_HEARTBEAT_TIMEOUT_SECONDS = 8  # a worker that sends no heartbeat for this long counts as dead
_RECORD_OVERHEAD_BYTES = 500  # what Redis spends on a record, beyond its fields
_EXPIRY_BUCKETS = 200  # ended jobs' sizes are summed in this many time buckets, to bound the hash
_RESULTS_PER_READ = 16

# A compare-and-set. The script runs the commands in ARGV[3:], each as its length, its name, the
# place of its key in KEYS and its arguments. It does so only if the job is as ARGV[1] says,
# "active" or "ended", and in the round ARGV[2] if that is given. It starts with a deletion that
# does nothing: a full Redis refuses a transaction, but not a script whose first write deletes.
_UPDATE_IF = """
local now = redis.call('HMGET', KEYS[1], 'status', 'round')
local state = (now[1] == 'queued' or now[1] == 'running') and 'active' or now[1] and 'ended'
if state ~= ARGV[1] or ARGV[2] ~= '' and ARGV[2] ~= now[2] then
  return 0
end
redis.call('HDEL', KEYS[1], '')
local at = 3
while at <= #ARGV do
  redis.call(ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])], unpack(ARGV, at + 3, at + ARGV[at]))
  at = at + ARGV[at] + 1
end
return 1
"""

Fields = Mapping[str, str | bytes | int | float]
RedisCommand = Sequence[str | bytes | int | float]
"""A command's name, its one key, and its arguments."""


class TenantKeys(NamedTuple):
    active: str
    """A set of the ids of the jobs that are queued or running."""
    outcomes: str
    """A hash that counts the jobs that have ended, by status."""
    bytes: str
    """A hash of the bytes stored: by id for active jobs, and by "@EXPIRY_TIME" for ended ones."""
    jobs: str
    """A sorted set of the ids under /jobs, scored by the time of submission."""
    simulations: str

    @staticmethod
    def of(tenant: str) -> "TenantKeys":
        prefix = f"{PREFIX}:tenant:{tenant}" if tenant else PREFIX
        return TenantKeys(*(f"{prefix}:{name}" for name in TenantKeys._fields))

    def listing(self, is_simulation: bool) -> str:
        return self.simulations if is_simulation else self.jobs


class StoreLimits(NamedTuple):
    """What each tenant may have."""

    jobs: int
    stored_bytes: int
    result_ttl: int


class StoreFullError(Exception):
    """There is no room for another job. The message says why."""


class JobTooLargeError(Exception):
    """There will never be room for this job."""


def round_fields(run: Run, sums: Sums | None) -> Fields:
    """Return the fields that describe a simulation's next round, which is empty if it is over."""
    planned = run.planned(sums)
    is_short = planned * run.experiment.size <= _MAX_SHORT_JOB_SIZE
    return {
        "round": json.dumps(run.next_round(sums)),
        "queue": SHORT_QUEUE if is_short else LONG_QUEUE,
        "planned": planned,
    }


def simulation_fields(submission: bytes, answer: bytes, run: Run) -> Fields:
    """Return what starts a job of /simulations."""
    return {"submission": submission, "answer": answer, **round_fields(run, None)}


def answer_fields(submission: bytes) -> Fields:
    """Return what starts a job of /jobs, which runs as a single chunk."""
    whole = {"round": json.dumps([Chunk(0, 1)]), "queue": SHORT_QUEUE}
    return {"purpose": ANSWER_PURPOSE, "submission": submission, **whole}


def batch_fields(entries: Sequence[bytes]) -> Fields:
    """Return what starts a batch, whose chunks are runs of its entries."""
    count = len(entries)
    size = count // _CHUNKS_OF_A_BATCH + 1
    chunks = [Chunk(first, min(size, count - first)) for first in range(0, count or 1, size)]
    return {
        "purpose": ANSWER_PURPOSE,
        "round": json.dumps(chunks),
        "queue": SHORT_QUEUE if count <= _MAX_SHORT_BATCH else LONG_QUEUE,
        "planned": count,
        **{f"entry:{place}": entry for place, entry in enumerate(entries)},
    }


def _record_bytes(fields: Fields) -> int:
    return _RECORD_OVERHEAD_BYTES + sum(
        len(each) for each in fields.values() if isinstance(each, str | bytes)
    )


class JobStore:
    def __init__(self, redis: Redis) -> None:
        # redis-py types every reply as possibly awaitable.
        self.redis: Any = redis

    @staticmethod
    def key(job_id: str) -> str:
        return f"{PREFIX}:job:{job_id}"

    @staticmethod
    def results_key(job_id: str) -> str:
        return f"{PREFIX}:results:{job_id}"

    def get(self, job_id: str) -> JobRecord | None:
        return JobRecord.from_fields(job_id, self.redis.hmget(self.key(job_id), JOB_FIELDS))

    def field(self, job_id: str, name: str) -> bytes | None:
        found: bytes | None = self.redis.hget(self.key(job_id), name)
        return found

    def tenant_of(self, job_id: str) -> str:
        return (self.field(job_id, "tenant") or b"").decode()

    def batch_results(self, job_id: str) -> Iterator[bytes]:
        """Yield a batch's results in order. Together they may be too large to hold."""
        key = self.results_key(job_id)
        places = range(self.redis.hlen(key))
        for first in places[::_RESULTS_PER_READ]:
            wanted = list(places[first : first + _RESULTS_PER_READ])
            yield from map(zlib.decompress, self.redis.hmget(key, wanted))

    def page(
        self, tenant: str, is_simulation: bool, size: int, before: float
    ) -> tuple[list[JobRecord], float | None]:
        """Return a tenant's newest jobs from before a time, and the time for the next page."""
        listing = TenantKeys.of(tenant).listing(is_simulation)
        jobs = list[tuple[JobRecord, float]]()
        while len(jobs) <= size and (
            ids := self.redis.zrevrangebyscore(listing, f"({before}", 0, 0, size + 1, True)
        ):
            reading = self.redis.pipeline()
            for job_id, _ in ids:
                reading.hmget(self.key(job_id.decode()), JOB_FIELDS[:-1])
            for (job_id, submitted_at), values in zip(ids, reading.execute(), strict=True):
                if job := JobRecord.from_fields(job_id.decode(), values):
                    jobs.append((job, submitted_at))
            before = ids[-1][1]
        return [job for job, _ in jobs[:size]], jobs[size - 1][1] if jobs[size:] else None

    def require_room(self, tenant: str, size: int, limits: StoreLimits) -> None:
        """Raise `StoreFullError` unless a tenant has room for one more job of `size` bytes."""
        if size > limits.stored_bytes:
            raise JobTooLargeError(
                f"The job alone passes the limit of {limits.stored_bytes:,} stored bytes. Split it."
            )
        if self.redis.scard(TenantKeys.of(tenant).active) >= limits.jobs:
            raise StoreFullError(
                f"The limit of {limits.jobs} jobs waiting is reached. Wait, or cancel one."
            )
        self.require_storage(tenant, size, limits.stored_bytes)

    def require_storage(self, tenant: str, size: int, limit: int) -> None:
        remedy = "Cancel or erase a job, or wait for results to expire."
        if self.stored_bytes(tenant) + size > limit:
            raise StoreFullError(f"The limit of {limit:,} stored bytes is reached. {remedy}")
        if is_nearly_full(self.redis, size):
            raise StoreFullError(f"Redis is near its limit, maxmemory. {remedy}")

    def stored_bytes(self, tenant: str) -> int:
        """Return the bytes that a tenant's jobs store, and drop the counts of expired results."""
        key = TenantKeys.of(tenant).bytes
        sizes = self.redis.hgetall(key)
        now = time.time()
        if expired := [name for name in sizes if name[:1] == b"@" and int(name[1:]) < now]:
            self.redis.hdel(key, *expired)
        return sum(int(sizes[name]) for name in sizes.keys() - expired)

    def submit(
        self, tenant: str, job_id: str, kind: str, work: Fields, limits: StoreLimits
    ) -> JobRecord:
        """Store the job, unless it is under way or has succeeded."""
        key, own, now = self.key(job_id), TenantKeys.of(tenant), time.time()
        fields: dict[Any, Any] = {"format": FORMAT, "engine": ENGINE_VERSION, "status": "queued"}
        fields |= {"tenant": tenant, "kind": kind, "submitted_at": now, **work}
        fields |= {"ttl": limits.result_ttl, "max_stored_bytes": limits.stored_bytes}
        listing = own.listing("purpose" not in work)

        def start(pipe: Any) -> JobRecord:
            job = JobRecord.from_fields(job_id, pipe.hmget(key, JOB_FIELDS))
            if job and job.is_reusable:
                return job
            self.require_room(tenant, _record_bytes(fields), limits)
            bucket, size = pipe.hmget(key, "bucket", "bytes")
            pipe.multi()
            if bucket:  # The job is starting again, in place of its failed or cancelled record.
                pipe.hincrby(own.bytes, bucket, -int(size))
            pipe.delete(key).hset(key, mapping=fields)
            pipe.sadd(own.active, job_id).hset(own.bytes, job_id, _record_bytes(fields))
            pipe.sadd(_TENANTS_KEY, tenant).zadd(listing, {job_id: now})
            shown = fields.keys() & SUMMARY_FIELDS
            return JobRecord(job_id, {name: str(fields[name]).encode() for name in shown})

        # The client's retry replaces a connection that a failover or a restart has left stale.
        job: JobRecord = self.redis.get_retry().call_with_retry(
            lambda: self.redis.transaction(start, key, own.active, value_from_callable=True),
            lambda *_: None,
        )
        # Each submission unlists more expired jobs than it adds, so the listing stays bounded.
        for oldest in self.redis.zrangebyscore(listing, 0, now - limits.result_ttl, 0, 4):
            if not self.redis.exists(self.key(oldest.decode())):
                self.redis.zrem(listing, oldest)
        return job

    def _update_if(
        self, state: str, job_id: str, commands: Sequence[RedisCommand], round_: bytes | None = None
    ) -> bool:
        keys = list(dict.fromkeys([self.key(job_id), *(key for _, key, *_ in commands)]))
        words = (
            (2 + len(arguments), name, 1 + keys.index(key), *arguments)
            for name, key, *arguments in commands
        )
        script = _UPDATE_IF, len(keys), *keys, state, round_ or "", *chain.from_iterable(words)
        return bool(self.redis.eval(*script))

    def update_if_active(
        self,
        job_id: str,
        fields: Fields,
        round_: bytes | None = None,
        *,
        before: Sequence[RedisCommand] = (),
        after: Sequence[RedisCommand] = (),
    ) -> bool:
        """Set fields if the job is still active, and return whether it was.

        With `round_`, the job must also still be in that round. The commands `before` and `after`
        run in the same atomic step.
        """
        setting = "HSET", self.key(job_id), *chain(*fields.items())
        return self._update_if("active", job_id, [*before, setting, *after], round_)

    def summary_fields(self, job_id: str) -> dict[str, bytes]:
        """Return the fields that a record keeps when it ends, or starts again."""
        names = *SUMMARY_FIELDS, "ttl"
        values = self.redis.hmget(self.key(job_id), names)
        return {name: value for name, value in zip(names, values, strict=True) if value}

    def end(
        self, job_id: str, status: Status, fields: Fields | None = None, round_: bytes | None = None
    ) -> None:
        """End an active job. Its record keeps only the outcome, and expires after its `ttl`."""
        key, results, now = self.key(job_id), self.results_key(job_id), time.time()
        kept = self.summary_fields(job_id)
        own, ttl = TenantKeys.of(kept.get("tenant", b"").decode()), int(kept.get("ttl", 0))
        bucket_seconds = ttl // _EXPIRY_BUCKETS + 1
        bucket = f"@{(int(now + ttl) // bucket_seconds + 1) * bucket_seconds}"
        outcome = {**kept, "status": status, "ended_at": now, "bucket": bucket, **(fields or {})}
        has_results = status == "succeeded"
        size = _record_bytes(outcome) + has_results * int(self.field(job_id, "bytes") or 0)
        bookkeeping: list[RedisCommand] = [
            ("HSET", key, "bytes", size),
            ("EXPIRE", key, ttl),
            ("EXPIRE", results, ttl * has_results),
            ("SREM", own.active, job_id),
            ("HINCRBY", own.outcomes, status, 1),
            ("HDEL", own.bytes, job_id),
            ("HINCRBY", own.bytes, bucket, size),
        ]
        self.update_if_active(job_id, outcome, round_, before=[("DEL", key)], after=bookkeeping)

    def erase(self, job: JobRecord) -> None:
        """Delete all of a job that has ended, and give its bytes back to its tenant."""
        own = TenantKeys.of(job.text("tenant"))
        bucket, size = self.redis.hmget(self.key(job.id), "bucket", "bytes")
        commands: list[RedisCommand] = [
            ("DEL", self.key(job.id)),
            ("DEL", self.results_key(job.id)),
            ("ZREM", own.listing(job.is_simulation), job.id),
            *([("HINCRBY", own.bytes, bucket, -int(size))] if bucket else []),
        ]
        self._update_if("ended", job.id, commands)

    def remove_orphan(self, tenant: str, job_id: str) -> None:
        """Stop counting a job as active, when its record has been deleted from outside."""
        own = TenantKeys.of(tenant)
        pipeline = self.redis.pipeline().srem(own.active, job_id).hdel(own.bytes, job_id)
        pipeline.delete(self.results_key(job_id)).execute()

    def tenants(self) -> list[str]:
        return sorted({"", *(name.decode() for name in self.redis.smembers(_TENANTS_KEY))})

    def active_ids(self, tenant: str) -> list[str]:
        return [job_id.decode() for job_id in self.redis.smembers(TenantKeys.of(tenant).active)]

    def record_heartbeat(self, worker: str) -> None:
        now = self.redis.time()[0]
        pipeline = self.redis.pipeline().zadd(WORKERS_KEY, {worker: now})
        pipeline.zremrangebyscore(WORKERS_KEY, 0, now - _HEARTBEAT_TIMEOUT_SECONDS).execute()

    def live_workers(self) -> list[str]:
        since = self.redis.time()[0] - _HEARTBEAT_TIMEOUT_SECONDS
        return [name.decode() for name in self.redis.zrangebyscore(WORKERS_KEY, since, "+inf")]

    def outcomes(self, tenant: str) -> dict[str, int]:
        counts = self.redis.hgetall(TenantKeys.of(tenant).outcomes)
        return {
            status: int(counts.get(status.encode(), 0))
            for status in ("succeeded", "failed", "cancelled")
        }
