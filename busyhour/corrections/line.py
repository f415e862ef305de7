"""The correction of robust queueing's wait at one of several single servers in series.

Three earlier stations are described: the last, the one before it, and the busiest. A pair of an scv
and a minimum is as in `Distribution.shape_features`. `tandem/corrected.py` applies it.
"""

from typing import NamedTuple

from busyhour.corrections.neural_network import Weights


class Context(NamedTuple):
    """Each utilization ρ is given as log((ρ + 0.1) / (1 − ρ))."""

    utilization: float
    service_scv: float
    service_minimum: float
    inverse_place: float
    last_utilization: float
    second_last_utilization: float
    busiest_utilization: float


class Deviations(NamedTuple):
    """Each wait is a log, relative to the wait behind Poisson arrivals."""

    gap_scv: float
    gap_minimum: float
    log_batch: float
    log_gap_runs: float
    arrival_variability: float
    last_scv: float
    last_minimum: float
    second_last_scv: float
    second_last_minimum: float
    busiest_scv: float
    busiest_minimum: float
    robust_wait: float
    wait_behind_gaps: float  # These three are the waits if the gaps here were shaped as the
    wait_behind_last: float  # line's own, or as an earlier station's service times.
    wait_behind_busiest: float
    at_a_64th_relaxation: float  # These nine are logs of the index of dispersion, over so many
    at_a_16th_relaxation: float  # relaxation times or gaps.
    at_a_quarter_relaxation: float
    at_1_relaxation: float
    at_4_relaxations: float
    at_16_relaxations: float
    at_a_third_of_a_gap: float
    at_1_gap: float
    at_3_gaps: float
    last_robust_wait: float
    last_wait_behind_gaps: float
    qna_variability: float


WEIGHTS = Weights("line", features=(*Context._fields, *Deviations._fields), outputs=("log_wait",))
