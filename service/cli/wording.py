"""The API's messages, in terms of the commands' flags."""

import re

from busyhour.errors import InputError
from schemas.calibration import CalibrateQuery
from schemas.files import ForecastQuery

_FLAG_OF_FIELD = {
    "arrivals.forecast_cv": "forecast_cv",
    "arrivals.profile.backlog": "backlog",
    "arrivals.profile.warm_start": "warm_start",
    "patience.mean": "patience",
    "redial.after_abandon": "redial_after_abandon",
    "redial.after_blocking": "redial_after_blocking",
    "redial.delay.mean": "redial_delay",
    "service.mean": "handle_time",
    "service.scv": "service_scv",
}
_OPTION_IN_MESSAGE = re.compile(
    rf"\b([Ss]et) ({'|'.join(CalibrateQuery.model_fields | ForecastQuery.model_fields)})\b"
)


def with_flags(message: str) -> str:
    message = message.replace("set warm_start, or give a constant rate", "add --warm-start")
    message = message.replace("and service_level_rule", "and --service-level-rule")
    return _OPTION_IN_MESSAGE.sub(
        lambda found: f"{found[1]} --{found[2].replace('_', '-')}", message
    )


def in_flags(error: InputError) -> str:
    """The error, with the API's field names replaced by this command's flags."""
    field = re.sub(r"(?<=^concurrency)\.\d+$", "", error.field)
    name = _FLAG_OF_FIELD.get(field, field.removeprefix("targets."))
    message = with_flags(error.message)
    if name == "file":
        return message if message.startswith(("row", "most", "a fit")) else f"the file {message}"
    is_flag = re.fullmatch("[a-z_]+", name) and name != "targets"
    return (
        f"--{name.replace('_', '-')}: {message}"
        if is_flag
        else f"{name}: {message}".removeprefix(": ")
    )
