"""The staffing question, and its answer as CSV."""

import csv
import datetime as dt
import io
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

import busyhour
from busyhour.delay.transient.budget import Progress
from busyhour.model.measures import MEASURES
from busyhour.model.schedule import Schedule
from busyhour.planning.staffing import StaffingMethod
from busyhour.simulation.estimate import Experiment
from busyhour.simulation.waiting import DayWaiting
from schemas.base import Agents, NonNegative, Schema, Share, built
from schemas.delay import PATIENCE, MeasureColumns, MeasuredQuestion
from schemas.load import HANDLE_TIME, MORNING
from schemas.profiles import IntervalsProfile
from schemas.question import Json, example

_PLAN_COLUMNS = ("agents", "fractional_agents", "scheduled_agents", "erlang_c_agents", *MEASURES)


class Targets(Schema):
    """Give any of them. Every interval that has calls must meet all that are given."""

    service_level: Share | None = None
    """The least share answered within answer_within: 0.8 for 80%."""
    max_average_speed_of_answer: NonNegative | None = None
    """The longest mean wait of answered callers."""
    max_abandon_probability: Share | None = None
    """The largest share who hang up. Needs patience."""
    max_delay_probability: Share | None = None
    """The largest share who wait at all."""
    max_occupancy: Share | None = None
    """The largest share of agents' time spent on calls."""

    def build(self) -> busyhour.Targets:
        return busyhour.Targets(**vars(self))


class StaffingAnswer(MeasureColumns):
    agents: list[int]
    """The agents who must be taking calls in each interval."""
    fractional_agents: list[float]
    """The need before rounding up, for adding queues together."""
    scheduled_agents: list[int]
    """The agents to schedule, allowing for shrinkage."""
    erlang_c_agents: list[int]
    """What Erlang C would have staffed for the same targets."""
    quality: float | None
    """The q of the square-root rule; null for other methods."""


class StaffingRequest(MeasuredQuestion):
    """The fewest agents per interval that meet the targets. Send `Accept: text/csv` for a sheet."""

    model_config = example(
        {
            "arrivals": {"profile": MORNING, "forecast_cv": 0.1},
            "service": HANDLE_TIME,
            "patience": PATIENCE,
            "answer_within": 20,
            "targets": {"service_level": 0.8},
            "shrinkage": 0.3,
        }
    )
    kind, answer_schema = "staffing", StaffingAnswer

    targets: Targets
    shrinkage: Annotated[float, Field(ge=0, le=0.99)] = 0.0
    """The share of scheduled time lost to breaks, training and absence: 0.3 for 30%."""
    min_agents: Agents = 0
    """The fewest agents in any interval, even one without calls."""
    quality: Annotated[float, Field(ge=-10, le=20)] | None = None
    """For square_root: q in m + q√v. By default, the least that meets the targets."""
    method: StaffingMethod = "auto"
    """auto uses the whole scenario and carries the queue over. erlang_c and erlang_a match the
    classic calculators. square_root staffs the load plus q standard deviations."""

    def solve(self, progress: Progress | None) -> Any:
        return busyhour.staffing(
            self.scenario(),
            built("targets", self.targets),
            self.level(),
            shrinkage=self.shrinkage,
            min_agents=self.min_agents,
            quality=self.quality,
            method=self.method,
            progress=progress,
        )

    def experiment(self, answer: Json) -> Experiment:
        scenario = self.scenario()
        return DayWaiting(
            scenario, Schedule(scenario.arrivals.profile, answer["agents"]), self.level()
        )

    def sheet(
        self, answer: Json, labels: Sequence[str] | None = None
    ) -> dict[str, Sequence[object]]:
        """The plan's columns. By default the labels are clock times, taking the unit as seconds."""
        profile = self.arrivals.profile
        assert isinstance(profile, IntervalsProfile)
        opening = profile.opening()
        starts: Sequence[object] = (
            labels if labels is not None else [_label(opening, time) for time in answer["times"]]
        )
        return {"start": starts, "volume": profile.volumes} | {
            name: answer[name] for name in _PLAN_COLUMNS
        }


def _label(opening: dt.datetime | dt.time | None, seconds: float) -> str | float:
    day = dt.datetime.combine(dt.date.min, opening) if isinstance(opening, dt.time) else opening
    try:
        moment = day and day + dt.timedelta(seconds=seconds)
    except OverflowError:
        return seconds
    return (
        seconds if moment is None else (moment if day is opening else moment.timetz()).isoformat()
    )


def as_csv(sheets: Sequence[dict[str, Sequence[object]]]) -> str:
    """Sheets with the same columns, one below another."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(sheets[0])
    for sheet in sheets:
        writer.writerows(zip(*(map(_inert, column) for column in sheet.values()), strict=True))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str):
        return (
            f"'{cell}"
            if cell.lstrip()[:1] in tuple("=+-@＝＋－＠") or cell[:1] in ("\t", "\r")
            else cell
        )
    return round(cell, 6) if isinstance(cell, float) else cell
