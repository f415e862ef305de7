"""The centre: its queues, the groups of agents who serve them, and the routes between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import scipy

from busyhour.arguments import Name, checked
from busyhour.errors import Caveat, InputError, require, within
from busyhour.model.by_interval import UNIFORM, ByInterval, thresholds_of
from busyhour.model.forecast_error import require_forecast_cv
from busyhour.model.hours import can_wait, hours_of, open_for_roster, opens_again
from busyhour.model.measures import Rule, ServiceLevel
from busyhour.model.paths import Paths
from busyhour.model.profiles import Intervals
from busyhour.model.routing import (
    NAMES_SHOWN,
    Queue,
    aligned_scenarios,
    lossless_rates,
    require_distinct,
    require_reached,
    routing_matrix,
    with_rates,
)
from busyhour.model.scenario import Scenario, require_lines
from busyhour.model.schedule import Schedule
from busyhour.numerics.arrays import Booleans, Floats, floats

# These limits bound the memory of a simulation.
MAX_QUEUES = 200
MAX_GROUPS = 1000
MAX_AGENTS = 100_000

_USUAL_TIMEOUTS = 0.15
_OF_A_QUEUE = "service_level", "answer_within"
_OF_A_GROUP = "shrinkage", "min_agents", "max_agents"


@checked
@dataclass(frozen=True)
class Skill:
    """A group's ability to serve one queue, with its terms in skills-based routing.

    Parameters
    ----------
    priority : int
        A free agent takes the call of lowest priority number, and then the one that has waited
        longest.
    preference : int
        A call takes the free agent of lowest preference number, and then the one idle longest.
    after : float
        The group takes such a call only once it has waited this long.
    handle_time_factor : float
        The factor on the group's handle times for this queue.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Skill("sales", priority=2, after=30).preference
    1
    """

    queue: Name
    priority: int = 1
    preference: int = 1
    after: float = 0.0
    handle_time_factor: float = 1.0

    def __post_init__(self) -> None:
        require(0 <= self.after < math.inf, "after", "must be 0 or more")
        require(0 < self.handle_time_factor < math.inf, "handle_time_factor", "must be above 0")


@checked
@dataclass(frozen=True)
class Group:
    """A group of agents who all have the same skills.

    Parameters
    ----------
    servers : sequence of float, optional
        For predictions, its agents in each interval, or one number for all intervals.
    cost : float
        For staffing, the cost per agent and time unit.
    min_agents, max_agents : int, optional
        For staffing, the bounds on its agents who take calls, in every open interval.
    by_interval : ByInterval, optional
        For staffing, its `shrinkage`, `min_agents` and `max_agents` in each interval.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Group("bilingual", [bh.Skill("english"), bh.Skill("french")], servers=[8]).cost
    1.0
    """

    name: Name
    skills: Sequence[Skill]
    servers: Sequence[float] | None = None
    cost: float = 1.0
    min_agents: int = 0
    max_agents: int | None = None
    by_interval: ByInterval = UNIFORM

    def __post_init__(self) -> None:
        require(0 < self.cost < math.inf, "cost", "must be above 0")
        upper = MAX_AGENTS if self.max_agents is None else self.max_agents
        require(0 <= self.min_agents <= upper, "min_agents", f"must be from 0 to {upper:,}")

    @property
    def is_capped(self) -> bool:
        return self.max_agents is not None or self.by_interval.max_agents is not None


@checked
@dataclass(frozen=True)
class Centre:
    """Several queues, and the groups of agents that serve them.

    Parameters
    ----------
    forecast_cv : float
        The error of one multiplier that all queues share. A queue's own is independent of it.
    service_level_rule, short_abandon
        As `rule` and `short_abandon` in `ServiceLevel`.
    availability, lines
        As in `Scenario`, for the whole centre. A queue's own hold as well.

    Examples
    --------
    >>> import busyhour as bh
    >>> sales = bh.Scenario(bh.Arrivals(bh.Constant(0.05)), bh.Exponential(240))
    >>> centre = bh.Centre([bh.Queue("sales", sales)], [bh.Group("team", [bh.Skill("sales")])])
    >>> centre.loads.tolist()
    [[12.0]]
    """

    queues: Sequence[Queue]
    groups: Sequence[Group]
    forecast_cv: float = 0.0
    service_level_rule: Rule = "offered"
    short_abandon: float = 0.0
    availability: float = 1.0
    lines: int | None = None

    def __post_init__(self) -> None:
        require(1 <= len(self.queues) <= MAX_QUEUES, "queues", f"must be 1 to {MAX_QUEUES}")
        require(len(self.groups) <= MAX_GROUPS, "groups", f"must be at most {MAX_GROUPS:,}")
        require_forecast_cv(self.forecast_cv)
        require_distinct([queue.name for queue in self.queues], "queues.{}.name")
        require_distinct([group.name for group in self.groups], "groups.{}.name")
        require_reached(self.queues, self.transfers)
        require_lines(self.lines, sum(each.initial_calls for each in self.given))
        for index, group in enumerate(self.groups):
            with within(f"groups.{index}"):
                self._require_workable(group.skills)
                self._require_columns(group.by_interval, _OF_A_QUEUE, "its queues")
        for index, queue in enumerate(self.queues):
            with within(f"queues.{index}"):
                self._require_columns(queue.by_interval, _OF_A_GROUP, "the groups that serve it")
                if self.has_team[index]:
                    queue.scenario.require_reserve_within(self.most_agents(index, math.inf))

    def most_agents(self, queue: int, if_unknown: float) -> float:
        """Bound the agents who have a queue's skill, given those of a group without `servers`."""
        rosters = [each.servers for each in compress(self.groups, self.has_skill[queue])]
        return sum(if_unknown if each is None else max(each, default=0) for each in rosters)

    def _require_columns(self, columns: ByInterval, misplaced: Sequence[str], place: str) -> None:
        for name in misplaced:
            require(name not in columns.given, f"by_interval.{name}", f"belongs to {place}")
        columns.require_fit(self.profile)

    def _require_workable(self, skills: Sequence[Skill]) -> None:
        require(skills, "skills", "must name at least one queue")
        require_distinct([skill.queue for skill in skills], "skills.{}.queue")
        for index, skill in enumerate(skills):
            if skill.queue not in self.queue_indices:
                names = ", ".join(map(repr, list(self.queue_indices)[:NAMES_SHOWN]))
                message = f"{skill.queue!r} is not a queue: use one of {names}"
                raise InputError(f"skills.{index}.queue", message)
        served = [self.given[self.queue_indices[skill.queue]] for skill in skills]
        require(
            len({each.background.service for each in served if each.background}) <= 1,
            "skills",
            "are for queues with different background work: give those the same service",
            code="unsupported",
        )
        require(
            len({tuple(each.with_effective_service().concurrency) for each in served}) == 1,
            "skills",
            "mix calls with chats, or chats of two concurrencies: give each kind its own group",
            code="unsupported",
        )

    @cached_property
    def queue_indices(self) -> dict[str, int]:
        return {queue.name: index for index, queue in enumerate(self.queues)}

    @cached_property
    def routing(self) -> Floats:
        """Return the probability that a served caller is transferred from each queue to each."""
        return routing_matrix(self.queues, "served")

    @cached_property
    def overflow(self) -> Floats:
        """Return the same for a caller who times out."""
        return routing_matrix(self.queues, "timeout")

    @cached_property
    def transfers(self) -> Floats:
        """Return both together, with a guess at the timeouts. It only sizes runs and searches."""
        overflowing = _USUAL_TIMEOUTS * self.overflow.any(axis=1, keepdims=True)
        return floats((1 - overflowing) * self.routing + overflowing * self.overflow)

    @cached_property
    def given(self) -> list[Scenario]:
        """Return each queue's scenario as it was given, on the centre's intervals."""
        return aligned_scenarios(self.queues)

    @cached_property
    def factors(self) -> Floats:
        """Return the factors on handle time by queue and group, with 0 where a skill is lacking."""
        factors = np.zeros((len(self.queues), len(self.groups)))
        for index, group in enumerate(self.groups):
            for skill in group.skills:
                factors[self.queue_indices[skill.queue], index] = skill.handle_time_factor
        return factors

    @cached_property
    def has_skill(self) -> Booleans:
        return self.factors > 0

    @cached_property
    def has_team(self) -> Booleans:
        """Tell which queues have a group. The others are menus, in which nobody waits."""
        return np.asarray(self.has_skill.any(axis=1))

    @property
    def has_dedicated_teams(self) -> bool:
        """Tell whether each queue has at most a team of its own, and shares only its callers."""
        skills = [skill for group in self.groups for skill in group.skills]
        return (
            len(skills) == len(self.groups) == self.has_team.sum()
            and all(not skill.after and skill.handle_time_factor == 1 for skill in skills)
            and not self.overflow.any()
            and not (self.lines or any(each.arrivals.forecast_cv for each in self.given))
        )

    def team_of(self, queue: int) -> int:
        """Return the first group that serves a queue."""
        return int(self.has_skill[queue].argmax())

    @cached_property
    def effective_scenarios(self) -> list[Scenario]:
        """Return each queue's scenario in terms of effective service times."""
        return [
            replace(
                each.with_effective_service(), availability=self.availability
            ).with_effective_service()
            if has_team
            else Scenario(each.arrivals, each.service, each.dependence)
            for each, has_team in zip(self.given, self.has_team, strict=True)
        ]

    @cached_property
    def concurrencies(self) -> list[Sequence[float]]:
        """Return each group's effective `concurrency`, which all of its queues have."""
        served = self.has_skill.argmax(axis=0)
        return [self.effective_scenarios[queue].concurrency for queue in served]

    @property
    def slots(self) -> Floats:
        """Return how many callers each group's agents serve at once."""
        return floats([len(each) for each in self.concurrencies])

    @cached_property
    def levels(self) -> list[ServiceLevel]:
        """Return each queue's definition of service level, and last the whole centre's.

        The centre has a service level only if every queue that has a team has a threshold.
        """
        rules = self.service_level_rule, self.short_abandon
        levels = []
        for index, queue in enumerate(self.queues):
            level = ServiceLevel(queue.answer_within, *rules)
            with within(f"queues.{index}"):
                levels.append(queue.by_interval.level(level, self.profile))
        waited = [each.answer_within for each in compress(levels, self.has_team)]
        overall = None if None in waited else max((each or 0.0 for each in waited), default=None)
        return [*levels, ServiceLevel(overall, *rules)]

    @property
    def profile(self) -> Intervals | None:
        """Return the intervals that all queues have, or None if their rates are constant."""
        profile = self.given[0].arrivals.profile
        return profile if isinstance(profile, Intervals) else None

    @cached_property
    def external_rates(self) -> Floats:
        """Return the rates of first attempts from outside, by interval and queue."""
        profiles = (scenario.arrivals.profile for scenario in self.given)
        return np.column_stack([each.rate(each.default_times(0)) for each in profiles])

    @cached_property
    def rates(self) -> Floats:
        """Return the same with the `transfers` that would come at once, if nobody hung up."""
        return lossless_rates(self.transfers, self.external_rates)

    @cached_property
    def handle_times(self) -> Floats:
        """Return the effective mean handle times, by interval and queue."""
        return np.column_stack([each.handle_times for each in self.effective_scenarios])

    @cached_property
    def loads(self) -> Floats:
        """Return the work that `rates` bring, in Erlangs."""
        return self.rates * self.handle_times

    @property
    def agent_loads(self) -> Floats:
        """Return the agents that `loads` keep fully busy: fewer for chat, and none in a menu."""
        return floats(self.loads * self.has_team / [each.slots for each in self.given])

    def with_transfers(self, queue: int) -> Scenario:
        """Return a queue's effective scenario, with `rates` as its arrivals."""
        scenario = self.effective_scenarios[queue]
        return with_rates(scenario, self.rates[:, queue]) if self.transfers.any() else scenario

    @cached_property
    def roster(self) -> Floats:
        """Return the groups' servers, by interval and group."""
        roster = np.empty((len(self.rates), len(self.groups)))
        for index, group in enumerate(self.groups):
            servers = () if group.servers is None else group.servers
            try:
                roster[:, index] = Schedule(self.given[0].arrivals.profile, servers).servers
            except InputError as error:
                reason = f"of {group.name!r} {error.reason}"
                raise InputError(f"groups.{index}.servers", reason) from None
        return roster

    @cached_property
    def servers(self) -> Floats:
        """Return the agents who have each queue's skill, by interval and queue."""
        return floats(self.roster @ self.has_skill.T)

    def on_duty(self, is_open: Booleans | None) -> Floats:
        """Return the roster, with nobody in the closed intervals."""
        return self.roster if is_open is None else self.roster * is_open[:, None]

    def with_servers(self, servers: Mapping[int, Floats]) -> "Centre":
        """Return the centre with other servers in the groups that have these indices."""
        groups = [
            replace(group, servers=servers[index].tolist()) if index in servers else group
            for index, group in enumerate(self.groups)
        ]
        return replace(self, groups=groups)

    def is_held(self, is_open: Booleans | None) -> Booleans:
        """Tell, by interval and queue, where work such as email waits for the next opening."""
        if is_open is None or (profile := self.profile) is None:
            return np.zeros(self.rates.shape, bool)
        awaits_opening = ~is_open & opens_again(is_open, profile)
        return np.outer(awaits_opening, [can_wait(each, profile) for each in self.levels[:-1]])

    def within_hours(
        self, open: Sequence[bool] | None
    ) -> tuple["Centre", Booleans | None, list[Caveat]]:
        """Return the centre without the calls that cannot wait for it to open, and their warnings.

        By default it is open as its groups' `servers` and its calls suggest.
        """
        if (profile := self.profile) is None:
            require(open is None, "open", "is for profiles of intervals: leave it out")
            return self, None, []
        if open is None:
            profiles = (each.arrivals.intervals for each in self.given)
            open = open_for_roster(zip(profiles, self.levels, strict=False), self.roster.sum(1))
        queues = []
        caveats = []
        for queue, scenario, level in zip(self.queues, self.given, self.levels, strict=False):
            hours = hours_of(scenario, open, deferred=can_wait(level, profile))
            columns = queue.by_interval
            if hours.is_deferred:
                due = thresholds_of(hours.level(level), profile).tolist()
                columns = replace(columns, answer_within=due)
            queues.append(replace(queue, scenario=hours.scenario, by_interval=columns))
            caveats += [
                replace(each, reason=f"{queue.name}: {each.reason}") for each in hours.caveats
            ]
        return replace(self, queues=queues), np.array(open, bool), caveats

    def components(self) -> list[tuple["Centre", Paths]]:
        """Return the parts that share no agents, routes or lines, each with its place here."""
        links = self.has_skill.astype(float)
        is_linked = links @ links.T + (self.lines is not None)
        for index, queue in enumerate(self.queues):
            is_linked[index, [self.queue_indices[route.to] for route in queue.routes]] = 1
        count, labels = scipy.sparse.csgraph.connected_components(is_linked, directed=False)
        if count == 1:
            return [self.whole()]
        parts = []
        for is_own in labels == np.arange(count)[:, None]:
            paths = Paths(np.flatnonzero(is_own), np.flatnonzero(links[is_own].any(axis=0)))
            queues = [self.queues[index] for index in paths.queues]
            groups = [self.groups[index] for index in paths.groups]
            parts.append((replace(self, queues=queues, groups=groups), paths))
        return parts

    def whole(self) -> tuple["Centre", Paths]:
        """Return the centre as its own only part."""
        return self, Paths(np.arange(len(self.queues)), np.arange(len(self.groups)))

    def at_queue(self, queue: int, caveats: Sequence[Caveat]) -> list[Caveat]:
        """Return a single queue's warnings with its name, and with its place in their remedies.

        Only the first warning with each code is kept.
        """
        places = {"servers": f"groups.{self.team_of(queue)}.servers", "method": "method"}
        first = {caveat.code: caveat for caveat in reversed(caveats)}
        return [
            Caveat(
                caveat.code,
                f"At {self.queues[queue].name!r}: {caveat.reason}",
                tuple(
                    replace(each, field=places.get(each.field, f"queues.{queue}.{each.field}"))
                    for each in caveat.remedies
                ),
            )
            for caveat in reversed(first.values())
        ]
