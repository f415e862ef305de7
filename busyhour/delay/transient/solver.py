"""The entry point of the transient solver.

`solve_profile` solves a whole profile under a given schedule, and `solve_flows` does so without
following the customers' waits. A staffing search uses `TransientSolver` directly, to advance one
interval at a time under trial numbers of servers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from busyhour.delay.budget import WorkBudget
from busyhour.delay.burstiness import MIN_Z, NO_ADJUSTMENT, burstiness_of
from busyhour.delay.chain import system_of
from busyhour.delay.hazards import transient_patience
from busyhour.delay.inflow import TransientInflow
from busyhour.delay.refinement import detail_of
from busyhour.delay.transient import discretization
from busyhour.delay.transient.discretization import (
    EXACT,
    FINE,
    ROUGH,
    default_tolerance,
    multiplier_nodes,
)
from busyhour.delay.transient.limit_cycle import limit_cycle
from busyhour.delay.transient.phase_type import fit_phase_type, mean_sojourns
from busyhour.delay.transient.retrials import retrial_delay_of
from busyhour.delay.transient.staffing_function import StaffingFunction
from busyhour.delay.transient.state import Model, StateEnsemble
from busyhour.delay.transient.step import StepBuffers
from busyhour.delay.transient.stepping import Workspace, advance_ensemble
from busyhour.delay.transient.waiting_time.cohort import (
    ALL_MEASURES,
    SERVICE_LEVEL,
    STATE_ONLY,
    Cohort,
)
from busyhour.errors import InputError, require
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import MAX_SERVERS, Scenario
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Booleans, Floats, Records, floats
from busyhour.numerics.buffers import BufferTooSmallError
from busyhour.numerics.plain_tuples import without_names
from busyhour.numerics.second_core import run_both
from busyhour.progress import Progress
from busyhour.tandem.dispersion import LOG_SPANS, renewal_index

__all__ = [
    "ALL_MEASURES",
    "EXACT",
    "FINE",
    "ROUGH",
    "SERVICE_LEVEL",
    "StateEnsemble",
    "TransientSolver",
    "default_tolerance",
    "multiplier_nodes",
    "solve_flows",
    "solve_profile",
]

_INITIAL_BUFFER_SIZE = 512  # This many states suffice for about a thousand Erlangs.
_MAX_BUFFER_SIZE = 1 << 21  # Each buffer then takes 16 MB.
# One call of the compiled code does at most so much work, on at most this many segments, so that
# progress is reported and a stop is obeyed many times a second.
_WORK_PER_CALL = 3e6
_MAX_SEGMENTS_PER_CALL = 256
_MIN_PARALLEL_WORK = 1.5e4  # Handing less work to a second thread takes as long as doing it.
_SHORT_WAIT = 0.25  # In service times.


class ProfileSolution(NamedTuple):
    segments: Floats  # A tally for each of the time segments that make up the profile's span.
    instants: Floats  # A tally for a customer who arrives at each instant that was asked for.
    converged: bool  # False if a periodic profile or a warm start did not reach its steady state.


def solve_profile(
    scenario: Scenario,
    schedule: Schedule,
    level: ServiceLevel,
    instants: Floats,
    tolerance: float,
    progress: Progress | None = None,
) -> ProfileSolution:
    """Solve the forward equations over the span of the scenario's profile and at `instants`."""
    profile = scenario.arrivals.profile
    first, last = profile.span(scenario.service.mean_excess)
    if profile.is_periodic_steady_state:
        instants = np.where(instants % last < last * (1 - 1e-12), instants % last, 0.0)
    grid = discretization.time_grid(scenario, instants, first, last)
    distinct, order = np.unique(instants, return_inverse=True)
    budget = WorkBudget(len(grid) - 1 + len(distinct), progress)
    closes = np.array(schedule.closes or [False] * len(schedule.servers))
    servers = floats(schedule.servers)
    solver = TransientSolver(scenario, level, grid, servers, closes, tolerance, budget)
    segments = discretization.with_instants(solver.segments, distinct)
    starts, ends = segments["start"], segments["end"]

    states, converged = solver.initial_states()
    span_begins = int(np.searchsorted(starts, first))
    states, before = solver.advance(states, segments[:span_begins], STATE_ONLY)
    states = solver.with_initial_calls(states)
    _, during = solver.advance(states, segments[span_begins:], ALL_MEASURES)

    tallies = np.concatenate((before, during))
    in_span = (ends > starts) & (starts >= first) & (starts < last)
    return ProfileSolution(tallies[in_span], tallies[ends == starts][order], converged)


def solve_flows(
    scenario: Scenario, schedule: Schedule, grid: Floats, progress: Progress | None
) -> tuple[Floats, bool]:
    """Return a tally of time averages and flows for each step of a grid, and whether it converged.

    The grid must cover one cycle, or else begin where the profile's initial state holds.
    """
    servers = floats(schedule.servers)
    solver = TransientSolver(
        scenario,
        ServiceLevel(),
        grid,
        servers,
        np.zeros(len(servers), bool),
        max(default_tolerance(scenario), FINE),
        WorkBudget(len(grid) - 1, progress),
        counts_abandonments=True,
    )
    states, converged = solver.initial_states()
    _, tallies = solver.advance(solver.with_initial_calls(states), solver.segments, STATE_ONLY)
    return tallies, converged


class TransientSolver:
    """Advances the chain at every rate multiplier, and averages the tallies over them.

    The attribute `segments` holds the time segments between the points of `grid`. The caller may
    change `servers` in place between calls. States are never changed once they are returned, so a
    search can keep them and resume from any. With an `inflow`, `grid` must be that of its steps.
    """

    def __init__(
        self,
        scenario: Scenario,
        level: ServiceLevel,
        grid: Floats,
        servers: Floats,
        closes: Booleans,
        tolerance: float,
        budget: WorkBudget,
        *,
        counts_abandonments: bool = False,
        inflow: TransientInflow | None = None,
    ) -> None:
        _require_consistent_scales(scenario)
        self.segments = discretization.segments_between(scenario, grid)
        self._scenario = scenario
        self._level = level
        self._tolerance = tolerance
        self._budget = budget
        service_rate = 1 / float(scenario.handle_times.mean())
        capacities = service_rate, max(scenario.peak_load, 1.0) * service_rate
        patience, quick = transient_patience(scenario.leaving, capacities, max(level.limits))
        adjustment = inflow.adjustment if inflow else NO_ADJUSTMENT
        self._nodes = (
            inflow.nodes if inflow else multiplier_nodes(scenario, level.threshold, tolerance)
        )
        self._model = Model(
            burstiness_of(scenario.shape)._replace(adjustment=adjustment),
            detail_of(scenario.shape),
            patience,
            fit_phase_type(scenario.shape.service, scenario.handle_times),
            StaffingFunction.of(scenario, servers, closes),
            system_of(scenario)._replace(balking=1 - (1 - scenario.balking) * (1 - quick)),
            retrial_delay_of(scenario),
            level.limits,
            _completion_dispersion(scenario, level.threshold * service_rate),
            counts_abandonments,
            np.ascontiguousarray(inflow.rates) if inflow else np.empty((0, 0)),
            float(grid[-1] - grid[0]) / max(len(grid) - 1, 1),
            *discretization.multipliers_through_time(scenario, self._nodes),
        )
        self._weights = self._nodes["weight"].copy()
        self._work_per_segment = math.inf
        self._allocate(_INITIAL_BUFFER_SIZE)

    def initial_states(self) -> tuple[StateEnsemble, bool]:
        """Return the states before the first segment, and whether they have converged.

        A periodic profile starts as its limit cycle ends, and a warm start in the steady state of
        its first interval. Any other profile starts empty. See also `with_initial_calls`.
        """
        profile = self._scenario.arrivals.profile
        staffing = self._model.staffing
        states = StateEnsemble.empty(len(self._nodes), self._model, self._scenario.handle_times[0])
        if profile.is_periodic_steady_state:
            cycle = self.segments
            intervals = np.floor(cycle["start"] / staffing.length + 1e-9).astype(np.int64)
            agents = staffing.agents[intervals % len(staffing.agents)]
            is_unstable = self._is_unstable(cycle, agents) & ~staffing.closes.any()
        elif isinstance(profile, Intervals) and profile.warm_start:
            cycle = discretization.warm_up_segment(self._scenario)
            is_unstable = self._is_unstable(cycle, staffing.agents[:1])
        else:
            return states, True
        states.scalars["is_unstable"] = is_unstable

        def advance_one_cycle(before: StateEnsemble) -> StateEnsemble:
            self._budget.expected += len(cycle)
            return self.advance(before, cycle, STATE_ONLY)[0]

        return limit_cycle(advance_one_cycle, states, self._weights, self._tolerance, self._budget)

    def with_initial_calls(self, states: StateEnsemble) -> StateEnsemble:
        """Add the profile's calls in progress and its backlog to the states at time 0."""
        if not self._scenario.initial_calls:
            return states
        profile = self._scenario.arrivals.intervals
        if profile.in_progress:
            servers = self._model.staffing.agents[0] * self._scenario.slots
            weights = mean_sojourns(self._model.service, self._scenario.handle_times[0])
            states = states.with_busy_servers(min(profile.in_progress, servers), weights)
        return states.with_backlog(profile.initial_calls, self._model.system.lines)

    def advance(
        self, states: StateEnsemble, segments: Records, detail: int
    ) -> tuple[StateEnsemble, Floats]:
        """Return the states after these segments, and a tally for each segment.

        `detail` says which measures the tallies must support: see `waiting_time/cohort.py`.
        """
        states, tallies, _ = self.advance_with_starts(states, segments, detail)
        return states, tallies

    def advance_with_starts(
        self, states: StateEnsemble, segments: Records, detail: int
    ) -> tuple[StateEnsemble, Floats, Floats]:
        """Do as `advance`, and also return the starts of service by node and segment."""
        tallies = np.empty((len(segments), m.TALLY_SIZE))
        starts = np.empty((len(self._nodes), len(segments)))
        done = 0
        while done < len(segments):
            count = int(min(_WORK_PER_CALL / self._work_per_segment, _MAX_SEGMENTS_PER_CALL)) + 1
            threshold, count = self._first_run(segments["start"][done : done + count].tolist())
            chunk = slice(done, done + count)
            try:
                states, by_node = self._advance_chunk(states, segments[chunk], detail, threshold)
            except BufferTooSmallError:
                self._allocate(2 * self._buffer_size)
                continue
            is_one_node = len(by_node) == 1  # Skipping the sum speeds up staffing by 5%.
            tallies[chunk] = (
                by_node[0] if is_one_node else np.einsum("n,nst->st", self._weights, by_node)
            )
            starts[:, chunk] = by_node[..., m.SERVICE_STARTS]
            done += count
        return states, tallies, starts

    def _first_run(self, times: list[float]) -> tuple[float, int]:
        """Return the threshold at the first of these times, and at how many in a row it holds."""
        threshold = self._level.threshold_at(times[0])
        count = 1
        while count < len(times) and self._level.threshold_at(times[count]) == threshold:
            count += 1
        return threshold, count

    def _advance_chunk(
        self, before: StateEnsemble, segments: Records, detail: int, threshold: float
    ) -> tuple[StateEnsemble, Floats]:
        """Solve each multiplier alone, so that threads change no digit. Tallies are by node."""
        nodes = self._nodes
        after = before.uninitialized(self._buffer_size)
        tallies = np.zeros((len(nodes), len(segments), m.TALLY_SIZE))
        is_large = len(segments) * self._work_per_segment > _MIN_PARALLEL_WORK
        threads = 2 if len(nodes) > 1 and is_large else 1
        workspaces = self._workspaces.get(threshold) or self._workspaces_for(threshold)

        def solve(thread: int) -> float:
            return advance_ensemble(
                tallies,
                before,
                after,
                nodes,
                (thread, threads),
                segments,
                detail,
                workspaces[thread],
            )

        work = sum(run_both(solve)) if threads == 2 else solve(0)
        if work == math.inf:
            raise _queue_too_long()
        self._work_per_segment = max(work / len(segments), 1.0)
        self._budget.spend(work, len(segments))
        return after, tallies

    def _allocate(self, size: int) -> None:
        """Give each of the two threads its own buffers, for `size` states."""
        if size > _MAX_BUFFER_SIZE:
            raise _queue_too_long()
        self._buffer_size = size
        self._buffers = [
            (StepBuffers.allocate(size, self._model), Cohort.allocate(size)) for _ in range(2)
        ]
        self._workspaces = dict[float, list[Any]]()

    def _workspaces_for(self, threshold: float) -> list[Any]:
        """Return and keep the threads' workspaces for the customers who have this threshold."""
        model = self._model
        if threshold != self._level.threshold:
            service_times = threshold / float(self._scenario.handle_times.mean())
            model = model._replace(
                limits=self._level.with_threshold(threshold).limits,
                dispersion=_completion_dispersion(self._scenario, service_times),
            )
        own = [without_names(Workspace(model, *buffers)) for buffers in self._buffers]
        return self._workspaces.setdefault(threshold, own)

    def _is_unstable(self, cycle: Records, agents: Floats) -> Booleans:
        """Tell at which multipliers a cycle brings more work than is done, with nobody lost."""
        lengths = cycle["end"] - cycle["start"]
        work = (cycle["arrival_rate"] * cycle["mean_service"]) @ lengths
        work *= self._scenario.lasting_share
        capacity = agents @ lengths * self._scenario.slots
        is_overloaded = self._nodes["multiplier"] * work >= capacity
        return np.asarray(is_overloaded & (work > 0))


def _completion_dispersion(scenario: Scenario, service_times: float) -> float:
    """Return the index of dispersion of a busy server's completions, over so many service times.

    The fitted correction already allows for short waits, so the index counts in full only from one
    service time on.
    """
    weight = min((service_times - _SHORT_WAIT) / (1 - _SHORT_WAIT), 1.0)
    if weight <= 0 or scenario.leaving:
        return 1.0
    index = np.interp(math.log(service_times), LOG_SPANS, renewal_index(scenario.service.shape))
    return max(1 + weight * (float(index) - 1), MIN_Z)


def _require_consistent_scales(scenario: Scenario) -> None:
    """Refuse scales so far apart that they nearly always come from mixed time units."""
    profile = scenario.arrivals.profile
    handle_times = scenario.handle_times
    first, last = profile.span(scenario.service.mean_excess)
    is_too_large = scenario.peak_load > 2 * MAX_SERVERS
    is_too_long = last - first > 1e7 * np.median(handle_times)
    is_too_fast = (profile.cycle_length or math.inf) < handle_times.mean() / 50
    for is_passed, limit in (
        (is_too_large, f"peaks above the limit of {2 * MAX_SERVERS:,} Erlangs"),
        (is_too_long, "lasts beyond the limit of ten million handle times"),
        (is_too_fast, "repeats beyond the limit of fifty times per handle time"),
    ):
        require(not is_passed, "arrivals.profile", f"{limit}: check the time units")


def _queue_too_long() -> InputError:
    return InputError(
        "arrivals.profile",
        "its queue passes the solver's limit of size: check the volumes and time units, or use a "
        "method that follows no random queue, such as psa, erlang_c or fluid",
        "size_limit",
    )
