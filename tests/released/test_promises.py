"""Programs written against the latest release keep working, and what any release stored opens.

Each folder here holds a data folder that a release wrote and, from 1.2, the scenarios and the
layout that it saved. From 2.0 it has the page's storage, which the page's tests open.
The latest also holds its spec and the output of surface.py.
scripts/record_release.py writes such a folder.
"""

import json
import shutil
from pathlib import Path

import pytest

from benchmarks.processes import Service
from schemas.question import example_of
from schemas.shifts.shifts import ShiftsRequest
from tests.commands import run
from tests.generated_client import Generated
from tests.released.surface import surface

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/jobs.json"))
(LATEST,) = (release for release in RELEASES if (release / "openapi.json").exists())
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
_LOWER = ("minimum", "exclusiveMinimum", "minItems", "minLength")
_UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaks(old, new, specs, is_input):
    """How `new` refuses what `old` took, or for an output, gives what `old` ruled out."""

    def options(schema, spec):
        if "$ref" in schema:
            return options(spec["components"]["schemas"][schema["$ref"].split("/")[-1]], spec)
        union = schema.get("anyOf") or schema.get("oneOf")
        return [each for part in union for each in options(part, spec)] if union else [schema]

    def between(old, new):
        narrow, wide = (old, new) if is_input else (new, old)
        kinds = narrow.get("type"), wide.get("type")
        if kinds[0] != kinds[1] and kinds != ("integer", "number"):
            yield f"type {kinds}"
        values = [each.get("enum", [each.get("const")]) for each in (narrow, wide)]
        if values[1] != [None] and not set(values[0]) <= set(values[1]):
            yield f"values {values}"
        yield from (key for key in _LOWER if key in wide and narrow.get(key, -1e300) < wide[key])
        yield from (key for key in _UPPER if key in wide and narrow.get(key, 1e300) > wide[key])
        yield from set(wide.get("required", ())) - set(narrow.get("required", ()))
        if "items" in old and "items" in new:
            yield from breaks(old["items"], new["items"], specs, is_input)
        for name, field in old.get("properties", {}).items():
            now = new.get("properties", {}).get(name)
            if now is None:
                yield f"{name} is gone"
            else:
                yield from (f"{name}: {each}" for each in breaks(field, now, specs, is_input))

    table = [[list(between(a, b)) for b in options(new, specs[1])] for a in options(old, specs[0])]
    rows = table if is_input else zip(*table, strict=True)
    return [fault for row in rows for fault in min(row, key=len)]


def spec_breaks(old, new):
    """A job's answer is that of the route that was asked, so new kinds of it break nothing."""
    specs, faults = (old, new), []
    for path, method, was in ((p, m, o) for p, ops in old["paths"].items() for m, o in ops.items()):
        now = new["paths"][path][method]
        assert now["operationId"] == was["operationId"]
        given = {each["name"]: each for each in now.get("parameters", ())}
        for each in was.get("parameters", ()):
            faults += breaks(each["schema"], given.pop(each["name"])["schema"], specs, True)
        faults += [name for name, each in given.items() if each["required"]]
        bodies = [(was.get("requestBody", {}), now.get("requestBody", {}), True)]
        bodies += [(each, now["responses"][code], False) for code, each in was["responses"].items()]
        for before, after, is_input in bodies if path != "/jobs/{id}/answer" else ():
            for media, each in before.get("content", {}).items():
                if media == "text/csv" and media in after["description"]:
                    continue
                faults += breaks(each["schema"], after["content"][media]["schema"], specs, is_input)
    return faults


@pytest.mark.slow
def test_nothing_in_the_spec_is_removed_or_narrowed():
    old, new = (json.loads((at / "openapi.json").read_text()) for at in (LATEST, ROOT / "openapi"))
    assert spec_breaks(old, new) == []
    new["components"]["schemas"]["AssembleRequest"]["properties"]["fits"]["maxItems"] = 1
    del new["components"]["schemas"]["ScheduleAnswer"]["properties"]["servers"]
    assert {fault.split()[-1] for fault in spec_breaks(old, new)} == {"maxItems", "gone"}


def test_shifts_in_whole_intervals_have_whole_numbers_on_duty(service):
    request = example_of(ShiftsRequest)
    request["shift_types"][1]["breaks"][0]["length"] = 1800
    assert set(map(type, service.client.post("/shifts", json=request).json()["on_duty"])) == {int}


def test_no_flag_setting_or_signature_is_removed_or_narrowed():
    old, new = json.loads((LATEST / "surface.json").read_text()), surface()
    assert old["settings"].items() <= new["settings"].items()
    for name, flag in old["flags"].items():
        assert new["flags"][name]["required"] <= flag["required"], name
        assert set(flag["choices"]) <= set(new["flags"][name]["choices"]), name
    for name, parameters in old["parameters"].items():
        now = new["parameters"][name]
        positional = [each["name"] for each in parameters if each["kind"] != "KEYWORD_ONLY"]
        assert [each["name"] for each in now[: len(positional)]] == positional, name
        assert all(each in now or each | {"required": False} in now for each in parameters), name
        assert not any(each["required"] for each in now if each not in parameters), name
        assert set(old["results"][name]) <= set(new["results"][name]), name


@pytest.mark.slow
def test_a_client_generated_from_its_spec_works(service, tmp_path):
    Generated(LATEST / "openapi.json", service, tmp_path).call_every_route()


@pytest.mark.slow
@every_release
def test_its_data_folder_opens_whole(release, tmp_path):
    shutil.copytree(release / "data", tmp_path / "data")
    with Service(tmp_path, workers=1) as service:
        for job in json.loads((release / "jobs.json").read_text()):
            route = "simulations" if "result" in job else "jobs"
            now = service.client.get(f"/{route}/{job['id']}?wait=110").json()
            if job["status"] in ("queued", "running"):
                assert (now["id"], now["status"], now["error"]) == (job["id"], "succeeded", None)
                assert route == "jobs" or now["result"]["comparisons"]
            else:
                assert now.items() >= job.items()
            if route == "jobs":
                answer = service.client.get(f"/jobs/{job['id']}/answer").json()
                assert (answer["kind"], answer["agents"]) == ("staffing", [40])


@every_release
def test_what_it_saved_still_plans_a_forecast(release):
    saved = {"--scenario": ("fit.json", "calibration.json"), "--layout": ("layout.json",)}
    files = [(flag, release / name) for flag, names in saved.items() for name in names]
    present = [(flag, file) for flag, file in files if file.exists()]
    assert len(present) == (0 if release.name in ("1.0", "1.1") else len(files))
    for flag, file in present:
        done = run("staff", ROOT / "samples/forecast.csv", flag, file, "--format", "json")
        assert len(json.loads(done.stdout)["plans"][0]["agents"]) == 24, done.stderr
