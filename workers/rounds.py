"""Run a simulation job as rounds of chunks, until its estimates are precise enough.

The chunks of a round run in parallel. The worker that finishes the last one merges their sums, and
either ends the job or queues the next round.
"""

import json

from busyhour.simulation.run import Chunk, Run, merge
from schemas.jobs.simulations import SUBMISSIONS, result_of
from schemas.question import ENGINE_VERSION, Json
from workers.migrations import migrated
from workers.records import FORMAT, decode_sums, encode_sums
from workers.store import JobStore, round_fields, simulation_fields

_MAX_RUNNING_PROGRESS = 0.99  # the planned size is an estimate, and only a finished job shows 1


def simulate_chunk(store: JobStore, job_id: str, chunk: Chunk, round_: bytes) -> None:
    """Simulate the chunk unless its sums are already stored, and then advance the round."""
    key = store.key(job_id)
    field = f"chunk:{chunk.first}"
    engine, submitted, answered = store.redis.hmget(key, "engine", "submission", "answer")
    if answered is None:
        return
    if int(engine) < ENGINE_VERSION:
        _restart_on_current_engine(store, job_id, migrated(submitted, int(engine)), round_)
        return
    answer = json.loads(answered)
    run = SUBMISSIONS.validate_json(submitted).run(answer)
    if not store.redis.hexists(key, field):
        store.update_if_active(job_id, {field: encode_sums(run.simulate(chunk))}, round_)
    _advance_round(store, job_id, run, answer)


def _restart_on_current_engine(
    store: JobStore, job_id: str, submitted: bytes, round_: bytes
) -> None:
    """Restart a job begun before an upgrade, under the same id, so that no result mixes engines."""
    key = store.key(job_id)
    submission = SUBMISSIONS.validate_json(submitted)
    answered = submission.request.answer(lambda share: None)
    fields = simulation_fields(submitted, answered, submission.run(json.loads(answered)))
    kept = store.summary_fields(job_id)
    if int(kept.get("engine", ENGINE_VERSION)) < ENGINE_VERSION:
        afresh = {**kept, **fields, "format": FORMAT, "engine": ENGINE_VERSION, "progress": 0}
        store.update_if_active(job_id, afresh, round_, before=[("DEL", key)])


def _advance_round(store: JobStore, job_id: str, run: Run, answer: Json) -> None:
    """Record the progress or, once every chunk is done, merge them and plan the next round.

    Chunks are merged in a fixed order, so that the result does not depend on the number of workers.
    """
    key = store.key(job_id)
    round_, planned, progress, earlier_sums = store.redis.hmget(
        key, "round", "planned", "progress", "sums"
    )
    if round_ is None:
        return
    chunks = [Chunk(*pair) for pair in json.loads(round_)]
    parts = store.redis.hmget(key, [f"chunk:{chunk.first}" for chunk in chunks])
    if not all(parts):
        # The first round is a pilot run that estimates the work needed, so it shows no progress.
        done = chunks[0].first + sum(
            chunk.replications for chunk, part in zip(chunks, parts, strict=True) if part
        )
        share = min(done / int(planned), _MAX_RUNNING_PROGRESS) if earlier_sums else 0
        if share > float(progress or 0):
            store.update_if_active(job_id, {"progress": f"{share:.4f}"}, round_)
        return
    sums = merge(earlier_sums and decode_sums(earlier_sums), [decode_sums(part) for part in parts])
    if not run.next_round(sums):
        result = result_of(run, sums, answer)
        store.end(job_id, "succeeded", {"progress": 1, "result": result}, round_)
        return
    obsolete_fields = [f"{name}:{chunk.first}" for chunk in chunks for name in ("chunk", "tries")]
    next_fields = {"sums": encode_sums(sums), **round_fields(run, sums)}
    store.update_if_active(job_id, next_fields, round_, before=[("HDEL", key, *obsolete_fields)])
