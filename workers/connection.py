"""Redis clients: one that fails fast, for the API, and one that retries, for workers."""

import logging
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from redis import Redis, exceptions
from redis.backoff import ConstantBackoff
from redis.client import Pipeline
from redis.retry import Retry

PREFIX = "busyhour"
# New data is refused beyond this share of Redis's maxmemory, so that running jobs can still finish.
_MEMORY_HIGH_WATER_MARK = 0.8
# A worker retries for 30 seconds in all, which outlasts a restart of Redis.
_WORKER_RETRIES = 60
_WORKER_RETRY_SECONDS = 0.5
_SECONDS_BETWEEN_LOGS = 60  # of the same error

# After a failover, old connections lead to a replica. Retrying replaces them.
_RETRIED_ERRORS: Any = (exceptions.ConnectionError, exceptions.ReadOnlyError)
_UNREACHABLE = "Redis, which holds the jobs, cannot be reached. Try again shortly."
_CLUSTER = "Redis is in cluster mode, which cannot hold the jobs: use a single primary."
_MESSAGE_BY_TLS_ERROR = {
    "certificate_verify_failed": "Redis's certificate is not trusted, or is for another name. "
    "For a private CA, add ?ssl_ca_certs=FILE to BUSYHOUR_REDIS_URL.",
    "certificate_required": "Redis wants a client certificate: add ssl_certfile and ssl_keyfile to "
    "BUSYHOUR_REDIS_URL.",
    "ssl": "TLS with Redis failed: check whether BUSYHOUR_REDIS_URL needs redis:// or rediss://.",
}
_MESSAGE_BY_KEYWORD = {
    "password": "Redis refuses the user or password: correct BUSYHOUR_REDIS_URL.",
    "authentication": "Redis wants a password: add it to BUSYHOUR_REDIS_URL.",
    "permission": "Redis's ACL denies what jobs need: give the user ~busyhour:* ~rq:* +@all "
    "-@admin. The log names the command or key.",
    "sentinel": "This is a Sentinel's port: point BUSYHOUR_REDIS_URL at the primary.",
    "unknown command": "Redis lacks a command that jobs need, such as EVAL: the log names it.",
    "evict": "Redis may evict jobs: set its maxmemory-policy to noeviction.",
    **dict.fromkeys(("cluster", "slot", "moved"), _CLUSTER),
    "misconf": "Redis cannot write to its disk, which may be full: make room there.",
    "maxmemory": "Redis is at its maxmemory, so jobs cannot run: raise that, or cancel a job.",
    "read only": "Redis is a read-only replica: point BUSYHOUR_REDIS_URL at the primary.",
    "loading": "Redis is still loading its data. Try again shortly.",
}
# What the store and RQ ask of Redis, with K for a key.
_COMMANDS = """GET K, MGET K, SET K 1, DEL K, EXISTS K, EXPIRE K 1, HGET K 1, HMGET K 1, HGETALL K,
HEXISTS K 1, HLEN K, HSET K 1 1, HSETNX K 1 1, HDEL K 1, HINCRBY K 1 1, SADD K 1, SREM K 1, SCARD K,
SMEMBERS K, ZADD K 1 1, ZREM K 1, ZRANGEBYSCORE K 1 1, ZREVRANGEBYSCORE K 1 1,
ZREMRANGEBYSCORE K 1 1, RPUSH K 1, LPOP K, BLPOP K 1, LRANGE K 1 1, LREM K 1 1, TIME"""
_log = logging.getLogger(__name__)


@contextmanager
def _unwrap_watch_error() -> Iterator[None]:
    """Raise the failure that redis-py has reported as a `WatchError`, if there is one."""
    try:
        yield
    except exceptions.WatchError as error:
        if isinstance(error.__context__, exceptions.RedisError):
            raise error.__context__ from None
        raise


class _Pipeline(Pipeline):
    """A pipeline whose `WatchError` means only that another client changed a watched key.

    redis-py also raises it for any retryable failure while keys are watched. Its `transaction` and
    RQ's loops repeat without limit or pause on that error, so they would spin against a replica.
    """

    def execute_command(self, *args: Any, **options: Any) -> Any:
        with _unwrap_watch_error():
            return super().execute_command(*args, **options)  # type: ignore[no-untyped-call]

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        with _unwrap_watch_error():
            return super().execute(raise_on_error)


class _Client(Redis):
    def pipeline(self, transaction: Any = True, shard_hint: Any = None) -> Pipeline:
        return _Pipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)


def fail_fast_client(url: str, timeout: float = 1.0) -> Redis:
    retry = Retry(ConstantBackoff(0), 1, _RETRIED_ERRORS)
    return _Client.from_url(
        url, socket_timeout=timeout, socket_connect_timeout=timeout, retry=retry
    )


def retrying_client(url: str) -> Redis:
    retry = Retry(
        ConstantBackoff(_WORKER_RETRY_SECONDS),
        _WORKER_RETRIES,
        (*_RETRIED_ERRORS, exceptions.TimeoutError),
    )
    return _Client.from_url(url, socket_timeout=15, socket_connect_timeout=5, retry=retry)


def require_usable(redis: Any) -> None:
    """Raise the error that a job would meet, if Redis cannot run jobs.

    The script's write changes nothing, since its key never exists. Redis refuses it all the same if
    it is a replica, is over its maxmemory, or cannot write to its disk. The other commands are only
    queued and discarded, which is enough for an ACL to deny them.
    """
    server = _info(redis, "server")
    if (mode := server.get("redis_mode") or server.get("server_mode")) in ("cluster", "sentinel"):
        raise exceptions.ResponseError(f"the server is in {mode} mode")
    keys = f"{PREFIX}:never-set", "rq:never-set"
    redis.eval("redis.call('SET', KEYS[1], '', 'XX')", 1, keys[0])
    trial = redis.pipeline(transaction=False)
    trial.response_callbacks = {}
    commands = (each.replace(" K", f" {key}") for each in _COMMANDS.split(",") for key in keys)
    for command in ("MULTI", *commands, "DISCARD"):
        trial.execute_command(*command.split())
    trial.execute()


def require_no_eviction(redis: Any) -> None:
    if (policy := _info(redis, "memory").get("maxmemory_policy", "noeviction")) != "noeviction":
        raise exceptions.ResponseError(f"the server evicts by {policy}")


def is_nearly_full(redis: Any, extra_bytes: int) -> bool:
    memory = _info(redis, "memory")
    limit = _MEMORY_HIGH_WATER_MARK * memory.get("maxmemory", 0)  # 0 means that Redis has no limit
    return bool(0 < limit < memory.get("used_memory", 0) + extra_bytes)


def _info(redis: Any, section: str) -> dict[str, Any]:
    with suppress(exceptions.ResponseError):  # some hosts do not allow INFO
        return dict(redis.info(section))
    return {}


def describe_redis_error(error: exceptions.RedisError) -> str:
    """Return the cause and its remedy. The error's text may hold an address, so is only logged."""
    text = f"{type(error).__name__}: {error}"
    _log_once(text, int(time.monotonic() // _SECONDS_BETWEEN_LOGS))
    # The text of these two quotes the address, in which a keyword could occur by chance.
    if type(error) in (exceptions.ConnectionError, exceptions.TimeoutError):
        is_tls = isinstance(error.__context__, ssl.SSLError)
        messages = _MESSAGE_BY_TLS_ERROR if is_tls else {}
    else:
        messages = _MESSAGE_BY_KEYWORD
    return next((each for word, each in messages.items() if word in text.lower()), _UNREACHABLE)


@lru_cache(maxsize=16)
def _log_once(text: str, _period: int) -> None:
    _log.warning(f"Redis failed with {text}")
