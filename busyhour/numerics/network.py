"""The small neural networks that hold fitted corrections. benchmarks/fit/ trains them."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import compiled, kernel


class Network(NamedTuple):
    """Two tanh layers and a linear one. The last row of each matrix is its bias.

    Inputs are held between `low` and `high`, the range seen in training, so the network never
    extrapolates.
    """

    low: Floats
    high: Floats
    first: Floats
    second: Floats
    last: Floats

    @staticmethod
    def load(path: Path) -> "Network":
        stored = json.loads(path.read_text(encoding="utf-8"))
        return Network(*(np.array(stored[name], dtype=np.float64) for name in Network._fields))


WIDEST = 64
"""No layer has more units, so two rows of this length are all the room that a network needs."""


@compiled
def correction(network: Network, features: Floats, exact_features: Floats) -> Floats:
    """The output at `features` less the output at the nearest case that needs no correction.

    So a case that the uncorrected formula solves exactly is corrected by exactly zero.
    """
    room, change = np.empty((2, WIDEST)), np.zeros(network.last.shape[1])
    add_output(network, features, 1.0, room, change)
    add_output(network, exact_features, -1.0, room, change)
    return change


@kernel
def add_output(
    network: Network, features: Floats, sign: float, room: Floats, total: Floats
) -> None:
    values, following = room[0], room[1]
    for i in range(len(network.low)):
        share = (features[i] - network.low[i]) / (network.high[i] - network.low[i])
        values[i] = 2 * min(max(share, 0.0), 1.0) - 1
    for weights in (network.first, network.second):
        _layer(weights, values, following)
        for j in range(weights.shape[1]):
            values[j] = _tanh(following[j])
    _layer(network.last, values, following)
    for j in range(network.last.shape[1]):
        total[j] += sign * following[j]


@kernel
def _layer(weights: Floats, inputs: Floats, outputs: Floats) -> None:
    bias = len(weights) - 1
    for j in range(weights.shape[1]):
        outputs[j] = weights[bias, j]
    for i in range(bias):
        value, row = inputs[i], weights[i]
        for j in range(len(row)):
            outputs[j] += value * row[j]


@kernel
def _tanh(x: float) -> float:
    """To 1e-8, in vector instructions: Lambert's continued fraction at x / 2, then doubled."""
    half = min(max(x / 2, -5.0), 5.0)
    square = half * half
    top = half * (135135 + square * (17325 + square * (378 + square)))
    bottom = 135135 + square * (62370 + square * (3150 + 28 * square))
    return 2 * top * bottom / (top * top + bottom * bottom)
