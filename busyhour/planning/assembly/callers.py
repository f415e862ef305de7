"""One queue's scenario, from its forecast, any fits and the planner's settings."""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import permutations
from typing import Any

from busyhour.errors import require
from busyhour.files.demand import mean_handle_time
from busyhour.files.forecasts import Forecast
from busyhour.model.forecast_error import TYPICAL_CORRELATION
from busyhour.model.profiles import Intervals
from busyhour.planning.assembly.fits import Fit, at
from busyhour.planning.assembly.settings import Choices
from busyhour.reports.contents import Json

_EXPONENTIAL = {"type": "exponential"}


def scenario_of(choose: Choices, fits: Sequence[Fit], forecast: Forecast, is_rate: bool) -> Json:
    """Return a scenario. With `is_rate`, the forecast's first interval becomes a constant rate.

    The first fit gives the shapes of the arrivals and of the handle times.
    """
    fitted = fits[0].scenario if fits else {}
    mean = choose("handle_time", file=mean_handle_time(forecast.profile))
    reason = "is needed, since no handle times were read: give the mean, or name their column"
    require(mean is not None, "handle_time", reason)
    scv = choose("service_scv")
    shape = (
        (fitted.get("service") or _EXPONENTIAL)
        if scv is None
        else {"type": "lognormal", "scv": scv}
    )
    stream = ("interarrival", "dependence", "batch_size")
    arrivals = {name: at(fitted, f"arrivals.{name}") for name in stream}
    arrivals |= _demand(choose, forecast.profile, is_rate) | _error(choose, forecast, is_rate)
    scenario = {
        "arrivals": given(arrivals),
        "service": shape | {"mean": mean},
        "dependence": fitted.get("dependence"),
        **choose.all("availability", "concurrency"),
    }
    if not choose.typed.is_email:
        scenario |= _patience(choose, fits) | _redial(choose, fits) | choose.all("balking", "lines")
        scenario |= choose.all("max_wait") | _callback(choose) | _background(choose, fits)
    return given(scenario)


def given(values: Json) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def profile_json(profile: Intervals) -> Json:
    """Return the library's profile in the form that a request takes."""
    values = {each.name: getattr(profile, each.name) for each in fields(profile)}
    return {"type": "intervals"} | {name: value for name, value in values.items() if value}


def _demand(choose: Choices, forecast: Intervals, is_rate: bool) -> Json:
    if is_rate:
        return {"rate": forecast.volumes[0], "per": forecast.length}
    profile = profile_json(forecast)
    if choose.typed.handle_time is not None:
        profile.pop("handle_times", None)
    if any((start := choose.all("warm_start", "backlog", "in_progress")).values()):
        profile |= {"periodic": False, "warm_start": False} | given(start)
    return {"profile": profile}


def _error(choose: Choices, forecast: Forecast, is_rate: bool) -> Json:
    error = {"forecast_cv": choose("forecast_cv", file=forecast.forecast_cv)}
    own = forecast.forecast_correlation
    cannot_fade = is_rate or not (error["forecast_cv"] or own or forecast.profile.forecast_cvs)
    if cannot_fade and choose.typed.error_half_life is choose.typed.error_floor is None:
        return error
    half_life = choose("error_half_life", file=own and own.half_life)
    fading = given({"half_life": half_life, "floor": choose("error_floor", file=own and own.floor)})
    return error | {"forecast_correlation": vars(TYPICAL_CORRELATION) | fading if fading else None}


def _patience(choose: Choices, fits: Sequence[Fit]) -> Json:
    """Return `patience`, or the figures that it is to be found from. Typed ones come first."""
    names = {
        "abandon_probability": "observed_abandonment",
        "average_speed_of_answer": "observed_asa",
    }
    observed = given({field: choose(name) for field, name in names.items()})
    if observed and choose.typed.patience is None:
        return {"observed": observed}
    usual, source = choose.peek("patience")
    if source == "default" and usual and (choose.peek("answer_within")[0] or 0) > usual:
        # A threshold that outlasts a caller's patience is for work that can wait.
        choose = replace(choose, defaults={**choose.defaults, "patience": None})
    is_contradicted = any(choose.peek(name)[1] == "typed" for name in names.values())
    patience = _times(choose, "patience", fits, "patience")
    return {"patience": patience, "observed": observed if is_contradicted and observed else None}


def _redial(choose: Choices, fits: Sequence[Fit]) -> Json:
    chances = given(
        {name: choose(f"redial_{name}") for name in ("after_abandon", "after_blocking")}
    )
    if not chances and choose.peek("redial_delay")[1] == "default":
        return {}
    return {
        "redial": given(chances | {"delay": _times(choose, "redial_delay", fits, "redial.delay")})
        or None
    }


def _together(choose: Choices, **paths: str) -> list[Any]:
    """Return the values of two settings that need each other, or none if neither is given."""
    values = given(choose.all(*paths))
    for name, other in permutations(paths):
        reason = f"is needed with {paths[other]}: give both, or neither"
        require(name in values or other not in values, paths[name], reason, code="missing")
    return list(values.values())


def _callback(choose: Choices) -> Json:
    values = _together(
        choose, callback_after="callback.after", callback_probability="callback.probability"
    )
    return {"callback": {"after": values[0], "probability": values[1]}} if values else {}


def _background(choose: Choices, fits: Sequence[Fit]) -> Json:
    values = _together(choose, background_time="background.service", reserve="background.reserve")
    if not values:
        return {}
    service = _times(choose, "background_time", fits, "background.service")
    return {"background": {"service": service, "reserve": values[1]}}


def _times(choose: Choices, name: str, fits: Sequence[Fit], path: str) -> Json | None:
    """Return a distribution: the last fit's, or else an exponential one with the setting's mean."""
    mean = choose(name)
    for fit in reversed(fits if choose.peek(name)[1] != "typed" else ()):
        if found := at(fit.scenario, path):
            return dict(found)
        if name not in fit.unmeasured:
            break
    return None if mean is None else _EXPONENTIAL | {"mean": mean}
