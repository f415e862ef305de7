"""What arriving callers find: the chance of each place in the queue."""

import math

from busyhour.delay.chain import Rates, added_at, must_wait
from busyhour.delay.transient.state import Workspace, fitting
from busyhour.numerics.arrays import Floats
from busyhour.numerics.compiling import kernel, plus


@kernel
def places_taken(rates: Rates, first: int, count: int, callers: float, space: Workspace) -> int:
    """Fill `space.places` with those of the `callers` who find 0, 1, 2, ... waiting.

    Returns the number of places. Callers meet `space.average`, but not as a random observer would:
    they are the chain's upward moves, less those that the added rate takes straight back.
    """
    servers, whole = rates.servers, math.floor(rates.servers)
    places = space.places[: fitting(space.places, max(first + count - whole, 0))]
    if not len(places):
        return 0
    seen, leaving, above = space.pivots[: count + 1], space.leaving, space.leaving[1:]
    odds, total = math.exp(rates.tuning.tilt), 0.0
    for i in range(count):
        state = plus(first, i)
        upward = rates.arrival + added_at(rates, state, leaving[i]) + 1e-150
        added_back = added_at(rates, state + 1, above[i])
        seen[i] = space.average[i] * upward * (above[i] + 1e-150) / (above[i] + added_back + 1e-150)
        seen[i] *= state < rates.pool.lines
        total += seen[i] * (1 + (odds - 1) * must_wait(servers, state))
    seen[count] = 0.0
    for place in range(len(places)):
        places[place] = 0.0
    low, scale = max(whole - first, 0), callers * odds / total if total > 0 else 0.0
    found, taken = seen[low:count], places[first + low - whole :]
    for i in range(len(found)):
        taken[i] = scale * found[i]
    return answer_head(places, servers - whole)


@kernel
def answer_head(places: Floats, agents: float) -> int:
    """These many more agents, who need not be whole, take the head. Returns the places left."""
    if agents <= 0:
        return len(places)
    whole, part = int(min(agents, len(places))), agents % 1
    count = len(places) - whole
    for j in range(count):
        behind = places[whole + j + 1] if j + 1 < count else 0.0
        places[j] = (1 - part) * places[whole + j] + part * behind
    return count
