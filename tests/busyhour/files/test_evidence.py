"""The reader says what it knows and asks what it does not, checks for sense, and learns a layout."""

import datetime as dt
import io
import json
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import openpyxl
import pytest

import busyhour as bh
from busyhour.files.alignment import align_forecasts
from busyhour.files.demand import looks_like_history
from busyhour.files.tables.presets import presets
from tests.building import after_one_answer, asked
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


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


def test_each_role_has_its_basis_and_strict_asks_about_one_that_rests_on_values():
    text = hourly("Kolik,Jak,Note", CALLS, MEANS, "abcdefgh")
    answer = read(text, columns={"handle_time": "Jak"})
    assert bases(answer) == {
        "Time": ("time", "heading"),
        "Kolik": ("volume", "values"),
        "Jak": ("handle_time", "option"),
        "Note": (None, None),
    }
    assert (answer.warnings, answer.reading.has_guess) == ((), True)
    assert answer.reading.summary == "8 intervals of 60 minutes from 08:00, 177 calls, AHT 4:57"
    [choice] = asked(read, text, columns={"handle_time": "Jak"}, strict=True).choices
    assert read(text, layout=choice.layout, strict=True).reading.summary == choice.summary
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


def labels(question):
    return [each.label for each in question.choices]


def test_a_column_that_could_fill_an_empty_role_is_asked_about():
    text = hourly("Calls,Kesto,Cost", CALLS, MEANS, MEANS)
    assert labels(asked(read, text))[1] == "'Kesto' is the handle time"
    assert not read(text, columns={"handle_time": ""}).warnings
    two_teams = asked(
        read, hourly("Calls,AHT,North agents,South agents", CALLS, MEANS, CALLS, MEANS)
    )
    assert [each.summary.partition("4:57")[2] for each in two_teams.choices] == [
        ", up to 44 agents",
        ", up to 320 agents",
        "",
    ]


def test_a_role_that_rests_on_one_word_of_a_longer_heading_is_asked_about():
    assert "'Prod Agente'" in asked(read, hourly("Calls,Prod Agente", CALLS, MEANS)).text


@pytest.mark.parametrize(
    "headings", ["Forecast Sales,Forecast Help,Forecast Email", "Calls,Phone,Chats"]
)
def test_no_column_of_like_volumes_is_dropped(headings):
    first = asked(read, hourly(headings, CALLS, MEANS, CALLS[::-1])).choices[0]
    assert first.summary.startswith("3 queues")


def test_a_question_whose_answers_agree_is_not_asked():
    text = hourly("Calls,AHT,AHT", CALLS, MEANS, [f"{each}.0" for each in MEANS])
    assert read(text).forecasts[0].profile.handle_times == MEANS


def test_every_row_and_column_is_used_or_has_its_reason():
    text = "Plan\nTime,Calls,AHT,Talk,Agents required,Notes\n9:00,5,200,150,2,\n9:30,7,210,160,3,\nTotal,12"
    answer = read(text)
    assert {each.heading: each.role or each.reason for each in answer.reading.columns} == {
        "Time": "time",
        "Calls": "volume",
        "AHT": "handle_time",
        "Talk": "is part of column 'AHT'",
        "Agents required": "counts what is needed, and not the agents on duty",
        "Notes": "is empty",
    }
    aside = {each.reason: each.first_rows for each in answer.reading.set_aside}
    assert (aside, answer.warnings) == ({"above the headings": [1], "a total": [5]}, ())


def test_the_last_column_of_calabrio_is_not_the_agents_on_duty():
    assert read(SHAPES["calabrio"].replace(",10\n", ",10,8\n") + ",8").forecasts[0].servers is None


def test_a_date_that_does_not_exist_is_blamed_and_not_its_time():
    with pytest.raises(bh.FileError, match="row 3, column 'Date': '2027-02-29' is not a date"):
        read("Date,Time,Calls\n2027-02-28,9:00,5\n2027-02-29,9:00,6\n2027-02-28,9:30,6")


@pytest.mark.parametrize(("heading", "is_history"), [("Forecast Calls", False), ("Calls", True)])
def test_weeks_of_whole_numbers_are_a_history_unless_they_are_called_a_forecast(
    heading, is_history
):
    rows = [f"2027-02-{day:02},{100 + day}" for day in range(1, 29)]
    assert looks_like_history(read("\n".join([f"Date,{heading}", *rows]))) == is_history


def test_rows_for_one_interval_add_up_or_the_last_counts():
    text = "time,calls,aht\n9:00,1,100\n9:30,2,100\n9:00,3,200"
    profiles = [read(text, layout=c.layout).forecasts[0].profile for c in asked(read, text).choices]
    assert [(each.volumes[0], each.handle_times[0]) for each in profiles] == [(4, 175), (3, 200)]


def test_times_that_rise_with_the_calls_are_totals_or_are_refused_if_called_means():
    talk = np.multiply(CALLS, MEANS)
    answer = read(hourly("Calls,Talk,ACW", CALLS, talk, np.multiply(CALLS, 20)))
    assert answer.forecasts[0].profile.handle_times == [each + 20 for each in MEANS]
    assert bases(answer)["ACW"] == ("total_wrap_up", "values")
    with pytest.raises(bh.InputError, match=r"'AHT' rises with the calls.*total_handle_time=AHT"):
        read(hourly("Calls,AHT", CALLS, talk))
    named = read(hourly("Calls,AHT", CALLS, talk), columns={"total_handle_time": "3"})
    assert named.forecasts[0].profile.handle_times == MEANS


def test_means_are_not_taken_for_totals_by_chance_or_across_queues():
    random = np.random.default_rng(1)
    roles = []
    for count in random.integers(4, 14, 150):
        calls = random.poisson(random.uniform(3, 60), count) + 1
        means = (300 * random.gamma(calls, 1 / calls)).round() + 20
        with suppress(bh.FileError):  # A few small files are asked about.
            roles.append(bases(read(hourly("Calls,Talk", calls, means)))["Talk"][0])
    assert set(roles) == {"talk"}
    assert len(roles) >= 145
    rows = [f"{q},{h}:00,{n * f},{m * f}" for q, f in (("A", 1), ("B", 5)) for h, n, m in zip(range(8), CALLS, MEANS, strict=True)]  # fmt: skip
    assert not read("\n".join(["Queue,Time,Calls,AHT", *rows])).warnings


@pytest.mark.parametrize(("heading", "cell"), [("AHT (sec)", 249358), ("AHT", "69:15:58")])
def test_a_handle_time_of_days_is_refused_however_it_is_written(heading, cell):
    text = hourly(f"Calls,{heading}", [5, 6], [cell] * 2)
    with pytest.raises(bh.InputError, match="How long is row"):
        read(text)
    assert read(text, duration_unit="seconds").forecasts[0].profile.handle_times == [249358] * 2


def test_more_calls_answered_than_offered_are_refused_until_a_column_is_named():
    text = hourly("Offered,Answered,Abandoned", CALLS, MEANS, CALLS)
    with pytest.raises(bh.InputError, match=r"'Answered' and 'Abandoned' come to 1447%"):
        read(text)
    assert "1447%" in read(text, columns={"volume": "Offered"}).reading.notes[0]


def test_the_whole_column_decides_whether_it_is_a_direction():
    late = ["Incoming"] * 700 + ["Outgoing"] * 100
    assert len(log(by_minute("Talk,Kind of thing", [60] * 800, late)).arrival) == 700
    assert len(log(by_minute("Talk,Suunta", [60] * 800, late)).arrival) == 700
    places = ["In", "Out"] * 300 + ["Oslo", "Rome"] * 300
    assert asked(log, by_minute("Talk,Suunta", [60] * 1200, places)).words == ("Oslo", "Rome")


def test_many_unknown_directions_are_refused_and_can_be_called_internal():
    text = by_minute("Talk,Direction", [60] * 40, ["Inc", "Desk"] * 20)
    with pytest.raises(bh.InputError, match=r"'Desk' in column 'Direction'.*ignored=Desk"):
        log(text)
    assert len(log(text, values={"internal": ["Desk"]}).arrival) == 20


def test_the_only_sheet_with_such_a_table_is_read_and_several_are_asked_about():
    assert read(workbook(Blank="start,calls,aht", Plan=PLAIN)).reading.sheet == "Plan"
    question = asked(read, workbook(May=PLAIN, Notes="Ask Kim", June=PLAIN.replace("75", "80")))
    assert labels(question) == ["all of them, as one", "only 'May'", "only 'June'"]
    with pytest.raises(bh.FileError, match="recognised as volume") as refusal:
        read(workbook(A="Time,Cost\n8:00,5\n9:00,7", B="Notes"))
    assert refusal.value.reading.notes == ("Read the sheet 'A', and not the sheet 'B'.",)


WIDE = [
    "Time,Sales,Help,Total\n9:00,1,30,31\n9:30,2,4,6",
    ",Sales,,Help,\nTime,Calls,AHT,Calls,AHT\n9:00,1,60,30,90\n9:30,2,60,4,90",
    "Time,14/04/2026,15/04/2026,Total\n8:00,1,3,4\n9:00,2,4,6",
    hourly("Calls,Talk", CALLS, np.multiply(CALLS, MEANS)),
]


@pytest.mark.parametrize("text", [*SHAPES.values(), *WIDE])
def test_a_forecasts_layout_reads_it_again_without_any_guess(text):
    first = after_one_answer(read, text)
    again = read(text, layout=json.dumps(asdict(first.reading.layout)), strict=True)
    assert repr(again.forecasts) == repr(first.forecasts)
    assert again.reading.layout == first.reading.layout


@pytest.mark.parametrize("text", LOGS.values())
def test_a_logs_layout_reads_it_again_without_any_guess(text):
    first = after_one_answer(log, text)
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
        ("calabrio", "'Skill', given for the preset calabrio, matches no column"),
        ({"timezone": "\ud800"}, "broken text"),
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


def test_vendors_are_recognised_and_a_logs_milliseconds_are_told_by_their_size():
    known = {read(SHAPES[name]).reading.preset for name in ("amazon", "genesys", "calabrio", "nice")}  # fmt: skip
    assert len(known & presets().keys()) == 4
    for scale in (1, 1000):
        found = log(by_minute("Total Queue,Total Handle", [9 * scale], [250 * scale]))
        assert (found.wait[0], found.handle[0]) == (9, 250)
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
    assert list(found.arrival % 86400 - 11 * 3600) == [5, 10, 60]
    assert (list(found.wait), found.handle[0]) == ([12, 40, 30], 250)
    assert (list(found.abandoned), found.timeout) == ([False, True, False], 30)
    assert found.set_aside[0].first_rows == [10]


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
    with pytest.raises(bh.InputError, match="Set year"):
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


def test_unknown_columns_of_numbers_are_queues_only_by_choice():
    assert len(asked(read, hourly("u,rain", CALLS, np.divide(CALLS, 10))).choices) == 3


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
