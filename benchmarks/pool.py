"""What lines, redials and chat cost in time."""

import math
import time
from dataclasses import replace

from benchmarks import scenarios
from benchmarks.scenarios import IN_20_SECONDS
from busyhour import Exponential, Intervals, Targets, staffing
from busyhour.model.redial import Redial
from busyhour.model.schedule import Schedule
from busyhour.simulation.experiments.waiting import DayWaiting
from busyhour.simulation.run import Chunk, Run


def pool_speed():
    """A week of quarter hours that peaks at 100 Erlangs, and one simulated day of it."""
    volumes = [5 + 295 * math.sin(math.pi * i / 96) ** 2 for i in range(96)]
    plain = scenarios.plain(Intervals(900, volumes * 7), forecast_cv=0.15)
    again = Redial(0.5, 0.7, Exponential(600))
    variants = {
        "plain": {},
        "lines": {"lines": 150},
        "redials": {"redial": again},
        "chat": {"concurrency": (1, 1.2, 1.5)},
        "all three": {"lines": 220, "redial": again, "concurrency": (1, 1.2, 1.5)},
    }
    found = {}
    for name, fields in variants.items():
        scenario, seconds = replace(plain, **fields), []
        for _ in range(4):
            started = time.perf_counter()
            agents = staffing(scenario, Targets(0.8), IN_20_SECONDS, method="formula").agents
            seconds.append(time.perf_counter() - started)
        schedule = Schedule(scenario.arrivals.profile, agents.tolist())
        run = Run(DayWaiting(scenario, schedule, IN_20_SECONDS))
        run.simulate(Chunk(0, 1))
        started = time.perf_counter()
        rate = run.simulate(Chunk(0, 2)).customers / (time.perf_counter() - started)
        found[name] = f"staffed in {min(seconds):.2f} s; {rate / 1e6:.1f} million calls a second"
    return found
