"""The browser that the tests of the planner's page share."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=180_000)  # A week of shifts is slow while other tests fill the cores.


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
    expect(page.locator("#summary")).to_contain_text("You need")
    yield page
    page.close()
    assert faults == []
