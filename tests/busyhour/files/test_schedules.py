import pytest

import busyhour as bh
from busyhour.files.schedules import read_schedule
from tests.building import asked

HOURS = [f"2026-04-14T{hour:02}:00:00" for hour in range(8, 15)]
# Ann works 8 to 12 with half an hour off at 10, and Bo works 9:30 to 14.
AGENTS = [1, 1.5, 1.5, 2, 1, 1, 0]
SCHEDULES = {
    "ranges": "Name,Date,Start,End,Breaks\nAnn,2026-04-14,08:00,12:00,10:00-10:15; 10:30-10:45\nBo,2026-04-14,09:30,14:00,\nCy,2026-04-14,OFF,,",
    "start and end": "Agent,Date,Shift start,Shift end,Lunch start,Lunch end\nAnn,14/04/2026,8:00 AM,12:00 PM,10:00 AM,10:30 AM\nBo,14/04/2026,9:30 AM,2:00 PM,,",
    "start and minutes": "Employee;From;To;Break;Break minutes\nAnn;08:00;12:00;10:00;30\nBo;09:30;14:00;;",
    "two breaks": "Name,Start,End,Break 1,Break 2,Break 1 end,Break 2 end\nAnn,8:00,12:00,10:00,10:40,10:10,11:00\nBo,9:30,14:00,,,,",
    "timestamps": "Name,Start,End,Lunch\nAnn,2026-04-14 08:00,2026-04-14 12:00,10:00-10:30\nBo,2026-04-14 09:30,2026-04-14 14:00,",
    "activities": "Name,Day,Activity,Start,End\nAnn,Tue,Phones,08:00,12:00\nAnn,Tue,Lunch,10:00,10:30\nBo,Tue,Phones,09:30,12:00\nBo,Tue,Phones,12:00,14:00\nBo,Tue,Training,14:00,15:00",
    "counts": "Shift,Start,End,Agents,Shrinkage,Breaks\nEarly,08:00,12:00,2,50%,10:00-10:30\nLate,09:30,14:00,1,0%,",
    "a column for each day": "Name,Mon,Tue,Wed\nAnn,9-17,08:00-10:00,OFF\nBo,OFF,09:30-14:00,9-17\nCy,,10:30 - 12:00,",
    "one column of hours": "Name,Date,Shift\nAnn,2026-04-14,08:00-10:00\nBo,2026-04-14,09:30-14:00\nCy,2026-04-14,10:30-12:00",
}


def read(text, **options):
    return read_schedule(text.encode(), bh.FileOptions(**options))


@pytest.mark.parametrize("shape", SCHEDULES)
def test_every_shape_gives_the_same_agents_and_so_does_its_layout(shape):
    schedule = read(SCHEDULES[shape])
    assert schedule.agents(HOURS, 3600) == AGENTS
    assert read(SCHEDULES[shape], layout=schedule.reading.layout).agents(HOURS, 3600) == AGENTS


def test_a_night_shift_wraps_into_a_forecast_without_dates():
    schedule = read("Name,Start,End\nAnn,22:00,02:00\nBo,01:00,03:00")
    assert schedule.agents(["23:00:00", "00:00:00", "01:00:00", "03:00:00"], 3600) == [1, 1, 2, 0]


@pytest.mark.parametrize("length", ["60", "1:00", "1"])
def test_a_break_without_a_time_is_spread_over_its_shift(length):
    schedule = read(f"Name,Start,End,Break\nAnn,08:00,12:00,{length}")
    assert schedule.agents(HOURS[:2], 3600) == [0.75] * 2
    assert "spread evenly" in schedule.reading.notes[0]


def test_a_break_with_only_a_start_is_asked_about_but_not_under_a_layout_of_1_2():
    text = "Name,Start,End,Lunch\nAnn,08:00,16:00,12:00"
    assert [each.summary[-9:] for each in asked(read, text).choices[:2]] == [
        "7.5 hours",
        ", 7 hours",
    ]
    roles = {"Name": "name", "Start": "time", "End": "end", "Lunch": "break_1"}
    layout = {"format": 1, "columns": [{"heading": k, "role": v} for k, v in roles.items()]}
    assert read(text, layout=layout).reading.summary == "1 person, 1 day, 7.5 hours"


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Name,Mon,Tue\nAnn,9-5,10-6\nBo,8am-4pm,1-9pm", 32),
        ("Name,Mon,Tue\nAnn,08:00-12:00 / 14:00-18:00,09:00-17:00 (lunch 12:00-13:00)", 15),
        ("Name,Mon,Tue\nAnn,08:00-16:00 Training,08:00-16:00 WFH", 8),
        ("Name,M,T,W,T,F\nAnn,8-16,8-16,8-16,8-16,OFF", 32),
        ("Name,Shift,Mon,Tue,Wed\nAnn,08:00-16:00,x,,x\nBo,10:00-14:00,,x,", 20),
        ("Name,Shift,Mon,Tue,Wed\nAnn,08:00-16:00,WO,,\nBo,10:00-14:00,,WO,", 24),
        ("Shift,Mon,Tue\n07:00-12:00,Ann / Bo,Cy\n12:00-17:00,Cy,\n\nStaff,Shifts\nAnn,1", 20),
        ("Date,08:00-12:00,12:00-18:00\n2026-04-14,3,2\n2026-04-15,1,0", 28),
        ("Name,08:00,08:30,09:00\nAnn,1,1,0\nBo,,x,x", 2),
        ("Name,Mon,Tue,Wed,Mon lunch,Tue lunch,Wed lunch\nAnn,8-16,8-16,OFF,12:00-13:00,12:00-12:30,12:00-13:00", 14.5),
        ("Date,Start,Duration,Count\n2026-04-14,8,7.5,2", 15),
        ("Name,Start,End,FTE\nAnn,08:00,16:00,0.8", 8),
        ("Name,Start,End,Activity\nAnn,2026-04-14 08:00,2026-04-14 16:00,Phones\nBo,2026-04-14 08:00,2026-04-14 12:00,Phones\nAnn,2026-04-13 00:00,2026-04-16 00:00,Leave", 4),
        ("Name,Date,Start,End,Activity\nAnn,2026-04-14,08:00,16:00,Phones\nBo,2026-04-14,08:00,12:00,Phones\nAnn,2026-04-14,,,Sick", 4),
    ],
)  # fmt: skip
def test_the_ways_in_which_planners_write_hours(text, hours):
    assert f" {hours} hours" in read(text).reading.summary


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Name,Mon,Tue\nAnn,8-16,8-16\nAnn,8-16,OFF", [24, 16]),
        ("Name,Mon,Tue,Other\nAnn,8-16,8-16,8-16\nBo,8-16,OFF,9-17", [24]),
        ("Name,Mon,Tue\nAnn,8-16,Jury\nBo,8-16,8-12", [20]),
        ("Name,Mon,Tue\nAnn,Early,Late\nBo,Night,OFF", [24]),
        ("Name,Start,End,Status\nAnn,08:00,16:00,Working\nBo,08:00,12:00,Jury", [12, 8]),
    ],
)
def test_what_a_roster_leaves_open_is_asked(text, hours):
    found = [each.summary.split(", ")[2] for each in asked(read, text).choices]
    assert found == [f"{each} hours" for each in hours]


def test_a_schedule_in_utc_follows_the_time_zone():
    schedule = read(
        "name,start,end\nA,2026-04-14T08:00:00Z,2026-04-14T10:00:00Z", timezone="Europe/Berlin"
    )
    assert schedule.agents(HOURS, 3600) == [0, 0, 1, 1, 0, 0, 0]


def test_a_queue_never_gets_the_agents_of_others():
    data = b"Queue,Start,End,People\nSales team,09:00,10:00,3\nHelp,09:00,11:00,2"
    with pytest.raises(bh.InputError, match="no shifts for 'Sales'"):
        read_schedule(data).agents(HOURS, 3600, "Sales")
    layout = asked(read_schedule, data, None, ["Sales", "Help"]).choices[0].layout
    schedule = read_schedule(data, bh.FileOptions(layout=layout), ["Sales", "Help"])
    assert sum(schedule.agents(HOURS, 3600, "Sales")) == 3


def test_each_queue_gets_its_own_shifts():
    forecasts = bh.read_forecasts(
        b"queue,time,calls\nA,9:00,1\nA,10:00,1\nB,9:00,1\nB,10:00,1"
    ).forecasts
    schedule = read("Queue,Start,End,People\na,09:00,10:00,3\nB,09:00,11:00,2")
    assert [each.servers for each in schedule.staffing(forecasts)] == [[3, 0], [2, 2]]
    with pytest.raises(bh.InputError, match="which shifts are for the queue 'A'"):
        read(SCHEDULES["counts"]).staffing(forecasts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Start,End\nAnn,9:00,5:00\nBo,2:00,14:00", "row 3, column 'End'.*AM or PM"),
        ("Name,Start,End\nAnn,9:00,\nBo,9:00,17:00", "row 2, column 'End'"),
        (
            "Name,Start,End,Lunch\nAnn,9:00,12:00,15:00-15:30",
            "'15:00-15:30' is not a time within the shift",
        ),
        ("Name,Date,Start,End\nAnn,2026-05-14,9:00,17:00", "has no shifts from 2026-04-14"),
        ("Name,Start\nAnn,9:00", "recognised as end"),
    ],
)
def test_a_bad_schedule_is_refused_with_the_place(text, message):
    with pytest.raises(bh.InputError, match=message):
        read(text).agents(HOURS, 3600)


@pytest.mark.parametrize("shape", ["ranges", "timestamps", "counts"])
def test_a_schedule_is_not_read_as_a_forecast(shape):
    with pytest.raises(bh.InputError, match="is a schedule"):
        bh.read_forecasts(SCHEDULES[shape].encode())


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Hours", ("2", "0.25")), ("Hours", ("2:00", "0:15")), ("Length", ("120", "15"))],
)
def test_a_column_of_lengths_has_one_unit(heading, cells):
    schedule = read(f"Name,Start,{heading}\nAnn,08:00,{cells[0]}\nBo,08:00,{cells[1]}")
    assert schedule.agents(HOURS[:3], 3600) == [1.25, 1, 0]


@pytest.mark.parametrize("heading", ["Hours", "Length"])
def test_a_weeks_hours_are_not_taken_for_a_shifts_minutes(heading):
    with pytest.raises(bh.InputError, match="over a day"):
        read(f"Name,Start,{heading}\nAnn,08:00,40\nBo,08:00,20")


def test_a_short_break_is_in_the_minutes_that_its_heading_states():
    schedule = read("Name,Start,End,Break,Break minutes\nAnn,08:00,12:00,09:00,3")
    assert schedule.agents(HOURS[:3], 3600) == [1, 0.95, 1]


def test_a_schedule_that_misses_an_undated_forecast_is_quoted_with_its_own_dates():
    with pytest.raises(bh.InputError, match="only 2026-04-14T08:00:00 to 2026-04-14T14:00:00"):
        read(SCHEDULES["timestamps"]).agents(["20:00:00"], 3600)


@pytest.mark.parametrize("days", ["Mon,Tue,Wed", "Mon 4 Jan 2027,Tue 5 Jan 2027,Wed 6 Jan 2027"])
@pytest.mark.parametrize("hours", [("", "", ""), (",Hours", ",16", ",8")])
def test_a_grid_of_shifts_is_not_taken_for_a_forecast(days, hours):
    grid = "Name,{}{}\nAnn,08:00-16:00,OFF,08:00-16:00{}\nBo,OFF,09:00-17:00,OFF{}"
    with pytest.raises(bh.InputError, match="is a schedule"):
        bh.read_forecasts(grid.format(days, *hours).encode())
