import importlib
import json
import os
import subprocess
import sys
from http import HTTPStatus
from io import BytesIO
from pathlib import Path

import pytest
import yaml

from benchmarks.processes import Service
from schemas.catalogue import QUESTIONS, example_of
from schemas.load import PeakednessRequest
from service.settings import Settings

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
SPEC = ROOT / "openapi/openapi.json"


def test_the_committed_spec_is_current(client):
    assert client.get("/openapi.json").json() == json.loads(SPEC.read_text()), "run make spec"


def test_a_generated_python_client_calls_every_route(service, tmp_path, monkeypatch):
    command = [
        BIN / "openapi-python-client",
        "generate",
        "--path",
        SPEC,
        "--meta",
        "none",
        "--fail-on-warning",
    ]
    command += [
        "--config",
        ROOT / "openapi/python-client.yml",
        "--output-path",
        tmp_path / "generated",
    ]
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | path)
    assert done.returncode == 0, done.stdout + done.stderr
    monkeypatch.syspath_prepend(tmp_path)
    models, types = (importlib.import_module(f"generated.{name}") for name in ("models", "types"))
    client = importlib.import_module("generated").Client(
        service.url, httpx_args={"trust_env": False}, timeout=120
    )

    def call(operation, **arguments):
        return importlib.import_module(f"generated.api.{operation}").sync_detailed(
            client=client, **arguments
        )

    for kind in QUESTIONS:
        body = getattr(models, kind.__name__).from_dict(example_of(kind))
        answer = call(f"formulas.{kind.kind.replace('-', '_')}", body=body).parsed
        assert (
            answer.to_dict() == service.client.post(f"/{kind.kind}", json=example_of(kind)).json()
        )
    forecast, calls = (
        types.File(BytesIO((ROOT / "samples" / name).read_bytes()))
        for name in ("forecast.csv", "calls.csv")
    )
    assert call("files.read_forecast", body=forecast).parsed.forecasts[0].profile.length == 1800
    assert isinstance(
        call("files.fit", body=calls, interval=3600).parsed.scenario.service, models.Lognormal
    )
    request = models.PeakednessRequest.from_dict(example_of(PeakednessRequest))
    job = call(
        "simulations.submit_simulation",
        body=models.PeakednessSimulation(kind="peakedness", request=request),
    ).parsed
    assert call("simulations.get_simulation", id=job.id, wait=60).parsed.result.precision_reached
    assert call("simulations.cancel_simulation", id=job.id).parsed.status == "succeeded"
    request.arrivals.rate = -1
    refusal = call("formulas.peakedness", body=request)
    assert (refusal.status_code, refusal.parsed.errors[0].loc) == (
        HTTPStatus.UNPROCESSABLE_ENTITY,
        ["arrivals", "rate"],
    )


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,"
    checks += "content_type_conformance,response_schema_conformance"
    (tmp_path / "schemathesis.toml").write_text("[parameters]\nwait = 0\n")
    with Service(tmp_path, workers=0) as service:
        command = [
            BIN / "schemathesis",
            "run",
            SPEC,
            "--url",
            service.url,
            "--checks",
            checks,
            "--seed",
            "1",
        ]
        command += [
            "--max-examples",
            os.environ.get("EXAMPLES", "8"),
            "--phases",
            "examples,fuzzing",
        ]
        # With no workers, /readyz rightly answers 503.
        command += [
            "--suppress-health-check",
            "all",
            "--request-timeout",
            "120",
            "--exclude-path",
            "/readyz",
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout[-6000:]


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_is_documented(name):
    assert f"`BUSYHOUR_{name.upper()}`" in (ROOT / "docs/deployment.md").read_text()


def test_compose_publishes_only_the_api_and_has_no_default_secret():
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in services.values())
    assert text.count("${") == text.count(":?") > 0
