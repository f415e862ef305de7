"""Errors and warnings reach a program as data, and a user in the terms of their own front end."""

import pytest

from schemas.question import example_of
from schemas.shifts.shifts import ShiftsRequest
from schemas.staffing.delay_profile import DelayProfileRequest
from schemas.staffing.staffing import StaffingAnswer, StaffingRequest
from tests.commands import run

AMBIGUOUS = "start,calls,aht\n03/04/2026 9:00,5,200\n03/04/2026 9:30,5,200"


def test_a_refusal_has_a_code_a_reason_and_remedies(client):
    problem = client.post("/forecast", content=AMBIGUOUS).json()
    (fault,) = problem["errors"]
    assert problem["code"] == fault["code"] == "ambiguous_dates"
    assert "date_order" not in fault["reason"]
    assert fault["message"] == (
        f"{fault['reason']} Set date_order to dmy, or set date_order to mdy."
    )
    remedy = fault["remedies"][0]
    assert remedy == {"action": "set", "field": "date_order", "value": "dmy"}
    settled = client.post("/forecast", content=AMBIGUOUS, params={remedy["field"]: remedy["value"]})
    assert settled.json()["forecasts"][0]["labels"][0] == "2026-04-03T09:00:00"


def test_a_warning_has_its_remedies_and_one_from_an_older_release_still_parses(client):
    body = example_of(StaffingRequest)
    body["arrivals"]["profile"]["volumes"] = [100]
    answer = client.post("/staffing", json=body).json()
    (warning,) = answer["warnings"]
    assert warning["remedies"][0]["field"] == "arrivals.profile.warm_start"
    assert warning["message"].startswith(f"{warning['reason']} Set arrivals.profile.warm_start")
    del answer["fte"], warning["reason"], warning["remedies"]
    assert StaffingAnswer.model_validate(answer).warnings[0].remedies == []


@pytest.mark.parametrize(
    ("kind", "change", "loc", "code"),
    [
        (StaffingRequest, {"shrinkge": 0.1}, "shrinkge", "unknown_field"),
        (StaffingRequest, {"method": "best"}, "method", "unknown_choice"),
        (StaffingRequest, {"min_agents": 6, "max_agents": 5}, "min_agents", "invalid_value"),
        (
            StaffingRequest,
            {"targets": {"service_level": 0.8, "window": 2, "window_length": 3600}},
            "targets.window_length",
            "invalid_value",
        ),
        (
            StaffingRequest,
            {"arrivals": {"rate": 0.1}, "targets": {"service_level": 0.8, "window_length": 3600}},
            "targets.window_length",
            "invalid_value",
        ),
        (DelayProfileRequest, {"infer_open": True, "servers": [5, 5]}, "servers", "invalid_value"),
        (
            ShiftsRequest,
            {"shift_types": [{"name": "a", "length": 1800, "last_start": 0, "daily_starts": {}}]},
            "shift_types.0.daily_starts",
            "invalid_value",
        ),
        (
            ShiftsRequest,
            {"shift_types": [{"name": "a", "length": 1800, "tour": {"days": 5}}]},
            "shift_types.0.tour.days",
            "impossible_tour",
        ),
    ],
)
def test_each_refusal_has_its_field_and_code(client, kind, change, loc, code):
    fault = client.post(f"/{kind.kind}", json=example_of(kind) | change).json()["errors"][0]
    assert (".".join(fault["loc"]), fault["code"]) == (loc, code)


def test_a_job_that_fails_on_its_input_has_the_same_errors(client):
    queue = {"arrivals": {"rate": 0.05}, "service": {"type": "exponential", "mean": 100}}
    queue |= {"answer_within": 20, "targets": {"service_level": 0.8}}
    skills = [{"queue": name} for name in "ab"]
    request = {
        "queues": [queue | {"name": name} for name in "ab"],
        "groups": [
            {"name": "both", "skills": skills, "max_agents": 8},
            {"name": "too late", "skills": [each | {"after": 60} for each in skills]},
        ],
        "precision": 0.02,
    }
    job = client.post("/jobs", json={"kind": "multi-skill-staffing", "request": request}).json()
    (fault,) = client.get(f"/jobs/{job['id']}?wait=100").json()["errors"]
    assert (fault["code"], fault["remedies"][0]["field"]) == (
        "unreachable_targets",
        "groups.0.max_agents",
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (AMBIGUOUS, "  --date-order mdy\n"),
        ("time,calls,aht\n9:00,5,200\n9:30,5,200", "a real opening. Set --warm-start.\n"),
        ("time,calls,aht\n9:00,5,200\n9:30,set decimal,200", "'set decimal' is not"),
    ],
    ids=["error", "warning", "the file's own words"],
)
def test_a_command_names_its_own_flags(tmp_path, text, expected):
    (file := tmp_path / "f.csv").write_text(text)
    assert expected in run("staff", file).stderr
