"""The settings that a planner may give, their defaults, and the choice among their sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from busyhour.model.forecast_error import TYPICAL_CORRELATION
from busyhour.model.measures import Rule
from busyhour.planning.fte import USUAL_HOURS_PER_WEEK

Source = Literal["typed", "file", "calibration", "default"]


@dataclass(frozen=True)
class Settings:
    """What a planner has typed. Each is named after a flag of the commands, and may be left out."""

    defaults: Literal["textbook", "typical"] = "typical"
    """What is assumed where nothing is given: a typical centre, or Erlang's model."""
    cleared: list[str] = field(default_factory=list)
    """The settings that are to have no value, whatever a file or a default says."""
    is_email: bool = False
    """Whether the work can wait, so that nobody hangs up, is blocked or tries again."""

    calls: float | None = None
    """In place of a forecast: a steady rate of this many calls in `per` seconds."""
    per: float | None = None
    agents: float | None = None
    """With `calls`: the agents whose service is to be predicted."""
    handle_time: float | None = None
    fallback_handle_time: float | None = None
    """What a form starts with. Without it, a handle time that nothing gives is refused."""
    service_scv: float | None = None
    patience: float | None = None
    observed_abandonment: float | None = None
    observed_asa: float | None = None
    balking: float | None = None
    availability: float | None = None
    forecast_cv: float | None = None
    error_half_life: float | None = None
    error_floor: float | None = None
    warm_start: bool | None = None
    backlog: int | None = None
    in_progress: int | None = None
    lines: int | None = None
    redial_after_abandon: float | None = None
    redial_after_blocking: float | None = None
    redial_delay: float | None = None
    concurrency: list[float] | None = None
    max_wait: float | None = None
    callback_after: float | None = None
    callback_probability: float | None = None
    background_time: float | None = None
    """The mean time of a task between calls."""
    reserve: int | None = None

    answer_within: float | None = None
    service_level_rule: Rule | None = None
    short_abandon: float | None = None
    service_level: float | None = None
    max_average_speed_of_answer: float | None = None
    max_abandon_probability: float | None = None
    max_delay_probability: float | None = None
    max_occupancy: float | None = None
    max_blocking_probability: float | None = None
    between: list[str] | None = None
    """Other targets for some times of day, such as 20:00-08:00=70/60."""
    window: str | None = None
    """day, week, or a number of intervals."""
    confidence: float | None = None
    min_interval_service_level: float | None = None

    method: str | None = None
    precision: float | None = None
    shrinkage: float | None = None
    shrinkage_includes_breaks: bool | None = None
    min_agents: int | None = None
    max_agents: int | None = None
    infer_open: bool | None = None
    hours_per_week: float | None = None
    daily_risk: bool | None = None

    actual: list[float | None] | None = None
    """For intraday: the calls in each interval since opening."""
    date: str | None = None
    service_level_so_far: float | None = None

    @property
    def is_textbook(self) -> bool:
        """The Erlang methods are to match classic calculators, so they assume no more."""
        return self.defaults == "textbook" or self.method not in (None, "auto", "formula")


USUAL_SERVICE_LEVEL = 0.8
TYPICAL_FADING: Mapping[str, Any] = {
    "error_half_life": TYPICAL_CORRELATION.half_life,
    "error_floor": TYPICAL_CORRELATION.floor,
}
TEXTBOOK: Mapping[str, Any] = {
    "per": 3600.0,
    "patience": None,
    "availability": 1.0,
    "forecast_cv": 0.0,
    **dict.fromkeys(TYPICAL_FADING),
    "shrinkage": 0.0,
    "redial_delay": None,
    "answer_within": 20.0,
    "service_level_rule": "offered",
    "min_interval_service_level": None,  # The routes set this floor from the target.
    "shrinkage_includes_breaks": True,
    "infer_open": True,
    "hours_per_week": USUAL_HOURS_PER_WEEK,
}
TYPICAL: Mapping[str, Any] = {
    **TEXTBOOK,
    **TYPICAL_FADING,
    # These two go together: with both, real months' service levels are predicted within 4 points.
    "patience": 360.0,
    "availability": 0.9,
    "forecast_cv": 0.2,
    "redial_delay": 600.0,
    "shrinkage": 0.3,
}


@dataclass(frozen=True)
class Choices:
    """The choice of each setting's value, which is noted with its source."""

    typed: Settings
    calibration: Mapping[str, Any]
    """A value of None here was measured too, as when nobody hung up."""
    defaults: Mapping[str, Any]
    made: dict[str, tuple[Any, Source]] = field(default_factory=dict)
    overridden: frozenset[str] = frozenset()
    """The settings that are one queue's own, and so are not noted."""

    def __call__(self, name: str, *, file: Any = None, default: Any = None) -> Any:
        """Return a setting's value, given the file's and any default that depends on the task."""
        value, source = choice = self.peek(name, file, default)
        is_in_use = value is not None or source != "default" or name in self.defaults
        if is_in_use and name not in self.overridden:
            self.made.setdefault(name, choice)
        return value

    def peek(self, name: str, file: Any = None, default: Any = None) -> tuple[Any, Source]:
        if (typed := getattr(self.typed, name)) is not None or name in self.typed.cleared:
            return typed, "typed"
        if file is not None:
            return file, "file"
        if name in self.calibration:
            return self.calibration[name], "calibration"
        return self.defaults.get(name) if default is None else default, "default"

    def all(self, *names: str) -> dict[str, Any]:
        return {name: self(name) for name in names}

    def overriding(self, **own: Any) -> "Choices":
        """Return the choices for a queue or station that has some settings of its own."""
        given = {name: value for name, value in own.items() if value is not None}
        return replace(self, typed=replace(self.typed, **given), overridden=frozenset(given))
