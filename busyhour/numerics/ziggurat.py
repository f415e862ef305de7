"""Exponential variates at nearly twice numpy's speed, since drawing them is much of a simulation.

This is the ziggurat method (Marsaglia and Tsang 2000) on the SFC64 generator, which the compiler
keeps in registers. Each call is seeded from the caller's numpy generator.
"""

import math

import numpy as np
from numpy.random import Generator

from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import brief

# A layer is chosen by one byte of each random number.
_LAYERS = 256
# The tail starts here, so that 256 layers of equal area reach the top of the density.
_BASE = 7.69711747013104972


def _layer_widths() -> Floats:
    area = (_BASE + 1) * math.exp(-_BASE)
    widths = [_BASE + 1, _BASE]
    while len(widths) < _LAYERS:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return floats([*widths, 0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


def exponentials(random: Generator, size: int, mean: float) -> Floats:
    times = np.empty(int(size))
    _fill(times, random.bit_generator.random_raw(3), float(mean))
    return times


@brief
def _fill(times: Floats, seed: np.ndarray, mean: float) -> None:
    """Draw exponential variates. `a`, `b`, `c` and `counter` are the state of SFC64."""
    a = seed[0]
    b = seed[1]
    c = seed[2]
    counter = np.uint64(1)
    filled = 0
    pending = -1  # This layer's candidate fell outside its rectangle, and needs a second number.
    candidate = 0.0
    while filled < len(times):
        bits = a + b + counter
        a = b ^ (b >> np.uint64(11))
        b = c + (c << np.uint64(3))
        c = (c << np.uint64(24) | c >> np.uint64(40)) + bits
        counter = counter + np.uint64(1)
        uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
        layer = bits & np.uint64(_LAYERS - 1)
        if pending < 0:
            candidate = uniform * _WIDTHS[layer]
            if candidate >= _WIDTHS[layer + np.uint64(1)]:
                pending = int(np.int64(layer))
                continue
        else:
            low, high = _HEIGHTS[pending], _HEIGHTS[pending + 1]
            is_tail = pending == 0
            pending = -1
            if is_tail:
                candidate = _BASE - math.log1p(-uniform)
            elif low + uniform * (high - low) >= math.exp(-candidate):
                continue
        times[np.uint64(filled)] = mean * candidate
        filled += 1
