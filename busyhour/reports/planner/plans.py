"""The reports on a plan or a roster: for one pool, for skills, and for a network."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import ClassVar

from busyhour.model.measures import MEASURES, MEASURES_OF_FIELD, WAITING_MEASURES
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import HOUR
from busyhour.planning.fte import USUAL_HOURS_PER_WEEK, full_time_equivalents
from busyhour.reports.contents import Json
from busyhour.reports.planner.answers import RouteReport
from busyhour.reports.planner.inputs import queues_of
from busyhour.reports.table import BY_QUEUE, Column, Figure, Style, Table, queue_column, stacked

_MEASURES: dict[str, tuple[str, Style]] = {
    "service_level": ("Service level", "percent"),
    "average_speed_of_answer": ("ASA", "duration"),
    "abandon_probability": ("Abandonment", "percent"),
    "occupancy": ("Occupancy", "percent"),
    "blocking_probability": ("Busy signals", "percent"),
    "timeout_probability": ("Timeouts", "percent"),
    "callback_probability": ("Callbacks", "percent"),
    "mean_callback_wait": ("Callback wait", "duration"),
}
_ONLY_IF_ANY = ("blocking_probability", *chain(*MEASURES_OF_FIELD.values()))


class PlanReport(RouteReport):
    """The report on an answer that has agents, and the measures that they deliver."""

    on_calls: ClassVar[Sequence[str]] = "agents", "agents_on_calls"
    """The fields whose hours are the total. A plan's leave out the teams whose agents are given."""

    def demand(self) -> list[Json]:
        given = [each for queue in queues_of(self.request) if (each := queue["arrivals"])]
        per = given[0]["per"]
        return [
            each["profile"] or {"length": per, "volumes": [each["rate"] * (per / each["per"])]}
            for each in given
        ]

    def has_times(self) -> bool:
        """Return False for constant rates, unless a file has said when they hold."""
        arrivals = (queue["arrivals"] or {} for queue in queues_of(self.request))
        has_rates = any(each and not each["profile"] for each in arrivals)
        return not has_rates or len(self.times) > 1 or isinstance(self.clock.label(0.0), str)

    def teams(self) -> list[Json]:
        """Return the parts of the answer that have agents."""
        return [self.answer]

    def team_hours(self, *names: str, teams: list[Json] | None = None) -> float | None:
        """Return the hours of the first of these columns that each team has."""
        teams = self.teams() if teams is None else teams
        found = [next(self.agent_columns(team, *names), None) for team in teams]
        return self.hours([cell for own in found if own for cell in own.cells] or None)

    def totals(self) -> Iterator[Figure]:
        answer = self.answer
        yield Figure("Calls", sum(self.calls), "whole")
        overall = answer.get("overall") or {}
        for field, (name, style) in _MEASURES.items():
            value = overall.get(field)
            yield Figure(name, value or None if field in _ONLY_IF_ANY else value, style)
        if rate := overall.get("background_rate"):
            yield Figure("Tasks between calls", rate * self.length * len(self.calls), "whole")
        yield from self.journey()
        if half_width := answer.get("half_width"):
            yield Figure("Simulated, to within", max(100 * half_width, 0.1), "decimal", "points")
        note = "the share of days that will reach it"
        note += " in every queue that has one" * bool(queues_of(self.request)[1:])
        yield Figure("Days on target", answer.get("days_on_target"), "percent", note)
        yield Figure("Agent hours on calls", self.team_hours(*self.on_calls), "decimal")
        given = [team for team in self.teams() if not any(map(team.get, self.on_calls))]
        note = "of the teams whose agents were given, and in no other total"
        yield Figure("Given agent hours", self.team_hours("servers", teams=given), "decimal", note)
        for name, field in ("Erlang C", "erlang_c_agents"), ("Each queue alone", "separate_agents"):
            yield Figure(
                f"{name} would staff", self.hours(answer.get(field)), "decimal", "agent hours"
            )
        if overtime := answer.get("overtime"):
            yield Figure("Overtime", overtime / HOUR, "decimal", "agent hours")
        yield from self.paid_time()

    def journey(self) -> Iterable[Figure]:
        return ()

    def paid_time(self) -> Iterable[Figure]:
        paid = self.team_hours("paid_agents", "scheduled_agents") or 0.0
        return self.paid_figures(paid)

    def paid_figures(self, hours: float) -> Iterator[Figure]:
        yield Figure("Paid hours", hours, "decimal", "shrinkage and breaks included")
        yield self.fte(hours)

    def fte(self, paid_hours: float) -> Figure:
        week = self.request.get("hours_per_week") or USUAL_HOURS_PER_WEEK
        scheduled = paid_hours * HOUR / self.length
        fte = self.answer.get("fte") or vars(
            full_time_equivalents(scheduled, Intervals(self.length, self.calls), week)
        )
        return Figure("FTE", fte["people"], "decimal", fte["basis"])

    def calls_column(self, name: str | None) -> Column:
        return Column(name, "Calls", self.calls, "decimal", chart="column", total="sum")

    def forecast_columns(self, queue: Json, profile: Json) -> Iterator[Column]:
        """Yield what a queue's calls need to read back. An error of 0 is one too."""
        count = len(self.times)
        means = [queue["service"].get("mean")] * count
        yield self.handle_time_column(profile.get("handle_times") or means)
        cv = queue["arrivals"].get("forecast_cv") or self.request.get("forecast_cv") or 0.0
        cvs = profile.get("forecast_cvs") or [cv] * count
        yield Column("forecast_cv", "Forecast CV", cvs, "percent", is_detail=True)


def _measure_columns(
    found: Json, names: Sequence[str], calls: Sequence[float], agents: Sequence[float]
) -> Iterator[Column]:
    """Yield measures by interval, each with the weights that give its mean over a day."""

    def among(*shares: str) -> list[float]:
        columns = (found.get(name) or [0] * len(calls) for name in shares)
        return [count * sum(filter(None, own)) for count, *own in zip(calls, *columns, strict=True)]

    left = among("abandon_probability", "timeout_probability", "callback_probability")
    weights = {
        "average_speed_of_answer": [count - gone for count, gone in zip(calls, left, strict=True)],
        "mean_callback_wait": among("callback_probability"),
        "occupancy": agents,
    }
    unused = [name for name in _ONLY_IF_ANY if not any(found.get(name) or ())]
    shown = _MEASURES.keys() - unused
    names = [*names, *(name for name in _ONLY_IF_ANY[1:] if name not in unused)]
    for name in names:
        if name in shown:
            heading, style = _MEASURES[name]
            yield Column(name, heading, found[name], style, weights=weights.get(name, calls))
        else:
            yield Column(name, None, found[name])


class Staffing(PlanReport):
    title = "Staffing plan"
    agent_names: ClassVar[Sequence[str]] = (
        "agents",
        "fractional_agents",
        "scheduled_agents",
        "shortfall",
        "erlang_c_agents",
    )

    def columns(self) -> Iterator[Column]:
        yield self.calls_column("volume")
        yield from (agents := list(self.agent_columns(self.teams()[0], *self.agent_names)))
        yield from _measure_columns(self.answer, MEASURES, self.calls, agents[0].cells)
        yield from self.forecast_columns(self.request, self.profiles[0])
        if (paid := self.answer.get("paid_agents")) and paid != self.answer["scheduled_agents"]:
            yield Column("paid_agents", "Paid", paid, "decimal", is_detail=True)


class Rostered(PlanReport):
    """The report on agents who are given."""

    title = "Roster check"
    basis = "of the agents on calls"
    on_calls: ClassVar[Sequence[str]] = ("servers",)

    def inputs(self) -> Iterator[Figure]:
        yield from super().inputs()
        if self.answered.target is not None:
            yield Figure("Target service level", self.answered.target, "percent")

    def paid_time(self) -> Iterable[Figure]:
        listed = self.listed_hours()
        return Figure("Rostered hours", listed, "decimal", self.basis), self.fte(listed)

    def listed_hours(self) -> float:
        return self.team_hours("servers") or 0.0


class RosterCheck(Rostered, Staffing):
    basis = "of the agents listed, before shrinkage"
    agent_names = "servers", "needed_agents", "surplus"

    def teams(self) -> list[Json]:
        if not (needed := self.answered.needed_agents):
            return [self.answer]
        [servers] = self.agent_columns(self.answer, "servers")
        surplus = [own - wanted for own, wanted in zip(servers.cells, needed, strict=True)]
        return [self.answer | {"needed_agents": needed, "surplus": surplus}]

    def listed_hours(self) -> float:
        [listed] = self.agent_columns(self.request, "servers")
        return self.hours(listed.cells) or 0.0


class CentreReport(PlanReport):
    """The report on several queues and teams. `queues` names the answer's list of the former."""

    title = "Staffing plan"
    queues = "queues"

    def tables(self) -> dict[str, Table]:
        """Add each queue's own calls, which read back as the forecast."""
        queues = [each for each in self.request[self.queues] if each["arrivals"]]
        tables = []
        for queue, profile in zip(queues, self.profiles, strict=True):
            calls = Column("volume", "Calls", profile["volumes"], "decimal")
            names = queue_column(self.intervals, queue["name"])
            tables.append([self.intervals[0], names, calls, *self.forecast_columns(queue, profile)])
        return super().tables() | {BY_QUEUE: stacked(tables)}

    def team_columns(self, team: Json, owner: str) -> Iterator[Column]:
        """Yield a team's agents, under the name `agents` whether they were found or given."""
        on_calls = team.get("agents") or team.get("agents_on_calls") or team.get("servers")
        names = "agents", "scheduled_agents", "on_duty", "required_agents", "shortfall"
        for each in self.agent_columns(team | {"agents": on_calls}, *names):
            chart = each.chart if each.name != "required_agents" else None
            yield _of(team, owner, replace(each, is_detail=each.name != "agents", chart=chart))

    def queue_columns(self, queue: Json, owner: str, names: Sequence[str]) -> Iterator[Column]:
        has_level = any(each is not None for each in queue["service_level"])
        calls = queue.get("arrival_rate") or self.calls
        for each in _measure_columns(queue, names, calls, calls):
            heading = each.heading if has_level and each.name != "occupancy" else None
            is_detail = each.name != "service_level"
            yield _of(queue, owner, replace(each, heading=heading, is_detail=is_detail))

    def journey(self) -> Iterator[Figure]:
        queues = self.answer[self.queues]
        for queue in queues:
            level = queue["overall"]["service_level"]
            yield Figure(f"{queue['name']}: Service level", level, "percent")
        if not any(queue["routes"] for queue in self.request[self.queues]):
            return
        journey = self.answer["end_to_end"] or {}
        yield Figure(
            "Callers who get all the way", journey.get("completion_probability"), "percent"
        )
        yield Figure("Total wait", journey.get("mean_total_wait"), "duration", "per caller")
        yield Figure("Total time", journey.get("mean_total_time"), "duration", "per caller")
        if (bottleneck := self.answer["bottleneck"]) is not None:
            yield Figure("Bottleneck", queues[bottleneck]["name"])


def _of(part: Json, owner: str, column: Column) -> Column:
    """Return a column under the name of its queue or team. `owner` says which that is."""
    name = column.name and f"{owner}{part['name']}: {column.name}"
    return replace(
        column, name=name, heading=column.heading and f"{part['name']}: {column.heading}"
    )


class SkillsStaffing(CentreReport):
    def teams(self) -> list[Json]:
        return _with_servers(self.request["groups"], self.answer["groups"])

    def columns(self) -> Iterator[Column]:
        yield self.calls_column(None)
        for team, group in zip(self.teams(), self.answer["groups"], strict=True):
            yield from self.team_columns(team, "group ")
            yield _of(group, "group ", Column("occupancy", None, group["occupancy"]))
        for queue in self.answer["queues"]:
            yield from self.queue_columns(queue, "queue ", MEASURES)
        yield from self.agent_columns(self.answer, "separate_agents")


class NetworkStaffing(CentreReport):
    queues = "stations"

    def teams(self) -> list[Json]:
        stations = _with_servers(self.request["stations"], self.answer["stations"])
        return [each for each in stations if each.get("agents") or each["servers"]]

    def forecast_columns(self, queue: Json, profile: Json) -> Iterator[Column]:
        """Leave out a station's own handle time, such as a menu's, which is not the calls'."""
        return super().forecast_columns(queue | {"service": {}}, profile)

    def columns(self) -> Iterator[Column]:
        yield self.calls_column(None)
        teams = {team["name"]: team for team in self.teams()}
        for station in self.answer["stations"]:
            if team := teams.get(station["name"]):
                visits = [rate * self.length for rate in station["arrival_rate"]]
                yield _of(station, "", Column(None, "Calls", visits, "decimal", total="sum"))
                yield from self.team_columns(team, "")
            for name in ("arrival_rate", "offered_load"):
                yield _of(station, "", Column(name, None, station[name]))
            names = MEASURES if any(station["blocking_probability"]) else WAITING_MEASURES
            yield from self.queue_columns(station, "", names)


def _with_servers(given: list[Json], found: list[Json]) -> list[Json]:
    """Return an answer's teams. One that release 1.2 stored lacks the servers that were given."""
    pairs = zip(given, found, strict=True)
    return [own | {"servers": own.get("servers") or asked.get("servers")} for asked, own in pairs]


class SkillsCheck(Rostered, SkillsStaffing):
    pass


class NetworkCheck(Rostered, NetworkStaffing):
    pass
