"""A layout: every decision that was made in reading a file, kept to read the next one alike."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from types import NoneType
from typing import Any, Literal, get_args, get_type_hints

from busyhour.errors import InputError, require

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
DurationUnit = Literal["milliseconds", "seconds", "minutes", "hours", "days"]
DayShape = Literal["even", "two_peaks"]
RepeatedRows = Literal["add", "last"]

LAYOUT_FORMAT = 1
"""Users store layouts, so this is raised, with a migration, if a field changes its meaning."""
MAX_INTERVAL = 7 * 86_400
_SAVED_FORM = "must be the `layout` of an earlier reading, or a preset's name"


@dataclass(frozen=True)
class LayoutColumn:
    heading: str
    """The heading, or the column's number from 1 if it has none."""
    role: str | None = None


@dataclass(frozen=True)
class Layout:
    """How to read the files that have these columns. What is None did not have to be decided.

    Most fields are those of `FileOptions`. The sheet, separator and encoding are used only where
    they fit, so that one layout reads an export however it was saved.
    """

    format: int = LAYOUT_FORMAT
    columns: tuple[LayoutColumn, ...] = ()
    """Columns that are headed by a day or a time are left out, since those headings change."""
    values: tuple[str, ...] = ()
    """Each explains a word, as meaning=word."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    duration_unit: DurationUnit | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    year: int | None = None
    interval: int | None = None
    opening: str | None = None
    weekdays: str | None = None
    day_shape: DayShape | None = None
    times_are_ends: bool | None = None
    talk_includes_wait: bool | None = None
    staffed_time_unit: DurationUnit | None = None
    repeated_rows: RepeatedRows | None = None
    first_day: str | None = None


def parse_layout(saved: object) -> Layout:
    """Return the layout in a JSON text or object, having checked every field."""
    try:
        fields: Any = json.loads(saved) if isinstance(saved, str) else saved
        require(isinstance(fields, Mapping), "layout", _SAVED_FORM)
        number = fields.get("format", LAYOUT_FORMAT)
        message = f"has format {number!r:.20}, and this release reads {LAYOUT_FORMAT}: upgrade it"
        require(number == LAYOUT_FORMAT, "layout", message)
        columns = tuple(LayoutColumn(**each) for each in fields.get("columns", ()))
        layout = Layout(**{**fields, "columns": columns, "values": (*fields.get("values", ()),)})
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError):
        raise InputError("layout", _SAVED_FORM) from None
    for part in (layout, *columns):
        for name, kind in get_type_hints(type(part)).items():
            message = f"has a bad value for {name}: save it again from a reading"
            require(_is_of_type(getattr(part, name), kind), "layout", message)
    texts = json.dumps(asdict(layout), ensure_ascii=False)
    require(not re.search("[\ud800-\udfff]", texts), "layout", "has broken text: save it again")
    are_pairs = all(isinstance(each, str) and "=" in each for each in layout.values)
    require(are_pairs, "layout", "must give each of its values as meaning=word")
    is_usual = layout.interval is None or 1 <= layout.interval <= MAX_INTERVAL
    require(is_usual, "layout", f"must have an interval of 1 to {MAX_INTERVAL:,} seconds")
    return layout


def _is_of_type(value: object, kind: object) -> bool:
    """Check a value against a plain type, a Literal, or a union of those. Any tuple passes."""
    if isinstance(kind, str):
        return value == kind
    if kind in (int, str, bool, NoneType):
        return type(value) is kind
    return Ellipsis in get_args(kind) or any(_is_of_type(value, each) for each in get_args(kind))
