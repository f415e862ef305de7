"""Replications of a centre on common random numbers, run on two cores with repeatable results."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain

import numpy as np

from busyhour.errors import InputError, Remedy
from busyhour.model.centre_tallies import CentreTallies
from busyhour.numerics.arrays import Floats
from busyhour.numerics.second_core import map_on_two_cores
from busyhour.progress import Progress
from busyhour.simulation.centre import CentreSimulator, add_by_roster
from busyhour.simulation.events.simulator import EventSimulator

MAX_CALLS_PER_REQUEST = 4e8
"""This takes about half a minute. A caller who follows progress has no limit."""

# A batch has about this many calls, so that progress is reported, and a stop obeyed, many times a
# second.
_CALLS_PER_BATCH = 5e5
# Each core takes at most this many replications in a batch.
_MAX_BATCH = 64


class ReplicationSampler:
    """A source of replications, which counts the calls `spent` and those `expected`.

    Replication i of a stream has the same calls for every roster. Such common random numbers make
    the differences between rosters far less noisy than their levels.
    """

    def __init__(self, simulator: CentreSimulator, progress: Progress | None) -> None:
        self.simulator = simulator
        self.progress = progress
        self.spent = 0.0
        self.expected = math.inf
        self._reported = 0.0

    def expect(self, calls: float) -> None:
        """Announce about this many more calls, and refuse them if they pass the limit."""
        self.expected = self.spent + calls
        if self.expected > MAX_CALLS_PER_REQUEST and not self.progress:
            raise InputError(
                "precision",
                "reaching it would pass the work limit for one request (to go on, post this to "
                "/jobs, or in Python pass progress)",
                "work_limit",
                [Remedy("raise", "precision")],
            )
        self._report()

    def replications(
        self, rosters: Sequence[Floats], stream: int, indices: range
    ) -> Iterator[list[CentreTallies]]:
        """Yield every roster's totals, for each of these replications in turn."""
        return chain.from_iterable(self.batches(rosters, stream, indices))

    def batches(
        self, rosters: Sequence[Floats], stream: int, indices: range
    ) -> Iterator[list[list[CentreTallies]]]:
        """Yield the same as `replications`, in lists of those that were simulated together."""
        size = self.simulator.size * len(rosters)
        step = 2 * min(int(_CALLS_PER_BATCH / size / 2) + 1, _MAX_BATCH)
        templates = self.simulator.simulator_templates(rosters)
        for first in range(0, len(indices), step):
            batch = indices[first : first + step]
            yield self._batch(templates, stream, batch)
            self.spent += size * len(batch)
            self._report()

    def total(self, rosters: Sequence[Floats], stream: int, indices: range) -> list[CentreTallies]:
        """Return each roster's totals, summed over these replications."""
        return reduce(add_by_roster, self.replications(rosters, stream, indices), [])

    def _batch(
        self, templates: Sequence[EventSimulator], stream: int, batch: range
    ) -> list[list[CentreTallies]]:
        simulator = self.simulator
        seeds = [np.random.SeedSequence(0, spawn_key=(stream, index)) for index in batch]
        drawn = [
            simulator.days(templates, np.random.Generator(np.random.SFC64(each))) for each in seeds
        ]
        return map_on_two_cores(lambda days: simulator.totals(days)[0], drawn)

    def _report(self) -> None:
        if self.progress:
            self._reported = max(self._reported, min(self.spent / self.expected, 0.99))
            self.progress(self._reported)
