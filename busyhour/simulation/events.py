"""One pool with lines, redials or chat, event by event.

Time is cut into pieces, within which the staffing holds and which each have a tally. A caller who
hangs up keeps a place in the queue, to show the wait that they were offered.
"""

import math
from typing import NamedTuple

from busyhour.model import measures as m
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import inlined, kernel
from busyhour.simulation import calendar
from busyhour.simulation.chance import uniform
from busyhour.simulation.floor import (
    HANGS_UP,
    KINDS,
    REDIALS,
    Floor,
    end_chat,
    least_loaded,
    restaff,
    schedule,
    start_chat,
)
from busyhour.simulation.in_order import CLOSING
from busyhour.simulation.stream import Block


class Pieces(NamedTuple):
    """A row for each piece."""

    ends: Floats
    agents: Floats
    handles: Floats
    redials: Floats
    """The rate of their Poisson stream, where they have no delay."""
    tallies: Floats
    last: int
    """The last piece that is measured. After it nobody redials."""
    is_the_end: bool
    """Whether the forecast ends there, so that those who have yet to redial are lost."""


class Rules(NamedTuple):
    lines: float
    may_wait: bool
    after_abandon: float
    after_blocking: float
    limits: tuple[float, float]


class Draws(NamedTuple):
    """Samples from which each redial picks its own. Those that do not apply are empty."""

    service: Floats
    """With mean 1."""
    patience: Floats
    delay: Floats


@kernel
def run(
    block: Block,
    first: int,
    floor: Floor,
    pieces: Pieces,
    rules: Rules,
    draws: Draws,
    waits: Floats,
) -> int:
    """Take the block's callers from `first`, and return where to resume once there is more room.

    An arrival at ∞ runs the centre until nothing is left to happen.
    """
    counts, i = floor.counts[0], first
    most_at_once = floor.work.size + 4
    while i < len(block.arrival):
        used = max(counts.events, counts.tail - counts.head, counts.waits)
        if used + most_at_once > len(floor.times):
            return i
        due = floor.times[0] if counts.events else math.inf
        agent = calendar.earliest(floor.next_ends)
        ending = max(floor.agents[agent].due, counts.now)
        time = min(block.arrival[i], ending, due, counts.next_redial, pieces.ends[counts.piece])
        if time == math.inf:
            return i + 1
        _pass_time(floor, pieces, time)
        if time == pieces.ends[counts.piece]:
            begin_piece(floor, pieces, counts.piece + 1)
        elif time == ending:
            end_chat(floor, agent)
            counts.in_use -= 1
        elif time == due:
            _take_event(floor, pieces, rules, draws, waits)
        elif time == counts.next_redial:
            _draw_redial(floor, pieces)
            _redial(floor, pieces, rules, draws, waits)
        else:
            patience = block.patience[i] if len(block.patience) else math.inf
            _arrive(block.service[i], patience, floor, pieces, rules, draws, waits)
            i += 1
        while counts.head < counts.tail and least_loaded(floor) >= 0:
            _answer_next(least_loaded(floor), floor, pieces, rules, waits)
    return i


@kernel
def begin_piece(floor: Floor, pieces: Pieces, piece: int) -> None:
    """At a closing the agents stay on, until there are others."""
    counts, agents = floor.counts[0], pieces.agents[piece]
    if agents == CLOSING and counts.closing < 0:
        counts.closing = max(piece - 1, 0)
    elif agents > 0 or counts.closing < 0:
        if counts.closing >= 0:
            restaff(floor, 0.0)
        restaff(floor, agents)
        counts.closing = -1
    counts.piece = piece
    _draw_redial(floor, pieces)


@inlined
def _pass_time(floor: Floor, pieces: Pieces, time: float) -> None:
    counts = floor.counts[0]
    elapsed, counts.now = time - counts.now, time
    pieces.tallies[counts.piece, m.QUEUE_TIME] += elapsed * counts.waiting
    if counts.closing < 0:
        pieces.tallies[counts.piece, m.BUSY_TIME] += elapsed * counts.busy / counts.stretch
    else:
        pieces.tallies[counts.closing, m.OVERTIME] += elapsed * counts.active / counts.stretch


@inlined
def _take_event(floor: Floor, pieces: Pieces, rules: Rules, draws: Draws, waits: Floats) -> None:
    counts, (subject, kind) = floor.counts[0], divmod(floor.labels[0], KINDS)
    calendar.drop_first(floor.times, floor.labels, counts.events)
    counts.events -= 1
    if kind == HANGS_UP:
        if subject >= counts.head:
            _hang_up(subject, floor, pieces, rules, draws, waits)
    elif kind != REDIALS:
        counts.in_use -= 1
    elif counts.piece > pieces.last:
        pieces.tallies[pieces.last, m.REDIALS] -= pieces.is_the_end
    elif counts.closing >= 0:  # the caller is lost after all
        pieces.tallies[counts.piece, m.REDIALS] -= 1
    else:
        _redial(floor, pieces, rules, draws, waits)


@inlined
def _pick(floor: Floor, samples: Floats) -> float:
    return samples[int(uniform(floor.counts[0]) * len(samples))] if len(samples) else math.inf


@inlined
def _draw_redial(floor: Floor, pieces: Pieces) -> None:
    counts = floor.counts[0]
    rate, counts.next_redial = pieces.redials[counts.piece], math.inf
    if rate > 0:
        counts.next_redial = counts.now - math.log1p(-uniform(counts)) / rate


@kernel
def _redial(floor: Floor, pieces: Pieces, rules: Rules, draws: Draws, waits: Floats) -> None:
    service = _pick(floor, draws.service) * pieces.handles[floor.counts[0].piece]
    _arrive(service, _pick(floor, draws.patience), floor, pieces, rules, draws, waits)


@inlined
def _arrive(
    service: float,
    patience: float,
    floor: Floor,
    pieces: Pieces,
    rules: Rules,
    draws: Draws,
    waits: Floats,
) -> None:
    counts, agent = floor.counts[0], least_loaded(floor)
    tally = pieces.tallies[counts.piece]
    if counts.in_use >= rules.lines or (agent < 0 and not rules.may_wait):
        tally[m.BLOCKED] += 1
        _fail(tally, rules.after_blocking, floor, draws)
        return
    counts.in_use += 1
    tally[m.OFFERED] += 1
    if agent >= 0:
        tally[m.ANSWERED_IN_TIME] += 1
        tally[m.OFFERED_IN_TIME] += 1
        _record(floor, counts.now, waits)
        start_chat(floor, agent, service)
        return
    tally[m.DELAYED] += 1
    tally[m.STRANDED] += 1  # until shown otherwise
    caller = floor.queue[counts.tail & (len(floor.queue) - 1)]
    caller.arrival, caller.service, caller.piece, caller.gone = counts.now, service, counts.piece, 0
    if patience < math.inf:  # one whose turn comes at that very instant is answered
        schedule(floor, counts.now + patience * (1 + 1e-12), HANGS_UP, counts.tail)
    counts.tail += 1
    counts.waiting += 1


@inlined
def _answer_next(agent: int, floor: Floor, pieces: Pieces, rules: Rules, waits: Floats) -> None:
    counts = floor.counts[0]
    caller = floor.queue[counts.head & (len(floor.queue) - 1)]
    tally, wait = pieces.tallies[caller.piece], counts.now - caller.arrival
    counts.head += 1
    tally[m.OFFERED_IN_TIME] += wait <= rules.limits[0]
    if not caller.gone:
        tally[m.ANSWERED_IN_TIME] += wait <= rules.limits[0]
        tally[m.ANSWERED_WAIT] += wait
        _stop_waiting(tally, caller.arrival, floor, waits)
        start_chat(floor, agent, caller.service)


@inlined
def _hang_up(
    number: int, floor: Floor, pieces: Pieces, rules: Rules, draws: Draws, waits: Floats
) -> None:
    counts, caller = floor.counts[0], floor.queue[number & (len(floor.queue) - 1)]
    tally, wait = pieces.tallies[caller.piece], counts.now - caller.arrival
    caller.gone = 1
    counts.in_use -= 1
    tally[m.ABANDONED] += 1
    tally[m.ABANDONED_IN_TIME] += wait <= rules.limits[0] * (1 + 1e-7)  # the clock has rounded it
    tally[m.SHORT_ABANDONED] += wait < rules.limits[1] * (1 - 1e-7)
    _stop_waiting(tally, caller.arrival, floor, waits)
    _fail(tally, rules.after_abandon, floor, draws)


@inlined
def _stop_waiting(tally: Floats, arrival: float, floor: Floor, waits: Floats) -> None:
    floor.counts[0].waiting -= 1
    tally[m.STRANDED] -= 1
    tally[m.WAIT] += floor.counts[0].now - arrival
    _record(floor, arrival, waits)


@inlined
def _record(floor: Floor, arrival: float, waits: Floats) -> None:
    counts = floor.counts[0]
    if len(waits) and arrival >= 0:
        waits[counts.waits] = counts.now - arrival
        counts.waits += 1


@inlined
def _fail(tally: Floats, chance: float, floor: Floor, draws: Draws) -> None:
    counts = floor.counts[0]
    if chance and uniform(counts) < chance:
        tally[m.REDIALS] += 1
        if len(draws.delay):
            schedule(floor, counts.now + _pick(floor, draws.delay), REDIALS, 0)
