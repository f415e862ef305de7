"""Each part of the transient solver, against linear algebra, a closed form or SciPy."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import busyhour as bh
from busyhour.delay.budget import MAX_WORK, WorkBudget
from busyhour.delay.burstiness import Correction
from busyhour.delay.chain import ChainRates, departure_rate_at, fill_departure_rates, system_of
from busyhour.delay.patience import fluid_queue, fluid_wait, patience_table
from busyhour.delay.transient import (
    closing,
    discretization,
    forward_equations,
    gaussian_closure,
    phase_type,
    pmf,
    retrials,
    sdirk,
    staffing_function,
)
from busyhour.delay.transient.limit_cycle import limit_cycle
from busyhour.delay.transient.solver import ALL_MEASURES, EXACT, ROUGH, TransientSolver
from busyhour.delay.transient.staffing_function import StaffingFunction
from busyhour.delay.transient.state import SCALARS, Accuracy, State, StateEnsemble
from busyhour.delay.transient.waiting_time import cdf, fluid, tagged
from busyhour.delay.transient.waiting_time.positions import fill_positions, serve_head
from busyhour.model import measures as m
from tests.building import scenario

ACCURACY = Accuracy(1e-6, 1e-12, 7.0)
PATIENT = patience_table(None)
BASIC = scenario(bh.Intervals(10, [10]))


def chain(arrival, servers, z=1.0, given=BASIC):
    return ChainRates(
        float(arrival), float(servers), 1.0, Correction(z, z, 0.0), system_of(given), 1.0
    )


def staffing(*agents, length=10.0, periodic=False):
    return StaffingFunction(
        length, np.array(agents, float), 1, np.zeros(len(agents), bool), periodic
    )


def model(*agents, given=BASIC):
    closes = np.zeros(len(agents), bool)
    edges = given.arrivals.profile.edges
    budget = WorkBudget(1, None)
    solver = TransientSolver(
        given, bh.ServiceLevel(), edges, np.array(agents, float), closes, EXACT, budget
    )
    return solver._model


def state(servers, probabilities=None, mean=0.0, variance=0.0):
    scalars = np.zeros(1, SCALARS)
    scalars[["servers", "mean", "variance", "queued_mean_service"]] = servers, mean, variance, 1
    made = State(scalars[0], np.zeros(400), np.array([[0.0], [1.0]]), np.zeros((2, 0)), ACCURACY)
    if probabilities is not None:
        pmf.set_pmf(made, pmf.TruncatedPmf(0, np.array(probabilities, float)))
    return made


def dense(made, size):
    full = np.zeros(size)
    first, width = made.scalars["first"], made.scalars["width"]
    full[first : first + width] = made.pmf[:width]
    return full


def generator(birth, death):
    matrix = np.diag(birth[:-1], -1) + np.diag(death[1:], 1)
    return matrix - np.diag(matrix.sum(axis=0))


BIRTH, DEATH = np.full(30, 8.0), np.minimum(np.arange(30.0), 10)
START = stats.poisson.pmf(np.arange(30), 4) / stats.poisson.cdf(29, 4)


def sdirk_step(length):
    buffers = sdirk.SdirkBuffers.allocate(40)
    return sdirk.take_step.py_func(START, BIRTH.copy(), DEATH.copy(), length, buffers)


def test_sdirk_has_third_order_local_error_and_its_estimate_bounds_that():
    errors = []
    for length in (0.02, 0.01):
        step = sdirk_step(length)
        exact = linalg.expm(generator(BIRTH, DEATH) * length) @ START
        errors.append(np.abs(np.cumsum(step.end - exact)).max())
        assert errors[-1] < step.error
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.1)


def test_the_sdirk_average_conserves_the_flow():
    step = sdirk_step(0.7)
    assert step.end - START == pytest.approx(
        0.7 * generator(BIRTH, DEATH) @ step.average, abs=1e-13
    )


def test_a_very_long_sdirk_step_lands_on_the_stationary_distribution():
    stationary = np.cumprod(np.append(1, BIRTH[:-1] / DEATH[1:]))
    assert sdirk_step(1e15).end == pytest.approx(stationary / stationary.sum(), abs=1e-12)


@pytest.mark.parametrize(
    "patience", [None, bh.Exponential(2), bh.Lognormal(2, 1), bh.Deterministic(2)]
)
@pytest.mark.parametrize("servers", [0, 0.4, 7, 7.3])
def test_one_departure_rate_is_as_in_a_run_of_them(patience, servers):
    rates, table, run = chain(5, servers), patience_table(patience), np.empty(60)
    fill_departure_rates(rates, table, 0, run)
    assert run == pytest.approx([departure_rate_at(rates, table, k) for k in range(60)])


def test_the_fluid_wait_solves_its_defining_equation():
    patience = bh.Lognormal(2, 1)
    limited_mean = integrate.quad(lambda v: float(patience.survival(np.array(v))), 0, 1.5)[0]
    queue = limited_mean / float(patience.survival(np.array(1.5)))
    assert fluid_wait(patience_table(patience), queue) == pytest.approx(1.5, rel=0.01)
    assert fluid_queue(patience_table(patience), 1.5) == pytest.approx(queue, rel=0.01)


def test_servers_who_leave_thin_the_pmf_hypergeometrically():
    made = state(10, np.eye(11)[6])
    pmf.remove_servers(made, 7.0, np.zeros((2, 40)))
    assert dense(made, 11) == pytest.approx(stats.hypergeom.pmf(np.arange(11), 10, 6, 7))


def test_the_closure_thins_the_moments_as_the_pmf_does():
    full = state(40, stats.binom.pmf(np.arange(41), 40, 0.4))
    closed = state(40, mean=16, variance=9.6)
    pmf.remove_servers(full, 25.0, np.zeros((2, 80)))
    gaussian_closure.remove_servers(closed, 25.0)
    for name in ("mean", "variance"):
        assert closed.scalars[name] == pytest.approx(full.scalars[name])


def test_the_closure_is_exact_for_the_infinite_server_queue():
    made, rates = state(1000, mean=30), chain(100, 1000)
    linear = gaussian_closure.linearize(30.0, rates, PATIENT)
    average = gaussian_closure.average_mean(30.0, linear, 0.8)
    assert average == pytest.approx(100 - 70 * (1 - math.exp(-0.8)) / 0.8)
    for _ in range(100):
        linear = gaussian_closure.linearize(float(made.scalars["mean"]), rates, PATIENT)
        gaussian_closure.advance_moments(made, rates, linear, 0.008)
    survival = math.exp(-0.8)
    assert made.scalars["mean"] == pytest.approx(30 * survival + 100 * (1 - survival))
    variance = 30 * survival * (1 - survival) + 100 * (1 - survival)
    assert made.scalars["variance"] == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize("law", [stats.poisson(30), stats.nbinom(20, 0.4), stats.binom(60, 0.5)])
def test_the_pmf_is_rebuilt_in_the_katz_family(law):
    made = state(32, mean=law.mean(), variance=law.var())
    gaussian_closure.switch_representation(made, 0.0, math.inf, np.zeros(400))
    assert dense(made, 400) == pytest.approx(law.pmf(np.arange(400)), abs=1e-10)


def test_the_pmf_is_dropped_only_far_from_the_servers():
    for servers, keeps_pmf in ((60, True), (200, False)):
        made = state(servers, stats.poisson.pmf(np.arange(120), 30))
        gaussian_closure.switch_representation(made, 0.0, math.inf, np.zeros(400))
        assert bool(made.scalars["width"]) == keeps_pmf


def test_loss_rates_are_those_of_erlang_b_and_of_the_queue():
    given = bh.Scenario(BASIC.arrivals, BASIC.service, lines=8)
    rates, departures = chain(4, 5, given=given), np.empty(10)
    probabilities = stats.poisson.pmf(np.arange(9), 4) / stats.poisson.cdf(8, 4)
    fill_departure_rates(rates, patience_table(bh.Exponential(1)), 0, departures)
    losses = forward_equations.loss_rates(rates, pmf.TruncatedPmf(0, probabilities), departures)
    assert losses == pytest.approx((probabilities[6:] @ [1, 2, 3], probabilities[8]))


@pytest.mark.parametrize(
    "shape", [bh.Gamma(1, 1 / 3), bh.Lognormal(1, 2), bh.Hyperexponential(1, 4)]
)
def test_calls_that_start_together_end_by_their_survival_function(shape):
    fit = phase_type.fit_phase_type(shape, np.array([2.0]))
    phases = np.array([np.zeros(len(fit.rates)), np.full(len(fit.rates), 2.0)])
    phase_type.start_calls(fit, phases, 1.0, 2.0)
    assert phase_type.remaining_work(fit, phases) == pytest.approx(2)
    response, left = phase_type.response_buffer(fit), 1.0
    for _ in range(100):
        left -= 0.03 * phase_type.propagate(fit, phases, 0.0, 2.0, 0.03, response)[1]
        phase_type.commit_step(phases, response, 0.0, 2.0, left)
    assert left == pytest.approx(shape.survival(np.array(1.5)), abs=0.01)


def test_the_orbit_fills_as_an_infinite_server_queue():
    given = bh.Scenario(
        BASIC.arrivals, BASIC.service, redial=bh.Redial(0.5, delay=bh.Exponential(4))
    )
    delay = retrials.retrial_delay_of(given)
    orbit, response = np.array([[0.0], [4.0]]), phase_type.response_buffer(delay.phases)
    for _ in range(50):
        outflow = retrials.retrial_rate(delay, orbit, 3.0, 0.1, response)
        retrials.commit_step(delay, orbit, 3.0, outflow, 0.1, response)
    assert retrials.orbit_size(orbit) == pytest.approx(12 * (1 - math.exp(-5 / 4)), rel=1e-4)


@pytest.mark.parametrize("z", [1.0, 2.0])
def test_arrivals_see_time_averages_unless_they_come_in_batches(z):
    """A customer of a geometric batch finds the time average, plus those ahead in the batch."""
    rates, states = chain(3, 5, z), np.arange(300)
    departures = np.minimum(np.arange(301.0), 5)
    weights = np.cumprod(np.append(1, (3 + (z - 1) * departures[:299]) / (z * departures[1:300])))
    average, positions = weights / weights.sum(), np.zeros(400)
    fill_positions(1.0, rates, pmf.TruncatedPmf(0, average), departures, positions, np.zeros(400))
    seen = np.convolve(average, (1 - 1 / z) ** states / z)
    assert positions[:50] == pytest.approx(seen[5:55], rel=1e-6)


def test_a_fraction_of_a_server_takes_the_head_with_that_probability():
    positions = np.array([8.0, 4, 2, 1])
    assert serve_head(positions, 1.25) == 3
    assert positions[:3] == pytest.approx([3.5, 1.75, 0.75])


def test_uniformization_matches_the_matrix_exponential():
    waiting, rates = np.linspace(1, 2, 12), 5 + 0.5 * np.arange(12)
    matrix = np.diag(rates[1:], 1) - np.diag(rates)
    exact = linalg.expm(0.9 * matrix) @ waiting
    exact_average = np.linalg.solve(0.9 * matrix, exact - waiting).sum()
    average, _ = cdf.uniformize(waiting, rates, 0.9, 1e-12, cdf.CdfBuffers.allocate(20))
    assert (average, *waiting) == pytest.approx((exact_average, *exact))


@pytest.mark.parametrize(("capacity", "hazard"), [(3, 0.5), (0, 0.5), (40, 1e-3), (0.1, 30)])
def test_the_negative_binomial_solves_the_chain_of_exponential_patience(capacity, hazard):
    waiting = np.linspace(1, 0.2, 60)
    rates = capacity + hazard * np.arange(60)
    matrix = np.diag(rates[1:], 1) - np.diag(rates)
    staying = matrix - hazard * np.eye(60)
    abandoned = hazard * np.linalg.solve(staying, linalg.expm(0.9 * staying) @ waiting - waiting)
    exact = abandoned.sum() / -np.expm1(-0.9 * hazard), (linalg.expm(0.9 * matrix) @ waiting).sum()
    assert cdf.solve_pure_death(waiting, float(capacity), float(hazard), 0.9) == pytest.approx(
        exact
    )


@pytest.mark.parametrize("patience", [None, bh.Exponential(1e9)])
def test_the_cdf_counts_completions_and_the_servers_who_join(patience):
    """Five are ahead, and two servers join 1 into a wait of 1.5, so four completions are needed."""
    rules = cdf.WaitingRules(
        staffing(2, 4), 1.0, patience_table(patience), (1.5, 0.0), ACCURACY, 1.0
    )
    tally = np.zeros(m.TALLY_SIZE)
    cdf.tally_to_threshold(tally, np.eye(6)[5], 1.0, 9.0, rules, cdf.CdfBuffers.allocate(20))
    assert tally[m.ANSWERED_IN_TIME] == pytest.approx(stats.poisson.sf(3, 2 * 1 + 4 * 0.5))


@pytest.mark.parametrize("length", [0.01, 1, 100])
def test_tagged_totals_are_exact_whatever_the_step(length):
    """With j ahead, capacity c and hazard θ, a customer is served with probability c / (c + (j + 1)
    θ).
    """
    customers, tally = tagged.TaggedCustomers.allocate(20), np.zeros(m.TALLY_SIZE)
    table = patience_table(bh.Exponential(2))
    tagged.advance_tagged(tally, customers, np.eye(5)[4], 1.0, 3.0, table, float(length))
    tagged.advance_tagged(tally, customers, np.zeros(0), 0.0, 3.0, table, 1e12)
    served = 3 / (3 + 5 * 0.5)
    served_wait = sum(1 / (3 + 0.5 * j) for j in range(1, 6))
    assert tally[[m.ABANDONED, m.WAIT, m.ANSWERED_WAIT]] == pytest.approx(
        [1 - served, 2 * (1 - served), served * served_wait]
    )


def test_a_fluid_queue_waits_through_a_gap_in_staffing():
    """Of 100 customers, 50 are served by time 10, 5 at once at time 20, and 45 in 9 more."""
    given = scenario(bh.Intervals(10, [10, 0, 10]))
    wait = fluid.virtual_wait(100.0, 0.0, fluid.ServiceRates(1.0, 1.0), model(5, 0, 5, given=given))
    assert wait == pytest.approx(29)


def test_closing_serves_the_queue_in_overtime_and_leaves_the_system_empty():
    made = state(4, np.eye(11)[10])
    made.service_phases[phase_type.NUMBER] = 4
    assert closing.close(made, model(4)) == pytest.approx(10)
    assert (dense(made, 2).tolist(), made.service_phases[phase_type.NUMBER, 0]) == ([1, 0], 0)


def test_a_waiting_customer_meets_only_the_changes_before_the_deadline():
    function = staffing(3, 3, 5, 4, 7)
    assert staffing_function.changes_between(function, 1.0, 19.0) == (math.inf, 0)
    assert staffing_function.changes_between(function, 1.0, 40.0) == (20, 5)
    assert staffing_function.period_from(function, 4, 0.0)[:2] == (math.inf, 7)
    assert staffing_function.period_from(staffing(3, 5, periodic=True), 2, 0.0) == (30, 3, 2, 3)


def test_the_quadrature_has_the_moments_of_the_multiplier():
    given = scenario(bh.Intervals(10, [1000]), forecast_cv=0.2)
    nodes = discretization.multiplier_nodes(given, 0.1, ROUGH)
    moments = [nodes["weight"] @ (nodes["multiplier"] - 1) ** power for power in range(3)]
    assert moments == pytest.approx([1, 0, 0.04], abs=4e-4)


def test_segments_hold_the_calls_of_a_smooth_profile():
    given = scenario(bh.Sinusoid(20, 10, 24))
    segments = discretization.segments_between(given, np.linspace(0, 12, 25))
    assert 0.5 * segments["arrival_rate"].sum() == pytest.approx(240 + 10 * 24 / math.pi)


@pytest.mark.parametrize(("ratio", "converges"), [(0.9, True), (1 - 1e-4, False)])
def test_the_limit_cycle_is_found_within_the_tolerance_or_reported(ratio, converges):
    def contract(states):
        scalars = states.scalars.copy()
        scalars["mean"] = 50 + ratio * (scalars["mean"] - 50)
        scalars["variance"] = 1
        return states._replace(scalars=scalars)

    start = StateEnsemble.empty(1, model(4), 1.0)
    found, converged = limit_cycle(contract, start, np.ones(1), 1e-3, WorkBudget(1, None))
    assert converged == converges == (abs(found.scalars["mean"][0] - 50) < 1e-3)


def test_advancing_leaves_its_states_unchanged_and_may_be_done_in_pieces():
    given = scenario(bh.Intervals(10, [80, 120, 60]), patience=bh.Exponential(2), forecast_cv=0.1)
    agents, closes = np.array([9.0, 13, 8]), np.zeros(3, bool)
    edges, level = given.arrivals.profile.edges, bh.ServiceLevel(0.1)
    solver = TransientSolver(given, level, edges, agents, closes, ROUGH, WorkBudget(9, None))
    start, _ = solver.initial_states()
    _, whole = solver.advance(start, solver.segments, ALL_MEASURES)
    middle, _ = solver.advance(start, solver.segments[:1], ALL_MEASURES)
    for _ in range(2):
        assert np.array_equal(
            solver.advance(middle, solver.segments[1:], ALL_MEASURES)[1], whole[1:]
        )


def test_work_is_refused_by_its_projection_unless_progress_is_followed():
    WorkBudget(100, None).spend(MAX_WORK / 100, 1)
    WorkBudget(100, lambda share: None).spend(MAX_WORK / 10, 1)
    with pytest.raises(bh.InputError, match="work limit"):
        WorkBudget(100, None).spend(MAX_WORK / 10, 1)
