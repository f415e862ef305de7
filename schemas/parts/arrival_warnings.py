"""The warnings on how a request spells its arrivals, which the library cannot see."""

from typing import Any

from busyhour.errors import Caveat, Remedy
from busyhour.rate_units import rate_unit_caveats, time_unit_caveats
from schemas.base import build_field


def arrival_caveats(request: object) -> tuple[Caveat, ...]:
    """Return the warnings for a request's own arrivals, or for those of its queues or stations."""
    if hasattr(request, "arrivals"):
        return _caveats(request, "arrivals")
    return tuple(
        caveat
        for name in ("queues", "stations")
        for index, queue in enumerate(getattr(request, name, ()))
        for caveat in _caveats(queue, f"{name}.{index}.arrivals")
    )


def _caveats(queue: Any, field: str) -> tuple[Caveat, ...]:
    arrivals = getattr(queue, "arrivals", None)
    if arrivals and arrivals.forecast_cv and getattr(arrivals.profile, "forecast_cvs", None):
        reason = (
            "The profile's own forecast errors are used, in place of the one for all intervals."
        )
        return (Caveat("ignored", reason, (Remedy("remove", f"{field}.forecast_cv"),)),)
    if arrivals is None or not hasattr(queue, "service"):
        return ()
    mean_service = getattr(queue.service, "mean", 0) or build_field("service", queue.service).mean
    servers = getattr(queue, "servers", None)
    most_servers = max(servers) if isinstance(servers, list) else servers
    if arrivals.rate is None or arrivals.per != 1:
        interval = getattr(arrivals.profile, "length", arrivals.per)
        calls = max(getattr(arrivals.profile, "volumes", [arrivals.rate or 0]))
        half_life = getattr(arrivals.forecast_correlation, "half_life", None)
        return tuple(time_unit_caveats(interval, calls, half_life, mean_service, most_servers))
    return tuple(rate_unit_caveats(arrivals.rate, mean_service, most_servers, field))
