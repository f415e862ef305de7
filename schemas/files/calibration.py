"""The options and the answer of /calibrate."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

import busyhour
from busyhour.model.measures import Rule
from busyhour.model.scenario import MAX_CONCURRENCY, MAX_SERVERS
from schemas.base import NonNegative, Output, Positive, Share
from schemas.files.reading import FileAnswer
from schemas.files.uploads import Estimate, FitQuery, UnusualDay, fit_json
from schemas.parts.scenario import ChatFactor, ForecastCorrelation, Scenario
from schemas.question import Answer, Json


class CalibrateQuery(FitQuery):
    answer_within: NonNegative | None = None
    """The threshold of the report's service level, in seconds. By default its heading's, or 20."""
    service_level_rule: Rule = "offered"
    """How the report's service level counts callers who hang up."""
    hold_out: Annotated[int, Field(ge=0)] | None = None
    """How many last days to hold out, as a test. By default a quarter, up to 20."""
    lines: Annotated[int, Field(ge=1, le=MAX_SERVERS)] | None = None
    """The centre's lines. The report's calls are then those that got one."""
    redial_after_abandon: Share = 0.0
    """The chance of calling again after hanging up. Redials are then taken out of the volumes."""
    redial_after_blocking: Share = 0.0
    """The chance of calling again after a busy signal."""
    redial_delay: Positive | None = None
    """The mean seconds until a redial."""
    concurrency: Annotated[list[ChatFactor], Field(max_length=MAX_CONCURRENCY)] = Field(default=[])
    """For chat: the factor on handle time at 1, 2, 3, ... chats at once. Repeat it for each."""

    @staticmethod
    def answer_schema() -> type[Answer]:
        return CalibrateAnswer

    def read(self, data: bytes) -> Json:
        report = busyhour.read_report(data, self.options(), self.queue, self.answer_within)
        chances = self.redial_after_abandon, self.redial_after_blocking
        delay = busyhour.Exponential(self.redial_delay) if self.redial_delay else None
        found = busyhour.calibrate(
            report,
            self.answer_within,
            self.service_level_rule,
            choice=self.days(),
            interval=self.interval,
            hold_out=self.hold_out,
            lines=self.lines,
            redial=busyhour.Redial(*chances, delay) if any(chances) or delay else None,
            concurrency=self.concurrency or None,
        )
        return fit_json(found, "matched_totals")


class Predictions(Output):
    """One measure, as each of three models predicts it."""

    calibrated: float
    uncalibrated: float
    """With the same patience, and an availability of 1."""
    erlang_c: float


class Outcome(Predictions):
    """The predictions for a period, beside what the centre achieved."""

    calls: float
    achieved: float


class HeldOutDay(Outcome):
    """A day that the fit did not see."""

    date: dt.date


class HeldOut(Output):
    """The last days, predicted from their calls and agents by a fit to the days before."""

    measure: Literal["service_level", "average_speed_of_answer"]
    availability: float
    """As fitted without these days."""
    days: list[HeldOutDay]
    overall: Outcome
    day_error: Predictions
    """The mean size of a day's error."""
    interval_error: Predictions
    """The mean size of an interval's error, weighted by calls."""


class CalibrationDiagnostics(Output):
    """The fitted parameters, and how well they predict the days held out."""

    rows: int
    """The rows of data in the file."""
    calls: float
    days: int
    answer_within: float
    """The threshold that was used."""
    availability: Estimate | None
    """This and the next two are null if the columns did not allow a fit."""
    mean_patience: Estimate | None
    forecast_cv: Estimate | None
    forecast_correlation: ForecastCorrelation | None = None
    """How the forecast error fades through the day; null if there is none."""
    unusual_days: list[UnusualDay]
    """Holidays and other outliers, left out of the profile and of forecast error."""
    held_out: HeldOut | None
    assumed: list[str]
    """What could not be fitted, and what stands in for it."""
    is_plausible: bool = True
    """False for an availability that real centres do not have. Check the report before using it."""


class CalibrateAnswer(FileAnswer):
    """The scenario that reproduces an interval report."""

    kind: Literal["calibrate"]
    scenario: Scenario
    """Ready to post to /staffing, with targets added. Times are in seconds."""
    diagnostics: CalibrationDiagnostics
    unmeasured: list[str] = Field(default=[])
    """The settings of /assemble that the file could not show, such as forecast_cv."""
