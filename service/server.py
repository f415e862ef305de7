"""`busyhour serve`: the API, with its own Redis-compatible server and workers unless given one."""

import ipaddress
import logging
import os
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack

import uvicorn

from busyhour.errors import InputError, require
from busyhour.numerics.second_core import usable_cores
from service.embedded import EmbeddedValkey
from service.metrics import MULTIPROCESS_DIR_VARIABLE
from service.protocol import NoUpgradeProtocol
from service.settings import Settings
from service.sockets import place_fork_server_socket
from service.supervisor import supervised

_MAX_DEFAULT_WORKERS = 4  # each takes about 300 MB of memory
_IDLE_SECONDS = 75  # Load balancers keep an idle connection for 60, and must be first to close it.
_log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM, and then stop requests, workers and Valkey, in that order."""
    _check_address(settings)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with ExitStack() as running:
        workers = settings.workers or 0
        if settings.redis_url is None:
            embedded = EmbeddedValkey(settings.data_dir)
            running.enter_context(embedded.locked())
            running.enter_context(
                supervised("valkey", [embedded.command()], signal.SIGTERM, embedded.repair)
            )
            os.environ["BUSYHOUR_REDIS_URL"] = embedded.url
            if settings.workers is None:
                workers = min(usable_cores(), _MAX_DEFAULT_WORKERS)
        place_fork_server_socket(settings.data_dir)
        if settings.api_processes > 1:
            os.environ[MULTIPROCESS_DIR_VARIABLE] = running.enter_context(
                tempfile.TemporaryDirectory()
            )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        _log.info(f"serving on http://{host}:{settings.port}")
        _log.info("loading the formulas; a first start compiles them, and is slower meanwhile")
        # Otherwise a service/ or schemas/ in the current folder would shadow ours in children.
        os.environ["PYTHONSAFEPATH"] = "1"
        worker = [sys.executable, "-m", "service", "worker"]
        running.enter_context(supervised("worker", [worker] * workers, signal.SIGKILL))
        uvicorn.run(
            "service.app:production_app",
            factory=True,
            http=NoUpgradeProtocol,
            ws="none",
            host=settings.host,
            port=settings.port,
            workers=settings.api_processes,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=_IDLE_SECONDS,
            timeout_graceful_shutdown=10,
            timeout_worker_healthcheck=60,
        )


def _check_address(settings: Settings) -> None:
    """Refuse an address that cannot be bound, or that would expose a service without keys."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError("--host", f"{settings.host!r} is not an address of this machine") from None
    is_local = all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)
    require(
        is_local or settings.api_keys or settings.allow_no_keys,
        "--host",
        "would let anyone who can reach this machine use the service: set BUSYHOUR_API_KEYS, "
        "or pass --allow-no-keys",
    )
    try:
        socket.create_server((settings.host, settings.port), family=found[0][0]).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(
            "--port", f"cannot listen on {settings.host}:{settings.port} ({reason}): choose another"
        ) from None
