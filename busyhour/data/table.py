"""Find the table in a file: its heading row, and the column that plays each role."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from busyhour.data import headings
from busyhour.data.headings import Vocabulary
from busyhour.data.options import FileOptions, quoted
from busyhour.data.text import read_text
from busyhour.data.workbook import is_workbook, read_sheets
from busyhour.errors import Caveat, InputError, require

MAX_FILE_BYTES = 256 << 20
_ROWS_SEARCHED = 60
_SUMMARY = re.compile(
    r"\W*(grand |sub-?|daily |day |week(ly)? )?(total|sum|gesamt|average|avg|mean\b|moyenne)", re.I
)
_COMPACT_TIME = re.compile(r"\d{8} \d\d:\d\d")
_CALABRIO = {"queue": 0, "start": 1, "end": 2, "volume": 3, "talk": 4, "wrap_up": 5}


class Layout(NamedTuple):
    """What a kind of file holds. It needs a time, and one of the `amounts`."""

    vocabulary: Vocabulary
    amounts: tuple[str, ...]
    most_rows: int


class Column(NamedTuple):
    heading: str
    cells: list[str]


@dataclass
class Table:
    """`rows` are the numbers, from 1, of the rows that the cells came from."""

    options: FileOptions
    separator: str
    titles: list[str]
    columns: dict[str, Column]
    rows: list[int] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)

    def bad_cell(self, role: str, place: int, problem: str, option: str = "file") -> InputError:
        heading, cells = self.columns[role]
        where = f"row {self.rows[place]}, column {quoted(heading)}"
        return InputError(option, f"{where}: {quoted(cells[place])} {problem}")

    def note(self, code: str, message: str) -> None:
        if (caveat := Caveat(code, message)) not in self.caveats:
            self.caveats.append(caveat)


def read_table(data: bytes, layout: Layout, options: FileOptions) -> Table:
    message = f"is over the limit of {MAX_FILE_BYTES >> 20} MB: split it, or drop unused columns"
    require(len(data) <= MAX_FILE_BYTES, "file", message)
    require(data.strip(), "file", "is empty: send the file's bytes")
    for role in options.columns:
        roles = ", ".join(layout.vocabulary)
        require(
            role in layout.vocabulary, "column", f"{quoted(role)} is not a role: use one of {roles}"
        )
    caveats: list[Caveat] = []
    if is_workbook(data):
        sheets, separator = read_sheets(data), ","
    else:
        rows, separator = read_text(data, options.encoding, caveats)
        sheets = {"": rows}
    if options.sheet:
        names = ", ".join(map(quoted, sheets))
        require(options.sheet in sheets, "sheet", f"the file has no such sheet, only {names}")
        sheets = {options.sheet: sheets[options.sheet]}
    seen: list[str] = []
    for name, rows in sheets.items():
        head = [[cell.strip() for cell in row] for row in islice(rows, _ROWS_SEARCHED)]
        seen = seen or max(head, key=lambda row: sum(map(bool, row)), default=[])
        if found := _find_headings(head, layout, options):
            if len(sheets) > 1:
                caveats.append(
                    Caveat(
                        "sheet", f"Read the sheet {quoted(name)} only; set sheet to read another."
                    )
                )
            skipped, places = found
            titles = [cell for row in head[:skipped] for cell in row if cell]
            table = Table(options, separator, titles, {}, caveats=caveats)
            _fill(
                table,
                chain(head[skipped:], rows),
                head[skipped - 1] if skipped else [],
                skipped,
                places,
                layout,
            )
            return table
    raise InputError(
        "column",
        f"no row has headings for both start (or date and time) and {layout.amounts[0]}; found "
        f"{', '.join(map(quoted, seen[:12])) or 'nothing'}. Name them, as in "
        f"{layout.amounts[0]}=HEADING, by heading or by column number",
    )


def _find_headings(
    head: list[list[str]], layout: Layout, options: FileOptions
) -> tuple[int, dict[str, int]] | None:
    """How many rows come before the data, and each role's column."""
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

    def complete(places: dict[str, int]) -> bool:
        return bool(places.keys() & {"start", "date", "time"} and places.keys() & layout.amounts)

    best: tuple[int, dict[str, int]] | None = None
    for number, row in enumerate(head, 1):
        texts, keys = (
            [headings.plain(cell) for cell in row[:500]],
            [headings.key(cell) for cell in row[:500]],
        )
        if not set(named.values()) <= set(texts):
            continue
        places = numbered | {role: texts.index(name) for role, name in named.items()}
        for role, names in layout.vocabulary.items():
            free = (
                keys.index(name)
                for name in names
                if name in keys and keys.index(name) not in places.values()
            )
            if role not in places and (place := next(free, None)) is not None:
                places[role] = place
        if len(places) > len(best[1] if best else numbered) and complete(places):
            best = number, places
    if best or named:
        return best
    for number, row in enumerate(head):
        if complete(numbered) and all(
            place < len(row) and re.search(r"\d", row[place])
            for role, place in numbered.items()
            if role in ("start", "time", *layout.amounts)
        ):
            return number, numbered
        if (
            "volume" in layout.vocabulary
            and len(row) >= 6
            and all(map(_COMPACT_TIME.fullmatch, row[1:3]))
        ):
            return number, _CALABRIO
    return None


def _fill(
    table: Table,
    rows: Iterator[list[str]],
    heading: list[str],
    skipped: int,
    places: dict[str, int],
    layout: Layout,
) -> None:
    """Keep the cells that have a role, from the rows that hold data."""
    width = max(places.values()) + 1
    heading = heading + [""] * (width - len(heading))
    readers = {role: _reader(role, place, heading) for role, place in places.items()}
    table.columns = {
        role: Column(heading[place] or str(place + 1), []) for role, place in places.items()
    }
    keepers = [(readers[role], column.cells.append) for role, column in table.columns.items()]
    clock = next(places[role] for role in ("start", "time", "date") if role in places)
    passed_over, has_digit = [], re.compile(r"\d").search
    for number, row in enumerate(rows, skipped + 1):
        filled = len(row)
        row += [""] * (len(heading) + 2 - filled)
        if (
            not has_digit(row[clock])
            or filled < width
            or not row[width - 1]
            or not row[clock][0].isdigit()
        ):
            texts = [text for cell in row if (text := cell.strip())]
            if not texts:
                continue
            is_summary = _SUMMARY.match(row[clock]) or (
                not has_digit(row[clock]) and any(map(_SUMMARY.match, texts))
            )
            is_remark = len(texts) == 1 and not texts[0][0].isdigit()
            if is_summary or is_remark or row[clock].strip() == heading[clock] != "":
                passed_over.append(number)
                continue
        if skipped and filled > len(heading) and any(cell.strip() for cell in row[len(heading) :]):
            message = (
                f"row {number} has more cells than there are headings: quote any cell that holds"
            )
            raise InputError(
                "file", f"{message} {table.separator!r}, or give every column a heading"
            )
        for read, keep in keepers:
            keep(read(row))
        table.rows.append(number)
        if len(table.rows) > layout.most_rows:
            raise InputError("file", f"has over the limit of {layout.most_rows:,} rows: split it")
    require(table.rows, "file", "has headings but no rows of data below them")
    if passed_over:
        table.note(
            "rows_skipped",
            f"Skipped totals, notes or repeated headings in {listed('row', passed_over)}.",
        )


def _reader(role: str, place: int, heading: list[str]) -> Callable[[list[str]], str]:
    if role == "time" and heading[place + 1 : place + 3] == ["", ""]:
        # Avaya spreads "11:00 - 11:30AM" over three columns under one heading.
        return lambda row: " ".join(
            row[place : place + 3] if row[place + 1].strip() == "-" else [row[place]]
        ).strip()
    return lambda row: row[place].strip()


def listed(noun: str, items: list[int] | list[str]) -> str:
    """As in "rows 4, 9, 12 and 20 more"."""
    more = f" and {len(items) - 5:,} more" if len(items) > 5 else ""
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, items[:5]))}{more}"
