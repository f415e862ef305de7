"""Forecast error as a gamma multiplier of the arrival rate, and quadrature rules over it.

The multiplier has mean 1, which makes the arrivals a Poisson mixture (Jongbloed and Koole 2001).
It may vary through time, as a Gaussian copula process: see `ForecastCorrelation`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from busyhour.arguments import checked
from busyhour.errors import InputError, require
from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.curve import gauss_rule

MAX_FORECAST_CV = 2.0
"""Far beyond any real centre. A larger value is nearly always a percentage."""

_NEGLIGIBLE_CV = 1e-6  # Below this, the multiplier is taken to be 1.
_CERTAIN = floats(1)
# A Gauss rule needs nodes in proportion to (cv / width)². These keep its error to about 1e-4.
_MIN_NODES = 4
_NODES_PER_SQUARE = 7
_MAX_NODES = 32  # Beyond this many, the composite rule is cheaper.
_MAX_SCORE = 3.3  # Normal scores beyond this hold a thousandth of the probability.
# The composite rule's panels are parted at these normal scores.
_PANEL_SCORES = floats([-6, -3, 0, 3, 6.3])
# They are also parted at this many widths from the transition.
_TRANSITION_BREAKS = floats([-6, -2, 0, 2, 6])


@checked
@dataclass(frozen=True)
class ForecastCorrelation:
    """How forecast error persists: a share `floor` of its variance lasts, and the rest fades.

    Errors a time t apart have the correlation floor + (1 − floor) · 2^(−t / half_life). That is the
    correlation of their normal scores, which are a constant plus an Ornstein–Uhlenbeck process.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.ForecastCorrelation(half_life=7200, floor=0.5).persistence(7200)
    0.5
    """

    half_life: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        require(self.half_life > 0, "half_life", "must be above 0: two hours is 7200 seconds")
        require(0 <= self.floor <= 1, "floor", "must be from 0 to 1: 30% is 0.3")

    def persistence(self, time: float) -> float:
        """Return the share of the fading part that is expected to remain after this time."""
        return float(2 ** (-time / self.half_life))


TYPICAL_CV = 0.15
TYPICAL_CORRELATION = ForecastCorrelation(half_life=7200, floor=0.35)
"""With `TYPICAL_CV`, this stands in for an error that could not be measured. Times are seconds."""

ONE_FACTOR = ForecastCorrelation(math.inf, floor=1.0)
"""An error that never changes."""


def require_forecast_cv(cv: float, field: str = "forecast_cv") -> None:
    if not 0 <= cv <= MAX_FORECAST_CV:
        raise InputError(field, f"must be from 0 to {MAX_FORECAST_CV:g}: 10% is 0.1")


def multipliers_at(cvs: Floats | float, scores: Floats) -> Floats:
    """Return the multipliers that have these normal scores, each with its own cv."""
    squares = np.maximum(cvs, _NEGLIGIBLE_CV) ** 2
    probabilities = scipy.special.ndtr(np.minimum(scores, _PANEL_SCORES[-1]))
    return floats(scipy.special.gammaincinv(1 / squares, probabilities) * squares).clip(1e-12)


def normal_scores(cv: float, multipliers: Floats) -> Floats:
    """Return the normal scores of multipliers, which is the inverse of `multipliers_at`."""
    if cv < _NEGLIGIBLE_CV:
        return np.zeros(len(multipliers))
    scores = scipy.special.ndtri(scipy.special.gammainc(cv**-2, multipliers / cv**2))
    return floats(np.clip(scores, _PANEL_SCORES[0], _PANEL_SCORES[-1]))


def multiplier_quantiles(cv: float, probabilities: Floats, *, size_biased: bool = False) -> Floats:
    """Return quantiles of the multiplier, weighted by its size if `size_biased`.

    The size-biased multiplier is the one that a random customer meets.
    """
    if cv < _NEGLIGIBLE_CV:
        return np.ones(len(probabilities))
    quantiles = scipy.special.gammaincinv(cv**-2 + size_biased, probabilities) * cv**2
    return floats(quantiles).clip(1e-12)


@lru_cache(maxsize=256)
def normal_score_rule(cv: float, spacing: float, max_nodes: int) -> tuple[Floats, Floats]:
    """Return multipliers about `spacing` apart, and their weights.

    They are evenly spaced in normal scores, which is the trapezoidal rule. That suits a response
    with a sharp transition in an unknown place, which a Gauss rule would miss.
    """
    if cv < _NEGLIGIBLE_CV:
        return _CERTAIN, _CERTAIN
    per_side = int(np.clip(np.ceil(_MAX_SCORE * cv / spacing), 3, max_nodes // 2))
    scores = np.linspace(-_MAX_SCORE, _MAX_SCORE, 2 * per_side + 1)
    multipliers = multiplier_quantiles(cv, scipy.special.ndtr(scores))
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    return multipliers / (weights @ multipliers), weights


def transition_rule(
    cv: float, transition: float, width: float, smooth_over: float
) -> tuple[Floats, Floats]:
    """Return multipliers and weights for a response with a known, sharp transition.

    The response changes at the multiplier `transition`, over a relative `width`. If it is smooth on
    the scale `smooth_over`, a few nodes of the gamma distribution's own Gauss rule will do.
    Otherwise it takes a composite rule with breaks around the transition.
    """
    if cv < _NEGLIGIBLE_CV:
        return _CERTAIN, _CERTAIN
    nodes = _MIN_NODES + _NODES_PER_SQUARE * (cv / max(smooth_over, 1e-9)) ** 2
    if nodes <= _MAX_NODES:
        return _gauss_laguerre_rule(cv, math.ceil(nodes))
    breaks = _panel_breaks(cv)
    near = math.log(max(transition, 1e-300)) + width * _TRANSITION_BREAKS
    near = near.clip(breaks[0], breaks[-1])
    logs, widths = (each.ravel() for each in gauss_rule(np.unique(np.concatenate((breaks, near)))))
    size_biased_weights = widths * np.exp((logs - np.expm1(logs)) / cv**2 + logs)
    return np.exp(logs), size_biased_weights / size_biased_weights.sum() / np.exp(logs)


def highest_multiplier(cv: float) -> float:
    """Return the multiplier beyond which days are too rare for `transition_rule` to count."""
    return math.exp(_panel_breaks(cv)[-1])


@lru_cache(maxsize=256)
def _panel_breaks(cv: float) -> Floats:
    return np.log(multiplier_quantiles(cv, scipy.special.ndtr(_PANEL_SCORES), size_biased=True))


@lru_cache(maxsize=256)
def _gauss_laguerre_rule(cv: float, count: int) -> tuple[Floats, Floats]:
    """Return the Gauss rule of the size-biased multiplier (Golub and Welsch 1969).

    The weights are divided by the nodes, so that they apply to totals over customers.
    """
    orders = np.arange(count)
    diagonal = 1 + cv**2 * (2 * orders + 1)
    off_diagonal = cv * np.sqrt(orders[1:] * (1 + cv**2 * orders[1:]))
    multipliers, vectors = scipy.linalg.eigh_tridiagonal(diagonal, off_diagonal)
    return multipliers, vectors[0] ** 2 / multipliers
