"""Numerical inversion of Laplace transforms, by Abate and Whitt's Euler algorithm.

f(t) is the sum of Re f̂(EULER_POINTS / t) · EULER_WEIGHTS / t.
"""

import math

import numpy as np
from scipy import special

_DAMPING, _TERMS, _AVERAGED = 14.0, 16, 10
EULER_POINTS = _DAMPING / 2 + 1j * math.pi * np.arange(_TERMS + _AVERAGED + 1)
EULER_WEIGHTS = (
    math.exp(_DAMPING / 2)
    * (-1.0) ** np.arange(len(EULER_POINTS))
    * np.concatenate(([0.5], np.ones(_TERMS), special.bdtrc(np.arange(_AVERAGED), _AVERAGED, 0.5)))
)
