import numpy as np
import pytest

import busyhour as bh
from busyhour.model.schedule import Schedule
from busyhour.planning.sweep import Demand, Sweep
from busyhour.simulation.experiments.waiting import DayWaiting
from samples.made_up import two_peaks
from tests.building import scenario, simulated

LEVEL, EIGHTY, CALL = bh.ServiceLevel(20), bh.Targets(0.8), bh.Exponential(300)
REAL = scenario(
    bh.Intervals(900, two_peaks(90, 24)),
    bh.Lognormal(420, 1.5),
    patience=bh.Exponential(400),
    forecast_cv=0.12,
)


@pytest.mark.parametrize(
    ("volume", "handle", "target", "patience", "agents", "scheduled"),
    [
        (100, 180, 0.8, None, 14, 20),
        (102, 300, 0.75, None, 21, 30),
        (0, 300, 0.8, None, 0, 0),
        (12_000, 300, 0.8, 180, 1850, 2643),
    ],
)
def test_the_classic_calculators(volume, handle, target, patience, agents, scheduled):
    given = scenario(
        bh.Intervals(1800, [volume]),
        bh.Exponential(handle),
        patience=patience and bh.Exponential(patience),
    )
    plan = bh.staffing(
        given,
        bh.Targets(target),
        LEVEL,
        shrinkage=0.3,
        method="erlang_a" if patience else "erlang_c",
    )
    assert (plan.agents[0], plan.scheduled_agents[0], np.ceil(plan.fractional_agents[0])) == (
        agents,
        scheduled,
        agents,
    )


def test_fractional_agents_just_meet_the_target():
    plan = bh.staffing(scenario(bh.Intervals(1800, [100]), CALL), EIGHTY, LEVEL, method="erlang_c")
    met = bh.delay_probability(scenario(100 / 1800, CALL), plan.fractional_agents[0], LEVEL)
    assert met.service_level == pytest.approx(0.8, abs=1e-4)


@pytest.mark.slow
def test_a_plan_holds_in_simulation_and_one_agent_fewer_does_not():
    plan = bh.staffing(REAL, EIGHTY, LEVEL)

    def levels(agents):
        found = simulated(
            DayWaiting(REAL, Schedule(REAL.arrivals.profile, agents.tolist()), LEVEL), 2e7
        )
        return np.array([found["service_level", i][0] for i in range(24)])

    assert levels(plan.agents).min() >= 0.78
    assert np.mean(levels(plan.agents - 1) >= 0.82) <= 0.1


@pytest.mark.parametrize("method", ["auto", "square_root"])
@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("max_average_speed_of_answer", 10),
        ("max_abandon_probability", 0.03),
        ("max_delay_probability", 0.3),
        ("max_occupancy", 0.8),
    ],
)
def test_each_target_is_met_and_the_delay_profile_agrees(name, limit, method):
    plan, measure = (
        bh.staffing(REAL, bh.Targets(**{name: limit}), LEVEL, method=method),
        name.removeprefix("max_"),
    )
    assert 0.9 * limit < getattr(plan, measure).max() <= limit
    assert getattr(bh.delay_profile(REAL, plan.agents.tolist(), LEVEL), measure) == pytest.approx(
        getattr(plan, measure)
    )


@pytest.mark.parametrize("handle", [180, 900])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_smooth_forecast_gives_a_plan_without_zigzags(handle, periodic):
    volumes = (40 - 25 * np.cos(np.arange(96) * np.pi / 48)) * 300 / handle
    plan = bh.staffing(
        scenario(bh.Intervals(300, volumes.tolist(), periodic=periodic), bh.Exponential(handle)),
        EIGHTY,
        LEVEL,
    )
    steps = np.sign(np.diff(plan.agents))
    assert np.count_nonzero(np.diff(steps[steps != 0])) <= 2
    assert plan.service_level.min() >= 0.8


def test_a_catch_up_after_opening_is_not_kept_all_day():
    plan = bh.staffing(scenario(bh.Intervals(900, [100] * 6), CALL), bh.Targets(max_occupancy=0.85))
    assert plan.agents[3:].max() == 40 < plan.agents[1]


def test_a_flat_cycle_gets_a_flat_plan():
    flat = scenario(bh.Intervals(900, [100] * 12, periodic=True), CALL)
    plan = bh.staffing(flat, EIGHTY, LEVEL)
    assert set(plan.agents) == {39}
    assert np.all((plan.fractional_agents > 38) & (plan.fractional_agents < 39))
    assert set(bh.staffing(flat, EIGHTY, bh.ServiceLevel(3600)).agents) == {34}


def test_hours_without_calls_get_the_minimum_only_if_they_are_open():
    given = scenario(bh.Intervals(1800, [100, 0, 0, 50]), CALL, patience=CALL)
    assert list(bh.staffing(given, EIGHTY, LEVEL).agents[1:3]) == [0, 0]
    assert list(bh.staffing(given, EIGHTY, LEVEL, min_agents=2).agents[1:3]) == [0, 0]
    always = bh.staffing(given, EIGHTY, LEVEL, min_agents=2, open=[True] * 4)
    assert list(always.agents[1:3]) == [2, 2]


def test_the_square_root_rule():
    load, plan = (
        bh.variance_profile(REAL),
        bh.staffing(REAL, EIGHTY, LEVEL, method="square_root", quality=1.0),
    )
    assert list(plan.agents) == list(np.ceil(load.mean + np.sqrt(load.variance)))


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: bh.Targets(1.0), "cannot be met"),
        (lambda: bh.Targets(max_abandon_probability=0), "cannot be met"),
        (lambda: bh.staffing(REAL, EIGHTY), "answer_within"),
        (
            lambda: bh.staffing(scenario(bh.Intervals(1, [2e6])), EIGHTY, LEVEL),
            "limit of 1,000,000",
        ),
    ],
)
def test_a_target_that_cannot_be_met_says_why(attempt, reason):
    with pytest.raises(bh.InputError, match=reason):
        attempt()


def test_no_interval_of_a_rising_forecast_can_spare_an_agent():
    given = scenario(
        bh.Intervals(900, [40, 70, 110, 160, 220]), CALL, patience=CALL, forecast_cv=0.1
    )
    agents = bh.staffing(given, EIGHTY, LEVEL).agents
    for i, fewer in enumerate(agents - np.eye(5, dtype=int)):
        assert bh.delay_profile(given, fewer, LEVEL).service_level[i] < 0.8


class Table:
    """An evaluator in which an interval needs a fixed number of agents."""

    def __init__(self, needs):
        self.needs, self.agents = needs, np.zeros(len(needs))
        self.max_agents, self.targets, self.tolerance = self.agents + np.inf, EIGHTY, 0.0

    def initial_state(self):
        return None

    def evaluate_interval(self, interval, _before):
        return np.tanh((self.agents[interval] - self.needs[interval]) / 7), None


def test_the_sweep_works_with_any_evaluator_and_a_poor_first_guess():
    evaluator, loads = Table([3.5, 250.5, 9000.5, 2.5]), np.full(4, 40.0)
    need = Sweep(evaluator, Demand(loads, loads, np.ones(4), 0.0, frozenset())).run()
    assert list(evaluator.agents) == [4, 251, 9001, 3]
    assert need == pytest.approx(evaluator.needs)
