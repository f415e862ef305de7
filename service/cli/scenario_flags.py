"""The flags that describe callers, targets and plans. Each is named after one of the `Settings`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from busyhour.errors import InputError, require
from busyhour.model.measures import Rule
from busyhour.planning.assembly.settings import Settings
from busyhour.planning.staffing import StaffingMethod
from service.cli import options as flag

_POOL_PANEL = "Lines, redials and chat"
_OPTIONS_PANEL = "Timeouts, callbacks and work between calls"
_HANGING_UP = ("patience", "observed_abandonment", "observed_asa", "balking")


@dataclass(frozen=True)
class CallerFlags:
    """The flags that describe the callers, and how the day starts."""

    handle_time: Annotated[
        float | None,
        flag.option(
            "Callers",
            "The mean handle time, in place of the file's: 258, or 4:18.",
            "--handle-time",
            "--aht",
            **flag.DURATION,
        ),
    ] = None
    service_scv: Annotated[
        float | None,
        flag.option("Callers", "Take handle times as lognormal with this scv, not exponential."),
    ] = None
    patience: Annotated[
        float | None,
        flag.option(
            "Callers",
            "How long callers would wait on average; 360 by default. It is several times the "
            "average time to abandon.",
            **flag.DURATION,
        ),
    ] = None
    nobody_hangs_up: Annotated[
        bool, flag.option("Callers", "Callers wait for ever.", "--nobody-hangs-up")
    ] = False
    observed_abandonment: Annotated[
        float | None,
        flag.option("Callers", "In place of --patience: the share who hung up of late, 0.05."),
    ] = None
    observed_asa: Annotated[
        float | None, flag.option("Callers", "The ASA in that same period.", **flag.DURATION)
    ] = None
    balking: Annotated[
        float | None,
        flag.option("Callers", "The share who hang up at once if every agent is busy."),
    ] = None
    forecast_cv: Annotated[
        float | None, flag.option("Callers", "Forecast error; by default 0.2, for 20%.")
    ] = None
    error_half_life: Annotated[
        float | None,
        flag.option("Callers", "The seconds in which the fading part of that error is halved."),
    ] = None
    error_floor: Annotated[
        float | None, flag.option("Callers", "The share of that error's variance that lasts.")
    ] = None
    availability: Annotated[
        float | None,
        flag.option(
            "Callers", "The share of staffed time that is there for calls; 0.9 by default."
        ),
    ] = None
    scenario: Annotated[
        Path | None,
        flag.option(
            "Callers",
            "The JSON that `busyhour fit` or `calibrate` printed. It gives all but the volumes.",
            exists=True,
            dir_okay=False,
        ),
    ] = None
    textbook: flag.Textbook = False
    warm_start: Annotated[
        bool,
        flag.option(
            "Callers", "Calls are already in progress when the file begins.", "--warm-start"
        ),
    ] = False
    backlog: Annotated[
        int, flag.option("Callers", "How many are waiting when the file begins.")
    ] = 0
    in_progress: Annotated[
        int, flag.option("Callers", "How many calls agents are handling when the file begins.")
    ] = 0


@dataclass(frozen=True)
class PoolFlags:
    lines: Annotated[
        int | None, flag.option(_POOL_PANEL, "The most callers in service and waiting together.")
    ] = None
    redial_after_abandon: Annotated[
        float | None, flag.option(_POOL_PANEL, "The chance of calling again after hanging up.")
    ] = None
    redial_after_blocking: Annotated[
        float | None, flag.option(_POOL_PANEL, "The chance of calling again after a busy signal.")
    ] = None
    redial_delay: Annotated[
        float | None,
        flag.option(_POOL_PANEL, "Mean seconds until a redial; 600 by default."),
    ] = None
    concurrency: Annotated[
        str | None,
        flag.option(
            _POOL_PANEL, "The factors on handle time at 1, 2, 3, ... chats at once: 1,1.2,1.5."
        ),
    ] = None


@dataclass(frozen=True)
class QueueFlags(PoolFlags):
    """Those flags, with what a centre does instead of making callers wait."""

    max_wait: Annotated[
        float | None,
        flag.option(_OPTIONS_PANEL, "The wait at which a caller times out.", **flag.DURATION),
    ] = None
    callback_after: Annotated[
        float | None,
        flag.option(_OPTIONS_PANEL, "The wait at which a callback is offered.", **flag.DURATION),
    ] = None
    callback_probability: Annotated[
        float | None, flag.option(_OPTIONS_PANEL, "The share who then take it: 0.6.")
    ] = None
    background_time: Annotated[
        float | None,
        flag.option(_OPTIONS_PANEL, "The mean time of a task between calls.", **flag.DURATION),
    ] = None
    reserve: Annotated[
        int | None, flag.option(_OPTIONS_PANEL, "The agents who stay free of tasks, for calls.")
    ] = None


@dataclass(frozen=True)
class ServiceLevelFlags:
    answer_within: Annotated[float | None, flag.ANSWER_WITHIN] = None
    service_level_rule: Annotated[Rule | None, flag.LEVEL_RULE] = None
    short_abandon: flag.ShortAbandon = 0


@dataclass(frozen=True)
class StaffingFlags:
    method: Annotated[
        StaffingMethod,
        flag.option(
            "Plan", "formula never simulates. The Erlang methods match the classic calculators."
        ),
    ] = "auto"
    shrinkage: Annotated[
        float | None, flag.option("Plan", "The share of paid time lost; by default 0.3, for 30%.")
    ] = None
    min_agents: flag.MinAgents = 0
    max_agents: Annotated[int | None, flag.option("Plan", "The most agents in any interval.")] = (
        None
    )
    infer_open: flag.InferOpen = None
    hours_per_week: flag.HoursPerWeek = None
    daily_risk: Annotated[
        bool | None,
        flag.option(
            "Plan",
            "Say on how many days in ten the target is reached, as by default.",
            "--daily-risk/--no-daily-risk",
        ),
    ] = None


@dataclass(frozen=True)
class TargetFlags:
    service_level: flag.Target = None
    max_average_speed_of_answer: Annotated[
        float | None,
        flag.option("Targets", "The longest mean wait of answered callers, in seconds."),
    ] = None
    max_abandon_probability: Annotated[
        float | None, flag.option("Targets", "The largest share who hang up.")
    ] = None
    max_delay_probability: Annotated[
        float | None, flag.option("Targets", "The largest share who wait at all.")
    ] = None
    max_occupancy: Annotated[
        float | None, flag.option("Targets", "The largest share of agents' time on calls.")
    ] = None
    max_blocking_probability: Annotated[
        float | None, flag.option("Targets", "The largest share who get a busy signal.")
    ] = None
    window: Annotated[
        str | None,
        flag.option(
            "Targets",
            "Judge a day, a week or this many intervals together. By default 1, or with "
            "--confidence a day.",
        ),
    ] = None
    confidence: Annotated[
        float | None, flag.option("Targets", "Reach the service level this often: 0.9.")
    ] = None
    min_interval_service_level: Annotated[
        float | None,
        flag.option(
            "Targets", "A floor within a window; by default 20 points under the target. 0 is none."
        ),
    ] = None


def settings_of(*groups: Any, **more: Any) -> Settings:
    """Return the settings that were typed: the flags that are not at their defaults, and `more`."""
    typed = {
        each.name: getattr(group, each.name)
        for group in groups
        for each in fields(group)
        if getattr(group, each.name) != each.default and each.name != "scenario"
    }
    if "concurrency" in typed:
        try:
            typed["concurrency"] = list(map(float, typed["concurrency"].split(",")))
        except ValueError:
            raise InputError("concurrency", "must be numbers with commas: 1,1.2,1.5") from None
    if typed.pop("textbook", False):
        typed["defaults"] = "textbook"
    if typed.pop("nobody_hangs_up", False):
        for name in _HANGING_UP:
            require(name not in typed, name, "contradicts --nobody-hangs-up: give only one")
        typed["cleared"] = list(_HANGING_UP)
    return Settings(**typed, **more)
