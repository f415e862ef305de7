"""The Gaussian closure: far from the number of agents, mean and variance are state enough.

There the chain's rates are nearly linear in the state, so with drift f = λ − d(m) and pull d′(m),

    m′ = f,    v′ = λ + d(m) + 2 e(m) − 2 d′(m) v,

and every caller is either answered at once or too far back to be answered in time.
"""

import math

from busyhour.delay.chain import Rates, added_at, leaving_rates
from busyhour.delay.patience import Patience
from busyhour.delay.transient.state import Day, Workspace, fitting
from busyhour.delay.transient.window import store
from busyhour.numerics.compiling import kernel

_HYSTERESIS = 0.7  # standard deviations further out to close than to open, so it does not flicker
_LEAST_VARIANCE = 0.25  # of any count whose mean is halfway between whole numbers
_MOST_GROWTH = 0.3  # of a long queue in one step, over which abandonment is nearly linear


@kernel
def drift_and_pull(
    mean: float, rates: Rates, patience: Patience, space: Workspace
) -> tuple[float, float]:
    """The mean's rate of change, and how fast that rate falls as the mean grows."""
    state, pair = int(min(mean, 1e17)), space.pivots[:2]
    leaving_rates(rates, patience, state, pair)
    pull = max(pair[1] - pair[0], 0.0)
    return rates.arrival - pair[0] - pull * min(mean - state, 1.0), pull


@kernel
def clearance(day: Day, reach: float, lines: float) -> float:
    """How far the mean may move before a tail touches the states in which a caller's fate is open.

    Those run from the number of agents to `reach` places into the queue. The last line is another.
    """
    summary, deviations = day.summary, day.accuracy.deviations
    tail, gap = deviations * math.sqrt(summary.variance) + 1, summary.mean - summary.servers
    if gap > 0:
        return float(min(gap - reach, lines - summary.mean) - tail)
    skew = max(2 * summary.variance / max(summary.mean, 1e-300) - 1, 1.0)
    return float(
        min(-gap, lines - summary.mean) - tail - skew * deviations**2 / 6
    )  # Cornish and Fisher


@kernel
def choose_form(day: Day, reach: float, lines: float, space: Workspace) -> None:
    summary, clear = day.summary, clearance(day, reach, lines)
    if summary.count and clear > _HYSTERESIS * math.sqrt(summary.variance) + 1:
        summary.count = 0
    elif not summary.count and clear < 0:
        _expand(day, lines, space)


@kernel
def _expand(day: Day, lines: float, space: Workspace) -> None:
    """Back onto a window, as the binomial, Poisson or negative binomial with these moments."""
    mean, negligible = min(max(day.summary.mean, 1e-300), lines), day.accuracy.negligible / 100
    variance = max(day.summary.variance, min(_LEAST_VARIANCE, mean))
    first, chance = int(mean), 1.0
    while first > 0 and chance > negligible:
        first -= 1
        chance /= _katz_ratio(mean, variance, first)
        fitting(space.end, int(mean) - first)
    count = 0
    while first + count <= mean or (chance > negligible and first + count <= lines):
        space.end[fitting(space.end, count)] = chance
        chance *= _katz_ratio(mean, variance, first + count)
        count += 1
    store(day, first, space.end[:count])


@kernel
def _katz_ratio(mean: float, variance: float, state: int) -> float:
    """P(k + 1) / P(k), in all three of those families."""
    return (state + mean * (mean - state) / variance) / (state + 1)


@kernel
def longest_step(day: Day, reach: float, lines: float, drift: float, pull: float) -> float:
    """Until the closure must open, or a long queue has changed by a good part."""
    summary = day.summary
    queue, spread = summary.mean - summary.servers, math.sqrt(summary.variance)
    room = _MOST_GROWTH * summary.mean if queue > 0 else math.inf
    if queue * drift < 0 or lines < math.inf:
        # While the system fills, its variance grows as well, which at most halves the room.
        room = min(room, max(clearance(day, reach, lines) / 2, spread / 2, 1.0))
    return room / abs(drift) if abs(drift) > room * pull else math.inf


@kernel
def average_over(day: Day, drift: float, pull: float, elapsed: float) -> float:
    """Of the mean, in a step."""
    turns = max(pull * elapsed, 1e-6)
    return float(day.summary.mean + drift * elapsed * (1 + math.expm1(-turns) / turns) / turns)


@kernel
def advance(day: Day, rates: Rates, drift: float, pull: float, elapsed: float) -> float:
    """One step, exact for linear rates. Returns the mean's average over it."""
    summary, turns = day.summary, max(pull * elapsed, 1e-6)
    settled = -math.expm1(-turns) / turns
    average = average_over(day, drift, pull, elapsed)
    leaving = rates.arrival - drift * settled
    noise = rates.arrival + leaving + 2 * added_at(rates, average, leaving)
    forgotten = -math.expm1(-2 * turns)
    summary.variance += forgotten * (noise * elapsed / (2 * turns) - summary.variance)
    summary.mean = max(summary.mean + drift * elapsed * settled, 0.0)
    return float(max(average, 0.0))


@kernel
def let_agents_leave(day: Day, staying: float) -> None:
    """The moments of the hypergeometric thinning in window.py."""
    summary = day.summary
    before, mean = summary.servers, summary.mean
    if mean > before:
        summary.mean = mean - (before - staying)
        return
    kept = staying / before
    sampling = kept * (1 - kept) * (mean * (before - mean) - summary.variance) / max(before - 1, 1)
    summary.mean, summary.variance = kept * mean, kept**2 * summary.variance + max(sampling, 0.0)
