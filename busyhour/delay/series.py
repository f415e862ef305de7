"""Stations in series, which every customer visits in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.network.qna import solve_qna
from busyhour.delay.network.steady import solve_steady
from busyhour.errors import Caveat, InputError, Remedy, ignored, require, require_choice
from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.network import Network, Station
from busyhour.model.routing import Route, no_arrivals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, first_index, floats
from busyhour.results.result import Result, recorded
from busyhour.tandem.line import TandemMethod, single_server_line


@dataclass(frozen=True, repr=False)
class TandemWait(Result):
    mean_wait: Floats
    mean_workload: Floats
    mean_queue_length: Floats
    utilization: Floats
    total_wait: float
    bottleneck: int
    method: str
    warnings: tuple[Caveat, ...]


@recorded
@checked
def tandem_wait(
    arrivals: Arrivals,
    stations: Sequence[Distribution],
    method: TandemMethod = "auto",
    *,
    servers: Sequence[int] | None = None,
) -> TandemWait:
    """Compute the mean waits at stations in series (Whitt and You 2018).

    Parameters
    ----------
    arrivals : Arrivals
        They must have a constant rate.
    stations : sequence of distributions
        These are the service times, in the order in which customers visit the stations.
    method : str
        "auto" is robust queueing with a fitted correction, and "rq_idc" is the same without it.
        "mm1", "qna" (Whitt 1983), "asymptotic", "kingman", "rq_two_sets" and "rq_tuned" use two
        moments. Where a station has several servers, the line is solved as a network, by "auto" or
        "qna".
    servers : sequence of int, optional
        These are the stations' servers. By default each has one.

    Returns
    -------
    TandemWait
        It has each station's mean wait, workload, queue length and utilization.

    Examples
    --------
    >>> import busyhour as bh
    >>> stations = [bh.Exponential(0.5), bh.Exponential(0.8)]
    >>> line = bh.tandem_wait(bh.Arrivals(bh.Constant(1)), stations)
    >>> line.mean_wait.round(2).tolist()
    [0.5, 3.2]
    """
    require_choice(method, TandemMethod)
    require(stations, "stations", "must have at least one station")
    counts = floats([1] * len(stations) if servers is None else servers)
    is_valid = len(counts) == len(stations) and np.all(counts >= 1)
    require(is_valid, "servers", f"must be 1 or more for each of the {len(stations)} stations")
    rate = arrivals.rate
    loads = rate * floats([service.mean for service in stations])
    utilization = loads / counts
    if (position := first_index(utilization > 1 - 1e-6)) is not None:
        reason = (
            f"station {position} is overloaded, with utilization {utilization[position]:.4g}: "
            f"bring its mean below {counts[position] / rate:.6g}, or lower the rate"
        )
        raise InputError(f"stations.{position}.service.mean", reason)
    if np.all(counts == 1):
        waits, used, caveats = single_server_line(arrivals, stations, method)
    else:
        waits, used, caveats = _as_a_network(arrivals, stations, counts, method)
    caveats += ignored(used, ["arrivals.forecast_cv"] if arrivals.forecast_cv else [])
    return TandemWait(
        mean_wait=waits,
        mean_workload=loads * (waits + floats([service.mean_excess for service in stations])),
        mean_queue_length=rate * waits,
        utilization=utilization,
        total_wait=float(waits.sum()),
        bottleneck=int(np.argmax(utilization)),
        method=used,
        warnings=tuple(caveats),
    )


def series_network(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats
) -> Network:
    """Return the line as a network, whose stations are named by their places."""
    return Network(
        [
            Station(
                f"station {position}",
                Scenario(no_arrivals() if position else arrivals, service),
                [count],
                routes=[Route(f"station {position + 1}")] * (position + 1 < len(stations)),
            )
            for position, (service, count) in enumerate(zip(stations, servers, strict=True))
        ]
    )


def _as_a_network(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats, method: str
) -> tuple[Floats, str, list[Caveat]]:
    require(
        method in ("auto", "qna"),
        "method",
        f"{method} is for single servers",
        Remedy("set", "method", "auto"),
        Remedy("set", "method", "qna"),
        code="unsupported",
    )
    network = series_network(replace(arrivals, forecast_cv=0.0), stations, servers)
    [tallies], used, caveats = solve_qna(network) if method == "qna" else solve_steady(network)
    return tallies[:, m.WAIT] / tallies[:, m.OFFERED], used, caveats
