"""How a child shows that it ran out of memory, and how to say so."""

import signal

from pebble import ProcessExpired

SMALLER_FILE = "split the file, or save it as CSV"


def is_out_of_memory(error: BaseException) -> bool:
    """The reader of workbooks is written in Rust, which aborts when it cannot allocate."""
    aborted = isinstance(error, ProcessExpired) and error.exitcode == -signal.SIGABRT
    return aborted or isinstance(error, MemoryError)


def too_large(memory: int, remedy: str) -> str:
    return f"needs more than the limit of {memory >> 20:,} MB of memory: {remedy}"
