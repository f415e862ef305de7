"""What a planner can say about a file when it does not say so itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from busyhour.errors import InputError, require

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
DurationUnit = Literal["milliseconds", "seconds", "minutes", "hours", "days"]


@dataclass(frozen=True)
class FileOptions:
    """`columns` maps a role, such as volume, to a column's heading or its number from 1.

    `values` maps a meaning, such as abandoned, to the words that have it in this file.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    duration_unit: DurationUnit | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    values: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for meaning, words in self.values.items():
            require(not isinstance(words, str), "value", f"give {meaning} a list of words")


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        message = f"{quoted(name)} is not a known time zone: use a name such as Europe/Paris"
        raise InputError("timezone", message) from None


def parse_columns(pairs: Sequence[str]) -> dict[str, str]:
    return dict(_split(pairs, "column", "role=heading, such as volume=Calls"))


def parse_values(pairs: Sequence[str]) -> dict[str, list[str]]:
    values = dict[str, list[str]]()
    for meaning, word in _split(pairs, "value", "meaning=word, such as abandoned=Lost"):
        values.setdefault(meaning, []).append(word)
    return values


def _split(pairs: Sequence[str], option: str, form: str) -> list[tuple[str, str]]:
    for pair in pairs:
        require("=" in pair, option, f"write {quoted(pair)} as {form}")
    return [(name.strip(), text) for name, _, text in (pair.partition("=") for pair in pairs)]


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def listed(noun: str, items: list[int] | list[str]) -> str:
    """As in "rows 4, 9, 12 and 20 more"."""
    more = f" and {len(items) - 5:,} more" if len(items) > 5 else ""
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, items[:5]))}{more}"
