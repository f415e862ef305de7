"""What the page and the commands export, both read back with no options and the same result."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.commands import run
from tests.service.test_page import downloaded, give, summary_has

FORECAST = Path(__file__).parents[2] / "samples" / "forecast.csv"


def service_level(*arguments):
    done = run(*arguments, "--format", "json")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert {each["code"] for each in answer["warnings"]} <= {"sheet"}
    return answer["plans"][0]["overall"]["service_level"]


def level_on(page):
    return float(page.locator("#totals dd").first.inner_text().partition("%")[0])


def check_roster(page, file):
    page.get_by_role("link", name="Check a roster").click()
    summary_has(page, "This roster answers")
    page.set_input_files("#roster-file", file)
    expect(page.locator("#source")).to_contain_text(file.name)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("command", ["staff", "shifts"])
def test_a_commands_export(command, suffix, page, tmp_path):
    file = tmp_path / f"export.{suffix}"
    planned = service_level(command, FORECAST, "--shrinkage", 0.1)
    run(command, FORECAST, "--shrinkage", 0.1, "-o", file)
    files = [FORECAST, file] if (command, suffix) == ("shifts", "csv") else [file]
    assert service_level("predict", *files) == pytest.approx(planned, abs=5e-4)
    check_roster(page, file)
    assert level_on(page) == pytest.approx(100 * planned, abs=0.1)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("task", ["Plan", "Make shifts"])
def test_the_pages_export(task, suffix, page, tmp_path):
    page.get_by_role("link", name=task, exact=True).click()
    summary_has(page, "agent hours" if task == "Plan" else "paid hours")
    planned = level_on(page)
    file = tmp_path / f"export.{suffix}"
    file.write_bytes(downloaded(page, "#download" + "-xlsx" * (suffix == "xlsx"))[1].read_bytes())
    files = [FORECAST, file] if (task, suffix) == ("Make shifts", "csv") else [file]
    assert 100 * service_level("predict", *files) == pytest.approx(planned, abs=0.1)
    check_roster(page, file)
    assert level_on(page) == pytest.approx(planned, abs=0.11)


def test_a_workbook_of_shifts_has_the_same_fte_as_a_roster(page, tmp_path):
    page.get_by_role("link", name="Make shifts").click()
    summary_has(page, "paid hours")
    people = page.locator("#totals div", has_text="FTE").locator("dd")
    planned = people.evaluate("(total) => total.firstChild.data")
    (file := tmp_path / "shifts.xlsx").write_bytes(
        downloaded(page, "#download-xlsx")[1].read_bytes()
    )
    check_roster(page, file)
    assert people.evaluate("(total) => total.firstChild.data") == planned


def test_a_command_saves_a_layout_that_reads_the_next_export_strictly(tmp_path):
    text = "Kdy,Kolik,Jak\n{0}/04/2026 9:00,50,200\n{0}/04/2026 9:30,90,210"
    (tmp_path / "first.csv").write_text(text.format(14))
    (tmp_path / "next.csv").write_text(text.format(3))
    saving = "--column", "handle_time=Jak", "--save-layout", "ours.json"
    assert "140 calls, AHT 3:26" in run("staff", "first.csv", *saving, cwd=tmp_path).stderr
    done = run("staff", "next.csv", "--layout", "ours.json", "--strict", cwd=tmp_path)
    assert "2026-04-03 09:30" in done.stdout, done.stderr
    assert run("staff", "next.csv", "--strict", cwd=tmp_path).returncode


def test_a_forecast_is_staffed_alike_at_a_shorter_interval():
    hours = []
    for interval in (1800, 900):
        plan = json.loads(run("staff", FORECAST, "--interval", interval, "--format", "json").stdout)
        hours.append(sum(plan["plans"][0]["agents"]) * interval / 3600)
    assert hours[1] == pytest.approx(hours[0], rel=0.01)


def test_the_page_asks_in_place_and_remembers_the_answer_by_the_headings(page):
    give(page, "Kdy,Kolik\n03/04/2026 9:00,50\n03/04/2026 9:30,90")
    page.get_by_role("button", name="is 2026-04-03").click()
    expect(page.locator("#tables td").first).to_have_text("2026-04-03 09:00")
    page.reload()
    give(page, "Kdy,Kolik\n03/05/2026 9:00,60\n03/05/2026 9:30,90")
    expect(page.locator("#tables td").first).to_have_text("2026-05-03 09:00")
    page.click("#forecast-preview summary")
    page.get_by_role("button", name="Forget it").click()
    expect(page.locator(".question")).to_contain_text("day or the month first")


def test_a_command_at_a_terminal_asks_in_place(tmp_path):
    (file := tmp_path / "f.csv").write_text(
        "start,calls,aht\n03/04/2026 9:00,5,200\n03/04/2026 9:30,5,200"
    )
    ours, theirs = pty.openpty()
    os.write(ours, b"7\n2\n")
    command = [sys.executable, "-m", "service", "staff", file, "--format", "csv"]
    done = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=100)
    assert os.read(ours, 10_000).count(b"Choose 1 to 2") == 2
    assert b"2026-03-04T09:30" in done.stdout
    os.close(ours)
    os.close(theirs)


def test_the_schedule_route_spans_the_shifts_or_follows_a_forecast(client):
    text = b"Name,Date,Start,End\nAnn,2026-04-14,08:15,10:00"
    assert client.post("/schedule", content=text).json()["servers"] == [0.5, 1, 1, 1]
    query = {"start": "2026-04-14T07:00:00", "interval": 3600, "intervals": 2}
    assert client.post("/schedule", content=text, params=query).json()["servers"] == [0, 0.75]
    refusal = client.post("/schedule", content=text, params={"start": "2026-02-31T07:00"})
    assert (refusal.status_code, refusal.json()["errors"][0]["loc"]) == (422, ["start"])
