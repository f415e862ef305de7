"""What centres do instead of making callers wait, against exact chains and the simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import busyhour as bh
from benchmarks.wide_requests import WideDraws
from busyhour.model import measures as m
from busyhour.prediction.tolerance import Tolerance
from busyhour.simulation.estimate import Metric
from schemas.jobs.jobs import JOBS
from tests.building import UNIT, codes, scenario
from tests.tallies import FORWARD_ERROR, recording

LEVEL = bh.ServiceLevel(0.1)
PATIENCE = bh.Exponential(0.8)
CALLBACK = bh.Callback(0.15, 0.6)
EMAIL = bh.Background(UNIT, 3)
OPTIONS = {
    "timeout": {"max_wait": 0.2},
    "timeout within the threshold": {"max_wait": 0.06},
    "callback": {"callback": CALLBACK},
    "callback at once": {"callback": bh.Callback(0, 0.5)},
    "background": {"background": EMAIL},
    "all three": {"max_wait": 0.3, "callback": CALLBACK, "background": EMAIL},
}
every_option = pytest.mark.parametrize("fields", OPTIONS.values(), ids=OPTIONS)


def pool(rate=19, patience=PATIENCE, **fields):
    return replace(scenario(rate, patience=patience), **fields)


def misses(answer, slack=1.0, customers=3_000_000):
    """List the values that their simulation shows to be off by this share of what is allowed."""
    found = bh.simulate(answer, precision=1e-4, max_customers=customers).comparisons
    tolerance = Tolerance([Metric(each.metric, each.index, 0.02) for each in found])
    allowed = tolerance.at(np.array([each.estimate for each in found])) * slack
    return [
        each
        for each, error in zip(found, allowed, strict=True)
        if abs(each.analytic - each.estimate) > error + 2 * each.half_width
    ]


def test_a_timeout_is_a_constant_patience_by_another_name():
    timed = bh.delay_probability(pool(patience=None, max_wait=0.2), 20, LEVEL)
    constant = bh.delay_probability(pool(patience=bh.Deterministic(0.2)), 20, LEVEL)
    assert (timed.abandon_probability, timed.method) == (pytest.approx(0, abs=1e-12), "exact")
    assert timed.timeout_probability == pytest.approx(constant.abandon_probability)
    assert timed.lost_probability == pytest.approx(timed.timeout_probability)
    assert timed.service_level == pytest.approx(constant.service_level)


def test_callbacks_of_callers_who_would_have_held_on_leave_the_queue_of_erlang_c():
    erlang = bh.delay_probability(pool(patience=None), 22, LEVEL)
    found = bh.delay_probability(pool(patience=None, callback=CALLBACK), 22, LEVEL)
    assert found.service_level == pytest.approx(erlang.service_level)
    assert found.mean_queue_length == pytest.approx(erlang.mean_queue_length)
    late = erlang.delay_probability * math.exp(-(22 - 19) * CALLBACK.after)
    assert found.callback_probability == pytest.approx(0.6 * late)
    assert found.mean_callback_wait == pytest.approx(CALLBACK.after + 1 / (22 - 19))


def test_background_work_is_a_floor_on_the_birth_death_chain():
    states = np.arange(22 - 3, 400)
    weights = np.cumprod(np.append(1, 15 / np.minimum(states[1:], 22)))
    pmf = weights / weights.sum()
    found = bh.delay_probability(pool(15, None, background=EMAIL), 22, LEVEL)
    assert found.delay_probability == pytest.approx(pmf[states >= 22].sum())
    assert found.background_rate == pytest.approx(pmf[0] * states[0])
    assert found.occupancy == pytest.approx(15 / 22)


def test_background_work_through_a_day_follows_the_forward_equations():
    """The agents open by starting tasks, so the chain starts at its floor."""
    states = np.arange(12 - 3, 80)
    deaths = np.minimum(states, 12) * (states > states[0]) + (states - 12).clip(0) / PATIENCE.mean

    def derivative(time, both):
        pmf, rate = both[:-1], 7 if time < 2 else 11
        flow = rate * pmf[:-1] - deaths[1:] * pmf[1:]
        return [*-np.diff(flow, prepend=0, append=0), pmf[states >= 12].sum()]

    start = np.append(states == states[0], 0).astype(float)
    solved = integrate.solve_ivp(derivative, (0, 4), start, t_eval=[0, 2, 4], max_step=0.01)
    day = pool(bh.Intervals(2, [14, 22]), background=EMAIL)
    found = bh.delay_profile(day, [12], LEVEL, method="formula")
    assert found.delay_probability == pytest.approx(np.diff(solved.y[-1]) / 2, abs=0.003)


def test_a_reserve_of_all_the_agents_is_no_background_work():
    found = bh.delay_probability(pool(background=bh.Background(bh.Exponential(2), 20)), 20, LEVEL)
    plain = bh.delay_probability(pool(), 20, LEVEL, "formula")
    assert found.background_rate == 0
    assert found.service_level == pytest.approx(plain.service_level, abs=0.01)


@every_option
def test_the_steady_formula_is_exact_and_agrees_with_the_simulator(fields):
    found = bh.delay_probability(pool(balking=0.05, **fields), 20, LEVEL, quantiles=[0.8])
    assert (found.method, misses(found, slack=0.05)) == ("exact", [])


@pytest.mark.slow
@every_option
def test_a_day_by_formula_agrees_with_the_simulator(fields):
    day = pool(bh.Intervals(5, [130, 190, 200, 150]), **fields)
    found = bh.delay_profile(day, [31, 43, 44, 36], LEVEL)
    assert (found.method, misses(found)) == ("birth_death", [])


@pytest.mark.slow
def test_longer_tasks_are_near_enough_by_formula():
    tasks = bh.Background(bh.Exponential(1.7), 4)
    found = bh.delay_probability(pool(21, background=tasks), 26, LEVEL)
    assert (found.method, misses(found)) == ("birth_death", [])


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", ["delay-probability", "delay-profile"])
def test_every_caller_has_one_outcome(kind, seed):
    """Under a threshold that no wait reaches, all who are answered on the line are in time."""
    draws = WideDraws(seed)
    draws.chance_of_options = 1
    body, servers = draws.steady() if kind == "delay-probability" else draws.day(most=5)
    body |= {"servers": servers, "answer_within": 40, "method": "formula"}
    if "background" in body:
        body["background"]["reserve"] = min(body["background"]["reserve"], int(np.max(servers)))
    with recording("measures") as totals:
        JOBS.validate_python({"kind": kind, "request": body}).request.answer()
    [tally] = totals[-1]
    outcomes = tally[[m.ANSWERED_IN_TIME, m.ABANDONED, m.TIMED_OUT, m.CALLED_BACK]]
    assert outcomes.min() >= -1e-9 * tally[m.OFFERED]
    assert outcomes.sum() <= tally[m.OFFERED] * (1 + FORWARD_ERROR)
    if "max_wait" in body:
        assert outcomes.sum() == pytest.approx(tally[m.OFFERED], rel=0.02)


@pytest.mark.parametrize("more", [{}, {"lines": 24}, {"concurrency": [1, 1.3]}])
def test_the_simulator_gives_every_caller_one_outcome(more):
    day = pool(bh.Intervals(5, [90, 120, 60]), **OPTIONS["all three"], **more)
    with recording("fractions") as tallies:
        found = bh.delay_profile(day, [18, 20.5, 9], bh.ServiceLevel(40), method="formula")
        tallies.clear()
        bh.simulate(found, max_customers=1)
    rows = np.vstack(tallies).T
    outcomes = rows[[m.ANSWERED_IN_TIME, m.ABANDONED, m.TIMED_OUT, m.CALLED_BACK]]
    assert outcomes.sum(axis=1).min() > 0
    assert outcomes.sum(axis=0) == pytest.approx(rows[m.OFFERED])


def test_more_callbacks_than_the_agents_can_make_are_unstable():
    found = bh.delay_probability(pool(50, callback=CALLBACK), 20, LEVEL)
    assert (found.stable, found.mean_callback_wait, codes(found)) == (False, None, {"unstable"})
    assert found.callback_probability == pytest.approx(0.6 * math.exp(-0.15 / 0.8))


def overflowing(spare):
    routes = [bh.Route("spare", when="timeout")]
    front = bh.Station("front", pool(20, None, max_wait=0.1), [20], 0.1, routes)
    return bh.Network([front, bh.Station("spare", bh.Scenario(bh.no_arrivals(), UNIT), spare, 0.1)])


def test_overflow_is_burstier_than_poisson_and_loses_nobody():
    found = bh.network_delay(overflowing([4]))
    front, spare = (each.overall for each in found.stations)
    exact = bh.delay_probability(pool(20, None, max_wait=0.1), 20, LEVEL)
    assert front.timeout_probability == pytest.approx(exact.timeout_probability, abs=0.003)
    assert found.stations[1].visits == pytest.approx(front.timeout_probability)
    assert found.end_to_end.completion_probability == pytest.approx(1)
    as_poisson = bh.delay_probability(scenario(20 * exact.timeout_probability), 4, LEVEL)
    assert spare.service_level < as_poisson.service_level - 0.25


@pytest.mark.slow
def test_the_team_that_takes_the_overflow_is_staffed_for_its_bursts():
    plan = bh.network_staffing(overflowing(None), {"spare": bh.Targets(0.8)})
    [agents] = plan.stations[1].agents.tolist()
    levels = [
        bh.network_delay(overflowing([each])).stations[1].overall.service_level
        for each in (agents - 1, agents)
    ]
    assert levels[0] < 0.8 <= levels[1] + 0.005


def test_teams_that_share_a_queue_keep_one_reserve():
    """Their preferences differ, so they are simulated, though they amount to one pool."""
    groups = [bh.Group(f"team {i}", [bh.Skill("sales", preference=i)], [11]) for i in (1, 2)]
    calls = pool(**OPTIONS["all three"])
    found = bh.multi_skill_delay(bh.Centre([bh.Queue("sales", calls, 0.1)], groups))
    exact = bh.delay_probability(calls, 22, LEVEL)
    assert found.method == "simulation"
    assert vars(found.overall) == pytest.approx(
        {name: getattr(exact, name) for name in vars(found.overall)}, rel=0.05
    )


@pytest.mark.parametrize(("rate", "servers"), [(15, [22]), (bh.Intervals(5, [60, 75]), [20, 22])])
def test_capacity_finds_the_least_reserve(rate, servers):
    def with_reserve(reserve):
        return pool(rate, background=bh.Background(UNIT, reserve))

    found = bh.capacity(with_reserve(None), servers, bh.Targets(0.85), LEVEL)
    assert (found.factor, found.service_level.min() >= 0.85) == (1, True)
    assert found.background_rate.min() > 0
    fewer = bh.capacity(with_reserve(found.reserve - 1), servers, bh.Targets(0.85), LEVEL)
    assert (fewer.factor < 1, fewer.reserve) == (True, None)


def test_a_timeout_saves_agents_and_a_callback_or_background_work_costs_some():
    def agents(**fields):
        day = pool(bh.Intervals(6, [500, 700, 600]), **fields)
        return bh.staffing(day, bh.Targets(0.6), LEVEL, method="formula").agents.sum()

    assert agents(max_wait=0.12) < agents() < agents(callback=bh.Callback(0.11, 0.9))
    assert agents() < agents(background=bh.Background(UNIT, 1))


@pytest.mark.parametrize(
    ("field", "ask"),
    [
        ("callback.after", lambda: pool(max_wait=0.1, callback=CALLBACK)),
        ("max_wait", lambda: pool(max_wait=0)),
        ("background.service", lambda: pool(background=bh.Background(bh.Exponential(600), 1))),
        ("background.reserve", lambda: bh.delay_probability(pool(background=EMAIL), 2)),
        (
            "background.reserve",
            lambda: bh.delay_profile(pool(bh.Intervals(5, [5, 5]), background=EMAIL), [1, 2]),
        ),
        (
            "background.reserve",
            lambda: bh.staffing(pool(background=bh.Background(UNIT)), bh.Targets(0.8), LEVEL),
        ),
        (
            "stations.0.background.reserve",
            lambda: bh.Network([bh.Station("a", pool(background=EMAIL), [2])]),
        ),
        (
            "stations.0.routes.0",
            lambda: bh.Network([bh.Station("a", pool(), [2], 1, [bh.Route("a", 0.5, "timeout")])]),
        ),
        (
            "stations.0.routes",
            lambda: bh.Network(
                [bh.Station("a", pool(max_wait=1), [2], 1, [bh.Route("a", 1, "timeout")])]
            ),
        ),
        (
            "targets",
            lambda: bh.capacity(pool(background=bh.Background(UNIT)), [15], bh.Targets(0.8), LEVEL),
        ),
        (
            "targets.max_abandon_probability",
            lambda: bh.staffing(pool(max_wait=0.02), bh.Targets(max_abandon_probability=0.05)),
        ),
    ],
)
def test_what_cannot_be_is_refused(field, ask):
    with pytest.raises(bh.InputError) as refusal:
        ask()
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("targets", "rule"),
    [
        (bh.Targets(0.8), "answered"),
        (bh.Targets(0.8), "virtual"),
        (bh.Targets(max_average_speed_of_answer=0.1), "offered"),
        (bh.Targets(max_abandon_probability=0.02), "offered"),
    ],
)
def test_a_plan_never_meets_its_targets_by_timing_callers_out(targets, rule):
    with pytest.raises(bh.InputError, match="timing out"):
        bh.staffing(pool(38, max_wait=0.02), targets, bh.ServiceLevel(0.1, rule))


def test_nor_does_a_plan_for_a_network():
    onward = [bh.Route("back", 0.1)]
    front = bh.Station("front", pool(38, max_wait=0.02), routes=onward, answer_within=0.1)
    back = bh.Station("back", pool(5), answer_within=0.1)
    network = bh.Network([front, back], service_level_rule="answered")
    with pytest.raises(bh.InputError, match=r"stations\.0\.targets.*timing out"):
        bh.network_staffing(network, dict.fromkeys(["front", "back"], bh.Targets(0.8)))


@pytest.mark.parametrize("closed", [0, 2])
@pytest.mark.parametrize(("agents", "is_late"), [(10, True), (70, False)])
def test_callbacks_that_are_owed_long_after_closing_are_reported(agents, is_late, closed):
    day = pool(bh.Intervals(6, [400, 400] + [0] * closed), callback=bh.Callback(0.02, 1))
    roster = [agents, agents] + [0] * closed
    found = bh.delay_profile(day, roster, LEVEL, open=list(map(bool, roster)))
    assert ("overtime" in codes(found)) == is_late


def test_a_timer_that_is_logged_as_hanging_up_is_fitted_as_a_timeout(tmp_path):
    random = np.random.default_rng(1)
    turn, patience = random.exponential(25, 6000), random.exponential(240, 6000)
    wait = np.minimum(np.minimum(turn, patience), 60 + random.uniform(0, 2, 6000))
    starts = np.datetime64("2026-03-02T08:00:00") + np.sort(random.integers(0, 36_000, 6000))
    rows = [
        f"{start},{own:.0f},{'200,answered' if own == served else '0,abandoned'}"
        for start, own, served in zip(starts, wait, turn, strict=True)
    ]
    (file := tmp_path / "log.csv").write_text("\n".join(["start,wait,handle time,outcome", *rows]))
    fitted = bh.fit(bh.read_calls(file)).scenario
    assert fitted.max_wait == pytest.approx(61, abs=1)
    assert fitted.patience.mean == pytest.approx(240, rel=0.25)
