"""The wait at a station that every customer visits after a queue (Whitt 2016, appendix)."""

from dataclasses import dataclass, replace

import numpy as np

from busyhour.delay.network.constant_times import constant_time_waits
from busyhour.delay.network.node import Nodes, node_of
from busyhour.delay.network.solution import adjustment_caveats
from busyhour.delay.network.steady import station_inflows
from busyhour.delay.steady import steady_state
from busyhour.errors import Caveat, ignored
from busyhour.load.spectra import REGULAR_SCV
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant
from busyhour.model.routing import no_arrivals
from busyhour.model.scenario import Arrivals, Scenario

_NEARLY_POISSON = 0.2  # The Poisson wait is warned of if it misses by this share of the true one.


@dataclass(frozen=True)
class Downstream:
    """The mean wait at the next station, by three methods. It is None if unstable."""

    poisson_wait: float | None
    heavy_traffic_wait: float | None
    mean_wait: float | None


def downstream_wait(
    scenario: Scenario, servers: float | None, rate: float, service: Distribution, next_servers: int
) -> tuple[Downstream, list[Caveat]]:
    """Apply eqs. A.1 and A.2 to departures at this rate, and solve both stages as a network."""
    utilization = rate * service.mean / next_servers
    arrivals = scenario.arrivals
    if utilization >= 1:
        message = f"The utilization downstream is {utilization:.3g}; its queue grows for ever."
        return Downstream(None, None, None), [Caveat("unstable", message)]
    caveats = ignored("downstream wait", ["arrivals.forecast_cv"] * (arrivals.forecast_cv > 0))
    if not utilization:
        return Downstream(0.0, 0.0, 0.0), caveats
    first = Scenario(arrivals, scenario.service, scenario.dependence)
    first = first if servers is None else scenario.with_effective_service()
    stations = [
        node_of(first, servers, arrivals.rate, arrivals.rate),
        node_of(Scenario(no_arrivals(), service), next_servers, 0.0, rate),
    ]
    _, inflow, adjustment = station_inflows(Nodes(stations, np.eye(2, k=1)), 0.0)[1]
    second = Scenario(Arrivals(Constant(rate)), service), next_servers, ServiceLevel()
    poisson = float(steady_state(*second, "auto")[0][m.WAIT]) / rate
    erlang_c = float(steady_state(*second, "erlang_c")[0][m.WAIT]) / rate
    wait = float(steady_state(*second, "auto", inflow)[0][m.WAIT]) / rate
    rough = adjustment_caveats(adjustment)
    if servers and arrivals.rate * first.service.mean < servers and not first.service.scv:
        certain = replace(first, arrivals=replace(arrivals, forecast_cv=0.0))
        before = steady_state(certain, servers, ServiceLevel(), "auto")[0][m.WAIT] / arrivals.rate
        for known in list(constant_time_waits(stations, [float(before), wait]))[1:]:
            wait = known.wait
            rough = [] if known.is_exact else rough
    if arrivals.interarrival_runs.mean > 1 and first.service.scv < REGULAR_SCV and not rough:
        reason = "Runs of equal gaps pass through constant service, and this wait can be 40% off."
        rough = [Caveat("outside_range", f"{reason} Check by simulation.")]
    if abs(wait - poisson) > _NEARLY_POISSON * wait + service.mean / 100:
        reason = "Departures do not look like a Poisson stream to this station: prefer mean_wait."
        caveats.append(Caveat("not_poisson", reason))
    limit = erlang_c * (arrivals.variability + service.scv) / 2
    return Downstream(poisson, limit, wait), caveats + rough
