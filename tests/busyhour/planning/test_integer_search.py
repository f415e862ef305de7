import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from busyhour.planning.integer_search import least_feasible, least_feasible_each
from busyhour.planning.repair import increment, repair

SHAPES = {
    "linear": lambda x: x / 50,
    "step": lambda x: 1.0 if x >= 0 else -1.0,
    "saturating": lambda x: math.tanh(x / 30),
    "lopsided": lambda x: x**3 if x < 0 else 1e-9 * x,
}
LIMIT = 1_000_000


@pytest.mark.parametrize("shape", SHAPES)
@given(root=st.integers(1, LIMIT), guess=st.integers(-5, 2 * LIMIT), slope=st.floats(0, 1))
def test_the_least_integer_is_found_in_logarithmically_few_trials(shape, root, guess, slope):
    trials = []

    def slack(count):
        trials.append(count)
        return SHAPES[shape](count - root)

    assert least_feasible(slack, guess, 0, LIMIT + 1, slope)[:2] == (root - 1, root)
    assert len(set(trials)) == len(trials) <= 3 * math.log2(LIMIT) + 3
    assert 0 < min(trials) <= max(trials) <= LIMIT


def test_a_near_guess_with_a_true_slope_takes_three_trials():
    trials = []
    found = least_feasible(lambda n: trials.append(n) or (n - 106.5) / 100, 100, 0, LIMIT, 0.01)
    assert (trials, found) == ([100, 107, 106], pytest.approx((106, 107, -0.005, 0.005)))


def test_bounds_that_are_adjacent_or_never_reached_are_returned_untried():
    assert least_feasible(lambda n: 1 / 0, 3, 4, 5)[:2] == (4, 5)
    assert least_feasible(lambda n: -1.0, 3, 0, 50).feasible == 50


def test_a_slack_that_is_not_a_number_stops_the_search():
    with pytest.raises(FloatingPointError):
        least_feasible(lambda n: math.nan, 3, 0, 50)


def test_searches_in_step_find_what_each_would_alone():
    roots = np.random.default_rng(1).uniform(0, 5000, 200)
    bounds = np.zeros(200), np.full(200, 1e6)
    found = least_feasible_each(
        lambda n, _: np.tanh((n - roots) / 20), np.full(200, 900.0), *bounds, np.zeros(200)
    )
    assert np.array_equal(found["feasible"], np.ceil(roots))


class Count(NamedTuple):
    agents: int

    @property
    def is_feasible(self):
        return self.agents >= 10


@pytest.mark.parametrize(("rounds", "limit", "agents"), [(9, 99, 17), (4, 99, 5), (9, 3, 3)])
def test_a_repair_ends_when_feasible_out_of_rounds_or_unable_to_add(rounds, limit, agents):
    def augment(plan, round_number):
        return Count(plan.agents + increment(round_number, 3)) if plan.agents < limit else None

    assert repair(Count(0), augment, rounds).agents == agents
