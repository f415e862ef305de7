"""Two customers on one service, and a night's plans as one job."""

import json
import zlib

import httpx
import pytest

from benchmarks.processes import Service, eventually
from benchmarks.speed import staffing_body
from schemas.catalogue import QUESTIONS
from schemas.question import example_of
from service.tenants import tenants_by_digest
from tests.workers.test_jobs import SMALL, busy_with_tasks, plan, redis_of
from workers.store import JobStore

pytestmark = pytest.mark.slow

KEYS = "old-secret as acme, new-secret as acme, lone-secret"
STEADY = {name: SMALL[name] for name in ("kind", "request")}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("tenants"), api_keys=KEYS, max_jobs=8, job_seconds=20
    ) as service:
        service.acme, service.rotated, service.other = (
            httpx.Client(base_url=service.url, headers=bearer(key), timeout=120, trust_env=False)
            for key in ("old-secret", "new-secret", "lone-secret")
        )
        yield service


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def submit(client, submission, route="/jobs"):
    return client.post(route, json=submission).raise_for_status().headers["location"]


def batch(*requests):
    return {"kind": "batch", "request": {"requests": requests}}


def test_a_job_belongs_to_its_tenant_under_any_of_its_keys(shared):
    place = submit(shared.acme, STEADY)
    assert shared.rotated.get(f"{place}/answer?wait=60").json()["kind"] == "delay-probability"
    for refusal in (
        shared.other.get(place),
        shared.other.get(f"{place}/answer"),
        shared.other.delete(place),
    ):
        assert (refusal.status_code, refusal.json()["code"]) == (404, "not_found")
    assert shared.other.get("/jobs").json() == {"jobs": [], "next_page": None}
    assert shared.rotated.post("/jobs", json=STEADY).status_code == 200
    theirs = shared.other.post("/jobs", json=STEADY)
    assert (theirs.status_code, theirs.headers["location"] != place) == (202, True)
    assert shared.acme.delete(place).json()["status"] == "succeeded"
    assert shared.acme.get(place).status_code == 404
    assert not redis_of(shared).keys(f"*{place.split('/')[-1]}")


def test_cached_answers_are_the_tenants_own(shared):
    clients = shared.acme, shared.rotated, shared.other
    answers = [each.post("/staffing", json=staffing_body(50)) for each in clients]
    assert ["hit" in each.headers["cache-status"] for each in answers] == [False, True, False]


def test_jobs_are_listed_newest_first_in_pages(shared):
    places = [submit(shared.acme, SMALL | {"seed": seed}, "/simulations") for seed in range(5)]
    shared.acme.get(places[0], params={"wait": 60})
    listed, query = [], {"limit": 2}
    while query.get("page", "first"):
        page = shared.acme.get("/simulations", params=query).json()
        listed += page["jobs"]
        query["page"] = page["next_page"]
    assert [f"/simulations/{job['id']}" for job in listed] == places[::-1]
    assert listed[-1]["submitted_at"] < listed[-1]["started_at"] < listed[-1]["ended_at"]
    assert all(shared.acme.get(each, params={"wait": 60}).json()["result"] for each in places)


def test_a_small_job_passes_another_tenants_full_queue(shared):
    places = [submit(shared.acme, plan(35_040, 20_000 + each)) for each in range(8)]
    assert shared.acme.post("/jobs", json=plan(2)).json()["code"] == "no_room"
    place = submit(shared.other, plan(2))
    assert shared.other.get(place, params={"wait": 60}).json()["status"] == "succeeded"
    statuses = [shared.acme.delete(each).json() for each in places]
    assert {each["status"] for each in statuses} == {"cancelled"}
    assert not all(each["started_at"] for each in statuses)
    eventually(lambda: not busy_with_tasks(shared))


def test_a_job_from_before_tenants_opens_under_any_key(shared):
    stored = {"format": 2, "engine": 3, "purpose": "answer", "status": "succeeded", "progress": 1}
    answer = shared.acme.post("/delay-probability", json=STEADY["request"]).json()
    former = {name: answer[name] for name in answer.keys() - {"kind", "engine_version"}}
    redis_of(shared).hset(JobStore.key("old"), mapping=stored | {"answer": json.dumps(former)})
    assert shared.other.get("/jobs/old/answer").json() == answer | {"engine_version": 3}


def test_logs_and_metrics_name_the_tenant_and_never_a_key(shared):
    submit(shared.acme, STEADY)
    eventually(lambda: '"tenant":"acme"' in shared.log())
    metrics = shared.client.get("/metrics").text
    assert 'busyhour_stored_bytes{tenant="acme"}' in metrics
    assert "secret" not in metrics + shared.log() + str(redis_of(shared).keys())


@pytest.mark.parametrize("keys", [["k as a", "k as b"], ["k as two words"]])
def test_keys_that_make_no_clear_tenant_are_refused(keys):
    with pytest.raises(ValueError, match="tenant"):
        tenants_by_digest(keys)


def test_a_batch_as_a_job_has_the_routes_answer(shared):
    requests = [{"kind": each.kind, "request": example_of(each)} for each in QUESTIONS[:9]]
    for asked in batch(*requests, 7, {"kind": "staffing"}, *requests * 8), batch():
        answer = shared.acme.get(f"{submit(shared.acme, asked)}/answer?wait=100").json()
        assert answer == shared.acme.post("/batch", json=asked["request"]).json()


def test_a_batch_outlives_its_workers_and_repeats_no_entry(shared):
    weeks = [{"kind": "staffing", "request": staffing_body(50 + i, cv=0.1)} for i in range(24)]
    place, redis = submit(shared.acme, batch(*weeks)), redis_of(shared)
    eventually(lambda: 0.2 < shared.acme.get(place).json()["progress"] < 1, 100, 0.03)
    results = JobStore.results_key(place.split("/")[-1])
    for worker in shared.children("worker"):
        worker.kill()
    done = redis.hkeys(results)
    redis.hset(results, mapping=dict.fromkeys(done, zlib.compress(b'{"status":299}')))
    found = shared.acme.get(f"{place}/answer?wait=110").json()["results"]
    assert [each["status"] for each in found] == [
        299 if b"%d" % i in done else 200 for i in range(24)
    ]


def test_an_entry_that_runs_out_of_time_costs_only_its_own_answer(shared):
    place = submit(shared.acme, batch(STEADY, plan(100_000, 30_000), STEADY))
    found = shared.acme.get(f"{place}/answer?wait=110").json()["results"]
    assert [each["status"] for each in found] == [200, 422, 200]
    assert "BUSYHOUR_JOB_SECONDS" in found[1]["problem"]["detail"]
