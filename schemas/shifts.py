"""The request and the answer of /shifts."""

from collections.abc import Callable, Sequence
from operator import add
from typing import Annotated, Any

from pydantic import Field

import busyhour
from busyhour.errors import Caveat, require, within
from busyhour.files.tables.settings_sheets import seconds_into_day
from busyhour.model.profiles import Intervals
from busyhour.model.shift_types import MAX_BREAKS, MAX_TYPES
from busyhour.numerics.arrays import Floats, floats
from busyhour.planning.clock import break_lengths, daily_start_range, rounded_up
from busyhour.planning.shrinkage import after_shrinkage, shrinkage_besides_breaks
from busyhour.progress import Progress
from busyhour.simulation.estimate import Experiment
from schemas.base import Agents, Name, NonNegative, Output, Positive, Real, Schema, list_length
from schemas.delay import EXAMPLE_PATIENCE
from schemas.load import EXAMPLE_PROFILE, EXAMPLE_SERVICE
from schemas.profiles import IntervalsProfile
from schemas.question import Json, Sheet, example
from schemas.sheets import clock_labels
from schemas.staffing import PlanAnswer, PlanQuestion


class Break(Schema):
    """A break that each shift of a type must take."""

    length: Positive
    earliest: NonNegative
    """The earliest that it may start, from the start of its shift."""
    latest: NonNegative
    """The latest that it may start."""


ClockTime = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]


class DailyStarts(Schema):
    """The times of day, such as 08:30, between which a shift may start on every day."""

    first: ClockTime | None = None
    """By default, midnight."""
    last: ClockTime | None = None
    """By default, the day's last interval. It may be earlier than first, across midnight."""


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
    daily_starts: DailyStarts | None = None
    """In place of first_start, last_start and repeat_every. Times must be in seconds, and a profile
    without a `start` begins at midnight."""
    cost: Positive | None = None
    """Of one shift. By default, its length."""
    max_count: Agents | None = None
    """The most people who may work it, on each day if it repeats."""
    breaks: Annotated[list[Break], list_length(MAX_BREAKS, 0)] = Field(default=[])
    """They are taken in the order of their windows, and never overlap."""

    def build_on(self, profile: Intervals, opening: float) -> busyhour.ShiftType:
        """Return the library's shift type, for a profile that starts at this time of day."""
        fields = self.model_dump(exclude={"breaks", "daily_starts"})
        if self.daily_starts:
            is_alone = not self.first_start and self.last_start is None and not self.repeat_every
            reason = "contradicts first_start, last_start and repeat_every: give only one or other"
            require(is_alone, "daily_starts", reason)
            first = seconds_into_day(self.daily_starts.first or "")
            last = seconds_into_day(self.daily_starts.last or "")
            fields |= daily_start_range(first, last, opening, profile)._asdict()
        breaks = [busyhour.Break(**vars(each)) for each in self.breaks]
        return busyhour.ShiftType(breaks=breaks, **fields)


class Shift(Output):
    """A start and breaks, and the number of people who work them."""

    type: str
    """The name of its shift type."""
    start: float
    breaks: list[float]
    """Their starts, in order of time and from the profile's start. On a periodic profile they may
    lie past its end, in the next cycle."""
    count: int
    """How many people work it."""
    break_lengths: list[float] | None = None
    """The length of each of its breaks."""


class ShiftsAnswer(PlanAnswer):
    """The shifts, and the measures that they deliver."""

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
    other_shrinkage: float | None = None
    """The share of the time on duty that is lost too, beyond the scheduled breaks."""
    agents_on_calls: list[float] | None = None
    """on_duty less that share: the `servers` with which /delay-profile gives these measures."""


class ShiftsRequest(PlanQuestion):
    """The cheapest shifts, breaks included, whose predicted service meets the targets.

    Here shrinkage is only what the breaks do not cover. Send `Accept: text/csv` for a row per
    shift. Post a week to /jobs.
    """

    model_config = example(
        {
            "arrivals": {"profile": EXAMPLE_PROFILE},
            "service": EXAMPLE_SERVICE,
            "patience": EXAMPLE_PATIENCE,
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
    kind = "shifts"
    answer_schema = ShiftsAnswer

    shift_types: Annotated[list[ShiftType], list_length(MAX_TYPES)]
    round_up: bool = False
    """Round breaks and start_every up to whole intervals, rather than refuse them."""
    shrinkage_includes_breaks: bool = False
    """Take shrinkage as the total, as /staffing does. The breaks' share of one shift of each type
    is then deducted from it."""

    def build_types(self, profile: Intervals) -> tuple[list[busyhour.ShiftType], list[Caveat]]:
        """Return the library's shift types, and the warnings of any rounding."""
        given = self.arrivals.profile
        opening = given.seconds_after_midnight() if isinstance(given, IntervalsProfile) else 0.0
        types = []
        caveats = []
        for index, each in enumerate(self.shift_types):
            with within(f"shift_types.{index}"):
                kind = each.build_on(profile, opening)
            if self.round_up:
                kind, rounding = rounded_up(kind, profile)
                caveats += rounding
            types.append(kind)
        return types, caveats

    def other_shrinkage(self, types: list[busyhour.ShiftType]) -> float:
        """Return the shrinkage that the scheduled breaks do not cover."""
        if self.shrinkage_includes_breaks:
            return shrinkage_besides_breaks(self.shrinkage, types)
        return self.shrinkage

    def solve(self, progress: Progress | None) -> Any:
        scenario = self.scenario()
        types, _ = self.build_types(scenario.arrivals.intervals)
        targets = self.build_targets(scenario)
        options: Json = self.options(scenario) | {"shrinkage": self.other_shrinkage(types)}
        return busyhour.shifts(scenario, types, targets, self.level(), **options, progress=progress)

    def derived_fields(self, result: Any) -> Json:
        profile = self.scenario().arrivals.intervals
        types, caveats = self.build_types(profile)
        named = {kind.name: kind for kind in types}
        shifts = [
            vars(each) | {"break_lengths": break_lengths(named[each.type])}
            for each in result.shifts
        ]
        paid_time = sum(each.count * named[each.type].length for each in result.shifts)
        fields: Json = {"shifts": shifts, "warnings": (*result.warnings, *caveats)}
        lost = self.other_shrinkage(types)
        fields |= {
            "other_shrinkage": lost,
            "agents_on_calls": after_shrinkage(result.on_duty, lost),
        }
        return fields | self.fte(paid_time / profile.length, profile)

    def experiment(self, answer: Json) -> Experiment:
        return self.simulation_of(answer)

    def agents_on_calls(self, answer: Json) -> Floats:
        types, _ = self.build_types(self.scenario().arrivals.intervals)
        return floats(after_shrinkage(answer["on_duty"], self.other_shrinkage(types)))

    def sheet(self, answer: Json) -> Sheet:
        return self.labelled(answer, lambda times: clock_labels(self.arrivals, times))

    def labelled(self, answer: Json, label: Callable[[list[float]], Sequence[object]]) -> Sheet:
        """Return a table with a row for each shift, and its times as `label` writes them."""
        shifts = answer["shifts"]
        lengths = {each.name: each.length for each in self.shift_types}
        sheet: Sheet = {name: [each[name] for each in shifts] for name in ("type", "count")}
        sheet["start"] = label([each["start"] for each in shifts])
        sheet["end"] = label([each["start"] + lengths[each["type"]] for each in shifts])
        starts = [label(each["breaks"]) for each in shifts]
        ends = [
            label([*map(add, each["breaks"], each.get("break_lengths") or ())]) for each in shifts
        ]
        for suffix, breaks in (("", starts), ("_end", ends)):
            for i in range(max(map(len, breaks), default=0)):
                sheet[f"break_{i + 1}{suffix}"] = [
                    own[i] if i < len(own) else None for own in breaks
                ]
        sheet["shrinkage"] = [answer.get("other_shrinkage")] * len(shifts)
        return sheet
