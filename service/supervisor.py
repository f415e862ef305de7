"""Child processes that are restarted when they die, and never outlive the service."""

import logging
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from workers.worker import die_with_parent

_GRACE_SECONDS = 15
_log = logging.getLogger(__name__)


@contextmanager
def supervised(
    name: str, commands: Sequence[list[str]], orphaned: signal.Signals
) -> Iterator[None]:
    """Keep each command running. A child gets the signal `orphaned` if this process is killed."""
    stopping = threading.Event()

    def start(command: list[str]) -> subprocess.Popen[bytes]:
        # Its own group, so that Ctrl-C reaches only the service, which stops children in order.
        tether = partial(die_with_parent, orphaned)
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, process_group=0, preexec_fn=tether
        )

    def keep(command: list[str]) -> None:
        child = start(command)
        while not stopping.wait(0.5):
            if child.poll() is not None:
                _log.warning(
                    f"{name} ended; restarting it",
                    extra={"fields": {"exit_code": child.returncode}},
                )
                child = start(command)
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
