"""Tables as planners arrange them: in blocks, with titles, measures in rows and days in a cell."""

import pytest

import busyhour as bh
from busyhour.files.schedules import read_schedule
from tests.building import after_one_answer
from tests.busyhour.files.test_evidence import read, workbook

DAYS = "Mon 1 Jun 2026,Tue 2 Jun 2026"
ROSTERS = {
    "opening hours": f"Name,{DAYS}\nOpening hours,8-20,8-20\nAnn,8-16,8-16\nBo,12-20,OFF",
    "ditto": f"Name,{DAYS}\nAnn,8-16,ditto\nBo,12-20,OFF",
    "starts and ends in rows": (
        f"Name,,{DAYS}\nAnn,Start,08:00,08:00\n,Finish,16:00,16:00\nBo,Start,12:00,\n,Finish,20:00,"
    ),
    "names in cells": f"Shift,{DAYS}\n08:00-16:00,Ann,Ann\n12:00-20:00,Bo,",
    "a range of dates": (
        "Name,Start date,End date,Start,End\nAnn,2026-06-01,2026-06-03,08:00,16:00"
    ),
    "weekdays": "Name,Days,Start,End\nAnn,Mon-Tue,08:00,16:00\nBo,Mon,12:00,20:00",
    "a block for each day": (
        "Monday 1 June 2026\nName,Start,End\nAnn,08:00,16:00\nBo,12:00,20:00\n\n"
        "Tuesday 2 June 2026\nName,Start,End\nAnn,08:00,16:00"
    ),
}
FORECASTS = {
    "pivot table": (
        "Row Labels,Sum of Calls,Average of AHT\n2026-06-01,30,200\n09:00,10,200\n09:30,20,200\n"
        "2026-06-02,70,200\n09:00,30,200\n09:30,40,200\nGrand Total,100,200"
    ),
    "measures in rows": (
        "Start,Metric,Value\n2026-06-01 09:00,Calls,40\n2026-06-01 09:00,AHT,200\n"
        "2026-06-01 09:30,Calls,60\n2026-06-01 09:30,AHT,200"
    ),
    "a row of totals": (
        "Time,Skill,Calls,AHT\n9:00,Sales,40,200\n9:00,All skills,40,200\n"
        "9:30,Sales,60,200\n9:30,All skills,60,200"
    ),
    "a sheet for each measure": workbook(
        Volume="Time,2026-06-01,2026-06-02\n09:00,10,30\n09:30,20,40",
        AHT="Time,2026-06-01,2026-06-02\n09:00,200,200\n09:30,200,200",
    ),
}


@pytest.mark.parametrize("name", ROSTERS)
def test_each_roster_has_three_shifts_of_eight_hours(name):
    assert "days, 24 hours" in read_schedule(ROSTERS[name].encode()).reading.summary


@pytest.mark.parametrize("name", FORECASTS)
def test_each_forecast_has_a_hundred_calls(name):
    assert "100 calls, AHT 3:20" in after_one_answer(read, FORECASTS[name]).reading.summary


def test_a_log_of_events_in_any_words_is_joined_by_call():
    events = [
        ("1", "09:00:00", "queued"),
        ("1", "09:00:20", "answered"),
        ("2", "09:01:07", "queued"),
        ("2", "09:01:47", "abandoned"),
        ("1", "09:03:40", "completed"),
    ]
    rows = (f"{call},2026-06-01 {time},{event}" for call, time, event in events)
    log = bh.read_calls("\n".join(["Call ID,Timestamp,Event", *rows]).encode())
    assert "2 calls, 50% abandoned, AHT 3:20, mean wait 30 s" in log.reading.summary
