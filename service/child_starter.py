"""Start the API's child processes."""

import logging
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from pebble import ProcessExpired, ProcessPool

from busyhour.numerics.compiling import Compile, set_compilation
from service import logs
from service.problems import ProblemError
from service.settings import Settings
from workers.limits import StartMethod, die_with_multiprocessing_parent, die_with_parent

_PRELOAD = "service.preload"
# Loading compiled kernels takes less than this. A longer warm-up means that they are compiling.
_LOADING_SECONDS = 6
_log = logging.getLogger(__name__)


class ChildStarter:
    """Starts children that have loaded the kernels, each as a pebble pool of one process.

    Under the start method "fork" they are forked from a fork server that has loaded them once.
    While they are still being compiled, children are spawned without them, and interpret them.
    """

    def __init__(self, method: StartMethod) -> None:
        self._is_forking = method == "fork"
        self._context: Any = multiprocessing.get_context(
            "forkserver" if self._is_forking else "spawn"
        )
        self._context.set_forkserver_preload([_PRELOAD])
        self._is_closed = False
        self._has_warmed_up = threading.Event()
        self._loaded_by = time.monotonic() + _LOADING_SECONDS
        self.failure: str | None = None
        """Why the latest child could not start, and the remedy; or None if it did start."""

    def warm_up(self) -> None:
        """Block until a child has loaded the kernels, or raise a 503."""
        try:
            terminate(self._start(None, is_warm=True))
        finally:
            self._has_warmed_up.set()

    def start(self, prepare: Callable[[], None]) -> ProcessPool:
        """Return a child that has run `prepare`, or raise a 503."""
        is_warm = self._has_warmed_up.wait(max(self._loaded_by - time.monotonic(), 0))
        return self._start(prepare, is_warm=is_warm)

    def _start(self, prepare: Callable[[], None] | None, *, is_warm: bool) -> ProcessPool:
        try:
            child = self._launch(prepare, is_warm)
        except (RuntimeError, OSError) as error:  # pebble's own errors derive from these.
            failure = _describe(error.__cause__ or error)
            if failure != self.failure and not self._is_closed:
                _log.exception(failure)
            self.failure = failure
            raise ProblemError(503, failure) from None
        self.failure = None
        return child

    def close(self) -> None:
        """End the fork server, which would otherwise go on compiling after the service ends."""
        self._is_closed = True
        fork_server: Any = multiprocessing.forkserver._forkserver  # It has no public way to stop.
        if pid := fork_server._forkserver_pid:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)

    def _launch(self, prepare: Callable[[], None] | None, is_warm: bool) -> ProcessPool:
        context: Any = self._context if is_warm else multiprocessing.get_context("spawn")
        options = self._is_forking and is_warm, is_warm, prepare
        child = ProcessPool(1, initializer=_initialise, initargs=options, context=context)
        try:
            # The first task starts the process, and waits until it has loaded the kernels.
            child.schedule(int).result()
        except BaseException:
            terminate(child)
            raise
        return child


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and not isinstance(error, ConnectionError | ProcessExpired):
        cause = error.strerror or str(error)
        remedy = "Check the limits on processes and open files, or restart the service."
    else:
        cause = "they end while loading the formulas"
        remedy = "Check the free memory, and run busyhour compile to see any error."
    return f"Processes for files and long computations cannot start ({cause}). {remedy}"


def _initialise(is_forked: bool, is_warm: bool, prepare: Callable[[], None] | None) -> None:
    die_with_multiprocessing_parent()
    if is_forked:
        die_with_parent()  # Only the fork server can report a child's end, so none may outlive it.
    if is_warm:
        import_module(_PRELOAD)
    else:
        logs.configure(Settings().log_level)
        set_compilation(Compile.ELSEWHERE)
    # A Python handler could not run until compiled code returned, so SIGTERM must kill outright.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if prepare:
        prepare()


def terminate(child: ProcessPool) -> None:
    """Stop a child without blocking the caller."""

    def end() -> None:
        with suppress(RuntimeError, OSError):
            child.stop()  # type: ignore[no-untyped-call]
            child.join()

    threading.Thread(target=end, daemon=True).start()
