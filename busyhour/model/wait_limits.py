"""Timeouts and callbacks, which both change the distribution of patience.

A timeout cuts patience short. A callback makes it endless for some of those who hold on until the
offer. With Ḡ the survival function of patience, an offer after a that a share p take, and a timeout
at W, the share who are still in the queue after a wait v is

    Ḡ(v) before a,    (1 − p) Ḡ(v) + p Ḡ(a) from a to W,    p Ḡ(a) from W on.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from busyhour.arguments import Duration, Hint, checked
from busyhour.errors import require
from busyhour.model.distribution import Distribution
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.curve import Curve, gauss_rule

_FOR_EVER = 1e7  # The tables end after this many handle times.


@checked
@dataclass(frozen=True)
class Callback:
    """The offer of a callback to a caller who is still waiting `after` so long.

    One who takes it, with this `probability`, keeps their place, holds no line, and neither hangs
    up nor times out.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Callback(after=45, probability=0.6).after
    45
    """

    after: Duration
    probability: Annotated[float, Hint("0.6")]

    def __post_init__(self) -> None:
        require(0 <= self.after < math.inf, "after", "must be 0 or more")
        require(0 <= self.probability <= 1, "probability", "must be from 0 to 1: 60% is 0.6")


@dataclass(frozen=True)
class WaitLimits:
    """The time until a caller leaves the queue unserved. A limit that is absent is at ∞."""

    patience: Distribution | None
    offer: float
    uptake: float
    max_wait: float
    handle_time: float

    is_exponential = False

    def _patient(self, waits: Floats) -> Floats:
        return self.patience.survival(waits) if self.patience else np.ones(waits.shape)

    def holding(self, waits: Floats) -> Floats:
        """Return the share who are still on the line after each wait."""
        declined = 1 - self.uptake * (waits >= self.offer)
        return floats(self._patient(waits) * declined * (waits < self.max_wait))

    def survival(self, waits: Floats) -> Floats:
        return floats(self.holding(waits) + self.callback_share * (waits >= self.offer))

    @cached_property
    def callback_share(self) -> float:
        """The share who take a callback, of those whose turn has not come by the offer."""
        return self.uptake and self.uptake * float(self._patient(floats(self.offer))[0])

    @cached_property
    def timeout_share(self) -> float:
        """The share who time out, of those whose turn has not come by then."""
        if self.max_wait == math.inf:
            return 0.0
        return (1 - self.uptake) * float(self._patient(floats(self.max_wait))[0])

    @cached_property
    def staying_share(self) -> float:
        """The share who never leave the queue unserved."""
        return self.callback_share if self.patience or self.max_wait < math.inf else 1.0

    @cached_property
    def mean_hold(self) -> float:
        """The mean time on the line of a caller whose turn never comes."""
        if self.staying_share > self.callback_share:
            return math.inf
        waits, weights = gauss_rule(self.breaks())
        return float(np.sum(weights * self.holding(waits)))

    @property
    def mean(self) -> float:
        """The scale of the waits, in place of a mean that callbacks make infinite."""
        return self.mean_hold if 0 < self.mean_hold < math.inf else self.handle_time

    def breaks(self) -> Floats:
        own = self.patience.breaks() if self.patience else floats(0)
        ends = floats([self.offer, self.max_wait])
        breaks = np.union1d(own[own < self.max_wait], ends[ends < math.inf])
        if self.staying_share:
            return np.append(breaks, 2 * breaks[-1] + _FOR_EVER * self.handle_time)
        return breaks

    @cached_property
    def tail(self) -> Curve:
        return Curve.of(self.survival, self.breaks())


Leaving = Distribution | WaitLimits
"""What the formulas take as patience."""
