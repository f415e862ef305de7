"""The store at its limits, and when Redis itself is in trouble."""

import subprocess

import pytest
from pydantic import ValidationError
from redis import ReadOnlyError, RedisError

from benchmarks.processes import BUSYHOUR, environment, eventually, free_port
from service.embedded import EmbeddedValkey
from service.settings import Settings
from workers.answer_cache import AnswerCache
from workers.connection import (
    describe_redis_error,
    fail_fast_client,
    require_no_eviction,
    require_usable,
)
from workers.dispatch import dispatch, queue_named
from workers.store import (
    SHORT_QUEUE,
    JobStore,
    JobTooLargeError,
    StoreFullError,
    StoreLimits,
    answer_fields,
)

ROOMY, LARGE = StoreLimits(100, 1 << 30, 60), answer_fields(b"x" * 400_000)


@pytest.fixture
def start(tmp_path):
    """Starts a Valkey with these options, and gives its address."""
    server, started = EmbeddedValkey(tmp_path), []

    def run(*options):
        started.append(subprocess.Popen([*server.command(), *options]))
        eventually(server._is_listening)
        return server.url

    yield run
    for process in started:
        process.kill()
        process.wait()


def test_stored_bytes_are_bounded_and_a_cancelled_job_gives_them_back(start):
    store, limits = JobStore(fail_fast_client(start())), StoreLimits(100, 1_000_000, 60)
    (
        store.submit("", "a", "staffing", LARGE, limits),
        store.submit("", "b", "staffing", LARGE, limits),
    )
    with pytest.raises(StoreFullError, match="1,000,000 stored bytes"):
        store.submit("", "c", "staffing", LARGE, limits)
    store.end("a", "succeeded", {"answer": b"y" * 1000})
    store.end("b", "cancelled")
    assert 1000 < store.stored_bytes("") < 3000
    assert store.submit("", "c", "staffing", LARGE, limits).is_active


def test_a_job_that_can_never_fit_is_not_told_to_wait(start):
    store = JobStore(fail_fast_client(start()))
    with pytest.raises(JobTooLargeError, match="Split it"):
        store.submit("", "a", "staffing", LARGE, StoreLimits(100, 1000, 60))


def test_a_job_that_starts_again_leaves_no_bytes_behind(start):
    store = JobStore(fail_fast_client(start()))
    for _ in range(3):
        store.submit("", "a", "staffing", LARGE, ROOMY)
        store.end("a", "cancelled")
    store.erase(store.get("a"))
    assert store.stored_bytes("") == 0


def test_near_maxmemory_jobs_are_refused_and_beyond_it_they_still_end(start):
    store = JobStore(fail_fast_client(start()))
    store.submit("", "a", "staffing", LARGE, ROOMY), store.submit("", "b", "staffing", LARGE, ROOMY)
    store.redis.config_set("maxmemory", 1000)
    with pytest.raises(StoreFullError, match="maxmemory"):
        store.submit("", "c", "staffing", LARGE, ROOMY)
    store.end("a", "cancelled")
    store.end("b", "succeeded", {"answer": b"{}"})
    assert (store.get("a").status, store.field("b", "answer")) == ("cancelled", b"{}")


def test_a_connection_that_now_leads_to_a_replica_is_dropped(start, tmp_path):
    redis = fail_fast_client(start())
    before = redis.client_id()
    redis.replicaof("127.0.0.1", 0)
    for write in (lambda: redis.set("a", 1), redis.pipeline().set("a", 1).execute):
        with pytest.raises(RedisError) as refusal:
            write()
        assert "replica" in describe_redis_error(refusal.value)
        assert before != (before := redis.client_id())


def test_a_job_submitted_to_a_replica_is_refused_after_one_retry(start):
    store = JobStore(fail_fast_client(start()))
    store.redis.replicaof("127.0.0.1", 0)
    before = store.redis.info("stats")["total_connections_received"]
    with pytest.raises(ReadOnlyError):
        store.submit("", "a", "staffing", LARGE, ROOMY)
    assert store.redis.info("stats")["total_connections_received"] - before <= 4
    store.redis.replicaof("NO", "ONE")
    assert store.submit("", "a", "staffing", LARGE, ROOMY).is_active


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (("--requirepass", "p"), "password"),
        (("--cluster-enabled", "yes"), "cluster mode"),
        (("--maxmemory", "1000"), "maxmemory"),
        (("--replicaof", "127.0.0.1", "0"), "replica"),
        (("--maxmemory-policy", "allkeys-lru"), "noeviction"),
        (("--rename-command", "EVAL", ""), "lacks a command"),
    ],
)
def test_each_trouble_is_named(start, options, word):
    assert word in trouble_with(fail_fast_client(start(*options)))


@pytest.mark.parametrize("rules", ["~* +@all -@scripting", "~* +@all -blpop", "~busyhour:* +@all"])
def test_an_acl_that_denies_what_jobs_need_is_named_and_logged(start, rules, caplog):
    redis = fail_fast_client(start())
    redis.execute_command("ACL", "SETUSER", "default", "resetkeys", *rules.split())
    with pytest.raises(RedisError) as refusal:
        require_usable(redis)
    assert "ACL" in describe_redis_error(refusal.value)
    assert str(refusal.value) in caplog.text


def test_a_sentinel_is_named(tmp_path):
    (settings := tmp_path / "sentinel.conf").write_text(
        f"bind 127.0.0.1\nport {(port := free_port())}"
    )
    command = [EmbeddedValkey(tmp_path).command()[0], settings, "--sentinel"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as sentinel:
        try:
            redis = fail_fast_client(f"redis://127.0.0.1:{port}")
            eventually(lambda: "Sentinel's port" in trouble_with(redis))
        finally:
            sentinel.kill()


def trouble_with(redis):
    with pytest.raises(RedisError) as refusal:
        require_usable(redis) or require_no_eviction(redis)
    return describe_redis_error(refusal.value)


@pytest.mark.parametrize("password", ["pa/ss", "12/34", "pa#ss", "pa?ss", "pa[ss"])
def test_a_password_that_breaks_the_url_is_refused_and_not_shown(password):
    with pytest.raises(ValidationError, match="%2F") as refusal:
        Settings(redis_url=f"redis://:{password}@localhost:6379/0")
    assert password[:3] not in str(refusal.value)


def test_tenants_have_their_own_limits_and_erasing_gives_bytes_back(start):
    store, limits = JobStore(fail_fast_client(start())), StoreLimits(1, 500_000, 60)
    for tenant in "ab":
        store.submit(tenant, tenant, "staffing", LARGE, limits)
    store.end("a", "succeeded", {"answer": b"y" * 400_000})
    with pytest.raises(StoreFullError, match="erase"):
        store.submit("a", "c", "staffing", LARGE, limits)
    store.erase(store.get("b"))  # It is active, and so stays.
    store.erase(store.get("a"))
    assert (store.stored_bytes("a"), store.get("a"), store.get("b").status) == (0, None, "queued")


def test_a_queue_takes_the_tenants_in_turn(start):
    store = JobStore(fail_fast_client(start()))
    for tenant, job_id in ["a1", "a2", "a3", "b4", "c5", "b6"]:
        store.submit(tenant, job_id, "staffing", answer_fields(b"{}"), ROOMY)
        dispatch(store, tenant)
    order = []
    while popped := store.redis.lpop(queue_named(store, SHORT_QUEUE).key):
        task = popped.decode()
        order.append(task[0])
        tenant = store.tenant_of(task[0])
        store.end(task[0], "cancelled")
        dispatch(store, tenant)
    assert "".join(order) == "145263"


def test_a_redis_that_cannot_write_says_so(start, tmp_path):
    redis = fail_fast_client(start("--save", "3600", "1", "--dbfilename", "taken"))
    (tmp_path / "taken").mkdir()
    redis.bgsave()
    eventually(lambda: redis.info("persistence")["rdb_last_bgsave_status"] == "err")
    with pytest.raises(RedisError) as refusal:
        require_usable(redis)
    assert "disk" in describe_redis_error(refusal.value)


def test_an_answer_kept_twice_is_indexed_once(start):
    cache = AnswerCache(start(), 60)
    for name in ("first", *["second"] * 300):
        cache.put(name, b"{}")
    assert cache.get("first") == b"{}"


@pytest.mark.slow
def test_an_idle_worker_stops_while_redis_is_down(start):
    store = JobStore(fail_fast_client(url := start()))
    with subprocess.Popen([BUSYHOUR, "worker"], env=environment(redis_url=url)) as worker:
        try:
            eventually(store.live_workers, 120)
            store.redis.shutdown()
            worker.terminate()
            assert worker.wait(15) == 0
        finally:
            worker.kill()
