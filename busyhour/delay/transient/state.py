"""The solver's data: the fixed model, a time segment, and the state at one rate multiplier."""

from typing import NamedTuple

import numpy as np

from busyhour.delay.burstiness import Burstiness
from busyhour.delay.chain import ServiceSystem
from busyhour.delay.patience import PatienceTable
from busyhour.delay.refinement import ShapeDetail
from busyhour.delay.transient.phase_type import MEAN_TIME, NUMBER, PhaseType
from busyhour.delay.transient.retrials import RetrialDelay
from busyhour.delay.transient.staffing_function import StaffingFunction
from busyhour.numerics.arrays import Floats, Record, Records

MAX_SEGMENT_WORK = 1e8
"""One multiplier may take about a second in one segment. The solver refuses any that needs more."""


class Model(NamedTuple):
    """Everything about a scenario that stays fixed while it is solved."""

    burstiness: Burstiness
    detail: ShapeDetail
    patience: PatienceTable
    service: PhaseType
    staffing: StaffingFunction
    system: ServiceSystem
    retrial_delay: RetrialDelay
    limits: tuple[float, float]  # The service level's threshold, and that of a short abandonment.
    dispersion: float  # The index of dispersion of a busy server's completions in the threshold.
    counts_abandonments: bool  # Whether the tallies must count them by when they happen.
    inflow_rates: Floats  # Rates by node and step. If there are any, they replace the segments'.
    inflow_step: float
    multipliers: Floats  # Factors on the rate, by node and step. The last step goes on for ever.
    multiplier_step: float


class Segment(NamedTuple):
    """A time of constant arrival rate and staffing. One of length 0 stands for an instant."""

    start: float
    end: float
    arrival_rate: float
    mean_service: float
    offered_load: float  # The mean m(t) of the infinite-server queue, which lags the arrival rate.


class Accuracy(NamedTuple):
    """How finely the chain is solved at one rate multiplier."""

    tolerance: float  # The most that one step may move any P(N ≤ k) from its true value.
    truncation: float  # The probability that may lie beyond either end of the truncated states.
    z_score: float  # The standard deviations beyond which a normal tail holds `truncation`.


SEGMENT = np.dtype([(name, np.float64) for name in Segment._fields])
NODE = np.dtype([(name, np.float64) for name in ("multiplier", "weight", *Accuracy._fields)])
"""A node of the quadrature over forecast error: a rate multiplier, its weight and its accuracy."""

SCALARS = np.dtype(
    [
        # The pmf of N, the number in the system, covers `width` states from `first`. Under the
        # Gaussian closure `width` is 0, and only the mean and the variance are known.
        ("first", np.int64),
        ("width", np.int64),
        ("mean", np.float64),
        ("variance", np.float64),
        ("servers", np.float64),
        ("queued_mean_service", np.float64),  # The mean service time of those who wait.
        ("task_share", np.float64),  # The share of the busy servers that are on background work.
        ("first_step", np.float64),  # A segment's first step is tried with this length.
        ("is_closed", np.int64),  # 1 from a closing until there are servers again.
        ("is_unstable", np.int64),  # 1 if the queue grows from one cycle to the next.
    ]
)


class State(NamedTuple):
    """The state of the system at one rate multiplier. Stepping changes it in place."""

    scalars: Record  # A record of `SCALARS`.
    pmf: Floats  # Entry i is P(N = first + i). Entries from `width` on are unused.
    service_phases: Floats  # The customers in service, by phase: see `phase_type.py`.
    orbit_phases: Floats  # The customers who have yet to retry, in the same form.
    accuracy: Accuracy


class StateEnsemble(NamedTuple):
    """The arrays of `State`, with a row for each rate multiplier."""

    scalars: Records
    pmfs: Floats
    service_phases: Floats
    orbit_phases: Floats

    @staticmethod
    def empty(count: int, model: Model, mean_service: float) -> "StateEnsemble":
        """Return `count` states of an empty system."""
        scalars = np.zeros(count, SCALARS)
        scalars["width"] = 1
        scalars["queued_mean_service"] = scalars["first_step"] = mean_service
        service_phases = np.zeros((count, 2, len(model.service.rates)))
        service_phases[:, MEAN_TIME] = mean_service
        orbit_phases = np.zeros((count, 2, len(model.retrial_delay.phases.rates)))
        orbit_phases[:, MEAN_TIME] = model.retrial_delay.mean
        return StateEnsemble(scalars, np.ones((count, 1)), service_phases, orbit_phases)

    def uninitialized(self, max_width: int) -> "StateEnsemble":
        """Return arrays for as many states as these, with room for `max_width` probabilities."""
        return StateEnsemble(
            np.empty(len(self.scalars), SCALARS),
            np.empty((len(self.pmfs), max_width)),
            np.empty(self.service_phases.shape),
            np.empty(self.orbit_phases.shape),
        )

    def with_backlog(self, backlog: int, lines: float) -> "StateEnsemble":
        """Return these states with this many more customers, as far as the lines hold them."""
        scalars = self.scalars.copy()
        pmfs = self.pmfs.copy()
        scalars["first"] += backlog
        scalars["mean"] = np.minimum(scalars["mean"] + backlog, lines)
        for own, pmf in zip(scalars, pmfs, strict=True):
            if own["width"] and own["first"] + own["width"] - 1 > lines:
                own["first"] = min(own["first"], lines)
                last = int(lines) - own["first"]
                pmf[last] = pmf[last : own["width"]].sum()
                own["width"] = last + 1
                own["mean"] = own["first"] + pmf[: last + 1] @ np.arange(last + 1)
        return self._replace(scalars=scalars, pmfs=pmfs)

    def with_busy_servers(self, count: float, weights: Floats) -> "StateEnsemble":
        """Return empty states with `count` servers, whose calls are in phases with these weights.

        `with_backlog` must then add the customers.
        """
        scalars = self.scalars.copy()
        scalars["servers"] = count
        phases = self.service_phases.copy()
        phases[:, NUMBER] = count * weights / weights.sum()
        return self._replace(scalars=scalars, service_phases=phases)
