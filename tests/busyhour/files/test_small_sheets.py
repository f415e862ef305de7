import pytest

import busyhour as bh
from busyhour.files.alignment import align_forecasts
from busyhour.files.groups import read_groups
from busyhour.files.shift_types import read_shift_types, usual_shift_types
from busyhour.files.tables.settings_sheets import seconds_into_day

QUEUES, CLOCKS, HOUR = ["Sales", "Tech support"], [28800, 30600, 32400], 3600
EXPECTED = [
    bh.Group("A", [bh.Skill("Sales")], [5], 1.5),
    bh.Group("B", [bh.Skill("Sales", 2, 2, 30, 1.2), bh.Skill("Tech support")], [7]),
]


@pytest.mark.parametrize(
    "text",
    [
        "Team,Agents,Cost,Sales,Tech support\nA,5,1.5,x,\nB,7,,2 after 30 x1.2,1\n",
        "Team,Agents,Cost,Sales,Tech support\nA,5.00E+00,1.5,x,\nB,7,,2 after 30 x1.2,1\n",
        "Cost,Sales,Team,Agents,Tech support\n1.5,x,A,5,\n,2 after 30 x1.2,B,7,1\n",
        "Skills, March\n\n;Headcount;Rate;SALES;tech_support\nA;5;1,5;✓;0\nB;7;;2 after 30s ×1,2;Yes\nTotal;12",
        "Queue\tA\tB\nSales\t1\t2 after 30 x1.2\nTech support\t-\tprimary\nAgents\t5\t7\nCost\t1.5\t\n",
    ],
)
def test_groups_as_planners_keep_them(text):
    assert read_groups(text.encode(), QUEUES, CLOCKS) == (EXPECTED, [])


def test_a_group_that_is_named_after_a_queue_is_not_taken_for_the_headings():
    groups, _ = read_groups(b"Tech support,Sales,Agents,Group\n,1,9,Sales\n", QUEUES, CLOCKS)
    assert groups == [bh.Group("Sales", [bh.Skill("Sales")], [9])]


def test_agents_by_time_of_day_and_a_column_that_matches_no_queue():
    groups, [caveat] = read_groups(b"Group,Sales,Sails,08:00,9:00 AM\nA,x,x,4,6\n", QUEUES, CLOCKS)
    assert (groups[0].servers, "'Sails'" in caveat.message) == ([4, 4, 6], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Group,Sales\nA,maybe", "row 2, column 'Sales': 'maybe' is not a skill"),
        ("Group,Agents,Sales\nA,3,", "has none of the forecast's queues"),
        ("Group,Other\nA,x", "headings that name the queues 'Sales'"),
        ("Group,Agents,Sales\n,3,x", "no group's name"),
    ],
)
def test_a_sheet_of_groups_that_cannot_be_read(text, message):
    with pytest.raises(bh.InputError, match=message):
        read_groups(text.encode(), QUEUES, CLOCKS)


def test_shift_types_count_from_the_opening():
    text = "Shift,Hours,Earliest start,Latest start,Max,Breaks\nEarly,7:30,07:00,9 am,4,30 min 3-5; 15m 1.5\nNight,8,22:00,01:00,,\n"
    early, night = read_shift_types(text.encode(), bh.Intervals(900, [1] * 192), 8 * HOUR)
    breaks = [bh.Break(1800, 3 * HOUR, 5 * HOUR), bh.Break(900, 1.5 * HOUR, 1.5 * HOUR)]
    assert early == bh.ShiftType("Early", 7.5 * HOUR, -HOUR, HOUR, None, 24 * HOUR, 7.5, 4, breaks)
    assert (night.first_start, night.last_start) == (14 * HOUR, 17 * HOUR)
    [late] = read_shift_types(b"Hours,First start\n4,12:00", bh.Intervals(HOUR, [1] * 48), 8 * HOUR)
    assert (late.first_start, late.last_start) == (4 * HOUR, 15 * HOUR)
    with pytest.raises(
        bh.InputError, match="column 'Colour': 'red' is in a column that is not known"
    ):
        read_shift_types(b"Hours,Colour\n8,red", bh.Intervals(900, [1]), 0)


@pytest.mark.parametrize("heading", ["Note", "Comments", "Remarks"])
def test_a_column_of_notes_is_passed_over(heading):
    day = bh.Intervals(HOUR, [1] * 9)
    noted = read_shift_types(f"Hours,{heading}\n8,checked".encode(), day, 0)
    assert noted == read_shift_types(b"Hours\n8", day, 0)


def test_the_usual_shifts_fit_a_short_day():
    assert [each.length for each in usual_shift_types(bh.Intervals(1800, [1] * 20))] == [
        8 * HOUR,
        4 * HOUR,
    ]
    assert [each.length for each in usual_shift_types(bh.Intervals(1800, [1] * 3))] == [1.5 * HOUR]


def test_queues_with_different_hours_are_laid_side_by_side():
    text = b"queue,time,calls\na,9:00,1\na,9:30,2\nb,9:30,3\nb,10:00,4\n"
    a, b = align_forecasts(bh.read_forecasts(text).forecasts)
    assert (a.profile.volumes, b.profile.volumes) == ([1, 2, 0], [0, 3, 4])
    assert a.labels == b.labels == ["09:00:00", "09:30:00", "10:00:00"]


def test_a_time_of_day_may_repeat_its_half_but_not_contradict_it():
    assert list(map(seconds_into_day, ["5pm", "17:00 pm", "17am"])) == [61_200, 61_200, None]
