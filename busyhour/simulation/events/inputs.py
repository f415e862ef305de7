"""What the event simulator is given. All its times count from 0."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from busyhour.model.centre import Centre
from busyhour.model.distribution import Distribution
from busyhour.model.measures import ServiceLevel
from busyhour.model.redial import Redial
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Booleans, Floats, Integers, Records, floats

# In a queue's list of skills the partner is a group, and in a group's list it is a queue.
_SKILL = np.dtype(
    [("partner", np.int64), ("rank", np.int64), ("after", np.float64), ("factor", np.float64)]
)
_QUEUE_RULES = np.dtype(
    [
        ("short", np.float64),
        ("after_abandon", np.float64),
        ("after_blocking", np.float64),
        ("offer", np.float64),
        ("uptake", np.float64),
        ("max_wait", np.float64),
        ("reserve", np.float64),  # This is ∞ without background work.
        ("task_mean", np.float64),
        ("transfer", np.float64),  # A served customer is transferred with this probability.
        ("lines", np.float64),
        ("is_unlimited", np.int64),  # This is 1 if the queue serves everyone at once, by itself.
    ]
)

_TASK_STRATA = 4096
_DRAWS_PER_STRATUM = 32
_SkillRow = tuple[int, int, float, float]


class SkillLists(NamedTuple):
    """The skills of each queue or group, in order of rank. List i begins at `starts[i]`."""

    starts: Integers
    skills: Records

    @staticmethod
    def of(lists: Sequence[Sequence[_SkillRow]]) -> "SkillLists":
        ranked = [row for rows in lists for row in sorted(rows, key=lambda row: row[1])]
        return SkillLists(np.cumsum([0, *map(len, lists)]), np.array(ranked, _SKILL))


class System(NamedTuple):
    """The rules of a centre, which do not change with time."""

    queues: Records
    """Each queue's limit of a short abandonment, and its chances of another attempt."""
    routes: Floats
    """Each queue's row has the cumulative probabilities of a transfer to each queue."""
    timeout_routes: Floats
    tasks: Floats
    """By queue, equally likely lengths of a task with mean 1. It is empty if no queue has tasks."""
    by_queue: SkillLists
    by_group: SkillLists
    has_overflow: bool
    """Whether some skill is only for calls that have waited."""
    lines: float
    has_waiting_room: bool
    concurrency: Floats
    """By group, the factors on service time while an agent holds 1, 2, ... chats, and then 0."""
    schedules_abandonment: bool
    """Abandonment needs an event only if it frees a line or may lead to another attempt."""

    @staticmethod
    def of_queue(scenario: Scenario, level: ServiceLevel) -> "System":
        rules = np.array([(*_rules(scenario, level), 0, math.inf, 0)], _QUEUE_RULES)
        skills = SkillLists.of([[(0, 1, 0.0, 1.0)]])
        return System(
            queues=rules,
            routes=np.zeros((1, 1)),
            timeout_routes=np.zeros((1, 1)),
            tasks=_tasks([scenario]),
            by_queue=skills,
            by_group=skills,
            has_overflow=False,
            lines=float(scenario.lines or math.inf),
            has_waiting_room=scenario.has_waiting_room,
            concurrency=floats(scenario.concurrency)[None],
            schedules_abandonment=bool(scenario.lines or rules["after_abandon"].any()),
        )

    @staticmethod
    def of_centre(centre: Centre) -> "System":
        by_queue: list[list[_SkillRow]] = [[] for _ in centre.queues]
        by_group: list[list[_SkillRow]] = [[] for _ in centre.groups]
        for index, group in enumerate(centre.groups):
            for skill in group.skills:
                queue = centre.queue_indices[skill.queue]
                terms = skill.after, skill.handle_time_factor
                by_queue[queue].append((index, skill.preference, *terms))
                by_group[index].append((queue, skill.priority, *terms))
        routes = np.cumsum(centre.routing, axis=1)
        rules = np.empty(len(centre.queues), _QUEUE_RULES)
        for index, scenario in enumerate(centre.effective_scenarios):
            own = routes[index, -1], scenario.lines or math.inf, not centre.has_team[index]
            rules[index] = (*_rules(scenario, centre.levels[index]), *own)
        concurrency = np.zeros((len(centre.groups), int(centre.slots.max(initial=1))))
        for row, factors in zip(concurrency, centre.concurrencies, strict=True):
            row[: len(factors)] = factors
        has_lines = centre.lines or np.isfinite(rules["lines"]).any()
        return System(
            queues=rules,
            routes=routes,
            timeout_routes=np.cumsum(centre.overflow, axis=1),
            tasks=_tasks(centre.effective_scenarios),
            by_queue=SkillLists.of(by_queue),
            by_group=SkillLists.of(by_group),
            has_overflow=any(skill.after for group in centre.groups for skill in group.skills),
            lines=float(centre.lines or math.inf),
            has_waiting_room=True,
            concurrency=concurrency,
            schedules_abandonment=bool(
                has_lines or rules["after_abandon"].any() or centre.overflow.any()
            ),
        )


def _rules(scenario: Scenario, level: ServiceLevel) -> tuple[float, ...]:
    redial = scenario.redial or Redial()
    limits, work = scenario.wait_limits, scenario.background
    exits = (limits.offer, limits.uptake, limits.max_wait) if limits else (math.inf, 0, math.inf)
    tasks = (work.required_reserve(), work.service.mean) if work else (math.inf, 1)
    return level.limits[1], redial.after_abandon, redial.after_blocking, *exits, *tasks


def _tasks(scenarios: Sequence[Scenario]) -> Floats:
    if not any(each.background for each in scenarios):
        return np.empty((0, 0))
    return floats([_strata((each.background or each).service.shape) for each in scenarios])


@lru_cache(maxsize=256)
def _strata(shape: Distribution) -> Floats:
    """Return the means of equally likely strata, from which compiled code can draw."""
    times = np.sort(shape.sample(np.random.default_rng(0), _TASK_STRATA * _DRAWS_PER_STRATUM))
    return floats(times.reshape(_TASK_STRATA, -1).mean(axis=1) / times.mean())


class Periods(NamedTuple):
    """The periods of constant staffing, each of which has its own tallies. The last never ends."""

    ends: Floats
    agents: Floats
    """A row per period and a column per group."""
    is_closed: Booleans
    """In a closed period the agents of the period before stay on, to finish the queue."""
    measured: tuple[int, int]
    """The first and the last period that are measured. Nobody retries after the last."""
    thresholds: Floats
    """Of the service level, with a row per period and a column per queue."""
    is_held: Booleans
    """Likewise, whether a queue's work waits for the next opening."""
    first_with_tasks: int
    """No task starts in the periods before this one, nor while closed, nor in the last."""


class Calls(NamedTuple):
    """First attempts in order of arrival. `patience` is empty if nobody abandons."""

    queue: Integers
    arrival: Floats
    service: Floats
    patience: Floats
