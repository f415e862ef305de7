"""A staffing plan, beside what Erlang C would have staffed."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from busyhour.delay.profile import endless_wait_caveats, forward_caveats
from busyhour.delay.ranges import classic_ignores
from busyhour.delay.staffing.classic import Calculator
from busyhour.delay.staffing.search import Plan, Planner
from busyhour.delay.staffing.square_root import TRIALS, square_root_plan
from busyhour.delay.staffing.targets import Targets
from busyhour.delay.steady import patience_for
from busyhour.errors import Caveat, ignored, require, require_choice
from busyhour.model.measures import MeasureColumns, Measures, ServiceLevel
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.numerics.arrays import Floats, Integers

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
) -> Staffing:
    """The fewest agents that meet every target in every interval that has calls.

    The Erlang methods report their own predictions, as a classic calculator would.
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
    erlang_c_agents = erlang_c.fewest()
    used: str = method
    if method in ("erlang_c", "erlang_a"):
        calculator = Calculator(scenario, patience, level, targets)
        need = calculator.fewest() if patience else erlang_c_agents
        agents = np.maximum(need, min_agents)
        fractional = np.maximum(calculator.fractional(need), min_agents)
        plan = Plan(agents.astype(np.int64), fractional, calculator.tallies(agents))
        caveats = ignored(method, classic_ignores(scenario, method))
    else:
        # Choosing interval by interval would push each backlog onto the next, without end.
        spanned = math.ceil(level.threshold / scenario.arrivals.intervals.length)
        is_deferred = method == "auto" and spanned > 1 and targets.service_level is not None
        if method == "square_root" or is_deferred:
            planner = Planner(
                scenario, level, targets, min_agents, TRIALS if quality is None else 1
            )
            smoothing = min(spanned, len(planner.path)) if is_deferred else 1
            used, (plan, quality) = (
                "square_root",
                square_root_plan(planner, scenario, quality, smoothing),
            )
        else:
            planner = Planner(scenario, level, targets, min_agents)
            used, plan = "birth_death", planner.search()
        caveats = forward_caveats(scenario, planner.days, plan.tallies)
        if is_deferred:
            message = "Callers may wait into later intervals, so agents follow the smoothed load."
            caveats.append(
                Caveat("long_threshold", f"{message} Other plans could meet the target too.")
            )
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
        erlang_c_agents=np.maximum(erlang_c_agents, min_agents).astype(np.int64),
        overall=level.measures(total),
        quality=quality,
        method=used,
        warnings=tuple(caveats + endless_wait_caveats(total)),
    )
