"""A known roster or centre, in any shape, reads back as it is, at once or after one answer."""

import datetime as dt
import json
import os
from dataclasses import asdict

import numpy as np
import pytest

import busyhour as bh
from busyhour.files.schedules import read_schedule
from tests.busyhour.files import shapes
from tests.busyhour.files.shapes import MONDAY, SHIFTS, Style

SEEDS = range(int(os.environ.get("FILE_SEEDS", "12")))


def readings(read, data, **options):
    """Return a file's one reading, or else that of each choice, with its layout posted back."""
    try:
        first = read(data, bh.FileOptions(**options))
        layouts = [first.reading.layout]
    except bh.FileError as error:
        if not error.question:
            raise
        first, layouts = None, [each.layout for each in error.question.choices]
    again = [read(data, bh.FileOptions(layout=json.dumps(asdict(each)))) for each in layouts]
    assert not first or first.reading.summary == again[0].reading.summary
    return again


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", shapes.ROSTER_SHAPES)
def test_a_roster(shape, seed):
    style = Style([seed, shapes.ROSTER_SHAPES.index(shape)])
    people = [2, 3, 5, 12, 28, 60, 2, 4, 9, 13, 120, 500][seed % 12]
    codes = shapes.roster(style, people, 7 if people > 100 else style.pick(7, 14, 28))
    meanings = {
        f"{start:.0f}:{start % 1 * 60:02.0f}-{end % 24:.0f}:00": [code]
        for code, (start, end) in SHIFTS.items()
    }
    options = {"values": meanings} if shape is shapes.grid_of_codes else {}
    agents = shapes.on_duty(codes)[48:-48]  # A week without dates repeats, across its own ends.
    labels = [(MONDAY + dt.timedelta(1, 1800 * n)).isoformat() for n in range(len(agents))]
    found = readings(read_schedule, shape(style, codes), **options)
    assert found[0].agents(labels, 1800) == pytest.approx(agents)
    assert not found[0].warnings


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", shapes.LOG_SHAPES)
def test_a_log(shape, seed):
    style = Style([seed, shapes.LOG_SHAPES.index(shape)])
    calls = shapes.centre(style, [20, 60, 300, 900][seed % 4])
    right = [[each.wait, each.handle or np.nan] for each in calls]
    logs = readings(bh.read_calls, shape(style, calls), timezone="UTC")
    found = [np.column_stack([log.wait, log.handle]) for log in logs]
    assert any(np.array_equal(each, right, equal_nan=True) for each in found)
    assert not logs[0].warnings


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", shapes.INTERVAL_SHAPES)
def test_calls_by_interval(shape, seed):
    style = Style([seed, shapes.INTERVAL_SHAPES.index(shape)])
    calls = shapes.centre(style, [200, 400, 900][seed % 3])
    right = {slot: len(own) for (slot, _), own in shapes.half_hours(calls).items()}

    def by_slot(read):
        found = {}
        for forecast in read.forecasts:
            for label, volume in zip(forecast.labels, forecast.profile.volumes, strict=True):
                slot = (dt.datetime.fromisoformat(label) - MONDAY).total_seconds() / 1800
                found[slot] = found.get(slot, 0) + volume
        return {slot: volume for slot, volume in found.items() if volume}

    assert right in map(by_slot, readings(bh.read_forecasts, shape(style, calls)))


def test_unknown_codes_are_asked_about_by_name():
    style = Style(0)
    with pytest.raises(bh.FileError) as refusal:
        read_schedule(shapes.grid_of_codes(style, shapes.roster(style, 9, 7)))
    assert set(refusal.value.question.words) == set(SHIFTS)
