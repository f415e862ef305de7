"""`python -m benchmarks.fuzz_api [SECONDS]` runs Schemathesis against a service of its own.

Requests drawn from the spec alone nearly always contradict themselves, and so never reach the
formulas. The hooks here graft a few of the drawn fields onto the route's example instead. Each
round's report, and every request with its status, are saved in build/fuzz/api.
"""

import collections
import copy
import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx
import schemathesis

from benchmarks.processes import Service, eventually
from schemas.catalogue import QUESTIONS
from schemas.question import example_of

ROOT = Path(__file__).parents[1]
FINDINGS = ROOT / "build/fuzz/api"
REQUESTS = FINDINGS / "requests.jsonl"
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance"
)
# These short limits keep a few slow requests from taking all the time.
LIMITS = {"request_seconds": 3, "job_seconds": 3, "max_jobs": 10_000}
EXAMPLES_PER_ROUND = 60
MAX_SIMULATED_CUSTOMERS = 100_000
UNTOUCHED_SHARE = 0.1  # This share of the requests is sent as it was drawn.
MAX_GRAFTS = 3
EXAMPLES = {question.kind: example_of(question) for question in QUESTIONS}
FILES = {
    "/forecast": "queues.csv",
    "/fit": "calls.csv",
    "/calibrate": "report.csv",
    "/schedule": "schedule.csv",
}
MAX_FILE_LINES = {"/forecast": 100, "/fit": 2000, "/calibrate": 73, "/schedule": 100}
chance = random.Random()
job_ids = collections.defaultdict(list)


def graft(example, drawn):
    """Copy one drawn value into the example, at a random depth at which both have one shape."""
    key = chance.choice(list(drawn))
    old = example.get(key)
    new = drawn[key]
    if isinstance(old, list) and isinstance(new, list) and old and new:
        example = old
        key = chance.randrange(len(old))
        old = old[key]
        new = chance.choice(new)
    are_objects = isinstance(old, dict) and isinstance(new, dict)
    if are_objects and new and old.get("type") == new.get("type"):
        graft(old, new)
    elif new not in (None, {}):
        if key in ("rate", "profile"):  # Arrivals have one or the other.
            for rival in ("rate", "per", "profile"):
                example.pop(rival, None)
        example[key] = new


def near_example(kind, drawn):
    request = copy.deepcopy(EXAMPLES[kind])
    for _ in range(chance.randint(1, MAX_GRAFTS)):
        graft(request, drawn)
    return request


@schemathesis.hook
def map_case(context, case):
    """Steer a drawn request toward one that can be answered."""
    route = case.operation.path
    name = route.split("/")[1]
    if "wait" in (case.query or ()):
        case.query["wait"] = 0
    if chance.random() < UNTOUCHED_SHARE:
        return case
    if "{id}" in route and job_ids[name]:
        case.path_parameters["id"] = chance.choice(job_ids[name])
    elif route in FILES:
        lines = (ROOT / "samples" / FILES[route]).read_bytes().splitlines(keepends=True)
        case.body = b"".join(lines[: MAX_FILE_LINES[route]])
        options = list((case.query or {}).items())
        case.query = dict(chance.sample(options, min(len(options), 1)))
    elif name in EXAMPLES:
        case.body = near_example(name, case.body)
    elif route in ("/jobs", "/simulations"):
        case.body["request"] = near_example(case.body["kind"], case.body["request"])
        if route == "/simulations":
            case.body["max_customers"] = MAX_SIMULATED_CUSTOMERS
    if case.method == "POST" and chance.random() < UNTOUCHED_SHARE:
        case.headers["Accept"] = "text/csv"
    return case


@schemathesis.hook
def before_call(context, case, kwargs):
    """Save the request, since nothing else would show it if it froze the service."""
    (FINDINGS / "latest.txt").write_text(f"{case.method} {case.path} {case.body!r}")


@schemathesis.hook
def after_call(context, case, response):
    if location := response.headers.get("location"):
        _, name, job_id = location[0].split("/")
        job_ids[name].append(job_id)
    entry = {
        "route": f"{case.method} {case.operation.path}",
        "status": response.status_code,
        "seconds": response.elapsed,
        "query": case.query,
        "body": case.body if isinstance(case.body, dict) else None,
        "answer": response.content[:2000].decode(errors="replace"),
    }
    with REQUESTS.open("a") as requests:
        print(json.dumps(entry, default=repr), file=requests)


def run_round(service, seed):
    """Run Schemathesis once over every route, and return whether it found nothing."""
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--checks", CHECKS, "--phases", "fuzzing", "--mode", "positive", "--no-shrink"]
    command += ["--seed", str(seed), "--max-examples", str(EXAMPLES_PER_ROUND)]
    command += ["--suppress-health-check", "all", "--request-timeout", "30"]
    command += ["--continue-on-failure", "--generation-database", "none"]
    hooks = {"SCHEMATHESIS_HOOKS": "benchmarks.fuzz_api", "PYTHONPATH": str(ROOT)}
    with (FINDINGS / f"round-{seed}.txt").open("w") as report:
        done = subprocess.run(command, stdout=report, cwd=FINDINGS, env=os.environ | hooks)
    return done.returncode == 0


def main(seconds=600):
    shutil.rmtree(FINDINGS, ignore_errors=True)
    failed_rounds = []
    with Service(FINDINGS, workers=1, **LIMITS) as service:
        eventually(lambda: "all routes are ready" in service.log(), 240)
        deadline = time.monotonic() + float(seconds)
        while time.monotonic() < deadline:
            seed = random.randrange(1 << 30)
            if not run_round(service, seed):
                failed_rounds.append(seed)
    entries = [json.loads(line) for line in REQUESTS.read_text().splitlines()]
    statuses = collections.Counter(entry["status"] for entry in entries)
    succeeded = sum(count for status, count in statuses.items() if httpx.codes.is_success(status))
    print(f"{len(entries)} requests, {succeeded / len(entries):.0%} of them 2xx: {dict(statuses)}")
    sys.exit(f"see the reports of rounds {failed_rounds}" if failed_rounds else None)


if __name__ == "__main__":
    main(*sys.argv[1:])
