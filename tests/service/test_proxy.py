"""The service behind a real nginx, with the settings that the manual gives."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

import busyhour as bh
from benchmarks.processes import Service, eventually, free_port
from samples.made_up import call_log, two_peaks
from tests.workers.test_jobs import ENDLESS

ROOT = Path(__file__).parents[2]
AROUND = """daemon off; pid {folder}/pid; error_log stderr; master_process off; events {{}}
http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port}; {locations} }} }}"""


@pytest.fixture(scope="module")
def proxy(tmp_path_factory, browser):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    if not nginx and not os.environ.get("CI"):
        pytest.skip("put nginx on PATH to test the proxy")
    folder, port = tmp_path_factory.mktemp("proxy"), free_port()
    manual = (ROOT / "docs/guides/deployment.md").read_text()
    [locations] = re.findall(r"```nginx\n(.*?)```", manual, re.S)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {folder};" for kind in kinds)
    with Service(folder, workers=0, root_path="/busyhour", api_keys="k") as service:
        locations = locations.replace("http://127.0.0.1:8000", service.url)
        settings = AROUND.format(folder=folder, temporary=temporary, port=port, locations=locations)
        (folder / "nginx.conf").write_text(settings)
        with subprocess.Popen([nginx, "-e", "stderr", "-c", folder / "nginx.conf"]) as running:
            key = {"Authorization": "Bearer k"}
            url = f"http://127.0.0.1:{port}"
            client = httpx.Client(base_url=url, headers=key, timeout=120, trust_env=False)
            try:
                eventually(lambda: client.get("/busyhour/healthz").is_success)
                yield client
            finally:
                running.terminate()


def test_the_spec_and_the_docs_follow_the_prefix_and_metrics_stay_inside(proxy):
    assert proxy.get("/busyhour/openapi.json").json()["servers"] == [{"url": "/busyhour"}]
    links = re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", proxy.get("/busyhour/docs").text)
    assert [proxy.get(each).status_code for each in links] == [200] * 3
    assert proxy.get("/busyhour/metrics").status_code == 403


def test_a_log_of_megabytes_gets_through(proxy):
    busy = bh.Arrivals(bh.Intervals(1800, two_peaks(400)))
    log = call_log(bh.Scenario(busy, bh.Exponential(240)))
    assert len(log) > 3 << 20
    assert proxy.post("/busyhour/fit", content=log).json()["kind"] == "fit"


def test_a_long_poll_outlasts_the_minute_that_nginx_allows_by_default(proxy):
    place = proxy.post("/busyhour/simulations", json=ENDLESS).headers["location"]
    assert proxy.get(place, params={"wait": 62}).json()["status"] == "queued"


def test_the_page_works_under_the_prefix_and_its_scripts_are_never_stale(proxy, browser):
    with browser.new_page() as page:
        caching = set()
        page.on(
            "response", lambda r: r.url.endswith(".js") and caching.add(r.headers["cache-control"])
        )
        page.goto(str(proxy.base_url.join("/busyhour")))
        page.fill("#key", "k")
        page.keyboard.press("Enter")
        expect(page.locator("#summary")).to_contain_text("You need")
    assert caching == {"no-cache"}
