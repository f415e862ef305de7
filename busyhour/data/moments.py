"""Dates and times of day, as people write them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from busyhour.data.amounts import BLANKS
from busyhour.data.headings import plain
from busyhour.data.options import quoted
from busyhour.data.table import Table
from busyhour.errors import InputError
from busyhour.numerics.arrays import Floats, floats

DAY = 86400
EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH = 25569
_CLOCK_START = re.compile(
    r"(?<![\d:+])\d{1,2}(?::\d\d| ?h ?\d\d| ?[ap]\.?m\b)|(?<=\d{8}t)\d|(?<=\d{4} )\d\d?\.\d\d"
)
_TIME = r"(\d{1,2})(?:(?:[:.]| ?h ?)(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m?\.?|h|uhr)?"
_ZONED = re.compile(_TIME + r" ?(?:(z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?)")
_RANGE = re.compile(rf"{_TIME} ?(?:-|–|to) ?{_TIME}")
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maer mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH_OF = {
    name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()
}


class Moments(NamedTuple):
    """Wall-clock seconds since 1970, or since midnight if not `dated`. NaN where unreadable."""

    wall: Floats
    offset: Floats
    """Seconds ahead of UTC; NaN where the file does not say."""
    span: Floats
    """The length of a range such as 11:00-11:30; NaN where there is none."""
    dated: bool


def label(wall: float, *, dated: bool = True) -> str:
    moment = EPOCH + dt.timedelta(seconds=round(wall))
    return moment.isoformat() if dated else moment.time().isoformat()


def read_moments(table: Table, role: str | None = None) -> Moments:
    """The column in `role`, or by default the start, from one column or from a date and a time."""
    columns = table.columns
    role = role or next(name for name in ("start", "time", "date") if name in columns)
    split, read_clock = [_split(cell) for cell in columns[role].cells], cache(_clock)
    if role != "time" and not any(clock for _, clock in split) and "time" in columns:
        clocks = [_split(cell)[1] or cell.lower() for cell in columns["time"].cells]
        split = [(date, clock) for (date, _), clock in zip(split, clocks, strict=True)]
    elif (
        role != "date"
        and not any(date and clock for date, clock in split)
        and ("date" in columns or role == "time" or any(clock for _, clock in split))
    ):
        days = _days_beside(table, len(split))
        split = [(day, clock or date) for day, (date, clock) in zip(days, split, strict=True)]
    dates = {date for date, _ in split}
    dated = dates != {""}
    read_date = cache(partial(_date, order=_date_order(table, dates))) if dated else lambda _: 0.0
    times = floats([read_clock(clock) for _, clock in split])
    return Moments(
        floats([read_date(date) for date, _ in split]) + times[:, 0],
        times[:, 1],
        times[:, 2],
        dated,
    )


def _days_beside(table: Table, count: int) -> list[str]:
    """The dates that go with times of day: a column, filled down over blanks, or a title."""
    cells = table.columns["date"].cells if "date" in table.columns else []
    if any(re.search(r"\d", cell) for cell in cells):
        days, last = [], ""
        for cell in cells:
            days.append(last := _split(cell)[0] or last)
        return days
    titles = [title.lower().removeprefix("date:").strip() for title in table.titles]
    after_label = [
        title
        for before, title in zip(table.titles, titles[1:], strict=False)
        if before.lower() == "date:"
    ]
    return [_split(after_label[0])[0] if after_label else ""] * count


def _split(cell: str) -> tuple[str, str]:
    """The text of the date, and of the time of day."""
    if cell[13:14] == ":" and cell[10] in " T" and cell[4] == "-":
        return cell[:10], cell[11:].lower()
    text = " ".join(cell.lower().lstrip("'=").strip('"').split())[:80]
    if text in BLANKS:
        return "", ""
    clock = _CLOCK_START.search(text)
    start = clock.start() if clock else len(text)
    return text[:start].rstrip(" ,t-_"), text[start:]


def _seconds(hour: str, minute: str | None, second: str | None, half: str | None) -> float:
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        return math.nan
    return 3600 * (hours % 12 + 12 * (half == "p") if half else hours) + 60 * minutes + seconds


def _clock(text: str) -> tuple[float, float, float]:
    """Seconds since midnight, the offset from UTC, and the length if it is a range."""
    nan = math.nan
    if not text:
        return 0.0, nan, nan
    if re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", text):  # Excel's fraction of a day
        return round(float(text.replace(",", ".")) * DAY), nan, nan
    text = re.sub(
        r"^(\d\d?)(\d\d)(\d\d)?(?=z?$)",
        lambda digits: ":".join(filter(None, digits.groups())),
        text,
    )
    # 11:00-11:30 is a range, but 11:00:00-05:00 has an offset.
    if (ends := _RANGE.fullmatch(text)) and bool(ends[3]) == bool(ends[7]):
        start, end = _seconds(*ends.group(1, 2, 3, 4)), _seconds(*ends.group(5, 6, 7, 8))
        span = (end - start) % (DAY / 2 if ends[8] and not ends[4] else DAY)
        if span <= 2 * 3600:
            return (end - span) % DAY, nan, span
    if zoned := _ZONED.fullmatch(text):
        offset = 0.0 if zoned[5] else nan
        if zoned[6]:
            offset = float(zoned[6] + "1") * (3600 * int(zoned[7]) + 60 * int(zoned[8] or 0))
        return _seconds(*zoned.group(1, 2, 3, 4)), offset, nan
    return nan, nan, nan


def _date(text: str, order: str) -> float:
    """Seconds since 1970. `order` settles numbers that do not start with the year."""
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        return round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY)
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?|\d{12,13}", text):
        return int(text) / 1000 if len(text) > 11 and text.isdigit() else float(text)
    if re.fullmatch(r"\d{8}", text):
        year_first = text[:2] in ("19", "20") and text[4:6] <= "12"
        text = (
            f"{text[:4]}-{text[4:6]}-{text[6:]}"
            if year_first
            else f"{text[:2]}/{text[2:4]}/{text[4:]}"
        )
    numbers, words = re.findall(r"\d+", text), re.findall("[a-z]{3,}", plain(text))
    months = [
        month for word in words if (month := _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3]))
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


def _date_order(table: Table, dates: Iterable[str]) -> str:
    """The order that reads the most dates; a refusal if two read them all, but differently."""
    if table.options.date_order:
        return table.options.date_order
    texts = sorted(dates)[:: max(len(list(dates)) // 5000, 1)]
    if any(title.lower().startswith("#fields") for title in table.titles):
        return "mdy"  # NICE IEX
    day_first, month_first = (
        floats([_date(text, order) for text in texts]) for order in ("dmy", "mdy")
    )
    lead = np.count_nonzero(np.isnan(month_first)) - np.count_nonzero(np.isnan(day_first))
    differing = np.flatnonzero(np.abs(day_first - month_first) > 0)
    if lead == 0 and len(differing):
        message = f"the date {quoted(texts[differing[0]])} could have the day or the month first"
        raise InputError("date_order", f"{message}: set date_order to dmy or mdy")
    return "mdy" if lead < 0 else "dmy"
