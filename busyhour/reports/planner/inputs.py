"""A request in a planner's words: its inputs, and what was assumed where it is silent."""

from collections.abc import Collection, Iterator, Sequence

from busyhour.model.time_units import HOUR
from busyhour.reports.contents import Json
from busyhour.reports.table import Figure, Style

_OTHER_TARGETS: dict[str, tuple[str, Style]] = {
    "max_average_speed_of_answer": ("Longest ASA", "duration"),
    "max_abandon_probability": ("Most abandonment", "percent"),
    "max_delay_probability": ("Most who wait", "percent"),
    "max_occupancy": ("Highest occupancy", "percent"),
    "max_blocking_probability": ("Most busy signals", "percent"),
    "min_interval_service_level": ("Lowest in any interval", "percent"),
    "confidence": ("Confidence", "percent"),
}
_BY_INTERVAL: dict[str, tuple[str, Style]] = {
    "service_level": ("Target service level", "percent"),
    "answer_within": ("Answered within", "duration"),
    "shrinkage": ("Shrinkage", "percent"),
}
_RULES = {
    "offered": "Abandoned calls count as misses.",
    "exclude_early_abandons": "Calls abandoned within the threshold are left out.",
    "count_early_abandons": "Calls abandoned within the threshold count as answered in time.",
    "answered": "Abandoned calls are left out of the service level.",
    "virtual": "Abandoned calls count by the wait that they would have had.",
}


def queues_of(request: Json) -> list[Json]:
    """Return the parts of a request that describe callers: its queues, its stations or itself."""
    queues: list[Json] = request.get("queues") or request.get("stations") or [request]
    return [each for each in queues if "service" in each]


def warnings_of(answer: Json) -> list[str]:
    """List an answer's warnings, without the remedies that name the request's fields."""
    return [each.get("reason") or each["message"] for each in answer["warnings"]]


def inputs_of(request: Json) -> list[Figure]:
    """List the inputs of a request, which has all its defaults."""
    figures = list[Figure]()
    for queue in queues_of(request):
        prefix = f"{queue['name']}: " if "name" in queue else ""
        figures += [each._replace(name=prefix + each.name) for each in _queue_inputs(queue)]
    figures += _targets(request) if "queues" in request else []
    shares = {
        "Forecast error": _forecast_cv(request),
        "Availability": request.get("availability"),
        "Shrinkage": request.get("shrinkage"),
    }
    figures += [
        Figure(name, share, "percent") for name, share in shares.items() if share is not None
    ]
    counts = {
        "Lines": request.get("lines"),
        "Fewest agents": request.get("min_agents"),
        "Most agents": request.get("max_agents"),
    }
    figures += [Figure(name, count, "whole") for name, count in counts.items() if count]
    return figures + list(map(_shift_type, request.get("shift_types", ())))


def _forecast_cv(request: Json) -> float | None:
    own = [(queue["arrivals"] or {}).get("forecast_cv", 0) for queue in queues_of(request)]
    return max(request.get("forecast_cv", 0), *own) if own else None


def _queue_inputs(queue: Json) -> Iterator[Figure]:
    yield Figure("AHT", queue["service"].get("mean"), "duration")
    yield from _targets(queue)
    if mean := (queue["patience"] or {}).get("mean"):
        yield Figure("Mean patience", mean, "duration")
    if observed := queue["observed"]:
        yield Figure("Abandonment so far", observed["abandon_probability"], "percent")
        yield Figure("ASA so far", observed["average_speed_of_answer"], "duration")
    if concurrency := queue.get("concurrency"):
        yield Figure("Chats at once", len(concurrency), "whole")
    if max_wait := queue.get("max_wait"):
        yield Figure("Timeout", max_wait, "duration")
    if callback := queue.get("callback"):
        yield Figure("Callback offered after", callback["after"], "duration")
        yield Figure("Callback taken by", callback["probability"], "percent")
    if background := queue.get("background"):
        yield Figure("Task between calls", background["service"].get("mean"), "duration")
        yield Figure("Agents in reserve", background["reserve"], "whole")


def _targets(queue: Json) -> Iterator[Figure]:
    targets = queue.get("targets") or {}
    columns = queue.get("by_interval") or {}
    for field, (name, style) in _BY_INTERVAL.items():
        if column := columns.get(field):
            yield Figure(f"{name}, at least", min(column), style, "by interval")
            yield Figure(f"{name}, at most", max(column), style, "by interval")
    if (level := targets.get("service_level")) and not columns.get("service_level"):
        span = "in every interval"
        if length := targets["window_length"]:
            span = f"over every {length / HOUR:g} hours"
        elif targets["window"] > 1:
            span = f"over every {targets['window']} intervals"
        yield Figure("Target service level", level, "percent", span)
    if queue.get("answer_within") is not None and not columns.get("answer_within"):
        yield Figure("Answered within", queue["answer_within"], "duration")
    for field, (name, style) in _OTHER_TARGETS.items():
        if targets.get(field):
            yield Figure(name, targets[field], style)


def _shift_type(kind: Json) -> Figure:
    parts = []
    if tour := kind["tour"]:
        parts.append(f"{tour['days']} days" + (" in a row" if tour["consecutive"] else " a week"))
    if minutes := " + ".join(f"{each['length'] / 60:g}" for each in kind["breaks"]):
        parts.append(f"breaks of {minutes} min")
    if kind["max_count"] is not None:
        parts.append(f"at most {kind['max_count']:,} people")
    return Figure(
        f"Shift: {kind['name']}", f"{kind['length'] / HOUR:g} hours", note=", ".join(parts)
    )


def defaults_line(assumed: Collection[str]) -> list[str]:
    """Return the line that lists the defaults in use, if there are any."""
    return [f"Defaults in use: {'; '.join(assumed)}."] if assumed else []


def assumptions_of(request: Json) -> list[str]:
    """List the defaults in a request that move its answer."""
    queues: Sequence[Json] = queues_of(request)
    if not queues:
        return []
    hangs_up = any(each["patience"] or each["observed"] or each["balking"] for each in queues)
    has_error = _forecast_cv(request) or any(
        ((each["arrivals"] or {}).get("profile") or {}).get("forecast_cvs") for each in queues
    )
    loses_no_time = all(each["availability"] == 1 for each in (request, *queues))
    uses_shrinkage = "arrivals" in request or "hours_per_week" in request
    is_assumed = {
        "Nobody abandons, however long the wait.": not hangs_up,
        _RULES[request["service_level_rule"]]: hangs_up,
        "The calls come just as forecast, apart from chance.": not has_error,
        "All staffed time is there for calls. Real centres lose 5 to 15% of it.": loses_no_time,
        "There is no shrinkage.": request.get("shrinkage") == 0 and uses_shrinkage,
        "Shrinkage includes the scheduled breaks.": request.get("shrinkage_includes_breaks"),
        "Handle times are exponentially distributed.": all(
            each["service"]["type"] == "exponential" for each in queues
        ),
    }
    return [text for text, applies in is_assumed.items() if applies]
