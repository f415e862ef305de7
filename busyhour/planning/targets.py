"""What a plan is, and what it must achieve in every interval that has calls."""

import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from busyhour.errors import InputError, require
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats, Integers, ratio

_Amount = TypeVar("_Amount", float, Floats)


@dataclass(frozen=True)
class Targets:
    service_level: float | None = None
    max_average_speed_of_answer: float | None = None
    max_abandon_probability: float | None = None
    max_delay_probability: float | None = None
    max_occupancy: float | None = None

    def __post_init__(self) -> None:
        names = ", ".join(field.name for field in fields(self))
        require(self.given, "", f"give at least one of {names}")
        for name, value in self.given.items():
            highest = math.inf if name == "max_average_speed_of_answer" else 1
            require(0 <= value <= highest, name, f"must be from 0 to {highest}: 80% is 0.8")
            require(
                value <= 1 - 1e-6 if name == "service_level" else value >= 1e-6,
                name,
                "cannot be met: with random arrivals, no number of agents rules out every wait. "
                "Allow some, as in a service level of 0.99",
            )

    @cached_property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def need_waits(self, level: ServiceLevel) -> bool:
        """Whether callers must be followed beyond the threshold to judge these."""
        is_on_waits = self.max_average_speed_of_answer or self.max_abandon_probability
        return bool(is_on_waits or level.rule == "answered")

    def slack_of(self, level: ServiceLevel, tally: Floats) -> float:
        """`slack` for one tally, without the cost of arrays."""
        totals: list[float] = tally.tolist()
        fractions, slack = level.fractions(totals), 1.0
        for name, target in self.given.items():
            top, bottom = fractions[name.removeprefix("max_")]
            slack = min(slack, _margin(name, target, top / bottom if bottom > 0 else _worst(name)))
        return slack

    def slack(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """For each tally, the margin on its tightest target: negative if that is missed."""
        totals: list[Floats] = list(tallies.T)
        fractions, slack = level.fractions(totals), np.ones(len(tallies))
        for name, target in self.given.items():
            top, bottom = fractions[name.removeprefix("max_")]
            with np.errstate(over="ignore"):
                slack = np.minimum(slack, _margin(name, target, ratio(top, bottom, _worst(name))))
        return slack


def _worst(name: str) -> float:
    """What a measure counts as where it does not exist."""
    return 0.0 if name == "service_level" else math.inf


def _margin(name: str, target: float, value: _Amount) -> _Amount:
    """Between −1 and 1, and just above 0 on the target itself."""
    return (
        value - target if name == "service_level" else 2 / (1 + abs(value) / target) - 1
    ) + 1e-12


class Plan(NamedTuple):
    agents: Integers
    fractional: Floats
    tallies: Floats
    quality: float | None = None


def unreachable(interval: int) -> InputError:
    message = f"cannot be met in interval {interval} with the limit of {MAX_SERVERS:,} agents"
    return InputError("targets", f"{message}: loosen them, or check the volumes and time units")
