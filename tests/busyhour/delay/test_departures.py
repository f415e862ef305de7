"""Departures from finitely many servers, and the wait that they cause downstream."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import busyhour as bh
from busyhour.model.schedule import Schedule
from busyhour.simulation.experiments.departures import DepartureFlows
from tests.building import UNIT, agrees, codes, scenario, simulated


def test_two_servers_depart_at_the_rate_of_their_markov_chain_and_not_of_the_fluid():
    k = np.arange(80)
    busy, waiting = np.minimum(k, 2), np.maximum(k - 2, 0)
    rates = np.diag(np.full(79, 1.8), 1) + np.diag((busy + 0.5 * waiting)[1:], -1)
    rates -= np.diag(rates.sum(axis=1))
    times = [0.5, 2, 5.5]
    chances = np.array([linalg.expm(rates * t)[0] for t in times])
    callers = scenario(bh.Intervals(6, [10.8]), patience=bh.Exponential(2))
    answer = bh.departure_rate(callers, times, servers=[2])
    assert answer.departure_rate == pytest.approx(chances @ busy, rel=3e-3)
    assert answer.abandonment_rate == pytest.approx(0.5 * chances @ waiting, abs=2e-3)
    fluid = bh.departure_rate(callers, times, servers=[2], method="fluid")
    assert fluid.departure_rate[1] > 1.15 * answer.departure_rate[1]
    assert (codes(answer), codes(fluid)) == (set(), {"near_capacity"})


def test_a_loss_system_departs_at_the_rate_that_erlang_b_admits():
    blocked = (3**4 / 24) / sum(3**k / factorial for k, factorial in enumerate([1, 1, 2, 6, 24]))
    answer = bh.departure_rate(replace(scenario(3), lines=4), [10], servers=[4])
    assert answer.departure_rate == pytest.approx([3 * (1 - blocked)])
    assert answer.cumulative_departures == pytest.approx([30 * (1 - blocked)])


def test_plenty_of_servers_depart_as_infinitely_many_do():
    callers = scenario(bh.Sinusoid(10, 6, 8), bh.Lognormal(1, 2))
    unlimited = bh.departure_rate(callers, [1, 3, 14])
    plenty = bh.departure_rate(callers, [1, 3, 14], servers=[60])
    assert plenty.departure_rate == pytest.approx(unlimited.departure_rate, rel=2e-3)
    assert plenty.cumulative_departures == pytest.approx(unlimited.cumulative_departures, rel=2e-3)


@pytest.mark.parametrize("extension", [{}, {"lines": 14}, {"concurrency": (1, 1.3)}])
def test_departures_follow_a_roster_as_simulated(extension):
    profile, servers, times = bh.Intervals(4, [30, 50, 20]), [8, 11, 7], np.array([2, 4.5, 7, 9])
    callers = replace(scenario(profile, bh.Gamma(1, 0.3), patience=UNIT), **extension)
    answer = bh.departure_rate(callers, times, servers=servers, method="formula")
    found = simulated(DepartureFlows(callers, times, Schedule(profile, servers), None))
    for name in ("departure_rate", "cumulative_departures"):
        for place, value in enumerate(getattr(answer, name)):
            assert agrees(value, found[name, place], 0.03 * value), (name, place)


@pytest.mark.parametrize("servers", [1, 3, 40])
def test_the_departures_of_m_m_n_are_poisson(servers):
    """This is the theorem of Burke (1956)."""
    rate = 0.9 * servers
    answer = bh.departure_rate(
        scenario(rate), servers=[servers], downstream=bh.Gamma(0.8 / rate, 0.5)
    )
    assert answer.downstream.mean_wait == pytest.approx(answer.downstream.poisson_wait, rel=2e-3)
    assert not codes(answer)


@pytest.mark.parametrize(
    ("service", "next_service"),
    [
        (bh.Deterministic(1), bh.Deterministic(1 / 3)),
        (bh.Deterministic(1), bh.Exponential(1 / 3)),
        (bh.Hyperexponential(1, 4), bh.Gamma(0.3, 0.1)),
    ],
)
def test_the_wait_downstream_allows_for_the_queue_before_it(service, next_service):
    callers = scenario(2.7, service)
    answer = bh.departure_rate(callers, [0], servers=[3], downstream=next_service)
    schedule = Schedule(callers.arrivals.profile, [3])
    found = simulated(DepartureFlows(callers, np.zeros(1), schedule, next_service))
    wait = answer.downstream.mean_wait
    assert agrees(wait, found["downstream.mean_wait"], 0.15 * wait)
    assert "not_poisson" in codes(answer)


def test_a_unix_time_is_refused_as_too_far_from_the_start():
    day = scenario(bh.Intervals(900, [40, 130, 214]), bh.Exponential(258))
    with pytest.raises(bh.InputError, match=r"times: .* work limit .* ask for times nearer"):
        bh.departure_rate(day, times=[1774252800], servers=[10, 40, 60])
