"""Pools of child processes, in which requests' long computations run under limits."""

import asyncio
import threading
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pebble import ProcessExpired, ProcessPool

from service.child_starter import ChildStarter, terminate
from service.memory import is_out_of_memory, too_large
from service.problems import ProblemError
from service.settings import Settings
from service.tenants import TENANT
from workers.limits import limit_resources

_Result = TypeVar("_Result")
_MAX_IDLE_CHILDREN = 4  # further children exit after their task, which gives back their memory
_WAITING_PER_CHILD = 3  # so that a burst of short requests is not turned away
_FATAL_ERRORS = (MemoryError, ProcessExpired, BrokenExecutor)
_CHILD_DIED = "The process that was computing this died, and has been replaced. Try again."


class TimeLimitError(ProblemError):
    """The work passed its limit of time."""


class WorkKind(NamedTuple):
    """What a pool runs, and what an error tells the user to do when that passes a limit."""

    name: str
    niceness: int
    time_remedy: str
    memory_remedy: str


class ChildPool:
    """Children for one kind of work: at most `size` busy for each tenant, with a bounded backlog.

    The tenants share twice that many, beyond the first of each, which never waits for another's.
    Each child is a pebble pool of one process, so that its death affects no other request.
    """

    def __init__(
        self, kind: WorkKind, size: int, settings: Settings, starter: ChildStarter
    ) -> None:
        self._kind = kind
        self._seconds = settings.request_seconds
        self._memory = settings.max_memory_bytes
        self._starter = starter
        self._max_in_flight = size * (1 + _WAITING_PER_CHILD)
        self._in_flight = Counter[str]()
        self._slots = defaultdict[str, asyncio.Semaphore](partial(asyncio.Semaphore, size))
        self._shared_slots = asyncio.Semaphore(2 * size)
        self._idle: list[ProcessPool] = []

    async def run(
        self,
        work: Callable[..., _Result],
        *args: Any,
        seconds: float | None = None,
        once: bool = False,
    ) -> _Result:
        """Return `work(*args)`, computed in a child. Cancelling the call kills the child.

        `seconds` overrides the pool's time limit. With `once` the child is not used again, which
        gives back the memory that a large input took.
        """
        tenant = TENANT.get()
        shared = self._shared_slots if self._in_flight[tenant] else nullcontext()
        if self._in_flight[tenant] >= self._max_in_flight:
            limit = f"The limit of {self._max_in_flight} {self._kind.name} in flight"
            raise ProblemError(503, f"{limit} is reached. Try again shortly.")
        self._in_flight[tenant] += 1
        try:
            async with self._slots[tenant], shared:
                return await self._run_in_child(work, args, seconds or self._seconds, once)
        except TimeoutError:
            detail = f"This takes longer than the limit of {self._seconds:g} seconds"
            raise TimeLimitError(422, f"{detail}: {self._kind.time_remedy}.") from None
        except _FATAL_ERRORS as error:
            if is_out_of_memory(error):
                reason = too_large(self._memory, self._kind.memory_remedy)
                raise ProblemError(413, f"This {reason}.") from None
            raise ProblemError(503, _CHILD_DIED) from None
        finally:
            self._in_flight[tenant] -= 1

    async def _run_in_child(
        self, work: Callable[..., _Result], args: tuple[Any, ...], seconds: float, once: bool
    ) -> _Result:
        pool = await self._acquire()
        future = None
        try:
            future = pool.schedule(work, args)
            return await asyncio.wait_for(asyncio.wrap_future(future), seconds)
        finally:
            if future and _leaves_child_usable(future) and not once:
                self._release(pool)
            else:
                terminate(pool)

    async def _acquire(self) -> ProcessPool:
        """Return an idle child that is still alive, or else start one."""
        while self._idle:
            if (pool := self._idle.pop()).active:
                return pool
            terminate(pool)
        prepare = partial(limit_resources, self._memory, self._kind.niceness)
        starting = _start_daemon_thread(lambda: self._starter.start(prepare))
        try:
            return await asyncio.wrap_future(starting)
        except asyncio.CancelledError:
            starting.add_done_callback(_terminate_unwanted)
            raise

    def _release(self, pool: ProcessPool) -> None:
        self._idle.append(pool)
        if len(self._idle) > _MAX_IDLE_CHILDREN:
            terminate(self._idle.pop(0))

    def close(self) -> None:
        while self._idle:
            terminate(self._idle.pop())


def _leaves_child_usable(task: Future[Any]) -> bool:
    return task.done() and not task.cancelled() and not isinstance(task.exception(), _FATAL_ERRORS)


def _terminate_unwanted(started: Future[ProcessPool]) -> None:
    if not started.exception():
        terminate(started.result())


async def run_in_daemon_thread(work: Callable[[], _Result]) -> _Result:
    """Do as `asyncio.to_thread` does, in a thread that does not delay the process's exit."""
    return await asyncio.wrap_future(_start_daemon_thread(work))


def _start_daemon_thread(work: Callable[[], _Result]) -> Future[_Result]:
    done: Future[_Result] = Future()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    done.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return done
