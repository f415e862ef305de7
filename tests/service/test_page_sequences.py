"""What the page remembers and forgets over a planner's many steps, in a real browser."""

import json
import random
import subprocess

import pytest
from playwright.sync_api import expect

from tests.service.test_page import SAMPLES, downloaded, give, summary_has

CALLS = [
    "time,calls,aht\n9:00,60,240\n9:30,70,250\n10:00,50,240\n",
    "time,calls,forecast cv\n9:00,160,0.07\n9:30,90,0.07\n10:00,120,0.07\n",
    "queue,time,calls,aht\nA,9:00,40,200\nA,9:30,50,200\nB,9:00,70,300\nB,9:30,80,300\n",
    "nothing here",
]
FILES = {
    "forecast": CALLS,
    "roster": [f"time,calls,aht,agents\n9:00,60,240,{n}\n9:30,70,250,{n}\n" for n in (9, 14)],
    "schedule": [f"Start,End,Count\n09:00,11:00,{count}\n" for count in (3, 20)],
}
EDITS = {
    "target": ["70", "90"],
    "within": ["10", "60"],
    "patience": ["", "100"],
    "error": ["0", "20"],
    "handle": ["180", "400"],
    "shrinkage": ["0", "25"],
    "calls": ["50", "300"],
    "actual": ["50", "80"],
    "days": ["1", "3"],
    "hold-out": ["0", "2"],
}
TASKS = ["calculator", "calibrate", "forecast", "plan", "shifts", "roster", "intraday", "flow"]


def answer_on(page):
    expect(page.locator("#results")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#summary")).not_to_be_empty()
    return [page.inner_text(f"#{part}") for part in ("source", "summary", "totals", "assumed")]


def go_to(page, task):
    page.click(f"nav a[href='#{task}']")
    expect(page.locator("nav [aria-current]")).to_have_attribute("href", f"#{task}")


def enter(page, name, text):
    """Set a field as typing does, whether or not the open task shows it."""
    typing = "(field, text) => { field.value = text; field.dispatchEvent(new Event('input')); }"
    page.locator(f"#{name}").evaluate(typing, text)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_ends_on_the_answer_of_its_final_inputs(page, browser, seed):
    draw = random.Random(seed)
    files, typed, steps_back = {}, {}, 0
    for _ in range(22):
        shown = [name for name in EDITS if page.is_visible(f"#{name}")]
        removable = [slot for slot in files if page.is_visible(f"#{slot}-held")]
        undoable = [name for name in typed if page.is_visible(f"#{name}-origin button")]
        match draw.choice(["drop", "drop", "edit", "edit", "go", "go", "button", "back", "reload"]):
            case "drop":
                slot = draw.choice(list(FILES))
                files[slot] = draw.choice(FILES[slot])
                give(page, files[slot], slot)
            case "edit":
                name = draw.choice(shown)
                typed[name] = draw.choice(EDITS[name])
                page.fill(f"#{name}", typed[name])
            case "go":
                steps_back += not page.url.endswith(task := draw.choice(TASKS))
                go_to(page, task)
            case "button" if "#roster" in page.url and page.is_visible("#next"):
                page.click("#next")
            case "button" if removable:
                page.click(f"#{removable[0]}-held button")
                del files[removable[0]]
            case "button" if undoable:
                page.click(f"#{undoable[0]}-origin button")
                del typed[undoable[0]]
            case "back" if steps_back:
                steps_back -= 1
                page.go_back()
            case "reload":
                page.reload()
        answer_on(page)
    typed |= {name: page.input_value(f"#{name}") for name in ("roster-of", "staffed-by")}
    with browser.new_page() as afresh:
        afresh.goto(page.url.partition("#")[0])
        for slot, text in files.items():
            give(afresh, text, slot)
        for name, text in typed.items():
            if name != "actual":
                enter(afresh, name, text)
        for task in TASKS:
            for each in (page, afresh):
                go_to(each, task)
            enter(afresh, "actual", page.input_value("#actual"))
            assert answer_on(page) == answer_on(afresh), (task, files, typed)


def test_two_tabs_share_their_work_and_a_reset_asks_first(browser, service):
    with browser.new_context() as context:
        first, second = context.new_page(), context.new_page()
        for tab in (first, second):
            tab.goto(service.url)
        first.set_input_files("#report-file", SAMPLES / "report.csv")
        give(first, CALLS[0])
        expect(first.locator("#learned")).to_contain_text("report.csv")
        second.fill("#target", "90")
        for tab in (first, second):
            summary_has(tab, "90% within")
            expect(tab.locator("#source")).to_have_text("mine.csv")
        kept = answer_on(first)
        first.click("#more summary >> nth=0")
        first.once("dialog", lambda dialog: dialog.dismiss())
        first.click("#reset-all")
        second.reload()
        assert answer_on(second) == kept
        first.once("dialog", lambda dialog: dialog.accept())
        first.click("#reset-all")
        expect(second.locator("#source")).to_have_text("A made-up sample day")
        expect(second.locator("#learned")).to_be_empty()


def test_a_correction_by_keyboard_holds_at_once_in_any_order_and_on_every_task(page):
    give(page, "Time,Calls,Other,AHT,Agents\n9:00,50,70,200,9\n9:30,60,80,200,9")
    expect(page.locator("#tables td").nth(1)).to_have_text("50")
    page.focus("#forecast-preview > summary")
    page.keyboard.press("Enter")
    page.get_by_label("Role of Other").focus()
    page.keyboard.press("ArrowDown")
    answer_on(page)
    expect(page.get_by_label("Role of Other")).to_be_focused()
    page.keyboard.type("volume")
    expect(page.locator("#tables td").nth(1)).to_have_text("70")
    page.reload()
    go_to(page, "roster")
    give(page, "Other,Agents,AHT,Calls,Time\n75,9,200,50,9:00\n85,9,200,60,9:30", "roster")
    expect(page.locator("#tables td").nth(1)).to_have_text("75")


def test_the_later_of_a_schedule_and_a_roster_gives_the_agents(page):
    go_to(page, "roster")
    give(page, FILES["roster"][1], "roster")
    own = answer_on(page)
    give(page, FILES["schedule"][0], "schedule")
    assert answer_on(page) != own
    give(page, FILES["roster"][1], "roster")
    assert answer_on(page) == own


def test_the_morning_survives_a_reload_and_a_bad_file_and_leaves_with_its_forecast(page):
    go_to(page, "intraday")
    give(page, CALLS[0])
    page.fill("#actual", "90")
    morning = answer_on(page)
    page.reload()
    assert answer_on(page) == morning
    give(page, "nothing here")
    page.get_by_role("button", name="Go back to the file before").click()
    assert answer_on(page) == morning
    give(page, CALLS[1])
    expect(page.locator("#actual")).to_have_value("")


def test_plan_follows_the_history_and_its_request_runs_as_copied(page, tmp_path):
    go_to(page, "forecast")
    summary_has(page, "Expect")
    page.click("#next")
    expect(page.locator("#source")).to_have_text("Forecast from A made-up month")
    go_to(page, "forecast")
    page.fill("#from", "2030-01-07")
    (file := tmp_path / "new.csv").write_bytes((SAMPLES / "report.csv").read_bytes())
    page.set_input_files("#history-file", file)
    summary_has(page, "Expect")
    file.write_text("changed on disk")
    page.click("#copy")
    command = page.input_value("#copied")
    copied = subprocess.run(["sh"], input=command, capture_output=True, text=True)
    calls = sum(json.loads(copied.stdout)["arrivals"]["profile"]["volumes"])
    summary_has(page, f"Expect {calls:,.0f} calls")
    go_to(page, "plan")
    expect(page.locator("#source")).to_have_text("Forecast from new.csv")
    assert page.input_value("#from") == ""


def test_an_implausible_availability_waits_to_be_confirmed(page):
    heading, *rows = (SAMPLES / "report.csv").read_text().splitlines()
    place = heading.lower().split(",").index("agents")
    cells = [row.split(",") for row in rows]
    halved = [[*row[:place], str(float(row[place]) / 2), *row[place + 1 :]] for row in cells]
    go_to(page, "calibrate")
    give(page, "\n".join([heading, *map(",".join, halved)]), "report")
    summary_has(page, "The other tasks do not use this")
    page.click("#adopt")
    summary_has(page, "The other tasks now use this")


def test_teams_that_cannot_reach_the_target_are_not_said_to(page):
    give(page, CALLS[2])
    page.select_option("#queue", "teams")
    for row in (1, 2, 3):
        page.locator("#teams").get_by_label(f"At most, row {row}").fill("2")
    summary_has(page, "put a target out of reach")


def test_a_workbook_of_teams_is_checked_as_it_was_planned(page):
    give(page, CALLS[2])
    page.select_option("#queue", "teams")
    summary_has(page, "in every queue")
    planned = float(page.inner_text("#totals dd >> nth=0").partition("%")[0])
    book = downloaded(page, "#download-xlsx")[1]
    go_to(page, "roster")
    page.set_input_files("#roster-file", book)
    summary_has(page, "in A")
    found = float(page.inner_text("#totals dd >> nth=0").partition("%")[0])
    assert found == pytest.approx(planned, abs=2)
    page.get_by_label("Team, row 1").fill("Renamed")
    expect(page.locator("#plan-notes")).to_contain_text("This plan is for the teams A, All-round")


@pytest.mark.parametrize("fault", ["down", "bad gateway", "hanging"])
def test_a_failing_service_loses_nothing_and_can_be_tried_again(page, fault):
    held = []
    failures = {
        "down": lambda route: route.abort(),
        "bad gateway": lambda route: route.fulfill(status=502, body="<h1>Bad gateway</h1>"),
        "hanging": held.append,
    }
    page.route("**/forecast?*", failures[fault])
    try:
        give(page, CALLS[0])
        if fault == "hanging":
            page.click("#cancel")
        expect(page.locator("#again")).to_be_visible()
    finally:
        page.unroute_all(behavior="ignoreErrors")
    page.click("#again")
    assert answer_on(page)[0] == "mine.csv"


def test_on_a_phone_the_answer_stays_in_sight_while_typing(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.fill("#shrinkage", "10")
    expect(page.locator("#glance")).to_contain_text("You need")
    expect(page.locator("#glance")).to_be_in_viewport()


RESTORE = """async ({ localStorage: entries, files }) => {
  Object.assign(localStorage, entries);
  const opening = indexedDB.open("busyhour", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore("files");
  await new Promise((resolve) => (opening.onsuccess = resolve));
  const transaction = opening.result.transaction("files", "readwrite");
  for (const [id, text] of files) transaction.objectStore("files").put(new Blob([text]), id);
  await new Promise((resolve) => (transaction.oncomplete = resolve));
}"""


@pytest.mark.parametrize("stored", sorted(SAMPLES.parent.glob("tests/released/*/page.json")))
def test_what_a_release_stored_opens_whole(page, stored):
    page.evaluate(RESTORE, json.loads(stored.read_text()))
    page.reload()
    summary_has(page, "90% within")
    expect(page.locator("#source")).to_have_text("forecast.csv")
    expect(page.locator("#patience-origin")).to_contain_text("Learnt from report.csv")
    expect(page.locator("#forecast-preview [name=decimal]")).to_have_value("point")
