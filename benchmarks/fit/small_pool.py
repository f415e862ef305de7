"""Fit busyhour/corrections/small_pool.json: `python -m benchmarks.fit.small_pool`.

The method is that of `chain.py`, whose network this one refines. Refit this after that.
"""

import numpy as np

from benchmarks.fit.scenarios import FIRST_ORDINARY_POOL, POOLS_PER_SHAPE, pool, training_pool
from benchmarks.fit.training import Trainer
from benchmarks.truth import remembered
from busyhour.corrections.small_pool import WEIGHTS
from busyhour.delay.burstiness import NO_ADJUSTMENT, burstiness_of, correction_at, correction_buffer
from busyhour.delay.chain import ChainRates, system_of
from busyhour.delay.equilibrium import steady_tally
from busyhour.delay.patience import patience_table
from busyhour.delay.refinement import (
    detail_of,
    fill_features,
    refined_by,
    to_nearest_exact,
)
from busyhour.model.measures import TALLY_SIZE, ServiceLevel

# The middle seeds take only one pool of each shape, to see more of the extreme shapes.
SEEDS = [
    *range(16_000),
    *range(18_000, FIRST_ORDINARY_POOL, POOLS_PER_SHAPE),
    *range(FIRST_ORDINARY_POOL, 75_000),
]
OUTPUTS = len(WEIGHTS.outputs)
SHARES = ("delay_probability", "service_level", "abandon_probability", "occupancy")
WAITS = ("mean_wait", "average_speed_of_answer")
MEASURES = (*SHARES, *WAITS, "blocking_probability")
# Each output is held back by this weight. Those that conserve the flow of calls, and that the
# forward equations can use too, are held back least.
RESTRAINT = np.array([0.01, 0.01, 0.2, 0.05, 0.01, 0.02, 0.02])


def scores(values, wait_floors):
    """Put the measures on scales where 1 is about the error at which an answer is off."""
    *shares, wait, speed, blocking = np.nan_to_num(values).T
    waits = [np.log(each + wait_floors) / 0.14 for each in (wait, speed)]
    blocking = np.log(blocking + 5e-4) / 0.3 + blocking / 0.025
    return np.column_stack([*(share / 0.02 for share in shares), *waits, blocking])


def pool_case(seed):
    """Return a pool's features, those of its nearest exact case, and what solving it takes."""
    scenario, agents, level = pool(seed)
    shape = burstiness_of(scenario.shape)
    detail = detail_of(scenario.shape)
    patience = patience_table(scenario.patience)
    system = system_of(scenario)
    mean = scenario.service.mean
    servers = float(agents * scenario.slots)
    buffer = correction_buffer()
    correction = correction_at(
        shape, patience, scenario.offered_load, mean, servers, system.lines, system.balking, buffer
    )
    rates = ChainRates(scenario.arrivals.rate, servers, 1 / mean, correction, system, 1 / mean)
    count = fill_features(detail, shape.peakedness, shape.markov_z, patience, rates, buffer[0])
    features, exact_features = np.tile(buffer[0, :count], (2, 1))
    to_nearest_exact(exact_features)
    return features, exact_features, (rates, patience, level.limits, detail.is_dependent)


def nudged_tallies(given, output, step):
    """Return the tallies with each output in turn raised by `step`, and then with none raised."""
    rates, patience, limits, is_dependent = given
    tallies = np.zeros((OUTPUTS + 1, TALLY_SIZE))
    buffer = correction_buffer()
    for tally, nudge in zip(tallies, step * np.eye(OUTPUTS + 1, OUTPUTS), strict=True):
        refinement = refined_by(rates.correction, output + nudge, is_dependent)
        steady_tally(tally, rates, refinement, NO_ADJUSTMENT, patience, limits, buffer)
    return tallies


class Pools:
    def __init__(self, seeds):
        features, exact_features, self.given = zip(*remembered(pool_case, seeds), strict=True)
        self.features = np.array(features)
        self.exact_features = np.array(exact_features)
        self.wait_floors = np.array([0.005 / given[0].service for given in self.given])
        simulated = remembered(training_pool, seeds)
        values = [[each.get((name, None), 0.0) for name in MEASURES] for each in simulated]
        self.truth = scores(np.array(values), self.wait_floors)

    def linearised(self, outputs, step=1e-3):
        """Return the errors in the scores at these outputs, and their derivatives."""
        tallies = np.array(
            [nudged_tallies(*each, step) for each in zip(self.given, outputs, strict=True)]
        )
        found = []
        for nudged in tallies.transpose(1, 0, 2):
            columns = ServiceLevel(1).columns(nudged)
            values = np.column_stack([getattr(columns, name) for name in MEASURES])
            found.append(scores(values, self.wait_floors))
        slopes = np.stack([(each - found[-1]) / step for each in found[:-1]], axis=2)
        return found[-1] - self.truth, slopes


def main(seeds=SEEDS):
    pools = Pools(seeds)
    trainer = Trainer(WEIGHTS, pools.features, pools.exact_features, hidden=(64, 48))
    rates = 3e-3, 4e-3, 3e-3, 2e-3, 1e-3
    trainer.train_linearised(pools.linearised, rates, steps=25_000, decay=0.04, restraint=RESTRAINT)
    trainer.save(f"{len(seeds):,} pools, of the seeds in its SEEDS")


if __name__ == "__main__":
    main()
