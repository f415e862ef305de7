"""The planner's defaults, which the commands and /assemble share."""

import json
import random
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from tests.commands import run

SAMPLES = Path(__file__).parents[2] / "samples"
FORECAST, REPORT = SAMPLES / "forecast.csv", SAMPLES / "report.csv"
CHOICES = {
    "patience": [120, 360],
    "availability": [0.85, 1],
    "forecast_cv": [0, 0.1],
    "shrinkage": [0, 0.2],
    "answer_within": [20, 60],
    "handle_time": [200],
}


def plans(*arguments):
    done = run(*arguments, "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["plans"]


def plan(*arguments):
    [only] = plans(*arguments)
    return only


@pytest.mark.parametrize("seed", range(12))
def test_a_command_answers_as_the_route_does_to_what_is_assembled(client, tmp_path, seed):
    draw = random.Random(seed)
    task = ("staff", "predict")[seed % 2]
    rows = (f"{hour}:00,{draw.randint(40, 90)},240,{draw.randint(7, 9)}" for hour in range(9, 13))
    (file := tmp_path / "f.csv").write_text("\n".join(["time,calls,aht,agents", *rows]))
    typed = {name: draw.choice(values) for name, values in CHOICES.items() if draw.random() < 0.4}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in typed.items()]
    is_textbook = seed % 3 == 0
    commanded = plan(task, file, *flags, *["--textbook"] * is_textbook)

    demand = client.post("/forecast", content=file.read_bytes()).json()["forecasts"]
    settings = typed | ({"defaults": "textbook"} if is_textbook else {})
    made = client.post("/assemble", json={"task": task, "demand": demand, "settings": settings})
    made = made.raise_for_status().json()
    routed = client.post(f"/{made['kind']}", json=made["request"]).raise_for_status().json()
    assert commanded["scenario_hash"] == routed["scenario_hash"]
    assert commanded["service_level"] == pytest.approx(routed["service_level"], abs=1e-12)
    assert (commanded["sources"], commanded["assumed"]) == (made["sources"], made["assumed"])
    assert {name for name, source in made["sources"].items() if source == "typed"} == set(typed)
    assert set(made["assumed"]) >= {"patience", "availability", "shrinkage"} - set(typed)


def test_the_defaults_are_listed_beside_a_sheet_and_inside_a_workbook(tmp_path):
    done = run("staff", FORECAST, "--shrinkage", 0, "--format", "csv")
    [line] = [each for each in done.stderr.splitlines() if each.startswith("Defaults in use")]
    assert "wait 360 seconds; 90% availability; the forecast is off by 20%" in line
    assert "shrinkage" not in line
    assert "Defaults" not in done.stdout
    run("staff", FORECAST, "--shrinkage", 0, "-o", file := tmp_path / "plan.xlsx")
    assert line in [row[0] for row in openpyxl.load_workbook(file)["Summary"].values]


@pytest.mark.parametrize(
    "flags",
    [
        ["--textbook"],
        ["--method", "erlang_c"],
        ["--nobody-hangs-up", "--forecast-cv", 0, "--shrinkage", 0],
    ],
)
def test_erlang_cs_answer_is_within_reach(flags):
    found = plan("staff", "--calls", 100, "--per", 1800, "--aht", 600, *flags)
    assert found["agents"] == found["scheduled_agents"] == [40]


def test_patience_contradicts_nobody_hanging_up():
    done = run("staff", FORECAST, "--nobody-hangs-up", "--patience", 100)
    assert "--patience: contradicts --nobody-hangs-up" in done.stderr


def test_a_minimum_of_agents_does_not_open_closed_hours_unless_it_is_told_to(tmp_path):
    (file := tmp_path / "f.csv").write_text("time,calls,aht\n7:00,0,0\n8:00,0,0\n9:00,50,200\n")
    for flags, first in ([], 0), (["--infer-open"], 0), (["--no-infer-open"], 2):
        assert plan("staff", file, "--min-agents", 2, "--textbook", *flags)["agents"][0] == first


@pytest.mark.parametrize(
    ("flags", "patience", "availability"),
    [
        ([], "calibration", "calibration"),
        (["--patience", 200], "typed", "calibration"),
        (["--textbook"], "default", "default"),
    ],
)
def test_a_history_that_is_a_report_is_learnt_from(flags, patience, availability):
    sources = plan("staff", REPORT, "--history", "--days", 1, *flags)["sources"]
    assert (sources["patience"], sources["availability"]) == (patience, availability)


def test_each_queue_of_a_history_has_its_own_patience(tmp_path):
    rows = (
        f"{queue},2026-03-{day:02} {hour}:00,100,{100 - lost},{lost},20,200"
        for queue, lost in (("calm", 1), ("hasty", 15))
        for day in range(2, 23)
        for hour in (10, 11)
    )
    heading = "queue,start,offered,answered,abandoned,asa,aht"
    (file := tmp_path / "report.csv").write_text("\n".join([heading, *rows]))
    calm, hasty = (each["overall"] for each in plans("staff", file, "--history", "--days", 1))
    assert hasty["abandon_probability"] > 3 * calm["abandon_probability"] > 0


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("command", ["staff", "shifts"])
def test_an_export_reads_back_with_its_fte_and_loses_no_shrinkage_again(tmp_path, command, suffix):
    planned = plan(command, FORECAST)
    run(command, FORECAST, "-o", file := tmp_path / f"export.{suffix}")
    files = [FORECAST, file] if (command, suffix) == ("shifts", "csv") else [file]
    for flags in ([], ["--shrinkage", 0.25]):
        checked = plan("predict", *files, *flags)
        assert checked["fte"]["people"] == pytest.approx(planned["fte"]["people"])
        on_calls = planned.get("agents") or planned["agents_on_calls"]
        assert checked["servers"] == pytest.approx(on_calls, rel=1e-4)


def test_an_implausible_availability_is_not_learnt_from_a_history(tmp_path):
    report = pd.read_csv(REPORT).rename(columns=str.lower)
    report.assign(agents=report.agents / 2).to_csv(tmp_path / "halved.csv", index=False)
    done = run("staff", tmp_path / "halved.csv", "--history", "--days", 1, "--format", "json")
    assert "Nothing was learnt" in done.stderr
    assert json.loads(done.stdout)["plans"][0]["sources"]["availability"] == "default"
