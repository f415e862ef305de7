"""The request and the answer of /capacity."""

from functools import partial

import busyhour
from busyhour.planning.capacity import CapacityMethod
from schemas.parts.examples import EXAMPLE_PATIENCE, EXAMPLE_SERVICE
from schemas.parts.measures import MeasureColumns
from schemas.parts.scenario import intervals_of
from schemas.question import Call, example
from schemas.staffing.delay_profile import RosterQuestion
from schemas.staffing.staffing import Targets


class CapacityAnswer(MeasureColumns):
    """The most calls that the agents can take, and the measures at that volume."""

    factor: float
    """The most by which the arrivals can be multiplied with the targets still met. The measures
    are those at this factor."""
    reserve: int | None = None
    """If `background` has no reserve: the least that meets the targets. The factor is then 1, and
    background_rate is the work that gets done."""


class CapacityRequest(RosterQuestion):
    """How many calls these agents can take, at a constant rate or under a roster.

    With `background` work that has no reserve, it finds the least reserve instead.
    """

    model_config = example(
        {
            "arrivals": {"rate": 100, "per": 1800, "forecast_cv": 0.1},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
            "servers": [20],
            "answer_within": 20,
            "targets": {"service_level": 0.8},
        }
    )
    kind = "capacity"
    summary = "Find how many calls these agents can take"
    answer_schema = CapacityAnswer

    targets: Targets
    method: CapacityMethod = "auto"
    """auto and formula use the whole scenario, and auto simulates where the formula is not proven.
    The Erlang methods are for a constant rate; the others are those of /delay-profile."""

    def call(self) -> Call:
        scenario = self.scenario()
        return partial(
            busyhour.capacity,
            scenario,
            self.servers,
            self.targets.build_on(intervals_of(scenario), columns=self.by_interval),
            self.level(),
            times=self.times,
            method=self.method,
            **self.options(scenario),
        )
