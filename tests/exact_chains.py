"""Markov chains that are solved exactly, with none of the library's code."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

LONGEST_QUEUE = 80


def stationary(start, moves):
    """Return the pmf of the states that `start` leads to, and an array for each of their parts.

    `moves(*state)` yields each rate, with the state that it leads to.
    """
    places, states, entries = {start: 0}, [start], []
    for place, state in enumerate(states):
        for rate, end in moves(*state):
            if rate:
                if end not in places:
                    places[end] = len(states)
                    states.append(end)
                entries += [(rate, places[end], place), (-rate, place, place)]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    pmf = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return pmf / pmf.sum(), *np.array(states).T


def exact_measures(servers, load, hazard):
    """Solve the Markov chain on (busy, waiting, absent) that a fractional number is defined as."""
    whole = int(servers)
    presence, speed = (servers - whole) * (whole + 1) / servers, min(servers, 1)

    def after_starts(busy, waiting, absent):
        if not waiting or busy >= whole + 1 - absent:
            return [((busy, waiting, absent), 1)]
        return [
            (end, drawn * further)
            for absent, drawn in enumerate((presence, 1 - presence) if whole else (1,))
            for end, further in after_starts(busy + 1, waiting - 1, absent)
        ]

    def moves(busy, waiting, absent):
        arriving = load * (waiting < LONGEST_QUEUE)
        for rate, more_busy, more_waiting in (
            (arriving, 0, 1),
            (busy * speed, -1, 0),
            (waiting * hazard, 0, -1),
        ):
            if rate:
                ends = after_starts(busy + more_busy, waiting + more_waiting, absent)
                yield from ((rate * share, end) for end, share in ends)

    pmf, busy, waiting, absent = stationary((0, 0, int(servers == whole)), moves)
    return {
        "delay_probability": pmf @ (busy >= whole + 1 - absent),
        "abandon_probability": pmf @ waiting * hazard / load,
        "occupancy": pmf @ busy * speed / servers,
    }
