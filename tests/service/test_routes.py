import csv
import io
from pathlib import Path

import openpyxl
import pytest

from schemas.catalogue import QUESTIONS
from schemas.files.uploads import FitAnswer, ForecastAnswer
from schemas.question import example_of
from schemas.shifts.shifts import ShiftsRequest
from schemas.staffing.staffing import StaffingRequest
from service.routes.files import WORKBOOK

SAMPLES = Path(__file__).parents[2] / "samples"
CALL = {"type": "exponential", "mean": 1}
BASE = {"arrivals": {"rate": 10}, "service": CALL, "servers": 12}


@pytest.mark.slow
@pytest.mark.parametrize("kind", QUESTIONS)
def test_each_example_is_answered_and_confirmed_by_simulation(service, kind):
    answer = service.client.post(f"/{kind.kind}", json=example_of(kind)).json()
    assert answer["method"] != "auto"
    if not kind.has_experiment:
        submission = {"kind": kind.kind, "request": example_of(kind)}
        assert service.client.post("/simulations", json=submission).status_code == 422
        job = service.client.post("/jobs", json=submission).json()
        assert service.client.get(f"/jobs/{job['id']}?wait=30").json()["status"] == "succeeded"
        assert service.client.get(f"/jobs/{job['id']}/answer").json() == answer
        return
    job = service.simulate(
        {"kind": kind.kind, "request": example_of(kind), "precision": 0.05, "max_customers": 3e7}
    )
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert job["result"]["comparisons"]
    for row in job["result"]["comparisons"]:
        value = answer
        for step in [*row["metric"].split("."), *[row["index"]] * (row["index"] is not None)]:
            value = value[int(step) if isinstance(value, list) else step]
        assert row["analytic"] == value
        if kind.kind == "multi-skill-shifts" and row["index"] is not None:
            continue  # The answer is simulated too, and its stated precision is for the whole day.
        assert abs(row["estimate"] - value) <= 2.5 * row["half_width"] + 0.08 * abs(value), row


@pytest.mark.parametrize(
    ("change", "loc", "remedy"),
    [
        ({"arrivals": {"rate": -1}}, "arrivals.rate", "above 0"),
        ({"arrivals": {"rate": "10"}}, "arrivals.rate", "number"),
        (
            {"arrivals": {"rate": 1, "forcast_cv": 0.1}},
            "arrivals.forcast_cv",
            "did you mean 'forecast_cv'",
        ),
        ({"arrivals": {}}, "arrivals.rate", "either rate or profile"),
        (
            {"arrivals": {"rate": 1, "interarrival": CALL}},
            "arrivals.interarrival.mean",
            "unknown field",
        ),
        (
            {"arrivals": {"rate": 1, "batch_size": {"type": "pmf", "probabilities": [0.5, 0.4]}}},
            "arrivals.batch_size.probabilities",
            "sum to 1",
        ),
        (
            {"arrivals": {"profile": {"type": "sinusoid", "mean": 1, "amplitude": 2, "period": 1}}},
            "arrivals.profile.amplitude",
            "negative",
        ),
        (
            {"arrivals": {"profile": {"type": "intervals", "length": 1, "volumes": [1, -1]}}},
            "arrivals.profile.volumes.1",
            "0 or more",
        ),
        (
            {"arrivals": {"profile": {"type": "intervals", "length": 1, "volumes": [1]}}},
            "arrivals.profile",
            "/delay-profile",
        ),
        ({"service": {"type": "lognormel", "mean": 1}}, "service.type", "did you mean 'lognormal'"),
        ({"service": {"type": "gamma", "mean": 1, "svc": 2}}, "service.svc", "did you mean 'scv'"),
        (
            {"dependence": {"type": "correlations", "values": [0.9, -0.9]}},
            "dependence.values",
            "no sequence",
        ),
        ({"method": "erlang_a"}, "patience", "erlang_c"),
        ({"servers": 2e6}, "servers", "limit of 1,000,000"),
    ],
)
def test_bad_input_names_the_field_and_the_remedy(client, change, loc, remedy):
    for path, body, prefix in (
        ("/delay-probability", BASE | change, ""),
        ("/simulations", {"kind": "delay-probability", "request": BASE | change}, "request."),
    ):
        answer = client.post(path, json=body)
        assert (answer.status_code, answer.headers["content-type"]) == (
            422,
            "application/problem+json",
        )
        fault = answer.json()["errors"][0]
        assert ".".join(fault["loc"]) == prefix + loc
        assert remedy in fault["message"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b'{"arrivals": {"rate": NaN}}', "finite"),
        (b"{", "not valid JSON"),
        (b"[" * 9999, "nested beyond"),
        (b"\xff", "not valid JSON"),
        (b"[]", "object"),
    ],
)
def test_a_body_that_is_not_a_request(client, body, message):
    answer = client.post("/peakedness", content=body)
    assert answer.status_code == 422
    assert message in answer.json()["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/staffing", 405),
        ("GET", "/nowhere", 404),
        ("GET", "/simulations/x", 404),
        ("GET", "/simulations/x?wait=-1", 422),
        ("POST", "/fit?intervall=60", 422),
    ],
)
def test_other_errors_are_problems_too(client, method, path, status):
    answer = client.request(method, path)
    assert (answer.status_code, answer.json()["status"]) == (status, status)


def test_a_slow_answer_is_cached_and_a_quick_one_is_not(client):
    body = example_of(StaffingRequest) | {"min_agents": 3}
    first, second = (client.post("/staffing", json=body) for _ in range(2))
    assert [first.headers["cache-status"], second.headers["cache-status"]] == [
        "busyhour; fwd=miss; stored",
        "busyhour; hit",
    ]
    assert first.content == second.content
    assert (
        client.post("/delay-probability", json=BASE).headers["cache-status"]
        == "busyhour; fwd=bypass"
    )
    assert 'busyhour_cache_total{outcome="hit"}' in client.get("/metrics").text


def test_from_files_to_a_sheet(client):
    forecast = client.post("/forecast", content=(SAMPLES / "forecast.csv").read_bytes())
    fit = client.post(
        "/fit",
        params={"interval": 3600, "weekdays": "mon-thu"},
        content=(SAMPLES / "calls.csv").read_bytes(),
    )
    assert ForecastAnswer.model_validate_json(forecast.content).forecasts[0].profile.length == 1800
    assert FitAnswer.model_validate_json(fit.content).diagnostics.days == 8
    body = fit.json()["scenario"] | {"answer_within": 20, "targets": {"service_level": 0.8}}
    sheet = list(
        csv.DictReader(
            client.post("/staffing", json=body, headers={"Accept": "text/csv"}).text.splitlines()
        )
    )
    assert [int(row["agents"]) for row in sheet] == client.post("/staffing", json=body).json()[
        "agents"
    ]
    assert sheet[1]["start"] == "2026-02-02T09:00:00"


def test_a_client_that_offers_http_2_keeps_its_body(client):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAEAAEAA",
    }
    assert all(
        client.post("/delay-probability", json=BASE, headers=offer).is_success for _ in range(2)
    )


def test_the_docs_page_needs_no_other_host(client):
    page = client.get("/docs").text
    assert "swagger-ui" in page
    assert "://" not in page


def test_a_file_shows_its_reading_whether_answered_or_refused(client):
    text = b"Date,Note,Calls\n2026-04-14,x,90\n2026-04-15,y,%s\n"
    query = {"opening": "08:00-09:00", "shape": [1, 2]}
    answer, refusal = (
        client.post("/forecast", content=text % calls, params=query).json()
        for calls in (b"30", b"3O")
    )
    assert answer["forecasts"][0]["profile"]["volumes"][:2] == [30, 60]
    assert refusal["status"] == 422
    assert refusal["reading"]["columns"] == answer["reading"]["columns"]
    assert refusal["reading"]["first_rows"][1] == ["2026-04-15", "y", "3O"]
    unused = {"heading": "Note", "role": None, "sample": "x", "basis": None}
    unused["reason"] = "is unlike the columns that are needed"
    assert answer["reading"]["columns"][1] == unused


def test_a_workbook_holds_numbers_as_numbers_and_text_as_text(client):
    columns = [
        {"heading": "=Queue", "texts": ["=1+1", None]},
        {"heading": "Agents", "numbers": [3, 4.5]},
    ]
    tables = [{"name": name, "columns": columns} for name in ("a/b", "A?B")]
    book = openpyxl.load_workbook(
        io.BytesIO(client.post("/workbook", json={"tables": tables}).content)
    )
    assert book.sheetnames == ["a b", "A B (2)"]
    assert [(cell.value, cell.data_type) for cell in book["a b"][2]] == [("=1+1", "s"), (3, "n")]
    text = client.post("/workbook", json={"tables": tables}, headers={"Accept": "text/csv"}).text
    assert text.splitlines()[:2] == ["'=Queue,Agents", "'=1+1,3.0"]
    either = {"Accept": f"{WORKBOOK}, text/csv"}  # as generated clients ask
    assert client.post("/workbook", json={"tables": tables}, headers=either).content[:2] == b"PK"
    columns[1]["numbers"].pop()
    assert (
        "tables.0.columns.1" in client.post("/workbook", json={"tables": tables}).json()["detail"]
    )


def test_any_name_becomes_one_that_excel_allows(client):
    names = ["😀" * 16, "😀" * 17, "a\uffffb", "\ufffe"]
    tables = [{"name": name, "columns": [{"heading": name, "texts": [name]}]} for name in names]
    written = client.post("/workbook", json={"tables": tables})
    book = openpyxl.load_workbook(io.BytesIO(written.content))
    assert book.sheetnames == ["😀" * 12, "😀" * 12 + " (2)", "a b", "Sheet"]


def test_a_rate_without_per_is_warned_of_by_its_field(client):
    queue = {"arrivals": {"rate": 428}, "service": {"type": "exponential", "mean": 258}}
    targets = {"targets": {"max_occupancy": 0.9}}
    warning = client.post("/staffing", json=queue | targets).json()["warnings"][0]
    assert (warning["code"], warning["remedies"][0]["field"]) == ("rate_unit", "arrivals.per")
    stated = queue | {"arrivals": {"rate": 428 * 1800, "per": 1800}}
    assert client.post("/staffing", json=stated | targets).json()["warnings"] == []


def test_shifts_are_a_sheet_in_clock_times(client):
    request = example_of(ShiftsRequest)
    request["arrivals"]["profile"]["start"] = "08:00"
    rows = client.post("/shifts", json=request, headers={"Accept": "text/csv"}).text.splitlines()
    assert rows[0].startswith("type,count,start,end")
    assert rows[1].split(",")[2] == "08:00:00"


@pytest.mark.slow
def test_an_answer_too_long_for_a_request_is_simulated_once_a_job_has_it(service):
    profile = {"type": "intervals", "length": 1, "volumes": [2] * 70}
    kinds = [
        {
            "name": str(i),
            "length": 30,
            "breaks": [{"length": 1, "earliest": 1, "latest": 20 + i % 8}] * 3,
        }
        for i in range(8)
    ]
    request = {
        "arrivals": {"profile": profile},
        "service": CALL,
        "targets": {"max_delay_probability": 0.3},
        "shift_types": kinds,
    }
    order = {"kind": "shifts", "request": request}
    assert "post it to /jobs" in service.client.post("/simulations", json=order).json()["detail"]
    job = service.client.post("/jobs", json=order).json()
    assert service.client.get(f"/jobs/{job['id']}?wait=100").json()["status"] == "succeeded"
    assert service.simulate(order | {"precision": 0.5})["status"] == "succeeded"
