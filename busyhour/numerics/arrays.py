"""Array types, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.signedinteger[Any]]
Booleans = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, and without the GIL so other requests keep running."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def floats(values: object) -> Floats:
    """A fresh one-dimensional float64 array, the one type that kernels are compiled for."""
    return np.array(values, dtype=np.float64, ndmin=1)


def ratio(numerator: Floats, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """Divide where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, float(otherwise))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
