"""Exponential variates at nearly twice numpy's speed, since drawing them is much of a simulation.

This is the ziggurat method (Marsaglia and Tsang 2000) on the SFC64 generator, which the compiler
keeps in registers. Each call is seeded from the caller's numpy generator.
"""

import math

import numpy as np
from numpy.random import Generator

from busyhour.numerics.arrays import Floats, floats
from busyhour.numerics.compiling import compiled

_LAYERS = 256
_BASE = 7.69711747013104972  # where the tail starts, such that 256 equal layers reach the top


def _layer_widths() -> Floats:
    area, widths = (_BASE + 1) * math.exp(-_BASE), [_BASE + 1, _BASE]
    while len(widths) < _LAYERS:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return floats([*widths, 0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


def exponentials(random: Generator, size: int, mean: float) -> Floats:
    return _fill(random.bit_generator.random_raw(3), int(size), float(mean))


@compiled
def _fill(seed: np.ndarray, size: int, mean: float) -> Floats:
    a, b, c, counter = seed[0], seed[1], seed[2], np.uint64(1)
    times, filled = np.empty(size), 0
    pending, candidate = -1, 0.0  # a point outside its layer's core needs a second number
    while filled < size:
        bits = a + b + counter
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c, counter = (c << np.uint64(24) | c >> np.uint64(40)) + bits, counter + np.uint64(1)
        uniform, layer = np.int64(bits >> np.uint64(11)) * 2.0**-53, bits & np.uint64(_LAYERS - 1)
        if pending < 0:
            candidate = uniform * _WIDTHS[layer]
            if candidate >= _WIDTHS[layer + np.uint64(1)]:
                pending = int(np.int64(layer))
                continue
        else:
            low, high, is_tail, pending = _HEIGHTS[pending], _HEIGHTS[pending + 1], pending == 0, -1
            if is_tail:
                candidate = _BASE - math.log1p(-uniform)
            elif low + uniform * (high - low) >= math.exp(-candidate):
                continue
        times[np.uint64(filled)] = mean * candidate
        filled += 1
    return times
