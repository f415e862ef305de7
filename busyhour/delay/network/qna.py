"""The Queueing Network Analyzer of Whitt (1983), for comparison.

It describes each stream by its rate and one variability parameter c², which splitting, merging and
queueing change by linear formulas. It knows nothing of patience or forecast error.
"""

import math

import numpy as np

from busyhour.delay.caveats import STABILITY_REMEDIES
from busyhour.delay.network.solution import Solution, unlimited_tallies
from busyhour.delay.steady import exponential_wait_tally, steady_state
from busyhour.errors import Caveat, Remedy, ignored, require
from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.distributions import Exponential
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, floats

_MIN_SERVICE_SCV = 0.2  # The analyzer takes no service as more regular than this, for departures.


def solve_qna(centre: Centre) -> Solution:
    auto = Remedy("set", "method", "auto")
    require(not centre.profile, "method", "qna needs constant rates", auto, code="unsupported")
    scenarios = centre.effective_scenarios
    for each in scenarios:
        reason = f"qna cannot honour {' or '.join(each.extensions)}"
        require(each.is_basic_queue, "method", reason, auto, code="unsupported")
    rates = np.maximum(centre.rates[0], 1e-300)
    servers = np.where(centre.has_team, centre.servers[0], math.inf)
    loads = rates * [each.service.mean for each in scenarios]
    variabilities = _arrival_variabilities(
        centre, rates, np.minimum(loads / np.maximum(servers, 1e-300), 1), servers
    )
    tallies = unlimited_tallies(rates, 1.0)
    reason = "The qna method is often 10% off in a wait, and several points off for a large team."
    caveats = [Caveat("rough_method", reason, (auto,))]
    for index in np.flatnonzero(centre.has_team).tolist():
        given = rates[index], servers[index], variabilities[index], centre.levels[index]
        tallies[index] = _station_tally(scenarios[index], *given)
        if loads[index] >= servers[index]:
            unstable = Caveat("unstable", "The load reaches the servers.", STABILITY_REMEDIES[:1])
            caveats += centre.at_queue(index, [unstable])
    unused = ["patience"] * any(each.patience for each in scenarios)
    unused += ["balking"] * any(each.balking for each in scenarios)
    unused += ["dependence"] * any(each.dependence for each in scenarios)
    unused += ["forecast_cv"] * bool(centre.forecast_cv)
    return Solution(tallies[None], "qna", caveats + ignored("qna", unused))


def _arrival_variabilities(
    centre: Centre, rates: Floats, utilizations: Floats, servers: Floats
) -> Floats:
    """Solve the linear equations for the c² of the arrivals at each station."""
    routing = centre.routing
    scenarios = centre.effective_scenarios
    shares = rates[:, None] * routing / rates  # Entry (i, j) is the share of j's that come from i.
    outside = centre.external_rates[0] / rates
    streams = 1 / np.maximum(outside**2 + np.sum(shares**2, axis=0), 1e-300)
    weights = 1 / (1 + 4 * (1 - utilizations) ** 2 * (streams - 1))
    scvs = np.maximum([each.service.scv for each in scenarios], _MIN_SERVICE_SCV)
    busy = utilizations**2 * (1 + (scvs - 1) / np.sqrt(np.maximum(servers, 1)))
    entering = outside * [each.arrivals.variability for each in scenarios]
    constants = 1 + weights * (
        entering - 1 + np.sum(shares * (1 - routing + routing * busy[:, None]), axis=0)
    )
    coefficients = weights * shares * routing * (1 - utilizations**2)[:, None]
    return floats(np.linalg.solve(np.eye(len(rates)) - coefficients.T, constants))


def _station_tally(
    scenario: Scenario, rate: float, servers: float, variability: float, level: ServiceLevel
) -> Floats:
    """Scale the wait of Erlang C by (c_a² + c_s²) / 2.

    For one server with smooth arrivals, the analyzer lowers it by a further factor.
    """
    service = scenario.service
    erlang = Scenario(Arrivals(Constant(rate)), Exponential(service.mean))
    delayed = steady_state(erlang, servers, level, "erlang_c")[0][m.DELAYED] / rate
    total = max(variability + service.scv, 1e-12)
    utilization = rate * service.mean
    if servers == 1 and variability < 1 and utilization < 1:
        delayed *= math.exp(
            -2 * (1 - utilization) * (1 - variability) ** 2 / (3 * utilization * total)
        )
    return exponential_wait_tally(rate, service.mean, servers, delayed, total / 2, level)
