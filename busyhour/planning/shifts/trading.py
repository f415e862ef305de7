"""What agents in each interval are worth towards targets that are judged over a window."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.planning.evaluator import Verdict
from busyhour.planning.shifts.cover import Trade
from busyhour.planning.targets import Targets

_LEVELS = floats([-2, -1, 0, 1, 2, 4, 8])  # strides from the need
_STRIDE = 0.3  # standard deviations of the load
_CAUTION = 0.1  # agents' worth, asked beyond what a window was last short by
_VAST = 1e12


class Trading:
    """Each interval's surplus over a target, as a concave, broken line in its agents.

    It is measured with all intervals raised and lowered together, since plans change slowly.
    """

    def __init__(
        self,
        judge: Callable[[Floats], Verdict],
        level: ServiceLevel,
        targets: Targets,
        need: Floats,
        floors: Floats,
    ) -> None:
        self.level, self.targets = level, targets
        strides = np.maximum(np.round(_STRIDE * np.sqrt(need)), 1) * (need > 0)
        agents = np.maximum(need + _LEVELS[:, None] * strides, floors)
        tallies = [judge(each).tallies for each in agents]
        slack = np.array([targets.floor_slack(level, each) for each in tallies])
        slack[:, tallies[0][:, m.OFFERED] == 0] = 1
        self.floors = np.minimum(np.where(slack >= 0, agents, np.inf).min(axis=0), need)
        self.lows, self.widths = agents[:-1].T, np.diff(agents, axis=0).T
        rises = np.diff([self._surplus(each) for each in tallies], axis=0)
        slopes = ratio(np.moveaxis(rises, 0, -1), self.widths, 0)
        self.slopes = np.array([list(map(_falling, own, self.widths)) for own in slopes])
        self.window = np.arange(len(need)) // targets.window
        # Each window's surplus is counted in agents: what one is worth there, at the need.
        worth = self._by_window(self.slopes[..., 2]) / np.maximum(
            self._by_window(1.0 * (need > 0)), 1
        )
        self.units = np.maximum(worth, 1e-9 * max(worth.max(), 1e-9))
        self.wanted = self.asked_after(need, Verdict(tallies[2], slack[2]))

    def _surplus(self, tallies: Floats) -> Floats:
        """By target and interval. Over a window it is 0 or more just when the target is met."""
        fractions, rows = self.level.fractions(list(np.minimum(tallies, _VAST).T)), []
        for name, target in self.targets.given.items():
            top, bottom = fractions[name.removeprefix("max_")]
            rows.append((top - target * bottom) * (1 if name == "service_level" else -1))
        return np.array(rows)

    def _by_window(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.arange(0, len(self.window), self.targets.window), axis=-1)

    def _worth_of(self, on_duty: Floats) -> Floats:
        filled = np.clip(on_duty[:, None] - self.lows, 0, self.widths)
        return self._by_window(np.sum(self.slopes * filled, axis=-1))

    def asked_after(self, on_duty: Floats, verdict: Verdict) -> Floats:
        """The worth that would just have met the targets, by this plan's true outcome."""
        surplus = self._by_window(self._surplus(verdict.tallies))
        return self._worth_of(on_duty) - surplus + _CAUTION * self.units

    def trade(self) -> Trade:
        """For the agents above `floors`."""
        targets, intervals, steps = self.slopes.shape
        widths = np.clip(self.lows + self.widths - self.floors[:, None], 0, self.widths)
        rows = np.arange(targets)[:, None] * self.units.shape[1] + self.window
        worth = self.slopes / self.units[:, self.window, None]
        places = np.repeat(rows, steps), np.tile(np.arange(intervals * steps), targets)
        wanted = (self.wanted - self._worth_of(self.floors)) / self.units
        matrix = sparse.csr_array((worth.ravel(), places))
        return Trade(np.repeat(np.arange(intervals), steps), widths.ravel(), matrix, wanted.ravel())


def _falling(slopes: Floats, widths: Floats) -> Floats:
    """The nearest that never rise, and are never below 0."""
    fitted = optimize.isotonic_regression(slopes, weights=widths + 1e-9, increasing=False)
    return floats(np.maximum(fitted.x, 0))
