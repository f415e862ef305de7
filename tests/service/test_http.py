"""The details of HTTP, and of starting up."""

import asyncio
import json
import logging
import os
import pty
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.requests import Request

from benchmarks.processes import BUSYHOUR, environment, eventually, free_port
from busyhour.numerics.second_core import _container_cores
from schemas.core.peakedness import PeakednessRequest
from schemas.question import example_of
from schemas.staffing.staffing import StaffingRequest
from service import middleware
from service.routes.json_route import prefers_csv
from service.settings import Settings
from service.supervisor import supervised

QUICK, DAY = example_of(PeakednessRequest), example_of(StaffingRequest)


def exchange(service, *packets):
    with socket.create_connection(("127.0.0.1", service.client.base_url.port), 60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for packet in packets:
            connection.sendall(packet)
            time.sleep(0.03)
        return int(connection.recv(4096).split()[1])


@pytest.mark.parametrize("protocol", [b"h2c", b"TLS/1.2", b"websocket"])
@pytest.mark.parametrize("cut", [0, 9, 60])
def test_an_offer_to_upgrade_keeps_its_body(service, protocol, cut):
    body = json.dumps(QUICK).encode()
    head = b"POST /peakedness HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: " + protocol
    request = head + b"\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)
    assert exchange(service, request[:cut], request[cut:]) == 200


@pytest.mark.parametrize("sent", [[], [b"{"]], ids=["at once", "midway"])
def test_a_body_that_stalls_is_cut_off(monkeypatch, sent):
    async def receive():
        if not pieces:
            await asyncio.Event().wait()
        return {"type": "http.request", "body": pieces.pop(), "more_body": True}

    async def send(message):
        answer.append(message)

    async def read_body(scope, receive, send):
        await Request(scope, receive).body()

    pieces, answer = list(sent), []
    monkeypatch.setattr(middleware, "_READ_TIMEOUT_SECONDS", 0.01)
    app = middleware.AdmissionMiddleware(read_body, Settings(log_level="error"))
    with ThreadPoolExecutor() as pool:  # Playwright may have left a loop running in this thread.
        scope = {"type": "http", "path": "/peakedness", "headers": []}
        pool.submit(asyncio.run, asyncio.wait_for(app(scope, receive, send), 30)).result()
    assert answer[0]["status"] == 408


def test_a_vast_head_is_refused_and_a_handshake_logs_no_query(service):
    assert exchange(service, b"GET /healthz HTTP/1.1\r\nX: ", b"x" * 66_000) == 431
    offer = b"Connection: Upgrade\r\nUpgrade: websocket\r\nX-Request-Id: shake\r\n\r\n"
    assert exchange(service, b"GET /ws?key=hush HTTP/1.1\r\nHost: x\r\n" + offer) == 404
    assert "hush" not in eventually(lambda: "shake" in service.log() and service.log())


@pytest.mark.parametrize(
    ("origin", "host", "status"),
    [
        (None, "anything.example", 200),
        ("http://127.0.0.1:8000", "127.0.0.1:8000", 200),
        ("http://localhost:9000", "localhost:9000", 200),
        ("http://[::1]:8000", "[::1]:8000", 200),
        ("https://other.example", "127.0.0.1:8000", 403),
        ("http://127.0.0.1:3000", "127.0.0.1:8000", 403),
        ("http://rebound.example:8000", "rebound.example:8000", 403),
        ("null", "127.0.0.1:8000", 403),
    ],
)
def test_without_keys_only_programs_and_its_own_page_may_call(client, origin, host, status):
    headers = {"Host": host, "Content-Type": "text/plain"} | ({"Origin": origin} if origin else {})
    assert client.post("/peakedness", json=QUICK, headers=headers).status_code == status


def test_head_and_allow(client):
    assert client.head("/healthz").status_code == 200
    assert client.put("/jobs/x").headers["allow"] == "DELETE, GET"


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("text/csv;q=0.0", "json"),
        ("text/csv; charset=utf-8; q=.9", "csv"),
        ("text/csv;q=x", "json"),
    ],
)
def test_accept(client, accept, given):
    assert (
        given
        in client.post("/staffing", json=DAY, headers={"Accept": accept}).headers["content-type"]
    )


def test_cache_control(client):
    def status(wish):
        headers = {"Cache-Control": wish}
        answer = client.post("/staffing", json=DAY | {"min_agents": 5}, headers=headers)
        return answer.headers["cache-status"].removeprefix("busyhour; ")

    assert [status(wish) for wish in ("no-store", "No-Cache", "max-age=9", "no-store")] == [
        "fwd=request",
        "fwd=request; stored",
        "hit",
        "fwd=request",
    ]


def test_the_port_that_kubernetes_sets_is_ignored(monkeypatch):
    monkeypatch.setenv("BUSYHOUR_PORT", "tcp://10.0.0.7:80")
    assert Settings().port == 8000


@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("max 100000", sys.maxsize)])
def test_a_container_limits_the_cores(tmp_path, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    assert _container_cores(tmp_path) == cores


def test_a_child_that_cannot_start_is_tried_again(tmp_path, monkeypatch, caplog):
    real, failures = subprocess.Popen, [OSError(11, "no processes left")]

    def start(*args, **options):
        if failures:
            raise failures.pop()
        return real(*args, **options)

    monkeypatch.setattr(subprocess, "Popen", start)
    command = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')"]
    with caplog.at_level(logging.WARNING), supervised("child", [command], signal.SIGKILL):
        eventually((tmp_path / "ran").exists)
    assert "cannot start" in caplog.text


def test_help_does_not_import_numba():
    command = [sys.executable, "-X", "importtime", "-m", "service", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert ("calibrate" in done.stdout, "numba" in done.stderr) == (True, False)


@pytest.mark.slow
def test_a_terminal_gets_the_address_in_plain_words(tmp_path):
    (screen, terminal), port = pty.openpty(), free_port()
    command = [BUSYHOUR, "serve", "--port", str(port), "--data-dir", tmp_path, "--workers", "0"]
    with subprocess.Popen(command, stderr=terminal, env=environment()) as process:
        first = os.read(screen, 4096).decode()
        process.terminate()
    assert f"  serving on http://127.0.0.1:{port}" in first


@pytest.mark.parametrize(
    ("accept", "is_csv"),
    [
        ("text/csv;q=0.1, */*", False),
        ("text/csv, */*", True),
        ("text/csv;q=0", False),
        ("*/*", False),
    ],
)
def test_csv_is_given_only_to_those_who_prefer_it(accept, is_csv):
    request = Request({"type": "http", "headers": [(b"accept", accept.encode())]})
    assert prefers_csv(request) is is_csv


def test_every_problem_has_a_code(client):
    codes = [client.get(path).json()["code"] for path in ("/nowhere", "/staffing", "/jobs/x")]
    assert codes == ["not_found", "method_not_allowed", "not_found"]
