"""Forecasts, reforecasts and the risk of a day, on real histories and on made-up ones.

HISTORIES lists real files of calls by interval, parted by colons. Files of one centre that have the
same headings may be joined by plus signs.
"""

import os
import resource
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

import busyhour as bh
from busyhour.forecasting.forward_backtest import forward_backtest
from busyhour.forecasting.history import History
from busyhour.forecasting.rolling_backtest import usual_forecast
from samples.made_up import as_profile, history, two_peaks

FIRST_WEEKS = 4  # Forecasts begin once the usual method has its four weeks.
LEVEL = bh.ServiceLevel(20)


def _real_histories():
    for names in filter(None, os.environ.get("HISTORIES", "").split(":")):
        first, *others = (Path(name).read_bytes() for name in names.split("+"))
        data = first + b"".join(each.split(b"\n", 1)[1] for each in others)
        profile = bh.read_forecasts(data, interval=1800).forecasts[0].profile
        yield Path(names.split("+")[0]).name, profile


def _made_up_histories():
    for seed, (busiest, cv) in enumerate([(40, 0.25), (200, 0.15), (1000, 0.08)]):
        yield (
            f"made up, {busiest} calls",
            as_profile(history(seed, 20, busiest, cv, growth=0.005)[0]),
        )


def _mstl(calls, origin):
    """Forecast the next week by MSTL on square roots, over the days and hours that have calls."""
    from statsforecast.models import MSTL

    past = calls[:origin].copy()
    is_open_day = np.array([past[day::7].any() for day in range(7)])
    is_open_slot = past.any(axis=0)
    for day in np.flatnonzero(~past.any(axis=1)):  # A gap is filled from the like weekdays.
        past[day] = usual_forecast(calls, origin, day)
    series = np.sqrt(past[np.resize(is_open_day, origin)][:, is_open_slot]).ravel()
    slots, days = int(is_open_slot.sum()), int(is_open_day.sum())
    roots = MSTL([slots, slots * days]).forecast(series, slots * days)["mean"]
    week = np.zeros((7, calls.shape[1]))
    is_coming_open = is_open_day[(origin + np.arange(7)) % 7]
    week[np.ix_(is_coming_open, is_open_slot)] = roots.clip(0).reshape(days, slots) ** 2
    return week


def _scores(profile):
    past = History.of(profile)
    calls = past.calls
    errors = dict.fromkeys(["ours", "last four weeks", "MSTL", "before", "after"], 0.0)
    covered = []
    total = 0.0
    for origin in range(7 * FIRST_WEEKS, past.days - 1, 7):
        known = bh.Intervals(
            1800, calls[:origin].ravel().tolist(), start=f"{past.first_date}T00:00"
        )
        forecast = bh.volume_forecast(known)
        columns = forecast.arrivals.profile.volumes, forecast.lower, forecast.upper
        ours, lower, upper = (np.reshape(each, (7, 48)) for each in columns)
        peer = _mstl(calls, origin)
        for day, real in enumerate(calls[origin : origin + 7]):
            if not real.any():
                continue
            total += real.sum()
            usual = usual_forecast(calls, origin, origin + day)
            for name, expected in {
                "ours": ours[day],
                "last four weeks": usual,
                "MSTL": peer[day],
            }.items():
                errors[name] += np.abs(real - expected).sum()
            covered += [*((lower[day] <= real) & (real <= upper[day]))[real + ours[day] > 0]]
            today = replace(forecast.arrivals, profile=bh.Intervals(1800, ours[day].tolist()))
            updated = bh.reforecast(today, real[:22].tolist()).arrivals.profile.volumes
            errors["before"] += np.abs(real - ours[day])[22:26].sum()
            errors["after"] += np.abs(real[22:26] - updated[:4]).sum()
    cut = 1 - errors.pop("after") / errors.pop("before")
    shares = {name: error / total for name, error in errors.items()}
    shares |= {"in the 80% interval": np.mean(covered), "cut by an update at 11:00": cut}
    return {name: round(100 * float(share), 1) for name, share in shares.items()}


def forecasts():
    """Half-hour errors in percent of the calls, with each week forecast from those before it."""
    return {name: _scores(profile) for name, profile in (*_real_histories(), *_made_up_histories())}


def forward():
    """Forecast, staff and replay. Handle times are lognormal, and 240 s where a file has none."""
    found = {}
    for name, profile in list(_real_histories()) or _made_up_histories():
        callers = bh.Scenario(
            bh.Arrivals(profile), bh.Lognormal(240, 1.5), patience=bh.Exponential(350)
        )
        weeks = History.of(profile).days // 7 - FIRST_WEEKS + 1
        result = forward_backtest(profile, callers, bh.Targets(0.8), LEVEL, weeks)
        for outcome in map(asdict, result.outcomes):
            label = f"{name}, {result.days_replayed} days, {outcome.pop('method')}"
            found[label] = {key: value and round(value, 3) for key, value in outcome.items()}
    return found


def forecast_speed():
    """Seconds, and as multiples of predicting the same day by the formulas."""

    def seconds(work):
        work()
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    year = as_profile(history(0, 52, length=900)[0], 240)
    found = {"a year of quarter hours, s": seconds(lambda: bh.volume_forecast(year))}
    found["peak memory, MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    error = {"forecast_cv": 0.15, "forecast_correlation": bh.ForecastCorrelation(7200, 0.35)}
    arrivals = bh.Arrivals(bh.Intervals(900, two_peaks(340, 48)), **error)
    day = bh.Scenario(arrivals, bh.Lognormal(240, 1.5), patience=bh.Exponential(350))
    targets = bh.Targets(0.8, window=48)
    agents = bh.staffing(day, targets, LEVEL).agents.tolist()
    formulas = seconds(lambda: bh.delay_profile(day, agents, LEVEL))
    for name, work in {
        "an update": lambda: bh.reforecast(arrivals, arrivals.profile.volumes[:12]),
        "a day's risk": lambda: bh.service_level_risk(day, agents, targets, LEVEL),
        "staffing with confidence": lambda: bh.staffing(
            day, replace(targets, confidence=0.9), LEVEL
        ),
    }.items():
        found[f"{name}, s"] = taken = seconds(work)
        found[f"{name}, times the formulas"] = taken / formulas
    return {name: float(f"{value:.3g}") for name, value in found.items()}
