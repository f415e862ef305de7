import csv
import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import psutil
import pytest

import busyhour as bh
from benchmarks.processes import BUSYHOUR, environment, eventually, free_port
from tests.commands import run
from tests.long_work import has_ended

SAMPLES = Path(__file__).parents[2] / "samples"


def test_a_fit_feeds_a_plan(tmp_path):
    assert run("fit", SAMPLES / "calls.csv", "-o", tmp_path / "fit.json").returncode == 0
    plan = json.loads(
        run(
            "staff",
            SAMPLES / "forecast.csv",
            "--scenario",
            tmp_path / "fit.json",
            "--format",
            "json",
        ).stdout
    )["plans"][0]
    assert min(plan["service_level"]) >= 0.8
    assert plan["overall"]["abandon_probability"] > 0


def test_queue_names_stay_text_in_a_sheet_and_on_a_terminal(tmp_path):
    (file := tmp_path / "f.csv").write_text(
        "queue,time,calls\n=HYPERLINK(1),9:00,100\n\x1b[2J,9:00,100\n"
    )
    options = "staff", file, "--handle-time", 180, "--interval", 1800, "--method", "erlang_c"
    rows = list(csv.DictReader(run(*options, "--format", "csv").stdout.splitlines()))
    assert (rows[0]["queue"], rows[0]["agents"]) == ("'=HYPERLINK(1)", "14")
    table = run(*options).stdout
    assert "Agent hours on calls  7.0" in table
    assert "\x1b" not in table


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("start,calls,aht\n03/04/2026 9:00,5,200", [], "--date-order dmy"),
        (
            "time,calls\n9:00,5\n9:30,5",
            [],
            "--handle-time: is needed, since no handle times were read",
        ),
        (
            "time,calls,aht\n9:00,5,200\n9:30,5,200",
            ["--service-level", "80"],
            "--service-level: must be at most the limit of 1: 80% is 0.8",
        ),
    ],
)
def test_errors_name_the_flag(tmp_path, text, flags, message):
    (file := tmp_path / "f.csv").write_text(text)
    done = run("staff", file, *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr


def test_a_call_log_is_staffed_by_its_mean_day_and_its_reading_is_shown():
    done = run("staff", SAMPLES / "calls.csv")
    assert done.stdout.splitlines()[2].startswith("08:00")
    assert "handle_time       handle_time" in done.stderr


def test_a_daily_total_takes_the_shape_of_a_fitted_day(tmp_path):
    run("fit", SAMPLES / "calls.csv", "-o", tmp_path / "fit.json")
    (file := tmp_path / "f.csv").write_text("date,calls\n2026-04-14,1549\n")
    done = run("staff", file, "--scenario", tmp_path / "fit.json", "--format", "json")
    volumes = json.loads(done.stdout)["plans"][0]["volumes"]
    assert (len(volumes), sum(volumes)) == (24, pytest.approx(1549))
    assert max(volumes) > 2 * min(volumes)


@pytest.mark.slow
def test_ctrl_c_ends_a_long_plan_cleanly(tmp_path):
    starts = np.datetime64("2026-01-05T00:00") + 15 * np.arange(8000)
    (file := tmp_path / "f.csv").write_text(
        "start,calls\n" + "".join(f"{t},3000\n" for t in starts)
    )
    command = [BUSYHOUR, "staff", file, "--handle-time", "300", "--forecast-cv", "0.2"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        next(line for line in process.stderr if "%]" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert "Traceback" not in process.stderr.read()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["compile"], 130), (["staff", SAMPLES / "forecast.csv"], 130), (["serve"], 0)],
    ids=["compile", "staff", "serve"],
)
def test_ctrl_c_during_the_first_compilation_ends_every_process_quietly(
    tmp_path, arguments, status
):
    cache = tmp_path / "kernels"
    variables = environment(port=free_port(), data_dir=tmp_path / "data", workers=0)
    with psutil.Popen(
        [BUSYHOUR, *arguments],
        env=variables | {"NUMBA_CACHE_DIR": str(cache)},
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            eventually(lambda: any(cache.rglob("*.nbc")), 240)
        finally:
            family = process.children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)  # A terminal signals the whole group.
        log = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in log) == (status, False), log
    eventually(lambda: all(map(has_ended, family)))


def test_compiling_with_nowhere_to_keep_the_code_is_refused(monkeypatch):
    monkeypatch.setattr("busyhour.numerics.kernel_cache._failures", ["the disk is full"])
    done = run("compile")
    assert (done.returncode, "NUMBA_CACHE_DIR" in done.stderr) == (1, True)


def test_a_file_is_read_whatever_pythons_default_way_to_start_a_process():
    """From Python 3.14 the default on Linux is a fork server, which cannot run a closure."""
    program = "import multiprocessing; multiprocessing.set_start_method('forkserver');"
    program += "from service.cli import main; main()"
    command = [sys.executable, "-c", program, "staff", SAMPLES / "forecast.csv"]
    assert "agent hours" in subprocess.check_output(command, text=True)


def test_a_handle_time_that_calibration_assumed_is_never_planned_on(tmp_path):
    (bare := tmp_path / "bare.csv").write_text(
        "start,calls,agents\n2026-03-02 10:00,90,20\n2026-03-02 10:30,80,20\n"
    )
    run("calibrate", bare, "-o", saved := tmp_path / "saved.json")

    def is_refused(*arguments):
        done = run(*arguments, "--scenario", saved)
        assert not done.returncode or "--handle-time: is needed" in done.stderr, done.stderr
        return done.returncode

    assert all(is_refused(command, bare) for command in ("staff", "predict", "shifts"))
    assert not is_refused("staff", bare, "--handle-time", 300)
    assert not is_refused("staff", SAMPLES / "forecast.csv")
    saved.write_text(saved.read_text().replace('"mean": 300.0', '"mean": 280'))
    assert not is_refused("staff", bare)


def test_a_rate_and_a_single_row_are_steady(tmp_path):
    (file := tmp_path / "f.csv").write_text("time,calls,aht\n9:00,100,600\n")
    for source in ([file, "--interval", 1800], ["--calls", 100, "--per", 1800, "--aht", 600]):
        done = run("staff", *source, "--textbook", "--format", "json")
        assert json.loads(done.stdout)["plans"][0]["agents"] == [40]


def test_a_plan_counts_people_and_its_sheet_is_a_roster_to_predict(tmp_path):
    days = (f"2026-04-{day} {hour:02}:00,90" for day in range(13, 18) for hour in range(9, 17))
    (file := tmp_path / "f.csv").write_text("\n".join(["start,calls", *days]))
    options = "--aht", 300, "--format", "json"
    plan = json.loads(
        run("staff", file, *options, "--shrinkage", 0.3, "--hours-per-week", 40).stdout
    )["plans"][0]
    assert plan["fte"]["people"] == pytest.approx(sum(plan["agents"]) / 0.7 / 40)
    run("staff", file, "--aht", 300, "-o", tmp_path / "plan.csv")
    predicted = json.loads(run("predict", tmp_path / "plan.csv", *options).stdout)["plans"][0]
    assert predicted["overall"] == pytest.approx(plan["overall"])


def test_shifts_need_no_flags_and_a_workbook_is_a_real_one(tmp_path):
    assert run("shifts", SAMPLES / "forecast.csv", "-o", tmp_path / "s.xlsx").returncode == 0
    book = openpyxl.load_workbook(tmp_path / "s.xlsx")
    shifts, intervals = (list(book[name].values) for name in ("Shifts", "By interval"))
    assert shifts[0][:4] == ("Start", "End", "Shift", "People")
    at_opening = sum(row[3] for row in shifts[1:] if row[0] == intervals[1][0])
    assert at_opening == intervals[1][intervals[0].index("On duty")] > 0


def test_a_sheet_of_stations_is_predicted_as_the_library_does(tmp_path):
    (tmp_path / "calls.csv").write_text("queue,time,calls\nB,9:00,30\nB,9:30,50\nA,9:30,20\n")
    sheet = "Station,Agents,Handle time,To C\nA,5,300,50%\nB,none,1:00,100%\nC,9,200,\n"
    (tmp_path / "stations.csv").write_text(sheet)
    flags = "--stations", "stations.csv", "--patience", 240, "--textbook", "--format", "json"
    [plan] = json.loads(run("predict", "calls.csv", *flags, cwd=tmp_path).stdout)["plans"]

    def station(name, volumes, mean, servers, share):
        arrivals = bh.Arrivals(bh.Intervals(1800, volumes)) if volumes else bh.no_arrivals()
        callers = bh.Scenario(
            arrivals, bh.Exponential(mean), patience=servers and bh.Exponential(240)
        )
        return bh.Station(name, callers, servers, 20, [bh.Route("C", share)])

    rows = ("A", [0, 20], 300, [5], 0.5), ("B", [30, 50], 60, None, 1), ("C", None, 200, [9], 0)
    expected = bh.network_delay(bh.Network([station(*row) for row in rows]))
    assert plan["stations"][2]["service_level"] == pytest.approx(expected.stations[2].service_level)
    [limited] = json.loads(run("predict", "calls.csv", *flags, "--lines", 9, cwd=tmp_path).stdout)[
        "plans"
    ]
    assert limited["stations"][2]["overall"]["blocking_probability"] > 0.1


@pytest.mark.slow
def test_a_plan_needs_none_of_the_modules_that_windows_lacks():
    program = (
        "import sys; sys.modules.update(resource=None, fcntl=None); import busyhour, service.cli;"
        "import pebble, zoneinfo; sys.platform = 'win32'; service.cli.main()"
    )
    command = [sys.executable, "-c", program, "staff", "samples/forecast.csv", "--textbook"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
