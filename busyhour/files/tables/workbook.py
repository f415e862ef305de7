"""Read Excel workbooks as rows of text, so that they are parsed just as text files are."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineError, CalamineWorkbook

from busyhour.errors import InputError, require

_MAX_UNPACKED_BYTES = 256 << 20
_MAX_CELLS = 20_000_000
_MAX_MERGED, _MAX_MERGED_ROWS = 20_000, 500
_CHUNK_BYTES = 1 << 22  # the XML is scanned in pieces, so that the check itself needs little memory
# Matches the reference of a cell or row that has content. One that is only styled takes no memory.
_CELL_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>]*(?<!/)>(?!</|<c r=)""")
_DAMAGED = "is not a readable Excel workbook, or has a password: save it again as .xlsx or CSV"


def is_workbook(data: bytes) -> bool:
    """Test for the signature of a ZIP archive (.xlsx) or an OLE compound file (.xls)."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, *, fills_merged: bool) -> dict[str, Iterator[list[str]]]:
    """Return each sheet's rows by its name. A sheet is loaded only when its rows are read.

    With `fills_merged`, every part of a merged cell has its value, unless it is a title that
    starts in the first column.
    """
    with _translate_errors():
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: _rows(book, name, fills_merged) for name in book.sheet_names}


@contextmanager
def _translate_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        ValueError,
        RuntimeError,
        EOFError,
        OverflowError,
    ):
        raise InputError("file", _DAMAGED, "unreadable_file") from None
    except BaseException as error:
        # The reader is written in Rust, and its panics are not Exceptions.
        require(type(error).__name__ != "PanicException", "file", _DAMAGED, code="unreadable_file")
        raise


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that unpacks to too many bytes, or whose sheets span too many cells.

    Calamine holds a sheet as a full rectangle, so one far-off cell could exhaust memory.
    """
    size = sum(member.file_size for member in archive.infolist())
    message = f"unpacks to {size >> 20} MB, over the limit of {_MAX_UNPACKED_BYTES >> 20} MB"
    require(size <= _MAX_UNPACKED_BYTES, "file", f"{message}: save it as CSV", code="size_limit")
    require("xl/workbook.xml" in archive.namelist(), "file", _DAMAGED, code="unreadable_file")
    for member in archive.infolist():
        rows = columns = 1
        with archive.open(member) as part:
            while chunk := part.read(_CHUNK_BYTES):
                letters, numbers = zip(*_CELL_REFERENCE.findall(chunk), (b"A", b"1"), strict=True)
                rows = max(rows, *(int(number[:12]) for number in set(numbers)))
                columns = max(columns, *map(_column_number, set(letters)))
        message = f"spans over the limit of {_MAX_CELLS:,} cells: delete stray far-off ones"
        require(rows * columns <= _MAX_CELLS, "file", message, code="size_limit")


def _column_number(letters: bytes) -> int:
    return sum(26**index * (letter & 31) for index, letter in enumerate(letters[:8][::-1]))


def _rows(book: CalamineWorkbook, name: str, fills_merged: bool) -> Iterator[list[str]]:
    with _translate_errors():
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None:
            return
        rows = ([cell_text(cell) for cell in row] for row in sheet.iter_rows())
        merged = sheet.merged_cell_ranges if fills_merged else None
        yield from _filled(list(rows), merged, sheet.start[1]) if merged else rows


def _filled(
    rows: list[list[str]], merged: list[tuple[tuple[int, int], tuple[int, int]]], margin: int
) -> list[list[str]]:
    for (top, left), (bottom, right) in merged[:_MAX_MERGED]:
        first, last = left - margin, min(right - margin + 1, len(rows[0]))
        if top < len(rows) and 0 <= first < last and (first or left == right):
            for row in rows[top : min(bottom + 1, top + _MAX_MERGED_ROWS)]:
                row[first:last] = [rows[top][first]] * (last - first)
    return rows


def cell_text(cell: object) -> str:
    """Return a typed value as the text that would be read as that value."""
    match cell:
        case float():
            # A fourth decimal keeps 1.234 from looking like a thousands separator.
            text = f"{cell:.10f}".rstrip("0").rstrip(".")
            return text + "0" if text[-4:-3] == "." else text
        case dt.timedelta():
            minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case dt.date() if cell.year <= 1900:  # a time of day that has run past midnight
            return str(cell)[11:] or "00:00"
        case _:
            return str(cell)
