import json
import subprocess
from pathlib import Path

import pytest

import busyhour
from benchmarks.processes import BUSYHOUR
from schemas.catalogue import QUESTIONS
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.files.workbook import WorkbookRequest
from schemas.jobs.batch import BatchRequest
from schemas.question import example_of
from tests.commands import run

FORECAST = Path(__file__).parents[2] / "samples/forecast.csv"
STEADY = example_of(DelayProbabilityRequest)


def ask(folder, route, body, *flags, encoding="utf-8"):
    text = body if isinstance(body, str) else json.dumps(body)
    (folder / "request.json").write_text(text, encoding)
    return run("ask", route, "request.json", *flags, cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize("kind", QUESTIONS, ids=lambda kind: kind.kind)
def test_each_routes_example_gets_the_routes_answer_and_a_table(kind, client, tmp_path):
    body = run("ask", kind.kind, cwd=tmp_path).stdout
    expected = client.post(f"/{kind.kind}", content=body).json()
    assert json.loads(ask(tmp_path, kind.kind, body, "--format", "json").stdout) == expected
    lines = ask(tmp_path, f"/{kind.kind}", body).stdout.splitlines()
    assert ["method", expected["method"]] in map(str.split, lines)
    assert max(map(len, lines)) <= 120


def test_stations_at_a_steady_rate_stand_side_by_side(tmp_path):
    body = run("ask", "network-staffing", cwd=tmp_path).stdout
    rows = list(map(str.split, ask(tmp_path, "network-staffing", body).stdout.splitlines()))
    assert rows[0] == ["menu", "front", "expert"]
    assert ["agents", "44", "28"] in rows


def test_a_batch_a_file_and_a_workbook_are_answered_too(client, tmp_path):
    batch = example_of(BatchRequest)
    batch["requests"].append({"kind": "staffing", "request": STEADY})
    expected = client.post("/batch", json=batch).json()
    assert json.loads(ask(tmp_path, "batch", batch).stdout) == expected
    expected = client.post("/forecast", content=FORECAST.read_bytes()).json()
    assert json.loads(run("ask", "forecast", FORECAST, cwd=tmp_path).stdout) == expected
    ask(tmp_path, "workbook", example_of(WorkbookRequest), "--output", "plan.xlsx")
    assert (tmp_path / "plan.xlsx").read_bytes()[:2] == b"PK"


@pytest.mark.slow
def test_the_simulation_is_that_of_a_job(service, tmp_path):
    flags = "--simulate", "--precision", "0.1", "--seed", "3"
    found = json.loads(
        ask(tmp_path, "delay-probability", STEADY, *flags, "--format", "json").stdout
    )
    submission = {"kind": "delay-probability", "request": STEADY, "precision": 0.1, "seed": 3}
    assert found["simulation"] == service.simulate(submission)["result"]
    assert "half_width" in ask(tmp_path, "delay-probability", STEADY, *flags).stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_is_read(encoding, tmp_path):
    assert "service_level" in ask(tmp_path, "delay-probability", STEADY, encoding=encoding).stdout


def test_a_dash_is_standard_input():
    command = [BUSYHOUR, "ask", "delay-probability", "-", "--format", "json"]
    answer = subprocess.check_output(command, input=json.dumps(STEADY).encode())
    assert json.loads(answer)["stable"]


@pytest.mark.parametrize(
    ("route", "body", "flags", "said"),
    [
        ("delay-probabilty", STEADY, (), "did you mean delay-probability?"),
        ("delay-probability", "", (), "not valid JSON"),
        ("delay-probability", STEADY | {"agents": 66}, (), "did you mean 'servers'?"),
        (
            "delay-probability",
            STEADY | {"service": 258},
            (),
            '{"type": "exponential", "mean": 258}',
        ),
        ("delay-profile", STEADY, (), "such as [66]"),
        (
            "delay-probability",
            STEADY | {"method": "erlang_a", "patience": None},
            (),
            "set patience",
        ),
        ("delay-probability", STEADY, ("--format", "csv"), "has no CSV"),
        ("reforecast", {}, ("--simulate",), "nothing to simulate"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(route, body, flags, said, tmp_path):
    done = ask(tmp_path, route, body, *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert said in done.stderr


def test_the_version():
    assert run("--version").stdout == f"busyhour {busyhour.__version__}\n"


def test_no_command_writes_over_its_input(tmp_path):
    (tmp_path / "day.csv").write_bytes(FORECAST.read_bytes())
    for command in (
        ["staff", "day.csv", "-o"],
        ["staff", "day.csv", "--save-layout"],
        ["ask", "forecast", "day.csv", "-o"],
        ["reforecast", FORECAST, "--actual", "day.csv", "-o"],
    ):
        done = run(*command, tmp_path / "day.csv", cwd=tmp_path)
        assert (done.returncode, "is also an input" in done.stderr) == (1, True)
    assert (tmp_path / "day.csv").read_bytes() == FORECAST.read_bytes()


def test_the_outputs_name_chooses_the_format_and_an_example_says_that_it_is_one(tmp_path):
    ask(tmp_path, "delay-probability", STEADY, "-o", "answer.json")
    assert "service_level" in json.loads((tmp_path / "answer.json").read_text())
    assert "example" in run("ask", "delay-probability").stderr
    assert run("ask", "delay-probability", "--simulate").returncode == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_routes_read_json_as_windows_saves_it(client, encoding):
    answer = client.post("/delay-probability", content=json.dumps(STEADY).encode(encoding))
    assert answer.json() == client.post("/delay-probability", json=STEADY).json()


def test_the_calls_so_far_are_those_of_the_forecasts_own_queue(tmp_path):
    day = "queue,time,calls,aht\nA,9:00,60,200\nA,9:30,60,200\nA,10:00,60,200"
    (tmp_path / "day.csv").write_text(day)
    (tmp_path / "now.csv").write_text("queue,time,calls\nA,9:00,70\nA,9:30,65\nB,9:00,9\nB,9:30,8")
    typed, read = (
        run("reforecast", "day.csv", "--actual", each, "--format", "csv", cwd=tmp_path).stdout
        for each in ("70,65", "now.csv")
    )
    assert typed == read != ""


@pytest.mark.parametrize("flags", [["--weeks", 3], ["--confidence", 0.8], ["--textbook"]])
def test_a_backtest_refuses_the_flags_that_only_going_forward_uses(flags):
    done = run("backtest", FORECAST.with_name("calls.csv"), *flags)
    assert (done.returncode, "--forward" in done.stderr) == (1, True)
