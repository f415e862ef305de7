import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pytest

import busyhour as bh
from tests.building import after_one_answer, asked, codes

VOLUMES, HANDLE_TIMES = [75, 210.5, 1340], [190, 322, 58]
PLAIN = "start,calls,aht\n2026-04-14 12:30,75,190\n2026-04-14 13:00,210.5,322\n2026-04-14 13:30,1340,58\n"
SHAPES = {
    "plain": PLAIN,
    "unsorted, padded and in capitals": " START , CALLS , AHT \n\n2026-04-14 13:30 , 1340 , 58\n2026-04-14 12:30,75,190\n2026-04-14 13:00,210.5,322",
    "amazon": "QueueName,QueueId,ChannelType,TimeStamp,IntervalDuration,IncomingContactVolume,AverageHandleTime,ContactsHandled\n"
    "A,7,VOICE,2026-04-14T12:30:00Z,30mins,75,190,-\nA,7,VOICE,2026-04-14T13:00:00Z,30mins,210.5,322,-\nA,7,VOICE,2026-04-14T13:30:00Z,30mins,1340,58,-",
    "genesys": "Interval Start UTC Date,Queue,Media Type,Offered,Interactions Handled,Total Handle Time\n"
    "2026-04-14T12:30:00.000Z,A,VOICE,75,70,13300\n2026-04-14T13:00:00.000Z,A,VOICE,210.5,200,64400\n2026-04-14T13:30:00.000Z,A,VOICE,1340,1000,58000",
    "calabrio": "A,20260414 12:30,20260414 13:00,75,180,10\nA,20260414 13:00,20260414 13:30,210.5,312,10\nA,20260414 13:30,20260414 14:00,1340,48,10",
    "nice": "#fields:date|period|TZ|FcstContactsReceived|FcstAHT\n04142026|12:30|UTC|75|190\n04142026|13:00|UTC|210.5|322\n04142026|13:30|UTC|1340|58",
    "avaya": "Date:,4/14/2026\nSplit/Skill:,A\nTime,,,ACD Calls,Aban Calls,Avg ACD Time,Avg ACW Time\nTotals,,,1610,15.5,1:30,:10\n"
    "12:30,-,1:00PM,70,5,3:00,:10\n1:00,-,1:30PM,200,10.5,5:12,:10\n1:30,-,2:00PM,1340,0,:48,:10",
    "german": "Planung für April;;;\nDatum;Uhrzeit;Anrufe;AHT\n14.04.2026;12:30;75;0:03:10\n;13:00;210,5;0:05:22\n;13:30;1.340;0:00:58\nGesamt;;1.625,5;",
    "american": 'Date,Time,Calls Offered,AHT (mm:ss)\n"Apr 14, 2026",12:30 PM,75,3:10\n"Apr 14, 2026",1:00 PM,210.5,5:22\n"Apr 14, 2026",1:30 PM,"1,340",:58',
    "pasted": "Date\tInterval\tVolume\tHandle time\n14/04/26\t12:30-13:00\t75\t3m 10s\n14/04/26\t13:00-13:30\t210.5\tPT5M22S\n14/04/26\t13:30-14:00\t1 340\t58s",
    "parts": "Date,Time,Calls,Talk Time,Avg Hold,Avg ACW\n20260414,1230,75,170,5,15\n20260414,1300,210.5,300,,22\n20260414,1330,1340,50,4,4",
    "spanish": "Fecha;Franja;Llamadas recibidas;TMO (seg)\n14/04/2026;12:30;75;190\n14/04/2026;13:00;210,5;322\n14/04/2026;13:30;1340;58",
    "french": "Horodatage;Nombre d'appels;Durée moyenne de traitement\n14/04/2026 12h30;75;190\n14/04/2026 13h00;210,5;322\n14/04/2026 13h30;1340;58",
    "dutch": "Datum;Tijdvak;Aantal oproepen;Gem. afhandeltijd\n14-04-2026;12:30;75;190\n14-04-2026;13:00;210,5;322\n14-04-2026;13:30;1340;58",
    "a data frame": PLAIN.replace("start,calls,aht", ",ds,pred_call_count,avgHandleSecs").replace(
        "\n2026", "\n0,2026"
    ),
    "headings on two rows": PLAIN.replace(
        "start,calls,aht", "Interval,Offered,Handle\nstart,,time"
    ),
    "a row of units": PLAIN.replace("aht", "aht\n,number,seconds"),
    "no headings": PLAIN.partition("\n")[2].replace(",", "\t"),
    "printed": "2026-04-14  12:30 PM    75  3:10\n2026-04-14   1:00 PM 210.5  5:22\n2026-04-14   1:30 PM  1340  0:58",
    "a date in parts": "Year,Month,Day,Hour,Minute,Calls,AHT\n2026,April,14,12,30,75,190\n2026,April,14,13,0,210.5,322\n2026,April,14,13,30,1340,58",
    "ends": "Interval end,calls,aht\n2026-04-14 13:00,75,190\n2026-04-14 13:30,210.5,322\n2026-04-14 14:00,1340,58",
    "total talk": "start,Offered,Answered,Total talk time,Avg wrap\n2026-04-14 12:30,75,70,12600,10\n2026-04-14 13:00,210.5,200,62400,10\n2026-04-14 13:30,1340,1000,48000,10",
    "a sum of means": "DIA;HORARIO;OFERECIDAS;ATENDIDAS;SOMA_TMA_S\n14/04/2026;12:30;75;70;13300\n14/04/2026;13:00;210,5;200;64400\n14/04/2026;13:30;1340;1000;58000",
    "scratch cells": "start,calls,aht,,Calls\n2026-04-14 12:30,75,190,,9\n2026-04-14 13:00,210.5,322\n2026-04-14 13:30,1340,58\n,,,,=A1,7\n\nShrinkage,30%",
    "an unlabelled total": PLAIN + "2026-04-14,1625.5,99\n",
}


def read(text, interval=None, **options):
    return bh.read_forecasts(
        text.encode() if isinstance(text, str) else text, bh.FileOptions(**options), interval
    )


def assert_is_the_forecast(answer):
    (forecast,) = answer.forecasts
    assert (forecast.profile.start, forecast.profile.length) == ("2026-04-14T12:30:00", 1800)
    assert (forecast.profile.volumes, forecast.profile.handle_times) == (VOLUMES, HANDLE_TIMES)


def workbook(*rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the first sheet"])
    sheet = book.create_sheet("Plan")
    for row in rows:
        sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_forecast(shape):
    is_open = shape in ("no headings", "printed")
    assert_is_the_forecast(
        after_one_answer(read, SHAPES[shape]) if is_open else read(SHAPES[shape])
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_any_encoding_and_line_ending(encoding, ending):
    answer = read(SHAPES["german"].replace("\n", ending).encode(encoding))
    assert_is_the_forecast(answer)
    assert not answer.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", ["José", "Hélène", "Rückruf", "Qualità", "España", "Joe’s", "£"])
@pytest.mark.parametrize("others", [0, 500])
def test_a_single_accent_is_kept(encoding, name, others):
    rows = [f"Queue {number},9:00,5" for number in range(others)]
    rows.insert(others // 3, f"{name},9:00,7")
    answer = read("\r\n".join(["queue,time,calls", *rows]).encode(encoding), 1800)
    assert volumes(answer)[name] == [7]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Продажи"), ("cp932", "営業"), ("latin-1", "Été")]
)
def test_a_code_page_is_given_once_and_its_layout_still_reads_unicode(encoding, name):
    text = f"queue,time,calls\n{name},9:00,5\n{name},9:30,7"
    layout = read(text.encode(encoding), encoding=encoding).reading.layout
    for saved_as in (encoding, "utf-8", "utf-16"):
        assert volumes(read(text.encode(saved_as), layout=layout, strict=True)) == {name: [5, 7]}


def test_an_unknown_code_page_is_asked_for():
    with pytest.raises(bh.InputError, match="set encoding"):
        read("Время;Звонки;Очередь\n9:00;5;Продажи\n9:30;7;Продажи".encode("cp1251"))


def test_a_workbook_with_date_and_time_cells():
    day = dt.date(2026, 4, 14)
    rows = [
        (day, dt.time(12, 30), 75, dt.time(0, 3, 10)),
        (day, dt.time(13), 210.5, dt.timedelta(seconds=322)),
        (day, dt.time(13, 30), 1340, dt.time(0, 0, 58)),
    ]
    assert_is_the_forecast(
        read(
            workbook(
                ["April"], [], ["Date", "Time", "Calls", "AHT"], *rows, ["Total", None, 1625.5]
            )
        )
    )


@pytest.mark.parametrize(
    ("text", "option", "value", "start", "volume", "handle"),
    [
        (
            "start,calls,aht\n03/04/2026 9:00,5,200\n03/04/2026 9:30,5,200",
            "date_order",
            "dmy",
            "2026-04-03",
            5,
            200,
        ),
        (
            "start,calls,aht\n26-04-13 9:00,5,200\n26-04-13 9:30,5,200",
            "date_order",
            "ymd",
            "2026-04-13",
            5,
            200,
        ),
        ("time;calls;aht\n9:00;1.180;200\n9:30;1.250;200", "decimal", "comma", "09:00", 1180, 200),
        ("time,calls,aht\n9:00,5,4.5\n9:30,5,4", "duration_unit", "minutes", "09:00", 5, 270),
        (
            "time,calls,aht\n9:00,5,4:18:00\n9:30,5,0:45:00",
            "duration_unit",
            "minutes",
            "09:00",
            5,
            258,
        ),
        (
            "time,calls,talk (min),wrap\n9:00,5,4,20\n9:30,5,4,20",
            "duration_unit",
            "seconds",
            "09:00",
            5,
            260,
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    text, option, value, start, volume, handle
):
    with pytest.raises(bh.InputError, match=f"Set {option}"):
        read(text)
    profile = read(text, **{option: value}).forecasts[0].profile
    assert (profile.start[: len(start)], profile.volumes[0], profile.handle_times[0]) == (
        start,
        volume,
        handle,
    )


def test_columns_can_be_named_by_heading_or_number():
    odd = PLAIN.replace("start,calls,aht", "Kdy,Kolik,Jak dlouho")
    with pytest.raises(bh.InputError, match=r"'Kolk', given for volume.*mean 'Kolik'"):
        read(odd, columns={"volume": "Kolk"})
    assert_is_the_forecast(
        read(odd, columns={"start": "kdy", "volume": "Kolik", "handle_time": "3"})
    )
    assert_is_the_forecast(
        read(odd.partition("\n")[2], columns={"start": "1", "volume": "2", "handle_time": "3"})
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("210.5", "2l0"), "row 3, column 'calls': '2l0'"),
        (PLAIN.replace("322", "-5"), "row 3, column 'aht'"),
        (PLAIN.replace("04-14 13:30", "04-31 13:30"), "row 4"),
        (PLAIN.replace("210.5", "210,5"), "row 3 has more cells"),
        (PLAIN + "2026-04-14 13:00,1,60", "Rows 3 and 5 are the same interval"),
        (PLAIN + "2026-04-14 14:10,1,60", "row 5 does not start on"),
        (PLAIN + "2062-04-14 14:00,1,60", "over the limit"),
        ("time,calls\n12:00,1\n12:30,1\n1:00,1", "add AM and PM"),
        ("time,calls\n9:00,1\n9:30,1\n,7", "row 4"),
        ("time,calls,aht,calls,aht\n9:00,1,60,2,60", r"'calls' \(column 4\) is the volume"),
        ("period,calls\n17,1\n18,1", "numbers its intervals"),
        ("time,calls\n9:00,1", "Set interval"),
        ("", "is empty"),
        ("PK\x03\x04 and no more", "not a readable Excel workbook"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(text, message):
    with pytest.raises(bh.InputError, match=message):
        read(text)


def test_queues_give_a_forecast_each_and_gaps_are_reported():
    rows = "9:00,Sales,1\n9:00,Help,4\n9:00,Total,5\n9:30,sales,2\n10:00,Sales,3\n11:00,Help,5"
    answer = read("time,queue,calls\n" + rows)
    assert {each.queue: each.profile.volumes for each in answer.forecasts} == {
        "Sales": [1, 2, 3],
        "Help": [4, 0, 0, 0, 5],
    }
    assert codes(answer) == {"gaps"}


@pytest.mark.parametrize(
    ("day", "times", "zone"),
    [
        ("2026-10-25", "01:30 02:00 02:30 02:00 02:30 03:00", None),
        ("2026-03-29", "01:00 01:30 03:00 03:30", None),
        ("2026-03-27", "01:00 01:30 03:00 03:30", "Asia/Jerusalem"),
        ("2026-11-01", "01:00-04:00 01:30-04:00 01:00-05:00 01:30-05:00", None),
    ],
)
def test_intervals_follow_elapsed_time_across_a_clock_change(day, times, zone):
    rows = [f"{day}T{time},{calls}" for calls, time in enumerate(times.split(), 1)]
    answer = read("\n".join(["start,calls", *rows]), timezone=zone)
    assert answer.forecasts[0].profile.volumes == list(range(1, len(rows) + 1))
    assert [label[11:16] for label in answer.forecasts[0].labels] == [
        time[:5] for time in times.split()
    ]
    assert "The clocks change" in answer.reading.notes[0]


def test_a_night_shift_runs_into_the_next_day():
    answer = read("date,time,calls\n2026-04-14,23:30,1\n,00:00,2\n,00:30,3")
    assert answer.forecasts[0].labels[-1] == "2026-04-15T00:30:00"


def test_workbooks_that_would_exhaust_memory_are_refused_unopened():
    book, far, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(far)
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(257 << 20))
    for data, message in ((far, "20,000,000 cells"), (packed, "unpacks to 257 MB")):
        with pytest.raises(bh.InputError, match=message):
            read(data.getvalue())


def volumes(answer):
    return {each.queue: each.profile.volumes for each in answer.forecasts}


def test_coloured_empty_cells_do_not_count_toward_a_sheets_size():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in PLAIN.splitlines():
        book.active.append(line.split(","))
    for far in ("XFD1", "A900000"):
        book.active[far].fill = openpyxl.styles.PatternFill("solid", "FFFF00")
    book.save(saved)
    assert_is_the_forecast(read(saved.getvalue()))


@pytest.mark.parametrize("heading", ["y", "", "מספר", "Sales"])
def test_the_only_other_number_is_the_volume(heading):
    assert volumes(read(f"x,{heading}\n9:00,5\n9:30,7")) == {None: [5, 7]}


@pytest.mark.parametrize(
    "text",
    [
        "Time,Sales,Help,Total\n9:00,1,30,31\n9:30,2,4,6",
        "Time,Sales calls,Help calls\n9:00,1,30\n9:30,2,4",
        ",Sales,,Help,\nTime,Calls,AHT,Calls,AHT\n9:00,1,60,30,90\n9:30,2,60,4,90",
        "Queue,9:00,9:30,Total\nSales,1,2,3\nHelp,30,4,34",
        "Time,Desk,Calls\n9:00,Sales,1\n9:30,Sales,2\n9:00,Help,30\n9:30,Help,4",
    ],
)
def test_queues_side_by_side(text):
    answer = read(text)
    assert volumes(answer) == {"Sales": [1, 2], "Help": [30, 4]}
    if "AHT" in text:
        assert [each.profile.handle_times for each in answer.forecasts] == [[60, 60], [90, 90]]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Time,14/04/2026,15/04/2026,Total\n8:00,1,3,4\n9:00,2,4,6", "2026-04-15T09:00:00"),
        (",Tue,Wed\n8:00,1,3\n9:00,2,4\nTotal,3,7", "Wed 09:00:00"),
        ("Hora,Domingo,Segunda-feira\n8,1,3\n9,2,4", "Mon 09:00:00"),
        ("Date,8:00,9:00\n2026-04-14,1,2\n2026-04-15,3,4", "2026-04-15T09:00:00"),
        ("Day,Time,Calls\nTuesday,8:00,1\n,9:00,2\nWednesday,8:00,3\n,9:00,4", "Wed 09:00:00"),
        ("date,time,calls\n140426,800,1\n140426,900,2\n150426,800,3\n150426,900,4", None),
    ],
)
def test_days_side_by_side_or_by_name(text, last):
    answer = read(text, date_order="dmy")
    assert volumes(answer) == {None: [1, 2, *[0] * 22, 3, 4]}
    assert answer.forecasts[0].labels[-1] == (last or "2026-04-15T09:00:00")
    assert "gaps" not in codes(answer)


def test_two_unknown_numbers_that_may_be_calls_and_handle_time_are_asked_about():
    text = "Kdy,Kolik,Jak\n9:00,20,240\n9:30,90,250\n10:00,45,245"
    assert (
        asked(read, text).choices[0].label == "'Kolik' is the volume, and 'Jak' is the handle time"
    )
    assert list(volumes(read(text, columns={"volume": "*"}))) == ["Kolik", "Jak"]


def test_a_right_heading_over_wrong_values_is_shown():
    with pytest.raises(bh.InputError, match="'calls' has the heading for it, but holds 'lots'"):
        read("time,calls\n9:00,lots\n9:30,few")


@pytest.mark.parametrize("text", ["5\n7\n9", "Calls\n5\n7\n9", "Period,Calls\n1,5\n2,7\n3,9"])
def test_rows_without_times_need_only_their_length(text):
    with pytest.raises(bh.InputError, match="Set interval"):
        read(text)
    profile = read(text, 900).forecasts[0].profile
    assert (profile.length, profile.volumes, profile.start) == (900, [5, 7, 9], "00:00:00")


def test_handle_times_that_grow_with_the_volume_are_queried():
    rows = [f"{hour}:00,{calls},{300 * calls}" for hour, calls in enumerate([3, 7, 4, 2], 9)]
    assert (
        "AHT 5:00" in asked(read, "\n".join(["time,calls,handle time", *rows])).choices[0].summary
    )


def test_months_written_with_midnight_are_not_taken_for_days():
    rows = [f"0{month}/01/2026 12:00:00 AM,4100" for month in (2, 3, 4, 5)]
    assert "the day or the month first" in asked(read, "\n".join(["Month,Calls", *rows])).text


def test_a_column_of_agents_becomes_servers():
    answer = read(
        "time;calls;Agents required;Agents staffed\n9:00;5;2;3,5\n10:00;7;3;4\n10:30;7;3;4"
    )
    assert answer.forecasts[0].servers == [3.5, 0, 4, 4]
    assert read(PLAIN).forecasts[0].servers is None


def test_dates_that_a_spreadsheet_swapped_are_swapped_back():
    days = [dt.date(2026, 11, 3), dt.date(2026, 12, 3), "13/03/2026", "14/03/2026"]
    answer = read(workbook(["Date", "Calls"], *zip(days, [1, 2, 3, 4], strict=True)))
    profile = answer.forecasts[0].profile
    assert (profile.start, profile.volumes) == ("2026-03-11T00:00:00", [1, 2, 3, 4])
    assert "swapped back" in answer.reading.notes[1]


@pytest.mark.parametrize("sundays", [["2026-03-15"], ["2026-03-22", "2026-03-29", "2026-04-05"]])
def test_a_quiet_hour_is_no_clock_change(sundays):
    rows = [f"{day},{hour},1" for day in sundays for hour in (0, 1, 3, 4)]
    answer = read("\n".join(["date,hour,calls", *rows]))
    assert answer.forecasts[0].profile.volumes[:5] == [1, 1, 0, 1, 1]
    assert not answer.reading.notes


def three_weeks(changed=None):
    """Weekdays from 9 to 17 with a break for lunch, and Saturday mornings."""
    lines = ["start,calls"]
    for day in np.arange("2026-05-04", "2026-05-25", dtype="datetime64[D]").tolist():
        for hour in {5: [9, 10], 6: []}.get(day.weekday(), [9, 10, 11, 12, 14, 15, 16]):
            lines.append(f"{day} {hour:02}:00,8")
    return "\n".join((changed or str)(line) for line in lines)


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (None, set()),
        (lambda line: "" if "05-12 10:" in line else line, {"gaps"}),
        (lambda line: "" if "05-12" in line else line, {"gaps"}),
        (lambda line: line[:-1] if "05-12 16:" in line else line, {"no_data"}),
        (lambda line: line[:-1] if " 16:" in line else line, set()),
    ],
    ids=["closing hours", "a missing hour", "a missing day", "an empty cell", "always empty"],
)
def test_only_holes_within_opening_hours_are_warned_of(changed, expected):
    assert codes(read(three_weeks(changed))) == expected


RELEASED_HEADINGS = {
    "volume": "IncomingContactVolume FcstContactsReceived Offered CallsOffered ForecastVolume "
    "forecastedcalls CallVolume Calls NoOfCalls TotalCalls callcount Contacts Interactions "
    "CallsReceived Volumes Forecast Anrufe Volumen Appels Llamadas Chiamate Chamadas",
    "answered": "InteractionsHandled ContactsHandled ACDCalls CallsAnswered Handled",
    "abandoned": "AbanCalls AbandonedCalls callsabandoned",
    "handle_time": "AverageHandleTime FcstAHT forecastaht avghandlingtime MeanHandleTime DMT TMO "
    "Bearbeitungszeit",
    "total_handle_time": "TotalHandleTime",
    "talk": "AvgACDTime AverageTalkTime talktime Talk ATT",
}


@pytest.mark.parametrize(
    ("role", "heading"),
    [(role, heading) for role, names in RELEASED_HEADINGS.items() for heading in names.split()],
)
def test_released_headings_keep_their_roles(role, heading):
    named = {} if role == "volume" else {"volume": "3"}
    answer = read(f"time,{heading},x,y\n9:00,700,4,9\n9:30,800,5,9", columns=named)
    assert answer.reading.columns[1].role == role


def test_a_wide_table_that_repeats_a_heading_is_refused():
    with pytest.raises(bh.InputError, match="row 2 gives the same interval in two columns"):
        read("Time,Mon,Mon,Tue\n9:00,4,22,1\n9:30,5,42,2")


def test_the_last_row_for_an_interval_is_its_own_queues_and_its_own_instants():
    options = bh.FileOptions(repeated_rows="last")
    named_once = "Queue,Time,Calls\nA,9:00,1\n,9:00,2\n,9:30,3\nB,9:00,4\n,9:30,5"
    found = bh.read_forecasts(named_once.encode(), options).forecasts
    assert {each.queue: list(each.profile.volumes) for each in found} == {"A": [2, 3], "B": [4, 5]}
    times = "01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"
    autumn = "Start,Calls\n" + "".join(f"2026-10-25T{time},10\n" for time in times)
    assert sum(bh.read_forecasts(autumn.encode(), options).forecasts[0].profile.volumes) == 40
