"""The browser that the tests of the planner's page share."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=180_000)  # A week of shifts is slow while other tests fill the cores.
VIEWPORT = {"width": 1280, "height": 720}


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("google-chrome")
    if not found and not os.environ.get("CI"):
        pytest.skip("put chromium on PATH to test the page")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="module")
def tab(browser):
    """A new tab would start several processes, which costs more than many a test does."""
    with browser.new_page(viewport=VIEWPORT) as tab:
        yield tab


@pytest.fixture
def page(tab, service):
    """Opened afresh on its sample. It must raise no error, and ask no other host for anything.

    Each question that it asks is answered with yes, and kept in `asked`.
    """
    tab.set_viewport_size(VIEWPORT)
    devtools = tab.context.new_cdp_session(tab)
    devtools.send("Storage.clearDataForOrigin", {"origin": service.url, "storageTypes": "all"})
    devtools.detach()
    faults, tab.asked = [], []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "dialog": lambda dialog: (tab.asked.append(dialog.message), dialog.accept()),
        "request": lambda request: service.url in request.url or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    try:
        tab.goto(service.url)
        expect(tab.locator("#summary")).to_contain_text("You need")
        yield tab
    finally:
        for event, listener in listeners.items():
            tab.remove_listener(event, listener)
        tab.goto("about:blank")
    assert faults == []
