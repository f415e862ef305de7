"""What a roster of groups delivers to each queue, by the method that suits the centre's shape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from busyhour.arguments import checked
from busyhour.errors import InputError, Remedy, require, require_choice
from busyhour.model.centre import Centre
from busyhour.model.paths import Paths
from busyhour.numerics.arrays import Booleans
from busyhour.prediction.centre.answer import CentreDelay, RosterEstimate, answer_of, joined
from busyhour.prediction.centre.dedicated import predict_dedicated, solve_dedicated
from busyhour.prediction.centre.pools import as_one_pool, predict_pool
from busyhour.prediction.centre.shared import default_precision, simulate_roster
from busyhour.prediction.waiting import SOLVING_SHARE
from busyhour.progress import Progress, subtask_progress
from busyhour.result import recorded

CentreMethod = Literal["auto", "formula", "qna"]
# A finer half-width would take hours, and a rougher one would say nothing.
FINEST_PRECISION = 0.0005
ROUGHEST_PRECISION = 0.1

_Found = TypeVar("_Found")


@checked
@recorded
def multi_skill_delay(
    centre: Centre,
    *,
    method: CentreMethod = "auto",
    precision: float | None = None,
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> CentreDelay:
    """Predict what the groups' `servers` will deliver to each queue.

    Parameters
    ----------
    method : {"auto", "formula", "qna"}
        "auto" uses a formula where one is proven, and otherwise simulates with a fixed seed. The
        others are as in `network_delay`, and are refused for queues that share agents.
    precision : float, optional
        The wanted half-width of a service level where queues share agents. By default it is 0.005
        at constant rates, and 0.01 through a day. A finer one has dedicated teams simulated too.
    open, progress
        As in `delay_profile`. The last agents stay on to serve the transfers.

    Examples
    --------
    >>> import busyhour as bh
    >>> calls = bh.Scenario(bh.Arrivals(bh.Constant(0.025)), bh.Exponential(240))
    >>> queues = [bh.Queue("sales", calls, 20), bh.Queue("support", calls, 20)]
    >>> team = bh.Group("team", [bh.Skill("sales"), bh.Skill("support")], servers=[16])
    >>> round(bh.multi_skill_delay(bh.Centre(queues, [team])).overall.service_level, 3)
    0.853
    """
    require_teams(centre)
    return centre_delay(centre, method, precision, open, progress)


def centre_delay(
    centre: Centre,
    method: CentreMethod,
    precision: float | None,
    open: Sequence[bool] | None,
    progress: Progress | None,
) -> CentreDelay:
    centre, is_open, closed = centre.within_hours(open)
    estimate = Predictor(method, precision, is_open).predict(centre, progress)
    return answer_of(centre, is_open, estimate, closed)


def require_teams(centre: Centre) -> None:
    """Refuse a queue that seems to be without a group by mistake, and not to be a menu."""
    for index, queue in enumerate(centre.queues):
        has_wait = centre.levels[index].answer_within is not None or queue.scenario.has_abandonment
        if not centre.has_team[index] and (has_wait or not queue.routes):
            message = f"no group has a skill for {queue.name!r}: give one that skill"
            menu = ", or for a menu leave out its threshold and patience"
            raise InputError(f"queues.{index}", message + menu * bool(queue.routes))


@dataclass(frozen=True)
class Predictor:
    """The choice of chain, decomposition or simulation, for a centre within its opening hours."""

    method: CentreMethod
    precision: float | None
    is_open: Booleans | None

    def __post_init__(self) -> None:
        require_choice(self.method, CentreMethod)
        is_valid = (
            self.precision is None or FINEST_PRECISION <= self.precision <= ROUGHEST_PRECISION
        )
        message = f"must be from {FINEST_PRECISION:g} to {ROUGHEST_PRECISION:g}: a point is 0.01"
        require(is_valid, "precision", message)

    def predict(self, centre: Centre, progress: Progress | None) -> RosterEstimate:
        parts = for_each_part(
            centre.components(), lambda part, _, own: self.predict_part(part, own), progress
        )
        return joined(centre, parts)

    def predict_part(self, centre: Centre, progress: Progress | None) -> RosterEstimate:
        if self.method != "qna" and (pool := as_one_pool(centre)):
            return predict_pool(centre, pool, self.is_open, self.method, progress)
        if self.decomposes(centre):
            solving = subtask_progress(progress, 0, SOLVING_SHARE)
            simulating = subtask_progress(progress, SOLVING_SHARE, 1 - SOLVING_SHARE)
            formula = solve_dedicated(centre, self.is_open, self.method, solving)
            return predict_dedicated(centre, self.is_open, formula, self.method, simulating)
        return simulate_roster(centre, self.is_open, self.simulated_precision(centre), progress)

    def decomposes(self, centre: Centre) -> bool:
        is_fine = self.method == "auto" and (self.precision or 1) < default_precision(centre)
        return centre.has_dedicated_teams and not is_fine

    def simulated_precision(self, centre: Centre) -> float:
        """Return the precision of a simulation, and refuse a method that allows none."""
        reason = (
            f"cannot be {self.method}, since this centre can only be simulated: its queues share "
            "agents, lines or targets, overflow, or have their own limits or forecast errors"
        )
        auto = Remedy("set", "method", "auto")
        require(self.method == "auto", "method", reason, auto, code="unsupported")
        return self.precision or default_precision(centre)


def for_each_part(
    parts: Sequence[tuple[Centre, Paths]],
    work: Callable[[Centre, Paths, Progress | None], _Found],
    progress: Progress | None,
) -> list[tuple[Paths, _Found]]:
    """Do some work on each part of a centre, whose errors then name the whole centre's fields."""
    found = []
    for done, (part, paths) in enumerate(parts):
        with paths.in_errors():
            own = subtask_progress(progress, done / len(parts), 1 / len(parts))
            found.append((paths, work(part, paths, own)))
    return found
