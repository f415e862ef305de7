"""One step of the forward equations p′ = Qp, with its error and the length of the next.

The scheme is the two-stage, second-order, L-stable one of Alexander (1977):

    (I − γhQ) s = p,    (I − γhQ) p₊ = p + (s − p)(1 − γ)/γ,    γ = 1 − √½.

Its own average over the step, (1 − γ) s + γ p₊, conserves the flow of callers exactly.
"""

import math

import numpy as np

from busyhour.delay.chain import Rates, added_at, leaving_rates
from busyhour.delay.patience import Patience
from busyhour.delay.transient.phases import GAMMA
from busyhour.delay.transient.state import Day, Workspace, fitting
from busyhour.delay.transient.window import copy
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, multiply_add, plus

SAFETY = 0.85  # aim below the tolerance, so that few steps are tried twice
MIN_FACTOR, MAX_FACTOR = 0.2, 4.0  # beyond these the error's trend with the step is no guide
_MARGIN = 6  # states, and ...
_MARGIN_DEVIATIONS = 0.6  # ... standard deviations by which a window may spread in one step
_MOST_DRIFT = 2.0  # standard deviations; a step that moves further fails its error test anyway
_EDGE_WEIGHT = 30  # probability that piles up at a window's edge should have gone far beyond it
_RESCALE = 1e-150


@kernel
def try_step(
    day: Day, rates: Rates, patience: Patience, drift: float, elapsed: float, space: Workspace
) -> tuple[int, int, float]:
    """The first state and count of the widened window, and the error as a share of the tolerance.

    Leaves p₊ in `space.end`, the step's average in `space.average`, and d(k) in `space.leaving`.
    """
    first, count = _widen(day, drift * elapsed, rates.pool.lines, space.start)
    leaving_rates(rates, patience, first, space.leaving[: count + 1])
    start, stage, end = space.start[:count], space.stage[:count], space.end[:count]
    up, down, pivots = space.up[:count], space.down[:count], space.pivots[:count]
    for i in range(count):
        added = added_at(rates, plus(first, i), space.leaving[i])
        up[i] = GAMMA * elapsed * (rates.arrival + added)
        down[i] = GAMMA * elapsed * (space.leaving[i] + added)
    up[count - 1] = down[0] = 0.0
    _factor(up, down, pivots)
    _solve(up, down, pivots, start, stage)
    for i in range(count):
        end[i] = start[i] + (1 - GAMMA) / GAMMA * (stage[i] - start[i])
    _solve(up, down, pivots, end, end)
    for i in range(count):
        space.average[i] = (1 - GAMMA) * stage[i] + GAMMA * end[i]
    at_edges = abs(end[count - 1]) * (first + count <= rates.pool.lines) + abs(end[0]) * (first > 0)
    error = max(_curvature(start, stage, end), _EDGE_WEIGHT * at_edges)
    return first, count, error / day.accuracy.tolerance


@kernel
def next_length(elapsed: float, error: float) -> float:
    """The error estimate grows as the square of the step."""
    return elapsed * min(max(SAFETY / math.sqrt(max(error, 1e-12)), MIN_FACTOR), MAX_FACTOR)


@kernel
def _widen(day: Day, movement: float, lines: float, start: Floats) -> tuple[int, int]:
    """Copy the distribution into `start`, with empty states on both sides for it to move into."""
    summary = day.summary
    spread = math.sqrt(summary.variance)
    margin, most = _MARGIN + _MARGIN_DEVIATIONS * spread, _MOST_DRIFT * spread + _MARGIN
    below = min(int(margin + min(max(-movement, 0.0), most)), summary.first)
    count = below + summary.count + int(margin + min(max(movement, 0.0), most))
    count = int(min(count, lines + 1 - (summary.first - below)))
    widened = start[: fitting(start, count)]
    for i in range(count):
        widened[i] = 0.0
    copy(day.chances[: summary.count], widened[below:])
    return summary.first - below, count


@kernel
def _factor(up: Floats, down: Floats, pivots: Floats) -> None:
    """The inverse pivots of I − γhQ. On return `up` and `down` are multiplied by them.

    Pivot i is kᵢ + upᵢ, where kᵢ₊₁ = 1 + downᵢ₊₁ kᵢ / (kᵢ + upᵢ). Nothing is subtracted, so long
    steps lose no digits. k is held as a fraction, so that no state waits for the last's division.
    """
    top = bottom = 1.0
    for i in range(len(up)):
        top = bottom + down[i] * top
        following = top + up[i] * bottom
        pivots[i], bottom = bottom / following, following
        if following > 1 / _RESCALE:
            top, bottom = top * _RESCALE, bottom * _RESCALE
    for i in range(len(up)):
        up[i] *= pivots[i]
        down[i] *= pivots[i]


@kernel
def _solve(up: Floats, down: Floats, pivots: Floats, given: Floats, found: Floats) -> None:
    """Thomas's algorithm. Each sweep carries the flow into the next state, in one multiply-add."""
    flow = 0.0
    for i in range(len(given)):
        here = given[i]
        found[i] = here + flow
        flow = multiply_add(flow, up[i], here * up[i])
    flow = 0.0
    for i in range(len(given) - 1, -1, -1):
        at = np.uint64(i)  # spares the check for an index from the end
        here = found[at]
        found[at] = (here + flow) * pivots[at]
        flow = multiply_add(flow, down[at], here * down[at])


@kernel
def _curvature(start: Floats, stage: Floats, end: Floats) -> float:
    """The largest running sum of (γhQ)² p, filtered as the step is: about twice its true error."""
    running = largest = 0.0
    for i in range(len(start)):
        running += (end[i] - start[i]) * GAMMA - (stage[i] - start[i])
        largest = max(largest, abs(running))
    return largest / (1 - GAMMA)
