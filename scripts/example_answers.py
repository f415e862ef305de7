"""Write the spec's example answers, by posting its example requests to a service."""

import json
import tempfile
from pathlib import Path

from benchmarks.processes import Service
from service.spec import EXAMPLE_ANSWERS

SAMPLES = Path(__file__).parents[1] / "samples"
UPLOADS = {
    "/forecast": "forecast.csv",
    "/fit": "calls.csv",
    "/calibrate": "report.csv",
    "/schedule": "schedule.csv",
}
MAX_ENTRIES = 6  # The examples of requests have six intervals. Longer lists are cut to as many.
MOMENT = "2026-03-23T02:00:00Z"  # in place of a job's times, which differ at every run
METRIC = "busyhour_workers"


def shortened(value):
    if isinstance(value, dict):
        fixed = {name: MOMENT for name in value if name.endswith("ed_at") and value[name]}
        return {name: shortened(part) for name, part in value.items()} | fixed
    if isinstance(value, list):
        return list(map(shortened, value[:MAX_ENTRIES]))
    return float(f"{value:.4g}") if isinstance(value, float) and value % 1 else value


def real_answers(client):
    """Return the answers by operation and status. The service must have a worker."""
    answers = {}
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        post = operations.get("post")
        if not post or path == "/workbook":
            continue
        if path in UPLOADS:
            answer = client.post(path, content=(SAMPLES / UPLOADS[path]).read_bytes())
        else:
            body = post["requestBody"]["content"]["application/json"]["example"]
            answer = client.post(path, json=body)
        answers[f"{post['operationId']} 200"] = answer.raise_for_status().json()
        if place := answer.headers.get("location"):
            name = path[1:-1]
            answers[f"submit_{name} 202"] = answer.json()
            answers[f"submit_{name} 200"] = client.get(place, params={"wait": 110}).json()
            answers[f"get_{name} 200"] = client.get(place).json()
            listed = client.get(path, params={"limit": 1}).json()
            answers[f"list_{name}s 200"] = listed | {"next_page": None}
            if path == "/jobs":
                answers["get_job_answer 200"] = client.get(f"{place}/answer").json()
            answers[f"cancel_{name} 200"] = client.delete(place).json()
    answers["health 200"] = client.get("/healthz").json()
    answers["readiness 200"] = client.get("/readyz").json()
    lines = client.get("/metrics").text.splitlines(keepends=True)
    answers["metrics 200"] = "".join(line for line in lines if METRIC in line)
    return shortened(answers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        found = real_answers(service.client)
    rows = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in found.items())
    EXAMPLE_ANSWERS.write_text("{\n" + ",\n".join(rows) + "\n}\n")
