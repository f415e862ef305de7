"""The cells of a file that have a role, from the rows that hold data."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from typing import NamedTuple

from busyhour.errors import Caveat, InputError, require
from busyhour.files.tables.layout import CLOCK_ROLES, Layout, Places, find_headings
from busyhour.files.tables.options import FileOptions, listed, quoted
from busyhour.files.tables.text import read_text
from busyhour.files.tables.workbook import is_workbook, read_sheets

MAX_FILE_BYTES = 256 << 20
SUMMARY = re.compile(
    r"\W*(grand |sub-?|daily |day |week(ly)? )?(tota+l|sum|gesamt|average|avg|mean\b|moyenne)", re.I
)
_ROWS_SEARCHED = 60
_DIGIT = re.compile(r"\d")


class Column(NamedTuple):
    heading: str
    cells: list[str]


@dataclass
class Table:
    """`rows` are the numbers, from 1, of the rows that the cells came from."""

    options: FileOptions
    separator: str
    titles: list[str]
    caveats: list[Caveat]
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)

    @property
    def clock_role(self) -> str:
        return next(role for role in CLOCK_ROLES if role in self.columns)

    def bad_cell(self, role: str, place: int, problem: str, option: str = "file") -> InputError:
        heading, cells = self.columns[role]
        where = f"row {self.rows[place]}, column {quoted(heading)}"
        return InputError(option, f"{where}: {quoted(cells[place])} {problem}")

    def note(self, code: str, message: str) -> None:
        if (caveat := Caveat(code, message)) not in self.caveats[-100:]:
            self.caveats.append(caveat)

    def skip_totals(self, places: set[int]) -> None:
        if places:
            self.note(
                "rows_skipped",
                f"Skipped totals in {listed('row', [self.rows[i] for i in sorted(places)])}.",
            )
            kept = [place not in places for place in range(len(self.rows))]
            self.rows = list(compress(self.rows, kept))
            for _, cells in self.columns.values():
                cells[:] = compress(cells, kept)
            require(self.rows, "file", "has only totals: give a row for each interval")


def read_table(data: bytes, layout: Layout, options: FileOptions) -> Table:
    for role in options.columns:
        roles = ", ".join(layout.vocabulary)
        require(
            role in layout.vocabulary, "column", f"{quoted(role)} is not a role: use one of {roles}"
        )
    caveats: list[Caveat] = []
    sheets, separator = _open(data, options, caveats)
    seen: list[str] = []
    for name, rows in sheets.items():
        head = [[cell.strip() for cell in row] for row in islice(rows, _ROWS_SEARCHED)]
        seen = seen or max(head, key=lambda row: sum(map(bool, row)), default=[])
        if found := find_headings(head, layout, options):
            above, places = found
            table = Table(
                options, separator, [cell for row in head[:above] for cell in row if cell], caveats
            )
            if len(sheets) > 1:
                table.note(
                    "sheet", f"Read the sheet {quoted(name)} only; set sheet to read another."
                )
            numbered = enumerate(chain(head[above:], rows), above + 1)
            _fill(table, numbered, head[above - 1] if above else [], places, layout.most_rows)
            return table
    raise InputError(
        "column",
        f"no row has headings for both start (or date and time) and {layout.amounts[0]}; found "
        f"{', '.join(map(quoted, seen[:12])) or 'nothing'}. Name them, as in "
        f"{layout.amounts[0]}=HEADING, by heading or by column number",
    )


def _open(
    data: bytes, options: FileOptions, caveats: list[Caveat]
) -> tuple[dict[str, Iterator[list[str]]], str]:
    """The rows of each sheet that may be read, and the separator between cells."""
    message = f"is over the limit of {MAX_FILE_BYTES >> 20} MB: split it, or drop unused columns"
    require(len(data) <= MAX_FILE_BYTES, "file", message)
    require(data and not data.isspace(), "file", "is empty: send the file's bytes")
    if not is_workbook(data):
        rows, separator = read_text(data, options.encoding, caveats)
        return {"": rows}, separator
    sheets = read_sheets(data)
    if options.sheet:
        names = listed("sheet", list(map(quoted, sheets)))
        require(options.sheet in sheets, "sheet", f"is not in the workbook, which has the {names}")
        return {options.sheet: sheets[options.sheet]}, ","
    return sheets, ","


def _fill(
    table: Table, rows: Iterator[tuple[int, list[str]]], given: list[str], places: Places, most: int
) -> None:
    heading = given + [""] * (max(places.values()) + 1 - len(given))
    table.columns = {
        role: Column(heading[place] or str(place + 1), []) for role, place in places.items()
    }
    keepers = [
        (_reader(role, place, heading), table.columns[role].cells.append)
        for role, place in places.items()
    ]
    clock, width, passed_over = places[table.clock_role], len(heading), []
    for number, row in rows:
        if number > most + _ROWS_SEARCHED:
            raise InputError("file", f"has over the limit of {most:,} rows: split it")
        if len(row) < width:
            row += [""] * (width - len(row))
        if not row[clock][:1].isdigit():
            if not any(map(str.strip, row)):
                continue
            if _is_remark(row, row[clock].strip(), heading[clock]):
                passed_over.append(number)
                continue
        if given and len(row) > width and any(map(str.strip, row[width:])):
            remedy = (
                f"quote any cell that holds {table.separator!r}, or give every column a heading"
            )
            raise InputError(
                "file", f"row {number} has more cells than there are headings: {remedy}"
            )
        for read, keep in keepers:
            keep(read(row))
        table.rows.append(number)
    require(table.rows, "file", "has headings but no rows of data below them")
    if passed_over:
        table.note(
            "rows_skipped", f"Skipped totals, notes or headings in {listed('row', passed_over)}."
        )


def _is_remark(row: list[str], clock: str, clock_heading: str) -> bool:
    """Whether a row is a total, a note on its own, or the headings again."""
    texts = [text for cell in row if (text := cell.strip())]
    is_total = SUMMARY.match(clock) or (not _DIGIT.search(clock) and any(map(SUMMARY.match, texts)))
    is_note = len(texts) == 1 and not texts[0][0].isdigit()
    return bool(is_total) or is_note or clock == clock_heading != ""


def _reader(role: str, place: int, heading: list[str]) -> Callable[[list[str]], str]:
    def across_three(row: list[str]) -> str:
        """Avaya spreads "11:00 - 11:30AM" over three columns under one heading."""
        return " ".join(
            row[place : place + 3] if row[place + 1].strip() == "-" else [row[place]]
        ).strip()

    is_spread = role == "time" and heading[place + 1 : place + 3] == ["", ""]
    return across_three if is_spread else lambda row: row[place].strip()
