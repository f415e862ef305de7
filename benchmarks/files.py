"""Fitting: its speed on large logs, and the backtest's promise against its replay."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import busyhour as bh
from benchmarks.processes import BUSYHOUR
from benchmarks.truth import in_parallel
from samples.made_up import call_log, two_peaks


def _fit_large(days):
    """In a process of its own, so that its start-up and its peak memory count."""
    arrivals = bh.Arrivals(bh.Intervals(1800, two_peaks(3270)), forecast_cv=0.05)
    log = call_log(
        bh.Scenario(arrivals, bh.Lognormal(240, 1.2), patience=bh.Exponential(300)), days
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "calls.csv")).write_bytes(log)
        started = time.perf_counter()
        process = subprocess.Popen([BUSYHOUR, "fit", path], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
    calls = round(log.count(b"\n"), -4)
    return {
        f"fit {calls:,} calls": f"{time.perf_counter() - started:.1f} s, {usage.ru_maxrss >> 10} MB"
    }


def fitting():
    return _fit_large(20) | _fit_large(40)


def month(seed):
    """Promise less replay, for 22 made-up days at 5–100 agents, half of them with odd days."""
    random = np.random.default_rng([4, seed])
    busiest = np.exp(random.uniform(np.log(3), np.log(90))) * 1800 / 240
    arrivals = bh.Arrivals(
        bh.Intervals(1800, two_peaks(busiest)), forecast_cv=random.uniform(0.05, 0.25)
    )
    patience = bh.Weibull(random.uniform(150, 900), random.uniform(1, 2))
    centre = bh.Scenario(arrivals, bh.Lognormal(240, random.uniform(0.6, 2)), patience=patience)
    odd_days = {4: random.uniform(1.5, 2.5), 15: random.uniform(0.1, 0.6)} if seed % 2 else {}
    log = call_log(centre, 22, seed, odd_days, handle_cv=random.uniform(0, 0.08))
    outcomes = bh.backtest(bh.read_calls(log), bh.Targets(0.8), bh.ServiceLevel(20)).outcomes
    return {
        each.method: 100 * (each.promised_service_level - each.replayed_service_level)
        for each in outcomes
    }


def backtests(count=40):
    months = in_parallel(month, range(count))
    gaps = {method: np.abs([found[method] for found in months]) for method in months[0]}
    return {
        method: [round(float(gap.mean()), 1), round(float(gap.max()), 1)]
        for method, gap in gaps.items()
    }
