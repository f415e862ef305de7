"""What every method gives for a network: a tally for each interval and station."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from busyhour.delay.network.correction import Adjustment
from busyhour.errors import Caveat
from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats

# The estimated error is in units of the tolerance: 2 points of a share, or 15% of a wait. One
# station in ten exceeds this limit. Those include half of the stations that are outside the
# tolerance, and nearly all that are far outside it.
_MAX_ESTIMATED_ERROR = 0.9


class Solution(NamedTuple):
    tallies: Floats
    """These are by interval and station. At constant rates they cover one time unit."""
    method: str
    caveats: list[Caveat]


def unlimited_tallies(arrivals: Floats, durations: Floats | float) -> Floats:
    """Return a tally for each of these numbers of customers, who are all served at once."""
    tallies = np.zeros((len(arrivals), m.TALLY_SIZE))
    tallies[:, [m.OFFERED, m.ANSWERED_IN_TIME, m.OFFERED_IN_TIME]] = arrivals[:, None]
    tallies[:, m.DURATION] = durations
    return tallies


def adjustment_caveats(adjustment: Adjustment) -> list[Caveat]:
    reason = (
        "Its arrivals are so far from Poisson that service can be 2 points off, and waits 15%. "
        "Check by simulation."
    )
    return [Caveat("outside_range", reason)] * (adjustment.error > _MAX_ESTIMATED_ERROR)


def at_station(name: str, index: int, caveats: list[Caveat]) -> list[Caveat]:
    """Return a single queue's warnings with the station's name, and its fields in the remedies.

    Only the first warning with each code is kept.
    """
    first = {caveat.code: caveat for caveat in reversed(caveats)}
    return [
        Caveat(
            caveat.code,
            f"At {name!r}: {caveat.reason}",
            tuple(
                replace(each, field=f"stations.{index}.{each.field}") for each in caveat.remedies
            ),
        )
        for caveat in reversed(first.values())
    ]
