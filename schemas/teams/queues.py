"""What the routes for skills and for networks share: a queue, and the centre's own fields."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

import busyhour
from busyhour.model.centre import MAX_QUEUES
from busyhour.model.routing import Departure
from schemas.base import (
    Name,
    NonNegative,
    Output,
    Schema,
    Share,
    Shrinkage,
)
from schemas.parts.by_interval import ByIntervalFields
from schemas.parts.measures import Columns, ServiceLevelFields
from schemas.parts.opening_hours import OpeningHoursFields
from schemas.parts.profiles import ForecastCv
from schemas.parts.scenario import Arrivals, Availability, Lines, Scenario
from schemas.question import Json, Question
from schemas.staffing.staffing import Targets


class Route(Schema):
    """A transfer: where a customer goes next."""

    to: Name
    """The name of the next station or queue, which may be this one."""
    probability: Share = 1.0
    """The share of them who go there. Those who follow no route leave."""
    when: Departure = "served"
    """Who follows it: those served here, or those who reach max_wait. Their wait starts afresh."""


class Queue(ByIntervalFields, Scenario):
    """One type of call. All queues have constant rates, or all have the same intervals."""

    name: Name
    arrivals: Arrivals | None = None  # type: ignore[assignment]
    """From outside. A queue that takes only transfers has none."""
    answer_within: NonNegative | None = None
    """The threshold of this queue's service level."""
    routes: Annotated[list[Route], Field(max_length=MAX_QUEUES)] = Field(default=[])
    """The transfers of callers who are served, or time out."""

    def build(self) -> busyhour.Queue:
        routes = [busyhour.Route(**vars(route)) for route in self.routes]
        return busyhour.Queue(
            self.name, self.scenario(), self.answer_within, routes, self.columns()
        )


class QueueWithTargets(Queue):
    """A queue to be staffed."""

    targets: Targets | None = None


def targets_by_name(
    queues: Sequence[QueueWithTargets], centre: busyhour.Centre, field: str
) -> dict[str, busyhour.Targets]:
    return {
        queue.name: (queue.targets or Targets()).build_on(
            centre.profile, f"{field}.{place}.targets", queue.by_interval
        )
        for place, queue in enumerate(queues)
        if queue.targets or (queue.by_interval and queue.by_interval.service_level)
    }


class QueueMeasures(Columns):
    """The measures per visit, by the interval in which the visit arrives. Occupancy is that of the
    agents who have the queue's skill. An answer that an earlier release stored may have nulls."""

    name: str
    visits: float | None = None
    """The mean number of visits here, per customer who enters."""
    arrival_rate: list[float] | None = None
    """Visits per time unit, from outside and by transfer."""
    offered_load: list[float] | None = None
    """In Erlangs: that rate times the mean handle time."""
    servers: list[float] | None = None
    """The agents on duty who have its skill; null for a menu."""


class EndToEnd(Output):
    """The measures of a whole journey, per customer who enters."""

    completion_probability: float | None
    """The share who never hang up, and are never turned away."""
    mean_total_wait: float | None
    """The waits at all visits together; null if one of them has no limit."""
    mean_total_time: float | None
    """The waits and the service times together."""


class CentreQuestion(OpeningHoursFields, Question, ServiceLevelFields):
    """The fields that hold for a whole centre."""

    has_sheet = True

    forecast_cv: ForecastCv = 0.0
    """Forecast error: one factor on all the arrivals. A queue's own is independent of it."""
    availability: Availability = 1.0
    """The share of staffed time that is really there for calls. A queue's own multiplies it."""
    lines: Lines | None = None
    """The most callers in service and waiting, in all queues together. A menu holds none."""
    shrinkage: Shrinkage = 0.0
    """The share of scheduled time lost to breaks, training and absence. Only staffing uses it."""

    def centre_fields(self) -> Json:
        """Return the keywords that `Centre` and `Network` share."""
        names = "forecast_cv", "service_level_rule", "short_abandon", "availability", "lines"
        return {name: getattr(self, name) for name in names}

    def opening_hours(self, centre: busyhour.Centre, *, is_plan: bool) -> list[bool] | None:
        has_agents = not is_plan or any(each.min_agents for each in centre.groups)
        return self.open_intervals(centre.profile, has_agents=has_agents)
