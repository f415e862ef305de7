"""Durations as people write them, in seconds. Blank and unreadable cells are as in numbers.py."""

import re

import numpy as np

from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.numbers import UNREADABLE, Numbers, bare
from busyhour.files.tables.options import quoted
from busyhour.numerics.arrays import Floats

_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_CLOCK = re.compile(r"(?:(\d{0,6}):)?(\d{0,6}):([0-5]\d(?:[.,]\d+)?)")
_WHOLE_MINUTES = re.compile(r"\d+:\d\d:00(\.0+)?")
_PART = r"(?:(\d{1,9}(?:[.,]\d+)?) ?%s\.? ?)?"
_UNIT_WORDS = ("h(?:ours?|rs?)?", "m(?:in(?:ute)?s?)?", "s(?:ec(?:ond)?s?)?")
_IN_WORDS = re.compile("(?:pt)?" + "".join(_PART % unit for unit in _UNIT_WORDS))


def read_durations(numbers: Numbers, role: str, unit: str = "seconds") -> Floats:
    """Bare numbers are in the heading's unit, else the option's, else `unit`."""
    heading, cells = numbers.table.columns[role]
    stated, option = unit_in(heading), numbers.table.options.duration_unit
    scale = _SECONDS.get(stated or "") or _SECONDS[option or unit]
    is_shifted = option == "minutes" and _looks_shifted(cells)

    def parse(text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            if clock[1] is not None:
                return _total(clock) / (60 if is_shifted else 1)
            return _total(clock) * (60 if stated == "hh:mm" or option == "hours" else 1)
        if not text[-1].isdigit() and (words := _IN_WORDS.fullmatch(text)) and any(words.groups()):
            return _total(words)
        return value * scale if (value := numbers.parse(text)) >= 0 else UNREADABLE

    return numbers.column(role, parse)


def _total(parts: re.Match[str]) -> float:
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts.groups(""))
    return 3600 * hours + 60 * minutes + seconds


def _looks_shifted(cells: list[str]) -> bool:
    """Excel takes a typed 4:18 for 4:18:00, so that no cell has any seconds."""
    clocks = {bare(cell) for cell in set(cells) if ":" in cell}
    return bool(clocks) and all(map(_WHOLE_MINUTES.fullmatch, clocks))


def require_plausible(numbers: Numbers, role: str, seconds: Floats) -> None:
    """Refuse handle times whose unit nothing states, if seconds would be implausible."""
    table, positive = numbers.table, np.flatnonzero(seconds > 0)
    if table.options.duration_unit or not len(positive):
        return
    heading, cells = table.columns[role]
    stated = unit_in(heading)
    middle = int(positive[np.argsort(seconds[positive])[len(positive) // 2]])
    is_bare = numbers.parse(bare(cells[middle])) >= 0 and stated not in _SECONDS
    in_doubt = stated == "mm:ss" or (stated != "hh:mm:ss" and seconds[positive].max() >= 3600)
    if (in_doubt and _looks_shifted(cells)) or (is_bare and not 20 <= seconds[middle] <= 20_000):
        remedy = "set duration_unit to seconds, minutes, milliseconds or days"
        raise table.bad_cell(
            role, middle, f"is an unlikely handle time as it stands: {remedy}", "duration_unit"
        )


def read_beside(numbers: Numbers, role: str, main: str) -> Floats:
    """Durations in a column next to `main`, whose unit need not be theirs."""
    table = numbers.table
    own, other = (unit_in(table.columns[name].heading) for name in (role, main))
    if other in _SECONDS and other != "seconds" and not own and not table.options.duration_unit:
        for place in np.flatnonzero(numbers.column(role) > 0)[:1]:
            problem = f"could be in seconds or in {other}: set duration_unit"
            raise table.bad_cell(role, int(place), problem, "duration_unit")
    return read_durations(numbers, role)


def read_handle_times(numbers: Numbers) -> Floats | None:
    """The handle time column, or talk, hold and wrap-up added together."""
    columns = numbers.table.columns
    main = next((role for role in ("handle_time", "talk") if role in columns), None)
    if main is None:
        return None
    total = read_durations(numbers, main)
    require_plausible(numbers, main, total)
    for role in ("hold", "wrap_up"):
        if main == "talk" and role in columns:
            part = read_beside(numbers, role, main)
            total = np.where((total < 0) | (part < 0), UNREADABLE, total + np.nan_to_num(part))
    if main == "talk" and "wrap_up" not in columns:
        message = (
            f"Handle times come from {quoted(columns[main].heading)}, without after-call work."
        )
        numbers.table.note("talk_only", f"{message} If a column has that, name it as wrap_up.")
    return total
