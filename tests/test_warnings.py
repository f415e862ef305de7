"""Each warning code has a request that raises it, and a near miss that does not.

A case is a function of one input, with the value that raises the warning and then the value that
does not. The tests read codes only, so that messages can be reworded freely.
"""

import ast
import datetime as dt
import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

import busyhour as bh
from busyhour.errors import Caveat
from busyhour.files.groups import read_groups
from samples.made_up import FIRST_DAY, as_profile, call_log, history, two_peaks
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.core.peakedness import PeakednessRequest
from schemas.core.variance_profile import VarianceProfileRequest
from tests.building import UNIT, codes, scenario, station
from tests.commands import run

ROOT = Path(__file__).parents[1]
PACKAGES = ("busyhour", "schemas", "service", "workers")
LEVEL = bh.ServiceLevel(0.1)
EIGHTY = bh.Targets(0.8)
FADING = bh.ForecastCorrelation(24, 0.3)
REPEATED = bh.RandomlyRepeated(0.5)


def steady(rate, servers=10, method="auto", **fields):
    return bh.delay_probability(replace(scenario(rate), **fields), servers, LEVEL, method)


def day(volumes, servers, patience=None, open=None, **profile):
    callers = scenario(bh.Intervals(6, volumes, **profile), patience=patience)
    return bh.delay_profile(callers, servers, LEVEL, open=open)


def plan(profile, targets=EIGHTY, level=LEVEL, patience=None):
    return bh.staffing(scenario(profile, patience=patience), targets, level)


def shifts(volumes, length, max_count=None):
    callers = scenario(bh.Intervals(3, volumes), patience=UNIT)
    return bh.shifts(callers, [bh.ShiftType("a", length, max_count=max_count)], EIGHTY, LEVEL)


def cover(required, *breaks):
    return bh.shift_cover(1800, required, [bh.ShiftType("a", 3600, 0, 0, breaks=breaks)])


def centre(rates=(2, 1), servers=(3, 3), answer_within=0.1, patience=UNIT):
    """Return two queues, with a group for the first and a group for both."""
    queues = [
        bh.Queue(name, scenario(rate, patience=patience), answer_within)
        for name, rate in zip("ab", rates, strict=True)
    ]
    groups = [
        bh.Group("first", [bh.Skill("a")], np.atleast_1d(servers[0]).tolist()),
        bh.Group("both", [bh.Skill("a", 2), bh.Skill("b")], np.atleast_1d(servers[1]).tolist()),
    ]
    return bh.Centre(queues, groups)


def with_skills(**fields):
    return bh.multi_skill_delay(centre(**fields), precision=0.05)


def skills_plan(answer_within):
    targets = dict.fromkeys("ab", EIGHTY)
    return bh.multi_skill_staffing(centre(answer_within=answer_within), targets, precision=0.1)


def line(utilization, method="auto"):
    stations = [bh.Gamma(0.5, 2), bh.Exponential(utilization)]
    return bh.tandem_wait(bh.Arrivals(bh.Constant(1)), stations, method)


def loop(share):
    return bh.Network([station("a", 1, UNIT, 2, a=share)])


def wave(period):
    return scenario(bh.Sinusoid(20, 10, period))


FORMULAS = [
    ("ignored", lambda p: steady(8, method="erlang_c", patience=p), UNIT, None),
    ("low_load", lambda r: bh.peakedness(scenario(r, UNIT, REPEATED), "heavy_traffic"), 20, 50),
    (
        "correlations_only",
        lambda d: bh.peakedness(scenario(500, UNIT, d), "correlation"),
        bh.Earma(0.5, 0.5),
        REPEATED,
    ),
    ("fast_rate", lambda period: bh.variance_profile(wave(period), method="psa"), 20, 200),
    ("fast_rate", lambda period: bh.peak_congestion(wave(period), method="expansion"), 6, 13),
    (
        "negative_rate",
        lambda c: bh.variance_profile(scenario(bh.Polynomial([c, 2])), [0]),
        5,
        15,
    ),
    ("rough_method", lambda n: steady(n - 10, n, "halfin_whitt"), 90, 110),
    ("rough_method", lambda method: line(0.8, method), "qna", "auto"),
    ("mol_overloaded", lambda n: bh.peak_congestion(wave(10 * np.pi), n), 35, 36),
    (
        "outside_range",
        lambda scv: steady(80, 90, "formula", service=bh.Lognormal(1, scv)),
        4.1,
        3.9,
    ),
    (
        "outside_range",  # A negative correlation cannot be simulated.
        lambda c: steady(8, dependence=bh.Correlations([c])),
        -0.05,
        0.05,
    ),
    ("unstable", steady, 10, 9.9),
    ("unstable", lambda v: day([v, 60], [10], periodic=True), 61, 50),
    ("unstable", lambda n: bh.peak_congestion(wave(10), n), 20, 23),
    (
        "unstable",
        lambda m: bh.departure_rate(scenario(10), downstream=UNIT.with_mean(m)),
        0.11,
        0.09,
    ),
    ("unstable", lambda rate: with_skills(rates=(2, rate), patience=None), 3.5, 1.5),
    ("stranded", lambda n: day([50, 5], [10, n]), 0, 1),
    (
        "stranded",
        lambda n: with_skills(
            rates=[bh.Intervals(6, [12, 6])] * 2, servers=(3, [3, n]), patience=None
        ),
        0,
        1,
    ),
    ("opens_empty", lambda length: plan(bh.Intervals(length, [10 * length] * 4)), 1, 3),
    ("calls_without_agents", lambda count: day([40], [10], in_progress=count), 11, 10),
    ("calls_while_closed", lambda v: day([40, v], [10], open=[True, False]), 1, 0),
    (
        "busiest_day",
        lambda patience: bh.staffing(
            scenario(9, forecast_cv=0.2, patience=patience),
            bh.Targets(max_average_speed_of_answer=0.1),
        ),
        None,
        UNIT,
    ),
    (
        "overtime",
        lambda count: plan(bh.Intervals(4, [40] * count), level=bh.ServiceLevel(8)),
        2,
        60,
    ),
    (
        "lasting_error",
        lambda cv: bh.staffing(
            scenario(bh.Intervals(4, [40] * 4, periodic=True), forecast_cv=cv),
            EIGHTY,
            bh.ServiceLevel(16),
        ),
        0.1,
        0,
    ),
    ("few_lines", lambda lines: steady(5, lines=lines), 9, 10),
    ("many_blocked", lambda rate: steady(rate, lines=10), 6.4, 6),
    (
        "first_attempts",
        lambda r: steady(8, patience=UNIT, redial=r),
        bh.Redial(0.9),
        bh.Redial(0.01),
    ),
    ("endless_redials", lambda r: steady(r, patience=UNIT, redial=bh.Redial(1)), 10.5, 9.5),
    ("counterproductive_chats", lambda factor: steady(5, concurrency=(1, factor)), 2.1, 2),
    ("unserved", lambda n: with_skills(servers=(3, n)), 0, 1),
    (
        "imprecise",  # The rule of three bounds the half-width of a queue that has few calls.
        lambda rate: bh.multi_skill_delay(centre(rates=(2, rate)), precision=0.05),
        1e-7,
        1e-3,
    ),
    ("keeps_pace", skills_plan, 300, 1),
    ("rough_method", lambda method: bh.network_delay(loop(0.1), method), "qna", "auto"),
    ("unstable", lambda share: bh.network_delay(loop(share)), 0.6, 0.4),
    (
        "ignored",
        lambda p: bh.network_delay(bh.Network([station("a", 1, UNIT, None, p)])),
        UNIT,
        None,
    ),
    ("shortfall", lambda most: shifts([20] * 4, 12, most), 6, 12),
    ("outside_hours", lambda volumes: shifts(volumes, 9), [20, 0, 20], [20, 1, 20]),
    ("uncovered_interval", cover, [4, 4, 1], [4, 4, 0]),
    ("uneven_cover", lambda latest: cover([4, 4], bh.Break(900, 0, latest)), 0, 2700),
    (
        "near_capacity",
        lambda n: bh.departure_rate(scenario(100), servers=[n], method="fluid"),
        114,
        116,
    ),
    (
        "not_poisson",
        lambda mean: bh.departure_rate(
            scenario(100, interarrival=bh.Hyperexponential(1, 4)), downstream=UNIT.with_mean(mean)
        ),
        0.0095,
        0.003,
    ),
]


def forecast(text, **how):
    return bh.read_forecasts(text.encode(), **how)


def two_rows(headings, first, second):
    return forecast(f"{headings}\n{first}\n{second}")


def log(headings, first, second, **options):
    text = f"start,{headings}\n2026-04-14 09:00:05,{first}\n2026-04-14 09:01:05,{second}\n"
    return bh.read_calls(text.encode(), bh.FileOptions(**options))


def groups(heading):
    text = f"Group,Sales,{heading}\nA,x,x\n"
    return SimpleNamespace(warnings=read_groups(text.encode(), ["Sales", "Help"], [0])[1])


SATURDAY = "Date,Calls\n2026-04-18,90"
HALF_HOURS = "time,calls\n9:00,5\n9:30,6"


FILES = [
    (
        "utc_times",
        lambda z: forecast(f"start,calls\n2026-03-02T09:00:00{z},1\n2026-03-02T09:30:00{z},2\n"),
        "Z",
        "+01:00",
    ),
    (
        "daily_totals",
        lambda hours: forecast(SATURDAY + "\n2026-04-19,80", opening=hours),
        None,
        "8-20",
    ),
    ("gaps", lambda time: forecast(f"{HALF_HOURS}\n{time},7"), "10:30", "10:00"),
    (
        "handled_only",
        lambda h: two_rows(f"time,{h}", "9:00,5", "9:30,6"),
        "calls handled",
        "calls offered",
    ),
    ("ignored", lambda hours: forecast(HALF_HOURS, opening=hours), "8-20", None),
    ("no_data", lambda calls: forecast(f"{HALF_HOURS}\n10:00,{calls}\n10:30,7"), "", "0"),
    (
        "odd_handle_times",
        lambda t: forecast(f"time,calls,aht\n9:00,5,200\n9:30,6,210\n10:00,5,{t}"),
        4400,
        4000,
    ),
    (
        "outside_weekdays",
        lambda d: forecast(SATURDAY, opening="8-20", weekdays=d),
        "mon-fri",
        "mon-sat",
    ),
    (
        "rows_set_aside",
        lambda talk: log("talk,outcome", "60,answered", f"{talk},answered"),
        "9O",
        "90",
    ),
    (
        "spread_evenly",
        lambda shape: forecast(SATURDAY, opening="8-10", shape=shape),
        None,
        bh.Intervals(3600, [1, 2], start="08:00"),
    ),
    ("partial_interval", lambda n: bh.read_forecasts(HALF_HOURS.encode(), None, n), 7200, 3600),
    ("unused_columns", groups, "Halp", "Help"),
    (
        "value_unmatched",
        lambda word: log("talk,outcome", "60,answered", "90,lost", values={"abandoned": [word]}),
        "gone",
        "lost",
    ),
]


FIVE_MINUTES = bh.Exponential(300)
SMALL_CENTRE = scenario(
    bh.Intervals(1800, two_peaks(40, 6)), bh.Exponential(240), patience=bh.Exponential(100)
)


def fitted(days=10, factors=None, **fields):
    return bh.fit(bh.read_calls(call_log(replace(SMALL_CENTRE, **fields), days, factors=factors)))


def rounded_to(tick):
    seconds = np.sort(np.random.default_rng(1).integers(0, 8 * 3600, 400)) // tick * tick
    rows = [f"{start},200" for start in np.datetime64("2026-04-14T08:00:00") + seconds]
    return bh.fit(bh.read_calls("\n".join(["start,handle_time", *rows]).encode()))


@cache
def achieved(calls, agents, availability, answer_within, patience):
    """Return what Erlang's formulas say of a half hour of four-minute calls."""
    callers = scenario(calls / 1800, bh.Exponential(240 / availability), patience=patience)
    return bh.delay_probability(callers, agents, bh.ServiceLevel(answer_within))


def calibrated(
    days=12,
    availability=lambda day, slot: 0.9,
    agents=16,
    answer_within=20,
    patience=FIVE_MINUTES,
    edit=lambda day, slot, row: row,
    heading="service level %",
    hold_out=0,
):
    """Calibrate on a report that has no randomness, so that only what a case changes is doubtful.

    `availability` and `edit` are called with the number of the day and of its half hour.
    """
    lines = [f"start,offered,answered,{heading},asa,aht,agents"]
    for day, slot in np.ndindex(days, 12):
        calls = 88 + day % 3 * 4
        seen = achieved(calls, agents, availability(day, slot), answer_within, patience)
        row = {
            "offered": calls,
            "answered": calls * (1 - seen.abandon_probability),
            "level": 100 * seen.service_level,
            "asa": seen.average_speed_of_answer,
            "aht": 240,
            "agents": agents,
        }
        start = np.datetime64("2026-03-02T08:00") + 1440 * day + 30 * slot
        figures = [f"{value:.2f}" for value in edit(day, slot, row).values()]
        lines.append(",".join([str(start), *figures]))
    return bh.calibrate(bh.read_report("\n".join(lines).encode()), 20, hold_out=hold_out)


def with_one_interval(**changes):
    return calibrated(edit=lambda day, slot, row: row | changes if (day, slot) == (5, 6) else row)


def with_one_day(change):
    return calibrated(21, edit=lambda day, slot, row: row | change(row) if day == 5 else row)


def fully_known(known):
    text = "start,offered,answered,aht,asa,agents\n" + "".join(
        f"2026-03-0{day} {hour}:00,180,172,240,{9 + day},15\n"
        for day in (2, 3)
        for hour in (10, 11)
    )
    return bh.calibrate(bh.read_report(text.encode()), 20, known=known)


def staffed_by_the_command(name):
    """A command prints messages without their codes, so the warnings are seen as they are built."""
    build = Caveat.__post_init__
    with patch.object(Caveat, "__post_init__", autospec=True, side_effect=build) as built:
        done = run("staff", ROOT / "samples" / name)
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(warnings=[call.args[0] for call in built.call_args_list])


FITS = [
    ("few_days", fitted, 9, 10),
    ("unusual_days", lambda factor: fitted(factors={3: factor}), 2.5, 1.05),
    ("weekdays_differ", lambda f: fitted(40, {day: f ** (day % 5) for day in range(40)}), 1.15, 1),
    ("no_patience", lambda patience: fitted(patience=patience), None, SMALL_CENTRE.patience),
    ("poor_service_fit", lambda s: fitted(service=s), bh.Empirical([60, 420]), bh.Gamma(240, 0.56)),
    ("coarse_times", rounded_to, 120, 60),
    ("few_days", calibrated, 9, 10),
    (
        "unusual_days",
        lambda f: with_one_day(
            lambda row: {name: f * row[name] for name in ("offered", "answered")}
        ),
        0.3,
        0.8,
    ),
    ("assumed", fully_known, None, SMALL_CENTRE),
    ("no_agents", lambda n: with_one_interval(agents=n), 0, 12),
    ("outage", lambda n: with_one_interval(answered=n, level=0), 5, 50),
    ("odd_days", lambda points: with_one_day(lambda row: {"level": row["level"] - points}), 30, 4),
    (
        "implausible_availability",
        lambda a: calibrated(availability=lambda *_: a, agents=21),
        0.65,
        0.75,
    ),
    ("vague_availability", calibrated, 2, 3),
    (
        "availability_drifts",
        lambda by: calibrated(availability=lambda day, _: 0.9 - by * (day >= 6)),
        0.06,
        0.015,
    ),
    (
        "availability_by_time_of_day",
        lambda by: calibrated(availability=lambda _, slot: 0.9 - by * (slot >= 8)),
        0.08,
        0.01,
    ),
    ("doubtful_threshold", lambda seconds: calibrated(answer_within=seconds), 90, 20),
    (
        "doubtful_threshold",
        lambda seconds: calibrated(heading=f"service level {seconds} seconds"),
        30,
        20,
    ),
    (
        "erlang_c_better",  # In the days held out, the centre becomes as Erlang C describes it.
        lambda a: calibrated(
            availability=lambda day, _: a if day >= 9 else 0.985, patience=None, hold_out=3
        ),
        1.0,
        0.985,
    ),
    ("mean_day", staffed_by_the_command, "calls.csv", "forecast.csv"),
]


def without_per(kind, rate, mean, **fields):
    body = {"arrivals": {"rate": rate}, "service": {"type": "exponential", "mean": mean}, **fields}
    answer = kind.model_validate_json(json.dumps(body)).answer()
    return kind.answer_schema.model_validate_json(answer)


def in_seconds(**arrivals):
    body = {"arrivals": arrivals, "service": {"type": "exponential", "mean": 258}}
    answer = VarianceProfileRequest.model_validate_json(
        json.dumps(body | {"method": "exact"})
    ).answer()
    return VarianceProfileRequest.answer_schema.model_validate_json(answer)


def with_half_life(half_life):
    fading = {"half_life": half_life, "floor": 0.3}
    return in_seconds(profile=intervals_of(900), forecast_cv=0.1, forecast_correlation=fading)


def intervals_of(length):
    return {"type": "intervals", "length": length, "volumes": [40, 130]}


UNITS = [
    ("rate_unit", lambda rate: without_per(PeakednessRequest, rate, 300), 10, 9),
    ("rate_unit", lambda mean: without_per(PeakednessRequest, 500, mean), 20, 19),
    ("rate_unit", lambda n: without_per(DelayProbabilityRequest, 100, 4, servers=n), 26, 27),
    ("time_unit", lambda per: in_seconds(rate=428, per=per), 30, 60),
    ("time_unit", lambda length: in_seconds(profile=intervals_of(length)), 15, 900),
    ("time_unit", lambda rate: in_seconds(rate=rate, per=15), 40, 1),
    ("time_unit", with_half_life, 4, 1800),
]


def next_week(weeks=6, days=7, last_monday=1.0, holidays=()):
    calls = history(0, weeks, cv=0.05)[0]
    calls[-7] *= last_monday
    dates = [FIRST_DAY + dt.timedelta(days=day) for day in holidays]
    return bh.volume_forecast(as_profile(calls), days, holidays=dates)


def ending_at(hour):
    profile = as_profile(history(0, 4)[0][:-3])
    return bh.volume_forecast(replace(profile, volumes=profile.volumes[: 2 * (hour - 24)]))


def today(cv=0.1, correlation=FADING):
    forecast = bh.Intervals(6, [60] * 3)
    return scenario(forecast, patience=UNIT, forecast_cv=cv, forecast_correlation=correlation)


def at_noon(so_far):
    return bh.intraday(today(), [60], EIGHTY, LEVEL, service_level_so_far=so_far)


def noted_by(*arguments):
    """Return a warning for each of the notes that a command prints, by the codes of NOTES."""
    notes = run(*arguments, cwd=ROOT / "samples").stderr
    return SimpleNamespace(
        warnings=[Caveat(code, "") for code, text in NOTES.items() if text in notes]
    )


def undated(days):
    profile = bh.Intervals(6 * 3600, [0, 300, 300, 0] * days, start="00:00")
    week = scenario(profile, bh.Exponential(200), forecast_cv=0.1)
    return bh.intraday(week, [300], EIGHTY, bh.ServiceLevel(20))


NOTES = {
    "looks_like_history": "looks like a history",
}
FORECASTS = [
    ("partial_day", ending_at, 12, 20),
    ("short_history", next_week, 2, 3),
    ("long_lead", lambda days: next_week(days=days), 35, 21),
    ("unusual_days", lambda factor: next_week(last_monday=factor), 2, 1.1),
    ("unknown_holiday", lambda days: next_week(holidays=days), [43], [8, 43]),
    ("no_forecast_error", lambda cv: bh.reforecast(today(cv).arrivals, [70]), 0, 0.01),
    ("one_factor", lambda each: bh.reforecast(today(0.1, each).arrivals, [70]), None, FADING),
    ("outage", lambda calls: bh.reforecast(today().arrivals, [calls]), 0, 30),
    ("far_from_forecast", lambda calls: bh.reforecast(today().arrivals, [calls]), 120, 100),
    ("far_from_forecast", lambda calls: bh.reforecast(today().arrivals, calls), [1, 110], [45, 75]),
    ("assumed_day", undated, 2, 1),
    (
        "assumed_schedule",
        lambda given: bh.intraday(today(), [60], EIGHTY, LEVEL, servers=given),
        None,
        [9],
    ),
    ("assumed_so_far", at_noon, None, 0.8),
    ("day_out_of_reach", at_noon, 0.3, 0.6),
    (
        "looks_like_history",
        lambda file: noted_by("staff", file, "--method", "erlang_c"),
        "report.csv",
        "roster.csv",
    ),
]

CASES = FORMULAS + FILES + FITS + UNITS + FORECASTS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "ask", "raising", "near_miss"), CASES, ids=[case[0] for case in CASES]
)
def test_a_warning_is_raised_and_a_near_miss_is_not_warned_of(code, ask, raising, near_miss):
    assert code in codes(ask(raising))
    assert code not in codes(ask(near_miss))


def is_passed_on(code):
    return code is not None and ast.unparse(code).endswith((".code", "['code']"))


def codes_in(source):
    """Yield the code of each warning that a module builds, or the place of one that is unclear.

    A warning is built by `Caveat`, or a table's `warn` or `guess`. Its code is a literal, a key of
    a dictionary in the same function, or is passed on from a parameter or another warning.
    """
    tree = ast.parse(source)
    parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call):
            continue
        name = getattr(call.func, "id", getattr(call.func, "attr", None))
        if name not in ("Caveat", "warn", "guess"):
            continue
        if ast.unparse(call.func) == "printing.warn":
            continue
        code = call.args[0] if call.args else {k.arg: k.value for k in call.keywords}.get("code")
        scope = call
        while not isinstance(scope, ast.FunctionDef | ast.Module):
            scope = parents[scope]
        keys = [key for each in ast.walk(scope) if isinstance(each, ast.Dict) for key in each.keys]
        if isinstance(code, ast.Constant):
            yield code.value
        elif is_passed_on(code) or getattr(scope, "name", None) in ("warn", "guess"):
            continue
        elif keys and all(isinstance(key, ast.Constant) for key in keys):
            yield from (key.value for key in keys)
        else:
            yield f"an unclear code in {ast.unparse(call)}"


@cache
def codes_in_the_source():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    return {code for path in paths for code in codes_in(path.read_text())}


def test_every_code_in_the_source_has_a_case_and_no_case_is_left_over():
    assert codes_in_the_source() == {case[0] for case in CASES}


def test_every_code_is_listed_in_the_manual():
    """A code is listed if it opens a row of a table whose first heading is code or warning."""
    listed = set()
    for page in ROOT.glob("docs/**/*.md"):
        for table in re.findall(
            r"^\| (?:code|warning) \|.*\n((?:\|.*\n)+)", page.read_text(), re.M
        ):
            for row in table.splitlines():
                listed.update(re.findall(r"`(\w+)`", row.split("|")[1]))
    assert sorted(codes_in_the_source() - listed) == []
