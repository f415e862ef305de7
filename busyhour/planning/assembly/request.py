"""The request that answers a planner's task."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from busyhour.errors import InputError, require
from busyhour.files.demand import aligned, are_steady_rates, mean_handle_time, total_of
from busyhour.files.forecasts import Forecast
from busyhour.files.shift_types import usual_shift_types
from busyhour.files.stations import StationRow, entry_points
from busyhour.model.centre import Group
from busyhour.model.forecast_error import TYPICAL_CV
from busyhour.model.profiles import Intervals
from busyhour.model.time_units import DAY, HOUR
from busyhour.planning.assembly.assumed import assumed_in
from busyhour.planning.assembly.callers import given, scenario_of
from busyhour.planning.assembly.fits import Fit, calibrated_settings
from busyhour.planning.assembly.settings import (
    TEXTBOOK,
    TYPICAL,
    TYPICAL_FADING,
    USUAL_SERVICE_LEVEL,
    Choices,
    Settings,
    Source,
)
from busyhour.planning.assembly.times_of_day import columns_between
from busyhour.planning.opening_hours import open_for_calls
from busyhour.planning.shrinkage import after_shrinkage, before_shrinkage, require_shrinkage
from busyhour.reports.contents import Json

Task = Literal["staff", "shifts", "predict", "risk", "intraday"]
"""risk is the chance that a roster reaches its target over each day."""

_LIMITS = (
    "max_average_speed_of_answer",
    "max_abandon_probability",
    "max_delay_probability",
    "max_occupancy",
    "max_blocking_probability",
)
_WINDOWS = {"day": DAY, "week": 7 * DAY}
_USUAL_TOUR = {"days": 5, "start_varies_by": 2 * HOUR}
_ROUTE_OF_TASK = {"staff": "staffing", "shifts": "shifts", "predict": "delay"}


@dataclass(frozen=True)
class QueueTargets:
    """A queue's own target, where several share their teams."""

    service_level: float | None = None
    answer_within: float | None = None


@dataclass(frozen=True)
class Inputs:
    """All that a planner has given. Without groups or stations, the demand is one forecast."""

    demand: Sequence[Forecast] = ()
    settings: Settings = field(default_factory=Settings)
    fits: Sequence[Fit] = ()
    total: Forecast | None = None
    """The forecast of the queues' total, whose error they all have if they share their teams."""
    groups: Sequence[Group] = ()
    stations: Sequence[StationRow] = ()
    """Those that have agents keep them."""
    queue_targets: Mapping[str, QueueTargets] = field(default_factory=dict)
    shift_types: Sequence[Json] = ()
    is_for_workbook: bool = False


class Assembly(NamedTuple):
    kind: str
    request: Json
    labels: list[str]
    values: dict[str, tuple[Any, Source]]
    """Each setting that bears on the request, with where it came from."""

    @property
    def assumed(self) -> dict[str, str]:
        return assumed_in(self.values)


def assemble(task: Task, inputs: Inputs) -> Assembly:
    """Return the route and the request for a task, and the source of each value in it."""
    assembler = _Assembler(task, inputs)
    kind, request = assembler.request()
    labels = assembler.demand[0].labels
    return Assembly(kind, given(request), labels, assembler.choose.made)


def scenario_from(inputs: Inputs) -> tuple[Json, dict[str, str]]:
    """Return just the scenario of one pool, and the defaults in it."""
    assembler = _Assembler("predict", inputs)
    return assembler.scenario(), assumed_in(assembler.choose.made)


def steady_demand(calls: float, per: float) -> Forecast:
    return Forecast(None, Intervals(per, [calls], warm_start=True), ["steady"])


class _Assembler:
    def __init__(self, task: Task, inputs: Inputs) -> None:
        self.task = task
        self.inputs = inputs
        self.typed = typed = inputs.settings
        self.has_teams = bool(inputs.groups or inputs.stations)
        self.choose = self._choices()
        self.demand = list(inputs.demand)
        if typed.calls is not None:
            self.demand = [steady_demand(typed.calls, self.choose("per"))]
        self._require_usable()
        if len(self.demand) > 1:
            self.demand = aligned(self.demand)
        if task in ("predict", "risk"):  # The calls that really came have no forecast error.
            self.demand = [
                replace(each, forecast_cv=0.0)
                if each.has_outcomes and not each.forecast_cv
                else each
                for each in self.demand
            ]
        is_steady = self.has_teams or typed.calls is not None
        self.is_rate = (
            is_steady and are_steady_rates(self.demand) and not (typed.backlog or typed.in_progress)
        )

    def _require_usable(self) -> None:
        inputs = self.inputs
        require(self.demand, "demand", "is needed: give a forecast, or calls in the settings")
        is_one = self.has_teams or len(self.demand) == 1
        require(is_one, "demand", "must be one forecast, unless teams share several")
        is_both = inputs.groups and inputs.stations
        require(not is_both, "stations", "cannot be given with groups: give only one")
        for name in self.typed.cleared:
            require(hasattr(self.typed, name), "settings.cleared", f"has no setting {name!r}")
        for name in inputs.queue_targets:
            reason = f"are for {name!r}, which is no queue that groups share: check its name"
            require(inputs.groups and name in self._names(), "queue_targets", reason)

    def _choices(self) -> Choices:
        typed, demand = self.typed, self.inputs.demand
        calibrated = calibrated_settings(self.inputs.fits)
        defaults = dict(TEXTBOOK if typed.is_textbook else TYPICAL)
        known = Choices(typed, calibrated, defaults).peek
        if not any(known(name)[0] for name in ("patience", "observed_abandonment")):
            defaults["availability"] = 1.0  # Leaving out abandonment already errs on the safe side.
        if fallback := typed.fallback_handle_time:
            # The forecast's mean is for a call's later steps.
            mean = mean_handle_time(demand[0].profile) if demand else None
            defaults["handle_time"] = mean or fallback
        if typed.is_email:
            defaults["answer_within"] = DAY
        if all(getattr(typed, name) is None for name in _LIMITS):
            defaults["service_level"] = USUAL_SERVICE_LEVEL
        has_roster = self.task == "intraday" and demand and demand[0].servers
        if has_roster or self.task in ("predict", "risk"):
            defaults["shrinkage"] = 0.0  # Agents who are listed are taken to be at work.
        if self.task == "intraday":  # Without an error that fades, the morning would mislead.
            defaults |= {**TYPICAL_FADING, "forecast_cv": defaults["forecast_cv"] or TYPICAL_CV}
            for name in TYPICAL_FADING:
                if calibrated.get(name) is None:
                    calibrated.pop(name, None)
        return Choices(typed, calibrated, defaults)

    def request(self) -> tuple[str, Json]:
        if self.has_teams:
            return self._for_teams()
        if self.task == "intraday":
            return "intraday", self._intraday()
        request = self.scenario() | self._level() | self._by_interval(self.choose)
        if self.task in ("staff", "shifts"):
            request |= self._plan() | self.choose.all("min_agents", "max_agents")
            request["targets"] = self._targets(self.choose)
            return _ROUTE_OF_TASK[self.task], request
        if self.is_rate:
            agents = self.choose("agents")
            [servers] = [None] if agents is None else self._on_calls([agents], "agents", "")
            return "delay-probability", request | {"servers": servers}
        day = self.demand[0]
        require(day.servers, "demand.0.servers", "are needed: give the roster's agents")
        paid = before_shrinkage(day.servers or (), day.shrinkage_taken or 0).tolist()
        request |= {"servers": paid, "shrinkage": self._shrinkage(day)}
        request |= self.choose.all("infer_open")
        if self.task == "predict":
            return "delay-profile", request | self.choose.all("hours_per_week")
        daily = {"service_level": self.choose("service_level"), "window_length": DAY}
        return "service-level-risk", request | {"targets": daily}

    def _shrinkage(self, roster: Forecast | None) -> float:
        """Return a roster's whole shrinkage, which includes any that its file has taken off."""
        taken = roster.shrinkage_taken if roster else None
        require_shrinkage(typed := self.typed.shrinkage or 0)
        if taken and taken >= typed:
            self.choose.made.setdefault("shrinkage", (taken, "file"))
            return taken
        return self.choose("shrinkage") or 0.0

    def _further_shrinkage(self, roster: Forecast | None) -> float:
        """Return the share that is still to come off a roster's agents."""
        taken = (roster.shrinkage_taken if roster else None) or 0
        return (self._shrinkage(roster) - taken) / (1 - taken)

    def scenario(self) -> Json:
        return scenario_of(self.choose, self.inputs.fits, self.demand[0], self.is_rate)

    def _level(self) -> Json:
        return self.choose.all("answer_within", "service_level_rule", "short_abandon")

    def _by_interval(self, choose: Choices) -> Json:
        if not self.typed.between:
            return {}
        usual = choose("service_level") or 0.0, choose("answer_within") or 0.0
        return {"by_interval": columns_between(self.typed.between, self.demand[0].labels, *usual)}

    def _targets(self, choose: Choices) -> Json:
        """Return `targets`. A constant rate is the same over any day or week."""
        targets = choose.all("service_level", *_LIMITS, "confidence")
        window = choose("window", default="day" if targets["confidence"] else None) or "1"
        if length := _WINDOWS.get(window.lower()):
            targets["window_length"] = None if self.is_rate else length
        else:
            reason = "must be day, week or a number of intervals"
            require(window.isdecimal() and len(window) < 10, "window", reason)
            targets["window"] = int(window)
        has_floor = window != "1" and targets["service_level"] and not self.is_rate
        if has_floor or choose.typed.min_interval_service_level is not None:
            targets |= choose.all("min_interval_service_level")
        return given(targets)

    def _plan(self) -> Json:
        """Return the fields that every request for agents or shifts has."""
        choose = self.choose
        first = self.demand[0]
        has_days = len(first.labels) > 1 and choose.peek("service_level")[0]
        is_uncertain = first.forecast_correlation or self.typed.confidence
        is_wanted = not self.typed.is_textbook or self.inputs.is_for_workbook
        shows_risk = has_days and (is_uncertain or is_wanted)
        plan = choose.all("method", "shrinkage", "infer_open", "hours_per_week")
        plan["daily_risk"] = choose("daily_risk", default=True if shows_risk else None)
        if self.task == "shifts":
            plan |= choose.all("shrinkage_includes_breaks") | {"shift_types": self._shift_types()}
        return plan

    def _shift_types(self) -> list[Json]:
        profile = (total_of(self.demand) if self.has_teams else self.demand[0]).profile
        types = list(self.inputs.shift_types)
        is_textbook = self.typed.is_textbook
        if not types:
            tour = {"tour": None if is_textbook else _USUAL_TOUR}
            types = [asdict(each) | tour for each in usual_shift_types(profile)]
            self.choose.made["shift_types"] = types, "default"
        usual = {} if is_textbook else {"start_every": HOUR / 2}
        # A forecast that is too short for the weekly patterns gets shifts alone.
        days = max((each.get("tour") or {}).get("days", 0) for each in types)
        is_week = profile.edges[-1] > (min(days, _USUAL_TOUR["days"]) - 1) * DAY
        without_tours = {} if is_week else {"tour": None}
        return [
            given(usual | {"cost": each["length"] / HOUR} | given(each) | without_tours)
            for each in types
        ]

    def _intraday(self) -> Json:
        """Return the request, in which the backlog and the calls in progress are those of now."""
        require(not self.typed.between, "between", "is for plans and rosters: leave it out")
        at_opening = replace(self.typed, warm_start=None, backlog=None, in_progress=None)
        day = self.demand[0]
        choose = self.choose
        return {
            **scenario_of(replace(choose, typed=at_opening), self.inputs.fits, day, False),
            **self._level(),
            **choose.all("date", "service_level_so_far", "in_progress", "backlog"),
            **choose.all("min_agents"),
            "shrinkage": self._further_shrinkage(day),
            "actual": choose("actual") or [],
            "servers": day.servers,
            "targets": self._targets(choose),
        }

    def _for_teams(self) -> tuple[str, Json]:
        typed = self.typed
        require(self.task in _ROUTE_OF_TASK, "task", "is for one pool: add the queues together")
        reason = "cannot say which team it is for: leave it out"
        require(not typed.min_agents, "min_agents", reason)
        require(typed.max_agents is None, "max_agents", reason)
        for name in ("backlog", "in_progress"):
            reason = "cannot say which queue it is in: leave it out"
            require(len(self.demand) == 1 or not getattr(typed, name), name, reason)
        errors = [
            each.forecast_cv for each in ([self.inputs.total] if self.inputs.total else self.demand)
        ]
        shared = self.choose(
            "forecast_cv", file=max((each for each in errors if each is not None), default=None)
        )
        request = {"forecast_cv": shared} | self.choose.all("infer_open")
        request |= self.choose.all("availability", "service_level_rule", "short_abandon")
        request |= {} if typed.is_email else self.choose.all("lines")
        if self.inputs.groups:
            family = "multi-skill"
            request |= {"queues": self._queues(), "groups": self._groups()}
            request |= self.choose.all("precision")
        else:
            family = "network"
            request["stations"] = self._stations()
        queues = request.get("queues") or request["stations"]
        if not any("targets" in each for each in queues):
            return f"{family}-delay", request
        return f"{family}-{_ROUTE_OF_TASK[self.task]}", request | given(self._plan())

    def _queue(self, name: str, choose: Choices, forecast: Forecast, is_to_staff: bool) -> Json:
        """Return a queue or a station, without what the whole centre shares."""
        queue = scenario_of(choose, self.inputs.fits, forecast, self.is_rate)
        queue["arrivals"].pop("forecast_cv", None)
        queue |= {"name": name, "availability": None, "lines": None} | choose.all("answer_within")
        queue |= self._by_interval(choose)
        if "by_interval" in queue and not is_to_staff:
            del queue["by_interval"]["service_level"]
        return given(queue | {"targets": self._targets(choose) if is_to_staff else None})

    def _names(self) -> list[str]:
        return [each.queue or f"Queue {number}" for number, each in enumerate(self.demand, 1)]

    def _queues(self) -> list[Json]:
        queues = []
        for name, forecast in zip(self._names(), self.demand, strict=True):
            own = self.choose.overriding(
                **vars(self.inputs.queue_targets.get(name, QueueTargets()))
            )
            queues.append(self._queue(name, own, forecast, self.task != "predict"))
        return queues

    def _groups(self) -> list[Json]:
        groups = []
        for group in self.inputs.groups:
            fields = given(
                asdict(group) | {"by_interval": given(asdict(group.by_interval)) or None}
            )
            if self.task == "predict":
                named = next((each for each in self.demand if each.queue == group.name), None)
                servers = self._on_calls(group.servers, "groups", group.name, named)
                groups.append({"name": group.name, "skills": fields["skills"], "servers": servers})
            else:
                groups.append(given(fields | {"servers": None}))
        return groups

    def _on_calls(
        self, own: Sequence[float] | None, field: str, team: str, roster: Forecast | None = None
    ) -> list[float]:
        """Return a team's agents after shrinkage: a plan's, its own, or else the roster's.

        One number stands for all the intervals in which the centre is open.
        """
        planned = {each.queue: each for each in self.demand[0].teams}.get(team)
        if planned and self.task == "predict":
            own, roster = None, planned
        listed = own or (roster.servers if roster else None)
        if not listed:
            raise InputError(field, f"gives no agents for {team!r}: fill them in")
        lost = self._further_shrinkage(None if own else roster) if self.task == "predict" else 0
        on_calls = after_shrinkage(listed, lost)
        if len(on_calls) == 1 and not self.is_rate and self.choose("infer_open"):
            on_calls = on_calls * open_for_calls([each.profile for each in self.demand])
        return list(map(float, on_calls))

    def _stations(self) -> list[Json]:
        rows = self.inputs.stations
        entries = entry_points([each.queue for each in self.demand], rows)
        entering = dict(zip(entries, self.demand, strict=True))
        return [self._station(row, entering.get(index)) for index, row in enumerate(rows)]

    def _station(self, row: StationRow, forecast: Forecast | None) -> Json:
        """Return a station. What its row leaves blank comes from the settings."""
        own = self.choose.overriding(
            handle_time=row.handle_time,
            service_scv=row.scv,
            patience=row.patience,
            max_wait=row.max_wait,
            answer_within=row.answer_within,
            service_level=row.target,
        )
        if row.patience is not None:
            own = replace(
                own, typed=replace(own.typed, observed_abandonment=None, observed_asa=None)
            )
        first = self.demand[0]
        calls = forecast or replace(first, profile=replace(first.profile, handle_times=None))
        has_time = own.peek("handle_time", mean_handle_time(calls.profile))[0] is not None
        require(has_time, "stations", f"gives no handle time for {row.name!r}: fill it in")
        is_to_staff = row.has_queue and self.task != "predict" and not row.servers
        station = self._queue(row.name, own, calls, is_to_staff)
        station["routes"] = [{"to": to, "probability": share} for to, share in row.routes.items()]
        station["routes"] += [{"to": row.overflow, "when": "timeout"}] * bool(row.overflow)
        if not forecast:
            del station["arrivals"]
        if not row.has_queue:
            return {
                k: v for k, v in station.items() if k in ("name", "arrivals", "service", "routes")
            }
        if not is_to_staff:
            station["servers"] = self._on_calls(row.servers, "stations", row.name, forecast)
        return station
