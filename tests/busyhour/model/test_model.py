import numpy as np
import pytest
from scipy import integrate, stats

import busyhour as bh
from busyhour.model import measures as m
from tests.building import UNIT, scenario

TIMES = [
    bh.Exponential(2),
    bh.Deterministic(2),
    bh.Gamma(2, 0.3),
    bh.Gamma(2, 5),
    bh.Lognormal(2, 1.5),
    bh.Weibull(2, 0.2),
    bh.Weibull(2, 3),
    bh.Hyperexponential(2, 4),
    bh.ExponentialMixture([0.2, 0.8], [6, 1]),
    bh.Empirical([0, 1, 1, 6]),
    bh.Uniform(0, 4),
    bh.Uniform(1.5, 2.5),
    bh.Triangular(0.5, 1, 4.5),
    bh.Triangular(0, 3, 3),
    bh.Triangular(1, 1, 4),
]


@pytest.mark.parametrize("times", TIMES, ids=repr)
def test_tail_moments_and_samples_describe_one_distribution(times):
    assert times.tail.moment(0) == pytest.approx(2)
    assert 2 * times.tail.moment(1) == pytest.approx(4 * (1 + times.scv))
    assert 3 * times.tail.moment(2) == pytest.approx(times.moment(3), rel=1e-6)
    s = np.array([0.01j, 1 + 3j])
    assert times.tail_transform(s) == pytest.approx(times.tail.transform(s), abs=1e-7)
    samples, points = times.sample(np.random.default_rng(1), 200_000), np.array([0.5, 1.5, 5])
    assert (samples[:, None] > points).mean(axis=0) == pytest.approx(
        times.survival(points), abs=0.005
    )


@pytest.mark.parametrize("times", TIMES, ids=repr)
def test_the_time_in_progress_is_length_biased(times):
    random = np.random.default_rng(1)
    samples = times.sample_length_biased(random, 4000)
    assert abs(np.mean(samples) - 2 * times.mean_excess) <= 4 * stats.sem(samples) + 1e-12


def test_a_large_sample_keeps_its_mean_and_tail_when_merged():
    samples = np.random.default_rng(1).lognormal(0, 1.2, 100_000)
    merged = bh.Empirical(samples)
    assert len(merged.values) <= 1024
    assert merged.mean == pytest.approx(samples.mean(), rel=1e-12)
    assert merged.scv == pytest.approx(samples.var() / samples.mean() ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("dependence", "expected"),
    [
        (bh.RandomlyRepeated(0.5), [0.5, 0.25, 0.125]),
        (bh.RandomlyRepeated(run_length=bh.FixedSize(3)), [2 / 3, 1 / 3, 0]),
        (bh.Correlations([0.5, 0.2, 0.05]), [0.5, 0.2, 0.05]),
        (bh.Earma(0.5, 0.75), [0.25, 0.1875, 0.140625]),
    ],
)
def test_sequences_have_their_correlations_across_blocks(dependence, expected):
    draw = dependence.sampler(UNIT, np.random.default_rng(1))
    times = np.concatenate([draw(10, None) for _ in range(20_000)])
    found = [np.corrcoef(times[:-lag], times[lag:])[0, 1] for lag in (1, 2, 3)]
    assert found == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("dependence", [bh.WithinBatch(0.4), bh.MarshallOlkin([0.4])])
def test_batch_mates_have_their_correlation(dependence):
    times = dependence.sampler(UNIT, np.random.default_rng(1))(400_000, np.full(200_000, 2))
    assert np.corrcoef(times[::2], times[1::2])[0, 1] == pytest.approx(0.4, abs=0.015)
    assert np.corrcoef(times[1:-1:2], times[2::2])[0, 1] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "profile",
    [
        bh.Intervals(2, [3, 0, 8]),
        bh.Intervals(2, [3, 0, 8], periodic=True),
        bh.Sinusoid(5, 3, 4, 1, start_empty=True),
        bh.Linear([-1, 2, 5], [1, 4, 0]),
        bh.Polynomial([3, 1, -0.1]),
    ],
)
@pytest.mark.parametrize("end", [-3.0, 2.5, 9.0])
def test_cumulative_is_the_integral_of_the_rate(profile, end):
    area = integrate.quad(lambda t: profile.rate(np.array(t)), 0, end, points=range(-3, 10))[0]
    assert profile.cumulative(np.array([end])) == pytest.approx([area], abs=1e-8)


@pytest.mark.parametrize(
    ("rule", "short", "expected"),
    [
        ("offered", 0, 60 / 100),
        ("exclude_early_abandons", 0, 60 / 92),
        ("count_early_abandons", 0, 68 / 100),
        ("answered", 0, 60 / 80),
        ("offered", 5, 60 / 97),
        ("exclude_early_abandons", 5, 60 / 92),
        ("count_early_abandons", 5, 65 / 97),
    ],
)
def test_service_level_rules(rule, short, expected):
    tally = np.zeros(m.TALLY_SIZE)
    tally[[m.OFFERED, m.ANSWERED_IN_TIME, m.ABANDONED, m.ABANDONED_IN_TIME]] = 100, 60, 20, 8
    tally[m.SHORT_ABANDONED] = 3 if short else 0
    measures = bh.ServiceLevel(20, rule, short).measures(tally)
    assert measures.service_level == pytest.approx(expected)
    assert measures.abandon_probability == pytest.approx(17 / 97 if short else 0.2)


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: bh.Exponential(float("nan")), "mean"),
        (lambda: bh.Hyperexponential(1, 0.5), "scv"),
        (lambda: bh.BatchSize([0.5, 0.4]), "probabilities"),
        (lambda: bh.Sinusoid(1, 2, 3), "amplitude"),
        (lambda: bh.Correlations([0.9, -0.9]), "values"),
        (lambda: bh.Intervals(1, [1, 1], [5, 0]), "handle_times.1"),
        (lambda: bh.Intervals(1, [1, 1], [1e-300, 5]), "handle_times.0"),
        (lambda: scenario(1, bh.Gamma(1, 2), bh.Earma(0.5, 0.5)), "dependence.type"),
        (lambda: scenario(1, dependence=bh.WithinBatch(0.5)), "dependence.type"),
        (lambda: bh.peakedness(scenario(1), "best"), "method"),
    ],
)
def test_the_library_refuses_bad_input_by_field(build, field):
    with pytest.raises(bh.InputError) as refusal:
        build()
    assert refusal.value.field == field


def test_breaks_that_differ_only_by_rounding_leave_no_empty_cell():
    """At this scv, a break that is set by the spread falls on one that is set by the mean."""
    for mean in np.linspace(0.6, 0.7, 101):
        transform = bh.Lognormal(mean, 0.0256).tail_transform(np.array([1e-9j]))
        assert transform == pytest.approx([mean])
