"""The scenario that the routes share."""

from typing import Annotated, Any

from pydantic import Field, field_validator

import busyhour
from busyhour.errors import require
from busyhour.fitting.patience import patience_from_figures
from busyhour.model import forecast_error
from busyhour.model import scenario as model
from busyhour.model.batches import SINGLE
from busyhour.model.distribution import Distribution as Times
from busyhour.model.distributions import Exponential
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.redial import Redial as RedialModel
from busyhour.model.routing import no_arrivals
from schemas.base import (
    ACCEPT_WHOLE_FLOATS,
    Agents,
    NonNegative,
    Positive,
    Schema,
    Share,
    build_field,
    list_length,
)
from schemas.parts.dependence import Dependence, RandomlyRepeated
from schemas.parts.distributions import BatchSize, Distribution, Interarrival
from schemas.parts.profiles import ForecastCv, Profile

_POISSON = Exponential()
_POISSON_ONE_AT_A_TIME = ("exponential",), ("fixed", 1), ("geometric", 1), ("pmf", [1])
_FINITE_SERVER_FIELDS = (
    "patience",
    "observed",
    "balking",
    "lines",
    "redial",
    "concurrency",
    "max_wait",
    "callback",
    "background",
)
Lines = Annotated[int, Field(ge=1, le=model.MAX_SERVERS), ACCEPT_WHOLE_FLOATS]
Availability = Annotated[float, Field(ge=model.MIN_AVAILABILITY, le=model.MAX_AVAILABILITY)]
ChatFactor = Annotated[float, Field(ge=0.1, le=100)]


class ForecastCorrelation(Schema):
    """Forecast errors a time t apart have correlation floor + (1 − floor) · 2^(−t / half_life)."""

    half_life: Positive
    """The time in which the fading part of an error is halved. Real centres show 1 to 5 hours."""
    floor: Share = 0.0
    """The share of the error's variance that lasts."""

    def build(self) -> forecast_error.ForecastCorrelation:
        return forecast_error.ForecastCorrelation(self.half_life, self.floor)


class Arrivals(Schema):
    """Who arrives. Give `rate` or `profile`. Both count customers, whatever the batches."""

    rate: Positive | None = None
    """A constant rate: this many customers every `per` time units, for ever."""
    per: Positive = 1.0
    """The time that `rate` refers to: 1800 for calls per half hour, in seconds."""
    profile: Profile | None = None
    """A rate that varies through time."""
    interarrival: Interarrival | None = None
    """The shape of the gaps between arrivals, or between batches. Exponential if left out."""
    dependence: RandomlyRepeated | None = None
    """Dependence among those gaps."""
    batch_size: BatchSize | None = None
    """How many customers arrive together. One at a time if left out."""
    forecast_cv: ForecastCv = 0.0
    """Forecast error: the standard deviation of the true rate, as a share of the forecast. Real
    centres show 0.1 to 0.2. Measures are averaged over callers, so busy days weigh more."""
    forecast_correlation: ForecastCorrelation | None = None
    """How that error fades through time. If left out, it is one factor for the whole profile."""

    @field_validator("interarrival", "batch_size")
    @classmethod
    def _default_is_none(cls, given: Any) -> Any:
        """Drop exponential gaps and batches of one, which then leave the hash the same."""
        spelt = given and tuple(vars(given).values())
        return None if spelt in _POISSON_ONE_AT_A_TIME else given

    def build(self) -> model.Arrivals:
        require(
            (self.rate is None) != (self.profile is None), "rate", "give either rate or profile"
        )
        require(
            self.rate or self.per == 1,
            "per",
            "goes with rate; a profile is in the request's own time unit",
        )
        return model.Arrivals(
            build_field("profile", self.profile)
            if self.profile
            else Constant((self.rate or 0) / self.per),
            build_field("interarrival", self.interarrival) if self.interarrival else _POISSON,
            build_field("dependence", self.dependence) if self.dependence else None,
            build_field("batch_size", self.batch_size) if self.batch_size else SINGLE,
            self.forecast_cv,
            self.forecast_correlation.build() if self.forecast_correlation else None,
        )


class Redial(Schema):
    """Callers who try again. Rates and volumes then count first attempts only."""

    after_abandon: Share = 0.0
    """The chance of calling again after hanging up."""
    after_blocking: Share = 0.0
    """The chance of calling again after a busy signal."""
    delay: Distribution | None = None
    """The time until then. If left out, redials join the same interval's Poisson stream, as in
    Erlang X and extended Erlang B."""

    def build(self) -> RedialModel:
        delay = build_field("delay", self.delay) if self.delay else None
        return RedialModel(self.after_abandon, self.after_blocking, delay)


class Callback(Schema):
    """An offer to call back. One who takes it keeps their place, holds no line, and neither hangs
    up nor times out. They count as offered, and not as answered in time."""

    after: NonNegative
    """The wait at which it is offered."""
    probability: Share
    """The share of those still waiting then who take it."""

    def build(self) -> busyhour.Callback:
        return busyhour.Callback(self.after, self.probability)


class Background(Schema):
    """Work between calls that never runs out, such as email or outbound calls."""

    service: Distribution
    """The time that a task takes. It is not interrupted."""
    reserve: Agents | None = None
    """The most agents who stay idle for calls. Any other starts a task. Only /capacity does
    without it, and finds the least that meets the targets."""

    def build(self) -> busyhour.Background:
        return busyhour.Background(build_field("service", self.service), self.reserve)


class ObservedWaiting(Schema):
    """Two figures from the same recent period, from which callers' patience follows."""

    abandon_probability: Annotated[float, Field(ge=1e-6, lt=1)]
    """The share who hung up: 0.05 for 5%."""
    average_speed_of_answer: Positive

    def build(self) -> Exponential:
        return Exponential(
            patience_from_figures(self.abandon_probability, self.average_speed_of_answer)
        )


def patience_of(patience: Distribution | None, observed: ObservedWaiting | None) -> Times | None:
    """Return the library's distribution of patience, from whichever field gives it."""
    require(not (patience and observed), "observed", "contradicts patience: give only one")
    if observed:
        return build_field("observed", observed)
    return build_field("patience", patience) if patience else None


class Scenario(Schema):
    """All times are in one unit of your choice, and answers use the same."""

    arrivals: Arrivals
    service: Distribution
    """The handle time: talk, hold and after-call work."""
    dependence: Dependence | None = None
    """Dependence among handle times. Independent if left out."""
    patience: Distribution | None = None
    """How long callers will wait before they hang up. For ever if left out."""
    observed: ObservedWaiting | None = None
    """In place of `patience`: the abandon rate and ASA that the centre has had."""
    balking: Share = 0.0
    """The share of callers who hang up at once on finding every agent busy. They count as
    abandoned, with a wait of 0. `patience` is that of the others."""
    availability: Availability = 1.0
    """The share of staffed time that is really there for calls, as /calibrate finds it. It covers
    what is lost while agents count as staffed; shrinkage covers the time when they do not."""
    lines: Lines | None = None
    """The most callers in service and waiting together. Others get a busy signal."""
    redial: Redial | None = None
    concurrency: Annotated[list[ChatFactor], list_length(model.MAX_CONCURRENCY)] | None = None
    """For chat: the factor on handle time while an agent holds 1, 2, 3, ... chats, such as
    [1, 1.2, 1.5]. Its length is the most at once. A new chat goes to an agent with the fewest."""
    max_wait: Positive | None = None
    """A caller who has waited this long leaves the queue, as for voicemail or another team. They
    count as offered, and as neither answered nor abandoned."""
    callback: Callback | None = None
    background: Background | None = None

    @field_validator("redial", "concurrency", "callback")
    @classmethod
    def _default_is_none(cls, given: Any) -> Any:
        """Drop redials and callbacks that nobody uses, and one chat at a time, for the hash."""
        if isinstance(given, Callback):
            return given if given.probability else None
        if isinstance(given, Redial):
            return given if given.after_abandon or given.after_blocking else None
        return None if given == [1] else given

    def scenario(self) -> model.Scenario:
        """Return the library's scenario. Only a queue among others may lack arrivals."""
        return model.Scenario(
            build_field("arrivals", self.arrivals) if self.arrivals else no_arrivals(),
            build_field("service", self.service),
            build_field("dependence", self.dependence) if self.dependence else None,
            patience_of(self.patience, self.observed),
            self.availability,
            self.lines,
            build_field("redial", self.redial) if self.redial else None,
            tuple(self.concurrency or model.ONE_AT_A_TIME),
            self.balking,
            self.max_wait,
            build_field("callback", self.callback) if self.callback else None,
            build_field("background", self.background) if self.background else None,
        )

    def finite_server_fields(self) -> list[str]:
        """Return the given fields that mean nothing if every call is answered at once."""
        given = [name for name in _FINITE_SERVER_FIELDS if getattr(self, name)]
        return given + ["availability"] * (self.availability != 1)


def intervals_of(scenario: model.Scenario) -> Intervals | None:
    """Return a scenario's forecast, or None if its arrivals are not given by interval."""
    profile = scenario.arrivals.profile
    return profile if isinstance(profile, Intervals) else None
