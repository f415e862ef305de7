"""One date or time of day, as people write it."""

import datetime as dt
import math
import re
from typing import NamedTuple

from busyhour.files.tables.headings import plain
from busyhour.files.tables.numbers import BLANKS

DAY = 86400
EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH = 25569
_CLOCK_START = re.compile(
    r"(?<![\d:+])\d{1,2}(?::\d\d| ?h ?\d\d| ?[ap]\.?m\b)|(?<=\d{8}t)\d|(?<=\d{4} )\d\d?\.\d\d"
)
_TIME = r"(\d{1,2})(?:(?:[:.]| ?h ?)(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m?\.?|h|uhr)?"
_ZONED = re.compile(_TIME + r" ?(?:(z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?|[a-z]{2,3}t)")
_RANGE = re.compile(rf"{_TIME} ?(?:-|–|to) ?{_TIME}")
_DIGITS_ONLY = re.compile(r"^(\d\d?)(\d\d)(\d\d)?(?=z?$)")
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maer mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH_OF = {
    name: month for month, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()
}


class Clock(NamedTuple):
    """In seconds. Each is NaN if the text does not give it."""

    since_midnight: float
    offset: float = math.nan
    span: float = math.nan
    """The length of a range such as 11:00-11:30."""


def label(wall: float, *, dated: bool = True) -> str:
    moment = EPOCH + dt.timedelta(seconds=round(wall))
    return moment.isoformat() if dated else moment.time().isoformat()


def split_moment(cell: str) -> tuple[str, str]:
    """The text of the date, and of the time of day."""
    if cell[13:14] == ":" and cell[10] in " T" and cell[4] == "-":
        has_offset = cell[10] == "T" and cell[16:17] == "-"  # 03:00-04:00 would pass for a range
        return cell[:10], (f"{cell[11:16]}:00{cell[16:]}" if has_offset else cell[11:]).lower()
    text = " ".join(cell.lower().lstrip("'=").strip('"').split())[:80]
    if text in BLANKS:
        return "", ""
    clock = _CLOCK_START.search(text)
    start = clock.start() if clock else len(text)
    return text[:start].rstrip(" ,t-_"), text[start:]


def _seconds(hour: str, minute: str | None, second: str | None, half: str | None) -> float:
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if hours > (12 if half else 30) or minutes > 59 or seconds >= 61:
        return math.nan
    return 3600 * (hours % 12 + 12 * (half == "p") if half else hours) + 60 * minutes + seconds


def parse_clock(text: str) -> Clock:
    if not text:
        return Clock(0.0)
    text = _DIGITS_ONLY.sub(lambda digits: ":".join(filter(None, digits.groups())), text)
    # 11:00-11:30 is a range, but 11:00:00-05:00 has an offset.
    if (ends := _RANGE.fullmatch(text)) and bool(ends[3]) == bool(ends[7]):
        start, end = _seconds(*ends.group(1, 2, 3, 4)), _seconds(*ends.group(5, 6, 7, 8))
        span = (end - start) % (DAY / 2 if ends[8] and not ends[4] else DAY)
        if 0 < span <= 3600:
            return Clock((end - span) % DAY, span=span)
    if not (zoned := _ZONED.fullmatch(text)):
        return Clock(math.nan)
    offset = 0.0 if zoned[5] else math.nan
    if zoned[6]:
        offset = float(zoned[6] + "1") * (3600 * int(zoned[7]) + 60 * int(zoned[8] or 0))
    return Clock(_seconds(*zoned.group(1, 2, 3, 4)), offset)


def parse_date(text: str, order: str) -> float:
    """Seconds since 1970, or NaN. `order` settles numbers that do not start with a full year."""
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        return round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY)
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?|\d{12,13}", text):  # Unix seconds or milliseconds
        return int(text) / 1000 if len(text) > 11 and text.isdigit() else float(text)
    if re.fullmatch(r"\d{8}", text):
        cut = 4 if text[:2] in ("19", "20") and text[4:6] <= "12" else 2
        text = f"{text[:cut]}/{text[cut : cut + 2]}/{text[cut + 2 :]}"
    numbers, words = re.findall(r"\d+", text), re.findall("[a-z]{3,}", plain(text))
    months = [
        found for word in words if (found := _MONTH_OF.get(word[:4], _MONTH_OF.get(word[:3])))
    ]
    if len(numbers) == 2 and months:
        order = "ydm" if len(numbers[0]) == 4 else "dym"
        numbers.append(str(months[-1]))
    elif len(numbers) != 3:
        return math.nan
    elif len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (int(numbers[order.index(part)][:5]) for part in "ymd")
    try:
        date = dt.datetime(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)
    except ValueError:
        return math.nan
    return (date - EPOCH).total_seconds() if 1900 <= date.year <= 2200 else math.nan
