"""From a forecast file and flags to the request that the API would take."""

from busyhour.errors import require
from busyhour.files.forecasts import Forecast
from schemas.files import profile_json
from schemas.question import Json
from schemas.staffing import StaffingRequest
from service.cli.inputs import validated


def callers_of(
    fitted: Json | None,
    handle_time: float | None,
    scv: float | None,
    patience: float | None,
    cv: float | None,
) -> Json:
    """A scenario without its profile: a fitted one, or Erlang's, with any flags laid over it."""
    body: Json = {"arrivals": {}, "service": {"type": "exponential"}}
    if fitted:
        body = fitted | {"arrivals": dict(fitted["arrivals"]), "service": dict(fitted["service"])}
    if scv is not None:
        body["service"] |= {"type": "lognormal", "scv": scv}
    if handle_time is not None:
        body["service"]["mean"] = handle_time
    if patience is not None:
        body["patience"] = {"type": "exponential", "mean": patience}
    if cv is not None:
        body["arrivals"]["forecast_cv"] = cv
    return body


def request_for(body: Json, forecast: Forecast, *, keep_handle_times: bool) -> StaffingRequest:
    profile, service = profile_json(forecast.profile), body["service"]
    handle_times = profile.get("handle_times") if keep_handle_times else None
    require(
        handle_times or "mean" in service,
        "handle_time",
        "the file gives no handle times: give the mean, in seconds",
    )
    whole = body | {
        "arrivals": body["arrivals"] | {"profile": profile | {"handle_times": handle_times}},
        "service": service | {"mean": sum(handle_times) / len(handle_times)}
        if handle_times
        else service,
    }
    return validated(StaffingRequest, whole)
