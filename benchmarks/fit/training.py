"""Fit a network whose output is always taken relative to the nearest exact case."""

import json
import subprocess
from itertools import pairwise

import numpy as np

from busyhour.corrections.neural_network import NeuralNetwork

MAX_PULL = 1.5  # No error pulls harder than one of this size, as in Huber's loss.


def linearised_loss_slope(errors, slopes, outputs, restraint):
    """Return the `loss_slope` of errors that have these values and derivatives at `outputs`."""
    offsets = errors - np.einsum("nij,nj->ni", slopes, outputs)

    def slope(rows, outputs):
        errors = offsets[rows] + np.einsum("nij,nj->ni", slopes[rows], outputs)
        pulls = np.einsum("ni,nij->nj", np.clip(errors, -MAX_PULL, MAX_PULL), slopes[rows])
        return pulls + restraint * outputs

    return slope


class Trainer:
    """Adam on mini-batches, with the rate annealed to zero in each call of `train`."""

    def __init__(self, weights, features, exact_features, hidden):
        self.weights = weights
        both = np.concatenate((features, exact_features))
        self.low, self.high = both.min(axis=0), both.max(axis=0)
        self.inputs = [
            2 * (x - self.low) / (self.high - self.low) - 1 for x in (features, exact_features)
        ]
        self.random = np.random.default_rng(0)
        sizes = [features.shape[1], *hidden, len(weights.outputs)]
        self.layers = [self.random.normal(0, a**-0.5, (a + 1, b)) for a, b in pairwise(sizes)]
        self.layers[-1] *= 0.01

    def _forward(self, inputs):
        values = [inputs]
        for layer in self.layers:
            output = values[-1] @ layer[:-1] + layer[-1]
            values.append(output if layer is self.layers[-1] else np.tanh(output))
        return values

    def predict(self):
        given, exact = (self._forward(inputs)[-1] for inputs in self.inputs)
        return given - exact

    def _gradients(self, rows, loss_slope):
        values = self._forward(np.concatenate([inputs[rows] for inputs in self.inputs]))
        given, exact = np.split(values[-1], 2)
        slope = loss_slope(rows, given - exact) / len(rows)
        slope, gradients = np.concatenate((slope, -slope)), []
        for layer, below in zip(self.layers[::-1], values[-2::-1], strict=True):
            gradients.append(np.vstack((below.T @ slope, slope.sum(axis=0))))
            slope = slope @ layer[:-1].T * (1 - below**2)
        return gradients[::-1]

    def train(self, loss_slope, steps, rate, decay):
        """`loss_slope(rows, outputs)` is the derivative of the loss in those rows' outputs."""
        moments = [np.zeros((2, *layer.shape)) for layer in self.layers]
        for step in range(1, steps + 1):
            rows = self.random.integers(len(self.inputs[0]), size=256)
            pace = rate * min(step / 200, 1) * (1 + np.cos(np.pi * step / steps)) / 2
            gradients = self._gradients(rows, loss_slope)
            for layer, gradient, (mean, square) in zip(
                self.layers, gradients, moments, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient**2 - square)
                layer -= pace * (mean / (np.sqrt(square) + 1e-10) + decay * layer)

    def train_linearised(self, linearised, rates, *, steps, decay, restraint):
        """Train once at each rate, on errors that are linearised afresh at the present outputs."""
        for rate in rates:
            outputs = self.predict()
            errors, slopes = linearised(outputs)
            print(f"off in training: {np.mean(np.abs(errors).max(axis=1) > 1):.1%}")
            slope = linearised_loss_slope(errors, slopes, outputs, restraint)
            self.train(slope, steps, rate, decay)

    def save(self, simulations):
        """Write the weights, with a record of what made them."""
        record = {
            "script": f"python -m benchmarks.fit.{self.weights.name}",
            "simulations": simulations,
            "commit": subprocess.getoutput("git rev-parse --short HEAD"),
            "features": self.weights.features,
            "outputs": self.weights.outputs,
        }
        arrays = zip(NeuralNetwork._fields, (self.low, self.high, *self.layers), strict=True)
        record |= {name: np.round(array, 5).tolist() for name, array in arrays}
        lines = [f'"{name}": {json.dumps(value)}' for name, value in record.items()]
        self.weights.path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
