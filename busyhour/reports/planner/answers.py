"""What the reports on all routes share. Times are in seconds, except in `sheet`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import ClassVar, NamedTuple

import numpy as np

from busyhour.model.time_units import HOUR
from busyhour.numerics.arrays import floats
from busyhour.reports.contents import Json
from busyhour.reports.planner.clock import Clock
from busyhour.reports.planner.inputs import assumptions_of, defaults_line, inputs_of, warnings_of
from busyhour.reports.table import (
    BY_DAY,
    BY_INTERVAL,
    Cell,
    Column,
    Figure,
    Report,
    Table,
    for_people,
)

_AGENT_HEADINGS = {
    "agents": "Agents",
    "agents_on_calls": "Agents",
    "servers": "Agents",
    "fractional_agents": None,
    "scheduled_agents": "To schedule",
    "paid_agents": None,
    "erlang_c_agents": "Erlang C",
    "separate_agents": None,
    "on_duty": "On duty",
    "required_agents": "Required",
    "shortfall": "Shortfall",
    "needed_agents": "Needed",
    "surplus": "Over or under",
    "change": "Add or release",
}
_CHARTED = ("agents", "servers", "on_duty", "required_agents", "erlang_c_agents", "needed_agents")


class Answered(NamedTuple):
    """A route's answer, and its request with all the defaults."""

    kind: str
    request: Json
    answer: Json
    queue: str | None = None
    labels: Sequence[str] | None = None
    """The intervals' starts on a file's own clock."""
    notes: Sequence[str] = ()
    """Further warnings, such as those of the forecast."""
    needed_agents: Sequence[float] | None = None
    """For a roster: the agents that its targets need, which are shown beside it."""
    assumed: Sequence[str] = ()
    """The defaults that its request was assembled with, in words."""
    target: float | None = None
    """For a roster: the service level that it is held to, which its request does not have."""


class RouteReport(ABC):
    """The tables and totals of one answer that has intervals. A constant rate is one interval."""

    title: ClassVar[str]

    def __init__(self, answered: Answered) -> None:
        self.answered = answered
        self.request = answered.request
        self.answer = answered.answer
        self.profiles = self.demand()
        first = self.profiles[0]
        self.length: float = first["length"]
        self.times = [self.length * i for i in range(len(first["volumes"]))]
        self.labels = answered.labels if len(answered.labels or ()) == len(self.times) else None
        self.clock = Clock(self.length, first.get("start"), self.labels, first.get("timezone"))
        self.calls = np.sum([each["volumes"] for each in self.profiles], axis=0).tolist()

    @abstractmethod
    def demand(self) -> list[Json]:
        """Return the profile of each queue that has calls from outside."""

    @abstractmethod
    def columns(self) -> Iterable[Column]:
        """Return the columns by interval, after the start."""

    @abstractmethod
    def totals(self) -> Iterable[Figure]:
        """Return the summary's figures. Those that are None are left out."""

    @cached_property
    def intervals(self) -> Table:
        starts: Sequence[Cell] = self.labels or [self.clock.label(time) for time in self.times]
        table = [Column("start", "Start", starts if self.has_times() else ["steady"], "time")]
        table += self.columns()
        if any(len(column.cells) != len(self.times) for column in table):
            raise ValueError("the answer has other intervals than the request")
        return table

    def sheet(self) -> Table:
        """Return the table that is the answer's CSV."""
        return self.intervals

    def overview(self) -> list[Table]:
        return [self.intervals]

    def tables(self) -> dict[str, Table]:
        return {BY_DAY: self.by_day(), BY_INTERVAL: self.intervals}

    def summary(self) -> list[Figure]:
        return [each for each in self.totals() if each.value is not None]

    def has_times(self) -> bool:
        return True

    def inputs(self) -> Iterator[Figure]:
        if self.has_times():
            yield Figure("From", self.clock.label(0.0), "time")
            yield Figure("To", self.clock.label(self.times[-1] + self.length), "time")
        note = "minutes and seconds, as are all durations"
        yield Figure("Interval", self.length, "duration", note)
        yield from inputs_of(self.request)

    def report(self) -> Report:
        return Report(
            self.title,
            self.answered.queue,
            self.summary(),
            list(self.inputs()),
            [*defaults_line(self.answered.assumed), *assumptions_of(self.request)],
            [*self.answered.notes, *warnings_of(self.answer)],
            {name: for_people(table) for name, table in self.tables().items()},
        )

    def hours(self, agents: Sequence[float] | None) -> float | None:
        return None if agents is None else sum(agents) * self.length / HOUR

    def agent_columns(self, team: Json, *names: str) -> Iterator[Column]:
        """Yield those of these columns that a team has. One entry stands for all the intervals."""
        for name in names:
            if (cells := team.get(name)) and (name != "shortfall" or any(cells)):
                yield Column(
                    name,
                    _AGENT_HEADINGS[name],
                    cells * len(self.times) if len(cells) == 1 else cells,
                    "decimal" if any(each % 1 for each in cells) else "whole",
                    chart="line" if name in _CHARTED else None,
                    total="hours",
                )

    def handle_time_column(self, cells: Sequence[float | None]) -> Column:
        return Column("handle_time", "AHT", cells, "duration", is_detail=True, weights=self.calls)

    @cached_property
    def days(self) -> list[tuple[Cell, list[int]]]:
        """Return each day that has calls or agents, with its intervals."""
        amounts = floats([each.cells for each in self.intervals if each.total])
        runs = groupby(range(len(self.times)), lambda i: self.clock.day(self.times[i]))
        days = [(day, list(rows)) for day, rows in runs]
        return [(day, rows) for day, rows in days if amounts[:, rows].any()]

    def by_day(self) -> Table:
        totalled = [each for each in self.intervals if each.total or each.weights is not None]
        days = Column(None, "Day", [day for day, _ in self.days], "date")
        return [days, *map(self._over_days, for_people(totalled))]

    def _over_days(self, column: Column) -> Column:
        values = floats([np.nan if cell is None else cell for cell in column.cells])
        sums = [float(np.nansum(values[rows])) for _, rows in self.days]
        column = replace(column, is_detail=False)
        if column.total == "sum":
            return replace(column, cells=sums, style="whole")
        if column.weights is None:
            hours = [each * self.length / HOUR for each in sums]
            return replace(
                column, heading=f"{column.heading} (hours)", cells=hours, style="decimal"
            )
        weights = floats(column.weights) * ~np.isnan(values)
        means = [
            float(np.average(np.nan_to_num(values[rows]), weights=weights[rows]))
            if weights[rows].any()
            else None
            for _, rows in self.days
        ]
        return replace(column, cells=means)
