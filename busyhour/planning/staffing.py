"""A staffing plan, beside what Erlang C would have staffed."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from busyhour.delay.ranges import classic_ignores
from busyhour.delay.steady import patience_for
from busyhour.delay.transient.budget import Budget, Progress
from busyhour.delay.transient.solution import endless_wait_caveats, forward_caveats
from busyhour.delay.transient.tolerance import affordable_tolerance
from busyhour.errors import Caveat, ignored, require, require_choice
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers
from busyhour.planning.classic import Calculator
from busyhour.planning.evaluator import ForwardEvaluator
from busyhour.planning.search import SOLVES_PER_INTERVAL, fewest_agents
from busyhour.planning.square_root import TRIALS, square_root_plan
from busyhour.planning.targets import Plan, Targets, unreachable

StaffingMethod = Literal["auto", "erlang_c", "erlang_a", "square_root"]


@dataclass(frozen=True)
class Staffing(MeasureColumns):
    """A column entry per interval. `quality` is q, for the square-root rule."""

    times: Floats
    agents: Integers
    fractional_agents: Floats
    scheduled_agents: Integers
    erlang_c_agents: Integers
    overall: Measures
    quality: float | None
    method: str
    warnings: tuple[Caveat, ...]


def staffing(
    scenario: Scenario,
    targets: Targets,
    level: ServiceLevel | None = None,
    *,
    shrinkage: float = 0.0,
    min_agents: int = 0,
    quality: float | None = None,
    method: StaffingMethod = "auto",
    progress: Progress | None = None,
) -> Staffing:
    """The fewest agents that meet every target in every interval that has calls.

    The Erlang methods report their own predictions, as a classic calculator would.
    `progress` is called with the share that is done, and may raise an exception to stop.
    """
    require_choice(method, StaffingMethod)
    level, patience = level or ServiceLevel(), patience_for(method, scenario)
    require(0 <= shrinkage <= 0.99, "shrinkage", "must be from 0 to 0.99: 30% is 0.3")
    require(0 <= min_agents <= MAX_SERVERS, "min_agents", f"must be from 0 to {MAX_SERVERS:,}")
    require(
        quality is None or method == "square_root", "quality", "is for the square_root method only"
    )
    has_threshold = targets.service_level is None or level.answer_within is not None
    require(has_threshold, "answer_within", "a service level target needs it, such as 20 seconds")
    require(
        patience or list(targets.given) != ["max_abandon_probability"],
        "targets.max_abandon_probability",
        "needs callers who hang up: give patience, and a method other than erlang_c",
    )
    erlang_c = Calculator(scenario, None, level, targets)
    if method in ("erlang_c", "erlang_a"):
        plan = Calculator(scenario, patience, level, targets).plan(min_agents)
        used, caveats = str(method), ignored(method, classic_ignores(scenario, method))
    else:
        plan, caveats = _carrying_over(
            scenario, level, targets, min_agents, quality, method, progress
        )
        used = "birth_death" if plan.quality is None else "square_root"
    by_erlang_c = plan.agents if method == "erlang_c" else np.maximum(erlang_c.fewest(), min_agents)
    if not patience and targets.max_abandon_probability is not None:
        caveats += ignored(used, ["max_abandon_probability, since nobody hangs up"])
    total = plan.tallies.sum(axis=0)
    return Staffing(
        **vars(level.columns(plan.tallies)),
        times=scenario.arrivals.intervals.edges[:-1],
        agents=plan.agents,
        fractional_agents=plan.fractional,
        # The allowance keeps 21 / 0.7, which is 30.000000000000004 in floating point, at 30.
        scheduled_agents=np.ceil(plan.agents / (1 - shrinkage) * (1 - 1e-12)).astype(np.int64),
        erlang_c_agents=by_erlang_c.astype(np.int64),
        overall=level.measures(total),
        quality=plan.quality,
        method=used,
        warnings=tuple(caveats + endless_wait_caveats(total)),
    )


def _carrying_over(
    scenario: Scenario,
    level: ServiceLevel,
    targets: Targets,
    fewest: int,
    quality: float | None,
    method: str,
    progress: Progress | None,
) -> tuple[Plan, list[Caveat]]:
    profile, caveats = scenario.arrivals.intervals, []
    if scenario.peak_load > MAX_SERVERS:
        raise unreachable(int(np.argmax(profile.rates * scenario.handle_times)))
    floors = np.maximum(1.0 * (profile.rates > 0), fewest)
    spanned = math.ceil(level.threshold / profile.length)
    if method == "auto" and (spanned <= 1 or targets.service_level is None):
        budget = Budget(SOLVES_PER_INTERVAL * len(floors), progress)
        plan, verdict = fewest_agents(scenario, level, targets, floors, budget)
    else:
        budget = Budget((TRIALS if quality is None else 1) * len(floors), progress)
        evaluator = ForwardEvaluator(scenario, level, targets, budget)
        smoothing = min(spanned, len(floors)) if method == "auto" else 1
        plan, verdict = square_root_plan(evaluator, scenario, floors, quality, smoothing)
        if method == "auto":  # choosing interval by interval would push each backlog onto the next
            message = "Callers may wait into later intervals, so agents follow the smoothed load."
            caveats = [Caveat("long_threshold", f"{message} Other plans could do as well.")]
    tolerance = affordable_tolerance(scenario)
    return plan, caveats + forward_caveats(
        scenario, tolerance, plan.tallies, settled=verdict.settled
    )
