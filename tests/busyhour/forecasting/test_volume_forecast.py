"""Forecasts from made-up histories whose true means and errors are known."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import busyhour as bh
from busyhour.forecasting.rolling_backtest import prediction_interval
from samples.made_up import FIRST_DAY, as_profile, history
from tests.building import codes


def date(day):
    return FIRST_DAY + dt.timedelta(days=day)


def by_day(forecast):
    profile = forecast.arrivals.profile
    return np.reshape(profile.volumes, (-1, round(86400 / profile.length)))


def error(forecast, means):
    return np.abs(by_day(forecast) - means).sum() / means.sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_means_and_the_error_that_made_the_history_are_found(seed):
    calls, means = history(seed, 21, busiest=400, cv=0.12, floor=0.3, hours=2)
    forecast = bh.volume_forecast(as_profile(calls[:-7]))
    arrivals = forecast.arrivals
    assert arrivals.profile.start == f"{date(140)}T00:00:00"
    assert error(forecast, means[-7:]) < 0.05
    assert np.array_equal(by_day(forecast) > 0, means[-7:] > 0)
    assert arrivals.forecast_cv == pytest.approx(0.125, abs=0.015)
    correlation = arrivals.forecast_correlation
    for hours in (0.5, 2, 6):
        fitted = correlation.floor + (1 - correlation.floor) * correlation.persistence(3600 * hours)
        assert fitted == pytest.approx(0.3 + 0.7 * 2 ** (-hours / 2), abs=0.12)
    tested = forecast.diagnostics.backtest
    assert tested.interval_error < 0.97 * tested.usual_interval_error


def test_the_band_holds_four_in_five_of_the_calls_to_come():
    held = []
    for seed in range(12):
        calls, means = history(seed, 9)
        forecast = bh.volume_forecast(as_profile(calls[:-7]))
        real = calls[-7:].ravel()
        held += [*((forecast.lower <= real) & (real <= forecast.upper))[means[-7:].ravel() > 0]]
    assert np.mean(held) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(("mean", "cv"), [(30, 0.2), (400, 0.1), (2000, 0.3)])
def test_the_band_is_the_negative_binomials(mean, cv):
    exact = stats.nbinom(cv**-2, 1 / (1 + cv**2 * mean)).ppf([0.1, 0.9])
    assert np.ravel(prediction_interval(np.array([mean]), cv)) == pytest.approx(exact, abs=1)


def test_freak_days_outages_and_gaps_hardly_move_the_forecast():
    calls, _ = history(1, 10, busiest=300)
    clean = bh.volume_forecast(as_profile(calls))
    calls[67] *= 3
    calls[57] *= 0.3
    calls[64, 20:28] = 0
    calls[65, 22] *= 20
    calls[35:49] = calls[63] = 0
    messy = bh.volume_forecast(as_profile(calls))
    assert error(messy, by_day(clean)) < 0.05
    assert messy.arrivals.forecast_cv < 1.3 * clean.arrivals.forecast_cv
    assert {day.date for day in messy.diagnostics.unusual_days} == {date(57), date(67)}
    assert {date(35), date(63)} < set(messy.diagnostics.missing_days)


def test_a_history_that_starts_and_ends_in_mid_day_is_not_read_as_quiet_days():
    calls, means = history(2, 7, busiest=300, cv=0.05)
    cut = calls.ravel()[26 : 39 * 48 + 24]
    forecast = bh.volume_forecast(bh.Intervals(1800, cut.tolist(), start=f"{FIRST_DAY}T13:00:00"))
    assert error(forecast, means[40:47]) < 0.04
    assert forecast.diagnostics.unusual_days == ()


def test_a_trend_is_followed_and_a_shift_of_level_is_taken_up():
    calls, means = history(3, 18, busiest=300, cv=0.06, growth=0.03)
    forecast = bh.volume_forecast(as_profile(calls[:-14]), 14)
    assert by_day(forecast).sum() == pytest.approx(means[-14:].sum(), rel=0.03)
    assert "trend" in forecast.diagnostics.effects
    calls, means = history(3, 13, busiest=300, cv=0.06)
    calls[-21:] *= 1.6
    shifted = bh.volume_forecast(as_profile(calls[:-7]))
    assert by_day(shifted).sum() == pytest.approx(1.6 * means[-7:].sum(), rel=0.08)


def test_daily_totals_show_the_day_of_the_month_and_the_time_of_year():
    days = np.arange(800)
    dates = [date(int(day)) for day in days]
    factors = np.array(
        [(1 + 0.3 * (each.day <= 3)) * (1 + 0.4 * (each.month == 4)) for each in dates]
    )
    means = 2000 * factors * np.resize([1.2, 1, 1, 1, 0.9, 0.4, 0.2], 800)
    calls = means * np.random.default_rng(0).lognormal(0, 0.04, 800)
    forecast = bh.volume_forecast(as_profile(calls[:765, None].round()), 35)
    assert error(forecast, means[765:, None]) < 0.06
    assert {"day_of_month", "time_of_year"} <= set(forecast.diagnostics.effects)


@pytest.mark.parametrize("factor", [0, 0.3])
def test_a_holiday_to_come_is_like_the_past_ones_and_so_is_the_day_after(factor):
    calls, means = history(4, 15, busiest=300, cv=0.05)
    holidays = np.array([14, 37, 59, 78, 100])
    for values in (calls, means):
        values[holidays] *= factor
        values[holidays + 1] *= 1.3
    forecast = bh.volume_forecast(as_profile(calls[:98]), holidays=[date(int(d)) for d in holidays])
    assert by_day(forecast).sum(axis=1) == pytest.approx(means[98:].sum(axis=1), rel=0.1)
    assert codes(forecast) == set()


def test_new_opening_hours_are_followed_after_three_weeks():
    calls, _ = history(5, 10, busiest=300)
    calls[-21:, 36:] = 0
    calls[-16::7] = 0
    week = by_day(bh.volume_forecast(as_profile(calls)))
    assert not week[:, 36:].any()
    assert not week[5].any()


def test_handle_times_follow_the_time_of_day_and_their_drift_adds_to_the_error():
    calls, _ = history(6, 12, busiest=400, cv=0.08)
    by_slot = np.linspace(150, 350, 48)
    random = np.random.default_rng(0)
    chance = random.gamma(calls + 1e-9, 1 / (calls + 1e-9)).clip(0.01)
    steady = bh.volume_forecast(as_profile(calls, by_slot * chance))
    handle_times = np.reshape(steady.arrivals.profile.handle_times, (7, 48))
    assert handle_times[:5, 18:38] == pytest.approx(np.tile(by_slot[18:38], (5, 1)), rel=0.04)
    assert steady.arrivals.forecast_cv == pytest.approx(steady.diagnostics.volume_cv, abs=0.005)
    drifting = bh.volume_forecast(
        as_profile(calls, by_slot * chance * random.lognormal(0, 0.1, (84, 1)))
    )
    assert drifting.arrivals.forecast_cv == pytest.approx(np.hypot(0.085, 0.1), abs=0.02)


def test_the_error_grows_with_the_lead_if_the_level_wanders():
    calls, _ = history(7, 40, busiest=300, cv=0.04)
    calls *= np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.02, (280, 1)), axis=0))
    near, far = (bh.volume_forecast(as_profile(calls), 7, date(day)) for day in (280, 336))
    assert far.arrivals.profile.start.startswith(str(date(336)))
    assert far.arrivals.forecast_cv > 1.4 * near.arrivals.forecast_cv


def test_labels_keep_a_history_on_the_clock_when_the_clocks_change():
    calls, means = history(8, 7, busiest=300, cv=0.05)
    is_real = np.ones(42 * 48, bool)
    is_real[27 * 48 + 4 :][:2] = False
    starts = np.datetime64(FIRST_DAY, "s") + 1800 * np.arange(42 * 48)
    profile = replace(as_profile(calls), volumes=calls[:42].ravel()[is_real].tolist())
    forecast = bh.volume_forecast(profile, labels=starts[is_real].astype(str).tolist())
    assert error(forecast, means[42:]) < 0.04


@pytest.mark.parametrize("seed", range(40))
def test_any_sparse_or_ragged_history_gets_a_finite_forecast(seed):
    random = np.random.default_rng(seed)
    days, slots = random.choice([7, 8, 13, 15, 22, 60]), random.choice([1, 2, 24, 96])
    calls = random.poisson(10 ** random.uniform(-2, 4), (days, slots)) * 1.0
    calls *= random.random((days, 1)) < random.uniform(0.1, 1.5)
    calls *= random.random((days, slots)) < random.uniform(0.1, 1.5)
    calls[random.integers(days), 0] += 1
    holidays = [date(int(day)) for day in random.integers(0, days + 9, random.integers(0, 20))]
    profile = as_profile(calls, random.uniform(1, 900, calls.shape))
    forecast = bh.volume_forecast(profile, 9, holidays=holidays)
    volumes = by_day(forecast).ravel()
    assert np.all((forecast.lower <= volumes + 1e-3) & (volumes <= forecast.upper + 1e-3))
    assert volumes.max() <= 5 * calls.sum(axis=1).max()
    assert np.isfinite(forecast.arrivals.profile.handle_times).all()
    assert (forecast.method == "plain") == ("short_history" in codes(forecast)) == (days < 21)


@pytest.mark.parametrize(
    ("change", "options", "field"),
    [
        ({"volumes": [5] * 6}, {}, "history"),
        ({"volumes": [0] * 30}, {}, "history.volumes"),
        ({"start": None}, {}, "history.start"),
        ({"start": "07:00"}, {}, "history.start"),
        ({"start": "9999-11-01"}, {}, "history.start"),
        ({"length": 1000}, {}, "history.length"),
        ({"length": 43200, "start": "2026-03-02T01:00"}, {}, "history.start"),
        ({}, {"first_date": dt.date(2026, 3, 31)}, "first_date"),
        ({}, {"first_date": dt.date(2036, 1, 1)}, "first_date"),
        ({}, {"days": 0}, "days"),
        ({}, {"labels": ["soon"] * 30}, "labels"),
        ({}, {"labels": ["2026-03-02T00:00:00"]}, "labels"),
    ],
)
def test_a_refusal_names_its_field(change, options, field):
    month = bh.Intervals(86400, [50] * 30, start="2026-03-02T00:00:00")
    with pytest.raises(bh.InputError) as refusal:
        bh.volume_forecast(replace(month, **change), **options)
    assert refusal.value.field == field
