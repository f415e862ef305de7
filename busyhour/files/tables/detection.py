"""Find a sheet's rows of headings, which differ in kind from the cells below them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product, zip_longest
from typing import NamedTuple

from busyhour.files.tables.cell_types import CALENDAR, QUANTITY, TEMPORAL, CellType, infer_cell_type
from busyhour.files.tables.headings import tokenise, unit_in
from busyhour.files.tables.mapping import ColumnSample, FileSchema
from busyhour.files.tables.presets import presets

ROWS_SEARCHED = 60  # for the headings
_ROWS_COMPARED = 8
_MAX_HEADING_ROWS = 3
_MAX_TABLES = 4  # bounds the work, since the columns are mapped once for each
_MIN_RUN = 5  # fewer consecutive numbers could be data, and not hours or days
_MIN_PREFIXED = 3  # a word that starts this many headings is a prefix, and not a meaning
_DAYS = CALENDAR | CellType.WEEKDAY | CellType.MONTH

Row = list[str]


class Headings(NamedTuple):
    """Where a table starts: the number of rows before its data, and its rows of headings."""

    first_data_row: int
    rows: list[Row]
    are_in_file: bool = True

    @property
    def first_row(self) -> int:
        return self.first_data_row - len(self.rows) * self.are_in_file


def possible_headings(head: list[Row], schema: FileSchema) -> Iterator[Headings]:
    """Yield the ways in which a table may start among a sheet's first rows, the likeliest first."""
    filled = [number for number, row in enumerate(head) if any(row)]
    first_data = next((number for number in filled if _is_data(head[number])), None)
    for number, preset in product({*filled[:1], first_data or 0} & {*filled}, presets().values()):
        if schema.kind in preset.kinds and preset.matches_row(head[number]):
            yield Headings(number, [preset.headings.split(",")], are_in_file=False)
            return
    scores = {
        number: _contrast(head[number], [head[n] for n in filled[i + 1 : i + 1 + _ROWS_COMPARED]])
        for i, number in enumerate(filled[:ROWS_SEARCHED])
    }
    best = max(scores.values(), default=0)
    tables = list[Headings]()
    for number, score in scores.items():
        if 2 * score >= best and score > 0 and not any(number < each[0] for each in tables):
            tables.append(_with_neighbours(head, number, schema))
    # A block of key figures above a table has one row of them, and then a gap.
    tables.sort(key=lambda each: not any(map(any, head[each[0] + 1 : each[0] + 2])))
    yield from tables[:_MAX_TABLES]
    if first_data is not None and (not tables or first_data < tables[0].first_row):
        yield Headings(first_data, [], are_in_file=False)
    elif filled and not tables:
        yield Headings(filled[0] + 1, [head[filled[0]]])


def _kind(cell: str) -> CellType:
    types = infer_cell_type(cell)
    kinds = (CellType.RANGE, CellType.NUMBER, CALENDAR, TEMPORAL | QUANTITY, CellType.EMPTY)
    if CellType.WEEKDAY in types:  # A shift code may look like one, and so it is only a word here.
        return CellType.TEXT
    return next((kind for kind in kinds if types & kind), CellType.TEXT)


def _is_data(row: Row) -> bool:
    """Return whether the row holds two figures, a time and more, or a lone number."""
    cells = list(filter(None, row))
    kinds = [kind for kind in map(_kind, cells) if kind not in (CellType.TEXT, CellType.EMPTY)]
    is_caption = cells[0].endswith(":")
    is_timed = any(kind != CellType.NUMBER for kind in kinds) and len(cells) > 1
    is_lone = len(cells) == 1 and infer_cell_type(cells[0]) & (CellType.NUMBER | CellType.TIMESTAMP)
    return not is_caption and bool(len(kinds) >= 2 or is_timed or is_lone)


def _contrast(row: Row, below: list[Row]) -> int:
    """Count a row's distinct cells that are unlike those below, less the figures that are like.

    A weekday is unlike any other word, and a run of numbers such as 8, 9, ..., 17 is not data.
    """
    is_run = is_a_run([cell for cell in row if _kind(cell) == CellType.NUMBER])
    unlike = set[str]()
    alike = 0
    for place, cell in enumerate(row):
        kind = _kind(cell)
        cells = [each[place] for each in below if place < len(each) and each[place]]
        kinds = Counter(map(_kind, cells))
        if kind == CellType.TEXT:
            is_day = infer_cell_type(cell) & _DAYS and cell not in cells
            is_unlike = bool(is_day or kinds.keys() - {CellType.TEXT, CellType.EMPTY})
        else:
            is_unlike = (is_run and kind == CellType.NUMBER) or 2 * kinds[kind] < len(cells)
            alike += kind != CellType.EMPTY and bool(cells) and not is_unlike
        if cell and is_unlike and kind != CellType.EMPTY:
            unlike.add(cell)
    is_a_title = sum(map(bool, row)) == 1 < max((sum(map(bool, each)) for each in below), default=0)
    return 0 if is_a_title and row[0] else len(unlike) - 2 * alike


def is_a_run(cells: list[str]) -> bool:
    """Return whether the cells are consecutive hours, or days that may pass a month's end."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,2}", cell)]
    steps = (
        after == before + 1 or after == 1 < 28 <= before for before, after in pairwise(numbers)
    )
    return len(numbers) == len(cells) >= _MIN_RUN and max(numbers) <= 31 and all(steps)


def _with_neighbours(head: list[Row], number: int, schema: FileSchema) -> Headings:
    """Return a row of headings with any rows beside it that continue it, such as days or units."""

    def continues(row: Row, *, spans: bool = False) -> bool:
        cells = list(filter(None, row))
        figures = [cell for cell in cells if _kind(cell) not in (CellType.TEXT, CALENDAR)]
        days = {cell for cell in cells if infer_cell_type(cell) & _DAYS}
        words = [
            c for c in cells if schema.lexicon.parse(c).concepts or unit_in(c) or cells.count(c) > 2
        ]
        initials = weekday_of_initials("".join(cell for cell in cells if len(cell) == 1))
        are_known = 2 * max(map(len, (days, words, figures, initials))) > len(cells)
        return len(cells) >= 2 and (not figures or is_a_run(figures)) and (spans or are_known)

    first = last = number
    while last - first + 1 < _MAX_HEADING_ROWS and last + 2 < len(head):
        row, *below = (each or [""] for each in head[last + 1 : last + 2 + _ROWS_COMPARED])
        recurs = any(cell and cell in each for each in below if each != row for cell in row[1:])
        has_dates = any(_kind(cell) == CALENDAR for cell in row)
        is_a_persons = row[0] and not schema.lexicon.parse(row[0]).concepts and head[number][0]
        if (
            recurs
            or is_a_persons
            or not continues(row)
            or (has_dates and _contrast(row, below) <= 0)
        ):
            break
        last += 1
    while last - first + 1 < _MAX_HEADING_ROWS and first:
        cells = list(filter(None, head[first]))
        if not continues(head[first - 1], spans=len(set(cells)) < len(cells)):
            break
        first -= 1
    return Headings(last + 1, head[first : last + 1])


def weekday_of_initials(letters: str) -> list[int]:
    """Return the weekdays, from 0 for Monday, of initials such as MTWTFSS, or else none."""
    for week in ("mtwtfss", "lmxjvsd", "lmmjvsd", "mdmdfss", "stqqssd", "lmmgvsd", "mdwdvzz"):
        first = (week * (len(letters) // 7 + 2)).find(letters.lower())
        if first >= 0 and len(letters) >= _MIN_RUN:
            return [(first + step) % 7 for step in range(len(letters))]
    return []


def sample_columns(head: list[Row], headings: Headings, schema: FileSchema) -> list[ColumnSample]:
    """Return the columns below these headings. A merged cell heads each column that it spans."""
    columns = list(zip_longest(*_without_footer(head, headings.first_data_row), fillvalue=""))
    rows = [(row + [""] * len(columns))[: len(columns)] for row in headings.rows]
    for row in rows[:-1]:
        for place in range(1, len(row)):
            if not row[place] and rows[-1][place] and rows[-1].count(rows[-1][place]) > 1:
                row[place] = row[place - 1]
    parts = [tuple(row[place] for row in rows) for place in range(len(columns))]
    texts = _without_prefix([" ".join(each) for each in parts], schema)
    first, counts = headings.first_data_row, Counter(parts)
    return [
        ColumnSample(place, own, list(cells[first:]), schema.lexicon.parse(text), counts[own] > 1)
        for place, (own, text, cells) in enumerate(zip(parts, texts, columns, strict=True))
    ]


def _without_footer(head: list[Row], first: int) -> list[Row]:
    """Blank the narrow rows that end a sheet after a gap, which are no guide to its columns."""
    widths = [sum(map(bool, row)) for row in head]
    last = max(
        (n for n in range(first, len(head)) if 2 * widths[n] > max(widths[first:])),
        default=len(head),
    )
    gap = next((n for n in range(last, len(head)) if not widths[n]), len(head))
    return head[:gap] + [[""] * len(row) for row in head[gap:]]


def _without_prefix(headings: list[str], schema: FileSchema) -> list[str]:
    """Drop a first word, such as a table's name, that every heading has or that alone is common."""
    words = list(map(tokenise, headings))
    firsts = Counter(each[0] for each in words if each[1:])
    common = [word for word, count in firsts.items() if count >= _MIN_PREFIXED]
    if len(common) != 1:
        return headings
    is_universal = firsts[common[0]] == sum(map(bool, words)) > _MIN_PREFIXED
    if not is_universal and not schema.lexicon.parse(common[0]).unknown_words:
        return headings
    return [
        " ".join(each[1:]) if each[1:] and each[0] == common[0] else heading
        for heading, each in zip(headings, words, strict=True)
    ]
