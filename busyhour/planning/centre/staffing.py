"""The cheapest agents in each group and interval, by the search that suits the centre's shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from busyhour.arguments import checked
from busyhour.errors import require, require_choice, within
from busyhour.model.centre import MAX_AGENTS, Centre, Group
from busyhour.model.methods import GeneralMethod
from busyhour.model.paths import Paths
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.centre.dedicated import staff_dedicated
from busyhour.planning.centre.queue_targets import (
    by_index,
    keeping_pace,
    require_few_timeouts,
    shortfall_caveats,
)
from busyhour.planning.checking import while_checking
from busyhour.planning.days_on_target import DaysOnTarget, in_centre
from busyhour.planning.opening_hours import planned_open
from busyhour.planning.shrinkage import before_shrinkage, require_shrinkage, scheduled_for
from busyhour.planning.skills.constraints import Constraints
from busyhour.planning.skills.initial_roster import initial_roster, separate_agents
from busyhour.planning.skills.search import SkillSearch
from busyhour.planning.staffing import staffing
from busyhour.planning.targets import Targets
from busyhour.prediction.centre.answer import (
    CentreDelay,
    GroupMeasures,
    RosterEstimate,
    answer_of,
    joined,
)
from busyhour.prediction.centre.delay import Predictor, for_each_part, require_teams
from busyhour.prediction.centre.pools import as_one_pool
from busyhour.prediction.centre.sampling import ReplicationSampler
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded
from busyhour.simulation.centre import CentreSimulator

MAX_CELLS = 200_000
"""The most intervals times groups in a search by simulation, which bounds its linear programs."""


@dataclass(frozen=True)
class GroupStaffing(GroupMeasures):
    agents: Integers
    scheduled_agents: Integers
    paid_agents: Floats


@dataclass(frozen=True, repr=False)
class CentreStaffing(DaysOnTarget, CentreDelay):
    """A roster of groups, with the measures that it will deliver."""

    groups: Sequence[GroupStaffing]
    cost: float
    """Of the agents on duty: over the profile, or per time unit at constant rates."""
    separate_agents: Integers
    """What staffing each queue alone would take."""


@checked
@recorded
def multi_skill_staffing(
    centre: Centre,
    targets: Mapping[str, Targets],
    overall: Targets | None = None,
    *,
    shrinkage: float = 0.0,
    method: GeneralMethod = "auto",
    precision: float | None = None,
    open: Sequence[bool] | None = None,
    daily_risk: bool = False,
    progress: Progress | None = None,
) -> CentreStaffing:
    """Find the cheapest agents in each group and interval that meet all the targets.

    Where queues share agents, the measures come from random numbers that the search did not see.

    Parameters
    ----------
    centre : Centre
        Its groups have costs and limits. Their `servers` are not used.
    targets : mapping of str to Targets
        The queues' own, by name.
    overall : Targets, optional
        Those for all the calls together.
    shrinkage, open, daily_risk, progress
        As in `staffing`.
    method, precision
        As in `multi_skill_delay`.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.05)), bh.Exponential(240))
    >>> sales = bh.Queue("sales", calls, answer_within=20)
    >>> centre = bh.Centre([sales], [bh.Group("team", [bh.Skill("sales")])])
    >>> bh.multi_skill_staffing(centre, {"sales": bh.Targets(0.8)}).groups[0].agents.tolist()
    [16]
    """
    require_shrinkage(shrinkage)
    planner = CentrePlanner(unrostered(centre), targets, overall, method, precision, open)
    staffed, estimate = planner.staff(progress)
    found = planner.answer(staffed, estimate)
    agents = staffed.on_duty(planner.is_open).T.astype(np.int64)
    groups = [
        GroupStaffing(**vars(measures), **with_shrinkage(group, own, shrinkage))
        for measures, group, own in zip(found.groups, centre.groups, agents, strict=True)
    ]
    cost = float(agents.sum(axis=1) @ floats([group.cost for group in centre.groups]))
    separate = separate_agents(staffed, planner.targets, subtask_progress(progress, 0.99, 0))
    plan = CentreStaffing(
        **vars(replace(found, groups=groups)),
        cost=cost * (centre.profile.length if centre.profile else 1),
        separate_agents=separate.sum(axis=1).astype(np.int64),
    )
    if daily_risk:
        return in_centre(plan, staffed, planner.is_open, planner.targets, progress)
    return plan


def with_shrinkage(group: Group, agents: Integers, shrinkage: float) -> dict[str, Any]:
    """Return the fields of an answer that give a group's agents."""
    lost = group.by_interval.column("shrinkage", shrinkage)
    scheduled, paid = scheduled_for(agents, lost), before_shrinkage(agents, lost)
    return {"agents": agents, "scheduled_agents": scheduled, "paid_agents": paid}


def unrostered(centre: Centre) -> Centre:
    """Return the centre with every group still to be staffed."""
    require_teams(centre)
    return replace(centre, groups=[replace(group, servers=None) for group in centre.groups])


class CentrePlanner:
    """The staffing of those of a centre's groups that have no `servers`."""

    def __init__(
        self,
        centre: Centre,
        targets: Mapping[str, Targets],
        overall: Targets | None,
        method: GeneralMethod,
        precision: float | None,
        open: Sequence[bool] | None,
    ) -> None:
        require_choice(method, GeneralMethod)
        self.targets = by_index(centre, targets, overall)
        self.centre, self.is_open, self._closed = centre.within_hours(planned_open(centre, open))
        self.predictor = Predictor(method, precision, self.is_open)
        self._method = method
        self._overall = overall

    def staff(self, progress: Progress | None) -> tuple[Centre, RosterEstimate]:
        """Return the centre with servers in every group, and what they deliver."""
        parts = [self.centre.whole()] if self._overall else self.centre.components()
        servers = dict[int, Floats]()

        def staff_part(part: Centre, paths: Paths, progress: Progress | None) -> RosterEstimate:
            indices = enumerate([*paths.queues.tolist(), len(self.centre.queues)])
            targets = {own: self.targets[index] for own, index in indices if index in self.targets}
            roster, estimate = self._staff_part(part, targets, progress)
            if any(each.is_capped for each in part.groups) or part.is_held(self.is_open).any():
                staffed = part.with_servers(dict(enumerate(roster.T)))
                missed = shortfall_caveats(staffed, self.is_open, estimate, targets)
                estimate = estimate._replace(caveats=estimate.caveats + missed)
            servers.update(zip(paths.groups.tolist(), roster.T, strict=True))
            return estimate

        estimate = joined(self.centre, for_each_part(parts, staff_part, progress))
        staffed = self.centre.with_servers(servers)
        if not any(each.code == "shortfall" for each in estimate.caveats):
            require_few_timeouts(staffed, self.is_open, estimate, self.targets)
        return staffed, estimate

    def answer(self, staffed: Centre, estimate: RosterEstimate) -> CentreDelay:
        return answer_of(staffed, self.is_open, estimate, self._closed)

    def _staff_part(
        self, centre: Centre, targets: dict[int, Targets], progress: Progress | None
    ) -> tuple[Floats, RosterEstimate]:
        lower, upper = self._limits(centre)
        free = [index for index, group in enumerate(centre.groups) if group.servers is None]
        if not free:
            return centre.roster, self.predictor.predict_part(centre, progress)
        if centre.has_skill.size == 1 == len(targets) and (pool := as_one_pool(centre)):
            [group] = centre.groups
            with within("queues.0"):
                plan = staffing(
                    pool,
                    targets[min(targets)],
                    centre.levels[0],
                    min_agents=group.min_agents,
                    max_agents=group.max_agents,
                    by_interval=group.by_interval,
                    method=self._method,
                    open=None if self.is_open is None else self.is_open.tolist(),
                    progress=progress,
                )
            roster = floats(plan.agents)[:, None]
            estimate = self._predicted(centre, roster, while_checking(progress))
            opening = [each for each in plan.warnings if each.code == "opens_empty"]
            caveats = centre.at_queue(0, opening) + estimate.caveats
            return roster, estimate._replace(caveats=caveats)
        is_limited = lower[:, free].any() or any(each.is_capped for each in centre.groups)
        if (
            self.predictor.decomposes(centre)
            and not (self._overall or is_limited)
            and sorted(map(centre.team_of, targets)) == free
        ):
            return staff_dedicated(centre, targets, self.is_open, self._method, progress)
        return self._search(centre, targets, lower, upper, progress)

    def _limits(self, centre: Centre) -> tuple[Floats, Floats]:
        """Return the fewest and the most agents, by interval and group."""
        lower, upper = np.empty((2, len(centre.rates), len(centre.groups)))
        for index, group in enumerate(centre.groups):
            with within(f"groups.{index}"):
                fewest, most = group.by_interval.limits(
                    group.min_agents, group.max_agents, len(lower)
                )
            lower[:, index], upper[:, index] = fewest, np.minimum(most, MAX_AGENTS)
            if group.servers is not None:
                lower[:, index] = upper[:, index] = group.servers
        may_work = 1 if self.is_open is None else self.is_open[:, None]
        return lower * may_work, upper * may_work

    def _search(
        self,
        centre: Centre,
        targets: dict[int, Targets],
        lower: Floats,
        upper: Floats,
        progress: Progress | None,
    ) -> tuple[Floats, RosterEstimate]:
        message = f"times intervals pass the limit of {MAX_CELLS:,}: staff a part of the profile"
        require(lower.size <= MAX_CELLS, "groups", message, code="size_limit")
        paced, caveats = keeping_pace(centre, range(len(centre.queues)), self.is_open)
        planned = paced if centre.is_held(self.is_open).any() else centre
        separate = separate_agents(planned, targets, subtask_progress(progress, 0, 0))
        message = "need too many agents to simulate: check the time units"
        require(separate.sum(axis=1).max() <= MAX_AGENTS / 2, "queues", message, code="size_limit")
        roster = initial_roster(planned, separate, lower, upper)
        if not targets or not centre.loads.any():
            return roster, self._predicted(centre, roster, progress)
        precision = self.predictor.simulated_precision(centre)
        sampler = ReplicationSampler(CentreSimulator(paced, self.is_open), progress)
        constraints = Constraints(paced, list(map(targets.get, range(len(centre.levels)))))
        roster, estimate = SkillSearch(sampler, constraints, lower, upper, precision).run(roster)
        if caveats:
            estimate = self._predicted(centre, roster, subtask_progress(progress, 0.99, 0))
        return roster, estimate._replace(caveats=caveats + estimate.caveats)

    def _predicted(
        self, centre: Centre, roster: Floats, progress: Progress | None
    ) -> RosterEstimate:
        return self.predictor.predict_part(centre.with_servers(dict(enumerate(roster.T))), progress)
