"""The queues of a centre, and the routes between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from busyhour.arguments import Name, checked
from busyhour.errors import InputError, Remedy, require, require_choice, within
from busyhour.model.by_interval import UNIFORM, ByInterval
from busyhour.model.profiles import Constant, Intervals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.numerics.arrays import Booleans, Floats, first_index, floats

# Probabilities that are typed in as thirds may pass 1, or miss it, by this much.
_ROUNDING = 1e-9
NAMES_SHOWN = 20  # An error lists at most this many names.

Departure = Literal["served", "timeout"]


@checked
@dataclass(frozen=True)
class Route:
    """A transfer: this share of some callers go `to` a queue, which may be the same one.

    `when` says who they are: the "served", or those who reach the queue's `max_wait`, by "timeout".
    Their wait starts afresh.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Route("expert", 0.25)
    Route(to='expert', probability=0.25, when='served')
    """

    to: Name
    probability: float = 1.0
    when: Departure = "served"

    def __post_init__(self) -> None:
        require(0 <= self.probability <= 1, "probability", "must be from 0 to 1: 25% is 0.25")
        require_choice(self.when, Departure, "when")


class _NoCalls(Constant):
    def __post_init__(self) -> None:
        """Allow the rate of 0, which a queue by itself cannot have."""


def no_arrivals() -> Arrivals:
    """Return the arrivals of a station or queue that takes only transfers.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Scenario(bh.no_arrivals(), bh.Exponential(720)).offered_load
    0.0
    """
    return Arrivals(_NoCalls(0.0))


@checked
@dataclass(frozen=True)
class Queue:
    """One type of call, or one stage of its path. A queue that no group serves is a menu.

    Parameters
    ----------
    name : str
        The name by which skills, routes and targets refer to it.
    scenario : Scenario
        Its callers. All queues have constant rates, or all the same intervals. One that takes only
        transfers has `no_arrivals()`.
    answer_within : float, optional
        The threshold of its service level.
    routes : sequence of Route
        A caller who is served, or times out, is transferred along one of these or else leaves.
    by_interval : ByInterval, optional
        Its `answer_within`, and for staffing its target `service_level`, in each interval.

    Examples
    --------
    >>> import busyhour as bh
    >>> sales = bh.Scenario(bh.Arrivals(bh.Constant(0.05)), bh.Exponential(240))
    >>> bh.Queue("sales", sales, answer_within=20).name
    'sales'
    """

    name: Name
    scenario: Scenario
    answer_within: float | None = None
    routes: Sequence[Route] = ()
    by_interval: ByInterval = UNIFORM


def has_own_arrivals(scenario: Scenario) -> bool:
    return not isinstance(scenario.arrivals.profile, _NoCalls)


def require_distinct(names: list[str], field: str) -> None:
    """Refuse a name that is given twice. `field` has a place for its index."""
    seen = set[str]()
    for index, name in enumerate(names):
        require(name not in seen, field.format(index), f"{name!r} is given twice: give it once")
        seen.add(name)


def routing_matrix(queues: Sequence[Queue], when: Departure) -> Floats:
    """Return the probabilities of going from each queue to each, and refuse any dead end."""
    indices = {queue.name: index for index, queue in enumerate(queues)}
    routing = np.zeros((len(queues), len(queues)))
    for index, queue in enumerate(queues):
        for place, route in enumerate(queue.routes):
            if route.to not in indices:
                names = ", ".join(map(repr, list(indices)[:NAMES_SHOWN]))
                message = f"{queue.name!r} routes to {route.to!r}, which is unknown: use {names}"
                raise InputError(f"queues.{index}.routes.{place}.to", message)
            if route.when == "timeout" and queue.scenario.max_wait is None:
                message = f"is for those who time out of {queue.name!r}, which has no max_wait"
                remedy = Remedy("set", f"queues.{index}.max_wait")
                raise InputError(f"queues.{index}.routes.{place}", message, remedies=[remedy])
            routing[index, indices[route.to]] += route.probability * (route.when == when)
        total = routing[index].sum()
        message = f"from {queue.name!r} have probabilities that sum to {total:.6g}"
        require(total <= 1 + _ROUNDING, f"queues.{index}.routes", f"{message}: keep to 1 or less")
        routing[index] /= max(total, 1.0)
    is_exit = routing.sum(axis=1) < 1 - _ROUNDING
    if len(trapped := np.flatnonzero(~_reachable(routing.T, is_exit))):
        index = trapped[-1]
        message = f"from {queues[index].name!r} lead only into a loop with no way out"
        raise InputError(f"queues.{index}.routes", f"{message}: lower a probability in the loop")
    return routing


def require_reached(queues: Sequence[Queue], routing: Floats) -> None:
    is_source = np.array([has_own_arrivals(queue.scenario) for queue in queues])
    if (first := first_index(~_reachable(routing, is_source))) is not None:
        message = f"nobody reaches {queues[first].name!r}: give it arrivals, or a route to it"
        raise InputError(f"queues.{first}.arrivals", message, "missing")


def _reachable(routing: Floats, is_start: Booleans) -> Booleans:
    distances = scipy.sparse.csgraph.dijkstra(
        routing > 0, indices=np.flatnonzero(is_start), min_only=True
    )
    return np.asarray(np.isfinite(distances))


def aligned_scenarios(queues: Sequence[Queue]) -> list[Scenario]:
    """Return each queue's scenario, and refuse any whose intervals differ from the others'.

    If they have intervals, a queue that takes only transfers gets the same ones, without calls.
    """
    first = next(queue for queue in queues if has_own_arrivals(queue.scenario))
    model = first.scenario.arrivals.profile
    scenarios = []
    for index, queue in enumerate(queues):
        scenario = queue.scenario
        if has_own_arrivals(scenario):
            with within(f"queues.{index}"):
                _require_same_intervals(queue, first)
        elif isinstance(model, Intervals):
            volumes = [0.0] * len(model.volumes)
            clock = model.periodic, model.start, model.warm_start
            empty = Intervals(model.length, volumes, None, *clock, timezone=model.timezone)
            scenario = scenario.with_profile(empty)
        scenarios.append(scenario)
    return scenarios


def _require_same_intervals(queue: Queue, first: Queue) -> None:
    profile = queue.scenario.arrivals.profile
    model = first.scenario.arrivals.profile
    message = f"of {queue.name!r} must be of type intervals, or a constant rate"
    require(isinstance(profile, Constant | Intervals), "arrivals.profile", message)
    message = (
        f"of {queue.name!r} must be as for {first.name!r}: all constant rates, or all the same "
        "intervals"
    )
    require(type(profile) is type(model), "arrivals", message)
    if isinstance(profile, Intervals) and isinstance(model, Intervals):
        require(len(profile.volumes) == len(model.volumes), "arrivals.profile.volumes", message)
        for name in ("length", "periodic", "warm_start", "timezone"):
            is_same = getattr(profile, name) == getattr(model, name)
            require(is_same, f"arrivals.profile.{name}", message)
        is_same = None in (profile.start, model.start) or profile.start == model.start
        require(is_same, "arrivals.profile.start", message)


def lossless_rates(routing: Floats, external: Floats) -> Floats:
    """Solve the traffic equations λ = external + λP of Jackson (1957), for each row of rates.

    They hold if nobody is lost, and every transfer comes at once.
    """
    if not routing.any():
        return external
    return floats(np.maximum(np.linalg.solve(np.eye(len(routing)) - routing.T, external.T).T, 0))


def with_rates(scenario: Scenario, rates: Floats) -> Scenario:
    """Return the scenario with these arrival rates: one for each interval, or a constant one."""
    profile = scenario.arrivals.profile
    if not isinstance(profile, Intervals):
        return scenario.with_profile(Constant(float(rates[0])))
    handle_times = profile.handle_times and scenario.handle_times.tolist()
    volumes = (rates * profile.length).tolist()
    return scenario.with_profile(replace(profile, volumes=volumes, handle_times=handle_times))
