"""What reports and workbooks state, and that they read back."""

import io
import json

import openpyxl
import pytest

from busyhour.files.demand import read_demand
from schemas.catalogue import BY_KIND
from schemas.files.workbook import Answered, WorkbookRequest
from tests.commands import run

SERVICE = {"type": "exponential", "mean": 200}
PROFILE = {"type": "intervals", "length": 3600, "volumes": [30, 40], "start": "09:00:00"}
POOL = {"arrivals": {"profile": PROFILE}, "service": SERVICE, "answer_within": 20}
TARGETS = {"targets": {"service_level": 0.8}}


def answered(kind, request, **more):
    answer = json.loads(BY_KIND[kind].model_validate_json(json.dumps(request)).answer())
    return Answered(kind=kind, request=request, answer=answer, **more)


def sheets_of(answer):
    book = openpyxl.load_workbook(io.BytesIO(WorkbookRequest(answers=[answer]).workbook()))
    return {sheet.title: list(sheet.values) for sheet in book}


def summary_of(answer):
    return {row[0]: row[1] for row in sheets_of(answer)["Summary"]}


def level_of(*arguments):
    done = run(*arguments, "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["plans"][0]["overall"]["service_level"]


def test_a_roster_check_has_the_agents_needed_and_the_target():
    check = answered("delay-profile", POOL | {"servers": [3, 6]}, needed_agents=[4, 5], target=0.9)
    columns = {first: rest for first, *rest in zip(*sheets_of(check)["By interval"], strict=True)}
    assert (columns["Needed"], columns["Over or under"]) == ([4, 5], [-1, 1])
    assert summary_of(check)["Target service level"] == 0.9


@pytest.mark.parametrize("cv", [0, 0.1])
def test_a_plans_table_has_its_forecast_error(cv):
    plan = answered(
        "staffing", POOL | TARGETS | {"arrivals": {"profile": PROFILE, "forecast_cv": cv}}
    )
    [table] = (
        each for each in json.loads(plan.tables())["tables"] if each["name"] == "By interval"
    )
    text = WorkbookRequest(tables=[table]).first_sheet()
    assert read_demand(text.encode()).forecasts[0].forecast_cv == cv


@pytest.mark.parametrize("cv", [0, 0.1])
def test_a_commands_csv_reads_back_with_its_forecast_error(cv, tmp_path):
    (tmp_path / "calls.csv").write_text("time,calls,aht\n9:00,30,200\n10:00,40,200")
    staff = "staff", tmp_path / "calls.csv", "--forecast-cv", cv
    run(*staff, "-o", tmp_path / "plan.csv")
    assert level_of("predict", tmp_path / "plan.csv") == pytest.approx(level_of(*staff), abs=5e-4)


def test_a_steady_rate_has_no_times():
    plan = answered("staffing", POOL | TARGETS | {"arrivals": {"rate": 30, "per": 1800}})
    assert not {"From", "To"} & summary_of(plan).keys()
    assert sheets_of(plan)["By interval"][1][0] == "steady"


def test_a_call_flows_hours_are_those_of_the_teams_that_were_staffed():
    front = POOL | {"name": "Front", "servers": [5], "routes": [{"to": "Back", "probability": 0.5}]}
    back = {"name": "Back", "service": SERVICE, "answer_within": 20} | TARGETS
    request = {"stations": [front, back], "shrinkage": 0.2, "method": "formula"}
    plan = answered("network-staffing", request)
    totals, staffed = summary_of(plan), plan.answer["stations"][1]
    assert totals["Agent hours on calls"] == sum(staffed["agents"])
    assert totals["Paid hours"] == pytest.approx(sum(staffed["paid_agents"]))
    assert totals["Given agent hours"] == 10


@pytest.mark.parametrize("command", ["staff", "shifts"])
def test_a_workbook_of_teams_reads_back(command, tmp_path):
    calls, groups, types, book = (tmp_path / n for n in ("c.csv", "g.csv", "t.csv", "plan.xlsx"))
    calls.write_text(
        "queue,time,calls,aht\nA,9:00,30,200\nA,10:00,60,210\nB,9:00,20,90\nB,10:00,9,80"
    )
    groups.write_text("Group,Agents,A,B\nOne,9,1,\nBoth,9,2,1")
    types.write_text("Name,Hours\nshort,1")
    plan = command, calls, "--groups", groups, *["--shift-types", types] * (command == "shifts")
    assert run(*plan, "--forecast-cv", 0.1, "-o", book).returncode == 0
    first, second = read_demand(book.read_bytes()).forecasts
    assert (first.queue, list(first.profile.volumes), first.forecast_cv) == ("A", [30, 60], 0.1)
    assert (second.queue, list(second.profile.handle_times)) == ("B", [90, 80])
    sheets = openpyxl.load_workbook(book)
    columns = {name: rest for name, *rest in zip(*sheets["By interval"].values, strict=True)}
    assert [team.queue for team in first.teams] == ["One", "Both"]
    for team in first.teams:
        assert team.servers == pytest.approx(columns[f"{team.queue}: Agents"])
    assert "--groups" in run("predict", book).stderr
    planned = {row[0]: row[1] for row in sheets["Summary"].values}["Service level"]
    assert level_of("predict", book, "--groups", groups) == pytest.approx(planned, abs=0.01)
    sheets.create_sheet("Notes", 0).append(["Agreed with the team leaders"])
    sheets.save(book)
    again = read_demand(book.read_bytes()).forecasts[0]
    assert (list(again.profile.volumes), again.forecast_cv, len(again.teams)) == ([30, 60], 0.1, 2)


def test_a_workbook_of_stations_reads_back(tmp_path):
    calls, stations, book = (tmp_path / name for name in ("c.csv", "s.csv", "plan.xlsx"))
    calls.write_text("time,calls,aht\n9:00,300,200\n10:00,500,210")
    stations.write_text("Station,Agents,Handle time,Back\nFront,1,,50%\nBack,1,300,")
    assert run("staff", calls, "--stations", stations, "-o", book).returncode == 0
    planned, found = (
        json.loads(run(*each, "--stations", stations, "--format", "json").stdout)["plans"][0]
        for each in (("staff", calls), ("predict", book))
    )
    for own, read in zip(planned["stations"], found["stations"], strict=True):
        assert read["servers"] == pytest.approx(own["agents"])
        assert read["service_level"] == pytest.approx(own["service_level"], abs=0.01)


def test_rates_over_different_times_are_totalled_over_the_first():
    rates = {"A": {"rate": 60, "per": 3600}, "B": {"rate": 10, "per": 1800}}
    stations = [POOL | {"name": n, "arrivals": rate, "servers": [9]} for n, rate in rates.items()]
    assert summary_of(answered("network-delay", {"stations": stations}))["Calls"] == 80


def test_the_commands_roster_check_has_the_agents_needed_and_the_target(tmp_path):
    (tmp_path / "roster.csv").write_text("time,calls,aht,agents\n9:00,30,200,3\n10:00,40,200,6")
    run("predict", "roster.csv", "--target", 0.9, "-o", "check.xlsx", cwd=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "check.xlsx")
    assert {"Needed", "Over or under"} <= set(next(book["By interval"].values))
    assert ("Target service level", 0.9) in [row[:2] for row in book["Summary"].values]


def test_a_menus_time_does_not_read_back_as_the_handle_time_of_its_calls():
    menu = {"name": "Menu", "arrivals": POOL["arrivals"], "service": SERVICE | {"mean": 45}}
    team = {"name": "Team", "service": SERVICE, "servers": [5]}
    check = answered("network-delay", {"stations": [menu | {"routes": [{"to": "Team"}]}, team]})
    [calls] = read_demand(WorkbookRequest(answers=[check]).workbook()).forecasts
    assert (list(calls.profile.volumes), calls.profile.handle_times) == ([30, 40], None)
