import pytest

import busyhour as bh
from busyhour.files.stations import StationRow, entry_points, read_stations

CLOCKS = [8 * 3600, 9 * 3600, 10 * 3600]


def read(text):
    return read_stations(text.encode(), CLOCKS)[0]


@pytest.mark.parametrize(
    "text",
    [
        "Station,Agents,Handle time,Front\nMenu,none,45,80%\nFront,12,4:20,5%",
        "Our call flow\n\nSTEP;Staff;AHT (s);To front\nMenu;-;0:45;0,8\nFront;12;00:04:20;0,05\n",
        "Team\tTo Menu\tTo Front\tAgents\tTime\nMenu\t-\t80\tunlimited\t45 s\nFront\t0\t5\t12\t260",
    ],
)
def test_a_sheet_is_read_however_it_is_typed(text):
    assert read(text) == [
        StationRow("Menu", has_queue=False, handle_time=45, routes={"Front": 0.8}),
        StationRow("Front", servers=[12], handle_time=260, routes={"Front": 0.05}),
    ]


def test_a_row_has_its_own_settings_and_a_roster_by_time_of_day():
    [row] = read("Station,Patience,Threshold,Target,SCV,08:00,09:30\nFront,5:00,30,90%,1.5,4,7")
    assert row == StationRow("Front", True, [4, 4, 7], None, 1.5, 300, 30, 0.9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("time,calls\n9:00,5", "needs a row for each station"),
        ("Station,Agents", "needs a row for each station"),
        ("Station,Exprt\nFront,25%\nExpert,", "'Exprt'.*no station's name"),
        ("Station,Expert\nFront,most\nExpert,", "not a share"),
        ("Station,Expert\nFront,125%\nExpert,", "over 100%"),
        ("Station,Handle time\nFront,long", "not a time"),
        ("Station,Overflow to\nFront,Sparse\nSpare,", "not a station"),
        ("Station,Agents\n,5", "no station's name"),
    ],
)
def test_a_bad_sheet_is_refused(text, words):
    with pytest.raises(bh.InputError, match=words):
        read(text)


def test_a_station_may_overflow_to_another():
    front, spare = read("Station,Max wait,Overflow to\nFront,0:30,spare\nSpare,,")
    assert (front.max_wait, front.overflow, spare.overflow) == (30, "Spare", None)


def test_a_column_of_notes_is_left_with_a_warning():
    _, [warning] = read_stations(b"Station,Agents,Notes\nFront,5,ask Sales", CLOCKS)
    assert (warning.code, "Notes" in warning.reason) == ("unused_columns", True)


def test_queues_enter_the_stations_of_their_names_and_a_lone_one_the_first():
    rows = [StationRow("Menu"), StationRow("Sales"), StationRow("Support")]
    assert entry_points([None], rows) == entry_points(["All calls"], rows) == [0]
    assert entry_points(["support", "SALES"], rows) == [2, 1]
    with pytest.raises(bh.InputError, match="Billing"):
        entry_points(["Sales", "Billing"], rows)


def test_names_may_be_in_any_column_and_a_rule_is_no_station():
    stations, _ = read_stations(b"Agents,Station\n4,Front\n```", [None])
    assert [(each.name, each.servers) for each in stations] == [("Front", [4])]
