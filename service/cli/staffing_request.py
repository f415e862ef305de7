"""From a forecast file and flags to the request that the API would take."""

import json
from pathlib import Path

from pydantic import ValidationError

from busyhour.errors import InputError, require
from busyhour.files.forecasts import Forecast
from busyhour.files.tables.options import quoted
from schemas.faults import explain
from schemas.files import profile_json
from schemas.question import Json
from schemas.staffing import StaffingRequest


def chosen_queues(forecasts: list[Forecast], queues: list[str]) -> list[Forecast]:
    names = [(forecast.queue or "").casefold() for forecast in forecasts]
    present = ", ".join(quoted(forecast.queue or "") for forecast in forecasts[:20])
    wanted = {queue.casefold() for queue in queues}
    require(wanted <= set(names), "queue", f"is not in the file, which has {present}")
    return [
        forecast
        for forecast, name in zip(forecasts, names, strict=True)
        if not wanted or name in wanted
    ]


def callers_of(
    fitted: Path | None,
    handle_time: float | None,
    scv: float | None,
    patience: float | None,
    cv: float | None,
) -> Json:
    """A scenario without its profile: a fitted one, or Erlang's, with any flags laid over it."""
    body: Json = {"arrivals": {}, "service": {"type": "exponential"}}
    if fitted:
        try:
            given = json.loads(fitted.read_bytes())["scenario"]
            body = given | {"arrivals": dict(given["arrivals"]), "service": dict(given["service"])}
        except (ValueError, LookupError, TypeError):
            raise InputError("scenario", "must be the JSON that busyhour fit prints") from None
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
    try:
        return StaffingRequest.model_validate_json(json.dumps(whole))
    except ValidationError as error:
        fault = explain(StaffingRequest, error.errors())[0]
        raise InputError(".".join(fault.loc), fault.message) from None
