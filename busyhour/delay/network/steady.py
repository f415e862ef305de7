"""A network at constant rates."""

import math
from dataclasses import replace

import numpy as np
import scipy

from busyhour.delay.inflow import SteadyInflow
from busyhour.delay.network.adjustment import adjustments
from busyhour.delay.network.node import Node, Nodes, nodes_of
from busyhour.delay.network.solution import Solution, unlimited_tallies
from busyhour.delay.network.traffic import arrival_rates
from busyhour.delay.steady import exponential_wait_tally, steady_state
from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.forecast_error import multiplier_quantiles
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, floats
from busyhour.tandem.line import single_server_line

# Under forecast error the traffic equations are solved at these normal scores, and interpolated.
_SCORES = np.linspace(-4, 4, 17)
_EXACT_METHODS = {"exact", "erlang_c", "erlang_a"}


def station_inflows(nodes: Nodes, forecast_cv: float) -> list[tuple[float, SteadyInflow]]:
    """Return each station's rate at the forecast, and how its arrivals differ from its shape's."""
    found = adjustments(nodes)
    multipliers = floats(1)
    if forecast_cv:
        multipliers = np.union1d(
            multiplier_quantiles(forecast_cv, scipy.special.ndtr(_SCORES)), [1.0]
        )
    table = arrival_rates(nodes, multipliers, found)
    rates = table[np.searchsorted(multipliers, 1)]
    return [
        (float(rate), SteadyInflow(own, multipliers, column / rate))
        for rate, column, own in zip(rates, table.T, found, strict=True)
    ]


def station_scenario(node: Node, given: Scenario, rate: float, forecast_cv: float) -> Scenario:
    """Return the single queue that stands for a station, whose effective scenario is `given`."""
    arrivals = replace(node.scenario.arrivals, profile=Constant(rate), forecast_cv=forecast_cv)
    return replace(given, arrivals=arrivals)


def solve_steady(centre: Centre) -> Solution:
    """Solve each station with the arrivals that the others give it."""
    nodes = nodes_of(centre)
    cv = centre.forecast_cv
    tallies = np.empty((len(nodes.stations), m.TALLY_SIZE))
    caveats = []
    methods = set()
    for index, (rate, inflow) in enumerate(station_inflows(nodes, cv)):
        if not centre.has_team[index]:
            tallies[index] = unlimited_tallies(floats(rate * _mean_factor(inflow, cv)), 1.0)[0]
            continue
        scenario = station_scenario(
            nodes.stations[index], centre.effective_scenarios[index], rate, cv
        )
        given = centre.servers[0, index], centre.levels[index]
        tallies[index], method, own = steady_state(scenario, *given, inflow=inflow)
        caveats += centre.at_queue(index, own)
        methods.add(method)
    method = "exact" if methods <= _EXACT_METHODS else "decomposition"
    is_of_single_servers = method != "exact" and np.all(centre.servers == 1)
    if is_of_single_servers and (order := _series_order(centre, tallies)):
        return _as_line(centre, order, tallies)
    return Solution(tallies[None], method, caveats)


def _mean_factor(inflow: SteadyInflow, forecast_cv: float) -> float:
    """Return the mean over days of a station's arrivals, relative to those at the forecast."""
    multipliers = multiplier_quantiles(forecast_cv, scipy.special.ndtr(_SCORES))
    weights = np.exp(-(_SCORES**2) / 2)
    return float(weights @ inflow.factors_at(multipliers) / (weights @ multipliers))


def _series_order(centre: Centre, tallies: Floats) -> list[int]:
    """Return the stations in order if they are in series, stable and lose nobody, or else none."""
    routing = centre.routing
    [sources] = np.nonzero(centre.external_rates[0])
    is_plain = not centre.forecast_cv and len(sources) == 1
    is_patient = all(
        each.is_basic_queue and not (each.has_abandonment or each.dependence)
        for each in centre.effective_scenarios
    )
    is_series = np.isin(routing, (0, 1)).all() and routing.sum() == len(routing) - 1 > 0
    if not (is_plain and is_patient and is_series and np.isfinite(tallies).all()):
        return []
    order = [int(sources[0])]
    while routing[order[-1]].any():
        order.append(int(np.argmax(routing[order[-1]])))
    return order


def _as_line(centre: Centre, order: list[int], tallies: Floats) -> Solution:
    """Take the mean waits from the method for single servers in series, which is more accurate."""
    scenarios = centre.effective_scenarios
    services = [scenarios[index].service for index in order]
    arrivals = scenarios[order[0]].arrivals
    waits, method, caveats = single_server_line(arrivals, services, "formula")
    for index, wait in zip(order, waits.tolist(), strict=True):
        tallies[index] = _with_wait(centre, index, tallies[index], wait)
    return Solution(tallies[None], method, caveats)


def _with_wait(centre: Centre, index: int, tally: Floats, wait: float) -> Floats:
    """Return a station's tally with another mean wait, and an exponential delay."""
    rate = tally[m.OFFERED]
    servers = centre.servers[0, index]
    mean_service = centre.effective_scenarios[index].service.mean
    if math.isclose(tally[m.WAIT], rate * wait, rel_tol=1e-6):
        return tally
    # If the mean wait falls by a factor r, the delay probability and a delay each fall by √r.
    delayed = tally[m.DELAYED] / rate * min(math.sqrt(rate * wait / max(tally[m.WAIT], 1e-300)), 1)
    stretch = wait / delayed * (servers / mean_service - rate) if delayed else 1.0
    return exponential_wait_tally(
        rate, mean_service, servers, delayed, stretch, centre.levels[index]
    )
