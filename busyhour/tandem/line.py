"""Mean waits at single-server stations in series (Whitt and You 2018)."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.model.distribution import Distribution
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, floats
from busyhour.tandem import dispersion
from busyhour.tandem.regular import refined_waits

TandemMethod = Literal[
    "auto", "mm1", "qna", "asymptotic", "kingman", "rq_two_sets", "rq_tuned", "rq_idc"
]

# Nearly every wait that is off has a larger estimated error than this, and few others have.
_MAX_ESTIMATED_ERROR = 0.3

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
    arrivals: Arrivals,
    stations: Sequence[Distribution],
    method: TandemMethod,
    names: Sequence[str] = (),
) -> tuple[Floats, str, list[Caveat]]:
    """Return the mean wait at each stable station, the method that was used, and its warnings.

    The warnings call the stations by their `names`, or else by their positions.
    """
    rate = arrivals.rate
    services = [service.with_mean(rate * service.mean) for service in stations]
    if method == "auto":
        waits, errors = refined_waits(arrivals, services)
        used = "exact" if _is_exact(arrivals, services) else "rq_corrected"
        return waits / rate, used, _caveats(arrivals, services, used, errors, names)
    if method == "rq_idc":
        waits = floats(_robust_waits(arrivals, services))
    else:
        waits = floats(_two_moment_waits(arrivals, services, method))
    return waits / rate, method, _caveats(arrivals, services, method, np.zeros(len(services)))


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


def _caveats(
    arrivals: Arrivals,
    services: list[Distribution],
    method: str,
    errors: Floats,
    names: Sequence[str] = (),
) -> list[Caveat]:
    if method == "rq_corrected":
        variability = max(arrivals.variability, *(service.scv for service in services))
        if variability > 16 or max(service.mean for service in services) > 0.95:
            message = "The correction was fitted up to utilization 0.95 and variability 16."
            return [Caveat("outside_range", f"{message} Check this line by simulation.")]
        if errors.max() > _MAX_ESTIMATED_ERROR:
            worst = repr(names[int(errors.argmax())]) if names else errors.argmax()
            message = f"In lines like this, the wait at station {worst} can be 15% off."
            return [Caveat("outside_range", f"{message} Check it by simulation.")]
        return []
    exact_if_poisson = method in ("qna", "asymptotic", "rq_idc") or (
        method in ("mm1", "rq_tuned") and services[-1].is_exponential
    )
    if method == "exact" or (exact_if_poisson and _stays_poisson(arrivals, services)):
        return []
    message = f"The {method} method is often 30% or more off at single stations."
    return [Caveat("rough_method", message, (Remedy("set", "method", "auto"),))]
