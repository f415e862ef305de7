"""The reader says what it knows and what it guessed, checks for sense, and learns a layout."""

import datetime as dt
import io
import json
from dataclasses import asdict

import numpy as np
import openpyxl
import pytest

import busyhour as bh
from busyhour.files.alignment import align_forecasts
from busyhour.files.tables.presets import presets
from tests.building import codes
from tests.busyhour.files.test_calls import LOGS
from tests.busyhour.files.test_forecasts import PLAIN, SHAPES

CALLS = [12, 30, 7, 21, 44, 16, 9, 38]
MEANS = [310, 290, 305, 280, 300, 320, 285, 295]


def read(text, interval=None, **options):
    data = text.encode() if isinstance(text, str) else text
    return bh.read_forecasts(data, bh.FileOptions(**options), interval)


def log(text, **options):
    return bh.read_calls(text.encode(), bh.FileOptions(**options))


def hourly(headings, *columns):
    rows = [
        ",".join(map(str, (f"{8 + i}:00", *row)))
        for i, row in enumerate(zip(*columns, strict=True))
    ]
    return "\n".join([f"Time,{headings}", *rows])


def by_minute(headings, *columns):
    starts = np.datetime64("2026-04-14T08:00:07") + 61 * np.arange(len(columns[0]))
    rows = [",".join(map(str, row)) for row in zip(starts, *columns, strict=True)]
    return "\n".join([f"Start,{headings}", *rows])


def bases(found):
    return {each.heading: (each.role, each.basis) for each in found.reading.columns}


def said(found, code):
    return " ".join(each.message for each in found.warnings if each.code == code)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


def test_each_role_has_its_basis_and_only_a_guess_is_warned_of_or_refused():
    text = hourly("Kolik,Jak,Note", CALLS, MEANS, "abcdefgh")
    answer = read(text, columns={"handle_time": "Jak"})
    assert bases(answer) == {
        "Time": ("time", "heading"),
        "Kolik": ("volume", "values"),
        "Jak": ("handle_time", "option"),
        "Note": (None, None),
    }
    assert "'Kolik'" in said(answer, "guessed_column")
    with pytest.raises(bh.InputError, match=r"would need a guess.*'Kolik'.*volume=2"):
        read(text, columns={"handle_time": "Jak"}, strict=True)
    assert not read(text, columns={"handle_time": "Jak", "volume": "2"}, strict=True).warnings


@pytest.mark.parametrize("heading", ["Rainfall", "ServiceLevel", "Occupancy"])
def test_a_column_of_fractions_is_not_the_time_of_day(heading):
    text = f"Date,Calls,{heading}\n2026-03-16,70,0.612776\n2026-03-17,60,0.957691"
    assert read(text).forecasts[0].profile.length == 86400


@pytest.mark.parametrize("heading", ["Avg wait", "Cost", "Paid minutes", "Abandon probability"])
def test_values_never_make_a_volume_of_a_column_whose_heading_says_otherwise(heading):
    with pytest.raises(bh.InputError, match=f"recognised as volume.*'{heading}'"):
        read(hourly(heading, CALLS))


def test_a_constant_is_a_volume_only_if_its_heading_says_so():
    assert read(hourly("Calls", [50] * 8)).forecasts[0].profile.volumes == [50] * 8
    assert read(hourly("Seats,Sales", [50] * 8, CALLS)).forecasts[0].profile.volumes == CALLS
    with pytest.raises(bh.InputError, match="recognised as volume"):
        read(hourly("Seats", [50] * 8))


def test_an_empty_role_quotes_its_candidates_until_it_is_ruled_out():
    text = hourly("Calls,CCT,Cost", CALLS, MEANS, MEANS)
    answer = read(text)
    assert said(answer, "unused_columns").startswith("Did not use column 'CCT' ('310'), which")
    assert "file" not in said(answer, "no_handle_times")
    assert "unused_columns" not in codes(read(text, columns={"handle_time": ""}))
    two_teams = read(hourly("Calls,AHT,North agents,South agents", CALLS, MEANS, CALLS, MEANS))
    assert "'South agents'" in said(two_teams, "unused_columns")
    assert two_teams.forecasts[0].servers is None


def test_times_that_rise_with_the_calls_are_totals_or_are_refused_if_called_means():
    talk = np.multiply(CALLS, MEANS)
    answer = read(hourly("Calls,Talk,ACW", CALLS, talk, np.multiply(CALLS, 20)))
    assert answer.forecasts[0].profile.handle_times == [each + 20 for each in MEANS]
    assert bases(answer)["ACW"] == ("total_wrap_up", "values")
    with pytest.raises(bh.InputError, match=r"'AHT' rises with the calls.*total_handle_time=3"):
        read(hourly("Calls,AHT", CALLS, talk))
    named = read(hourly("Calls,AHT", CALLS, talk), columns={"total_handle_time": "3"})
    assert named.forecasts[0].profile.handle_times == MEANS


def test_means_are_not_taken_for_totals_by_chance_or_across_queues():
    random = np.random.default_rng(1)
    for count in random.integers(4, 14, 150):
        calls = random.poisson(random.uniform(3, 60), count) + 1
        means = (300 * random.gamma(calls, 1 / calls)).round() + 20
        assert bases(read(hourly("Calls,Talk", calls, means)))["Talk"] == ("talk", "heading")
    rows = [f"{q},{h}:00,{n * f},{m * f}" for q, f in (("A", 1), ("B", 5)) for h, n, m in zip(range(8), CALLS, MEANS, strict=True)]  # fmt: skip
    assert not read("\n".join(["Queue,Time,Calls,AHT", *rows])).warnings


@pytest.mark.parametrize(("heading", "cell"), [("AHT (sec)", 249358), ("AHT", "69:15:58")])
def test_a_handle_time_of_days_is_refused_however_it_is_written(heading, cell):
    text = hourly(f"Calls,{heading}", [5, 6], [cell] * 2)
    with pytest.raises(bh.InputError, match="average handle time 249,358 seconds"):
        read(text)
    assert read(text, duration_unit="seconds").forecasts[0].profile.handle_times == [249358] * 2


def test_more_calls_answered_than_offered_are_refused_until_a_column_is_named():
    text = hourly("Offered,Answered,Abandoned", CALLS, MEANS, CALLS)
    with pytest.raises(bh.InputError, match=r"'Answered' and 'Abandoned' come to 1447%"):
        read(text)
    assert "counts_disagree" in codes(read(text, columns={"volume": "Offered"}))


def test_the_whole_column_decides_whether_it_is_a_direction():
    late = ["Incoming"] * 700 + ["Outgoing"] * 100
    assert len(log(by_minute("Talk,Kind of thing", [60] * 800, late)).arrival) == 700
    assert len(log(by_minute("Talk,Suunta", [60] * 800, late)).arrival) == 700
    places = ["In", "Out"] * 300 + ["Oslo", "Rome"] * 300
    found = log(by_minute("Talk,Suunta", [60] * 1200, places))
    assert (len(found.arrival), bases(found)["Suunta"]) == (1200, (None, None))
    assert "'Suunta'" in said(found, "unused_columns")


def test_many_unknown_directions_are_refused_and_can_be_called_internal():
    text = by_minute("Talk,Direction", [60] * 40, ["Inc", "Desk"] * 20)
    with pytest.raises(bh.InputError, match=r"'Desk' \(20 rows\).*internal=Desk"):
        log(text)
    assert len(log(text, values={"internal": ["Desk"]}).arrival) == 20


def test_a_sheet_with_rows_beats_an_empty_one_and_a_refusal_lists_the_others():
    assert read(workbook(Blank="start,calls,aht", Plan=PLAIN)).reading.sheet == "Plan"
    settings = "Starts,Paid minutes,Cost,Limit\n8:00,480,160,20\n9:00,240,90,10"
    with pytest.raises(bh.InputError, match=r"sheet 'Shifts'.* 'Week'. Set sheet"):
        read(workbook(Shifts=settings, Week="Time,Sales\n8:00,5\n9:00,7"))
    with pytest.raises(bh.InputError, match=r"in the sheet 'A'.*also has the sheet 'B'.*set sheet"):
        read(workbook(A="Time,Cost\n8:00,5\n9:00,7", B="Notes"))


WIDE = [
    "Time,Sales,Help,Total\n9:00,1,30,31\n9:30,2,4,6",
    ",Sales,,Help,\nTime,Calls,AHT,Calls,AHT\n9:00,1,60,30,90\n9:30,2,60,4,90",
    "Time,14/04/2026,15/04/2026,Total\n8:00,1,3,4\n9:00,2,4,6",
    hourly("Calls,Talk", CALLS, np.multiply(CALLS, MEANS)),
]


@pytest.mark.parametrize("text", [*SHAPES.values(), *WIDE])
def test_a_forecasts_layout_reads_it_again_without_any_guess(text):
    first = read(text)
    again = read(text, layout=json.dumps(asdict(first.reading.layout)), strict=True)
    assert repr(again.forecasts) == repr(first.forecasts)
    assert again.reading.layout == first.reading.layout
    assert "unused_columns" not in codes(again)


@pytest.mark.parametrize("text", LOGS.values())
def test_a_logs_layout_reads_it_again_without_any_guess(text):
    first = log(text)
    again = log(text, layout=asdict(first.reading.layout), strict=True)
    assert np.array_equal(again.handle, first.handle, equal_nan=True)
    assert np.array_equal(again.wait, first.wait)
    assert again.reading.layout == first.reading.layout


def test_a_layout_carries_its_decisions_to_a_file_that_could_not_show_them():
    layout = read("Start;Kolik\n13/04/2026 9:00;1,5\n13/04/2026 9:30;2").reading.layout
    later = read("Kolik\tStart\n1.180\t03/05/2026 9:00\n1.250\t03/05/2026 9:30", layout=layout)
    profile = later.forecasts[0].profile
    assert (profile.start, profile.volumes) == ("2026-05-03T09:00:00", [1180, 1250])
    grid = read(WIDE[2]).reading.layout
    assert (
        sum(read(WIDE[2].replace("/04/", "/05/"), layout=grid).forecasts[0].profile.volumes) == 10
    )


def test_the_first_format_of_a_layout_still_reads():
    stored = """{"format": 1, "columns": [{"heading": "Kdy", "role": "time"}, {"heading": "A",
        "role": null}, {"heading": "B", "role": "volume"}], "values": ["ignored=x"], "interval": 3600}"""
    answer = read("Kdy,A,B\n9:00,1,5\n9:30,2,7\n10:00,3,x\n10:30,4,2", layout=stored)
    assert answer.forecasts[0].profile.volumes == [12, 2]


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ("nonesuch", "use one of amazon_connect_forecast"),
        ("five9", "another kind of file"),
        ("avaya_cms", "'ACD Calls', given for the preset avaya_cms, matches no column"),
        ("{", "must be the `layout`"),
        ({"format": 2}, "upgrade"),
        ({"columns": [{"heading": 1}]}, "bad value for heading"),
        ({"columns": [{"heading": "cals", "role": "volume"}]}, "did you mean 'calls'"),
        ({"decimal": "dot"}, "bad value for decimal"),
        ({"year": 5}, "four digits"),
        ({"surprise": 1}, "must be the `layout`"),
    ],
)
def test_a_bad_layout_is_refused(layout, message):
    with pytest.raises(bh.InputError, match=message):
        read(PLAIN, layout=layout)


def test_vendors_are_recognised_and_a_presets_unit_needs_values_that_bear_it_out():
    known = {read(SHAPES[name]).reading.preset for name in ("amazon", "genesys", "calabrio", "nice", "avaya")}  # fmt: skip
    assert len(known & presets().keys()) == 5
    for scale in (1, 1000):
        found = log(by_minute("Total Queue,Total Handle", [9 * scale], [250 * scale]))
        assert (found.wait[0], found.handle[0]) == (9, 250)
        assert bases(found)["Total Handle"] == ("handle_time", "preset")
    assert log(by_minute("Talk Time,Work Time", [200], [50])).handle[0] == 250
    assert len(log(by_minute("Talk,Direction", [60] * 2, ["Call in", "Call out"])).arrival) == 1


def test_asterisks_events_become_calls():
    events = [
        (0, "NONE", "NONE", "QUEUESTART|"),
        (5, "1.1", "help", "ENTERQUEUE||555|1"),
        (9, "1.1", "help", "RINGNOANSWER|4000"),
        (10, "1.2", "help", "ENTERQUEUE||556|2"),
        (17, "1.1", "help", "CONNECT|12|1.3|3"),
        (50, "1.2", "help", "ABANDON|1|2|40"),
        (60, "1.4", "help", "ENTERQUEUE||557|1"),
        (90, "1.4", "help", "EXITWITHTIMEOUT|1|1|30"),
        (267, "1.1", "help", "COMPLETECALLER|12|250|1"),
        (300, "1.5", "help", "ENTERQUEUE||558|1"),
    ]
    text = "\n".join(
        f"{1776157200 + t}|{call}|{queue}|SIP/1|{rest}" for t, call, queue, rest in events
    )
    found = log(text, timezone="Europe/Paris")
    assert list(found.arrival % 86400 - 11 * 3600) == [5, 10]
    assert (list(found.wait), found.handle[0], list(found.answered)) == (
        [12, 40],
        250,
        [True, False],
    )
    assert "row 10" in said(found, "rows_skipped")


RECORDS = [
    {"start": f"2026-04-14 {t}", "n": {"calls": n}} for t, n in (("9:00", 1.125), ("9:30", 7))
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=2),
        json.dumps({"meta": {"tags": [{"a": 1}]}, "body": RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
        '{"time": ["9:00", "9:30"], "calls": [1.125, 7]}',
        '{"columns": ["time", "calls"], "data": [["9:00", 1.125], ["9:30", 7]]}',
        "time~calls\n9:00~1.125\n9:30~7.0",
    ],
)
def test_json_records_and_any_separator(text):
    assert read(text, separator="~").forecasts[0].profile.volumes == [1.125, 7]


@pytest.mark.parametrize("text", ["[]", '{"a": 1}', '[{"a": ', "[" * 100_000, '[{"\\ud800": 1}]'])
def test_json_without_usable_records_is_refused(text):
    with pytest.raises(bh.InputError) as refusal:
        read(text)
    assert str(refusal.value).encode()


@pytest.mark.parametrize(
    "text",
    [
        "Month,Day,Calls\nDec,31,5\nJan,1,7",
        "Month,Day,Calls\n12,31,5\n1,1,7",
        "Date,Calls\n31/12,5\n01/01,7",
        "Date,Calls\n1-Jan,7\n31-Dec,5",
        "Date,Calls\nDecember 31,5\nJanuary 1,7",
    ],
)
def test_dates_without_a_year_take_one_and_run_into_the_next(text):
    with pytest.raises(bh.InputError, match="set year"):
        read(text)
    assert read(text, year=2026).forecasts[0].labels == [
        "2026-12-31T00:00:00",
        "2027-01-01T00:00:00",
    ]


@pytest.mark.parametrize("interval", [300, 900, 2700, 3600, 7200, 86400])
def test_regrouping_conserves_calls_work_and_agent_time(interval):
    rows = [
        f"2026-04-14 {8 + i // 2}:{30 * (i % 2):02},{CALLS[i]},{MEANS[i]},{i}" for i in range(8)
    ]
    [forecast] = read("\n".join(["start,calls,aht,agents", *rows]), interval).forecasts
    profile = forecast.profile
    assert profile.length == interval
    assert sum(profile.volumes) == pytest.approx(sum(CALLS))
    assert np.dot(profile.volumes, profile.handle_times) == pytest.approx(np.dot(CALLS, MEANS))
    assert sum(forecast.servers) * interval == pytest.approx(28 * 1800, rel=1e-6)
    assert all(profile.volumes)


def test_an_interval_is_the_rows_own_length_only_where_they_do_not_show_one():
    sparse = "time,calls\n9:00,1\n9:30,2\n10:00,3\n10:15,4"
    assert read(sparse, 900).forecasts[0].profile.volumes == [1, 0, 2, 0, 3, 4]
    assert read(PLAIN, 3600).forecasts[0].labels[0] == "2026-04-14T12:00:00"
    offset = "queue,time,calls\nA,9:00,1\nA,9:30,2\nB,9:10,3\nB,9:40,4"
    assert [each.profile.length for each in read(offset).forecasts] == [1800, 1800]


def test_dates_choose_rows_and_cut_a_week_that_was_spread():
    days = {"first_date": dt.date(2026, 4, 15), "last_date": dt.date(2026, 4, 16)}
    daily = b"Date,Calls\n2026-04-14,1\n2026-04-15,2\n2026-04-16,3\n2026-04-17,4"
    assert bh.read_forecasts(daily, **days).forecasts[0].profile.volumes == [2, 3]
    week = bh.read_forecasts(b"Week,Calls\n2026-04-13,700", opening="22:00-02:00", **days)
    assert sum(week.forecasts[0].profile.volumes) == pytest.approx(200)
    with pytest.raises(bh.InputError, match=r"first_date: .*2026-04-14 to 2026-04-17"):
        bh.read_forecasts(daily, first_date=dt.date(2027, 1, 1))


def test_one_very_short_call_does_not_stop_a_plan():
    days = np.datetime64("2026-01-01") + np.arange(130)
    rows = [f"{day},{1 if i == 40 else 300},{1 if i == 40 else 280}" for i, day in enumerate(days)]
    profile = read("\n".join(["Date,Calls,AHT", *rows])).forecasts[0].profile
    callers = bh.Scenario(bh.Arrivals(profile), bh.Exponential(280))
    assert set(bh.staffing(callers, bh.Targets(0.8), bh.ServiceLevel(20)).agents[:40]) == {3}


@pytest.mark.parametrize(("mean", "cv"), [(1.7, 0), (15, 0), (15, 0.33)])
def test_a_quiet_line_keeps_its_days_and_its_forecast_error(mean, cv):
    random = np.random.default_rng(3)
    factors = random.gamma(cv**-2, cv**2, 150) if cv else np.ones(150)
    counts = np.maximum(random.poisson(mean * factors), 1)
    seconds = np.arange(150).repeat(counts) * 86400 + random.integers(0, 36000, counts.sum())
    rows = [f"{np.datetime64('2026-01-01T08:00:00') + each},200" for each in seconds]
    found = bh.fit(log("\n".join(["Start,Handle time", *rows]))).diagnostics
    assert found.days >= 147
    assert found.volume_cv == pytest.approx(cv, abs=0.1)


def test_columns_are_queues_only_if_they_are_alike():
    with pytest.raises(bh.InputError, match="recognised as volume; found 'Time', 'y', 'rain'"):
        read(hourly("y,rain", CALLS, np.divide(CALLS, 10)))


def test_intervals_with_a_name_and_an_end_are_not_a_schedule():
    text = "Name,Start,End,Count\nSales,9:00,9:30,4\nSales,9:30,10:00,6"
    assert read(text).forecasts[0].profile.volumes == [4, 6]


def test_a_heading_of_duration_beats_an_unknown_number_and_voicemail_is_no_direction():
    found = log(by_minute("Score,Call duration,Type", [4, 5], [200, 30], ["Incoming", "Voicemail"]))
    assert list(found.handle) == [200]


def half_hours(headings, cells):
    rows = (f"2026-03-23 {8 + i // 2:02}:{i % 2 * 30:02},{cells(i)}" for i in range(8))
    return "\n".join([f"Start,{headings}", *rows])


@pytest.mark.parametrize("length", [30, 1800, 0.5, "0:30", "0:30:00"])
@pytest.mark.parametrize(("unit", "handle"), [("seconds", 240), ("minutes", 4), (None, 240)])
def test_the_unit_of_handle_times_is_not_that_of_an_intervals_length(length, unit, handle):
    text = half_hours("Interval length,Calls,AHT", lambda i: f"{length},{CALLS[i]},{handle}")
    profile = read(text, duration_unit=unit).forecasts[0].profile
    assert (profile.length, list(profile.volumes), profile.handle_times[0]) == (1800, CALLS, 240)


@pytest.mark.parametrize("length", [30, 1800])
def test_a_single_row_states_its_length_in_minutes_or_seconds(length):
    text = f"Start,Interval length,Calls\n2026-03-23 08:00,{length},12"
    assert read(text).forecasts[0].profile.length == 1800


@pytest.mark.parametrize("per_agent", [1800, 30, 0.5])
def test_the_unit_of_handle_times_is_not_that_of_staffed_time(per_agent):
    text = half_hours("Offered,SL,AHT,Staffed time", lambda i: f"{100 + i},80%,4,{20 * per_agent}")
    report = bh.read_report(text.encode(), bh.FileOptions(duration_unit="minutes"))
    assert report.figures.agents == pytest.approx(20)


def test_queues_whose_names_begin_like_months_are_queues():
    headings = ["General", "Marketing", "Outbound", "Sales"]
    text = half_hours(",".join(headings), lambda i: ",".join(str(CALLS[i - k]) for k in range(4)))
    assert [each.queue for each in read(text, columns={"volume": "*"}).forecasts] == headings


def test_a_queue_called_media_is_no_total():
    text = "Start,Queue,Calls\n08:00,Sales,9\n08:00,Media,2\n08:30,Sales,8\n08:30,Media,3"
    assert [each.queue for each in read(text).forecasts] == ["Sales", "Media"]


@pytest.mark.parametrize(
    "outcome", ["Répondu - livraison", "Answered - order placed", "Completed - cancellation"]
)
def test_a_calls_topic_does_not_decide_its_outcome(outcome):
    found = log(f"Start,Wait,Talk,Outcome\n2026-03-23 08:00:07,5,200,{outcome}")
    assert list(found.answered) == [True]


def test_aligned_queues_keep_their_weekdays_and_their_errors():
    rows = ["Mon,08:00,A,10,0.15", "Mon,08:30,A,11,0.15", "Tue,08:00,B,5,0.2", "Tue,08:30,B,6,0.2"]
    text = "\n".join(["Day,Time,Queue,Calls,forecast_cv", *rows])
    first, second = align_forecasts(read(text).forecasts)
    assert first.labels == second.labels
    assert first.labels[2::23] == ["Mon 09:00:00", "Mon 20:30:00", "Tue 08:00:00"]
    assert (first.profile.volumes[:2], second.profile.volumes[48:]) == ([10, 11], [5, 6])
    assert (first.forecast_cv, second.forecast_cv) == (0.15, 0.2)
