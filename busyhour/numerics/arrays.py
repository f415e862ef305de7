"""Array types, and two helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.signedinteger[Any]]
Booleans = NDArray[np.bool_]


def floats(values: object) -> Floats:
    """A fresh one-dimensional float64 array, the one type that kernels are compiled for."""
    return np.array(values, dtype=np.float64, ndmin=1)


def ratio(numerator: Floats, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """Divide where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, float(otherwise))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
