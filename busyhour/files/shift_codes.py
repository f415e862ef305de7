"""What a roster's cell means: hours of work, time off, or a code that stands for either."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from busyhour.errors import require
from busyhour.files.lexicon import SCHEDULE_LEXICON
from busyhour.files.tables.cell_types import CellType, infer_cell_type
from busyhour.files.tables.cells import is_blank
from busyhour.files.tables.dates import label, parse_time_of_day, time_ranges
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.options import quoted
from busyhour.files.tables.questions import word_question
from busyhour.files.tables.table import MappedTable
from busyhour.model.time_units import HOUR
from busyhour.numerics.arrays import Booleans

Ranges = list[tuple[float, float]]
QUEUE_MEANING = "queue:"
"""The prefix of a meaning that is a forecast's queue, as in queue:Sales=Sales team."""
BREAK_MEANING = re.compile(r"([0-9]{1,3}) min")
_OFF = re.compile(r"(?i)[dwr][/.-]?o\.?|[as]/l")
_NOTHING = re.compile(r"0|[-–—/.]+")
_USUAL_HOURS = {
    "06:00-14:00": "e m f early morning manana manha matin fruh fruhschicht fruhdienst mattina",
    "14:00-22:00": "l t s p late evening afternoon tarde soir spat spatschicht spatdienst",
    "22:00-06:00": "n night noche noite nuit nacht nachtschicht nachtdienst notte",
}
_PAIR = re.compile(r"\W*(\d\d?(?::\d\d)?)(?:, ?| +)(\d\d?(?::\d\d)?)(?:\W+\D*)?")
_DEFINITION = re.compile(r"\s*([^=:(]{1,20}?)\s*[=:(](.+)", re.S)
_MAX_WORDS_SAVED = 20


def is_away(cell: str) -> bool:
    """Return whether a cell says that someone is off, absent, on a break or at other work."""
    is_in_a_shift = bool(time_ranges(cell))  # A shift may mention its break.
    concepts = "away" if is_in_a_shift else "away break"
    return bool(_OFF.fullmatch(cell)) or SCHEDULE_LEXICON.mentions(cell, concepts)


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
        self._settle_activities()

    def is_off(self, cell: str) -> bool:
        if meaning := self.meanings.get(heading_key(cell)):
            return meaning in ("off", "ignored")
        return is_blank(cell) or bool(_NOTHING.fullmatch(cell)) or is_away(cell)

    def is_work(self, cell: str) -> bool:
        is_named = SCHEDULE_LEXICON.mentions(cell, "working shift call contact inbound staffed")
        return not self.is_off(cell) and (is_named or heading_key(cell) in self.meanings)

    def away(self) -> Booleans:
        """Return whether each entry's activity or status takes its people off calls."""
        return self.table.where("activity", lambda cell: not is_blank(cell) and self.is_off(cell))

    def _settle_activities(self) -> None:
        """Ask about unknown activities, unless a layout has left all those as work."""
        table = self.table
        words = [each for each in dict.fromkeys(table.cells("activity")) if not is_blank(each)]
        basis = table.mapping.basis("activity")
        is_named = "activity" in table.given.columns or "working" in table.options.values
        if len(words) > 1 and (basis == "heading" or is_named):
            self.ask_about_activities(words, f"column {table.quoted_heading('activity')}")
        working = {f"working={word}" for word in words if not self.is_off(word)}
        if len(working) <= _MAX_WORDS_SAVED and (basis != "option" or is_named):
            table.decide(values=tuple(sorted(working.union(table.decisions.values))))

    def ask_about_activities(self, words: Iterable[str], place: str) -> None:
        if unknown := [word for word in words if not (self.is_off(word) or self.is_work(word))]:
            raise word_question(place, dict.fromkeys(unknown, "working|off"), ("working", "off"))

    def hours(
        self, cells: list[str], place: str, *, beside_shifts: bool = False
    ) -> dict[str, Ranges]:
        """Return the times of work that each distinct cell gives, or ask about unknown codes."""
        found = {cell: [] if self.is_off(cell) else self._ranges(cell) for cell in set(cells)}
        unknown = {cell for cell, ranges in found.items() if not (ranges or self.is_off(cell))}
        for code, meaning in sorted(self._legend(unknown).items()):
            found[code] = time_ranges(meaning)
            self.table.note(f"The file's legend gives {quoted(code)} as {quoted(meaning)}.")
            unknown.remove(code)
        if unknown:
            beside_shifts |= any(found.values())
            codes = Counter(cell for cell in cells if cell in unknown).most_common()
            likely = {code: _likely_meanings(code, beside_shifts) for code, _ in codes}
            raise word_question(place, likely, ("hours such as 08:00-16:00", "off"))
        return found

    def _ranges(self, cell: str) -> Ranges:
        text = self.meanings.get(heading_key(cell), cell)
        pair = _PAIR.fullmatch(text)
        return time_ranges(f"{pair[1]}-{pair[2]}" if pair else text)

    def _legend(self, codes: set[str]) -> dict[str, str]:
        """Return what the file says that these codes mean, where it says only one thing.

        A code leads its row or stands beyond the table, and its hours are in its cell or follow.
        """
        last = max(column.index for _, column in self.table.mapping.assignments())
        said = defaultdict(set)
        for row in self.table.surroundings if codes else ():
            places = [place for place, cell in enumerate(row) if cell]
            for rank, place in enumerate(places):
                whole = _DEFINITION.fullmatch(row[place])
                code, *after = whole.groups() if whole else (row[p] for p in places[rank:][:6])
                if (
                    code in codes
                    and (whole or not rank or place > last)
                    and codes.isdisjoint(after)
                ):
                    said[code].add(_meaning_in(after))
        return {code: max(each) for code, each in said.items() if len(each - {""}) == 1}


def _meaning_in(cells: list[str]) -> str:
    """Return a legend's start and end, then its ranges, such as breaks; or its word for off."""
    ranges = [cell for cell in cells if time_ranges(cell)]
    clocks = [
        c for c in cells if ":" in c and CellType.CLOCK in infer_cell_type(c) and c not in ranges
    ]
    hours = ["-".join(clocks[:2]), *ranges] if len(clocks) >= 2 else ranges
    return " ".join(hours or filter(is_away, cells[:1]))


def _likely_meanings(code: str, beside_shifts: bool) -> str:
    """Propose what a code means: a start alone, a usual word, or time off beside real shifts."""
    start = parse_time_of_day(code.lower()).since_midnight
    if CellType.CLOCK in infer_cell_type(code) and start >= 0:
        first, *ends = (label(start + hours * HOUR, "none")[:5] for hours in (0, 8, 9))
        return "|".join(f"{first}-{end}" for end in ends)
    off = "off" if beside_shifts or code.upper() in ("X", "R", "L", "F", "D", "O") else ""
    return "|".join(filter(None, (usual_hours(code), off)))
