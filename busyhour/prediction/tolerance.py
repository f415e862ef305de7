"""How far a value may be from the truth before the answer counts as off."""

import math
from collections.abc import Sequence

import numpy as np

from busyhour.model.measures import MEAN_WAITS
from busyhour.numerics.arrays import Floats, floats
from busyhour.simulation.estimate import Metric

_OUTCOMES = (
    "delay_probability",
    "service_level",
    "abandon_probability",
    "lost_probability",
    "timeout_probability",
    "callback_probability",
)
_OF_CALLERS = (*_OUTCOMES, "blocking_probability")
_SHARES = (*_OUTCOMES, "completion_probability", "occupancy")
_WAITS = (*MEAN_WAITS, "total_wait", "mean_total_wait", "wait_quantiles")
_AMOUNTS = (
    "mean",
    "variance",
    "peakedness",
    "peak_load",
    "departure_rate",
    "cumulative_departures",
    "background_rate",
)
_IN_ONE_INTERVAL = 1.5  # A measure of waiting may be this many times as far off at one time of day.


class Tolerance:
    """The errors that some metrics are allowed: a share of each value, within two bounds.

    That is 2 points of a share, 15% of a wait, 30% of a small blocking probability, and 5% of a
    load or a rate. Any other metric follows from those, and is allowed any error.
    """

    def __init__(self, metrics: Sequence[Metric]) -> None:
        timed = {each.name for each in metrics if each.position}
        is_day = any(name.endswith("delay_probability") for name in timed)
        rules = [_rule(each, is_day and each.name in timed) for each in metrics]
        self._shares, self._least, self._most = floats(rules).reshape(-1, 3).T
        self.is_share_of_callers = np.array([_measure(each) in _OF_CALLERS for each in metrics])

    def at(self, values: Floats) -> Floats:
        errors = self._shares * np.abs(np.nan_to_num(values))
        return floats(np.clip(errors, self._least, self._most))


def _measure(metric: Metric) -> str:
    return metric.name.rpartition(".")[2]


def _rule(metric: Metric, is_in_interval: bool) -> tuple[float, float, float]:
    """Return the allowed share of a value, and the least and the most error that it may come to."""
    measure = _measure(metric)
    slack = _IN_ONE_INTERVAL if is_in_interval else 1.0
    near_zero = metric.min_scale / 2
    if measure in _SHARES:
        return 0.0, 0.02 * slack, 0.02 * slack
    if measure == "blocking_probability":
        return 0.3 * slack, 0.005 if is_in_interval else 0.0003, 0.02 * slack
    if measure in _WAITS:
        return 0.15 * slack, 0.15 * slack * near_zero, math.inf
    if measure in _AMOUNTS:
        return 0.05 * slack, 0.05 * near_zero, math.inf
    if measure == "abandonment_rate":  # Its least error is 2 points of the mean arrival rate.
        return 0.05, 0.08 * near_zero, math.inf
    return 0.0, math.inf, math.inf
