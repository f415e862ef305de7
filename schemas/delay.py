"""The requests about waiting: at a constant rate, at the peak, and through the day."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

import busyhour
from busyhour.delay.steady import DelayMethod
from busyhour.model.measures import Rule, ServiceLevel
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import floats
from busyhour.planning.opening_hours import open_for_roster
from busyhour.planning.shrinkage import after_shrinkage
from busyhour.prediction.delay_profile import ProfileMethod
from busyhour.prediction.peak_congestion import PeakMethod
from schemas.base import (
    ACCEPT_WHOLE_FLOATS,
    MeanRoster,
    NonNegative,
    Open,
    Output,
    Schema,
    Servers,
    Share,
    Shrinkage,
    Times,
    list_length,
    require_one_way_to_open,
)
from schemas.fte import FteAnswer, FteFields
from schemas.load import EXAMPLE_PROFILE, EXAMPLE_SERVICE
from schemas.question import Call, Json, Prediction, Question, example
from schemas.quick import has_short_sums, has_small_tables
from schemas.scenario import Scenario, intervals_of

EXAMPLE_PATIENCE = {"type": "exponential", "mean": 180}


class Measures(Output):
    """What callers meet. A measure that does not exist is null."""

    delay_probability: float | None
    """The share of callers who find every agent busy."""
    service_level: float | None
    """The share answered within answer_within, counted by service_level_rule."""
    mean_wait: float | None
    """Over all callers, until they are answered or hang up."""
    average_speed_of_answer: float | None
    """The mean wait of answered callers."""
    abandon_probability: float | None
    """The share who hang up."""
    mean_queue_length: float | None
    """The callers waiting, averaged over time."""
    occupancy: float | None
    """The share of agents' time on duty that is spent on calls; for chat, of their slots in use."""
    blocking_probability: float | None
    """The share of attempts that get a busy signal. The measures above are over the others."""
    lost_probability: float | None
    """The share of first attempts that are never served, even by redialling."""


class Columns(Output):
    """The measures as parallel arrays, and over the whole span."""

    delay_probability: list[float | None]
    """This and the next eight are the measures of `overall`, by interval or time."""
    service_level: list[float | None]
    mean_wait: list[float | None]
    average_speed_of_answer: list[float | None]
    abandon_probability: list[float | None]
    mean_queue_length: list[float | None]
    occupancy: list[float | None]
    blocking_probability: list[float | None]
    lost_probability: list[float | None]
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
        """Return the library's definition of the service level."""
        return ServiceLevel(self.answer_within, self.service_level_rule, self.short_abandon)


class DelayProbabilityAnswer(Prediction, Measures):
    """The steady-state measures of one queue."""

    offered_load: float
    """In Erlangs: the rate times the mean handle time."""
    peakedness: float
    """As /peakedness gives it."""
    stable: bool
    """False if the forecast load reaches the servers and no caller ever gives up."""
    wait_quantiles: list[float | None] | None
    """For each of `quantiles`, the time by which that share have been answered or have hung up."""


class DelayProbabilityRequest(MeasuredQuestion):
    """Service level, waits and abandonment for a number of agents at a constant rate."""

    model_config = example(
        {
            "arrivals": {"rate": 428, "per": 1800, "forecast_cv": 0.1},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "servers": 66,
            "answer_within": 20,
        }
    )
    kind = "delay-probability"
    summary = "Predict service level and waits at a steady rate"
    answer_schema = DelayProbabilityAnswer

    servers: Servers
    """Agents on duty. It may be fractional."""
    method: DelayMethod = "auto"
    """auto uses the whole scenario: by a formula where that is proven, and otherwise by
    simulation. formula never simulates. erlang_c and erlang_a are the classic formulas;
    halfin_whitt and hayward adjust them by peakedness. In erlang_b, servers are lines and nobody
    waits."""
    quantiles: Annotated[list[Share], list_length(20)] | None = None
    """Shares of callers whose longest wait is wanted, such as [0.9, 0.95]."""

    def call(self) -> Call:
        return partial(
            busyhour.delay_probability,
            self.scenario(),
            self.servers,
            self.level(),
            self.method,
            quantiles=self.quantiles,
        )

    def is_quick(self) -> bool:
        return not self.quantiles and has_small_tables(self) and has_short_sums(self, self.servers)


class DelayProfileAnswer(MeasureColumns, FteAnswer):
    """The measures that a roster delivers through time."""

    servers: list[float] | None = None
    """The agents who take calls: the request's servers, less shrinkage."""


class RosterQuestion(MeasuredQuestion):
    """A request that gives the agents on duty in each interval."""

    servers: MeanRoster
    """Agents on duty: one entry per interval, or one for all. They may be means, such as 12.4."""
    times: Times | None = None
    """Give the measures for a caller at each of these times, rather than by interval."""
    open: Open | None = None
    """Whether each interval is open. With this, a closed one has no agents or calls, and the last
    agents finish the queue at closing. Without it, callers wait while there are no agents."""

    infer_open: bool = False
    """In place of `open`: close the intervals that have neither calls nor agents, unless
    answer_within is longer than an interval, as for email."""

    def agents_on_calls(self) -> list[float]:
        """Return the agents who take calls in each interval."""
        return self.servers

    def open_intervals(self, scenario: busyhour.Scenario) -> list[bool] | None:
        """Return `open`, as given or as inferred."""
        require_one_way_to_open(self.open, self.infer_open)
        if not self.infer_open:
            return self.open
        profile = intervals_of(scenario)
        return open_for_roster(profile, self.servers, self.answer_within) if profile else None


class ScheduleQuestion(FteFields, RosterQuestion):
    """The fields of /delay-profile, which /service-level-risk takes too."""

    method: ProfileMethod = "auto"
    """auto uses the whole scenario: by a formula where that is proven, and otherwise by
    simulation. formula never simulates. exact needs Poisson arrivals and exponential times. mol
    is the steady state at the offered load, and psa the classic interval-by-interval answer."""
    shrinkage: Shrinkage = 0.0
    """The share of `servers` who are lost to breaks, training and absence: 0.3 for 30%."""

    def agents_on_calls(self) -> list[float]:
        return list(map(float, after_shrinkage(self.servers, self.shrinkage)))


class DelayProfileRequest(ScheduleQuestion):
    """What a schedule will deliver, with the queue carried from one interval to the next."""

    model_config = example(
        {
            "arrivals": {"profile": EXAMPLE_PROFILE, "forecast_cv": 0.1},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "servers": [28, 48, 66, 62, 42, 26],
            "answer_within": 20,
        }
    )
    kind = "delay-profile"
    summary = "Predict what a roster will deliver"
    answer_schema = DelayProfileAnswer

    def derived_fields(self, result: Any) -> Json:
        fields: Json = {"servers": self.agents_on_calls(), "fte": None}
        if self.hours_per_week is None:
            return fields
        scenario = self.scenario()
        profile = scenario.arrivals.intervals
        is_open = self.open_intervals(scenario) or [True] * len(profile.volumes)
        return fields | self.fte(
            float(floats(is_open) @ np.resize(self.servers, len(is_open))), profile
        )

    def call(self) -> Call:
        scenario = self.scenario()
        return partial(
            busyhour.delay_profile,
            scenario,
            self.agents_on_calls(),
            self.level(),
            self.times,
            self.method,
            open=self.open_intervals(scenario),
        )


class FinitePeak(Output):
    """The peak with finitely many agents. A value that does not exist is null."""

    mol_delay_probability: float | None
    """In the steady state at the peak load."""
    mol_mean_wait: float | None
    """In the steady state at the peak load."""
    delay_probability: float | None
    """The highest delay probability really reached."""
    delay_lag: float | None
    """How long after the arrivals' peak that is."""
    mean_queue_length: float | None
    """The highest mean queue really reached."""
    queue_lag: float | None
    """How long after the arrivals' peak that is."""


class PeakCongestionAnswer(Prediction):
    """The time and height of the peak offered load."""

    arrival_peak_time: float
    """For intervals, the middle of the busiest; with expansion, the top of the fitted curve."""
    arrival_peak_rate: float
    load_peak_time: float
    peak_load: float
    """The highest offered load, in Erlangs."""
    lag: float
    """From the arrivals' peak to the load's."""
    difference: float
    """The highest load that any of the rates would give if it lasted, less the peak load."""
    finite: FinitePeak | None


class PeakCongestionRequest(Question, Scenario):
    """When the load peaks and how high. It is later and lower than the arrivals suggest."""

    model_config = example(
        {"arrivals": {"profile": EXAMPLE_PROFILE}, "service": EXAMPLE_SERVICE, "servers": 66}
    )
    kind = "peak-congestion"
    summary = "Find when the load peaks, and how high"
    answer_schema = PeakCongestionAnswer

    servers: Annotated[int, Field(ge=1, le=MAX_SERVERS), ACCEPT_WHOLE_FLOATS] | None = None
    """Agents on duty throughout. With them, the answer also gives the peak of the queue."""
    method: PeakMethod = "exact"
    """expansion is the formula for a slowly changing rate (Massey and Whitt, Theorem 1). The
    others find the true peak. With servers, all but formula simulate where no formula is proven."""

    def call(self) -> Call:
        return partial(busyhour.peak_congestion, self.scenario(), self.servers, self.method)
