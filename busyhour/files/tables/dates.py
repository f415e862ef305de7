"""Parse a single date or time of day, in the formats and languages that people write.

A wall-clock time is held as seconds since 1970 on the file's own clock, with no time zone.
"""

import datetime as dt
import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from busyhour.errors import require
from busyhour.files.tables.cells import BLANKS
from busyhour.files.tables.headings import normalise
from busyhour.files.tables.options import FIRST_YEAR, LAST_YEAR
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, Integers, floats

Calendar = Literal["dates", "weekdays", "none"]
"""How a file identifies its days: by date, by the name of the weekday, or not at all."""

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH = 25569  # Excel's serial number for 1 January 1970
_MAX_HOUR = 30  # some schedules write the hours after midnight as 24:00 to 30:00
_MAX_RANGE_SECONDS = 3600  # in a longer "range", the second time is more likely a UTC offset
_MAX_TIMESTAMP_LENGTH = 80  # bounds the work of the patterns on a cell of free text
_CENTURY_PIVOT = 70  # a year of two digits is in 1970 to 2069
_CLOCK_START = re.compile(
    r"(?<![\d:+])\d{1,2}(?::\d\d| ?h ?\d\d| ?[ap]\.?m\b)|(?<=\d{8}t)\d|(?<=\d{4} )\d\d?\.\d\d"
)
_TIME = r"(\d{1,2})(?:(?:[:.]| ?h ?)(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m?\.?|h|uhr)?"
_ZONED = re.compile(_TIME + r" ?(?:(z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?|[a-z]{2,3}t)")
_OFFSET = re.compile(r"(?<=\d)(?:Z|[+-]\d\d(?::?\d\d)?)$")
_RANGE = re.compile(rf"{_TIME} ?(?:-|–|to|[àa]s?|bis) ?{_TIME}")
_SHIFT_TIME = (
    r"(\d\d?)(?:[:.hu]?(\d\d)(?::(\d\d))?)? ?(?:([ap])\.?(?:m\.?|\b)|h(?:r?s)?\b|uhr|u\b)?"
)
_SHIFT = re.compile(
    rf"(?<![\d:.-]){_SHIFT_TIME}\s*(?:[-–—~]|to|as?|bis|tot|alle)\s*{_SHIFT_TIME}(?![\d:-]|\.\d)"
)
_MAX_SHIFTS_LENGTH = 200
_DIGITS_ONLY = re.compile(r"^(\d\d?)(\d\d)(\d\d)?(?=z?$)")
_DATE_AND_TIME_DIGITS = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d[ _-]?\d{4}(?:\d\d)?")
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-_–] ?(\d\d?)")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}")
_MONTH_AND_YEAR = re.compile(r"[a-z.]+(?:[-/']\d\d|\W+(?:de )?\d{4})|\d{4}\W+[a-z.]+")
_MONTH_NAME = r"(?:[a-z]{3,4}|january|february|march|april|august|[a-z]+ber)\.?"
_DAY_AND_MONTH = re.compile(
    rf"\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d?(?:st|nd|rd|th)?[-. ]+{_MONTH_NAME}|{_MONTH_NAME} \d\d?"
)
UNIX_TIME = re.compile(r"\d{9,10}(?:\.\d+)?|\d{12,13}")
"""Seconds or milliseconds since 1970, in UTC."""
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maer mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH_OF = {
    name: month for month, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()
}
MONTH_NAMES = {str(month): names[:3] for month, names in enumerate(_MONTHS.split("|"), 1)}
_WHOLE_MONTHS = (
    "january enero janeiro janvier januari gennaio february febrero fevereiro fevrier februari "
    "febbraio march marzo marco mars maerz maart mrz mrt aprile abril avril mayo maio maggio mei "
    "june junio junho juin giugno july julio julho juillet luglio augustus agosto aout september "
    "septiembre setiembre setembro septembre settembre october octubre outubro octobre oktober "
    "ottobre november noviembre novembro novembre december diciembre dezembro decembre dezember "
    "dicembre"
)
_MONTH_PREFIXES = {name[:end] for name in _WHOLE_MONTHS.split() for end in range(3, len(name) + 1)}
_WEEKDAYS = (
    "monday lunes segunda lundi montag lunedi maandag mo ma|"
    "tuesday martes terca mardi dienstag martedi dinsdag tu di|"
    "wednesday miercoles quarta mercredi mittwoch mercoledi woensdag we mi wo|"
    "thursday jueves quinta jeudi donnerstag giovedi donderdag th do|"
    "friday viernes sexta vendredi freitag venerdi vrijdag fr vr|"
    "saturday sabado samedi samstag sabato zaterdag sa za|"
    "sunday domingo dimanche sonntag domenica zondag su so zo"
)
_WEEKDAY_OF = {
    name[:letters]: weekday
    for weekday, names in enumerate(_WEEKDAYS.split("|"))
    for name in names.split()
    for letters in (3, 4, 5, len(name))
}
WEEK = 7 * DAY
FIRST_MONDAY = 4 * DAY
"""The first Monday of 1970. A file that names only weekdays is placed in that week."""


class TimeOfDay(NamedTuple):
    """A parsed time of day. Each field is in seconds, and NaN if the text does not give it."""

    since_midnight: float
    offset: float = math.nan
    """The offset from UTC."""
    span: float = math.nan
    """The length of a range such as 11:00-11:30."""


def label(wall: float, calendar: Calendar = "dates") -> str:
    """Format a wall-clock time in ISO 8601, with only as much of the date as the file gives."""
    time = EPOCH + dt.timedelta(seconds=round(wall))
    if calendar == "dates":
        return time.isoformat()
    weekday = f"{WEEKDAYS[time.weekday()].title()} " if calendar == "weekdays" else ""
    return weekday + time.time().isoformat()


def parse_labels(labels: Sequence[str]) -> tuple[Floats, Calendar]:
    """Return the wall-clock times of texts that `label` wrote, and their calendar.

    A label is on its own clock, so any offset from UTC is dropped.
    """
    labels = [_OFFSET.sub("", each) if ":" in each else each for each in labels]
    if "T" in labels[0][4:]:
        return floats(np.array(labels, "datetime64[s]")), "dates"
    times = []
    for weekday, _, clock in (each.rpartition(" ") for each in labels):
        day = FIRST_MONDAY + DAY * WEEKDAYS.index(weekday.lower()) if weekday else 0
        times.append(day + parse_time_of_day(clock).since_midnight)
    return floats(times), "weekdays" if " " in labels[0] else "none"


def weekday_at(wall: Floats) -> Integers:
    """Return each time's day of the week, from 0 for Monday."""
    return ((wall - FIRST_MONDAY) // DAY % 7).astype(np.int64)


def parse_weekdays(text: str | None) -> tuple[int, ...]:
    """Parse a list such as "mon,wed" or "sun-thu" into days of the week, from 0 for Monday."""
    days = weekdays_in(text or "")
    require(days or not text, "weekdays", "must be like mon-fri or sat,sun")
    return tuple(days)


def weekday_names(weekday: int) -> list[str]:
    return [name for name, each in _WEEKDAY_OF.items() if each == weekday and len(name) > 2]


def parse_weekday(text: str) -> int | None:
    """Return the weekday that the text names, or None. A date without a year may follow it."""
    name = re.fullmatch(
        r"([a-z]+?)(?:\W*feira|(?<=day)s)?\.?(?:,? \d\d?[-/. ]\w{1,3})?", normalise(text)
    )
    return _WEEKDAY_OF.get(name[1]) if name else None


def weekdays_in(text: str) -> list[int]:
    """Return the weekdays of a list such as "Mon-Fri" or "Qui/Sex", or none if it is not one."""
    days = list[int]()
    joined = re.sub(r" ?[-–] ?| (?:to|a|au|bis) ", "-", normalise(text[:80]).replace("-feira", ""))
    for part in re.split(r"[\s,;/+&]+(?:(?:and|y|e|et|und) )?", joined):
        words = part.split("-")
        ends = [day for word in words if (day := parse_weekday(word)) is not None]
        if len(ends) < len(words):
            return []
        is_a_range = len(ends) == 2
        days += (
            [(ends[0] + n) % 7 for n in range((ends[1] - ends[0]) % 7 + 1)] if is_a_range else ends
        )
    return days


def is_month(text: str) -> bool:
    """Return whether the text is a month's name or its abbreviation: Mar is, and Marketing not."""
    return normalise(text).rstrip(".") in _MONTH_PREFIXES


def parse_month(text: str) -> int | None:
    """Return the month that a word within a date names, by its first letters, or else None."""
    word = normalise(text).rstrip(".")
    is_short = word.isalpha() and len(word) <= len("septiembre")
    return _MONTH_OF.get(word[:4], _MONTH_OF.get(word[:3])) if is_short else None


def split_timestamp(cell: str) -> tuple[str, str]:
    """Split a cell into the text of its date and the text of its time of day."""
    if cell[13:14] == ":" and cell[10] in " T" and cell[4] == "-" and cell > "19":  # ISO 8601
        has_offset = cell[10] == "T" and cell[16:17] == "-"  # 03:00-04:00 would pass for a range
        return cell[:10], (f"{cell[11:16]}:00{cell[16:]}" if has_offset else cell[11:]).lower()
    text = " ".join(cell.lower().lstrip("'=").strip('"').split())[:_MAX_TIMESTAMP_LENGTH]
    if text in BLANKS:
        return "", ""
    if _DATE_AND_TIME_DIGITS.fullmatch(text):
        return text[:8], text[8:].lstrip(" _-")
    clock = _CLOCK_START.search(text)
    start = clock.start() if clock else len(text)
    is_placeholder = clock and "1899" in text[:start]  # A spreadsheet's times of day have one.
    return "" if is_placeholder else text[:start].rstrip(" ,t-_"), text[start:]


def _seconds(hour: str, minute: str | None, second: str | None, half: str | None) -> float:
    hours = int(hour)
    minutes = int(minute or 0)
    seconds = float((second or "0").replace(",", "."))
    if hours > (12 if half else _MAX_HOUR) or minutes > 59 or seconds >= 61:
        return math.nan
    return 3600 * (hours % 12 + 12 * (half == "p") if half else hours) + 60 * minutes + seconds


def parse_time_of_day(text: str) -> TimeOfDay:
    if not text:
        return TimeOfDay(0.0)
    text = _DIGITS_ONLY.sub(lambda digits: ":".join(filter(None, digits.groups())), text)
    text = _HOUR_RANGE.sub(r"\1:00-\2:00", text) if _HOUR_RANGE.fullmatch(text) else text
    # 11:00-11:30 is a range, but 11:00:00-05:00 has an offset.
    if (ends := _RANGE.fullmatch(text)) and bool(ends[3]) == bool(ends[7]):
        start = _seconds(*ends.group(1, 2, 3, 4))
        end = _seconds(*ends.group(5, 6, 7, 8))
        span = (end - start) % (DAY / 2 if ends[8] and not ends[4] else DAY)
        if 0 < span <= _MAX_RANGE_SECONDS:
            return TimeOfDay((end - span) % DAY, span=span)
    if not (zoned := _ZONED.fullmatch(text)):
        return TimeOfDay(math.nan)
    offset = 0.0 if zoned[5] else math.nan
    if zoned[6]:
        offset = float(zoned[6] + "1") * (3600 * int(zoned[7]) + 60 * int(zoned[8] or 0))
    return TimeOfDay(_seconds(*zoned.group(1, 2, 3, 4)), offset)


def time_ranges(text: str) -> list[tuple[float, float]]:
    """Return the start and end, in seconds after midnight, of each range: 0900-1730 or 9-5pm."""
    ranges = []
    for found in _SHIFT.finditer(normalise(text[:_MAX_SHIFTS_LENGTH])):
        start, end = _seconds(*found.group(1, 2, 3, 4)), _seconds(*found.group(5, 6, 7, 8))
        is_afternoon = found[8] == "p" and not found[4] and start + DAY / 2 < end
        ranges.append((start + is_afternoon * DAY / 2, end))
    return ranges if all(start + end >= 0 for start, end in ranges) else []


def parse_date(text: str, order: str) -> float:
    """Return the date in seconds since 1970, or NaN. A month or a week gives its first day.

    `order`, such as "dmy", applies to numeric dates that do not start with a four-digit year.
    """
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):  # an Excel serial number
        return round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY)
    if UNIX_TIME.fullmatch(text):
        return int(text) / 1000 if len(text) > 11 and text.isdigit() else float(text)
    try:
        if week := _ISO_WEEK.fullmatch(text):
            date = dt.datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
        else:
            date = dt.datetime(*_year_month_day(_with_separators(normalise(text)), order))
    except ValueError:
        return math.nan
    return (date - EPOCH).total_seconds() if FIRST_YEAR <= date.year <= LAST_YEAR else math.nan


def with_year(text: str, year: int) -> str:
    """Add the year to a date that has only a day and a month. Any other text is left alone."""
    return f"{text} {year}" if _DAY_AND_MONTH.fullmatch(normalise(text)) else text


def _with_separators(text: str) -> str:
    """Put slashes into a date of six or eight digits, or of seven that has lost a leading 0."""
    if not re.fullmatch(r"\d{6,8}", text):
        return text
    text = text.zfill(8) if len(text) == 7 else text
    cut = 4 if len(text) == 8 and text[:2] in ("19", "20") and text[4:6] <= "12" else 2
    return f"{text[:cut]}/{text[cut : cut + 2]}/{text[cut + 2 :]}"


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    numbers = re.findall(r"\d+", text)
    months = [str(month) for word in re.findall("[a-z]{3,}", text) if (month := parse_month(word))]
    if months and len(numbers) == 2:
        order = "ydm" if len(numbers[0]) == 4 else "dym"
        numbers = [*numbers, months[-1]]
    elif months and _MONTH_AND_YEAR.fullmatch(text):
        numbers = [*numbers, months[-1], "1"]
        order = "ymd"
    elif _YEAR_AND_MONTH.fullmatch(text):
        numbers = [*sorted(numbers, key=len, reverse=True), "1"]
        order = "ymd"
    elif len(numbers) != 3 or max(map(len, numbers)) > 4 or re.search("[a-z]\\d", text):
        raise ValueError(text)
    elif len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (int(numbers[order.index(part)][:5]) for part in "ymd")
    return year if year > 99 else year + (2000 if year < _CENTURY_PIVOT else 1900), month, day
