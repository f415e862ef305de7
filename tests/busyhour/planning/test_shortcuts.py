"""The searches' short cuts for forecast error, against trying every case and against simulation."""

import numpy as np
import pytest

import busyhour as bh

VOLUMES = (
    300 * (1 + 0.3 * np.sin(np.arange(24) / 5)) * np.random.default_rng(1).lognormal(0, 0.05, 24)
)


def test_no_interval_of_a_plan_with_forecast_error_can_spare_an_agent():
    arrivals = bh.Arrivals(bh.Intervals(900, VOLUMES), forecast_cv=0.15)
    calls, level = (
        bh.Scenario(arrivals, bh.Exponential(300), patience=bh.Exponential(180)),
        bh.ServiceLevel(20),
    )
    agents = bh.staffing(calls, bh.Targets(0.8), level).agents
    for fewer in agents - np.eye(len(agents)):
        assert bh.delay_profile(calls, fewer, level).service_level.min() < 0.8 + 1e-3


def test_a_long_queue_of_email_is_served_in_time_as_in_the_simulator():
    email = bh.Scenario(
        bh.Arrivals(bh.Intervals(900, VOLUMES), forecast_cv=0.1), bh.Exponential(300)
    )
    found = bh.delay_profile(email, [85], bh.ServiceLevel(3600), method="formula")
    check = bh.simulate(found, precision=0.01)
    levels = [each for each in check.comparisons if each.metric == "service_level"]
    assert min(found.service_level) < 0.5
    assert [each.estimate for each in levels] == pytest.approx(found.service_level, abs=0.02)
