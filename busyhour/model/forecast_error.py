"""The gamma variable, with mean 1, by which forecast error multiplies the rate."""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.curve import gauss_rule

_NEGLIGIBLE_CV = 1e-6
_CERTAIN = floats(1)
# A Gauss rule needs nodes in proportion to (cv / width)²: this many keep its error to about 1e-4.
_FEWEST_NODES, _NODES_PER_SQUARE, _MOST_NODES = 4, 7, 32
_BODY = special.ndtr(floats([-6, -3, 0, 3, 6.3]))  # standard scores that part the panels
_NEAR_THE_STEP = floats([-6, -2, 0, 2, 6])  # widths


def multiplier_quantiles(cv: float, shares: Floats, *, by_callers: bool = False) -> Floats:
    """The multiplier that `shares` of days fall below, or of callers' days if `by_callers`."""
    if cv < _NEGLIGIBLE_CV:
        return np.ones(len(shares))
    return floats(special.gammaincinv(cv**-2 + by_callers, shares) * cv**2).clip(1e-12)


@lru_cache(maxsize=256)
def even_days(cv: float, resolution: float, most: int) -> tuple[Floats, Floats]:
    """Multipliers and probabilities that stand for all days, about `resolution` apart.

    They are evenly spaced in normal scores. That suits a response with a sharp step in an
    unknown place, which a Gauss rule would miss.
    """
    if cv < _NEGLIGIBLE_CV:
        return _CERTAIN, _CERTAIN
    side = int(np.clip(np.ceil(3.3 * cv / resolution), 3, most // 2))
    scores = np.linspace(-3.3, 3.3, 2 * side + 1)
    multipliers = multiplier_quantiles(cv, special.ndtr(scores))
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    return multipliers / (weights @ multipliers), weights


def days_around(
    cv: float, step: float, width: float, smooth_over: float = 0
) -> tuple[Floats, Floats]:
    """Multipliers and probabilities for a response that turns at `step`, over a relative `width`.

    If it has no bend sharper than `smooth_over`, a few nodes of the gamma distribution's own Gauss
    rule will do. Otherwise it takes a composite rule with a break at the step.
    """
    if cv < _NEGLIGIBLE_CV:
        return _CERTAIN, _CERTAIN
    nodes = _FEWEST_NODES + _NODES_PER_SQUARE * (cv / max(smooth_over, 1e-9)) ** 2
    if nodes <= _MOST_NODES:
        return _gauss_days(cv, math.ceil(nodes))
    body = _body(cv)
    near = np.minimum(
        np.maximum(math.log(max(step, 1e-300)) + width * _NEAR_THE_STEP, body[0]), body[-1]
    )
    logs, widths = (each.ravel() for each in gauss_rule(np.unique(np.concatenate((body, near)))))
    callers = widths * np.exp((logs - np.expm1(logs)) / cv**2 + logs)
    return np.exp(logs), callers / callers.sum() / np.exp(logs)


@lru_cache(maxsize=256)
def _body(cv: float) -> Floats:
    return np.log(multiplier_quantiles(cv, _BODY, by_callers=True))


@lru_cache(maxsize=256)
def _gauss_days(cv: float, count: int) -> tuple[Floats, Floats]:
    """Generalised Gauss–Laguerre over the days that callers meet (Golub and Welsch 1969)."""
    orders = np.arange(count)
    diagonal = 1 + cv**2 * (2 * orders + 1)
    beside = cv * np.sqrt(orders[1:] * (1 + cv**2 * orders[1:]))
    days, vectors = linalg.eigh_tridiagonal(diagonal, beside)
    return days, vectors[0] ** 2 / days
