"""The planner's page, in a real browser."""

import json
import subprocess
from functools import partial
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

from busyhour.files import forecast_columns, log_columns, report_columns, schedule_columns
from schemas.files.calibration import CalibrateQuery
from schemas.files.uploads import ForecastQuery

SAMPLES = Path(__file__).parents[2] / "samples"


def summary_has(page, text):
    expect(page.locator("#summary")).to_contain_text(text)


def give(page, text, name="forecast"):
    file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.set_input_files(f"#{name}-file", file)


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.suggested_filename, Path(download.value.path())


def test_the_sample_is_planned_simulated_and_copied(page):
    expect(page.locator("#totals dt")).to_contain_text(["Service level", "Occupancy", "FTE"])
    expect(page.locator("#tables tbody tr")).to_have_count(24)
    page.focus("#simulate")
    page.keyboard.press("Enter")
    expect(page.locator("#action-notes")).to_contain_text("simulated calls")
    assert page.locator("svg .dots").get_attribute("d").count("M") == 24
    page.click("#copy")
    copied = subprocess.run(
        ["sh", "-c", page.input_value("#copied")], capture_output=True, text=True
    )
    assert '"scheduled_agents"' in copied.stdout
    page.get_by_text("Copy for a spreadsheet").click()
    assert page.input_value("#copied").splitlines()[1].startswith("2026-03-23 08:00\t143\t")


def test_the_calculator_gives_erlang_cs_answer_and_keeps_its_settings(page):
    page.get_by_role("link", name="Calculator").click()
    for name, value in {"calls": "100", "handle": "600", "patience": "", "error": "0"}.items():
        page.fill(f"#{name}", value)
    summary_has(page, "You need 40 agents")
    expect(page.locator("tr.chosen td").first).to_have_text("40")
    page.reload()
    summary_has(page, "You need 40 agents")


def test_totals_are_planned_for_chat_for_email_and_by_the_day(page):
    page.check("#from-totals")
    page.select_option("#channel", "chat")
    page.select_option("#window", "day")
    summary_has(page, "over each day")
    expect(page.locator("#source")).to_have_text("Your total")
    expect(page.locator("#margin")).to_contain_text("Simulated, to within")
    page.select_option("#window", "interval")
    page.select_option("#channel", "email")
    summary_has(page, "within 24 hours.")


def test_queues_are_added_or_shared_and_work_can_be_cancelled(page):
    rows = (f"{name},9:{minute},60,200\n" for name in "AB" for minute in ("00", "30"))
    give(page, "queue,time,calls,aht\n" + "".join(rows))
    page.select_option("#queue", "all")
    expect(page.locator("#tables tbody td").nth(1)).to_have_text("120")
    with page.expect_response(lambda response: response.request.method == "DELETE") as cancelled:
        page.select_option("#queue", "teams")
        page.click("#cancel")
    assert cancelled.value.json()["status"] == "cancelled"
    page.get_by_label("B, row 2").select_option("")
    page.get_by_role("button", name="Remove").and_(page.locator("#teams *")).nth(1).click()
    summary_has(page, "in every queue")
    expect(page.locator("#tables th")).to_contain_text(["All-round: Agents", "B: Service level"])


def test_a_roster_and_shifts_open_on_samples_and_a_refusal_is_beside_its_input(page):
    page.get_by_role("link", name="Check a roster").click()
    summary_has(page, "It misses the target in")
    page.get_by_role("link", name="Make shifts").click()
    summary_has(page, "paid hours in all")
    assert page.locator("svg .break[d^=M]").count() > 0
    page.get_by_label("Hours, row 2").fill("4.1")
    expect(page.get_by_label("Hours, row 2")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("svg")).to_have_count(0)


def availability_of_a_plan(page):
    page.get_by_role("link", name="Plan", exact=True).click()
    summary_has(page, "You need")
    return float(page.input_value("#availability"))


def test_what_release_1_2_kept_in_the_browser_still_holds(page):
    """It stored each field's text, whether that was typed, a log's or a file's."""
    patience = {"type": "weibull", "mean": 412.3, "scv": 2}
    scenario = {
        "arrivals": {},
        "service": {"type": "exponential", "mean": 200},
        "patience": patience,
    }
    log = {"name": "old.csv", "unmeasured": {"error": True}, "scenario": scenario}
    shift = {"name": "Mine", "length": "6", "breaks": "20 min 2-3", "days": 5, "varies": 120}
    stored = {
        **{"patience": "412", "error": "7", "shrinkage": "25", "target": "90"},
        **{"availability": "100", "floor": "60", "window": "day"},
        "error-of-file": {"taken": "7", "before": "12"},
        "learned": {"lessons": {"log": log}, "before": ["500", "12", "100", "2", "35"]},
        "shift-types": {"signature": "", "rows": [shift]},
        "layouts": {json.dumps(["forecast", "Kdy", "Kolik"]): {"columns": [], "date_order": "dmy"}},
        "teams": {"signature": '["A","B"]', "rows": [{"name": "Us", "cost": 9, 0: "1", 1: "2"}]},
    }
    page.evaluate("(text) => localStorage.setItem('busyhour-settings', text)", json.dumps(stored))
    request = asked_after(page, "staffing", page.reload)
    assert (request["patience"], request["arrivals"]["forecast_cv"]) == (patience, 0.12)
    assert (request["shrinkage"], request["targets"]["service_level"]) == (0.25, 0.9)
    assert (request["availability"], "min_interval_service_level" in request["targets"]) == (
        0.9,
        False,
    )
    request = asked_after(page, "staffing", page.get_by_role("button", name="Forget it").click)
    assert request["patience"] == {"type": "exponential", "mean": 500}
    assert request["availability"] == 0.9
    request = asked_after(page, "shifts", page.get_by_role("link", name="Make shifts").click)
    assert [(each["name"], each["length"]) for each in request["shift_types"]] == [("Mine", 21600)]
    page.get_by_role("link", name="Plan", exact=True).click()
    give(page, "Kdy,Kolik\n03/04/2026 9:00,50\n03/04/2026 9:30,90")
    expect(page.locator("#tables td").first).to_have_text("2026-04-03 09:00")
    give(page, "queue,time,calls\nB,9:00,9\nB,9:30,9\nA,9:00,9\nA,9:30,9")
    page.select_option("#queue", "teams")
    expect(page.get_by_label("B, row 1")).to_have_value("2")


def test_a_full_availability_that_release_1_2_calibrated_still_holds(page):
    scenario = {"arrivals": {}, "service": {"type": "exponential", "mean": 200}}
    scenario["patience"] = {"type": "exponential", "mean": 400}
    report = {"name": "old.csv", "unmeasured": {}, "scenario": scenario}
    stored = {"availability": "100", "patience": "400", "learned": {"lessons": {"report": report}}}
    page.evaluate("(text) => localStorage.setItem('busyhour-settings', text)", json.dumps(stored))
    assert asked_after(page, "staffing", page.reload)["availability"] == 1


def test_a_calibration_carries_over_and_outlives_a_bad_report(page):
    page.get_by_role("link", name="Calibrate").click()
    summary_has(page, "of your staffed time is there for calls")
    assert page.input_value("#availability") == "90"
    page.set_input_files("#report-file", SAMPLES / "report.csv")
    summary_has(page, "The other tasks now use this")
    fitted = page.locator("#totals dd").first.evaluate("(total) => total.firstChild.data")
    assert f"{availability_of_a_plan(page):.1f}%" == fitted
    page.get_by_role("link", name="Calibrate").click()
    give(page, "nothing here", "report")
    expect(page.locator("#report-notes .error")).to_be_visible()
    assert page.locator("#totals dd").count() == 0
    page.reload()
    assert f"{availability_of_a_plan(page):.1f}%" == fitted
    expect(page.locator("#availability-origin")).to_contain_text("Learnt from report.csv")


def test_a_call_log_sets_the_callers(page):
    page.set_input_files("#log-file", SAMPLES / "calls.csv")
    expect(page.locator("#source")).to_have_text("The mean day of calls.csv")
    assert float(page.input_value("#patience")) == pytest.approx(300, rel=0.1)


def test_pasted_cells_stay_text_and_downloads_name_their_queue(page):
    page.locator("#forecast-slot summary").click()
    page.fill(
        "#forecast-pasted", "Queue\tTime\tCalls\n<img src=x>\t9:00\t100\n<img src=x>\t9:30\t120"
    )
    expect(page.locator("#source")).to_have_text("Pasted cells: <img src=x>")
    expect(page.locator("#handle")).to_be_visible()
    assert page.locator("img").count() == 0
    name, path = downloaded(page, "#download-xlsx")
    with path.open("rb") as file:
        second = [cell.value for cell in openpyxl.load_workbook(file)["By interval"][3]]
    assert (name, second[1:3]) == ("plan-img-src-x-.xlsx", ["<img src=x>", 120])
    assert downloaded(page, "#download")[1].read_text().startswith("Start,Calls,Agents")


def test_an_ambiguous_file_is_settled_and_a_columns_role_corrected(page):
    give(page, "Start,Calls,Other,AHT\n03/04/2026 9:00,50,70,200\n03/04/2026 9:30,60,80,200")
    expect(page.locator(".question")).to_contain_text("day or the month first")
    expect(page.locator("#tables tr")).to_have_count(0)
    page.get_by_text("Dates, units and other options").first.click()
    page.select_option("#forecast-preview [name=date_order]", "dmy")
    expect(page.locator("#tables td").nth(1)).to_have_text("50")
    page.get_by_label("Role of Other").select_option("volume")
    expect(page.locator("#tables td").nth(1)).to_have_text("70")


def test_every_role_and_option_of_the_readers_is_on_the_page(page):
    offered = page.evaluate(
        "import('./page/inputs/corrections.js').then((m) => [m.ROLES, m.OPTIONS])"
    )
    readers = {
        "forecast": forecast_columns,
        "fit": log_columns,
        "calibrate": report_columns,
        "schedule": schedule_columns,
    }
    assert {route: set(roles.split()) for route, roles in offered[0].items()} == {
        route: set(each.ROLES) for route, each in readers.items()
    }
    elsewhere = {
        "column",
        "add_queues",
        "layout",
        "strict",
        "shape",
        "answer_within",
        "service_level_rule",
        "hold_out",
        "lines",
        "concurrency",
    }
    missing = (
        {*ForecastQuery.model_fields, *CalibrateQuery.model_fields} - offered[1].keys() - elsewhere
    )
    assert {name for name in missing if not name.startswith("redial")} == set()


def test_a_month_skips_closed_hours_and_a_day_can_be_picked(page):
    rows = (
        f"2026-06-{day:02} {hour}:00,90,200\n" for day in range(1, 29) for hour in range(10, 14)
    )
    give(page, "start,calls,aht\n" + "".join(rows))
    page.select_option("#period", "all")
    expect(page.locator("#tables tbody tr")).to_have_count(28 * 4)
    page.select_option("#day", "2026-06-09")
    expect(page.locator("#tables tbody tr")).to_have_count(4)


def test_on_a_phone_the_answer_comes_before_the_inputs_and_charts_take_the_keyboard(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_timeout(200)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    tops = [page.locator(each).bounding_box()["y"] for each in ("#answer", "#inputs", "#charts")]
    assert tops == sorted(tops)
    page.locator("#charts svg").first.focus()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#charts .legend").first).to_contain_text("Mon 23 Mar 08:00")


def test_a_key_is_asked_for_when_the_service_wants_one(browser, guarded):
    with browser.new_page() as page:
        page.goto(guarded.url)
        for key in ("wrong", "first-secret "):
            page.fill("#key", key)
            page.keyboard.press("Enter")
            expect(page.locator("#key-notes" if key == "wrong" else "#summary")).to_contain_text(
                "not accepted" if key == "wrong" else "agent hours"
            )


def test_a_remedy_names_the_pages_own_control_and_leaves_the_files_text_alone(page):
    give(page, "time,calls,aht\n9:00,50,200\n9:30,add servers,200")
    expect(page.locator("#forecast-notes")).to_contain_text("row 3, column 'calls': 'add servers'")
    give(page, "time,calls,aht\n9:00,50,200\n9:30,60,200")
    expect(page.locator("#plan-notes .warning")).to_contain_text(
        "a real opening. Tick “Calls are in progress at the start” under More settings."
    )


def test_queues_that_cannot_be_added_can_still_be_picked_one_at_a_time(page):
    rows = "A,9:00,9:30,60", "A,9:30,10:00,70", "B,9:00,9:15,30", "B,9:15,9:30,30"
    give(page, "\n".join(["queue,start,end,calls", *rows]))
    page.select_option("#queue", "all")
    expect(page.locator("#plan-notes .error")).to_contain_text("different intervals")
    page.select_option("#queue", label="B")
    expect(page.locator("#tables tbody td").nth(1)).to_have_text("30")


def test_shifts_have_the_plans_shrinkage_and_so_take_no_fewer_fte(page):
    people = page.locator("#totals div", has_text="FTE").locator("dd")
    planned = float(people.evaluate("(total) => total.firstChild.data"))
    page.get_by_role("link", name="Make shifts").click()
    summary_has(page, "paid hours in all")
    scheduled = float(people.evaluate("(total) => total.firstChild.data"))
    paid_hours = page.locator("#totals div", has_text="Paid hours").locator("dd")
    assert scheduled == float(paid_hours.evaluate("(total) => total.firstChild.data")) * 5 / 40
    assert planned <= scheduled


def test_a_call_flow_keeps_names_as_text_takes_given_agents_and_names_a_bad_transfer(page):
    page.get_by_role("link", name="Call flow").click()
    summary_has(page, "The bottleneck is")
    page.get_by_label("Go on to, row 3").fill("Nowhere")
    expect(page.locator("#plan-notes")).to_contain_text("routes to 'Nowhere', which is unknown")
    page.get_by_label("Go on to, row 3").fill("Call back later")
    page.get_by_label("%, row 3").fill("0")
    for name in ("", "Menu", "<b>Experts"):
        page.get_by_label("Step, row 3").fill(name)
    expect(page.get_by_label("Go on to, row 2")).to_have_value("<b>Experts")
    page.get_by_label("Agents, row 3").fill("10")
    summary_has(page, "Those teams will reach it")
    page.get_by_label("Agents, row 2").fill("60")
    summary_has(page, "The bottleneck is <b>Experts.")
    summary_has(page, "and is under the target in")
    expect(page.locator("svg .bottleneck")).to_contain_text("10 agents")
    expect(page.locator("#summary")).not_to_contain_text("You need")


def asked_after(page, route, action):
    """Return the request for a route that an action leads to, even if it is sent as a job."""

    def is_for_route(request):
        return request.url.endswith(route) or f'"kind":"{route}"' in (request.post_data or "")

    with page.expect_request(lambda each: each.method == "POST" and is_for_route(each)) as sent:
        action()
    return sent.value.post_data_json.get("request", sent.value.post_data_json)


def test_the_calls_so_far_keep_their_places_or_are_refused(page):
    page.get_by_role("link", name="Intraday").click()
    summary_has(page, "No schedule was given")
    for text, calls in {
        "160\n\n300\n": [160, None, 300],
        "160,,300": [160, None, 300],
        "160, - 300": [160, None, 300],
        "1,200, 1,300": [1200, 1300],
    }.items():
        assert asked_after(page, "intraday", partial(page.fill, "#actual", text))["actual"] == calls
    page.fill("#actual", "160,5;230,5")
    expect(page.locator("#plan-notes .error")).to_contain_text("“160,5” is not a number of calls")


def test_a_files_forecast_error_is_downloaded_with_it_and_leaves_with_it(page):
    page.get_by_role("link", name="Forecast", exact=True).click()
    summary_has(page, "Expect")
    shown = page.locator("#totals div", has_text="Forecast error").locator("dd").first.inner_text()
    week = downloaded(page, "#download")[1].read_text()
    page.get_by_role("link", name="Plan", exact=True).click()
    give(page, week)
    expect(page.locator("#source")).to_have_text("mine.csv")
    assert shown.startswith(f"{float(page.input_value('#error')):.0f}%")
    expect(page.locator("#error-origin")).to_contain_text("From mine.csv")
    page.get_by_role("link", name="Calculator").click()
    page.reload()
    summary_has(page, "since it leaves out callers who hang up, lost time and forecast error")
    assert page.input_value("#error") == "20"


def test_a_report_that_shows_nothing_changes_no_setting(page):
    page.get_by_role("link", name="Calibrate").click()
    page.set_input_files("#report-file", SAMPLES / "forecast.csv")
    summary_has(page, "cannot show")
    assert (page.input_value("#patience"), page.input_value("#error")) == ("360", "20")
    expect(page.locator("#adopt")).to_be_hidden()


def test_what_would_make_a_plan_wrong_stands_under_it(page):
    give(page, "Date,Calls,AHT\n2026-03-23,900,200\n2026-03-24,950,200")
    expect(page.locator("#plan-notes")).to_contain_text("far too few agents")
    page.fill("#abandonment", "5")
    expect(page.locator("#asa")).to_have_attribute("aria-invalid", "true")


def test_a_roster_is_checked_on_the_latest_shifts_and_by_their_target(page):
    page.get_by_role("link", name="Make shifts").click()
    page.select_option("#window", "day")
    summary_has(page, "paid hours in all")
    page.click("#next")
    summary_has(page, "Its lowest interval is")
    page.get_by_role("link", name="Make shifts").click()
    page.select_option("#window", "interval")
    for row in (1, 2):
        page.get_by_label(f"At most, row {row}").fill("30")
    summary_has(page, "These shifts are not enough")
    page.get_by_role("link", name="Check a roster").click()
    summary_has(page, "It misses the target in")
