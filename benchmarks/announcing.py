"""Announced waits against those that followed, in the call logs that CALL_LOGS names."""

import os

import numpy as np

import busyhour as bh
from busyhour.fitting.patience import mean_patience

RECENT = 20


def announced(log):
    """Return the real waits of those who found a queue and were answered, and four estimates.

    They are the moving average, the formula alone, the formula with recent waits, and its 90%
    quantile. Each uses only what was known when the caller arrived, and the log's own means.
    """
    arrival, wait, answered = log.arrival, log.wait, log.answered
    left = arrival + wait
    order = np.argsort(left[answered], kind="stable")
    starts, waits = left[answered][order], wait[answered][order]
    started = starts.searchsorted(arrival)
    ends = np.sort((left + log.handle)[answered])
    busy = starts.searchsorted(arrival, "right") - ends.searchsorted(arrival, "right")
    ahead = arrival.searchsorted(arrival) - np.sort(left).searchsorted(arrival, "right")
    service = bh.Exponential(float(log.handle[answered].mean()))
    patience = bh.Exponential(mean_patience(log).value)
    weights = 0.75 ** np.arange(RECENT)[::-1]
    rows = []
    for i in np.flatnonzero(answered & (wait > 0) & (ahead > 0) & (busy > 0) & (started >= RECENT)):
        recent = waits[started[i] - RECENT : started[i]]
        given = service, int(busy[i]), [int(ahead[i])]
        alone = bh.wait_estimate(*given, patience=patience)
        both = bh.wait_estimate(*given, patience=patience, quantiles=[0.9], recent_waits=recent)
        estimates = alone.mean_wait[0], both.mean_wait[0], both.wait_quantiles[0].values[0]
        rows.append((wait[i], weights @ recent / weights.sum(), *estimates))
    return np.transpose(rows)


def announcements():
    found = {}
    for path in filter(None, os.environ.get("CALL_LOGS", "").split(os.pathsep)):
        waits, *estimates, quantile = announced(bh.read_calls(path))
        errors = np.abs(estimates - waits).mean(axis=1).round(1).tolist()
        found[os.path.basename(path)] = {
            "callers": len(waits),
            "mean wait": round(waits.mean(), 1),
            "mean error of the moving average, the formula, and both": errors,
            "within the 90% quantile": round(np.mean(waits <= quantile), 3),
        }
    return found
