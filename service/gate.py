"""What every request passes through: its id, its key, the limits, and its log."""

import asyncio
import hashlib
import hmac
import ipaddress
import logging
import random
import re
import time
from contextlib import suppress
from functools import cache
from urllib.parse import urlsplit

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs, metrics
from service.problems import ProblemError, as_problem
from service.settings import Settings

FILE_ROUTES = ("/forecast", "/fit", "/calibrate")
_OPEN = re.compile(r"/(|healthz|readyz|metrics|openapi\.json|docs|(page|static-offline-docs)/.*)")
_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
_SILENCE_SECONDS = 30
_UNTIMED = 2
_METHODS = frozenset(("GET", "POST", "DELETE", "HEAD", "OPTIONS"))
_log = logging.getLogger(__name__)


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings
        self._keys = [
            hashlib.sha256(key.get_secret_value().encode()).digest() for key in settings.api_keys
        ]
        self._in_flight = self._bytes_held = 0
        self._latency = cache(metrics.LATENCY.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, headers, status = time.perf_counter(), dict(scope["headers"]), 0
        request_id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = b"%016x" % random.getrandbits(64)

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            if _OPEN.fullmatch(scope["path"]):
                await self.app(scope, receive, stamped)
            else:
                await self._admit(scope, headers, receive, stamped)
        except ProblemError as refusal:
            await refusal.response()(scope, receive, stamped)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            _log.exception("request failed", extra={"fields": {"request_id": request_id.decode()}})
            if not status:
                await as_problem(error).response()(scope, receive, stamped)
        return self._record(scope, request_id, status, time.perf_counter() - started)

    async def _admit(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        settings, size, is_read = self.settings, 0, False
        if self._keys:
            self._check_key(headers.get(b"authorization", b""))
        elif b"origin" in headers:
            self._check_origin(headers[b"origin"].decode("latin-1"), headers.get(b"host", b""))
        if self._in_flight >= settings.max_requests:
            raise ProblemError(
                503,
                f"The limit of {settings.max_requests} requests in flight is reached. Try again.",
            )
        limit = settings.max_file_bytes if scope["path"] in FILE_ROUTES else settings.max_json_bytes
        _check_size(int(headers.get(b"content-length", 0)), limit)

        async def counted() -> Message:
            nonlocal size, is_read
            if is_read:  # all that can come now is the caller's leaving
                return await receive()
            # A timer is costly, and a few stalled small bodies do no harm.
            may_hog = self._in_flight > _UNTIMED or size
            message = await (_within_time(receive) if may_hog else receive())
            is_read = not message.get("more_body")
            size += len(message.get("body", b""))
            self._bytes_held += len(message.get("body", b""))
            _check_size(size, limit)
            if size > 1 << 20 and self._bytes_held > 2 * max(
                settings.max_file_bytes, settings.max_json_bytes
            ):
                raise ProblemError(
                    503, "The limit on large bodies in flight is reached. Try again shortly."
                )
            return message

        self._in_flight += 1
        try:
            await self.app(scope, counted, send)
        finally:
            self._in_flight -= 1
            self._bytes_held -= size

    def _check_key(self, authorization: bytes) -> None:
        """Digests have one length, and all are compared, so timing tells nothing about any key."""
        scheme, _, key = authorization.partition(b" ")
        sent = hashlib.sha256(key.strip()).digest()
        matches = sum(hmac.compare_digest(sent, known) for known in self._keys)
        if not matches or scheme.lower() != b"bearer":
            detail = "Send a valid API key, as the header Authorization: Bearer KEY."
            raise ProblemError(401, detail, headers={"WWW-Authenticate": "Bearer"})

    def _check_origin(self, origin: str, host: bytes) -> None:
        """Without keys, any page could drive the service. A name can be made to point at it too."""
        if not {origin, "*"}.isdisjoint(self.settings.cors_origins):
            return
        with suppress(ValueError):
            page = urlsplit(origin)
            address = "127.0.0.1" if page.hostname == "localhost" else page.hostname or ""
            is_own = ipaddress.ip_address(address).is_loopback or self.settings.allow_no_keys
            if is_own and page.netloc.encode("latin-1") == host:
                return
        remedy = "Add it to BUSYHOUR_CORS_ORIGINS, or set BUSYHOUR_API_KEYS."
        raise ProblemError(403, f"Pages from this origin may not call the service. {remedy}")

    def _record(self, scope: Scope, request_id: bytes, status: int, seconds: float) -> None:
        """By the route's pattern, never the path or query as sent, which could hold a key."""
        route = getattr(scope.get("route"), "path", "other")
        self._latency(route, status).observe(seconds)
        if self.settings.log_level in ("debug", "info"):
            method = scope["method"] if scope["method"] in _METHODS else "other"
            fields = {
                "request_id": request_id.decode(),
                "method": method,
                "route": route,
                "status": status,
            }
            logs.request(fields | {"ms": round(1000 * seconds, 2)})


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ProblemError(
            413, f"The body is over the limit of {limit:,} bytes. Split it into smaller requests."
        )


async def _within_time(receive: Receive) -> Message:
    try:
        async with asyncio.timeout(_SILENCE_SECONDS):
            return await receive()
    except TimeoutError:
        raise ProblemError(
            408, f"The body stalled for {_SILENCE_SECONDS} seconds. Send it again."
        ) from None
