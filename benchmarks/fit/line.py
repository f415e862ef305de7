"""Fit busyhour/corrections/line.json: `python -m benchmarks.fit.line`."""

import numpy as np

from benchmarks.fit.scenarios import line, training_line
from benchmarks.fit.training import Trainer
from benchmarks.truth import remembered
from busyhour.corrections.line import WEIGHTS
from busyhour.tandem.corrected import WAIT_OFFSET, station_features

LINES = 8000


def line_features(seed):
    return station_features(*line(seed))


def main(lines=LINES):
    stations, targets, weights = [], [], []
    simulated = zip(
        remembered(training_line, range(lines)),
        remembered(line_features, range(lines)),
        strict=True,
    )
    for seed, ((estimates, half_widths), known) in enumerate(simulated):
        for place, service in enumerate(line(seed)[1]):
            wait = estimates["mean_wait", place] + WAIT_OFFSET * service.mean
            stations.append(known[place])
            targets.append(np.log(wait / (known[place].robust_wait + WAIT_OFFSET * service.mean)))
            weights.append(1 / (1 + (half_widths["mean_wait", place] / wait / 0.08) ** 2))
    targets, weights = np.array(targets)[:, None], np.array(weights)[:, None]
    features = np.array([[each.features.given, each.features.exact] for each in stations])
    trainer = Trainer(WEIGHTS, features[:, 0], features[:, 1], hidden=(48, 24))
    trainer.train(
        lambda rows, outputs: weights[rows] * np.clip(outputs - targets[rows], -0.08, 0.08),
        steps=80_000,
        rate=4e-3,
        decay=0.02,
    )
    print(f"mean error in training: {np.abs(trainer.predict() - targets).mean():.2%}")
    trainer.save(f"{lines:,} lines, of seeds 0 to {lines - 1:,}")


if __name__ == "__main__":
    main()
