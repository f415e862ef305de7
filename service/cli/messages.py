"""Errors and warnings in the terms of the commands, whose inputs are flags and sheets."""

from collections.abc import Sequence

from busyhour.errors import InputError, Remedy, explain
from schemas.question import Json

_FLAG_OF_FIELD = {
    "arrivals.forecast_cv": "--forecast-cv",
    "arrivals.forecast_correlation": "--error-half-life",
    "arrivals.forecast_correlation.floor": "--error-floor",
    "arrivals.forecast_correlation.half_life": "--error-half-life",
    "background.reserve": "--reserve",
    "background.service": "--background-time",
    "background.service.mean": "--background-time",
    "callback.after": "--callback-after",
    "callback.probability": "--callback-probability",
    "holidays": "--holiday",
    "arrivals.per": "--per",
    "arrivals.profile.backlog": "--backlog",
    "arrivals.profile.in_progress": "--in-progress",
    "arrivals.profile.warm_start": "--warm-start",
    "arrivals.rate": "--calls",
    "queues": "--groups",
    "observed": "--observed-abandonment",
    "observed.abandon_probability": "--observed-abandonment",
    "observed.average_speed_of_answer": "--observed-asa",
    "patience.mean": "--patience",
    "redial.after_abandon": "--redial-after-abandon",
    "redial.after_blocking": "--redial-after-blocking",
    "redial.delay.mean": "--redial-delay",
    "service.mean": "--handle-time",
    "service.scv": "--service-scv",
    "targets.window_length": "--window",
}
"""The flags that are not named after their field."""

_OTHER_NAME_OF_FIELD = {
    "file": "file",
    "groups.max_agents": "Max in the sheet of groups",
    "groups.servers": "the agents in the sheet of groups",
    "groups.skills.after": "the waits in the sheet of groups",
    "servers": "the agents",
    "shift_types.breaks.latest": "a break's latest start in the sheet of shift types",
    "shift_types.first_start": "First start in the sheet of shift types",
    "shift_types.last_start": "Last start in the sheet of shift types",
    "shift_types.max_count": "Max in the sheet of shift types",
    "shift_types.start_every": "Start every in the sheet of shift types",
    "shift_types.tour.consecutive": "In a row in the sheet of shift types",
    "shift_types.tour.days": "Days in the sheet of shift types",
    "shift_types.tour.start_varies_by": "Start varies in the sheet of shift types",
    "stations.answer_within": "Answer within in the sheet of stations",
    "stations.arrivals": "the sheet of stations",
    "stations.arrivals.profile.warm_start": "--warm-start",
    "stations.patience": "--patience",
    "stations.patience.mean": "Patience in the sheet of stations",
    "stations.routes": "the transfers in the sheet of stations",
    "stations.servers": "the agents in the sheet of stations",
    "stations.service.mean": "Handle time in the sheet of stations",
    "stations.service.scv": "SCV in the sheet of stations",
    "stations.targets": "the targets",
    "targets": "the targets",
}
"""The inputs that are not flags."""

_NOT_OFFERED = {
    "arrivals.rate",
    "open",
    "precision",
    "shift_types.repeat_every",
    "stations.arrivals.rate",
}
"""The fields of remedies that a command which reads a file has no way to follow."""


def error_text(error: InputError) -> str:
    """Return an error as a line that names the input at fault, and ends with its remedies."""
    text = _explained(error.reason, error.remedies)
    return f"{_input_name(error.field)}: {text}" if error.field else text


def warning_text(warning: Json) -> str:
    return _explained(warning["reason"], [Remedy(**each) for each in warning["remedies"]])


def _explained(reason: str, remedies: Sequence[Remedy]) -> str:
    """Remedies that differ only in an entry of a list read the same, and are given once."""
    distinct = {
        _phrase(each): each for each in remedies if _without_indices(each.field) not in _NOT_OFFERED
    }
    return explain(reason, list(distinct.values()), _phrase)


def _phrase(remedy: Remedy) -> str:
    if remedy.field == "targets":
        return "loosen the targets"
    return " ".join(filter(None, (remedy.action, _input_name(remedy.field), remedy.value)))


def _without_indices(field: str) -> str:
    return ".".join(step for step in field.split(".") if not step.isdecimal())


def _input_name(field: str) -> str:
    """Return the flag or the column of a sheet that fills a field, or else the field's path."""
    path = _without_indices(field)
    if name := _FLAG_OF_FIELD.get(path) or _OTHER_NAME_OF_FIELD.get(path):
        return name
    name = path.removeprefix("targets.")
    is_flag = name.isidentifier() and name.islower()
    return f"--{name.replace('_', '-')}" if is_flag else field
