import datetime as dt

import pytest

import busyhour as bh
from tests.building import asked, codes


def spread(text, interval=None, **how):
    return bh.read_forecasts(text.encode(), None, interval, **how)


def by_day(answer):
    forecast, days = answer.forecasts[0], {}
    for label, calls in zip(forecast.labels, forecast.profile.volumes, strict=True):
        if calls:
            days[label[:10]] = days.get(label[:10], 0) + calls
    return days


def test_a_daily_total_is_flat_and_says_so_unless_it_has_opening_hours():
    text = "Date,Calls,AHT\n2026-04-14,1200,300\n2026-04-15,2400,200"
    flat, day = spread(text), spread(text, opening="08:00-20:00")
    assert (flat.forecasts[0].profile.length, codes(flat)) == (86400, {"daily_totals"})
    profile = day.forecasts[0].profile
    assert (profile.start, profile.length) == ("2026-04-14T08:00:00", 1800)
    assert profile.volumes == pytest.approx([50] * 24 + [0] * 24 + [100] * 24)
    assert (profile.handle_times[0], profile.handle_times[-1]) == (300, 200)
    assert codes(day) == {"spread_evenly"}


@pytest.mark.parametrize(
    "text",
    [
        "Month,Calls\nApr 2026,2200\nMay 2026,4200",
        "Month,Calls\n2026-04,2200\n2026-05,4200",
        "Month,Calls\nApr-26,2200\nMay-26,4200",
        "Date,Calls\n2026-04-30,2200\n2026-05-31,4200",
        "Year,Month,Calls\n2026,4,2200\n2026,5,4200",
        "Year,Apr,May,Jun\n2026,2200,4200,0",
    ],
)
def test_a_month_is_shared_among_its_own_working_days(text):
    assert asked(spread, text).choices[0].layout.opening == "08:00-18:00"
    days = by_day(spread(text, 3600, opening="9-17", weekdays="mon-fri"))
    assert list(days.values()) == pytest.approx([100] * 22 + [200] * 21)
    assert max(dt.date.fromisoformat(day).weekday() for day in days) == 4


@pytest.mark.parametrize(
    "text",
    [
        "Week starting,Calls\n2026-04-13,500\n2026-04-20,1000",
        "Week ending,Calls\n2026-04-19,500\n2026-04-26,1000",
        "Week,Calls\n2026-W16,500\n2026-W17,1000",
        "Year,Week,Calls\n2026,16,500\n2026,17,1000",
    ],
)
def test_a_week_is_shared_among_its_working_days(text):
    days = by_day(spread(text, opening="08:00-20:00", weekdays="mon-fri"))
    assert (min(days), max(days)) == ("2026-04-13", "2026-04-24")
    assert list(days.values()) == pytest.approx([100] * 5 + [200] * 5)


ONE_DAY = "Date,Calls\n2026-04-18,90"


@pytest.mark.parametrize(
    ("how", "start", "volumes"),
    [
        ({"opening": "22:00-01:00"}, "22:00", [30, 30, 30]),
        ({"opening": "8am-9:30am"}, "08:00", [60, 30]),
        (
            {"shape": bh.Intervals(1800, [1, 2, 3, 3], start="2026-02-02T09:00:00")},
            "09:00",
            [30, 60],
        ),
        (
            {"shape": bh.Intervals(3600, [5, 1, 2], start="07:00"), "opening": "8-10"},
            "08:00",
            [30, 60],
        ),
    ],
)
def test_one_total_follows_the_hours_and_the_shape(how, start, volumes):
    answer = spread(ONE_DAY, 3600, **how)
    profile = answer.forecasts[0].profile
    assert (profile.start[11:16], profile.volumes) == (start, pytest.approx(volumes))
    assert ("spread_evenly" in codes(answer)) == ("shape" not in how)


def test_calls_on_a_closed_day_are_not_lost():
    answer = spread(ONE_DAY, opening="8-20", weekdays="mon-fri")
    assert by_day(answer) == {"2026-04-18": pytest.approx(90)}
    assert "outside_weekdays" in codes(answer)


def test_opening_hours_are_ignored_aloud_for_intervals():
    assert "ignored" in codes(spread("time,calls\n9:00,1\n9:30,2", opening="8-20"))


@pytest.mark.parametrize(
    ("how", "field"),
    [
        ({"opening": "all day"}, "opening"),
        ({"opening": "8-"}, "opening"),
        ({"weekdays": "mon-fri"}, "opening"),
        ({"opening": "8-20", "weekdays": "often"}, "weekdays"),
        ({"opening": "8-20", "interval": 7}, "interval"),
        ({"opening": "20-22", "shape": bh.Intervals(3600, [1], start="08:00")}, "opening"),
    ],
)
def test_bad_hours_are_refused_by_name(how, field):
    with pytest.raises(bh.InputError) as refusal:
        spread(ONE_DAY, **how)
    assert refusal.value.field == field
