"""The cheapest shifts that cover a requirement which the caller already has."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from busyhour.arguments import Start, checked
from busyhour.errors import Caveat, Remedy, require
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import MAX_SERVERS
from busyhour.model.shift_types import ShiftType
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.shifts.program import NO_BOUNDS, Bounds
from busyhour.planning.shifts.roster import Roster, roster_caveats, roster_of
from busyhour.planning.shifts.set_cover import SetCover
from busyhour.planning.shifts.variables import ShiftVariables
from busyhour.progress import Progress
from busyhour.result import Result, recorded

MAX_VARIABLES = 20_000
"""A program of this size takes under a minute. A caller who follows progress has no limit."""

_USUAL_CHECKPOINTS = 200  # Progress is reported as if a cover has about this many.
_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False)
class ShiftCover(Result, Roster):
    """Shifts that cover a requirement.

    `lower_bound` is the least that these shift types could cost, even in fractions of people, and
    still cover `required_agents` as far as this plan does.
    """

    times: Floats
    required_agents: Floats
    shortfall: Integers
    lower_bound: float
    method: str
    warnings: tuple[Caveat, ...]


@checked
@recorded
def shift_cover(
    length: float,
    required_agents: Sequence[float],
    shift_types: Sequence[ShiftType],
    *,
    periodic: bool = False,
    start: Start = None,
    timezone: str | None = None,
    open: Sequence[bool] | None = None,
    progress: Progress | None = None,
) -> ShiftCover:
    """Find the cheapest shifts, with their breaks, that put enough agents in every interval.

    Parameters
    ----------
    length : float
        The length of an interval.
    required_agents : sequence of float
        The agents who must be on shift and not on a break, on average over each interval.
    shift_types : sequence of ShiftType
        The kinds of shift that may be worked.
    periodic, start, timezone
        As in `Intervals`.
    open : sequence of bool, optional
        The intervals in which shifts begin and end, unless their type could not otherwise reach
        some open interval. By default those that require agents.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.shift_cover(3600, [2, 5, 3], [bh.ShiftType("short", 7200, cost=2)]).cost
    10.0
    """
    required = floats(required_agents)
    is_valid = len(required) and np.all((required >= 0) & (required <= MAX_SERVERS))
    require(is_valid, "required_agents", f"must be one or more numbers from 0 to {MAX_SERVERS:,}")
    profile = Intervals(
        length, required.tolist(), periodic=periodic, start=start, timezone=timezone
    )
    return cover_on(profile, required, shift_types, open, progress)


def cover_on(
    profile: Intervals,
    required: Floats,
    shift_types: Sequence[ShiftType],
    open: Sequence[bool] | None,
    progress: Progress | None,
    bounds: Bounds = NO_BOUNDS,
) -> ShiftCover:
    """Do as `shift_cover` on a profile's intervals, within any bounds on those on duty."""
    is_open = required > 0
    if open is not None:
        reason = f"must have one entry per interval: {len(required)}"
        require(len(open) == len(required), "open", reason)
        is_open |= np.array(open, bool)
    variables = ShiftVariables.of(shift_types, profile, is_open, by_type=True)
    require_few_variables(variables, progress)
    checkpoints = itertools.count(1)

    def checkpoint() -> None:
        if progress:
            progress(0.99 * -math.expm1(-next(checkpoints) / _USUAL_CHECKPOINTS))

    checkpoint()
    # Those on duty come in whole steps, and to lack a small part of one would be too cheap.
    steps = variables.grid.steps
    whole = np.ceil(required * steps - _ROUNDING) / steps
    cover = SetCover(variables, whole, bounds, checkpoint=checkpoint)
    x = cover.solve(is_final=True)
    roster = roster_of(variables, x)
    shortfall = np.ceil(whole - roster.on_duty - _ROUNDING).clip(0).astype(np.int64)
    is_in_hours = is_open if open is not None else np.ones(len(required), bool)
    return ShiftCover(
        **vars(roster),
        times=profile.edges[:-1],
        required_agents=required,
        shortfall=shortfall,
        lower_bound=lower_bound(variables, x, required),
        method="set_cover",
        warnings=tuple(roster_caveats(variables, x, required, shortfall > 0, is_in_hours)),
    )


def require_few_variables(variables: ShiftVariables, progress: Progress | None) -> None:
    reason = "offer too many choices for one request (to go on, post it to /jobs)"
    remedy = Remedy("raise", "shift_types.start_every")
    is_allowed = variables.count <= MAX_VARIABLES or progress
    require(is_allowed, "shift_types", reason, remedy, code="work_limit")


def lower_bound(variables: ShiftVariables, x: Floats, required: Floats) -> float:
    """Return the cost of the LP relaxation, for as much of the requirement as `x` covers."""
    covered = np.minimum(required, variables.on_duty(x))
    relaxation = SetCover(variables, covered, is_levelled=False).relaxation
    return min(variables.cost(relaxation), variables.cost(x))
