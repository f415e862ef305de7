"""The nine-station lines are those of Whitt and You (2018), Tables 1 and 2."""

import math

import numpy as np
import pytest
from scipy import optimize

import busyhour as bh
from busyhour.simulation.experiments.tandem import TandemLine
from busyhour.tandem import dispersion
from tests.building import UNIT, WAIT_TOLERANCE, agrees, codes, simulated

NINE = [bh.Exponential(0.6)] * 8 + [bh.Exponential(0.9)]
REGULAR, BURSTY = bh.Deterministic(), bh.Hyperexponential(1, 8)


def waits(gap, stations, method="auto", **arrivals):
    return bh.tandem_wait(bh.Arrivals(bh.Constant(1), gap, **arrivals), stations, method).mean_wait


@pytest.mark.parametrize(
    ("method", "regular", "bursty"),
    [
        ("mm1", (0.9, 8.1), (0.9, 8.1)),
        ("qna", (0.45, 7.99), (4.05, 8.90)),
        ("asymptotic", (0.45, 4.05), (4.05, 36.45)),
        ("kingman", (0.45, 4.05), (10.45, 44.05)),
        ("rq_two_sets", (0.45, 4.05), (14.69, 69.51)),
        ("rq_tuned", (0.13, 1.82), (4.13, 31.19)),
    ],
)
def test_the_first_and_last_stations_by_each_formula(method, regular, bursty):
    assert waits(REGULAR, NINE, method)[::8] == pytest.approx(regular, abs=0.01)
    assert waits(BURSTY, NINE, method)[::8] == pytest.approx(bursty, abs=0.01)


def test_robust_queueing_finds_the_bottleneck():
    assert waits(BURSTY, NINE, "rq_idc")[::8] == pytest.approx([3.948, 29.07], rel=1e-3)
    weights = [dispersion.arrival_weight(t) for t in (0.01, 0.1, 1.0, 10.0)]
    assert weights == pytest.approx([0.101491, 0.289770, 0.666631, 0.950036], abs=1e-6)


def test_the_index_of_dispersion_of_erlang_2():
    t = dispersion.SPANS
    assert dispersion.renewal_index(bh.Gamma(1, 0.5)) == pytest.approx(
        0.5 - np.expm1(-4 * t) / (8 * t), abs=1e-3
    )


@pytest.mark.parametrize(
    ("gap", "in_simulation"),
    [
        (REGULAR, [0.288, 0.496, 0.612, 0.674, 0.712, 0.740, 0.757, 0.771, 5.27]),
        (BURSTY, [3.36, 2.32, 1.96, 1.77, 1.64, 1.56, 1.49, 1.44, 29.0]),
    ],
)
def test_auto_is_within_a_tenth_at_every_station(gap, in_simulation):
    assert waits(gap, NINE) == pytest.approx(in_simulation, rel=0.1)


@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        (REGULAR, lambda s: math.exp(-s)),
        (bh.Gamma(1, 5), lambda s: (1 + 5 * s) ** -0.2),
        (bh.Gamma(1, 0.25), lambda s: (1 + s / 4) ** -4),
    ],
)
@pytest.mark.parametrize("rho", [0.3, 0.7, 0.99])
def test_the_first_station_is_exactly_gi_m_1(gap, transform, rho):
    root = optimize.brentq(lambda x: transform((1 - x) / rho) - x, 0, 1 - 1e-7, xtol=1e-15)
    assert waits(gap, [bh.Exponential(rho)])[0] == pytest.approx(
        rho * root / (1 - root), rel=1e-4, abs=2e-5
    )


def test_an_exponential_line_is_exact():
    answer = bh.tandem_wait(
        bh.Arrivals(bh.Constant(2)), [bh.Exponential(rho / 2) for rho in (0.5, 0.9, 0.01)]
    )
    assert answer.mean_wait == pytest.approx(
        [rho**2 / (1 - rho) / 2 for rho in (0.5, 0.9, 0.01)], rel=1e-8
    )
    assert (answer.method, answer.bottleneck, codes(answer)) == ("exact", 1, set())


def test_a_line_with_batches_agrees_with_simulation():
    arrivals = bh.Arrivals(bh.Constant(1), bh.Lognormal(1, 2), batch_size=bh.FixedSize(2))
    stations = [bh.Gamma(0.7, 3), bh.Lognormal(0.6, 0.4), bh.Hyperexponential(0.8, 2)]
    answer, found = (
        bh.tandem_wait(arrivals, stations, method="formula"),
        simulated(TandemLine(arrivals, stations), 2e7),
    )
    for name in ("mean_wait", "mean_workload", "mean_queue_length"):
        for place, value in enumerate(getattr(answer, name)):
            assert agrees(value, found[name, place], 0.04 * value if place else 0), (name, place)


def test_nobody_waits_behind_a_slower_regular_station():
    found = waits(UNIT, [bh.Deterministic(mean) for mean in (0.8, 0.5, 0.8)])
    assert found[1:] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("means", [(0.7, 0.8), (0.3, 0.6, 0.9), (0.5, 0.85, 0.6)])
def test_constant_times_wait_in_all_as_at_the_slowest_station_alone(means):
    """This is the theorem of Friedman (1965), with the M/D/1 wait."""
    total = waits(UNIT, [bh.Deterministic(mean) for mean in means]).sum()
    assert total == pytest.approx(max(means) ** 2 / 2 / (1 - max(means)), rel=WAIT_TOLERANCE)


@pytest.mark.parametrize("second", [bh.Gamma(0.8, 0.01), bh.Exponential(0.8), bh.Gamma(0.6, 0.3)])
def test_the_wait_behind_nearly_constant_times_agrees_with_simulation(second):
    stations = [bh.Gamma(0.7, 0.01), second]
    found = simulated(TandemLine(bh.Arrivals(bh.Constant(1)), stations))
    wait = waits(UNIT, stations)[1]
    assert agrees(wait, found["mean_wait", 1], 0.08 * wait)


def test_an_overloaded_station_is_named():
    with pytest.raises(bh.InputError, match="station 1 is overloaded"):
        waits(UNIT, [bh.Exponential(0.5), UNIT])
