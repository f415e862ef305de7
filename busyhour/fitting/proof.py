"""The proof of a calibration: days that it did not see, predicted three ways."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from busyhour.fitting.availability import Evidence, Point
from busyhour.numerics.arrays import Booleans, Floats, ratio


@dataclass(frozen=True)
class Predictions:
    calibrated: float
    uncalibrated: float
    erlang_c: float


@dataclass(frozen=True)
class Outcome(Predictions):
    calls: float
    achieved: float


@dataclass(frozen=True)
class HeldOutDay(Outcome):
    date: dt.date


@dataclass(frozen=True)
class HeldOut:
    measure: str
    availability: float
    """As fitted without these days."""
    days: tuple[HeldOutDay, ...]
    overall: Outcome
    day_error: Predictions
    interval_error: Predictions


def held_out(evidence: Evidence, point: Point, days: Booleans, odd: Booleans) -> HeldOut:
    """Days that are `odd` are listed, and left out of the totals."""
    by_day, weights = evidence.days.by_day, evidence.weights
    ways = evidence.predict(*point), evidence.predict(1.0, point.patience)
    columns = np.array([*map(evidence.measure, (*ways, evidence.hindsight.erlang_c()))])
    columns = np.vstack((columns, np.nan_to_num(evidence.achieved)))
    daily = np.array([ratio(by_day(weights * column), by_day(weights)) for column in columns])
    calls, ordinary = by_day(evidence.days.offered), days & ~odd
    counted = weights * evidence.days.on(ordinary)

    def mean(rows: Floats) -> list[float]:
        return list(map(float, rows @ counted / counted.sum()))

    *predicted, achieved = mean(columns)
    listed = [
        HeldOutDay(a, b, c, float(calls[day]), real, evidence.days.dates[day])
        for day in np.flatnonzero(days).tolist()
        for a, b, c, real in [daily[:, day].tolist()]
    ]
    return HeldOut(
        "service_level" if evidence.on_service_level else "average_speed_of_answer",
        point.availability,
        tuple(listed),
        Outcome(predicted[0], predicted[1], predicted[2], float(calls @ ordinary), achieved),
        Predictions(*np.abs(daily[:3] - daily[3])[:, ordinary].mean(axis=1).tolist()),
        Predictions(*mean(np.abs(columns[:3] - columns[3]))),
    )
