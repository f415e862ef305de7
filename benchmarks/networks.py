"""The errors of networks against long simulations, and their speed beside Ciw and LINE."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

import busyhour as bh
from benchmarks import peers, random_networks
from benchmarks.accuracy import summary
from benchmarks.network_tools import network_waiting, with_servers
from benchmarks.truth import in_parallel, remembered, simulate
from busyhour.model.routing import lossless_rates, with_rates


def simulated(network, name, seed, precision, max_visits):
    """Return a measure by interval and staffed station, and its half-widths."""
    experiment = network_waiting(network)
    names = [f"stations.{index}.{name}" for index in np.flatnonzero(network.centre.has_team)]
    wanted = np.flatnonzero([metric.name in names for metric in experiment.metrics])
    visits = max(max_visits, 10 * experiment.size)
    found = simulate(experiment.subset(wanted), seed, precision, visits)
    intervals = range(len(network.centre.servers))
    return [np.array([[each[own, i] for own in names] for i in intervals]) for each in found]


def predicted(network, name, method="formula"):
    stations = bh.network_delay(network, method).stations
    return np.column_stack(
        [getattr(stations[i], name) for i in np.flatnonzero(network.centre.has_team)]
    )


def by_shares_of_the_forecast(network):
    """Yield each team as planners take it: alone, with its share of each interval's forecast."""
    rates = lossless_rates(network.centre.routing, network.centre.external_rates)
    for index in np.flatnonzero(network.centre.has_team):
        scenario = with_rates(network.centre.given[index], rates[:, index])
        arrivals = replace(scenario.arrivals, forecast_cv=network.forecast_cv)
        yield (
            replace(scenario, arrivals=arrivals),
            network.centre.servers[:, index],
            network.centre.levels[index],
        )


def simulated_pools(seed):
    return simulated(random_networks.pools(seed), "service_level", seed, 0.003, 3e7)


def simulated_single_servers(seed):
    return simulated(random_networks.single_servers(seed), "mean_wait", seed, 0.015, 4e7)


def simulated_network_day(seed):
    return simulated(random_networks.day(seed), "service_level", seed, 0.01, 4e7)


def network_pools(count=60):
    errors = {"formula": [], "erlang_c": []}
    for seed, (truth, _) in enumerate(remembered(simulated_pools, range(count))):
        network = random_networks.pools(seed)
        classic = [
            bh.delay_probability(scenario, servers[0], level, "erlang_c").service_level
            for scenario, servers, level in by_shares_of_the_forecast(network)
        ]
        errors["formula"].append((predicted(network, "service_level") - truth).ravel())
        errors["erlang_c"].append(classic - truth.ravel())
    return {method: summary(found) for method, found in errors.items()}


def network_single_servers(count=50):
    errors = {"formula": [], "qna": []}
    for seed, (truth, _) in enumerate(remembered(simulated_single_servers, range(count))):
        network = random_networks.single_servers(seed)
        for method, found in errors.items():
            found.append((predicted(network, "mean_wait", method) / truth - 1).ravel())
    return {method: summary(found) for method, found in errors.items()}


def network_day(count=20):
    errors = {"formula": [], "a share of the forecast": []}
    for seed, (truth, _) in enumerate(remembered(simulated_network_day, range(count))):
        network = random_networks.day(seed)
        alone = [
            bh.delay_profile(*each).service_level for each in by_shares_of_the_forecast(network)
        ]
        errors["formula"].append((predicted(network, "service_level") - truth).ravel())
        errors["a share of the forecast"].append((np.transpose(alone) - truth).ravel())
    return {method: summary(found) for method, found in errors.items()}


def staffed_to_80(network):
    """Return the network with the plan for 80% in place of its teams' agents."""
    teams = np.flatnonzero(network.centre.has_team).tolist()
    blank = replace(network, stations=[replace(each, servers=None) for each in network.stations])
    targets = {network.stations[index].name: bh.Targets(0.8) for index in teams}
    plan = bh.network_staffing(blank, targets, method="formula")
    return with_servers(network, {index: plan.stations[index].agents for index in teams})


def staffed_levels(seed, max_visits=3e7):
    """Return a plan's simulated service levels, and those with an agent fewer in each interval."""
    network = staffed_to_80(random_networks.day(1000 + seed))
    fewer = {
        i: network.centre.servers[:, i] - 1
        for i in np.flatnonzero(network.centre.has_team).tolist()
    }
    return [
        simulated(each, "service_level", seed, 0.01, max_visits)
        for each in (network, with_servers(network, fewer))
    ]


def network_staffed(count=10):
    found = in_parallel(staffed_levels, range(count))
    levels, with_fewer = (np.hstack([each[case][0].ravel() for each in found]) for case in (0, 1))
    return {
        "station-intervals that reach 78%": round(100 * float(np.mean(levels >= 0.78)), 1),
        "with one agent fewer, still reach 82%": round(100 * float(np.mean(with_fewer >= 0.82)), 1),
    }


def _seconds(work, repeats=7):
    work()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return float(np.median(times))


def _megabytes_for_a_hundred_stations():
    bh.network_delay(random_networks.single_servers(0, count=100))
    day = random_networks.day(0)
    menu, team = day.stations[:2]
    names = [f"team {number}" for number in range(99)]
    teams = [
        replace(team, name=name, routes=[bh.Route(following, 0.9)])
        for name, following in zip(names, [*names[1:], names[0]], strict=True)
    ]
    bh.network_delay(replace(day, stations=[replace(menu, routes=[bh.Route(names[0])]), *teams]))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def ten_stations():
    """Return ten single servers with feedback and one source, with times that every peer has."""
    network = random_networks.single_servers(0, count=10)
    rates = lossless_rates(network.centre.routing, np.eye(1, 10))[0]
    stations = []
    for index, (station, rate) in enumerate(zip(network.stations, rates, strict=True)):
        arrivals = bh.no_arrivals() if index else bh.Arrivals(bh.Constant(1), bh.Gamma(1, 2))
        service = bh.Gamma((0.5 + index / 30) / rate, station.scenario.service.scv)
        stations.append(replace(station, scenario=bh.Scenario(arrivals, service)))
    return bh.Network(stations)


def network_speed(days=range(6)):
    ten = ten_stations()
    ours = _seconds(lambda: bh.network_delay(ten, "formula"))
    experiment = network_waiting(ten)
    random = np.random.default_rng(0)
    simulating = experiment.replicate(random)[1] / _seconds(lambda: experiment.replicate(random), 3)
    started = time.process_time()
    ciw_rate = len(peers.ciw_visits(ten, 10_000, 0)) / (time.process_time() - started)
    ratios, staffing = [], []
    for network in map(random_networks.day, days):
        pool = max(by_shares_of_the_forecast(network), key=lambda each: each[0].peak_load)
        one = _seconds(lambda pool=pool: bh.delay_profile(*pool, method="formula"))
        whole = _seconds(lambda network=network: bh.network_delay(network, "formula"), 3)
        ratios.append(whole / one)
        staffing.append(_seconds(lambda network=network: staffed_to_80(network), 1))
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        megabytes = process.submit(_megabytes_for_a_hundred_stations).result()
    return {
        "ten stations, ms": round(1000 * ours, 1),
        "the same by qna, ms": round(1000 * _seconds(lambda: bh.network_delay(ten, "qna")), 1),
        "LINE's qna, ms": round(1000 * min(peers.line_network(ten, "qna")[0] for _ in range(3))),
        "LINE's rqna, ms": round(1000 * peers.line_network(ten, "rqna")[0]),
        "simulated visits a second, in millions": round(simulating / 1e6, 1),
        "times as many as Ciw": round(simulating / ciw_rate),
        "a day of five stations, in times one pool's": np.round(sorted(ratios)).tolist(),
        "staffing it, seconds": np.round(sorted(staffing), 2).tolist(),
        "a hundred stations, steady and through a day, MB": round(megabytes),
    }
