"""What is counted about callers, and the measures that the trade makes of those counts.

Formulas and simulator both fill a tally, so the definitions stand here once.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from busyhour.errors import require, require_choice
from busyhour.numerics.arrays import Floats

# The places in a tally. Each is a total over a stretch of time, or an expectation of one.
OFFERED = 0  # attempts that got a line
DELAYED = 1
ABANDONED = 2
ANSWERED_IN_TIME = 3
ABANDONED_IN_TIME = 4  # hung up within the threshold
OFFERED_IN_TIME = 5  # answered within it, or would have been had they held on
SHORT_ABANDONED = 6
STRANDED = 7  # never answered and never hanging up
WAIT = 8
ANSWERED_WAIT = 9
BLOCKED = 10
REDIALS = 11  # failed attempts after which the caller gets to try again
DURATION = 12
QUEUE_TIME = 13
BUSY_TIME = 14  # for chat, this and the next count each of an agent's slots
AGENT_TIME = 15
OVERTIME = 16  # agent time after closing
TALLY_SIZE = 17

WAITING_MEASURES = (
    "delay_probability",
    "service_level",
    "mean_wait",
    "average_speed_of_answer",
    "abandon_probability",
    "mean_queue_length",
    "occupancy",
)
MEASURES = (*WAITING_MEASURES, "blocking_probability", "lost_probability")
_UNBOUNDED = ("mean_wait", "average_speed_of_answer", "mean_queue_length")
_CEILINGS = {name: math.inf if name in _UNBOUNDED else 1.0 for name in MEASURES}
_NEGLIGIBLE = 1e-9

Rule = Literal["offered", "exclude_early_abandons", "count_early_abandons", "answered", "virtual"]
_Amount = TypeVar("_Amount", float, Floats)


@dataclass(frozen=True)
class Measures:
    """What callers meet. A measure that does not exist is None."""

    delay_probability: float | None
    service_level: float | None
    mean_wait: float | None
    average_speed_of_answer: float | None
    abandon_probability: float | None
    mean_queue_length: float | None
    occupancy: float | None
    blocking_probability: float | None
    lost_probability: float | None


@dataclass(frozen=True)
class MeasureColumns:
    """The measures through time. A measure that does not exist is NaN."""

    delay_probability: Floats
    service_level: Floats
    mean_wait: Floats
    average_speed_of_answer: Floats
    abandon_probability: Floats
    mean_queue_length: Floats
    occupancy: Floats
    blocking_probability: Floats
    lost_probability: Floats


@dataclass(frozen=True)
class ServiceLevel:
    """How service level is counted. Without `answer_within` there is none."""

    answer_within: float | None = None
    rule: Rule = "offered"
    short_abandon: float = 0.0

    def __post_init__(self) -> None:
        require(0 <= self.threshold < math.inf, "answer_within", "must be 0 or more")
        require(0 <= self.short_abandon < math.inf, "short_abandon", "must be 0 or more")
        require_choice(self.rule, Rule, "rule")

    @property
    def threshold(self) -> float:
        return float(self.answer_within or 0.0)

    @property
    def limits(self) -> tuple[float, float]:
        """The threshold and the short limit, nudged so that rounding cannot flip a tie with either.

        To hang up exactly at the threshold is within it; exactly at the short limit is not short.
        """
        return self.threshold * (1 + 1e-12), self.short_abandon * (1 - 1e-12)

    def fractions(self, tally: list[_Amount]) -> dict[str, tuple[_Amount, _Amount]]:
        """Each measure's numerator and denominator."""
        counted = tally[OFFERED] - tally[SHORT_ABANDONED]
        answered = tally[OFFERED] - tally[ABANDONED] - tally[STRANDED]
        in_time = tally[ANSWERED_IN_TIME]
        early = tally[ABANDONED_IN_TIME] - tally[SHORT_ABANDONED]
        early = early * (self.short_abandon < self.threshold)
        share, base = {
            "offered": (in_time, counted),
            "exclude_early_abandons": (in_time, counted - early),
            "count_early_abandons": (in_time + early, counted),
            "answered": (in_time, answered),
            "virtual": (tally[OFFERED_IN_TIME], tally[OFFERED]),
        }[self.rule]
        everyone_leaves = tally[STRANDED] <= _NEGLIGIBLE * tally[OFFERED]
        attempts = tally[OFFERED] + tally[BLOCKED]
        failed = tally[BLOCKED] + tally[ABANDONED] + tally[STRANDED]
        last_attempts = (attempts - tally[REDIALS]) * (attempts > 0)  # one for each caller
        return {
            "delay_probability": (tally[DELAYED], tally[OFFERED]),
            "service_level": (share, base * (self.answer_within is not None)),
            "mean_wait": (tally[WAIT], tally[OFFERED] * everyone_leaves),
            "average_speed_of_answer": (
                tally[ANSWERED_WAIT],
                answered * (answered > 1e-12 * tally[OFFERED]),
            ),
            "abandon_probability": (tally[ABANDONED] - tally[SHORT_ABANDONED], counted),
            "mean_queue_length": (tally[QUEUE_TIME], tally[DURATION]),
            "occupancy": (tally[BUSY_TIME], tally[AGENT_TIME]),
            "blocking_probability": (tally[BLOCKED], attempts),
            "lost_probability": (failed - tally[REDIALS], last_attempts),
        }

    def measures(self, tally: Floats) -> Measures:
        totals: list[float] = tally.tolist()
        return Measures(
            *[
                min(max(top / bottom, 0.0), _CEILINGS[name])
                if bottom > 0 and top < math.inf
                else None
                for name, (top, bottom) in self.fractions(totals).items()
            ]
        )

    def columns(self, tallies: Floats) -> MeasureColumns:
        """The measures of each row of `tallies`."""
        totals: list[Floats] = list(tallies.T)
        columns = []
        for name, (top, bottom) in self.fractions(totals).items():
            column = np.full(len(top), np.nan)
            np.divide(top, bottom, out=column, where=(bottom > 0) & np.isfinite(top))
            columns.append(np.clip(column, 0, _CEILINGS[name]))
        return MeasureColumns(*columns)


def hopeless_tally(offered: float, duration: float, servers: float) -> Floats:
    """The long run of a queue that grows without end: every agent busy, every wait unbounded."""
    tally = np.zeros(TALLY_SIZE)
    tally[[OFFERED, DELAYED]] = offered
    tally[[WAIT, ANSWERED_WAIT, QUEUE_TIME]] = math.inf
    tally[DURATION] = duration
    tally[[BUSY_TIME, AGENT_TIME]] = servers * duration
    return tally
