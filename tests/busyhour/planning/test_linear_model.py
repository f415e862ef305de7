"""The step of the skills search, which is made whole by enumeration or by branch and bound."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from busyhour.planning.skills import linear_model
from busyhour.planning.skills.linear_model import LinearModel, best_step


def step(seed, queues, reach):
    random = np.random.default_rng(seed)
    roster = random.integers(8, 15, (1, 3)).astype(float)
    slopes = sparse.csr_array(random.uniform(0.02, 0.3, (queues, 3)))
    model = LinearModel(random.normal(0, 0.2, queues), slopes, np.ones(queues))
    costs = random.uniform(1, 1.5, 3)
    return best_step(roster, costs, model, roster - reach, roster + reach, 0.01)


@pytest.mark.parametrize("seed", range(10))
def test_enumeration_finds_the_step_that_branch_and_bound_does(seed, monkeypatch):
    enumerated = step(seed, queues=3, reach=3)
    for name, value in (("_MAX_ENUMERATION", 1), ("_GAP", 0.0), ("_NODES", 10_000)):
        monkeypatch.setattr(linear_model, name, value)
    assert enumerated.tolist() == step(seed, queues=3, reach=3).tolist()


def test_many_queues_with_few_groups_take_little_memory():
    tracemalloc.start()
    step(0, queues=200, reach=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
