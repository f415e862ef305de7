"""The gamma variable, with mean 1, by which forecast error multiplies the rate."""

import numpy as np
from scipy import special

from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.curve import gauss_rule

_NEGLIGIBLE_CV = 1e-6
_CERTAIN = floats(1)


def multiplier_quantiles(cv: float, shares: Floats, *, by_callers: bool = False) -> Floats:
    """The multiplier that `shares` of days fall below, or of callers' days if `by_callers`."""
    if cv < _NEGLIGIBLE_CV:
        return np.ones(len(shares))
    return floats(special.gammaincinv(cv**-2 + by_callers, shares) * cv**2).clip(1e-12)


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


def days_around(cv: float, step: float, width: float) -> tuple[Floats, Floats]:
    """Multipliers and probabilities for a response that turns at `step`, over a relative `width`.

    A composite Gauss rule over the days that callers meet, with a break at the step.
    """
    if cv < _NEGLIGIBLE_CV:
        return _CERTAIN, _CERTAIN
    body = np.log(
        multiplier_quantiles(cv, special.ndtr(floats([-6, -3, 0, 3, 6.3])), by_callers=True)
    )
    near = np.log(max(step, 1e-300)) + width * floats([-6, -2, 0, 2, 6])
    nodes, widths = gauss_rule(np.union1d(body, np.clip(near, body[0], body[-1])))
    logs = nodes.ravel()
    callers = widths.ravel() * np.exp((logs - np.expm1(logs)) / cv**2 + logs)
    return np.exp(logs), callers / callers.sum() / np.exp(logs)
