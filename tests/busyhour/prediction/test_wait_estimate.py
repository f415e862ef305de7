"""Announced waits, against closed forms and against queues that are simulated here."""

import heapq
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import busyhour as bh
from benchmarks.announcing import announced
from tests.building import UNIT


def test_without_abandonment_the_wait_is_an_erlang_time():
    ahead = np.array([0, 1, 30, 5000])
    found = bh.wait_estimate(UNIT, 20, ahead, availability=0.8, quantiles=[0.1, 0.9])
    erlang = stats.gamma(ahead + 1, scale=1 / 16)
    assert found.mean_wait == pytest.approx(erlang.mean(), rel=1e-3)
    assert found.wait_quantiles[1].values == pytest.approx(erlang.ppf(0.9), rel=1e-3)
    assert found.wait_quantiles[0].values == pytest.approx(erlang.ppf(0.1), rel=0.02)


@pytest.mark.parametrize(("servers", "ahead"), [(20, 6), (2, 40), (500, 3000)])
def test_those_ahead_who_hang_up_shorten_each_step(servers, ahead):
    found = bh.wait_estimate(UNIT, servers, [ahead], patience=bh.Exponential(0.5), quantiles=[0.9])
    assert found.mean_wait[0] == pytest.approx(
        np.sum(1 / (servers + 2 * np.arange(ahead + 1))), rel=1e-3
    )
    exact = -np.log1p(-stats.beta(ahead + 1, servers / 2).ppf(0.9)) / 2
    assert found.wait_quantiles[0].values[0] == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("patience", [None, bh.Exponential(2)])
@pytest.mark.parametrize(("servers", "ahead"), [(3, 4), (10, 0), (10, 30), (60, 20)])
@pytest.mark.parametrize("service", [bh.Lognormal(1, 0.3), bh.Lognormal(1, 2), bh.Uniform(0, 2)])
def test_other_handle_times_agree_with_simulation(service, servers, ahead, patience):
    random, runs = np.random.default_rng(1), 20_000
    free = service.sample_length_biased(random, runs * servers) * random.random(runs * servers)
    free = free.reshape(runs, servers)
    for _ in range(ahead):
        first = np.arange(runs), free.argmin(axis=1)
        stays = patience.sample(random, runs) > free[first] if patience else 1
        free[first] += stays * service.sample(random, runs)
    waits = free.min(axis=1)
    found = bh.wait_estimate(service, servers, [ahead], patience=patience, quantiles=[0.9])
    assert found.mean_wait[0] == pytest.approx(waits.mean(), rel=0.08)
    assert np.mean(waits <= found.wait_quantiles[0].values[0]) == pytest.approx(0.9, abs=0.03)


def centre_with_priorities(servers, calls=6000):
    """Three callers in ten get a head start, and agents lose time that the log does not show."""
    random = np.random.default_rng(0)
    rates = servers / 330 * random.lognormal(0, 0.12, calls // 200).repeat(200)
    arrival = np.cumsum(random.exponential(1 / rates))
    handle, patience = bh.Lognormal(300, 1).sample(random, calls), random.exponential(600, calls)
    ranks = arrival - 90 * (random.random(calls) < 0.3)
    free, queue, offered, arrived = [0.0] * servers, [], np.zeros(calls), 0
    while arrived < calls or queue:
        if arrived < calls and (not queue or arrival[arrived] <= free[0]):
            heapq.heappush(queue, (ranks[arrived], arrived))
            arrived += 1
            continue
        _, i = heapq.heappop(queue)
        offered[i] = max(free[0] - arrival[i], 0)
        if offered[i] <= patience[i]:
            heapq.heapreplace(free, arrival[i] + offered[i] + handle[i] + random.exponential(35))
    answered = offered <= patience
    wait = np.minimum(offered, patience)
    return SimpleNamespace(
        arrival=arrival, wait=wait, handle=handle, answered=answered, shows_patience=~answered
    )


@pytest.mark.parametrize("servers", [8, 30])
def test_with_recent_waits_it_beats_their_average_and_its_quantile_holds(servers):
    waits, average, _, blended, quantile = announced(centre_with_priorities(servers))
    assert np.abs(blended - waits).mean() < 0.93 * np.abs(average - waits).mean()
    assert 0.85 <= np.mean(waits <= quantile) <= 0.95


@pytest.mark.parametrize("recent", [[0], [0, 0, 0], [1e-9], [500.0]])
def test_any_recent_waits_leave_the_estimate_positive_and_rising(recent):
    found = bh.wait_estimate(UNIT, 5, range(30), quantiles=[0.5, 0.9], recent_waits=recent)
    assert np.diff(found.mean_wait, prepend=0).min() > 0
    assert np.all(found.wait_quantiles[0].values < found.wait_quantiles[1].values)


@pytest.mark.parametrize(
    "bad", [{"servers": 0}, {"ahead": []}, {"quantiles": [1]}, {"recent_waits": [-1]}]
)
def test_bad_input_names_its_field(bad):
    with pytest.raises(bh.InputError) as refusal:
        bh.wait_estimate(**{"service": UNIT, "servers": 5, "ahead": [1]} | bad)
    assert [refusal.value.field] == list(bad)


@pytest.mark.parametrize("recent", [[30] * 12, [3000] * 12])
def test_the_blended_mean_is_that_of_its_quantiles(recent):
    shares = (np.arange(2000) + 0.5) / 2000
    found = bh.wait_estimate(bh.Exponential(300), 33, [50], quantiles=shares, recent_waits=recent)
    mean = np.mean([each.values for each in found.wait_quantiles])
    assert mean == pytest.approx(found.mean_wait[0], rel=0.01)
