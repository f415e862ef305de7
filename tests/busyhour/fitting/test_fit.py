import datetime as dt

import numpy as np
import pytest

import busyhour as bh
from busyhour.files.calls import parse_weekdays
from tests.building import codes, scenario
from tests.made_up import call_log, two_peaks

LOGS = {
    "plain": "arrival,wait,handle_time,outcome\n2026-04-14 09:01:00,40,,abandoned\n2026-04-14 09:00:05,12,250,answered",
    "amazon": "EnqueueTimestamp,DequeueTimestamp,ConnectedToAgentTimestamp,AgentInteractionDuration,CustomerHoldDuration,AfterContactWorkDuration\n"
    "2026-04-14T09:00:05Z,2026-04-14T09:00:17Z,2026-04-14T09:00:17Z,200,20,30\n2026-04-14T09:01:00Z,2026-04-14T09:01:40Z,null,,,",
    "five9": "TIMESTAMP,CALL TYPE,QUEUE WAIT TIME,TALK TIME,HOLD TIME,AFTER CALL WORK TIME,ABANDONED\n"
    '"Tue, 14 Apr 2026 09:00:05",Inbound,00:00:12,00:03:20,00:00:20,00:00:30,0\n"Tue, 14 Apr 2026 09:01:00",Inbound,00:00:40,,,,1\n'
    '"Tue, 14 Apr 2026 09:02:00",Outbound,00:00:00,00:01:00,,,0',
    "zendesk": "created_at,wait_time,talk_time,hold_time,wrap_up_time,completion_status\n2026-04-14T09:00:05Z,12,200,20,30,completed\n"
    "2026-04-14T09:01:00Z,40,0,0,0,abandoned_in_queue\n2026-04-14T09:02:00Z,3,0,0,0,abandoned_in_ivr",
    "own words": "Date;Time;Wait;Handle Time;Result\n14.04.2026;9:00:05;0:12;4:10;Agent hangup\n14.04.2026;9:01:00;0:40;;Not connected",
}
DAY, LEVEL, EIGHTY = bh.Intervals(1800, two_peaks(200)), bh.ServiceLevel(20), bh.Targets(0.8)
CALL = bh.Lognormal(240, 1.2)


def fitted(given, **making):
    return bh.fit(bh.read_calls(call_log(given, **making)))


@pytest.mark.parametrize("shape", LOGS)
def test_every_shape_gives_the_same_calls(shape):
    log = bh.read_calls(LOGS[shape].encode())
    assert list(log.arrival % 86400) == [9 * 3600 + 5, 9 * 3600 + 60]
    assert list(log.wait) == [12, 40]
    assert log.handle == pytest.approx([250, np.nan], nan_ok=True)


def test_rows_that_are_not_calls_are_set_aside_by_reason():
    odd = [
        "2026-04-14 09:03:00,0,0,answered",
        "2026-04-14 09:04:00,0,86000,answered",
        "2026-04-14 09:61:00,0,60,answered",
    ]
    log = bh.read_calls(
        "\n".join([LOGS["plain"], *odd, "2026-04-14 09:05:00,1,90,answered"]).encode()
    )
    assert sorted(row for aside in log.set_aside for row in aside.first_rows) == [4, 5, 6]
    assert len(log.arrival) == 3


def test_a_plain_centre_is_not_given_what_it_lacks():
    found = fitted(scenario(DAY, bh.Exponential(240), patience=bh.Exponential(300))).scenario
    assert found.is_erlang
    assert found.arrivals.forecast_cv < 0.02
    assert (found.patience.is_exponential, found.patience.mean) == (
        True,
        pytest.approx(300, rel=0.05),
    )
    assert found.arrivals.profile.start == "2026-02-02T08:00:00"
    assert found.arrivals.profile.volumes == pytest.approx(DAY.volumes, rel=0.1)


@pytest.mark.parametrize("service", [bh.Gamma(240, 0.5), bh.Lognormal(240, 1.8)])
def test_every_parameter_is_recovered(service):
    given = scenario(
        DAY,
        service,
        bh.RandomlyRepeated(0.3),
        bh.Weibull(200, 2),
        batch_size=bh.GeometricSize(1.6),
        forecast_cv=0.15,
    )
    fit = fitted(given, days=60)
    found, diagnostics = fit.scenario, fit.diagnostics
    assert abs(found.arrivals.forecast_cv - 0.15) < 3 * diagnostics.forecast_cv.standard_error
    assert found.arrivals.batch_size.mean == pytest.approx(1.6, rel=0.03)
    assert (type(found.service), found.service.scv) == (
        type(service),
        pytest.approx(service.scv, rel=0.08),
    )
    assert found.correlation_sum == pytest.approx(
        given.correlation_sum, rel=0.25
    )  # abandons thin the runs
    assert found.patience.survival(np.array([20, 90])) == pytest.approx(
        given.patience.survival(np.array([20, 90])), abs=0.015
    )
    assert diagnostics.observed_peakedness == pytest.approx(diagnostics.fitted_peakedness, rel=0.1)


def test_bursts_are_not_taken_for_forecast_error():
    found = fitted(scenario(DAY, CALL, interarrival=bh.Hyperexponential(1, 3))).scenario.arrivals
    assert found.variability == pytest.approx(3, rel=0.1)
    assert found.forecast_cv < 0.05  # noise alone gives about 0.035, and mistaking the bursts 0.12


def test_drift_in_handle_times_is_not_taken_for_dependence():
    drifting = bh.Intervals(1800, DAY.volumes, np.linspace(170, 330, 24).tolist())
    found = fitted(scenario(drifting, CALL)).scenario
    assert found.dependence is None
    assert found.service.scv == pytest.approx(1.2, rel=0.08)
    assert found.arrivals.profile.handle_times == pytest.approx(drifting.handle_times, rel=0.1)


def test_a_freak_day_and_a_holiday_are_reported_and_left_out():
    fit = fitted(scenario(DAY, CALL, patience=CALL, forecast_cv=0.1), factors={3: 2.5, 11: 0.2})
    assert [day.date for day in fit.diagnostics.unusual_days] == [
        dt.date(2026, 2, 5),
        dt.date(2026, 2, 17),
    ]
    assert fit.scenario.arrivals.forecast_cv == pytest.approx(0.1, abs=0.035)
    assert "unusual_days" in codes(fit)


def test_days_can_be_chosen():
    log = bh.read_calls(call_log(scenario(DAY, CALL), days=10))
    choice = bh.DayChoice(parse_weekdays("fri-mon"), first=dt.date(2026, 2, 3))
    assert bh.fit(log, 3600, choice).diagnostics.days == 3


@pytest.mark.parametrize(
    ("busiest", "making"),
    [(25, {}), (600, {"factors": {3: 2.2, 11: 0.3}}), (600, {"handle_cv": 0.1})],
    ids=["five agents", "a hundred, with freak days", "a hundred, with slow days"],
)
def test_the_backtests_promise_is_within_four_points(busiest, making):
    given = scenario(
        bh.Intervals(1800, two_peaks(busiest)), CALL, patience=bh.Exponential(400), forecast_cv=0.15
    )
    steps = []
    result = bh.backtest(
        bh.read_calls(call_log(given, **making)),
        EIGHTY,
        LEVEL,
        progress=lambda _, share: steps.append(share),
    )
    erlang_c, _, auto = result.outcomes
    assert abs(auto.promised_service_level - auto.replayed_service_level) < 0.04
    assert busiest < 100 or erlang_c.promised_service_level - erlang_c.replayed_service_level > 0.04
    assert steps == sorted(steps)


def test_held_out_days_do_not_reach_the_fit():
    log = bh.read_calls(
        call_log(scenario(DAY, CALL, patience=CALL), days=8, factors={6: 1.3, 7: 1.3})
    )
    result = bh.backtest(log, EIGHTY, LEVEL, hold_out=2)
    assert (result.days_fitted, result.days_replayed) == (6, 2)
    assert (
        result.outcomes[-1].replayed_service_level
        < 0.6
        < 0.8
        < result.outcomes[-1].promised_service_level
    )
