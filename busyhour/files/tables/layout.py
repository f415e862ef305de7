"""Find a table's heading row, and the column that plays each role."""

import re
from typing import NamedTuple

from busyhour.errors import require
from busyhour.files.tables import headings
from busyhour.files.tables.headings import Vocabulary
from busyhour.files.tables.options import FileOptions, quoted

CLOCK_ROLES = ("start", "time", "date")
_MOST_COLUMNS = 500
_COMPACT_TIME = re.compile(r"\d{8} \d\d:\d\d")
_CALABRIO = {"queue": 0, "start": 1, "end": 2, "volume": 3, "talk": 4, "wrap_up": 5}

Places = dict[str, int]
"""Each role's column, from 0."""


class Layout(NamedTuple):
    """What a kind of file holds. It needs a time, and one of the `amounts`."""

    vocabulary: Vocabulary
    amounts: tuple[str, ...]
    most_rows: int

    def is_complete(self, places: Places) -> bool:
        return bool(places.keys() & CLOCK_ROLES and places.keys() & self.amounts)


def find_headings(
    head: list[list[str]], layout: Layout, options: FileOptions
) -> tuple[int, Places] | None:
    """How many of these first rows come before the data, and each role's column."""
    numbered = {
        role: int(name) - 1
        for role, name in options.columns.items()
        if re.fullmatch("[1-9][0-9]{0,3}", name)
    }
    named = {
        role: headings.plain(name.strip())
        for role, name in options.columns.items()
        if role not in numbered
    }
    matches = [_match(row[:_MOST_COLUMNS], layout, numbered, named) for row in head]
    best = max(matches, key=len, default={})
    if len(best) > len(numbered):
        _require_one_of_each(head[matches.index(best)], layout, best, options)
        return matches.index(best) + 1, best
    return None if named else _without_headings(head, layout, numbered)


def _match(row: list[str], layout: Layout, numbered: Places, named: dict[str, str]) -> Places:
    """The roles that this row would give as headings; none unless they are enough."""
    texts, keys = list(map(headings.plain, row)), list(map(headings.key, row))
    if not set(named.values()) <= set(texts):
        return {}
    places = numbered | {role: texts.index(name) for role, name in named.items()}
    for role, names in layout.vocabulary.items():
        likely = [keys.index(name) for name in names if name in keys]
        if part := headings.PARTS_OF_HANDLE_TIME.get(role):
            likely += [place for place, key in enumerate(keys) if part.fullmatch(key)]
        if role not in places and (
            free := [place for place in likely if place not in places.values()]
        ):
            places[role] = free[0]
    return places if layout.is_complete(places) else {}


def _require_one_of_each(
    row: list[str], layout: Layout, places: Places, options: FileOptions
) -> None:
    """Queues side by side repeat their headings, and all but the first would be lost."""
    for role in (places.keys() & layout.amounts) - options.columns.keys():
        heading = row[places[role]]
        require(
            row.count(heading) == 1,
            "column",
            f"several columns are headed {quoted(heading)}: choose by number, as in "
            f"{role}={places[role] + 1}, or stack the queues with a Queue column",
        )


def _without_headings(
    head: list[list[str]], layout: Layout, numbered: Places
) -> tuple[int, Places] | None:
    """The first row of data, for columns given by number or in Calabrio's fixed order."""
    numeric = [place for role, place in numbered.items() if role in (*CLOCK_ROLES, *layout.amounts)]
    for number, row in enumerate(head):
        has_digits = {place for place, cell in enumerate(row) if re.search(r"\d", cell)}
        if layout.is_complete(numbered) and has_digits.issuperset(numeric):
            return number, numbered
        is_calabrio = len(row) >= len(_CALABRIO) and all(map(_COMPACT_TIME.fullmatch, row[1:3]))
        if is_calabrio and "volume" in layout.amounts:
            return number, _CALABRIO
    return None
