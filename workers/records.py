"""The job record: one Redis hash that holds the whole state of a job.

Format 1 has these fields, and any later format must still read them:

    format, engine      versions of this layout and of the formulas
    status, progress    as the API shows them
    error, result       set when the job fails or succeeds; the result is JSON
    submission, answer  the request and the formulas' answer, as JSON
    round, queue        the chunks now being run, as JSON, and the queue they go to
    planned, ttl        the replications expected in all, and the seconds to keep the outcome
    sums                the sums of the rounds that are complete
    chunk:N, tries:N    the sums of the chunk that starts at replication N, and its attempts

Format 2 adds `purpose`, which is "answer" for a job of /jobs. Such a job is one chunk, and has its
`answer` only once it has succeeded. Without the field, a job is a simulation.

Format 3 adds `tenant`, `kind`, and `submitted_at`, `started_at` and `ended_at` in Unix time. `turn`
is when it last had a worker. An ended job has its `bytes`, and the `bucket` that counts them. A
batch has `max_stored_bytes`, and `entry:N` for each request that is yet to be answered. Its results
are in another hash, by N, each compressed with zlib.

A job that failed on its input may also have `errors`, as JSON. No reader depends on it.
A job whose answer can be written as CSV keeps its `submission` when it succeeds, for the labels.
"""

import base64
import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from busyhour.simulation.estimate import Sums
from schemas.base import encode
from schemas.question import Json

FORMAT = 3
ANSWER_PURPOSE = "answer"
TIMES = ("submitted_at", "started_at", "ended_at")
SUMMARY_FIELDS = ("format", "engine", "tenant", "purpose", "kind", "status", "progress", *TIMES)
JOB_FIELDS = (*SUMMARY_FIELDS, "error", "errors", "result")


class NewerFormatError(Exception):
    """The record was written by a later release."""


@dataclass(frozen=True)
class JobRecord:
    """The `JOB_FIELDS` that a job's record has."""

    id: str
    fields: Mapping[str, bytes]

    @staticmethod
    def from_fields(job_id: str, values: list[bytes | None]) -> "JobRecord | None":
        """Build a record from the values of `JOB_FIELDS`, or return None if the job is unknown."""
        fields = {name: value for name, value in zip(JOB_FIELDS, values, strict=False) if value}
        if int(fields.get("format", 0)) > FORMAT:
            raise NewerFormatError(
                f"Job {job_id} was stored by a newer release: upgrade this service."
            )
        return JobRecord(job_id, fields) if fields.keys() >= {"format", "status"} else None

    def text(self, name: str) -> str:
        return self.fields.get(name, b"").decode()

    @property
    def status(self) -> str:
        return self.text("status")

    @property
    def is_simulation(self) -> bool:
        return "purpose" not in self.fields

    def is_open_to(self, tenant: str) -> bool:
        """Return whether it is the tenant's own, or was stored when jobs had no tenants."""
        return self.text("tenant") in (tenant, "")

    @property
    def is_active(self) -> bool:
        return self.status in ("queued", "running")

    @property
    def is_reusable(self) -> bool:
        """Whether an identical submission returns this job, instead of starting it again."""
        return self.status not in ("failed", "cancelled")

    def summary(self) -> Json:
        """Return the fields of a `Job`."""
        summary: Json = {"id": self.id, "progress": float(self.text("progress") or 0)}
        summary |= {name: self.text(name) or None for name in ("kind", "status", "error")}
        for name in TIMES:
            seconds = self.text(name)
            summary[name] = dt.datetime.fromtimestamp(float(seconds), dt.UTC) if seconds else None
        if errors := self.text("errors"):
            summary["errors"] = json.loads(errors)
        return summary

    def as_json(self) -> bytes:
        """Encode the job. A simulation's result is already JSON, and is spliced in unparsed."""
        summary = encode(self.summary())
        if not self.is_simulation:
            return summary
        return b'%b,"result":%b}' % (summary[:-1], self.fields.get("result", b"null"))


def encode_sums(sums: Sums) -> str:
    """Encode the sums without rounding, as base64 of little-endian doubles.

    Each estimate is a row of 12 numbers: its 3 totals, and then their 3 × 3 cross products.
    """
    numbers = np.column_stack((sums.totals, sums.products.reshape(-1, 9))).astype("<f8")
    return json.dumps(
        [sums.replications, sums.customers, base64.b64encode(numbers.tobytes()).decode()]
    )


def decode_sums(text: bytes) -> Sums:
    replications, customers, encoded = json.loads(text)
    numbers = np.frombuffer(base64.b64decode(encoded), "<f8").reshape(-1, 12)
    return Sums(replications, customers, numbers[:, :3], numbers[:, 3:].reshape(-1, 3, 3))
