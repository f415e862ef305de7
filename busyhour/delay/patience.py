"""The patience distribution, tabulated for compiled code.

With Ḡ the survival function of patience, H(v) = ∫₀ᵛ Ḡ is its limited mean: the mean time that a
customer waits if offered the wait v. In the fluid model of Whitt (2006), servers of total rate c
that offer the wait v are fed at rate c / Ḡ(v). So the queue holds c H(v) / Ḡ(v) customers, who
abandon at rate c (1 − Ḡ(v)) / Ḡ(v). Those two expressions, tabulated by v, relate queue, wait and
abandonment.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from busyhour.model import measures as m
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.wait_limits import Leaving, WaitLimits
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import float_index, inlined, kernel
from busyhour.numerics.curve import Curve, find_cell, value_at

FAR_END = 1e30
"""A last entry this large continues a table for any queue."""

OUTCOMES = m.ABANDONED, m.TIMED_OUT, m.CALLED_BACK, m.WAIT, m.ANSWERED_WAIT, m.CALLBACK_WAIT
"""The entries of a tally that a table's `outcomes` have."""

_MIN_SURVIVAL = 1e-12  # The table ends where so few customers are still waiting.
# Customers who abandon within this share of the time between two departures as good as balk.
_QUICK_WAIT = 0.5
_MIN_QUICK_SHARE = 0.005  # Fewer such customers change no measure by a tenth of a point.


class Exits(NamedTuple):
    """How callers leave the line other than by hanging up, as in `WaitLimits`."""

    offer: float
    callback_share: float
    max_wait: float
    timeout_share: float
    staying_share: float
    mean_hold: float

    @staticmethod
    def of(patience: Leaving | None, mean: float) -> "Exits":
        if isinstance(patience, WaitLimits):
            return Exits._make(getattr(patience, name) for name in Exits._fields)
        never = (0.0, mean) if patience else (1.0, math.inf)
        return Exits(math.inf, 0.0, math.inf, 0.0, *never)


class PatienceTable(NamedTuple):
    """The tables of one distribution of patience.

    `odds` gives δ by age, capacity and entry of `queues`. In the fluid model it is (1 − Ḡ) / Ḡ at
    any age and capacity, and `queues` is `queue_per_capacity`. `hazards.py` has exact ones.
    """

    finite: bool  # False if nobody abandons. The other fields then mean nothing.
    mean: float
    hazard: float  # The abandonment rate of exponential patience, and 0 for any other.
    survival: Curve
    limited_mean: Curve
    offered_waits: Floats
    queue_per_capacity: Floats  # H / Ḡ at each of the offered waits.
    queues: Floats
    odds: Floats
    lowest_capacity: float  # Each further capacity is twice the one before.
    ages: Floats  # The wait at which each age ends. The first holds for the whole queue.
    exits: Exits
    outcomes: Floats  # With timeouts or callbacks, see `hazards.py`. Otherwise it is empty.


def quick_abandonment(patience: Distribution, capacity: float) -> float:
    """Return the share of customers whose patience is so short that they may be taken to balk.

    The rates δ(j) spread abandonment over the whole queue, and so misplace customers who leave from
    its end at once. Their share is what abandons within a short wait ε, beyond what the hazard
    between ε and 2ε would explain: 1 − Ḡ(ε)² / Ḡ(2ε). It is 0 for exponential patience. `capacity`
    is the servers' total rate of completions.
    """
    short, longer = patience.survival(floats([1, 2]) * _QUICK_WAIT / capacity).tolist()
    share = 1 - short**2 / longer if longer > _MIN_SURVIVAL else 0.0
    return share if share >= _MIN_QUICK_SHARE else 0.0


@lru_cache(maxsize=256)
def patience_table(patience: Leaving | None, left_out: float = 0.0) -> PatienceTable:
    """Tabulate the patience of all customers but the least patient share `left_out`."""
    given = patience or Exponential()
    tail = _without_shortest(given, left_out) if left_out else given.tail
    limited_mean = tail.integrated()
    breaks = tail.breaks[:-1]
    # Points on both sides of each break catch the jumps of a discrete distribution.
    waits = np.unique(
        [breaks[1:] * (1 - 1e-9), breaks[1:] * (1 + 1e-9), (breaks[1:] + breaks[:-1]) / 2]
    )
    waits = waits[given.survival(waits) > _MIN_SURVIVAL]
    survival = np.minimum(given.survival(waits) / (1 - left_out), 1.0)
    queue = np.concatenate(([0.0], limited_mean.at(waits) / survival, [FAR_END * given.mean]))
    queue = np.maximum.accumulate(queue)
    mean = float(limited_mean.coefficients[-1, 0] if left_out else given.mean)
    return PatienceTable(
        finite=patience is not None,
        mean=mean,
        hazard=1 / given.mean if patience and patience.is_exponential else 0.0,
        survival=tail,
        limited_mean=limited_mean,
        offered_waits=np.concatenate(([0.0], waits, waits[-1:] * (1 + 1e-9))),
        queue_per_capacity=queue,
        queues=queue,
        odds=np.concatenate(([0.0], (1 - survival) / survival, [FAR_END]))[None, None],
        lowest_capacity=1.0,
        ages=floats(math.inf),
        exits=Exits.of(patience, mean),
        outcomes=np.empty((0, 0, 0)),
    )


def _without_shortest(times: Leaving, share: float) -> Curve:
    """Return the survival function of the times that lie above their quantile at `share`."""

    def survival(x: Floats) -> Floats:
        return times.survival(x) / (1 - share)

    breaks = times.breaks()
    if isinstance(times, Distribution) and not times.is_discrete and survival(floats(0))[0] > 1:
        quantile = scipy.optimize.brentq(
            lambda x: survival(floats(x))[0] - 1, 0, breaks[-1], disp=False
        )
        breaks = np.union1d(breaks, [quantile])
    return Curve.of(lambda x: np.minimum(survival(x), 1.0), breaks)


@kernel
def patience_cdf(patience: PatienceTable, wait: float) -> float:
    """Return the probability that a customer's patience runs out within this wait."""
    if patience.hazard:
        return -math.expm1(-patience.hazard * wait)
    return min(max(1 - value_at(patience.survival, wait), 0.0), 1.0) if patience.finite else 0.0


@kernel
def hang_up_cdfs(patience: PatienceTable, limits: tuple[float, float]) -> tuple[float, float]:
    """Return the shares who would hang up within the threshold, and within the short limit."""
    threshold, short = limits
    exits = patience.exits
    in_time = patience_cdf(patience, threshold) - exits.timeout_share * (
        threshold >= exits.max_wait
    )
    early = patience_cdf(patience, short) - exits.timeout_share * (short >= exits.max_wait)
    return in_time, early if short else 0.0


@inlined
def tally_offered_wait(
    tally: Floats,
    customers: float,
    wait: float,
    survival: float,
    limited_mean: float,
    exits: Exits,
    threshold: float,
    limit_cdfs: tuple[float, float],
) -> None:
    """Tally customers who are all offered this wait, given Ḡ and H at it."""
    called_back = exits.callback_share * (wait > exits.offer)
    timed_out = exits.timeout_share * (wait > exits.max_wait)
    answered = max(survival - called_back, 0.0)
    abandoned = max(1 - survival - timed_out, 0.0)
    tally[m.DELAYED] += customers
    tally[m.ABANDONED] += customers * abandoned
    tally[m.TIMED_OUT] += customers * timed_out
    tally[m.CALLED_BACK] += customers * called_back
    tally[m.ANSWERED_IN_TIME] += customers * answered * (wait <= threshold)
    tally[m.OFFERED_IN_TIME] += customers * (wait <= threshold)
    tally[m.ABANDONED_IN_TIME] += customers * min(abandoned, limit_cdfs[0])
    tally[m.SHORT_ABANDONED] += customers * min(abandoned, limit_cdfs[1])
    tally[m.WAIT] += customers * (limited_mean - called_back * max(wait - exits.offer, 0.0))
    tally[m.ANSWERED_WAIT] += customers * answered * wait
    tally[m.CALLBACK_WAIT] += customers * called_back * wait


@kernel
def tally_endless_wait(
    tally: Floats, customers: float, patience: PatienceTable, limits: tuple[float, float]
) -> None:
    """Fill in the outcomes of customers whose offered wait is infinite."""
    exits = patience.exits
    in_time, early = hang_up_cdfs(patience, limits)
    tally[m.DELAYED] = customers
    tally[m.ABANDONED] = customers * max(1 - exits.staying_share - exits.timeout_share, 0.0)
    tally[m.ABANDONED_IN_TIME] = customers * in_time
    tally[m.SHORT_ABANDONED] = customers * early
    tally[m.TIMED_OUT] = customers * exits.timeout_share
    tally[m.CALLED_BACK] = customers * exits.callback_share
    tally[m.WAIT] = customers * exits.mean_hold if customers else 0.0
    tally[m.ANSWERED_WAIT] = math.inf if tally[m.WAIT] == math.inf else 0.0
    tally[m.CALLBACK_WAIT] = math.inf if tally[m.CALLED_BACK] else 0.0


@inlined
def time_off_the_line(tally: Floats, exits: Exits) -> float:
    """Return the time that the tally's customers wait for their callbacks, after taking them."""
    called_back = tally[m.CALLED_BACK]
    return float(tally[m.CALLBACK_WAIT] - called_back * exits.offer) if called_back else 0.0


@kernel
def abandonment_rate(patience: PatienceTable, capacity: float, queue: float) -> float:
    """Return δ(j), the total rate of abandonment from a queue of length j.

    In the fluid model it is j (1 − Ḡ(v)) / H(v), where v is the wait behind j + 1 customers. For
    exponential patience that is exact.
    """
    if patience.hazard or not patience.finite:
        return patience.hazard * queue
    scaled = (queue + 1) * _time_per_position(patience, capacity)
    cell = find_cell(patience.queues, scaled)
    row, share = _capacity_row(patience, capacity)
    return queue * _mean_hazard(patience.queues, patience.odds[0], row, share, cell, scaled)


@inlined
def fill_abandonment_rates(
    patience: PatienceTable, capacity: float, first: float, rates: Floats, age: int
) -> None:
    """Fill in δ(j) for j = first, first + 1, ..., for customers of this age.

    It is inlined because a call copies the whole table, which takes longer than linear rates do.
    """
    if patience.hazard or not patience.finite:
        for i in range(len(rates)):
            rates[i] = patience.hazard * float_index(first, i)
    else:
        _fill_from_table(patience, capacity, first, rates, age)


@kernel
def _fill_from_table(
    patience: PatienceTable, capacity: float, first: float, rates: Floats, age: int
) -> None:
    queues, odds = patience.queues, patience.odds[age]
    time_per_position = _time_per_position(patience, capacity)
    row, share = _capacity_row(patience, capacity)
    cell = find_cell(queues, (first + 1) * time_per_position)
    for i in range(len(rates)):
        scaled = (first + i + 1) * time_per_position
        while cell < len(queues) - 2 and queues[cell + 1] <= scaled:
            cell += 1
        rates[i] = (first + i) * _mean_hazard(queues, odds, row, share, cell, scaled)


@kernel
def add_outcomes(
    totals: Floats, patience: PatienceTable, capacity: float, first: float, positions: Floats
) -> None:
    """Add the `outcomes` of those who arrive with `first`, first + 1, ... customers ahead."""
    queues, outcomes = patience.queues, patience.outcomes
    time_per_position = _time_per_position(patience, capacity)
    row, share = _capacity_row(patience, capacity)
    above = min(row + 1, len(outcomes) - 1)
    cell = find_cell(queues, (first + 1) * time_per_position)
    for i in range(len(positions)):
        scaled = (first + i + 1) * time_per_position
        while cell < len(queues) - 2 and queues[cell + 1] <= scaled:
            cell += 1
        further = min((scaled - queues[cell]) / (queues[cell + 1] - queues[cell]), 1.0)
        for at, weight in ((cell, 1 - further), (cell + 1, further)):
            for k in range(outcomes.shape[2]):
                value = (1 - share) * outcomes[row, at, k] + share * outcomes[above, at, k]
                totals[OUTCOMES[k]] += positions[i] * weight * value


@inlined
def _time_per_position(patience: PatienceTable, capacity: float) -> float:
    """Return 1 / capacity, bounded so that a queue with no servers stays within the table."""
    return 1 / max(capacity, 1e10 / float(patience.queues[-1]))


@inlined
def _capacity_row(patience: PatienceTable, capacity: float) -> tuple[int, float]:
    """Return the table's capacity just below this one, and the share of the way to the next."""
    last = patience.odds.shape[1] - 1
    if not last or capacity <= patience.lowest_capacity:
        return 0, 0.0
    position = min(math.log2(capacity / patience.lowest_capacity), last)
    return int(position), position % 1


@inlined
def _mean_hazard(
    queues: Floats, odds: Floats, row: int, share: float, cell: int, scaled_queue: float
) -> float:
    """Interpolate δ(j) / j, as the odds divided by the queue per capacity."""
    low, high = odds[row, cell], odds[row, cell + 1]
    if share:
        low += share * (odds[row + 1, cell] - low)
        high += share * (odds[row + 1, cell + 1] - high)
    width = queues[cell + 1] - queues[cell]
    scaled_odds = low * width + (scaled_queue - queues[cell]) * (high - low)
    return float(scaled_odds / (scaled_queue * width))


@kernel
def fluid_wait(patience: PatienceTable, queue: float) -> float:
    """Return the wait offered behind a fluid queue, whose length is given per unit of capacity."""
    if patience.hazard:
        return math.log1p(patience.hazard * queue) / patience.hazard
    if not patience.finite:
        return queue
    return _interpolate(patience.queue_per_capacity, patience.offered_waits, queue)


@kernel
def fluid_queue(patience: PatienceTable, wait: float) -> float:
    """Return the fluid queue per unit of capacity that offers this wait."""
    if patience.hazard:
        return math.expm1(patience.hazard * wait) / patience.hazard
    if not patience.finite:
        return wait
    return _interpolate(patience.offered_waits[:-1], patience.queue_per_capacity, wait)


@kernel
def _interpolate(xs: Floats, ys: Floats, x: float) -> float:
    cell = find_cell(xs, x)
    share = min((x - xs[cell]) / max(xs[cell + 1] - xs[cell], 1e-300), 1.0)
    return float(ys[cell] + share * (ys[cell + 1] - ys[cell]))
