"""Connections to Redis. The API gives up quickly, and a worker waits out a restart."""

from redis import Redis
from redis.backoff import ConstantBackoff
from redis.retry import Retry

PREFIX = "busyhour"


def impatient(url: str, timeout: float = 1.0) -> Redis:
    return Redis.from_url(
        url,
        socket_timeout=timeout,
        socket_connect_timeout=timeout,
        retry=Retry(ConstantBackoff(0), 0),
    )


def patient(url: str) -> Redis:
    return Redis.from_url(
        url, socket_timeout=15, socket_connect_timeout=5, retry=Retry(ConstantBackoff(0.5), 60)
    )
