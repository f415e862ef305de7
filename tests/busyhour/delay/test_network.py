"""Networks by formula, against exact results and the simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import busyhour as bh
from benchmarks import random_networks
from benchmarks.network_tools import network_waiting
from busyhour.model.measures import MEASURES
from tests.building import UNIT, WAIT_TOLERANCE, agrees, codes, scenario, simulated, station


def erlang_c_wait(rate, mean, servers):
    load = rate * mean
    queued = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = queued / (queued + sum(load**k / math.factorial(k) for k in range(servers)))
    return delayed * mean / (servers - load)


def jackson():
    """Return a network with a split, a merge, two loops and two sources, and its traffic."""
    stations = [
        station("front", 5, UNIT, 9, expert=0.4, later=0.2),
        station("expert", 0.5, bh.Exponential(0.2), 1, expert=0.1, front=0.1),
        station("later", 0, bh.Lognormal(50, 2), None, front=1),
    ]
    front, expert = np.linalg.solve([[0.8, -0.1], [-0.4, 0.9]], [5, 0.5])
    return bh.Network(stations), front, expert


@pytest.mark.parametrize("method", ["auto", "qna"])
def test_a_jackson_network_is_erlang_c_at_each_station(method):
    network, front, expert = jackson()
    answer = bh.network_delay(network, method)
    waits = [erlang_c_wait(front, 1, 9), erlang_c_wait(expert, 0.2, 1), 0]
    visits = np.array([front, expert, 0.2 * front]) / 5.5
    assert [each.overall.mean_wait for each in answer.stations] == pytest.approx(waits, rel=1e-8)
    assert [each.visits for each in answer.stations] == pytest.approx(visits)
    assert vars(answer.end_to_end) == pytest.approx(
        {
            "completion_probability": 1,
            "mean_total_wait": visits @ waits,
            "mean_total_time": visits @ np.add(waits, [1, 0.2, 50]),
        }
    )
    assert (answer.method, answer.bottleneck) == ({"auto": "exact"}.get(method, method), 0)


def test_the_simulator_keeps_to_jacksons_formulas():
    network, front, expert = jackson()
    found = simulated(network_waiting(network), 1e7)
    assert agrees(erlang_c_wait(front, 1, 9), found["stations.0.mean_wait", 0])
    assert agrees(erlang_c_wait(expert, 0.2, 1), found["stations.1.mean_wait", 0])
    assert agrees(0.2 * front, found["stations.2.arrival_rate", 0])
    total = bh.network_delay(network).end_to_end.mean_total_time
    assert agrees(total, found["end_to_end.mean_total_time"])


@pytest.mark.parametrize("means", [(0.7, 0.8), (0.9, 0.3, 0.6), (0.5, 0.85, 0.6)])
def test_constant_times_in_series_wait_in_all_as_at_the_slowest(means):
    stations = [
        station(
            str(i),
            int(not i),
            bh.Deterministic(mean),
            1,
            **{str(i + 1): 1} if i + 1 < len(means) else {},
        )
        for i, mean in enumerate(means)
    ]
    answer = bh.network_delay(bh.Network(stations[::-1]))
    wait = max(means) ** 2 / 2 / (1 - max(means))
    assert answer.method == "simulation"
    assert answer.end_to_end.mean_total_wait == pytest.approx(wait, rel=WAIT_TOLERANCE)


def test_constant_times_with_several_servers_wait_in_all_as_at_the_dominant_station():
    stations = [bh.Deterministic(mean) for mean in (3, 1, 1.5)]
    line = bh.tandem_wait(bh.Arrivals(bh.Constant(0.9)), stations, servers=[3, 1, 2])
    assert abs(line.total_wait - 0.9 / 2 / 0.1) <= 2 * line.half_width
    assert line.mean_wait[2] == pytest.approx(0, abs=1e-6)


def test_the_offered_loads_through_time_are_those_of_erlang_r():
    """The differential equations are those of Yom-Tov and Mandelbaum (2014)."""
    rates = 30 * (1 + 0.5 * np.sin(np.arange(96) / 8))
    profile = bh.Intervals(0.25, (rates / 4).tolist())
    stations = [
        station("needy", profile, UNIT, None, content=2 / 3),
        station("content", 0, bh.Exponential(2), None, needy=1),
    ]

    def slope(t, x):
        returning = x[1] / 2
        arriving = profile.rate(np.array(t)) + returning
        return [arriving - x[0], 2 / 3 * x[0] - returning, arriving]

    solved = integrate.solve_ivp(slope, (0, 24), [0, 0, 0], t_eval=profile.edges, max_step=0.02)
    answer = bh.network_delay(bh.Network(stations))
    assert answer.stations[0].arrival_rate == pytest.approx(np.diff(solved.y[2]) * 4, rel=5e-3)
    assert answer.stations[0].visits == pytest.approx(3)


@pytest.mark.parametrize("cv", [0, 0.15])
@pytest.mark.parametrize("rate", [20, bh.Intervals(6, [60, 130, 0, 90], backlog=4)])
def test_one_station_is_a_single_queue(rate, cv):
    callers = scenario(rate, bh.Lognormal(1, 2), patience=UNIT, batch_size=bh.GeometricSize(1.5))
    network = bh.Network([bh.Station("only", callers, [22], 0.1)], cv, availability=0.9)
    [found] = bh.network_delay(network, method="formula").stations
    alone = replace(callers, arrivals=replace(callers.arrivals, forecast_cv=cv), availability=0.9)
    if rate == 20:
        expected = bh.delay_probability(alone, 22, bh.ServiceLevel(0.1))
    else:
        expected = bh.delay_profile(alone, [22], bh.ServiceLevel(0.1), method="formula").overall
    assert [getattr(found.overall, name) for name in MEASURES] == pytest.approx(
        [getattr(expected, name) for name in MEASURES], rel=1e-5
    )


def test_those_who_hang_up_are_not_passed_on():
    front = station("front", 12, UNIT, 10, patience=UNIT, expert=0.5)
    answer = bh.network_delay(bh.Network([front, station("expert", 0, UNIT, 8)]), "formula")
    served = 1 - bh.delay_probability(front.scenario, 10).abandon_probability
    assert answer.stations[1].arrival_rate == pytest.approx([6 * served])
    assert answer.stations[1].visits == pytest.approx(served / 2)
    assert answer.end_to_end.completion_probability == pytest.approx(served)


def test_the_stations_after_an_overloaded_one_get_what_it_lets_through():
    stations = [station("jammed", 5, UNIT, 3, next=1), station("next", 0, UNIT, 5)]
    answer = bh.network_delay(bh.Network(stations))
    [warning] = answer.warnings
    assert (warning.code, "'jammed'" in warning.reason) == ("unstable", True)
    assert warning.remedies[0].field == "stations.0.servers"
    assert answer.stations[1].overall.mean_wait == pytest.approx(erlang_c_wait(3, 1, 5))
    assert (answer.end_to_end.mean_total_wait, answer.bottleneck) == (None, 0)


def test_a_station_without_agents_lets_nobody_through():
    stations = [station("empty", 5, UNIT, 0, patience=UNIT, next=1), station("next", 0, UNIT, 5)]
    answer = bh.network_delay(bh.Network(stations))
    assert answer.stations[1].arrival_rate == pytest.approx([0], abs=1e-9)
    assert answer.end_to_end.completion_probability == pytest.approx(0)


def test_qna_follows_its_equations_for_a_split():
    """By hand: c_d² = 0.64 · 3 + 0.36 · 2, and half of that stream has c² = (c_d² + 1) / 2."""
    first = bh.Station(
        "a",
        scenario(1, bh.Gamma(0.8, 3), interarrival=bh.Gamma(1, 2)),
        [1],
        routes=[bh.Route("b", 0.5)],
    )
    answer = bh.network_delay(bh.Network([first, station("b", 0, bh.Gamma(1.2, 0.5), 1)]), "qna")
    waits = 0.8 * 0.8 / 0.2 * (2 + 3) / 2, 1.2 * 0.6 / 0.4 * (1.82 + 0.5) / 2
    assert [each.overall.mean_wait for each in answer.stations] == pytest.approx(waits)


def test_a_long_loop_of_pauses_changes_nothing_in_a_poisson_stream():
    team = station("team", 0, bh.Lognormal(1, 2), 14, patience=UNIT)
    pauses = [
        station("a", 6, bh.Gamma(3, 0.1), None, b=0.9, team=0.1),
        station("b", 6, bh.Deterministic(2), None, a=0.5, team=0.5),
    ]
    found = bh.network_delay(bh.Network([*pauses, team]), method="formula").stations[2].overall
    alone = bh.delay_probability(
        team.scenario.with_profile(bh.Constant(12)), 14, bh.ServiceLevel(0.1)
    )
    assert found.service_level == pytest.approx(alone.service_level)


@pytest.mark.parametrize("opening", [{"periodic": True}, {"warm_start": True}])
def test_constant_intervals_give_the_steady_state(opening):
    def network(rate):
        front = station("front", rate, UNIT, 12, patience=UNIT, later=0.3, expert=0.2)
        later = station("later", 0, bh.Gamma(9, 0.5), None, front=1)
        return bh.Network([front, later, station("expert", 0, bh.Exponential(2), 7)], 0.1)

    steady = bh.network_delay(network(8))
    through_time = bh.network_delay(network(bh.Intervals(3, [24] * 4, **opening)))
    for expected, found in zip(steady.stations, through_time.stations, strict=True):
        assert found.arrival_rate == pytest.approx([expected.arrival_rate[0]] * 4, rel=5e-3)
        assert found.service_level == pytest.approx([expected.service_level[0]] * 4, abs=5e-3)


@pytest.mark.parametrize("opening", [{}, {"in_progress": 10, "backlog": 6}, {"periodic": True}])
def test_transfers_come_later_as_simulated(opening):
    profile = bh.Intervals(2, [20, 36, 8, 0, 14], **opening)
    front = station(
        "front", profile, bh.Gamma(1, 0.5), [11, 16, 8, 3, 8], patience=UNIT, expert=0.5
    )
    network = bh.Network(
        [front, station("expert", 0, bh.Exponential(1.5), 9, patience=UNIT, front=0.2)]
    )
    answer = bh.network_delay(network, method="formula")
    found = simulated(network_waiting(network), 6e6)
    for index, each in enumerate(answer.stations):
        for place in range(5):
            rate = each.arrival_rate[place]
            assert agrees(rate, found[f"stations.{index}.arrival_rate", place], 0.02 * rate + 0.02)
            level = each.service_level[place]
            assert agrees(level, found[f"stations.{index}.service_level", place], 0.032)


def test_the_last_agents_serve_the_transfers_that_come_after_closing():
    profile = bh.Intervals(2, [0, 20, 20, 0, 0])
    stations = [
        station("front", profile, UNIT, 14, expert=1),
        station("expert", 0, UNIT, [0, 12, 14, 0, 0]),
    ]
    assert "stranded" in codes(bh.network_delay(bh.Network(stations)))
    answer = bh.network_delay(bh.Network(stations), open=[False, True, True, False, False])
    assert answer.end_to_end.completion_probability == pytest.approx(1)
    assert np.isnan(answer.stations[1].occupancy).tolist() == [True, False, False, True, True]
    assert not codes(answer)


def test_a_day_without_calls_has_no_measures():
    stations = [
        station("front", bh.Intervals(2, [0, 0]), UNIT, 3, next=1),
        station("next", 0, UNIT, 1),
    ]
    answer = bh.network_delay(bh.Network(stations))
    assert (answer.end_to_end.completion_probability, answer.bottleneck) == (None, None)
    assert answer.stations[1].overall.service_level is None


@pytest.mark.parametrize("seed", range(40))
def test_any_network_conserves_its_customers(seed):
    network = (random_networks.small_stations, random_networks.pools)[seed % 2](seed)
    answer = bh.network_delay(network, method="formula")
    rates = np.array([each.arrival_rate[0] for each in answer.stations])
    served = rates * [1 - each.overall.abandon_probability for each in answer.stations]
    entering = network.centre.external_rates[0]
    assert rates == pytest.approx(entering + served @ network.centre.routing, rel=1e-6)
    completed = served @ (1 - network.centre.routing.sum(axis=1)) / entering.sum()
    assert answer.end_to_end.completion_probability == pytest.approx(completed, rel=1e-6)


def test_a_line_with_several_servers_is_the_same_network_on_every_route():
    first, second = bh.Hyperexponential(3, 4), bh.Gamma(2, 0.5)
    arrivals = bh.Arrivals(bh.Constant(0.8))
    network = bh.Network([station("a", 0.8, first, 3, b=1), station("b", 0, second, 2)])
    waits = [
        each.overall.mean_wait for each in bh.network_delay(network, method="formula").stations
    ]
    line = bh.tandem_wait(arrivals, [first, second], servers=[3, 2], method="formula")
    assert line.mean_wait == pytest.approx(waits)
    assert line.utilization == pytest.approx([0.8, 0.8])
    departures = bh.departure_rate(
        bh.Scenario(arrivals, first),
        servers=[3],
        downstream=second,
        downstream_servers=2,
        method="formula",
    )
    assert departures.downstream.mean_wait == pytest.approx(waits[1])
    assert departures.downstream.poisson_wait == pytest.approx(
        bh.delay_probability(scenario(0.8, second), 2).mean_wait
    )


DAY = bh.Intervals(2, [5, 5])


@pytest.mark.parametrize(
    ("stations", "field", "name"),
    [
        ([station("a", 1, UNIT, 2, nowhere=0.5)], "stations.0.routes.0.to", "'nowhere'"),
        (
            [station("a", 1, UNIT, 2, a=0.5, b=0.6), station("b", 0, UNIT, 2)],
            "stations.0.routes",
            "'a'",
        ),
        (
            [
                station("a", 1, UNIT, 2, b=0.5),
                station("b", 0, UNIT, 2, c=1),
                station("c", 0, UNIT, 2, b=1),
            ],
            "stations.2.routes",
            "'c'",
        ),
        ([station("a", 1, UNIT, 2), station("b", 0, UNIT, 2, a=1)], "stations.1.arrivals", "'b'"),
        ([station("a", 1, UNIT, 2, b=0), station("b", 0, UNIT, 2)], "stations.1.arrivals", "'b'"),
        ([station("a", 0, UNIT, 2)], "stations.0.arrivals", "'a'"),
        ([station("a", DAY, UNIT, 2), station("b", 1, UNIT, 2)], "stations.1.arrivals", "'b'"),
        (
            [station("a", DAY, UNIT, 2), station("b", replace(DAY, length=3), UNIT, 2)],
            "stations.1.arrivals.profile.length",
            "'b'",
        ),
        ([station("a", DAY, UNIT, [1, 2, 3])], "stations.0.servers", "'a'"),
        ([station("a", 1, UNIT, 2), station("a", 1, UNIT, 2)], "stations.1.name", "'a'"),
    ],
)
def test_a_bad_network_is_refused_by_the_stations_name(stations, field, name):
    with pytest.raises(bh.InputError) as refusal:
        bh.Network(stations)
    assert (refusal.value.field, name in refusal.value.reason) == (field, True)


def test_chats_in_progress_are_all_passed_on_though_they_outnumber_the_agents():
    day = bh.Intervals(10, [0, 0], in_progress=30)
    chats = bh.Scenario(bh.Arrivals(day), UNIT, concurrency=[1, 1, 1])
    first = bh.Station("chat", chats, [10], routes=[bh.Route("survey")])
    found = bh.network_delay(bh.Network([first, station("survey", 0, UNIT, None)]), "formula")
    assert 10 * sum(found.stations[1].arrival_rate) == pytest.approx(30, rel=0.02)
