"""The fewest agents in each dedicated team, given the transfers that the others send it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from busyhour.delay.network.node import nodes_of
from busyhour.delay.network.solution import Solution
from busyhour.delay.network.steady import solve_steady, station_inflows, station_scenario
from busyhour.delay.network.transient import TransientNetwork
from busyhour.errors import Caveat, InputError, Remedy, within
from busyhour.model.centre import Centre
from busyhour.model.hours import hours_of
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Booleans, Floats, floats
from busyhour.planning.caveats import empty_start_caveats
from busyhour.planning.centre.queue_targets import keeping_pace, slack_by_queue
from busyhour.planning.checking import while_checking
from busyhour.planning.evaluator import ForwardEvaluator
from busyhour.planning.repair import increment, repair
from busyhour.planning.search import fewest_agents, solves_per_interval
from busyhour.planning.steady import steady_plan
from busyhour.planning.targets import Targets, unreachable
from busyhour.prediction.centre.answer import RosterEstimate
from busyhour.prediction.centre.dedicated import as_estimate, predict_dedicated
from busyhour.prediction.waiting import SOLVING_SHARE
from busyhour.progress import Progress, subtask_progress

# The first round staffs for the transfers that a rough plan sends, and each later one for those of
# the round before. A third seldom moves more than an agent here and there.
_ROUNDS = 3
_MAX_REPAIRS = 20  # By this round the increments have passed any station's need.


@dataclass(frozen=True)
class _Trial:
    """A staffed centre, with the slack on each queue's targets by interval."""

    centre: Centre
    formula: Solution
    estimate: RosterEstimate
    slack: dict[int, Floats]

    @property
    def is_feasible(self) -> bool:
        return all(each.min() >= 0 for each in self.slack.values())


def staff_dedicated(
    centre: Centre,
    targets: Mapping[int, Targets],
    is_open: Booleans | None,
    method: str,
    progress: Progress | None,
) -> tuple[Floats, RosterEstimate]:
    """Return the roster that meets the queues' targets, and what it delivers.

    The formula finds it. Where that is unproven, it is then checked and repaired by simulation.
    """
    centre = _roughly_staffed(centre, targets)
    caveats = list[Caveat]()
    if is_open is None:
        planner: _Planner = _SteadyPlanner(targets, None)
        trial = planner.plan(centre)
    else:
        searching = subtask_progress(progress, 0, SOLVING_SHARE)
        paced, caveats = keeping_pace(centre, targets, is_open)
        planner = _TransientPlanner(targets, paced, is_open, searching)
        trial = planner.plan(paced)
        if caveats:  # The answer is for the thresholds that were asked about.
            centre = centre.with_servers(dict(enumerate(trial.centre.roster.T)))
            planner = _TransientPlanner(targets, centre, is_open, searching)
            trial = planner.evaluate(centre)
        for index, scenario in enumerate(centre.given):
            caveats += centre.at_queue(index, empty_start_caveats(scenario))
    checking = while_checking(subtask_progress(progress, SOLVING_SHARE, 1 - SOLVING_SHARE))

    def checked_trial(staffed: Centre, formula: Solution | None = None) -> _Trial:
        formula = formula or planner.solve(staffed)
        estimate = predict_dedicated(staffed, is_open, formula, method, checking)
        return planner.judge(staffed, formula, estimate)

    trial = _repaired(checked_trial(trial.centre, trial.formula), checked_trial)
    return trial.centre.roster, trial.estimate._replace(caveats=caveats + trial.estimate.caveats)


def _with_agents(centre: Centre, agents: Mapping[int, Floats]) -> Centre:
    """Return the centre with other agents in the teams of these queues."""
    return centre.with_servers({centre.team_of(queue): own for queue, own in agents.items()})


def _roughly_staffed(centre: Centre, targets: Mapping[int, Targets]) -> Centre:
    """Staff by the square-root rule, a standard deviation above the load if nobody were lost."""
    agents = {}
    for index in targets:
        loads = centre.agent_loads[:, index]
        if loads.max() > MAX_SERVERS / 2:
            raise unreachable(int(np.argmax(loads))).under(f"queues.{index}")
        deviations = np.sqrt(loads + (centre.forecast_cv * loads) ** 2)
        agents[index] = np.minimum(np.floor(loads + deviations) + 1, MAX_SERVERS)
    return _with_agents(centre, agents)


def _repaired(trial: _Trial, evaluate: Callable[[Centre], _Trial]) -> _Trial:
    """Add agents wherever a target is missed, until none is."""

    def augment(trial: _Trial, round_number: int) -> _Trial:
        more = increment(round_number)
        servers = trial.centre.servers
        agents = {each: servers[:, each] + more * (own < 0) for each, own in trial.slack.items()}
        return evaluate(_with_agents(trial.centre, agents))

    trial = repair(trial, augment, _MAX_REPAIRS)
    for index, slack in trial.slack.items():
        if slack.min() < 0:
            reason = f"of {trial.centre.queues[index].name!r} cannot be met"
            remedies = [Remedy("lower", "targets")]
            raise InputError(f"queues.{index}.targets", reason, "unreachable_targets", remedies)
    return trial


class _Planner(ABC):
    """Staffs every station for its present arrivals, in rounds, and then repairs the whole."""

    def __init__(self, targets: Mapping[int, Targets], is_open: Booleans | None) -> None:
        self.targets = targets
        self.is_open = is_open

    def plan(self, centre: Centre) -> _Trial:
        for _ in range(_ROUNDS):
            staffed = _with_agents(centre, self.staff(centre))
            if np.array_equal(staffed.roster, centre.roster):
                break
            centre = staffed
        return _repaired(self.evaluate(centre), self.evaluate)

    @abstractmethod
    def staff(self, centre: Centre) -> dict[int, Floats]:
        """Return the fewest agents for the arrivals that each station gets in this centre."""

    @abstractmethod
    def solve(self, centre: Centre) -> Solution: ...

    def evaluate(self, centre: Centre) -> _Trial:
        formula = self.solve(centre)
        return self.judge(centre, formula, as_estimate(centre, formula))

    def judge(self, centre: Centre, formula: Solution, estimate: RosterEstimate) -> _Trial:
        slack = slack_by_queue(centre, self.is_open, estimate, self.targets)
        return _Trial(centre, formula, estimate, slack)


class _SteadyPlanner(_Planner):
    def staff(self, centre: Centre) -> dict[int, Floats]:
        nodes = nodes_of(centre)
        inflows = station_inflows(nodes, centre.forecast_cv)
        scenarios = centre.effective_scenarios
        agents = {}
        for index, targets in self.targets.items():
            rate, inflow = inflows[index]
            scenario = station_scenario(
                nodes.stations[index], scenarios[index], rate, centre.forecast_cv
            )
            with within(f"queues.{index}"):
                plan = steady_plan(
                    scenario, centre.levels[index], targets, 0, "formula", None, inflow
                )
            agents[index] = floats(plan.agents)
        return agents

    def solve(self, centre: Centre) -> Solution:
        return solve_steady(centre)


class _TransientPlanner(_Planner):
    def __init__(
        self,
        targets: Mapping[int, Targets],
        centre: Centre,
        is_open: Booleans,
        progress: Progress | None,
    ) -> None:
        super().__init__(targets, is_open)
        self._is_open = is_open
        self._flows = TransientNetwork(centre, is_open, progress)
        solves = sum(1 + solves_per_interval(each) for each in targets.values())
        self._flows.budget.expected *= 1 + _ROUNDS * solves / centre.has_team.sum() / 2

    def staff(self, centre: Centre) -> dict[int, Floats]:
        self._settle(centre)
        agents = {}
        for index, targets in self.targets.items():
            scenario, inflow = self._flows.station(index)
            is_open = self._is_open.repeat(inflow.rates.shape[1] // len(self._is_open))
            evaluator = ForwardEvaluator(
                hours_of(scenario, self._is_open.tolist()),
                centre.levels[index],
                targets,
                self._flows.budget,
                self._flows.tolerance(scenario),
                inflow._replace(rates=inflow.rates * is_open),
            )
            with within(f"queues.{index}"):
                agents[index] = floats(fewest_agents(evaluator, 1.0 * self._is_open)[0].agents)
        return agents

    def solve(self, centre: Centre) -> Solution:
        self._settle(centre)
        return self._flows.solution()

    def _settle(self, centre: Centre) -> None:
        self._flows.restaff(centre)
        self._flows.settle()
