"""What a roster's cell means: hours of work, time off, or a code that stands for either."""

import re
from collections import Counter
from collections.abc import Iterable

from busyhour.errors import require
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.tables.cell_types import FALSE_WORDS, CellType, infer_cell_type
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.dates import label, parse_time_of_day, time_ranges
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.options import quoted
from busyhour.files.tables.questions import word_question
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import HOUR

Ranges = list[tuple[float, float]]
QUEUE_MEANING = "queue:"
"""The prefix of a meaning that is a forecast's queue, as in queue:Sales=Sales team."""
BREAK_MEANING = re.compile(r"([0-9]{1,3}) min")
_OFF = re.compile(r"[dwr][/.-]?o\.?|a/l|s/l|0|0?0:00|[-–—/.]+")
_USUAL_HOURS = {
    "06:00-14:00": "early morning manana manha matin fruh fruhschicht fruhdienst mattina vroeg e m f",
    "14:00-22:00": "late evening afternoon tarde soir spat spatschicht spatdienst pomeriggio laat l t s p",
    "22:00-06:00": "night noche noite nuit nacht nachtschicht nachtdienst notte n",
}
_PAIR = re.compile(r"\W*(\d\d?(?::\d\d)?)(?:, ?| +)(\d\d?(?::\d\d)?)(?:\W+[^\d]*)?")
_LEGEND = re.compile(r"\s*([^=:(]{1,20}?)\s*[=:(](.+)", re.S)


def is_away(cell: str) -> bool:
    """Return whether a cell says that someone is off, absent, on a break or otherwise not on calls."""
    return bool(_OFF.fullmatch(cell.lower())) * (not cell[:1].isdigit()) > 0 or (
        len(cell) < 40 and SCHEDULE_LEXICON.mentions(cell, "away break")
    )


def usual_hours(code: str) -> str:
    """Return the hours that a word such as Early usually stands for, or else nothing."""
    word = heading_key(code).removesuffix(" shift")
    return next((hours for hours, words in _USUAL_HOURS.items() if word in words.split()), "")


class ShiftCodes:
    """Reads a cell by the option `values`, by its own words, or by a legend in the file."""

    def __init__(self, table: MappedTable) -> None:
        self.table = table
        self.meanings = {
            heading_key(word): meaning
            for meaning, words in table.options.values.items()
            for word in words
            if not (meaning.startswith(QUEUE_MEANING) or BREAK_MEANING.fullmatch(meaning))
        }
        for meaning in set(self.meanings.values()) - {"off", "ignored", "working"}:
            message = f"{quoted(meaning)} is not a meaning: use off, working, or hours such as 8-16"
            require(time_ranges(meaning), "value", message)

    def given(self, cell: str) -> str | None:
        return self.meanings.get(heading_key(cell))

    def is_off(self, cell: str) -> bool:
        if meaning := self.given(cell):
            return meaning in ("off", "ignored")
        return (
            is_blank(cell)
            or bool(_OFF.fullmatch(cell.lower()))
            or (is_away(cell) and not _has_a_break(cell))
        )

    def hours(
        self, cells: list[str], place: str, *, beside_shifts: bool = False
    ) -> dict[str, Ranges]:
        """Return the times of work that each distinct cell gives, or ask about unknown codes."""
        found = {cell: [] if self.is_off(cell) else self._ranges(cell) for cell in set(cells)}
        unknown = {cell for cell, ranges in found.items() if not (ranges or self.is_off(cell))}
        for code, meaning in self._legend(unknown).items():
            found[code] = (
                [] if is_away(meaning) and not time_ranges(meaning) else time_ranges(meaning)
            )
            self.table.note(f"The file's legend gives {quoted(code)} as {quoted(meaning)}.")
            unknown.remove(code)
        if unknown:
            counts = Counter(cell for cell in cells if cell in unknown)
            beside_shifts |= any(found.values())
            likely = {
                code: _likely_meaning(code, beside_shifts=beside_shifts)
                for code, _ in counts.most_common()
            }
            raise word_question(place, likely, ("hours such as 08:00-16:00", "off"))
        return found

    def _ranges(self, cell: str) -> Ranges:
        text = self.given(cell) or cell
        pair = _PAIR.fullmatch(text)
        return time_ranges(text) or time_ranges(f"{pair[1]}-{pair[2]}" if pair else "")

    def _legend(self, codes: set[str]) -> dict[str, str]:
        """Return what the file says that these codes mean, where it says only one thing.

        A code leads its row or stands beyond the table, and its hours follow in a cell or two.
        """
        last = max(column.index for _, column in self.table.mapping.assignments())
        said = dict[str, set[str]]()
        for row in self.table.surroundings if codes else ():
            filled = [place for place, cell in enumerate(row) if cell]
            for rank, place in enumerate(filled):
                whole = _LEGEND.fullmatch(row[place])
                after = [row[each] for each in filled[rank + 1 : rank + 4]]
                code, after = (whole[1], [whole[2]]) if whole else (row[place], after)
                if code in codes and (whole or not rank or place > last) and not codes & set(after):
                    said.setdefault(code, set()).update(_meaning_in(after))
        return {code: min(meanings) for code, meanings in said.items() if len(meanings) == 1}

    def ask_about_activities(self, words: Iterable[str], place: str) -> None:
        """Ask whether people take calls during the activities that are not known."""
        unknown = [
            word
            for word in words
            if not (self.given(word) or self.is_off(word) or heading_key(word) in FALSE_WORDS)
            and not SCHEDULE_LEXICON.mentions(
                word, "working shift call contact inbound available staffed"
            )
        ]
        if unknown:
            raise word_question(place, dict.fromkeys(unknown, "working|off"), ("working", "off"))


def _has_a_break(cell: str) -> bool:
    """Return whether a cell is a shift that mentions its break, and no absence."""
    return bool(time_ranges(cell)) and not SCHEDULE_LEXICON.mentions(cell, "away")


def _meaning_in(cells: list[str]) -> list[str]:
    clocks = [cell for cell in cells if infer_cell_type(cell) & CellType.CLOCK]
    ranges = [cell for cell in cells if time_ranges(cell)] or ["-".join(clocks[:2])] * (
        len(clocks) > 1
    )
    return ranges[:1] or list(filter(is_away, cells[:1]))


def _likely_meaning(code: str, *, beside_shifts: bool) -> str:
    """Propose what a code means: a start alone, a usual word, or time off beside real shifts."""
    is_clock = infer_cell_type(code) & CellType.CLOCK
    if is_clock and (start := parse_time_of_day(code.lower()).since_midnight) >= 0:
        ends = (label(start + hours * HOUR, "none")[:5] for hours in (8, 9))
        return "|".join(f"{label(start, 'none')[:5]}-{end}" for end in ends)
    may_be_off = code.upper() in ("X", "R", "L", "F", "D", "O") or beside_shifts
    meanings = ["off"] * beside_shifts * may_be_off + [usual_hours(code)] + ["off"] * may_be_off
    return "|".join(dict.fromkeys(filter(None, meanings)))
