"""Who is asking. Each API key is a tenant, unless several are given one name."""

import hashlib
import re
from collections.abc import Iterable
from contextvars import ContextVar

TENANT = ContextVar("tenant", default="")
"""The name of the tenant whose request is being served. It is empty if there are no keys."""

_ENTRY = re.compile(r"(.+?)(?:\s+as\s+(.*))?", re.S)
_NAME = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_STRETCHING = 10_000  # A name is shown in logs, and must be no quick test of a guessed key.


def key_digest(key: bytes) -> bytes:
    """Keys are looked up by this, so that the time a lookup takes says nothing of any key."""
    return hashlib.sha256(key).digest()


def tenants_by_digest(entries: Iterable[str]) -> dict[bytes, str]:
    """Return the tenants of entries that are each "KEY" or "KEY as NAME"."""
    tenants = dict[bytes, str]()
    for entry in filter(None, map(_ENTRY.fullmatch, entries)):
        key = entry[1].encode()
        name = (
            entry[2]
            or f"key-{hashlib.pbkdf2_hmac('sha256', key, b'busyhour', _STRETCHING, 8).hex()}"
        )
        if not _NAME.fullmatch(name):
            raise ValueError("must name a tenant in up to 64 letters, digits, dots and dashes")
        if tenants.setdefault(key_digest(key), name) != name:
            raise ValueError("gives one key to two tenants: give each its own")
    return tenants
