"""The benchmarks and the training scripts still run on the code that they measure."""

import pkgutil
from importlib import import_module

import numpy as np
import pytest

import benchmarks
import scripts
from benchmarks import load, recovery, truth
from benchmarks.fit import delay, network, refinement, regular
from benchmarks.fit.scenarios import training_centre

MODULES = [
    module.name
    for package in (benchmarks, scripts)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if module.name != "benchmarks.fuzz_files"  # It needs atheris, which only its target installs.
]


@pytest.fixture
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(truth, "CACHE", tmp_path)
    monkeypatch.setattr(truth, "in_parallel", lambda function, seeds: list(map(function, seeds)))


@pytest.mark.parametrize("name", MODULES)
def test_a_module_imports_and_says_what_it_is_for(name):
    assert import_module(name).__doc__


def test_the_first_correction_starts_near_the_simulation():
    case = delay.Case(0, training_centre(0)[0])
    errors, slopes = case.linearised(np.zeros(3))
    assert np.abs(errors).max() < 0.1
    assert slopes[0].all()


@pytest.mark.usefixtures("_empty_cache")
@pytest.mark.parametrize(
    ("cases", "script"),
    [(refinement.Pools, refinement), (network.Stations, network)],
    ids=["pools", "networks"],
)
def test_a_later_correction_has_errors_and_slopes_to_train_on(cases, script):
    given = cases(script.SEEDS[:2])
    errors, slopes = given.linearised(np.zeros((len(given.features), script.OUTPUTS)))
    assert slopes.shape == (*errors.shape, script.OUTPUTS)
    assert np.isfinite(errors).all()
    assert slopes.any()


@pytest.mark.usefixtures("_empty_cache")
def test_the_correction_of_lines_has_slopes_to_train_on():
    stations = regular.Stations(regular.SEEDS[:2])
    rows = np.arange(len(stations.features))
    exact = np.column_stack((stations.targets, np.zeros(len(rows))))
    assert (stations.loss_slope(rows, exact + 0.5)[:, 0] > 0).all()


def test_a_job_outlives_the_worker_that_the_benchmark_kills():
    [extra_seconds] = recovery.recovery().values()
    assert np.isfinite(extra_seconds)


def test_a_short_load_test_loses_no_job():
    found = load.load(10, {"stationary": (2, 0.1), "health": (1, 0.1), "job": (1, 1)})
    assert set(found["jobs by outcome"]) == {"succeeded"}
    assert 500 not in found["answers by status"]
