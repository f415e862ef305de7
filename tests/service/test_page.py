"""The planner's page, in a real browser."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.processes import Service

SAMPLES = Path(__file__).parents[2] / "samples"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("google-chrome")
    if not found and not os.environ.get("CI"):
        pytest.skip("put chromium on PATH to test the page")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found, args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser, service):
    """Opened on its sample. It must raise no error, and ask no other host for anything."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: service.url in request.url or faults.append(request.url))
    page.goto(service.url)
    expect(page.locator("#simulate")).to_be_enabled()
    yield page
    page.close()
    assert faults == []


def paste(page, text):
    page.get_by_text("Or paste cells").click()
    page.fill("#pasted", text)


def test_the_sample_is_planned_simulated_downloaded_and_copied(page):
    expect(page.locator("#summary")).to_contain_text("misses the target in none of 24 intervals")
    expect(page.locator("figure svg")).to_have_count(4)
    page.focus("#simulate")
    page.keyboard.press("Enter")
    expect(page.locator("#action-notes")).to_contain_text("simulated calls")
    assert page.locator("svg .dots").get_attribute("d").count("M") == 24
    with page.expect_download() as download:
        page.click("#download")
    assert Path(download.value.path()).read_text().startswith("start,volume,agents")
    page.click("#copy")
    copied = subprocess.run(["sh", "-c", page.input_value("#curl")], capture_output=True, text=True)
    assert '"scheduled_agents"' in copied.stdout


def test_a_call_log_sets_the_callers(page):
    page.set_input_files("#log-file", SAMPLES / "calls.csv")
    expect(page.locator("#source")).to_have_text("The mean day of calls.csv")
    expect(page.locator("#simulate")).to_be_enabled()
    assert float(page.input_value("#patience")) == pytest.approx(300, rel=0.1)


def test_pasted_cells_stay_text_and_a_missing_handle_time_is_asked_for(page):
    paste(page, "Queue\tTime\tCalls\n<img src=x>\t9:00\t100\n<img src=x>\t9:30\t120")
    expect(page.locator("#source")).to_have_text("Pasted cells: <img src=x>")
    expect(page.locator("#handle-notes .error")).to_be_visible()
    page.fill("#handle", "200")
    expect(page.locator("#summary")).to_contain_text("of 2 intervals")
    assert page.locator("img").count() == 0


def test_an_ambiguous_file_is_explained_beside_it_and_can_be_settled(page):
    paste(page, "Start\tCalls\tAHT\n03/04/2026 9:00\t50\t200\n03/04/2026 9:30\t60\t200")
    expect(page.locator("#forecast-notes .error")).to_contain_text("day or the month first")
    page.select_option("#date_order", "dmy")
    expect(page.locator("#summary")).to_contain_text("of 2 intervals")


def test_a_narrow_screen_and_the_keyboard(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_timeout(200)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.focus("#calls-chart svg")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#calls-chart .legend")).to_contain_text("Mon 23 Mar 08:00")


def test_a_key_is_asked_for_when_the_service_wants_one(browser, tmp_path):
    with Service(tmp_path, workers=0, api_keys="right") as service, browser.new_page() as page:
        page.goto(service.url)
        for key in ("wrong", "right"):
            page.fill("#key", key)
            page.keyboard.press("Enter")
            expect(page.locator("#key-notes" if key == "wrong" else "#summary")).to_contain_text(
                "not accepted" if key == "wrong" else "agent hours"
            )
