"""The request and the answer of /assemble."""

from typing import Annotated, Any

from pydantic import Field

from busyhour.files import forecasts
from busyhour.files.demand import checked_labels
from busyhour.files.forecasts import MAX_INTERVALS
from busyhour.files.stations import StationRow
from busyhour.model.centre import MAX_GROUPS, MAX_QUEUES
from busyhour.model.shift_types import MAX_TYPES
from busyhour.planning.assembly import fits
from busyhour.planning.assembly.request import Inputs, QueueTargets, Task, assemble
from busyhour.planning.assembly.settings import Settings, Source
from schemas.base import MeanRoster, Schema, build_field, encode, list_length
from schemas.parts.examples import EXAMPLE_PROFILE
from schemas.parts.profiles import ForecastCv, IntervalsProfile
from schemas.parts.scenario import ForecastCorrelation, Scenario
from schemas.parts.shift_types import ShiftType
from schemas.question import Versioned, example, versioned
from schemas.teams.skills import GroupToStaff

ShrinkageTaken = Annotated[float, Field(ge=0, lt=1)]


class PlannedTeam(Schema):
    """A team's agents in a plan. For the task predict, they replace its group's or station's."""

    name: str
    servers: MeanRoster
    shrinkage_taken: ShrinkageTaken | None = None


class Demand(Schema):
    """One queue's forecast, as /forecast or /volume-forecast gives it."""

    queue: str | None = None
    profile: IntervalsProfile
    labels: Annotated[list[str], list_length(MAX_INTERVALS)] | None = None
    """Each interval's start. Queues whose intervals differ are aligned by them."""
    servers: MeanRoster | None = None
    mean_handle_time: float | None = None
    """Ignored, since it follows from the profile."""
    forecast_cv: ForecastCv | None = None
    forecast_correlation: ForecastCorrelation | None = None
    shrinkage_taken: ShrinkageTaken | None = None
    """The share of paid time that is already off `servers`. It is not taken off again."""
    has_outcomes: bool = False
    """Whether these calls really came, so that a prediction for them has no forecast error."""
    teams: Annotated[list[PlannedTeam], list_length(MAX_GROUPS, 0)] = Field(default=[])

    def build(self) -> forecasts.Forecast:
        profile = build_field("profile", self.profile)
        correlation = self.forecast_correlation.build() if self.forecast_correlation else None
        labels = checked_labels(profile, self.labels)
        return forecasts.Forecast(
            self.queue,
            profile,
            labels,
            self.servers,
            self.forecast_cv,
            correlation,
            shrinkage_taken=self.shrinkage_taken,
            has_outcomes=self.has_outcomes,
            teams=tuple(
                forecasts.Forecast(
                    each.name, profile, labels, each.servers, shrinkage_taken=each.shrinkage_taken
                )
                for each in self.teams
            ),
        )


class Fit(Schema):
    """These fields of an answer of /fit or /calibrate. The scenario's profile may be left out."""

    scenario: Scenario
    unmeasured: list[str] = Field(default=[])


class Team(GroupToStaff):
    servers: MeanRoster | None = None
    """For the task predict: its agents, before shrinkage."""


class AssembleRequest(Schema):
    """Turn a planner's inputs into a route's request, as the commands and the page do.

    Each value is the first that exists of: the setting, the demand's, the fits', and a default.
    Times are in seconds. The values are checked by the route that the request is posted to.
    """

    model_config = example(
        {
            "task": "staff",
            "demand": [{"profile": EXAMPLE_PROFILE}],
            "settings": {"handle_time": 258},
        }
    )

    task: Task
    """predict says what a roster will deliver, and risk on how many days it reaches its target."""
    demand: Annotated[list[Demand], list_length(MAX_QUEUES, 0)] = Field(default=[])
    """One forecast, or several if groups or stations share them."""
    total: Demand | None = None
    """The forecast of several queues' total, whose error they then all have."""
    fits: Annotated[list[Fit], list_length(2, 0)] = Field(default=[])
    """A call log's, a report's, or both in that order."""
    settings: Settings = Field(default_factory=Settings)
    groups: Annotated[list[Team], list_length(MAX_GROUPS, 0)] = Field(default=[])
    stations: Annotated[list[StationRow], list_length(MAX_QUEUES, 0)] = Field(default=[])
    queue_targets: dict[str, QueueTargets] = Field(default={})
    """With groups: the queues' own, by name."""
    shift_types: Annotated[list[ShiftType], list_length(MAX_TYPES, 0)] = Field(default=[])
    """By default, eight hours with a lunch, and four hours."""

    def answer(self) -> bytes:
        inputs = Inputs(
            [build_field(f"demand.{i}", each) for i, each in enumerate(self.demand)],
            self.settings,
            [
                fits.Fit(each.scenario.model_dump(exclude_defaults=True), each.unmeasured)
                for each in self.fits
            ],
            build_field("total", self.total) if self.total else None,
            [build_field(f"groups.{i}", each) for i, each in enumerate(self.groups)],
            self.stations,
            self.queue_targets,
            [each.model_dump(exclude_defaults=True) for each in self.shift_types],
        )
        kind, request, _, values = assembly = assemble(self.task, inputs)
        settings = {name: value for name, (value, _) in values.items()}
        sources = {name: source for name, (_, source) in values.items()}
        found = versioned(kind) | {"request": request, "settings": settings, "sources": sources}
        found["fit_behind"] = fits.fit_behind(inputs.fits)
        return encode(found | {"assumed": assembly.assumed})


class AssembleAnswer(Versioned):
    kind: str
    """The route to post it to."""
    request: dict[str, Any]
    settings: dict[str, Any]
    """The value of each setting that bears on the request."""
    sources: dict[str, Source]
    """Where each of those came from."""
    fit_behind: dict[str, int]
    """For a setting whose source is calibration: which of the fits gave it, counted from 0."""
    assumed: dict[str, str]
    """Each default that moves the answer, in words."""
