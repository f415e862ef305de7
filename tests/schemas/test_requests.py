import json

import pytest

from busyhour.reports.contents import table_of
from busyhour.reports.csv import as_csv
from schemas import question
from schemas.catalogue import QUESTIONS
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.forecasting.forecasts import ForecastedArrivals
from schemas.forecasting.intraday import IntradayRequest
from schemas.jobs.simulations import SUBMISSIONS
from schemas.question import digest, example_of

SHORT = '{"arrivals": {"rate": 2}, "service": {"type": "exponential", "mean": 1}, "servers": 3}'
SPELT_OUT = """{"servers": 3.0, "method": "auto", "patience": null, "short_abandon": -0.0,
    "service": {"mean": 1e0, "type": "exponential"},
    "arrivals": {"per": 1, "rate": 2.0, "forecast_cv": 0,
        "interarrival": {"type": "exponential"}}}"""


def hash_of(text):
    return digest(DelayProbabilityRequest.model_validate_json(text))


def test_the_hash_is_of_the_meaning():
    assert hash_of(SHORT) == hash_of(SPELT_OUT) != hash_of(SHORT.replace("3", "4"))


@pytest.mark.parametrize(
    "spelling",
    [
        {"arrivals": {"rate": 122.6, "per": 3600}},
        {"arrivals": {"rate": 61.3 / 1800}},
        {"arrivals": {"rate": 61.3, "per": 1800, "batch_size": {"type": "fixed", "size": 1}}},
        {"arrivals": {"rate": 61.3, "per": 1800, "interarrival": {"type": "gamma", "scv": 1}}},
        {"service": {"type": "weibull", "mean": 9, "scv": 1}},
        {"concurrency": [1], "redial": {}},
    ],
)
def test_other_spellings_of_a_request_have_its_hash(spelling):
    body = {"arrivals": {"rate": 61.3, "per": 1800}, "service": {"type": "exponential", "mean": 9}}
    body["servers"] = 3
    assert hash_of(json.dumps(body)) == hash_of(json.dumps(body | spelling))


def test_a_jobs_hash_follows_its_seed_and_precision():
    def job(extra=""):
        return digest(
            SUBMISSIONS.validate_json(f'{{"kind": "delay-probability", "request": {SHORT}{extra}}}')
        )

    assert job() == job(', "seed": 1.0, "precision": 0.02')
    assert len({job(), job(', "seed": 2'), job(', "precision": 0.01')}) == 3


def test_the_hash_changes_with_the_engine(monkeypatch):
    before = hash_of(SHORT)
    monkeypatch.setattr(question, "ENGINE_VERSION", question.ENGINE_VERSION + 1)
    assert hash_of(SHORT) != before


@pytest.mark.parametrize("kind", QUESTIONS)
def test_each_answer_has_exactly_the_fields_of_its_schema(kind):
    answer = kind.model_validate(example_of(kind)).answer()
    parsed = kind.answer_schema.model_validate_json(answer, strict=True)
    expected = parsed.model_dump()
    if isinstance(parsed, ForecastedArrivals):  # These are part of a request, without its defaults.
        expected["arrivals"] = parsed.arrivals.model_dump(exclude_unset=True)
    assert expected == json.loads(answer)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t1", " =1"])
def test_text_in_a_sheet_never_becomes_a_formula(text):
    assert as_csv(table_of({"queue": [text], "agents": [3]})).splitlines()[1] == f"'{text},3"


def test_a_sheet_is_safe_to_split_at_semicolons_and_marks_its_accents():
    assert as_csv(table_of({"queue": ["a;=1"]})) == "queue\r\na;'=1\r\n"
    assert as_csv(table_of({"queue": ["Müller"]})).startswith("\ufeff")


def test_the_event_loop_takes_ordinary_requests_and_none_whose_loops_nest():
    def is_quick(**fields):
        body = json.loads(SHORT) | fields
        return DelayProbabilityRequest.model_validate_json(json.dumps(body)).is_quick()

    redial = {"after_abandon": 0.3, "after_blocking": 0.99}
    assert is_quick(**example_of(DelayProbabilityRequest))
    assert is_quick(lines=400)
    assert is_quick(redial=redial)
    assert not is_quick(lines=400, redial=redial)
    assert not is_quick(lines=400_000)
    assert not is_quick(patience={"type": "weibull", "mean": 1e7, "scv": 20})
    assert not is_quick(service={"type": "empirical", "samples": [1, 2]})


@pytest.mark.parametrize(("threshold", "is_ignored"), [(20, True), (86_400, False)])
def test_intraday_ignores_the_opening_backlog_of_calls_but_not_of_email(threshold, is_ignored):
    body = example_of(IntradayRequest) | {"answer_within": threshold}
    body["arrivals"]["profile"]["backlog"] = 5
    assert bool(IntradayRequest.model_validate(body).ignored_fields()) == is_ignored
