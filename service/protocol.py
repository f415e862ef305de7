"""Uvicorn's HTTP protocol, made to work with Java's default client."""

import re

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n|$)", re.IGNORECASE)


class DecliningUpgrades(HttpToolsProtocol):
    """Java's client offers HTTP/2 with each request, and the parser would then drop its body."""

    def data_received(self, data: bytes) -> None:
        if b"h2c" in data[:4096] and (self.cycle is None or self.cycle.response_complete):
            head, blank_line, body = data.partition(b"\r\n\r\n")
            data = _OFFER.sub(b"", head) + blank_line + body
        super().data_received(data)
