"""What a child process does so that it can be limited and ended."""

import ctypes
import multiprocessing
import os
import re
import resource
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

# On a busy machine quick requests come first, then files, which cannot be sent to a job instead.
READING_NICENESS, COMPUTING_NICENESS = 8, 15
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def confine(memory: int, niceness: int) -> None:
    """Give way to other processes, and take at most so many more bytes than now (on Linux)."""
    with suppress(OSError):
        os.nice(niceness)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):
        held = re.findall(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())
        most, hard = 1024 * int(held[0]) + memory, resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (most, hard))


def die_with_parent(by: signal.Signals = signal.SIGKILL) -> None:
    """On Linux, have the kernel end this process when its parent ends, however that happens."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(by))


def end_with_starter() -> None:
    """The same for a child of multiprocessing, whose starter need not be its parent."""
    if starter := multiprocessing.parent_process():

        def watch() -> None:
            starter.join()
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":  # limits.py SIGNAL COMMAND...: run a command that dies with its parent
    die_with_parent(signal.Signals[sys.argv[1]])
    os.execv(sys.argv[2], sys.argv[2:])
