"""Uvicorn's HTTP protocol, with a limit on heads, and deaf to offers of another protocol."""

import asyncio
import re

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

STOPPING = asyncio.Event()
"""Set when the server begins to stop, which uvicorn tells its connections and not the app."""

_LARGEST_HEAD = 64 << 10
_OFFER = re.compile(rb"\r\nupgrade:[^\r]*", re.IGNORECASE)
_TOO_LARGE = (
    b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\n"
    b"content-type: application/problem+json\r\n\r\n"
    b'{"type": "about:blank", "title": "Request Header Fields Too Large", "status": 431, '
    b'"detail": "The address and headers are over the limit of 64 KB. Shorten them.", "errors": []}'
)


class PlainHttp(HttpToolsProtocol):
    """Java's client offers HTTP/2 with each request, and the parser would then drop its body."""

    _is_in_head, _held, _head_size = True, b"", 0

    def data_received(self, data: bytes) -> None:
        if self._is_in_head:
            self._head_size += len(data)
            head, blank_line, body = (self._held + data).partition(b"\r\n\r\n")
            if self._head_size - len(body) > _LARGEST_HEAD:
                self.transport.write(_TOO_LARGE)
                return self.transport.close()
            if not blank_line and head[:1].isupper() and b"\n\n" not in head and self._is_idle():
                self._unset_keepalive_if_required()
                self._held = head
                return None
            self._held, data = b"", _OFFER.sub(b"", head) + blank_line + body
        return super().data_received(data)

    def _is_idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def on_headers_complete(self) -> None:
        self._is_in_head, self._head_size = False, 0
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._is_in_head = True
        super().on_message_complete()

    def shutdown(self) -> None:
        STOPPING.set()
        super().shutdown()
