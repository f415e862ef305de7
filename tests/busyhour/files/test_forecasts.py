import datetime as dt
import io
import zipfile

import openpyxl
import pytest

import busyhour as bh
from tests.building import codes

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
    assert_is_the_forecast(read(SHAPES[shape]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_any_encoding_and_line_ending(encoding, ending):
    answer = read(SHAPES["german"].replace("\n", ending).encode(encoding))
    assert_is_the_forecast(answer)
    assert ("encoding_guessed" in codes(answer)) == (encoding == "cp1252")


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
    with pytest.raises(bh.InputError, match=f"set {option}"):
        read(text)
    profile = read(text, **{option: value}).forecasts[0].profile
    assert (profile.start[: len(start)], profile.volumes[0], profile.handle_times[0]) == (
        start,
        volume,
        handle,
    )


def test_columns_can_be_named_by_heading_or_number():
    odd = PLAIN.replace("start,calls,aht", "When,Demand,Length")
    with pytest.raises(bh.InputError, match="found 'When', 'Demand', 'Length'"):
        read(odd)
    assert_is_the_forecast(
        read(odd, columns={"start": "when", "volume": "Demand", "handle_time": "3"})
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
        (PLAIN + "2026-04-14 13:00,1,60", "rows 3 and 5 are the same interval"),
        (PLAIN + "2026-04-14 14:10,1,60", "row 5 does not start on"),
        (PLAIN + "2062-04-14 14:00,1,60", "over the limit"),
        ("time,calls\n12:00,1\n12:30,1\n1:00,1", "add AM and PM"),
        ("time,calls\n9:00,1\n9:30,1\n,7", "row 4"),
        ("time,calls,aht,calls,aht\n9:00,1,60,2,60", "several columns"),
        ("period,calls\n17,1\n18,1", "numbers its intervals"),
        ("time,calls\n9:00,1", "set interval"),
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
    assert codes(answer) == {"gaps", "rows_skipped", "no_handle_times"}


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
    assert "clock_change" in codes(answer)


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
