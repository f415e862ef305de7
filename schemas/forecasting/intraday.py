"""The request and the answer of /intraday."""

from functools import partial
from typing import Annotated, Any

from pydantic import Field

import busyhour
from busyhour.model.hours import can_wait
from busyhour.model.profiles import MAX_BACKLOG
from schemas.base import ACCEPT_WHOLE_FLOATS, Agents, Date, MeanRoster, Output, Share, Shrinkage
from schemas.forecasting.forecasts import (
    Actual,
    ForecastedArrivals,
    forecast_fields,
)
from schemas.forecasting.risk import EXAMPLE_ERROR
from schemas.parts.examples import EXAMPLE_PATIENCE, EXAMPLE_PROFILE, EXAMPLE_SERVICE
from schemas.parts.measures import MeasuredQuestion
from schemas.question import Call, Json, example
from schemas.staffing.staffing import Targets

Calls = Annotated[int, Field(ge=0, le=MAX_BACKLOG), ACCEPT_WHOLE_FLOATS]


class Adjustment(Output):
    """A run of intervals in which agents should be added, or may be released."""

    start: float
    end: float
    agents: int
    """The largest change in any of them. It is below 0 for a release."""


class IntradayAnswer(ForecastedArrivals):
    """The rest of the day, with a column entry for each remaining interval.

    Times count from the first of those. Agents are as scheduled, before shrinkage.
    """

    times: list[float]
    forecast: list[float]
    """The calls in the original forecast. The updated ones are in `arrivals`."""
    servers: list[float]
    """The agents in the schedule as it stands."""
    needed_agents: list[int]
    change: list[int]
    """How many to add, or to release if it is below 0."""
    adjustments: list[Adjustment]
    service_level_so_far: float | None
    """As given, or as estimated."""
    service_level: float | None
    """The whole day's most likely outcome (its median), if the schedule stays as it is."""
    probability: float | None
    """That the whole day reaches the target, if the schedule stays as it is."""
    probability_if_adjusted: float | None


class IntradayRequest(MeasuredQuestion):
    """Whether today will still reach its target, and how many agents to add or release, and when.

    It joins /reforecast, /service-level-risk and /staffing. Send `Accept: text/csv` for a sheet.
    """

    model_config = example(
        {
            "arrivals": {"profile": EXAMPLE_PROFILE, **EXAMPLE_ERROR},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "answer_within": 20,
            "targets": {"service_level": 0.8},
            "servers": [29, 49, 67, 64, 44, 28],
            "actual": [205, 349],
            "service_level_so_far": 0.71,
        }
    )
    kind = "intraday"
    summary = "Decide what to change for the rest of today"
    answer_schema = IntradayAnswer
    has_sheet = True
    has_experiment = False

    targets: Targets
    """The rest of the day is staffed to these, and higher if that makes up for the morning. Here
    confidence is the wanted probability for the day as a whole."""
    actual: Actual
    """The calls so far, from the day's first interval that has calls in the forecast. Give null for
    one that is unknown. Zeros for all that day's intervals before it may be included."""
    servers: MeanRoster | None = None
    """The agents scheduled in each interval of the forecast. By default, the plan for it."""
    shrinkage: Shrinkage = 0.0
    """The share of them who are lost to breaks, training and absence."""
    min_agents: Agents = 0
    """The fewest agents on calls in any interval from the day's first call to its last."""
    date: Date | None = None
    """The day, in a forecast of several. By default, the first that has calls."""
    service_level_so_far: Share | None = None
    """By default, it is estimated from the calls and the schedule."""
    in_progress: Calls | None = None
    """The calls that agents are handling now. By default, as many as in a steady state."""
    backlog: Calls = 0
    """The callers who are waiting now. Without in_progress, they can only lengthen the queue that
    the calls so far suggest."""

    def call(self) -> Call:
        scenario = self.scenario()
        now = {"date", "service_level_so_far", "in_progress", "backlog"}
        targets = self.targets.build_on(scenario.arrivals.intervals)
        options = self.model_dump(include=now | {"servers", "shrinkage", "min_agents"})
        return partial(busyhour.intraday, scenario, self.actual, targets, self.level(), **options)

    def derived_fields(self, result: Any) -> Json:
        return forecast_fields(result.arrivals, self.arrivals)

    def ignored_fields(self) -> list[str]:
        if can_wait(self.level(), self.scenario().arrivals.intervals):
            return []
        names = "periodic", "warm_start", "backlog", "in_progress"
        return [
            f"arrivals.profile.{name}" for name in names if getattr(self.arrivals.profile, name)
        ]
