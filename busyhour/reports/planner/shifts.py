"""The reports on shifts and weekly patterns."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from busyhour.model.time_units import HOUR
from busyhour.reports.contents import Json
from busyhour.reports.planner.plans import NetworkStaffing, PlanReport, SkillsStaffing, Staffing
from busyhour.reports.table import PATTERNS, SHIFTS, Cell, Column, Figure, Table, stacked


class _Worked(NamedTuple):
    """A shift that some people work, or that one numbered person does."""

    team: str | None
    type: str
    person: int | None
    people: int
    start: float
    breaks: Sequence[tuple[float, float]]
    """Each has its start and its length."""


class _Pattern(NamedTuple):
    team: str | None
    type: str
    starts: tuple[float, ...]


class _WithShifts(PlanReport):
    title = "Shifts"

    def rosters(self) -> list[Json]:
        """Return the parts of the answer that have shifts."""
        return [self.answer]

    @cached_property
    def lengths(self) -> dict[str, float]:
        return {each["name"]: each["length"] for each in self.request["shift_types"]}

    def sheet(self) -> Table:
        """Return a row for each shift. All breaks' starts come before their ends."""
        tables = []
        for roster in self.rosters():
            table = self._shifts_table(list(_shifts(roster)), breaks_have_dates=True)
            by_name = {column.name or "": column for column in table}
            breaks = [name for name in by_name if re.fullmatch(r"break_\d+", name)]
            order = ["type", "count", "start", "end", *breaks, *(f"{each}_end" for each in breaks)]
            order = ["team", "shrinkage", *order] if "name" in roster else [*order, "shrinkage"]
            tables.append([by_name[name] for name in order if name in by_name])
        return stacked(tables)

    def overview(self) -> list[Table]:
        if self.answer["headcount"]:
            people = Counter(self._patterns())
            count = Column(None, "People", list(people.values()), "whole")
            return [self.intervals, self._patterns_table(list(people), [count])]
        shifts = [each for roster in self.rosters() for each in _shifts(roster)]
        return [self.intervals, self._shifts_table(shifts)]

    def tables(self) -> dict[str, Table]:
        worked = list[_Worked]()
        earlier = 0
        for roster in self.rosters():
            worked += _by_person(roster, earlier) if roster["tours"] else _shifts(roster)
            earlier += roster["headcount"] or 0
        tables = super().tables() | {SHIFTS: self._shifts_table(worked)}
        if self.answer["headcount"]:
            people = list(self._patterns())
            numbers = Column(None, "Person", list(range(1, len(people) + 1)))
            names = Column(None, "Name", [""] * len(people))
            tables[PATTERNS] = self._patterns_table(people, [numbers, names])
        return tables

    def paid_time(self) -> Iterable[Figure]:
        shifts = [each for roster in self.rosters() for each in roster["shifts"]]
        paid = sum(each["count"] * self.lengths[each["type"]] for each in shifts) / HOUR
        bound = sum(roster["lower_bound"] for roster in self.rosters())
        yield Figure("Shifts", sum(each["count"] for each in shifts), "whole")
        yield Figure("Headcount", self.answer["headcount"], "whole")
        note = f"no cover of the same requirement could cost under {bound:,.6g}"
        yield Figure("Cost", self.answer["cost"], "decimal", note)
        yield from self.paid_figures(paid)

    def _shifts_table(self, shifts: Sequence[_Worked], breaks_have_dates: bool = False) -> Table:
        """Return a row for each shift, which reads back as a schedule."""
        label = self.clock.label
        table = [
            Column("start", "Start", [label(each.start) for each in shifts], "time"),
            Column(
                "end",
                "End",
                [label(each.start + self.lengths[each.type]) for each in shifts],
                "time",
            ),
            *[Column("team", "Team", [each.team for each in shifts])] * ("teams" in self.answer),
            *[Column(None, "Person", [each.person for each in shifts])]
            * any(each.person for each in shifts),
            Column("type", "Shift", [each.type for each in shifts]),
            Column("count", "People", [each.people for each in shifts], "whole"),
        ]
        shown = label if breaks_have_dates else self.clock.time_of_day
        for number in range(1, max((len(each.breaks) for each in shifts), default=0) + 1):
            taken = [each.breaks[number - 1 : number] for each in shifts]
            starts = [shown(own[0][0]) if own else None for own in taken]
            ends = [shown(sum(own[0])) if own else None for own in taken]
            table.append(Column(f"break_{number}", f"Break {number}", starts, "time"))
            table.append(Column(f"break_{number}_end", f"Break {number} end", ends, "time", True))
        if "other_shrinkage" in self.answer:
            lost = self.answer["other_shrinkage"]
            heading = "Shrinkage" if lost else None
            table.append(Column("shrinkage", heading, [lost] * len(shifts), "percent", True))
        return table

    def _patterns(self) -> Iterator[_Pattern]:
        """Yield each person's pattern, in the order of their numbers."""
        for roster in self.rosters():
            for tour in roster["tours"]:
                pattern = _Pattern(roster.get("name"), tour["type"], tuple(tour["starts"]))
                yield from [pattern] * tour["count"]

    def _patterns_table(self, patterns: Sequence[_Pattern], who: Table) -> Table:
        """Return a row for each pattern, with a column for each day."""
        weeks = [defaultdict[Cell, list[str]](list) for _ in patterns]
        for week, (_, kind, starts) in zip(weeks, patterns, strict=True):
            for start in starts:
                first, last = map(self.clock.time_of_day, (start, start + self.lengths[kind]))
                week[self.clock.day(start)].append(f"{first[:5]}-{last[:5]}")
        days = [
            Column(
                None,
                f"{day:%a %d %b}" if isinstance(day, dt.date) else str(day),
                [", ".join(week[day]) or "Off" for week in weeks],
            )
            for day in dict.fromkeys(map(self.clock.day, self.times))
        ]
        hours = [len(each.starts) * self.lengths[each.type] / HOUR for each in patterns]
        return [
            *[Column(None, "Team", [each.team for each in patterns])] * ("teams" in self.answer),
            *who,
            Column(None, "Shift", [each.type for each in patterns]),
            *days,
            Column(None, "Hours", hours, "decimal", is_detail=True),
        ]


def _shifts(roster: Json) -> Iterator[_Worked]:
    for each in roster["shifts"]:
        lengths = each.get("break_lengths") or [0.0] * len(each["breaks"])
        breaks = list(zip(each["breaks"], lengths, strict=True))
        yield _Worked(roster.get("name"), each["type"], None, each["count"], each["start"], breaks)


def _by_person(roster: Json, earlier_people: int) -> Iterator[_Worked]:
    lengths = {each["type"]: each["break_lengths"] for each in roster["shifts"]}
    for tour in roster["tours"]:
        first = earlier_people + tour["first_person"]
        for person in range(first, first + tour["count"]):
            for start, own in zip(tour["starts"], tour["breaks"], strict=True):
                breaks = list(zip(own, lengths[tour["type"]], strict=True))
                yield _Worked(roster.get("name"), tour["type"], person, 1, start, breaks)


class Shifts(_WithShifts, Staffing):
    agent_names = "agents_on_calls", "on_duty", "required_agents", "shortfall"

    def columns(self) -> Iterator[Column]:
        yield from super().columns()
        yield Column(None, "Paid", self._on_shift(), "decimal", is_detail=True)

    def _on_shift(self) -> list[float]:
        """Return the people on shift in each interval, breaks included, by which FTE reads back."""
        edges = self.length * np.arange(len(self.times) + 1)
        laps = (-edges[-1], 0, edges[-1]) if self.profiles[0].get("periodic") else (0,)
        time = np.zeros(len(self.times))
        for each in _shifts(self.answer):
            for lap in laps:
                worked = np.clip(edges + lap - each.start, 0, self.lengths[each.type])
                time += each.people * np.diff(worked)
        return list(map(float, time / self.length))


class ShiftCover(_WithShifts):
    def demand(self) -> list[Json]:
        return [self.request | {"volumes": self.request["required_agents"]}]

    def columns(self) -> Iterator[Column]:
        return self.agent_columns(self.answer, "on_duty", "required_agents", "shortfall")

    def totals(self) -> Iterator[Figure]:
        yield from self.paid_time()


class _TeamShifts(_WithShifts):
    def rosters(self) -> list[Json]:
        return list(self.answer["teams"])

    def teams(self) -> list[Json]:
        rosters = {team["name"]: team for team in self.rosters()}
        return list(({team["name"]: team for team in super().teams()} | rosters).values())


class SkillsShifts(_TeamShifts, SkillsStaffing):
    pass


class NetworkShifts(_TeamShifts, NetworkStaffing):
    pass
