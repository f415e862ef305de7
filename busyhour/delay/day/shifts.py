"""The schedule, as the compiled loops see it."""

import math
from typing import NamedTuple

from busyhour.numerics.arrays import Integers, compiled


class Shifts(NamedTuple):
    """`servers[i]` agents work from i · `length`. Unless `periodic`, the first and last hold on."""

    length: float
    servers: Integers
    periodic: bool


@compiled
def shift_at(shifts: Shifts, time: float) -> int:
    shift = math.floor(min(max(time / shifts.length, -1e15), 1e15) + 1e-9)
    return shift if shifts.periodic else min(max(shift, 0), len(shifts.servers) - 1)


@compiled
def servers_in(shifts: Shifts, shift: int) -> int:
    count = len(shifts.servers)
    return int(shifts.servers[shift % count if shifts.periodic else min(shift, count - 1)])


@compiled
def end_of(shifts: Shifts, shift: int) -> float:
    lasts = shift >= len(shifts.servers) - 1 and not shifts.periodic
    return math.inf if lasts else (shift + 1) * shifts.length


@compiled
def look_ahead(shifts: Shifts, time: float, horizon: float) -> tuple[float, int]:
    """The first change within `horizon` of `time`, or ∞, and how many agents join in all."""
    shift, change, joining = shift_at(shifts, time), math.inf, 0
    last = shift + len(shifts.servers)
    while shift < last and end_of(shifts, shift) <= time + horizon:
        step = servers_in(shifts, shift + 1) - servers_in(shifts, shift)
        if step:
            change, joining = min(change, end_of(shifts, shift)), joining + max(step, 0)
        shift += 1
    return change, joining
