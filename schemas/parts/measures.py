"""The measures of waiting, and the fields that define the service level."""

from pydantic import Field

from busyhour.model.measures import Rule, ServiceLevel
from schemas.base import (
    NonNegative,
    Output,
    Schema,
)
from schemas.parts.scenario import Scenario
from schemas.question import Prediction, Question


class Measures(Output):
    """What callers meet. A measure that does not exist is null."""

    delay_probability: float | None
    """The share of callers who find every agent busy."""
    service_level: float | None
    """The share answered within answer_within, counted by service_level_rule."""
    mean_wait: float | None
    """Over all callers, until they are answered, hang up, time out or take a callback."""
    average_speed_of_answer: float | None
    """The mean wait of those who are answered on the line."""
    abandon_probability: float | None
    """The share who hang up."""
    mean_queue_length: float | None
    """The callers waiting, on the line or for a callback, averaged over time."""
    occupancy: float | None
    """The share of agents' time on duty that is spent on calls; for chat, of their slots in use."""
    blocking_probability: float | None
    """The share of attempts that get a busy signal. The measures above are over the others."""
    lost_probability: float | None
    """The share of first attempts that are never served, even by redialling."""
    timeout_probability: float | None = None
    """The share who reach max_wait."""
    callback_probability: float | None = None
    """The share who take a callback."""
    mean_callback_wait: float | None = None
    """From their arrival until an agent starts to call them."""
    background_rate: float | None = None
    """The tasks of background work that are done per time unit."""


class Columns(Output):
    """The measures as parallel arrays, and over the whole span."""

    delay_probability: list[float | None]
    """This and the next twelve are the measures of `overall`, by interval or time."""
    service_level: list[float | None]
    mean_wait: list[float | None]
    average_speed_of_answer: list[float | None]
    abandon_probability: list[float | None]
    mean_queue_length: list[float | None]
    occupancy: list[float | None]
    blocking_probability: list[float | None]
    lost_probability: list[float | None]
    timeout_probability: list[float | None] = Field(default=[])
    """This and the next three are empty in an answer that was stored before release 2.0."""
    callback_probability: list[float | None] = Field(default=[])
    mean_callback_wait: list[float | None] = Field(default=[])
    background_rate: list[float | None] = Field(default=[])
    overall: Measures


class MeasureColumns(Columns, Prediction):
    """An answer that has the measures for each interval or time."""

    times: list[float]
    """The start of each interval, or the times asked for."""


class ServiceLevelFields(Schema):
    """The fields that say how callers who hang up count in the service level."""

    service_level_rule: Rule = "offered"
    """How callers who hang up count. offered: as misses. exclude_early_abandons: not at all, if
    within the threshold. count_early_abandons: as hits, if within it. answered: never. virtual: by
    the wait that they would have had."""
    short_abandon: NonNegative = 0.0
    """Callers who hang up sooner are left out of the service level and the abandon rate."""


class MeasuredQuestion(Question, ServiceLevelFields, Scenario):
    """A request whose answer has the waiting measures of one queue."""

    answer_within: NonNegative | None = None
    """The service level's threshold: 20 for "80% in 20 seconds". Without it, that is null."""

    def level(self) -> ServiceLevel:
        return ServiceLevel(self.answer_within, self.service_level_rule, self.short_abandon)
