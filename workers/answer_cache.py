"""Answers that took longer to compute than to fetch, shared through Redis."""

import time
from collections.abc import Callable
from typing import Any

from redis import Redis, RedisError

from workers.connection import PREFIX

_WORTH_KEEPING = 0.005  # seconds of computing
_LARGEST = 1 << 20
_MOST_ENTRIES = 256
_REST_AFTER_FAULT = 5.0


class AnswerCache:
    """Never an obstacle: after a fault it leaves Redis alone for a while."""

    def __init__(self, redis: Redis, ttl: int) -> None:
        self._redis: Any = redis
        self._ttl, self._resting_until = ttl, 0.0

    def through(self, digest: str, compute: Callable[[], bytes]) -> tuple[bytes, str]:
        """The answer, and how it was come by, in the words of RFC 9211."""
        key, index = f"{PREFIX}:answer:1:{digest}", f"{PREFIX}:answers"
        if not self._ttl or time.monotonic() < self._resting_until:
            return compute(), "fwd=bypass"
        answer = None
        try:
            if kept := self._redis.get(key):
                return kept, "hit"
            started = time.perf_counter()
            answer = compute()
            if time.perf_counter() - started < _WORTH_KEEPING or len(answer) > _LARGEST:
                return answer, "fwd=miss"
            if (
                self._redis.pipeline().set(key, answer, ex=self._ttl).lpush(index, key).execute()[1]
                > _MOST_ENTRIES
            ):
                self._redis.delete(self._redis.rpop(index) or key)
        except RedisError:
            self._resting_until = time.monotonic() + _REST_AFTER_FAULT
            return answer or compute(), "fwd=bypass"
        return answer, "fwd=miss; stored"
