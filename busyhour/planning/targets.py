"""The targets that a plan must meet, and the slack by which it meets or misses them."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import InputError, Remedy, require
from busyhour.model import measures as m
from busyhour.model.by_interval import MAX_SERVICE_LEVEL, UNIFORM, ByInterval
from busyhour.model.clock import window_starts
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals, Profile
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers, first_index, ratio

_TARGET_NAMES = (
    "service_level",
    "max_average_speed_of_answer",
    "max_abandon_probability",
    "max_delay_probability",
    "max_occupancy",
    "max_blocking_probability",
)
MAX_CONFIDENCE = 0.99
"""Rarer days than one in a hundred are freak days, which the model of forecast error omits."""
_FLOOR_GAP = 0.2  # Without a floor, the cheapest plan for a window starves its quiet intervals.
_MAX_UNCOUNTED_TIMEOUTS = 0.2  # The usual target, 80% in time, would allow no more.
_Amount = TypeVar("_Amount", float, Floats)


@checked
@dataclass(frozen=True)
class Targets:
    """What a plan must achieve in every interval, or window, that has calls. Give one or more.

    Parameters
    ----------
    service_level : float, optional
        The lowest service level.
    max_average_speed_of_answer : float, optional
        The longest mean wait of answered calls (ASA).
    max_abandon_probability, max_delay_probability, max_blocking_probability : float, optional
        The largest shares of callers who hang up, wait, or get a busy signal.
    max_occupancy : float, optional
        The largest share of their time for which agents are busy.
    window : int
        The number of successive intervals that are judged together, counted from the first.
        Whole days follow a profile's `timezone`.
    min_interval_service_level : float, optional
        The lowest service level of any interval within a window. By default it is 20 points under
        the interval's target, and 0 turns it off.
    confidence : float, optional
        The probability with which each window must reach `service_level`, as well as on
        average. Only `staffing` and `shifts` take it.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Targets(service_level=0.8, max_occupancy=0.9).given
    {'service_level': 0.8, 'max_occupancy': 0.9}
    """

    service_level: float | None = None
    max_average_speed_of_answer: float | None = None
    max_abandon_probability: float | None = None
    max_delay_probability: float | None = None
    max_occupancy: float | None = None
    window: int = 1
    min_interval_service_level: float | None = None
    max_blocking_probability: float | None = None
    confidence: float | None = None

    def __post_init__(self) -> None:
        require(self.given, "", f"give at least one of {', '.join(_TARGET_NAMES)}")
        is_whole = self.window >= 1 and self.window == int(self.window)
        require(is_whole, "window", "must be 1 or more intervals")
        if self.confidence is not None:
            reason = f"must be above 0 and at most {MAX_CONFIDENCE}: nine days in ten is 0.9"
            require(0 < self.confidence <= MAX_CONFIDENCE, "confidence", reason)
            reason = "is the probability of reaching service_level: give that too"
            require(self.service_level is not None, "confidence", reason)
        highest = MAX_SERVICE_LEVEL if self.service_level is None else self.service_level
        require(
            0 <= (self.min_interval_service_level or 0) <= highest,
            "min_interval_service_level",
            "must be from 0 up to service_level, which the window as a whole must reach",
        )
        for name, value in self.given.items():
            highest = math.inf if name == "max_average_speed_of_answer" else 1
            require(0 <= value <= highest, name, f"must be from 0 to {highest}: 80% is 0.8")
            require(
                value <= MAX_SERVICE_LEVEL if name == "service_level" else value >= 1e-6,
                name,
                "cannot be met: with random arrivals, no number of agents rules out every wait. "
                "Allow some, as in a service level of 0.99",
            )

    @cached_property
    def given(self) -> dict[str, float]:
        return {name: value for name in _TARGET_NAMES if (value := getattr(self, name)) is not None}

    def on(self, profile: Profile | None, by_interval: ByInterval = UNIFORM) -> "Targets":
        """Return the targets on a profile's own clock, with any service levels by interval."""
        by_interval.require_fit(profile)
        if not isinstance(profile, Intervals):
            return self
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        if profile.timezone and self.window > 1:
            given["own_starts"] = window_starts(self.window * profile.length, profile)
        if (levels := by_interval.given.get("service_level")) is not None:
            floor = self.min_interval_service_level or 0
            if (index := first_index(levels < floor)) is not None:
                reason = f"is under targets.min_interval_service_level, which is {floor:g}"
                raise InputError(f"by_interval.service_level.{index}", f"{reason}: lower that")
            given |= {"service_level": float(levels.max()), "own_levels": levels}
        return _TargetsByInterval(**given)

    @property
    def service_levels(self) -> Floats | float:
        """The target service level, for each interval or for all. It is 0 if there is none."""
        return self.service_level or 0.0

    @property
    def floors(self) -> Floats | float:
        """The least service level within a window, for each interval or for all."""
        if self.min_interval_service_level is not None or self.window == 1:
            return self.min_interval_service_level or 0.0
        return np.maximum(self.service_levels - _FLOOR_GAP, 0)

    def starts(self, intervals: int) -> Integers:
        """Return the first interval of each window."""
        return np.arange(0, intervals, self.window)

    def window_of(self, intervals: int) -> Integers:
        return np.searchsorted(self.starts(intervals), np.arange(intervals), side="right") - 1

    @property
    def on_average(self) -> "Targets":
        """The targets without `confidence`."""
        return replace(self, confidence=None) if self.confidence else self

    @property
    def has_service_level(self) -> bool:
        return self.service_level is not None or self.min_interval_service_level is not None

    def require_measurable(self, level: ServiceLevel, scenario: Scenario) -> None:
        """Refuse targets on a measure that does not exist in this scenario, and a confidence."""
        reason = "is only for staffing or shifts of one pool, by intervals and by auto or formula"
        remedy = Remedy("remove", "targets.confidence")
        require(self.confidence is None, "targets.confidence", reason, remedy, code="unsupported")
        is_on_blocking = self.max_blocking_probability is not None
        require(
            scenario.has_waiting_room or is_on_blocking,
            "targets.max_blocking_probability",
            "is the target of erlang_b, in which nobody waits: give it, such as 0.01",
        )
        require(
            scenario.blocks or not is_on_blocking or len(self.given) > 1,
            "targets.max_blocking_probability",
            "needs busy signals",
            Remedy("set", "lines"),
            Remedy("set", "method", "erlang_b"),
        )
        if self.has_service_level:
            reason = "a service level target needs it, such as 20 seconds"
            require(level.answer_within is not None, "answer_within", reason)
        require(
            scenario.has_abandonment or list(self.given) != ["max_abandon_probability"],
            "targets.max_abandon_probability",
            "needs callers who hang up, and a method other than Erlang C",
            Remedy("set", "patience"),
        )
        if (limits := scenario.wait_limits) and list(self.given) == ["max_abandon_probability"]:
            most = 1 - (1 - scenario.balking) * (limits.staying_share + limits.timeout_share)
            reason = f"is met with no agents, since at most {most:.1%} of callers hang up before a "
            reason += "timeout or a callback: add a target on service level"
            is_binding = self.given["max_abandon_probability"] < most
            require(is_binding, "targets.max_abandon_probability", reason)

    def require_few_timeouts(self, level: ServiceLevel, tallies: Floats) -> None:
        """Refuse a plan that meets these targets only because its callers time out."""
        on_level = self.has_service_level and level.rule not in ("answered", "virtual")
        if on_level or self.max_delay_probability:
            return
        timed_out, offered = tallies[:, [m.TIMED_OUT, m.OFFERED]].sum(axis=0)
        if timed_out > _MAX_UNCOUNTED_TIMEOUTS * offered:
            reason = (
                f"leave timeouts out, so they are met with {timed_out / offered:.0%} of callers "
                "timing out: add a service level that counts abandoned calls as misses"
            )
            raise InputError("targets", reason)

    def required_service_level(self) -> float:
        """Return the target service level, and refuse targets that have none."""
        if self.service_level is None:
            raise InputError("targets.service_level", "is needed: 80% is 0.8", "missing")
        return self.service_level

    def require_window_within(self, intervals: int) -> None:
        message = f"is longer than the profile, which has {intervals:,}: shorten it"
        require(self.window <= intervals, "targets.window", message)

    def need_waits(self, level: ServiceLevel) -> bool:
        """Tell whether these targets depend on waits beyond the threshold."""
        is_on_waits = self.max_average_speed_of_answer or self.max_abandon_probability
        return bool(is_on_waits or level.rule == "answered")

    def slack_of(self, level: ServiceLevel, tally: Floats, interval: int = 0) -> float:
        """Return `own_slack` for one interval's tally, without the cost of arrays."""
        totals: list[float] = tally.tolist()
        fractions = level.fractions(totals)
        slack = 1.0
        for name, target in self._given_in(interval).items():
            numerator, denominator = fractions[name.removeprefix("max_")]
            value = numerator / denominator if denominator > 0 else _worst_value(name)
            slack = min(slack, _margin(name, target, value))
        if self.min_interval_service_level:
            numerator, denominator = fractions["service_level"]
            value = numerator / denominator if denominator > 0 else 0.0
            slack = min(slack, _margin("service_level", self.min_interval_service_level, value))
        return slack

    def slack_by_window(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """Return each interval's slack: the lesser of its window's and its own minimum's.

        An interval without calls has a slack of 1.
        """
        self.require_window_within(len(tallies))
        shared = self.window_slack(level, tallies)[self.window_of(len(tallies))]
        slack = np.minimum(shared, self.interval_slack(level, tallies))
        return np.where(tallies[:, m.OFFERED] + tallies[:, m.BLOCKED] > 0, slack, 1.0)

    def totals_by_window(self, tallies: Floats) -> Floats:
        return np.add.reduceat(tallies, self.starts(len(tallies)))

    def window_slack(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """Return each window's slack, given its intervals' tallies."""
        return self.slack(level, self.totals_by_window(tallies), self.window_levels(level, tallies))

    def window_levels(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """Return each window's target service level, which is the mean of its callers' targets."""
        counted = level.fractions(list(tallies.T))["service_level"][1]
        wanted = self.totals_by_window(counted * self.service_levels)
        return ratio(wanted, self.totals_by_window(counted), self.service_level or 0)

    def own_slack(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """Return each interval's slack if it had to meet all the targets by itself."""
        slack = self.slack(level, tallies, self.service_levels)
        return np.minimum(slack, self.interval_slack(level, tallies))

    def interval_slack(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """Return each interval's slack on its floor."""
        if not np.any(floors := self.floors):
            return np.ones(len(tallies))
        return Targets(0.0).slack(level, tallies, floors)

    def slack(self, level: ServiceLevel, tallies: Floats, service_levels: Floats | float) -> Floats:
        """Return each tally's margin on its tightest target, which is negative for a miss."""
        totals: list[Floats] = list(tallies.T)
        fractions = level.fractions(totals)
        slack = np.ones(len(tallies))
        for name, target in self.given.items():
            numerator, denominator = fractions[name.removeprefix("max_")]
            with np.errstate(over="ignore"):
                values = ratio(numerator, denominator, _worst_value(name))
                own = service_levels if name == "service_level" else target
                slack = np.minimum(slack, _margin(name, own, values))
        return slack

    def _given_in(self, interval: int) -> dict[str, float]:
        return self.given


@dataclass(frozen=True, eq=False)
class _TargetsByInterval(Targets):
    """Targets on one profile, whose `service_level` is the highest of `own_levels`."""

    own_levels: Floats | None = None
    own_starts: Integers | None = None

    @property
    def service_levels(self) -> Floats | float:
        return super().service_levels if self.own_levels is None else self.own_levels

    def starts(self, intervals: int) -> Integers:
        return super().starts(intervals) if self.own_starts is None else self.own_starts

    def require_window_within(self, intervals: int) -> None:
        if self.own_starts is None:  # Otherwise a day may have lost an hour.
            super().require_window_within(intervals)

    def _given_in(self, interval: int) -> dict[str, float]:
        if self.own_levels is None:
            return self.given
        own = self.own_levels.item(interval % len(self.own_levels))  # A cycle may be unrolled.
        return self.given | {"service_level": own}


def _worst_value(name: str) -> float:
    """Return the value that a measure is given where it does not exist."""
    return 0.0 if name == "service_level" else math.inf


def _margin(name: str, target: _Amount | float, value: _Amount) -> _Amount:
    """Map a value to a slack between −1 and 1, which is just above 0 on the target itself."""
    margin = value - target if name == "service_level" else 2 / (1 + abs(value) / target) - 1
    return margin + 1e-12


class Plan(NamedTuple):
    """The agents in each interval, the fractional requirement below them, and their tallies."""

    agents: Integers
    fractional: Floats
    tallies: Floats
    quality: float | None = None
    probability: Floats | None = None


class UnreachableError(InputError):
    """No number of agents meets the targets."""


def unreachable(interval: int) -> InputError:
    reason = (
        f"cannot be met in interval {interval} with the limit of {MAX_SERVERS:,} agents "
        "(check the volumes and time units)"
    )
    return UnreachableError("targets", reason, "unreachable_targets", [Remedy("lower", "targets")])
