"""The middleware around every request: request ids, authentication, limits, metrics and logs."""

import asyncio
import ipaddress
import logging
import random
import re
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from urllib.parse import urlsplit

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs, metrics
from service.problems import ProblemError, as_problem
from service.routes.json_route import route_path
from service.settings import Settings
from service.tenants import TENANT, key_digest, tenants_by_digest

_FILE_ROUTES = ("/forecast", "/fit", "/calibrate", "/schedule")
_BATCH_BODIES = 8  # A job may be a night's batch, and so this many times as large as a request.
_PUBLIC_PATHS = re.compile(
    r"/(|healthz|readyz|metrics|openapi\.json|docs|(page|static-offline-docs)/.*)"
)
_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
_READ_TIMEOUT_SECONDS = 30
_LARGE_BODY_BYTES = 1 << 20  # smaller bodies are admitted however much memory the others hold
_CLIENT_CLOSED_REQUEST = 499  # nginx's status for this, which appears only in logs and metrics
_METHODS = frozenset(("GET", "POST", "DELETE", "HEAD", "OPTIONS"))
_log = logging.getLogger(__name__)


class AdmissionMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self.settings = settings
        self._tenants = tenants_by_digest(key.get_secret_value() for key in settings.api_keys)
        self._in_flight = Counter[str]()
        self._buffered_bytes = 0
        self._max_buffered_bytes = 2 * max(
            settings.max_file_bytes, _BATCH_BODIES * settings.max_json_bytes
        )
        self._latency = cache(metrics.LATENCY.labels)
        self._body_limits = dict.fromkeys(_FILE_ROUTES, settings.max_file_bytes)
        self._body_limits["/jobs"] = _BATCH_BODIES * settings.max_json_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()
        headers = dict(scope["headers"])
        status = 0
        TENANT.set("")
        if root := self.settings.root_path:  # A proxy may pass its prefix on, or take it off.
            path = f"{root}/" if scope["path"] == root else scope["path"]
            scope.update(root_path=root, path=path if path.startswith(f"{root}/") else root + path)
        request_id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = b"%016x" % random.getrandbits(64)

        async def send_with_headers(message: Message) -> None:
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
            if _PUBLIC_PATHS.fullmatch(route_path(scope)):
                await self.app(scope, receive, send_with_headers)
            else:
                await self._admit(scope, headers, receive, send_with_headers)
        except ProblemError as refusal:
            await refusal.response()(scope, receive, send_with_headers)
        except ClientDisconnect:
            status = _CLIENT_CLOSED_REQUEST
        except Exception as error:
            about = {"request_id": request_id.decode(), "tenant": TENANT.get()}
            _log.exception("request failed", extra={"fields": about})
            if not status:
                await as_problem(error).response()(scope, receive, send_with_headers)
        return self._record(scope, request_id, status, time.perf_counter() - started)

    async def _admit(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        """Pass the request on if it is authorised and within the limits on load and body size."""
        settings = self.settings
        size = 0
        is_read = False
        tenant = ""
        if self._tenants:
            TENANT.set(tenant := self._tenant_of(headers.get(b"authorization", b"")))
        elif b"origin" in headers:
            self._check_origin(headers[b"origin"].decode("latin-1"), headers.get(b"host", b""))
        if self._in_flight[tenant] >= settings.max_requests:
            detail = f"The limit of {settings.max_requests} requests in flight is reached."
            raise ProblemError(503, f"{detail} Try again.")
        limit = self._body_limits.get(route_path(scope), settings.max_json_bytes)
        _check_size(int(headers.get(b"content-length", 0)), limit)

        async def receive_within_limits() -> Message:
            nonlocal size, is_read
            if is_read:  # the only message that can still come is a disconnect
                return await receive()
            message = await _receive_with_timeout(receive)
            is_read = not message.get("more_body")
            size += len(message.get("body", b""))
            self._buffered_bytes += len(message.get("body", b""))
            _check_size(size, limit)
            if size > _LARGE_BODY_BYTES and self._buffered_bytes > self._max_buffered_bytes:
                raise ProblemError(
                    503, "The limit on large bodies in flight is reached. Try again shortly."
                )
            return message

        self._in_flight[tenant] += 1
        try:
            await self.app(scope, receive_within_limits, send)
        finally:
            self._in_flight[tenant] -= 1
            self._buffered_bytes -= size

    def _tenant_of(self, authorization: bytes) -> str:
        scheme, _, key = authorization.partition(b" ")
        tenant = self._tenants.get(key_digest(key.strip()))
        if not tenant or scheme.lower() != b"bearer":
            detail = "Send a valid API key, as the header Authorization: Bearer KEY."
            raise ProblemError(401, detail, headers={"WWW-Authenticate": "Bearer"})
        return tenant

    def _check_origin(self, origin: str, host: bytes) -> None:
        """Refuse a browser's request from another origin, which matters when there are no keys.

        The service's own page is trusted only under an IP address or localhost, since DNS rebinding
        can point any other name at the service.
        """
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
        """Log and time the request by its route's pattern, since its URL could hold a key."""
        route = getattr(scope.get("route"), "path", "other")
        self._latency(route, status).observe(seconds)
        if tenant := TENANT.get():
            metrics.TENANT_SECONDS.labels(tenant).observe(seconds)
        if self.settings.log_level in ("debug", "info"):
            fields = {
                "request_id": request_id.decode(),
                "method": scope["method"] if scope["method"] in _METHODS else "other",
                "route": route,
                "status": status,
                "ms": round(1000 * seconds, 2),
            }
            logs.log_request(fields | {"tenant": tenant} if tenant else fields)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ProblemError(
            413, f"The body is over the limit of {limit:,} bytes. Split it into smaller requests."
        )


async def _receive_with_timeout(receive: Receive) -> Message:
    try:
        async with asyncio.timeout(_READ_TIMEOUT_SECONDS):
            return await receive()
    except TimeoutError:
        raise ProblemError(
            408, f"The body stalled for {_READ_TIMEOUT_SECONDS} seconds. Send it again."
        ) from None
