"""A simulation's part of a task: run one chunk, and close its round if that was the last."""

import json

from busyhour.simulation.run import Chunk, Run, merge
from schemas.question import ENGINE_VERSION, Json
from schemas.simulations import SUBMISSIONS, result_of
from workers.records import pack, unpack
from workers.store import JobStore, round_fields, simulation_fields


def simulate(store: JobStore, job_id: str, chunk: Chunk, round_: bytes) -> None:
    key, field = store.key(job_id), f"chunk:{chunk.first}"
    engine, submitted, answered = store.redis.hmget(key, "engine", "submission", "answer")
    if answered is None:
        return
    if int(engine) < ENGINE_VERSION:
        _start_again(store, job_id, submitted, round_)
        return
    answer = json.loads(answered)
    run = SUBMISSIONS.validate_json(submitted).run(answer)
    if not store.redis.hexists(key, field):
        store.change(job_id, {field: pack(run.simulate(chunk))}, round_)
    _close_round(store, job_id, run, answer)


def _start_again(store: JobStore, job_id: str, submitted: bytes, round_: bytes) -> None:
    """For a job begun before an upgrade: under the same id, so that no result mixes engines."""
    key, submission = store.key(job_id), SUBMISSIONS.validate_json(submitted)
    answered = submission.request.answer(lambda share: None)
    fields = simulation_fields(submitted, answered, submission.run(json.loads(answered)))
    engine, ttl = store.redis.hmget(key, "engine", "ttl")
    if ttl and int(engine) < ENGINE_VERSION:
        store.change(job_id, {**fields, "ttl": ttl}, round_, before=[("DEL", key)])


def _close_round(store: JobStore, job_id: str, run: Run, answer: Json) -> None:
    """Note the progress; and if every chunk is in, merge them in order and plan what follows."""
    key = store.key(job_id)
    round_, planned, progress, before = store.redis.hmget(
        key, "round", "planned", "progress", "sums"
    )
    if round_ is None:
        return
    chunks = [Chunk(*pair) for pair in json.loads(round_)]
    parts = store.redis.hmget(key, [f"chunk:{chunk.first}" for chunk in chunks])
    if not all(parts):
        # The first round only measures how much is needed, so it counts for no progress.
        done = chunks[0].first + sum(
            chunk.replications for chunk, part in zip(chunks, parts, strict=True) if part
        )
        if before and (share := min(done / int(planned), 0.99)) > float(progress or 0):
            store.change(job_id, {"progress": f"{share:.4f}"}, round_)
        return
    sums = merge(before and unpack(before), [unpack(part) for part in parts])
    if not run.next_round(sums):
        store.end(
            job_id, "succeeded", {"progress": 1, "result": result_of(run, sums, answer)}, round_
        )
        return
    spent = [f"{name}:{chunk.first}" for chunk in chunks for name in ("chunk", "tries")]
    following = {"sums": pack(sums), **round_fields(run, sums)}
    if store.change(job_id, following, round_, before=[("HDEL", key, *spent)]):
        store.dispatch(job_id)
