"""Invariants, over extremes of scale."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import busyhour as bh
from busyhour.model import measures as m
from tests.tallies import FORWARD_ERROR, broken_bounds, recording


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def shapes(low, high):
    spread = st.sampled_from([bh.Gamma, bh.Lognormal, bh.Weibull]).flatmap(
        lambda family: powers(low, high).map(lambda scv: family(1, scv))
    )
    return st.one_of(st.just(bh.Exponential()), st.just(bh.Deterministic()), spread)


@st.composite
def callers(draw, low=-9, high=6):
    """A function from a profile and a time unit to a scenario."""
    gap, service = draw(shapes(low, high)), draw(shapes(low, high))
    patience = draw(
        st.none()
        | st.builds(lambda shape, mean: shape.with_mean(mean), shapes(low, high), powers(-1, 1))
    )
    batch, cv = bh.GeometricSize(draw(st.floats(1, 3))), draw(st.sampled_from([0, 0, 0.2]))
    dependence = draw(st.none() | st.builds(bh.RandomlyRepeated, st.floats(0, 0.6)))

    def build(profile, unit=1.0):
        arrivals = bh.Arrivals(profile, gap, batch_size=batch, forecast_cv=cv)
        return bh.Scenario(
            arrivals,
            service.with_mean(unit),
            dependence,
            patience and patience.with_mean(patience.mean * unit),
        )

    return build


@given(callers(), powers(-9, 9), powers(-2, 6))
def test_steady_tallies_stay_in_range_at_any_scale(build, rate, servers):
    with recording("measures") as totals:
        answer = bh.delay_probability(
            build(bh.Constant(rate)), servers, bh.ServiceLevel(0.1), method="formula"
        )
    [tally] = totals[-1]
    assert np.isfinite(answer.peakedness)
    assert broken_bounds(tally) == []
    quadrature_error = 1e-4  # in the average over the forecast error
    assert tally[m.OFFERED] == pytest.approx(rate * tally[m.DURATION], rel=quadrature_error)
    assert tally[m.QUEUE_TIME] == pytest.approx(tally[m.WAIT], rel=1e-6)


@given(
    callers(-1, 1),
    st.lists(st.integers(0, 80), min_size=1, max_size=5),
    st.lists(st.integers(0, 30), min_size=6, max_size=6),
)
def test_tallies_through_the_day_stay_in_range_under_any_roster(build, volumes, roster):
    volumes = [1, *volumes]
    with recording("columns") as intervals:
        bh.delay_profile(
            build(bh.Intervals(3, volumes)),
            roster[: len(volumes)],
            bh.ServiceLevel(0.1),
            method="formula",
        )
    assert broken_bounds(intervals[-1], FORWARD_ERROR) == []
    assert intervals[-1][:, m.OFFERED] == pytest.approx(volumes, rel=1e-6)


@given(callers(-2, 2), powers(-1, 3), st.floats(0.8, 1.5), powers(-9, 9))
def test_the_time_unit_changes_nothing(build, load, margin, unit):
    first, second = (
        bh.delay_probability(
            build(bh.Constant(load / scale), scale),
            load * margin + 0.01,
            bh.ServiceLevel(0.1 * scale),
            method="formula",
        )
        for scale in (1.0, unit)
    )
    assert second.service_level == pytest.approx(first.service_level, abs=1e-6)
    assert second.peakedness == pytest.approx(first.peakedness, rel=1e-6, abs=1e-9)
    assert (second.mean_wait is None) == (first.mean_wait is None)
    assert (second.mean_wait or 0) / unit == pytest.approx(first.mean_wait or 0, rel=1e-5, abs=1e-9)


@given(callers(-1, 1), powers(0, 3))
def test_more_agents_never_hurt(build, load):
    scenario = build(bh.Constant(load))
    answers = [
        bh.delay_probability(scenario, n, bh.ServiceLevel(0.1), method="formula")
        for n in np.unique(np.ceil(load * np.linspace(0.5, 3, 40)))
    ]
    assert np.diff([answer.service_level for answer in answers]).min() >= -1e-6
    assert np.diff([answer.delay_probability for answer in answers]).max() <= 1e-6


@given(
    callers(-1, 1),
    st.lists(st.integers(0, 80), min_size=1, max_size=5),
    st.integers(1, 30),
    powers(-6, 6),
)
def test_through_the_day_the_unit_changes_nothing_and_more_agents_never_hurt(
    build, volumes, servers, unit
):
    def level(count, scale=1.0):
        scenario = build(bh.Intervals(3 * scale, [1, *volumes]), scale)
        return bh.delay_profile(
            scenario, [count], bh.ServiceLevel(0.1 * scale), method="formula"
        ).service_level

    has_calls = np.array([1, *volumes]) > 0
    assert level(servers, unit) == pytest.approx(level(servers), abs=2e-3, nan_ok=True)
    assert np.all((level(servers + 2) >= level(servers) - 2e-3)[has_calls])


@given(
    shapes(-9, 6),
    st.lists(st.tuples(shapes(-9, 6), st.floats(1e-6, 0.999)), min_size=1, max_size=3),
    powers(-9, 9),
)
def test_waits_in_a_line_are_finite_and_scale_with_the_unit(gap, stations, unit):
    first, second = (
        bh.tandem_wait(
            bh.Arrivals(bh.Constant(1 / scale), gap),
            [shape.with_mean(rho * scale) for shape, rho in stations],
            method="formula",
        ).mean_wait
        / scale
        for scale in (1.0, unit)
    )
    assert np.all(np.isfinite(first))
    shape, rho = stations[0]
    lower_bound = rho * (rho * shape.scv + rho - 2) / (2 * (1 - rho))  # Marchal's, for GI/G/1
    assert first[0] >= lower_bound
    assert second == pytest.approx(first, rel=1e-4, abs=1e-6)
