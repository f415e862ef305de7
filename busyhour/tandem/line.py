"""Mean waits at single-server stations in series (Whitt and You 2018)."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

from busyhour.errors import Caveat, Remedy
from busyhour.model.distribution import Distribution
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, floats
from busyhour.tandem import dispersion
from busyhour.tandem.corrected import corrected_waits

TandemMethod = Literal[
    "auto", "formula", "mm1", "qna", "asymptotic", "kingman", "rq_two_sets", "rq_tuned", "rq_idc"
]

# Each gives 2 (1 − ρ) E[W] at arrival rate 1, from ρ and the two coefficients of variation.
_TWO_MOMENT: dict[str, Callable[[float, float, float], float]] = {
    "mm1": lambda rho, a, s: 2 * rho**2,
    "qna": lambda rho, a, s: rho**2 * (a**2 + s**2),  # eq. 4.3
    "asymptotic": lambda rho, a, s: rho**2 * (a**2 + s**2),
    "kingman": lambda rho, a, s: a**2 + (rho * s) ** 2,  # eq. 3.31
    "rq_two_sets": lambda rho, a, s: (a + rho * s) ** 2,  # eq. 3.21
    "rq_tuned": lambda rho, a, s: 2 * (rho * (a + rho * s) / (1 + rho)) ** 2,  # eq. 3.25
}


def single_server_line(
    arrivals: Arrivals, stations: Sequence[Distribution], method: TandemMethod
) -> tuple[Floats, str, list[Caveat]]:
    """Return the mean wait at each stable station, the method that was used, and its warnings."""
    rate = arrivals.rate
    services = [service.with_mean(rate * service.mean) for service in stations]
    if method in GENERAL_METHODS:
        used = "exact" if _is_exact(arrivals, services) else "rq_corrected"
        return floats(corrected_waits(arrivals, services)) / rate, used, []
    if method == "rq_idc":
        waits = floats(_robust_waits(arrivals, services))
    else:
        waits = floats(_two_moment_waits(arrivals, services, method))
    return waits / rate, method, _caveats(arrivals, services, method)


def _two_moment_waits(arrivals: Arrivals, services: list[Distribution], method: str) -> list[float]:
    waits = []
    variability = arrivals.variability
    for service in services:
        rho = service.mean
        scaled = _TWO_MOMENT[method](rho, math.sqrt(variability), math.sqrt(service.scv))
        waits.append(scaled / (2 * (1 - rho)))
        if method == "qna":
            variability += rho**2 * (service.scv - variability)  # eq. 4.1
    return waits


def _robust_waits(arrivals: Arrivals, services: list[Distribution]) -> list[float]:
    waits = []
    index = dispersion.arrival_index(arrivals)
    for service in services:
        waits.append(dispersion.robust_wait(index, service.mean, service.scv))
        service_index = dispersion.renewal_index(service.shape)
        index = dispersion.departure_index(index, service_index, service.mean, service.scv)
    return waits


def _stays_poisson(arrivals: Arrivals, services: list[Distribution]) -> bool:
    """Tell whether every station has Poisson arrivals, by Burke's theorem."""
    return arrivals.is_poisson and all(service.is_exponential for service in services[:-1])


def _is_exact(arrivals: Arrivals, services: list[Distribution]) -> bool:
    one_renewal_queue = len(services) == 1 and arrivals.interarrival_runs.mean == 1
    return one_renewal_queue or _stays_poisson(arrivals, services)


def _caveats(arrivals: Arrivals, services: list[Distribution], method: str) -> list[Caveat]:
    exact_if_poisson = method in ("qna", "asymptotic", "rq_idc") or (
        method in ("mm1", "rq_tuned") and services[-1].is_exponential
    )
    if exact_if_poisson and _stays_poisson(arrivals, services):
        return []
    message = f"The {method} method is often 30% or more off at single stations."
    return [Caveat("rough_method", message, (Remedy("set", "method", "auto"),))]
