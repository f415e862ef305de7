"""The cheaper rosters near a steady one, in the order in which they are worth trying."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from busyhour.numerics.arrays import Floats, floats
from busyhour.planning.skills.moves import Linearised

_MOST_RANKED = 2e6  # moves times groups
_MOST_MOVED = 10  # agents dropped, and agents added
_CURVATURE = 0.02  # of an agent's worth, that each agent moved loses beyond the linear model
_FAR_SHORT = 0.8  # a predicted score that no error of the model makes up


class Neighbours:
    def __init__(self, costs: Floats, fewest: Floats, most: Floats) -> None:
        self.costs, self.fewest, self.most = costs, fewest, most
        self._failed = np.zeros((0, len(costs)))

    def rule_out(self, agents: Floats) -> None:
        """These, and any with no more in every group."""
        self._failed = np.vstack((self._failed, agents))

    def of(self, agents: Floats, model: Linearised) -> Iterator[Floats]:
        """First the cheapest that should hold, and then those that should come nearest."""
        moves = _moves(len(agents))
        is_allowed = np.all((agents + moves >= self.fewest) & (agents + moves <= self.most), axis=1)
        moves = moves[is_allowed & (moves @ self.costs < -1e-9 * self.costs.max())]
        hopes = (model.margins[:, None] + model.slopes @ moves.T).min(axis=0, initial=np.inf)
        hopes -= _CURVATURE * np.abs(moves).sum(axis=1) * model.slopes.data.max(initial=0)
        for place in np.lexsort((-hopes, moves @ self.costs * (hopes >= 0), hopes < 0)):
            if hopes[place] < -_FAR_SHORT:
                return
            if not np.all(agents + moves[place] <= self._failed, axis=1).any():
                yield agents + moves[place]


@lru_cache(maxsize=8)
def _moves(groups: int) -> Floats:
    """Every way to drop a few agents and add a few, with as many as can be ranked quickly."""
    counts = range(_MOST_MOVED, 0, -1)
    most = next((n for n in counts if math.comb(groups + n, n) ** 2 * groups <= _MOST_RANKED), 0)
    if not most:
        return -np.eye(groups)
    picks = combinations_with_replacement(range(groups + 1), most)
    some = np.array([np.bincount(each, minlength=groups + 1)[:-1] for each in picks], float)
    return floats(np.unique((some[:, None] - some).reshape(-1, groups), axis=0))
