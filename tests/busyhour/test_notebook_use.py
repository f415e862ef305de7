"""The library as an analyst uses it: data frames in, tables and plots out, and clear errors."""

import copy
import datetime as dt
import inspect
import io
import json
import pickle
import re
import sys
from decimal import Decimal
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import busyhour as bh
from busyhour.reports.contents import as_json
from schemas.catalogue import QUESTIONS
from schemas.faults import parse
from schemas.question import example_of
from tests.simulating import in_one_process

matplotlib.use("agg")

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "samples"
STEADY = bh.Scenario(bh.Arrivals(bh.Constant(0.05)), bh.Exponential(200))
DAY = bh.Scenario(bh.Arrivals(bh.Intervals(1800, [90, 150, 120])), bh.Exponential(200))
GOALS = bh.Targets(0.8), bh.ServiceLevel(20)
READERS = {
    "forecast.csv": bh.read_forecasts,
    "calls.csv": bh.read_calls,
    "report.csv": bh.read_report,
}


def solved(kind):
    return parse(kind, json.dumps(example_of(kind)).encode()).solve(None)


def assert_shows_itself(result):
    assert len(repr(result)) < 200
    assert repr(result).startswith(f"{type(result).__name__}(")
    assert "<table>" in result._repr_html_()
    assert not result.to_pandas().empty
    axes = result.plot()
    axes.figure.canvas.draw()
    assert axes.lines or axes.patches
    pyplot.close(axes.figure)


@pytest.mark.slow
@pytest.mark.parametrize("kind", QUESTIONS, ids=lambda kind: kind.kind)
def test_every_answer_shows_itself_and_is_simulated_as_its_job_is(kind):
    result = solved(kind)
    assert_shows_itself(result)
    if not kind.has_experiment:
        with pytest.raises(bh.InputError, match="nothing to simulate"):
            bh.simulate(result)
        return
    settings = {"precision": 0.5, "seed": 7, "max_customers": 100_000}
    check = bh.simulate(result, **settings)
    assert_shows_itself(check)
    job = in_one_process({"kind": kind.kind, "request": example_of(kind)} | settings)
    assert as_json(check) == job


@pytest.mark.slow
def test_what_comes_from_files_shows_itself():
    calls = SAMPLES / "calls.csv"
    results = [reader(SAMPLES / name) for name, reader in READERS.items()]
    results += [bh.read_forecasts(SAMPLES / "queues.csv"), bh.fit(pd.read_csv(calls))]
    results += [bh.calibrate(SAMPLES / "report.csv"), bh.backtest(calls, *GOALS)]
    for result in [*results, results[0].forecasts[0]]:
        assert_shows_itself(result)
    assert "availability=0.9" in repr(results[-2])


def test_a_plan_as_a_frame_has_its_columns_and_its_dates():
    profile = bh.read_forecasts(SAMPLES / "forecast.csv").forecasts[0].profile
    plan = bh.staffing(bh.Scenario(bh.Arrivals(profile), bh.Exponential(258)), *GOALS)
    frame = plan.to_pandas()
    assert frame["agents"].tolist() == plan.agents.tolist()
    assert frame["start"][1] == pd.Timestamp("2026-03-23 08:30")
    assert plan.to_pandas("figures")["overall.service_level"][0] == plan.overall.service_level
    with pytest.raises(bh.InputError, match="'figures'"):
        plan.to_pandas("shifts")
    assert "_call" not in vars(plan)
    assert repr(pickle.loads(pickle.dumps(plan))) == repr(plan)
    with pytest.raises(bh.InputError, match="not a copy"):
        bh.simulate(copy.deepcopy(plan))


def test_a_name_stays_text_in_a_table_and_in_a_plot():
    name = "<b>$x^$"
    stations = [bh.Station(name, DAY, [20], 20), bh.Station("other", DAY, [20], 20)]
    answer = bh.network_delay(bh.Network(stations))
    assert name not in answer._repr_html_()
    assert f"{name}: service_level" in answer.to_pandas()
    assert_shows_itself(answer)


@pytest.mark.parametrize("name", READERS)
def test_a_reader_takes_a_path_bytes_a_file_or_a_frame(name):
    path = SAMPLES / name
    expected = READERS[name](path.read_bytes()).to_pandas()
    frame = pd.read_csv(path)
    dates = frame.select_dtypes(exclude="number").columns[0]
    indexed = frame.assign(**{dates: pd.to_datetime(frame[dates])}).set_index(dates)
    with path.open("rb") as binary, path.open() as text:
        for source in (path, str(path), bytearray(path.read_bytes()), binary, text, frame, indexed):
            pd.testing.assert_frame_equal(READERS[name](source).to_pandas(), expected)


def test_a_frames_own_types_are_not_guessed_again():
    starts = pd.date_range("2026-03-02 08:00", periods=2, freq="30min")
    frame = pd.DataFrame(
        {"calls": [1.234, 2.345], "aht": pd.to_timedelta([250, 3725.5], "s")}, starts
    )
    profile = bh.read_forecasts(frame).forecasts[0].profile
    assert (list(profile.volumes), list(profile.handle_times)) == ([1.234, 2.345], [250, 3725.5])
    assert list(bh.read_forecasts(pd.Series([5, 6], starts)).forecasts[0].profile.volumes) == [5, 6]


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        ("no such file.csv", "check the path"),
        (SAMPLES, "check the path"),
        ("time,calls\n9:00,5", "io.StringIO"),
        (42, "a pandas DataFrame"),
        (pd.DataFrame(), "empty|no table"),
        (io.StringIO(), "empty|no table"),
    ],
)
def test_a_source_that_cannot_be_read_is_refused(source, remedy):
    with pytest.raises(bh.InputError, match=remedy):
        bh.read_forecasts(source)


@pytest.mark.parametrize(
    ("mistake", "field", "example"),
    [
        (lambda: bh.Scenario(STEADY.arrivals, 258), "service", "bh.Exponential(180)"),
        (lambda: bh.Scenario(STEADY.arrivals, STEADY.service, patience=180), "patience", "bh.Exp"),
        (lambda: bh.Scenario(0.2, STEADY.service), "arrivals", "bh.Arrivals(bh.Constant(0.2))"),
        (lambda: bh.Arrivals(0.2), "profile", "bh.Constant(0.2)"),
        (lambda: bh.Intervals(1800, ["5", "many"]), "volumes", "[28, 48, 66]"),
        (lambda: bh.Intervals(1800, pd.DataFrame({"calls": [5]})), "volumes", "[28, 48, 66]"),
        (lambda: bh.Intervals(1800, {90, 150}), "volumes", "[28, 48, 66]"),
        (lambda: bh.Exponential(np.timedelta64(4, "m")), "mean", "258"),
        (lambda: bh.delay_probability(STEADY, 14, quantiles=0.9), "quantiles", "[0.5, 0.9]"),
        (lambda: bh.peakedness(STEADY).plot(ax=3), "ax", "pyplot.gca()"),
        (lambda: bh.Targets("80%"), "service_level", "0.8"),
        (lambda: bh.staffing(DAY, 0.8), "targets", "bh.Targets(service_level=0.8)"),
        (
            lambda: bh.delay_probability(STEADY, 14, 20),
            "level",
            "bh.ServiceLevel(answer_within=20)",
        ),
        (lambda: bh.delay_profile(DAY, 14), "servers", "[28, 48, 66]"),
        (lambda: bh.tandem_wait(STEADY.arrivals, [5, 6]), "stations", "[bh.Exponential(180)]"),
        (lambda: bh.read_calls(b"", queues="Sales"), "queues", "['text']"),
        (lambda: bh.volume_forecast(DAY.arrivals.profile, 7, "2026-03-23"), "first_date", "date("),
        (lambda: bh.simulate(STEADY), "answer", "bh.delay_probability("),
    ],
)
def test_a_wrong_type_is_named_with_an_example(mistake, field, example):
    with pytest.raises(bh.InputError) as raised:
        mistake()
    assert (raised.value.field, raised.value.code) == (field, "wrong_type")
    assert example in raised.value.message


@pytest.mark.parametrize(
    "name", sorted(set(bh.__all__) - {"FileError", "InputError", "SoFar", "no_arrivals"})
)
def test_every_public_name_refuses_an_object_of_no_known_type(name):
    target = getattr(bh, name)
    parameters = inspect.signature(target).parameters.values()
    count = max(sum(each.default is each.empty for each in parameters), 1)
    with pytest.raises(bh.InputError) as raised:
        target(*[object()] * count)
    assert raised.value.code == "wrong_type"


def test_what_can_be_read_in_only_one_way_is_converted():
    def plan(volumes, start):
        day = bh.Scenario(bh.Arrivals(bh.Intervals(1800, volumes, start=start)), STEADY.service)
        return bh.delay_profile(day, [12, 18]).to_pandas()

    expected = plan([90, 150], "2026-03-23T08:00")
    assert plan(["90", Decimal(150)], dt.datetime(2026, 3, 23, 8)).equals(expected)
    assert bh.delay_probability(STEADY, Decimal(14)) == bh.delay_probability(STEADY, 14)
    assert as_json(bh.variance_profile(DAY, 900)) == as_json(bh.variance_profile(DAY, [900]))


def test_none_stands_for_a_default_of_nothing():
    assert bh.Arrivals(STEADY.arrivals.profile, forecast_cv=None) == STEADY.arrivals
    plan = bh.staffing(DAY, *GOALS, shrinkage=None, min_agents=None)
    assert as_json(plan) == as_json(bh.staffing(DAY, *GOALS))


def test_a_fraction_in_the_fewest_agents_is_rounded_up():
    assert bh.staffing(DAY, *GOALS, min_agents=30.5).agents.tolist() == [31] * 3


def test_queues_and_teams_may_be_known_by_number():
    def answer(queue, group):
        centre = bh.Centre(
            [bh.Queue(queue, STEADY, 20)], [bh.Group(group, [bh.Skill(queue)], [14])]
        )
        return bh.multi_skill_delay(centre, precision=0.05).to_pandas()

    assert answer(7, 12).equals(answer("7", "12"))


@pytest.mark.slow
@pytest.mark.usefixtures("_short_simulations")
@pytest.mark.parametrize("convert", [tuple, np.array, pd.Series])
def test_any_sequence_will_do(convert):
    def answers(given):
        day = bh.Scenario(
            bh.Arrivals(bh.Intervals(np.int64(1800), given([90, 150]), given([200.0, 210.0]))),
            bh.Empirical(given([100, 300])),
            concurrency=given([1, 1.2]),
        )
        network = bh.Network([bh.Station("front", DAY, given([15, 22, 19]))])
        return as_json(
            [
                bh.delay_profile(day, given([9, 12]), open=given([True, True])),
                bh.departure_rate(day, given([900.0, 1800.0]), servers=given([9, 12])),
                bh.network_delay(network),
                bh.read_forecasts(SAMPLES / "forecast.csv", last_date=dt.date(2026, 3, 23)),
            ]
        )

    assert answers(convert) == answers(list)


@pytest.mark.parametrize(("method", "package"), [("to_pandas", "pandas"), ("plot", "matplotlib")])
def test_a_missing_extra_gives_its_install_command(method, package, monkeypatch):
    for name in (package, "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(bh.peakedness(STEADY), method)()


def test_the_version_is_the_specs():
    assert re.fullmatch(r"\d+\.\d+\.\d+", bh.__version__)
    spec = json.loads((ROOT / "openapi/openapi.json").read_text())
    assert spec["info"]["version"] == bh.__version__


@pytest.mark.slow
def test_the_example_notebook_runs():
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT / "docs"}}).execute()
    shown = {
        kind
        for cell in notebook.cells
        for each in cell.get("outputs", ())
        for kind in each.get("data", ())
    }
    assert {"image/png", "text/html"} <= shown


def test_a_missing_entry_of_a_series_is_an_unknown_interval():
    arrivals = bh.Arrivals(bh.Intervals(900, [50] * 4), forecast_cv=0.1)
    given, expected = (
        bh.reforecast(arrivals, each) for each in (pd.Series([55, None]), [55, None])
    )
    assert as_json(given) == as_json(expected)


@pytest.mark.parametrize("start", [None, "08:00", "2026-03-29T01:45+01:00", "2026-13-45"])
@pytest.mark.parametrize("volumes", [[5], [0, 0], [5, 6]])
def test_the_shortest_plans_show_themselves(start, volumes):
    day = bh.Scenario(bh.Arrivals(bh.Intervals(900, volumes, start=start)), STEADY.service)
    assert_shows_itself(bh.staffing(day, *GOALS))


@pytest.mark.usefixtures("_short_simulations")
def test_an_answer_is_simulated_from_its_arguments_as_they_were_converted():
    calls, times = bh.Arrivals(bh.Constant(0.5)), [bh.Exponential(1), bh.Exponential(3)]
    assert bh.simulate(bh.tandem_wait(calls, times, servers=np.array([1, 2]))).comparisons
    assert bh.simulate(bh.delay_profile(DAY, [15, 22, 19], by_interval=None)).comparisons
