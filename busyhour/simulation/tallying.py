"""From the waits that callers are offered to a tally between each two edges."""

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled


@compiled
def add_time(
    tallies: Floats, column: int, edges: Floats, place: int, start: float, end: float, sign: float
) -> None:
    """Share a stretch of time among the rows that it overlaps, from row `place` on."""
    for row in range(max(place, 0), len(tallies)):
        if edges[row] >= end:
            break
        tallies[row, column] += sign * max(min(end, edges[row + 1]) - max(start, edges[row]), 0.0)


@compiled
def tally_callers(
    arrival: Floats,
    service: Floats,
    patience: Floats,
    waits: Floats,
    threshold: float,
    short: float,
    edges: Floats,
    tallies: Floats,
) -> None:
    """Add each caller to the row in which they arrive. `waits` are those offered, or NaN."""
    first = 0
    while first < len(arrival):
        row = int(np.searchsorted(edges, arrival[first], side="right")) - 1
        if row == len(tallies):
            return
        row_end = edges[row + 1]
        last = int(np.searchsorted(arrival, row_end))
        spare = row_end if row >= 0 else -np.inf  # calls that end before this stay in the row
        blocked = delayed = abandoned = in_time = offered_in_time = early = brief = stranded = 0
        waited = answered_wait = queue_time = busy_time = 0.0
        for i in range(first, last):
            if np.isnan(waits[i]):
                blocked += 1
                continue
            limit = patience[i] if len(patience) else np.inf
            stays, wait = waits[i] <= limit, min(waits[i], limit)
            talk = service[i] if stays else 0.0
            delayed += waits[i] > 0
            offered_in_time += waits[i] <= threshold
            in_time += stays & (wait <= threshold)
            if not stays:
                abandoned += 1
                early += limit <= threshold
                brief += limit < short
            if arrival[i] + wait + talk <= spare:
                queue_time += wait
                busy_time += talk
            else:
                start = arrival[i] + wait
                add_time(tallies, m.QUEUE_TIME, edges, row, arrival[i], start, 1.0)
                add_time(tallies, m.BUSY_TIME, edges, row, start, start + talk, 1.0)
                if wait == np.inf:
                    stranded += 1
                    continue
            waited += wait
            answered_wait += wait if stays else 0.0
        if row >= 0:
            tally = tallies[row]
            tally[m.OFFERED] += last - first - blocked
            tally[m.BLOCKED] += blocked
            tally[m.DELAYED] += delayed
            tally[m.ABANDONED] += abandoned
            tally[m.ANSWERED_IN_TIME] += in_time
            tally[m.OFFERED_IN_TIME] += offered_in_time
            tally[m.ABANDONED_IN_TIME] += early
            tally[m.SHORT_ABANDONED] += brief
            tally[m.STRANDED] += stranded
            tally[m.WAIT] += waited
            tally[m.ANSWERED_WAIT] += answered_wait
            tally[m.QUEUE_TIME] += queue_time
            tally[m.BUSY_TIME] += busy_time
        first = last
