"""What earlier releases stored, in the form that today's code and clients expect."""

import json

from schemas.catalogue import QUESTIONS
from schemas.question import Question

_PLANS_BY_DEFAULT = 6
"""From here on, hours are inferred, breaks are within shrinkage, and a window has a floor."""


def migrated(submission: bytes, engine: int) -> bytes:
    """Return a stored submission, which omits defaults, with those of its own engine written in."""
    if engine >= _PLANS_BY_DEFAULT:
        return submission
    stored = json.loads(submission)
    request = stored["request"]
    fields = next(each.model_fields for each in QUESTIONS if each.kind == stored["kind"])
    for name in fields.keys() & {"infer_open", "shrinkage_includes_breaks"}:
        request.setdefault(name, False)
    for owner in (request, *request.get("queues", ()), *request.get("stations", ())):
        targets = owner.get("targets") or {}
        if targets.keys() & {"window", "window_length"}:
            targets.setdefault("min_interval_service_level", 0)
    return json.dumps(stored).encode()


def with_kind(answer: bytes, engine: int) -> bytes:
    """Return a stored answer with its version and `kind`, which its fields tell if need be."""
    if answer.startswith(b'{"kind"'):
        return answer
    fields = json.loads(answer).keys()

    def unlikeness(question: type[Question]) -> tuple[int, int]:
        known = question.answer_schema.model_fields.keys()
        return len(fields - known), len(known - fields)

    kind = min(QUESTIONS, key=unlikeness).kind
    return b'{"kind":"%b","engine_version":%d,%b' % (kind.encode(), engine, answer[1:])
