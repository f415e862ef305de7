"""The tallying of customers in the event simulator. Each counts in the period of their arrival."""

import math

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Record
from busyhour.numerics.compiling import inlined
from busyhour.numerics.curve import find_cell
from busyhour.simulation.events.inputs import Periods
from busyhour.simulation.events.state import Statistics


@inlined
def tally_served_at_once(statistics: Statistics, period: int, queue: int, periods: Periods) -> None:
    tally = statistics.tallies[np.uint64(period), np.uint64(queue)]
    tally[m.ANSWERED_IN_TIME] += 1
    tally[m.OFFERED_IN_TIME] += 1
    _record_wait(statistics, 0.0, period, periods)


@inlined
def tally_waiting_customer(
    statistics: Statistics, customer: Record, offered_wait: float, rules: Record, periods: Periods
) -> None:
    """Tally a customer whose turn has come after `offered_wait`, which is ∞ if it never does."""
    tally = statistics.tallies[np.uint64(customer.period), np.uint64(customer.queue)]
    threshold = periods.thresholds[np.uint64(customer.period), np.uint64(customer.queue)]
    tally[m.DELAYED] += offered_wait > 0
    tally[m.OFFERED_IN_TIME] += offered_wait <= threshold
    wait = in_queue = customer.patience if customer.has_left else offered_wait
    if customer.has_left and customer.exit == m.CALLED_BACK:
        in_queue = offered_wait
    if in_queue == math.inf:
        tally[m.STRANDED] += 1
    elif not customer.has_left:
        tally[m.ANSWERED_IN_TIME] += wait <= threshold
        tally[m.WAIT] += wait
        tally[m.ANSWERED_WAIT] += wait
    else:
        tally[customer.exit] += 1
        tally[m.WAIT] += wait
        if customer.exit == m.ABANDONED:
            tally[m.ABANDONED_IN_TIME] += wait <= threshold
            tally[m.SHORT_ABANDONED] += wait < rules.short
        elif customer.exit == m.CALLED_BACK:
            tally[m.CALLBACK_WAIT] += offered_wait
    _record_wait(statistics, wait, customer.period, periods)

    start = customer.arrival
    end = start + in_queue
    period = np.uint64(customer.period)
    while periods.ends[period] < end:  # Time in the queue counts in the periods that it spans.
        statistics.tallies[period, customer.queue, m.QUEUE_TIME] += periods.ends[period] - start
        start = periods.ends[period]
        period += np.uint64(1)
    statistics.tallies[period, customer.queue, m.QUEUE_TIME] += end - start


@inlined
def _record_wait(statistics: Statistics, wait: float, period: int, periods: Periods) -> None:
    edges, counts = statistics.waits
    if len(edges) and periods.measured[0] <= period <= periods.measured[1]:
        counts[find_cell(edges, wait) + (wait > 0) + (wait > edges[-1])] += 1
