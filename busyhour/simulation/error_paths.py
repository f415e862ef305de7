"""Sample paths of a forecast error that varies through time."""

import math

import numpy as np
from numpy.random import Generator

from busyhour.model.forecast_error import multipliers_at, normal_scores
from busyhour.model.profiles import require_grid_size
from busyhour.model.scenario import Arrivals
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import compiled

# The multiplier is held constant for this share of a half-life, in which it moves only a little.
_STEP_IN_HALF_LIVES = 0.25
# An error that fades still faster, beside the profile's own steps, is sampled this finely.
_MAX_SUBDIVISIONS = 4096
# A stratum's day is chosen among this many that are drawn.
_CANDIDATES_PER_STRATUM = 8


class ErrorPaths:
    """The multipliers of the rate in the segments of `grid`, which refines the one given."""

    def __init__(self, arrivals: Arrivals, grid: Floats) -> None:
        correlation = arrivals.correlation
        self._arrivals = arrivals
        self.grid = grid
        if arrivals.has_varying_error:
            steps = np.ceil(np.diff(grid) / (_STEP_IN_HALF_LIVES * correlation.half_life) - 1e-9)
            ends = np.append(0, np.cumsum(np.clip(steps, 1, _MAX_SUBDIVISIONS)))
            require_grid_size(ends[-1])
            self.grid = floats(np.interp(np.arange(ends[-1] + 1), ends, grid))
        midpoints = (self.grid[1:] + self.grid[:-1]) / 2
        self._persistence = np.append(0.0, 2 ** (-np.diff(midpoints) / correlation.half_life))
        self.volumes = np.maximum(np.diff(arrivals.profile.cumulative(self.grid)), 0)
        cvs = arrivals.forecast_cvs
        self._cvs = (
            np.full(len(midpoints), arrivals.forecast_cv)
            if cvs is None
            else cvs[arrivals.intervals.interval_index(midpoints)]
        )

    def given(self, lasting: Floats, random: Generator) -> Floats:
        """Draw a path for each multiplier of the lasting part, of the arrivals' `lasting_cv`."""
        scores = normal_scores(self._arrivals.lasting_cv, lasting)
        return self._multipliers(self._scores(scores, random))

    def stratified(self, strata: int, random: Generator) -> Floats:
        """Draw a path from each of equally likely strata of the total number of calls.

        More paths are drawn and ranked, and a systematic sample of them is kept. Each path is as
        likely to be kept as any other, so the sample has no bias.
        """
        if not self._arrivals.forecast_cv:
            return np.ones((strata, len(self.volumes)))
        lasting = random.standard_normal(strata * _CANDIDATES_PER_STRATUM)
        scores = self._scores(lasting, random)
        ranked = np.argsort(scores @ (self._cvs * self.volumes))
        first = random.integers(_CANDIDATES_PER_STRATUM)
        return self._multipliers(scores[ranked[first::_CANDIDATES_PER_STRATUM]])

    def _scores(self, lasting: Floats, random: Generator) -> Floats:
        floor = self._arrivals.correlation.floor
        fading = random.standard_normal((len(lasting), len(self._persistence)))
        _autoregress(fading, self._persistence)
        return math.sqrt(floor) * lasting[:, None] + math.sqrt(1 - floor) * fading

    def _multipliers(self, scores: Floats) -> Floats:
        has_calls = self.volumes > 0
        multipliers = np.ones_like(scores)
        multipliers[:, has_calls] = multipliers_at(self._cvs[has_calls], scores[:, has_calls])
        return multipliers


@compiled
def _autoregress(noise: Floats, persistence: Floats) -> None:
    """Turn each row of standard normal noise into a stationary AR(1) process, in place."""
    for row in noise:
        for i in range(1, len(row)):
            row[i] = persistence[i] * row[i - 1] + math.sqrt(1 - persistence[i] ** 2) * row[i]
