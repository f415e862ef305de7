"""The agents on duty, as the compiled loops see them."""

import math
from typing import NamedTuple

from busyhour.numerics.arrays import Booleans, Floats
from busyhour.numerics.compiling import kernel

_ROUNDING = 1e-9  # of an interval, so that a time on an edge falls in the later one
_MERGED_SHARE = 1 / 32  # of the time waited; staffing is averaged over so long
_MOST_AVERAGED = 256  # intervals


class Roster(NamedTuple):
    """`agents[i]` work from i · `length`. Unless `periodic`, the first and the last hold on."""

    length: float
    agents: Floats
    slots: int
    """Each agent's. Every slot is a server."""
    closes: Booleans
    """Where the centre closes. For those already waiting, that interval's agents hold on too."""
    periodic: bool


class Period(NamedTuple):
    """A time in which a waiting caller's queue moves at one pace."""

    end: float
    servers: float
    joining: float
    """The agents who come on duty at its end."""
    following: int
    """The interval that starts then."""


@kernel
def interval_at(roster: Roster, time: float) -> int:
    interval = math.floor(min(max(time / roster.length, -1e15), 1e15) + _ROUNDING)
    return interval if roster.periodic else min(max(interval, 0), len(roster.agents) - 1)


@kernel
def servers_in(roster: Roster, interval: int) -> float:
    count = len(roster.agents)
    place = interval % count if roster.periodic else min(interval, count - 1)
    return float(roster.agents[place] * roster.slots)


@kernel
def end_of(roster: Roster, interval: int) -> float:
    lasts = interval >= len(roster.agents) - 1 and not roster.periodic
    return math.inf if lasts or closes_after(roster, interval) else (interval + 1) * roster.length


@kernel
def closes_after(roster: Roster, interval: int) -> bool:
    return bool(roster.closes[interval % len(roster.closes)])


@kernel
def joining_after(roster: Roster, interval: int) -> float:
    return max(servers_in(roster, interval + 1) - servers_in(roster, interval), 0.0)


@kernel
def look_ahead(roster: Roster, time: float, until: float) -> tuple[float, float]:
    """The first change of staffing up to `until`, or ∞, and how many agents join in all."""
    interval, change, joining = interval_at(roster, time), math.inf, 0.0
    last = interval + len(roster.agents)
    while interval < last and end_of(roster, interval) <= until + _ROUNDING * roster.length:
        if servers_in(roster, interval + 1) != servers_in(roster, interval):
            change = min(change, end_of(roster, interval))
            joining += joining_after(roster, interval)
        interval += 1
    return change, joining


@kernel
def period_from(roster: Roster, interval: int, waited: float) -> Period:
    """The rest of this interval; or, for a caller who has waited through very many, several."""
    merged = 1 + int(min(_MERGED_SHARE * waited / roster.length, 1e9))
    averaged, servers, joining = 0, 0.0, 0.0
    while averaged < min(merged, _MOST_AVERAGED):
        if averaged and end_of(roster, interval + averaged) == math.inf:
            merged = averaged
            break
        servers += servers_in(roster, interval + averaged)
        joining += joining_after(roster, interval + averaged)
        averaged += 1
    if not roster.periodic and interval < len(roster.agents) - 1:
        merged = min(merged, len(roster.agents) - 1 - interval)
    end = end_of(roster, interval + merged - 1) if end_of(roster, interval) < math.inf else math.inf
    return Period(end, servers / averaged, joining * merged / averaged, interval + merged)
