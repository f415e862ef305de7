"""Tables are from Pang and Whitt (2012), unless marked 2011."""

import numpy as np
import pytest
from mpmath import erfc, exp, inf, log, quad, sqrt

import busyhour as bh
from busyhour.simulation.experiments.infinite_server import SteadyBusyServers
from tests.building import UNIT, agrees, codes, scenario, simulated

H2, HALF = bh.Hyperexponential(1, 4), bh.RandomlyRepeated(0.5)
MIXED_BATCH = bh.BatchSize([0.9, *(0.1 * 0.9**k / 9 for k in range(1, 300))])


def z(given, method="auto"):
    return bh.peakedness(given, method).peakedness


@pytest.mark.parametrize(
    ("p", "rate", "in_simulation"),
    [
        (0.1, 10, 1.103),
        (0.1, 0.1, 1.007),
        (0.25, 2, 1.201),
        (0.5, 10, 1.839),
        (0.75, 80, 3.861),
        (0.9, 80, 8.999),
    ],
)
def test_table_1(p, rate, in_simulation):
    given = scenario(rate, dependence=bh.RandomlyRepeated(p))
    assert z(given, "heavy_traffic") == pytest.approx(1 / (1 - p))
    assert z(given) == pytest.approx(1 + rate * p / (rate * (1 - p) + 1), rel=2e-5)
    assert z(given) == pytest.approx(in_simulation, rel=0.01)


@pytest.mark.parametrize(
    ("gap", "repeats", "service", "rate", "limit", "in_simulation"),
    [
        (UNIT, None, H2, 100, 2.3, 2.274),
        (UNIT, HALF, UNIT, 100, 3, 2.944),
        (UNIT, HALF, H2, 100, 3, 2.974),
        (H2, HALF, H2, 100, 6.15, 5.580),
        (H2, HALF, H2, 1000, 6.15, 6.085),
        (H2, HALF, UNIT, 100, 7.5, 6.876),
        (H2, HALF, UNIT, 1000, 7.5, 7.417),
    ],
)
def test_table_2(gap, repeats, service, rate, limit, in_simulation):
    given = bh.Scenario(bh.Arrivals(bh.Constant(rate), gap, repeats), service, HALF)
    assert z(given, "heavy_traffic") == pytest.approx(limit)
    assert z(given) == pytest.approx(in_simulation, rel=0.01)


@pytest.mark.parametrize(
    ("beta", "rho", "j", "limit", "by_correlation", "in_simulation"),
    [
        (0.75, 0.5, [0.523542, 0.516550], 1.1141, 1.25, [1.116, 1.116, 1.108, 1.101, 1.080]),
        (0.5, 0.5, [0.557248, 0.533666], 1.2534, 1.5, [1.251, 1.255, 1.245, 1.242, 1.198]),
        (0.5, 0.75, [0.567959, 0.550338], 1.5333, 2, [1.533, 1.535, 1.533, 1.519, 1.379]),
        (0, 0.75, [0.799895, 0.695559], 2.9566, 4, [2.988, 3.012, 3.130, 3.127, 2.591]),
        (0.25, 0.9, [0.699137, 0.672134], 4.2610, 6.25, [4.335, 4.390, 4.357, 3.936, 2.454]),
    ],
)
def test_tables_3_and_4(beta, rho, j, limit, by_correlation, in_simulation):
    rates = [scenario(rate, dependence=bh.Earma(beta, rho)) for rate in (200, 100, 20, 10, 3)]
    assert bh.peakedness(rates[0]).j[:2] == pytest.approx(j, abs=4e-4)
    assert z(rates[0], "heavy_traffic") == pytest.approx(limit, abs=1e-4)
    assert z(rates[0], "correlation") == pytest.approx(by_correlation)
    assert [z(given) for given in rates] == pytest.approx(in_simulation, rel=0.01)


@pytest.mark.parametrize(
    ("batch", "gap", "independent", "identical"),
    [
        (bh.GeometricSize(2), UNIT, 2, 3),
        (bh.GeometricSize(10), UNIT, 10, 19),
        (MIXED_BATCH, UNIT, 6, 11),
        (MIXED_BATCH, bh.Gamma(1, 0.5), 5.5, 10.5),
        (MIXED_BATCH, bh.Hyperexponential(1, 5 / 3), 20 / 3, 35 / 3),
    ],
)
@pytest.mark.parametrize("rho", [0, 0.25, 1])
def test_table_1_of_2011(batch, gap, independent, identical, rho):
    for dependence in (bh.MarshallOlkin([rho]), bh.WithinBatch(rho)):
        given = scenario(200, dependence=dependence, batch_size=batch, interarrival=gap)
        assert z(given, "heavy_traffic") == pytest.approx(
            independent + rho * (identical - independent)
        )


@pytest.mark.parametrize(
    ("batch", "gap_scv", "share", "rates", "rho", "limit", "by_correlation"),
    [
        (bh.GeometricSize(10), 1, 0.1, [1 / 9, 9], [0.1, 0.9], 11.620, 11.325),
        (bh.GeometricSize(2), 1, 0.5, [1, 10], [0.1, 0.5], 2.136, 2.146),
        (MIXED_BATCH, 1, 0.8, [1, 100], [0.1, 0.6], 6.506, 6.509),
        (MIXED_BATCH, 0.5, 0.9, [1, 10], [0.1, 0.3], 6.047, 6.071),
        (MIXED_BATCH, 5 / 3, 0.6, [0.5, 10], [0.5, 0.2], 8.897, 8.993),
    ],
)
def test_table_2_of_2011(batch, gap_scv, share, rates, rho, limit, by_correlation):
    service = bh.ExponentialMixture([share, 1 - share], [1 / rate for rate in rates])
    given = scenario(
        200, service, bh.MarshallOlkin(rho), batch_size=batch, interarrival=bh.Gamma(1, gap_scv)
    )
    assert [z(given, "heavy_traffic"), z(given, "correlation")] == pytest.approx(
        [limit, by_correlation], abs=0.002
    )


def test_renewal_arrivals_and_exponential_service_follow_takacs():
    transform = (1 + 0.4 / 3) ** (-1 / 0.4)
    given = scenario(3, interarrival=bh.Gamma(1, 0.4))
    assert z(given) == pytest.approx(1 / (1 - transform) - 3, rel=1e-5)


def test_the_mean_minimum_of_a_lognormal_matches_mpmath():
    sigma = sqrt(log(2.5))
    exact = quad(
        lambda u: exp(u) * (erfc((u / sigma + sigma / 2) / sqrt(2)) / 2) ** 2, [-inf, 0, 12]
    )
    assert bh.peakedness(scenario(1, bh.Lognormal(7, 1.5))).i1 == pytest.approx(
        float(exact), rel=1e-8
    )


@pytest.mark.parametrize(
    "given",
    [
        scenario(
            4, bh.Lognormal(1, 1), HALF, interarrival=bh.Weibull(1, 2), batch_size=bh.FixedSize(3)
        ),
        scenario(3, bh.Gamma(1, 0.4), bh.Correlations([0.5, 0.2]), forecast_cv=0.3),
        scenario(5, UNIT, bh.Earma(0.2, 0.7), batch_size=bh.GeometricSize(2)),
        scenario(2, bh.Empirical([1, 2, 9]), bh.RandomlyRepeated(run_length=bh.FixedSize(4))),
        scenario(6, H2, bh.MarshallOlkin([0.2, 0.7]), batch_size=bh.GeometricSize(2)),
    ],
)
def test_auto_is_exact_at_low_rates(given):
    assert agrees(z(given), simulated(SteadyBusyServers(given))["peakedness"])


def test_the_limit_warns_only_where_it_is_off():
    assert codes(bh.peakedness(scenario(3, dependence=HALF), "heavy_traffic")) == {"low_load"}
    assert not codes(bh.peakedness(scenario(500, dependence=HALF), "heavy_traffic"))
    endless = bh.peakedness(scenario(2, dependence=bh.RandomlyRepeated(0.998)), "formula")
    assert (endless.method, codes(endless)) == ("heavy_traffic", {"outside_range"})


@pytest.mark.parametrize("load", [0.5, 1.3, 7, 60])
@pytest.mark.parametrize("gaps", [[1], [0.5, 1.5], [0.1, 0.2, 2.7]])
def test_regular_and_listed_gaps_match_the_formula_of_takacs(load, gaps):
    """In GI/M/∞, z = 1 / (1 − E[e^(−gap)]) − load, where the mean service time is 1."""
    exact = 1 / (1 - np.mean(np.exp(-np.array(gaps) / load))) - load
    answer = bh.peakedness(scenario(load, interarrival=bh.Empirical(gaps)))
    assert (answer.peakedness, answer.method) == (pytest.approx(exact, rel=2e-3), "exact")


@pytest.mark.parametrize("load", [0.4, 2.5, 3, 10.25])
def test_with_constant_gaps_and_service_only_the_fraction_of_the_load_varies(load):
    given = scenario(load, bh.Deterministic(1), interarrival=bh.Deterministic())
    assert bh.peakedness(given).variance == pytest.approx(load % 1 * (1 - load % 1), abs=1e-6)
