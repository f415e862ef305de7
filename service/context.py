"""The state that the routes share: settings, the job store, the cache and the process pools."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

from busyhour.numerics.compiling import Compile, set_compilation
from service.child_starter import ChildStarter
from service.memory import SMALLER_FILE
from service.pool_tasks import CachePolicy
from service.problems import ProblemError
from service.process_pool import ChildPool, WorkKind, run_in_daemon_thread
from service.protocol import STOPPING
from service.settings import Settings
from service.tenants import TENANT
from workers.answer_cache import AnswerCache
from workers.connection import fail_fast_client
from workers.limits import COMPUTING_NICENESS, READING_NICENESS
from workers.store import JobStore, StoreLimits
from workers.warm_up import warm

_Result = TypeVar("_Result")
_COMPUTING = WorkKind(
    "long computations",
    COMPUTING_NICENESS,
    time_remedy="post it to /jobs, or split it",
    memory_remedy="split it",
)
_READING = WorkKind("files", READING_NICENESS, time_remedy=SMALLER_FILE, memory_remedy=SMALLER_FILE)
_MAX_CONCURRENT_FILES = 2  # reading a large file takes hundreds of megabytes
_RESTART_SECONDS = 2  # between attempts to start a child, while none can be started
_log = logging.getLogger(__name__)


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        url = settings.redis_url.get_secret_value() if settings.redis_url else None
        self.redis_url = url
        self.store = JobStore(fail_fast_client(url)) if url else None
        self.limits = StoreLimits(settings.max_jobs, settings.max_stored_bytes, settings.result_ttl)
        self.cache = AnswerCache(url, settings.cache_ttl)
        self.starter = ChildStarter(settings.start_method)
        self.computing = ChildPool(_COMPUTING, settings.max_computations, settings, self.starter)
        self.reading = ChildPool(_READING, _MAX_CONCURRENT_FILES, settings, self.starter)
        self.steady_is_warm = False

    @staticmethod
    def of(request: Request) -> "Context":
        context: Context = request.app.state.context
        return context

    def cache_policy(self, request: Request) -> CachePolicy:
        """Return how a request may use the cache of answers, by its Cache-Control header."""
        cache_control = request.headers.get("cache-control", "").lower()
        may_store = "no-store" not in cache_control
        may_read = may_store and "no-cache" not in cache_control
        return CachePolicy(
            self.redis_url, self.settings.cache_ttl, TENANT.get(), may_read, may_store
        )

    def jobs(self) -> JobStore:
        if self.store is None:
            raise ProblemError(
                503, "No Redis is configured: start with busyhour serve, or set BUSYHOUR_REDIS_URL."
            )
        return self.store

    @asynccontextmanager
    async def lifespan(self, _app: object) -> AsyncIterator[None]:
        """Warm up in the background, so that the service listens at once.

        A request that comes before the kernels are compiled is interpreted.
        """
        set_compilation(Compile.ELSEWHERE)
        task = asyncio.create_task(self._tend_children())
        yield
        task.cancel()
        self.computing.close()
        self.reading.close()
        self.starter.close()

    async def _warm_up(self) -> None:
        """Have a child compile or load the kernels, and then load the steady state's here.

        Compiling in this process would hold the interpreter's lock, and slow every request.
        """
        with suppress(ProblemError):
            await run_in_daemon_thread(self.starter.warm_up)
            self.computing.close()  # Any idle child began before the kernels were ready.
            self.reading.close()
            await self.computing.run(int)  # This leaves a child waiting for the first request.
        try:
            await run_in_daemon_thread(lambda: warm("steady"))
            self.steady_is_warm = True
        except Exception:
            _log.exception("the steady-state routes could not be warmed up")
        if not self.starter.failure:
            _log.info("all routes are ready")

    async def _tend_children(self) -> None:
        """Warm up. After any failure to start a child, try again until one starts.

        /readyz reports such a failure, so no request may come that would find it to be over.
        """
        await self._warm_up()
        while True:
            await asyncio.sleep(_RESTART_SECONDS)
            if self.starter.failure:
                with suppress(ProblemError):
                    await run_in_daemon_thread(self.starter.warm_up)
                    _log.info("all routes are ready")


async def cancel_on_disconnect(request: Request, work: Coroutine[Any, Any, _Result]) -> _Result:
    """Await the work, and cancel it if the client disconnects or the service stops.

    The request's body must already have been read, since this consumes the request's messages.
    """

    async def wait_for_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working = asyncio.create_task(work)
    disconnected = asyncio.create_task(wait_for_disconnect())
    stopping = asyncio.create_task(STOPPING.wait())
    try:
        await asyncio.wait((working, disconnected, stopping), return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        if disconnected.done():
            raise ClientDisconnect
        raise ProblemError(503, "The service is stopping. Try again shortly.")
    finally:
        for task in (working, disconnected, stopping):
            task.cancel()
