"""The measures of a customer's whole journey, from those of each visit.

A journey is taken as an absorbing Markov chain, in which every visit to a station fares as that
station's visits do on average. That is exact in a steady state and over a cycle. Otherwise it takes
the visits that fall after the profile's end to fare as the others.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.model.routing import lossless_rates
from busyhour.numerics.arrays import Floats, floats, ratio


@dataclass(frozen=True)
class EndToEnd:
    """The measures per customer who enters. One that does not exist is None."""

    completion_probability: float | None
    mean_total_wait: float | None
    mean_total_time: float | None


class Journey(NamedTuple):
    visits: Floats
    """The mean number of a customer's visits to each station."""
    end_to_end: EndToEnd


def journey(
    routing: Floats, overflow: Floats, entering: Floats, totals: Floats, mean_services: Floats
) -> Journey:
    """Follow a customer who enters at each station in proportion to `entering`.

    `totals` has each station's tally. A visit includes its redials.
    """
    if not entering.any():
        return Journey(np.zeros(len(routing)), EndToEnd(None, None, None))
    counts = totals[:, m.OFFERED] + totals[:, m.BLOCKED] - totals[:, m.REDIALS]
    served = ratio(m.served_in(totals), counts, 1).clip(0, 1)
    timed_out = ratio(totals[:, m.TIMED_OUT], counts, 0).clip(0, 1 - m.NEGLIGIBLE)
    overflowing = timed_out[:, None] * overflow
    onward = served[:, None] * routing + overflowing
    visits = lossless_rates(onward, entering[None] / entering.sum())[0]
    waits = ratio(totals[:, m.WAIT], counts, 0)
    is_endless = np.isinf(waits) | (totals[:, m.STRANDED] > m.NEGLIGIBLE * counts)
    completion = min(max(1 - float(visits @ (1 - served - overflowing.sum(axis=1))), 0.0), 1.0)
    if is_endless.any():
        return Journey(visits, EndToEnd(completion, None, None))
    wait = float(visits @ waits)
    return Journey(
        visits, EndToEnd(completion, wait, wait + float(visits @ (served * mean_services)))
    )


def as_numbers(end_to_end: EndToEnd) -> Floats:
    """Return the measures in order, with ∞ for any that does not exist."""
    return floats([math.inf if value is None else value for value in vars(end_to_end).values()])
