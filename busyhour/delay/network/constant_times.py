"""Stations in series whose service times are constant (Friedman 1965).

Such stations delay customers by the same total in any order. One station dominates another if
nobody who has just left it can have to wait at the other. So a dominated station adds nothing to
the total, wherever it stands.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from busyhour.delay.network.node import Node
from busyhour.delay.steady import steady_state
from busyhour.model import measures as m
from busyhour.model.measures import ServiceLevel
from busyhour.model.profiles import Constant


class KnownWait(NamedTuple):
    wait: float
    is_exact: bool
    """This is true if the wait follows from dominance, and false if it is only bounded."""


def constant_time_waits(line: Sequence[Node], waits: Sequence[float]) -> Iterator[KnownWait]:
    """Yield the waits at the first stations of a stable line, for as long as times are constant."""
    total = 0.0
    for position, (node, estimate) in enumerate(zip(line, waits, strict=True)):
        scenario = node.scenario
        is_whole = node.servers is not None and not node.servers % 1
        if scenario.service.scv or scenario.has_abandonment or scenario.extensions or not is_whole:
            return
        earlier = line[:position]
        if not earlier:
            found = KnownWait(estimate, is_exact=False)
        elif any(_dominates(each, node) for each in earlier):
            found = KnownWait(0.0, is_exact=True)
        else:
            least = max(_wait_alone(line[0], node) - total, 0.0)
            is_exact = all(_dominates(node, each) for each in earlier)
            found = KnownWait(least if is_exact else max(least, estimate), is_exact)
        total += found.wait
        yield found


def _dominates(one: Node, other: Node) -> bool:
    allowed = math.floor((other.servers or 0) / (one.servers or 1)) * one.scenario.service.mean
    return other.scenario.service.mean <= allowed * (1 + 1e-12)


def _wait_alone(first: Node, node: Node) -> float:
    """Return the wait at a station if it got the arrivals of the first."""
    assert node.servers
    rate = first.external_rate
    arrivals = replace(first.scenario.arrivals, profile=Constant(rate))
    alone = replace(node.scenario, arrivals=arrivals)
    return float(steady_state(alone, node.servers, ServiceLevel(), "auto")[0][m.WAIT]) / rate
