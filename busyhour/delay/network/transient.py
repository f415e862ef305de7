"""A network through the day, by the forward equations of each station in turn.

A station's starts of service, convolved with its service time, are its departures, and the routes
share those out. Where routes loop, the stations are solved again until their arrivals settle. That
is the Gauss–Seidel method, applied to whole functions of time (waveform relaxation).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from busyhour.delay.budget import WorkBudget
from busyhour.delay.burstiness import NO_ADJUSTMENT
from busyhour.delay.caveats import profile_caveats
from busyhour.delay.inflow import TransientInflow
from busyhour.delay.network.adjustment import adjustments
from busyhour.delay.network.node import nodes_of
from busyhour.delay.network.solution import Solution, unlimited_tallies
from busyhour.delay.transient.solver import (
    ALL_MEASURES,
    FINE,
    TransientSolver,
    default_tolerance,
    multiplier_nodes,
)
from busyhour.errors import require, within
from busyhour.load.convolution import offered_load
from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.profiles import Intervals
from busyhour.model.routing import with_rates
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats, Records, floats
from busyhour.progress import Progress

# Transfers build up within an interval, so it is cut into steps of about a service time, up to this
# many. More change a service level by under a tenth of a point.
_MAX_STEPS = 3
# A station is solved again if its load has moved by this many of its standard deviations, which
# moves the service level by about a fifth of a point.
_TOLERANCE = 0.005
_MAX_SWEEPS = 300  # This many settle a loop round which 98% of the customers go again.
_MAX_RATES = 4e7  # The rates, by station, node and step, then take about 1 GB with their copies.
_NO_CALLERS = 1e-6  # An interval with fewer expected callers has none, and so has no measures.


class _Solved(NamedTuple):
    arrivals: Floats
    tallies: Floats
    """By interval, and the arrivals at which they hold are by node and step."""
    converged: bool


class TransientNetwork:
    """The flows through a network, which follow any change in its servers when it is settled again.

    Where `is_open` is false, the last agents stay on to serve the transfers.
    """

    def __init__(self, centre: Centre, is_open: Booleans | None, progress: Progress | None) -> None:
        assert centre.profile
        self.centre = centre
        self._profile = centre.profile
        count = len(self._profile.volumes)
        self._is_open = np.ones(count, bool) if is_open is None else is_open
        self._steps = _steps_per_interval(centre)
        self._grid = self._profile.subdivided(self._steps)
        self._adjust()
        lossless = centre.rates
        self._nodes = self._multiplier_nodes(lossless)
        size = lossless.size * self._steps * len(self._nodes)
        message = "times intervals pass the limit of size: split the profile"
        require(size <= _MAX_RATES, "queues", message, code="size_limit")
        self._external = self._by_node_and_step(centre.external_rates)
        self._departures = self._by_node_and_step(lossless)
        self._solved: dict[int, _Solved] = {}
        self._has_settled = True
        steps = (len(self._grid) - 1) * max(int(centre.has_team.sum()), 1)
        self.budget = WorkBudget(2 * steps, progress)

    def restaff(self, centre: Centre) -> None:
        """Go on with the same network under other servers."""
        if not np.array_equal(centre.servers, self.centre.servers):
            self.centre = centre
            self._adjust()
            self._solved.clear()

    def settle(self) -> None:
        """Solve the stations until none has arrivals other than those that it was solved with."""
        order = _upstream_first(self.centre)
        for _ in range(_MAX_SWEEPS):
            self._has_settled = True
            for index in order:
                arrivals = self._arrivals(index)
                if self._has_moved(index, arrivals):
                    self._has_settled = False
                    with within(f"queues.{index}"):
                        self._solve(index, arrivals)
            if self._has_settled:
                return

    def station(self, index: int) -> tuple[Scenario, TransientInflow]:
        """Return a station as a single queue, with the arrivals that it was last solved with."""
        return self._as_queue(index, self._solved[index].arrivals)

    def solution(self) -> Solution:
        centre = self.centre
        tallies = np.stack(
            [self._solved[each].tallies for each in range(len(self._solved))], axis=1
        )
        caveats = []
        for index in np.flatnonzero(centre.has_team).tolist():
            own = tallies[:, index]
            scenario = self.station(index)[0]
            found = profile_caveats(scenario, centre.servers[:, index].max(), own)
            caveats += centre.at_queue(index, found)
        converged = self._has_settled and all(each.converged for each in self._solved.values())
        tallies[~self._is_open, :, m.BUSY_TIME] = tallies[~self._is_open, :, m.AGENT_TIME] = 0
        tallies[tallies[..., m.OFFERED] < _NO_CALLERS, : m.DURATION] = 0
        return Solution(tallies, "decomposition", caveats, converged=converged)

    def _adjust(self) -> None:
        """Find each station's shape and adjustment, from the steady state of the average caller."""
        nodes = nodes_of(self.centre)
        self._shapes = [node.scenario.arrivals for node in nodes.stations]
        self._adjustments = [NO_ADJUSTMENT] * len(self._shapes)
        if nodes.external_rates.any():
            self._adjustments = adjustments(nodes)

    def _scenario(self, index: int, rates: Floats) -> Scenario:
        scenario = with_rates(self.centre.effective_scenarios[index], rates)
        arrivals = replace(
            self._shapes[index],
            profile=scenario.arrivals.profile,
            forecast_cv=self.centre.forecast_cv,
        )
        return replace(scenario, arrivals=arrivals)

    def tolerance(self, scenario: Scenario) -> float:
        """Return a single queue's tolerance, but not one for four digits that transfers lack."""
        return max(default_tolerance(scenario), FINE * self.centre.routing.any())

    def _multiplier_nodes(self, rates: Floats) -> Records:
        """Return the quadrature over forecast error of the station that needs the most nodes."""
        rules = []
        for index in np.flatnonzero(self.centre.has_team).tolist() or [0]:
            scenario = self._scenario(index, rates[:, index])
            threshold = self.centre.levels[index].threshold
            rules.append(multiplier_nodes(scenario, threshold, self.tolerance(scenario)))
        return max(rules, key=len)

    def _by_node_and_step(self, rates: Floats) -> Floats:
        """Turn rates by interval and station into rates by station, node and step."""
        return floats(
            self._nodes["multiplier"][:, None] * rates.T.repeat(self._steps, axis=1)[:, None]
        )

    def _arrivals(self, index: int) -> Floats:
        feeders = np.flatnonzero(self.centre.routing[:, index])
        transfers = np.tensordot(self.centre.routing[feeders, index], self._departures[feeders], 1)
        return floats(self._external[index] + transfers)

    def _has_moved(self, index: int, arrivals: Floats) -> bool:
        if index not in self._solved:
            return True
        weights = self._nodes["weight"]
        service = self.centre.effective_scenarios[index].service.mean
        # Callers pass a station with unlimited servers on unchanged, so it is judged per interval.
        time = service if self.centre.has_team[index] else min(service, self._profile.length)
        change = weights @ np.abs(arrivals - self._solved[index].arrivals) * time
        return bool(np.any(change > _TOLERANCE * np.sqrt(np.maximum(weights @ arrivals * time, 1))))

    def _as_queue(self, index: int, arrivals: Floats) -> tuple[Scenario, TransientInflow]:
        mean = (self._nodes["weight"] @ arrivals).reshape(-1, self._steps).mean(axis=1)
        inflow = TransientInflow(self._adjustments[index], self._nodes, arrivals)
        return self._scenario(index, mean), inflow

    def _solve(self, index: int, arrivals: Floats) -> None:
        scenario, inflow = self._as_queue(index, arrivals)
        profile = scenario.arrivals.intervals
        step = profile.length / self._steps
        in_progress = float(profile.in_progress)
        if self.centre.has_team[index]:
            servers = self._servers_on_duty(index)
            tallies, starts, converged = self._solve_queue(index, scenario, servers, inflow)
            in_progress = min(in_progress, servers[0] * scenario.slots)
        else:
            tallies = unlimited_tallies(floats(profile.volumes), profile.length)
            starts, converged = arrivals * step, True
            starts[:, 0] += profile.backlog
        self._solved[index] = _Solved(arrivals, tallies, converged)
        if self.centre.routing[index].any():
            self._departures[index] = [
                _departures(scenario, own, in_progress) / step for own in starts
            ]

    def _servers_on_duty(self, index: int) -> Floats:
        """Return a station's servers, of whom the last stay on unless its work can wait."""
        last_open = np.maximum.accumulate(
            np.where(self._is_open, np.arange(len(self._is_open)), -1)
        )
        servers = self.centre.servers[:, index] * self._is_open
        before = last_open[-1] if self._profile.periodic else 0
        is_held = self.centre.is_held(self._is_open)[:, index]
        return floats(servers[np.where(last_open < 0, before, last_open)] * ~is_held)

    def _solve_queue(
        self, index: int, scenario: Scenario, servers: Floats, inflow: TransientInflow
    ) -> tuple[Floats, Floats, bool]:
        """Return the tallies by interval, the starts by node and step, and whether it converged."""
        self.budget.expected = max(self.budget.expected, self.budget.solved + len(self._grid))
        solver = TransientSolver(
            scenario,
            self.centre.levels[index],
            self._grid,
            servers,
            np.zeros(len(servers), bool),
            self.tolerance(scenario),
            self.budget,
            inflow=inflow,
        )
        states, converged = solver.initial_states()
        _, tallies, starts = solver.advance_with_starts(
            solver.with_initial_calls(states), solver.segments, ALL_MEASURES
        )
        return tallies.reshape(len(servers), self._steps, -1).sum(axis=1), starts, converged


def _steps_per_interval(centre: Centre) -> int:
    assert centre.profile
    if not centre.routing.any():
        return 1
    shortest = min(scenario.service.mean for scenario in centre.effective_scenarios)
    return min(math.ceil(centre.profile.length / shortest), _MAX_STEPS)


def _upstream_first(centre: Centre) -> list[int]:
    """Order the stations so that only a route that closes a loop leads to an earlier one.

    That is the reverse of the order in which a depth-first search leaves them.
    """
    onward = sparse.lil_array(centre.routing).rows
    seen = set[int]()
    left: list[int] = []

    def visit(index: int) -> None:
        if index not in seen:
            seen.add(index)
            for following in onward[index]:
                visit(following)
            left.append(index)

    for index in np.argsort(-centre.external_rates.sum(axis=0), kind="stable").tolist():
        visit(index)
    return left[::-1]


def _departures(scenario: Scenario, starts: Floats, in_progress: float) -> Floats:
    """Return the departures in each step, as the starts less the growth of the calls in service.

    Calls in progress at the outset are those that a constant earlier rate of starts would leave.
    """
    profile = scenario.arrivals.intervals
    steps = len(starts) // len(profile.volumes)
    length = profile.length / steps
    handle_times = scenario.handle_times.repeat(steps)
    volumes = np.maximum(starts, 0)
    is_cycle = profile.periodic
    if not is_cycle:  # One more step, which has been going on for ever, holds earlier calls.
        earlier = volumes[0] if profile.warm_start else in_progress / handle_times[0] * length
        volumes = np.append(earlier, volumes)
        handle_times = np.append(handle_times[0], handle_times)
    started = Intervals(
        length, volumes.tolist(), handle_times.tolist(), is_cycle, warm_start=not is_cycle
    )
    service = scenario.service
    in_service = offered_load(started, service.shape.tail, service.mean, started.edges)
    return floats(np.maximum(volumes - np.diff(in_service), 0)[-len(starts) :])
