"""A schedule as spells of work, and the agents that it puts in each interval of a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from busyhour.errors import Caveat, Remedy, require
from busyhour.files.forecasts import ALL_QUEUES, MAX_INTERVALS, Forecast
from busyhour.files.tables.dates import WEEK, Calendar, label, parse_labels
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import Reading, attach_reading
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, floats

_DECIMALS = 6  # rounding to these removes the error of long cumulative sums
_CYCLE = {"none": DAY, "weekdays": WEEK}  # a schedule without dates repeats this often


class Spell(NamedTuple):
    """A time for which some agents take calls, in seconds on the wall clock."""

    start: float
    end: float
    agents: float
    queue: str


@dataclass(frozen=True)
class ShiftSchedule:
    """The spells of work in a file, with what was assumed and how the file was read."""

    spells: list[Spell]
    calendar: Calendar
    warnings: tuple[Caveat, ...]
    reading: Reading
    shrinkage_taken: float | None
    """The share of paid time that is not in the spells, if the file states its shrinkage."""

    @property
    def queues(self) -> set[str]:
        return {spell.queue for spell in self.spells} - {""}

    def only(self, queues: Sequence[str]) -> "ShiftSchedule":
        """Return the shifts for these queues, or all if the schedule names none."""
        wanted = {"", *map(heading_key, queues)}
        return replace(self, spells=[s for s in self.spells if heading_key(s.queue) in wanted])

    def labels(
        self, length: float, first: str | None = None, count: int | None = None
    ) -> list[str]:
        """Return the labels of intervals from `first`, which by default span the schedule."""
        start = min(spell.start for spell in self.spells) // length * length
        end = max(spell.end for spell in self.spells)
        calendar = self.calendar
        if first:
            [start], calendar = parse_labels([first])
        if calendar in _CYCLE:
            cycle = _CYCLE[calendar]
            end = start + (cycle if first else min(end - start, cycle))
        count = count or max(int(np.ceil((end - start) / length)), 1)
        message = f"spans over the limit of {MAX_INTERVALS:,} intervals: check the dates"
        require(count <= MAX_INTERVALS, "file", message, code="size_limit")
        return [label(start + length * index, calendar) for index in range(count)]

    def agents(self, labels: Sequence[str], length: float, queue: str | None = None) -> list[float]:
        """Return the mean agents in the intervals that start at these labels.

        A schedule without dates repeats each day or each week. If it names queues, and one is
        given, then only that queue's shifts count.
        """
        wanted = heading_key(queue or "")
        is_for_all = not (wanted and self.queues) or queue == ALL_QUEUES
        own = [each[:3] for each in self.spells if is_for_all or heading_key(each.queue) == wanted]
        require(own, "queue", f"the schedule has no shifts for {quoted(queue or '')}: add them")
        starts, ends, agents = floats(own).T
        days = " to ".join(label(each, self.calendar) for each in (starts.min(), ends.max()))
        wall, calendar = parse_labels(labels)
        with attach_reading(self.reading):
            cycles = [_CYCLE[each] for each in (calendar, self.calendar) if each in _CYCLE]
            cycle = min(cycles, default=0)
            if cycle:
                is_short = np.ptp(starts) < cycle or _CYCLE.get(self.calendar) == cycle
                message = "has more days than the forecast can tell apart: give the forecast dates"
                require(is_short, "file", message)
                wall %= cycle
                shifts = (cycle * floats([-1, 0, 1]))[:, None] - starts // cycle * cycle
                starts, ends = (starts + shifts).ravel(), (ends + shifts).ravel()
                agents = np.tile(agents, 3)
            means = _agent_time(starts, ends, agents, wall, length) / length
            problem = f"has no shifts from {labels[0]} to {labels[-1]}, only {days}"
            require(means.any(), "file", f"{problem}: check the dates")
        return list(map(float, means.round(_DECIMALS)))

    def staffing(self, forecasts: Sequence[Forecast]) -> list[Forecast]:
        """Return the forecasts with this schedule's agents as their servers."""
        known = set(map(heading_key, self.queues))
        for forecast in forecasts if len(forecasts) > 1 else ():
            name = forecast.queue or ""
            reason = f"the schedule does not say which shifts are for the queue {quoted(name)}"
            remedies = Remedy("set", "queue"), Remedy("set", "add_queues")
            require(heading_key(name) in known, "queue", reason, *remedies)
        return [
            replace(
                each,
                servers=self.agents(each.labels, each.profile.length, each.queue),
                shrinkage_taken=self.shrinkage_taken,
            )
            for each in forecasts
        ]


def _agent_time(
    starts: Floats, ends: Floats, agents: Floats, wall: Floats, length: float
) -> Floats:
    """Integrate the number of agents, a step function, over each interval."""
    times, places = np.unique(np.append(starts, ends), return_inverse=True)
    levels = np.cumsum(np.bincount(places, np.append(agents, -agents)))
    integral = np.append(0.0, np.cumsum(levels[:-1] * np.diff(times)))
    before, after = np.interp([wall, wall + length], times, integral)
    return floats(np.maximum(after - before, 0))
