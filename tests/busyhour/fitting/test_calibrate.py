import numpy as np
import pytest

import busyhour as bh
from benchmarks.calibration import next_month
from busyhour.simulation.experiments.waiting import SteadyWaiting
from samples.made_up import call_log, interval_report, two_peaks
from tests.building import agrees, codes, scenario, simulated

CENTRE = scenario(
    bh.Intervals(1800, two_peaks(300)),
    bh.Exponential(240),
    None,
    bh.Exponential(400),
    forecast_cv=0.1,
)
REPORT = interval_report(CENTRE, wrap_up=12, away=0.06)
TRUE = 0.94 * 240 / 252
HEADINGS, *ROWS = (line.split(",") for line in REPORT.decode().splitlines())


def rewritten(rows=ROWS, separator=",", **columns):
    """Each keyword is a heading, and gives the old heading or a function of the row."""

    def cell(source, row):
        named = dict(zip(HEADINGS, row, strict=True))
        figures = {name.split()[0]: float(text or 0) for name, text in list(named.items())[1:]}
        return named[source] if isinstance(source, str) else str(source(figures))

    columns = columns or {name: name for name in HEADINGS}
    lines = [columns, *([cell(source, row) for source in columns.values()] for row in rows)]
    return "\n".join(map(separator.join, lines)).encode()


def calibrated(data, *args, **options):
    return bh.calibrate(bh.read_report(data), *args, **options)


def test_availability_lengthens_calls_and_the_simulator_agrees():
    level, patience = bh.ServiceLevel(20), bh.Exponential(200)
    given = bh.Scenario(bh.Arrivals(bh.Constant(0.1)), bh.Exponential(270), None, patience, 0.9)
    found = bh.delay_probability(given, 33, level)
    longer = bh.delay_probability(scenario(0.1, bh.Exponential(300), None, patience), 33, level)
    assert (found.service_level, found.offered_load) == pytest.approx((longer.service_level, 27))
    assert agrees(found.service_level, simulated(SteadyWaiting(given, 33, level))["service_level"])
    assert bh.staffing(given, bh.Targets(found.service_level), level).agents.tolist() == [33]
    assert bh.capacity(given, [33], bh.Targets(found.service_level), level).factor == pytest.approx(
        1, 1e-4
    )


def test_hidden_breaks_and_wrap_up_are_found_and_proved():
    found = calibrated(REPORT, 20)
    fitted, proof = found.diagnostics, found.diagnostics.held_out
    assert fitted.availability.value == pytest.approx(TRUE, abs=0.025)
    assert 0 < fitted.availability.standard_error < 0.01
    assert fitted.mean_patience.value == pytest.approx(400, rel=0.15)
    assert abs(fitted.forecast_cv.value - 0.1) < 3 * fitted.forecast_cv.standard_error
    assert len(proof.days) == 5
    assert proof.day_error.calibrated < 0.025 < proof.day_error.uncalibrated
    assert proof.interval_error.calibrated < proof.interval_error.erlang_c
    is_beaten = proof.day_error.erlang_c < proof.day_error.calibrated
    assert codes(found) == {"assumed", *["erlang_c_better"] * is_beaten}


def test_the_next_month_is_predicted():
    errors = next_month(REPORT, interval_report(CENTRE, seed=2, wrap_up=12, away=0.06))
    month, day, interval = errors["calibrated"]
    assert max(abs(month), day) < 2.5
    assert errors["uncalibrated"][0] > 5
    assert interval < errors["Erlang C with the availability"][2]


BASE = {"Interval": "start", "Calls Offered": "offered", "Abandoned": "abandoned", "AHT": "aht"}


@pytest.mark.parametrize(
    "columns",
    [
        {"SL": lambda row: row["service"] / 100, "Staff": "agents"},
        {"Service Level": lambda row: f"{row['service']}%".replace(".", ","), "FTE": "agents"},
        {"Answered within SL": lambda row: round(row["service"] * row["offered"] / 100), "Agents": "agents"},
        {"SL %": "service level %", "Staffed Time": lambda row: row["agents"] * 1800},
        {"SL %": "service level %", "Staffed Time": lambda row: row["agents"] * 30},
        {"SL %": "service level %", "Staffed Time": lambda row: f"{row['agents'] // 2:.0f}:{row['agents'] % 2 * 30:02.0f}:00"},
        {"SL %": "service level %", "Occupancy": lambda row: row["answered"] * row["aht"] / 18 / row["agents"]},
        {"SL Target": lambda row: 80, "Service level 60 seconds": lambda row: 99 - row["asa"] / 9, "Service level 20 seconds": "service level %", "Agents": "agents"},
        {"Forecast AHT": lambda row: 99, "Required agents": "forecast", "Actual agents": "agents", "GoS": "service level %"},
    ],
)  # fmt: skip
def test_reports_in_other_shapes_give_the_same(columns):
    found = calibrated(rewritten(ROWS[:120], ";", **BASE, **columns), hold_out=0)
    plain = calibrated(rewritten(ROWS[:120]), hold_out=0)
    assert found.scenario.availability == pytest.approx(plain.scenario.availability, abs=0.002)


def test_the_speed_of_answer_will_do():
    found = calibrated(rewritten(**BASE, ASA="asa", Agents="agents"))
    assert found.scenario.availability == pytest.approx(TRUE, abs=0.025)
    assert found.diagnostics.held_out.measure == "average_speed_of_answer"


@pytest.mark.parametrize("rows", [ROWS, ROWS[:48], ROWS[:2]])
def test_volumes_alone_give_forecast_error_alone(rows):
    found = calibrated(rewritten(rows, When="start", Calls="offered"))
    assert (found.diagnostics.availability, found.diagnostics.mean_patience) == (None, None)
    assert len(found.diagnostics.assumed) >= 3
    assert rows is not ROWS or found.scenario.arrivals.forecast_cv == pytest.approx(0.1, abs=0.035)


def test_weekdays_that_differ_are_no_forecast_error():
    random, days = np.random.default_rng(0), np.arange("2026-01-05", "2026-03-02", dtype="M8[D]")
    rows = [
        f"{day} {hour}:00,{random.poisson(200 * (1 + i % 7))}"
        for i, day in enumerate(days)
        for hour in range(10, 18)
    ]
    assert (
        calibrated("\n".join(["start,calls", *rows]).encode()).scenario.arrivals.forecast_cv < 0.01
    )


@pytest.mark.slow
def test_faults_in_a_report_are_named_and_do_not_move_the_fit():
    rows = [list(row) for row in ROWS]
    for row in rows[-48:-24]:
        row[5] = "3"
    for row in rows[100:104]:
        row[3:6] = "0", row[2], "0"
    rows[200][8], rows[201][8], rows[202][7] = "0", "", "86400"
    for row in rows[240:264]:
        row[2:7] = str(int(row[2]) // 5), str(int(row[2]) // 5), "0", "100", "0"
    found = calibrated(rewritten(rows))
    assert {"odd_days", "outage", "no_agents", "unusual_days"} <= codes(found)
    assert found.scenario.availability == pytest.approx(
        calibrated(REPORT).scenario.availability, abs=0.005
    )


@pytest.mark.parametrize(
    ("code", "hidden"),
    [
        ("availability_drifts", {"away": lambda day, hours: 0.01 * day}),
        ("availability_by_time_of_day", {"away": lambda day, hours: 0.15 * (hours > 8)}),
        ("implausible_availability", {"away": 0.4}),
        ("doubtful_threshold", {"answer_within": 60}),
        ("doubtful_threshold", {"answer_within": 5}),
    ],
)
def test_doubts_are_raised(code, hidden):
    assert code in codes(calibrated(interval_report(CENTRE, **hidden), 20))


def test_a_log_with_agents_becomes_a_report():
    _, *rows = (line.split(",") for line in call_log(CENTRE, days=4).decode().splitlines())
    free, lines = np.zeros(80), ["arrival,wait,handle_time,outcome,agent"]
    for row in rows:
        start, agent = np.datetime64(row[0]).astype(int) + int(row[1]), ""
        if row[2]:  # the first agent who is free, so that those who are not needed drop out
            free[agent := np.argmax(free <= start + 2)] = start + int(row[2])
        lines.append(",".join([*row, (agent != "" and f"A{agent}") or ""]))
    found = calibrated("\n".join(lines).encode())
    assert "Agents count as staffed during their calls" in found.reading.notes[-1]
    assert found.scenario.availability == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("data", "options", "field"),
    [
        (b"", {}, "file"),
        (b"start,calls\n9:00,0\n9:30,0", {}, "file"),
        (REPORT, {"hold_out": 20}, "hold_out"),
        (REPORT, {"choice": bh.DayChoice((6,))}, "file"),
        (REPORT.replace(b",aht,", b",agents,"), {}, "column"),
    ],
    ids=range(5),
)
def test_refusals_name_their_field(data, options, field):
    with pytest.raises(bh.InputError) as refusal:
        calibrated(data, **options)
    assert refusal.value.field == field


def test_redials_and_the_slowing_of_chats_are_taken_out_of_a_report():
    """A report of what the formulas themselves say, for chats that slow to 1.5 times 400 s."""
    agents = 14
    fields = {"redial": bh.Redial(0.5), "concurrency": (1, 1.25, 1.5)}
    truth = bh.Scenario(
        bh.Arrivals(bh.Constant(130 / 1800)),
        bh.Exponential(400),
        None,
        bh.Exponential(200),
        **fields,
    )
    seen = bh.delay_probability(truth, agents, bh.ServiceLevel(20), method="formula")
    offered = 130 / (1 - 0.5 * seen.abandon_probability)
    answered = offered * (1 - seen.abandon_probability)
    row = offered, answered, seen.occupancy * 3 * agents * 1800 / answered, 100 * seen.service_level
    times = (f"2026-03-0{day} {i // 2:02}:{i % 2 * 30:02}" for day in (2, 3) for i in range(48))
    text = "".join(f"{time},{','.join(f'{x:.2f}' for x in row)},{agents}\n" for time in times)
    report = bh.read_report(f"start,offered,answered,aht,service level %,agents\n{text}".encode())
    found = bh.calibrate(report, 20, **fields).scenario
    assert found.service.mean / found.availability == pytest.approx(400, rel=0.02)
    assert found.arrivals.profile.volumes[20] == pytest.approx(130, rel=0.01)
    assert found.redial == fields["redial"]


@pytest.mark.parametrize("with_abandons", [True, False])
def test_far_too_few_agents_give_the_highest_availability_and_a_warning(with_abandons):
    columns = {name: name for name in ("start", "offered", "service level %", "aht")}
    columns |= {"abandoned": "abandoned"} if with_abandons else {}
    found = calibrated(rewritten(ROWS[:120], **columns, agents=lambda row: row["agents"] / 4), 20)
    assert found.scenario.availability == 2
    assert "implausible_availability" in codes(found)


def test_chance_makes_no_day_unusual_on_a_quiet_line():
    calls = [4, 4, 5, 4, 4, 4, 9, 4, 5, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4]

    def with_volume(factor):
        rows = (
            f"2026-03-{day:02} {hour}:00,{factor * (count // 2 + count % 2 * (hour - 10))},240"
            for day, count in enumerate(calls, 2)
            for hour in (10, 11)
        )
        return codes(calibrated("\n".join(["Start,Offered,AHT", *rows]).encode()))

    assert "unusual_days" in with_volume(100)
    assert "unusual_days" not in with_volume(1)


def test_a_mistyped_role_is_answered_with_a_reports_roles():
    with pytest.raises(bh.InputError, match="staffed_time"):
        bh.read_report(b"start,calls\n2026-03-02 10:00,90", bh.FileOptions({"agnets": "calls"}))
