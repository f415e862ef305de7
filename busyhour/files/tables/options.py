"""The options for reading a file, and helpers that put a user's text into messages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from busyhour.arguments import checked
from busyhour.errors import require
from busyhour.files.tables.layout import DateOrder, DecimalMark, DurationUnit, Layout, RepeatedRows

FIRST_YEAR = 1900
LAST_YEAR = 2200
# A layout supplies these where they are not given.
_SAVED_IN_LAYOUT = (
    *("date_order", "decimal", "duration_unit", "timezone", "year"),
    *("repeated_rows", "first_day", "talk_includes_wait"),
)
# These keep a message short, whatever the file holds.
_MAX_QUOTED_LENGTH = 40
_MAX_LISTED = 5


@checked
@dataclass(frozen=True)
class FileOptions:
    """What to assume about a file where it does not say so itself.

    Every option is detected if it is left out. A file that could be read in two ways raises a
    `FileError`, whose `question` has a layout for each likely answer.

    Parameters
    ----------
    columns : mapping of str to str, or to sequence of str
        For a role, such as "volume", the column's heading or its number from 1. An empty name
        gives the role to no column. Several for "volume", or "*" for all, are a queue each, and
        those for "ignored" are not read.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 03/04/2026.
    decimal : {"point", "comma"}, optional
        The decimal mark in numbers such as 1.180.
    duration_unit : {"milliseconds", "seconds", "minutes", "hours", "days"}, optional
        The unit of durations that are bare numbers, where their heading states none.
    encoding : str, optional
        The encoding of a text file, such as "cp1252".
    sheet : str, optional
        The name of the workbook's sheet to read.
    timezone : str, optional
        The centre's time zone, such as "Europe/Paris". It settles clock changes, and times
        that have a UTC offset are converted to it.
    values : mapping of str to sequence of str
        For a meaning, the words that have it in this file's cells. The meanings are "answered",
        "abandoned", "timed_out", "inbound", "outbound", "internal" and "ignored".
    separator : str, optional
        The character between the cells of a text file, or "tab".
    year : int, optional
        The year of the earliest date, where dates have none.
    layout : Layout, mapping or str, optional
        The `reading.layout` of an earlier file with the same headings, as it is or as JSON, or the
        name of a preset. The other options override it.
    strict : bool
        Whether to ask even about a file's only sensible reading, if it rests on values alone.
    repeated_rows : {"add", "last"}, optional
        Whether rows for the same interval add up, or the last of them counts.
    first_day : str, optional
        The date, as YYYY-MM-DD, of a roster's first column, if its headings have no month.
    talk_includes_wait : bool, optional
        Whether a log's talk time runs from the call's arrival.

    Examples
    --------
    >>> import busyhour as bh
    >>> data = b"Start;Plan;Budget\\n03/04/2026 08:00;120;90\\n03/04/2026 08:30;150;95"
    >>> options = bh.FileOptions(columns={"volume": "Budget"}, date_order="dmy")
    >>> forecast = bh.read_forecasts(data, options).forecasts[0]
    >>> forecast.labels[0], list(forecast.profile.volumes)
    ('2026-04-03T08:00:00', [90.0, 95.0])

    The layout of that reading reads the next export in the same way.

    >>> layout = bh.read_forecasts(data, options).reading.layout
    >>> data = b"Start;Plan;Budget\\n01/05/2026 08:00;110;80\\n01/05/2026 08:30;140;85"
    >>> forecast = bh.read_forecasts(data, bh.FileOptions(layout=layout)).forecasts[0]
    >>> forecast.labels[0], list(forecast.profile.volumes)
    ('2026-05-01T08:00:00', [80.0, 85.0])
    """

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    duration_unit: DurationUnit | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    values: Mapping[str, Sequence[str]] = field(default_factory=dict)
    separator: str | None = None
    year: int | None = None
    layout: Layout | Mapping[str, object] | str | None = None
    strict: bool = False
    repeated_rows: RepeatedRows | None = None
    first_day: str | None = None
    talk_includes_wait: bool | None = None

    def __post_init__(self) -> None:
        for meaning, words in self.values.items():
            require(not isinstance(words, str), "value", f"give {meaning} a list of words")
        is_usual = self.year is None or FIRST_YEAR <= self.year <= LAST_YEAR
        require(is_usual, "year", "must have four digits, such as 2026")

    def completed_by(self, layout: Layout) -> "FileOptions":
        """Return these options, with the layout's decisions wherever they say nothing."""
        unset = (name for name in _SAVED_IN_LAYOUT if getattr(self, name) in (None, ""))
        shared = {name: getattr(layout, name) for name in unset}
        own = {word.casefold() for words in self.values.values() for word in words}
        others = [pair for pair in layout.values if pair.partition("=")[2].casefold() not in own]
        return replace(self, values=parse_values([*others, *self.value_pairs()]), **shared)

    def recorded_in(self, layout: Layout) -> Layout:
        """Return the layout with these options as its decisions."""
        shared = {name: getattr(self, name) for name in _SAVED_IN_LAYOUT}
        return replace(layout, values=self.value_pairs(), **shared)

    def value_pairs(self) -> tuple[str, ...]:
        pairs = (f"{meaning}={word}" for meaning, words in self.values.items() for word in words)
        return tuple(sorted(pairs))


def parse_columns(pairs: Sequence[str]) -> dict[str, list[str]]:
    return _grouped(pairs, "column", "role=heading, such as volume=Calls")


def parse_values(pairs: Sequence[str]) -> dict[str, list[str]]:
    return _grouped(pairs, "value", "meaning=word, such as abandoned=Lost")


def _grouped(pairs: Sequence[str], option: str, form: str) -> dict[str, list[str]]:
    grouped = dict[str, list[str]]()
    for pair in dict.fromkeys(pairs):
        require("=" in pair, option, f"write {quoted(pair)} as {form}")
        name, _, text = pair.partition("=")
        grouped.setdefault(name.strip(), []).append(text)
    return grouped


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened and with control characters escaped."""
    return repr(text if len(text) <= _MAX_QUOTED_LENGTH else text[:_MAX_QUOTED_LENGTH] + "…")


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 day" or "1,120 hours"."""
    number = f"{count:,.{int(count < 100)}f}".removesuffix(".0")
    return f"{number} {noun if number == '1' else plural or noun + 's'}"


def listed(noun: str, items: list[int] | list[str], most: int = _MAX_LISTED) -> str:
    """List the first few items after their noun, as in "rows 4, 9, 12, 13, 15 and 20 more"."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, items[:most]))}{more}"
