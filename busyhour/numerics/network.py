"""The small neural networks that hold fitted corrections. benchmarks/fit/ trains them."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busyhour.numerics.arrays import Floats, compiled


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


@compiled
def correction(network: Network, features: Floats, exact_features: Floats) -> Floats:
    """The output at `features` less the output at the nearest case that needs no correction.

    So a case that the uncorrected formula solves exactly is corrected by exactly zero.
    """
    return _output(network, features) - _output(network, exact_features)


@compiled
def _output(network: Network, features: Floats) -> Floats:
    scaled = np.empty(len(features))
    for i in range(len(features)):
        share = (features[i] - network.low[i]) / (network.high[i] - network.low[i])
        scaled[i] = 2 * min(max(share, 0.0), 1.0) - 1
    hidden = np.tanh(_layer(network.first, scaled))
    return _layer(network.last, np.tanh(_layer(network.second, hidden)))


@compiled
def _layer(weights: Floats, inputs: Floats) -> Floats:
    outputs = np.zeros(weights.shape[1])
    for i in range(len(inputs) + 1):
        value = inputs[i] if i < len(inputs) else 1.0
        for j in range(len(outputs)):
            outputs[j] += value * weights[i, j]
    return outputs
