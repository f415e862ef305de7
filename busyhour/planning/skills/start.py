"""A first roster from the formulas: between what separate queues and one pool would need."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from busyhour.errors import within
from busyhour.model.skills import Centre
from busyhour.numerics.arrays import Floats, floats, ratio
from busyhour.numerics.programme import Programme, Solver
from busyhour.planning.skills.pools import alone
from busyhour.planning.staffing import staffing
from busyhour.planning.targets import Targets
from busyhour.progress import Progress

_UNMET = 1e3  # times the dearest agent, for an Erlang that no group has room for
_LATE = 0.5  # more for a skill that is for calls that have waited, so that they are the exception


def separate_agents(
    centre: Centre, targets: Sequence[Targets | None], progress: Progress | None
) -> Floats:
    """By interval and queue. One with no targets has the centre's, or else covers its load."""
    columns = []
    for place, own in enumerate(targets[:-1]):
        wanted, level, scenario = own or targets[-1], centre.levels[place], alone(centre, place)
        unmeasured = {
            "max_blocking_probability",
            *["max_abandon_probability"] * (not scenario.patience),
        }
        if wanted is None or wanted.given.keys() <= unmeasured or not centre.loads[:, place].any():
            columns.append(np.ceil(centre.loads[:, place]))
            continue
        with within(f"queues.{place}"):
            report = progress and (lambda _: progress(0.0))
            columns.append(floats(staffing(scenario, wanted, level, progress=report).agents))
    return np.column_stack(columns)


def first_roster(centre: Centre, separate: Floats, fewest: Floats, most: Floats) -> Floats:
    """The cheapest cover of each queue's load and spare agents, by a linear programme.

    Pooled, spare agents add up as standard deviations do. Each queue gets halfway to that.
    """
    spare = np.maximum(separate - centre.loads, 0)
    pooling = ratio(np.sqrt(np.sum(spare**2, axis=1)), spare.sum(axis=1), 1)
    needs = separate - spare * (1 - pooling[:, None]) / 2
    shares = np.array([_cover(centre, *each) for each in zip(needs, fewest, most, strict=True)])
    whole = np.diff(np.ceil(np.cumsum(shares, axis=1) - 1e-6), axis=1, prepend=0)
    return floats(np.clip(whole, fewest, most))


def _cover(centre: Centre, needs: Floats, fewest: Floats, most: Floats) -> Floats:
    """The variables are each group's agents, each skill's share of them, and the need unmet."""
    skills = [
        (centre.places[skill.queue], place, skill)
        for place, group in enumerate(centre.groups)
        for skill in group.skills
    ]
    queues, groups = (np.array([each[i] for each in skills]) for i in (0, 1))
    costs, columns = floats([group.cost for group in centre.groups]), np.arange(len(skills))
    serving = sparse.csr_array((1 / centre.factors[queues, groups], (queues, columns)))
    using = sparse.csr_array((np.ones(len(skills)), (groups, columns)))
    matrix = sparse.block_array(
        [
            [None, serving, sparse.eye_array(len(needs))],
            [sparse.eye_array(len(costs)), -using, None],
        ]
    )
    reluctance = _LATE * costs[groups] * floats([each[2].after > 0 for each in skills])
    rest, least = len(skills) + len(needs), np.append(needs, np.zeros(len(costs)))
    programme = Programme(
        np.concatenate((costs, reluctance, np.full(len(needs), _UNMET * costs.max())))
        / costs.mean(),
        sparse.csc_array(matrix),
        least,
        np.full(len(least), np.inf),
        np.append(fewest, np.zeros(rest)),
        np.append(most, np.full(rest, np.inf)),
        np.zeros(matrix.shape[1], bool),
    )
    x = Solver(programme).relaxed()
    assert x is not None  # any need may be left unmet
    return x[: len(costs)]
