"""A centre's targets as margins, on scales in which they are nearly linear in the agents."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.model.skills import Centre
from busyhour.numerics.arrays import Booleans, Floats, ratio
from busyhour.planning.targets import Targets

_SOFTENING = 0.03  # of a target's distance from 0 and from 1, so that those two have finite scores
_FEW_CALLS = 20
_ENDLESS = 1e3  # times a target on waits


class Goal(NamedTuple):
    owner: int
    """A queue's place, or the number of queues for the centre as a whole."""
    measure: str
    target: float
    window: int

    @property
    def is_share(self) -> bool:
        return self.measure != "average_speed_of_answer"

    def score(self, values: Floats) -> Floats:
        """The log odds of a share, or the log of a wait, with more being better."""
        below, above = self._softened(values)
        return np.asarray(np.log(below / above) * (1 if self.measure == "service_level" else -1))

    def per_score(self, values: Floats) -> Floats:
        """The size of the change in a value that changes its score by one."""
        below, above = self._softened(values)
        return np.asarray(below * above / (1 + _SOFTENING) if self.is_share else below)

    def _softened(self, values: Floats) -> tuple[Floats, Floats]:
        below = np.minimum(values, _ENDLESS * self.target + 1) + _SOFTENING * self.target
        if not self.is_share:
            return below, np.ones_like(below)
        return below, np.maximum(1 - values, 0) + _SOFTENING * (1 - self.target) + 1e-12


class Reading(NamedTuple):
    """How a roster did on one goal."""

    values: Floats
    weights: Floats
    """Each interval's share of its window's callers."""
    totals: Floats
    """The value over each window."""
    margins: Floats
    """In score, for each window: negative if the target is missed, and ∞ if it has no calls."""


class Goals:
    def __init__(self, centre: Centre, targets: Sequence[Targets | None]) -> None:
        """`targets` are each queue's, and then the whole centre's."""
        self.centre, self.each = centre, list(_goals(targets))
        self.has_calls: Booleans = np.column_stack((centre.loads, centre.loads.sum(axis=1))) > 0

    def read(self, whole: Floats) -> list[Reading]:
        """From tallies by interval and owner."""
        fractions = {
            owner: self.centre.levels[owner].fractions(list(whole[:, owner].T))
            for owner in {goal.owner for goal in self.each}
        }
        return [
            self._read(goal, *fractions[goal.owner][goal.measure], whole[:, goal.owner])
            for goal in self.each
        ]

    def _read(self, goal: Goal, top: Floats, bottom: Floats, tallies: Floats) -> Reading:
        starts, worst = np.arange(0, len(top), goal.window), _worst(goal)
        counted = np.add.reduceat(bottom, starts)
        # A window that has few simulated calls borrows from the rest, or chance would staff it.
        borrowed = _FEW_CALLS * (
            goal.measure != "occupancy" and bottom.sum() > 0 and top.sum() < np.inf
        )
        usual = top.sum() / bottom.sum() if borrowed else 0.0
        totals = ratio(np.add.reduceat(top, starts) + borrowed * usual, counted + borrowed, worst)
        attempts = (tallies[:, m.OFFERED] + tallies[:, m.BLOCKED]) * self.has_calls[:, goal.owner]
        margins = goal.score(totals) - goal.score(np.full(1, goal.target)) + 1e-12
        margins[np.add.reduceat(attempts, starts) == 0] = np.inf
        weights = ratio(bottom + 1e-9, counted[np.arange(len(top)) // goal.window] + 1e-9)
        return Reading(ratio(top, bottom, worst), weights * (attempts > 0), totals, margins)


def least_margin(readings: Sequence[Reading]) -> float:
    return min(float(each.margins.min()) for each in readings)


def _worst(goal: Goal) -> float:
    return 0.0 if goal.measure == "service_level" else 1.0 if goal.is_share else np.inf


def _goals(targets: Sequence[Targets | None]) -> Iterator[Goal]:
    for owner, own in enumerate(targets):
        if own:
            for name, target in own.given.items():
                yield Goal(owner, name.removeprefix("max_"), max(target, 1e-9), own.window)
            if own.min_interval_service_level:
                yield Goal(owner, "service_level", own.min_interval_service_level, 1)
