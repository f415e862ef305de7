"""Add this version's stored data to tests/released/, and replace the spec and surface there."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import busyhour
from benchmarks.processes import BUSYHOUR, Service

ROOT = Path(__file__).parents[1]
CALLS = {
    "arrivals": {"rate": 100, "per": 1800},
    "service": {"type": "exponential", "mean": 600},
    "answer_within": 20,
}
PAGE_STORAGE = """async () => {
  const { bytesOf } = await import("./page/store.js");
  const all = ["report", "forecast"].map((at) => JSON.parse(localStorage[`busyhour:file.${at}`]));
  const texts = all.map(async ({ file }) => [file.id, await (await bytesOf(file.id)).text()]);
  return { localStorage: { ...localStorage }, files: await Promise.all(texts) };
}"""


def _submit(service, route, seed, wait):
    """Submit a simulation or a job that no other seed repeats, and return its state."""
    if route == "simulations":
        body = {"kind": "delay-probability", "request": CALLS | {"servers": 40}, "seed": seed}
    else:
        request = CALLS | {"targets": {"service_level": 0.8}, "min_agents": seed}
        body = {"kind": "staffing", "request": request}
    place = service.client.post(f"/{route}", json=body).raise_for_status().headers["location"]
    return service.client.get(place, params={"wait": wait}).json()


def record_data(release):
    """Write a data folder with jobs that have succeeded, are queued, or were cancelled."""
    with tempfile.TemporaryDirectory() as folder:
        with Service(folder, workers=1, result_ttl=100 * 365 * 86_400) as service:
            jobs = [_submit(service, route, 1, 110) for route in ("simulations", "jobs")]
        with Service(folder, workers=0, result_ttl=100 * 365 * 86_400) as service:
            unwanted = _submit(service, "simulations", 2, 0)
            jobs.append(service.client.delete(f"/simulations/{unwanted['id']}").json())
            jobs += [_submit(service, route, 3, 0) for route in ("simulations", "jobs")]
        shutil.copytree(Path(folder, "data/appendonlydir"), release / "data/appendonlydir")
        shutil.copy(Path(folder, "data/format"), release / "data")
    (release / "jobs.json").write_text(json.dumps(jobs))


def record_saved_files(release):
    for command in (
        f"fit samples/calls.csv --output {release}/fit.json",
        f"calibrate samples/report.csv --output {release}/calibration.json",
        f"staff samples/forecast.csv --save-layout {release}/layout.json",
    ):
        subprocess.run([BUSYHOUR, *command.split()], cwd=ROOT, check=True, capture_output=True)


def record_page_storage(release):
    """Write what the page keeps of a calibration, a forecast, a correction and a target."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0) as service,
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(service.url)
        for slot in ("report", "forecast"):
            page.set_input_files(f"#{slot}-file", ROOT / f"samples/{slot}.csv")
        page.fill("#target", "90")
        page.click("#forecast-preview > summary", timeout=120_000)
        page.click("#forecast-preview details summary")
        page.select_option("#forecast-preview [name=decimal]", "point")
        page.wait_for_selector("#results[aria-busy=false]", state="attached", timeout=120_000)
        (release / "page.json").write_text(json.dumps(page.evaluate(PAGE_STORAGE)))


if __name__ == "__main__":
    relative = Path("tests/released", busyhour.__version__.rpartition(".")[0])
    (ROOT / relative).mkdir()
    for name in ("openapi.json", "surface.json"):
        for earlier in ROOT.glob(f"tests/released/*/{name}"):
            earlier.unlink()
    spec = json.loads((ROOT / "openapi/openapi.json").read_text())
    (ROOT / relative / "openapi.json").write_text(json.dumps(spec, separators=(",", ":")))
    surface = subprocess.check_output([sys.executable, "-m", "tests.released.surface"], cwd=ROOT)
    (ROOT / relative / "surface.json").write_bytes(surface)
    record_data(ROOT / relative)
    record_saved_files(relative)
    record_page_storage(ROOT / relative)
