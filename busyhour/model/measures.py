"""The tally of what happens to customers, and the performance measures that follow from it.

Formulas and simulator both fill a tally, so each measure is defined once, here.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

import numpy as np

from busyhour.arguments import Hint, checked
from busyhour.errors import require, require_choice
from busyhour.numerics.arrays import Floats, floats, ratio

# These index a tally. Each entry is a total over a period of time, or the expectation of one.
OFFERED = 0  # Attempts that got a line.
DELAYED = 1
ABANDONED = 2
ANSWERED_IN_TIME = 3
ABANDONED_IN_TIME = 4  # Callers who hung up within the threshold.
OFFERED_IN_TIME = 5  # Callers whose virtual wait was within the threshold.
SHORT_ABANDONED = 6
STRANDED = 7  # Callers who are never answered and never hang up.
TIMED_OUT = 8
CALLED_BACK = 9
WAIT = 10  # On the line, so a callback's ends when it is taken.
ANSWERED_WAIT = 11  # Of those who are answered on the line.
CALLBACK_WAIT = 12
BLOCKED = 13
REDIALS = 14  # Failed attempts that are followed by a retrial.
DURATION = 15
QUEUE_TIME = 16
BUSY_TIME = 17  # For chat, this and the next count each of an agent's slots.
AGENT_TIME = 18
OVERTIME = 19  # Agent time after closing.
TASKS = 20  # The time spent on background work, in mean tasks.
# These two count events by when they happen, not by arrival. Only the formulas fill the last, which
# includes timeouts.
SERVICE_STARTS = 21
ABANDONMENTS = 22
TALLY_SIZE = 23
ENDLESS = [WAIT, ANSWERED_WAIT, CALLBACK_WAIT, QUEUE_TIME]
"""The entries that are infinite in a queue that grows for ever."""
TIME_PERSISTENT = [DURATION, QUEUE_TIME, BUSY_TIME, AGENT_TIME, OVERTIME, TASKS]
"""The entries that are integrals over time, and not sums over the callers who arrive."""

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
MEASURES_OF_FIELD = {
    "max_wait": ("timeout_probability",),
    "callback": ("callback_probability", "mean_callback_wait"),
    "background": ("background_rate",),
}
"""The further measures, each of which says something only if a scenario has its field."""
MEAN_WAITS = ("mean_wait", "average_speed_of_answer", "mean_callback_wait")
_UPPER_BOUNDS = dict.fromkeys((*MEAN_WAITS, "mean_queue_length", "background_rate"), math.inf)
# A smaller share of stranded customers is numerical error, and leaves the mean wait defined.
NEGLIGIBLE = 1e-9
_TIE = 1e-12

Rule = Literal["offered", "exclude_early_abandons", "count_early_abandons", "answered", "virtual"]
_Amount = TypeVar("_Amount", float, Floats)


@dataclass(frozen=True)
class Quantile:
    quantile: float
    values: Floats


@dataclass(frozen=True)
class Measures:
    """The performance measures. One that does not exist is None."""

    delay_probability: float | None
    service_level: float | None
    mean_wait: float | None
    average_speed_of_answer: float | None
    abandon_probability: float | None
    mean_queue_length: float | None
    occupancy: float | None
    blocking_probability: float | None
    lost_probability: float | None
    timeout_probability: float | None
    callback_probability: float | None
    mean_callback_wait: float | None
    background_rate: float | None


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
    timeout_probability: Floats
    callback_probability: Floats
    mean_callback_wait: Floats
    background_rate: Floats


@checked
@dataclass(frozen=True)
class ServiceLevel:
    """The definition of the service level.

    Parameters
    ----------
    answer_within : float, optional
        The threshold, without which there is no service level.
    rule : str
        How callers who hang up are counted: "offered", "exclude_early_abandons",
        "count_early_abandons", "answered" or "virtual".
    short_abandon : float
        The wait below which callers who hang up count in neither service level nor abandon rate.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.ServiceLevel(20, short_abandon=5)
    ServiceLevel(answer_within=20, rule='offered', short_abandon=5)
    """

    answer_within: Annotated[float | None, Hint("20")] = None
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
        """The threshold and the short limit, moved so that rounding cannot flip a tie.

        To hang up exactly at the threshold is within it; exactly at the short limit is not short.
        """
        return self.threshold * (1 + _TIE), self.short_abandon * (1 - _TIE)

    @property
    def changes(self) -> Floats:
        """The times within a profile at which the threshold changes: see `by_interval.py`."""
        return np.zeros(0)

    def threshold_at(self, time: float) -> float:
        """Return the threshold of a customer who arrives at this time."""
        return self.threshold

    def limits_at(self, times: Floats) -> tuple[Floats, float]:
        """Return `limits`, with a threshold for each of these times of arrival."""
        return self.thresholds_at(times) * (1 + _TIE), self.limits[1]

    def with_threshold(self, threshold: float) -> "ServiceLevel":
        """Return the same definition with one threshold for all time, if it has any."""
        own = None if self.answer_within is None else threshold
        return ServiceLevel(own, self.rule, self.short_abandon)

    def thresholds_at(self, times: Floats) -> Floats:
        return np.full(len(times), self.threshold)

    def fractions(self, tally: list[_Amount]) -> dict[str, tuple[_Amount, _Amount]]:
        """Return each measure's numerator and denominator, which add up over tallies.

        Every measure and every search starts here, so this is where a tally that failed to compute
        is refused. It would otherwise pass for a measure that does not exist.
        """
        total = sum(tally)
        if math.isnan(total if isinstance(total, float) else np.sum(total)):
            raise FloatingPointError("a tally of customers is not a number")
        counted = tally[OFFERED] - tally[SHORT_ABANDONED]
        unserved = tally[ABANDONED] + tally[STRANDED] + tally[TIMED_OUT]
        answered = tally[OFFERED] - unserved
        on_the_line = answered - tally[CALLED_BACK]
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
        everyone_leaves = tally[STRANDED] <= NEGLIGIBLE * tally[OFFERED]
        attempts = tally[OFFERED] + tally[BLOCKED]
        failed = tally[BLOCKED] + unserved
        last_attempts = (attempts - tally[REDIALS]) * (attempts > 0)  # Each caller has one.
        return {
            "delay_probability": (tally[DELAYED], tally[OFFERED]),
            "service_level": (share, base * (self.answer_within is not None)),
            "mean_wait": (tally[WAIT], tally[OFFERED] * everyone_leaves),
            "average_speed_of_answer": (
                tally[ANSWERED_WAIT],
                on_the_line * (on_the_line > 1e-12 * tally[OFFERED]),
            ),
            "abandon_probability": (tally[ABANDONED] - tally[SHORT_ABANDONED], counted),
            "mean_queue_length": (tally[QUEUE_TIME], tally[DURATION]),
            "occupancy": (tally[BUSY_TIME], tally[AGENT_TIME]),
            "blocking_probability": (tally[BLOCKED], attempts),
            "lost_probability": (failed - tally[REDIALS], last_attempts),
            "timeout_probability": (tally[TIMED_OUT], counted),
            "callback_probability": (tally[CALLED_BACK], counted),
            "mean_callback_wait": (
                tally[CALLBACK_WAIT],
                tally[CALLED_BACK] * (tally[CALLED_BACK] > NEGLIGIBLE * tally[OFFERED]),
            ),
            "background_rate": (tally[TASKS], tally[DURATION]),
        }

    def measures(self, tally: Floats) -> Measures:
        totals: list[float] = tally.tolist()
        values: list[float | None] = []
        for name, (numerator, denominator) in self.fractions(totals).items():
            if denominator > 0 and numerator < math.inf:
                value, bound = numerator / denominator, _UPPER_BOUNDS.get(name, 1.0)
                values.append(0.0 if value < 0 else bound if value > bound else value)
            else:
                values.append(None)
        return Measures(*values)

    def columns(self, tallies: Floats) -> MeasureColumns:
        """Return the measures of each row of `tallies`."""
        totals: list[Floats] = list(tallies.T)
        columns = []
        for name, (numerator, denominator) in self.fractions(totals).items():
            column = ratio(np.where(np.isfinite(numerator), numerator, np.nan), denominator)
            columns.append(np.clip(column, 0, _UPPER_BOUNDS.get(name, 1.0)))
        return MeasureColumns(*columns)


def served_in(tallies: Floats) -> Floats:
    """Return the callers whom an agent serves, on the line or by a callback, for each tally."""
    return floats(tallies[..., OFFERED] - tallies[..., [ABANDONED, STRANDED, TIMED_OUT]].sum(-1))


def unstable_tally(offered: float, duration: float, servers: float) -> Floats:
    """Return the totals of an unstable queue, with all servers busy and infinite waits."""
    tally = np.zeros(TALLY_SIZE)
    tally[[OFFERED, DELAYED]] = offered
    tally[ENDLESS] = math.inf
    tally[DURATION] = duration
    tally[[BUSY_TIME, AGENT_TIME]] = servers * duration
    return tally
