import datetime as dt

import numpy as np
import pytest

import busyhour as bh
from busyhour.files.tables.dates import parse_weekdays
from samples.made_up import FIRST_DAY, call_log, history, two_peaks
from tests.building import codes, scenario

DAY, LEVEL, EIGHTY = bh.Intervals(1800, two_peaks(200)), bh.ServiceLevel(20), bh.Targets(0.8)
CALL = bh.Lognormal(240, 1.2)


def fitted(given, **making):
    return bh.fit(bh.read_calls(call_log(given, **making)))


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


@pytest.mark.parametrize(("longest", "max_wait"), [(59, 60), (200, None)])
def test_a_timeout_is_max_wait_only_if_nobody_waits_beyond_it(longest, max_wait):
    random = np.random.default_rng(0)
    rows = ["arrival,wait,handle_time,outcome"]
    for second in np.sort(random.integers(0, 8 * 3600, 600)).tolist():
        arrival = dt.datetime(2026, 2, 2, 8) + dt.timedelta(seconds=second)
        answered = f"{random.integers(longest)},{random.integers(30, 500)},answered"
        rows.append(f"{arrival},{'60,,timeout' if random.random() < 0.1 else answered}")
    assert bh.fit("\n".join(rows).encode()).scenario.max_wait == max_wait


@pytest.mark.slow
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


@pytest.mark.slow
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
    assert steps[0] < steps[-1] <= 1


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


def log_of(times):
    return bh.read_calls("\n".join(["start,handle_time", *(f"{t},200" for t in times)]).encode())


def test_two_calls_at_night_do_not_make_a_day():
    evening = np.datetime64("2026-04-14T06:00:10") + 180 * np.arange(360)
    found = bh.fit(log_of(["2026-04-14T01:40:00", "2026-04-14T01:50:00", *evening]))
    assert (found.diagnostics.days, sum(found.scenario.arrivals.profile.volumes)) == (1, 362)


def test_the_end_of_a_night_cut_off_by_the_export_is_not_an_ordinary_day():
    nights = np.datetime64("2026-04-14T18:00:10") + np.add.outer([0, 86400], 60 * np.arange(380))
    found = bh.fit(log_of(["2026-04-14T00:05:00", *nights.ravel()]))
    assert sum(found.scenario.arrivals.profile.volumes) == 380
    assert (found.diagnostics.days, found.diagnostics.unusual_days) == (2, ())
    assert "partial_day" in codes(found)


@pytest.mark.parametrize(("tick", "length"), [(3600, 3600), (900, 1800), (1200, 3600)])
def test_rounded_times_give_neither_a_comb_nor_batches(tick, length):
    exact = bh.read_calls(call_log(scenario(DAY, CALL), days=5)).arrival
    found = bh.fit(log_of((exact // tick * tick).astype("datetime64[s]")))
    arrivals = found.scenario.arrivals
    assert (arrivals.profile.length, arrivals.variability) == (length, 1)
    assert min(arrivals.profile.volumes) > 0
    assert sum(arrivals.profile.volumes) == pytest.approx(len(exact) / 5)
    assert "coarse_times" in codes(found)


def test_a_log_and_a_report_show_how_their_error_fades():
    calls = history(0, 40, busiest=150, cv=0.2, floor=0.2, hours=1.5)[0][2::7]
    starts = np.datetime64(FIRST_DAY, "s") + 1800 * np.arange(calls.size)
    counts = calls.ravel().astype(int)
    random = np.random.default_rng(0)
    arrivals = np.sort(np.repeat(starts, counts) + random.integers(0, 1800, counts.sum()))
    log = "arrival,wait,handle_time\n" + "".join(
        f"{each},0,{1 + random.exponential(200):.0f}\n" for each in arrivals
    )
    report = "start,offered\n" + "".join(
        f"{start},{n}\n" for start, n in zip(starts, counts, strict=True)
    )
    for found in (
        bh.fit(bh.read_calls(log.encode())),
        bh.calibrate(bh.read_report(report.encode())),
    ):
        fitted = found.scenario.arrivals.forecast_correlation
        assert fitted == found.diagnostics.forecast_correlation
        for hours in (0.5, 2, 5):
            correlation = fitted.floor + (1 - fitted.floor) * fitted.persistence(3600 * hours)
            assert correlation == pytest.approx(0.2 + 0.8 * 2 ** (-hours / 1.5), abs=0.12)


def test_a_timeout_censors_patience_and_does_not_shorten_it():
    random = np.random.default_rng(1)
    offered, patience = random.exponential([[60], [600]], (2, 12_000))
    waits = np.minimum(np.minimum(offered, patience), 90)
    rows = ["Arrival,Wait,Handle time,Outcome"]
    for i, wait in enumerate(waits):
        time = dt.datetime(2026, 3, 2, 8) + dt.timedelta(i % 10, int(random.integers(36_000)))
        ending = f"{random.exponential(250) + 1:.0f},answered" if wait == offered[i] else ",lost"
        rows.append(f"{time},{max(wait, 1):.0f},{ending}")
    found = bh.fit("\n".join(rows).encode())
    estimate = found.diagnostics.mean_patience
    assert found.diagnostics.timed_out == np.sum((waits.round() == 90) & (waits < offered))
    assert estimate.standard_error == pytest.approx(600 / np.sum(waits == patience) ** 0.5, rel=0.1)
    assert estimate.value == pytest.approx(600, abs=3 * estimate.standard_error)
    assert found.scenario.patience.is_exponential
