from itertools import product

import numpy as np
import pytest

import busyhour as bh
from busyhour.model.schedule import Schedule
from busyhour.simulation.experiments.waiting import DayWaiting
from samples.made_up import two_peaks
from tests.building import agrees, scenario, simulated

LEVEL, CALL = bh.ServiceLevel(20), bh.Exponential(240)
DAY = scenario(
    bh.Intervals(1800, two_peaks(60)), CALL, patience=bh.Exponential(300), forecast_cv=0.1
)


def test_a_daily_target_is_met_with_fewer_hours_and_simulation_agrees():
    plan = bh.staffing(DAY, bh.Targets(0.8, window=24, min_interval_service_level=0.6), LEVEL)
    assert 0.8 <= plan.overall.service_level < 0.806
    assert plan.service_level.min() >= 0.6
    assert plan.agent_time < 0.97 * bh.staffing(DAY, bh.Targets(0.8), LEVEL).agent_time
    found = simulated(DayWaiting(DAY, Schedule(DAY.arrivals.profile, plan.agents.tolist()), LEVEL))
    assert agrees(plan.overall.service_level, found["overall.service_level"], 0.003)


@pytest.mark.parametrize("method", ["auto", "erlang_c", "erlang_a", "square_root"])
def test_each_window_meets_the_target_even_a_short_last_one(method):
    plan = bh.staffing(DAY, bh.Targets(0.8, window=10), LEVEL, method=method)
    volumes = np.array(DAY.arrivals.profile.volumes)
    for window in (slice(0, 10), slice(10, 20), slice(20, 24)):
        reached = np.average(plan.service_level[window], weights=volumes[window])
        assert 0.8 <= reached < (0.9 if method == "square_root" else 0.84)


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_of_three_intervals_is_cheaper(seed):
    random = np.random.default_rng(seed)
    floor, patience = [None, 0.5][seed % 2], [None, bh.Exponential(300)][seed // 2 % 2]
    profile = bh.Intervals(900, random.uniform(4, 30, 3).tolist())
    given = scenario(profile, bh.Gamma(240, 0.8), patience=patience)
    plan = bh.staffing(
        given, bh.Targets(0.8, window=3, min_interval_service_level=floor), LEVEL, method="formula"
    )
    own = bh.delay_profile(given, plan.agents, LEVEL, open=[True] * 3, method="formula")
    assert own.overall.service_level >= 0.8
    assert floor is None or own.service_level.min() >= floor
    cost = plan.agents.sum()
    for first, second in product(range(1, cost), repeat=2):  # more agents never do harm
        if (third := cost - 1 - first - second) >= 1:
            found = bh.delay_profile(given, [first, second, third], LEVEL, method="formula")
            assert found.overall.service_level < 0.8 or found.service_level.min() < (floor or 0)
