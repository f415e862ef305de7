"""Cases that are hard for a formula, against closed forms and long simulations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import busyhour as bh
from busyhour.model.schedule import Schedule
from busyhour.simulation.experiments.waiting import DayWaiting
from tests.building import UNIT, agrees, scenario, simulated


def test_batches_on_a_timetable_wait_in_turn():
    given = scenario(
        0.5, bh.Deterministic(1), interarrival=bh.Deterministic(), batch_size=bh.FixedSize(4)
    )
    answer = bh.delay_probability(given, 1)
    assert (answer.delay_probability, answer.mean_wait) == pytest.approx((3 / 4, 1.5), rel=1e-3)


def test_one_line_with_an_orbit_blocks_as_in_the_closed_form():
    """The orbit of M/M/1 holds ρ (ρ + λ d) / (1 − ρ) callers, who each fail unless it is idle."""
    load, delay = 0.6, 2.0
    given = replace(scenario(load), lines=1, redial=bh.Redial(0, 1, bh.Exponential(delay)))
    attempts = load + load * (load + load * delay) / (1 - load) / delay
    answer = bh.delay_probability(given, 1, method="formula")
    assert answer.blocking_probability == pytest.approx(1 - load / attempts, rel=1e-4)


def test_calls_in_progress_count_in_the_load():
    profile = bh.Intervals(8, [32], in_progress=12)
    times = np.array([0.5, 2.0])
    left = np.exp(-times)
    answer = bh.variance_profile(scenario(profile), times)
    assert answer.mean == pytest.approx(12 * left + 4 * (1 - left), rel=1e-6)
    assert answer.variance == pytest.approx((12 * left + 4) * (1 - left), rel=1e-6)


def test_a_busy_start_with_dependent_handle_times_has_its_first_waits_right():
    profile = bh.Intervals(4, [240, 260], in_progress=70)
    given = replace(scenario(profile), dependence=bh.RandomlyRepeated(0.43))
    roster, level = [76, 78], bh.ServiceLevel(0.25)
    found = simulated(DayWaiting(given, Schedule(profile, roster), level))
    wait = bh.delay_profile(given, roster, level).mean_wait[0]
    assert agrees(wait, found["mean_wait", 0], 0.15 * wait)


@pytest.mark.parametrize("factor", [1.2, 1.8])
def test_the_occupancy_of_chat_is_right_however_much_a_second_chat_slows_the_first(factor):
    profile = bh.Intervals(6, [6 * 18 / factor] * 3)
    given = replace(scenario(profile, patience=UNIT), concurrency=[1, factor])
    found = simulated(DayWaiting(given, Schedule(profile, [10]), bh.ServiceLevel(0.1)))
    assert agrees(bh.delay_profile(given, [10]).occupancy[1], found["occupancy", 1], 0.015)


@pytest.mark.parametrize("calls", [0, 1, 5])
def test_just_after_a_sharp_fall_in_calls_a_caller_finds_the_queue_that_was_there(calls):
    given = scenario(bh.Intervals(3, [58, 58, calls, 40]), bh.Lognormal(1, 2.2))
    before, after = bh.delay_profile(given, [23], times=[5.999, 6.001]).delay_probability
    assert after == pytest.approx(before, abs=0.03)
    assert bh.peak_congestion(given, 23).finite.delay_probability == pytest.approx(before, abs=0.03)


def test_a_large_centre_with_a_timeout_is_right_by_formula_in_overload():
    given = scenario(bh.Intervals(6, [300, 560, 400]), patience=bh.Deterministic(0.25))
    roster, level = [56, 80, 72], bh.ServiceLevel(0.35)
    answer = bh.delay_profile(given, roster, level)
    assert answer.method == "birth_death"
    assert answer.service_level == pytest.approx(1 - answer.abandon_probability, abs=0.005)
    found = simulated(DayWaiting(given, Schedule(given.arrivals.profile, roster), level))
    for interval, value in enumerate(answer.service_level):
        assert agrees(value, found["service_level", interval], 0.015)


@pytest.mark.parametrize("service", [bh.Lognormal(1, 1.5), bh.Gamma(1, 0.3)])
def test_at_a_very_light_load_a_fraction_more_does_no_worse_by_formula(service):
    given, level = scenario(0.02, service), bh.ServiceLevel(0.05)
    levels = [bh.delay_probability(given, n, level, "formula").service_level for n in (1, 1.3, 2)]
    assert levels == sorted(levels)


def test_a_line_honours_forecast_error_or_refuses_it():
    """Behind Poisson arrivals each day is M/M/1, and a caller's day is weighted by its rate."""
    days = np.random.default_rng(0).gamma(100, 1 / 100, 400_000)
    arrivals = bh.Arrivals(bh.Constant(0.4), forecast_cv=0.1)
    exact = np.average(0.4 * days / (1 - 0.4 * days), weights=days)
    assert bh.tandem_wait(arrivals, [UNIT, UNIT]).mean_wait == pytest.approx([exact] * 2, rel=0.005)
    with pytest.raises(bh.InputError, match="forecast_cv") as refusal:
        bh.tandem_wait(replace(arrivals, profile=bh.Constant(0.9)), [UNIT, UNIT])
    assert refusal.value.code == "unstable"


@pytest.mark.parametrize("present", [40, 44, 47])
def test_calls_in_progress_that_spread_while_their_mean_falls_still_reach_the_agents(present):
    k = np.arange(120)
    generator = np.diag(np.full(119, 38.0), 1) + np.diag(np.minimum(k[1:], 51), -1)
    generator -= np.diag(generator.sum(axis=1))
    times = (np.arange(60) + 0.5) / 20
    exact = np.mean([linalg.expm(generator * t)[present, 51:].sum() for t in times])
    given = scenario(bh.Intervals(3, [114], in_progress=present), forecast_cv=1e-4)
    assert bh.delay_profile(given, [51]).delay_probability == pytest.approx([exact], abs=0.004)


def test_transfers_just_after_closing_find_the_team_still_busy():
    calls = scenario(bh.Intervals(10, [600, 600, 0]), bh.Lognormal(1, 1.2))
    first = bh.Station("first", calls, [70, 70, 0], routes=[bh.Route("second", 0.5)])
    second = bh.Station("second", replace(calls, arrivals=bh.no_arrivals()), [35, 35, 0])
    answer = bh.network_delay(bh.Network([first, second]), open=[True, True, False])
    found = bh.simulate(answer, max_customers=2_000_000).comparisons
    [late] = (c for c in found if (c.metric, c.index) == ("stations.1.delay_probability", 2))
    assert late.analytic == pytest.approx(late.estimate, abs=0.03)


def test_a_rare_call_on_a_timetable_is_either_there_or_not():
    """At most one is in progress, so the variance is m (1 − m)."""
    profile = bh.Sinusoid(0.03, 0.025, 22.5)
    given = scenario(profile, bh.Deterministic(1), interarrival=bh.Deterministic())
    answer = bh.variance_profile(given, [5, 10, 15, 20])
    assert answer.method == "simulation"
    assert answer.peakedness == pytest.approx(1 - answer.mean, abs=0.01)


def test_an_interval_with_hardly_a_caller_has_the_occupancy_that_was_simulated():
    calls = scenario(bh.Intervals(13, [1100, 1100, 0]), patience=bh.Weibull(0.9, 2.6))
    answer = bh.delay_profile(replace(calls, redial=bh.Redial(0.6)), [75, 75, 1])
    found = bh.simulate(answer, max_customers=2_000_000).comparisons
    [late] = (c for c in found if (c.metric, c.index) == ("occupancy", 2))
    assert late.analytic == pytest.approx(late.estimate, abs=0.03)


def test_calls_that_leaving_agents_end_take_no_simulated_occupancy_above_one():
    calls = scenario(bh.Intervals(5, [110, 30]), bh.Weibull(1, 0.17), patience=bh.Deterministic(1))
    check = bh.simulate(bh.delay_profile(calls, [8.3, 1.4]), max_customers=200_000)
    assert max(c.estimate for c in check.comparisons if c.metric == "occupancy") == 1


def test_the_queue_that_a_few_overloaded_agents_leave_is_as_long_as_simulated():
    profile, roster = bh.Intervals(14, [200, 69, 78, 33, 50]), [20, 8, 5, 5, 6]
    given, level = scenario(profile, bh.Weibull(1, 1.5)), bh.ServiceLevel(0.2)
    found = simulated(DayWaiting(given, Schedule(profile, roster), level))
    after = bh.delay_profile(given, roster, level).service_level[3]
    assert agrees(after, found["service_level", 3], 0.02)


@pytest.mark.parametrize("scv", [0.3, 3])
@pytest.mark.parametrize("agents", [1, 3])
def test_the_shape_of_handle_times_does_not_move_who_hangs_up_early(agents, scv):
    """In deep overload, hardly anyone who is delayed is offered an agent within the threshold."""
    given = scenario(3 * agents, bh.Gamma(1, scv), patience=bh.Exponential(2.2))
    plain, lenient = (
        bh.delay_probability(given, agents, bh.ServiceLevel(0.5, rule), "formula")
        for rule in ("offered", "count_early_abandons")
    )
    early = plain.delay_probability * -np.expm1(-0.5 / 2.2)
    assert lenient.service_level - plain.service_level == pytest.approx(early, abs=0.006)


def test_a_backlog_of_patient_callers_ends_when_the_forecast_error_fades():
    profile, roster = bh.Intervals(10, [300] * 12), [37] * 12
    fading = bh.ForecastCorrelation(half_life=20, floor=0.1)
    given = scenario(profile, forecast_cv=0.15, forecast_correlation=fading)
    found = simulated(DayWaiting(given, Schedule(profile, roster), bh.ServiceLevel()))
    wait = bh.delay_profile(given, roster).mean_wait[-1]
    assert agrees(wait, found["mean_wait", 11], 0.2 * wait)
