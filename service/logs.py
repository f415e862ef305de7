"""Logs as one JSON object per line, so that users' text can never forge an entry.

A person at a terminal gets the same entries as plain lines.
"""

import asyncio
import atexit
import logging
import sys
import time
from functools import cache

from pydantic_core import to_json

_FLUSH_SECONDS = 0.02
_MAX_BUFFERED_ENTRIES = 24  # so that a write stays under PIPE_BUF, and is atomic in a shared pipe
_buffer: list[dict[str, object]] = []


@cache
def _is_terminal() -> bool:
    return sys.stderr.isatty()


def _format_entry(entry: dict[str, object]) -> str:
    if _is_terminal():
        shown = ("message", "tenant", "method", "route", "status", "exit_code")
        text = " ".join(str(entry[name]) for name in shown if name in entry)
        text = "".join(
            each if each.isprintable() else " " for each in text.removeprefix("request ")
        )
        label = "" if entry["level"] == "info" else f"{entry['level']}: "
        return f"{time.strftime('%H:%M:%S')}  {label}{text}\n{entry.get('exception', '')}"
    return to_json(entry, ensure_ascii=True, fallback=str).decode() + "\n"


def log_request(fields: dict[str, object]) -> None:
    """Log a request, from the event loop. Lines go out in batches, since writes are costly."""
    if not _buffer:
        asyncio.get_running_loop().call_later(_FLUSH_SECONDS, _flush)
    _buffer.append({"time": time.time(), "level": "info", "message": "request", **fields})
    if len(_buffer) >= _MAX_BUFFERED_ENTRIES:
        _flush()


@atexit.register
def _flush() -> None:
    if _buffer:
        sys.stderr.write("".join(map(_format_entry, _buffer)))
        _buffer.clear()


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": record.created,
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "logger": record.name,
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            entry["exception"] = self.formatException(record.exc_info)
        return _format_entry(entry).rstrip()


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.getLogger("numba").setLevel(logging.WARNING)
    if _is_terminal():
        logging.getLogger("uvicorn.error").setLevel(logging.WARNING)
    logging.captureWarnings(True)
