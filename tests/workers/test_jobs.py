"""Jobs against a real Valkey and real workers, with each of them killed in turn."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks.processes import BUSYHOUR, Service, environment, eventually, free_port
from service.embedded import EmbeddedValkey
from tests.long_work import SLOW, at_work, has_ended
from tests.simulating import in_one_process
from workers.connection import fail_fast_client
from workers.store import JobStore, TenantKeys

pytestmark = pytest.mark.slow

REQUEST = {"arrivals": {"rate": 95}, "service": {"type": "exponential", "mean": 1}, "servers": 100}
SMALL = {"kind": "delay-probability", "request": REQUEST, "precision": 0.1}
LONG = SMALL | {"precision": 1e-5, "max_customers": 80_000_000}
ENDLESS = LONG | {"max_customers": 2_000_000_000}


@pytest.fixture(scope="module")
def undisturbed():
    return in_one_process(LONG)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A service that these tests may hurt. Its folder has a space, and is too long for a socket."""
    folder = tmp_path_factory.mktemp("jobs") / f"a folder {'x' * 80}"
    with tempfile.TemporaryDirectory() as state, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", state)
        with Service(folder, result_ttl=500) as service:
            yield service


def redis_of(service):
    return fail_fast_client(EmbeddedValkey(service.folder / "data").url)


def busy_with_tasks(service):
    """Return the work horses, each of which leads a process group of its own."""
    family = [each for worker in service.children("worker") for each in worker.children(True)]
    return [each for each in family if _leads_a_group(each)]


def _leads_a_group(process):
    try:
        return os.getpgid(process.pid) == process.pid
    except ProcessLookupError:
        return False


def begin(service, submission):
    """Submit afresh, and return the job's id once a long chunk is being run."""
    eventually(lambda: service.client.get("/readyz").is_success)
    job_id = service.client.post("/simulations", json=submission).json()["id"]
    if redis_of(service).hget(JobStore.key(job_id), "result"):
        redis_of(service).delete(JobStore.key(job_id))
        service.client.post("/simulations", json=submission)
    eventually(
        lambda: (
            redis_of(service).hexists(JobStore.key(job_id), "sums")
            and redis_of(service).keys(f"*lease:{job_id}*")
        )
    )
    return job_id


def test_fifty_identical_submissions_run_once(own):
    before = JobStore(redis_of(own)).outcomes("")["succeeded"]
    with ThreadPoolExecutor(50) as pool:
        answers = list(pool.map(lambda _: own.client.post("/simulations", json=SMALL), range(50)))
    (location,) = {answer.headers["location"] for answer in answers}
    job = own.client.get(location, params={"wait": 60}).json()
    assert job["result"] == in_one_process(SMALL)
    assert job["result"]["precision_reached"]
    assert JobStore(redis_of(own)).outcomes("")["succeeded"] == before + 1
    assert own.client.post("/simulations", json=SMALL).status_code == 200
    assert 0 < redis_of(own).ttl(JobStore.key(job["id"])) <= 500


def test_a_small_job_passes_a_large_one_which_can_be_cancelled_and_submitted_again(own):
    large = begin(own, ENDLESS)
    assert own.simulate(SMALL | {"seed": 2})["status"] == "succeeded"
    assert own.client.get(f"/simulations/{large}").json()["status"] == "running"
    assert own.client.delete(f"/simulations/{large}").json()["status"] == "cancelled"
    assert own.client.post("/simulations", json=ENDLESS).status_code == 202
    own.client.delete(f"/simulations/{large}")


def test_workers_killed_mid_chunk_are_replaced_and_the_result_is_the_same(own, undisturbed):
    job_id = begin(own, LONG)
    for worker in own.children("worker"):
        worker.kill()
    assert own.finished(job_id)["result"] == undisturbed
    assert not undisturbed["precision_reached"]


def test_redis_killed_mid_job_loses_nothing(own, undisturbed):
    job_id = begin(own, LONG)
    own.children("valkey")[0].kill()
    assert eventually(lambda: own.finished(job_id).get("result"), 100) == undisturbed


def test_a_second_service_on_the_folder_is_refused(own):
    command = [BUSYHOUR, "serve", "--port", str(free_port()), "--data-dir", own.folder / "data"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)
    assert (done.returncode, "in use by another Busyhour" in done.stderr) == (1, True)
    assert own.client.get("/readyz").is_success


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_restart_finishes_the_job_and_no_process_is_left_behind(own, undisturbed, ending):
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(own.client.post, "/delay-profile", json=SLOW)
        at_work(own)
        job_id = begin(own, LONG)
        family = own.process.children(recursive=True)
        assert len(family) >= 3  # Valkey and two workers, at least
        getattr(own.process, ending)()
        assert ending == "kill" or slow.result().status_code == 503
    own.process.wait(40)
    if sys.platform == "linux" or ending == "terminate":
        eventually(lambda: all(map(has_ended, family)))
    assert own.start().finished(job_id)["result"] == undisturbed


def test_records_of_format_1_still_open(own):
    """As release 1.0 stored them: one finished, and one that an older engine had begun."""
    records, redis = (
        json.loads(Path(__file__).with_name("format_1.json").read_text()),
        redis_of(own),
    )
    for job_id, fields in records.items():
        redis.hset(JobStore.key(job_id), mapping=fields)
    redis.sadd(TenantKeys.of("").active, "begun")
    assert own.finished("finished")["result"] == json.loads(records["finished"]["result"])
    assert own.finished("begun")["result"] == in_one_process(
        json.loads(records["begun"]["submission"])
    )
    redis.hset(JobStore.key("finished"), "format", 99)
    assert "newer release" in own.finished("finished")["detail"]


def test_a_chunk_that_keeps_killing_workers_fails_the_job_which_can_be_submitted_again(own):
    job_id = begin(own, ENDLESS | {"seed": 3})
    key = JobStore.key(job_id)
    redis_of(own).hset(
        key,
        mapping={f"tries:{first}": 99 for first, _ in json.loads(redis_of(own).hget(key, "round"))},
    )
    assert "kept dying" in own.finished(job_id)["error"]
    assert own.client.post("/simulations", json=ENDLESS | {"seed": 3}).json()["status"] == "queued"
    own.client.delete(f"/simulations/{job_id}")


def test_an_outside_redis_with_several_api_processes_and_a_worker_that_joins(tmp_path):
    server = EmbeddedValkey(tmp_path)
    with Service(tmp_path, workers=0, redis_url=server.url, api_processes=2) as service:
        refused = service.client.post("/simulations", json=SMALL)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
        assert service.client.get("/readyz").status_code == 503
        assert service.client.post(
            "/tandem-wait",
            json={"arrivals": {"rate": 0.5}, "stations": [{"service": REQUEST["service"]}]},
        ).is_success
        assert "busyhour_redis_up 0.0" in service.client.get("/metrics").text
        joined = environment(redis_url=server.url)
        with (
            subprocess.Popen(server.command()) as redis,
            subprocess.Popen([BUSYHOUR, "worker"], env=joined) as worker,
        ):
            try:
                eventually(lambda: service.client.get("/readyz").is_success, 60)
                assert service.simulate(SMALL)["result"] == in_one_process(SMALL)
                assert subprocess.run([BUSYHOUR, "worker", "--check"], env=joined).returncode == 0
                worker.terminate()
                assert worker.wait(30) == 0
                assert service.client.get("/readyz").status_code == 503
            finally:
                worker.kill()
                redis.terminate()
        if sys.platform == "linux":
            family = service.process.children(recursive=True)
            service.process.kill()
            eventually(lambda: all(map(has_ended, family)))


def plan(intervals, volume=300):
    profile = {
        "type": "intervals",
        "length": 900,
        "volumes": [volume, 1.2 * volume] * (intervals // 2),
    }
    request = {"arrivals": {"profile": profile, "forecast_cv": 0.15}, "answer_within": 20}
    request |= {"service": {"type": "exponential", "mean": 300}, "targets": {"service_level": 0.8}}
    return {"kind": "staffing", "request": request}


def test_a_job_gives_the_routes_own_answer(own):
    submitted = own.client.post("/jobs", json=plan(4))
    place, job_id = submitted.headers["location"], submitted.json()["id"]
    done = {"id": job_id, "status": "succeeded", "progress": 1, "error": None}
    assert submitted.status_code == 202
    assert own.client.get(place, params={"wait": 60}).json().items() > done.items()
    direct = own.client.post("/staffing", json=plan(4)["request"])
    assert own.client.get(f"{place}/answer").content == direct.content
    as_csv = {"Accept": "text/csv"}
    direct = own.client.post("/staffing", json=plan(4)["request"], headers=as_csv)
    table = own.client.get(f"{place}/answer", headers=as_csv)
    assert (table.text[:6], table.text) == ("start,", direct.text)
    assert table.headers["busyhour-warnings"] == direct.headers["busyhour-warnings"]
    assert own.client.post("/jobs", json=plan(4)).status_code == 200
    assert own.client.get(f"/simulations/{job_id}").status_code == 404
    assert own.simulate(plan(4) | {"precision": 0.5})["id"] != job_id
    refused = own.client.post(
        "/jobs", json=plan(4) | {"request": plan(4)["request"] | {"open": [True]}}
    )
    assert refused.json()["errors"][0]["loc"] == ["request", "open"]


def test_long_jobs_show_progress_let_short_ones_pass_and_can_be_cancelled(own):
    years = [plan(35_040, volume) for volume in (20_000, 30_000)]
    assert "/jobs" in own.client.post("/staffing", json=years[0]["request"]).json()["detail"]
    places = [own.client.post("/jobs", json=year).headers["location"] for year in years]
    eventually(lambda: all(own.client.get(place).json()["progress"] > 0 for place in places), 60)
    assert own.simulate(SMALL | {"seed": 4})["status"] == "succeeded"
    for child in [child for worker in own.children("worker") for child in worker.children()]:
        if not _leads_a_group(child):  # A short-queue worker, which must be replaced.
            child.kill()
    assert own.simulate(SMALL | {"seed": 7})["status"] == "succeeded"
    for place in places:
        assert own.client.get(f"{place}/answer").status_code == 409
        assert own.client.delete(place).json()["status"] == "cancelled"
    eventually(lambda: not busy_with_tasks(own), 15)


def test_a_round_that_cannot_be_closed_fails_only_its_job(own):
    redis, key = redis_of(own), JobStore.key(job_id := begin(own, LONG | {"seed": 5}))
    redis.hset(key, "sums", "[")
    assert "JSONDecodeError" in own.finished(job_id)["error"]
    assert not redis.hexists(key, "submission")
    assert own.simulate(SMALL | {"seed": 5})["status"] == "succeeded"


def test_over_maxmemory_readiness_names_the_cause_and_jobs_go_on_once_it_is_raised(
    own, undisturbed
):
    job_id = begin(own, LONG)
    redis_of(own).config_set("maxmemory", 1000)
    try:
        eventually(lambda: not JobStore(redis_of(own)).live_workers())
        refusal = own.client.get("/readyz")
    finally:
        redis_of(own).config_set("maxmemory", 0)
    assert (refusal.status_code, "maxmemory" in refusal.text) == (503, True)
    assert own.finished(job_id)["result"] == undisturbed


def test_spawned_processes_give_the_same_answers_and_can_be_cancelled(tmp_path):
    """This is how processes start on macOS."""
    with Service(tmp_path, workers=1, start_method="spawn") as service:
        assert service.simulate(SMALL)["result"] == in_one_process(SMALL)
        assert not any("forkserver" in str(each.cmdline()) for each in service.process.children())
        job = service.client.post("/jobs", json={"kind": "delay-profile", "request": SLOW})
        place = job.headers["location"]
        eventually(lambda: service.client.get(place).json()["status"] == "running", 100)
        assert "run_spawned_horse" in str([each.cmdline() for each in busy_with_tasks(service)])
        service.client.delete(place)
        eventually(lambda: not busy_with_tasks(service), 100)
        assert "Traceback" not in service.log()


def test_a_damaged_tail_is_set_aside(own):
    job = own.simulate(SMALL | {"seed": 6})
    (valkey,), data = own.children("valkey"), own.folder / "data"
    valkey.suspend()
    with max(data.glob("appendonlydir/*.incr.aof")).open("ab") as file:
        file.write(b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDE" + bytes(4096))
    valkey.kill()
    eventually(lambda: "were set aside" in own.log())
    eventually(lambda: own.finished(job["id"]) == job)
    assert next(data.glob("*.damaged-*")).read_bytes().endswith(bytes(4096))
