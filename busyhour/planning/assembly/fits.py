"""What the answers of /fit and /calibrate contribute to a request."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from busyhour.planning.assembly.settings import TYPICAL_FADING
from busyhour.reports.contents import Json, fields_of

ASSUMED_HANDLE_TIME = 300.0
"""A calibration takes this, which is common in practice, if its report has no handle times."""

# Each setting's place in a scenario, and the value that it has if that is left out.
_PLACES: dict[str, tuple[str, float | None]] = {
    "handle_time": ("service.mean", None),
    "patience": ("patience.mean", None),
    "observed_abandonment": ("observed.abandon_probability", None),
    "observed_asa": ("observed.average_speed_of_answer", None),
    "balking": ("balking", None),
    "availability": ("availability", 1.0),
    "forecast_cv": ("arrivals.forecast_cv", 0.0),
    "error_half_life": ("arrivals.forecast_correlation.half_life", None),
    "error_floor": ("arrivals.forecast_correlation.floor", None),
    "lines": ("lines", None),
    "redial_after_abandon": ("redial.after_abandon", None),
    "redial_after_blocking": ("redial.after_blocking", None),
    "redial_delay": ("redial.delay.mean", None),
    "concurrency": ("concurrency", None),
    "max_wait": ("max_wait", None),
    "callback_after": ("callback.after", None),
    "callback_probability": ("callback.probability", None),
    "background_time": ("background.service.mean", None),
    "reserve": ("background.reserve", None),
}
_MEASURED_IF_LEFT_OUT = ("patience", "availability", "forecast_cv")


class Fit(NamedTuple):
    scenario: Json
    unmeasured: Sequence[str] = ()
    """The settings that its file could not show, as `unmeasured_in` lists them."""


def unmeasured_in(answer: Json) -> list[str]:
    """List the settings that the file behind an answer of /fit or /calibrate could not show.

    An availability that was fitted without patience holds only without it, so that is measured.
    """
    found = fields_of(answer.get("diagnostics"))
    if found is None:
        return []
    if answer.get("method") != "matched_totals":
        return ["availability"] + ["forecast_cv"] * (found.get("days") == 1)
    scenario = answer["scenario"]
    is_unmeasured = {
        "availability": not found.get("availability"),
        "patience": not (found.get("availability") or found.get("mean_patience")),
        "forecast_cv": not found.get("forecast_cv"),
        "handle_time": at(scenario, "service.mean") == ASSUMED_HANDLE_TIME
        and not at(scenario, "arrivals.profile.handle_times"),
    }
    return [name for name, holds in is_unmeasured.items() if holds]


def calibrated_settings(fits: Sequence[Fit]) -> dict[str, Any]:
    """Return the settings that the fits give. A later fit's replace an earlier one's."""
    settings = dict[str, Any]()
    for scenario, unmeasured in fits:
        if at(scenario, "arrivals.forecast_cv"):  # It fades only if the same fit says so.
            settings |= dict.fromkeys(TYPICAL_FADING)
        for name, (path, otherwise) in _PLACES.items():
            value = at(scenario, path)
            if name == "handle_time" and name in unmeasured:
                continue
            if value or (name in _MEASURED_IF_LEFT_OUT and name not in unmeasured):
                settings[name] = value or otherwise
            elif value == 0 and name in ("error_floor", "callback_after", "reserve"):
                settings[name] = value
    return settings


def fit_behind(fits: Sequence[Fit]) -> dict[str, int]:
    """Return the place of the fit that gives each setting."""
    return {name: place for place, fit in enumerate(fits) for name in calibrated_settings([fit])}


def at(scenario: Json, path: str) -> Any:
    """Return the value at a dotted path, or None if there is none."""
    value: Any = scenario
    for step in path.split("."):
        value = value.get(step) if isinstance(value, dict) else None
    return value
