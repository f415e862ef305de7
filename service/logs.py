"""Logs as one JSON object per line, so that users' text can never forge an entry."""

import logging
import sys
import time

from pydantic_core import to_json


def write(level: str, message: str, fields: dict[str, object]) -> None:
    """Requests are logged through this directly: the logging module would double their cost."""
    entry = {"time": round(time.time(), 3), "level": level, "message": message, **fields}
    sys.stderr.write(to_json(entry, ensure_ascii=True).decode() + "\n")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        fields = {"logger": record.name, **getattr(record, "fields", {})}
        if record.exc_info and record.exc_info[0]:
            fields["exception"] = logging.Formatter().formatException(record.exc_info)
        write(record.levelname.lower(), record.getMessage(), fields)


def configure(level: str) -> None:
    logging.basicConfig(level=level.upper(), handlers=[_Handler()], force=True)
    logging.getLogger("numba").setLevel(logging.WARNING)
    logging.captureWarnings(True)
