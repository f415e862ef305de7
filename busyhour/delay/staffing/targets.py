"""What a plan is, and what it must achieve in every interval that has calls."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from busyhour.errors import InputError, require
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats, Integers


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

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def slack(self, level: ServiceLevel, tallies: Floats) -> Floats:
        """For each tally, the margin on its tightest target: negative if that is missed."""
        totals: list[Floats] = list(tallies.T)
        fractions, slack = level.fractions(totals), np.ones(len(tallies))
        for name, target in self.given.items():
            top, bottom = fractions[name.removeprefix("max_")]
            value = top / np.maximum(bottom, 1e-300 + 1e-100 * np.abs(np.minimum(top, 1e200)))
            if name == "service_level":
                margin = np.where(bottom > 0, value, 0) - target
            else:
                margin = 2 / (1 + np.where(bottom > 0, value, np.inf) / target) - 1
            slack = np.minimum(slack, margin + 1e-12)
        return slack


class Plan(NamedTuple):
    agents: Integers
    fractional: Floats
    tallies: Floats
    quality: float | None = None


def unreachable(interval: int) -> InputError:
    message = f"cannot be met in interval {interval} with the limit of {MAX_SERVERS:,} agents"
    return InputError("targets", f"{message}: loosen them, or check the volumes and time units")
