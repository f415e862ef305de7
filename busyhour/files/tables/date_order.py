"""Parse a column of dates, and infer whether they put the day or the month first."""

import datetime as dt
import re
from functools import cache, partial

import numpy as np

from busyhour.errors import InputError
from busyhour.files.tables.dates import label, parse_date, with_year
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import DAY
from busyhour.numerics.arrays import Floats, first_index, floats

_YEAR_MAY_LEAD = re.compile(r"\d\d-\d\d-\d\d|\d{6}")
_DATE_ROLES = ("month", "week", "date", "start", "time", "end")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_TYPED = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}")
# Dates count as consecutive if this share of the steps between them is a long weekend or less.
_LONG_WEEKEND = 4 * DAY
_MIN_SHORT_STEP_SHARE = 0.9
_LONGEST_MONTH = 31 * DAY
_DATES_SAMPLED = 5000  # enough to settle the order, which takes a parse in each order


def read_dates(table: MappedTable, texts: list[str], *, timed: bool) -> Floats:
    """Return each date in seconds since 1970, or NaN if it cannot be read.

    `timed` says that the rows also have times of day, which makes consecutive days likely.
    """
    distinct = sorted(set(texts))
    yearless = [text for text in distinct[:_DATES_SAMPLED] if with_year(text, 0) != text]
    if 2 * len(yearless) > len(distinct[:_DATES_SAMPLED]) - ("" in distinct):
        return _read_without_years(table, texts, timed=timed)
    order = _date_order(table, distinct[:: max(len(distinct) // _DATES_SAMPLED, 1)], timed=timed)
    parse = cache(partial(parse_date, order=order))
    days = np.fromiter(map(parse, texts), float, len(texts))
    if swaps := _day_month_swaps(distinct):
        corrected = floats([parse(swaps.get(text, text)) for text in texts])
        if np.nansum(np.abs(np.diff(corrected))) < np.nansum(np.abs(np.diff(days))):
            wrong, right = next(swap for swap in swaps.items() if swap[0] != swap[1])
            table.note(
                "Some dates are text, and a spreadsheet has swapped the day and month of the "
                f"others. They are swapped back, so that {wrong} is read as {right}.",
            )
            return corrected
    return days


def given_year(table: MappedTable) -> int:
    """Return the year for dates that have none, which must come from an option or a layout."""
    year = table.options.year
    if not year:
        cell = table.describe_cell(next(filter(table.columns.get, _DATE_ROLES)), 0)
        titled = re.findall(r"(?<!\d)20\d\d(?!\d)", " ".join(table.mapping.titles))[:2]
        near = [dt.date.today().year + step for step in (0, -1, 1)]
        raise year_question(cell, [*map(int, titled), *near])
    if not table.given.year:
        table.note(f"The dates have no year, and the layout gives {year}.")
    return year


def year_question(example: str, years: list[int]) -> InputError:
    proposals = [proposal(f"they start in {each}", "year", str(each)) for each in years]
    return question(
        "year", f"What is the year of the dates, as in {example}?", "missing", proposals
    )


def _read_without_years(table: MappedTable, texts: list[str], *, timed: bool) -> Floats:
    """Read dates that start in the given year, and may run into the next.

    They start after the longest gap in the calendar or, if they fill it, at the first row.
    """
    year = given_year(table)
    distinct = set(texts)

    def read_in(year: int) -> Floats:
        dated = {text: with_year(text, year) for text in distinct}
        return read_dates(table, list(map(dated.__getitem__, texts)), timed=timed)

    days = read_in(year)
    known = np.unique(days[~np.isnan(days)])
    if len(known) < 2:
        return days
    gaps = np.diff(known, prepend=known[-1] - 365 * DAY)
    first = known[np.argmax(gaps)] if gaps.max() > _LONGEST_MONTH else days[~np.isnan(days)][0]
    return np.where(days < first, read_in(year + 1), days) if first > known[0] else days


def _date_order(table: MappedTable, texts: list[str], *, timed: bool) -> str:
    """Return the order that parses the most dates, and ask if that is ambiguous."""
    if table.options.date_order:
        return table.options.date_order
    orders = ["dmy", "mdy", "ymd"][: 2 + any(map(_YEAR_MAY_LEAD.fullmatch, texts))]
    parsed = np.array([[parse_date(text, order) for text in texts] for order in orders])
    failures = np.isnan(parsed).sum(axis=1)
    best = np.flatnonzero(failures == failures.min())
    if (index := first_index(np.ptp(parsed[best], axis=0) > 0)) is not None:
        date = quoted(texts[index])
        # Read in the wrong order, consecutive days become the same day of successive months.
        consecutive = [orders[each] for each in best if _are_consecutive_days(parsed[each])]
        may_be_months = not timed and any(map(_are_firsts_of_months, parsed[best]))
        if len(consecutive) == 1 and not may_be_months:
            [order] = consecutive
            reason = f"Dates such as {date} are {order}, since they then follow one another."
            table.infer(reason, date_order=order)
            return order
        proposals = [
            proposal(f"{date} is {label(parsed[each, index])[:10]}", "date_order", orders[each])
            for each in sorted(best, key=lambda each: np.ptp(np.nan_to_num(parsed[each])))
        ]
        text = f"Does the date {date} have the day or the month first?"
        raise question("date_order", text, "ambiguous_dates", proposals)
    if len(best) == 1:
        table.decide(date_order=orders[int(best[0])])
    return orders[int(best[0])]


def _are_consecutive_days(days: Floats) -> bool:
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    return len(steps) >= 2 and float(np.mean(steps <= _LONG_WEEKEND)) > _MIN_SHORT_STEP_SHARE


def _are_firsts_of_months(days: Floats) -> bool:
    return all(label(day)[8:10] == "01" for day in days[~np.isnan(days)].tolist())


def _day_month_swaps(texts: list[str]) -> dict[str, str]:
    """Map each ISO date to the same with day and month exchanged, if they may have been swapped.

    A spreadsheet in the wrong locale converts days 1 to 12 as if they were months, and leaves later
    days as text. So the sign is a mixture of text dates and ISO dates whose day is at most 12.
    """
    converted = [date for text in texts if (date := _ISO.fullmatch(text))]
    if any(map(_TYPED.fullmatch, texts)) and all(date[3] <= "12" for date in converted):
        return {date[0]: f"{date[1]}-{date[3]}-{date[2]}" for date in converted}
    return {}
