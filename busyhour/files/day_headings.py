"""Find the day that heads each column of a grid: a date, a weekday, or a day of the month."""

import datetime as dt
import difflib
import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from busyhour.errors import InputError
from busyhour.files.tables.cell_types import CALENDAR, CellType, infer_cell_type
from busyhour.files.tables.date_order import year_question
from busyhour.files.tables.dates import (
    WEEKDAYS,
    is_month,
    parse_date,
    parse_month,
    parse_weekday,
    split_timestamp,
    weekday_at,
    weekday_names,
    with_year,
)
from busyhour.files.tables.detection import is_a_run, weekday_of_initials
from busyhour.files.tables.headings import normalise
from busyhour.files.tables.mapping import ColumnMapping, ColumnSample
from busyhour.files.tables.options import FIRST_YEAR, LAST_YEAR, FileOptions, quoted
from busyhour.files.tables.reading import proposal, question
from busyhour.numerics.arrays import floats

_FIRST_WORD = re.compile(r"([^\W\d_]{3,}(?:-feira)?)[\W_]+(.+)", re.S)
_LAST_WORD = re.compile(r"(.+?)[\W_]+([^\W\d_]{3,})\W*", re.S)
_DAY_NUMBER = re.compile(r"(?i)(?:d(?:ay|[ií]a)?\W*)?(\d\d?)(?:st|nd|rd|th)?")
_MIN_DAYS_ALIKE = 3
_DAYS_SEARCHED = 800  # around today, for the first day of a roster that has no month


class Day(NamedTuple):
    """What a heading says of its day, and its other words."""

    date: str = ""
    weekday: int | None = None
    number: str = ""
    rest: str = ""

    @property
    def is_named(self) -> bool:
        return self[:3] != ("", None, "")


def day_in(*parts: str) -> Day:
    """Parse a heading such as "Mon 1 Jun" or "Tue_Lunch", given its text in each of its rows."""
    day = Day()
    for text in filter(None, parts):
        first, last = _FIRST_WORD.fullmatch(text), _LAST_WORD.fullmatch(text)
        is_date = infer_cell_type(text) & CALENDAR
        if is_date and not (
            first and parse_weekday(first[1]) is not None and not is_month(first[1])
        ):
            date, clock = split_timestamp(text)
            day = day._replace(date=date) if not clock.strip("0:") else day._replace(rest=text)
        elif number := _DAY_NUMBER.fullmatch(text):
            day = day._replace(number=number[1])
        elif first and parse_weekday(first[1]) is not None and first[2] != "feira":
            day = _joined(day, day_in(first[1], first[2]))
        elif (weekday := parse_weekday(text)) is not None:
            day = day._replace(weekday=weekday)
        elif last and (parse_weekday(last[2]) is not None or infer_cell_type(last[1]) & CALENDAR):
            day = _joined(day, day_in(last[1], last[2]))
        else:
            day = day._replace(rest=f"{day.rest} {text}".strip())
    return day


def _joined(upper: Day, lower: Day) -> Day:
    weekday = upper.weekday if lower.weekday is None else lower.weekday
    rest = f"{upper.rest} {lower.rest}".strip()
    return Day(lower.date or upper.date, weekday, lower.number or upper.number, rest)


def days_of(
    mapping: ColumnMapping, columns: list[ColumnSample], options: FileOptions
) -> dict[int, tuple[str, str]]:
    """Return, by index, each day's column with its date or weekday, and its other words."""
    days = {each.index: day_in(*each.parts) for each in columns}
    _mend_weekdays(days, columns)
    numbers = list(dict.fromkeys(day.number for day in days.values() if day.number))
    has_weekdays = any(day.weekday is not None for day in days.values())
    are_numbered = is_a_run(numbers) and (has_weekdays or "1" in {n.lstrip("0") for n in numbers})
    # Sam Lee is a person, but Sat lunch is a day's if other days have the same.
    rests = Counter(day.rest for day in days.values() if day.is_named)
    days = {
        index: day
        for index, day in days.items()
        if day.date
        or (
            (day.weekday is not None or (day.number and are_numbered))
            and (not day.rest or rests[day.rest] >= _MIN_DAYS_ALIKE)
        )
    }
    if dates := {day.weekday: day.date for day in days.values() if day.date}:
        _ask_for_year(mapping, next(day for day in days.values() if day.date), options)
        is_a_week = len(dates) == len({day.date for day in days.values()} - {""})
        labels = {i: day.date or dates.get(day.weekday, "") * is_a_week for i, day in days.items()}
    elif are_numbered or _spans_weeks(days):
        labels = _dated_in_sequence(mapping, days, options)
    else:
        labels = {index: WEEKDAYS[day.weekday or 0] for index, day in days.items()}
    found = {index: (labels[index], day.rest) for index, day in days.items() if labels.get(index)}
    return found if len({label for label, _ in found.values()}) >= 2 else {}


def _ask_for_year(mapping: ColumnMapping, day: Day, options: FileOptions) -> None:
    """If a date has no year but has its weekday, ask among the years in which it falls on that."""
    if day.weekday is not None and not options.year and with_year(day.date, 0) != day.date:
        near = (dt.date.today().year + step for step in (0, -1, 1, *range(-2, -11, -1)))
        dated = {
            year: floats([parse_date(with_year(day.date, year), o) for o in ("dmy", "mdy")])
            for year in near
        }
        years = [year for year, days in dated.items() if day.weekday in weekday_at(days[days > 0])]
        mapping.doubts.append(year_question(quoted(day.date), years[:3]))


def _mend_weekdays(days: dict[int, Day], columns: list[ColumnSample]) -> None:
    """Complete the weekdays that are only initials, or are misspelt beside their neighbours."""
    initials = [index for index, day in days.items() if len(day.rest) == 1]
    weekdays = weekday_of_initials("".join(days[index].rest for index in initials))
    for index, weekday in zip(initials, weekdays, strict=False):
        days[index] = days[index]._replace(weekday=weekday, rest="")
    two_letters = [c.index for c in columns if len(c.heading) == 2 and days[c.index].is_named]
    if 2 * len(two_letters) < sum(day.is_named for day in days.values()):
        days |= {index: Day() for index in two_letters if not days[index].number}  # such as WO
    for one, other in pairwise(columns):
        are_alike = one.types & other.types & ~CellType.TEXT or {*one.values} & {*other.values}
        for column, beside, step in ((one, other, -1), (other, one, 1)) if are_alike else ():
            day, known = days[column.index], days[beside.index].weekday
            if day.weekday is None and known is not None and not column.parsed_heading.concepts:
                weekday = (known + step) % 7
                if difflib.get_close_matches(normalise(day.rest), weekday_names(weekday), 1, 0.65):
                    days[column.index] = day._replace(weekday=weekday, rest="")


def _spans_weeks(days: dict[int, Day]) -> bool:
    keys = [day[1:] for day in days.values()]
    return len(set(keys)) < len(keys) and len(days) > 7


def _dated_in_sequence(
    mapping: ColumnMapping, days: dict[int, Day], options: FileOptions
) -> dict[int, str]:
    """Date consecutive days from a title with their month, or else from the option `first_day`."""
    ordered = list(days.values())
    changes = [0, *(a[1:3] != b[1:3] for a, b in pairwise(ordered))]
    offsets = [sum(changes[: place + 1]) for place in range(len(changes))]

    def fits(first: dt.date) -> bool:
        dates = (first + dt.timedelta(offset) for offset in offsets)
        return all(
            day.weekday in (None, date.weekday()) and int(day.number or date.day) == date.day
            for day, date in zip(ordered, dates, strict=True)
        )

    words = re.findall(r"[^\W\d_]+|\d+", " ".join(mapping.titles))
    months = {parse_month(word) for word in words if is_month(word) and parse_weekday(word) is None}
    years = {int(word) for word in words if re.fullmatch(r"20\d\d", word)}
    years = years or set(filter(None, [options.year]))
    near = (dt.date.today() + dt.timedelta((n + 1) // 2 * (-1) ** n) for n in range(_DAYS_SEARCHED))
    if len(months) == len(years) == 1:
        start = dt.date(min(years), min(filter(None, months)), 1)
        near = (start + dt.timedelta(n) for n in range(31))
    likely = [each for each in near if fits(each) and (each.month in months or not months)]
    is_titled = len(likely) == len(months) == 1
    try:
        first = likely[0] if is_titled else dt.date.fromisoformat(options.first_day or "")
        if FIRST_YEAR <= first.year <= LAST_YEAR and fits(first):
            return {i: str(first + dt.timedelta(n)) for i, n in zip(days, offsets, strict=True)}
    except ValueError:
        if options.first_day:
            raise InputError("first_day", "must be a date such as 2026-06-01") from None
    proposals = [proposal(f"it is {each}", "first_day", str(each)) for each in likely[:4]]
    text = "The days have no month. What is the date of the first, which must match its heading?"
    mapping.doubts.append(question("first_day", text, "missing", proposals))
    return {index: f"day {offset}" for index, offset in zip(days, offsets, strict=True)}
