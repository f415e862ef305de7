"""Uvicorn's httptools protocol, made to ignore offers to upgrade and to limit a request's head.

Its h11 protocol does both, but takes half as much CPU time again for a steady-state request.
"""

import asyncio
import re

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from schemas.base import encode
from schemas.problems import problem

STOPPING = asyncio.Event()
"""Set when the server begins to stop, which uvicorn tells its connections and not the app."""

_MAX_HEAD_BYTES = 64 << 10
_UPGRADE_HEADER = re.compile(rb"\r\nupgrade:[^\r]*", re.IGNORECASE)
_HEAD_TOO_LARGE_RESPONSE = (
    b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\n"
    b"content-type: application/problem+json\r\n\r\n"
) + encode(problem(431, "The address and headers are over the limit of 64 KB. Shorten them."))


class NoUpgradeProtocol(HttpToolsProtocol):
    """Removes any Upgrade header before the request is parsed.

    Java's client offers HTTP/2 with each request, and httptools would then drop the body.
    """

    _is_in_head = True
    _partial_head = b""
    _head_size = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Close a connection that sends no whole head, as uvicorn does only after a request."""
        super().connection_made(transport)
        self.timeout_keep_alive_task = self.loop.call_later(
            self.timeout_keep_alive, self.timeout_keep_alive_handler
        )

    def data_received(self, data: bytes) -> None:
        if self._is_in_head:
            self._head_size += len(data)
            head, blank_line, body = (self._partial_head + data).partition(b"\r\n\r\n")
            if self._head_size - len(body) > _MAX_HEAD_BYTES:
                self.transport.write(_HEAD_TOO_LARGE_RESPONSE)
                return self.transport.close()
            if not blank_line and head[:1].isupper() and b"\n\n" not in head and self._is_idle():
                # Wait for the rest, since a header may be split between packets. Anything that is
                # not the start of a well-formed head goes straight to the parser.
                self._partial_head = head
                return None
            self._partial_head = b""
            data = _UPGRADE_HEADER.sub(b"", head) + blank_line + body
        return super().data_received(data)

    def _is_idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def on_headers_complete(self) -> None:
        self._is_in_head = False
        self._head_size = 0
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._is_in_head = True
        super().on_message_complete()

    def shutdown(self) -> None:
        STOPPING.set()
        super().shutdown()
