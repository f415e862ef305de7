import math

import numpy as np
import pytest
from scipy import linalg

import busyhour as bh
from busyhour.delay.transient.phase_type import fit_phase_type
from busyhour.delay.transient.solver import EXACT, ROUGH, solve_profile
from busyhour.model.measures import MEASURES, WAITING_MEASURES
from busyhour.model.schedule import Schedule
from busyhour.numerics import second_core
from busyhour.simulation.experiments.waiting import DayWaiting
from tests.building import agrees, codes, scenario, simulated

LEVEL, CALL = bh.ServiceLevel(20, short_abandon=5), bh.Exponential(300)
DAY, SERVERS = bh.Intervals(900, [100, 200, 150, 30, 0, 40]), [38, 55, 60, 0, 30, 10]


def against_simulation(given, servers, customers=1e7):
    experiment = DayWaiting(given, Schedule(given.arrivals.profile, servers), LEVEL)
    always = [True] * len(given.arrivals.profile.volumes)
    return bh.delay_profile(given, servers, LEVEL, open=always), simulated(experiment, customers)


def test_the_forward_equations_match_a_matrix_exponential():
    states = np.arange(120)
    rates = np.diag(np.full(119, 12.0), 1) + np.diag(
        np.minimum(states, 10)[1:] + 0.5 * np.maximum(states - 10, 0)[1:], -1
    )
    rates -= np.diag(rates.sum(axis=1))
    chances = np.array([linalg.expm(rates * t)[0] for t in (1, 2, 4.5)])
    answer = bh.delay_profile(
        scenario(bh.Intervals(5, [60]), patience=bh.Exponential(2)), [10], times=[1, 2, 4.5]
    )
    assert answer.method == "exact"
    assert answer.delay_probability == pytest.approx(chances[:, 10:].sum(axis=1), abs=1e-4)
    assert answer.mean_queue_length == pytest.approx(chances @ np.maximum(states - 10, 0), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("patience", [None, bh.Exponential(200)])
def test_exact_follows_shifts_overload_and_empty_intervals(patience):
    answer, found = against_simulation(scenario(DAY, CALL, patience=patience), SERVERS, 4e7)
    for name in WAITING_MEASURES:
        # Waits that span a change of shift are solved to first order only, as the manual says.
        allowing = 0.001 if name.endswith(("probability", "level", "occupancy")) else 0.03
        for i, value in enumerate(getattr(answer, name)):
            assert math.isnan(value) == math.isnan(found[name, i][0]), (name, i)
            assert math.isnan(value) or agrees(
                value, found[name, i], allowing * max(value, 1) + 0.004 * (i == 3)
            ), (name, i)


@pytest.mark.slow
def test_auto_is_within_its_stated_error_of_simulation():
    volumes, errors = [90, 170, 200, 120], []
    everything = scenario(
        bh.Intervals(900, volumes, [250, 300, 340, 280]),
        bh.Lognormal(300, 2),
        bh.RandomlyRepeated(0.3),
        bh.Lognormal(240, 1),
        batch_size=bh.GeometricSize(1.5),
        forecast_cv=0.15,
    )
    for given in (
        everything,
        scenario(bh.Intervals(900, volumes, periodic=True), bh.Gamma(300, 0.5)),
    ):
        answer, found = against_simulation(given, [36, 58, 70, 48], 2e7)
        errors += [
            abs(level - found["service_level", i][0])
            for i, level in enumerate(answer.service_level)
        ]
    assert np.mean(errors) < 0.012
    assert max(errors) < 0.04


def test_long_calls_linger_after_the_handle_time_falls():
    given = scenario(bh.Intervals(900, [100] * 4, [600, 600, 200, 200]), CALL)
    answer, found = against_simulation(given, [60, 76, 45, 29])
    assert all(
        agrees(level, found["service_level", i], 0.02)
        for i, level in enumerate(answer.service_level)
    )


def test_answered_callers_never_wait_beyond_their_patience():
    given = scenario(bh.Intervals(900, [100] * 3), CALL, patience=bh.Deterministic(100))
    answer, found = against_simulation(given, [35, 20, 40])
    assert answer.average_speed_of_answer[1] == pytest.approx(
        found["average_speed_of_answer", 1][0], rel=0.2
    )
    assert bh.delay_profile(given, [35, 0, 40], LEVEL).average_speed_of_answer[1] <= 100


def test_a_wave_much_faster_than_a_call_averages_out():
    wave = bh.delay_profile(scenario(bh.Sinusoid(0.05, 0.02, 50), CALL), [20], LEVEL).overall
    steady = bh.delay_probability(scenario(0.05, CALL), 20, LEVEL)
    assert wave.service_level == pytest.approx(steady.service_level, abs=0.002)


@pytest.mark.parametrize("family", [bh.Gamma, bh.Lognormal, bh.Weibull])
def test_every_shape_has_phases_with_its_mean(family):
    for scv in np.geomspace(0.01, 100, 400):
        starts, rates, onward, *_ = fit_phase_type(family(1, scv), np.ones(1))
        shares = starts[np.maximum.accumulate(np.where(starts > 0, np.arange(len(starts)), 0))]
        assert (starts.sum(), np.sum(shares / rates), onward[-1]) == pytest.approx((1, 1, 0))


def test_a_flat_cycle_is_the_steady_state():
    shared = {
        "service": bh.Lognormal(300, 2),
        "patience": bh.Exponential(200),
        "batch_size": bh.GeometricSize(2),
    }
    cycle = bh.delay_profile(
        scenario(bh.Intervals(900, [150] * 3, periodic=True), **shared), [54], LEVEL
    ).overall
    steady = bh.delay_probability(scenario(150 / 900, **shared), 54, LEVEL)
    assert [getattr(cycle, name) for name in MEASURES] == pytest.approx(
        [getattr(steady, name) for name in MEASURES], rel=0.01
    )


def test_a_deep_backlog_waits_as_a_fluid_would():
    """Three hours at twice capacity: a caller at time t waits t, less the time to fill up."""
    answer = bh.delay_profile(
        scenario(bh.Intervals(3600, [48_000] * 3), CALL), [2000], LEVEL, [3600, 9000]
    )
    assert answer.mean_wait == pytest.approx(np.array([3600, 9000]) - 300 * math.log(2), rel=0.005)
    assert list(answer.service_level) == [0, 0]


@pytest.mark.parametrize(
    ("servers", "delayed", "delay_lag", "queue_lag", "by_mol"),
    [
        (50, 0.00048, 1.01, 1.04, 0.00048),
        (45, 0.0062, 1.04, 1.09, 0.0062),
        (42, 0.0228, 1.08, 1.16, 0.0232),
        (38, 0.100, 1.22, 1.39, 0.104),
        (35, 0.245, 1.42, 1.75, 0.268),
        (32, 0.493, 1.80, 2.38, 0.601),
        (25, 0.984, 3.52, 5.30, 1),  # the paper's queue lag, 4.68, is for a finite waiting room
    ],
)
def test_tables_2_and_3_of_massey_and_whitt(servers, delayed, delay_lag, queue_lag, by_mol):
    finite = bh.peak_congestion(scenario(bh.Sinusoid(20, 10, 10 * math.pi)), servers).finite
    assert (finite.delay_probability, finite.mol_delay_probability) == pytest.approx(
        (delayed, by_mol), rel=0.01
    )
    assert (finite.delay_lag, finite.queue_lag) == pytest.approx((delay_lag, queue_lag), abs=0.02)


def test_psa_and_mol_are_steady_states_at_the_rate_and_at_the_load():
    given = scenario(DAY, CALL)
    load = bh.variance_profile(given, [1000]).mean[0]
    for method, rate in (("psa", 200 / 900), ("mol", load / 300)):
        steady = bh.delay_probability(scenario(rate, CALL), 70, LEVEL)
        assert bh.delay_profile(given, [70], LEVEL, [1000], method).service_level == pytest.approx(
            [steady.service_level]
        )


def test_waits_without_end_are_null_and_explained():
    closing = bh.delay_profile(scenario(bh.Intervals(900, [100, 10]), CALL), [35, 0], LEVEL)
    assert (closing.overall.mean_wait, codes(closing)) == (None, {"stranded"})
    never_settling = bh.delay_profile(
        scenario(bh.Intervals(900, [100, 110], periodic=True), CALL), [34], LEVEL
    )
    assert (never_settling.overall.service_level, codes(never_settling)) == (0, {"unstable"})


@pytest.mark.parametrize("patience", [None, bh.Exponential(200)])
def test_fractional_servers_lie_between_and_agree_with_simulation(patience):
    given = scenario(bh.Intervals(900, [12, 30, 36, 20, 9]), CALL, patience=patience)
    servers = np.array([5.5, 12.4, 14.9, 9.1, 4.7])
    answer, found = against_simulation(given, servers.tolist())
    fewer, more = (bh.delay_profile(given, whole(servers), LEVEL) for whole in (np.floor, np.ceil))
    assert np.all((fewer.service_level < answer.service_level)[:4])
    assert np.all((answer.service_level < more.service_level)[:4])
    for name in ("service_level", "occupancy"):
        for i, value in enumerate(getattr(answer, name)):
            assert agrees(value, found[name, i], 0.012), (name, i)


@pytest.mark.parametrize("servers", [12.4, 30.7])
def test_a_fraction_of_an_agent_means_the_same_in_steady_state(servers):
    rate = 0.75 * servers / 300
    cycle = scenario(bh.Intervals(900, [900 * rate], periodic=True), CALL)
    steady = bh.delay_probability(scenario(rate, CALL), servers, LEVEL)
    found = bh.delay_profile(cycle, [servers], LEVEL).overall
    assert found.service_level == pytest.approx(steady.service_level, abs=0.006)


LARGE = scenario(bh.Intervals(900, [900, 1500, 1200] * 8), bh.Lognormal(300, 2), forecast_cv=0.2)


def test_the_answer_does_not_depend_on_the_number_of_threads(monkeypatch):
    found = []
    for cores in (1, 2):
        monkeypatch.setattr(second_core, "usable_cores", lambda cores=cores: cores)
        found.append(bh.delay_profile(LARGE, [330, 520, 470] * 8, LEVEL).mean_wait.tolist())
    assert found[0] == found[1]


def test_progress_is_reported_and_can_stop_the_work():
    shares = []
    bh.staffing(LARGE, bh.Targets(0.8), LEVEL, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.1 < 0.7 < shares[-1] <= 1

    def stop(share):
        raise TimeoutError(share)

    with pytest.raises(TimeoutError):
        bh.delay_profile(LARGE, [500], LEVEL, progress=stop)


@pytest.mark.parametrize("seed", range(6))
def test_the_numerical_error_is_within_the_tolerance(seed):
    random = np.random.default_rng(seed)
    loads = 10 ** random.uniform(0.5, 3) * random.uniform(0.6, 1.4, 12)
    given = scenario(bh.Intervals(900, (3 * loads).tolist()), CALL, patience=[CALL, None][seed % 2])
    schedule = Schedule(given.arrivals.profile, loads + random.uniform(-1, 2, 12) * np.sqrt(loads))
    rough, exact = (
        LEVEL.columns(solve_profile(given, schedule, LEVEL, np.zeros(0), tolerance).segments)
        for tolerance in (ROUGH, EXACT)
    )
    assert rough.service_level == pytest.approx(exact.service_level, abs=ROUGH)
    assert rough.mean_wait == pytest.approx(exact.mean_wait, rel=0.05, abs=0.1)


def test_those_far_back_wait_through_the_night():
    given = scenario(bh.Intervals(1800, [2400, 0, 0, 0, 600]), CALL)
    answer, found = against_simulation(given, [300, 0, 0, 0, 300])
    rough = solve_profile(
        given, Schedule(given.arrivals.profile, [300, 0, 0, 0, 300]), LEVEL, np.zeros(0), ROUGH
    )
    assert agrees(answer.mean_wait[0], found["mean_wait", 0], 0.02 * answer.mean_wait[0])
    assert LEVEL.columns(rough.segments).mean_wait[0] == pytest.approx(
        answer.mean_wait[0], rel=0.06
    )
