"""Connections to Redis. The API gives up quickly, and a worker waits out a restart."""

from contextlib import suppress
from typing import Any

from redis import Redis, exceptions
from redis.backoff import ConstantBackoff
from redis.retry import Retry

PREFIX = "busyhour"
_FULL = 0.8  # of Redis's own maxmemory; the rest lets running jobs finish

# After a failover, old connections lead to a replica. Retrying replaces them.
_RETRIED: Any = (exceptions.ConnectionError, exceptions.ReadOnlyError)
_CAUSES = {
    "password": "Redis refuses the user or password: correct BUSYHOUR_REDIS_URL.",
    "authentication": "Redis wants a password: add it to BUSYHOUR_REDIS_URL.",
    "cluster": "Redis is in cluster mode, which cannot hold the jobs: use a single primary.",
    "slot": "Redis is in cluster mode, which cannot hold the jobs: use a single primary.",
    "misconf": "Redis cannot write to its disk, which may be full: make room there.",
    "maxmemory": "Redis is at its maxmemory: cancel a job, or raise that.",
    "read only": "Redis is a read-only replica: point BUSYHOUR_REDIS_URL at the primary.",
    "loading": "Redis is still loading its data. Try again shortly.",
}


def impatient(url: str, timeout: float = 1.0) -> Redis:
    retry = Retry(ConstantBackoff(0), 1, _RETRIED)
    return Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, retry=retry)


def patient(url: str) -> Redis:
    retry = Retry(ConstantBackoff(0.5), 60, (*_RETRIED, exceptions.TimeoutError))
    return Redis.from_url(url, socket_timeout=15, socket_connect_timeout=5, retry=retry)


def require_usable(redis: Any) -> None:
    """Raise what any job would meet. Even a ping is refused while Redis cannot write."""
    redis.ping()
    if _info(redis, "cluster").get("cluster_enabled"):
        raise exceptions.ResponseError("cluster mode")


def is_nearly_full(redis: Any, adding: int) -> bool:
    memory = _info(redis, "memory")
    return bool(0 < _FULL * memory.get("maxmemory", 0) < memory.get("used_memory", 0) + adding)


def _info(redis: Any, section: str) -> dict[str, Any]:
    with suppress(exceptions.ResponseError):  # some hosts do not allow INFO
        return dict(redis.info(section))
    return {}


def trouble(error: exceptions.RedisError) -> str:
    """The cause and its remedy, without the error's own text, which may hold an address."""
    text = f"{type(error).__name__} {error}".lower()
    is_address = type(error) in (exceptions.ConnectionError, exceptions.TimeoutError)
    causes = (cause for word, cause in _CAUSES.items() if word in text and not is_address)
    return next(causes, "Redis, which holds the jobs, cannot be reached. Try again shortly.")
