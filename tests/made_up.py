"""Call logs made by the simulator, for tests, benchmarks and the samples."""

import datetime as dt
from dataclasses import replace

import numpy as np

import busyhour as bh
from busyhour.simulation.centre import Centre
from busyhour.simulation.stream import Source

FIRST_DAY = dt.date(2026, 2, 2)


def two_peaks(busiest, intervals=24):
    """Half-hour volumes for a day that opens at 08:00."""
    hours = (np.arange(intervals) + 0.5) * 12 / intervals
    shape = 0.25 + np.exp(-((hours - 2.7) ** 2) / 3.5) + 0.75 * np.exp(-((hours - 7.3) ** 2) / 5)
    return (busiest * shape / shape.max()).round(1).tolist()


def call_log(scenario, days=20, seed=1, factors=None, handle_cv=0.0):
    """CSV of `days` weekdays. `factors` sets some days' volumes, by their number from 0."""
    random, profile = np.random.default_rng(seed), scenario.arrivals.profile
    cv, length = scenario.arrivals.forecast_cv, profile.length * len(profile.volumes)
    source = Source(
        replace(scenario, arrivals=replace(scenario.arrivals, forecast_cv=0)), 0, length
    )
    loads = profile.rates * scenario.service.mean
    servers, lines = (
        np.ceil(loads + 0.3 * np.sqrt(loads)).astype(np.int64),
        ["arrival,wait,handle_time,outcome"],
    )
    for day in range(days):
        factor = (factors or {}).get(day) or (random.gamma(cv**-2, cv**2) if cv else 1.0)
        opening = np.datetime64(FIRST_DAY + dt.timedelta(days=day + day // 5 * 2)) + np.timedelta64(
            8 * 3600, "s"
        )
        centre = Centre(
            profile.edges[:-1], servers, np.array([0.0, length]), bh.ServiceLevel(), random
        )
        pace = random.lognormal(0, handle_cv) if handle_cv else 1.0
        for block in source.blocks(factor, random):
            block.service[:] *= pace
            offered = centre.serve(block)
            waits = np.minimum(offered, block.patience) if scenario.patience else offered
            stamps = (opening + block.arrival.astype("timedelta64[s]")).astype(str)
            lines += [
                f"{stamp.replace('T', ' ')},{wait:.0f},{max(handle, 1):.0f},answered"
                if wait == offer
                else f"{stamp.replace('T', ' ')},{max(wait, 1):.0f},,abandoned"
                for stamp, wait, offer, handle in zip(
                    stamps.tolist(),
                    waits.tolist(),
                    offered.tolist(),
                    block.service.tolist(),
                    strict=True,
                )
            ]
    return "\n".join(lines).encode() + b"\n"
