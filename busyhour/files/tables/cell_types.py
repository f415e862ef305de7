"""Infer the type of a cell, and of a column from a sample of its cells."""

import math
import re
from collections import Counter
from enum import Flag, auto
from functools import lru_cache
from statistics import median

import numpy as np

from busyhour.files.tables.cells import BLANKS, clean_cell, is_blank, is_duration, is_number
from busyhour.files.tables.dates import (
    is_month,
    parse_date,
    parse_time_of_day,
    parse_weekday,
    split_timestamp,
    time_ranges,
    with_year,
)
from busyhour.files.tables.headings import normalise
from busyhour.model.time_units import DAY


class CellType(Flag):
    """The types that a value may have: 0:04:18 is both a clock time and a duration."""

    TIMESTAMP = auto()
    DATE = auto()
    CLOCK = auto()
    WEEKDAY = auto()
    MONTH = auto()
    RANGE = auto()
    DURATION = auto()
    NUMBER = auto()
    FLAG = auto()
    TEXT = auto()
    EMPTY = auto()


TEMPORAL = CellType.TIMESTAMP | CellType.DATE | CellType.CLOCK | CellType.WEEKDAY
CALENDAR = CellType.TIMESTAMP | CellType.DATE
INSTANT = CellType.TIMESTAMP | CellType.CLOCK
QUANTITY = CellType.NUMBER | CellType.DURATION
NO_TYPE = CellType(0)
ANY_TYPE = ~NO_TYPE
_YES = "1 1.0 true t yes y x ja j oui o si s sim wahr vrai verdadero verdadeiro vero waar"
_NO = "0 0.0 false f no n nein non nao nee falsch faux falso onwaar"
TRUE_WORDS = frozenset(_YES.split())
FALSE_WORDS = frozenset(_NO.split()) | BLANKS
_CELLS_SAMPLED = 60  # spread evenly over the column's first rows
_A_LEAP_YEAR = 2000  # any day and month is a date in this year
_MIN_TREND = 0.6  # the net share of steps in one direction that makes a column look sorted
_MIN_DATE_SHARE = 0.9  # of a column's numbers that must be likely dates for it to hold dates
_LIKELY_YEARS = (12 * 365 * DAY, 90 * 365 * DAY)  # 1982 to 2060, for a number taken as a date


@lru_cache(maxsize=4096)
def infer_cell_type(cell: str) -> CellType:
    if is_blank(cell):
        return CellType.EMPTY
    types = CellType.FLAG if normalise(cell) in TRUE_WORDS | FALSE_WORDS else NO_TYPE
    if is_number(cell):
        return types | CellType.NUMBER
    if is_duration(cell):
        types |= CellType.DURATION
    date, clock = split_timestamp(cell)
    if time_ranges(cell) and math.isnan(_any_date(date)):
        types |= CellType.RANGE
    has_clock = not math.isnan(parse_time_of_day(clock or date).since_midnight)
    if not math.isnan(_any_date(date)):
        return CellType.TIMESTAMP if clock and has_clock else CellType.DATE
    if has_clock and not (clock and date):
        return types | CellType.CLOCK
    worded = CellType.TEXT | (CellType.MONTH if is_month(cell) else NO_TYPE)
    if parse_weekday(date) is not None:
        return CellType.TIMESTAMP if clock and has_clock else CellType.WEEKDAY | worded
    return types if CellType.DURATION in types else types | worded


def _any_date(text: str) -> float:
    orders = ("dmy", "mdy", "ymd")
    parsed = (parse_date(with_year(text, _A_LEAP_YEAR), order) for order in orders)
    return next((day for day in parsed if not math.isnan(day)), math.nan)


def infer_column_type(cells: list[str]) -> CellType:
    """Return the types that at least half of the column's values have.

    A few bad cells thus leave the type as it is, and are later reported by their row.
    """
    filled = [cell for cell in cells if cell]
    sample = [cell for cell in filled[:: len(filled) // _CELLS_SAMPLED + 1] if not is_blank(cell)]
    if not sample:
        return CellType.EMPTY
    counts = Counter(member for cell in sample for member in infer_cell_type(cell))
    types = NO_TYPE
    for member, count in counts.items():
        types |= member if 2 * count >= len(sample) else NO_TYPE
    if 2 * (counts[CellType.TIMESTAMP] + counts[CellType.DATE]) >= len(sample):
        return CellType.DATE if _at_one_time_of_day(sample) else CellType.TIMESTAMP
    if CellType.NUMBER in types:
        numbers = [clean_cell(cell) for cell in sample if CellType.NUMBER in infer_cell_type(cell)]
        is_flag = counts[CellType.FLAG] == len(sample)
        return CellType.NUMBER | _encoded_types(numbers) | (CellType.FLAG if is_flag else NO_TYPE)
    if CellType.DURATION in types and CellType.CLOCK in types and not _are_times_of_day(sample):
        return CellType.DURATION
    return types or CellType.TEXT


def _at_one_time_of_day(sample: list[str]) -> bool:
    """Return whether the timestamps are really dates, written with one constant time of day.

    Spreadsheets and databases write a date with midnight, or with midnight in another zone.
    """
    dates, clocks = zip(*map(split_timestamp, sample), strict=True)
    times = {parse_time_of_day(clock).since_midnight for clock in clocks}
    return times == {0} or (len(times) == 1 and len(set(dates)) > 1)


def _are_times_of_day(sample: list[str]) -> bool:
    """Tell times of day, which are sorted or late, from durations, which are neither."""
    times = [parse_time_of_day(cell.lower()).since_midnight for cell in sample]
    times = [time for time in times if time > 0]
    steps = np.sign(np.diff(times))
    has_trend = abs(steps.sum()) >= _MIN_TREND * np.count_nonzero(steps)
    is_ordered = has_trend and (steps.any() or len(sample) <= 2)
    return bool(is_ordered or (times and median(times) >= 3600))


def _encoded_types(numbers: list[str]) -> CellType:
    """Return the types that a column of numbers may also encode.

    They may be dates (260216, 46069), timestamps (1771228800) or times of day (830, 9).
    """
    types = NO_TYPE
    days = [_any_date(split_timestamp(number)[0]) for number in numbers]
    likely = sum(_LIKELY_YEARS[0] <= day <= _LIKELY_YEARS[1] for day in days)
    if likely >= _MIN_DATE_SHARE * len(days):
        has_clock = any(day % DAY for day in days) or split_timestamp(numbers[0])[1]
        types |= CellType.TIMESTAMP if has_clock else CellType.DATE
    is_clock = re.compile(r"\d\d?|[0-2]?\d([.,]?[0-5]\d){1,2}|0[.,]\d+|\d\d?\.0").fullmatch
    return types | CellType.CLOCK if all(map(is_clock, numbers)) else types
