"""The page, the command and the route give the same plan for the same file."""

import csv
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.commands import run

SAMPLES = Path(__file__).parents[2] / "samples"

# The defaults, as the fields of a request.
ERROR = {"forecast_cv": 0.2, "forecast_correlation": {"half_life": 7200, "floor": 0.35}}
FIELDS = {
    "patience": {"type": "exponential", "mean": 360},
    "availability": 0.9,
    "answer_within": 20,
    "hours_per_week": 40,
}
TARGETS = {"targets": {"service_level": 0.8}, "shrinkage": 0.3}

LULL = "time,calls,aht\n9:00,60,240\n9:30,60,240\n10:00,0,240\n10:30,60,240\n11:00,60,240\n"
MISSING_ROWS = "start;calls;aht\n" + "".join(
    f"{day}.04.2026 {hour}:{minute};{30 + 7 * hour},5;4:{10 + hour}\n"
    for day in (13, 14)
    for hour in (9, 10, 12, 13)
    for minute in ("00", "30")
    if (day, hour, minute) != (14, 9, "30")
)
UNEVEN_QUEUES = (
    "queue,time,calls,aht\n"
    "Sales,9:00,40,300\nSales,9:30,55,320\nSales,10:00,0,0\n"
    "Support,9:30,80,150\nSupport,10:00,0,0\nSupport,10:30,70,180\n"
    "Billing,11:00,12,600\nBilling,11:30,9,500\n"
)
ONE_ROW = "start,end,calls,aht\n9:00,9:30,100,600\n"


def by_route(client, route, text, query=None, **fields):
    """Return the file's forecast, and the answer for it, as a program would get them."""
    read = client.post("/forecast", content=text, params=query).json()
    forecast = read["total"] or read["forecasts"][0]
    body = FIELDS | {
        "arrivals": {"profile": forecast["profile"]} | ERROR,
        "service": {"type": "exponential", "mean": forecast["mean_handle_time"] or 240},
    }
    if route == "/delay-profile":
        body["servers"] = forecast["servers"]
    return forecast, client.post(route, json=body | fields).raise_for_status().json()


def by_command(folder, command, text, *flags):
    (file := folder / "forecast.csv").write_text(text)
    done = run(command, file, *flags, "--format", "json")
    assert done.returncode == 0, done.stderr
    (plan,) = json.loads(done.stdout)["plans"]
    return plan


def give(page, text, name="forecast"):
    file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.set_input_files(f"#{name}-file", file)


def on_page(page, source):
    """Return the FTE on show, and the columns of the page's download."""
    expect(page.locator("#actions")).to_be_visible()
    expect(page.locator("#source")).to_have_text(source)
    people = page.locator("#totals div", has_text="FTE").locator("dd")
    with page.expect_download() as download:
        page.click("#download")
    rows = list(csv.reader(Path(download.value.path()).read_text().splitlines()))
    columns = {heading: cells for heading, *cells in zip(*rows, strict=True)}
    return float(people.evaluate("(total) => total.firstChild.data")), columns


def numbers(cells):
    return [float(cell) if cell else None for cell in cells]


def assert_same(names, shown, commanded, routed):
    """`names` gives the page's heading for each field that is compared."""
    people, columns = shown
    for field, heading in names.items():
        assert commanded[field] == pytest.approx(routed[field], abs=1e-12), field
        assert numbers(columns[heading]) == pytest.approx(routed[field], abs=1e-6), field
    assert commanded["fte"] == routed["fte"]
    assert people == pytest.approx(routed["fte"]["people"], abs=0.051)


PLAN = {
    "agents": "Agents",
    "scheduled_agents": "To schedule",
    "erlang_c_agents": "Erlang C",
    "service_level": "Service level",
}


@pytest.mark.parametrize(
    ("text", "is_staffed"),
    [
        ((SAMPLES / "forecast.csv").read_text(), [1] * 24),
        (LULL, [1] * 5),
        (MISSING_ROWS, [1, 1, 1, 1, 0, 0, 1, 1, 1, 1] + [0] * 38 + [1, 1, 1, 1, 0, 0, 1, 1, 1, 1]),
        (ONE_ROW, [1]),
    ],
    ids=["sample", "lull", "missing rows", "one row"],
)
def test_a_forecast(page, client, tmp_path, text, is_staffed):
    give(page, text)
    _, routed = by_route(client, "/staffing", text, **TARGETS)
    commanded = by_command(tmp_path, "staff", text)
    assert_same(PLAN, on_page(page, "mine.csv"), commanded, routed)
    assert [min(agents, 1) for agents in routed["agents"]] == is_staffed


def test_one_click_or_one_flag_gives_the_textbook_model(page, tmp_path):
    give(page, LULL)
    for is_textbook in (True, False):
        page.set_checked("#textbook", is_textbook)
        commanded = by_command(tmp_path, "staff", LULL, *["--textbook"] * is_textbook)
        expect(page.locator("#assumed button")).to_have_text(list(commanded["assumed"].values()))
        assert numbers(on_page(page, "mine.csv")[1]["Agents"]) == commanded["agents"]
        assert page.input_value("#patience") == ("" if is_textbook else "360")


def test_a_daily_target_with_a_minimum_of_agents(page, client, tmp_path):
    give(page, MISSING_ROWS)
    page.select_option("#window", "day")
    page.click("#more summary >> nth=0")
    page.fill("#min-agents", "3")
    page.fill("#floor", "50")
    targets = {"service_level": 0.8, "window_length": 86400, "min_interval_service_level": 0.5}
    fields = TARGETS | {"targets": targets, "min_agents": 3, "infer_open": True}
    _, routed = by_route(client, "/staffing", MISSING_ROWS, **fields)
    flags = "--window day --min-interval-service-level 0.5 --min-agents 3"
    commanded = by_command(tmp_path, "staff", MISSING_ROWS, *flags.split())
    assert_same(PLAN, on_page(page, "mine.csv"), commanded, routed)
    assert (routed["agents"][20], routed["agents"][49] >= 3) == (0, True)


def test_queues_added_together(page, client, tmp_path):
    give(page, UNEVEN_QUEUES)
    page.select_option("#queue", "all")
    total, routed = by_route(client, "/staffing", UNEVEN_QUEUES, {"add_queues": True}, **TARGETS)
    commanded = by_command(tmp_path, "staff", UNEVEN_QUEUES, "--add-queues")
    assert_same(PLAN, on_page(page, "mine.csv: all queues"), commanded, routed)
    assert total["profile"]["volumes"] == [40, 135, 0, 70, 12, 9]


@pytest.mark.parametrize(
    ("opening", "weekdays", "intervals"),
    [("08:00-17:45", "", 39), ("06:00-06:00", "", 48), ("09:00-12:00", "mon-fri", 4 * 48 + 6)],
)
def test_a_total(page, client, tmp_path, opening, weekdays, intervals):
    page.check("#from-totals")
    page.select_option("#weekdays", weekdays)
    for control, time in zip(("#opens", "#closes"), opening.split("-"), strict=True):
        page.fill(control, time)
    text = f"{'Week' if weekdays else 'Date'},Calls\n2026-04-13,3000\n"
    query = {"opening": opening, "day_shape": "two_peaks"} | (
        {"weekdays": weekdays} if weekdays else {}
    )
    forecast, routed = by_route(client, "/staffing", text, query, **TARGETS)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in query.items()]
    commanded = by_command(tmp_path, "staff", text, "--aht", 240, *flags)
    assert_same(PLAN, on_page(page, "Your total"), commanded, routed)
    volumes = forecast["profile"]["volumes"]
    assert (len(volumes), sum(volumes)) == (intervals, pytest.approx(3000))


def test_a_roster(page, client, tmp_path):
    text = "time,calls,aht,agents\n9:00,60,240,12\n9:30,70,250,11\n10:00,0,0,0\n10:30,50,240,9\n"
    page.get_by_role("link", name="Check a roster").click()
    give(page, text, "roster")
    page.fill("#roster-shrinkage", "10")
    _, routed = by_route(client, "/delay-profile", text, shrinkage=0.1, infer_open=True)
    commanded = by_command(tmp_path, "predict", text, "--shrinkage", 0.1)
    names = {"servers": "Agents", "service_level": "Service level"}
    assert_same(names, on_page(page, "mine.csv"), commanded, routed)
    assert routed["servers"] == pytest.approx([10.8, 9.9, 0, 8.1])


def test_shifts(page, client, tmp_path):
    text = (SAMPLES / "forecast.csv").read_text()
    page.get_by_role("link", name="Make shifts").click()
    give(page, text)
    page.get_by_label("First start, row 2").fill("09:00")
    lunch = {"length": 1800, "earliest": 10800, "latest": 18000}
    types = [
        {"name": "full time", "length": 28800, "cost": 8, "breaks": [lunch]},
        {"name": "part time", "length": 14400, "cost": 4, "daily_starts": {"first": "09:00"}},
    ]
    fields = TARGETS | {"shift_types": types, "shrinkage_includes_breaks": True}
    _, routed = by_route(client, "/shifts", text, **fields)
    (sheet := tmp_path / "types.csv").write_text(
        "Name,Hours,First start,Breaks\nfull time,8,,30 min 3-5\npart time,4,09:00,\n"
    )
    commanded = by_command(tmp_path, "shifts", text, "--shift-types", sheet)
    people, columns = on_page(page, "mine.csv")
    assert commanded["shifts"] == routed["shifts"]
    assert list(zip(columns["Shift"], numbers(columns["People"]), strict=True)) == [
        (each["type"], each["count"]) for each in routed["shifts"]
    ]
    assert_same({}, (people, columns), commanded, routed)
    assert min(each["start"] for each in routed["shifts"] if each["type"] == "part time") >= 3600


def test_a_call_flow(page, client, tmp_path):
    page.get_by_role("link", name="Call flow").click()
    give(page, LULL)
    shown_fte, columns = on_page(page, "mine.csv")
    expect(page.locator("svg .step")).to_have_count(4)
    expect(page.locator("svg .arrow")).to_have_count(4)
    (tmp_path / "stations.csv").write_text(
        "Station,Agents,Handle time,Answer within,Menu,Front line,Experts,Call back later\n"
        "Menu,none,45,,,80%,,\nFront line,,240,,,,25%,10%\nExperts,,720,60,,,,\n"
        "Call back later,none,2400,,100%,,,\n"
    )
    commanded = by_command(tmp_path, "staff", LULL, "--stations", tmp_path / "stations.csv")
    page.click("#copy")
    request = json.loads(page.input_value("#copied").splitlines()[1])
    routed = client.post("/network-staffing", json=request).raise_for_status().json()
    for own, expected in zip(commanded["stations"][1:3], routed["stations"][1:3], strict=True):
        assert own["agents"] == expected["agents"] == numbers(columns[f"{own['name']}: Agents"])
        assert own["service_level"] == pytest.approx(expected["service_level"], abs=1e-9)
    assert shown_fte == pytest.approx(commanded["fte"]["people"], abs=0.051)
    bottleneck = routed["stations"][routed["bottleneck"]]["name"]
    expect(page.locator("svg .bottleneck .name")).to_have_text(bottleneck)
