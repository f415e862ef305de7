"""Resource limits for child processes, and ways to make a child exit when its parent does."""

import ctypes
import multiprocessing
import os
import re
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

StartMethod = Literal["fork", "spawn"]
# On macOS a forked child can crash in system libraries that its parent has used, as numpy uses
# Accelerate. A spawned child is safe anywhere, but takes seconds to load the kernels again.
DEFAULT_START_METHOD: StartMethod = "fork" if sys.platform == "linux" else "spawn"

# On a busy machine quick requests have the highest priority. Reading files comes before other
# computations, because a file cannot be submitted as a job instead.
READING_NICENESS = 8
COMPUTING_NICENESS = 15
OUT_OF_MEMORY = "It passed a job's limit of memory: split it, or raise BUSYHOUR_MAX_MEMORY_BYTES."
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def limit_resources(memory: int, niceness: int) -> None:
    """Lower this process's priority and, on Linux, let it allocate only `memory` more bytes."""
    import resource  # Windows lacks it, and runs only the commands that need no limits.

    with suppress(OSError):
        os.nice(niceness)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):
        used_kilobytes = re.findall(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())
        soft_limit = 1024 * int(used_kilobytes[0]) + memory
        hard_limit = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (soft_limit, hard_limit))


def die_with_parent(death_signal: signal.Signals | None = None) -> None:
    """On Linux, have the kernel end this process when its parent ends, however that happens."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(death_signal or signal.SIGKILL))


def die_with_multiprocessing_parent() -> None:
    """Exit when the process that created this one through multiprocessing ends.

    `die_with_parent` cannot do this under a fork server, which is then the parent that the kernel
    knows.
    """
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":  # limits.py SIGNAL COMMAND...: run a command that dies with its parent
    die_with_parent(signal.Signals[sys.argv[1]])
    os.execv(sys.argv[2], sys.argv[2:])
