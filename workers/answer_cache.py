"""Answers that took longer to compute than to fetch, shared through Redis."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from redis import RedisError

from workers.connection import PREFIX, impatient, is_nearly_full

WORTH_KEEPING = 0.005  # seconds of computing
_TIMEOUT = 0.1
_LARGEST = 1 << 20
_MOST_ENTRIES = 256
_REST_AFTER_FAULT = 5.0
_INDEX = f"{PREFIX}:answers:by-age"


class AnswerCache:
    """Never an obstacle: after a fault it leaves Redis alone for a while."""

    def __init__(self, url: str | None, ttl: int) -> None:
        self._redis: Any = url and impatient(url, _TIMEOUT)
        self._ttl, self._resting_until = ttl, 0.0

    @property
    def is_on(self) -> bool:
        return bool(self._redis and self._ttl and time.monotonic() >= self._resting_until)

    @contextmanager
    def _resting_after_faults(self) -> Iterator[None]:
        try:
            yield
        except RedisError:
            self._resting_until = time.monotonic() + _REST_AFTER_FAULT

    def get(self, digest: str) -> bytes | None:
        with self._resting_after_faults():
            return self._redis.get(_key(digest)) if self.is_on else None
        return None

    def keep(self, digest: str, answer: bytes) -> bool:
        with self._resting_after_faults():
            if not self.is_on or len(answer) > _LARGEST or is_nearly_full(self._redis, len(answer)):
                return False
            storing = self._redis.pipeline().set(_key(digest), answer, ex=self._ttl)
            count = storing.zadd(_INDEX, {_key(digest): time.time()}).zcard(_INDEX).execute()[2]
            for oldest, _ in self._redis.zpopmin(_INDEX) if count > _MOST_ENTRIES else ():
                self._redis.delete(oldest)
            return True
        return False


def _key(digest: str) -> str:
    return f"{PREFIX}:answer:1:{digest}"
