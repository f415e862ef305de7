"""The work of /batch, which the route and `busyhour ask` share."""

import math
import time

from schemas.faults import parse
from schemas.jobs.batch import UncheckedBatch, answered, joined, refused
from schemas.jobs.jobs import JobRequest
from schemas.question import Question

Pending = tuple[str, bytes]
"""A valid request that is yet to be answered: its kind and its body."""


def answer_the_quick(
    body: bytes, seconds: float, part: int = 0, parts: int = 1
) -> list[bytes | Pending]:
    """Return the result of each request that is quick or invalid, and the others still to run.

    Only one of so many consecutive `parts` of the batch is taken. Without a limit on the seconds,
    every request is answered.
    """
    deadline = time.monotonic() + seconds

    def result(entry: bytes) -> bytes | Pending:
        try:
            question: Question = parse(JobRequest, entry).request
            if seconds == math.inf:
                return answered(question.answer())
            is_quick = question.is_quick() and time.monotonic() < deadline
            if is_quick and (answer := question.quick_answer()):
                return answered(answer)
            return question.kind, question.model_dump_json(exclude_defaults=True).encode()
        except Exception as error:
            return refused(error)

    entries = parse(UncheckedBatch, body).entries()
    first, last = (len(entries) * each // parts for each in (part, part + 1))
    return list(map(result, entries[first:last]))


def answer_here(body: bytes) -> bytes:
    """Answer a whole batch in this process, with no limit on its time."""
    return b"".join(joined(r for r in answer_the_quick(body, math.inf) if isinstance(r, bytes)))
