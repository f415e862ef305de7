"""The tallies of one pool, by formula or by simulation. Its predictions and plans all end here."""

import math
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from busyhour.delay.caveats import extension_caveats, profile_caveats
from busyhour.delay.quantiles import wait_quantiles
from busyhour.delay.steady import DelayMethod, steady_state
from busyhour.delay.transient.solver import ProfileSolution
from busyhour.errors import Caveat
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.methods import GENERAL_METHODS
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.prediction import domain, stretches
from busyhour.prediction.estimation import estimate, simulated_tallies
from busyhour.prediction.prediction import choose
from busyhour.progress import Progress
from busyhour.simulation.experiments.waiting import DayWaiting, SteadyWaiting

SOLVING_SHARE = 0.75
"""Progress gives this share to the formula, and the rest to any simulation."""
_MOST_OF_THE_CALLS = 0.5  # Beyond this share of its calls, a day is simulated whole.


class Waiting(NamedTuple):
    """A tally for each interval or instant, or one for a steady state, and the `total` tally."""

    tallies: Floats
    total: Floats
    method: str
    caveats: list[Caveat]
    half_width: float | None = None
    quantiles: Floats | None = None

    @property
    def is_simulated(self) -> bool:
        return self.method == "simulation"


class SolvedDay(NamedTuple):
    """A schedule, with its solution by the forward equations and the name of that method."""

    scenario: Scenario
    schedule: Schedule
    level: ServiceLevel
    solution: ProfileSolution
    method: str = "birth_death"


def main_measure(level: ServiceLevel) -> str:
    return "delay_probability" if level.answer_within is None else "service_level"


def predict_steady(
    scenario: Scenario,
    servers: float,
    level: ServiceLevel,
    method: DelayMethod,
    progress: Progress | None,
    shares: Sequence[float] | None = None,
) -> Waiting:
    """Predict a steady state, and the waits within which any `shares` of the callers fall."""
    tally, used, caveats = steady_state(scenario, servers, level, method)

    def tally_at(threshold: float) -> Floats:
        return steady_state(scenario, servers, ServiceLevel(threshold), method)[0]

    quantiles = None if shares is None else wait_quantiles(tally_at, shares, scenario)
    found = Waiting(tally[None], tally, used, caveats, None, quantiles)
    if method in GENERAL_METHODS:
        longest_wait = math.inf if shares else level.answer_within or 0.0
        unproven = domain.of_steady_state(scenario, servers, used, tally, longest_wait)
        simulates, more = choose(method, unproven, scenario)
        found.caveats.extend(more)
        if simulates:
            found = _simulated_steady(scenario, servers, level, shares or (), found, progress)
    if not scenario.is_basic_queue:
        found.caveats.extend(extension_caveats(scenario, servers, found.total))
    return found


def _simulated_steady(
    scenario: Scenario,
    servers: float,
    level: ServiceLevel,
    shares: Sequence[float],
    formula: Waiting,
    progress: Progress | None,
) -> Waiting:
    known = SimpleNamespace(**vars(level.measures(formula.total)), wait_quantiles=formula.quantiles)
    experiment = SteadyWaiting(scenario, servers, level, shares)
    found = estimate(experiment, known, main_measure(level), progress)
    [tally] = simulated_tallies(formula.tallies, found.tallies, is_vague=False)
    quantiles = found.values[-len(shares) :] if shares else formula.quantiles
    caveats = formula.caveats + found.caveats
    return Waiting(tally[None], tally, "simulation", caveats, found.half_width, quantiles)


def predict_day(
    solved: SolvedDay, method: str, progress: Progress | None, instants: Floats | None = None
) -> Waiting:
    """Predict each interval, or else each of `instants`, given what the formula makes of them."""
    scenario, schedule, _, (segments, points, converged), used = solved
    tallies = segments if instants is None else points
    found = Waiting(tallies, segments.sum(axis=0), used, [])
    unproven = domain.of_day(scenario, schedule, segments, converged=converged)
    simulates, caveats = choose(method, unproven, scenario)
    if simulates:
        is_wanted = np.ones(len(tallies), bool)
        if instants is None:
            is_unproven = domain.unproven_intervals(
                scenario, schedule, segments, converged=converged
            )
            is_wanted = stretches.affected(scenario, is_unproven)
        found = _simulated_day(solved, found, instants, is_wanted, progress)
        segments = found.tallies if instants is None else segments
    caveats += found.caveats + profile_caveats(scenario, max(schedule.servers), segments)
    return found._replace(caveats=caveats)


def _simulated_day(
    solved: SolvedDay,
    formula: Waiting,
    instants: Floats | None,
    is_wanted: Booleans,
    progress: Progress | None,
) -> Waiting:
    """Simulate the wanted intervals or instants, and leave any others to the formula."""
    scenario, schedule, level, *_ = solved
    profile = scenario.arrivals.profile
    if isinstance(profile, Intervals):  # A mean that no interval uses must not change the draws.
        busiest = float(scenario.handle_times[profile.rates.argmax()])
        scenario = replace(scenario, service=scenario.service.with_mean(busiest))
    offered = formula.tallies[:, m.OFFERED]
    share = float(offered[is_wanted].sum() / offered.sum()) if offered.any() else 1.0
    if is_whole_day := share > _MOST_OF_THE_CALLS:
        is_wanted, share = np.ones(len(offered), bool), 1.0
    else:
        scenario = stretches.leading_up_to(scenario, is_wanted, formula.tallies)
        schedule = replace(schedule, profile=scenario.arrivals.profile)
    columns = vars(level.columns(formula.tallies))
    known = SimpleNamespace(
        **{name: np.where(is_wanted, column, np.nan) for name, column in columns.items()},
        overall=level.measures(formula.total) if is_whole_day else None,
    )
    experiment = DayWaiting(scenario, schedule, level, instants)
    found = estimate(experiment, known, main_measure(level), progress, share)
    is_vague = found.vague_entries(experiment.metrics, "", len(offered)) | ~is_wanted[:, None]
    both = np.vstack((formula.tallies, formula.total))
    tallies = simulated_tallies(both, found.tallies, np.pad(is_vague, ((0, 1), (0, 0))))
    total = tallies[-1] if is_whole_day else tallies[:-1].sum(axis=0)
    return Waiting(tallies[:-1], total, "simulation", found.caveats, found.half_width)
