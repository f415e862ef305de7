"""Stations in series, which every customer visits in order (Whitt and You 2018).

Take time in mean gaps between arrivals. At a single server with utilization ρ and service scv c_s²,
whose arrivals have the index of dispersion I(t), robust queueing gives the mean workload and wait

    Z = supₜ [ρ √(2t (I(t) + c_s²)) − (1 − ρ) t],    W = Z / ρ − ρ (1 + c_s²) / 2

(eqs. 3.39, 3.40 and 3.10). The index of its departures is the next station's I.
`tandem/dispersion.py` has both steps, `tandem/corrected.py` the default's fitted correction, and
`tandem/line.py` the choice of method. A line with several servers at a station, or with forecast
error, is solved as a network.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from busyhour.arguments import checked
from busyhour.delay.network.qna import solve_qna
from busyhour.delay.network.steady import solve_steady
from busyhour.errors import Caveat, InputError, Remedy, ignored, require, require_choice
from busyhour.model import measures as m
from busyhour.model.centre import Centre, Group, Skill
from busyhour.model.distribution import Distribution
from busyhour.model.forecast_error import highest_multiplier
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.paths import Paths
from busyhour.model.routing import Queue, Route, no_arrivals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Floats, first_index, floats
from busyhour.prediction import domain
from busyhour.prediction.estimation import with_estimates
from busyhour.prediction.prediction import Prediction, choose
from busyhour.progress import Progress
from busyhour.result import recorded
from busyhour.simulation.estimate import Experiment
from busyhour.simulation.experiments.centre import SeriesWaiting
from busyhour.simulation.experiments.tandem import TandemLine
from busyhour.tandem.line import TandemMethod, single_server_line


@dataclass(frozen=True, repr=False)
class TandemWait(Prediction):
    mean_wait: Floats
    mean_workload: Floats
    mean_queue_length: Floats
    utilization: Floats
    total_wait: float
    bottleneck: int


@checked
@recorded
def tandem_wait(
    arrivals: Arrivals,
    stations: Sequence[Distribution],
    method: TandemMethod = "auto",
    *,
    servers: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> TandemWait:
    """Compute the mean waits at stations in series (Whitt and You 2018).

    Parameters
    ----------
    arrivals : Arrivals
        A constant rate, with a forecast error that overloads no station on any day.
    stations : sequence of distributions
        The service times, in the order in which customers visit the stations.
    method : str
        "formula" is robust queueing with a fitted correction, and "rq_idc" is the same without it.
        "auto" is "formula" where that is proven, and otherwise simulates. "mm1", "qna" (Whitt
        1983), "asymptotic", "kingman", "rq_two_sets" and "rq_tuned" use two moments. Of those, only
        "qna" allows a station several servers.
    servers : sequence of int, optional
        The stations' servers. By default each has one.
    progress : callable, optional
        As in `delay_profile`.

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
    _require_stable(arrivals, stations, counts)

    is_general = method in GENERAL_METHODS
    if np.all(counts == 1) and not (is_general and arrivals.forecast_cv):
        waits, used, caveats = single_server_line(arrivals, stations, method)
    else:
        waits, used, caveats = _as_a_network(arrivals, stations, counts, method)
    if not is_general:
        caveats += ignored(used, ["arrivals.forecast_cv"] * (arrivals.forecast_cv > 0))

    unproven = domain.of_line(arrivals, stations, counts, used) if is_general else []
    simulates, doubts = choose(method, unproven)
    made = Prediction(method=used, warnings=(*caveats, *doubts))
    answer = _from_waits(waits, arrivals.rate, stations, counts, made)
    if not simulates:
        return answer
    experiment = line_experiment(arrivals, stations, counts).only("mean_wait")
    simulated = with_estimates(answer, experiment, "mean_wait", progress)
    return _from_waits(simulated.mean_wait, arrivals.rate, stations, counts, simulated)


def _from_waits(
    waits: Floats, rate: float, stations: Sequence[Distribution], servers: Floats, made: Prediction
) -> TandemWait:
    """Derive the workloads by Brumelle's formula, and the queues by Little's law."""
    loads = rate * floats([service.mean for service in stations])
    return TandemWait(
        mean_wait=waits,
        mean_workload=loads * (waits + floats([service.mean_excess for service in stations])),
        mean_queue_length=rate * waits,
        utilization=loads / servers,
        total_wait=float(waits.sum()),
        bottleneck=int(np.argmax(loads / servers)),
        method=made.method,
        warnings=made.warnings,
        half_width=made.half_width,
    )


def line_experiment(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats
) -> Experiment:
    if np.all(servers == 1) and not arrivals.forecast_cv:
        return TandemLine(arrivals, stations)
    with _paths(len(stations)).in_errors():
        return SeriesWaiting(_as_centre(arrivals, stations, servers))


def _require_stable(arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats) -> None:
    """Refuse a station that is overloaded, at the forecast or on its busiest days."""
    utilization = arrivals.rate * floats([service.mean for service in stations]) / servers
    if (position := first_index(utilization > 1 - 1e-6)) is not None:
        reason = (
            f"station {position} is overloaded, with utilization {utilization[position]:.4g}: "
            f"bring its mean below {servers[position] / arrivals.rate:.6g}, or lower the rate"
        )
        raise InputError(f"stations.{position}.service.mean", reason, "unstable")
    position = int(np.argmax(utilization))
    require(
        utilization[position] * highest_multiplier(arrivals.forecast_cv) < 1,
        "arrivals.forecast_cv",
        f"overloads station {position} on some days, so the line has no mean wait",
        Remedy("remove", "arrivals.forecast_cv"),
        Remedy("raise", f"stations.{position}.servers"),
        code="unstable",
    )


def _as_centre(arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats) -> Centre:
    """Return the line as queues that are named by their places, each with a team of its own."""
    names = [f"station {position}" for position in range(len(stations))]
    sources = [replace(arrivals, forecast_cv=0.0)] + [no_arrivals()] * (len(stations) - 1)
    routes = [[Route(name)] for name in names[1:]] + [[]]
    queues = [
        Queue(name, Scenario(source, service), routes=onward)
        for name, source, service, onward in zip(names, sources, stations, routes, strict=True)
    ]
    teams = [Group(name, [Skill(name)], [n]) for name, n in zip(names, servers, strict=True)]
    return Centre(queues, teams, arrivals.forecast_cv)


def _paths(count: int) -> Paths:
    return Paths(np.arange(count), np.arange(count), "stations")


def _as_a_network(
    arrivals: Arrivals, stations: Sequence[Distribution], servers: Floats, method: str
) -> tuple[Floats, str, list[Caveat]]:
    require(
        method in (*GENERAL_METHODS, "qna"),
        "method",
        f"{method} is for single servers",
        Remedy("set", "method", "auto"),
        Remedy("set", "method", "qna"),
        code="unsupported",
    )
    arrivals = replace(arrivals, forecast_cv=0.0) if method == "qna" else arrivals
    paths = _paths(len(stations))
    with paths.in_errors():
        line = _as_centre(arrivals, stations, servers)
        solution = solve_qna(line) if method == "qna" else solve_steady(line)
    [tallies] = solution.tallies
    return (
        tallies[:, m.WAIT] / tallies[:, m.OFFERED],
        solution.method,
        paths.in_caveats(solution.caveats),
    )
