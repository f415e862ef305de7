"""What the routes share: settings, Redis, and the threads that compute."""

import asyncio
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from starlette.requests import Request

from schemas.question import Question, digest
from service import metrics
from service.problems import ProblemError
from service.settings import Settings
from workers.answer_cache import AnswerCache
from workers.connection import impatient
from workers.store import JobStore

_Result = TypeVar("_Result")
_CACHE_TIMEOUT = 0.1
_FILES_AT_ONCE = 2


def _give_way() -> None:
    """On busy cores the event loop would otherwise wait out a time slice whenever it wakes."""
    if sys.platform == "linux":  # where priority belongs to the thread, not the process
        with suppress(OSError):
            os.nice(10)


class Lane:
    """Threads for one kind of work. The kernels release the GIL, so other requests go on."""

    def __init__(self, name: str, width: int, most: int) -> None:
        self._name, self._most, self._admitted = name, most, 0
        self._threads = ThreadPoolExecutor(width, initializer=_give_way)

    async def run(self, work: Callable[[], _Result]) -> _Result:
        if self._admitted >= self._most:
            raise ProblemError(
                503,
                f"The limit of {self._most} {self._name} in flight is reached. Try again shortly.",
            )
        self._admitted += 1
        try:
            return await asyncio.wrap_future(self._threads.submit(work))
        finally:
            self._admitted -= 1


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings, url = settings, settings.redis_url and settings.redis_url.get_secret_value()
        self.store = JobStore(impatient(url)) if url else None
        self._cache = (
            AnswerCache(impatient(url, _CACHE_TIMEOUT), settings.cache_ttl) if url else None
        )
        # A few more may wait than run, so that a burst of short requests is not turned away.
        self.computing = Lane(
            "long computations", settings.max_computations, 4 * settings.max_computations
        )
        self.reading = Lane("files", _FILES_AT_ONCE, 8 * _FILES_AT_ONCE)

    @staticmethod
    def of(request: Request) -> "Context":
        context: Context = request.app.state.context
        return context

    def jobs(self) -> JobStore:
        if self.store is None:
            raise ProblemError(
                503, "No Redis is configured: start with busyhour serve, or set BUSYHOUR_REDIS_URL."
            )
        return self.store

    async def answer(self, question: Question, *, use_cache: bool = True) -> tuple[bytes, str]:
        """The answer, and its cache status."""
        cache = self._cache
        if question.is_quick():
            return question.answer(), "fwd=bypass"
        if cache is None or not use_cache:
            return await self.computing.run(question.answer), "fwd=bypass"
        answer, status = await self.computing.run(
            lambda: cache.through(digest(question), question.answer)
        )
        metrics.CACHE.labels(status.removeprefix("fwd=").partition(";")[0]).inc()
        return answer, status
