"""The case in which queues share agents, which is simulated to a given precision."""

import math

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.centre_tallies import CentreTallies
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.prediction.centre.answer import RosterEstimate, service_caveats
from busyhour.prediction.centre.sampling import ReplicationSampler
from busyhour.prediction.waiting import main_measure
from busyhour.progress import Progress
from busyhour.simulation.centre import CentreSimulator, with_redial_delay
from busyhour.simulation.estimate import Metric, Sums, sample_rows

# These default half-widths of a service level take about a second to reach.
STEADY_PRECISION = 0.005
DAY_PRECISION = 0.01
# Fewer would estimate the variance too poorly.
MIN_REPLICATIONS = 10

# At the default precision a run has at least this many calls. A day needs more than a steady state,
# since its intervals are noisier than its total.
_MIN_STEADY_CALLS = 1e6
_MIN_DAY_CALLS = 4e6
# At the default precision a run has at most this many calls.
_MAX_CALLS = 5e7
# A queue that grows by this factor between a steady run's halves is unstable.
_UNSTABLE_GROWTH = 1.3


def default_precision(centre: Centre) -> float:
    return DAY_PRECISION if centre.profile else STEADY_PRECISION


class RunningEstimate:
    """The running total of a roster's replications, with the precision that it has reached.

    `half_width` is the widest of a queue's service level, or of its delay probability if it has no
    threshold.
    """

    def __init__(self, sampler: ReplicationSampler, roster: Floats, stream: int) -> None:
        self.sampler = sampler
        self.roster = roster
        self.stream = stream
        self.count = 0
        self.centre = sampler.simulator.centre
        self._kept: tuple[CentreTallies, Sums] | None = None

    def extend_to(self, count: int) -> "RunningEstimate":
        indices = range(self.count, count)
        for batch in self.sampler.batches([self.roster], self.stream, indices):
            days = CentreTallies._make(map(np.array, zip(*(own for [own] in batch), strict=True)))
            totals = CentreTallies._make(each.sum(axis=0) for each in days)
            sums = Sums.of_many(self._samples(days.tallies.sum(axis=1)))
            kept = self._kept
            self._kept = (kept[0].plus(totals), kept[1] + sums) if kept else (totals, sums)
        self.count = max(count, self.count)
        return self

    def _samples(self, tallies: Floats) -> Floats:
        """Return the sample rows of tallies, both by replication and queue."""
        by_queue = []
        for level, own in zip(self.centre.levels, tallies.transpose(1, 2, 0), strict=False):
            totals: list[Floats] = list(own)
            numerator, denominator = level.fractions(totals)[main_measure(level)]
            by_queue.append(sample_rows(denominator, numerator))
        return np.stack(by_queue, axis=1)

    @property
    def total(self) -> CentreTallies:
        assert self._kept
        return self._kept[0]

    @property
    def half_width(self) -> float:
        assert self._kept
        widths = self._kept[1].estimates([Metric("", None, 0)] * len(self.centre.queues))[1]
        # A few calls that all fare alike show no spread. The rule of three bounds it.
        calls = self.total.tallies[..., [m.OFFERED, m.BLOCKED]].sum(axis=(0, 2))
        minimum = self.centre.loads.any(axis=0) * 3 / np.maximum(calls, 3)
        return float(np.fmax(widths, minimum).max())

    def estimate(self, precision: float) -> RosterEstimate:
        simulator = self.sampler.simulator
        (tallies, busy) = self.total
        caveats = []
        scale = self.count * simulator.strata * (1 if self.centre.profile else simulator.edges[-1])
        totals = CentreTallies(tallies / scale, busy / scale).by_interval(len(self.roster))
        for index in [] if self.centre.profile else _unstable_queues(self.centre, tallies):
            totals.tallies[:, index, m.ENDLESS] = math.inf
            when = "on its busiest days" if simulator.has_forecast_error else "for ever"
            message = f"Too few leave {self.centre.queues[index].name!r}, and it grows {when}."
            caveats.append(
                Caveat(
                    "unstable",
                    message,
                    (Remedy("raise", "groups.servers"), Remedy("set", "patience")),
                )
            )
        caveats += redial_delay_caveats(self.centre)
        if self.half_width > precision:
            message = f"The work limit came at a half-width of {self.half_width:.2g}."
            caveats.append(Caveat("imprecise", message, (Remedy("lower", "precision"),)))
        caveats += service_caveats(self.centre, self.roster, totals.tallies)
        return RosterEstimate(totals, self.half_width, "simulation", caveats)


def redial_delay_caveats(centre: Centre) -> list[Caveat]:
    caveats = []
    for index, scenario in enumerate(centre.effective_scenarios):
        redial = with_redial_delay(scenario).redial
        if redial and redial.delay and redial != scenario.redial:
            name = centre.queues[index].name
            reason = f"Callers in {name!r} are taken to redial after {redial.delay.mean:.4g}."
            caveats.append(Caveat("assumed", reason, (Remedy("set", "redial.delay"),)))
    return caveats


def _unstable_queues(centre: Centre, halves: Floats) -> list[int]:
    """List the queues that have no steady state."""
    earlier, later = halves[..., m.QUEUE_TIME] / halves[..., m.DURATION]
    is_growing = later > _UNSTABLE_GROWTH * earlier + 1
    is_bounded = [
        not each.lasting_share or bool(centre.lines) for each in centre.effective_scenarios
    ]
    return [index for index, bounded in enumerate(is_bounded) if is_growing[index] and not bounded]


def simulate_roster(
    centre: Centre, is_open: Booleans | None, precision: float, progress: Progress | None
) -> RosterEstimate:
    """Add replications until the precision is reached, or the limit on calls."""
    sampler = ReplicationSampler(CentreSimulator(centre, is_open), progress)
    size = sampler.simulator.size
    effort = (default_precision(centre) / precision) ** 2
    minimum = min(effort, 1) * (_MIN_DAY_CALLS if centre.profile else _MIN_STEADY_CALLS)
    maximum = max(math.ceil(max(effort, 1) * _MAX_CALLS / size), MIN_REPLICATIONS)
    running = RunningEstimate(sampler, centre.on_duty(is_open), 0)
    wanted = max(minimum / size, MIN_REPLICATIONS)
    while running.count < (wanted := min(math.ceil(wanted), maximum)):
        sampler.expect(size * (wanted - running.count))
        shortfall = running.extend_to(wanted).half_width / precision
        wanted *= min(1.05 * shortfall**2, 4) if shortfall > 1 else 1
    return running.estimate(precision)
