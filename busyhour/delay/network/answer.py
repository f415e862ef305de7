"""What a network delivers at each station, and over a customer's whole journey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.network.qna import solve_qna
from busyhour.delay.network.solution import Solution
from busyhour.delay.network.steady import solve_steady
from busyhour.delay.network.transient import TransientNetwork
from busyhour.errors import Caveat, ignored, require, require_choice
from busyhour.model import measures as m
from busyhour.model.hours import open_scenarios
from busyhour.model.journey import EndToEnd, journey
from busyhour.model.measures import MeasureColumns, Measures
from busyhour.model.network import Network
from busyhour.numerics.arrays import Booleans, Floats, floats, ratio
from busyhour.progress import Progress
from busyhour.results.result import Result, recorded

NetworkMethod = Literal["auto", "qna"]


@dataclass(frozen=True)
class StationMeasures(MeasureColumns):
    """A station's measures per visit, by the interval in which the visit arrives."""

    name: str
    visits: float
    arrival_rate: Floats
    offered_load: Floats
    overall: Measures


@dataclass(frozen=True, repr=False)
class NetworkDelay(Result):
    """The measures of each station, and of a customer who enters.

    `bottleneck` is the index of the station whose load is the largest share of its agents.
    """

    times: Floats
    stations: Sequence[StationMeasures]
    end_to_end: EndToEnd
    bottleneck: int | None
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def network_delay(
    network: Network,
    method: NetworkMethod = "auto",
    *,
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> NetworkDelay:
    """Predict the waits at each station of a network, and over a customer's whole journey.

    Parameters
    ----------
    network : Network
        Nobody waits at a station without `servers`.
    method : {"auto", "qna"}
        "auto" carries rates and burstiness from station to station. "qna" is the Queueing Network
        Analyzer of Whitt (1983), for constant rates.
    open : sequence of bool, optional
        Nobody enters in a closed interval. The last agents stay on to serve the transfers.
    progress : callable, optional
        This is as in `delay_profile`.

    Returns
    -------
    NetworkDelay
        It has each station's visits, arrival rate and measures, and the measures from end to end.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(300))
    >>> front = bh.Station("front", calls, [35], 20, [bh.Route("expert", 0.25)])
    >>> transfers = bh.Scenario(bh.no_arrivals(), bh.Exponential(720))
    >>> answer = bh.network_delay(bh.Network([front, bh.Station("expert", transfers, [22], 60)]))
    >>> [round(station.overall.service_level, 2) for station in answer.stations]
    [0.8, 0.8]
    """
    require_choice(method, NetworkMethod)
    network, is_open, closed = within_hours(network, open)
    if method == "qna":
        solution = solve_qna(network)
    elif network.profile:
        flows = TransientNetwork(network, is_open, progress)
        flows.settle()
        solution = flows.solution()
    else:
        solution = solve_steady(network)
    return assemble_answer(network, solution, closed)


def within_hours(
    network: Network, open: Sequence[bool] | None
) -> tuple[Network, Booleans | None, list[Caveat]]:
    """Return the network without the calls that come while it is closed."""
    if open is None:
        return network, None, []
    require(network.profile, "open", "is for profiles of intervals: leave it out")
    scenarios, caveats = open_scenarios(
        [each.name for each in network.stations], network.given, open
    )
    stations = [
        replace(each, scenario=own) for each, own in zip(network.stations, scenarios, strict=True)
    ]
    return replace(network, stations=stations), np.array(open, bool), caveats


def assemble_answer(network: Network, solution: Solution, caveats: list[Caveat]) -> NetworkDelay:
    tallies = solution.tallies
    arrivals = tallies[..., m.OFFERED]
    handle_times = np.column_stack([scenario.handle_times for scenario in network.given])
    mean_services = ratio(np.sum(arrivals * handle_times, axis=0), arrivals.sum(axis=0), 0)
    mean_services = np.where(arrivals.any(axis=0), mean_services, handle_times[-1])
    totals = tallies.sum(axis=0)
    entering = network.external_rates.sum(axis=0)
    visits, end_to_end = journey(network.routing, entering, totals, mean_services)
    rates = arrivals / tallies[..., m.DURATION]
    stations = [
        StationMeasures(
            **vars(level.columns(tallies[:, index])),
            name=station.name,
            visits=float(visits[index]),
            arrival_rate=rates[:, index],
            offered_load=rates[:, index] * handle_times[:, index],
            overall=level.measures(totals[index]),
        )
        for index, (station, level) in enumerate(zip(network.stations, network.levels, strict=True))
    ]
    return NetworkDelay(
        times=network.profile.edges[:-1] if network.profile else floats(0),
        stations=stations,
        end_to_end=end_to_end,
        bottleneck=_bottleneck(network, tallies),
        method=solution.method,
        warnings=(*caveats, *solution.caveats, *_unused_field_caveats(network, solution.method)),
    )


def _bottleneck(network: Network, tallies: Floats) -> int | None:
    handle_times = np.column_stack([each.handle_times for each in network.effective_scenarios])
    work = np.sum(tallies[..., m.OFFERED] * handle_times, axis=0) * network.is_staffed
    intensities = work / np.maximum(tallies[..., m.AGENT_TIME].sum(axis=0), 1e-100)
    return int(np.argmax(intensities)) if work.any() else None


def _unused_field_caveats(network: Network, method: str) -> list[Caveat]:
    unused = [
        f"the patience or balking at {station.name!r}, which has no servers to wait for"
        for station in network.stations
        if station.servers is None and station.scenario.has_abandonment
    ]
    return ignored(method, unused)
