"""Read a text file, such as CSV or JSON, and detect its encoding and its separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from typing import NamedTuple

import charset_normalizer

from busyhour.errors import InputError, Remedy, require
from busyhour.files.tables.layout import Layout
from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.records import JSON_START, read_records

_CODE_PAGE = "cp1252"  # detecting others would claim Western files that have few accents
_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_be", "utf_16_le", "utf_32"]
_MAX_MESS = 1.01  # charset-normalizer's default is for prose, and rejects tables with few letters
_MAX_LINE_LENGTH = 100_000  # a file with a longer line is not a table
# Detection looks at only this much of a file.
_LINES_SAMPLED = 200
_OPENING_BYTES = 400
_COMMA_WEIGHT = 0.9  # a comma may be a decimal mark, so it loses a tie with another separator
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
_SPACES = re.compile(r" +(?![ap]m\b)", re.IGNORECASE)


class TextFormat(NamedTuple):
    """How a text file was decoded and split. A workbook has the defaults."""

    separator: str | None = None
    encoding: str | None = None
    """None if the file is Unicode, which needs no decision."""


def read_text(
    data: bytes, options: FileOptions, layout: Layout
) -> tuple[Iterator[list[str]], TextFormat]:
    encoding = options.encoding or _detect_encoding(data, layout.encoding or _CODE_PAGE)
    found = TextFormat(encoding=None if encoding in _UNICODE else encoding)
    with _decoding(encoding):
        opening = data[:_OPENING_BYTES].decode(encoding, "ignore").lstrip("\ufeff")
        if JSON_START.match(opening):
            return read_records(data.decode(encoding).lstrip("\ufeff")), found
    head = list(islice(_lines(data, encoding), _LINES_SAMPLED))
    first = head[0].strip().strip('"').lower() if head else ""
    is_markup = first.startswith(("<!doctype", "<html", "<?xml", "<table"))
    message = "is HTML or XML: save it as CSV or as an Excel workbook"
    require(not is_markup, "file", message, code="unreadable_file")
    if options.separator:
        separator = _checked_separator(options.separator)
    elif first in ("sep=,", "sep=;", "sep=|"):
        separator = first[4]
    else:
        expected = layout.separator and _checked_separator(layout.separator)
        separator = _detect_separator(head, expected)
    return _rows(_lines(data, encoding), separator), found._replace(separator=separator)


def _checked_separator(text: str) -> str:
    separator = _NAMED_SEPARATORS.get(text.lower(), text)
    is_valid = len(separator) == 1 and separator not in '"\r\n\0'
    require(is_valid, "separator", "must be one character, such as ; or |, or the word tab")
    return separator


def _detect_encoding(data: bytes, code_page: str) -> str:
    """Return a Unicode encoding or the one code page. Valid UTF-8 is all but never an accident."""
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=[*_UNICODE, code_page], threshold=_MAX_MESS, preemptive_behaviour=False
    )
    match = min(matches, key=lambda each: each.encoding not in ("ascii", "utf_8"), default=None)
    message = f"the file is not text in UTF-8, UTF-16 or {code_page}, and is best saved as UTF-8"
    require(match, "encoding", message, Remedy("set", "encoding"), code="unreadable_file")
    return match.encoding if match and match.encoding in _UNICODE else code_page


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    with _decoding(encoding):
        stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        while line := stream.readline(_MAX_LINE_LENGTH):
            if len(line) == _MAX_LINE_LENGTH or "\0" in line.rstrip("\0"):
                message = "is not a table of text: save it as CSV or as an Excel workbook"
                raise InputError("file", message, "unreadable_file")
            yield line.strip("\ufeff\x1a\0")


@contextmanager
def _decoding(encoding: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError):
        message = f"the file cannot be read as {quoted(encoding)}, and is best saved as UTF-8"
        remedies = [Remedy("set", "encoding")]
        raise InputError("encoding", message, "unreadable_file", remedies) from None


def _detect_separator(lines: list[str], expected: str | None) -> str:
    """Return the separator that splits the most lines into the same number of cells.

    The `expected` one is kept if it does half as well as that.
    """

    @cache
    def widths(separator: str) -> Counter[int]:
        counts = Counter[int]()
        with suppress(InputError):
            counts.update(map(len, _rows(iter(lines), separator)))
        return counts

    def agreement(separator: str) -> float:
        counts = Counter({width: rows for width, rows in widths(separator).items() if width > 1})
        weight = _COMMA_WEIGHT if separator == "," else 1
        return weight * (max(counts.values(), default=0) + counts.total())

    best = max(",\t;|", key=agreement)
    if expected and 2 * agreement(expected) >= agreement(best):
        return expected
    # Commas that give more cells in more lines, and so in the headings too, are no decimal marks.
    modes = [
        [m for m in widths(each).most_common() if m[0] > 1][:1] or [(0, 0)] for each in (",", best)
    ]
    [(comma_width, comma_lines)], [(best_width, best_lines)] = modes
    if comma_width > best_width and comma_lines > best_lines:
        return ","
    # Spaces separate the cells of a table that was printed or pasted as plain text.
    is_split = 4 * widths(best)[1] < 3 * widths(best).total()
    return " " if not is_split and agreement(best) < agreement(" ") / 4 else best


def _rows(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (_SPACES.sub("\t", line.strip()) for line in lines)
        separator = "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        problem = "cannot be split into cells: look for an unclosed quote above it"
        raise InputError("file", f"row {reader.line_num} {problem}") from None
