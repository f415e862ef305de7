"""Fit busyhour/corrections/chain.json: `python -m benchmarks.fit.chain`.

The network's outputs correct the chain, and the loss is on the chain's measures. Each pass
linearises the chain about the current outputs and trains against that (Gauss–Newton).
"""

import numpy as np

from benchmarks.fit.scenarios import centre, training_centre
from benchmarks.fit.training import Trainer
from benchmarks.truth import remembered
from busyhour.corrections.chain import WEIGHTS
from busyhour.delay.burstiness import (
    LOAD_FEATURES,
    NO_ADJUSTMENT,
    Correction,
    base_correction,
    burstiness_of,
    correction_buffer,
)
from busyhour.delay.chain import ChainRates, system_of
from busyhour.delay.equilibrium import steady_tally
from busyhour.delay.patience import patience_table
from busyhour.delay.refinement import Refinement
from busyhour.model.measures import TALLY_SIZE

CENTRES = 6000
MEASURES = ("delay_probability", "service_level", "abandon_probability", "mean_wait")


def scores(values, level):
    """The measures on scales where an error of 0.01 matters about equally."""
    delay, in_time, abandon, wait = values
    return np.array([delay, in_time, 2 * abandon, 0.12 * np.log(wait + level.threshold / 50)])


class Case:
    def __init__(self, seed, estimates):
        scenario, servers, self.level = centre(seed)
        self.patience = patience_table(scenario.patience)
        self.size = scenario.offered_load, 1.0, float(servers)
        self.system = system_of(scenario)
        shape = burstiness_of(scenario.shape)
        self.features = np.empty(len(WEIGHTS.features))
        self.base = base_correction(shape, self.patience, *self.size, 0.0, self.features)
        self.truth = scores([estimates[name, None] for name in MEASURES], self.level)

    def errors(self, change):
        correction = Correction(
            self.base.free * np.exp(change[0]), self.base.busy * np.exp(change[1]), change[2]
        )
        tally = np.zeros(TALLY_SIZE)
        load, _, servers = self.size
        rates = ChainRates(load, servers, 1.0, correction, self.system, 1.0)
        steady_tally(
            tally,
            rates,
            Refinement(correction, 1.0, 0.0, (0.0, 0.0)),
            NO_ADJUSTMENT,
            self.patience,
            self.level.limits,
            correction_buffer(),
        )
        measures = self.level.measures(tally)
        return scores([getattr(measures, name) for name in MEASURES], self.level) - self.truth

    def linearised(self, change):
        errors = self.errors(change)
        slopes = np.column_stack(
            [(self.errors(change + 1e-3 * unit) - errors) / 1e-3 for unit in np.eye(3)]
        )
        return errors - slopes @ change, slopes


def loss_slope(cases, changes):
    offsets, slopes = map(np.array, zip(*map(Case.linearised, cases, changes), strict=True))

    def slope(rows, outputs):
        errors = offsets[rows] + np.einsum("nij,nj->ni", slopes[rows], outputs)
        # The shift in log odds is held back most, since it alone does not conserve the flow of
        # calls.
        restraint = np.array([1e-4, 1e-4, 5e-4]) * outputs
        return np.einsum("ni,nij->nj", np.clip(errors, -0.015, 0.015), slopes[rows]) + restraint

    return slope


def main(centres=CENTRES):
    simulated = remembered(training_centre, range(centres))
    cases = [Case(seed, estimates) for seed, (estimates, _) in enumerate(simulated)]
    features = np.array([case.features for case in cases])
    exact_features = features * (np.arange(features.shape[1]) < LOAD_FEATURES)
    trainer = Trainer(WEIGHTS, features, exact_features, hidden=(24, 12))
    for rate in (5e-3, 5e-3, 3e-3, 1e-3):
        trainer.train(loss_slope(cases, trainer.predict()), steps=8000, rate=rate, decay=0.03)
        errors = np.abs(
            [case.errors(change) for case, change in zip(cases, trainer.predict(), strict=True)]
        )
        print("mean errors in training:", errors.mean(axis=0).round(4))
    trainer.save(f"{centres:,} steady states, of seeds 0 to {centres - 1:,}")


if __name__ == "__main__":
    main()
