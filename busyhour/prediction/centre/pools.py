"""The case in which queues and groups amount to one pool, which is predicted as one."""

import math
from dataclasses import replace

import numpy as np

from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.centre_tallies import CentreTallies
from busyhour.model.forecast_error import MAX_FORECAST_CV
from busyhour.model.methods import GeneralMethod
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, ratio
from busyhour.prediction.centre.answer import RosterEstimate
from busyhour.prediction.delay_profile import predict_profile
from busyhour.prediction.waiting import predict_steady
from busyhour.progress import Progress


def separate_scenario(centre: Centre, queue: int) -> Scenario:
    """Return one queue by itself, with the shared and its own forecast error combined."""
    scenario = centre.with_transfers(queue)
    square = (1 + centre.forecast_cv**2) * (1 + scenario.arrivals.forecast_cv**2) - 1
    arrivals = scenario.arrivals.with_forecast_cv(min(math.sqrt(square), MAX_FORECAST_CV))
    return replace(scenario, arrivals=arrivals)


def as_one_pool(centre: Centre) -> Scenario | None:
    """Return the equivalent single queue, or None if there is none.

    There is one if every agent takes every call in order of arrival, and all callers are alike.
    """
    terms = {replace(skill, queue="") for group in centre.groups for skill in group.skills}
    if centre.transfers.any() or not centre.has_skill.all() or len(terms) != 1:
        return None
    if (skill := terms.pop()).after:
        return None
    pool = separate_scenario(centre, 0)
    first = centre.effective_scenarios[0]
    if len(centre.queues) > 1:
        if not all(_can_merge(each, first) for each in centre.effective_scenarios):
            return None
        rates = centre.loads.sum(axis=1) / first.handle_times
        day = centre.profile and pool.arrivals.intervals
        merged = day and replace(day, volumes=(rates * day.length).tolist())
        pool = pool.with_profile(merged or Constant(float(rates[0])))
    lines = min(filter(None, (centre.lines, pool.lines)), default=None)
    concurrency = [factor * skill.handle_time_factor for factor in pool.concurrency]
    return replace(pool, lines=lines, concurrency=tuple(concurrency)).with_effective_service()


def _can_merge(one: Scenario, other: Scenario) -> bool:
    is_plain = one.arrivals.is_poisson and not (
        one.arrivals.forecast_cv or one.initial_calls or one.lines
    )
    is_alike = all(
        getattr(one, name) == getattr(other, name)
        for name in ("service", "leaving", "balking", "redial", "background")
    )
    is_constant = not np.ptp(np.append(one.handle_times, other.handle_times))
    return is_plain and is_alike and is_constant and one.has_independent_service


def predict_pool(
    centre: Centre,
    pool: Scenario,
    is_open: Booleans | None,
    method: GeneralMethod,
    progress: Progress | None,
) -> RosterEstimate:
    """Predict the pool, and give each queue its share of the callers and each group of the work."""
    roster = centre.on_duty(is_open)
    servers = roster.sum(axis=1)
    solved = {}
    for level in dict.fromkeys(centre.levels[:-1]):
        if centre.profile:
            open = None if is_open is None else is_open.tolist()
            _, found = predict_profile(pool, servers.tolist(), level, None, method, open, progress)
        else:
            found = predict_steady(pool, servers[0], level, method, progress)
        solved[level] = found.tallies
    tallies = np.stack([solved[level] for level in centre.levels[:-1]], axis=1)
    busy = tallies[:, :1, m.BUSY_TIME] * ratio(roster, servers[:, None], 0)
    shares = ratio(centre.loads, centre.loads.sum(axis=1, keepdims=True), 1 / len(centre.queues))
    shared = np.arange(m.TALLY_SIZE) != m.DURATION
    tallies[..., shared] *= np.maximum(shares, 1e-300)[..., None]
    tallies[shares == 0, : m.DURATION] = 0
    caveats = centre.at_queue(0, found.caveats) if len(centre.queues) == 1 else found.caveats
    totals = CentreTallies.of_pools(centre, tallies, busy)
    return RosterEstimate(totals, found.half_width or 0.0, found.method, caveats)
