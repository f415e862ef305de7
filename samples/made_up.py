"""Call logs and interval reports made by the simulator, for tests, benchmarks and the samples."""

import datetime as dt
from dataclasses import replace

import numpy as np

import busyhour as bh
from busyhour.model import measures as m
from busyhour.simulation.fcfs import FcfsQueue
from busyhour.simulation.stream import CustomerSource

FIRST_DAY = dt.date(2026, 2, 2)


def two_peaks(busiest, intervals=24):
    """Half-hour volumes for a day that opens at 08:00."""
    hours = (np.arange(intervals) + 0.5) * 12 / intervals
    shape = 0.25 + np.exp(-((hours - 2.7) ** 2) / 3.5) + 0.75 * np.exp(-((hours - 7.3) ** 2) / 5)
    return (busiest * shape / shape.max()).round(1).tolist()


def call_log(scenario, days=20, seed=1, factors=None, handle_cv=0.0):
    """CSV of `days` weekdays. `factors` sets some days' volumes, by their number from 0."""
    random = np.random.default_rng(seed)
    profile = scenario.arrivals.profile
    cv = scenario.arrivals.forecast_cv
    length = profile.length * len(profile.volumes)
    source = CustomerSource(
        replace(scenario, arrivals=replace(scenario.arrivals, forecast_cv=0)), 0, length
    )
    loads = profile.rates * scenario.service.mean
    servers = np.ceil(loads + 0.3 * np.sqrt(loads)).astype(np.int64)
    lines = ["arrival,wait,handle_time,outcome"]
    for day in range(days):
        factor = (factors or {}).get(day) or (random.gamma(cv**-2, cv**2) if cv else 1.0)
        opening = np.datetime64(FIRST_DAY + dt.timedelta(days=day + day // 5 * 2)) + np.timedelta64(
            8 * 3600, "s"
        )
        centre = FcfsQueue(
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


def interval_report(scenario, days=20, seed=1, wrap_up=0.0, away=0.0, answer_within=20):
    """CSV of `days` weekdays, at a centre that loses time which its report does not show.

    Each call has `wrap_up` seconds of unlogged work. In any ten minutes, each agent is on an
    unlogged break with the chance `away`, which may also be a function of the day and the hour.
    """
    random = np.random.default_rng(seed)
    profile = scenario.arrivals.profile
    cv = scenario.arrivals.forecast_cv
    level = bh.ServiceLevel(answer_within)
    edges = profile.edges
    source = CustomerSource(scenario, 0, edges[-1])
    spells = np.arange(0, edges[-1], 600)
    absence = away if callable(away) else lambda day, hours: away
    loads = (
        profile.rates * (scenario.service.mean + wrap_up) / (1 - np.mean(absence(0, spells / 3600)))
    )
    lines = ["start,forecast,offered,answered,abandoned,service level %,asa,aht,agents"]
    for day in range(days):
        staffed = np.ceil(loads + random.uniform(0.2, 1.2, len(loads)) * np.sqrt(loads))
        present = staffed[profile.interval_index(spells)].astype(int)
        there = random.binomial(present, 1 - absence(day, spells / 3600) + 0 * spells)
        centre = FcfsQueue(spells, 1.0 * there, edges, level, random)
        talk = np.zeros(len(loads))
        for block in source.blocks(random.gamma(cv**-2, cv**2) if cv else 1.0, random):
            waits = centre.serve(block._replace(service=block.service + wrap_up))
            stays = waits <= (block.patience if scenario.patience else np.inf)
            talk += np.bincount(
                profile.interval_index(block.arrival), block.service * stays, len(loads)
            )
        tallies = centre.finish()
        achieved = level.columns(tallies)
        (offered, lost) = tallies.T[[m.OFFERED, m.ABANDONED]]
        opening = np.datetime64(FIRST_DAY + dt.timedelta(days=day + day // 5 * 2), "m") + 8 * 60
        columns = (
            *(profile.volumes, offered, offered - lost, lost, 100 * achieved.service_level),
            *(achieved.average_speed_of_answer, talk / np.maximum(offered - lost, 1), staffed),
        )
        lines += [
            ",".join([str(opening + int(edge // 60)), *(f"{round(x, 1):g}" for x in figures)])
            for edge, *figures in zip(edges[:-1], *columns, strict=True)
        ]
    return "\n".join(lines).replace("T", " ").replace("nan", "").encode() + b"\n"


def history(seed, weeks=12, busiest=100, cv=0.12, floor=0.3, hours=2.0, growth=0.0, length=1800):
    """Calls by day and interval from a Monday, and their means. It is open 08:00-20:00, Mon-Sat.

    The errors are lognormal, and do not come from the library's own sampler. `floor` of their
    variance holds for a day, and the rest has a half-life of `hours`. `growth` is per week.
    """
    random = np.random.default_rng([7, seed])
    days, slots = 7 * weeks, 86400 // length
    means = np.zeros((days, slots))
    factors = np.resize([1.2, 1.05, 1, 0.97, 0.95, 0.4, 0], days) * (1 + growth) ** (
        np.arange(days) / 7
    )
    shape = np.array(two_peaks(busiest * length / 1800, slots // 2))
    means[:, slots // 3 :][:, : slots // 2] = np.outer(factors, shape)
    means[5::7, slots * 14 // 24 :] = 0  # Saturdays close at 14:00.
    persistence = 2 ** (-length / 3600 / hours)
    fading = random.standard_normal((days, slots))
    for slot in range(1, slots):
        fading[:, slot] = (
            persistence * fading[:, slot - 1] + np.sqrt(1 - persistence**2) * fading[:, slot]
        )
    scores = np.sqrt(floor) * random.standard_normal((days, 1)) + np.sqrt(1 - floor) * fading
    sigma = np.sqrt(np.log1p(cv**2))
    return random.poisson(means * np.exp(sigma * scores - sigma**2 / 2)).astype(float), means


def as_profile(calls, handle_times=None):
    """The profile of calls by day and interval, from midnight on FIRST_DAY."""
    times = (
        None
        if handle_times is None
        else np.broadcast_to(handle_times, calls.shape).ravel().tolist()
    )
    return bh.Intervals(
        86400 / calls.shape[1], calls.ravel().tolist(), times, start=f"{FIRST_DAY}T00:00:00"
    )
