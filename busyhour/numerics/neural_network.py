"""The small neural networks that hold fitted corrections. benchmarks/fit/ trains them."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled, kernel


class NeuralNetwork(NamedTuple):
    """A multilayer perceptron with two tanh layers and a linear one.

    The last row of each matrix is its bias. Inputs are clipped to the range from `low` to `high`
    that was seen in training, so the network never extrapolates.
    """

    low: Floats
    high: Floats
    first: Floats
    second: Floats
    last: Floats

    @staticmethod
    def load(path: Path) -> "NeuralNetwork":
        stored = json.loads(path.read_text(encoding="utf-8"))
        return NeuralNetwork(
            *(np.array(stored[name], dtype=np.float64) for name in NeuralNetwork._fields)
        )


MAX_LAYER_WIDTH = 64
"""No layer has more units, so a network needs a buffer of two rows of this length."""
LEAST_ERROR = 0.03
"""A network that estimates its own error gives the logarithm of its ratio to this.

That error is a root mean square, in units of the error at which an answer counts as off: 2 points
of a share, 15% of a wait, or 30% of a small blocking probability.
"""


@compiled
def correction(network: NeuralNetwork, features: Floats, exact_features: Floats) -> Floats:
    """Return the output at `features` less the output at the nearest case that is exact.

    A case that the uncorrected formula solves exactly is therefore corrected by exactly zero.
    """
    buffer = np.empty((2, MAX_LAYER_WIDTH))
    change = np.zeros(network.last.shape[1])
    add_output(network, features, 1.0, buffer, change)
    add_output(network, exact_features, -1.0, buffer, change)
    return change


@kernel
def add_output(
    network: NeuralNetwork, features: Floats, sign: float, buffer: Floats, total: Floats
) -> None:
    """Add `sign` times the network's output at `features` to `total`."""
    values = buffer[0]
    sums = buffer[1]
    for i in range(len(network.low)):
        share = (features[i] - network.low[i]) / (network.high[i] - network.low[i])
        values[i] = 2 * min(max(share, 0.0), 1.0) - 1
    for weights in (network.first, network.second):
        _layer(weights, values, sums)
        for j in range(weights.shape[1]):
            values[j] = _tanh(sums[j])
    _layer(network.last, values, sums)
    for j in range(network.last.shape[1]):
        total[j] += sign * sums[j]


@kernel
def _layer(weights: Floats, inputs: Floats, outputs: Floats) -> None:
    """Apply a layer's weights. Taking four inputs at a time spares most loads and stores."""
    bias = len(weights) - 1
    for j in range(weights.shape[1]):
        outputs[j] = weights[bias, j]
    for i in range(0, bias - 3, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        w, x, y, z = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        for j in range(len(a)):
            outputs[j] += w * a[j] + x * b[j] + y * c[j] + z * d[j]
    for i in range(bias - bias % 4, bias):
        value = inputs[i]
        row = weights[i]
        for j in range(len(row)):
            outputs[j] += value * row[j]


@kernel
def _tanh(x: float) -> float:
    """Compute tanh to 1e-8 in vector instructions, by Lambert's continued fraction at x / 2."""
    half = min(max(x / 2, -5.0), 5.0)
    square = half * half
    numerator = half * (135135 + square * (17325 + square * (378 + square)))
    denominator = 135135 + square * (62370 + square * (3150 + 28 * square))
    return 2 * numerator * denominator / (numerator * numerator + denominator * denominator)
