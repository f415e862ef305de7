"""Child processes that are restarted when they die, and never outlive the service."""

import logging
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from workers import limits

_GRACE_SECONDS = 15
_log = logging.getLogger(__name__)


@contextmanager
def supervised(
    name: str,
    commands: Sequence[list[str]],
    orphaned: signal.Signals,
    mend: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """Keep each command running. A child gets the signal `orphaned` if this process is killed.

    `mend` is called when a child has given up of its own accord.
    """
    stopping, tether = (
        threading.Event(),
        [sys.executable, "-I", "-S", limits.__file__, orphaned.name],
    )

    def start(command: list[str]) -> "subprocess.Popen[bytes] | None":
        try:  # in its own group, so that Ctrl-C reaches only the service, which stops them in order
            return subprocess.Popen(tether + command, stdin=subprocess.DEVNULL, process_group=0)
        except OSError as error:
            _log.warning(f"{name} cannot start ({error.strerror}); trying again")
            return None

    def keep(command: list[str]) -> None:
        child = start(command)
        while not stopping.wait(0.5):
            if child and (code := child.poll()) is not None:
                _log.warning(f"{name} ended; restarting it", extra={"fields": {"exit_code": code}})
                child = None
                if code > 0:
                    mend()
            child = child or start(command)
        if child is None:
            return
        child.terminate()
        try:
            child.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()

    keepers = [threading.Thread(target=keep, args=(command,), daemon=True) for command in commands]
    for keeper in keepers:
        keeper.start()
    try:
        yield
    finally:
        stopping.set()
        for keeper in keepers:
            keeper.join()
