import json
import re
import socket

import pytest

from benchmarks.processes import BUSYHOUR, Service, eventually
from schemas.catalogue import BY_KIND, QUESTIONS
from schemas.core.peakedness import PeakednessRequest
from schemas.question import example_of
from tests.commands import run

KEY = {"Authorization": "Bearer second-secret"}
CALL = {"type": "lognormal", "mean": 300, "scv": 2}


def test_every_computing_and_job_route_needs_a_key(guarded):
    routes = [
        ("POST", f"/{name}")
        for name in (
            *(kind.kind for kind in QUESTIONS),
            "forecast",
            "fit",
            "calibrate",
            "schedule",
            "simulations",
        )
    ]
    for method, path in (*routes, ("GET", "/simulations/x"), ("DELETE", "/simulations/x")):
        for headers in (
            {},
            {"Authorization": "Bearer first-secre"},
            {"Authorization": "Basic first-secret"},
        ):
            answer = guarded.client.request(method, path, headers=headers)
            assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")
    assert guarded.client.post(
        "/peakedness", json=example_of(PeakednessRequest), headers=KEY
    ).is_success
    assert all(
        guarded.client.get(path).is_success
        for path in ("/", "/docs", "/healthz", "/metrics", "/openapi.json")
    )


def test_logs_are_json_with_request_ids_and_never_a_key(guarded):
    guarded.client.get(
        "/simulations/first-secret?key=first-secret", headers=KEY | {"X-Request-Id": "trace-7"}
    )
    assert (
        guarded.client.get("/healthz", headers={"X-Request-Id": 'a"b'})
        .headers["x-request-id"]
        .isalnum()
    )
    eventually(lambda: "trace-7" in guarded.log())
    (entry,) = [
        entry
        for entry in map(json.loads, guarded.log().splitlines())
        if entry.get("request_id") == "trace-7"
    ]
    assert (entry["route"], entry["status"]) == ("/simulations/{id}", 404)
    assert "secret" not in guarded.log()


def allowed(by, origin):
    asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
    return by.options("/staffing", headers=asking).headers.get("access-control-allow-origin")


def test_cross_origin_access_is_only_for_configured_origins(guarded):
    assert allowed(guarded.client, "https://wfm.example") == "https://wfm.example"
    assert allowed(guarded.client, "https://other.example") is None


def test_no_origin_is_allowed_by_default(client):
    assert allowed(client, "https://wfm.example") is None


def test_listening_beyond_loopback_takes_keys_or_a_flag(tmp_path):
    done = run("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)
    assert done.returncode == 1
    assert "--allow-no-keys" in done.stderr


@pytest.mark.slow
def test_with_allow_no_keys_the_page_may_be_opened_by_any_address(tmp_path):
    address = "192.0.2.1:8000"  # It appears only in headers.
    headers = {"Host": address, "Origin": f"http://{address}"}
    command = BUSYHOUR, "serve", "--allow-no-keys"
    with Service(tmp_path, workers=0, command=command) as service:
        assert service.client.post("/peakedness", json={}, headers=headers).status_code == 422


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_over_the_limit(guarded, chunked):
    pieces = [b" " * (1 << 20)] * 9
    answer = guarded.client.post(
        "/staffing", content=iter(pieces) if chunked else b"".join(pieces), headers=KEY
    )
    assert answer.status_code == 413
    assert "8,388,608 bytes" in answer.json()["detail"]


def forecast(volume, count, **more):
    return {"profile": {"type": "intervals", "length": 900, "volumes": [volume] * count}, **more}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/variance-profile", {"arrivals": forecast(1, 110_001)}),
        ("/variance-profile", {"arrivals": forecast(1, 100_000), "service": CALL | {"mean": 1e9}}),
        (
            "/peakedness",
            {"arrivals": {"rate": 1}, "service": {"type": "empirical", "samples": [1] * 200_001}},
        ),
        (
            "/tandem-wait",
            {"arrivals": {"rate": 1e-3}, "service": None, "stations": [{"service": CALL}] * 101},
        ),
        (
            "/staffing",
            {"arrivals": forecast(1e6, 35_040, forecast_cv=0.3), "targets": {"max_occupancy": 0.9}},
        ),
        ("/delay-profile", {"arrivals": forecast(1e12, 2), "servers": [1]}),
        (
            "/delay-profile",
            {
                "arrivals": {
                    "profile": {
                        "type": "sinusoid",
                        "mean": 1,
                        "amplitude": 1,
                        "period": 1,
                        "start_empty": True,
                    }
                },
                "servers": [400],
                "times": [1e9],
            },
        ),
        (
            "/departure-rate",
            {"arrivals": forecast(1, 100_000), "service": CALL | {"mean": 1}, "servers": [1]},
        ),
        (
            "/simulations",
            {
                "kind": "peakedness",
                "service": None,
                "request": {"arrivals": {"rate": 1e9}, "service": CALL},
            },
        ),
    ],
)
def test_a_request_past_a_limit_is_told_which(guarded, path, body):
    body = {name: value for name, value in ({"service": CALL} | body).items() if value}
    answer = guarded.client.post(path, json=body, headers=KEY)
    assert answer.status_code == 422
    assert "limit" in answer.json()["detail"]


def test_a_full_queue_gives_429_and_readiness_tells_of_no_workers(guarded):
    def submit(seed):
        body = {"kind": "peakedness", "request": example_of(PeakednessRequest), "seed": seed}
        return guarded.client.post("/simulations", json=body, headers=KEY)

    answers = [submit(seed) for seed in (1, 2, 3, 1)]
    assert [answer.status_code for answer in answers] == [202, 202, 429, 202]
    assert answers[2].headers["retry-after"]
    assert re.search(r"busyhour_active_jobs{.*} 2.0", guarded.client.get("/metrics").text)
    assert (
        guarded.client.delete(answers[0].headers["location"], headers=KEY).json()["status"]
        == "cancelled"
    )
    assert submit(3).status_code == 202
    assert "No worker" in guarded.client.get("/readyz").json()["detail"]


def test_too_many_requests_in_flight_give_503_but_health_still_answers(guarded):
    head = b"POST /peakedness HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n"
    head += b"Authorization: Bearer second-secret\r\n\r\n"
    stalled = [
        socket.create_connection(("127.0.0.1", guarded.client.base_url.port)) for _ in range(16)
    ]
    for connection in stalled:
        connection.sendall(head)
    eventually(lambda: guarded.client.post("/peakedness", headers=KEY).status_code == 503)
    other = {"Authorization": "Bearer first-secret"}
    assert guarded.client.post("/peakedness", headers=other).status_code == 422
    assert guarded.client.get("/healthz").is_success
    for connection in stalled:
        connection.close()
    eventually(lambda: guarded.client.post("/peakedness", headers=KEY).status_code == 422)


def test_extreme_dates_and_times_are_refused_and_cost_a_batch_only_their_own_entries(guarded):
    cover, forecast = (example_of(BY_KIND[kind]) for kind in ("shift-cover", "volume-forecast"))
    crowd = cover | {"required_agents": [10**6] * len(cover["required_agents"])}
    tiny = cover | {"shift_types": [cover["shift_types"][0] | {"start_every": 1e-12}]}
    forecast["history"]["start"] = "9999-12-20T00:00"
    bodies = ("shift-cover", tiny), ("volume-forecast", forecast), ("shift-cover", crowd)
    requests = [{"kind": kind, "request": body} for kind, body in bodies]
    results = guarded.client.post("/batch", json={"requests": requests}, headers=KEY).json()[
        "results"
    ]
    assert [each["status"] for each in results] == [422, 422, 200]
