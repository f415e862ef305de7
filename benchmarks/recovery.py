"""What a killed worker costs a job."""

import tempfile
import time

from benchmarks.processes import Service

REQUEST = {"arrivals": {"rate": 95}, "service": {"type": "exponential", "mean": 1}, "servers": 100}
JOB = {"kind": "delay-probability", "request": REQUEST, "precision": 1e-5, "max_customers": 1.5e8}


def recovery():
    seconds = []
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for seed, is_hurt in enumerate((False, True)):
            started = time.perf_counter()
            job = service.client.post("/simulations", json=JOB | {"seed": seed}).json()
            time.sleep(0.6)
            if is_hurt:
                service.children("worker")[0].kill()
            assert service.finished(job["id"])["status"] == "succeeded"
            seconds.append(time.perf_counter() - started)
    return {"extra time when a worker is killed mid-chunk, s": round(seconds[1] - seconds[0], 1)}
