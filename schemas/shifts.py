"""The question of shifts."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import Field

import busyhour
from busyhour.model.shift_types import MAX_BREAKS, MAX_TYPES
from busyhour.numerics.arrays import floats
from busyhour.progress import Progress
from busyhour.simulation.estimate import Experiment
from schemas.base import Agents, Name, NonNegative, Output, Positive, Real, Schema, built, items
from schemas.delay import PATIENCE, MeasureColumns
from schemas.load import HANDLE_TIME, MORNING
from schemas.question import Json, Sheet, example
from schemas.sheets import clock_labels
from schemas.staffing import PlanQuestion


class Break(Schema):
    length: Positive
    earliest: NonNegative
    """The earliest that it may start, from the start of its shift."""
    latest: NonNegative
    """The latest that it may start."""


class ShiftType(Schema):
    """Times count from the profile's start, and are multiples of its interval."""

    name: Name
    length: Positive
    """From start to end, breaks included."""
    first_start: Real = 0.0
    """With repeat_every it may be below 0, for later days that open earlier than the first."""
    last_start: NonNegative | None = None
    """By default, the last in the profile, or in a day if it repeats."""
    start_every: Positive | None = None
    """By default, every interval."""
    repeat_every: Positive | None = None
    """Offer the same starts again after this long: 86400 for each day, in seconds."""
    cost: Positive | None = None
    """Of one shift. By default, its length."""
    max_count: Agents | None = None
    """The most people who may work it, on each day if it repeats."""
    breaks: Annotated[list[Break], items(MAX_BREAKS, 0)] = Field(default=[])
    """They are taken in the order of their windows, and never overlap."""

    def build(self) -> busyhour.ShiftType:
        breaks = [busyhour.Break(**vars(each)) for each in self.breaks]
        return busyhour.ShiftType(breaks=breaks, **self.model_dump(exclude={"breaks"}))


class Shift(Output):
    type: str
    """The name of its shift type."""
    start: float
    breaks: list[float]
    """Their starts, in order of time and from the profile's start. On a periodic profile they may
    lie past its end, in the next cycle."""
    count: int
    """How many people work it."""


class ShiftsAnswer(MeasureColumns):
    shifts: list[Shift]
    on_duty: list[int]
    """The people on shift and not on a break, in each interval."""
    required_agents: list[int]
    """The scheduled_agents of /staffing. A plan may meet the targets with fewer: it rounds only
    once, and a surplus may clear the queue, or make up for others within a window."""
    shortfall: list[int]
    """Where the targets are missed, by how many on_duty falls short of required_agents; else 0."""
    cost: float
    lower_bound: float
    """The least that these shift types could cost, even in fractions of people, and still cover
    required_agents as far as this plan does."""


class ShiftsRequest(PlanQuestion):
    """The cheapest shifts, breaks included, whose predicted service meets the targets.

    Here shrinkage is only what the breaks do not cover. Send `Accept: text/csv` for a row per
    shift. Post a week to /jobs.
    """

    model_config = example(
        {
            "arrivals": {"profile": MORNING},
            "service": HANDLE_TIME,
            "patience": PATIENCE,
            "answer_within": 20,
            "targets": {"service_level": 0.8},
            "shift_types": [
                {"name": "short", "length": 3600},
                {
                    "name": "long",
                    "length": 9000,
                    "cost": 7000,
                    "breaks": [{"length": 1800, "earliest": 1800, "latest": 5400}],
                },
            ],
        }
    )
    kind, answer_schema = "shifts", ShiftsAnswer

    shift_types: Annotated[list[ShiftType], items(MAX_TYPES)]

    def solve(self, progress: Progress | None) -> Any:
        types = [built(f"shift_types.{i}", each) for i, each in enumerate(self.shift_types)]
        given = self.scenario(), types, built("targets", self.targets), self.level()
        return busyhour.shifts(*given, **self.options(), progress=progress)

    def experiment(self, answer: Json) -> Experiment:
        return self.simulation_of(floats(answer["on_duty"]) * (1 - self.shrinkage))

    def sheet(self, answer: Json) -> Sheet:
        return self.labelled(answer, lambda times: clock_labels(self.arrivals, times))

    def labelled(self, answer: Json, label: Callable[[list[float]], Sequence[object]]) -> Sheet:
        """A row for each shift, with its times as `label` gives them."""
        shifts, lengths = answer["shifts"], {each.name: each.length for each in self.shift_types}
        sheet: Sheet = {name: [each[name] for each in shifts] for name in ("type", "count")}
        sheet["start"] = label([each["start"] for each in shifts])
        sheet["end"] = label([each["start"] + lengths[each["type"]] for each in shifts])
        breaks = [label(each["breaks"]) for each in shifts]
        for i in range(max(map(len, breaks), default=0)):
            sheet[f"break_{i + 1}"] = [own[i] if i < len(own) else None for own in breaks]
        return sheet
