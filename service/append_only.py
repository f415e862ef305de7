"""Mend Valkey's append-only file, whose tail a power cut can leave damaged."""

import logging
import os
import re
import shutil
import time
from pathlib import Path

_COUNT, _LENGTH = re.compile(rb"\*([1-9]\d{0,8})\r\n"), re.compile(rb"\$(\d{1,10})\r\n")
_log = logging.getLogger(__name__)


def set_damage_aside(folder: Path) -> None:
    """Keep a copy of the file being written, and cut it after its last whole command."""
    files = sorted(folder.glob("appendonlydir/*.incr.aof"), key=lambda path: (len(path.name), path))
    for file in files[-1:]:
        data = file.read_bytes()
        if (sound := _sound_length(data)) < len(data):
            copy = folder / f"{file.name}.damaged-{time.strftime('%Y%m%dT%H%M%S')}"
            shutil.copyfile(file, copy)
            os.truncate(file, sound)
            _log.warning(
                f"The append-only file was damaged. Its last {len(data) - sound:,} bytes were set "
                f"aside and the {sound:,} before them kept. A copy of all of it is at {copy}."
            )


def _sound_length(data: bytes) -> int:
    """Up to the first fault, or to the start of the transaction in which that lies."""
    sound = at = 0
    is_in_transaction = False
    while count := _COUNT.match(data, at):
        at = count.end()
        for word in range(int(count[1])):
            length = _LENGTH.match(data, at)
            at = length.end() + int(length[1]) + 2 if length else 0
            if not length or data[at - 2 : at] != b"\r\n":
                return sound
            if word == 0 and (name := data[length.end() : at - 2].upper()) in (b"MULTI", b"EXEC"):
                is_in_transaction = name == b"MULTI"
        sound = sound if is_in_transaction else at
    return sound
