"""The cheapest plan whose targets are met over windows of several intervals, such as a day.

The search starts from a plan that holds. It measures what a few agents more and fewer are worth in
each interval, moves agents from where they are worth least to where they are worth most, and drops
those that the slack then allows. A move stands only if the evaluator confirms it. The number moved
at a time is halved down to one.
"""

import math
from typing import NamedTuple

import numpy as np

from busyhour.model import measures as m
from busyhour.numerics.arrays import Booleans, Floats, ratio
from busyhour.planning.evaluator import MOST_REPAID, Evaluator, Verdict

_FIRST_STRIDE = 0.25  # standard deviations of the load; the slack is nearly linear over that
_MOST_ROUNDS = 12  # at one stride
_SETTLED = 1e-3  # of the cost; a round that saves less is the last, unless that is under one agent
_WORTH_MOVING = 1.03  # gain over loss; less is within the error of measuring them


class Worth(NamedTuple):
    """For each interval, what a stride does to its window's slack."""

    gain: Floats
    loss: Floats
    """Infinite where the interval cannot spare the agents."""


class WindowSearch:
    def __init__(self, evaluator: Evaluator, floors: Floats, spacing: int) -> None:
        """Intervals `spacing` apart hardly affect each other, so they are measured together."""
        self.evaluator, self.agents, self.floors = evaluator, evaluator.agents, floors
        self.spacing, self.first = min(spacing, len(floors)), evaluator.agents.copy()
        self.window = np.arange(len(floors)) // evaluator.targets.window
        self.verdict = evaluator.judge(in_full=False)
        self.has_calls = self.verdict.tallies[:, m.OFFERED] > 0

    def run(self) -> None:
        """Lower the evaluator's agents."""
        share = _FIRST_STRIDE
        while True:
            strides = np.maximum(np.floor(share * np.sqrt(self.first)), 1) * self.has_calls
            for _ in range(_MOST_ROUNDS):
                cost = self.agents.sum()
                if not self._improve(strides) or cost - self.agents.sum() < int(_SETTLED * cost):
                    break
            if strides.max(initial=1) <= 1:
                break
            share /= 2

    def _judge(self, agents: Floats) -> Verdict:
        held = self.agents.copy()
        self.agents[:] = agents
        verdict = self.evaluator.judge(in_full=False)
        self.agents[:] = held
        return verdict

    def _slack_of(self, totals: Floats) -> Floats:
        return self.evaluator.targets.slack(self.evaluator.level, totals)

    def _totals(self, verdict: Verdict) -> Floats:
        return self.evaluator.targets.totals_by_window(_finite(verdict.tallies))

    def _measure(self, strides: Floats) -> Worth:
        base, totals = _finite(self.verdict.tallies), self._totals(self.verdict)[self.window]
        places, slack, changes = np.arange(len(base)), self._slack_of(totals), []
        can_spare = (self.agents - strides >= self.floors) & self.has_calls
        targets, level = self.evaluator.targets, self.evaluator.level
        for step in (strides, -strides * can_spare):
            effects = np.zeros_like(base)
            for phase in range(self.spacing):
                is_moved = places % self.spacing == phase
                tallies = self._judge(self.agents + step * is_moved).tallies
                can_spare &= ~is_moved | (targets.floor_slack(level, tallies) >= 0)
                # A change is felt from the interval before it, by its last callers, until the next.
                ahead = places + (self.spacing > 1)
                cause = np.clip(ahead - (ahead - phase) % self.spacing, phase, places[is_moved][-1])
                is_own = self.window[cause] == self.window
                np.add.at(effects, cause[is_own], (_finite(tallies) - base)[is_own])
            changes.append(self._slack_of(totals + effects) - slack)
        can_spare &= effects[:, m.OVERTIME] <= MOST_REPAID * strides * base[:, m.DURATION]
        return Worth(changes[0] * self.has_calls, np.where(can_spare, -changes[1], np.inf))

    def _improve(self, strides: Floats) -> bool:
        """Try the best moves in every window at once, and fewer wherever they fail."""
        worth, slack = self._measure(strides), self._slack_of(self._totals(self.verdict))
        allowed, done = np.full(len(slack), len(self.agents)), np.zeros(len(slack), bool)
        while np.any(allowed > 0):
            trial = self.agents.copy()
            for window in np.flatnonzero(allowed > 0).tolist():
                moves = self._propose(trial, window, slack[window], worth, strides, allowed[window])
                allowed[window] = moves // 2
            accepted = self._accept(trial)
            allowed[accepted], done = 0, done | accepted
        return bool(done.any())

    def _propose(
        self, trial: Floats, window: int, slack: float, worth: Worth, strides: Floats, most: int
    ) -> int:
        """Change `trial` by at most so many moves, and return their number."""
        places = np.flatnonzero((self.window == window) & self.has_calls)
        gain, loss = (ratio(each, strides, 0) for each in worth)
        takers = places[np.argsort(-gain[places], kind="stable")].tolist()
        moves, cost = 0, 0.0
        for giver in places[np.argsort(loss[places], kind="stable")].tolist():
            if moves == most or loss[giver] == math.inf:
                break
            if trial[giver] != self.agents[giver] or not self._is_smooth(
                trial, giver, -strides[giver]
            ):
                continue
            if worth.loss[giver] > slack:  # so it must be paid for by a better use elsewhere
                free = (
                    each for each in takers if each != giver and trial[each] == self.agents[each]
                )
                taker = next(
                    (each for each in free if self._is_smooth(trial, each, strides[each])), None
                )
                if taker is None or gain[taker] < _WORTH_MOVING * loss[giver]:
                    continue
                if (
                    slack + worth.gain[taker] < worth.loss[giver]
                    or cost + strides[taker] > strides[giver]
                ):
                    continue
                trial[taker] += strides[taker]
                slack, cost = slack + worth.gain[taker], cost + strides[taker]
            trial[giver] -= strides[giver]
            slack, cost, moves = slack - worth.loss[giver], cost - strides[giver], moves + 1
        return moves

    def _is_smooth(self, trial: Floats, place: int, step: float) -> bool:
        """Whether a move leaves no dip or spike that has grown by over one agent.

        Agents who leave finish their calls unpaid, so a zigzag would look cheaper than it is.
        """
        low, high = max(place - 2, 0), place + 3
        moved = trial[low:high].copy()
        moved[place - low] += step
        now, before, first = map(_zigzags, (moved, trial[low:high], self.first[low:high]))
        return bool(np.all(now <= np.maximum(first + 1, before)))

    def _accept(self, trial: Floats) -> Booleans:
        """Keep the trial in each window where it is better and holds, and say which those are."""
        cost, slack = (
            np.bincount(self.window, self.agents),
            self._slack_of(self._totals(self.verdict)),
        )
        while np.any(trial != self.agents):
            verdict, saved = self._judge(trial), cost - np.bincount(self.window, trial)
            is_changed = np.bincount(self.window, trial != self.agents) > 0
            fails = np.bincount(self.window, verdict.slack < 0) > 0
            is_better = (saved > 0) | (self._slack_of(self._totals(verdict)) > slack + 1e-7)
            undone = is_changed & (fails | ~is_better)
            if not undone.any() and not fails.any():
                self.agents[:], self.verdict = trial, verdict
                return is_changed
            # A window that was not changed can fail by the queue that its neighbours leave it.
            undone = (
                undone if undone.any() else is_changed & (np.roll(fails, 1) | np.roll(fails, -1))
            )
            trial = np.where(
                (undone if undone.any() else is_changed)[self.window], self.agents, trial
            )
        return np.zeros(len(cost), bool)


def _finite(tallies: Floats) -> Floats:
    """Endless waits as merely vast ones, so that differences between tallies exist."""
    return np.minimum(tallies, 1e100)


def _zigzags(agents: Floats) -> Floats:
    """How far each lies outside the range of its two neighbours."""
    low, high = np.minimum(agents[:-2], agents[2:]), np.maximum(agents[:-2], agents[2:])
    return np.abs(agents[1:-1] - np.clip(agents[1:-1], low, high))
