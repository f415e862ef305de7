"""The options and answers of the routes that read files."""

import datetime as dt
import hashlib
from abc import abstractmethod
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

import busyhour
from busyhour.errors import require
from busyhour.files import forecasts as forecast_files
from busyhour.files.demand import (
    aligned,
    looks_like_history,
    mean_handle_time,
    read_demand,
    shape_over,
    span_of,
    total_of,
)
from busyhour.files.tables.dates import parse_weekdays
from busyhour.files.tables.layout import (
    MAX_INTERVAL,
    DateOrder,
    DayShape,
    DecimalMark,
    DurationUnit,
    RepeatedRows,
)
from busyhour.files.tables.options import FIRST_YEAR, LAST_YEAR, parse_columns, parse_values
from busyhour.files.tables.reading import attach_reading
from busyhour.fitting.calibrate import Calibration
from busyhour.fitting.fit import Fit
from busyhour.model.distribution import Distribution
from busyhour.planning.assembly.callers import profile_json
from busyhour.planning.assembly.fits import unmeasured_in
from schemas.base import NonNegative, Output
from schemas.failures import checked_answer
from schemas.files.reading import FileAnswer, SetAside
from schemas.parts.profiles import IntervalsProfile
from schemas.parts.scenario import ForecastCorrelation, Scenario
from schemas.question import ENGINE_VERSION, Answer, Json, versioned


class FileQuery(BaseModel):
    """The options that every route which reads a file shares."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    column: list[str] = []
    """Name a column, as role=heading or role=number; role= alone names none, and ignored=heading
    leaves one out. May be repeated."""
    value: list[str] = []
    """Explain a word in a cell, as meaning=word. In a log the meanings are answered, abandoned,
    timed_out, inbound, outbound, internal and ignored. In a schedule they are hours such as
    08:00-16:00, off, working, and queue:NAME. May be repeated."""
    date_order: DateOrder | None = None
    """For dates such as 03/04/2026."""
    decimal: DecimalMark | None = None
    """For numbers such as 1.180."""
    duration_unit: DurationUnit | None = None
    """For durations that are bare numbers, with no unit in their heading."""
    encoding: str | None = None
    """Such as cp1252. Detected if left out."""
    sheet: str | None = None
    """A workbook's sheet. By default the only one that has the right headings."""
    timezone: str | None = None
    """The centre's zone, such as Europe/Paris. It places clock changes, and a log's UTC times."""
    separator: str | None = None
    """The character between cells, or the word tab. Detected if left out."""
    year: Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)] | None = None
    """For dates that have none: the year of the earliest."""
    layout: str | None = None
    """The `reading.layout` of an earlier file with the same headings, as JSON, or the name of a
    preset. The other options override it."""
    strict: bool = False
    """Ask even about a file's only sensible reading, if it rests on values alone."""
    repeated_rows: RepeatedRows | None = None
    """Whether rows for the same interval add up, or the last of them counts."""
    first_day: str | None = None
    """The date, such as 2026-06-01, of a grid's first column, if its headings have no month."""
    talk_includes_wait: bool | None = None
    """Whether a log's talk time runs from the call's arrival."""

    def options(self) -> busyhour.FileOptions:
        shared = self.model_dump(include=set(FileQuery.model_fields) - {"column", "value"})
        columns = parse_columns(self.column)
        values = parse_values(self.value)
        return busyhour.FileOptions(columns, values=values, **shared)

    @staticmethod
    @abstractmethod
    def answer_schema() -> type[Answer]: ...

    @abstractmethod
    def read(self, data: bytes) -> Json:
        """Return the fields of the answer for a file, apart from its hash."""

    def answer(self, data: bytes) -> bytes:
        digest = hashlib.sha256(f"{ENGINE_VERSION} {self.model_dump_json()} ".encode())
        digest.update(data)
        (kind,) = get_args(self.answer_schema().model_fields["kind"].annotation)
        named = versioned(kind) | {"scenario_hash": digest.hexdigest()[:32]}
        return checked_answer(
            self.answer_schema(), lambda: self.read(data) | named, nan_is_missing=True
        )


class ForecastQuery(FileQuery):
    interval: Annotated[int, Field(ge=1, le=MAX_INTERVAL)] | None = None
    """The length of an interval in seconds. Rows of another length are regrouped, with their calls
    and work conserved. For totals that are spread over opening hours it is 1800 if left out."""
    opening: str | None = None
    """Spread daily, weekly or monthly totals over these hours, such as 08:00-20:00."""
    weekdays: str | None = None
    """Spread weekly or monthly totals over these days only, such as mon-fri."""
    shape: Annotated[list[NonNegative], Field(max_length=1440)] = []
    """How calls spread over equal parts of the opening hours, such as the volumes of a fitted
    day. Repeat it for each part. They spread evenly if it is left out."""
    day_shape: DayShape | None = None
    """In place of shape, spread totals as in a typical day: even, or with a morning and an
    afternoon peak. A day or a week that never closes is then periodic."""
    add_queues: bool = False
    """Put all the queues on the same intervals, and give their `total`."""
    first_date: dt.date | None = None
    """Leave out earlier days."""
    last_date: dt.date | None = None
    """Leave out later days."""

    @staticmethod
    def answer_schema() -> type[Answer]:
        return ForecastAnswer

    def read(self, data: bytes) -> Json:
        has_both = self.shape and self.day_shape
        require(not has_both, "day_shape", "contradicts shape: give only one")
        read = read_demand(
            data,
            self.options(),
            self.interval,
            opening=self.opening,
            weekdays=self.weekdays,
            shape=shape_over(self.opening, self.shape) if self.shape else None,
            day_shape=self.day_shape,
            first_date=self.first_date,
            last_date=self.last_date,
        )
        with attach_reading(read.reading):
            forecasts = aligned(read.forecasts) if self.add_queues else read.forecasts
        return {
            "forecasts": list(map(_forecast_json, forecasts)),
            "total": _forecast_json(total_of(forecasts)) if self.add_queues else None,
            "looks_like_history": looks_like_history(read),
            **span_of(read),
            "method": "table",
            "warnings": read.warnings,
            "reading": read.reading,
        }


class FitQuery(FileQuery):
    interval: Annotated[int, Field(ge=60, le=86_400)] = 1800
    """The length of the fitted profile's intervals, in seconds."""
    queue: list[str] = []
    """Use only this queue. May be repeated. All are pooled if left out."""
    weekdays: str | None = None
    """Use only these days of the week, such as mon-fri or sat,sun."""
    first_date: dt.date | None = None
    """Leave out earlier days."""
    last_date: dt.date | None = None
    """Leave out later days."""

    def days(self) -> busyhour.DayChoice:
        return busyhour.DayChoice(parse_weekdays(self.weekdays), self.first_date, self.last_date)

    @staticmethod
    def answer_schema() -> type[Answer]:
        return FitAnswer

    def read(self, data: bytes) -> Json:
        days = self.days()
        log = busyhour.read_calls(data, self.options(), self.queue)
        return fit_json(busyhour.fit(log, self.interval, days))


class TeamRoster(Output):
    """A team's agents in each interval."""

    name: str
    servers: list[float]
    shrinkage_taken: float | None = None
    """The share of paid time that is already off them."""


class Forecast(Output):
    """The calls to one queue in each interval."""

    queue: str | None
    """Its name in the file, if it has one."""
    profile: IntervalsProfile
    """Ready to post as arrivals.profile. Times are in seconds."""
    labels: list[str]
    """Each interval's start on the file's own clock, which may jump at a clock change."""
    servers: list[float] | None
    """The file's column of agents, if it has one, ready for /delay-profile."""
    mean_handle_time: float | None = None
    """Over all its calls, ready to post as service.mean; null if the file has no handle times."""
    forecast_cv: float | None = None
    """The file's column of that name, as our own forecasts and workbooks have it."""
    shrinkage_taken: float | None = None
    """If the file is a plan from here: the share of paid time that is already off `servers`."""
    has_outcomes: bool = False
    """Whether the file counts answered or abandoned calls, and so reports calls that came."""
    teams: list[TeamRoster] = Field(default=[])
    """If the file is a plan for teams from here: those of the whole centre."""


class ForecastAnswer(FileAnswer):
    """The forecasts in a file, one for each queue."""

    kind: Literal["forecast"]
    forecasts: list[Forecast]
    total: Forecast | None = None
    """With add_queues: the calls and agents added up, and handle times weighted by calls."""
    looks_like_history: bool = False
    """Whether the file seems to hold past calls, which are for /volume-forecast."""
    first_week_ends: dt.date | None = None
    """If the file spans a week of dates or more: the `last_date` that keeps its first week."""
    is_long: bool = False
    """Whether it spans over five weeks, so that a first look had better be at one."""


class Estimate(Output):
    """A fitted value and its standard error."""

    value: float
    standard_error: float | None


class UnusualDay(Output):
    """A day whose volume is an outlier."""

    date: dt.date
    calls: int
    factor: float
    """Its calls over what an ordinary day would have had."""


class Diagnostics(Output):
    """What was found in a call log, and how well the scenario fits it."""

    rows: int
    """The rows of data in the file."""
    calls: int
    """The usable calls on the chosen days."""
    answered: int
    abandoned: int
    timed_out: int = 0
    """Those whose wait a timer or an overflow ended. They were offered, and did not hang up."""
    days: int
    """The ordinary days, whose mean is the profile."""
    set_aside: list[SetAside]
    unusual_days: list[UnusualDay]
    """Holidays and other outliers, left out of the profile and of forecast error."""
    forecast_cv: Estimate
    """Forecast error of the load, so changes in handle time from day to day count too."""
    forecast_correlation: ForecastCorrelation | None = None
    """How that error fades through the day; null if there is none."""
    volume_cv: float
    """What the volumes alone would give."""
    arrival_dispersion: Estimate
    """Variance over mean of counts within a minute or two. 1 for Poisson arrivals."""
    mean_handle_time: Estimate
    service_scv: Estimate
    i2: Estimate
    """What dependence among handle times adds to peakedness."""
    mean_patience: Estimate | None
    """The time waited per caller who hung up, which is the mean that Erlang A wants."""
    service_ks_distance: float
    """The largest gap between the fitted and the observed distribution of handle times."""
    observed_peakedness: float | None
    """From the log itself, across days, had every call been answered at once."""
    fitted_peakedness: float
    """The peakedness of the fitted scenario, which should agree with the observed one."""


class FitAnswer(FileAnswer):
    """The scenario of a call log's mean day."""

    kind: Literal["fit"]
    scenario: Scenario
    """Ready to post to /staffing, with targets added. Times are in seconds."""
    diagnostics: Diagnostics
    unmeasured: list[str] = Field(default=[])
    """The settings of /assemble that the file could not show, such as forecast_cv."""


def error_json(arrivals: busyhour.Arrivals) -> Json:
    """Return the fields of `arrivals` that give its forecast error, apart from the profile's."""
    correlation = arrivals.forecast_correlation
    cv = {"forecast_cv": arrivals.forecast_cv} if arrivals.forecast_cvs is None else {}
    return cv | _without_empty(forecast_correlation=correlation and vars(correlation))


def _forecast_json(forecast: forecast_files.Forecast) -> Json:
    return {
        "queue": forecast.queue,
        "profile": profile_json(forecast.profile),
        "labels": forecast.labels,
        "servers": forecast.servers,
        "mean_handle_time": mean_handle_time(forecast.profile),
        "forecast_cv": forecast.forecast_cv,
        "shrinkage_taken": forecast.shrinkage_taken,
        "has_outcomes": forecast.has_outcomes,
        "teams": [
            {"name": team.queue, "servers": team.servers, "shrinkage_taken": team.shrinkage_taken}
            for team in forecast.teams
        ],
    }


def fit_json(fitted: Fit | Calibration, method: str = "mean_day") -> Json:
    """Return the fields of the answer of /fit or /calibrate."""
    answer = {
        "scenario": _scenario_json(fitted.scenario),
        "diagnostics": fitted.diagnostics,
        "method": method,
        "warnings": fitted.warnings,
        "reading": fitted.reading,
    }
    return answer | {"unmeasured": unmeasured_in(answer)}


def _scenario_json(scenario: busyhour.Scenario) -> Json:
    """Return a fitted scenario in the form that a request takes."""
    arrivals = scenario.arrivals
    batch = arrivals.batch_size
    gap = arrivals.interarrival
    dependence = scenario.dependence
    repeats = isinstance(dependence, busyhour.RandomlyRepeated) and 1 - 1 / dependence.runs.mean
    return _without_empty(
        arrivals=_without_empty(
            profile=profile_json(arrivals.intervals),
            interarrival=not gap.is_exponential and {"type": "gamma", "scv": round(gap.scv, 3)},
            batch_size=batch.mean > 1 and {"type": "geometric", "mean": round(batch.mean, 3)},
        )
        | error_json(arrivals),
        service=_distribution_json(scenario.service),
        dependence=repeats and {"type": "rrs", "p": round(repeats, 3)},
        patience=scenario.patience and _distribution_json(scenario.patience),
        availability=scenario.availability != 1 and scenario.availability,
        lines=scenario.lines,
        redial=scenario.redial and _redial_json(scenario.redial),
        concurrency="concurrency" in scenario.extensions and list(scenario.concurrency),
        max_wait=scenario.max_wait,
    )


def _redial_json(redial: busyhour.Redial) -> Json:
    return vars(redial) | {"delay": redial.delay and _distribution_json(redial.delay)}


def _distribution_json(times: Distribution) -> Json:
    """Return a fitted distribution, which is always of a two-moment family, as JSON."""
    family = type(times).__name__.lower()
    return _without_empty(
        type=family,
        mean=float(f"{times.mean:.5g}"),
        scv=family != "exponential" and round(times.scv, 4),
    )


def _without_empty(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value}
