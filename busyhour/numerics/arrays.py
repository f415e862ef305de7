"""Array types, and the helpers that most modules need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.signedinteger[Any]]
Booleans = NDArray[np.bool_]
Records = NDArray[np.void]
Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads and writes its fields as attributes."""


def floats(values: object) -> Floats:
    """Return a new float64 array of at least one dimension, the type that kernels compile for."""
    return np.array(values, dtype=np.float64, ndmin=1)


def first_index(mask: ArrayLike) -> int | None:
    indices = np.flatnonzero(mask)
    return int(indices[0]) if len(indices) else None


def ratio(numerator: Floats, denominator: Floats | float, otherwise: float = np.nan) -> Floats:
    """Divide where the denominator is positive, and give `otherwise` elsewhere."""
    result = np.full(np.broadcast(numerator, denominator).shape, float(otherwise))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
