"""The schema of an interval report: a forecast's roles, and those of what was achieved."""

import re
from itertools import filterfalse

from busyhour.files.forecast_columns import FORECAST_SCHEMA, infer_forecast
from busyhour.files.tables.cell_types import QUANTITY, CellType
from busyhour.files.tables.mapping import ColumnMapping, ColumnSample, FileSchema, RoleRule
from busyhour.files.tables.options import FileOptions

_OF_A_THRESHOLD = re.compile(r"\d+|s|se[cgk]\w*|within")
_SHARE = CellType.NUMBER | CellType.TEXT  # 95% is not a plain number
_CALL_CONCEPTS = "call contact volume count total actual inbound"
_DURATION_CONCEPTS = "time duration unit average total actual call contact"
DEFAULT_THRESHOLD = 20.0  # seconds, as in the usual target of 80/20
_THRESHOLD = re.compile(
    r"(?:\d\d ?/ ?|within |in |< ?=?|≤ ?)(\d{1,3})(?![\d%/]| %| ?m)|(?<!\d)(\d{1,3}) ?(?:s|\")"
    r"|(?:level|sla?)[ _]?(1[05]|[234][05]|60|120)$",
    re.IGNORECASE,
)


def _actuals_only(role: RoleRule) -> RoleRule:
    """Make a rule reject headings of forecasts, which a report may show beside the actuals."""
    kept = set(role.allowed_concepts.split()) - {"forecast", "expected"}
    return role._replace(allowed_concepts=" ".join(kept))


ROLES = {name: _actuals_only(role) for name, role in FORECAST_SCHEMA.roles.items()} | {
    "volume": _actuals_only(FORECAST_SCHEMA.roles["volume"])._replace(
        patterns="actual offered, offered, actual volume, actual call, actual, volume, call,"
        "contact, inbound"
    ),
    "forecast": RoleRule(
        CellType.NUMBER,
        "forecast, expected",
        f"{_CALL_CONCEPTS} offered forecast expected",
        is_minor=True,
    ),
    "abandon_rate": RoleRule(_SHARE, "abandoned share", _CALL_CONCEPTS),
    "service_level": RoleRule(
        _SHARE,
        "level, answered share unit, answered unit",
        f"{_CALL_CONCEPTS} share level answered unit average time",
    ),
    "speed_of_answer": RoleRule(
        QUANTITY,
        "speed, answered wait, wait, queue time average, queue answered time",
        f"{_DURATION_CONCEPTS} answered queue",
    ),
    "abandon_time": RoleRule(
        QUANTITY,
        "abandoned wait, abandoned time, abandoned duration",
        f"{_DURATION_CONCEPTS} queue",
    ),
    "agents": RoleRule(
        CellType.NUMBER,
        "agent actual, staffed actual, agent, staffed",
        "staffed count average total",
    ),
    "staffed_time": RoleRule(
        QUANTITY,
        "staffed time, staffed duration, staffed unit, agent unit, agent time",
        "agent time duration unit total actual",
        displaces=("agents",),
    ),
    "occupancy": RoleRule(_SHARE, "occupancy", "share agent average actual"),
}


_ALTERNATIVES = {
    "staffed_time": ("agents",),
    "occupancy": ("agents", "staffed_time"),
    "abandon_rate": ("abandoned",),
}


def threshold_in(heading: str) -> float | None:
    """Return the seconds in a heading such as "SL 80/20" or "Answered within 30s", or None."""
    found = _THRESHOLD.search(heading.strip())
    return float(next(filter(None, found.groups()))) if found else None


def report_schema(answer_within: float | None) -> FileSchema:
    """Return a report's schema, which prefers the service level for this threshold."""

    def infer(mapping: ColumnMapping, options: FileOptions) -> None:
        _choose_service_level(mapping, answer_within)
        for role, others in _ALTERNATIVES.items():
            if any(mapping.has(other) and not mapping.is_weak(other) for other in others):
                mapping.unassign(role, reason="another column gives this")
        infer_forecast(mapping, options)
        unknown = [each for each in mapping.unmapped(_SHARE) if each.names_only("share name")]
        shares = [
            each
            for each in unknown
            if each.share(lambda cell: "%" in cell) or each.mentions("share")
        ]
        if shares and mapping.lacks("service_level"):
            mapping.ask_which("service_level", shares, mapping.naming(service_level=None))
        figures = [
            c for c in mapping.unmapped(CellType.NUMBER) if c not in shares and not c.is_serial
        ]
        agents = [c for c in figures if c.mentions("agent") or (c in unknown and c.heading)]
        if agents and mapping.lacks("agents", "staffed_time", "occupancy"):
            agents.sort(key=lambda each: not each.mentions("agent"))
            mapping.ask_which("agents", agents, mapping.naming(agents=None))

    return FORECAST_SCHEMA._replace(kind="report", roles=ROLES, infer=infer)


def _choose_service_level(mapping: ColumnMapping, answer_within: float | None) -> None:
    """Choose among columns of service levels by their threshold. A constant one is a target."""
    if "service_level" in mapping.explicit or "service_level" not in mapping.roles:
        return

    def rank(column: ColumnSample) -> tuple[bool, bool, bool]:
        is_target = len(set(column.values)) == 1 < len(column.values)
        is_wanted = threshold_in(column.heading) == (answer_within or DEFAULT_THRESHOLD)
        return not is_target, is_wanted, "%" in column.heading

    mapping.unassign("service_level")
    levels = list(filter(ROLES["service_level"].match, mapping.unmapped()))
    best = max(map(rank, levels))
    mapping.set_aside("another column is the service level", *(c for c in levels if rank(c) < best))
    for column in (each for each in levels if threshold_in(each.heading)):
        words = tuple(filterfalse(_OF_A_THRESHOLD.fullmatch, column.parsed_heading.unknown_words))
        column.parsed_heading = column.parsed_heading._replace(unknown_words=words)
    mapping.match_headings("service_level")
