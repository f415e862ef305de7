"""Numbers and durations, as people write them.

A column comes back as floats: NaN for a cell with no data, and −1 for one that cannot be read.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from busyhour.data import headings
from busyhour.data.table import Table
from busyhour.numerics.arrays import Floats, floats

UNREADABLE = -1.0
BLANKS = frozenset(("", "-", "--", "–", "—", "n/a", "na", "null", "none", "nan", "#n/a", "#div/0!"))
_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3})")
_SPELLINGS = {
    ".": re.compile(
        r"\+?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,2})?"
    ),
    ",": re.compile(r"\+?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d{1,2})?"),
}
_CLOCK = re.compile(r"(?:(\d{0,6}):)?(\d{0,6}):([0-5]\d(?:[.,]\d+)?)")
_PART = r"(?:(\d{1,9}(?:[.,]\d+)?) ?%s\.? ?)?"
_WORDS = re.compile(
    "(?:pt)?"
    + "".join(
        _PART % unit for unit in ("h(?:ours?|rs?)?", "m(?:in(?:ute)?s?)?", "s(?:ec(?:ond)?s?)?")
    )
)


def _bare(text: str) -> str:
    """Without the marks that spreadsheets add to keep a cell as text, or spaces within a number."""
    return _GROUPING.sub("", text.lower().lstrip("'=").strip('"'))[:60]


class Amounts:
    """Reads the columns in `roles`, which share one decimal mark."""

    def __init__(self, table: Table, roles: tuple[str, ...]) -> None:
        self.table = table
        self.mark = self._decimal_mark([role for role in roles if role in table.columns])

    def _decimal_mark(self, roles: list[str]) -> str:
        table = self.table
        if table.options.decimal:
            return "." if table.options.decimal == "point" else ","
        votes, doubts = {".": 0, ",": 0}, []
        for role in roles:
            texts = set(table.columns[role].cells)
            either = []
            for text in texts:
                bare = _bare(text)
                fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(bare)]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits and ("." in bare or "," in bare):
                    either.append(text)
            if either:
                doubts.append((role, min(either), len(either) == len(texts) > 2))
        if any(votes.values()) or not doubts:
            return max(votes, key=votes.__getitem__)
        role, text, is_every_cell = doubts[0]
        if is_every_cell:  # a fixed three decimals
            return "." if "." in text else ","
        if table.separator == "," and "," in text:
            table.note(
                "decimal_assumed",
                f"Read the comma in {text} as a thousands separator; set decimal if not.",
            )
            return "."
        problem = (
            "could have a decimal mark or a thousands separator: set decimal to point or comma"
        )
        raise table.bad_cell(role, table.columns[role].cells.index(text), problem, "decimal")

    def _number(self, text: str) -> float:
        if not _SPELLINGS[self.mark].fullmatch(text):
            return UNREADABLE
        value = float(text.replace("," if self.mark == "." else ".", "").replace(",", "."))
        return value if value <= 1e12 else UNREADABLE

    def _column(self, role: str, read: Callable[[str], float]) -> Floats:
        cells = self.table.columns[role].cells
        values = {
            text: math.nan if (bare := _bare(text)) in BLANKS else read(bare) for text in set(cells)
        }
        return floats([values[text] for text in cells])

    def numbers(self, role: str) -> Floats:
        return self._column(role, self._number)

    def durations(self, role: str, *, unit: str | None = None) -> Floats:
        """In seconds. Bare numbers are in the heading's unit, else the option's, else `unit`."""
        stated = headings.unit_in(self.table.columns[role].heading)
        option = self.table.options.duration_unit
        scale = _SECONDS.get(stated or "") or _SECONDS[option or unit or "seconds"]

        def read(text: str) -> float:
            if clock := _CLOCK.fullmatch(text):
                hours, minutes, seconds = (
                    float(part.replace(",", ".") or 0) for part in clock.groups("")
                )
                total = 3600 * hours + 60 * minutes + seconds
                if clock[1] is None:
                    return total * (60 if stated == "hh:mm" or option == "hours" else 1)
                # Excel takes a typed 4:18 for 4:18:00.
                return total / (60 if option == "minutes" and hours and not seconds else 1)
            if (
                text[-1] not in "0123456789"
                and (words := _WORDS.fullmatch(text))
                and any(words.groups())
            ):
                parts = (float(part.replace(",", ".")) for part in words.groups("0"))
                return sum(size * part for size, part in zip((3600, 60, 1), parts, strict=True))
            return value * scale if (value := self._number(text)) >= 0 else UNREADABLE

        return self._column(role, read)

    def check_unit(self, role: str, seconds: Floats) -> None:
        """Refuse handle times whose unit nothing states, if seconds would be implausible."""
        table, positive = self.table, np.flatnonzero(seconds > 0)
        if table.options.duration_unit or not len(positive):
            return
        place = int(positive[np.argsort(seconds[positive])[len(positive) // 2]])
        text, stated = (
            _bare(table.columns[role].cells[place]),
            headings.unit_in(table.columns[role].heading),
        )
        is_bare = self._number(text) >= 0 and stated not in _SECONDS
        is_shifted = (
            text.count(":") == 2 and seconds[place] >= 3600 and not np.any(seconds[positive] % 60)
        )
        if (is_bare and not 20 <= seconds[place] <= 20_000) or (
            is_shifted and stated != "hh:mm:ss"
        ):
            problem = "is an unlikely handle time in seconds: set duration_unit to seconds, minutes, milliseconds or days"
            raise table.bad_cell(role, place, problem, "duration_unit")

    def handle_times(self) -> Floats | None:
        """The handle time column, or talk, hold and wrap-up added together."""
        columns = self.table.columns
        main = next((role for role in ("handle_time", "talk") if role in columns), None)
        if main is None:
            return None
        total = self.durations(main)
        self.check_unit(main, total)
        for role in ("hold", "wrap_up"):
            if main == "talk" and role in columns:
                part = self.durations(role, unit=self.unit_of(main))
                total = np.where((total < 0) | (part < 0), UNREADABLE, total + np.nan_to_num(part))
        return total

    def unit_of(self, role: str) -> str | None:
        """The unit in this column's heading, which its unmarked neighbours are taken to share."""
        stated = headings.unit_in(self.table.columns[role].heading)
        return stated if stated in _SECONDS else None
