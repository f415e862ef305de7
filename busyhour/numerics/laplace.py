"""Numerical inversion of Laplace transforms, by the Euler algorithm of Abate and Whitt (1995).

f(t) is the sum of Re f̂(EULER_POINTS / t) · EULER_WEIGHTS / t.
"""

import math

import numpy as np
import scipy

_DAMPING = 14.0  # The discretization error is about e to minus this, or one in a million.
_TERMS = 16  # This many terms of the alternating series are summed plainly.
_AVERAGED = 10  # This many further partial sums are averaged, with binomial weights.
EULER_POINTS = _DAMPING / 2 + 1j * math.pi * np.arange(_TERMS + _AVERAGED + 1)
EULER_WEIGHTS = (
    math.exp(_DAMPING / 2)
    * (-1.0) ** np.arange(len(EULER_POINTS))
    * np.concatenate(
        ([0.5], np.ones(_TERMS), scipy.special.bdtrc(np.arange(_AVERAGED), _AVERAGED, 0.5))
    )
)
