"""The case in which each queue has at most a team of its own, which is solved by decomposition."""

from itertools import compress

import numpy as np

from busyhour.delay.network.qna import solve_qna
from busyhour.delay.network.solution import Solution
from busyhour.delay.network.steady import solve_steady
from busyhour.delay.network.transient import TransientNetwork
from busyhour.errors import InputError, Remedy
from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.centre_tallies import CentreTallies
from busyhour.numerics.arrays import Booleans
from busyhour.prediction import domain
from busyhour.prediction.centre.answer import RosterEstimate, answer_of
from busyhour.prediction.centre.shared import redial_delay_caveats
from busyhour.prediction.estimation import estimate, simulated_tallies
from busyhour.prediction.prediction import choose
from busyhour.progress import Progress
from busyhour.simulation.experiments.centre import CentreWaiting


def solve_dedicated(
    centre: Centre, is_open: Booleans | None, method: str, progress: Progress | None
) -> Solution:
    if method == "qna":
        return solve_qna(centre)
    if not centre.profile:
        return solve_steady(centre)
    flows = TransientNetwork(centre, is_open, progress)
    flows.settle()
    return flows.solution()


def predict_dedicated(
    centre: Centre,
    is_open: Booleans | None,
    formula: Solution,
    method: str,
    progress: Progress | None,
) -> RosterEstimate:
    """Return the decomposition's solution if it is proven, and otherwise a simulated one."""
    unproven = [] if method == "qna" else domain.of_network(centre, formula)
    dependent = ((each, each.dependence) for each in centre.given if each.dependence)
    unsampled = next((each for each, own in dependent if not own.can_be_sampled), None)
    simulates, caveats = choose(method, unproven, unsampled)
    by_formula = as_estimate(centre, formula._replace(caveats=formula.caveats + caveats))
    if not simulates:
        return by_formula
    try:
        experiment = CentreWaiting(centre, is_open)
    except InputError as error:
        remedy = Remedy("set", "method", "formula")
        raise InputError(error.field, error.reason, error.code, [remedy]) from None
    has_level = any(
        each.answer_within is not None for each in compress(centre.levels, centre.has_team)
    )
    main = "service_level" if has_level else "delay_probability"
    found = estimate(experiment, answer_of(centre, is_open, by_formula), main, progress)
    is_vague = [
        found.vague_entries(experiment.metrics, f"queues.{i}.", len(formula.tallies))
        for i in range(len(centre.queues))
    ]
    for index in np.flatnonzero(centre.has_team):
        for name, total in ("mean_wait", m.WAIT), ("average_speed_of_answer", m.ANSWERED_WAIT):
            factors = found.corrections(experiment.metrics, f"queues.{index}.{name}")
            found.tallies[:, index, total] *= factors
    waits = found.tallies[..., m.WAIT]  # Corrected separately, the part could pass the whole.
    found.tallies[..., m.ANSWERED_WAIT] = np.minimum(found.tallies[..., m.ANSWERED_WAIT], waits)
    tallies = simulated_tallies(formula.tallies, found.tallies, np.stack(is_vague, axis=1))
    caveats = formula.caveats + found.caveats + redial_delay_caveats(centre)
    return as_estimate(centre, Solution(tallies, "simulation", caveats), found.half_width or 0.0)


def as_estimate(centre: Centre, solution: Solution, half_width: float = 0.0) -> RosterEstimate:
    busy = solution.tallies[..., m.BUSY_TIME] @ centre.has_skill
    totals = CentreTallies.of_pools(centre, solution.tallies, busy)
    return RosterEstimate(totals, half_width, solution.method, solution.caveats)
