import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from benchmarks.processes import Service
from schemas.catalogue import BY_KIND, QUESTIONS
from scripts.example_answers import real_answers
from service.embedded import EmbeddedValkey
from service.settings import Settings
from service.spec import EXAMPLE_ANSWERS
from tests.generated_client import Generated
from workers.connection import fail_fast_client
from workers.store import JobStore

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
SPEC = ROOT / "openapi/openapi.json"


def test_the_committed_spec_is_current(client):
    assert client.get("/openapi.json").json() == json.loads(SPEC.read_text()), "run make spec"


@pytest.mark.slow
def test_a_generated_python_client_calls_every_route(service, tmp_path):
    client = Generated(SPEC, service, tmp_path)
    client.call_every_route()
    calibrated = client.call("files.calibrate", body=client.sample("report.csv")).parsed
    assert 0.9 < calibrated.scenario.availability < 0.95
    assert (
        client.call("files.read_schedule", body=client.sample("schedule.csv")).parsed.warnings == []
    )
    jobs = [
        getattr(client.models, kind.__name__.replace("Request", "Job"))(
            kind=kind.kind, request=client.example(f"/{kind.kind}")
        )
        for kind in QUESTIONS
    ]
    batch = client.call("batches.batch", body=client.models.BatchRequest(jobs)).parsed
    expected = [kind.answer_schema.__name__ for kind in QUESTIONS]
    assert [type(each.answer).__name__ for each in batch.results] == expected
    job = client.call("jobs.submit_job", body=jobs[QUESTIONS.index(BY_KIND["staffing"])]).parsed
    answer = client.call("jobs.get_job_answer", id=job.id, wait=60).parsed
    assert (type(answer).__name__, len(answer.agents)) == ("StaffingAnswer", 6)


@pytest.mark.slow
def test_the_documented_python_needs_no_casts_and_runs(service, tmp_path):
    page = (ROOT / "openapi/README.md").read_text()
    for name in ("openapi", "samples"):
        (tmp_path / name).symlink_to(ROOT / name)
    [code] = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    (tmp_path / "example.py").write_text(code.replace("http://127.0.0.1:8000", service.url))
    commands = "".join(re.findall(r"```text\n((?:openapi-python|mypy).*?)```", page, re.DOTALL))
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "NO_PROXY": "127.0.0.1"}
    done = subprocess.run(
        ["bash", "-ec", commands],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | path,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.splitlines()[-3:] == ["1800", "0.68", "[40]"]


@pytest.mark.slow
def test_the_documented_typescript_compiles_and_runs(service, tmp_path):
    if not shutil.which("npm") and not os.environ.get("CI"):
        pytest.skip("put npm on PATH to test the TypeScript client")
    page = (ROOT / "openapi/README.md").read_text()
    (tmp_path / "package.json").write_text('{"type": "module"}')
    for name in ("openapi", "samples"):
        (tmp_path / name).symlink_to(ROOT / name)
    code = "".join(re.findall(r"```ts\n(.*?)```", page, re.DOTALL))
    (tmp_path / "example.ts").write_text(code.replace("http://127.0.0.1:8000", service.url))
    commands = "".join(re.findall(r"```text\n(np[mx] .*?)```", page, re.DOTALL))
    done = subprocess.run(["bash", "-ec", commands], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.splitlines()[-3:] == ["1800", "0.68 [ 40 ]", "invalid_value"]


@pytest.mark.slow
def test_every_operation_has_its_own_summary_and_a_current_example_answer(client):
    operations = [
        each for path in json.loads(SPEC.read_text())["paths"].values() for each in path.values()
    ]
    assert len({each["summary"] for each in operations}) == len(operations)
    assert all(len(each["summary"].split()) >= 3 for each in operations)
    stored = json.loads(EXAMPLE_ANSWERS.read_text())
    lacking = [
        each["operationId"] for each in operations if f"{each['operationId']} 200" not in stored
    ]
    assert lacking == ["write_workbook"]  # Its answer is a file.
    for name, answer in real_answers(client).items():
        if not name.endswith(
            ("202", "readiness 200", "metrics 200")
        ):  # These depend on the moment.
            assert _is_near(stored[name], answer), f"{name}: run make spec"


def _is_near(stored, real):
    """Compare every value. A search may end an agent away on another type of processor."""
    if isinstance(stored, dict):
        return stored.keys() == real.keys() and all(_is_near(stored[k], real[k]) for k in stored)
    if isinstance(stored, list):
        return len(stored) == len(real) and all(map(_is_near, stored, real))
    if isinstance(stored, float | int) and not isinstance(stored, bool):
        return stored == pytest.approx(real, rel=0.05, abs=1 if isinstance(stored, int) else 0.01)
    return stored == real


def schemathesis(service, folder, *options):
    """Fails on a 500, and on an answer outside the schema."""
    checks = "not_a_server_error,status_code_conformance,"
    checks += "content_type_conformance,response_schema_conformance"
    (folder / "schemathesis.toml").write_text("[parameters]\nwait = 0\n")
    command = [BIN / "schemathesis", "run", SPEC, "--url", service.url, "--checks", checks]
    command += ["--seed", "1", "--suppress-health-check", "all", "--request-timeout", "120"]
    return subprocess.run([*command, *options], capture_output=True, text=True, cwd=folder)


@pytest.mark.slow
def test_the_examples_get_answers_that_fit_the_spec(service, tmp_path):
    store = JobStore(fail_fast_client(EmbeddedValkey(service.folder / "data").url))
    try:
        done = schemathesis(service, tmp_path, "--phases", "examples")
    finally:  # The examples submit jobs, which would keep the workers from later tests.
        for job_id in store.active_ids(""):
            route = "simulations" if store.get(job_id).is_simulation else "jobs"
            service.client.delete(f"/{route}/{job_id}")
    assert done.returncode == 0, done.stdout[-6000:]
    assert store.active_ids("") == []


@pytest.mark.slow
def test_random_requests_get_answers_that_fit_the_spec(tmp_path):
    options = "--phases", "fuzzing", "--max-examples", os.environ.get("EXAMPLES", "10")
    with Service(tmp_path, workers=0) as service:  # so /readyz rightly answers 503
        done = schemathesis(service, tmp_path, *options, "--exclude-path", "/readyz")
    assert done.returncode == 0, done.stdout[-6000:]


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_is_documented(name):
    assert f"`BUSYHOUR_{name.upper()}`" in (ROOT / "docs/guides/deployment.md").read_text()


def test_compose_publishes_only_the_api_and_has_no_default_secret():
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in services.values())
    assert re.findall(r"\$\{(\w+):-", text) == ["BUSYHOUR_API_PROCESSES"]
    of_one_machine = {"host", "port", "data_dir", "workers", "start_method", "allow_no_keys"}
    passed_on = {name.removeprefix("BUSYHOUR_").lower() for name in services["api"]["environment"]}
    assert passed_on == Settings.model_fields.keys() - of_one_machine
